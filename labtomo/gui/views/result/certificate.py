"""A certificate: the verdict, the value against its bound, the assumptions, and the counts behind it."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPen

from ....estimation.certificates.certificate import Certificate
from ...theme import shade, translucent
from ...widgets.basic import Text, boxed, heading, row, scrolled
from ...wording import for_the_window
from ..base import LEFT, Painter, View, split, to_image
from ..plot import PlotView

_MOST_TABLES = 4
_CAPTION = 36


class BoundView(View):
    """The interval on a line, with the bound that it must clear."""

    certificate: Certificate | None = None

    def paint(self, painter: Painter, area: QRectF) -> None:
        found, theme = self.certificate, self.theme
        if found is None or found.value is None or found.interval is None or found.threshold is None:
            return
        # The claim rests on this one, where the two differ.
        marks = (*(found.own_modes_interval or found.interval), found.value, found.threshold)
        start, span = min(marks), (max(marks) - min(marks)) or 1.0
        low, high, value, bound = (
            area.left() + area.width() * (0.12 + 0.76 * (each - start) / span) for each in marks
        )
        y, colour = area.center().y(), theme.accent if found.certified else theme.warning
        painter.setPen(QPen(QColor(theme.line), 2))
        painter.drawLine(QPointF(area.left(), y), QPointF(area.right(), y))
        painter.fillRect(QRectF(low, y - 8, max(high - low, 2), 16), translucent(colour, 0.45))
        painter.setPen(QPen(QColor(theme.text), 2, Qt.PenStyle.DashLine))
        painter.drawLine(QPointF(bound, y - 14), QPointF(bound, y + 14))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colour))
        painter.drawEllipse(QPointF(value, y), 6, 6)
        painter.write(QRectF(value - 60, y - 34, 120, 18), f"{found.value:.3f}", colour, 14, bold=True)
        if found.own_modes_interval is not None:
            painter.write(
                area.adjusted(0, 0, 0, 16 - area.height()),
                "in the analysers' own modes",
                theme.muted,
                12,
                LEFT,
            )
        painter.write(QRectF(bound - 60, y + 16, 120, 18), f"bound {found.threshold:.3g}", theme.text, 13)


class FringesView(PlotView):
    certificate: Certificate | None = None

    def __init__(self) -> None:
        super().__init__("angle of the second analyser, °", "rate")
        self.items: list[tuple[pg.PlotCurveItem, pg.PlotCurveItem, pg.ScatterPlotItem]] = []

    def redraw(self) -> None:
        fringes = self.certificate.fringes if self.certificate else ()
        self.items += [
            (self.curve(), self.curve(), self.dots(7)) for _ in range(len(fringes) - len(self.items))
        ]
        for item in (item for items in self.items for item in items):
            item.clear()
        self.legend = []
        for fringe, (curve, bars, dots), colour in zip(fringes, self.items, self.theme.series, strict=False):
            curve.setData(fringe.curve_deg, fringe.curve, pen=self.stroke(colour, width=1.5))
            ends = fringe.rates[:, None] + np.outer(fringe.errors, [-1, 1, np.nan])
            bars.setData(np.repeat(fringe.angles_deg, 3), ends.ravel(), pen=self.stroke(colour))
            dots.setData(fringe.angles_deg, fringe.rates, brush=colour)
            self.legend.append((fringe.title, colour, Qt.PenStyle.SolidLine))
        if fringes:
            angles = np.concatenate([part for each in fringes for part in (each.curve_deg, each.angles_deg)])
            self.show_linear("bottom", angles.min(), angles.max())
            self.show_linear(
                "left", 0, 1.1 * max(max(each.rates.max(), each.curve.max(), 1e-9) for each in fringes)
            )


class SharesView(View):
    """For each basis, the share of each pair of outcomes. Correlated photons fill the diagonal."""

    certificate: Certificate | None = None

    def paint(self, painter: Painter, area: QRectF) -> None:
        tables = list(self.certificate.tables.items())[:_MOST_TABLES] if self.certificate else []
        top = max((shares.max() for _, shares in tables), default=0) or 1.0
        across, down = min(len(tables), 2), 1 + (len(tables) > 2)
        height = min((area.height() - _CAPTION) / down, area.width() / max(across, 1) + 22)
        start = area.center().y() - (down * height + _CAPTION) / 2
        lines = [QRectF(area.left(), start + k * height, area.width(), height - 6) for k in range(down)]
        boxes = [box for line in lines for box in split(line, across)]
        for (title, shares), box in zip(tables, boxes, strict=False):
            side = min(box.width(), box.height() - 22)
            square = QRectF(box.center().x() - side / 2, box.center().y() - side / 2 + 10, side, side)
            painter.write(QRectF(box.left(), square.top() - 20, box.width(), 18), title, self.theme.text, 13)
            painter.drawImage(
                square, to_image(shade(self.theme.magnitude, np.sqrt(np.maximum(shares, 0) / top)))
            )
        caption = f"Each pair of outcomes' share of the counts, from 0 to {top:.2g} on a square-root scale."
        below = QRectF(area.left(), start + down * height, area.width(), _CAPTION)
        painter.paragraph(below, caption, self.theme.muted)


class CertificateView(View):
    def __init__(self) -> None:
        super().__init__()
        self.verdict, self.warnings, self.assumptions = Text(role="state"), Text(role="failed"), Text()
        self.bound, self.fringes, self.shares = BoundView(), FringesView(), SharesView()
        self.bound.setFixedHeight(90)
        self._assumes = heading("It assumes")
        words = scrolled(self.verdict, self.bound, self.warnings, self._assumes, self.assumptions, None)
        box = row(words, self.fringes, self.shares)
        for place in range(3):
            box.setStretch(place, 1)
        self.fill_with(boxed(box))

    def applies(self) -> bool:
        return self.snapshot is not None and self.snapshot.certificate is not None

    def redraw(self) -> None:
        if self.snapshot is None or (found := self.snapshot.certificate) is None:
            return
        self.verdict.setText(f"{'✓' if found.certified else '▲' if found.decided else '…'} {found.sentence}")
        self.warnings.say(for_the_window("\n\n".join(found.warnings)))
        self.assumptions.say(for_the_window("\n".join(f"• {each}" for each in found.assumptions)))
        self.bound.setVisible(found.threshold is not None)
        self._assumes.setVisible(bool(found.assumptions))
        self.fringes.setVisible(bool(found.fringes))
        self.shares.setVisible(bool(found.tables) and not found.fringes)
        self.bound.certificate = self.fringes.certificate = self.shares.certificate = found
        for part in (self.bound, self.fringes, self.shares):
            part.refresh()
