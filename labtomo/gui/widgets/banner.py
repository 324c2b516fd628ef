"""Messages across the top of the window. None is a dialog, so the bench stays in view and in reach."""

from collections.abc import Callable, Mapping
from functools import partial

from PyQt6.QtWidgets import QFrame, QPushButton, QSizePolicy, QWidget

from ..wording import for_the_window
from .basic import Text, as_html, button, column, discard, row, set_role

_MAX_CHARACTERS = 420
_MAX_LINES = 6

Answers = Mapping[str, Callable[[], object] | None]
"""Each button's text and action. The first is the one recommended."""


class Banner(QFrame):
    def __init__(self, text: str, role: str) -> None:
        super().__init__()
        set_role(self, role)
        shown = "\n".join(text[:_MAX_CHARACTERS].splitlines()[:_MAX_LINES])
        self.message = Text(shown + " …" * (shown != text.strip()), "large" if len(shown) < 200 else "")
        self.message.setToolTip(as_html(text[: 20 * _MAX_CHARACTERS]))
        self.message.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.buttons: dict[str, QPushButton] = {}
        self.box = row(self.message, spacing=8)
        self.box.setContentsMargins(16, 7, 10, 7)
        self.setLayout(self.box)


class Banners(QWidget):
    """At most one banner on each topic."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: dict[str, Banner] = {}
        self._column = column(spacing=2)
        self.setLayout(self._column)

    def post(self, topic: str, text: str, answers: Answers | None = None, *, alert: bool = False) -> None:
        """Any answer takes the banner down."""
        self.dismiss(topic)
        banner = self.shown[topic] = Banner(for_the_window(text), "alert" if alert else "notice")
        for k, (name, action) in enumerate((answers or {"Dismiss": None}).items()):
            role = "primary" if k == 0 and action else ""
            banner.buttons[name] = button(name, partial(self._answer, topic, action), role)
            banner.box.addWidget(banner.buttons[name])
        self._column.addWidget(banner)

    def show_error(self, text: str) -> None:
        self.post("message", text, alert=True)

    def show_notice(self, text: str) -> None:
        self.post("message", text)

    def dismiss(self, topic: str) -> None:
        discard(self.shown.pop(topic, None))

    def _answer(self, topic: str, action: Callable[[], object] | None) -> None:
        self.dismiss(topic)
        if action is not None:
            action()
