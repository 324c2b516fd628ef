"""Choosing, for one data set and fit, the model and the method behind each interval."""

import math
from functools import cached_property

import numpy as np

from ....arrays import ComplexArray, FloatArray
from ...completeness import is_complete
from ...data import Dataset
from ...fit import Fit, fit_of_state
from ...measurement.grid import OnGrid
from ...rank import resolved_fit
from ...solvers.likelihood import maximize_likelihood
from ..diagnostics.assumed_rank import rival_fits, uses_its_rank
from ..linear import UNMEASURED, DirectFit, IterativeFit, LinearFit, linear_fit
from ..noise import Noise
from ..precision import expected_infidelity
from ..quantities import Fidelity, Quantity
from ..variance import SHOT_NOISE, Variance
from .debias import aimed_outcomes, unbiased_matrix
from .elements import Elements, direct_elements, element_bounds
from .inversion import Inversion
from .large import LargeSystem
from .profile_likelihood import Profile
from .region import Region

# Beyond these, the constrained fits behind one interval, or the certificate, take more than about a minute.
_MAX_PROFILE_DIMENSION = 64
_MAX_PROFILE_ENTRIES = 8_000_000
_MAX_CERTIFICATE_WORK = 7e7
# Inverting a test gives narrower intervals, but it rests on expansions that fail when noise hides dozens of
# eigenvalues.
_MAX_INVERSION_DIMENSION = 24
# Positivity does not count as fixing the state while the counts allow one this far away.
_MAX_OPEN_INFIDELITY = 0.5


class Intervals:
    """Intervals and the expected infidelity for counts of known `variance`, which is near to Poisson's."""

    def __init__(self, data: Dataset, fit: Fit, variance: Variance = SHOT_NOISE) -> None:
        self.data, self.fit, self._variance = data, fit, variance
        self.noise = Noise(data)

    @cached_property
    def _peaks(self) -> list[Fit]:
        """The likelihood's maxima, the best first. At full rank, unless a lower one is assumed and holds."""
        data, fit = self.data, self.fit
        if self._rank_is_given:
            assumed = maximize_likelihood(data, fit.rank, fit)
            search = self._can_profile and (
                len(data.counts) < data.dimension**2 or not self.unconstrained.complete
            )
            peaks = rival_fits(data, assumed) if search else [assumed]
            if uses_its_rank(data, peaks[0]):
                return peaks
        return [fit if fit.gap is not None else maximize_likelihood(data, start=fit)]

    @property
    def _rank_is_given(self) -> bool:
        return self.fit.rank < self.data.dimension and not self.fit.rank_selected

    @property
    def best(self) -> Fit:
        return self._peaks[0]

    @property
    def assumes_rank(self) -> bool:
        return self.best.rank < self.data.dimension

    @cached_property
    def linear(self) -> LinearFit:
        return linear_fit(self.data, self.best, self.best.rank, self._variance)

    @property
    def unconstrained(self) -> LinearFit:
        """The linear fit over all matrices, which tells what the settings measure."""
        return self._beyond_given_rank if self._rank_is_given else self.linear

    @cached_property
    def _beyond_given_rank(self) -> LinearFit:
        return linear_fit(self.data, self.fit, self.data.dimension)

    @cached_property
    def determined(self) -> bool:
        if self.regular:
            return True
        if len(self._peaks) > 1 or self.data.dimension**2 * len(self.data.counts) > _MAX_CERTIFICATE_WORK:
            return False
        return is_complete(self.data, self.best) and (
            not self._can_profile or self._open_infidelity(0.9) < _MAX_OPEN_INFIDELITY
        )

    @property
    def regular(self) -> bool:
        """The counts fix every parameter of the model, with no help from positivity."""
        return self.linear.complete and len(self._peaks) == 1

    @property
    def _can_profile(self) -> bool:
        size = self.data.dimension
        return size <= _MAX_PROFILE_DIMENSION and size * len(self.data.counts) <= _MAX_PROFILE_ENTRIES

    @cached_property
    def _profile(self) -> Profile:
        return Profile(self.data, self.best, self.best.rank)

    @cached_property
    def _region(self) -> Region:
        return Region(self.linear, self._profile, self._peaks)

    @cached_property
    def _draws(self) -> FloatArray:
        return self.noise.normal(int(np.clip(4e5 / len(self.data.counts), 24, 64)))

    @cached_property
    def _aimed(self) -> FloatArray:
        return aimed_outcomes(self.data)

    @cached_property
    def _unbiased(self) -> ComplexArray:
        """At an assumed rank there is no boundary nearby, and the most likely state will do."""
        if self.assumes_rank or not isinstance(self.linear, DirectFit):
            return self.best.rho
        if self._large:
            return self._large.observed
        return unbiased_matrix(self.linear, self._aimed, self._draws)

    @cached_property
    def _inversion(self) -> Inversion | None:
        if not self._can_profile or not isinstance(self.linear, DirectFit) or self._large:
            return None
        return Inversion(self.linear, self._profile, self._region, self._unbiased, self._draws)

    @cached_property
    def _low_rank_inversion(self) -> Inversion | None:
        """At the lowest rank that fits the counts, if that is clearly below full rank."""
        if self.assumes_rank or not self.regular:
            return None
        low = resolved_fit(self.data, self.best)[0]
        if low.rank == self.data.dimension or not uses_its_rank(self.data, low):
            return None
        linear, profile = (
            DirectFit(self.data, low, low.rank, self._variance),
            Profile(self.data, low, low.rank),
        )
        return Inversion(linear, profile, Region(linear, profile, [low]), low.rho, self._draws)

    @cached_property
    def _large(self) -> LargeSystem | None:
        linear = self.linear
        small = self.assumes_rank or self.data.dimension <= _MAX_INVERSION_DIMENSION
        if not self.regular or (small and self._can_profile and isinstance(linear, DirectFit)):
            return None
        rank = self.best.rank if isinstance(linear, DirectFit) else self.data.dimension
        # Settings that fill a grid were fixed beforehand. Asking each of many kets would take gigabytes.
        may_be_aimed = not isinstance(self.data.born, OnGrid) and (not self._can_profile or self._aimed.any())
        large = LargeSystem(linear, self.noise, rank, bool(may_be_aimed) and not self.assumes_rank)
        return None if isinstance(linear, IterativeFit) and not linear.converged else large

    @property
    def inverts_a_test(self) -> bool:
        return self._inversion is not None

    @property
    def omission(self) -> str | None:
        """Which intervals are too costly to compute, if any."""
        if self._inversion or self._large:
            return None
        return "intervals of matrix elements" if self._can_profile and not self.regular else "intervals"

    def interval(self, quantity: Quantity, level: float) -> tuple[float, float]:
        lowest, highest = quantity.bounds(self.best.rank)
        ends = self._ends(quantity, level) if lowest < highest else None
        if ends is None:
            return lowest, highest
        low, high = self._resolvable(np.array(ends), np.array([lowest, highest]), level)
        return float(low), float(high)

    def _resolvable(
        self, ends: FloatArray, bounds: FloatArray, level: float
    ) -> tuple[FloatArray, FloatArray]:
        """The (2, ...) ends, within the bounds and no closer than the counts can resolve.

        An admixture of weight w leaves no trace in N counts with probability exp(−w N).
        """
        share = min(-math.log1p(-level) / float(self.data.counts.sum()), 1.0)
        (low, high), (lowest, highest) = np.clip(ends, *bounds), bounds
        least = share * (highest - lowest)
        start = np.clip((low + high - least) / 2, lowest, highest - least)
        return np.minimum(low, start), np.maximum(high, start + least)

    def _ends(self, quantity: Quantity, level: float) -> tuple[float, float] | None:
        if self._inversion and (self.regular or self._measures(quantity)):
            low, high = self._inversion.interval(quantity, level)
            if self._aimed.any() and self._fits_like_the_truth(quantity):
                high = quantity.bounds(self.best.rank)[1]
            # Bias is hardest to remove on empty dimensions, and absent from a model that has none.
            if (self._aimed.any() or quantity.kinked_when_pure) and self._low_rank_inversion:
                lower, higher = self._low_rank_inversion.interval(quantity, level)
                return min(low, lower), max(high, higher)
            return low, high
        if self._large:
            return self._large.interval(quantity, level)
        if self.regular or not self._can_profile:
            return None
        return self._region.limit(quantity, -1, level), self._region.limit(quantity, 1, level)

    def _fits_like_the_truth(self, quantity: Quantity) -> bool:
        """Whether a mixed target loses no more likelihood than the true state usually does.

        Its fidelity is the statistic most sensitive to what is left of aiming's bias. The likelihood is not.
        """
        if not isinstance(quantity, Fidelity) or quantity.quadratic or self.assumes_rank:
            return False
        target = fit_of_state(self.data, quantity.target, rank=self.best.rank, estimator="ml")
        return 2 * (self.best.log_likelihood - target.log_likelihood) <= self._region.max_loss(0.25)

    def _measures(self, quantity: Quantity) -> bool:
        """Whether incomplete settings still measure the quantity, as XX, YY and ZZ do a Bell fidelity."""
        if quantity.observable is None or self.assumes_rank:
            return False
        needed = (quantity.observable, np.eye(self.data.dimension, dtype=complex))
        return all(np.linalg.norm(self.linear.unmeasured(matrix)) < UNMEASURED**2 for matrix in needed)

    def _open_infidelity(self, level: float) -> float:
        """The greatest infidelity with the most likely state that the counts allow."""
        return self._region.infidelity(level) if self._can_profile else 1.0

    @cached_property
    def expected_infidelity(self) -> float:
        if self.regular:
            return expected_infidelity(self.data, self.fit)
        if not self.determined:
            return self._open_infidelity(0.9)
        return min(expected_infidelity(self.data, self.fit), self._open_infidelity(0.9))

    @cached_property
    def _elements(self) -> Elements | None:
        if isinstance(self.linear, DirectFit):
            return direct_elements(self.linear, self._unbiased)
        return self._large.elements if self._large else None

    def element_intervals(self, level: float) -> tuple[FloatArray, FloatArray]:
        lowest, highest = element_bounds(self.data.dimension)
        if self._elements is None:
            return lowest, highest
        tight = self._large or (self.regular and self._elements.deviation.max() < 0.1)
        distance = 1.0 if tight else math.sqrt(max(self._open_infidelity(0.5 + level / 2), 0.0))
        if self.assumes_rank and not self.regular:
            low, high = self.best.rho.view(float) - distance, self.best.rho.view(float) + distance
        else:
            low, high = self._elements.interval(level, distance)
        return self._resolvable(np.array([low, high]), np.array([lowest, highest]), level)
