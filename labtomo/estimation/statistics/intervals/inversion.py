"""Intervals by inverting a test: the values whose most likely state could have given the observed statistic.

The statistic is T = Q(L), the quantity on the linear fit L. A value q is tested at ρ_q, the most likely state
with Q(ρ_q) = q, by simulating T* = Q(ρ_q + δ) for the (draws, D, D) errors δ that its counts would give. The
lower end is the q at which the observed T is the upper quantile of T*, and the other way round. The bias and
the variance are thus those of the value being tested, and not those of the estimate.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from ....arrays import ComplexArray, FloatArray
from ...fit import fit_of_state
from ..linear import DirectFit
from ..quantities import Quantity
from .profile_likelihood import Candidate, Profile
from .region import Region

# An interval reaches at least this share of its usual half-width past the most likely value. More would look
# less lopsided, but would waste width on the side to which that value is biased.
_LEAST_REACH = 0.25
# An interval narrower than this share of its usual width is checked against the likelihood ratio. That takes
# a search, which a larger share would run more often to no effect.
_SUSPECT_WIDTH = 0.4
# Each candidate costs a constrained fit. After this many, the rest of the way is extrapolated.
_MAX_CANDIDATES = 6
# The two ends share the misses. One end keeps at least this share, or it would run far out into the tail.
_LEAST_TAIL_SHARE = 0.15
# The confidence region takes this share of an end's misses. It cuts off candidates that positivity forbids.
_REGION_SHARE = 0.05
# Three moments describe a distribution up to about this skewness, which a few draws can overshoot.
_MAX_SKEW = 1.5


@dataclass(frozen=True)
class Distribution:
    """A distribution, by three moments."""

    mean: float
    deviation: float
    skew: float = 0.0

    def quantile(self, probability: float) -> float:
        """Of a shifted gamma distribution, after Wilson and Hilferty."""
        shift = ndtri(probability) - self.skew / 6
        bend = max(self.skew * shift / 6, -1.0)
        return float(self.mean + self.deviation * shift * (1 + bend + bend**2 / 3))


class _Test:
    """A one-sided test of candidates beyond the lower (−1) or upper (+1) end of an interval."""

    def __init__(self, observed: float, side: int, level: float, at_estimate: Distribution) -> None:
        self._observed, self.side, self._alpha = observed, side, 1 - level
        # The interval is stretched to hold the most likely value. If that is biased away from this end, the
        # other end hardly ever misses, and this one gets what is saved.
        bias = side * (observed - at_estimate.mean) / at_estimate.deviation
        other_end = ndtr(-bias - _LEAST_REACH * ndtri(1 - self._alpha / 2))
        self.tail = self._alpha - float(
            np.clip(other_end, _LEAST_TAIL_SHARE * self._alpha, 0.5 * self._alpha)
        )
        self.region_level = 1 - _REGION_SHARE * self.tail
        """A candidate outside the confidence region of this level fails too."""

    def margin(self, spread: Distribution, at_bound: bool = False) -> float:
        """Positive if the candidate passes. A truth at the bound cannot be missed at the other end."""
        tail = 0.9 * self._alpha if at_bound else self.tail
        return self.side * (self._observed - spread.quantile(tail if self.side > 0 else 1 - tail))


def around(value: float, deviation: float, level: float, ends: tuple[float, float]) -> tuple[float, float]:
    """`ends`, stretched to leave a little room on each side of the most likely value."""
    reach = _LEAST_REACH * float(ndtri(0.5 + level / 2)) * deviation
    return min(ends[0], value - reach), max(ends[1], value + reach)


class Inversion:
    """`observed` is the (D, D) unbiased matrix, and `draws` are (draws, outcomes) standard normal numbers."""

    def __init__(
        self, linear: DirectFit, profile: Profile, region: Region, observed: ComplexArray, draws: FloatArray
    ) -> None:
        self._linear, self._profile, self._region = linear, profile, region
        self._observed, self._draws = observed[None], draws
        self._best, self._data = linear.best, linear.data
        self._total = float(self._data.counts.sum())

    @cached_property
    def _normal_scores(self) -> FloatArray:
        """Evenly spread over the upper half of a normal distribution: each draw is used with both signs."""
        scores = ndtri(0.5 + (np.arange(len(self._draws)) + 0.5) / (2 * len(self._draws)))
        return np.asarray(scores / np.sqrt(np.mean(scores**2)))

    def _normalised(self, matrices: ComplexArray) -> ComplexArray:
        rank = self._profile.rank
        if rank < self._data.dimension:
            values, vectors = np.linalg.eigh(matrices)
            kept = vectors[..., -rank:]
            matrices = (kept * values[:, None, -rank:]) @ kept.conj().swapaxes(1, 2)
        traces = np.trace(matrices, axis1=1, axis2=2).real
        return np.asarray(matrices / np.maximum(traces, 0.1)[:, None, None])

    @cached_property
    def _blur(self) -> ComplexArray:
        """The size of an eigenvalue that noise hides. Gradients on a finer scale mean nothing."""
        size = self._data.dimension
        hidden = max(-float(np.linalg.eigvalsh(self._observed[0])[0]), 0.0) / 2 + 1 / self._total
        return np.diag(np.full(size, hidden, dtype=complex))

    def _distribution(self, quantity: Quantity, truth: Candidate) -> Distribution:
        """The statistic's distribution if the candidate were the true state."""
        linear = self._linear
        sigmas = np.sqrt(linear.variance(self._data.mean_counts(truth.rho, truth.rate)))
        main = sigmas * linear.influence(quantity.slope(truth.rho + self._blur)[1], truth.rho)
        main /= np.linalg.norm(main) + 1e-300
        # Perfect normal scores along the gradient leave little sampling error in so few draws.
        draws = self._draws + np.outer(self._normal_scores - self._draws @ main, main)
        errors = linear.respond(draws * sigmas) * (self._best.rate / (truth.rate or self._best.rate))
        values = quantity.statistic(self._normalised(truth.rho + np.concatenate([errors, -errors])))
        # Counts are whole numbers, so no statistic is sharper than the rounding of one: 1/√12 of a count.
        deviation = math.hypot(values.std(), 0.3 / self._total, 1e-9)
        skew = np.mean(((values - values.mean()) / deviation) ** 3)
        return Distribution(float(values.mean()), deviation, float(np.clip(skew, -_MAX_SKEW, _MAX_SKEW)))

    def interval(self, quantity: Quantity, level: float) -> tuple[float, float]:
        lowest, highest = quantity.bounds(self._profile.rank)
        if lowest == highest:
            return lowest, highest
        centre = self._profile.at(quantity, self._best.rho, self._best.rate)
        spread = self._distribution(quantity, centre)
        low, high = (self._end(quantity, centre, spread, side, level) for side in (-1, 1))
        usual = 2 * float(ndtri(0.5 + level / 2)) * spread.deviation
        if min(high, highest) - max(low, lowest) < _SUSPECT_WIDTH * usual:
            # Noise can put the statistic so far beyond the bound that the test rejects every state. The
            # likelihood ratio compares states with each other, so it always keeps some (Feldman and Cousins).
            loss = float(chdtri(1, 1 - level))
            low = min(low, self._region.limit_at(quantity, -1, loss)) if low > lowest else low
            high = max(high, self._region.limit_at(quantity, 1, loss)) if high < highest else high
        deviation = min(spread.deviation, max(high - centre.value, centre.value - low))
        return around(centre.value, deviation, level, (low, high))

    def _end(
        self, quantity: Quantity, centre: Candidate, spread: Distribution, side: int, level: float
    ) -> float:
        test = _Test(float(quantity.statistic(self._observed)[0]), side, level, spread)
        bound, extreme = quantity.bounds(self._profile.rank)[side > 0], self._extreme(quantity, side)
        if extreme and extreme.loss <= self._region.max_loss(test.region_level):
            beyond = test.margin(self._distribution(quantity, extreme), at_bound=not quantity.quadratic)
            if beyond >= 0:
                return bound
            inside = max(test.margin(spread), 0.0)
            bound += (centre.value - bound) * beyond / (beyond - inside)
        end, last = self._walk(quantity, centre, spread, test, bound)
        if last and not quantity.quadratic and self._flat_levels > 1:
            end = side * max(side * end, side * self._end_at_flat_tail(quantity, last, test))
        return side * min(side * end, side * bound)

    def _end_at_flat_tail(self, quantity: Quantity, last: Candidate, test: _Test) -> float:
        """Noise spreads the small eigenvalues of every fit, so the walk never meets equal ones."""
        values, vectors = np.linalg.eigh(last.rho)
        values[: self._flat_levels] = values[: self._flat_levels].mean()
        flat = self._profile.at(quantity, (vectors * values) @ vectors.conj().T, last.rate)
        return flat.value + test.side * test.margin(self._distribution(quantity, flat))

    def _walk(
        self, quantity: Quantity, here: Candidate, spread: Distribution, test: _Test, bound: float
    ) -> tuple[float, Candidate | None]:
        """Follow the profile until the test rejects. Return the end, and its state if the test set it.

        It is a secant search for margin = 0: `gain` is the change of the value for a unit change of the
        margin, and `slack` how loosely a candidate is held to its goal. A tighter hold converges slowly.
        """
        side, region_level = test.side, test.region_level
        margin, slack, gain = test.margin(spread), spread.deviation / 3, 1.0
        for _ in range(_MAX_CANDIDATES):
            room = side * (bound - here.value)
            if margin < 0.1 * spread.deviation or room < 1e-3 * margin:
                break
            stride = max(gain * margin, 2 / self._total)
            goal = here.value + side * (stride + slack / 3)
            there = self._profile.towards(quantity, here, goal, slack)
            if there.loss > self._region.max_loss(region_level):
                # Here positivity says more than the linear fit can.
                limit = self._region.limit(quantity, side, region_level)
                return side * min(side * limit, side * here.value + margin), None
            moved = side * (there.value - here.value)
            slack /= 3 if moved < stride / 2 else 1
            if moved <= 0:
                continue
            spread = self._distribution(quantity, there)
            previous, margin = margin, test.margin(spread)
            if margin < 0:
                share = previous / (previous - margin)
                between = self._profile.at(quantity, here.rho + share * (there.rho - here.rho), there.rate)
                return here.value + side * moved * share, between
            here, gain = there, moved / max(previous - margin, moved / 2)
        return here.value + side * margin, here

    @cached_property
    def _flat_levels(self) -> int:
        """How many of the smallest eigenvalues are as close together as equal ones would be, with noise."""
        if self._profile.rank < self._data.dimension:
            return 0
        values, vectors = np.linalg.eigh(self._observed[0])
        errors = vectors.conj().T @ self._linear.errors(self._draws) @ vectors
        for count in range(len(values), 1, -1):
            block = errors[:, :count, :count]
            spreads = (np.abs(block) ** 2).sum(axis=(1, 2)) - np.einsum("kii->k", block).real ** 2 / count
            if count * values[:count].var() < spreads.mean() + 2 * spreads.std():
                return count
        return 0

    def _extreme(self, quantity: Quantity, side: int) -> Candidate | None:
        """The state at the bound, which a search would only creep towards."""
        rho, rank = quantity.extreme(side), self._profile.rank
        if rho is None or np.linalg.matrix_rank(rho, 1e-12) > rank:
            return None
        return self._profile.at(quantity, rho, fit_of_state(self._data, rho, rank=rank, estimator="ml").rate)
