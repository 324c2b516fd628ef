"""The iteration that maximises the likelihood of a positive matrix X = T T†, for states and for processes.

Each round diagonalises X, so that a triangular T has a nearly diagonal Hessian, and runs L-BFGS with that
diagonal as preconditioner.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ..data import Dataset
from .curvature import Curvature
from .lbfgs import descend

Preconditioner: TypeAlias = Callable[[FloatArray], FloatArray]

_MAX_ROUNDS = 200
# From this dimension it pays to leave out the empty columns of T.
_LARGE_DIMENSION = 32
# Empty columns kept in a round of a large fit, in case they come to be wanted before the next.
_SPARE_COLUMNS = 4
# In these first rounds, a fit of limited rank is pushed towards the columns that it may not have, which gets
# it off saddle points. Pushed in every round, a large fit can spend each one on finding its way back.
_EXPLORING_ROUNDS = 2


class Rounds(ABC):
    """X is (size, size), in units that make its trace about the total count."""

    size: int
    is_bounded = True
    """The settings bound the optimum's trace, so that a gap can be certified."""

    def __init__(self, data: Dataset, hedge: float) -> None:
        self.data, self.hedge = data, hedge
        self.curvature = Curvature(data)
        self.counts = data.counts
        self.total = float(self.counts.sum())
        # Without a background this is one number, which saves reading an array at every step.
        floor = (data.background if data.background.any() else 0.0) + 1e-30 * self.total
        self.floor = np.broadcast_to(floor, self.counts.shape)

    @abstractmethod
    def _gradient(self, matrix: ComplexArray) -> tuple[FloatArray, ComplexArray]:
        """The mean counts, and the gradient of minus the log-likelihood."""

    @abstractmethod
    def _gap(self, matrix: ComplexArray, gradient: ComplexArray) -> float:
        """A bound on the log-likelihood that is left to gain."""

    @abstractmethod
    def _frame(self, vectors: ComplexArray) -> ComplexArray:
        """Columns in the coordinates of X, as kets of the data."""

    @abstractmethod
    def _objective(self, point: FloatArray, frame: ComplexArray) -> tuple[float, FloatArray]:
        """The value and gradient at a triangular T, given by its real and imaginary parts in `frame`."""

    @abstractmethod
    def _matrix(self, root: ComplexArray) -> ComplexArray:
        """The X that a T stands for."""

    def _wants_exact(self, iteration: int) -> bool:
        """Barely complete data couple the directions so strongly that the diagonal gets nowhere."""
        return iteration >= 2 + self.size // 6 and self.curvature.can_be_exact

    def _along_condition(
        self, inverse: Preconditioner, vectors: ComplexArray, root: ComplexArray
    ) -> Preconditioner:
        """The preconditioner whose steps keep any condition on X."""
        return inverse

    def solve(self, matrix: ComplexArray, rank: int, gap: float) -> tuple[ComplexArray, float | None]:
        """The optimum, and its gap where one can be certified."""
        certifiable = rank >= self.data.dimension and not self.hedge and self.is_bounded
        # Counts given as frequencies would otherwise pass for converged from the start.
        gap = min(gap, gap * self.total / 1000)
        enough = 0.1 * gap**2 / self.total if certifiable else max(gap**2 / self.total, 1e-5 * gap)
        bound = math.inf
        mean, gradient = self._gradient(matrix)
        for iteration in range(_MAX_ROUNDS):
            matrix, decrease = self._round(matrix, mean, gradient, min(rank, self.size), enough, iteration)
            if not certifiable and iteration and decrease <= enough:
                break
            mean, gradient = self._gradient(matrix)
            if certifiable:
                previous, bound = bound, self._gap(matrix, gradient)
                if bound <= gap or enough < 1e-32 * self.total:
                    break
                if decrease <= enough or bound > previous / 2:
                    enough /= 10
        return matrix, bound if certifiable else None

    def _round(
        self,
        matrix: ComplexArray,
        mean: FloatArray,
        gradient: ComplexArray,
        rank: int,
        enough: float,
        iteration: int,
    ) -> tuple[ComplexArray, float]:
        # Subtracting a little gradient orders the empty directions by how much they want to fill.
        tilt = min(1.0, self.total / 1000) / max(1.0, float(np.abs(gradient).max()))
        vectors = np.linalg.eigh(matrix - tilt * gradient)[1][:, ::-1]
        frame = self._frame(vectors)
        rotated = vectors.conj().T @ matrix @ vectors
        weights, slopes = rotated.diagonal().real, (vectors.conj() * (gradient @ vectors)).sum(axis=0).real
        curvature = self.curvature.diagonal(frame, mean) + 1e-3 / (self.total * self.size)
        # An empty column is a saddle point: give it its Newton step, or the rank could never grow.
        wanted = np.minimum(-slopes / curvature.diagonal() - weights, self.total / self.size)
        if iteration >= _EXPLORING_ROUNDS:
            wanted[rank:] = 0
        refill = np.maximum(wanted, 0) / 2 + 1e-14 * self.size * self.total
        if self.size >= _LARGE_DIMENSION and not self.hedge:
            # Most columns of a large fit are empty and want to stay so, and can be left out.
            used = np.flatnonzero((weights > 1e-9 * self.total) | (wanted > 0))
            rank = min(rank, int(used.max(initial=0)) + _SPARE_COLUMNS)
        root = _truncated(_root(rotated + np.diag(refill)), rank)
        weights = weights + refill
        stiffness = 2 * np.abs(slopes) + 2 * self.hedge / weights + 1e-9
        if self._wants_exact(iteration):
            precondition = self.curvature.exact_inverse(frame, mean, root, stiffness)
        else:
            diagonal = 4 * curvature[:, :rank] * weights[:rank] + stiffness[:, None]
            precondition = partial(np.multiply, (np.tri(self.size, rank) / diagonal).repeat(2))
        point, decrease = descend(
            lambda point: self._objective(point, frame),
            np.ascontiguousarray(root, dtype=complex).view(float).ravel(),
            self._along_condition(precondition, vectors, root),
            steps=min(15 + 15 * iteration, 50),
            enough=enough,
            noise=1e-15 * self.total,
        )
        return self._matrix(vectors @ point.view(complex).reshape(root.shape)), decrease


def _root(matrix: ComplexArray) -> ComplexArray:
    """The Cholesky factor. Very uneven exposures can leave a start short of positive, by round-off."""
    try:
        return np.asarray(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        shift = 2 * abs(np.linalg.eigvalsh(matrix)[0]) + 1e-14 * abs(matrix.trace())
        return np.asarray(np.linalg.cholesky(matrix + shift * np.eye(len(matrix))))


def _truncated(root: ComplexArray, rank: int) -> ComplexArray:
    """The first columns, with a trace of the others. Real kets would hold a real root on a saddle point."""
    if rank == len(root):
        return root
    phases = np.exp(1j * np.outer(np.arange(rank, len(root)), np.arange(1, rank + 1)))
    return np.asarray(root[:, :rank] + 0.03 * root[:, rank:] @ phases)
