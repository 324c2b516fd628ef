"""Phase-only holograms whose first diffraction order carries a chosen amplitude and phase.

Bolduc et al., Opt. Lett. 38, 3546 (2013), and the third type of Arrizón et al., JOSA A 24, 3500 (2007).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arrays import ComplexArray, FloatArray
from .modes import Mode, half_width, mode_field
from .panel import TURN, PhaseScale, Pixels, Plane, Window

_AMPLITUDE_STEPS = 8191
# Each pass takes as long as making the hologram, and removes most of the distortion that is left.
_CROSSTALK_PASSES = 3


class Encoding(ABC):
    span: float
    """The range of phase that it needs."""
    rest: float
    """Its phase where there is no light."""
    gain: float
    """The first order's amplitude where the wanted one is 1."""
    has_jumps: bool
    """Pixels sample a jump coarsely, which scatters a little light into the first order."""

    @abstractmethod
    def phase(self, amplitude: Plane, turns: Plane) -> Plane:
        """The panel's phase, in [0, span], for an amplitude in [0, 1] and a phase with its carrier."""

    @abstractmethod
    def _response(self) -> tuple[FloatArray, FloatArray]:
        """Modulation depths, and the amplitudes they give as shares of `gain`."""

    @cached_property
    def _depths(self) -> Plane:
        depths, amplitudes = self._response()
        return np.interp(np.linspace(0, 1, _AMPLITUDE_STEPS + 1), amplitudes, depths).astype(np.float32)

    def _depth(self, amplitude: Plane) -> Plane:
        return self._depths.take((amplitude * _AMPLITUDE_STEPS + 0.5).astype(np.intp), mode="clip")


class Bolduc(Encoding):
    span, rest, gain, has_jumps = TURN, 0.0, -1.0, True

    def _response(self) -> tuple[FloatArray, FloatArray]:
        depths = np.linspace(0, 1, 2048)
        return depths, np.sinc(depths - 1)

    def phase(self, amplitude: Plane, turns: Plane) -> Plane:
        depth = self._depth(amplitude)
        ramp = turns - depth * np.float32(0.5)
        return np.asarray((ramp - np.floor(ramp)) * depth * np.float32(TURN))


class Arrizon(Encoding):
    # J1 peaks at this depth, with this value.
    rest, gain = 1.8411838, 0.5818652
    span, has_jumps = 2 * rest, False

    def _response(self) -> tuple[FloatArray, FloatArray]:
        from scipy.special import j1

        depths = np.linspace(0, self.rest, 2048)
        return depths, j1(depths) / self.gain

    def phase(self, amplitude: Plane, turns: Plane) -> Plane:
        return np.asarray(self._depth(amplitude) * np.sin(turns * np.float32(TURN)) + np.float32(self.rest))


ENCODINGS: dict[str, Encoding] = {"bolduc": Bolduc(), "arrizon": Arrizon()}


@dataclass(frozen=True)
class Geometry:
    """Where a beam meets a panel. Waists are 1/e² intensity radii."""

    centre_px: tuple[float, float]
    waist_px: float
    incident_waist_px: float
    """The Gaussian that lights the panel; for a measurement, the fibre's mode traced back to it."""
    carrier_period_px: float
    carrier_angle_deg: float
    astigmatism_rad: tuple[float, float] = (0.0, 0.0)
    """The panel adds the phase a (x² − y²) + 2 b x y, with x and y in waists."""

    def window(self, half_width_px: float) -> Window:
        x, y = (
            slice(math.ceil(c - half_width_px), math.floor(c + half_width_px) + 1) for c in self.centre_px
        )
        return y, x

    def offsets(self, window: Window) -> tuple[FloatArray, FloatArray]:
        """x and y of a window's pixels, from the centre."""
        rows, columns = (np.arange(side.start, side.stop, dtype=float) for side in window)
        return columns - self.centre_px[0], rows - self.centre_px[1]

    def carrier_turns(self, window: Window) -> Plane:
        """The grating's phase, less the astigmatism that the panel adds by itself."""
        x, y = self.offsets(window)
        angle = math.radians(self.carrier_angle_deg)
        turns = (x * math.cos(angle) + y[:, None] * math.sin(angle)) / self.carrier_period_px
        upright, oblique = self.astigmatism_rad
        turns -= (upright * (x**2 - y[:, None] ** 2) + 2 * oblique * x * y[:, None]) / (
            TURN * self.waist_px**2
        )
        return np.asarray(turns % 1, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Hologram:
    pixels: Pixels
    efficiency: float
    """The share of the light that is converted. Each hologram is scaled to its own peak, so it varies."""
    mode: NDArray[np.complex64]
    """The superposition's field, coarsely, for display."""


class HologramMaker:
    """Holograms of superpositions of `modes`, computed over the beam's window only."""

    def __init__(
        self, modes: Sequence[Mode], geometry: Geometry, encoding: Encoding, scale: PhaseScale
    ) -> None:
        self.window = geometry.window(half_width(list(modes), geometry.waist_px))
        self._encoding, self._scale = encoding, scale
        self._carrier = geometry.carrier_turns(self.window)
        x, y = geometry.offsets(self.window)
        fields = np.array([mode_field(mode, x, y, geometry.waist_px) for mode in modes])
        incident = mode_field(Mode("HG", 0, 0), x, y, geometry.incident_waist_px).real
        self._ratios = (fields / incident).astype(np.complex64).reshape(len(modes), -1)
        self._incident_power = (incident**2).astype(np.float32)
        stride = max(len(x) // 64, 1)
        self._thumbnails = np.moveaxis(fields[:, ::stride, ::stride], 0, -1).astype(np.complex64, order="C")
        coarse = self._ratios.reshape(fields.shape)[:, :: 2 * stride, :: 2 * stride]
        self._coarse_ratios = coarse.reshape(len(modes), -1).copy()

    def rough_efficiency(self, ket: ComplexArray) -> float:
        """(gain / peak)², with the peak sought on a coarse grid, and no crosstalk."""
        return (
            self._encoding.gain / float(np.abs(ket.astype(np.complex64) @ self._coarse_ratios).max())
        ) ** 2

    def preparing(self, ket: ComplexArray) -> Hologram:
        """Turns the incident beam into this superposition."""
        return self._encode(ket, 1)

    def projecting(self, ket: ComplexArray) -> Hologram:
        """Turns this superposition into the fibre's mode, by showing its conjugate."""
        return self._encode(ket, -1)

    def _encode(self, ket: ComplexArray, sign: int) -> Hologram:
        weights = ket.astype(np.complex64)
        ratio = (weights @ self._ratios).reshape(self._carrier.shape)
        amplitude = np.abs(ratio)
        peak = amplitude.max()
        # Contiguous copies let numpy use its vectorised arctangent.
        turns = np.arctan2(ratio.imag.copy(), ratio.real.copy()) * np.float32(sign / TURN) + self._carrier
        phase = self._encoding.phase(amplitude / peak, turns)
        gain, span = self._encoding.gain / float(peak), self._encoding.span
        if self._scale.crosstalk_px:
            # The blur costs light, which goes into the efficiency, and distorts the mode, which is undone.
            for _ in range(_CROSSTALK_PASSES):
                blurred = self._scale.delivered(self._scale.grey(phase, span, self.window), span, self.window)
                obtained, phasor = self._first_order(blurred, sign)
                along = np.vdot(weights, obtained)
                phase = self._with_ripple(phase, weights * along - obtained, phasor, sign)
            gain = float(abs(along))
        elif self._encoding.has_jumps:
            obtained, phasor = self._first_order(phase, sign)
            wanted = weights * (self._encoding.gain / peak)
            phase = self._with_ripple(phase, wanted - obtained, phasor, sign)
        return Hologram(self._scale.grey(phase, span, self.window), gain**2, self._thumbnails @ weights)

    def _first_order(self, phase: Plane, sign: int) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
        """The (modes,) amplitudes that this phase gives, and each pixel's exp(±i (carrier − phase))."""
        lag = (self._carrier * np.float32(TURN) - phase) * np.float32(sign)
        phasor = np.empty(phase.shape, dtype=np.complex64)
        phasor.real, phasor.imag = np.cos(lag), np.sin(lag)
        return (self._ratios @ (phasor * self._incident_power).ravel()).conj(), phasor

    def _with_ripple(
        self, phase: Plane, missing: NDArray[np.complex64], phasor: NDArray[np.complex64], sign: int
    ) -> Plane:
        """Add the (modes,) amplitudes `missing`, to first order. It takes about half a grey level."""
        ripple = ((missing @ self._ratios).reshape(phase.shape) * phasor).imag
        return np.asarray(np.clip(phase + ripple * np.float32(2 * sign), 0, self._encoding.span))
