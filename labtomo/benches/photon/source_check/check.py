"""Keeping blocks out of the fit when the source was dark or the detectors saturated.

A measurement aimed at zero looks like a dark source, so nothing is rejected on its counts alone.
Two things can fail, and each has its own baseline. `per_gate` compares each gate with the run's usual
singles, which show a brief dip of the light. `per_block` compares a block with the run's rate and estimate,
which also show pairs that are lost while the singles stay. Either can only raise a suspicion, which a further
measurement then settles. `source.dark_fraction` bounds both.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
from scipy.special import betainc

from ....estimation.data import Dataset, Setting
from ....protocols.base import Block
from ....protocols.history import History
from ...base import Context, Reading
from ..bench import PhotonBench
from .per_block import TRUSTED_COUNTS, ExpectedCounts, SuspectCounts
from .per_gate import GateCheck, SourceTrouble
from .with_sample import SampleGateCheck

Result = TypeVar("Result")

# Enough for a rate good to 7 %. An unclear probe is repeated at ten and a hundred times this.
_PROBE_COPIES = 200
# Shares of the measured rate. It is known less well than the singles, so less is asked of it, whatever
# dark_fraction says. The profile's own figure may be off tenfold.
_DARK, _RECOVERED, _DARK_BY_PROFILE = 0.25, 0.5, 0.01
# A first rate this far above the profile's is measured once more.
_TOO_BRIGHT = 1.5
# Lit probes in a row after which a source that has come back dimmer is accepted as it is.
_STEADY_PROBES = 5


class RunServices(Protocol):
    """What the check needs from the run."""

    @property
    def attempt(self) -> "_Attempt":
        """Does a job at the bench, with the run's retries."""

    def block(self, settings: Sequence[Setting]) -> Block: ...

    def log_probe(self, rate_hz: float, reading: Reading) -> None: ...

    def wait_for_light(self, trouble: SourceTrouble, is_over: Callable[[], bool]) -> None: ...


class _Attempt(Protocol):
    def __call__(self, job: Callable[[Context], Result], rate_hz: float) -> Result: ...


@dataclass(frozen=True)
class Rejection:
    """Why a block must be measured again, and how to wait until it can be."""

    message: str
    wait: Callable[[], None] = lambda: None


class SourceCheck:
    """One run's check. Each of its methods may move the optics and count."""

    def __init__(self, bench: PhotonBench, run: RunServices, steady_state: bool) -> None:
        dims = bench.apparatus.dims
        lone_detector = bench.apparatus.single_projector and len(dims) == 1
        self._expected = ExpectedCounts(
            dims, bench.rate_hz, lone_detector=lone_detector, fits_state=steady_state
        )
        self._has_sample = bench.apparatus.prepares_inputs
        """A sample may lose any share of any input, so a block's totals say nothing about the source."""
        self.gates = (SampleGateCheck if self._has_sample else GateCheck)(bench)
        self._bench, self._run, self._is_steady = bench, run, steady_state
        self._dark_share = min(bench.profile.source.dark_fraction, _DARK)

    @property
    def rate_hz(self) -> float:
        return self._expected.rate_hz

    def update_rate(self, history: History) -> None:
        """Bring the rate up to date. No block is staked on the profile's figure."""
        if self._has_sample:
            return
        self._expected.learn(history.observations, history.counts)
        self._bench.operator.learn(history.observations if self._is_steady else ())
        apparatus = self._bench.apparatus
        # A probe costs an operator turns and typing, which a calibrated rate can spare them.
        if apparatus.turn_copies and apparatus.rate is not None and not history.observations:
            return
        if not self._expected.trusted and (rejection := self._check_source()):
            rejection.wait()

    def check_block(self, readings: Sequence[Reading], trouble: SourceTrouble | None) -> Rejection | None:
        """`trouble` is what `gates` found in this block."""
        if self._has_sample or not self._dark_share:
            return None if trouble is None else Rejection(trouble.message, self._wait_for_bench)
        block = [reading.observation() for reading in readings]
        suspects = [] if trouble else self._expected.suspects(block)
        # With several detectors, the bench can tell from their singles whether the last gate was lit.
        blind = self._bench.apparatus.single_projector and self._expected.ends_unlit(block)
        if trouble is None and (suspects or blind):
            trouble = self._check_now()
        if trouble is not None:
            return Rejection(trouble.message, self._wait_for_bench)
        if not suspects:
            return None
        if (rejection := self._check_change(suspects) or self._check_source()) is None:
            self._expected.widen_margin()
        return rejection

    def _wait_for_bench(self) -> None:
        if trouble := self._check_now():
            self._run.wait_for_light(trouble, lambda: self._check_now() is None)

    def _check_now(self) -> SourceTrouble | None:
        return self._run.attempt(self.gates.check_now, self._expected.rate_hz)

    def _measure(self, settings: Sequence[Setting]) -> list[Reading]:
        block = self._run.block(settings)
        return self._run.attempt(partial(self._bench.measure, block), self._expected.rate_hz)

    def _check_source(self) -> Rejection | None:
        expected = self._expected
        usual_hz, trusted = expected.rate_hz, expected.trusted
        dark_hz = usual_hz * (self._dark_share if trusted else _DARK_BY_PROFILE)
        rate_hz = self._probe(dark_hz)
        if rate_hz > dark_hz:
            return None
        usual = f"this run's {usual_hz:.3g} Hz" if trusted else f"the profile's rate of {usual_hz:.3g} Hz"
        message = f"The source is dark: {rate_hz:.3g} Hz against {usual}. Check the laser and the shutters."
        lit_probes = 0

        def is_over() -> bool:
            # A laser that is still warming up gets a few more probes' time.
            nonlocal lit_probes
            rate_hz = self._probe(dark_hz)
            lit_probes = lit_probes + 1 if rate_hz > dark_hz else 0
            return lit_probes >= (1 if not trusted or rate_hz > _RECOVERED * usual_hz else _STEADY_PROBES)

        return Rejection(message, lambda: self._run.wait_for_light(SourceTrouble("dark", message), is_over))

    def _probe(self, dark_hz: float) -> float:
        """The source's rate. The first one that is not dark becomes the run's."""
        expected, rate_hz = self._expected, self._basis_rate(dark_hz)
        if not expected.trusted and rate_hz > _TOO_BRIGHT * expected.rate_hz:
            # Learnt in stray light, it would make the source look dark for ever after.
            if trouble := self._saturation():
                self._run.wait_for_light(trouble, lambda: self._saturation() is None)
            rate_hz = self._basis_rate(dark_hz)
        if not expected.trusted and rate_hz > dark_hz:
            expected.accept_rate(rate_hz)
        return rate_hz

    def _saturation(self) -> SourceTrouble | None:
        trouble = self._check_now()
        return trouble if trouble is not None and trouble.reason == "saturated" else None

    def _basis_rate(self, dark_hz: float) -> float:
        """The rate over a whole basis, to which no state is orthogonal. Repeated until it is clear."""
        expected = self._expected
        basis = [np.eye(party, dtype=complex) for party in expected.dims]
        for copies in (_PROBE_COPIES, 10 * _PROBE_COPIES, 100 * _PROBE_COPIES):
            (reading,) = self._measure([Setting(factors=basis, copies=copies)])
            data = Dataset(expected.dims, (reading.observation(),))
            rate_hz = max(float(((data.counts - data.background) / data.exposure).sum()), 0.0)
            noise_hz = math.sqrt(((data.counts + 1 / len(data.counts)) / data.exposure**2).sum())
            self._run.log_probe(rate_hz, reading)
            sharp = expected.trusted or rate_hz < dark_hz or rate_hz**2 > TRUSTED_COUNTS * noise_hz**2
            if sharp and abs(rate_hz - dark_hz) > 3 * noise_hz:
                break
        return rate_hz

    def _check_change(self, suspects: list[SuspectCounts]) -> Rejection | None:
        """If the same kets now give other counts than they just did, the light was at fault."""
        chosen: list[SuspectCounts] = []
        for suspect in sorted(suspects, key=lambda suspect: -suspect.signal):
            if sum(one.signal for one in chosen) < TRUSTED_COUNTS:
                chosen.append(suspect)
        signal = sum(one.signal for one in chosen)
        # Enough to see a tenth of the light missing, where that is cheap.
        scale = max(TRUSTED_COUNTS / signal, min(1.0, 20 * TRUSTED_COUNTS / signal))
        settings = [one.observation.setting for one in chosen]
        repeats = self._measure([each.with_copies(math.ceil(scale * each.copies)) for each in settings])
        then, now = np.zeros(2), np.zeros(2)
        for one, repeat in zip(chosen, repeats, strict=True):
            for total, seen in ((then, one.observation), (now, repeat.observation())):
                total += seen.counts[one.outcomes].sum(), seen.exposure[one.outcomes].sum()
        # Given their sum, the two counts are binomial if nothing changed.
        share = now[1] / (now[1] + then[1])
        tail = min(
            betainc(now[0] + 0.5, then[0] + 0.5, share), betainc(then[0] + 0.5, now[0] + 0.5, 1 - share)
        )
        return Rejection("The light changed during the block.") if tail < 1e-3 else None
