"""What the linear fit leaves of the counts, and what it would leave of noise."""

import numpy as np
from scipy.special import gammaincc

from ....arrays import FloatArray, IntArray
from ..linear import DirectFit, IterativeFit, LinearFit
from ..noise import Noise


class Residuals:
    """Outcomes with one number in `bases` are compared at their own total. Those with −1 stand alone."""

    def __init__(self, linear: LinearFit, noise: Noise, bases: IntArray) -> None:
        self.linear, self.bases, self._noise = linear, bases, noise
        data = linear.data
        self.totals = max(len(np.unique(bases[bases >= 0])) - (data.known_rate is None), 0)
        """The degrees of freedom that the totals take."""
        self.parameters = linear.parameters if isinstance(linear, DirectFit) else data.dimension**2
        self.spare = int((data.exposure > 0).sum()) - self.parameters - self.totals
        """The degrees of freedom that are left."""
        self.draws = 2 if isinstance(linear, IterativeFit) else int(np.clip(5e4 / len(data.counts), 16, 200))

    def observed(self, positive: bool = False) -> FloatArray:
        """(outcomes,) counts less the linear fit's, or less the most likely state's if `positive`."""
        linear = self.linear
        left = linear.data.counts - linear.mean - (0 if positive else linear.counts_of(linear.step))
        return self._at_fixed_totals(left, linear.mean)

    def simulated(self, variance: FloatArray, shares: FloatArray) -> FloatArray:
        """(draws, outcomes) residuals of independent errors with this variance and random signs."""
        signs = np.sign(self._noise.normal(self.draws))
        if self.linear.data.poisson:
            # The same few draws would shift the test the same way in every experiment with these settings.
            signs *= 1 - 2 * (self.linear.data.counts.round() % 2)
        errors = signs * np.sqrt(variance)
        return self.linear.unexplained(np.array([self._at_fixed_totals(row, shares) for row in errors]))

    def p_value(self) -> float:
        """Of the linear fit's χ², less the χ² that errors of √counts would leave.

        The difference has mean zero whatever the true state, and rare counts do not dominate it.
        """
        linear = self.linear
        counts, mean, weights = linear.data.counts, linear.mean, linear.weights
        shots = self._basis_totals(counts)
        # Bessel's correction, since a fixed total takes one shot's worth of variance from the counts.
        left = self.simulated(counts * (1 + (shots > 1.5) / np.maximum(shots - 1, 0.5)), counts)
        excess = weights @ (self.observed() ** 2 - (left**2).mean(axis=0))
        variance = 2 * np.mean([row @ self._at_fixed_totals(mean * row, mean) for row in weights * left])
        variance *= 1 + (1 - self.spare / len(counts)) / self.draws
        if variance < 1e-6 or (isinstance(linear, IterativeFit) and not linear.converged):
            return 1.0
        # The third cumulant is that of separate Poisson counts, scaled down as the fit scales the variance.
        skewness = (weights**3 * mean**2 * (8 * mean + 4)).sum() / (2 * (weights * mean) ** 2).sum()
        # A gamma distribution with these cumulants starts this far below its mean.
        offset = float(2 * variance / skewness)
        return gamma_tail(float(excess) + offset, offset, float(variance))

    def _basis_totals(self, values: FloatArray) -> FloatArray:
        """For each outcome the sum over its basis, or 0 if its total is not fixed."""
        return np.asarray(np.bincount(self.bases + 1, values * (self.bases >= 0))[self.bases + 1])

    def _at_fixed_totals(self, errors: FloatArray, shares: FloatArray) -> FloatArray:
        """Poisson errors made multinomial: each basis's sum is taken back from its outcomes, by share."""
        return errors - shares * self._basis_totals(errors) / np.maximum(self._basis_totals(shares), 1e-300)


def gamma_tail(value: float, mean: float, variance: float) -> float:
    """The chance that a gamma variable with this mean and variance exceeds `value`."""
    return float(gammaincc(mean**2 / variance, max(value, 0.0) * mean / variance))
