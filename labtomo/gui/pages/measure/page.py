"""Measure: the plan, the queue and the run's own controls, beside the views."""

from pathlib import Path

from PyQt6.QtWidgets import QWidget

from ...control.run_controller import RunController
from ...settings import Settings
from ...views.docks import ViewDocks
from ...widgets.basic import Text, labelled, row, scrolled, side_card
from ..profile_picker import ProfilePicker
from .plan import PlanPanel
from .queue import QueuePanel
from .session import SessionPanel
from .view_updater import ViewUpdater


class MeasurePage(QWidget):
    def __init__(self, run_control: RunController, settings: Settings) -> None:
        super().__init__()
        self.picker = ProfilePicker(run_control.bench_control, settings)
        self.plan = PlanPanel(run_control.bench_control)
        self.queue, self.session = QueuePanel(run_control, self.plan), SessionPanel(run_control)
        self._run_control = run_control
        self.views = ViewDocks(with_bench=True)
        self.updater = ViewUpdater(run_control, self.views)
        self.next_heading = Text("Next run", "section")
        self.next_heading.hide()
        parts = self.session, self.next_heading, labelled(("Profile", self.picker)), self.plan, self.queue
        self.side = side_card(scrolled(*parts, None))
        self.plan.target.editingFinished.connect(
            lambda: self.updater.retarget(self.plan.target.text().strip())
        )
        run_control.changed.connect(lambda: self.next_heading.setVisible(run_control.runner is not None))
        self.setLayout(row(self.side, self.views))

    @property
    def session_path(self) -> Path | None:
        return None if (runner := self._run_control.runner) is None else runner.path
