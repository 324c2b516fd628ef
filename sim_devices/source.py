"""The state that the simulated source sends to the arms."""

import math
import operator
from collections.abc import Sequence

import numpy as np

from labtomo.arrays import ComplexArray
from labtomo.devices.table import Controls, TableLayout
from labtomo.errors import InputError
from labtomo.quantum.bases import product_kets

# A preparation that leaves less than this of the light in the measured modes counts as dark.
_LEAST_POWER = 1e-6


class Source:
    def __init__(self, layout: TableLayout, preparing_devices: Sequence[str]) -> None:
        self._truth, self._sample, self._devices = layout.source, layout.sample, preparing_devices
        self._dims = tuple(arm.optics.levels for arm in layout.arms)
        self._last: tuple[list[object], ComplexArray] | None = None
        if self._truth.state is None and not self._truth.preparations:
            raise InputError(
                "The dry run has no source. Set simulation.state in the profile, or give the run --state."
            )

    def state(self, controls: Controls, sample_is_in: bool) -> ComplexArray:
        """A density matrix whose trace is the share of the source's rate that reaches the arms."""
        if self._truth.state is not None:
            return self._truth.state
        shown = [controls[name] for name in self._devices]
        if self._last is None or not all(map(operator.is_, shown, self._last[0])):
            self._last = shown, self._prepared(controls)
        state = self._last[1]
        if self._sample is None or not sample_is_in:
            return state
        # Λ(ρ) = Σ ρ_ij Λ(|i><j|), and block (i, j) of the Choi matrix is Λ(|i><j|).
        return np.asarray(np.einsum("ij,iajb->ab", state, self._sample.reshape((len(state),) * 4)))

    def drifted(self, state: ComplexArray, hours: float) -> ComplexArray:
        """Each level of the first party gains phase on the one before it."""
        if not self._truth.phase_drift_deg_per_h:
            return state
        levels = np.arange(len(state)) // math.prod(self._dims[1:])
        phases = np.exp(1j * math.radians(self._truth.phase_drift_deg_per_h * hours) * levels)
        return np.asarray(state * np.outer(phases, phases.conj()))

    def _prepared(self, controls: Controls) -> ComplexArray:
        ket = product_kets([part.ket(controls)[None] for part in self._truth.preparations])[0]
        power, size, noise = np.vdot(ket, ket).real, len(ket), self._truth.noise
        if power < _LEAST_POWER:
            return np.zeros((size, size), dtype=complex)
        state = np.outer(ket, ket.conj()) * ((1 - noise) / power) + np.eye(size) * (noise / size)
        return np.asarray(state if self._sample is None else power * state)
