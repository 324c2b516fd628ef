"""A pyqtgraph plot in the window's theme."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QPen, QResizeEvent

from ..theme import Theme
from ..widgets.basic import as_html
from ..wording import power_of_ten
from .base import LEFT, Painter, View

_LEGEND_HEIGHT = 16

LegendEntry = tuple[str, str, Qt.PenStyle]
"""Text, colour and line style. No line means a dot."""


class PlotView(View):
    """The legend stands above the plot, where it hides no data. The wheel zooms, and a drag pans."""

    def __init__(self, x_label: str, y_label: str) -> None:
        super().__init__()
        self.canvas = pg.PlotWidget(enableMenu=False)
        self.canvas.setAntialiasing(True)
        self.canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plot = self.canvas.getPlotItem()
        self.plot.hideButtons()
        self.plot.disableAutoRange()
        self.plot.layout.setContentsMargins(2, 8, 14, 2)
        self.legend: list[LegendEntry] = []
        self._labels = {"bottom": x_label, "left": y_label}
        self._zoomed = False
        self._reused: list[pg.PlotCurveItem] = []
        self._box = self.fill_with(self.canvas)
        self._box.setContentsMargins(2, _LEGEND_HEIGHT, 2, 2)
        self.plot.getViewBox().sigRangeChangedManually.connect(lambda: self._set_zoomed(True))
        self.canvas.scene().sigMouseClicked.connect(
            lambda click: self._set_zoomed(self._zoomed and not click.double())
        )

    def _set_zoomed(self, zoomed: bool) -> None:
        self._zoomed = zoomed
        self.refresh()

    def restyle(self, theme: Theme) -> None:
        self.theme = theme
        self.canvas.setBackground(theme.card)
        font = QFont(self.font())
        font.setPixelSize(12)
        for side in self._labels:
            axis = self.plot.getAxis(side)
            axis.setPen(theme.line)
            axis.setZValue(-1)
            axis.setTextPen(theme.muted)
            axis.setStyle(tickFont=font, maxTickLevel=0, hideOverlappingLabels=False)
            axis.enableAutoSIPrefix(False)
        self.name_axes(*self._labels.values())
        self.refresh()

    def resizeEvent(self, a0: QResizeEvent | None) -> None:
        # How many ticks fit depends on the size.
        self.refresh()

    def show_linear(self, side: str, low: float, high: float) -> None:
        """Give an axis its range, and a few round ticks written in full."""
        if self._zoomed:
            low, high = self._range(side)
        room = self.width() / 90 if side == "bottom" else self.height() / 45
        least = (high - low) / min(max(room, 2), 7)
        unit = 10.0 ** math.floor(math.log10(least))
        steps = [unit * factor for factor in (0.5, 1, 2, 5, 10)]
        place = next(k for k, step in enumerate(steps) if step >= least)
        # One tick alone gives no scale, so more are taken if there is room.
        alone = room > 3 and math.floor(high / steps[place]) <= math.ceil(low / steps[place])
        step = steps[place - alone]
        places = range(math.ceil(low / step), math.floor(high / step) + 1)
        self._set_axis(side, low, high, [(k * step, f"{k * step:,.10g}") for k in places])

    def name_axes(self, x_label: str, y_label: str) -> None:
        self._labels = {"bottom": x_label, "left": y_label}
        for side, text in self._labels.items():
            self.plot.setLabel(side, as_html(text), **{"color": self.theme.muted, "font-size": "12px"})
            self.plot.showLabel(side, bool(text))

    def show_decades(self, side: str, low: float, high: float) -> None:
        """Give an axis whose coordinate is a logarithm its range and its ticks."""
        low, high = math.floor(low), max(math.ceil(high), math.floor(low) + 1)
        room = self.width() / 50 if side == "bottom" else (self.height() - 70) / 20
        step = math.ceil((high - low) / max(room, 1))
        ticks = [(k, power_of_ten(k)) for k in range(high, low - 1, -step)]
        self.show_ticks(side, low, high, ticks, lambda place: 10 ** min(place, 300))

    def show_ticks(
        self,
        side: str,
        low: float,
        high: float,
        ticks: Sequence[tuple[float, str]],
        value_at: Callable[[float], float] = float,
    ) -> None:
        """`value_at` turns a place on the axis into the number to write there, for when it is zoomed."""
        if self._zoomed:
            start, end = self._range(side)
            ticks = [(at, f"{value_at(at):.4g}") for at in (start + (end - start) * k / 6 for k in (1, 3, 5))]
        self._set_axis(side, low, high, ticks)

    def _range(self, side: str) -> tuple[float, float]:
        low, high = self.plot.viewRange()[side == "left"]
        return low, high

    def _set_axis(self, side: str, low: float, high: float, ticks: Sequence[tuple[float, str]]) -> None:
        self.plot.getAxis(side).setTicks([list(ticks)])
        if not self._zoomed:
            (self.plot.setXRange if side == "bottom" else self.plot.setYRange)(low, high, padding=0.02)

    def stroke(self, colour: str, width: float = 1, style: Qt.PenStyle = Qt.PenStyle.SolidLine) -> Any:
        """pyqtgraph's widths are in device pixels, which would leave hairlines on a scaled desktop."""
        return pg.mkPen(colour, width=width * self.devicePixelRatioF(), style=style)

    def curve(self) -> Any:
        item = pg.PlotCurveItem(antialias=True, connect="finite")
        self.plot.addItem(item)
        return item

    def curves(self, number: int) -> list[Any]:
        """So many curves, for a number that varies. They are reused, and any left over are emptied."""
        self._reused += [self.curve() for _ in range(number - len(self._reused))]
        for curve in self._reused[number:]:
            curve.clear()
        return self._reused[:number]

    def dots(self, size: int) -> Any:
        item = pg.ScatterPlotItem(size=size, pen=None)
        self.plot.addItem(item)
        return item

    def paint(self, painter: Painter, area: QRectF) -> None:
        zoomed = [("zoomed: double-click to undo", self.theme.warning, Qt.PenStyle.NoPen)] * self._zoomed
        metrics, left, top = painter.use_font(12), area.left(), 0
        for text, colour, style in [*self.legend, *zoomed]:
            width = min(metrics.horizontalAdvance(text) + 2, area.width() - 20)
            if left > area.left() and left + 20 + width > area.right():
                left, top = area.left(), top + _LEGEND_HEIGHT
            middle = top + _LEGEND_HEIGHT / 2
            painter.setPen(QPen(QColor(colour), 2 if style == Qt.PenStyle.SolidLine else 1.3, style))
            painter.drawLine(QPointF(left, middle), QPointF(left + 15, middle))
            if style == Qt.PenStyle.NoPen:
                painter.setBrush(QColor(colour))
                painter.drawEllipse(QPointF(left + 10, middle), 3.5, 3.5)
            painter.write(QRectF(left + 20, top, width, _LEGEND_HEIGHT), text, self.theme.text, 12, LEFT)
            left += width + 30
        self._box.setContentsMargins(2, top + _LEGEND_HEIGHT, 2, 2)
