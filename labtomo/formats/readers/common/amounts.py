"""Counts with their exposures and backgrounds, and the ways in which files give them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....arrays import FloatArray
from ....estimation.measurement.accidentals import accidental_counts
from .draft import Draft
from .numbers import is_whole

_MOST_SHOTS_INFERRED = 1e6


@dataclass(frozen=True)
class Amounts:
    """One tomogram's arrays, all of one shape."""

    counts: FloatArray
    exposure: FloatArray | None = None
    background: FloatArray | None = None
    shots: FloatArray | None = None
    timed: bool = False
    """Whether the exposure holds times or shots, and not efficiencies alone."""

    def taken(self, order: Any) -> "Amounts":
        """The entries at `order`, an index into the flattened arrays."""
        others = (self.exposure, self.background, self.shots)
        exposure, background, shots = (None if part is None else part.take(order) for part in others)
        return Amounts(self.counts.take(order), exposure, background, shots, self.timed)

    def from_frequencies(self, draft: Draft) -> "Amounts":
        """Counts as they are, and frequencies times their shots. Rows of a 2-D array are whole settings."""
        values = self.counts
        totals = values.sum(axis=1) if values.ndim == 2 else None
        small = values.max() <= 1.05 if totals is None else (np.abs(totals[totals > 0] - 1) <= 0.05).all()
        if not small or not draft.poisson or draft.converted or is_whole(values, 0):
            return self
        draft.converted = True
        if shots := draft.use("shots"):
            draft.conventions.append(f"The values are frequencies out of {shots:g} shots, as --shots says.")
        elif self.shots is not None:
            shots = self.shots
            draft.conventions.append("The values are frequencies, and were multiplied by the file's shots.")
        elif totals is not None and (shots := _fewest_shots(values)):
            draft.warnings.append(
                f"{draft.name} holds frequencies without their number of shots. {shots} was taken, the "
                "smallest that makes every count whole. The error bars depend on it: confirm it with --shots."
            )
        else:
            draft.warnings.append(
                f"{draft.name} seems to hold probabilities, not counts. The state does not depend on that, "
                "but the error bars and the p-value mean nothing until --shots gives the count for "
                "probability 1. If the values are powers or voltages, give them the role intensity."
            )
            return self
        return replace(self, counts=rounded_if_whole(values * shots))


def rounded_if_whole(counts: FloatArray, tolerance: float = 1e-3) -> FloatArray:
    return counts.round() if is_whole(counts, tolerance) else counts


def _fewest_shots(frequencies: FloatArray) -> int | None:
    seen = np.unique(frequencies[frequencies > 0.1 / _MOST_SHOTS_INFERRED])[:200]
    trials = np.round(np.arange(1, 5000) / seen[0])
    products = np.outer(trials, seen)
    whole = (np.abs(products - products.round()).max(axis=1) < 1e-4) & (trials <= _MOST_SHOTS_INFERRED)
    return int(trials[whole.argmax()]) if whole.any() else None


def model_accidentals(
    singles: FloatArray, window_ns: FloatArray | float, seconds: FloatArray, counts: FloatArray, draft: Draft
) -> FloatArray:
    """Chance coincidences of the detectors on the last axis of `singles`."""
    folds, time = singles.shape[-1], np.maximum(seconds, 1e-12)
    # No window is longer than the counting time; the cap keeps absurd input finite.
    window_s = np.where(seconds > 1e-12, np.minimum(1e-9 * window_ns, time), 0.0)
    background = accidental_counts(singles, time, window_s)
    source = f"Accidentals from the singles and a window of {np.mean(window_ns):.3g} ns"
    draft.corrections.append(describe_background(source, background, counts))
    if folds > 2:
        draft.conventions.append(
            f"The {folds} clicks of a coincidence lie within half the window of each other, as at a bench. "
            f"Quantum-Tomography's formula gives {2 ** (folds - 1) / folds:.3g} times as many accidentals."
        )
    return background


def describe_background(source: str, background: FloatArray, counts: FloatArray) -> str:
    share = 100 * float(background.sum()) / max(float(counts.sum()), 1e-30)
    return (
        f"{source} are part of the expected counts, not subtracted. They come to {share:.2g} % of all counts."
    )
