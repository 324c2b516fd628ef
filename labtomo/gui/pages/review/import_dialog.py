"""Saying what a count file holds. Every edit is tried at once, and Open takes only a reading that works."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSize
from PyQt6.QtWidgets import QDialog

from ....errors import InputError
from ....formats.load import Layout, Preview, UnclearLayout, load_layout, preview, save_layout
from ....formats.results import model_of
from ....formats.tomogram import Tomogram
from ....formats.wording import amount
from ....quantum.dims import format_dims
from ...control.file_reading import FileChoice, Outcome, read
from ...control.worker import Worker, explain
from ...qt import Signal, timer
from ...widgets.basic import Text, button, column, row, scrolled, set_role
from ...widgets.dialogs import choose_files, choose_new_file
from ...wording import for_the_window
from .layout_options import LayoutOptions
from .role_table import RoleTable

_SIZE = (1000, 680)
_SETTLE_MS = 250
_LAYOUT_FILES = "Layouts (*.toml)"


class ImportDialog(QDialog):
    chosen = Signal(object)
    """The files, with the tomograms read from them."""

    def __init__(self, parent: Any, worker: Worker, source: FileChoice, doubts: Sequence[str] = ()) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"How to read {source.paths[0].name}")
        self._worker, self._source, self._doubts = worker, source, list(doubts)
        self._preview: Preview | None = None
        self._outcome: Outcome | None = None
        self._proposal: Layout | None = None
        self.intro = Text()
        self.doubts = Text(role="failed")
        self.verdict = Text()
        self.details = Text(role="hint")
        self.table, self.options = RoleTable(), LayoutOptions(source.paths[0].absolute().parent)
        self.open_button = button("Open", self.accept, "primary")
        self.proposal_button = button("Fill in the proposal", lambda: self._show_layout(self._proposal))
        self.load_button = button("Use a saved layout…", self._choose_layout)
        self.save_button = button(
            "Save this layout…", self._choose_new_layout, tip="For your other files of this kind."
        )
        cancel = button("Cancel", self.reject)
        buttons = (self.load_button, self.save_button, self.proposal_button, cancel, self.open_button)
        for each in buttons:
            # Enter in a field must not confirm a guess that has not been looked at.
            each.setAutoDefault(False)
        findings = scrolled(self.verdict, self.details, None, margin=0)
        box = column(
            self.intro,
            self.doubts,
            self.table,
            self.options,
            findings,
            row(*buttons[:2], None, *buttons[2:]),
            margin=14,
            spacing=10,
        )
        box.setStretch(2, 2)
        box.setStretch(4, 1)
        self.setLayout(box)
        self.resize(QSize(*_SIZE).boundedTo(parent.window().size()))
        self._settling = timer(self, self._try, _SETTLE_MS, once=True)
        self.table.edited.connect(self._edited)
        self.options.edited.connect(self._edited)
        self.finished.connect(self._finish)
        self._show_layout(source.layout)

    def _show_layout(self, layout: Layout | None) -> None:
        self._await("Reading…")
        self._worker.submit(
            partial(preview, self._source.paths, layout), self._fill, self._refuse, key="read"
        )

    def _fill(self, found: Preview) -> None:
        self._preview, name = found, self._source.paths[0].name
        self._doubts = self._doubts or list(found.doubts)
        self.doubts.say(
            for_the_window("\n".join(f"▲ {doubt}" for doubt in self._doubts)).replace(
                str(self._source.paths[0]), name
            )
        )
        size = f"{name} has {amount(found.row_count)} rows. Choose above each column what it is."
        self.intro.setText(
            size if found.headings else f"{name} says itself what it holds. Add only what it leaves out."
        )
        self.table.show_preview(found)
        self.options.show_layout(found.layout)
        self.options.mark(self.doubts.text())
        self._try()

    def _layout(self) -> Layout:
        if (found := self._preview) is None:
            return self.options.applied_to(self._source.layout)
        if found.headings and not any(map(str.strip, self.table.roles)):
            raise InputError(
                "Give the columns their roles: at least what was measured, and what was counted."
            )
        return self.options.applied_to(found.with_roles(self.table.roles) if found.headings else found.layout)

    def _await(self, text: str, role: str = "hint") -> None:
        self._worker.cancel("read")
        self._outcome = None
        for each in (self.open_button, self.save_button):
            each.setEnabled(False)
        self.proposal_button.hide()
        self._say(text, role)

    def _say(self, text: str, role: str, details: Sequence[str] = ()) -> None:
        self.verdict.setText(for_the_window(text))
        set_role(self.verdict, role)
        self.details.say(for_the_window("\n".join(details)))

    def _edited(self) -> None:
        self._await("Reading…")
        self._settling.start()

    def _try(self) -> None:
        try:
            source = FileChoice(self._source.paths, self._layout())
        except InputError as error:
            self._refuse(error)
        else:
            self._worker.submit(partial(read, source), self._judge, self._refuse, key="read")

    def _judge(self, outcome: Outcome) -> None:
        if isinstance(found := outcome[1], InputError):
            self._refuse(found)
            return
        self._outcome, first = outcome, found[0]
        self._say(
            _described(first),
            "good",
            [*(f"▲ {each}" for each in first.warnings), *first.conventions, *first.corrections],
        )
        for each in (self.open_button, self.save_button):
            each.setEnabled(True)

    def _refuse(self, error: Exception) -> None:
        self._await(" ".join(error.doubts) if isinstance(error, UnclearLayout) else explain(error), "failed")
        if isinstance(error, UnclearLayout):
            self._proposal = error.layout
            self.proposal_button.show()

    def _choose_layout(self) -> None:
        def chosen(paths: list[Path]) -> None:
            self._await("Reading…")
            self._worker.submit(partial(load_layout, paths[0]), self._show_layout, self._refuse, key="read")

        choose_files(self, "Use a layout", self._source.paths[0].parent, _LAYOUT_FILES, chosen)

    def _choose_new_layout(self) -> None:
        def chosen(layout: Layout, path: Path) -> None:
            saved = partial(self.details.say, f"Saved {path}")
            work = partial(save_layout, layout, path, overwrite=True)
            self._worker.submit(
                work, lambda _: saved(), lambda error: self.details.say(explain(error)), key="save"
            )

        if self._outcome is not None:
            suggestion, layout = self._source.paths[0].with_name("layout.toml"), self._outcome[0].layout
            choose_new_file(
                self,
                "Save the layout",
                suggestion,
                _LAYOUT_FILES,
                partial(chosen, replace(layout, select=())),
            )

    def _finish(self, result: int) -> None:
        self._settling.stop()
        self._worker.cancel("read")
        if result == QDialog.DialogCode.Accepted and self._outcome is not None:
            self.chosen.emit(self._outcome)


def _described(tomogram: Tomogram) -> str:
    data = tomogram.data
    recorded = f"{amount(data.counts.sum())} counts" if data.poisson else "intensities"
    system = f"a {model_of(tomogram)} of dimensions {format_dims(data.dims)}"
    return f"✓ Read as {system}: {recorded} in {amount(len(data.counts))} outcomes."
