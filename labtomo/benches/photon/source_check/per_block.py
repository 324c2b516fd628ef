"""What the source should give, learnt from the run itself, and which readings disagree with it.

That is only a suspicion: the estimate may be wrong, or the light. `check.py` settles it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Dims, FloatArray
from ....estimation.data import Dataset, Observation, orthonormality_error
from ....estimation.fit import Fit
from ....estimation.measurement.deviance import deviance
from ....estimation.solvers.likelihood import maximize_likelihood

# A rate from this many counts is good to about 15 %.
TRUSTED_COUNTS = 50
# The log-likelihood ratio at which shot noise raises a suspicion about once in ten thousand readings.
_EVIDENCE = 9.0
# Fewer copies than this, missed in the dark, do not move an estimate by more than its shot noise.
_HARMFUL_COPIES = 300
# Asked of any outcome while there is no estimate, so that a few empty ones in a row raise a suspicion.
_UNAIMED_COUNTS = 5.0
# The share of the predicted counts that is demanded. Nearer 1 sees smaller dips, but mistakes a poor
# calibration for one. Each false alarm cuts it, and each block gives a little back.
_MARGIN, _MARGIN_CUT, _MARGIN_RECOVERY = 0.8, 0.7, 1.02
# More make a steadier rate, but follow a drifting source later.
_RECENT_SETTINGS = 20


@dataclass(frozen=True, eq=False)
class SuspectCounts:
    observation: Observation
    outcomes: slice
    signal: float
    """About what these outcomes should have counted above their background."""


class ExpectedCounts:
    def __init__(self, dims: Dims, rate_hz: float, *, lone_detector: bool, fits_state: bool) -> None:
        self.dims, self._fits_state = dims, fits_state
        self._lone_detector = lone_detector
        """No singles vouch for the light, so a weaker contradiction is worth a second look."""
        self.rate_hz = rate_hz
        self.trusted = False
        """The rate is measured, and no longer the profile's figure."""
        self._fit: Fit | None = None
        self._fitted_counts = 0.0
        self._amplitude_error = 1.0
        """The error of the root of a predicted probability. At 1, the estimate predicts nothing."""
        self._margin = _MARGIN

    def accept_rate(self, rate_hz: float) -> None:
        self.rate_hz, self.trusted = rate_hz, True

    def learn(self, observations: Sequence[Observation], counts: float) -> None:
        """Refit whenever the counts have doubled, which costs a run about two rough fits in all."""
        self._margin = min(_MARGIN, self._margin * _MARGIN_RECOVERY)
        if not self._fits_state:
            self._follow_rate(observations[-_RECENT_SETTINGS:])
            return
        if counts < max(2 * self._fitted_counts, TRUSTED_COUNTS):
            return
        self._fitted_counts = counts
        data = Dataset(self.dims, tuple(observations))
        signal = counts - float(data.background.sum())
        coverage = np.linalg.eigvalsh(data.effect_sum(np.ones(len(data.counts))))
        # Light in a direction that no ket has touched would be missing from the rate.
        if signal < math.sqrt(TRUSTED_COUNTS * counts) or coverage[0] < 1e-6 * coverage[-1]:
            return
        self._fit = maximize_likelihood(data, start=self._fit, gap=0.1 * math.sqrt(counts))
        self.accept_rate(self._fit.rate)
        spare = 1 - data.dimension**2 / len(data.counts)
        if self._lone_detector and spare > 0:
            # About one standard error. As in any regression, it grows as the outcomes to spare run out.
            self._amplitude_error = 0.5 * math.sqrt(data.dimension / (spare * signal))
        elif spare >= 1 / 3:
            self._amplitude_error = 1.5 * data.dimension / math.sqrt(signal)

    def _follow_rate(self, observations: Sequence[Observation]) -> None:
        """Without a state, only a whole basis tells the rate: Σ_k (counts − background)_k / exposure_k."""
        bases = [seen for seen in observations if self._is_basis(seen) and seen.exposure.all()]
        if not bases:
            return
        data = Dataset(self.dims, tuple(bases))
        signal = data.counts - data.background
        if signal.sum() > math.sqrt(TRUSTED_COUNTS * data.counts.sum()):
            exposure = data.exposure.reshape(len(bases), -1)
            rates_hz = (signal.reshape(exposure.shape) / exposure).sum(axis=1)
            rate_hz = float(np.average(rates_hz, weights=exposure.min(axis=1)))
            self.accept_rate(max(rate_hz, 0.5 * self.rate_hz))

    def _is_basis(self, seen: Observation) -> bool:
        """Whether it catches every copy."""
        is_whole = len(seen.counts) == math.prod(self.dims)
        return is_whole and orthonormality_error(seen.setting) <= 1e-6

    def widen_margin(self) -> None:
        """A suspicion proved groundless. Expect less, or a poor calibration would raise one every block."""
        self._margin *= _MARGIN_CUT

    def suspects(self, block: Sequence[Observation]) -> list[SuspectCounts]:
        """The parts of a block that are too dark or too bright for shot noise to explain."""
        return self._dark_stretch(block) or [odd for seen in block if (odd := self._odd_total(seen))]

    def ends_unlit(self, block: Sequence[Observation]) -> bool:
        """The block's last outcomes show no light, and the estimate cannot yet say whether they should."""
        data = Dataset(self.dims, tuple(block))
        lit = np.flatnonzero(data.counts > data.background + 3 * np.sqrt(data.background))
        copies = self.rate_hz * data.exposure[lit[-1] + 1 if len(lit) else 0 :].sum()
        return bool(copies * min(2 * self._amplitude_error, 1.0) ** 2 > _HARMFUL_COPIES)

    def _odd_total(self, seen: Observation) -> SuspectCounts | None:
        """Whatever the state, a basis catches every copy, and orthogonal kets catch no more than that."""
        if orthonormality_error(seen.setting) > 1e-6:
            return None
        least = self._is_basis(seen) * self._margin * self.rate_hz * float(seen.exposure.min())
        most = self.rate_hz * float(seen.exposure.max()) / self._margin**2
        counts, floor = float(seen.counts.sum()), 0.0 if seen.background is None else seen.background.sum()
        nearest = min(max(counts, least + floor), most + floor)
        if nearest and deviance(counts, nearest) > 2 * _EVIDENCE:
            return SuspectCounts(seen, slice(None), nearest - floor)
        return None

    def _least_signal(self, data: Dataset) -> FloatArray:
        """What each outcome can be expected to count at least, above its background."""
        copies = self._margin * self.rate_hz * data.exposure
        if self._fit is None or self._amplitude_error >= 1:
            return np.minimum(
                copies / data.dimension, _UNAIMED_COUNTS * (self._lone_detector and self._fits_state)
            )
        probability = data.signal(self._fit.rho) / np.maximum(data.exposure, 1e-300)
        least = np.maximum(np.sqrt(np.maximum(probability, 0)) - self._amplitude_error, 0) ** 2
        return np.asarray(copies * least)

    def _dark_stretch(self, block: Sequence[Observation]) -> list[SuspectCounts]:
        """The run of outcomes that a tenth of the light explains best, by its log-likelihood ratio."""
        data = Dataset(self.dims, tuple(block))
        signal = self._least_signal(data)
        floor = data.background + 1e-9
        evidence = 0.9 * signal + data.counts * np.log((floor + 0.1 * signal) / (floor + signal))
        total = np.concatenate([[0], np.cumsum(evidence)])
        stop = int((total - np.minimum.accumulate(total)).argmax())
        start = int(total[: stop + 1].argmin())
        if total[stop] - total[start] < _EVIDENCE:
            return []
        found, offset = [], 0
        for seen in block:
            low, high = max(start, offset), min(stop, offset + len(seen.counts))
            if low < high:
                found.append(SuspectCounts(seen, slice(low - offset, high - offset), signal[low:high].sum()))
            offset += len(seen.counts)
        return found
