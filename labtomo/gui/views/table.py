"""A table of results that can be sorted, copied and saved."""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from PyQt6.QtCore import QAbstractTableModel, QModelIndex, Qt
from PyQt6.QtGui import QColor, QKeyEvent, QKeySequence, QResizeEvent
from PyQt6.QtWidgets import QApplication, QHeaderView, QTableView

from ...outfile import new_file
from ..control.worker import Worker, explain
from ..snapshots.tables import Column, Table, delimited
from ..widgets.basic import Text, as_html, boxed, button, column, row
from ..widgets.dialogs import choose_new_file
from .base import LEFT, RIGHT, View

_Role = Qt.ItemDataRole
# Qt measures this many rows to find a column's width.
_ROWS_MEASURED = 30
# In pixels: the margins with the scroll bar, and the least width of a column that shrinks.
_MARGINS, _NARROWEST = 24, 80


class TableModel(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.table, self.columns, self.order = Table(), list[Column](), np.arange(0)
        self.warning = QColor()
        self._sorted_by, self._descending = "", True

    def show(self, table: Table) -> None:
        """A table of the same shape keeps the selection and the place."""
        columns = [each for each in table.columns if each.on_screen]
        same_shape = (table.rows, len(columns)) == (self.table.rows, len(self.columns))
        (self.layoutAboutToBeChanged.emit if same_shape else self.beginResetModel)()
        self.table, self.columns = table, columns
        keys = next((each.order for each in columns if each.title == self._sorted_by), None)
        sign = -1 if self._descending else 1
        self.order = np.arange(table.rows) if keys is None else np.argsort(sign * keys, kind="stable")
        (self.layoutChanged.emit if same_shape else self.endResetModel)()

    def sort_by(self, place: int) -> None:
        """Largest first, and the other way round when asked again."""
        if (chosen := self.columns[place]).order is not None:
            self._descending = chosen.title != self._sorted_by or not self._descending
            self._sorted_by = chosen.title
            self.show(self.table)

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return self.table.rows

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if (
            orientation == Qt.Orientation.Vertical
            or role != _Role.DisplayRole
            or section >= len(self.columns)
        ):
            return None
        title = self.columns[section].title
        return title + (" ▾" if self._descending else " ▴") * (title == self._sorted_by)

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        source, place = self.columns[index.column()], int(self.order[index.row()])
        if role == _Role.DisplayRole:
            return "▲ " * source.warns(place) + source.shown(place)
        if role == _Role.TextAlignmentRole:
            return LEFT if source.order is None and isinstance(source.value(place), str) else RIGHT
        if role == _Role.ToolTipRole and (value := source.value(place)) is not None:
            return as_html(str(value))
        return self.warning if role == _Role.ForegroundRole and source.warns(place) else None


class _Cells(QTableView):
    def __init__(self, model: TableModel, copy: Callable[[], None]) -> None:
        super().__init__()
        self._copy = copy
        self.setModel(model)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        if (down := self.verticalHeader()) is not None and (across := self.horizontalHeader()) is not None:
            down.hide()
            down.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
            down.setMinimumSectionSize(16)
            down.setDefaultSectionSize(22)
            across.setResizeContentsPrecision(_ROWS_MEASURED)
            across.setHighlightSections(False)
            across.sectionClicked.connect(model.sort_by)
            across.sectionClicked.connect(self.clearSelection)

    def keyPressEvent(self, e: QKeyEvent | None) -> None:
        if e is not None and e.matches(QKeySequence.StandardKey.Copy):
            self._copy()
        else:
            super().keyPressEvent(e)


class TableView(View):
    """A subclass says what is in it. What is copied or saved has all its digits."""

    file_name = "table.csv"
    file_kinds = "CSV (*.csv)"

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path()
        """Where Save begins."""
        self.model, self.note = TableModel(), Text(role="hint")
        self.cells = _Cells(self.model, self.copy)
        self.copy_button = button(
            "Copy", self.copy, "small", "The selected cells, or else all, for a spreadsheet."
        )
        self.save_button = button("Save…", self._choose_file, "small")
        self.footer = row(self.note, self.copy_button, self.save_button)
        self.footer.setStretch(0, 1)
        self.fill_with(boxed(column(self.cells, self.footer, margin=6, spacing=4)))

    def table(self) -> Table:
        raise NotImplementedError

    def redraw(self) -> None:
        table = self.table()
        self.model.warning = QColor(self.theme.warning)
        self.model.show(table)
        self.note.setText(table.note)
        for each in (self.copy_button, self.save_button):
            each.setEnabled(bool(table.rows))
        for place in range(min(len(self.model.columns), 3)):
            self.cells.resizeColumnToContents(place)
        # A matrix's columns are all alike, and there may be hundreds.
        alike = len(self.model.columns) > 16
        for place in range(3, len(self.model.columns)):
            if alike:
                self.cells.setColumnWidth(place, self.cells.columnWidth(2) + 12)
            else:
                self.cells.resizeColumnToContents(place)
        self._shrink()

    def _shrink(self) -> None:
        widths = [self.cells.columnWidth(place) for place in range(len(self.model.columns))]
        excess = max(sum(widths) + _MARGINS - self.width(), 0)
        for place, (source, width) in enumerate(zip(self.model.columns, widths, strict=True)):
            if source.shrinks:
                self.cells.setColumnWidth(place, max(width - excess, min(width, _NARROWEST)))

    def resizeEvent(self, a0: QResizeEvent | None) -> None:
        if any(source.shrinks for source in self.model.columns):
            self.refresh()

    @cached_property
    def worker(self) -> Worker:
        return Worker(self, "table")

    def copy(self) -> None:
        model, selection = self.model, self.cells.selectionModel()
        chosen = selection.selection() if selection is not None else None
        spans = [chosen[k] for k in range(len(chosen))] if chosen else []
        if spans:
            across = sorted({k for span in spans for k in range(span.left(), span.right() + 1)})
            down = sorted({k for span in spans for k in range(span.top(), span.bottom() + 1)})
            self.copy_text(
                partial(delimited, [model.columns[k] for k in across], model.order[down], "\t", headed=False)
            )
        else:
            self.copy_text(partial(delimited, model.table.columns, model.order, "\t"))

    def copy_text(self, make: Callable[[], str]) -> None:
        def done(text: str) -> None:
            if (clipboard := QApplication.clipboard()) is not None:
                clipboard.setText(text)
                self.note.setText("Copied.")

        self.worker.submit(make, done, self._failed)

    def writer(self) -> Callable[[Path], object]:
        """Writes what is shown now, even if it is called later."""
        columns, order = self.model.table.columns, self.model.order
        # Excel reads UTF-8 only after a byte-order mark.
        return lambda path: path.write_text(delimited(columns, order, ","), encoding="utf-8-sig")

    def _choose_file(self) -> None:
        choose_new_file(
            self, "Save", self.folder / self.file_name, self.file_kinds, partial(self._save, self.writer())
        )

    def _save(self, write: Callable[[Path], object], path: Path) -> None:
        def work() -> None:
            with new_file(path, overwrite=True) as scratch:
                write(scratch)

        self.folder = path.parent
        self.worker.submit(work, lambda _: self.note.setText(f"Saved {path.name}"), self._failed)

    def _failed(self, error: Exception) -> None:
        self.note.setText(f"▲ {explain(error)}")
