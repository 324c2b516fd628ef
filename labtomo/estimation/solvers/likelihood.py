"""Poisson maximum likelihood, at full or fixed rank.

The unknown is X = rate · ρ = T T†. With the rate fitted, X is whitened by G = Σ exposure_k E_k, which turns
any set of kets into a complete measurement. The problem is convex in X, so at full rank the gradient
bounds the distance to the optimum.
"""

import math
from dataclasses import replace

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ..data import Dataset, Observation, Setting
from ..fit import Fit, log_likelihood
from ..measurement.born import hermitian_matrix, projector_vectors
from ..measurement.grid import Grid, OnGrid
from ..process.solver import solve_trace_preserving
from ..threads import single_threaded
from .rounds import Rounds

CERTIFIED_GAP = 0.1
_REGRESSED_DIMENSION = 8
# From this many outcomes, the short cuts for large fits repay their setting up.
_MANY_OUTCOMES = 4096
# Outcomes are scored in pieces whose work arrays stay in the processor's cache.
_PIECE = 16384


def maximize_likelihood(
    data: Dataset,
    rank: int | None = None,
    start: Fit | None = None,
    *,
    gap: float = CERTIFIED_GAP,
    hedge: float = 0.0,
) -> Fit:
    """The most likely state of at most `rank`, warm-started from `start`.

    At full rank the result is proven to lie within `gap` of the best log-likelihood. A lower rank is not a
    convex problem: the result is the optimum next to `start`, or else next to the full-rank fit.
    `hedge` adds that multiple of log det ρ, which keeps an eigenvalue too small to measure off zero.
    """
    dimension = data.dimension
    rank = dimension if rank is None else min(rank, dimension)
    if not data.counts.any():
        mixed, rate = np.eye(dimension, dtype=np.complex128) / dimension, data.known_rate or 0.0
        return Fit(mixed, rate, log_likelihood(data, mixed, rate), rank)
    if rank < dimension and start is None:
        start = maximize_likelihood(data, gap=max(gap, 1.0))
    with single_threaded(dimension):
        solve = solve_trace_preserving if data.trace_preserving else _solve
        intensity, bound = solve(data, start, rank, gap, hedge)
        rate = float(np.trace(intensity).real)
        rho = (intensity + intensity.conj().T) / (2 * rate)
        rate = data.known_rate or rate
        fit = Fit(rho, rate, log_likelihood(data, rho, rate), rank, bound)
    # Round-off in the gradient alone leaves a gap of this order.
    if bound is None or bound <= max(gap, 1e-8 * data.counts.sum()):
        return fit
    warning = f"The fit did not converge: its log-likelihood may be up to {bound:.2g} below the best."
    return replace(fit, warnings=(warning,))


def _solve(
    data: Dataset, start: Fit | None, rank: int, gap: float, hedge: float
) -> tuple[ComplexArray, float | None]:
    problem = _Problem(_in_grid_order(data), hedge)
    matrix, bound = problem.solve(problem.first_guess(start), rank, gap)
    return problem.whitening @ matrix @ problem.whitening.conj().T, bound


def _in_grid_order(data: Dataset) -> Dataset:
    """The same likelihood with one outcome for each cell of the kets' grid, which saves reordering them."""
    born = data.born
    if not isinstance(born, OnGrid) or data.response is not None or len(data.counts) < _MANY_OUTCOMES:
        return data
    # Repeats of a ket add up to one Poisson count only if their backgrounds are in proportion.
    if data.background.any() and np.bincount(born.cells).max() > 1:
        return data
    counts, exposure = born.pooled(data.counts), born.pooled(data.exposure)
    background = born.pooled(data.background) if data.background.any() else None
    observation = Observation(Setting(factors=born.grid.factors), counts, exposure, background)
    pooled = replace(data, observations=(observation,))
    vars(pooled).update(born=born.grid, counts=counts, exposure=exposure)
    return pooled


class _Problem(Rounds):
    """Minus the log-likelihood as a function of the whitened matrix, whose trace is about the total count."""

    def __init__(self, data: Dataset, hedge: float) -> None:
        super().__init__(data, hedge)
        values, vectors = np.linalg.eigh(data.effect_sum(np.ones(len(self.counts))))
        if data.known_rate is None:
            # Directions that no ket touches cannot affect the counts, and are left empty.
            seen = values > 1e-12 * values[-1]
            self.whitening = vectors[:, seen] / np.sqrt(values[seen])
            self.colouring = (vectors[:, seen] * np.sqrt(values[seen])).conj().T
        else:
            self.whitening = vectors * math.sqrt(data.known_rate / self.total)
            self.colouring = vectors.conj().T * math.sqrt(self.total / data.known_rate)
        self.size = self.whitening.shape[1]
        self.fixed_trace = data.known_rate is not None

    def first_guess(self, start: Fit | None) -> ComplexArray:
        blank: ComplexArray = np.eye(self.size, dtype=np.complex128) * (self.total / self.size)
        if start is not None:
            guess = self.colouring @ start.rho @ self.colouring.conj().T
        elif self.data.dimension <= _REGRESSED_DIMENSION and self.data.response is None:
            guess = self._regression()
        elif isinstance(self.data.born, Grid) and self.data.exposure.all():
            guess = self._projected_inversion(self.data.born)
        else:
            return blank
        trace = np.trace(guess).real
        if not trace > 0:
            return blank
        # A little of every direction, or a count where the old state predicts none has no likelihood.
        share = (0.01 + 2 * self.hedge * self.size) / max(self.total, 1.0)
        return np.asarray((guess * (self.total / trace) + blank * share) / (1 + share))

    def _regression(self) -> ComplexArray:
        """Weighted least squares with its eigenvalues made positive. For a small state it halves the work."""
        data = self.data
        noise = np.sqrt(self.counts + min(1.0, self.total / 1000))
        design = (
            projector_vectors(data.born.kets() @ self.whitening.conj()) * (data.exposure / noise)[:, None]
        )
        normal = design.T @ design
        # Keeps what the settings miss at zero. At billions of counts, the first term is lost in round-off.
        normal.flat[:: len(normal) + 1] += 1 / self.total**2 + 1e-15 * normal.trace()
        solution = np.linalg.solve(normal, ((self.counts - data.background) / noise) @ design)
        values, vectors = np.linalg.eigh(hermitian_matrix(np.asarray(solution)))
        return np.asarray((vectors * np.maximum(values, -0.1 * values)) @ vectors.conj().T)

    def _projected_inversion(self, grid: Grid) -> ComplexArray:
        """Least squares, with all eigenvalues lowered alike until the positive ones keep the trace."""
        inverted = grid.least_squares((self.counts - self.data.background) / self.data.exposure)
        values, vectors = np.linalg.eigh(inverted)
        excess = np.cumsum(values[::-1]) - abs(values.sum())
        values = np.maximum(values - (excess / np.arange(1, len(values) + 1)).max(), 0)
        columns = self.colouring @ vectors
        return np.asarray((columns * values) @ columns.conj().T)

    def _gradient(self, matrix: ComplexArray) -> tuple[FloatArray, ComplexArray]:
        whitening = self.whitening
        mean = np.abs(self.data.signal(whitening @ matrix @ whitening.conj().T)) + self.floor
        gradient = whitening.conj().T @ self.data.effect_sum(1 - self.counts / mean) @ whitening
        if self.fixed_trace:
            gradient -= np.eye(self.size) * (np.vdot(gradient, matrix).real / self.total)
        return mean, gradient

    def _gap(self, matrix: ComplexArray, gradient: ComplexArray) -> float:
        """Convexity gives f(X) − f(X*) ≤ ⟨∇f, X − X*⟩, and the optimum's trace is at most the total count."""
        lowest = min(float(np.linalg.eigvalsh(gradient)[0]), 0.0)
        return max(float(np.vdot(gradient, matrix).real) - self.total * lowest, 0.0)

    def _frame(self, vectors: ComplexArray) -> ComplexArray:
        return np.asarray(self.whitening @ vectors)

    def _matrix(self, root: ComplexArray) -> ComplexArray:
        shrink = self.total / np.vdot(root, root).real if self.fixed_trace else 1.0
        return np.asarray(shrink * (root @ root.conj().T))

    def _score(self, intensity: ComplexArray) -> tuple[float, ComplexArray]:
        """``Σ μ − n − n ln(μ / n)`` over the outcomes, and its gradient ``Σ (1 − n / μ) exposure E``."""
        data, value = self.data, 0.0
        weights = data.born.probabilities(intensity)
        if data.response is not None:
            weights = np.asarray(data.response @ weights)
        for first in range(0, len(weights), _PIECE):
            piece = slice(first, first + _PIECE)
            mean, counts, exposure = weights[piece], self.counts[piece], data.exposure[piece]
            np.abs(mean, out=mean)
            mean *= exposure
            mean += self.floor[piece]
            ratio = counts / mean
            mean -= counts
            value += mean.sum()
            np.subtract(1, ratio, out=mean)
            mean *= exposure
            ratio += 1e-300
            value += counts.dot(np.log(ratio, out=ratio))
        if data.response is not None:
            weights = np.asarray(weights @ data.response)
        return float(value), data.born.projector_sum(weights)

    def _objective(self, point: FloatArray, frame: ComplexArray) -> tuple[float, FloatArray]:
        # On small matrices `dot` takes half the time of `@`.
        factor = point.view(complex).reshape(self.size, -1)
        shrink = self.total / (point @ point) if self.fixed_trace else 1.0
        lifted = frame.dot(factor)
        intensity = lifted.dot(lifted.conj().T)
        value, effect_sum = self._score(intensity * shrink if self.fixed_trace else intensity)
        gradient = frame.conj().T.dot(effect_sum.dot(lifted)) * (2 * shrink)
        if self.hedge:
            value -= self.hedge * np.log(shrink * np.abs(factor.diagonal()) ** 2).sum()
            gradient -= np.diag(2 * self.hedge / factor.diagonal().conj())
        slope = gradient.view(float).ravel()
        if self.fixed_trace:
            slope -= point * ((slope @ point) / (point @ point))
        return float(value), slope
