"""Labels, buttons and boxes. Qt takes text that looks like HTML for HTML, so all text goes through here."""

import html
from collections.abc import Callable, Iterable

from PyQt6.QtCore import QPointF, QSize, Qt
from PyQt6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF, QWheelEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

Part = QWidget | QLayout | None
"""None is a stretch."""

_SIDE_WIDTH = 300
_WIDEST_LIST = 640


def as_html(text: str) -> str:
    """For tooltips and plot labels, which have no plain-text mode."""
    return f"<span>{html.escape(text).replace(chr(10), '<br>')}</span>" if text else ""


def set_role(widget: QWidget, role: str) -> None:
    """Choose the widget's look among those in the style sheet."""
    if widget.property("role") == role:
        return
    widget.setProperty("role", role)
    if widget.testAttribute(Qt.WidgetAttribute.WA_WState_Polished) and (style := widget.style()):
        for each in (widget, *widget.findChildren(QWidget)):
            style.unpolish(each)
            style.polish(each)


def discard(*widgets: QWidget | None) -> None:
    """Hidden first, because Qt deletes them only when the event loop next runs."""
    for widget in widgets:
        if widget is not None:
            widget.hide()
            widget.deleteLater()


class Text(QLabel):
    """A plain-text label."""

    def __init__(self, text: str = "", role: str = "", *, wrap: bool = True) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        self.setIndent(0)
        self.setText(text)
        set_role(self, role)

    def minimumSizeHint(self) -> QSize:
        # A long path has nowhere to wrap, and must not widen its panel.
        hint = super().minimumSizeHint()
        return QSize(min(hint.width(), 80), hint.height()) if self.wordWrap() else hint

    def say(self, text: str) -> None:
        """Show the text, and take no room when there is none."""
        self.setText(text)
        self.setVisible(bool(text))


class Line(Text):
    """One line that shortens itself to the room it gets."""

    def __init__(self, role: str = "") -> None:
        super().__init__("", role, wrap=False)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def say(self, text: str, in_full: str = "") -> None:
        self.setText(text)
        self.setToolTip(as_html(in_full or text))

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        shown = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideMiddle, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), shown)


class Choice(QComboBox):
    """A drop-down list of (text, value) that is as narrow as its panel and ignores a passing scroll wheel."""

    def __init__(self, items: Iterable[tuple[str, object]] = ()) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.setMaxVisibleItems(24)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        for text, value in items:
            self.addItem(text, value)

    def offer(self, items: Iterable[tuple[str, object]], chosen: object = None) -> None:
        """Replace the items without signalling."""
        self.blockSignals(True)
        self.clear()
        for text, value in items:
            self.addItem(text, value)
        self.setCurrentIndex(max(self.findData(chosen), 0))
        self.blockSignals(False)

    def allow_typing(self) -> None:
        """What is typed is neither completed nor added to the list."""
        self.setEditable(True)
        self.setCompleter(None)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)

    def showPopup(self) -> None:
        # The list is as wide as its longest item, which the box need not be.
        if (view := self.view()) is not None:
            view.setMinimumWidth(min(view.sizeHintForColumn(0) + 24, _WIDEST_LIST))
        super().showPopup()

    def paintEvent(self, e: QPaintEvent | None) -> None:
        super().paintEvent(e)
        # A style sheet can give a flat box no arrow, short of an image file.
        x, y = self.width() - 12, self.height() / 2
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(self.palette().text(), 1.3))
            painter.drawPolyline(QPolygonF([QPointF(x - 4, y - 2), QPointF(x, y + 2), QPointF(x + 4, y - 2)]))

    def wheelEvent(self, e: QWheelEvent | None) -> None:
        if e is not None:
            e.ignore()


class Button(QPushButton):
    """A double click acts once. Its second half is dropped, even if another button has moved under it."""

    def mouseDoubleClickEvent(self, a0: QMouseEvent | None) -> None:
        pass


def button(
    text: str, action: Callable[[], object], role: str = "", tip: str = "", *, repeats: bool = False
) -> QPushButton:
    """One that `repeats`, such as a step of a plate, counts every click."""
    made = QPushButton(text) if repeats else Button(text)
    set_role(made, role)
    made.setToolTip(as_html(tip))
    made.clicked.connect(lambda: action())
    return made


def _filled(box: QBoxLayout, parts: Iterable[Part], margin: int, spacing: int) -> QBoxLayout:
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(spacing)
    for part in parts:
        if part is None:
            box.addStretch(1)
        elif isinstance(part, QLayout):
            box.addLayout(part)
        else:
            box.addWidget(part)
    return box


def row(*parts: Part, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    return _filled(QHBoxLayout(), parts, margin, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts, margin, spacing)


def labelled(*rows: tuple[str, QWidget | QLayout]) -> QFormLayout:
    form = QFormLayout()
    form.setContentsMargins(0, 0, 0, 0)
    form.setSpacing(6)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, field in rows:
        form.addRow(Text(name, wrap=False), field)
    return form


def boxed(layout: QLayout, role: str = "") -> QFrame:
    frame = QFrame()
    set_role(frame, role)
    frame.setLayout(layout)
    return frame


def scrolled(*parts: Part, margin: int = 12) -> QScrollArea:
    """A column that scrolls when the screen is too small for it."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(boxed(column(*parts, margin=margin), "content"))
    return area


def side_card(*parts: Part) -> QFrame:
    card = boxed(column(*parts, spacing=0), "card")
    card.setFixedWidth(_SIDE_WIDTH)
    return card


def heading(text: str) -> Text:
    return Text(text, "heading", wrap=False)
