"""Background work of which only the newest matters."""

import time
from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QObject

from ..qt import Owned, Signal, timer
from .worker import Worker, explain


class LatestJob(Owned):
    """Works on the newest job whenever it is free, and passes over any that came in between.

    After a job it rests for `rest` times as long as the job took.
    """

    finished = Signal(object)
    problem = Signal(str)

    def __init__(self, parent: QObject, name: str, rest: float = 0.0) -> None:
        super().__init__(parent)
        self.worker, self._rest = Worker(self, name), rest
        self._next: Callable[[], object] | None = None
        self._working = self._hurried = False
        self._resting = timer(self, self._begin, once=True)

    @property
    def busy(self) -> bool:
        return self._working or self._next is not None

    def offer(self, job: Callable[[], object]) -> None:
        self._next, self._hurried = job, False
        self._begin()

    def hurry(self) -> None:
        """Do the last job offered without resting first."""
        self._hurried = True
        self._resting.stop()
        self._begin()

    def forget(self) -> None:
        self.worker.cancel("job")
        self._next, self._working = None, False
        self._resting.stop()

    def _begin(self) -> None:
        if self._next is not None and not self._working and not self._resting.isActive():
            job, self._next, self._working = self._next, None, True
            self.worker.submit(job, partial(self._done, time.monotonic()), self._failed, key="job")

    def _done(self, began_s: float, result: object) -> None:
        self._working = False
        self._resting.start(0 if self._hurried else round(1000 * self._rest * (time.monotonic() - began_s)))
        self.finished.emit(result)

    def _failed(self, error: Exception) -> None:
        self._working = False
        self.problem.emit(explain(error))
        self._begin()
