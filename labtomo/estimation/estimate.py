"""The result of a reconstruction."""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Literal, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import ComplexArray, Dims, FloatArray
from ..errors import InputError
from ..quantum.dims import format_dims
from ..quantum.targets import parse_state
from .data import Dataset
from .fit import Fit, log_likelihood
from .instrument.findings import advice, instrument_methods, instrument_warnings, left_out
from .instrument.joint import JointFit
from .instrument.propagation import Found
from .instrument.uncertainty import Uncertainty
from .rank import RankEvidence
from .statistics.diagnostics.findings import findings, instrument_limit, methods
from .statistics.diagnostics.goodness import Goodness, deviance_residuals
from .statistics.diagnostics.scatter import Scatter
from .statistics.intervals.elements import element_bounds
from .statistics.quantities import Quantity, make_quantity, quantity_names
from .statistics.variance import nominal_scale
from .threads import single_threaded

Target: TypeAlias = str | Path | ArrayLike | None
Result = TypeVar("Result")


class Estimate:
    """A reconstructed state. Its statistics are computed when first asked for, and are repeatable.

    You get one from `reconstruct`, `Tomography.estimate` or `Session.estimate`.

    Attributes
    ----------
    data : Dataset
        The counts, with the effects that they were fitted to.
    fit : Fit
        The state, the rate and how they were found.
    """

    def __init__(self, data: Dataset, fit: Fit, likeliest: JointFit | None = None) -> None:
        self.data, self.fit, self._likeliest = data, fit, likeliest
        self._uncertainty = Uncertainty(data, fit, likeliest)

    def with_warnings(self, warnings: Iterable[str]) -> Self:
        """The same estimate, with these before its own warnings."""
        other = copy.copy(self)
        other.fit = replace(self.fit, warnings=(*warnings, *self.fit.warnings))
        return other

    def __repr__(self) -> str:
        if not self.counts:
            return f"Estimate(dims={format_dims(self.dims)}, counts=0)"
        rank = f", rank={self.fit.rank}" if self.fit.rank < self.data.dimension else ""
        return (
            f"Estimate(dims={format_dims(self.dims)}, counts={self.counts:.10g}, "
            f"estimator='{self.fit.estimator}'{rank}, purity={self.value('purity'):.4f})"
        )

    @property
    def rho(self) -> ComplexArray:
        """The (D, D) density matrix. The first party is the left tensor factor."""
        return self.fit.rho

    @property
    def dims(self) -> Dims:
        """Each party's dimension."""
        return self.data.dims

    @property
    def counts(self) -> float:
        """The total of the detected counts."""
        return float(self.data.counts.sum())

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names that `value` and `interval` take for this system."""
        return quantity_names(self.dims)

    def value(self, quantity: str, target: Target = None) -> float:
        """A figure of merit of `rho`.

        Parameters
        ----------
        quantity : str
            One of `quantities`.
        target : str, path or array, optional
            For "fidelity" only: a name such as "phi+", a ket, a density matrix or a .npy file.
        """
        return self._quantity(quantity, target).value(self.rho)

    def interval(
        self, quantity: str, level: float = 0.9, target: Target = None, *, shot_noise: bool = False
    ) -> tuple[float, float]:
        """A confidence interval, from shot noise, any scatter beyond it, and the instrument's uncertainty.

        Parameters
        ----------
        quantity, target
            As in `value`.
        level : float
            The probability that the interval holds the true value.
        shot_noise : bool
            Allow for shot noise alone.

        Returns
        -------
        low, high : float
            `value` always lies between them.
        """
        check_level(level)
        measure = self._quantity(quantity, target)
        anything = measure.bounds(self.data.dimension)
        low, high = self._inferred(lambda known: known.interval(measure, level, shot_noise), anything)
        value = measure.value(self.rho)
        return min(low, value), max(high, value)

    def element_intervals(self, level: float = 0.9) -> tuple[ComplexArray, ComplexArray]:
        """A confidence interval for each element of `rho`.

        Returns
        -------
        low, high : (D, D) complex arrays
            Real parts run from `low.real` to `high.real`, and imaginary ones from `low.imag` to `high.imag`.
        """
        check_level(level)
        anything = element_bounds(self.data.dimension)
        low, high = self._inferred(lambda known: known.element_intervals(level), anything)
        parts = np.ascontiguousarray(self.rho, dtype=complex).view(float)
        return np.minimum(low, parts).view(complex), np.maximum(high, parts).view(complex)

    @property
    def expected_infidelity(self) -> float:
        """How far `rho` is likely to be from the true state. If not `determined`, how far it may be."""
        return self._inferred(lambda known: known.expected_infidelity, 1.0)

    @property
    def shot_noise_infidelity(self) -> float:
        """The part of `expected_infidelity` that is shot noise. Not a number for intensities."""
        return self._inferred(lambda known: known.shot_noise_infidelity, 1.0)

    def budget(self, quantity: str, level: float = 0.9, target: Target = None) -> dict[str, float]:
        """Where the error of a figure comes from.

        Parameters
        ----------
        quantity, level, target
            As in `interval`; or the quantity "infidelity".

        Returns
        -------
        dict
            For each source, such as "shot noise" or "retardance", the half-width of the interval that it
            would give alone. For "infidelity", its part of `expected_infidelity`.
        """
        check_level(level)
        if quantity == "infidelity" and target is None:
            return self._inferred(Uncertainty.infidelity_budget, {})
        measure = self._quantity(quantity, target)
        return self._inferred(lambda known: known.budget(measure, level), {})

    @property
    def instrument(self) -> dict[str, Found]:
        """The `value` and `error` of each parameter that was fitted along with the state, by its key."""
        return self._inferred(lambda known: known.instrument.found if known.instrument else {}, {})

    @property
    def advice(self) -> str | None:
        """One sentence on whether to count for longer or what to calibrate. None without an instrument."""
        return self._inferred(advice, None)

    @property
    def left_out(self) -> str | None:
        """What the intervals do not allow for, as far as that is known."""
        return left_out(self._likeliest.experiment.model if self._likeliest else None)

    @property
    def rank_evidence(self) -> tuple[RankEvidence, ...]:
        """How much better than each rank the higher ones fit."""
        return self._inferred(lambda known: known.counting.rank_evidence, ())

    @cached_property
    def predicted_counts(self) -> FloatArray:
        """The mean counts that `rho` gives, in the order of `data.counts`."""
        return self.data.mean_counts(self.rho, self.fit.rate)

    @cached_property
    def residuals(self) -> FloatArray:
        """Measured less predicted counts, in standard deviations (deviance residuals)."""
        residuals = deviance_residuals(self.data.counts, self.predicted_counts)
        if self.data.poisson or not self.counts:
            return residuals
        dispersion = self.scatter.dispersion if self.scatter else 1.0
        return residuals * math.sqrt(nominal_scale(self.data) / dispersion)

    @property
    def goodness(self) -> Goodness:
        """`deviance`, `expected_deviance`, `p_value` and whether the data `misfit`."""
        return self._inferred(lambda known: known.counting.goodness, Goodness(0.0, 0.0, 1.0))

    @property
    def p_value(self) -> float:
        """The chance that shot noise alone would give a fit this poor."""
        return self.goodness.p_value

    @property
    def scatter(self) -> Scatter | None:
        """How far the counts scatter beyond shot noise, if the intervals were widened for that."""
        return self._inferred(lambda known: known.counting.scatter, None)

    @property
    def drift_p_value(self) -> float | None:
        """The chance that a steady source would show such a trend in time. None if it cannot be tested."""
        drift = self._inferred(lambda known: known.counting.drift, None)
        return None if drift is None else drift.p_value

    @property
    def instrument_limit(self) -> float | None:
        """The count at which instrument error overtakes shot noise. None if the data show no such error."""
        return instrument_limit(self.counts, self.goodness)

    @property
    def determined(self) -> bool:
        """Whether the settings single out one state. If not, `warnings` says what is missing."""
        return self._inferred(lambda known: known.counting.determined, False)

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the estimate, one an entry."""
        return [*self.fit.warnings, *self._findings]

    @property
    def methods(self) -> list[str]:
        """Sentences on how the intervals and the p-value are found for these data."""
        return self._inferred(lambda known: [*methods(known.counting), *instrument_methods(known)], [])

    @cached_property
    def _findings(self) -> list[str]:
        beyond = " beyond the background" if self.counts else ""
        return self._inferred(
            lambda known: [*findings(known.counting), *instrument_warnings(known.instrument)],
            [f"There are no counts{beyond}, so the data do not determine the state."],
        )

    @cached_property
    def _has_signal(self) -> bool:
        """False if there are no counts, or if the background explains them as well as any state does."""
        if not self.counts or not self.data.background.any() or not self.data.poisson:
            return bool(self.counts)
        return self.fit.log_likelihood > log_likelihood(self.data, self.rho, 0.0) + 2

    def _inferred(self, compute: Callable[[Uncertainty], Result], without_signal: Result) -> Result:
        if not self._has_signal:
            return without_signal
        with single_threaded(self.data.dimension):
            return compute(self._uncertainty)

    def _quantity(self, name: str, target: Target) -> Quantity:
        return make_quantity(name, self.dims, None if target is None else parse_state(target, self.dims))


def joint_estimate(chosen: JointFit, full: JointFit) -> Estimate:
    """`chosen` is the estimate, and `full` the most likely state of any rank with its parameters."""
    is_assumed = chosen.fit.estimator == "ml" and not chosen.fit.rank_selected
    return Estimate(chosen.data, chosen.fit, chosen if is_assumed else full)


def precision_verdict(estimate: Estimate, precision: float) -> Literal["precision", "calibration"] | None:
    """Whether the infidelity is very likely below `precision`, or else the calibration keeps it above."""
    return estimate._inferred(lambda known: known.verdict(precision), None)


def check_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(
            f"level is {level!r}. Give a probability between 0 and 1, such as 0.9, and any target as target=."
        )
