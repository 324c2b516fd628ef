"""Choosing the rank from the evidence.

If the true rank is r, noise on the empty m = D − r dimensions is close to a Gaussian Hermitian matrix. Twice
the log-likelihood gained by one more eigenvalue is then its largest eigenvalue squared, near 4m, and the gain
from all of them is near m²/2. A rank is enough when neither gain exceeds what noise gives about once in 200.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from .data import Dataset
from .fit import Fit
from .solvers.likelihood import maximize_likelihood
from .white_noise import WhiteNoiseFit, fit_over_white_noise

# A spectrum that fades gradually into the noise probably goes on below it. It is cut only where the last
# eigenvalue kept is this many times the weight that the full-rank fit puts beyond it. A smaller step gains on
# states of exactly low rank, and erases real eigenvalues of the others.
_CLEAR_STEP = 15.0
# Fits that only weigh a rank may stop this far short in log-likelihood. A closer fit is slower, and the
# solver ends well within its tolerance.
WEIGHING_GAP = 3.0
# With this many eigenvalues unresolved, they are better taken as equal than fitted one by one. With fewer,
# the full-rank fit finds their directions well enough to win on spectra that fall steeply.
_MANY_UNRESOLVED = 10
# White noise is kept if it gains this much, Akaike's price for one parameter. More would miss a faint floor,
# and less would often give one to a state of exactly low rank.
_LIMIT_FOR_WHITE_NOISE = 2.0


@dataclass(frozen=True)
class RankEvidence:
    """How much better than this rank the data are fitted by higher ones, as twice the log-likelihood."""

    rank: int
    log_likelihood: float
    gain_from_next: float
    limit_for_next: float
    gain_from_all: float
    limit_for_all: float

    @property
    def sufficient(self) -> bool:
        return self.gain_from_next <= self.limit_for_next and self.gain_from_all <= self.limit_for_all


def _limit_for_next(empty: int) -> float:
    """The largest eigenvalue of the noise is 2√m, with Tracy-Widom fluctuations of size m^(−1/6)."""
    return (2 * math.sqrt(empty) + 0.7 * empty ** (-1 / 6)) ** 2 if empty else 0.0


def limit_for_all(empty: int) -> float:
    """The squares of the noise's positive eigenvalues sum to m²/2, with a deviation of about 1.1 m."""
    return empty**2 / 2 + 4 * empty + 3 if empty else 0.0


def _lowest(suffices: Callable[[int], bool], most: int) -> int:
    """The lowest rank that suffices, as `most` must. Growing steps and bisection take only a few fits."""
    too_low, enough = 0, 1
    while not suffices(enough):
        too_low, enough = enough, min(enough + max(1, enough // 2), most)
    while enough - too_low > 1:
        middle = (too_low + enough) // 2
        too_low, enough = (too_low, middle) if suffices(middle) else (middle, enough)
    return enough


class RankSearch:
    """Fits of one data set at the ranks that were needed to find the lowest sufficient one.

    `full` is the most likely state of any rank, and `fit_at` gives that of a lower rank.
    """

    def __init__(self, full: Fit, fit_at: Callable[[int], Fit]) -> None:
        self.full, self._dimension = full, len(full.rho)
        self.fits = {self._dimension: full}
        self._tried: list[int] = []
        self.resolved = enough = _lowest(lambda rank: self._suffices(fit_at, rank), self._dimension)
        self.evidence = {
            rank: self._weigh(rank) for rank in self._tried if min(rank + 1, self._dimension) in self.fits
        }
        spectrum = np.linalg.eigvalsh(self.full.rho)[::-1]
        self.beyond = max(float(spectrum[enough:].sum()), 0.0)
        self.ends_clearly = enough == 1 or spectrum[enough - 1] > _CLEAR_STEP * self.beyond

    def _suffices(self, fit_at: Callable[[int], Fit], rank: int) -> bool:
        self._tried.append(rank)
        for needed in (rank, min(rank + 1, self._dimension)):
            if needed not in self.fits:
                self.fits[needed] = fit_at(needed)
            # The full-rank fit alone refutes most ranks, which saves fitting the next.
            if self._gain(self._dimension, rank) > limit_for_all(self._dimension - rank):
                return False
        return self._weigh(rank).sufficient

    def _gain(self, higher: int, rank: int) -> float:
        return max(2 * (self.fits[higher].log_likelihood - self.fits[rank].log_likelihood), 0.0)

    def _weigh(self, rank: int) -> RankEvidence:
        empty = self._dimension - rank
        return RankEvidence(
            rank,
            self.fits[rank].log_likelihood,
            self._gain(min(rank + 1, self._dimension), rank),
            _limit_for_next(empty),
            self._gain(self._dimension, rank),
            limit_for_all(empty),
        )


_searches: WeakKeyDictionary[Dataset, RankSearch] = WeakKeyDictionary()


def _search(data: Dataset, start: Fit) -> RankSearch:
    if data not in _searches:
        full = start if start.gap is not None else maximize_likelihood(data, start=start)
        _searches[data] = RankSearch(
            full, lambda rank: maximize_likelihood(data, rank, full, gap=WEIGHING_GAP)
        )
    return _searches[data]


def rank_evidence(data: Dataset, start: Fit) -> tuple[RankEvidence, ...]:
    """The ranks that were weighed, lowest first. `start` is any fit to `data`."""
    evidence = _search(data, start).evidence
    return tuple(evidence[rank] for rank in sorted(evidence))


def resolved_fit(data: Dataset, start: Fit) -> tuple[Fit, float]:
    """The fit at the lowest sufficient rank, and the infidelity that `start` may have from what lies beyond.

    That is the weight which the full-rank fit puts there. If `start` keeps it, it is wrong only as far as it
    is noise, which grows less likely as its gain exceeds that of noise.
    """
    search = _search(data, start)
    usual_gain = ((data.dimension - search.resolved) ** 2 + 1) / 2
    gain = search.evidence[search.resolved].gain_from_all if start.rank == data.dimension else 0.0
    return search.fits[search.resolved], search.beyond * usual_gain / max(gain, usual_gain)


def select_rank(data: Dataset, start: Fit) -> Fit:
    """The fit at the lowest sufficient rank, if the spectrum has a clear end.

    If it fades instead, a `WhiteNoiseFit` where many eigenvalues are unresolved, or else the full-rank fit.
    """
    search, size = _search(data, start), data.dimension
    rank = search.resolved
    if rank < size and not search.ends_clearly:
        if size - rank < max(_MANY_UNRESOLVED, size / 2) or len(data.counts) < size**2:
            return replace(search.full, rank_selected=True)
        fading = _fading_fit(data, search)
        gain = 2 * (fading.log_likelihood - search.fits[rank].log_likelihood)
        if fading.main_rank < rank or gain > _LIMIT_FOR_WHITE_NOISE:
            return replace(fading, rank_selected=True)
    fit = search.full if rank == size else maximize_likelihood(data, rank, search.fits[rank])
    return replace(fit, rank_selected=True)


def _fading_fit(data: Dataset, search: RankSearch) -> WhiteNoiseFit:
    """With as many eigenvalues as stand out from the white noise."""

    @cache
    def fit_at(rank: int) -> WhiteNoiseFit:
        return fit_over_white_noise(data, rank, search.full, WEIGHING_GAP)

    def suffices(rank: int) -> bool:
        # The spectrum is known to go on, so an eigenvalue need only pass the usual edge of the noise, 4m.
        if rank == search.resolved:
            return True
        empty, above = data.dimension - rank, fit_at(rank + 1).log_likelihood
        # One that would take the place of all the white noise may be its loudest part, and must pass more.
        is_last = rank + 1 == search.resolved
        ends = is_last and 2 * (above - search.fits[rank + 1].log_likelihood) <= _LIMIT_FOR_WHITE_NOISE
        return 2 * (above - fit_at(rank).log_likelihood) <= (_limit_for_next(empty) if ends else 4 * empty)

    return fit_at(_lowest(suffices, search.resolved))
