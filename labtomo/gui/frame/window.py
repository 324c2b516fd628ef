"""The main window: four pages around one bench."""

from functools import partial
from pathlib import Path

from PyQt6.QtCore import QByteArray, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PyQt6.QtWidgets import QApplication, QMainWindow, QMenu, QStackedWidget, QWidget
from pyqtgraph.util.garbage_collector import GarbageCollector

from ...formats.summary import Summary
from ...session.run.events import Event, NextFile, Started
from ..control.bench_controller import BenchController
from ..control.run_controller import RunController
from ..control.worker import Worker
from ..pages.align.page import AlignPage
from ..pages.measure.page import MeasurePage
from ..pages.profile_picker import open_profile
from ..pages.review.page import ReviewPage
from ..pages.setup.page import SetupPage
from ..qt import Signal
from ..settings import FIRST_PROFILE, Settings
from ..sources import is_profile
from ..theme import THEMES, palette, style_sheet
from ..views.base import View
from ..views.table import TableView
from ..widgets.banner import Banners
from ..widgets.basic import boxed, column
from ..widgets.dialogs import confirm
from .fitted_profile import offer_fitted_profile
from .header import Header
from .menus import file_menu, help_menu, view_menu
from .prompt_card import PromptCard
from .recovery import Recovery
from .status_bar import StatusBar

_SIZE = (1366, 768)
_RELEASE_S = 5.0


class MainWindow(QMainWindow):
    closed = Signal()

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        # Python would collect on whichever thread allocates, but Qt objects may only die on this one.
        self._collector = GarbageCollector()
        self.closed.connect(self._collector.timer.stop)
        self.settings = settings
        self.bench_control = bench_control = BenchController(self)
        self.run_control = run_control = RunController(bench_control, settings)
        self.banners = Banners()
        self.card = PromptCard(run_control.stop)
        self.recovery = Recovery(run_control, self.banners, self.card)
        self.setup, self.align = SetupPage(bench_control, settings), AlignPage(bench_control)
        self.measure = MeasurePage(run_control, settings)
        self.review = ReviewPage(run_control, settings, self.banners)
        self.pages: dict[str, QWidget] = {
            "Set up": self.setup,
            "Align": self.align,
            "Measure": self.measure,
            "Review": self.review,
        }
        self.view_docks = {"measure": self.measure.views, "review": self.review.views}
        self.header = Header(run_control, list(self.pages), self.show_page, self._start)
        self.status = StatusBar(run_control)
        self._stack = QStackedWidget()
        for page in self.pages.values():
            self._stack.addWidget(page)
        body = column(self._stack, self.status, margin=6)
        body.setStretch(0, 1)
        self.setCentralWidget(boxed(column(self.header, self.banners, self.card, body, spacing=0), "page"))
        self.setAcceptDrops(True)
        self._may_close = False
        self._wire()
        self._restore()
        for menu in self._menus():
            self.header.menus.addMenu(menu)
        self.show_page("Measure")
        # Or the first tab would start out marked as having the focus.
        self.setFocus()

    def _menus(self) -> list[QMenu]:
        sides = (self.measure.side, self.review.side)
        return [
            file_menu(self, self.settings, self.bench_control, self.open_paths),
            view_menu(self, self.settings, self.apply_look, sides, self.view_docks),
            help_menu(self),
        ]

    def _wire(self) -> None:
        self.measure.updater.updated.connect(self.status.follow)
        self.measure.session.review_wanted.connect(lambda path: self.open_paths([path]))
        for page in (self.measure, self.review):
            page.views.instrument.profile_wanted.connect(partial(self._offer_profile, page))
        self.review.open_wanted.connect(self.open_paths)
        self.bench_control.changed.connect(self._follow_bench)
        self.bench_control.opened.connect(self.settings.remember_profile)
        self.run_control.event_received.connect(self._on_event)

    def _offer_profile(self, page: MeasurePage | ReviewPage, instrument: Summary) -> None:
        if (session := page.session_path) is not None:
            offer_fitted_profile(self.banners, self.bench_control, session, instrument)

    def _restore(self) -> None:
        values = self.settings.values
        self.apply_look()
        if not self.restoreGeometry(QByteArray.fromBase64(values.geometry.encode("ascii", "ignore"))):
            self._fit_screen()
        for name, views in self.view_docks.items():
            views.restore_layout(values.layouts.get(name, ""))

    def _fit_screen(self) -> None:
        self.resize(*_SIZE)
        if (screen := self.screen()) and not screen.availableGeometry().contains(
            self.rect().adjusted(0, 0, 0, 40)
        ):
            self.resize(self.size().boundedTo(screen.availableSize()))
            self.setWindowState(Qt.WindowState.WindowMaximized)

    def apply_look(self) -> None:
        """Bring every widget into line with the settings."""
        theme = THEMES[self.settings.values.theme]
        QApplication.setPalette(palette(theme))
        self.setStyleSheet(style_sheet(theme))
        for views in self.view_docks.values():
            views.matrix.polar = self.settings.values.matrix_parts == "polar"
        for table in self.findChildren(TableView):
            table.folder = Path(self.settings.values.session_folder)
        for view in self.findChildren(View):
            view.restyle(theme)

    def begin(self, source: str | None = None) -> None:
        """Open a profile, a session or a count file, and look for a run that was cut short."""
        if source is not None and is_profile(source):
            self.bench_control.open(source)
        else:
            self.bench_control.open(self.settings.values.last_profile, otherwise=FIRST_PROFILE)
            if source is not None:
                self.open_paths([Path(source)])
        self.recovery.offer_interrupted()

    def open_paths(self, paths: list[Path]) -> None:
        self.banners.dismiss("message")
        if len(paths) == 1 and is_profile(str(paths[0])):
            open_profile(self, self.bench_control, str(paths[0]))
            self.show_page("Set up")
        else:
            self.review.files.open(paths)
            self.show_page("Review")

    def show_page(self, name: str) -> None:
        self._stack.setCurrentWidget(self.pages[name])
        self.header.mark_page(name)

    def _start(self) -> None:
        # Leaving a field is what applies its edit, and F5 does not leave it.
        self.setFocus()
        self.banners.dismiss("message")
        self.show_page("Measure")
        self.run_control.start(self.measure.plan.plan)

    def _on_event(self, event: Event) -> None:
        if isinstance(event, Started | NextFile):
            self.settings.remember_file(event.path)
        if isinstance(event, Started) and event.resumed:
            self.show_page("Measure")

    def _follow_bench(self) -> None:
        bench_control = self.bench_control
        if bench_control.profile is not None:
            mode = "dry run" if bench_control.dry_run else "REAL HARDWARE"
            self.setWindowTitle(f"{bench_control.profile.name}, {mode} – labtomo")
        if self._may_close and not bench_control.owner:
            QTimer.singleShot(0, self.close)

    def keyPressEvent(self, a0: QKeyEvent | None) -> None:
        if a0 is None or not self.card.take_key(a0):
            super().keyPressEvent(a0)

    def dragEnterEvent(self, a0: QDragEnterEvent | None) -> None:
        if a0 is not None and _dropped_paths(a0):
            a0.acceptProposedAction()

    def dropEvent(self, a0: QDropEvent | None) -> None:
        if a0 is not None and (paths := _dropped_paths(a0)):
            a0.acceptProposedAction()
            self.open_paths(paths)

    def leave(self) -> None:
        """Close without asking, as soon as the bench has stopped. A run will be offered at the next start."""
        self._may_close = True
        if self.bench_control.owner:
            self.run_control.stop(interrupted=True)
        else:
            self.close()

    def closeEvent(self, a0: QCloseEvent | None) -> None:
        bench_control = self.bench_control
        if a0 is not None and not self._may_close and (bench_control.owner or bench_control.unsaved):
            a0.ignore()
            self._ask_before_closing()
            return
        self._may_close, values = True, self.settings.values
        values.geometry = self.saveGeometry().toBase64().data().decode("ascii")
        values.layouts = {name: views.saved_layout() for name, views in self.view_docks.items()}
        self.settings.save()
        bench_control.close(_RELEASE_S)
        for worker in self.findChildren(Worker):
            worker.close()
        self.closed.emit()

    def _ask_before_closing(self) -> None:
        bench_control, sentences = self.bench_control, []
        if self.run_control.active:
            sentences.append("A run is going on. Its finished blocks are saved, and it can be resumed later.")
        elif bench_control.owner:
            sentences.append(f"The bench is in use by {bench_control.owner}.")
        if bench_control.unsaved:
            sentences.append("The profile has changes that are not saved.")
        yes = "Stop and close" if bench_control.owner else "Close without saving"
        confirm(self, "\n\n".join(sentences), yes, "Cancel", self.leave)


def _dropped_paths(event: QDropEvent) -> list[Path]:
    data = event.mimeData()
    return [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()] if data else []
