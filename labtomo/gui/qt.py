"""Small additions to Qt. The first two stand in for type stubs that are wrong in some releases of PyQt6."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QObject, QTimer, pyqtSignal

Signal: Callable[..., pyqtSignal] = pyqtSignal


class Owned(QObject):
    """A `QObject` that lives as long as its owner, which may be of any class."""

    def __init__(self, owner: Any) -> None:
        super().__init__(owner)


def timer(owner: Any, action: Callable[[], object], interval_ms: int = 0, *, once: bool = False) -> QTimer:
    """One that has yet to be started."""
    made = QTimer(owner)
    made.setInterval(interval_ms)
    made.setSingleShot(once)
    made.timeout.connect(action)
    return made
