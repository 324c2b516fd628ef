"""The state now, as an `Estimate`."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.special import gammaincc

from ...arrays import ComplexArray, FloatArray
from ...errors import InputError
from ...quantum.targets import parse_state
from ..data import Dataset
from ..estimate import Estimate, Target, check_level
from ..fit import Fit
from ..instrument.findings import left_out
from ..instrument.propagation import Found
from ..rank import RankEvidence
from ..statistics.diagnostics.goodness import Goodness
from ..statistics.intervals.elements import element_bounds
from ..threads import single_threaded
from .belief import Belief
from .linearised import free_parameters, parameter_values
from .phase import bell_element, bell_phase, phase_errors
from .rotation import LocalRotation, best_local_rotation
from .tracker import Step, Tracker

Figures: TypeAlias = dict[str, tuple[float, float, float]]

BELL_PHASE = "bell_phase"
_DRAWS = 600
_MISFIT_RATIO = 1.5


class TrackedEstimate(Estimate):
    """The state at `time_s`. Its `data` hold only the latest settings.

    Attributes
    ----------
    time_s : the end of the latest setting.
    drift_rate : how fast the state wanders, in rad²/s. In t seconds it loses a fidelity of drift_rate t / 2.
    memory_s : how far back the estimate averages.
    jumps_s : when the state last changed suddenly.
    """

    def __init__(
        self,
        tracker: Tracker,
        time_s: float,
        data: Dataset,
        steps: Sequence[Step],
        counts: float,
        jumps_s: Sequence[float],
        starting: bool,
    ) -> None:
        self.belief: Belief = tracker.belief_at(time_s)
        self.time_s, self.memory_s, self.jumps_s = time_s, tracker.memory_s, tuple(jumps_s)
        self.drift_rate = 2 * float(tracker.drift.diagonal() @ self.belief.bures_weights)
        self._model = tracker.instrument
        self._steps, self._counts, self._starting = tuple(steps), counts, starting
        self._stale = time_s - tracker.time_s > 0 and bool(steps) and not steps[-1].freedom
        chi_squared = sum(step.chi_squared for step in steps)
        fit = Fit(self.belief.rho, tracker.rate, -chi_squared / 2, data.dimension, estimator="tracking")
        super().__init__(data, fit)

    @property
    def counts(self) -> float:
        """Detected in the whole run."""
        return self._counts

    @property
    def quantities(self) -> tuple[str, ...]:
        return super().quantities + (BELL_PHASE,) * (self.dims == (2, 2))

    def value(self, quantity: str, target: Target = None) -> float:
        """As for any estimate. "bell_phase" is in degrees, between the two terms that the target has."""
        if quantity == BELL_PHASE:
            return bell_phase(self.rho, self._bell_element(target))
        return super().value(quantity, target)

    def interval(
        self, quantity: str, level: float = 0.9, target: Target = None, *, shot_noise: bool = False
    ) -> tuple[float, float]:
        """(low, high), which holds `value`, and the true value now with probability `level`.

        With `shot_noise`, it is for the counts and the drift alone, as if the instrument were known exactly.
        """
        check_level(level)
        value, tails = self.value(quantity, target), [(1 - level) / 2, (1 + level) / 2]
        with single_threaded():
            draws = self._exact_instrument_draws if shot_noise else self._draws
            if quantity == BELL_PHASE:
                errors = phase_errors(self.rho, draws, self._bell_element(target))
                ends = value + (np.quantile(errors, tails) if self.determined else np.array([-180, 180]))
            else:
                measure = self._quantity(quantity, target)
                ends = bounds = np.array(measure.bounds(self.data.dimension))
                if self.determined:
                    values = measure.statistic(draws)
                    bias = values.mean() - measure.statistic(self.belief.centre[None])[0]
                    # Noise moved the centre's figure as it moves the draws', so the truth may lie as far
                    # to the other side: a state exactly on target must be inside its interval.
                    shifts = np.sort([0, -2 * bias])
                    ends = np.clip(np.quantile(values, tails) + shifts, *bounds)
        return min(float(ends[0]), value), max(float(ends[1]), value)

    def figures(self, target: Target = None, level: float = 0.9) -> Figures:
        """(value, low, high) of the fidelity with any target, the purity, entanglement and Bell phase."""
        state = None if target is None else parse_state(target, self.dims)
        entanglement = "concurrence" if self.dims == (2, 2) else "negativity"
        against = {"purity": None, entanglement: None, BELL_PHASE: state}
        against = against if state is None else {"fidelity": state} | against
        return {
            name: (self.value(name, other), *self.interval(name, level, other))
            for name, other in against.items()
            if name in self.quantities
        }

    def local_rotation(self, target: Target) -> LocalRotation:
        """The rotation of each party that would bring the state nearest to `target`."""
        if target is None:
            raise InputError("A local rotation needs a target: a name such as 'phi+', a ket or a matrix.")
        with single_threaded():
            return best_local_rotation(self.rho, parse_state(target, self.dims), self.dims)

    def element_intervals(self, level: float = 0.9) -> tuple[ComplexArray, ComplexArray]:
        check_level(level)
        low, high = lowest, highest = element_bounds(self.data.dimension)
        if self.determined:
            ends = np.quantile(self._draws.view(float), [(1 - level) / 2, (1 + level) / 2], axis=0)
            low, high = np.clip(ends, lowest, highest)
        parts = np.ascontiguousarray(self.rho).view(float)
        return np.minimum(low, parts).view(complex), np.maximum(high, parts).view(complex)

    @property
    def expected_infidelity(self) -> float:
        belief = self.belief
        expected = float(belief.covariance.diagonal()[: belief.size] @ belief.bures_weights)
        return min(expected, 1.0) if self.determined else 1.0

    @property
    def shot_noise_infidelity(self) -> float:
        """`expected_infidelity` from the counts and the drift alone."""
        return self.belief.shot_noise_infidelity if self.determined else 1.0

    @property
    def instrument(self) -> dict[str, Found]:
        """Each parameter of the instrument, as its prior and the recent counts give it."""
        if (model := self._model) is None:
            return {}
        errors, belief = model.errors.copy(), self.belief
        errors[free_parameters(model)] *= np.sqrt(belief.covariance.diagonal()[belief.size + 1 :])
        found = zip(parameter_values(model, belief).tolist(), errors.tolist(), model.parameters, strict=True)
        return {each.key: Found(max(value, each.lowest), error, each) for value, error, each in found}

    def budget(self, quantity: str, level: float = 0.9, target: Target = None) -> dict[str, float]:
        """The half-width, or the part of the "infidelity", from the counts and from the instrument."""
        if quantity == "infidelity":
            own, rest = self.shot_noise_infidelity, self.expected_infidelity - self.shot_noise_infidelity
        else:
            own, whole = (
                float(np.ptp(self.interval(quantity, level, target, shot_noise=alone))) / 2
                for alone in (True, False)
            )
            rest = max(whole**2 - own**2, 0.0) ** 0.5
        return {"shot noise and drift": own} | ({"instrument": rest} if self.instrument else {})

    @property
    def advice(self) -> None:
        return None

    @property
    def left_out(self) -> str | None:
        return left_out(self._model)

    @property
    def scatter(self) -> None:
        return None

    @property
    def rank_evidence(self) -> tuple[RankEvidence, ...]:
        return ()

    @cached_property
    def predicted_counts(self) -> FloatArray:
        """The mean counts that were foreseen for each of the latest settings, just before it was measured."""
        return np.concatenate([np.zeros(0), *(step.predicted for step in self._steps)])

    @property
    def goodness(self) -> Goodness:
        """Of the latest settings, against what was foreseen for them."""
        chi_squared, freedom = -2 * self.fit.log_likelihood, sum(step.freedom for step in self._steps)
        return Goodness(
            chi_squared, freedom, float(gammaincc(freedom / 2, chi_squared / 2)) if freedom else 1.0
        )

    @property
    def drift_p_value(self) -> float | None:
        return None

    @property
    def instrument_limit(self) -> float | None:
        return None

    @property
    def determined(self) -> bool:
        """Whether the recent settings have seen the state from every side, and the filter has settled."""
        return self.belief.is_found and not self._starting

    @property
    def warnings(self) -> list[str]:
        goodness = self.goodness
        doubts = {
            "The recent settings do not determine the state, so the intervals are as wide as can be.": (
                not self.determined
            ),
            "The latest setting counted no light, so this is the state as it was last seen.": self._stale,
            "The latest counts scatter more than shot noise and drift explain, so the intervals may be too "
            "narrow. Check the calibration.": (
                goodness.misfit and goodness.deviance > _MISFIT_RATIO * goodness.expected_deviance
            ),
            "The intervals hold shot noise and drift, but no error of the instrument, which may be larger "
            "and may pass for drift. A profile's [uncertainty] table brings it in.": (
                not len(self.belief.parameters)
            ),
        }
        if len(self.belief.parameters) and self.left_out:
            doubts[self.left_out] = True
        return [*self.fit.warnings, *(doubt for doubt, applies in doubts.items() if applies)]

    @property
    def methods(self) -> list[str]:
        fitted = " and the instrument's parameters" if len(self.belief.parameters) else ""
        return [
            f"An extended Kalman filter followed the state{fitted}, using no later counts at any time.",
            "It took the drift to be a random walk, whose rates it learnt by recursive maximum likelihood, "
            "and it found sudden changes by a cumulative sum test.",
            "The intervals are quantiles of the filter's distribution, widened by the bias of each figure.",
        ]

    @cached_property
    def _draws(self) -> ComplexArray:
        return self.belief.draws(_DRAWS)

    @cached_property
    def _exact_instrument_draws(self) -> ComplexArray:
        return self.belief.draws(_DRAWS, instrument=False) if len(self.belief.parameters) else self._draws

    def _bell_element(self, target: Target) -> tuple[int, int]:
        if self.dims != (2, 2):
            raise InputError(f"'{BELL_PHASE}' needs two qubits. Choose from: {', '.join(self.quantities)}.")
        return bell_element(self.rho, None if target is None else parse_state(target, self.dims))
