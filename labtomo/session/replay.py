"""Estimates from logged blocks, apart from the loop that aims the measurements."""

from collections.abc import Iterable
from typing import Any

from ..protocols.loop import Loop
from .log.records import MeasuredBlock


class Replay:
    """Moves forward through a run's blocks. Each fit starts from the one before."""

    def __init__(self, loop: Loop[Any]) -> None:
        self.loop = loop

    def add(self, blocks: Iterable[MeasuredBlock]) -> None:
        history = self.loop.history
        if history.counts and history.instrument is None and self.loop.model.steady_state:
            # This is the fit that the next one starts from.
            _ = history.fit
        for block in blocks:
            self.loop.record(block.observations)

    def estimate(self) -> Any:
        return self.loop.estimate()

    def status(self) -> dict[str, float]:
        history = self.loop.history
        return self.loop.protocol.status(history) if history.counts else {}
