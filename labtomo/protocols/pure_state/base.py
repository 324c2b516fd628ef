"""What `3bb` and `5bb` share: amplitudes from the canonical basis, then phases from neighbouring levels.

The levels are chained in order of falling amplitude. A weak or empty level, through which no phase could be
passed on, then comes after all the levels that matter.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from scipy.special import chdtrc

from ...arrays import ComplexArray, FloatArray, IntArray
from ...estimation.data import Dataset, Observation, Setting, with_whole_copies
from ...estimation.fit import Fit, fit_of_state
from ...estimation.solvers.compressed import has_fractional_counts
from ...quantum.metrics import infidelity
from ...quantum.states import density_matrix
from ..base import Protocol, entangled_projections
from ..budget import copies_left, has_few_counts
from ..history import History
from .pure_fits import PureFits

# The share of pure sources that get a false warning. A higher one would notice slighter mixing.
_IMPURE_P_VALUE = 1e-3
# A rival this close in log-likelihood, and this many times the shot noise away, is worth a warning.
_RIVAL_LOG_LIKELIHOOD = 3.0
_RIVAL_DISTANCE = 30.0
# Keeps this random stream apart from the others of a run.
_BASES_STREAM = 104


@dataclass(frozen=True, eq=False)
class OrderedBases:
    order: IntArray
    """(D,) the levels, strongest first."""
    bases: list[ComplexArray]
    """The canonical basis and the others, each (D, D). Their columns follow `order`."""

    def kets(self, index: int) -> ComplexArray:
        return self.unsorted(self.bases[index]) if index else self.bases[0]

    def unsorted(self, kets: ComplexArray) -> ComplexArray:
        return np.ascontiguousarray(kets[..., np.argsort(self.order)])


class PureState(Protocol):
    citation = (
        "L. Zambrano, L. Pereira, D. Martinez, G. Canas, G. Lima and A. Delgado, "
        "Phys. Rev. Applied 14, 064004 (2020)"
    )
    needs = (entangled_projections,)
    open_ended = False
    name: ClassVar[str]
    basis_count: ClassVar[int]

    polish: bool = True
    """Refine the paper's algebraic estimate into the most likely pure state."""

    @abstractmethod
    def phase_bases(self, dimension: int, rng: Generator) -> list[ComplexArray]:
        """The bases after the canonical one, for levels in order of falling amplitude."""

    @abstractmethod
    def candidates(self, bases: list[ComplexArray], frequencies: FloatArray) -> ComplexArray:
        """(n, D) kets that explain the (bases, D) frequencies, the paper's estimate first."""

    def propose(self, history: History, rng: Generator) -> list[Setting] | None:
        copies = copies_left(history)
        canonical = Setting(factors=[np.eye(party, dtype=complex) for party in history.dims])
        if not history.counts:
            return [canonical.with_copies(max(copies // self.basis_count, 1))]
        ordered = self._ordered_bases(history)
        counted = np.array([sum(seen.counts.sum() for seen in group) for group in _grouped(history, ordered)])
        # Fill every basis up to an equal part of the budget, which may have been raised.
        lacking = np.maximum(history.budget / self.basis_count - counted, 0)
        if not counted[1:].any():
            lacking[0] = 0
        if not copies or not lacking.any():
            return None
        settings = [canonical, *(Setting(ordered.kets(index)) for index in range(1, self.basis_count))]
        return with_whole_copies(settings, lacking, copies / lacking.sum())

    def estimate(self, history: History) -> Fit:
        if not history.counts:
            return history.certified_fit
        ordered, data = self._ordered_bases(history), history.data
        frequencies = np.array(
            [_frequencies(group, history.dimension) for group in _grouped(history, ordered)]
        )
        if (measured := int(frequencies.any(axis=1).sum())) < self.basis_count:
            warning = (
                f"Only {measured} of the {self.basis_count} bases have counts, so the phases are not "
                "determined. Finish the run or raise the budget."
            )
            return replace(history.certified_fit, warnings=(warning,))
        frequencies[0] = frequencies[0, ordered.order]
        kets = ordered.unsorted(self.candidates(ordered.bases, frequencies))
        algebraic = [fit_of_state(data, density_matrix(ket), rank=1, estimator=self.name) for ket in kets]
        search = PureFits(history)
        search.polish(algebraic)
        if self._impurity_warning(search.fits[0], search.mixed):
            search.widen(algebraic, np.random.default_rng([history.seed, 1, _BASES_STREAM]))
        polished = search.fits
        warnings = (
            self._impurity_warning(polished[0], search.mixed)
            or _ambiguity_warning(data, polished)
            or self._few_counts_warning(history)
        )
        return replace(polished[0] if self.polish else algebraic[0], warnings=warnings)

    def _ordered_bases(self, history: History) -> OrderedBases:
        """Fixed by the first counts and the seed, so that a resumed or extended run finds the same one."""
        first = next(seen for seen in history.observations if seen.counts.any())
        order = np.argsort(-_frequencies([first], history.dimension).round(12), kind="stable")
        others = self.phase_bases(history.dimension, np.random.default_rng([history.seed, 0, _BASES_STREAM]))
        return OrderedBases(order, [np.eye(history.dimension, dtype=complex), *others])

    def _impurity_warning(self, pure: Fit, mixed: Fit) -> tuple[str, ...]:
        """The likelihood-ratio test of the best pure state against any state.

        B bases give B (D − 1) frequencies and a pure state has 2 (D − 1) parameters. So twice the gain in
        log-likelihood is at most a χ² with (B − 2)(D − 1) degrees of freedom.
        """
        excess = 2 * (mixed.log_likelihood - pure.log_likelihood)
        p_value = chdtrc((self.basis_count - 2) * (len(pure.rho) - 1), max(excess, 0.0))
        if p_value >= _IMPURE_P_VALUE:
            return ()
        return (
            f"The data contradict a pure state (p < {_IMPURE_P_VALUE}), which {self.name} assumes: the "
            "source is mixed or the projections are imperfect. For mixed states, use protocol auto.",
        )

    def _few_counts_warning(self, history: History) -> tuple[str, ...]:
        if not has_few_counts(history, self.basis_count) or has_fractional_counts(history.data):
            return ()
        return (
            f"With only {history.counts:.0f} counts, neither the phases nor the purity that {self.name} "
            "assumes can be trusted. Raise the budget.",
        )


def _ambiguity_warning(data: Dataset, fits: list[Fit]) -> tuple[str, ...]:
    best = fits[0]
    rivals = [fit for fit in fits if fit.log_likelihood > best.log_likelihood - _RIVAL_LOG_LIKELIHOOD]
    distance = max(infidelity(best.rho, fit.rho) for fit in rivals)
    if distance < min(_RIVAL_DISTANCE * data.dimension / data.counts.sum(), 0.1):
        return ()
    return (
        f"Another pure state, at fidelity {1 - distance:.3f} to this one, fits the data almost as well. "
        "Raise the budget or measure more bases.",
    )


def _grouped(history: History, ordered: OrderedBases) -> list[list[Observation]]:
    """The observations of each basis. Where two bases are the same, both get them all."""
    bases = [ordered.kets(index) for index in range(len(ordered.bases))]
    return [
        [
            seen
            for seen in history.observations
            if np.allclose(np.abs((seen.setting.kets.conj() * kets).sum(axis=1)), 1)
        ]
        for kets in bases
    ]


def _frequencies(observations: list[Observation], dimension: int) -> FloatArray:
    """One basis's probabilities, with background, exposure and crosstalk undone. Zeros without counts."""
    if not any(seen.counts.any() for seen in observations):
        return np.zeros(dimension)
    identity = np.eye(dimension)
    model = sum(
        seen.exposure[:, None] * (identity if seen.response is None else seen.response)
        for seen in observations
    )
    signal = sum(seen.counts - (0 if seen.background is None else seen.background) for seen in observations)
    rates = np.maximum(np.linalg.lstsq(np.asarray(model), np.asarray(signal))[0], 0)
    return np.asarray(rates / rates.sum()) if rates.any() else np.full(dimension, 1 / dimension)


def pair_kets(dimension: int, first: int, phase: complex | ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """(|k⟩ + phase |k+1⟩)/√2 for k = first, first + 2, ... (cyclic), and the kets that complete the basis.

    These are each pair's partner with the other sign and, in odd dimensions, the level left over.
    """
    levels = np.roll(np.eye(dimension, dtype=complex), -first, axis=0)
    paired = dimension - dimension % 2
    lower, upper = (
        levels[0:paired:2] / np.sqrt(2),
        np.reshape(phase, (-1, 1)) * levels[1:paired:2] / np.sqrt(2),
    )
    return lower + upper, np.concatenate([lower - upper, levels[paired:]])
