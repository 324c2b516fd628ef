"""The corrections that Quantum-Tomography's settings ask for."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError, suggest
from ..common.draft import Draft, listed
from ..common.numbers import checked_reals
from .syntax import Entries

_READ = ("nqubits", "ndetectors", "crosstalk", "efficiency", "window", "intensity", "tomoinput")
_SWITCHES = ("doaccidentalcorrection", "dodriftcorrection")
_FIT_ONLY = (
    *("method", "beta", "rhostart", "startingmatrix", "usederivative", "ftol", "xtol", "gtol", "maxfev"),
    *("doerrorestimation", "bellstate", "getbellsettings", "nmeasurementsperqubit", "qubitdimension"),
    "statedimension",
)


@dataclass(frozen=True)
class Conf:
    entries: Entries
    draft: Draft

    def state_conventions(self) -> None:
        draft = self.draft
        draft.conventions.append(
            "The amplitudes are those of the ket in the order H, V, not conjugated, and were normalised."
        )
        for file in dict.fromkeys(entry.file for entry in self.entries.values() if entry.file != draft.name):
            draft.conventions.append(f"Settings come from {file}.")
        if ignored := [entry.name for key, entry in self.entries.items() if key in _FIT_ONLY]:
            draft.conventions.append(
                f"Not used, as they steer Quantum-Tomography's own fit: {listed(ignored)}."
            )
        for key, entry in self.entries.items():
            if key not in _READ + _SWITCHES + _FIT_ONLY:
                draft.warnings.append(
                    f"{entry.place}: unknown, and not used. {suggest(key, _READ + _SWITCHES)}"
                )

    def reals(self, key: str) -> FloatArray | None:
        """The value of a setting; None if it is absent, or the -1 that stands for none."""
        entry = self.entries.get(key)
        values = None if entry is None else entry.array()
        if entry is None or values is None or not values.size or (values.size == 1 and values.item() == -1):
            return None
        return checked_reals(values, "value", lambda _: entry.place)

    def per_column(self, key: str, columns: int) -> FloatArray | None:
        """A setting with one value for each column of counts, or one for all."""
        values = self.reals(key)
        if values is None or not values.any():
            return None
        if np.ptp(values) == 0:
            return np.full(columns, values.flat[0])
        if values.size != columns:
            raise InputError(
                f"{self.entries[key].place}: {values.size} values for {columns} column(s) of counts. "
                "Give one for each."
            )
        return values.ravel()

    def exposure(self, seconds: FloatArray, intensity: FloatArray | None) -> FloatArray:
        """Time times source power, for each row."""
        corrections = self.draft.corrections
        seconds = seconds if seconds.any() else np.ones(len(seconds))
        if intensity is None or np.ptp(intensity) == 0:
            if "dodriftcorrection" in self.entries and self.entries["dodriftcorrection"].switch():
                corrections.append(
                    "Drift correction is on but changes nothing, as the intensities are all equal."
                )
            intensity = np.ones(len(seconds))
        elif np.allclose(intensity * seconds.max(), seconds * intensity.max(), rtol=1e-3, atol=0):
            corrections.append("The intensities only repeat the counting times, so the two count once.")
            return seconds
        else:
            corrections.append("Drift: each row's intensity multiplies its expected counts.")
        if np.ptp(seconds) > 0:
            corrections.append(
                "Each row's time multiplies its expected counts. Quantum-Tomography ignores it."
            )
        return seconds * intensity

    def window_ns(
        self, stated: FloatArray | None, singles: FloatArray, seconds: FloatArray
    ) -> FloatArray | None:
        """The coincidence window of each count if accidentals are to be modelled."""
        entry = self.entries.get("doaccidentalcorrection")
        asked = entry is not None and entry.switch()
        possible = singles.all(axis=-1).any() and seconds.any() and singles.shape[-1] > 1
        if possible and (given := self.draft.use("window_ns")) is not None:
            return np.array([given]) if given else None
        if not possible or stated is None or not stated.any():
            if asked:
                self.draft.warnings.append(
                    f"Accidental correction is on for {self.draft.name} but was not applied: it needs two or "
                    "more photons, their singles, the time and a window."
                )
            return None
        if entry is None:
            self.draft.conventions.append(
                "A window is given, so accidentals are modelled. Quantum-Tomography does that only when its "
                "accidental correction is switched on; --window-ns 0 leaves them out."
            )
        elif not asked:
            self.draft.conventions.append(
                f"Accidentals are not modelled, as {entry.name} is off in {entry.file}."
            )
            return None
        return stated

    def crosstalk(self, matrix: FloatArray | None, qubits: int, place: str) -> FloatArray | None:
        """[k, l] is the weight of ideal outcome l in recorded outcome k. Each row sums to one."""
        if matrix is None or not matrix.any():
            return None
        if matrix.shape == (qubits, 2, 2):
            matrix = reduce(np.kron, matrix)
        if (
            matrix.ndim == 2
            and matrix.shape[0] == matrix.shape[1]
            and np.allclose(matrix, np.eye(len(matrix)))
        ):
            return None
        if matrix.shape != (2**qubits,) * 2 or matrix.sum(axis=1).min() < 1e-12:
            raise InputError(
                f"{place}: crosstalk must be one {2**qubits}x{2**qubits} matrix, or a 2x2 one for each "
                "qubit, with no row of zeros."
            )
        self.draft.corrections.append(
            "Crosstalk mixes the ideal outcomes, with each row scaled to sum to one."
        )
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))
