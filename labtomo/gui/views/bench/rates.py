"""Live count rates, large enough to read while turning a mirror, and their strip chart."""

import itertools
from collections import deque
from collections.abc import Mapping

import numpy as np
from PyQt6.QtCore import QRectF, QSizeF, Qt

from ....benches.base import Rates
from ...qt import timer
from ...snapshots.rates import pair_figures, rate_text
from ..base import LEFT, RIGHT, Painter, View, split
from ..plot import PlotView

_MAX_IN_A_ROW = 8
_SPAN_S = 40
_MAX_READINGS = 600
# The same for both charts, so that their times line up. It has room for millions.
_AXIS_WIDTH = 88
_LEAST_FOR_FIGURES = QSizeF(520, 200)
# A reading is late after its gate and half as much again, plus what a counter needs to answer.
_LATE_GATES, _LATE_EXTRA_S = 1.5, 0.5


def _late_after_s(gate_s: float) -> float:
    return _LATE_GATES * gate_s + _LATE_EXTRA_S


class RatesView(View):
    """Rates turn grey as soon as the next reading is late."""

    def __init__(self) -> None:
        super().__init__()
        self.rates: Rates | None = None
        self.expecting = True
        """False when it is known that no reading is on its way."""
        self.notice = "The rates appear here during a run."
        self._until_late = timer(self, self.update, once=True)
        # An ordinary timer may fire early, and grey a reading that the strip chart takes as on time.
        self._until_late.setTimerType(Qt.TimerType.PreciseTimer)

    @property
    def live(self) -> bool:
        return self.expecting and self._until_late.isActive()

    @property
    def rows(self) -> tuple[Mapping[str, float], ...]:
        return () if self.rates is None else (self.rates.coincidences_hz, self.rates.singles_hz)

    def show_rates(self, rates: Rates | None) -> None:
        if rates is not None and rates is not self.rates:
            self._until_late.start(round(1000 * _late_after_s(rates.seconds)))
        self.rates = rates
        self.update()

    def paint(self, painter: Painter, area: QRectF) -> None:
        if self.rates is None:
            painter.paragraph(area, self.notice, self.theme.muted)
            return
        theme, colours = self.theme, itertools.cycle(self.theme.series)
        bands = [
            (
                title,
                share,
                [
                    (name, rate_text(rate), next(colours))
                    for name, rate in list(rates.items())[:_MAX_IN_A_ROW]
                ],
            )
            for title, share, rates in zip(
                ("Coincidences, Hz", "Singles, Hz"), (1.0, 0.72), self.rows, strict=True
            )
        ]
        if area.width() >= _LEAST_FOR_FIGURES.width() and area.height() >= _LEAST_FOR_FIGURES.height():
            bands.append(
                ("Pairs", 0.6, [(name, text, theme.text) for name, text in pair_figures(self.rates).items()])
            )
        bands = [band for band in bands if band[2]]
        top, whole = area.top() + 6, sum(share for _, share, _ in bands)
        for title, share, cells in bands:
            band = QRectF(area.left(), top, area.width(), (area.height() - 6) * share / whole)
            self._paint_band(painter, band, title, cells, share)
            top = band.bottom()
        if not self.live:
            painter.write(
                QRectF(area.left(), area.top() + 6, area.width(), 18), "not current", theme.warning, 12, RIGHT
            )

    def _paint_band(
        self, painter: Painter, band: QRectF, title: str, cells: list[tuple[str, str, str]], share: float
    ) -> None:
        muted = self.theme.muted
        painter.write(QRectF(band.left(), band.top(), band.width(), 18), title, muted, 12, LEFT, bold=True)
        boxes = split(band.adjusted(0, 14 * (len(cells) > 1), 0, 0), len(cells), 16)
        size = min((boxes[0].height() - 22) * 0.82, share * boxes[0].width() / 3.9)
        for box, (name, text, colour) in zip(boxes, cells, strict=True):
            digits = QRectF(box.left(), box.center().y() - 0.55 * size - 9, box.width(), 1.1 * size)
            painter.write(digits, text, colour if self.live else muted, size, bold=True)
            label = QRectF(box.left() - 6, digits.bottom(), box.width() + 12, 18)
            painter.write(label, name.replace("reflected", "refl.") if box.width() < 170 else name, muted, 14)


class StripChart(PlotView):
    """Singles dwarf coincidences, so each kind has a chart of its own. A pause leaves a gap."""

    def __init__(self, x_label: str) -> None:
        super().__init__(x_label, "Hz")
        self.readings: deque[tuple[float, Mapping[str, float]]] = deque(maxlen=_MAX_READINGS)
        self._first_colour = 0
        self.plot.getAxis("left").setWidth(_AXIS_WIDTH)

    def add(self, time_s: float, gate_s: float, rates_hz: Mapping[str, float], first_colour: int) -> None:
        self._first_colour = first_colour
        if self.readings and time_s - self.readings[-1][0] > _late_after_s(gate_s):
            self.readings.append((time_s, {}))
        self.readings.append((time_s, rates_hz))
        while self.readings[0][0] < time_s - _SPAN_S:
            self.readings.popleft()
        self.refresh()

    def clear(self) -> None:
        self.readings.clear()
        self.refresh()

    def redraw(self) -> None:
        now_s, newest = self.readings[-1] if self.readings else (0.0, {})
        names, series = list(newest)[:_MAX_IN_A_ROW], self.theme.series
        times = np.array([time_s - now_s for time_s, _ in self.readings])
        self.legend, highest = [], 10.0
        curves = self.curves(len(names))
        for k, (name, curve) in enumerate(zip(names, curves, strict=True), self._first_colour):
            rates = np.array([seen.get(name, np.nan) for _, seen in self.readings])
            curve.setData(times, rates, pen=self.stroke(series[k % len(series)], width=2), antialias=False)
            self.legend.append((name, series[k % len(series)], Qt.PenStyle.SolidLine))
            highest = max(highest, np.nanmax(rates))
        self.show_ticks("bottom", -_SPAN_S, 0, [(-ago, str(ago)) for ago in range(0, _SPAN_S + 1, 10)], abs)
        self.show_linear("left", 0, 1.1 * highest)
