"""Aiming the bench at one state."""

import itertools
from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import QWidget

from ....benches.photon.manual import ManualControl
from ....formats.summary import basis_labels
from ...control.manual_controller import ManualController
from ...snapshots.outcomes import LevelNames
from ...widgets.basic import Choice, as_html, button, column, heading, row


class ProjectionPanel(QWidget):
    def __init__(
        self, manual_control: ManualController, level_names: LevelNames, after: Callable[[], None]
    ) -> None:
        super().__init__()
        self._manual_control, self._after = manual_control, after
        self._levels = basis_labels([len(names) for names in level_names], level_names)
        letters = set(level_names) == {("H", "V")} and len(level_names) <= 2
        named = (
            map("".join, itertools.product("HVDARL", repeat=len(level_names))) if letters else self._levels
        )
        self.state = Choice((name, None) for name in named)
        self.state.allow_typing()
        self.state.setToolTip(
            as_html("Choose a state, or type the amplitudes of a product state: 1, 1j, 0, 0")
        )
        self.project_button = button("Project", self._project)
        if entry := self.state.lineEdit():
            entry.returnPressed.connect(self._project)
        self.setLayout(column(heading("Project on"), row(self.state, self.project_button)))

    def _project(self) -> None:
        text = self.state.currentText().strip()
        level = [float(name == text) for name in self._levels]
        self._manual_control.do(partial(ManualControl.project, state=level if any(level) else text))
        self._after()
