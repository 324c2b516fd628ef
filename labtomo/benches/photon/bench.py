"""The loop of every photon-counting bench: move, settle, count, read back."""

import math
import threading
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...arrays import ComplexArray
from ...devices import Interrupted
from ...devices.table import SimulatedTable
from ...errors import InputError
from ...estimation.data import Setting
from ...protocols.apparatus import Apparatus
from ...protocols.base import Block
from ..base import Activity, Bench, Context, Reading
from ..device_set import DeviceSet, Setup
from ..kets import standard_kets
from ..registry import simulation_class
from .analyzer import Analyzer, Move, Position
from .detection import Detection, Exposure
from .operator import Operator
from .profile import PhotonProfile
from .sample import SampleHolder
from .setting_counts import SettingCounts
from .simulation import SimulatedOptics, table_layout


class PhotonBench(Bench):
    optical = True
    profile: PhotonProfile

    def __init__(self, profile: PhotonProfile, setup: Setup) -> None:
        self.clock, self.simulated = setup.clock, setup.dry_run
        self._stopped = threading.Event()
        self.table: SimulatedTable | None = None
        """The simulated table of a dry run."""
        if setup.dry_run:
            if profile.prepares_inputs and setup.process is None:
                raise InputError(
                    "The dry run has no sample. Set simulation.process in the profile, "
                    "or give the run --process."
                )
            truth = profile.as_simulated()
            layout = table_layout(truth, self.simulated_optics(truth), setup.state, setup.process)
            self.table = simulation_class("table")(layout, setup.clock)
            self.table.reseed([setup.seed])
        self.devices = DeviceSet(profile, setup, self.table.twins if self.table else None)
        self.last_position = Position()
        self._sample = SampleHolder()
        self.last_exposures: list[Exposure] = []
        """Those of the block last measured, for the check of the source."""
        self.recalibrate(profile)
        if (state := self.true_state) is not None and not state.any():
            raise InputError(
                f"{profile.name}: the source puts no light into the modes that the arms measure."
            )

    @abstractmethod
    def make_analyzer(self, profile: Any) -> Analyzer:
        """This kind of bench's optics."""

    @abstractmethod
    def simulated_optics(self, truth: Any) -> SimulatedOptics:
        """The optics of a simulated table that has exactly the values of the profile `truth`."""

    def recalibrate(self, profile: PhotonProfile) -> None:
        """Adopt a profile that differs in its calibration only. The devices stay connected."""
        self.analyzer, self.detection = self.make_analyzer(profile), Detection(profile, self.devices)
        self.operator = Operator(profile, self.devices)
        self.profile, self.rate_hz = profile, profile.source.rate_hz
        self.level_names = self.analyzer.level_names
        detectors = float(np.mean([outcome.efficiency for outcome in self.detection.outcomes]))
        copies_hz = self.rate_hz * self.analyzer.typical_efficiency * detectors
        self.apparatus = Apparatus(
            profile.dims,
            entangled=len(profile.dims) == 1,
            rate=self.rate_hz if profile.source.rate_is_measured else None,
            single_projector=len(self.detection.outcomes) == 1,
            move_copies=copies_hz * (self.analyzer.typical_move_s + self.operator.typing_s),
            prepares_inputs=profile.prepares_inputs,
            turn_copies=copies_hz * (self.analyzer.turn_s or self.operator.typing_s),
        )

    @property
    def true_state(self) -> ComplexArray | None:
        if self.table is None or self.profile.prepares_inputs:
            return None
        return self.table.state_from(self.analyzer.preparation_frames())

    @property
    def true_process(self) -> ComplexArray | None:
        return self.table.layout.sample if self.table else None

    def place_sample(self, is_in: bool, context: Context) -> None:
        """See that the sample is in the beam, or out of it."""
        self._sample.place(is_in, context, self.table, self.prompt)

    def connect(self) -> dict[str, str]:
        self.analyzer.forget()
        return self.devices.connect(self.analyzer.verify)

    def close(self) -> None:
        self.devices.close()

    def stop(self) -> None:
        self._stopped.set()
        self.devices.stop()

    def begin(self) -> None:
        """Start a new job, which an earlier `stop` does not concern."""
        self._stopped.clear()

    def wait(self, seconds: float) -> None:
        if seconds > 0:
            self.clock.sleep(seconds, self._stopped)
        if self._stopped.is_set():
            raise Interrupted

    def continue_from(self, exposure: Mapping[str, Any]) -> None:
        angles = {
            name: at for name, at in exposure.get("requested", {}).items() if isinstance(at, int | float)
        }
        self.last_position = Position(angles_deg=angles)

    def measure(self, block: Block, context: Context) -> list[Reading]:
        self.begin()
        if self.table is not None:
            self.table.reseed([context.seed, block.index, context.attempt])
        self.analyzer.adopt(context.calibration)
        try:
            planned = self._plan(block)
        finally:
            self.analyzer.adopt({})
        steps = [(counts, position) for counts in planned for position in counts.positions]
        self.last_exposures = []
        self.last_exposures = self.operator.take_all(len(steps), partial(self._aim_step, steps, context))
        for (counts, _), exposure in zip(steps, self.last_exposures, strict=True):
            counts.add(exposure)
        self.last_position = steps[-1][1] if steps else self.last_position
        return [counts.reading(context.rate_hz) for counts in planned]

    def _aim_step(
        self, steps: Sequence[tuple[SettingCounts, Position]], context: Context, step: int
    ) -> Callable[[], Exposure]:
        """Set the optics for one of a block's exposures, and return the way to count there."""
        counts, position = steps[step]
        if counts.asked.input_factors is not None:
            self.place_sample(not counts.asked.reference, context)
        move = self.aim(position, context, steps[step + 1][1] if step + 1 < len(steps) else None)
        optics = math.prod(move.efficiencies)
        self.operator.expect(counts.asked, counts.positions[position], optics)
        seconds = counts.seconds(position, context.rate_hz * optics)
        return partial(self._count, position, move, seconds, context, self.detection.gates_wanted)

    def estimate_seconds(self, block: Block, rate_hz: float) -> float:
        total_s, before = 0.0, self.last_position
        for counts in self._plan(block):
            for position in counts.positions:
                counting_s = counts.seconds(position, rate_hz * self.analyzer.expected_efficiency(position))
                total_s += max(counting_s, self.profile.counting.min_gate_s) + self.operator.typing_s
                total_s += self.analyzer.move_seconds(before, position)
                before = position
        return total_s

    def standard_positions(self) -> list[Position]:
        """The positions of the computational basis. A sample is sent each arm's first level."""
        basis = Setting(factors=[np.eye(size, dtype=complex) for size in self.profile.dims])
        return list(self._plan(Block((basis,)))[0].positions)

    def position_for(self, kets: Sequence[ComplexArray], after: Position) -> Position:
        """The position that sends each arm's ket to its first detector, and a sample the first level."""
        inputs = standard_kets(self.profile.dims)[0] if self.profile.prepares_inputs else ()
        return self.analyzer.position_for(kets, after).with_input(self.analyzer.plan_input(inputs, after)[1])

    def _plan(self, block: Block) -> list[SettingCounts]:
        planned, after = [], self.last_position
        for setting in block.settings:
            planned.append(SettingCounts(setting, self.profile, self.analyzer, self.detection, after))
            after = planned[-1].last_position
        return planned

    def expose(self, position: Position, seconds: float, context: Context) -> Exposure:
        return self._count(position, self.aim(position, context), seconds, context)

    def aim(self, position: Position, context: Context, following: Position | None = None) -> Move:
        """Move the optics and wait for them, using the wait to prepare the position that follows."""
        context.checkpoint()
        self.wait(0)
        move = self.analyzer.start(position)
        doing = "moving" if position.angles_deg else "settling"
        context.report(Activity(move.slowest, doing, position.kets, move.images, position.angles_deg))
        if following is not None:
            self.analyzer.prepare(following)
        self.analyzer.settle()
        return move

    def _count(
        self, position: Position, move: Move, seconds: float, context: Context, parts: int = 1
    ) -> Exposure:
        doing = f"counting {max(seconds, self.profile.counting.min_gate_s):.3g} s"
        counting = Activity(self.detection.counter, doing, position.kets, move.images, position.angles_deg)
        context.report(counting)
        gates = []
        for part, gate_s in enumerate(self.detection.gates_s(seconds, parts)):
            if part:
                context.checkpoint()
            self.wait(0)
            gates.append(self.detection.count(gate_s))
            if self.simulated and self.operator.typing_s:
                self.wait(self.operator.typing_s)
            # The optics were confirmed before the gate, and must still be there after it.
            read_back = self.analyzer.read_back()
            context.report(replace(counting, rates=self.detection.rates(gates[-1])))
        return Exposure(position, move.requested, move.efficiencies, read_back, tuple(gates))
