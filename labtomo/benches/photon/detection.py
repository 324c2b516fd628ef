"""The counter and the detectors on its inputs."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...devices import Channels, Counter, CountReading, DeviceError, TimeTagger, Timing, TypedCounter
from ...tags.accidentals import Split, accidentals, splits_of
from ..base import Rates
from ..device_set import DeviceSet
from ..profiles.schema import ProfileError
from ..registry import installed_driver
from .analyzer import Position
from .profile import PhotonProfile

# More gates place a dip more sharply, but each costs the counter's overhead.
_LONE_DETECTOR_GATES = 4
# A detector that seems blind for longer than this is saturated, and the check of the source says so.
_LEAST_LIVE_SHARE = 0.01


@dataclass(frozen=True)
class Outcome:
    """A click in one detector of each arm, and in the herald."""

    ports: tuple[int, ...]
    channels: Channels
    efficiency: float
    name: str


@dataclass(frozen=True, eq=False)
class Exposure:
    """One position and its counts, taken in one or more gates."""

    position: Position
    requested: Mapping[str, Any]
    """What each device was told."""
    efficiencies: tuple[float, ...]
    """Of each arm's optics."""
    read_back: dict[str, Any]
    gates: tuple[CountReading, ...]

    @property
    def seconds(self) -> float:
        return sum(gate.seconds for gate in self.gates)

    def counts(self, channels: Channels) -> int:
        return sum(gate.counts[channels] for gate in self.gates)


def detector_name(key: str) -> str:
    """`a` for arms.a.detector, and `a reflected` for arms.a.reflected."""
    return key.removeprefix("arms.").removesuffix(".detector").replace(".", " ")


def real_counter(profile: PhotonProfile) -> Counter | None:
    """The counter's driver, unconnected, since a dry run too is limited to what that can count."""
    entry = profile.devices[profile.counting.counter]
    driver: Any = installed_driver(entry.driver)
    return driver(driver.Options.model_validate(entry.options)) if driver else None


def counts_singles(profile: PhotonProfile) -> bool:
    counter = real_counter(profile)
    return counter is None or all(counter.can_count((d.channel,)) for d in profile.detectors().values())


def times_clicks(profile: PhotonProfile) -> bool:
    """Whether a time tagger finds the coincidences, so that their delays can be seen and set."""
    return isinstance(real_counter(profile), TimeTagger) and profile.counts_coincidences


class Detection:
    def __init__(self, profile: PhotonProfile, devices: DeviceSet) -> None:
        self._profile, self._devices = profile, devices
        self.counter = profile.counting.counter
        self.detectors = {detector_name(key): detector for key, detector in profile.detectors().items()}
        self.outcomes = list(_outcomes(profile))
        counter = real_counter(profile) or devices[self.counter]
        for outcome in self.outcomes:
            if not counter.can_count(outcome.channels):
                inputs = " and ".join(map(str, outcome.channels))
                self._refuse(
                    f"devices.{self.counter}",
                    f"it cannot count channel {inputs} ({outcome.name}). "
                    "Put the detectors on inputs that it has and can combine.",
                )
        singles = [(detector.channel,) for detector in self.detectors.values()]
        self.has_singles = counts_singles(profile)
        self._check_corrections()
        self._set_timing(real_counter(profile))
        self._splits = {o.channels: _countable_splits(o.channels, counter) for o in self.outcomes}
        parts = [part for splits in self._splits.values() for split in splits for part in split]
        wanted = [*(singles + parts if self.has_singles else ()), *(o.channels for o in self.outcomes)]
        self._channels = list(dict.fromkeys(wanted))
        self._by_channel = {detector.channel: detector for detector in self.detectors.values()}
        is_alone = len(self.detectors) == 1 and profile.source.dark_fraction > 0
        # Each gate of a typed counter is a card, and the operator sees the light anyway.
        self.gates_wanted = _LONE_DETECTOR_GATES if is_alone and not isinstance(counter, TypedCounter) else 1
        """In an exposure. Nothing vouches for a lone detector's light but its own other gates."""

    def _check_corrections(self) -> None:
        if self.has_singles:
            return
        cause = "This counter cannot count every detector's singles"
        if self._profile.counting.accidental_hz is None:
            cure = "so give the rate of accidental coincidences, or 0."
            self._refuse("counting.accidental_hz", f"missing. {cause}, {cure}")
        for key, detector in self._profile.detectors().items():
            if detector.dead_time_ns:
                self._refuse(f"{key}.dead_time_ns", f"{cause}, which this correction needs. Remove the key.")

    def _set_timing(self, counter: Counter | None) -> None:
        profile, counting = self._profile, self._profile.counting
        if isinstance(counter, TimeTagger):
            delays_s = {detector.channel: detector.delay_ns * 1e-9 for detector in self.detectors.values()}
            apart_s = counting.accidental_delay_ns and counting.accidental_delay_ns * 1e-9
            self._devices[self.counter].timing = Timing(counting.window_ns * 1e-9, delays_s, apart_s)
            return
        timed = {f"{key}.delay_ns": detector.delay_ns for key, detector in profile.detectors().items()}
        given = timed | {f"simulation.errors.{key}": profile.simulation.errors.get(key) for key in timed}
        for key, value in (given | {"counting.accidental_delay_ns": counting.accidental_delay_ns}).items():
            if value:
                self._refuse(key, "this needs a time tagger, such as swabian. Remove the key.")

    def pairs(self) -> dict[str, tuple[int, int]]:
        """The inputs of each two detectors that coincide, under a name such as "a & b"."""
        return {
            f"{first} & {second}": (one.channel, other.channel)
            for (first, one), (second, other) in itertools.combinations(self.detectors.items(), 2)
            if any({one.channel, other.channel} <= set(outcome.channels) for outcome in self.outcomes)
        }

    def _refuse(self, key: str, problem: str) -> None:
        raise ProfileError(self._profile.name, {key: problem})

    def gates_s(self, seconds: float, parts: int = 1) -> Iterable[float]:
        """Equal gates that add up to `seconds`: as near to `parts` of them as the profile's limits allow."""
        limits = self._profile.counting
        if parts * limits.min_gate_s > seconds:
            parts = int(seconds / limits.min_gate_s)
        parts = max(math.ceil(seconds / limits.max_gate_s), parts, 1)
        return itertools.repeat(max(seconds / parts, limits.min_gate_s), parts)

    def count(self, seconds: float) -> CountReading:
        with self._devices.using(self.counter) as counter:
            reading: CountReading = counter.count(seconds, self._channels)
            if not reading.seconds > 0 or not all(reading.counts.get(c, -1) >= 0 for c in self._channels):
                raise DeviceError("The reading lacks a count or its gate time. Check the driver.")
        return reading

    def live_seconds(self, exposure: Exposure, outcome: Outcome) -> float:
        """The time for which all of an outcome's detectors could click. Each click costs one dead time."""
        return sum(gate.seconds * self._live_share(gate, outcome.channels) for gate in exposure.gates)

    def _live_share(self, gate: CountReading, channels: Channels) -> float:
        share = 1.0
        for channel in channels:
            if dead_s := self._by_channel[channel].dead_time_ns * 1e-9:
                share *= max(1 - gate.counts[channel,] * dead_s / gate.seconds, _LEAST_LIVE_SHARE)
        return share

    def background(self, gate: CountReading, outcome: Outcome) -> float:
        """The mean number of an outcome's counts that did not come from the state."""
        counting, channels = self._profile.counting, outcome.channels
        if counting.accidental_hz is not None:
            return counting.accidental_hz * gate.seconds
        if len(channels) == 1:
            return self._by_channel[channels[0]].dark_hz * gate.seconds * self._live_share(gate, channels)
        window_s, delayed = counting.window_ns * 1e-9, gate.accidentals.get(channels)
        return accidentals(gate.counts, channels, self._splits[channels], gate.seconds, window_s, delayed)

    def rates(self, gate: CountReading) -> Rates:
        shared = [outcome for outcome in self.outcomes if len(outcome.channels) > 1]
        return Rates(
            self.singles_hz([gate]),
            {outcome.name: gate.counts[outcome.channels] / gate.seconds for outcome in shared},
            {outcome.name: self.background(gate, outcome) / gate.seconds for outcome in shared},
            gate.seconds,
        )

    def singles_hz(self, gates: Sequence[CountReading]) -> dict[str, float]:
        if not self.has_singles:
            return {}
        seconds = sum(gate.seconds for gate in gates)
        return {
            name: sum(gate.counts[detector.channel,] for gate in gates) / seconds
            for name, detector in self.detectors.items()
        }

    def record(self, exposure: Exposure) -> dict[str, Any]:
        """An exposure as JSON values, for the log."""
        record = {
            "requested": dict(exposure.requested),
            "read_back": exposure.read_back,
            "seconds": exposure.seconds,
            "counts": {_label(group): int(exposure.counts(group)) for group in self._channels},
            "singles_hz": {name: round(hz, 1) for name, hz in self.singles_hz(exposure.gates).items()},
        }
        if delayed := exposure.gates[0].accidentals:
            totals = {group: sum(gate.accidentals[group] for gate in exposure.gates) for group in delayed}
            record["accidentals"] = {_label(group): int(total) for group, total in totals.items()}
        return record


def _label(group: Channels) -> str:
    return "&".join(map(str, group))


def _countable_splits(channels: Channels, counter: Counter) -> list[Split]:
    """Only a time tagger is sure to have counters to spare for parts larger than a pair."""
    largest = len(channels) if isinstance(counter, TimeTagger) else 2
    return [
        s for s in splits_of(channels) if all(len(part) <= largest and counter.can_count(part) for part in s)
    ]


def _outcomes(profile: PhotonProfile) -> Iterator[Outcome]:
    arms = [list(enumerate(arm.items())) for arm in profile.arm_detectors().values()]
    for choice in itertools.product(*arms):
        ports, named = zip(*choice, strict=True)
        detectors = dict(named) | ({} if profile.herald is None else {"herald": profile.herald})
        channels = tuple(sorted(detector.channel for detector in detectors.values()))
        efficiency = math.prod(detector.efficiency for detector in detectors.values())
        yield Outcome(ports, channels, efficiency, " & ".join(map(detector_name, detectors)))
