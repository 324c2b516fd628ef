"""Review: sessions and count files, block by block and side by side."""

from functools import partial
from pathlib import Path

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QListWidget, QListWidgetItem, QSlider, QWidget

from ....formats.load import FILE_PATTERNS
from ....formats.results import model_of
from ....formats.tomogram import Tomogram
from ....formats.wording import amount
from ...control.file_controller import FileController
from ...control.run_controller import RunController
from ...qt import Signal
from ...settings import Settings
from ...snapshots.snapshot import Snapshot
from ...views.docks import ViewDocks
from ...widgets.banner import Banners
from ...widgets.basic import (
    Choice,
    Text,
    as_html,
    boxed,
    button,
    column,
    heading,
    row,
    scrolled,
    side_card,
)
from ...widgets.dialogs import choose_files
from ...wording import distinct_names, for_the_window, rough_duration
from ..profile_picker import replacing_profile
from .exports import ExportPanel
from .importer import Importer
from .refit import RefitPanel

OPENABLE = f"Sessions, count files and profiles ({' '.join(FILE_PATTERNS)});;All files (*)"
_MAX_REMARKS = 30


class ReviewPage(QWidget):
    open_wanted = Signal(list)

    def __init__(self, run_control: RunController, settings: Settings, banners: Banners) -> None:
        super().__init__()
        self._run_control, self._settings = run_control, settings
        self.files = files = FileController(self)
        self.views, self.list, self.facts = ViewDocks(with_bench=False), QListWidget(), Text(role="hint")
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.open_button, self.close_button = button("Open…", self._choose), button("Close", self._close)
        self.resume_button = button("Resume this run", self._resume)
        self.refit, self.exports = RefitPanel(files), ExportPanel(files, banners)
        self._hint, self.importer = Text(role="hint"), Importer(self, files, banners)
        self.refit.layout_wanted.connect(lambda entry: self.importer.describe(entry.source, replacing=entry))
        self._details = boxed(
            column(self.refit, self.exports, heading("About"), self.facts, self.resume_button)
        )
        self.recent = Choice()
        self.recent.setAccessibleName("Recent sessions and files")
        buttons = row(self.open_button, self.recent, self.close_button)
        self.side = side_card(scrolled(buttons, self.list, self._hint, self._details, None))
        self.slider, self.place = QSlider(Qt.Orientation.Horizontal), Text(wrap=False)
        self.place.setMinimumWidth(170)
        self._slider_card = boxed(row(self.place, self.slider, margin=6), "card")
        self._marker: float | None = None
        views = column(self.views, self._slider_card)
        views.setStretch(0, 1)
        self.setLayout(row(self.side, views))
        self.list.currentRowChanged.connect(lambda k: files.select(files.entries[k]) if k >= 0 else None)
        self.list.itemChanged.connect(self._overlay)
        self.slider.valueChanged.connect(self._show_step)
        files.changed.connect(self._follow)
        files.traces_changed.connect(self._show_traces)
        files.results_changed.connect(self._show_results)
        files.opened.connect(settings.remember_file)
        self.refit.edited.connect(partial(banners.dismiss, "message"))
        self.recent.activated.connect(self._open_recent)
        files.problem.connect(banners.show_error)
        files.statistics_jobs.snapshot.connect(self._show_snapshot)
        files.statistics_jobs.statistics.connect(self.views.show_statistics)
        self._follow()

    @property
    def session_path(self) -> Path | None:
        entry = self.files.current
        return None if entry is None or entry.tomogram.session is None else entry.tomogram.session.path

    def _choose(self) -> None:
        choose_files(
            self, "Open", Path(self._settings.values.session_folder), OPENABLE, self.open_wanted.emit
        )

    def showEvent(self, a0: QShowEvent | None) -> None:
        self._list_recent()

    def _list_recent(self) -> None:
        paths = self._settings.recent_files()
        self.recent.offer([("Recent", None), *((path.name, path) for path in paths)])
        self.recent.setEnabled(bool(paths))

    def _open_recent(self) -> None:
        if (path := self.recent.currentData()) is not None:
            self.recent.setCurrentIndex(0)
            self.open_wanted.emit([path])

    def _show_results(self) -> None:
        entries = self.files.entries
        self.views.show_runs([entry.result for entry in entries if entry.result and len(entries) > 1])

    def _close(self) -> None:
        if self.files.current is not None:
            self.files.close(self.files.current)

    def _resume(self) -> None:
        if (entry := self.files.current) is not None and entry.tomogram.session is not None:
            resume = partial(self._run_control.resume_session, entry.tomogram.session.path)
            replacing_profile(self, self._run_control.bench_control, resume)

    def _follow(self) -> None:
        entry, count = self.files.current, len(self.files.entries)
        self._list_entries()
        for widget in (self._details, self.list, self.close_button):
            widget.setVisible(entry is not None)
        fitted = None if entry is None else entry.fitted
        steps = 1 if fitted is None else fitted.steps
        self._slider_card.setVisible(entry is not None and (fitted is None or steps > 1))
        if entry is None or fitted is not None:
            self.views.show_series(None if fitted is None else fitted.series)
        hints = (
            "Open a session or a count file, or drop one here.",
            "",
            "Ticked runs of one dimension share the convergence plot.",
        )
        self._hint.say(hints[min(count, 2)])
        self._show_traces()
        self._show_results()
        self._list_recent()
        if entry is None:
            return
        session = entry.tomogram.session
        self.views.instrument.has_profile = session is not None
        self.facts.setText(for_the_window("\n".join(f"• {fact}" for fact in _facts(entry.tomogram))))
        self.resume_button.setVisible(
            session is not None and not (session.ending and session.ending.finished)
        )
        self.resume_button.setText(
            "Resume this dry run" if entry.tomogram.simulated else "Resume on real hardware"
        )
        self.exports.setEnabled(entry.fitted is not None)
        with QSignalBlocker(self.slider):
            self.slider.setRange(1, steps)
            self.slider.setValue(steps)
        self._name_place()

    def _list_entries(self) -> None:
        entries = self.files.entries
        with QSignalBlocker(self.list):
            while self.list.count() > len(entries):
                self.list.takeItem(0)
            names = distinct_names([entry.tomogram.name for entry in entries])
            for k, entry in enumerate(entries):
                item = self.list.item(k) or QListWidgetItem(self.list)
                item.setText(names[k])
                item.setToolTip(as_html(entry.tomogram.name))
                item.setCheckState(Qt.CheckState.Checked if entry.overlaid else Qt.CheckState.Unchecked)
                if entry is self.files.current:
                    self.list.setCurrentItem(item)
        self.list.setFixedHeight(max(self.list.sizeHintForRow(0), 0) * min(len(entries), 6) + 4)

    def _overlay(self, item: QListWidgetItem) -> None:
        self.files.entries[self.list.row(item)].overlaid = item.checkState() == Qt.CheckState.Checked
        self._show_traces()

    def _show_step(self, steps: int) -> None:
        self._name_place()
        self.files.show_step(steps)

    def _name_place(self) -> None:
        if (entry := self.files.current) is not None:
            unit = "Setting" if entry.tomogram.session is None else "Block"
            place = f"{unit} {amount(self.slider.value())} of {amount(self.slider.maximum())}"
            self.place.setText("" if entry.fitted is None else place)

    def _show_snapshot(self, snapshot: Snapshot | None) -> None:
        self.views.show_snapshot(snapshot)
        at_end = self.slider.value() == self.slider.maximum()
        self._marker = None if snapshot is None or at_end else snapshot.counts
        self._show_traces()

    def _show_traces(self) -> None:
        current = self.files.current
        if current is None:
            self.views.show_traces([], 0)
            return
        # The plot's Gill-Massar lines hold for one dimension only.
        kind = current.tomogram.data.dimension, model_of(current.tomogram)
        dimension = 0 if current.fitted is None else current.fitted.subject.bound_dimension
        others = [
            entry.trace
            for entry in self.files.entries
            if entry.overlaid
            and entry is not current
            and (entry.tomogram.data.dimension, model_of(entry.tomogram)) == kind
        ]
        self.views.show_traces([current.trace, *others], dimension, self._marker)


def _facts(tomogram: Tomogram) -> list[str]:
    session = tomogram.session
    if session is None:
        return [
            f"Read as {tomogram.format}.",
            *tomogram.conventions,
            *tomogram.corrections,
            *tomogram.warnings,
        ]
    header = session.header
    remarks = [(note.time, note.text) for note in session.notes]
    remarks += [(incident.time, f"({incident.kind}) {incident.message}") for incident in session.incidents]
    return [
        f"{'Dry run' if header.simulated else 'Real hardware'}, {header.time:%Y-%m-%d %H:%M}",
        f"{header.profile_name}, {session.plan.protocol}, {rough_duration(session.bench_seconds)}",
        "Not ended." if session.ending is None else session.ending.message,
        *(f"{time:%H:%M}  {text[:300]}" for time, text in sorted(remarks)[-_MAX_REMARKS:]),
    ]
