"""Working the bench by hand: counting, turning plates, nudging holograms and calibrating."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TypeVar

from ...benches.base import Activity, Bench, Rates
from ...benches.calibration.steps import Calibration, calibrate
from ...benches.photon.manual import ManualControl
from ...devices import Interrupted, TypedCounter
from ...errors import InputError
from ..qt import Owned, Signal, timer
from ..snapshots.scene import Scene
from .bench_controller import BenchController, connected

_TICK_MS = 50
_CALIBRATION = "a calibration"

Outcome = TypeVar("Outcome")
Action = Callable[[ManualControl], object]
_Done = tuple[object, dict[str, float], dict[str, float]]
"""An action's result, and then the plates' angles and the knobs' values."""


@dataclass(frozen=True)
class Scanning:
    fraction: float = 0.0
    title: str = ""


class ManualController(Owned):
    """Does nothing while a run or a calibration owns the bench."""

    changed = Signal()
    counted = Signal(Rates)
    timed = Signal(object)
    """Histograms of delays, by name."""
    calibrated = Signal(Calibration)

    def __init__(self, bench_control: BenchController) -> None:
        super().__init__(bench_control)
        self.bench_control = bench_control
        self.manual: ManualControl | None = None
        """None on a bench with nothing to align."""
        self.counting = False
        self.gate_s = 0.2
        self.delay_span_s: float | None = None
        """If set, counting gives histograms of delays up to this."""
        self.scene = Scene()
        self.knob_values: dict[str, float] = {}
        self.scanning: Scanning | None = None
        self._nudges: dict[str, dict[str, float]] = {}
        self._next_count_s = 0.0
        self._timer = timer(self, self._tick, _TICK_MS)
        bench_control.bench_changed.connect(self._follow_bench)
        bench_control.halted.connect(self._stop_counting)
        bench_control.changed.connect(self._yield_bench)

    @property
    def free(self) -> bool:
        return self.manual is not None and not self.bench_control.owner

    def _follow_bench(self) -> None:
        bench = self.bench_control.bench
        self.manual = ManualControl(bench) if bench is not None and bench.optical else None
        self.scene, self.knob_values = Scene(), {}
        self._stop_counting()

    def _yield_bench(self) -> None:
        if self.bench_control.owner not in ("", _CALIBRATION):
            self.scene = Scene()
        if self.bench_control.owner and (self.counting or self._nudges):
            self._stop_counting()

    def _stop_counting(self) -> None:
        self._nudges.clear()
        self.set_counting(False)

    def set_counting(self, counting: bool) -> None:
        self.counting = counting and self.free
        self._timer.start()
        self.changed.emit()

    def _tick(self) -> None:
        if self.bench_control.owner == _CALIBRATION:
            self.changed.emit()
        elif not self.counting and not self._nudges:
            self._timer.stop()
        elif self.bench_control.device_worker.busy:
            return
        elif self._nudges:
            self._act(partial(_nudge, *self._nudges.popitem()))
        elif time.monotonic() >= self._next_count_s:
            # A dry run's gate may take no time at all.
            self._next_count_s = time.monotonic() + 0.9 * self.gate_s
            if self.delay_span_s is None:
                self._act(partial(ManualControl.rates, seconds=self.gate_s))
            else:
                self._act(
                    partial(ManualControl.delay_histograms, seconds=self.gate_s, span_s=self.delay_span_s)
                )

    def nudge(self, beam: str, quantity: str, by: float) -> None:
        """Key repeats add up while the hologram is being redrawn."""
        if self.free:
            waiting = self._nudges.setdefault(beam, {})
            waiting[quantity] = waiting.get(quantity, 0.0) + by
            self._timer.start()
            self._tick()

    def do(self, action: Action) -> None:
        """Carry out a command that may take a while, as a motor's move does."""

        def count_command(change: int) -> None:
            self.bench_control.pending_commands += change
            self.bench_control.changed.emit()

        if self.bench_control.is_free():
            self.bench_control.retried.emit()
            count_command(1)
            self._act(action)
            # The device thread works in order, so this is answered once the action has ended.
            self.bench_control.device_worker.submit(lambda: -1, count_command)

    def _act(self, action: Action) -> None:
        """Connect if need be, and act."""
        manual, bench = self.manual, self.bench_control.bench
        if manual is None or bench is None or self.bench_control.owner:
            return

        def work() -> _Done:
            connected(bench)
            return action(manual), manual.positions(), manual.knob_values()

        self.bench_control.device_worker.submit(work, partial(self._done, manual), self._failed)

    def _done(self, manual: ManualControl, outcome: _Done) -> None:
        if manual is not self.manual:
            return
        result, angles_deg, self.knob_values = outcome
        if isinstance(result, Rates):
            # Each gate of a typed counter is a card to fill in, so one press of Count asks for one.
            self.counting = self.counting and not self._is_typed(manual)
            self.counted.emit(result)
        elif isinstance(result, dict):
            self.timed.emit(result)
        elif isinstance(result, Activity):
            self.scene = self.scene.after(result)
        elif isinstance(result, float):
            # A plate was turned by hand, so the last aim no longer holds.
            self.scene = replace(self.scene, aims=())
        self.scene = replace(self.scene, angles_deg=angles_deg)
        if not isinstance(result, Rates | dict) and manual.profile != self.bench_control.profile:
            self.bench_control.recalibrated(manual.profile)
        self.bench_control.changed.emit()
        self.changed.emit()

    def _is_typed(self, manual: ManualControl) -> bool:
        bench = self.bench_control.bench
        return bench is not None and isinstance(bench.devices[manual.profile.counting.counter], TypedCounter)

    def _failed(self, error: Exception) -> None:
        if not isinstance(error, InputError):
            self._stop_counting()
        if not isinstance(error, Interrupted):
            self.bench_control.report(error)
        self.bench_control.changed.emit()

    def calibrate(self, names: list[str] | None) -> None:
        def progress(fraction: float, title: str) -> None:
            self.bench_control.checkpoint()
            self.scanning = Scanning(fraction, title)

        def report(activity: Activity) -> None:
            self.scene = self.scene.after(activity)

        def work(bench: Bench) -> Calibration:
            connected(bench)
            return calibrate(bench, names, progress, report)

        def end(handler: Callable[[Outcome], object], outcome: Outcome) -> None:
            self.scanning = None
            self.changed.emit()
            handler(outcome)

        if self.free:
            self._timer.start()
            self.bench_control.take(
                _CALIBRATION, work, partial(end, self.calibrated.emit), partial(end, self._failed)
            )

    def accept(self, calibration: Calibration) -> None:
        self.do(lambda manual: manual.adopt(calibration.profile))


def _nudge(beam: str, steps: dict[str, float], manual: ManualControl) -> Activity:
    now = asdict(manual.alignment(beam))
    return manual.align(beam, **{name: round(now[name] + by, 6) for name, by in steps.items()})
