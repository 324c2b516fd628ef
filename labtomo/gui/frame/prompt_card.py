"""What the bench asks of the operator: an instruction, or a large card of angles and counts to type."""

import math
import time
from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QApplication, QFrame, QGridLayout, QLineEdit, QSizePolicy, QWidget

from ...devices import Answer, Card, CountField, PlateAngle, parse_count
from ...errors import InputError
from ..views.base import CENTRE
from ..widgets.basic import Line, Text, boxed, button, column, discard, row, set_role

_FIELDS_IN_A_COLUMN = 4
_FIELD_COLUMN_WIDTH = 340
_PLATES_IN_A_ROW = 6


class PromptCard(QFrame):
    """Between two cards of a run it stays, greyed, so that the page under it does not jump."""

    def __init__(self, stop: Callable[[], object]) -> None:
        super().__init__()
        self.setObjectName("card")
        set_role(self, "notice")
        self.card = Card("")
        self.plates: list[QFrame] = []
        self.entries: list[QLineEdit] = []
        self._reply: Callable[[Answer], object] | None = None
        self._answered_s, self._stays = -math.inf, False
        self.heading, self.problem, self._body = Text(role="state"), Text(role="failed"), QWidget()
        self.done_button = button("Done (Enter)", self._confirm, "primary")
        self.back_button = button(
            "Back", lambda: self._answer(Answer(back=True)), tip="The step before. Alt+←"
        )
        self.back_button.setShortcut("Alt+Left")
        top = row(self.heading, self.back_button, self.done_button, button("Stop", stop), spacing=8)
        top.setStretch(0, 1)
        self._box = column(top, self._body, self.problem, margin=12)
        self.setLayout(self._box)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.hide()

    @property
    def waiting(self) -> bool:
        return self._reply is not None

    def ask(self, text: str, reply: Callable[[Answer], object]) -> None:
        self.card = card = text if isinstance(text, Card) else Card(text)
        self._reply, self._stays = reply, isinstance(text, Card)
        self.heading.setText(card.heading)
        self.problem.say(
            "\n".join(f"▲ {each.label}: {each.question}" for each in card.fields if each.question)
        )
        self._lay_out(card)
        self.back_button.setVisible(self._stays)
        self.back_button.setEnabled(card.can_go_back)
        self.done_button.setEnabled(True)
        self.show()
        doubted = [entry for entry, each in zip(self.entries, card.fields, strict=True) if each.question]
        if not self._is_typing_elsewhere(with_text=True):
            first: QWidget = [*doubted, *self.entries, self][0]
            first.setFocus(Qt.FocusReason.TabFocusReason)

    def _lay_out(self, card: Card) -> None:
        room = (self.window() or self).width() - _FIELD_COLUMN_WIDTH * math.ceil(
            len(card.fields) / _FIELDS_IN_A_COLUMN
        )
        width = room / min(max(len(card.angles), 1), _PLATES_IN_A_ROW)
        self.plates = [_plate(each, width) for each in card.angles]
        self.entries = [_entry(each) for each in card.fields]
        plates, fields = QGridLayout(), QGridLayout()
        for k, plate in enumerate(self.plates):
            plates.addWidget(plate, *divmod(k, _PLATES_IN_A_ROW))
        for k, (entry, field) in enumerate(zip(self.entries, card.fields, strict=True)):
            across, down = divmod(k, _FIELDS_IN_A_COLUMN)
            fields.addWidget(Text(field.label, "large", wrap=False), down, 2 * across)
            fields.addWidget(entry, down, 2 * across + 1)
        # Alone, the fields stand under the heading, where the eye already is.
        box = row(plates, fields, spacing=20) if self.plates else row(fields, None, spacing=20)
        box.setStretch(0, int(bool(self.plates)))
        discard(self._body)
        self._body = boxed(box)
        self._box.insertWidget(1, self._body)
        self._body.setVisible(bool(card.angles or card.fields))

    def withdraw(self) -> None:
        self._reply = None
        self.hide()

    def take_key(self, event: QKeyEvent) -> bool:
        """Enter goes to the next empty field, or confirms. Held down, it acts once."""
        if (
            not self.waiting
            or event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
            or self._is_typing_elsewhere()
        ):
            return False
        if empty := [entry for entry in self.entries if not entry.text().strip()]:
            empty[0].setFocus()
        elif self.back_button.hasFocus():
            self.back_button.click()
        elif not event.isAutoRepeat():
            self._confirm()
        return True

    def _is_typing_elsewhere(self, *, with_text: bool = False) -> bool:
        focused = window.focusWidget() if (window := self.window()) else None
        if not isinstance(focused, QLineEdit) or self.isAncestorOf(focused):
            return False
        return not with_text or (focused.isModified() and bool(focused.text()))

    def _confirm(self) -> None:
        counts = []
        for entry, field in zip(self.entries, self.card.fields, strict=True):
            try:
                counts.append(parse_count(entry.text()))
            except InputError as error:
                self.problem.say(f"▲ {field.label}: {error}")
                set_role(entry, "invalid")
                entry.setFocus()
                return
        self._answer(Answer(tuple(counts)))

    def _answer(self, answer: Answer) -> None:
        # Nobody turns a plate this fast: it was a double click, or a key that bounced.
        too_soon = time.monotonic() - self._answered_s < QApplication.doubleClickInterval() / 1000
        if (reply := self._reply) is None or too_soon:
            return
        self._reply, self._answered_s = None, time.monotonic()
        self.setFocus()
        for part in (self._body, self.done_button, self.back_button):
            part.setEnabled(False)
        self.heading.setText("Wait for the next step…")
        self.problem.say("")
        self.setVisible(self._stays)
        reply(answer)


def _plate(angle: PlateAngle, width: float) -> QFrame:
    role, name = "turn" if angle.changed else "stay", Line("large")
    name.say(angle.label)
    digits = Line(role)
    digits.say(f"{angle.angle_deg:g}°")
    digits.setStyleSheet(f"font-size: {min(max(int(width / 5), 16), 64)}px")
    parts = (
        name,
        digits,
        Text("▶ turn ◀" if angle.changed else "leave", "large"),
    )
    for part in parts:
        part.setAlignment(CENTRE)
    plate = boxed(column(*parts, margin=6, spacing=0), role)
    plate.setObjectName("plate")
    return plate


def _entry(field: CountField) -> QLineEdit:
    entry = QLineEdit("" if field.typed is None else str(field.typed))
    entry.setAccessibleName(field.label)
    entry.setFixedWidth(170)
    set_role(entry, "invalid" if field.question else "")
    return entry
