"""Optics made of SLM panels, which project on one ket at a time."""

import math
import zlib
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import ComplexArray
from ...devices import Clock, DeviceError
from ...optics.panel import Pixels
from ..device_set import DeviceSet
from ..photon.analyzer import Analyzer, Move, Patch, Position, Wait, one_ket_at_a_time
from .profile import PanelProfile


@dataclass(frozen=True, eq=False)
class Mask:
    """What projects one arm on one ket, or prepares its input."""

    patches: tuple[Patch, ...]
    efficiency: float
    images: Mapping[str, NDArray[Any]] = field(default_factory=dict)


class PanelAnalyzer(Analyzer):
    holds_position = False
    preparation: tuple[Patch, ...] = ()
    """Shown all the time, to prepare the state."""

    def __init__(self, profile: PanelProfile, devices: DeviceSet, clock: Clock, wait: Wait) -> None:
        self._panels, self._devices, self._clock, self._wait = profile.panels, devices, clock, wait
        self._masks: dict[tuple[int, bool], dict[bytes, Mask]] = defaultdict(dict)
        self._dims = profile.dims
        self._blanks: dict[str, Pixels] = {}
        self._settled_s = -np.inf
        self.forget()

    @abstractmethod
    def _make_mask(self, arm: int, ket: ComplexArray, is_input: bool) -> Mask:
        """Synthesise it."""

    @abstractmethod
    def _efficiency(self, arm: int, ket: ComplexArray, is_input: bool) -> float:
        """About that of the mask, without making it."""

    @abstractmethod
    def _make_blank(self, device: str) -> Pixels:
        """A whole frame that sends no light to the detectors."""

    def forget(self) -> None:
        self._shown: dict[str, tuple[list[Patch], Pixels, int]] = {}

    def plan(
        self, factors: Sequence[ComplexArray], after: Position
    ) -> tuple[list[ComplexArray], list[Position]]:
        return list(factors), one_ket_at_a_time(factors)

    def position_for(self, kets: Sequence[ComplexArray], after: Position) -> Position:
        return Position(tuple(kets))

    def move_seconds(self, before: Position, position: Position) -> float:
        return self.typical_move_s

    def expected_efficiency(self, position: Position) -> float:
        return math.prod(
            self._efficiency(arm, ket, is_input)
            for is_input, kets in ((False, position.kets), (True, position.inputs))
            for arm, ket in enumerate(kets)
        )

    def prepare(self, position: Position) -> None:
        self._masks_at(position)

    def _masks_at(self, position: Position) -> list[list[Mask]]:
        """Each arm's projecting mask, and its preparing one if it has an input."""
        masks = [[self._mask(arm, ket, False)] for arm, ket in enumerate(position.kets)]
        for arm, ket in enumerate(position.inputs):
            masks[arm].append(self._mask(arm, ket, True))
        return masks

    def _mask(self, arm: int, ket: ComplexArray, is_input: bool) -> Mask:
        """A product basis uses each of an arm's masks many times."""
        known, key = self._masks[arm, is_input], ket.tobytes()
        mask = known[key] = known.pop(key) if key in known else self._make_mask(arm, ket, is_input)
        if len(known) > 2 * self._dims[arm]:
            del known[next(iter(known))]
        return mask

    def start(self, position: Position) -> Move:
        by_arm = self._masks_at(position)
        masks = [mask for own in by_arm for mask in own]
        patches = position.patches or (
            *self.preparation,
            *(patch for mask in masks for patch in mask.patches),
        )
        slowest = patches[-1].device
        for device, panel in self._panels.items():
            own = [patch for patch in patches if patch.device == device]
            if device not in self._shown or self._shown[device][0] != own:
                self._show(device, own)
                if (settled_s := self._clock.now_s() + panel.settle_s) > self._settled_s:
                    self._settled_s, slowest = settled_s, device
        images = {device: frame for device, (_, frame, _) in self._shown.items()}
        return Move(
            {device: f"{checksum:08x}" for device, (_, _, checksum) in self._shown.items()},
            tuple(math.prod(mask.efficiency for mask in own) for own in by_arm) or (1.0,) * len(self._dims),
            slowest,
            images | {title: image for mask in masks for title, image in mask.images.items()},
        )

    def _show(self, device: str, patches: list[Patch]) -> None:
        self._shown.pop(device, None)
        frame, checksum = self._frame(device, patches), 0
        with self._devices.using(device) as slm:
            slm.show(frame)
        for patch in patches:
            checksum = zlib.crc32(patch.pixels.data, checksum)
        self._shown[device] = (patches, frame, checksum)

    def _frame(self, device: str, patches: Sequence[Patch]) -> Pixels:
        if device not in self._blanks:
            self._blanks[device] = self._make_blank(device)
        frame = self._blanks[device].copy()
        for patch in patches:
            if patch.device == device:
                frame[patch.window] = patch.pixels
        # The window and the twin keep it without copying.
        frame.flags.writeable = False
        return frame

    def preparation_frames(self) -> Mapping[str, Pixels]:
        return {patch.device: self._frame(patch.device, self.preparation) for patch in self.preparation}

    def settle(self) -> None:
        self._wait(self._settled_s - self._clock.now_s())

    def read_back(self) -> dict[str, Any]:
        """A panel cannot report its pixels, only that it is still there."""
        for device in self._panels:
            with self._devices.using(device):
                self.verify(device)
        return {device: list(panel.size_px) for device, panel in self._panels.items()}

    def verify(self, device: str) -> None:
        if (panel := self._panels.get(device)) is None:
            return
        if tuple(size := self._devices[device].size_px()) != panel.size_px:
            raise DeviceError(
                f"The monitor is {size[0]}x{size[1]}, but panels.{device}.size_px is "
                f"{panel.size_px[0]}x{panel.size_px[1]}. Check which monitor it is, and its resolution."
            )
        if panel.bits not in (8, depth := self._devices[device].bit_depth()):
            raise DeviceError(f"The panel takes {depth} bits, but panels.{device}.bits is {panel.bits}.")
