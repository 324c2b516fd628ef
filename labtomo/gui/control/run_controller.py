"""The operator's side of the runner: starting, queueing, pausing and resuming, and hearing how it goes."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from ...benches.base import Bench
from ...devices import Answer, Interrupted
from ...errors import InputError
from ...session.planning.plan import Plan
from ...session.run.control import RunState
from ...session.run.events import Continued, Ended, Event, Paused, Prompted, Started
from ...session.run.queue import RunQueue
from ...session.run.runner import Runner
from ...session.run.start import new_run, resumed_run
from ..qt import Owned, Signal
from ..settings import Settings
from .bench_controller import BenchController, connected
from .latest_events import LatestEvents

_OWNER = "a run"


class RunController(Owned):
    changed = Signal()
    cleared = Signal()
    event_received = Signal(object)
    """Each of the runner's rare events, after the attributes have been brought up to date."""

    def __init__(self, bench_control: BenchController, settings: Settings) -> None:
        super().__init__(bench_control)
        self.bench_control, self._settings = bench_control, settings
        self.queue = self._active = RunQueue()
        self.runner: Runner | None = None
        """The one that is running, or else the last that ran."""
        self.latest: LatestEvents | None = None
        self.ended: Ended | None = None
        self.pause: Paused | None = None
        bench_control.bench_changed.connect(self._drop_stale)
        bench_control.bench_changed.connect(self._forget_other_bench)

    @property
    def active(self) -> bool:
        return self.bench_control.owner == _OWNER

    @property
    def state(self) -> RunState:
        """The runner's. While the devices are being connected for it, it is `ready`."""
        if not self.active:
            return "ended"
        if self.bench_control.stop_requested:
            return "stopping"
        return "ready" if (runner := self._active.current) is None else runner.state

    def start(self, plan: Callable[[], Plan]) -> None:
        """Work through the queue, or run the plan if the queue is empty."""

        def begin(bench: Bench) -> None:
            if self.queue.waiting:
                self._work_through(self.queue)
            else:
                self._work_through(self.queue, partial(self._new_runner, bench, plan()))

        self.bench_control.with_bench(lambda bench: self._reporting_errors(partial(begin, bench)))

    def enqueue(self, plan: Callable[[], Plan]) -> None:
        def add(runner: Runner) -> None:
            self.queue.add(runner)
            self._drop_stale()

        def make(bench: Bench) -> None:
            self.bench_control.file_worker.submit(partial(self._new_runner, bench, plan()), add)

        self.bench_control.with_bench(lambda bench: self._reporting_errors(partial(make, bench)))

    def _reporting_errors(self, action: Callable[[], None]) -> None:
        try:
            action()
        except InputError as error:
            self.bench_control.report(error)

    def unqueue(self, runner: Runner) -> None:
        self.queue.remove(runner)
        self.changed.emit()

    def _drop_stale(self) -> None:
        stale = [runner for runner in self.queue.waiting if runner.bench is not self.bench_control.bench]
        for runner in stale:
            self.queue.remove(runner)
        if stale:
            self.bench_control.problem.emit(
                "The bench has changed, so the queue was emptied. Queue its runs again."
            )
        self.changed.emit()

    def _forget_other_bench(self) -> None:
        """A dry run's figures must not stand under the sign of real hardware, nor under another profile."""
        profile, runner = self.bench_control.profile, self.runner
        if runner is not None and profile is not None:
            before = (runner.bench.simulated, runner.bench.profile.name, runner.bench.profile.dims)
            if before != (self.bench_control.dry_run, profile.name, profile.dims):
                self.runner = self.latest = self.ended = None
                self.cleared.emit()
                self.changed.emit()

    def continue_run(self, counts: float | None = None) -> None:
        """Take the last run up again where it ended, and with `counts` extend it to that total."""
        if self.ended is not None:
            reopen = partial(resumed_run, self.ended.path, counts=counts, attended=True)
            self.bench_control.with_bench(
                lambda bench: self._work_through(RunQueue(), lambda: self.subscribed(reopen(bench=bench)))
            )

    def resume_session(self, path: Path) -> None:
        """Go on with any session, on the bench that it describes."""

        def opened(runner: Runner) -> None:
            if self.bench_control.is_free():
                self.bench_control.adopt(runner.bench)
                self._work_through(RunQueue(), lambda: self.subscribed(runner))

        if self.bench_control.is_free():
            self.bench_control.device_worker.submit(partial(resumed_run, path, attended=True), opened)

    def _new_runner(self, bench: Bench, plan: Plan) -> Runner:
        folder = Path(self._settings.values.session_folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except (OSError, ValueError) as error:
            raise InputError(f"{folder} cannot be used ({error}). Choose File, Session folder.") from None
        return self.subscribed(new_run(bench, plan, folder=folder, attended=True))

    def subscribed(self, runner: Runner) -> Runner:
        """The same runner, whose events now reach the window."""
        post = self.bench_control.device_worker.post
        pace = partial(self.bench_control.pace, tracking=runner.plan.model == "tracking")
        latest: LatestEvents = LatestEvents(
            lambda event: post(lambda: self._on_event(runner, latest, event)),
            pace,
            runner.bench.clock,
        )
        runner.subscribe(latest, estimates=True)
        return runner

    def _work_through(self, queue: RunQueue, first: Callable[[], Runner] | None = None) -> None:
        def work(bench: Bench) -> None:
            runner = None if first is None else first()
            instruments = connected(bench)
            self.bench_control.checkpoint()
            if runner is not None:
                queue.add(runner)
            queue.run(instruments)

        if self.bench_control.is_free():
            self._active = queue
            self.bench_control.take(_OWNER, work, lambda _: self.changed.emit(), self._failed)
            self.changed.emit()

    def _failed(self, error: Exception) -> None:
        self.changed.emit()
        if not isinstance(error, Interrupted):
            self.bench_control.report(error)

    def _on_event(self, runner: Runner, latest: LatestEvents, event: Event) -> None:
        if isinstance(event, Started):
            self.runner, self.latest, self.ended, self.pause = runner, latest, None, None
        elif isinstance(event, Paused):
            self.pause = event
        elif isinstance(event, Continued):
            self.pause = None
        elif isinstance(event, Ended):
            self.ended, self.pause = event, None
        # Stop may have been pressed just before this run took the bench.
        if self.state == "stopping" and isinstance(event, Started | Prompted):
            self.stop()
        self.event_received.emit(event)
        self.changed.emit()
        self.bench_control.changed.emit()

    def pause_run(self) -> None:
        self._command(Runner.pause)

    def resume_run(self) -> None:
        """End a pause, or try again after a fault."""
        self._command(Runner.resume)

    def confirm(self, answer: Answer | None = None) -> None:
        self._command(lambda runner: runner.confirm(answer))

    def _command(self, command: Callable[[Runner], object]) -> None:
        if runner := self._active.current:
            command(runner)
            self.changed.emit()

    def stop(self, *, interrupted: bool = False) -> None:
        """Stop whatever has the bench."""
        if self.active:
            if interrupted and (runner := self._active.current):
                self.bench_control.stop_worker.submit(partial(runner.stop, interrupted=True))
            self.bench_control.stop_worker.submit(self._active.stop)
        self.bench_control.halt()
        self.changed.emit()

    def add_note(self, text: str, give_back: Callable[[str], object]) -> None:
        def refused(error: Exception) -> None:
            give_back(text)
            self.bench_control.report(error)

        if self.runner is not None and text.strip():
            self.bench_control.file_worker.submit(partial(self.runner.add_note, text.strip()), failed=refused)
