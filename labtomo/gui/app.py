"""The window as a program: from the first paint to the exit status."""

import gc
import logging
import signal
import sys
from types import FrameType, TracebackType

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication

from ..estimation.threads import single_threaded
from .frame.window import MainWindow
from .qt import timer
from .settings import Settings

# The GUI thread needs the interpreter many times in each redraw, and waits this long for it each time.
_SWITCH_INTERVAL_S = 0.0005
_SIGNAL_CHECK_MS = 200


def open_window(application: QApplication, settings: Settings) -> MainWindow:
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    application.setStyle("Fusion")
    window = MainWindow(settings)
    window.show()
    # A full collection stops every thread. It need not walk through all the modules again.
    gc.freeze()
    return window


def run_window(application: QApplication, source: str | None) -> bool:
    """Returns once the window has closed, and says whether a signal closed it."""
    window, signalled = open_window(application, Settings()), []

    def on_signal(number: int, _: FrameType | None) -> None:
        signalled.append(number)
        QTimer.singleShot(0, window.leave)

    def on_error(_: type[BaseException], error: BaseException, __: TracebackType | None) -> None:
        # Without a hook, PyQt ends the process, and the run with it.
        logging.getLogger(__name__).error("The window failed", exc_info=error)
        if "failure" not in window.banners.shown:
            text = f"Something failed in the window ({error!r}). No run or session is affected."
            window.banners.post("failure", text, alert=True)

    sys.excepthook = on_error
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    # Python handles a signal only when it next runs.
    timer(window, lambda: None, _SIGNAL_CHECK_MS).start()
    window.closed.connect(application.exit)
    window.begin(source)
    # Several threads fit at once, and would undo each other's limits.
    with single_threaded():
        application.exec()
    return bool(signalled)
