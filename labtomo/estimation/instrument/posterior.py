"""How well the counts and the priors together know the parameters, and what that does to the matrix.

In prior standard deviations the parameters have the covariance Σ = (1 + F)⁻¹, where F is the counts'
information once the matrix and the jitter are free to follow. An error z in them moves the matrix's
coordinates by M z. Writing Σ = Σ² + (Σ − Σ²) splits that into independent parts: column p of M Σ is what
the calibration's error in parameter p leaves behind, and the rest is shot noise that came in through the fit.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from ...arrays import FloatArray
from ..statistics.diagnostics.goodness import SIGNIFICANT
from ..statistics.linear import count_weights
from ..statistics.noise import own_generator
from .joint import JointFit

# A combination of parameters is tested against its prior once the counts have removed this share of its
# variance. With less, the test would rest on the part of the fit that has not converged.
_FOUND = 0.2
# Well below the fifth that the counts remove from a quarter-wave plate's zero, and well above round-off.
_SEEN = 0.02
# Where the state imitates all but this share of a parameter's effect, what is left comes from the errors of
# the other parameters. It shrinks as those are found, and does not grow with the counts.
_DISTINCT = 0.01
# More draws set the limit for jitter more exactly, at a sparse solve each.
_JITTER_DRAWS = 96


@dataclass(frozen=True)
class Excess:
    """Fitted values that lie further out than their priors allow."""

    factor: float
    """How many times the declared errors they suggest."""
    p_value: float


def _excess(squares: float, mean: float, variance: float) -> Excess | None:
    """Compares a sum of squares with the scaled χ² distribution that has these moments."""
    if mean < _FOUND:
        return None
    p_value = float(chdtrc(2 * mean**2 / variance, 2 * mean * squares / variance))
    return Excess(math.sqrt(squares / mean), p_value) if p_value < SIGNIFICANT else None


class Posterior:
    """Around a joint fit, in the S coordinates for which `slopes` (counts, S) holds the gradients.

    A "root" R below has one column for each independent source of error, and stands for the covariance R Rᵀ.
    """

    def __init__(self, joint: JointFit, slopes: FloatArray) -> None:
        self.joint = joint
        mean = joint.data.mean_counts(joint.fit.rho, joint.fit.rate)
        self._variances = joint.dispersion / count_weights(mean / joint.dispersion)
        self._mean = mean
        self._problem = problem = joint.least_squares(slopes, self._variances)
        size, normal = problem.size, problem.normal
        self.moves: FloatArray = np.asarray(-np.linalg.solve(normal[:size, :size], normal[:size, size:]))
        """(S, free parameters) M."""
        # The term |x|² of the least squares is no evidence from the counts, and must not grow with them.
        coupling = (normal[size:, :size] - self.moves.T) @ self.moves
        precisions, self._axes = np.linalg.eigh(normal[size:, size:] + coupling)
        self._information = np.maximum(precisions - 1, 0)

    def _along_axes(self, factors: FloatArray) -> FloatArray:
        return np.asarray((self._axes * factors) @ self._axes.T)

    def _grown(self, growth: float) -> FloatArray:
        """The information along each axis after `growth` times the counts."""
        size = self._problem.size
        whole = (self._problem.normal[size:, size:] @ self._axes * self._axes).sum(axis=0) - 1
        return np.asarray(self._information * np.where(self._information > _DISTINCT * whole, growth, 1.0))

    @cached_property
    def _calibration_root(self) -> FloatArray:
        """If the parameters that the counts can find are off by more than declared, so may the others be."""
        return self._along_axes(1 / (1 + self._information)) * (self.excess.factor if self.excess else 1.0)

    @cached_property
    def _noise_root(self) -> FloatArray:
        return self._along_axes(np.sqrt(self._information) / (1 + self._information))

    @cached_property
    def errors(self) -> FloatArray:
        """(P,) each parameter's standard deviation, in its own unit."""
        experiment = self.joint.experiment
        errors = experiment.model.errors.copy()
        errors[experiment.free] *= np.linalg.norm(
            np.hstack([self._calibration_root, self._noise_root]), axis=1
        )
        return errors

    @cached_property
    def measured(self) -> NDArray[np.bool_]:
        """(P,) whether the counts set each parameter's error, so that more of them would shrink it."""
        now, later = (self._along_axes(1 / (1 + self._grown(k))).diagonal() for k in (1, 100))
        measured = np.zeros(len(self.joint.values), dtype=bool)
        measured[self.joint.experiment.free] = later < now / 4
        return measured

    @property
    def _found_shares(self) -> FloatArray:
        """The share of each free parameter's variance that the counts have removed."""
        return self._along_axes(self._information / (1 + self._information)).diagonal()

    @property
    def unseen(self) -> NDArray[np.bool_]:
        """For each free parameter, whether the counts say next to nothing about it."""
        return self._found_shares < _SEEN

    def release(self) -> FloatArray:
        """(S,) how the coordinates move if the parameters are fitted again without positivity.

        Positivity pulls on them too. A fit to a pure state takes the leakage to be low, since that leaves
        room for small eigenvalues which follow the noise.
        """
        joint = self.joint
        residuals = (joint.data.counts - self._mean) / np.sqrt(self._variances * joint.dispersion)
        return self.moves @ self._problem.step(residuals, joint.offsets, joint.jitter_offsets.ravel())[0]

    def calibration_root(self) -> FloatArray:
        """(S, free parameters) what the counts have left of each parameter's calibration error."""
        return self.moves @ self._calibration_root

    def noise_root(self) -> FloatArray:
        """(S, free parameters) the shot noise that fitting the parameters adds."""
        return self.moves @ self._noise_root

    def floor_root(self, growth: float) -> FloatArray:
        """(S, free parameters) all that the parameters would still add after `growth` times the counts."""
        information, factor = self._grown(growth), self.excess.factor if self.excess else 1.0
        return self.moves @ self._along_axes(np.sqrt(factor**2 + information) / (1 + information))

    def jitter_root(self) -> FloatArray:
        """(S, S) what the jitter adds, or (S, 0) without any."""
        problem, size = self._problem, self._problem.size
        if not self.joint.jitter.size:
            return np.zeros((size, 0))
        steady = problem.slopes[:, :size].T @ problem.slopes[:, :size] + np.eye(size)
        values, vectors = np.linalg.eigh(np.linalg.inv(problem.normal[:size, :size]) - np.linalg.inv(steady))
        factor = max((excess.factor for excess in self.jitter_excess if excess), default=1.0)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) * factor)

    def draws(self, count: int) -> FloatArray:
        """(count, S) errors that the instrument adds to the coordinates, the same at every call."""
        return draws_from(np.hstack([self.calibration_root(), self.noise_root(), self.jitter_root()]), count)

    @cached_property
    def pulls(self) -> FloatArray:
        """Each free parameter's shift from its prior mean, in the standard deviations of that shift."""
        return np.asarray(self.joint.offsets / np.sqrt(np.maximum(self._found_shares, _FOUND)))

    @cached_property
    def excess(self) -> Excess | None:
        """Whether the parameters contradict their priors. A fitted z has the covariance 1 − Σ."""
        shares = self._information / (1 + self._information)
        found = shares > _FOUND
        squares = float(np.sum((self.joint.offsets @ self._axes)[found] ** 2 / shares[found]))
        return _excess(squares, int(found.sum()), 2 * int(found.sum()))

    @cached_property
    def jitter_excess(self) -> list[Excess | None]:
        """The same for each kind of jitter, against fits to simulated residuals."""
        problem, offsets, rng = self._problem, self.joint.jitter_offsets, own_generator()
        if not offsets.size:
            return []
        noise = rng.standard_normal((len(self._mean), _JITTER_DRAWS))
        noise *= np.sqrt(self._mean / self._variances)[:, None]
        residuals = noise + problem.jitter @ rng.standard_normal((offsets.size, _JITTER_DRAWS))
        squares = (problem.fitted_jitter(residuals) ** 2).reshape(*offsets.shape, -1).sum(axis=0)
        # The variance is doubled: where a few exposures dominate, the tail is longer than two moments say.
        return [
            _excess(seen, drawn.mean(), 2 * max(drawn.var(), 2 * drawn.mean() ** 2 / len(offsets)))
            for seen, drawn in zip((offsets**2).sum(axis=0), squares, strict=True)
        ]


def draws_from(root: FloatArray, count: int) -> FloatArray:
    """(count, S) in pairs of opposite sign. With enough of them their covariance is exactly R Rᵀ."""
    normal = own_generator().standard_normal((count // 2, root.shape[1]))
    if 0 < root.shape[1] <= len(normal):
        normal = np.linalg.qr(normal)[0] * math.sqrt(len(normal))
    return np.concatenate([normal, -normal]) @ root.T
