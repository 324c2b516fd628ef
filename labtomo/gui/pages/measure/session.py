"""The run that is going on, or the last one: its notes, and ways to go on with it."""

from pathlib import Path

from PyQt6.QtWidgets import QLineEdit, QWidget

from ....errors import InputError
from ....session.run.events import Ended, Event, NextFile, Noted, Started
from ...control.run_controller import RunController
from ...qt import Signal
from ...widgets.basic import Text, as_html, boxed, button, column, row
from ...widgets.numbers import typed_number
from ...wording import breakable
from .queue import described

_NOTES_SHOWN = 3


class SessionPanel(QWidget):
    review_wanted = Signal(Path)

    def __init__(self, run_control: RunController) -> None:
        super().__init__()
        self._run_control = run_control
        self._notes: list[str] = []
        self._path = Path()
        self.file = Text(role="hint")
        self.note = QLineEdit()
        self.notes = Text(role="hint")
        self.total = QLineEdit()
        self.title, self.plan = Text("This run", "section"), Text()
        self.note.setPlaceholderText("Type a note and press Enter")
        self.note.returnPressed.connect(self._add_note)
        self.total.setAccessibleName("New total")
        self.extend_button = button("Extend to", self._extend, tip="Measure on, up to this total.")
        self.continue_button = button(
            "Continue", run_control.continue_run, tip="Take the run up where it stopped."
        )
        self.review_button = button("Review", lambda: self.review_wanted.emit(self._path))
        self._after = boxed(row(self.continue_button, self.extend_button, self.total, self.review_button))
        self.setLayout(column(self.title, self.plan, self.file, self.note, self.notes, self._after))
        self.hide()
        run_control.event_received.connect(self._on_event)
        run_control.changed.connect(self._follow)
        run_control.cleared.connect(self.hide)

    def _on_event(self, event: Event) -> None:
        if isinstance(event, Started) and (runner := self._run_control.runner) is not None:
            self._notes = self._notes if event.path == self._path else []
            self.plan.setText(described(runner.plan))
            self.show()
        if isinstance(event, Started | NextFile):
            self._path = event.path
            self.file.say(breakable(event.path.name))
            self.file.setToolTip(as_html(str(event.path)))
        elif isinstance(event, Noted):
            note = event.note
            self._notes = [*self._notes, f"{note.time:%H:%M}  {note.text[:200]}"][-_NOTES_SHOWN:]
        elif isinstance(event, Ended):
            self.total.setText(f"{float(f'{2 * event.progress.spent:.2g}'):.0f}")
        self.notes.say("\n".join(self._notes))

    def _follow(self) -> None:
        ended = self._run_control.ended
        self.title.setText("This run" if ended is None else "Last run")
        self._after.setVisible(ended is not None and not self._run_control.active)
        finished = ended is not None and ended.finished
        self.continue_button.setVisible(not finished)
        extensible = ended is not None and finished and ended.reason != "decided"
        self.extend_button.setVisible(extensible)
        self.total.setVisible(extensible)

    def _add_note(self) -> None:
        self._run_control.add_note(self.note.text(), self.note.setText)
        self.note.clear()

    def _extend(self) -> None:
        try:
            self._run_control.continue_run(typed_number("The new total", self.total.text()))
        except InputError as error:
            self._run_control.bench_control.report(error)
