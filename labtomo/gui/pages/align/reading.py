"""A field that shows what a device reads, and takes where it should go."""

from collections.abc import Callable

from PyQt6.QtWidgets import QLineEdit

from ....errors import InputError
from ...control.manual_controller import ManualController
from ...views.base import RIGHT
from ...widgets.numbers import typed_number


class ReadingEntry(QLineEdit):
    """What was typed gives way to the reading as soon as the field is left, so it is never taken for one."""

    def __init__(
        self,
        manual_control: ManualController,
        name: str,
        unit: str,
        read: Callable[[], str],
        go: Callable[[float], object],
    ) -> None:
        super().__init__()
        self._manual_control = manual_control
        self._name = name
        self._unit = unit
        self._read = read
        self._go = go
        self.setAlignment(RIGHT)
        self.setPlaceholderText("–")
        self.setAccessibleName(name)
        self.returnPressed.connect(self._send)
        self.editingFinished.connect(self._show_reading)
        manual_control.changed.connect(self._follow)

    def _send(self) -> None:
        try:
            self._go(typed_number(self._name, self.text().strip().removesuffix(self._unit), positive=False))
        except InputError as error:
            self._manual_control.bench_control.report(error)

    def _follow(self) -> None:
        if not self.isModified() and not self.hasSelectedText():
            self._show_reading()

    def _show_reading(self) -> None:
        if (text := self._read()) != self.text():
            self.setText(text)
        self.setModified(False)
