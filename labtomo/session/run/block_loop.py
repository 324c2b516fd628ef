"""A run from its first block to its last: propose, measure, log, and the stop rules and progress."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from ...benches.instrument import instrument_model
from ...estimation.completeness import is_complete
from ...estimation.data import Setting
from ...limits import MAX_OUTCOMES, MAX_ROWS, MAX_SESSION_BYTES
from ..log.records import EndReason, MeasuredBlock
from ..planning.duration import fit_block_to_time
from ..planning.plan import SettledPlan
from ..replay import Replay
from .display_fits import DisplayFits
from .events import Measured, Progress
from .measuring import Measurer
from .retries import Retries
from .run import Run

# A last block smaller than this share of what was asked for is not worth its moves.
_SMALLEST_SHARE = 0.05
# Before this share of the budget, the pace says little about the time left.
_TOO_EARLY = 0.05


class BlockLoop:
    def __init__(
        self, run: Run, plan: SettledPlan, blocks: Sequence[MeasuredBlock], retries: Retries
    ) -> None:
        self._run, self._plan = run, plan
        instrument = instrument_model(run.bench.profile, for_matrix=plan.model_class.fits_matrix)
        self._loop = run.header.loop(plan, instrument)
        self._measurer = Measurer(run, retries, steady_state=plan.model_class.steady_state)
        self._recent: deque[MeasuredBlock] = deque(maxlen=10)
        self._copies = 0.0
        self._outcomes = self._last_line_bytes = 0
        for block in blocks:
            self._record(block)
        self.display = DisplayFits(run.events, Replay(run.header.loop(plan, instrument)), blocks)

    def run(self, start_next_file: Callable[[dict[str, Any]], None]) -> EndReason:
        """Measure until a stop rule is met."""
        run, loop = self._run, self._loop
        while True:
            # A dry run can afford to show every block. A real bench never waits for a picture.
            self.display.request(self.progress(), run.journal.next_index, wait=run.bench.simulated)
            history = loop.history
            if self._plan.until_complete and history.counts and is_complete(history.data, history.fit):
                return "complete"
            if (is_full := self._file_is_full()) and not loop.model.endless:
                return "size"
            if (proposal := loop.propose()) is None:
                return loop.ending or "protocol"
            run.pauses.checkpoint()
            self._measurer.update_rate(history)
            if not (settings := self._within_time(proposal.settings)):
                return "time"
            if is_full:
                start_next_file(loop.model.carry_over(history))
                self._outcomes = 0
            block = self._measurer.measure(settings, history.aiming_values)
            size = run.journal.writer.size
            run.write(block)
            self._last_line_bytes = run.journal.writer.size - size
            self._record(block)
            self.display.add(block)
            run.events.publish(Measured(block, self.progress()))

    def progress(self) -> Progress:
        loop, limit_s, seconds = self._loop, self._plan.seconds, self._run.pauses.bench_seconds
        fraction = min(max(loop.spent / loop.history.budget, seconds / limit_s if limit_s else 0.0), 1.0)
        return Progress(
            blocks=loop.history.block_count,
            counts=loop.history.counts,
            copies=self._copies,
            bench_seconds=seconds,
            spent=loop.spent,
            budget=loop.history.budget,
            unit=loop.protocol.budget_unit,
            fraction=fraction,
            seconds_left=self._seconds_left(seconds),
        )

    def _seconds_left(self, seconds: float) -> float | None:
        """At the pace of the last few blocks: the early ones are small, and mostly moves."""
        recent, history = self._recent, self._loop.history
        counts = sum(block.counts for block in recent)
        if not counts or (self._plan.seconds is None and self._loop.spent < _TOO_EARLY * history.budget):
            return None
        counts_left = max(history.budget / self._loop.spent - 1, 0.0) * history.counts
        left_s = counts_left * sum(block.seconds for block in recent) / counts
        return left_s if self._plan.seconds is None else min(left_s, max(self._plan.seconds - seconds, 0.0))

    def _record(self, block: MeasuredBlock) -> None:
        self._loop.record(block.observations)
        self._recent.append(block)
        self._copies += block.copies
        self._outcomes += sum(len(reading.counts) for reading in block.readings)

    def _file_is_full(self) -> bool:
        """Never write a session that could not be read back."""
        writer = self._run.journal.writer
        is_large = writer.size + 4 * self._last_line_bytes > 0.98 * MAX_SESSION_BYTES
        return is_large or self._outcomes > 0.9 * MAX_OUTCOMES or writer.lines > 0.9 * MAX_ROWS

    def _within_time(self, settings: Sequence[Setting]) -> Sequence[Setting]:
        """The block, shortened if it would outlast the time limit. The first one is always measured."""
        if self._plan.seconds is None:
            return settings
        left_s = self._plan.seconds - self._run.pauses.bench_seconds
        share = fit_block_to_time(self._run.bench, settings, self._measurer.rate_hz, left_s)
        if share < _SMALLEST_SHARE and self._recent:
            return ()
        share = max(share, _SMALLEST_SHARE)
        return [setting.with_copies(max(round(share * setting.copies), 1)) for setting in settings]
