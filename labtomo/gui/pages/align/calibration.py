"""A calibration's result, to accept or discard."""

from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QBoxLayout, QFrame

from ....benches.calibration.steps import Calibration
from ....formats.wording import calibrated
from ...control.manual_controller import ManualController
from ...qt import Signal
from ...views.bench.calibration import FitView
from ...widgets.basic import Choice, Text, button, column, heading, row, scrolled, set_role
from ...widgets.key_names import plain_name

_SIDE_BY_SIDE = 960


class CalibrationPanel(QFrame):
    settled = Signal()

    def __init__(self, manual_control: ManualController) -> None:
        super().__init__()
        set_role(self, "card")
        self._manual_control = manual_control
        self.result: Calibration | None = None
        self.scans, self.view = Choice(), FitView()
        self.changes, self.warnings = [Text(wrap=False) for _ in range(3)], Text(role="problem")
        self.note = Text(role="hint")
        self.accept_button = button("Accept", self._accept, "primary")
        self.discard_button = button("Discard", self.settled.emit)
        findings = scrolled(self.warnings, row(*self.changes, None, spacing=10), None, margin=0)
        verdict = column(heading("Calibration"), findings, row(self.accept_button, self.discard_button))
        self._box = row(column(self.scans, self.view, self.note), verdict, margin=12, spacing=16)
        self._box.setStretch(0, 4)
        self._box.setStretch(1, 5)
        self.setLayout(self._box)
        self.scans.currentIndexChanged.connect(self._show_scan)

    def resizeEvent(self, a0: QResizeEvent | None) -> None:
        direction = QBoxLayout.Direction
        self._box.setDirection(
            direction.LeftToRight if self.width() >= _SIDE_BY_SIDE else direction.TopToBottom
        )

    def show_result(self, result: Calibration) -> None:
        self.result = result
        self.scans.offer((plain_name(fit.title), k) for k, fit in enumerate(result.fits))
        self.scans.setVisible(bool(result.fits))
        self.view.setVisible(bool(result.fits))
        self.note.say("")
        self._show_scan()
        lines = [
            (plain_name(key), str(old), "→ " + calibrated(new, result.errors.get(key)).replace("+/-", "±"))
            for key, (old, new) in result.changes.items()
        ]
        for k, text in enumerate(self.changes):
            text.setText("\n".join(line[k] for line in lines or [("Nothing changed.", "", "")]))
        dry_run = self._manual_control.bench_control.dry_run
        simulated = ["These values are the simulated table's, not your own."] if dry_run else []
        self.warnings.say("\n\n".join(simulated + result.warnings))
        self.accept_button.setEnabled(bool(result.changes))

    def _show_scan(self) -> None:
        if self.result is not None and self.result.fits:
            fit = self.result.fits[self.scans.currentIndex()]
            self.view.show_fit(fit)
            self.note.say(fit.note)

    def _accept(self) -> None:
        if self.result is not None and self._manual_control.bench_control.is_free():
            self._manual_control.accept(self.result)
            self.settled.emit()
