"""The check of each gate when a sample, which may block some inputs, stands before the detectors."""

from ....devices import CountReading
from ...base import Context
from ..bench import PhotonBench
from ..detection import Exposure
from .arm_light import HERALD, SIGMAS, Light
from .per_gate import GateCheck, SourceTrouble, dark_source


class SampleGateCheck(GateCheck):
    """A herald vouches for the source. Without one, dim light is checked at the brightest position so far."""

    def __init__(self, bench: PhotonBench) -> None:
        super().__init__(bench)
        self._is_reference = False
        self._brightest: Exposure | None = None

    def check_block(self, context: Context, *, is_reference: bool = False) -> SourceTrouble | None:
        if is_reference != self._is_reference:
            self._is_reference, self._brightest = is_reference, None
            self._usual.clear()
        trouble = super().check_block(context)
        if trouble is not None or not self._dark_fraction:
            return trouble
        # The block's own brightest, which follows a source that fades slowly.
        lit = [exposure for exposure in self._bench.last_exposures if self._is_lit(exposure)]
        if lit:
            self._brightest = max(lit, key=lambda exposure: self._dimmest(exposure)[1].hz)
        return None if lit else self._probe(context)

    def _lights(self, exposure: Exposure, gate: CountReading) -> dict[str, Light]:
        lights = super()._lights(exposure, gate)
        return {HERALD: lights[HERALD]} if HERALD in lights else lights

    def _dimmest(self, exposure: Exposure) -> tuple[str, Light]:
        return min(self._lights(exposure, exposure.gates[0]).items(), key=lambda named: named[1].hz)

    def _is_lit(self, exposure: Exposure) -> bool:
        light = self._dimmest(exposure)[1]
        return light.hz > SIGMAS * light.error_hz

    def _dim_repeat(self, name: str, share: float, context: Context) -> SourceTrouble | None:
        return self._probe(context)

    def _probe(self, context: Context) -> SourceTrouble | None:
        known = self._brightest
        # Until some light has been seen, any position of the last block may be the one that passes it.
        for before in [known] if known else self._bench.last_exposures:
            seconds = min(before.gates[0].seconds, self._repeat_s(context))
            again = self._expose(before.position, max(seconds, 10 * self._probe_s(context)), context)
            if trouble := self._saturation(again.position, again.gates[0]):
                return trouble
            name, now = self._dimmest(again)
            if known is not None:
                usual = self._lights(known, known.gates[0])[name]
                is_dark = now.hz < self._dark_fraction * usual.hz
                return dark_source(name, now.hz / usual.hz) if is_dark else None
            if not self._dark_fraction or self._is_lit(again):
                return None
        return SourceTrouble("dark", "No light gets through. Check the laser, the shutters and the sample.")
