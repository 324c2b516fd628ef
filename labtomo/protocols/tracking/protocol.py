"""`track`: short settings, each chosen to tell most about the state as it is now."""

import math

import numpy as np
from numpy.random import Generator
from pydantic import Field

from ...arrays import ComplexArray, Dims, FloatArray
from ...estimation.data import Setting
from ...estimation.measurement.born import projector_vectors, stacked_product
from ...estimation.tracking.belief import Belief, smear
from ...estimation.tracking.kalman import LEAST_VARIANCE
from ...quantum.bases import ginibre
from ..base import Protocol
from ..history import History
from .history import TrackingHistory

# Settings in one memory of the filter, for each level. More follow a little better, and cost more moves.
_SETTINGS_PER_LEVEL = 3
_LEAST_COUNTS_PER_LEVEL = 10
_COUNTS_PER_INFIDELITY = 2.0
# A block has up to this many settings, if they fit in this time. Longer blocks would delay the display.
_BLOCK_SETTINGS, _BLOCK_SECONDS = 3, 3.0
_CANDIDATES = 16
# The share of settings that are not aimed, so that no jump stays out of sight.
_UNAIMED = 0.1


class Track(Protocol):
    advice = "Follows a state that drifts, for as long as wanted."

    setting_seconds: float = Field(1.0, gt=0)
    """The longest that a setting should take, unless moves are slower. Shorter ones show a jump sooner."""

    def propose(self, history: History, rng: Generator) -> list[Setting]:
        assert isinstance(history, TrackingHistory)
        dims = (history.dimension,) if history.apparatus.entangled else history.dims
        counts = self._counts(history)
        copies = math.ceil(max(counts / history.pace.counts_per_copy, history.apparatus.move_copies))
        belief = history.estimate.belief
        stacks = _candidates(belief.rho, dims, rng)
        latest = history.observations[-1].background if history.observations else None
        background = 0.0 if latest is None else float(latest.mean())
        expected = copies * history.pace.counts_per_copy
        fitting = int(_BLOCK_SECONDS / max(copies * history.pace.seconds_per_copy, 1e-9))
        # The infidelity hangs on the small eigenvalues, but drift shows in the elements. Aim at each in turn.
        aims = (belief.bures_weights, np.ones(belief.size))
        weights = [aims[(history.block_count + at) % 2] for at in range(np.clip(fitting, 1, _BLOCK_SETTINGS))]
        chosen = _most_telling(belief, stacked_product(stacks), weights, expected, background)
        chosen = [int(rng.integers(_CANDIDATES)) if rng.random() < _UNAIMED else at for at in chosen]
        if len(dims) < len(history.dims):
            return [Setting(stacks[0][at], copies=copies) for at in chosen]
        return [Setting(factors=[stack[at] for stack in stacks], copies=copies) for at in chosen]

    def status(self, history: History) -> dict[str, float]:
        assert isinstance(history, TrackingHistory)
        figures = {"drift_rate": history.estimate.drift_rate, "memory_s": history.estimate.memory_s}
        return {name: value for name, value in figures.items() if math.isfinite(value)}

    def _counts(self, history: TrackingHistory) -> float:
        """What the next settings should each count."""
        pace, least = history.pace, _LEAST_COUNTS_PER_LEVEL * history.dimension
        if not pace.seconds_per_copy:
            return least
        seconds = history.tracker.memory_s / (_SETTINGS_PER_LEVEL * history.dimension)
        counts = min(seconds, self.setting_seconds) / pace.seconds_per_copy * pace.counts_per_copy
        # While little is known, as after a jump, many short settings find the state soonest.
        enough = _COUNTS_PER_INFIDELITY / history.estimate.belief.shot_noise_infidelity
        return max(min(counts, enough, history.budget / 100), least)


def _candidates(rho: ComplexArray, dims: Dims, rng: Generator) -> list[ComplexArray]:
    """One (3 × candidates, d, d) stack of bases for each party.

    The first third are random. In the rest, the last party's basis is set by the state that the others' first
    outcome leaves it in: its eigenbasis, whose dark outcomes show mixture, or a basis unbiased to that, which
    shows rotations.
    """
    count, last = 3 * _CANDIDATES, dims[-1]
    stacks = [np.linalg.qr(ginibre(count * d, d, rng).reshape(count, d, d))[0].swapaxes(1, 2) for d in dims]
    others = stacked_product([np.ones((count, 1, 1), dtype=complex), *stacks[:-1]])[_CANDIDATES:, 0]
    left = np.einsum("ka,aibj,kb->kij", others.conj(), rho.reshape(-1, last, len(rho) // last, last), others)
    aimed = np.linalg.eigh(left)[1].swapaxes(1, 2)
    phases = np.exp(2j * np.pi * rng.random((_CANDIDATES, 1, last)))
    aimed[_CANDIDATES:] = (np.fft.fft(np.eye(last), norm="ortho") * phases) @ aimed[_CANDIDATES:]
    stacks[-1][_CANDIDATES:] = aimed
    return stacks


def _most_telling(
    belief: Belief, bases: ComplexArray, weights: list[FloatArray], counts: float, background: float
) -> list[int]:
    """Of (n, D, D) bases, those that in turn take most from tr(W P), for each diagonal W of `weights`."""
    dimension, covariance = len(belief.values), belief.shot_noise
    slopes = counts * projector_vectors(bases @ belief.vectors.conj())
    diagonals, smeared = slopes[:, :, :: dimension + 1], smear(belief.values, belief.variances)
    means = diagonals @ (np.maximum(belief.values, 0) + smeared) + background
    noise = np.maximum(means, LEAST_VARIANCE) + 2 * (diagonals @ smeared) ** 2
    chosen = []
    for weight in weights:
        cross = slopes @ covariance
        gains = np.linalg.solve(cross @ slopes.swapaxes(1, 2) + noise[:, :, None] * np.eye(dimension), cross)
        best = int(((gains * cross).sum(axis=1) @ weight).argmax())
        covariance = covariance - cross[best].T @ gains[best]
        chosen.append(best)
    return chosen
