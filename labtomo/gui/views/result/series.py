"""A tracked state's figures against time, large enough to follow while turning a knob."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout

from ....arrays import FloatArray
from ....formats.tracking.summary import FIGURE_TITLES
from ...snapshots.series import TimeSeries
from ...snapshots.snapshot import Statistics
from ...theme import translucent
from ...widgets.basic import Choice, Text, boxed, column, row
from ...wording import for_the_window
from ..base import View
from ..plot import PlotView

_SPANS = (("Last 2 minutes", 120.0), ("Last 20 minutes", 1200.0), ("Whole run", math.inf))
_PLOTS = 4
_WIDEST_IN_RANGE = 4


class FigurePlot(PlotView):
    def __init__(self, colour: int) -> None:
        super().__init__("", "")
        self._colour = colour
        self.title, self.times_s, self.rows, self.jumps_s = "", np.zeros(0), np.zeros((0, 3)), np.zeros(0)
        self._edges = pg.PlotCurveItem(), pg.PlotCurveItem()
        self._band = pg.FillBetweenItem(*self._edges)
        self.plot.addItem(self._band)
        self._jumps, self.line = self.curve(), self.curve()

    def show_figure(self, title: str, times_s: FloatArray, rows: FloatArray, jumps_s: FloatArray) -> None:
        self.title, self.times_s, self.rows, self.jumps_s = title, times_s, rows, jumps_s
        self.refresh()

    def redraw(self) -> None:
        if not len(self.times_s):
            return
        colour, (value, low, high) = self.theme.series[self._colour], self.rows.T
        span_s = np.ptp(self.times_s)
        unit, seconds = ("h", 3600) if span_s > 3 * 3600 else ("min", 60) if span_s > 180 else ("s", 1)
        times = self.times_s / seconds
        # The first intervals span all that is possible, and would flatten the rest.
        known = high - low <= _WIDEST_IN_RANGE * np.median(high - low)
        known[-1] = True
        bottom, top = low[known].min(), high[known].max()
        margin = 0.05 * (top - bottom) or 0.01
        for edge, heights in zip(self._edges, (low, high), strict=True):
            edge.setData(times, heights)
        self._band.setBrush(translucent(colour, 0.25))
        self.line.setData(times, value, pen=self.stroke(colour, width=2), antialias=False)
        dashed = self.stroke(self.theme.muted, style=Qt.PenStyle.DashLine)
        self._jumps.setData(
            np.repeat(self.jumps_s / seconds, 3),
            np.tile([bottom, top, np.nan], len(self.jumps_s)),
            pen=dashed,
        )
        self.name_axes(f"time, {unit}", "")
        self.show_linear("bottom", times[0], max(times[-1], times[0] + 1))
        self.show_linear("left", bottom - margin, top + margin)
        self.legend = [(self.title, colour, Qt.PenStyle.SolidLine)]
        self.legend += [("sudden change", self.theme.muted, Qt.PenStyle.DashLine)] * bool(len(self.jumps_s))


class SeriesView(View):
    uses_statistics = True

    def __init__(self, *, live: bool) -> None:
        super().__init__()
        self.series: TimeSeries | None = None
        self.plots = [FigurePlot(k) for k in range(_PLOTS)]
        self.rotation = Text(role="large")
        self.span = Choice()
        self.warnings = Text(role="problem")
        self.span.offer(_SPANS, _SPANS[0 if live else -1][1])
        self.span.setAccessibleName("Time shown")
        self.span.setFixedWidth(150)
        self.span.currentIndexChanged.connect(self.refresh)
        grid = QGridLayout()
        grid.setSpacing(2)
        for k, plot in enumerate(self.plots):
            grid.addWidget(plot, *divmod(k, 2))
        box = column(row(self.rotation, self.span, margin=6), grid, self.warnings, margin=4)
        box.setStretch(1, 1)
        self.fill_with(boxed(box))

    def applies(self) -> bool:
        return self.series is not None

    def show_snapshot(self, snapshot: object) -> None:
        """The series has all that it draws."""

    def show_series(self, series: TimeSeries | None) -> None:
        self.series = series
        self.refresh()

    def show_statistics(self, statistics: Statistics | None) -> None:
        self.rotation.setText(statistics.rotation if statistics else "")
        # These plots cover Fit quality, where the warnings usually are.
        self.warnings.say(for_the_window(" ".join(statistics.warnings)) if statistics else "")

    def redraw(self) -> None:
        series = self.series or TimeSeries()
        start_s = series.times_s.max(initial=0) - self.span.currentData()
        shown, jumps_s = series.times_s >= start_s, np.array([at for at in series.jumps_s if at >= start_s])
        for k, plot in enumerate(self.plots):
            plot.setVisible(k < len(series.figures))
        for plot, (name, rows) in zip(self.plots, series.figures.items(), strict=False):
            plot.show_figure(FIGURE_TITLES[name], series.times_s[shown], rows[shown], jumps_s)
