"""The multi-slit bench: an amplitude and a phase SLM in series, and one detector."""

import numpy as np

from ...arrays import ComplexArray
from ...devices import Clock
from ...errors import InputError
from ...optics.panel import Pixels, pixel_type
from ...optics.slits import SlitMasks, projection_efficiency
from ..device_set import DeviceSet
from ..photon.analyzer import Analyzer, Patch, Wait
from ..photon.bench import PhotonBench
from ..photon.simulation import SimulatedOptics
from ..slm.analyzer import Mask, PanelAnalyzer
from ..slm.scales import amplitude_response, phase_scale
from .profile import SlitsProfile, Stage
from .simulation import simulated_optics


class _StageMasks:
    def __init__(self, profile: SlitsProfile, stage: Stage) -> None:
        self._row, self._places = profile.slits.row(), (stage.amplitude, stage.phase)
        amplitudes = amplitude_response(stage.amplitude.slm, profile.panels[stage.amplitude.slm])
        scale = phase_scale(stage.phase.slm, profile.panels[stage.phase.slm])
        self._masks = SlitMasks(self._row, amplitudes, scale, stage.phase.centre_px)

    def patches(self, transmissions: ComplexArray) -> tuple[Patch, ...]:
        return tuple(
            Patch(place.slm, self._row.window(place.centre_px), pixels)
            for place, pixels in zip(self._places, self._masks.masks(transmissions), strict=True)
        )


class SlitAnalyzer(PanelAnalyzer):
    def __init__(self, profile: SlitsProfile, devices: DeviceSet, clock: Clock, wait: Wait) -> None:
        super().__init__(profile, devices, clock, wait)
        for name, panel in profile.panels.items():
            if panel.crosstalk_px:
                raise InputError(
                    f"panels.{name}.crosstalk_px: slit masks cannot be corrected for it. Remove the key, and "
                    "measure grey_table through slits of the width that you use."
                )
        count, preparation = profile.slits.count, profile.preparation
        self._stages = {name: _StageMasks(profile, stage) for name, stage in profile.stages().items()}
        changing = [profile.measurement]
        if preparation is not None and preparation.state is not None:
            self.preparation = self._stages["preparation"].patches(profile.prepared_ket(preparation.state))
        elif preparation is not None:
            changing.append(preparation)
        self.level_names = (tuple(map(str, range(count))),)
        self.typical_move_s = max(
            profile.panels[place.slm].settle_s
            for stage in changing
            for place in (stage.amplitude, stage.phase)
        )
        # A random ket's largest weight averages the harmonic number over the dimension.
        self.typical_efficiency = sum(1 / k for k in range(1, count + 1)) ** -len(changing)

    def _make_mask(self, arm: int, ket: ComplexArray, is_input: bool) -> Mask:
        stage, transmissions = ("preparation", ket) if is_input else ("measurement", ket.conj())
        return Mask(self._stages[stage].patches(transmissions), projection_efficiency(ket))

    def _efficiency(self, arm: int, ket: ComplexArray, is_input: bool) -> float:
        return projection_efficiency(ket)

    def _make_blank(self, device: str) -> Pixels:
        panel = self._panels[device]
        return np.zeros(panel.size_px[::-1], dtype=pixel_type(2**panel.bits))


class SlitsBench(PhotonBench):
    profile_class = SlitsProfile

    def make_analyzer(self, profile: SlitsProfile) -> Analyzer:
        return SlitAnalyzer(profile, self.devices, self.clock, self.wait)

    def simulated_optics(self, truth: SlitsProfile) -> SimulatedOptics:
        return simulated_optics(truth)
