"""The singles that a run has had, in each arm or herald whose light does not depend on the aim."""

import math
from collections.abc import Mapping

from .arm_light import SIGMAS, Light

# The share of its light that a gate may lack. Less sees briefer dips, but a flickering source costs repeats.
DIP = 0.15
# Where the singles have been steady, a gate that lacks this share of them is in doubt.
_SMALL_DIP = 0.03
# Counts for comparing two rates to 2 %. More cost bench time.
REPEAT_COUNTS = 5000.0


class UsualLight(dict[str, Light]):
    """By the name of the arm or herald, with how far a gate may stray from it."""

    def __init__(self, dark_fraction: float) -> None:
        self.dip, self._largest_dip = DIP, max(1 - dark_fraction, DIP)
        self._wander = _SMALL_DIP
        """The share of the usual light that a gate may lack without raising a doubt. At most `dip`."""

    def tolerate_more(self) -> None:
        """A source that flickers, or efficiencies that are off, must not spoil every block."""
        self.dip = min(1.2 * self.dip, self._largest_dip)

    def beside(self, lights: Mapping[str, Light]) -> list[tuple[Light, Light]]:
        """Each of these lights that has a usual value, with that value."""
        return [(light, self[name]) for name, light in lights.items() if name in self]

    def accept(self, lights: Mapping[str, Light]) -> bool:
        """Learn from a gate's lights, unless they are too dim or too bright."""
        pairs = self.beside(lights)
        is_usual = not any(
            light.is_below(usual, 1 - self._wander) or usual.is_below(light, 1 / (1 + 2 * self.dip))
            for light, usual in pairs
        )
        # Allow thrice what gates have lately strayed beyond their shot noise.
        strays = [(abs(a.hz - b.hz) - 2 * math.hypot(a.error_hz, b.error_hz)) / b.hz for a, b in pairs]
        # One true dip must not blunt the check for long.
        stray = min(max(strays, default=0.0), self._wander)
        self._wander = min(max(3 * stray, 0.98 * self._wander, _SMALL_DIP), self.dip)
        if is_usual:
            self.learn(lights)
        return is_usual

    def learn(self, lights: Mapping[str, Light]) -> None:
        """Follow the light slowly, so that a fading source is not taken for a dip."""
        for name, light in lights.items():
            if light.is_steady and light.hz > SIGMAS * light.error_hz:
                usual = self.get(name, light)
                weight = min(0.3, light.counts / (light.counts + usual.counts))
                hz = usual.hz + weight * (light.hz - usual.hz)
                mixed_hz = math.hypot((1 - weight) * usual.error_hz, weight * light.error_hz)
                counts = min(usual.counts + light.counts, REPEAT_COUNTS)
                self[name] = Light(hz, min(usual.error_hz, mixed_hz), counts, 1)
