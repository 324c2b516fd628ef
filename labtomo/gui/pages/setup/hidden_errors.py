"""The switch that gives the simulated table errors as large as the profile says yours may be."""

from typing import Any

from PyQt6.QtWidgets import QCheckBox

from ....benches.profiles.files import edit_profile
from ....benches.profiles.hidden_errors import with_drawn_errors
from ....errors import InputError
from ....session.planning.plan import fresh_seed
from ...control.bench_controller import BenchController
from ...widgets.basic import as_html

_TIP = "Each time it is switched on, the hidden errors below are drawn afresh from the profile's uncertainty."


class DrawErrorsBox(QCheckBox):
    """It edits the open profile's hidden errors, so they are in view, and a calibration can find them."""

    def __init__(self, bench_control: BenchController) -> None:
        super().__init__("Draw the hidden errors at random")
        self._bench_control = bench_control
        self._source = ""
        self._own_errors: dict[str, Any] = {}
        self.setToolTip(as_html(_TIP))
        self.clicked.connect(self._switch)
        bench_control.opened.connect(lambda: self.setChecked(False))
        bench_control.changed.connect(self._follow)

    def _follow(self) -> None:
        bench_control, profile = self._bench_control, self._bench_control.profile
        self.setVisible(profile is not None and hasattr(profile.simulation, "errors"))
        self.setEnabled(not bench_control.owner and not bench_control.profile_problem)
        if bench_control.source != self._source:
            self.setChecked(False)

    def _switch(self, on: bool) -> None:
        bench_control = self._bench_control
        if (profile := bench_control.profile) is None:
            return
        bench_control.retried.emit()
        try:
            if on:
                self._source = bench_control.source
                self._own_errors = getattr(profile.simulation, "errors", {})
                changed = with_drawn_errors(profile, fresh_seed())
            else:
                known = profile.calibrated_values()
                errors = {key: error for key, error in self._own_errors.items() if key in known}
                changed = edit_profile(profile, {"simulation.errors": errors})
        except InputError as error:
            self.setChecked(not on)
            bench_control.report(error)
        else:
            bench_control.use(changed, unsaved=bench_control.unsaved)
