"""Intervals for large systems, in which most eigenvalues are lost in the noise.

The linear fit is L = ρ + δ. A few of its eigenvalues stand clear of the noise δ. Of the rest, the tail, the
counts tell the total weight but hardly the shape. The statistic S is the quantity on L with its tail made
flat. Its bias is simulated at states ρ_t that have the observed main part and the most different tails that
the counts allow, and the interval spans

    S(L) − [mean S(ρ_t + δ) − Q(ρ_t)] ± t · deviation S(ρ_t + δ)    over all ρ_t.

The same (draws, D, D) errors δ serve every state, every quantity and the elements.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.special import ndtri, stdtrit

from ....arrays import ComplexArray, FloatArray
from ...rank import WEIGHING_GAP
from ...white_noise import fit_over_white_noise
from ..linear import LinearFit
from ..noise import Noise
from ..quantities import Fidelity, Purity, Quantity
from .elements import Elements
from .inversion import around

# Each draw costs one solution of the normal equations. Student's t allows for how few they are, which widens
# a 90 % interval by 6 %.
_DRAWS = 16
# An eigenvalue θ appears at θ + r²/4θ, where r is the noise's largest. It counts as seen from 1.1 r, so
# that noise alone rarely does, and can then hide up to 0.8 r.
_SEEN, _HIDDEN = 1.1, 0.8
# At a kink the bias grows as the root of the noise's variance. A simulation starts from a state that is
# noisy already, and so finds only √2 − 1 of it.
_KINK = 1 / (math.sqrt(2) - 1)
# Weights and aims that were taken from the counts pass some of the most likely state's bias on to the linear
# fit. The far end allows for this share of it, about the most that simulations show.
_INHERITED_BIAS = 0.3

# A state, and its simulated linear fits with their tails made flat.
_Repeats: TypeAlias = tuple[ComplexArray, list[ComplexArray]]


class LargeSystem:
    """For complete settings. Below full `rank` the state is assumed to have no tail.

    A ket aimed at the estimate's null space counts that estimate's own error, which the linear fit takes for
    impurity. A fit of low rank has no room for most of that. If the settings `may_be_aimed`, an interval
    therefore also spans the same width around such a fit.
    """

    def __init__(self, linear: LinearFit, noise: Noise, rank: int, may_be_aimed: bool) -> None:
        self._linear, self._noise, self._may_be_aimed = linear, noise, may_be_aimed
        self._size = linear.data.dimension
        self._assumed = rank if rank < self._size else None
        fitted = linear.best.rho + linear.step
        self.observed: ComplexArray = fitted / np.trace(fitted).real
        """The (D, D) linear fit, of unit trace."""

    @cached_property
    def _errors(self) -> ComplexArray:
        """(draws, D, D) errors of the normalised fit. One at a time: eight qubits have 1.7 million counts."""
        linear = self._linear
        # Two counts for each level are spread over the outcomes, so that a zero count has an error bar.
        sigmas = np.sqrt(linear.variance(linear.mean + 2 * self._size / len(linear.mean)))
        errors = np.array([linear.respond((row * sigmas)[None])[0] for row in self._noise.rows(_DRAWS)])
        return np.asarray(errors - np.einsum("kii->k", errors).real[:, None, None] * linear.best.rho)

    def interval(self, quantity: Quantity, level: float) -> tuple[float, float]:
        if self._assumed is None and (quantity.observable is not None or isinstance(quantity, Purity)):
            centre, deviation = self._quadratic(quantity)
            width = float(ndtri(0.5 + level / 2)) * deviation
            return self._stretched(quantity, deviation, level, centre - width, centre + width)
        observed = self._statistic(quantity, self.observed, self._flattened(self.observed))
        states = [self._flat, *self._uneven(quantity)]
        student, ends, deviations = float(stdtrit(_DRAWS, 0.5 + level / 2)), [], []
        for state, repeats in states:
            pairs = zip(self._fits(state), repeats, strict=True)
            values = np.array([self._statistic(quantity, *pair) for pair in pairs])
            bias, deviation = values.mean() - quantity.value(state), float(values.std())
            kinked = state is self._flat[0] and not quantity.quadratic
            for centre in observed - bias * np.array([1, _KINK if kinked else 1]):
                ends += [centre - student * deviation, centre + student * deviation]
            deviations.append(deviation)
        if isinstance(quantity, Fidelity) and self._could_be(quantity.target):
            ends.append(1.0)
        return self._stretched(quantity, max(deviations), level, float(min(ends)), float(max(ends)))

    def _stretched(
        self, quantity: Quantity, deviation: float, level: float, low: float, high: float
    ) -> tuple[float, float]:
        """The ends, with room around the most likely value and for the bias that they may share with it."""
        value = quantity.value(self._linear.best.rho)
        shift = _INHERITED_BIAS * ((low + high) / 2 - value)
        low, high = low + min(shift, 0.0), high + max(shift, 0.0)
        if self._may_be_aimed:
            centre, width = quantity.value(self._low_rank), float(ndtri(0.5 + level / 2)) * deviation
            low, high = min(low, centre - width), max(high, centre + width)
        return around(value, deviation, level, (low, high))

    @cached_property
    def _low_rank(self) -> ComplexArray:
        # A search for the rank can take minutes. The likelihood resolves about twice as many eigenvalues as
        # the linear fit, and white noise takes up any more.
        rank = max(min(2 * self._main, self._size // 2), 1)
        return fit_over_white_noise(self._linear.data, rank, self._linear.best, WEIGHING_GAP).rho

    @cached_property
    def elements(self) -> Elements:
        deviation = np.sqrt((self._errors.view(float) ** 2).mean(axis=0))
        return Elements(self._linear.best.rho, self.observed, deviation, freedom=_DRAWS)

    def _could_be(self, state: ComplexArray) -> bool:
        """Whether the linear fit is no further from `state` than noise usually puts it from the truth."""
        usual = np.linalg.norm(self._errors, axis=(1, 2))
        return bool(np.linalg.norm(self.observed - state) < usual.mean() + 2 * usual.std())

    def _quadratic(self, quantity: Quantity) -> tuple[float, float]:
        """The unbiased value and its deviation, where the bias does not depend on the tail."""
        linear = self._linear
        value, gradient = quantity.slope(self.observed)
        if isinstance(quantity, Purity):
            # One draw measures the noise's share well: it is a sum over thousands of elements. The draw's
            # own variance is counted below, because the gradient is taken on the noisy fit.
            sigmas = np.sqrt(linear.variance(linear.data.counts))
            error = linear.respond(np.sign(self._noise.normal(1)) * sigmas)[0]
            value -= float(np.linalg.norm(error - np.trace(error) * linear.best.rho) ** 2)
        influence = linear.influence(gradient, self.observed)
        return value, math.sqrt(influence**2 @ linear.variance(linear.mean) + 2 * (influence**2).max())

    def _statistic(self, quantity: Quantity, fitted: ComplexArray, flattened: ComplexArray) -> float:
        if not quantity.kinked_when_pure:
            return float(quantity.statistic(flattened[None])[0])
        # Entanglement changes in first order with the tail's shape, and that part of the shape is measured.
        value, gradient = quantity.slope(flattened)
        return value + float(np.vdot(gradient, fitted - flattened).real)

    @cached_property
    def _spectrum(self) -> tuple[FloatArray, ComplexArray]:
        """Of the linear fit, the largest eigenvalue first."""
        values, vectors = np.linalg.eigh(self.observed)
        return values[::-1], vectors[:, ::-1]

    @cached_property
    def _radius(self) -> FloatArray:
        """(D,) the noise's largest eigenvalue on what is left after each number of main eigenvectors."""
        largest = float(np.abs(np.linalg.eigvalsh(self._errors[:4])).max(axis=1).mean())
        return largest * np.sqrt(1 - np.arange(self._size) / self._size)

    @cached_property
    def _main(self) -> int:
        """How many eigenvalues stand clear of those below them."""
        values = self._spectrum[0]
        means = np.cumsum(values[::-1])[::-1] / np.arange(self._size, 0, -1)
        return self._assumed or int(np.argmax(values <= means + _SEEN * self._radius))

    def _flattened(self, matrix: ComplexArray) -> ComplexArray:
        values, vectors = np.linalg.eigh(matrix)
        tail = self._size - self._main
        values[:tail] = 0 if self._assumed else values[:tail].mean()
        return np.asarray((vectors * (values / values.sum())) @ vectors.conj().T)

    def _fits(self, state: ComplexArray) -> Iterator[ComplexArray]:
        """The linear fits that this state would give, for each error with either sign."""
        return (state + sign * error for error in self._errors for sign in (1, -1))

    def _repeats(self, state: ComplexArray) -> _Repeats:
        return state, [self._flattened(fit) for fit in self._fits(state)]

    @cached_property
    def _levels(self) -> FloatArray:
        """(D,) the eigenvalues, with a flat tail, that noise would turn into the observed ones."""
        (observed, vectors), main = self._spectrum, self._main
        levels = observed.copy()
        for _ in range(3):
            levels[main:] = 0 if self._assumed else (1 - levels[:main].sum()) / (self._size - main)
            state = (vectors * levels) @ vectors.conj().T
            simulated = np.linalg.eigvalsh(
                np.concatenate([state + self._errors[:4], state - self._errors[:4]])
            )
            levels[:main] += (observed - simulated.mean(axis=0)[::-1])[:main]
        levels[main:] = 0 if self._assumed else (1 - levels[:main].sum()) / (self._size - main)
        levels = np.maximum(levels, 0)
        return np.asarray(levels / levels.sum())

    @cached_property
    def _flat(self) -> _Repeats:
        vectors = self._spectrum[1]
        return self._repeats((vectors * self._levels) @ vectors.conj().T)

    @cached_property
    def _concentrated(self) -> _Repeats:
        """With the tail on as few eigenvectors as could hide in the noise."""
        (observed, vectors), main, levels = self._spectrum, self._main, self._levels.copy()
        count, mean, hidden = self._size - main, levels[-1], _HIDDEN * self._radius[main]
        floor = max(mean - hidden, 0.0)
        # An uneven tail also spreads the observed one further than noise alone does.
        noise = np.array([np.linalg.eigvalsh(self._flat[0] + e)[:count].var() for e in self._errors])
        excess = max(observed[main:].var() - noise.mean(), 0.0) + 2 * noise.std()
        height = min(mean + hidden, mean + excess / (mean - floor + 1e-300)) - floor
        levels[main:] = floor + np.clip(count * (mean - floor) - height * np.arange(count), 0, height)
        return self._repeats((vectors * levels) @ vectors.conj().T)

    def _uneven(self, quantity: Quantity) -> list[_Repeats]:
        if self._assumed:
            return []
        if not isinstance(quantity, Fidelity):
            return [self._concentrated]
        # The fidelity is highest if the tail has the shape of the target's.
        vectors, main = self._spectrum[1], self._main
        tail = vectors[:, main:] @ vectors[:, main:].conj().T
        alike = tail @ (quantity.target + 1e-12 * np.eye(self._size)) @ tail
        alike *= self._levels[main:].sum() / np.trace(alike).real
        state = (vectors[:, :main] * self._levels[:main]) @ vectors[:, :main].conj().T + alike
        return [self._concentrated, self._repeats(state)]
