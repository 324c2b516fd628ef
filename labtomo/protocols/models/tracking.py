"""One state that drifts, estimated as it is now."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...estimation.tracking.estimate import TrackedEstimate
from ..apparatus import Apparatus
from ..base import Protocol
from ..catalogue import DEFAULT_PROTOCOL, checked_protocol
from ..history import History
from ..tracking.history import TrackingHistory
from ..tracking.protocol import Track
from .base import Model


class TrackingModel(Model[TrackedEstimate]):
    subject = "a time series"
    endless = True
    default_protocol = "track"

    def protocol(self, name: str, apparatus: Apparatus, options: Mapping[str, object] | None) -> Protocol:
        if name not in (DEFAULT_PROTOCOL, "track"):
            raise InputError(f"Protocol '{name}' is for a steady state, and cannot track. Leave it out.")
        if apparatus.block_copies:
            raise InputError(
                "Tracking takes thousands of short blocks, and each would be a job in this bench's queue. "
                "Take ordinary runs, and analyse them with --series."
            )
        if apparatus.prepares_inputs:
            raise InputError("This bench measures a process, and only a source's state can be tracked.")
        return checked_protocol(Track, "track", options)

    def history(self, apparatus: Apparatus, budget: int, seed: int, known_rate: float | None) -> History:
        return TrackingHistory(apparatus, budget, seed, self.instrument)

    def estimate(self, history: History, protocol: Protocol) -> TrackedEstimate:
        assert isinstance(history, TrackingHistory)
        return history.estimate

    def carry_over(self, history: History) -> dict[str, Any]:
        assert isinstance(history, TrackingHistory)
        return history.carry_over()

    def restore(self, history: History, carried: Mapping[str, Any]) -> None:
        assert isinstance(history, TrackingHistory)
        history.restore(carried)
