"""Everything that is known of an estimate's error: that of the counts, and what the instrument adds."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import ndtri

from ...arrays import FloatArray
from ..data import Dataset
from ..fit import Fit
from ..statistics.inference import Inference
from ..statistics.intervals.elements import element_bounds
from ..statistics.precision import is_precise
from ..statistics.quantities import Fidelity, Quantity
from .joint import JointFit
from .propagation import Infidelity, Propagation

SHOT_NOISE, SCATTER = "shot noise", "scatter"

# A run that cannot reach its precision ends once counting could remove no more than this share of the floor.
# A smaller share gets closer to the floor, and takes that many times longer.
_WORTH_COUNTING = 0.3
# A floor above this share of the precision leaves shot noise so little room that it counts as out of reach.
_OUT_OF_REACH = 0.9
_NONE = Infidelity(0.0, 0.0)


def widened(low: FloatArray, high: FloatArray, deviation: FloatArray, level: float) -> tuple[FloatArray, ...]:
    """The interval with an independent Gaussian error added to it in quadrature."""
    middle, half = (low + high) / 2, np.hypot((high - low) / 2, ndtri(0.5 + level / 2) * deviation)
    return np.minimum(middle - half, low), np.maximum(middle + half, high)


class Uncertainty:
    """For data with at least one count. Each part is computed when first needed.

    Parameters
    ----------
    data, fit : the estimate, and the data with the effects that it was fitted to.
    likeliest : if the instrument was fitted, the joint fit that intervals are taken around. Unless a rank is
        assumed it is that of full rank, since a lower one may have drawn the parameters towards itself.
    """

    def __init__(self, data: Dataset, fit: Fit, likeliest: JointFit | None = None) -> None:
        self._data, self._fit, self._likeliest = data, fit, likeliest
        self._intervals: dict[tuple[object, ...], tuple[float, float]] = {}
        self.counting = self._of_estimate = Inference(data, fit)
        """The statistics of the counts, with the instrument held at its fitted values."""
        if likeliest is not None and likeliest.data is not data:
            self.counting = Inference(likeliest.data, replace(likeliest.fit, rank_selected=True))

    @cached_property
    def instrument(self) -> Propagation | None:
        if self._likeliest is None or not (len(self._likeliest.offsets) or self._likeliest.jitter.size):
            return None
        return Propagation(self._likeliest, self._fit.rho, self.counting.regular)

    def _of_counts(self, quantity: Quantity, level: float, shot_noise: bool) -> tuple[float, float]:
        """Each is a search, and is needed for the interval, its shot-noise twin and the budget."""
        alone = self.counting.shot_noise
        source = alone if shot_noise or (alone and not self.counting.scatter) else self.counting
        key = (
            source,
            type(quantity),
            level,
            quantity.target.tobytes() if isinstance(quantity, Fidelity) else b"",
        )
        if key not in self._intervals:
            anything = quantity.bounds(self.counting.best.rank)
            self._intervals[key] = source.interval(quantity, level) if source else anything
        return self._intervals[key]

    def interval(self, quantity: Quantity, level: float, shot_noise: bool = False) -> tuple[float, float]:
        lowest, highest = quantity.bounds(self.counting.best.rank)
        low, high = self._of_counts(quantity, level, shot_noise)
        if shot_noise or self.instrument is None:
            return low, high
        ends = widened(np.array(low), np.array(high), np.array(self.instrument.deviation(quantity)), level)
        shift = self.instrument.shift(quantity)
        return max(float(ends[0]) + min(shift, 0), lowest), min(float(ends[1]) + max(shift, 0), highest)

    def element_intervals(self, level: float) -> tuple[FloatArray, FloatArray]:
        low, high = self.counting.element_intervals(level)
        if self.instrument is None:
            return low, high
        lowest, highest = element_bounds(self._data.dimension)
        low, high = widened(low, high, self.instrument.element_deviations(), level)
        return np.maximum(low, lowest), np.minimum(high, highest)

    @property
    def shot_noise_infidelity(self) -> float:
        alone = self._of_estimate.shot_noise
        return alone.expected_infidelity if alone else math.nan

    @property
    def expected_infidelity(self) -> float:
        added = self.instrument.infidelity.mean if self.instrument else 0.0
        return min(self._of_estimate.expected_infidelity + added, 1.0)

    def budget(self, quantity: Quantity, level: float) -> dict[str, float]:
        """The half-width of the interval that each source would give alone."""
        low, high = self._of_counts(quantity, level, False)
        counted, shot = (high - low) / 2, 0.0
        terms = {}
        if alone := self.counting.shot_noise:
            low, high = self._of_counts(quantity, level, True)
            terms[SHOT_NOISE] = shot = (high - low) / 2
        if self.counting.scatter or not alone:
            terms[SCATTER] = math.sqrt(max(counted**2 - shot**2, 0.0))
        added = self.instrument.deviations(quantity) if self.instrument else {}
        return terms | {term: float(ndtri(0.5 + level / 2)) * size for term, size in added.items()}

    def infidelity_budget(self) -> dict[str, float]:
        """Each source's part of the expected infidelity."""
        terms = {SHOT_NOISE: self.shot_noise_infidelity} if self.counting.shot_noise else {}
        if self.counting.scatter or not terms:
            terms[SCATTER] = max(self._of_estimate.expected_infidelity - sum(terms.values()), 0.0)
        return terms | (self.instrument.infidelities if self.instrument else {})

    def verdict(self, precision: float) -> Literal["precision", "calibration"] | None:
        """Whether the infidelity is very likely below `precision`, or counting cannot get it there."""
        added, floor = (
            (self.instrument.infidelity, self.instrument.floor) if self.instrument else (_NONE, _NONE)
        )
        # Shot noise alone is the cheapest test, and settles most blocks of a run.
        if floor.bound < _OUT_OF_REACH * precision and not is_precise(self._data, self._fit, precision):
            return None
        # What makes the counts scatter does not shrink as they grow, so it belongs to the floor.
        scatter = self.infidelity_budget().get(SCATTER, 0.0) if self.counting.scatter else 0.0
        if (left := precision - added.bound - scatter) > 0 and is_precise(self._data, self._fit, left):
            return "precision"
        if self.instrument and self.instrument.has_few_settings:
            return None
        removable = self.shot_noise_infidelity + added.mean - floor.mean
        is_out_of_reach = floor.bound + scatter > _OUT_OF_REACH * precision
        return (
            "calibration"
            if is_out_of_reach and removable < _WORTH_COUNTING * (floor.mean + scatter)
            else None
        )
