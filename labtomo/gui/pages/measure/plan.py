"""What the next run is to do."""

from typing import Any

from pydantic import ValidationError
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QLineEdit, QWidget

from ....errors import InputError
from ....limits import MAX_COUNT
from ....protocols.base import Protocol
from ....protocols.catalogue import DEFAULT_PROTOCOL
from ....session.planning.plan import Plan
from ...control.bench_controller import BenchController
from ...widgets.basic import Choice, Text, as_html, boxed, button, column, discard, heading, labelled, row
from ...widgets.form import Form, fields_of
from ..fit_choices import RANK_HINT, estimator_choice, target_hint
from .forecast import Forecast
from .stop_rules import StopRules
from .tasks import STATE, Task, tasks_for


class PlanPanel(QWidget):
    """Only what applies to the chosen task is shown, and only what is shown goes into the plan."""

    def __init__(self, bench_control: BenchController) -> None:
        super().__init__()
        self._bench_control = bench_control
        self._kinds: dict[str, type[Protocol]] = {}
        self._defaults: object = None
        self._shown_task = STATE
        self.task, self.protocol, self.advice = Choice(), Choice(), Text(role="hint")
        self.task.setAccessibleName("What to measure")
        self.stop, self.forecast = StopRules(), Forecast(bench_control, self.plan)
        self.target, self.seed, self.rank = QLineEdit(), QLineEdit(), QLineEdit()
        self.estimator = estimator_choice("protocol's own")
        self.seed.setPlaceholderText("a fresh one")
        self.rank.setPlaceholderText(RANK_HINT)
        self.switches: dict[str, QCheckBox] = {}
        self.options, self._switch_box = Form({}), column()
        self._fitting = labelled(("Estimator", self.estimator), ("Rank", self.rank), ("Seed", self.seed))
        self._more_box = column(self._fitting)
        self._more = boxed(self._more_box)
        self.more_button = button("Options", lambda: self._more.setVisible(self.more_button.isChecked()))
        self.more_button.setCheckable(True)
        self._more.hide()
        self.setLayout(
            column(
                heading("Measure"),
                self.task,
                self._switch_box,
                row(self.protocol, self.more_button),
                self.advice,
                self._more,
                heading("Stop at the first of"),
                self.stop,
                labelled(("Target", self.target)),
                self.forecast,
            )
        )
        self._wire()

    def _wire(self) -> None:
        retried = self._bench_control.retried
        for entry in self.findChildren(QLineEdit):
            entry.textChanged.connect(self._edited)
            entry.textEdited.connect(retried)
        for box in self.findChildren(QCheckBox):
            box.toggled.connect(self._edited)
            box.clicked.connect(retried)
        for choice in self.findChildren(Choice):
            choice.activated.connect(retried)
        self.estimator.currentIndexChanged.connect(self._edited)
        self.task.currentIndexChanged.connect(lambda: self._show_task(self.protocol.currentData()))
        self.protocol.currentIndexChanged.connect(self._show_protocol)
        self._bench_control.bench_changed.connect(self._follow_bench)

    @property
    def _task(self) -> Task:
        task: Task = self.task.currentData() or STATE
        return task

    def _follow_bench(self) -> None:
        if (bench := self._bench_control.bench) is None:
            self._edited()
            return
        chosen, defaults, title = self.protocol.currentData(), bench.profile.run, self.task.currentText()
        if self._defaults != (bench.profile.dims, defaults):
            self._defaults, chosen = (bench.profile.dims, defaults), defaults.protocol
            self.stop.rules["counts"][1].setText(f"{defaults.counts:.15g}")
        tasks = {task.title: task for task in tasks_for(bench.apparatus)}
        self.task.offer(tasks.items(), tasks.get(title))
        self._show_task(chosen)

    def _show_task(self, protocol: str) -> None:
        if (bench := self._bench_control.bench) is None:
            return
        task, before = self._task, (self._kinds.get(self.protocol.currentData()), self._shown_task)
        self._shown_task = task
        self._kinds = task.protocols(bench.apparatus)
        self.protocol.offer(
            ((f"{name}: {kind.title}".removesuffix(": "), name) for name, kind in self._kinds.items()),
            protocol if protocol in self._kinds else DEFAULT_PROTOCOL,
        )
        for k, kind in enumerate(self._kinds.values()):
            self.protocol.setItemData(k, as_html(kind.advice), Qt.ItemDataRole.ToolTipRole)
        fields = type(task.make_model()).model_fields
        self._fitting.setRowVisible(self.estimator, task.model == "state")
        self._fitting.setRowVisible(self.rank, "rank" in fields)
        self.stop.offer_for(task)
        self.target.setPlaceholderText(bench.profile.run.target or target_hint(task.model))
        if self.switches.keys() != task.switches.keys():
            self._show_switches(task)
        self.protocol.setEnabled(len(self._kinds) > 1)
        if self._kinds and (self._kinds[self.protocol.currentData()], task) != before:
            self._show_protocol()
        self._edited()

    def _show_switches(self, task: Task) -> None:
        discard(*self.switches.values())
        self.switches = {key: QCheckBox(text) for key, text in task.switches.items()}
        for key, box in self.switches.items():
            box.setToolTip(as_html(type(task.make_model()).model_fields[key].description or ""))
            box.toggled.connect(self._edited)
            self._switch_box.addWidget(box)

    def _show_protocol(self) -> None:
        kind = self._kinds[self.protocol.currentData()]
        self.advice.setText(kind.advice)
        self.stop.rules["counts"][0].setText(kind.budget_unit.capitalize())
        discard(self.options)
        self.options = Form(
            fields_of(kind, {}) | fields_of(type(self._task.make_model()), {}, self._task.more.__contains__)
        )
        self.options.edited.connect(self._edited)
        self.options.edited.connect(self._bench_control.retried)
        self._more_box.insertWidget(0, self.options)
        self._edited()

    def _fit_choices(self) -> dict[str, Any]:
        fields = {"seed", *type(self._task.make_model()).model_fields}
        fields -= {"estimator"} if self._task.model != "state" else set()
        chosen = {
            "estimator": self.estimator.currentData(),
            "rank": self.rank.text().strip(),
            "seed": self.seed.text().strip(),
        }
        return {key: value for key, value in chosen.items() if value and key in fields}

    def plan(self) -> Plan:
        """Raises `InputError` if an entry cannot be used."""
        task, limits, options = self._task, self.stop.limits(), self.options.values()
        # A dry run whose clock is paced cannot fill the disk, so it too may go on until it is stopped.
        if not limits and self._bench_control.speed is not None:
            limits = {"counts": MAX_COUNT}
        try:
            return Plan(
                model=task.model,
                model_options={
                    **task.options,
                    **{key: value for key, value in options.items() if key in task.more},
                    **{key: True for key, box in self.switches.items() if box.isChecked()},
                },
                protocol=self.protocol.currentData(),
                options={key: value for key, value in options.items() if key not in task.more},
                target=self.target.text().strip() or None,
                **limits,
                **self._fit_choices(),
            )
        except ValidationError as error:
            problem = error.errors()[0]
            wanted = problem["msg"].removeprefix("Input ").split(", unable")[0]
            raise InputError(f"{str(problem['loc'][0]).capitalize()} {wanted}.") from None

    def _edited(self) -> None:
        self.more_button.setText("Options •" if self.options.values() or self._fit_choices() else "Options")
        self.forecast.renew()
