"""Aiming optics that are set by one number for each device."""

import itertools
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...arrays import ComplexArray
from ...devices import DeviceError
from ..photon.analyzer import Analyzer, Knob, Move, Position, one_ket_at_a_time
from ..photon.bench import PhotonBench
from ..photon.profile import PhotonProfile
from ..profiles.schema import ProfileError


class KnobAnalyzer(Analyzer):
    """Optics that send one ket of each arm to its one detector. A subclass writes `values_for`.

    Parameters
    ----------
    knobs : one for each `Actuator` among the bench's devices.
    settle_s : how long the optics take to follow a change.
    """

    typical_efficiency = 1.0

    def __init__(
        self, bench: PhotonBench, profile: PhotonProfile, knobs: Sequence[Knob], settle_s: float
    ) -> None:
        if any(len(arm) != 1 for arm in profile.arm_detectors().values()):
            raise ProfileError(profile.name, {"": "optics set by knobs need exactly one detector an arm."})
        self.knobs, self.typical_move_s = tuple(knobs), settle_s
        self.level_names = tuple(tuple(map(str, range(size))) for size in profile.dims)
        self._bench, self._knobs = bench, {knob.device: knob for knob in knobs}
        self._ready_s = 0.0
        self.forget()

    @abstractmethod
    def values_for(self, arm: int, ket: ComplexArray) -> Mapping[str, float]:
        """What to set this arm's knobs to, by device, so that `ket` reaches its detector."""

    def plan(
        self, factors: Sequence[ComplexArray], after: Position
    ) -> tuple[list[ComplexArray], list[Position]]:
        return list(factors), [replace(at, values=self._values(at.kets)) for at in one_ket_at_a_time(factors)]

    def position_for(self, kets: Sequence[ComplexArray], after: Position) -> Position:
        return Position(tuple(kets), values=self._values(kets))

    def _values(self, kets: Sequence[ComplexArray]) -> dict[str, float]:
        arms = itertools.starmap(self.values_for, enumerate(kets))
        return {device: self._knobs[device].checked(value) for arm in arms for device, value in arm.items()}

    def move_seconds(self, before: Position, position: Position) -> float:
        return self.typical_move_s * (before.values != position.values)

    def start(self, position: Position) -> Move:
        for device, value in position.values.items():
            if self._targets.pop(device, None) != value:
                with self._bench.devices.using(device) as actuator:
                    actuator.set_value(value)
                self._ready_s = self._bench.clock.now_s() + self.typical_move_s
            self._targets[device] = value
        return Move(position.values, (1.0,) * len(self.level_names), self.knobs[0].device)

    def settle(self) -> None:
        self._bench.wait(self._ready_s - self._bench.clock.now_s())

    def read_back(self) -> dict[str, Any]:
        values = {}
        for device, target in self._targets.items():
            with self._bench.devices.using(device) as actuator:
                knob, values[device] = self._knobs[device], float(actuator.value())
                if not abs(values[device] - target) <= knob.step:
                    raise DeviceError(
                        f"It reads {values[device]:g} {knob.unit}, not {target:g}. Check its controller."
                    )
        return values

    def forget(self) -> None:
        self._targets: dict[str, float] = {}
