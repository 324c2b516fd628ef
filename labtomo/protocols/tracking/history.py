"""A history that filters each block as it comes, and keeps only the latest."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ...errors import InputError
from ...estimation.data import Observation
from ...estimation.fit import Fit
from ...estimation.instrument.model import InstrumentModel
from ...estimation.threads import single_threaded
from ...estimation.tracking.estimate import TrackedEstimate
from ...estimation.tracking.pace import Pace
from ...estimation.tracking.tracker import MAX_DIMENSION, Step, Tracker
from ...quantum.dims import format_dims
from ..apparatus import Apparatus
from ..history import History

_KEPT_SETTINGS, _KEPT_JUMPS = 100, 20
# The first counts are linearised far from the state, so the intervals miss too often until there are this
# many outcomes for each element of it.
_SETTLING_OUTCOMES = 5


class TrackingHistory(History):
    def __init__(
        self, apparatus: Apparatus, budget: int, seed: int, instrument: InstrumentModel | None = None
    ) -> None:
        if apparatus.dimension > MAX_DIMENSION:
            raise InputError(
                f"A {format_dims(apparatus.dims)} system is too large to track: the limit is dimension "
                f"{MAX_DIMENSION}. Use fewer levels, or compare ordinary runs taken one after another."
            )
        super().__init__(apparatus, budget, seed)
        self.tracker = Tracker(self.dims, instrument, apparatus.single_projector)
        self.pace = Pace()
        self._steps: list[Step] = []
        self.jumps_s: deque[float] = deque(maxlen=_KEPT_JUMPS)

    def append(self, observations: Sequence[Observation]) -> None:
        times = self.pace.advance(observations, self.dimension)
        with single_threaded():
            for seen, (middle_s, end_s) in zip(observations, times, strict=True):
                step = self.tracker.update(seen, middle_s)
                # One change is often noticed again by the next few settings.
                if step.jumped and not any(earlier.jumped for earlier in self._steps[-(self.dimension**2) :]):
                    self.jumps_s.append(end_s)
                self._steps.append(step)
        super().append(observations)
        while len(self.observations) - len(self.blocks[0]) >= _KEPT_SETTINGS:
            oldest = len(self.blocks.pop(0))
            del self.observations[:oldest], self._steps[:oldest]

    @property
    def estimate(self) -> TrackedEstimate:
        def now() -> TrackedEstimate:
            time_s, data = self.pace.end_s or 0.0, self.data
            is_whole = self.block_count == len(self.blocks)
            starting = is_whole and len(data.counts) < _SETTLING_OUTCOMES * self.dimension**2
            return TrackedEstimate(
                self.tracker, time_s, data, self._steps, self.counts, self.jumps_s, starting
            )

        return self.cached("estimate", now)

    @property
    def fit(self) -> Fit:
        return self.estimate.fit

    @property
    def certified_fit(self) -> Fit:
        return self.fit

    def carry_over(self) -> dict[str, Any]:
        """What another history needs to go on from here, as JSON values."""
        return {
            "blocks": self.block_count,
            "counts": self.counts,
            "copies": self.copies,
            "pace": asdict(self.pace),
            "jumps_s": list(self.jumps_s),
            "tracker": self.tracker.saved(),
        }

    def restore(self, carried: Mapping[str, Any]) -> None:
        """Go on from `carry_over`'s result. Raises `ValueError` if it is damaged."""
        try:
            self.tracker.restore(dict(carried["tracker"]))
            pace = {key: value for key, value in dict(carried["pace"]).items() if value is not None}
            self.pace = Pace(**{key: float(value) for key, value in pace.items()})
            self.jumps_s.extend(map(float, carried["jumps_s"]))
            self.block_count, self.copies = int(carried["blocks"]), int(carried["copies"])
            self.counts = float(carried["counts"])
        except (KeyError, TypeError, OverflowError) as error:
            raise ValueError(f"what the tracker carried over is damaged ({error})") from None
        self._current = {}
