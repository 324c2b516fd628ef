"""What the instrument's uncertainty does to a state and its figures of merit.

Each source of error is a set of draws of δρ. A figure's error is its root mean square change over them. That
is its standard deviation where it is linear, and it stays finite at a maximum, where the slope vanishes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ..statistics.linear import linear_fit
from .coordinates import StateCoordinates, filled_rank
from .joint import JointFit, can_fit
from .model import Parameter
from .posterior import Posterior, draws_from

FIT_NOISE = "fitting the instrument"
"""The budget's line for the shot noise that comes in through the fitted parameters."""

# More draws steady the figures of a curved quantity, at an eigendecomposition each.
_DRAWS = 96
# The floor is what would be left after this many times the counts. Nobody counts for longer.
_FLOOR_GROWTH = 100.0
# An adaptive run has found what it can of the parameters once it has this many outcomes for each, beyond
# those that the state needs. Before that the floor is up to a hundred times too high.
_OUTCOMES_PER_PARAMETER = 4


class Figure(Protocol):
    def statistic(self, matrices: ComplexArray, /) -> FloatArray:
        """Its value for each of a stack of Hermitian matrices."""


@dataclass(frozen=True)
class Found:
    """A parameter as the counts and its prior together give it."""

    value: float
    error: float
    parameter: Parameter
    measured: bool = False
    """The counts set its error. If not, that rests on the calibration, of this parameter or of another."""


@dataclass(frozen=True)
class Infidelity:
    mean: float
    bound: float
    """Exceeded in about one run out of ten."""


class Propagation:
    """The errors that the instrument adds to the estimate `rho`.

    Parameters
    ----------
    joint : the most likely state and parameters, at full rank unless a lower one is assumed.
    rho : the estimate itself, which may come from another estimator.
    regular : the counts fix the state with no help from positivity.
    """

    def __init__(self, joint: JointFit, rho: ComplexArray, regular: bool) -> None:
        self.joint, self._rho = joint, rho
        data, fit, experiment = joint.data, joint.fit, joint.experiment
        self.posterior: Posterior | None = None
        """None for data too large to fit the parameters, whose priors are then propagated whole."""
        self._matrices: Callable[[FloatArray], ComplexArray]
        rank = fit.rank if regular else filled_rank(data, fit)
        if can_fit(data):
            coordinates = StateCoordinates(data, fit, rank)
            self.posterior, self._matrices = Posterior(joint, coordinates.slopes()), coordinates.matrices
            self._calibration = self.posterior.calibration_root()
        else:
            slopes = experiment.jacobian(fit.rate * fit.rho, joint.values).T
            moves = linear_fit(data, fit, rank).respond(slopes) if len(slopes) else np.zeros((0, *rho.shape))
            self._matrices = lambda offsets: np.tensordot(offsets, moves, 1).astype(complex)
            self._calibration = np.eye(len(slopes))

    @cached_property
    def found(self) -> dict[str, Found]:
        """The parameters that were not held, by key."""
        model = self.joint.experiment.model
        errors = model.errors if self.posterior is None else self.posterior.errors
        measured = np.zeros(len(errors), dtype=bool) if self.posterior is None else self.posterior.measured
        return {
            parameter.key: Found(float(self.joint.values[k]), float(errors[k]), parameter, bool(measured[k]))
            for k, parameter in enumerate(model.parameters)
            if parameter.error
        }

    @cached_property
    def _roots(self) -> dict[str, FloatArray]:
        """For each line of the budget."""
        kinds = np.array([found.parameter.kind for found in self.found.values()])
        roots = {kind: self._calibration[:, kinds == kind] for kind in dict.fromkeys(kinds.tolist())}
        if self.posterior is not None:
            jitter = dict.fromkeys(kind.kind for kind in self.joint.experiment.model.jitter)
            roots[FIT_NOISE] = self.posterior.noise_root()
            roots[" and ".join(jitter)] = self.posterior.jitter_root()
        return {term: root for term, root in roots.items() if root.shape[1]}

    @property
    def terms(self) -> list[str]:
        return list(self._roots)

    def changes(self, term: str | None = None) -> ComplexArray:
        """(n, D, D) draws of δρ from one line of the budget or from all, before the trace is restored."""
        roots = self._roots.values() if term is None else [self._roots[term]]
        return self._matrices(draws_from(np.hstack([self._calibration[:, :0], *roots]), _DRAWS))

    @cached_property
    def states(self) -> ComplexArray:
        """(n, D, D) the estimate with all the instrument's errors drawn. Eigenvalues may be negative."""
        return displaced(self._rho, self.changes())

    @cached_property
    def _states_by_term(self) -> dict[str, ComplexArray]:
        return {term: displaced(self._rho, self.changes(term)) for term in self._roots}

    def _deviation(self, quantity: Figure, states: ComplexArray) -> float:
        changes = quantity.statistic(states) - quantity.statistic(self._rho[None])
        return float(np.sqrt(np.mean(changes**2)))

    def deviation(self, quantity: Figure) -> float:
        return self._deviation(quantity, self.states)

    @cached_property
    def _released(self) -> ComplexArray | None:
        fit = self.joint.fit
        if self.posterior is None or filled_rank(self.joint.data, fit) == fit.rank:
            return None
        return displaced(self._rho, self._matrices(self.posterior.release()[None]))

    def shift(self, quantity: Figure) -> float:
        """How the figure changes once positivity no longer pulls on the parameters."""
        if self._released is None:
            return 0.0
        return float(quantity.statistic(self._released)[0] - quantity.statistic(self._rho[None])[0])

    def deviations(self, quantity: Figure) -> dict[str, float]:
        """For each line of the budget. They add in quadrature where the quantity is linear."""
        return {term: self._deviation(quantity, states) for term, states in self._states_by_term.items()}

    def element_deviations(self) -> FloatArray:
        """Real and imaginary parts side by side, as in `rho.view(float)`."""
        return np.asarray(np.sqrt(np.mean((self.states - self._rho).view(float) ** 2, axis=0)))

    @cached_property
    def infidelity(self) -> Infidelity:
        return _infidelity(self._rho, self.states)

    @cached_property
    def infidelities(self) -> dict[str, float]:
        """The mean for each line of the budget, scaled to add up to that of all together."""
        means = {term: _infidelity(self._rho, states).mean for term, states in self._states_by_term.items()}
        scale = self.infidelity.mean / max(sum(means.values()), 1e-300)
        return {term: mean * scale for term, mean in means.items()}

    @property
    def has_few_settings(self) -> bool:
        """Whether further settings, unlike longer counting, may still lower the floor."""
        data = self.joint.data
        needed = data.dimension**2 + _OUTCOMES_PER_PARAMETER * len(self.found)
        return self.posterior is not None and len(data.counts) < needed

    @cached_property
    def floor(self) -> Infidelity:
        """What no reasonable amount of further counting would remove."""
        root = self._calibration if self.posterior is None else self.posterior.floor_root(_FLOOR_GROWTH)
        return _infidelity(self._rho, displaced(self._rho, self._matrices(draws_from(root, _DRAWS))))


def displaced(rho: ComplexArray, changes: ComplexArray) -> ComplexArray:
    """(n, D, D) ρ + δρ at unit trace, with the part of δρ that turns the eigenvectors applied as a rotation.

    Simply added, a rotation by ε would change the eigenvalues by ε², and so seem to change the purity.
    In the eigenbasis its generator is δρ_ij / (λ_j − λ_i), unless that gap is small beside δρ_ij.
    """
    values, vectors = np.linalg.eigh(rho)
    changes = changes - np.trace(changes, axis1=1, axis2=2).real[:, None, None] * rho
    local = vectors.conj().T @ changes @ vectors
    gaps = values[None, :] - values[:, None]
    turns = local * gaps**3 / (gaps**4 + 16 * np.mean(np.abs(local) ** 2, axis=0) ** 2 + 1e-300)
    # Cayley's map, which agrees with exp(turns) to second order.
    identity = np.eye(len(rho))
    frames = vectors @ np.linalg.solve(identity - turns / 2, identity + turns / 2)
    return np.asarray(frames @ (np.diag(values) + local - turns * gaps) @ frames.conj().swapaxes(1, 2))


def _infidelity(rho: ComplexArray, matrices: ComplexArray) -> Infidelity:
    """Between ρ and the states that the matrices become when their negative eigenvalues are dropped."""

    def roots(hermitian: ComplexArray) -> ComplexArray:
        values, vectors = np.linalg.eigh(hermitian)
        values = np.where(values > 1e-14, values, 0)
        return np.asarray(vectors * np.sqrt(values / values.sum(axis=-1, keepdims=True))[..., None, :])

    overlaps = np.linalg.svd(roots(rho).conj().T @ roots(matrices), compute_uv=False).sum(axis=1)
    drawn = np.maximum(1 - overlaps**2, 0)
    return Infidelity(float(drawn.mean()), float(np.quantile(drawn, 0.9)))
