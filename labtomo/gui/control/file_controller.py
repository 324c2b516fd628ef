"""The sessions and count files under review."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from PyQt6.QtCore import QObject

from ...errors import InputError
from ...formats.load import Layout
from ...formats.results import Result
from ...formats.tomogram import Tomogram
from ..qt import Owned, Signal
from ..snapshots.convergence import Trace
from ..snapshots.models import run_result
from ..snapshots.tables import RunResult
from ..wording import distinct_names
from .file_fitting import AS_RECORDED, FittedFile, Refit, Step, fit_file
from .file_reading import FileChoice, Outcome, read, read_each
from .latest_job import LatestJob
from .statistics_jobs import StatisticsJobs
from .worker import Worker

Written = TypeVar("Written")


@dataclass(eq=False)
class OpenFile:
    tomogram: Tomogram
    source: FileChoice
    trace: Trace
    refit: Refit = AS_RECORDED
    fitted: FittedFile | None = None
    """Of all its data. None while it is being fitted, or if that failed."""
    result: RunResult | None = None
    """Its row in the table of runs, once there are several."""
    overlaid: bool = True


class FileController(Owned):
    changed = Signal()
    traces_changed = Signal()
    results_changed = Signal()
    opened = Signal(Path)
    refused = Signal(list)
    """Each choice of files that could not be read, with the error."""
    problem = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.entries: list[OpenFile] = []
        self.current: OpenFile | None = None
        self.statistics_jobs, self._step_jobs = StatisticsJobs(self), LatestJob(self, "steps")
        self._reader = Worker(self, "files")
        self._trace_worker = Worker(self, "traces")
        self._writer = Worker(self, "exports")
        self._opened = 0
        self._step_jobs.finished.connect(self._show)
        for source in (self.statistics_jobs, self._step_jobs, self._reader, self._trace_worker, self._writer):
            source.problem.connect(self.problem)

    @property
    def busy(self) -> bool:
        return any(
            part.busy for part in (self._reader, self._step_jobs, self.statistics_jobs, self._trace_worker)
        )

    def open(self, paths: list[Path]) -> None:
        self._reader.submit(lambda: list(read_each(paths)), self._add_each)

    def read_again(self, entry: OpenFile, layout: Layout) -> None:
        self._reader.submit(partial(read, replace(entry.source, layout=layout)), partial(self.take, entry))

    def take(self, entry: OpenFile | None, outcome: Outcome) -> None:
        """Add what has been read, in place of `entry` if there is one."""
        self._add_each(
            [outcome], AS_RECORDED if entry is None else replace(entry.refit, model=None, options={})
        )
        if entry is not None and not isinstance(outcome[1], InputError):
            self.close(entry)

    def _add_each(self, outcomes: list[Outcome], refit: Refit = AS_RECORDED) -> None:
        for source, found in outcomes:
            if not isinstance(found, InputError):
                self._add(source, found, refit)
        if refusals := [(source, found) for source, found in outcomes if isinstance(found, InputError)]:
            self.refused.emit(refusals)

    def _add(self, source: FileChoice, tomograms: list[Tomogram], refit: Refit) -> None:
        for path in source.paths:
            self.opened.emit(path)
        for tomogram in tomograms:
            # Opening a file again reloads it, as a session that is still being written needs.
            known = next((entry for entry in self.entries if entry.tomogram.name == tomogram.name), None)
            colour = self._opened if known is None else known.trace.colour
            self._opened += known is None
            entry = OpenFile(tomogram, source, Trace(_trace_name(tomogram), colour))
            if known is None:
                self.entries.append(entry)
            else:
                self.entries[self.entries.index(known)] = entry
            self.current = entry
            self.fit(entry, refit)

    def close(self, entry: OpenFile) -> None:
        if entry in self.entries:
            self.entries.remove(entry)
            self.select(self.current if self.current in self.entries else next(reversed(self.entries), None))

    def select(self, entry: OpenFile | None) -> None:
        self.current = entry
        self._step_jobs.forget()
        self.statistics_jobs.forget()
        self.changed.emit()
        if entry is not None and entry.fitted is not None:
            self.show_step(entry.fitted.steps)

    def fit(self, entry: OpenFile, refit: Refit) -> None:
        def done(fitted: FittedFile) -> None:
            entry.fitted = fitted
            if entry is self.current:
                self.select(entry)
            work = partial(fitted.trace, lambda: entry.fitted is fitted and entry in self.entries)
            self._trace_worker.submit(work, traced, key=key)
            self._tabulate()

        def traced(trace: Trace) -> None:
            entry.trace = replace(entry.trace, points=trace.points)
            self.traces_changed.emit()

        key = str(id(entry))
        entry.refit, entry.fitted, entry.trace = refit, None, replace(entry.trace, points=())
        entry.result = None
        self._trace_worker.cancel(key)
        self._trace_worker.cancel(f"row {key}")
        self.select(self.current)
        work = partial(fit_file, entry.tomogram, refit)
        self._reader.submit(work, done, key=key)

    def _tabulate(self) -> None:
        def done(entry: OpenFile, result: RunResult) -> None:
            entry.result = result
            self.results_changed.emit()

        for entry in self.entries if len(self.entries) > 1 else ():
            if (fitted := entry.fitted) is not None and entry.result is None:
                work = partial(run_result, entry.tomogram.name, fitted.estimate, fitted.subject)
                self._trace_worker.submit(work, partial(done, entry), key=f"row {id(entry)}")

    def show_step(self, steps: int) -> None:
        """Show the current entry as it stood after so many blocks or settings."""
        if (entry := self.current) is not None and entry.fitted is not None:
            self._step_jobs.offer(partial(entry.fitted.at_step, steps))

    def _show(self, found: Step) -> None:
        self.statistics_jobs.forget_statistics()
        self.statistics_jobs.consider(*found)

    def write(self, job: Callable[[Result], Written], done: Callable[[Written], object]) -> None:
        if self.current is not None and self.current.fitted is not None:
            self._writer.submit(partial(job, self.current.fitted.result), done)


def _trace_name(tomogram: Tomogram) -> str:
    if (session := tomogram.session) is None:
        return f"{distinct_names([tomogram.name])[0]}, expected"
    name = f"{session.plan.protocol} {session.header.time:%H:%M}"
    return name if session.header.simulated else f"{name}, expected"
