"""The start of a file, with a role to choose above each column."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QTableWidget, QTableWidgetItem

from ....formats.load import Preview, describe_role
from ...qt import Signal
from ...widgets.basic import Choice, as_html

_ROWS_SHOWN = 6
# A measurement matrix may have thousands. Those beyond keep the role that they were given.
_MAX_COLUMNS = 100
_COLUMN_WIDTH, _ROW_HEIGHT, _ROLE_HEIGHT = 112, 22, 32


class RoleTable(QTableWidget):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.choices: list[Choice] = []
        self._given: tuple[str, ...] = ()
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.setSelectionMode(self.SelectionMode.NoSelection)
        self.setTabKeyNavigation(False)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setMinimumHeight(_ROLE_HEIGHT + 3 * _ROW_HEIGHT)
        for header, size in ((self.horizontalHeader(), _COLUMN_WIDTH), (self.verticalHeader(), _ROW_HEIGHT)):
            if header is not None:
                header.hide()
                header.setDefaultSectionSize(size)

    @property
    def roles(self) -> list[str]:
        return [*(choice.currentText() for choice in self.choices), *self._given[len(self.choices) :]]

    def show_preview(self, preview: Preview) -> None:
        headings = [heading or f"column {k}" for k, heading in enumerate(preview.headings[:_MAX_COLUMNS], 1)]
        rows, self._given = [headings, *preview.rows[:_ROWS_SHOWN]], preview.roles
        self.clear()
        self.setColumnCount(len(headings))
        self.setRowCount(len(rows) + 1)
        self.setRowHeight(0, _ROLE_HEIGHT)
        self.choices = [self._role_choice(preview, k, heading) for k, heading in enumerate(headings)]
        for down, cells in enumerate(rows, 1):
            for across, text in enumerate(cells[:_MAX_COLUMNS]):
                item = QTableWidgetItem(str(text)[:200])
                font = item.font()
                font.setBold(down == 1)
                item.setFont(font)
                item.setToolTip(as_html(item.text()))
                self.setItem(down, across, item)
        self.setVisible(bool(headings))

    def _role_choice(self, preview: Preview, place: int, heading: str) -> Choice:
        choice = Choice((role, role) for role in ("", *preview.choices))
        for k, role in enumerate(preview.choices, 1):
            choice.setItemData(k, as_html(describe_role(role)), Qt.ItemDataRole.ToolTipRole)
        choice.allow_typing()
        choice.setCurrentIndex(max(choice.findText(preview.roles[place]), 0))
        choice.setEditText(preview.roles[place])
        choice.setAccessibleName(f"Role of {heading}")
        if entry := choice.lineEdit():
            entry.setPlaceholderText("ignored")
        choice.editTextChanged.connect(self.edited)
        self.setCellWidget(0, place, choice)
        return choice
