"""The spatial-mode bench: a hologram and a single-mode fibre for each photon."""

import numpy as np

from ...arrays import ComplexArray
from ...devices import Clock
from ...optics.holograms import ENCODINGS, HologramMaker
from ...optics.panel import Pixels
from ...quantum.bases import haar_basis
from ..device_set import DeviceSet
from ..photon.analyzer import Analyzer, Patch, Wait
from ..photon.bench import PhotonBench
from ..photon.simulation import SimulatedOptics
from ..slm.analyzer import Mask, PanelAnalyzer
from ..slm.scales import phase_scale
from .profile import SpatialProfile
from .simulation import simulated_optics


class HologramAnalyzer(PanelAnalyzer):
    def __init__(self, profile: SpatialProfile, devices: DeviceSet, clock: Clock, wait: Wait) -> None:
        super().__init__(profile, devices, clock, wait)
        self.encoding = encoding = ENCODINGS[profile.encoding]
        self.scales = {
            name: phase_scale(name, panel, encoding.span) for name, panel in profile.panels.items()
        }
        self.beams, self._arms = list(profile.beams()), list(profile.arms)
        self._makers = {
            key: (beam.slm, HologramMaker(modes, profile.geometry(beam), encoding, self.scales[beam.slm]))
            for key, (beam, modes) in profile.beams().items()
        }
        if profile.pump is not None and profile.pump.beam is not None:
            slm, pump = self._makers["pump.beam"]
            self.preparation = (Patch(slm, pump.window, pump.preparing(profile.pump.ket()).pixels),)
        self.level_names = tuple(arm.modes for arm in profile.arms.values())
        changing = [(key, slm, maker) for key, (slm, maker) in self._makers.items() if key != "pump.beam"]
        self.typical_move_s = max(profile.panels[slm].settle_s for _, slm, _ in changing)
        self.typical_efficiency, self._losses = 1.0, {}
        for key, _, maker in changing:
            # Time goes as the inverse of the efficiency, so these are harmonic means over a random basis.
            kets = haar_basis(len(profile.beams()[key][1]), np.random.default_rng(0))[:6]
            typical = len(kets) / sum(1 / maker.projecting(ket).efficiency for ket in kets)
            self._losses[key] = typical * sum(1 / maker.rough_efficiency(ket) for ket in kets) / len(kets)
            self.typical_efficiency *= typical

    def _key(self, arm: int, is_input: bool) -> str:
        return f"arms.{self._arms[arm]}" + ".input" * is_input

    def _efficiency(self, arm: int, ket: ComplexArray, is_input: bool) -> float:
        key = self._key(arm, is_input)
        return self._losses[key] * self._makers[key][1].rough_efficiency(ket)

    def _make_mask(self, arm: int, ket: ComplexArray, is_input: bool) -> Mask:
        name, (slm, maker) = self._arms[arm], self._makers[self._key(arm, is_input)]
        hologram = maker.preparing(ket) if is_input else maker.projecting(ket)
        title = f"input {name}" if is_input else f"mode {name}"
        return Mask((Patch(slm, maker.window, hologram.pixels),), hologram.efficiency, {title: hologram.mode})

    def _make_blank(self, device: str) -> Pixels:
        scale, shape = self.scales[device], self._panels[device].size_px[::-1]
        rest = np.full((1, 1) if scale.flatness is None else shape, self.encoding.rest, dtype=np.float32)
        return np.broadcast_to(scale.grey(rest, self.encoding.span, np.s_[:, :]), shape).copy()


class SpatialBench(PhotonBench):
    profile_class = SpatialProfile

    def make_analyzer(self, profile: SpatialProfile) -> Analyzer:
        return HologramAnalyzer(profile, self.devices, self.clock, self.wait)

    def simulated_optics(self, truth: SpatialProfile) -> SimulatedOptics:
        return simulated_optics(truth)
