"""Align: live rates beside the controls that move the bench by hand."""

import time

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QHideEvent, QKeyEvent, QShowEvent
from PyQt6.QtWidgets import QProgressBar, QStackedWidget, QWidget

from ....benches.base import Rates
from ....benches.calibration.steps import Calibration, calibrations_for
from ...control.bench_controller import BenchController
from ...control.manual_controller import ManualController
from ...views.bench.activity import ActivityView
from ...views.bench.rates import RatesView, StripChart
from ...widgets.basic import Choice, Text, boxed, button, column, discard, heading, row, scrolled, side_card
from .calibration import CalibrationPanel
from .delays import DelaysPanel
from .holograms import HologramsPanel
from .knobs import KnobsPanel
from .plates import PlatesPanel
from .projection import ProjectionPanel

_GATES_S = (0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)


class AlignPage(QWidget):
    def __init__(self, bench_control: BenchController) -> None:
        super().__init__()
        self.manual_control = manual_control = ManualController(bench_control)
        self.rates, self.activity = RatesView(), ActivityView()
        self.charts = StripChart(""), StripChart("seconds ago")
        self.delays = DelaysPanel(manual_control)
        self.delays_button = button("Histogram of delays", self._switch_delays)
        self.delays_button.setCheckable(True)
        self.result = CalibrationPanel(manual_control)
        self.lock, self.gate, self.calibrations = Text(role="failed"), Choice(), Choice()
        self.gate.offer(((f"{gate:g} s gate", gate) for gate in _GATES_S), manual_control.gate_s)
        self.count_button = button("Count", lambda: self._count(not manual_control.counting))
        self.count_button.setCheckable(True)
        self.calibrate_button = button(
            "Run", lambda: manual_control.calibrate(self.calibrations.currentData())
        )
        self.progress = QProgressBar()
        self.progress.setTextVisible(False)
        self.optics: PlatesPanel | HologramsPanel | None = None
        self.projection: ProjectionPanel | None = None
        self.knobs: KnobsPanel | None = None
        self._own = column()
        calibrating = column(heading("Calibrate"), row(self.calibrations, self.calibrate_button))
        self.controls = boxed(
            column(row(self.count_button, self.gate), self.delays_button, self._own, calibrating)
        )
        below = row(column(*self.charts), self.activity)
        below.setStretch(0, 3)
        below.setStretch(1, 2)
        self._below = boxed(below)
        live = column(self.rates, self._below)
        live.setStretch(0, 5)
        live.setStretch(1, 5)
        self._live, self._stack = boxed(live), QStackedWidget()
        self._stack.addWidget(self._live)
        self._stack.addWidget(self.result)
        self._stack.addWidget(self.delays)
        side = scrolled(self.lock, self.progress, self.controls, None)
        self.setLayout(row(side_card(side), self._stack))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._wire(bench_control)

    def _wire(self, bench_control: BenchController) -> None:
        self.gate.currentIndexChanged.connect(self._set_gate)
        # A button that kept the focus would swallow the arrow keys.
        for each in (self.count_button, self.delays_button, self.calibrate_button):
            each.clicked.connect(lambda: self.setFocus())
        for choice in (self.gate, self.calibrations):
            choice.activated.connect(lambda: self.setFocus())
        for signal in (self.result.settled, bench_control.profile_changed, bench_control.bench_changed):
            signal.connect(self._show_counting)
        bench_control.bench_changed.connect(self._follow_bench)
        bench_control.changed.connect(self._follow)
        self.manual_control.changed.connect(self._follow)
        self.manual_control.counted.connect(self._show_rates)
        self.manual_control.calibrated.connect(self._show_result)

    def showEvent(self, a0: QShowEvent | None) -> None:
        self.setFocus()

    def hideEvent(self, a0: QHideEvent | None) -> None:
        self.manual_control.set_counting(False)

    def keyPressEvent(self, a0: QKeyEvent | None) -> None:
        if not (a0 is not None and isinstance(self.optics, HologramsPanel) and self.optics.take_key(a0)):
            super().keyPressEvent(a0)

    def _count(self, counting: bool) -> None:
        manual_control = self.manual_control
        manual_control.set_counting(counting)
        # Panels pass no light until they show something. Plates and knobs are left where they are.
        if (
            manual_control.counting
            and self.projection
            and not manual_control.scene.images
            and not isinstance(self.optics, PlatesPanel)
            and self.knobs is None
        ):
            self.projection.project_button.click()

    def _switch_delays(self) -> None:
        self.delays.switch(self.delays_button.isChecked())
        self._show_counting()
        self._count(True)

    def _show_counting(self) -> None:
        self._stack.setCurrentWidget(self.delays if self.delays_button.isChecked() else self._live)

    def _set_gate(self) -> None:
        self.manual_control.gate_s = self.gate.currentData()

    def _follow_bench(self) -> None:
        manual_control, bench = self.manual_control, self.manual_control.bench_control.bench
        discard(self.projection, self.optics, self.knobs)
        self.projection = self.optics = self.knobs = None
        self.rates.show_rates(None)
        self.delays_button.setChecked(False)
        self.delays_button.setVisible(
            manual_control.manual is not None and manual_control.manual.times_clicks
        )
        self.delays.switch(False)
        self._show_counting()
        for chart in self.charts:
            chart.clear()
        if bench is None or (manual := manual_control.manual) is None:
            return
        self.projection = ProjectionPanel(manual_control, bench.level_names, self.setFocus)
        self._own.addWidget(self.projection)
        if manual.plates or manual.beams:
            self.optics = (
                PlatesPanel(manual_control, manual.plates)
                if manual.plates
                else HologramsPanel(manual_control, manual.beams)
            )
            self._own.addWidget(self.optics)
        if manual.knobs:
            self.knobs = KnobsPanel(manual_control, manual.knobs)
            self._own.addWidget(self.knobs)
        steps = [(title, [name]) for name, title in calibrations_for(bench.profile).items()]
        self.calibrations.offer([("Everything", None), *steps])

    def _follow(self) -> None:
        manual_control, bench_control = self.manual_control, self.manual_control.bench_control
        scanning = manual_control.scanning
        nothing = bench_control.bench is not None and manual_control.manual is None
        self.controls.setEnabled(manual_control.free)
        for part in (self.controls, self._below):
            part.setVisible(not nothing)
        self.count_button.setChecked(manual_control.counting)
        self.count_button.setText("Stop counting" if manual_control.counting else "Count")
        self.progress.setVisible(scanning is not None)
        if scanning is not None:
            self.lock.say(f"Calibrating: {scanning.title.lower()}")
            self.progress.setValue(round(100 * scanning.fraction))
        else:
            self.lock.say(f"Locked while {bench_control.owner} has the bench." if bench_control.owner else "")
        self.rates.expecting = manual_control.counting and not bench_control.pending_commands
        in_use = f"The bench is in use by {bench_control.owner}." if bench_control.owner else ""
        free = "Counting…" if manual_control.counting else "Press Count to see the rates."
        self.rates.notice = "This bench has nothing to align by hand." if nothing else in_use or free
        self.activity.notice = in_use or "Press Project to see where the bench is aimed."
        self.rates.update()
        self.activity.update()
        if self.activity.scene is not manual_control.scene:
            self.activity.show_scene(manual_control.scene)

    def _show_rates(self, rates: Rates) -> None:
        self.rates.show_rates(rates)
        colours = (0, len(rates.coincidences_hz))
        for chart, rates_hz, colour in zip(self.charts, self.rates.rows, colours, strict=True):
            chart.setVisible(bool(rates_hz))
            chart.add(time.monotonic(), rates.seconds, rates_hz, colour)

    def _show_result(self, result: Calibration) -> None:
        self.result.show_result(result)
        self._stack.setCurrentWidget(self.result)
