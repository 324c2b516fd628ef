"""The lines of a session, as objects."""

import math
from datetime import datetime
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from ...arrays import ComplexArray, Dims
from ...benches.base import Reading
from ...estimation.data import Observation
from ...estimation.instrument.model import InstrumentModel
from ...protocols.apparatus import Apparatus
from ...protocols.loop import Loop
from ...quantum.dims import checked_dims
from ...quantum.gates import parse_process
from ...quantum.targets import parse_state
from ..planning.plan import SettledPlan
from .json_arrays import complex_from_json, complex_to_json
from .readings import reading_from_json, reading_to_json

FORMAT = "labtomo-session"
FORMAT_VERSION = 2
"""Version 2 is version 1 with a model other than a steady state, which an older release would misread."""

PauseReason: TypeAlias = Literal["operator", "fault", "disk", "dark", "saturated"]
EndReason: TypeAlias = Literal[
    "budget",
    "precision",
    "calibration",
    "decided",
    "protocol",
    "time",
    "complete",
    "size",
    "stopped",
    "interrupted",
    "fault",
    "error",
]


def _now() -> datetime:
    return datetime.now().astimezone()


def _state(value: Any, info: ValidationInfo) -> ComplexArray:
    if isinstance(value, np.ndarray):
        return value
    model = info.data["plan"].model_class
    dims = checked_dims(info.data["apparatus"].dims, for_matrix=model.fits_matrix)
    if model.is_process:
        return parse_process(complex_from_json(value, math.prod(dims) ** 2, "a Choi matrix"), dims)
    matrix = complex_from_json(value, math.prod(dims), "a state")
    return parse_state(matrix, dims)


def _reading(value: Any, info: ValidationInfo) -> Reading:
    return value if isinstance(value, Reading) else reading_from_json(value, (info.context or {})["dims"])


_State: TypeAlias = Annotated[ComplexArray, PlainValidator(_state), PlainSerializer(complex_to_json)]
_Reading: TypeAlias = Annotated[Any, PlainValidator(_reading), PlainSerializer(reading_to_json)]
_Amount: TypeAlias = Annotated[float, Field(ge=0)]


class Record(BaseModel):
    # Unknown keys are passed over, so that a later release may add some without a new format version.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True)

    type: ClassVar[str]
    time: datetime = Field(default_factory=_now)
    """When the line was written, with the lab's time zone."""


class Header(Record):
    """How a run was set up."""

    type = "header"

    format: str = FORMAT
    format_version: int = 1
    run_id: str
    simulated: bool
    wire: bool = False
    """The real drivers ran against wire emulators."""
    plan: SettledPlan
    apparatus: Apparatus
    level_names: tuple[tuple[str, ...], ...]
    versions: dict[str, str]
    instruments: dict[str, str]
    """Each device's identity, as it gave it."""
    profile_name: str
    profile_path: str | None = None
    """The file it came from, unless it was a shipped one."""
    profile: dict[str, Any]
    true_state: _State | None = None
    """The simulated source's density matrix, or the simulated sample's Choi matrix."""
    target_state: _State | None = None
    previous_file: str | None = None
    """The name of the full session file that this one follows."""
    first_block: int = Field(default=0, ge=0)
    """The index of its first block."""
    carried: dict[str, Any] | None = Field(default=None, repr=False)
    """What the model had learnt by the end of that file."""

    def loop(self, plan: SettledPlan, instrument: InstrumentModel | None = None) -> Loop[Any]:
        """The loop as it stands before this file's first block."""
        loop = plan.loop(self.apparatus, instrument)
        if self.carried is not None:
            loop.model.restore(loop.history, self.carried)
        return loop

    @property
    def dims(self) -> Dims:
        return self.apparatus.dims

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        dims = checked_dims(self.dims, for_matrix=self.plan.model_class.fits_matrix)
        if tuple(map(len, self.level_names)) != dims:
            raise ValueError("level_names must name every level of every party")
        if self.apparatus.rate is not None and not 0 < self.apparatus.rate < math.inf:
            raise ValueError("the apparatus' rate must be positive")
        if self.carried is not None:
            self.loop(self.plan)
        return self


class MeasuredBlock(Record):
    """The readings taken between two updates of the estimate."""

    type = "block"

    index: int = Field(ge=0, lt=2**32)
    seconds: _Amount
    """How long the block took, moves included."""
    bench_seconds: _Amount
    """Bench time from the start of the run to the end of this block, pauses not counted."""
    elapsed_s: _Amount | None = None
    """The same with the pauses. For a line without it, the reader takes it from the line's time."""
    rate_hz: _Amount
    """The rate that turned its copies into counting time."""
    settings: tuple[_Reading, ...] = Field(min_length=1, repr=False)

    @property
    def readings(self) -> tuple[Reading, ...]:
        return self.settings

    @cached_property
    def observations(self) -> tuple[Observation, ...]:
        """The block's time is shared among its settings as their counting was."""
        counting_s = np.cumsum([reading.seconds.max() + 1e-12 for reading in self.readings])
        end_s = self.bench_seconds if self.elapsed_s is None else self.elapsed_s
        times_s = end_s - self.seconds * (1 - counting_s / counting_s[-1])
        return tuple(map(Reading.observation, self.readings, times_s.tolist()))

    @cached_property
    def counts(self) -> float:
        return sum(float(reading.counts.sum()) for reading in self.readings)

    @property
    def copies(self) -> float:
        return sum(float(reading.copies) for reading in self.readings)


class Discarded(MeasuredBlock):
    """A block measured while the light was wrong. It is kept as evidence and never fitted."""

    type = "discarded"

    message: str


class Remark(Record):
    blocks: int = Field(ge=0)
    """How many blocks had been measured by then."""


class Note(Remark):
    """What the operator wrote."""

    type = "note"

    text: str


class Incident(Remark):
    """Something that broke the run's flow."""

    message: str

    @property
    def kind(self) -> str:
        return self.type


class Fault(Incident):
    type = "fault"


class Pause(Incident):
    type = "pause"

    reason: PauseReason


class Continuation(Incident):
    type = "continue"


class Resumption(Incident):
    """Another process took the run up. What it gives replaces the header's from here on."""

    type = "resume"

    plan: SettledPlan
    versions: dict[str, str]
    instruments: dict[str, str]
    profile: dict[str, Any] | None = None
    """Only if it changed."""
    profile_path: str | None = None


class Memo(Record):
    """What the bench must know after a crash, such as the id of a job that is paid for."""

    type = "memo"

    facts: dict[str, Any]


class Probe(Record):
    """A short measurement of the source's rate. It is not fitted."""

    type = "probe"

    rate_hz: _Amount
    counts: _Amount
    copies: _Amount


class Ending(Remark):
    """Why the run stopped."""

    type = "end"

    reason: EndReason
    message: str
    bench_seconds: _Amount
    traceback: str | None = None
    """Of an unforeseen error."""

    @property
    def finished(self) -> bool:
        """The run reached its goal."""
        return self.reason not in ("stopped", "interrupted", "fault", "error")


RECORD_TYPES: dict[str, type[Record]] = {
    kind.type: kind
    for kind in (
        *(Header, MeasuredBlock, Discarded, Note, Fault, Pause),
        *(Continuation, Resumption, Memo, Probe, Ending),
    )
}
