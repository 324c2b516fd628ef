"""The views of one run or file, in docks that can be moved, floated, enlarged and closed."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

from PyQt6.QtCore import QByteArray, Qt, QTimer
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QMainWindow, QTabWidget

from ..qt import timer
from ..snapshots.convergence import Trace
from ..snapshots.scene import Scene
from ..snapshots.series import TimeSeries
from ..snapshots.snapshot import Snapshot, Statistics
from ..snapshots.tables import RunResult
from ..widgets.basic import Choice
from .base import View
from .bench.activity import ActivityView
from .bench.rates import RatesView
from .fit.convergence import ConvergenceView
from .fit.counts import CountsView
from .fit.instrument import BudgetView, InstrumentView
from .fit.outcomes import OutcomesView
from .fit.quality import QualityView
from .fit.residuals import ResidualsView
from .group import ViewGroup
from .result.bars import BarsView
from .result.bloch import BlochView
from .result.bloch_map import BlochMapView
from .result.certificate import CertificateView
from .result.eigenvalues import EigenvalueView
from .result.figures import FiguresView
from .result.matrix import MatrixView
from .result.numbers import AllFiguresView, NumbersView, RunsView
from .result.series import SeriesView

_BETWEEN_VIEWS_MS = 12
_ROOMY = (820, 480)
_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
# A saved layout of another version names other docks, and is not used.
_LAYOUT_VERSION = 2


class ViewDocks(QMainWindow):
    """Only the newest news reaches a view, and views take turns, so no redraw holds up the event loop."""

    def __init__(self, *, with_bench: bool) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockOptions(self.DockOption.AllowNestedDocks | self.DockOption.AllowTabbedDocks)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.South)
        self.figures = FiguresView()
        self.matrix = MatrixView()
        self.bars = BarsView()
        self.numbers = NumbersView()
        self.bloch, self.eigenvalues, self.convergence = BlochView(), EigenvalueView(), ConvergenceView()
        self.residuals, self.counts, self.outcomes = ResidualsView(), CountsView(), OutcomesView()
        self.quality, self.runs = QualityView(), RunsView()
        self.budget, self.instrument = BudgetView(), InstrumentView()
        self.bloch_map, self.all_figures, self.matrix_choice = BlochMapView(), AllFiguresView(), Choice()
        self.series, self.certificate = SeriesView(live=with_bench), CertificateView()
        self._featured: View | None = None
        self.activity = ActivityView() if with_bench else None
        self.rates = RatesView() if with_bench else None
        layout: dict[str, dict[str, View | None]] = {
            "Figures": {"Figures": self.figures},
            "Result": {
                "Against time": self.series,
                "Certificate": self.certificate,
                "Matrix": self.matrix,
                "3D bars": self.bars,
                "Numbers": self.numbers,
                "Bloch sphere": self.bloch,
                "Bloch picture": self.bloch_map,
                "All figures": self.all_figures,
            },
            "Bench and counts" if with_bench else "Counts and runs": {
                "Bench": self.activity,
                "Rates": self.rates,
                "Counts": self.outcomes,
                "Runs": self.runs,
            },
            "Convergence": {"Convergence": self.convergence, "Eigenvalues": self.eigenvalues},
            "Residuals": {"Residuals": self.residuals, "Against the fit": self.counts},
            "Fit quality": {
                "Fit quality": self.quality,
                "Error budget": self.budget,
                "Instrument": self.instrument,
            },
        }
        self.groups = [
            ViewGroup(title, {name: view for name, view in views.items() if view is not None}, self._enlarge)
            for title, views in layout.items()
        ]
        self.docks = {view: group for group in self.groups for view in group.views}
        for group in self.groups:
            self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, group)
        for group in self.groups[1:]:
            self.tabifyDockWidget(self.groups[0], group)
        self.docks[self.matrix].add_control(self.matrix_choice)
        self.matrix_choice.setAccessibleName("Which matrix")
        self.matrix_choice.setFixedWidth(160)
        self.matrix_choice.hide()
        for view in (self.matrix, self.bars, self.numbers):
            self.matrix_choice.currentIndexChanged.connect(view.choose)
        self._arranged = False
        self._before_enlarging: QByteArray | None = None
        self._pending: dict[ViewGroup, dict[tuple[View, str], Callable[[], None]]] = {}
        self._timer = timer(self, self._draw_next, _BETWEEN_VIEWS_MS)

    @property
    def drawn(self) -> bool:
        return not self._pending

    def show_snapshot(self, snapshot: Snapshot | None) -> None:
        for view in self.docks:
            self._queue(view, "snapshot", partial(view.show_snapshot, snapshot))
        self._queue(self.matrix, "names", partial(self._list_matrices, snapshot))

    def _list_matrices(self, snapshot: Snapshot | None) -> None:
        choice, names = self.matrix_choice, [matrix.name for matrix in snapshot.matrices] if snapshot else []
        choice.setVisible(len(names) > 1)
        self._feature()
        if names and names != [choice.itemText(k) for k in range(choice.count())]:
            choice.offer(((name, name) for name in names), choice.currentData())
            choice.currentIndexChanged.emit(choice.currentIndex())

    def show_statistics(self, statistics: Statistics | None) -> None:
        for view in self.docks:
            if view.uses_statistics:
                self._queue(view, "statistics", partial(view.show_statistics, statistics))

    def show_traces(self, traces: Sequence[Trace], dimension: int, marker: float | None = None) -> None:
        self._queue(
            self.convergence, "traces", partial(self.convergence.show_traces, traces, dimension, marker)
        )

    def show_series(self, series: TimeSeries | None) -> None:
        self._queue(self.series, "series", partial(self._deliver_series, series))

    def _deliver_series(self, series: TimeSeries | None) -> None:
        self.series.show_series(series)
        self._feature()

    def _feature(self) -> None:
        """Tracking and certificates are given the page when they begin, and give it back when they end."""
        featured = next((view for view in (self.series, self.certificate) if view.applies()), None)
        if featured is not self._featured and self._arranged:
            self._featured = featured
            if (featured is None) == (self._before_enlarging is not None):
                self._enlarge(self.docks[self.series])
            if featured is not None:
                self.docks[featured].pick(featured)

    def show_runs(self, runs: Sequence[RunResult]) -> None:
        self._queue(self.runs, "runs", partial(self.runs.show_runs, runs))

    def show_scene(self, scene: Scene, counted: float = 0.0) -> None:
        if self.activity is not None and self.rates is not None:
            self._queue(self.rates, "scene", partial(self.rates.show_rates, scene.rates))
            if self.figures.snapshot is None or not counted:
                self._queue(self.figures, "counted", partial(self.figures.show_counted, counted))
            self._queue(self.activity, "scene", partial(self.activity.show_scene, scene))

    def _queue(self, view: View, kind: str, news: Callable[[], None]) -> None:
        self._pending.setdefault(self.docks[view], {})[view, kind] = news
        if not self._timer.isActive():
            self._timer.start()

    def _draw_next(self) -> None:
        if not self._pending:
            self._timer.stop()
            return
        group = next(iter(self._pending))
        for deliver in self._pending.pop(group).values():
            deliver()
        group.update_tabs()

    def _enlarge(self, chosen: ViewGroup) -> None:
        """Give one dock the page, under the figures; or go back to the layout before."""
        if (before := self._leave_enlarged()) is not None:
            self.restoreState(before, _LAYOUT_VERSION)
            return
        self._before_enlarging = self.saveState(_LAYOUT_VERSION)
        chosen.enlarge_button.setText("↙")
        figures, height = self.groups[0], self.groups[0].height()
        chosen.show()
        for group in self.groups[1:]:
            if group is not chosen and not group.isFloating():
                group.hide()
        if chosen is not figures:
            self.resizeDocks([figures, chosen], [height, self.height() - height], _DOWN)

    def _leave_enlarged(self) -> QByteArray | None:
        before, self._before_enlarging = self._before_enlarging, None
        for group in self.groups:
            group.enlarge_button.setText("↗")
        return before

    def saved_layout(self) -> str:
        state = self._before_enlarging or self.saveState(_LAYOUT_VERSION)
        return state.toBase64().data().decode("ascii") if self._arranged else ""

    def restore_layout(self, saved: str) -> None:
        self._arranged = self.restoreState(
            QByteArray.fromBase64(saved.encode("ascii", "ignore")), _LAYOUT_VERSION
        )

    def showEvent(self, a0: QShowEvent | None) -> None:
        # The layout depends on the size, which is known only after this.
        if not self._arranged:
            QTimer.singleShot(0, self.arrange)

    def arrange(self) -> None:
        """The standard layout. Where the screen is small, the docks share one place as tabs."""
        self._arranged = True
        self._leave_enlarged()
        figures, result, beside, *below = self.groups
        for group in self.groups:
            group.setFloating(False)
            self.removeDockWidget(group)
        self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, figures)
        self.splitDockWidget(figures, result, _DOWN)
        height, width = self.height(), self.width()
        roomy = width >= _ROOMY[0] and height >= _ROOMY[1]
        if roomy:
            self.splitDockWidget(result, below[0], _DOWN)
            self.splitDockWidget(result, beside, _ACROSS)
            for left, right in itertools.pairwise(below):
                self.splitDockWidget(left, right, _ACROSS)
        else:
            for group in (beside, *below):
                self.tabifyDockWidget(result, group)
        for group in self.groups:
            group.show()
        result.raise_()
        if roomy:
            share = 55 if self.activity is None else 60
            self.resizeDocks([figures, result, below[0]], [height * k // 100 for k in (18, 45, 37)], _DOWN)
            self.resizeDocks([result, beside], [width * share // 100, width * (100 - share) // 100], _ACROSS)
            self.resizeDocks(below, [width * k // 100 for k in (30, 28, 42)], _ACROSS)
        else:
            self.resizeDocks([figures, result], [100, height - 100], _DOWN)
        self._featured = None
        self._feature()
