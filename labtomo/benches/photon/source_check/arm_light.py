"""The light that a gate's counts stand for, with its shot noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ....devices import CountReading
from ..bench import PhotonBench
from ..detection import Exposure

SIGMAS = 5.0
HERALD = "the herald"


@dataclass(frozen=True)
class Light:
    """What one arm saw, as if optics and detectors lost nothing."""

    hz: float
    error_hz: float
    counts: float
    positions: int
    """How many positions it takes to see all of the arm's light."""

    @property
    def is_steady(self) -> bool:
        """Whether it is the same whatever the aim."""
        return self.positions == 1

    def is_below(self, other: "Light", share: float, sigmas: float = SIGMAS) -> bool:
        return self.hz + sigmas * math.hypot(self.error_hz, share * other.error_hz) < share * other.hz


class LightMeter:
    """Reads the light out of one bench's gates."""

    def __init__(self, bench: PhotonBench) -> None:
        profile, self._detection = bench.profile, bench.detection
        self._arms = {f"arm {name}": list(arm.values()) for name, arm in profile.arm_detectors().items()}
        self._positions = [
            size // len(arm) for size, arm in zip(profile.dims, self._arms.values(), strict=True)
        ]
        if profile.herald is not None:
            self._arms[HERALD] = [profile.herald]
            self._positions.append(1)
        self.has_steady_light = (min if self._detection.has_singles else max)(self._positions) == 1

    def lights(self, exposure: Exposure, gate: CountReading) -> dict[str, Light]:
        """The singles of each arm and of the herald, or failing those the coincidences."""
        if not self._detection.has_singles:
            return {"the counter": self.coincidences(exposure, gate)}
        lights = {}
        for (name, arm), efficiency, positions in zip(
            self._arms.items(), (*exposure.efficiencies, 1.0), self._positions, strict=False
        ):
            counted = [(gate.counts[d.channel,], d.dark_hz * gate.seconds, d.efficiency) for d in arm]
            lights[name] = _light(counted, efficiency * gate.seconds, positions)
        return lights

    def coincidences(self, exposure: Exposure, gate: CountReading) -> Light:
        background, outcomes = self._detection.background, self._detection.outcomes
        counted = [(gate.counts[o.channels], background(gate, o), o.efficiency) for o in outcomes]
        return _light(counted, math.prod(exposure.efficiencies) * gate.seconds, math.prod(self._positions))


def _light(counted: Sequence[tuple[int, float, float]], exposed_s: float, positions: int) -> Light:
    """From each detector's counts, background and efficiency."""
    signal = sum((counts - background) / efficiency for counts, background, efficiency in counted)
    variance = sum(
        (max(counts, background) + 1) / efficiency**2 for counts, background, efficiency in counted
    )
    # As many counts as would be this precise with no background.
    return Light(
        signal / exposed_s, math.sqrt(variance) / exposed_s, max(signal, 0) ** 2 / variance, positions
    )
