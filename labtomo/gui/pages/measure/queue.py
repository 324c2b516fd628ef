"""The runs that wait their turn."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QListWidget, QWidget

from ....estimation.certificates.certificate import TESTS
from ....formats.wording import amount
from ....limits import MAX_COUNT
from ....session.planning.plan import CEILING_COUNTS, SettledPlan
from ....session.run.runner import Runner
from ...control.run_controller import RunController
from ...widgets.basic import button, column, row
from ...wording import rough_duration
from .plan import PlanPanel


class QueuePanel(QWidget):
    def __init__(self, run_control: RunController, plan: PlanPanel) -> None:
        super().__init__()
        self._run_control = run_control
        self._listed: tuple[Runner, ...] = ()
        self.list = QListWidget()
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        tip = "Start then works through the queue. Queue several protocols to compare them."
        self.add_button = button("Add to queue", lambda: run_control.enqueue(plan.plan), tip=tip)
        self.remove_button = button("Remove", self._remove)
        self.setLayout(column(row(self.add_button, self.remove_button), self.list))
        run_control.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        waiting = self._run_control.queue.waiting
        self.list.setVisible(bool(waiting))
        self.remove_button.setVisible(bool(waiting))
        if waiting != self._listed:
            self._listed = waiting
            self.list.clear()
            self.list.addItems(described(runner.plan) for runner in waiting)
            self.list.setCurrentRow(len(waiting) - 1)
            self.list.setFixedHeight(self.list.sizeHintForRow(0) * min(len(waiting), 5) + 4 if waiting else 0)

    def _remove(self) -> None:
        if self._listed:
            self._run_control.unqueue(self._listed[self.list.currentRow()])


def described(plan: SettledPlan) -> str:
    limits = [] if plan.counts in (CEILING_COUNTS, MAX_COUNT) else [f"{amount(plan.counts)} counts"]
    limits += ["complete"] if plan.until_complete else []
    limits += [rough_duration(plan.seconds)] if plan.seconds else []
    limits += [f"precision {plan.precision:g}"] if plan.precision else []
    is_test = plan.model == "certificate"
    limits = ["decided"] * (is_test and not plan.model_options.get("whole_budget")) + limits
    name = TESTS[plan.model_options["test"]] if is_test else plan.protocol
    return f"{name}, until {' or '.join(limits) or 'stopped'}"
