"""The mounts that hold the plates: what their readings mean, and turning them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...devices import DeviceError
from ...optics.plates import Equivalents, equivalent_settings, settings_at
from ..device_set import DeviceSet
from ..photon.operator import hand_mounts
from .profile import Plate, PolarizationProfile


class PlatePair:
    """A quarter-wave and a half-wave plate. The last axis of every array runs over the two."""

    def __init__(self, plates: Sequence[Plate], marks_deg: Mapping[str, float | None]) -> None:
        self.names = [plate.device for plate in plates]
        self.senses, self.zeros_deg = np.transpose([(plate.sense, plate.zero_deg) for plate in plates])
        self.retardances_deg = plates[0].retardance_deg, plates[1].retardance_deg
        self.marks_deg = [marks_deg[name] for name in self.names]

    def settings(self, ket: ComplexArray) -> tuple[Equivalents, FloatArray]:
        """The eight equivalent settings as the mounts can reach them, and their (8, 2) readings."""
        found = equivalent_settings(ket, self.retardances_deg)
        readings_deg = found.angles_deg * self.senses + self.zeros_deg
        for column, mark_deg in enumerate(self.marks_deg):
            if mark_deg:
                readings_deg[:, column] = np.round(readings_deg[:, column] / mark_deg) * mark_deg
                found = settings_at(ket, self.axes_deg(readings_deg), self.retardances_deg)
        return found, readings_deg

    def axes_deg(self, readings_deg: FloatArray) -> FloatArray:
        return np.asarray((readings_deg - self.zeros_deg) * self.senses)

    def turns_deg(self, readings_deg: FloatArray, now: Mapping[str, float]) -> FloatArray:
        """The shortest turns to these readings. A plate repeats every 180°."""
        return np.asarray((readings_deg - [now.get(name, 0.0) for name in self.names] + 90) % 180 - 90)

    def turned(self, now: Mapping[str, float], turns_deg: FloatArray) -> dict[str, float]:
        pairs = zip(self.names, turns_deg.tolist(), strict=True)
        return {name: round((now.get(name, 0.0) + turn_deg) % 360, 6) % 360 for name, turn_deg in pairs}


class Mounts:
    """Turns all mounts together, and checks where they stop."""

    def __init__(self, profile: PolarizationProfile, devices: DeviceSet) -> None:
        self._devices, self._motion = devices, profile.motion
        self.by_hand = hand_mounts(profile)
        self.marks_deg = {n: profile.devices[n].option("resolution_deg") for n, _ in profile.optics_devices()}
        """A mount turned by hand can only be set to the marks on its scale."""
        self._targets: dict[str, float] = {}
        self._confirmed: dict[str, float] = {}
        self._moving: list[str] = []

    def seconds(self, turn_deg: float) -> float:
        return self._motion.overhead_s + turn_deg / self._motion.speed_deg_s

    def forget(self) -> None:
        self._confirmed = {}

    def home(self, mount: str) -> None:
        self._confirmed.pop(mount, None)
        with self._devices.using(mount) as rotator:
            rotator.home()
        self._devices.homed.add(mount)

    def start(self, targets_deg: Mapping[str, float]) -> str:
        """Begin the moves, and return the mount that has furthest to go."""
        self._targets = dict(targets_deg)
        for mount in self._targets:
            # A scale that is read by eye needs no reference mark.
            if self._motion.home_first and mount not in self._devices.homed and mount not in self.by_hand:
                self.home(mount)
        turns_deg = turns_between(self._confirmed, self._targets)
        self._moving = [mount for mount, at in self._targets.items() if self._confirmed.get(mount) != at]
        for mount in self._moving:
            self._confirmed.pop(mount, None)
            with self._devices.using(mount) as rotator:
                rotator.start_move(self._targets[mount])
        self._devices.confirm_turns()
        return max(turns_deg, key=turns_deg.__getitem__)

    def settle(self) -> None:
        timeout_s = 30 + 2 * self.seconds(360)
        for mount, target_deg in self._targets.items():
            with self._devices.using(mount) as rotator:
                moved = mount in self._moving
                self._check(
                    mount, rotator.finish_move(timeout_s=timeout_s) if moved else rotator.position_deg()
                )
            self._confirmed[mount] = target_deg

    def read_back(self) -> dict[str, float]:
        angles_deg = {}
        for mount in self._targets:
            with self._devices.using(mount) as rotator:
                angles_deg[mount] = self._check(mount, rotator.position_deg())
        return angles_deg

    def _check(self, mount: str, angle_deg: float) -> float:
        target_deg, tolerance_deg = self._targets[mount], self._motion.tolerance_deg
        # A stage with less than a turn of travel may go half a turn from its target, which measures the same.
        period_deg = 180 if self._devices[mount].travel_limits_deg() else 360
        if not abs((angle_deg - target_deg + period_deg / 2) % period_deg - period_deg / 2) <= tolerance_deg:
            self._confirmed.pop(mount, None)
            raise DeviceError(
                f"The plate is at {angle_deg:.2f} deg, not {target_deg:.2f} (motion.tolerance_deg is "
                f"{tolerance_deg:g}). Check that nothing blocks or touches the mount."
            )
        return round(float(angle_deg), 6)


def turns_between(before: Mapping[str, float], after: Mapping[str, float]) -> dict[str, float]:
    """How far each mount turns, in degrees."""
    return {mount: abs(math.remainder(angle - before.get(mount, 0.0), 360)) for mount, angle in after.items()}
