"""The most probable state and instrument together.

It minimises ``deviance / dispersion + Σ ((value − prior mean) / prior error)²``, where the sum runs over the
parameters and each exposure's jitter. For given parameters the state is found by its usual solver. The
parameters then take a Gauss-Newton step that allows for how the state will follow them, so that a few rounds
are enough even where the two can hardly be told apart.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.special import chdtri

from ...arrays import FloatArray
from ..data import Dataset
from ..fit import Fit
from ..statistics.linear import count_weights
from .coordinates import state_design
from .experiment import Experiment
from .least_squares import LeastSquares

Solve: TypeAlias = Callable[[Dataset, Fit | None], Fit]
"""Fits a matrix to data, from a start if there is one."""
Design: TypeAlias = Callable[[Dataset, Fit], FloatArray]
"""(counts, S) the gradients of the mean counts in the coordinates that the matrix is free to change."""

# In χ². What is left moves no figure by more than a quarter of its error bar.
_CONVERGED = 0.05
_MAX_ROUNDS = 30
_MAX_SHORTENINGS = 4
# Added to each variance. With less, an outcome aimed at zero decides the step; with more, steps overshoot.
_LEAST_VARIANCE = 0.02
# Beyond these the dense slopes take seconds and gigabytes, and the parameters keep their prior values.
_MAX_ENTRIES = 2.5e7
_MAX_DIMENSION = 40


@dataclass(frozen=True, eq=False)
class JointFit:
    experiment: Experiment
    values: FloatArray
    """(P,) every parameter."""
    jitter: FloatArray
    """(E, J) each exposure's offsets."""
    data: Dataset
    """With the effects that these give."""
    fit: Fit
    dispersion: float = 1.0
    """The variance of the counts over that of shot noise."""
    converged: bool = True

    @property
    def offsets(self) -> FloatArray:
        """Each free parameter less its prior mean, in prior standard deviations."""
        model, free = self.experiment.model, self.experiment.free
        return np.asarray((self.values - model.values)[free] / model.errors[free])

    @property
    def jitter_offsets(self) -> FloatArray:
        """(E, J) the same for the jitter."""
        return np.asarray(self.jitter / [kind.error for kind in self.experiment.model.jitter])

    @property
    def cost(self) -> float:
        """The χ² that is minimised."""
        priors = float(np.sum(self.offsets**2) + np.sum(self.jitter_offsets**2))
        return priors - 2 * self.fit.log_likelihood / self.dispersion

    @property
    def weighed(self) -> Fit:
        """`fit`, with the priors counted in its log-likelihood, for comparing fits with other values."""
        return replace(self.fit, log_likelihood=-self.cost / 2)

    def least_squares(self, state_slopes: FloatArray, variances: FloatArray) -> LeastSquares:
        """The fit to second order around this point, for counts with these variances from shot noise."""
        at = self.fit.rate * self.fit.rho, self.values, self.jitter
        sigmas = np.sqrt(variances * self.dispersion)
        experiment = self.experiment
        return LeastSquares(state_slopes, experiment.jacobian(*at), experiment.jitter_jacobian(*at), sigmas)


def can_fit(data: Dataset) -> bool:
    """Whether the data are small enough for the parameters to be fitted."""
    return data.dimension <= _MAX_DIMENSION and len(data.counts) * data.dimension**2 <= _MAX_ENTRIES


def fit_jointly(
    experiment: Experiment,
    solve: Solve,
    design: Design = state_design,
    start: JointFit | None = None,
    *,
    rounds: int = _MAX_ROUNDS,
) -> JointFit:
    """Fit a positive matrix and the instrument's parameters to the same counts.

    Parameters
    ----------
    experiment : the data and the instrument model.
    solve, design : the matrix's own solver, and its free directions.
    start : a fit to the same observations, or to the first of them.
    rounds : fewer leave the fit unconverged, which is good enough for aiming.
    """
    values, jitter = experiment.model.values, experiment.no_jitter.copy()
    if start is not None:
        values, jitter[: len(start.jitter)] = start.values, start.jitter
    data = experiment.corrected(values, jitter)
    here = JointFit(experiment, values, jitter, data, solve(data, start.fit if start else None))
    if not data.poisson:
        here = replace(here, dispersion=_dispersion(here))
    here = refined(here, solve, design, rounds=rounds)
    # Counts that scatter more than shot noise must weigh less against the priors.
    for _ in range(4 if rounds == _MAX_ROUNDS else 0):
        if abs(math.log((dispersion := _dispersion(here)) / here.dispersion)) < 0.1:
            break
        here = refined(replace(here, dispersion=dispersion), solve, design)
    return here


def refined(
    here: JointFit,
    solve: Solve,
    design: Design = state_design,
    *,
    rounds: int = _MAX_ROUNDS,
    limits: tuple[FloatArray, FloatArray] | None = None,
    ceiling: float = math.inf,
) -> JointFit:
    """The optimum next to `here`, with `offsets` kept within any `limits`.

    The search is given up once the cost looks sure to stay above `ceiling`.
    """
    experiment = here.experiment
    model, free = experiment.model, experiment.free
    if not (can_fit(here.data) and here.fit.rate > 0 and len(free) + here.jitter.size):
        return here
    lowest, highest = limits or (-np.inf, np.inf)
    possible = np.array([parameter.lowest for parameter in model.parameters]) - model.values
    lowest = np.maximum(lowest, possible[free] / model.errors[free])
    for _ in range(rounds):
        data, fit = here.data, here.fit
        mean = np.maximum(data.mean_counts(fit.rho, fit.rate), 1e-12)
        variances = mean + _LEAST_VARIANCE * here.dispersion
        # Scaled so that the gradient is the exact one of the Poisson likelihood.
        residuals = (data.counts / mean - 1) * np.sqrt(variances / here.dispersion)
        room = here.offsets - lowest, highest - here.offsets
        problem = here.least_squares(design(data, fit), variances)
        step, jitter_step, gain = problem.step(residuals, here.offsets, here.jitter_offsets.ravel(), *room)
        if gain < _CONVERGED or here.cost - 2 * gain > ceiling:
            return here
        there = _downhill(here, step, jitter_step, solve)
        if here.cost - there.cost < _CONVERGED:
            return there
        here = there
    return replace(here, converged=False)


def _downhill(here: JointFit, step: FloatArray, jitter_step: FloatArray, solve: Solve) -> JointFit:
    """Take the step, or as much of it as lowers the cost."""
    experiment, model = here.experiment, here.experiment.model
    change = np.zeros(len(here.values))
    change[experiment.free] = step * model.errors[experiment.free]
    jitter_change = jitter_step.reshape(here.jitter.shape) * [kind.error for kind in model.jitter]
    for share in 0.4 ** np.arange(_MAX_SHORTENINGS + 1):
        values, jitter = here.values + share * change, here.jitter + share * jitter_change
        data = experiment.corrected(values, jitter)
        there = replace(here, values=values, jitter=jitter, data=data, fit=solve(data, here.fit))
        if there.cost < here.cost:
            return there
    return here


def _dispersion(here: JointFit) -> float:
    """Pearson's χ² for each spare count; or 1 for photon counts that shot noise can explain."""
    data, fit = here.data, here.fit
    mean = data.mean_counts(fit.rho, fit.rate)
    spare = len(mean) - fit.rank * (2 * data.dimension - fit.rank)
    if not data.poisson:
        squares = float(np.sum((data.counts - mean) ** 2 / (mean + 1e-3 * mean.mean())))
        return max(squares / max(spare - len(here.offsets), 1), 1e-12 * float(mean.mean()))
    squares = float(count_weights(mean) @ (data.counts - mean) ** 2)
    return squares / spare if spare > 0 and squares > chdtri(spare, 1e-3) else 1.0
