"""Keeps the views up with the run, at a pace that the screen sets and not the runner."""

from dataclasses import replace
from pathlib import Path

from ....session.load import load_session
from ....session.planning.plan import parse_target
from ....session.run.events import Ended, Estimated, Event, NextFile, Started
from ...control.run_controller import RunController
from ...control.statistics_jobs import StatisticsJobs
from ...control.worker import Worker
from ...qt import Owned, Signal, timer
from ...snapshots.convergence import Trace, trace_of
from ...snapshots.scene import Scene
from ...snapshots.series import TimeSeries
from ...snapshots.snapshot import Snapshot, Statistics, Subject
from ...snapshots.tables import RunResult
from ...views.docks import ViewDocks

_UPDATE_EVERY_MS = 125
_MAX_EARLIER_RUNS = 5


class ViewUpdater(Owned):
    updated = Signal()

    def __init__(self, run_control: RunController, views: ViewDocks) -> None:
        super().__init__(run_control)
        self._run_control, self._views = run_control, views
        self.statistics_jobs = StatisticsJobs(self)
        self.statistics_jobs.snapshot.connect(self._show_snapshot)
        self.statistics_jobs.statistics.connect(self._show_statistics)
        self.statistics_jobs.problem.connect(run_control.bench_control.problem)
        self._trace_worker = Worker(self, "traces")
        self._path: Path | None = None
        self._bench: object = None
        self._series: TimeSeries | None = None
        self._seen: Estimated | None = None
        self._scene: Scene | None = None
        self._retargeted: Subject | None = None
        self._results: dict[str, RunResult] = {}
        self._earlier: list[Trace] = []
        self._past = self._main = Trace("")
        self._timer = timer(self, self.update_views, _UPDATE_EVERY_MS)
        run_control.event_received.connect(self._on_event)
        run_control.cleared.connect(self._clear)

    def _clear(self) -> None:
        self._path = self._bench = self._seen = None
        self.statistics_jobs.forget()
        self._results = {}
        self._start_series(False)
        self._views.show_runs([])
        self._views.show_traces([], 0)
        self._views.show_scene(Scene())

    def _on_event(self, event: Event) -> None:
        if isinstance(event, Started):
            self._begin(event)
            self._timer.start()
        elif isinstance(event, Ended):
            self._timer.stop()
            self._show_again()
            self._record(event.path)
        elif isinstance(event, NextFile):
            self._path = event.path

    def retarget(self, text: str) -> None:
        """Show the fidelity with another target, or with the run's own. The session is not changed."""
        latest, runner = self._run_control.latest, self._run_control.runner
        if latest is None or runner is None or (own := latest.subject) is None:
            return
        # A test's claim is fixed before its counts are taken.
        if own.model == "certificate":
            return

        def parsed() -> Subject:
            target = parse_target(text, own.model, runner.bench.apparatus.dims, runner.plan.seed)
            return replace(own, target=target, target_name=text)

        def use(subject: Subject | None) -> None:
            if latest is self._run_control.latest:
                self._retargeted = subject
                self._start_series(self._series is not None)
                self.statistics_jobs.forget_statistics()
                self._show_again()

        if text != (self._retargeted.target_name if self._retargeted else runner.plan.target or ""):
            # The forecast says what is wrong with a target that cannot be used.
            self._trace_worker.submit(parsed if text else lambda: None, use, lambda _: None, key="target")

    def _show_again(self) -> None:
        self._seen = None
        self.update_views()
        self.statistics_jobs.hurry()

    def _record(self, path: Path) -> None:
        def add(result: RunResult) -> None:
            if results is self._results:
                results[result.name] = result
                self._views.show_runs(list(results.values()) if len(results) > 1 else [])

        latest, results = self._run_control.latest, self._results
        if latest is not None and latest.estimated is not None and latest.subject is not None:
            self.statistics_jobs.record(str(path), latest.estimated.estimate, latest.subject, add)

    def _begin(self, event: Started) -> None:
        self._retargeted, model = None, event.header.plan.model
        if event.path == self._path:
            self._past = self._main
            return
        # Runs on one bench are worth comparing. Those on another are not.
        same_bench = self._bench is self._run_control.bench_control.bench
        self._start_series(model == "tracking")
        self._earlier = [self._main, *self._earlier][:_MAX_EARLIER_RUNS] if same_bench else []
        name = event.header.plan.protocol + ("" if event.header.simulated else ", expected")
        self._past = self._main = Trace(name, self._main.colour + 1 if same_bench else 0)
        self._path, self._bench = event.path, self._run_control.bench_control.bench
        self.statistics_jobs.forget()
        self._show_traces()
        self._trace_worker.cancel("past")
        if event.resumed:
            self._trace_worker.submit(lambda: trace_of(load_session(event.path)), self._add_past, key="past")

    def _add_past(self, trace: Trace) -> None:
        self._past = self._past.joined(trace)
        self._show_traces()

    def update_views(self) -> None:
        latest = self._run_control.latest
        if latest is None or latest.subject is None:
            return
        if latest.scene is not self._scene:
            self._scene = latest.scene
            self._views.show_scene(
                latest.scene, latest.block_counts + (latest.progress.counts if latest.progress else 0)
            )
        if (news := latest.estimated) is not None and news is not self._seen:
            self._seen = news
            self.statistics_jobs.consider(
                news.estimate,
                self._retargeted or latest.subject,
                news.progress.blocks,
                news.status,
                running=self._run_control.ended is None,
            )
            self._show_traces()
        self.updated.emit()

    def _start_series(self, tracking: bool) -> None:
        self._series = TimeSeries() if tracking else None
        self._views.show_series(self._series)

    def _show_snapshot(self, snapshot: Snapshot | None) -> None:
        self._views.show_snapshot(snapshot)
        latest = self._run_control.latest
        # One that was under way when the target changed is of the old target.
        if snapshot and latest and self._series and snapshot.subject is (self._retargeted or latest.subject):
            self._series = self._series.after(snapshot)
            self._views.show_series(self._series)

    def _show_statistics(self, statistics: Statistics | None) -> None:
        self._views.show_statistics(statistics)
        latest = self._run_control.latest
        if (
            statistics is not None
            and latest
            and latest.subject
            and latest.subject.truth is None
            and latest.subject.converges
        ):
            self._past = self._past.with_point(statistics.counts, statistics.expected_infidelity)
            self._show_traces()

    def _show_traces(self) -> None:
        """A dry run's error is known. A real one's is expected, and may be set against a target's."""
        latest, others = self._run_control.latest, self._earlier
        if latest is None or latest.subject is None:
            return
        if latest.subject.truth is not None:
            self._main = self._past.joined(latest.trace)
        else:
            self._main = self._past
            name = f"with {latest.subject.target_name}"
            others = [replace(latest.trace, name=name, colour=self._main.colour + 1), *others]
        self._views.show_traces([self._main, *others], latest.subject.bound_dimension)
