"""Telling a dark source or saturated detectors from a measurement that is merely aimed at zero.

Gates are judged against the run itself, never the profile's rate. A gate that looks too dim or too bright is
only suspect, until a brief repeat of its position settles the matter.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from ....devices import CountReading
from ...base import Context
from ..analyzer import Position
from ..bench import PhotonBench
from ..detection import Exposure
from .arm_light import Light, LightMeter
from .uneven_gates import disagree, has_uneven_gates
from .usual_light import DIP, REPEAT_COUNTS, UsualLight

Gates = Sequence[tuple[Exposure, CountReading]]


@dataclass(frozen=True)
class SourceTrouble:
    reason: Literal["dark", "saturated"]
    message: str


# Light below this share of the source's is no evidence that the source is on.
_TRACE = 0.01
# Doubts looked into after a block: this many, or as many as fit into this share of its counting time.
_REPEATS, _REPEAT_SHARE = 3, 0.1
# Counts for telling light from dark. More cost bench time.
_PROBE_COUNTS = 100.0
# Shorter gates are not worth a second look: the run as a whole judges them.
_WORTH_CLOSING_COUNTS, _WORTH_REPEATING_COUNTS = 500.0, 2000.0
_CAME_BACK = SourceTrouble("dark", "The source dipped during the block.")
_FLASHED = SourceTrouble("saturated", "Stray light reached the detectors during the block.")
# With this share of the run's coincidences, the source is on whatever the singles say.
_SURELY_ON = 0.7


class GateCheck:
    """One run's check. It repeats exposures, so both of its methods may move the optics."""

    def __init__(self, bench: PhotonBench) -> None:
        self._bench, self._profile, self._expose = bench, bench.profile, bench.expose
        self._dark_fraction = bench.profile.source.dark_fraction
        self._meter, self._usual = LightMeter(bench), UsualLight(self._dark_fraction)
        self._saturating: Position | None = None

    def check_block(self, context: Context, *, is_reference: bool = False) -> SourceTrouble | None:
        """Judge the block just measured. `is_reference` says that a sample was out of the beam."""
        exposures = self._bench.last_exposures
        gates = [(exposure, gate) for exposure in exposures for gate in exposure.gates]
        for exposure, gate in gates:
            if trouble := self._saturation(exposure.position, gate):
                return trouble
        if not gates or not self._dark_fraction:
            return None
        if not self._meter.has_steady_light and has_uneven_gates(self._bench, self._usual.dip, context):
            self._usual.tolerate_more()
            return _CAME_BACK
        is_first = not self._usual
        suspects = list(self._suspects(gates, context.rate_hz))
        # The first gate sets the usual light, so only a repeat can show that it had a dip.
        is_sharp = any(usual.counts >= _WORTH_REPEATING_COUNTS for usual in self._usual.values())
        if is_first and is_sharp and (trouble := self._repeat(*gates[0], context)):
            return trouble
        if not suspects or suspects[-1][1] is not gates[-1][1]:
            return self._repeat_some(suspects, gates, context) or self._closing_gate(*gates[-1], context)
        # The block ends in doubt, so the source may still be off.
        if self._meter.has_steady_light:
            return self._repeat_some(suspects, gates, context) or self._probe(context)
        # With no steady light to compare with, an empty repeat counts only once the source is known to be on.
        return self._probe(context) or self._repeat_some(suspects, gates, context)

    def _repeat_some(self, suspects: Gates, gates: Gates, context: Context) -> SourceTrouble | None:
        affordable = _REPEAT_SHARE * sum(gate.seconds for _, gate in gates) / self._repeat_s(context)
        for exposure, gate in suspects[:: math.ceil(len(suspects) / max(_REPEATS, affordable)) or 1]:
            if trouble := self._repeat(exposure, gate, context):
                return trouble
            if self._meter.has_steady_light:
                self._usual.tolerate_more()
        return None

    def check_now(self, context: Context) -> SourceTrouble | None:
        """Go through a complete basis until enough light has been seen."""
        self._bench.begin()
        return self._probe(context)

    def _probe(self, context: Context) -> SourceTrouble | None:
        basis, seconds = self._bench.standard_positions(), self._probe_s(context)
        if (position := self._saturating) is not None:
            self._saturating = None
            if trouble := self._saturation(position, self._expose(position, seconds, context).gates[0]):
                return trouble
        totals_hz: dict[str, float] = {}
        for taken, position in enumerate(basis, start=1):
            exposure = self._expose(position, seconds, context)
            if trouble := self._saturation(position, exposure.gates[0]):
                return trouble
            counted = self._meter.coincidences(exposure, exposure.gates[0])
            if counted.is_steady and counted.hz - 2 * counted.error_hz > _SURELY_ON * context.rate_hz:
                # The usual singles may have been learnt in stray light that has gone since.
                self._usual.clear()
                return None
            shares = {}
            for name, light in self._lights(exposure, exposure.gates[0]).items():
                totals_hz[name] = totals_hz.get(name, 0.0) + light.hz
                whole_hz = totals_hz[name] * light.positions / (taken if light.is_steady else len(basis))
                # An arm's singles are at least the coincidences.
                shares[name] = whole_hz / (self._usual[name].hz if name in self._usual else context.rate_hz)
            dimmest = min(shares, key=shares.__getitem__)
            if not self._dark_fraction or shares[dimmest] >= self._dark_fraction:
                return None
        return dark_source(dimmest, shares[dimmest])

    def _probe_s(self, context: Context) -> float:
        seconds = _PROBE_COUNTS / (context.rate_hz * self._bench.analyzer.typical_efficiency)
        return min(seconds, self._profile.counting.max_gate_s)

    def _repeat_s(self, context: Context) -> float:
        steady_hz = [usual.hz for usual in self._usual.values()]
        return REPEAT_COUNTS / min(steady_hz) if steady_hz else 10 * self._probe_s(context)

    def _suspects(self, gates: Gates, rate_hz: float) -> Iterator[tuple[Exposure, CountReading]]:
        for exposure, gate in gates:
            lights = self._lights(exposure, gate)
            if not self._usual.accept(lights):
                yield exposure, gate
            elif any(light.is_steady for light in lights.values()):
                continue
            elif gate is exposure.gates[-1] and all(
                light.hz < _TRACE * rate_hz + 2 * light.error_hz for light in lights.values()
            ):
                full_counts = rate_hz * math.prod(exposure.efficiencies) * exposure.seconds
                if len(lights) > 1 or full_counts >= _WORTH_REPEATING_COUNTS:
                    yield exposure, gate

    def _repeat(self, exposure: Exposure, gate: CountReading, context: Context) -> SourceTrouble | None:
        # A dip that runs on into the repeat can dim both alike, so a dim repeat is not the last word.
        for _ in range(2):
            again = self._expose(exposure.position, min(gate.seconds, self._repeat_s(context)), context)
            trouble = self._saturation(exposure.position, again.gates[0])
            if trouble := trouble or self._change(exposure, gate, again, context):
                return trouble
            lights = self._lights(again, again.gates[0])
            if not any(now.is_below(usual, 1, sigmas=2) for now, usual in self._usual.beside(lights)):
                break
        self._usual.learn(lights)
        return None

    def _change(
        self, exposure: Exposure, gate: CountReading, again: Exposure, context: Context
    ) -> SourceTrouble | None:
        before = self._lights(exposure, gate)
        for name, now in self._lights(again, again.gates[0]).items():
            if name not in self._usual:
                if now.hz > _TRACE * context.rate_hz and disagree(exposure, again, self._usual.dip):
                    return _CAME_BACK
            elif now.hz < self._dark_fraction * self._usual[name].hz:
                return self._dim_repeat(name, now.hz / self._usual[name].hz, context)
            elif before[name].is_below(now, 1 - DIP / 3, sigmas=2):
                return _CAME_BACK
            elif now.is_below(before[name], 1 - DIP):
                return _FLASHED
        return None

    def _dim_repeat(self, name: str, share: float, context: Context) -> SourceTrouble | None:
        return dark_source(name, share)

    def _closing_gate(self, exposure: Exposure, gate: CountReading, context: Context) -> SourceTrouble | None:
        """A laser that trips during a block's last gate leaves no later gate to show it."""
        if self._bench.operator.typing_s:
            return None  # Whoever reads the display sees that.
        name, light = max(self._lights(exposure, gate).items(), key=lambda named: named[1].counts)
        if light.counts < _WORTH_CLOSING_COUNTS or (light.is_steady and light.counts < REPEAT_COUNTS):
            return None
        again = self._expose(exposure.position, gate.seconds * _PROBE_COUNTS / light.counts, context)
        if trouble := self._saturation(exposure.position, again.gates[0]):
            return trouble
        now = self._lights(again, again.gates[0])[name]
        is_dark = now.is_below(light, self._dark_fraction, sigmas=1)
        return dark_source(name, now.hz / light.hz) if is_dark else None

    def _saturation(self, position: Position, gate: CountReading) -> SourceTrouble | None:
        limit_hz, fastest = self._profile.source.saturation_hz, max(gate.counts, key=gate.counts.__getitem__)
        if (rate_hz := gate.counts[fastest] / gate.seconds) <= limit_hz:
            return None
        self._saturating = position
        return SourceTrouble(
            "saturated",
            f"A detector is saturated: channel {'&'.join(map(str, fastest))} counts {rate_hz:.3g} Hz, above "
            f"source.saturation_hz = {limit_hz:.3g}. Look for stray light, or dim the source.",
        )

    def _lights(self, exposure: Exposure, gate: CountReading) -> dict[str, Light]:
        return self._meter.lights(exposure, gate)


def dark_source(name: str, share: float) -> SourceTrouble:
    seen = f"{name} has {max(share, 0.0):.0%} of its usual light"
    return SourceTrouble("dark", f"The source is dark: {seen}. Check the laser and the shutters.")
