"""The optics between the source and the detectors, as the counting loop sees them."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import NDArray

from ...arrays import ComplexArray
from ...errors import InputError
from ...optics.panel import Pixels, Window

Wait = Callable[[float], None]
"""Lets seconds pass, or raises `Interrupted`."""


@dataclass(frozen=True, eq=False)
class Patch:
    """A rectangle of grey levels on a panel."""

    device: str
    window: Window
    pixels: Pixels


@dataclass(frozen=True)
class Knob:
    """An `Actuator` among the bench's devices, which the operator may also set by hand."""

    device: str
    unit: str
    lowest: float
    highest: float
    step: float
    """The smallest change that matters. A read-back further than this from its target is a fault."""

    def checked(self, value: float) -> float:
        if not self.lowest <= value <= self.highest:
            raise InputError(
                f"{self.device} cannot be set to {value:g} {self.unit}. "
                f"Its range is {self.lowest:g} to {self.highest:g} {self.unit}."
            )
        return float(value)


@dataclass(frozen=True, eq=False)
class Position:
    """One way to set the optics."""

    kets: tuple[ComplexArray, ...] = ()
    """For each arm, the ket aimed at."""
    rows: tuple[tuple[int | None, ...], ...] = ()
    """For each arm and each of its detectors, the row of the setting's factor that it records, if any."""
    share: float = 1.0
    """Its part of the setting's copies, where several equivalent positions divide them."""
    angles_deg: Mapping[str, float] = field(default_factory=dict)
    patches: tuple[Patch, ...] = ()
    """A test pattern, shown in place of everything else."""
    inputs: tuple[ComplexArray, ...] = ()
    """For each arm, the ket to send into the sample."""
    values: Mapping[str, float] = field(default_factory=dict)
    """What each knob is set to, by device name."""

    def with_input(self, preparing: "Position") -> "Position":
        """This position of the analysing optics, with that one of the preparing optics."""
        return replace(self, angles_deg={**preparing.angles_deg, **self.angles_deg}, inputs=preparing.inputs)


def one_ket_at_a_time(factors: Sequence[ComplexArray]) -> list[Position]:
    """The positions of a product setting, for arms with one detector each. The last arm changes fastest."""
    return [
        Position(
            tuple(kets[row] for kets, row in zip(factors, rows, strict=True)), tuple((row,) for row in rows)
        )
        for rows in itertools.product(*(range(len(kets)) for kets in factors))
    ]


@dataclass(frozen=True, eq=False)
class Move:
    """What the optics were told to do, to reach a position."""

    requested: Mapping[str, Any]
    efficiencies: tuple[float, ...]
    """Each arm's."""
    slowest: str
    """The device that will take longest to get there."""
    images: Mapping[str, NDArray[Any]] = field(default_factory=dict)


class Analyzer(ABC):
    """A kind of bench's optics: it plans positions, and moves the devices to them."""

    level_names: tuple[tuple[str, ...], ...]
    typical_efficiency: float
    """Of all arms together."""
    typical_move_s: float
    """What a change of setting takes; of ket, for a single projector."""
    turn_s = 0.0
    """What it takes the operator to turn one plate; 0 if motors turn them all."""
    mounts: Sequence[str] = ()
    """The rotators that the operator may turn and home by hand, by device name."""
    beams: Sequence[str] = ()
    """The holograms that the operator may move, by the dotted key of their table."""
    knobs: Sequence[Knob] = ()
    """Whatever else the operator may set, through a position's `values`."""
    holds_position = True
    """False if the optics show nothing useful until they are aimed, as a panel does."""

    @abstractmethod
    def plan(
        self, factors: Sequence[ComplexArray], after: Position
    ) -> tuple[list[ComplexArray], list[Position]]:
        """The factors as they will really be measured, and the positions that do it. Nothing moves."""

    def plan_input(
        self, kets: Sequence[ComplexArray], after: Position
    ) -> tuple[list[ComplexArray], Position]:
        """Each arm's input to a sample as it will really be prepared, and the position that does it."""
        return list(kets), Position(inputs=tuple(kets))

    def adopt(self, values: Mapping[str, float]) -> None:  # noqa: B027 - holograms keep their profile
        """Aim with these values in place of the profile's. None at all restores the profile's."""

    def home(self, mount: str) -> None:
        """Home one of `mounts`."""
        raise NotImplementedError

    @abstractmethod
    def position_for(self, kets: Sequence[ComplexArray], after: Position) -> Position:
        """The position that sends each arm's ket to its first detector."""

    @abstractmethod
    def move_seconds(self, before: Position, position: Position) -> float:
        """The time from one position to the next."""

    def expected_efficiency(self, position: Position) -> float:
        """Of all arms together at this position, for forecasts. It must be quick."""
        return self.typical_efficiency

    @abstractmethod
    def start(self, position: Position) -> Move:
        """Begin all moves and return at once."""

    def prepare(self, position: Position) -> None:  # noqa: B027 - plates need no preparation
        """Do a coming position's computing, while the bench is waiting anyway."""

    @abstractmethod
    def settle(self) -> None:
        """Wait until the optics are where `start` sent them."""

    @abstractmethod
    def read_back(self) -> dict[str, Any]:
        """What each device reports, or `DeviceError` if one is no longer where it was sent."""

    @abstractmethod
    def forget(self) -> None:
        """Trust nothing known about the devices' positions."""

    def verify(self, device: str) -> None:  # noqa: B027 - a rotator has nothing to compare
        """Check a device just connected against the profile."""

    def preparation_frames(self) -> Mapping[str, Pixels]:
        """What the panels that prepare the state show."""
        return {}
