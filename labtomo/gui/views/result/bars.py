"""A matrix as the 3D bars that papers print."""

import numpy as np
from PyQt6.QtCore import QPointF, QRectF
from PyQt6.QtGui import QColor, QPen, QPolygonF

from ....arrays import FloatArray
from ....formats.summary import basis_labels
from ..base import LEFT, RIGHT, Painter, split
from ..sphere import Camera, TurnableView
from .chosen import NOTHING_YET, MatrixChoice
from .matrix import scale_top, short_names

# More bars than this cannot be told apart, and would hold up the window.
_MOST_BARS = 256
_LARGEST_MATRIX = 64
_HEIGHT = 0.5
"""Of the tallest bar, where the floor is a unit square."""
_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2


class BarsView(MatrixChoice, TurnableView):
    camera = Camera(28, 24)

    def applies(self) -> bool:
        return super().applies() and (self.matrix is None or len(self.matrix.values) <= _LARGEST_MATRIX)

    def paint(self, painter: Painter, area: QRectF) -> None:
        if (matrix := self.matrix) is None:
            painter.paragraph(area, NOTHING_YET, self.theme.muted)
            return
        values, top = matrix.values, scale_top(matrix.values.astype(complex))
        parts = {"Real part": values.real, "Imaginary part": values.imag}
        parts = {matrix.name: values.real} if np.isrealobj(values) else parts
        short, prefix = short_names(matrix.level_names)
        labels = basis_labels([len(names) for names in short], short)
        margin = max(map(painter.use_font(11).horizontalAdvance, labels)) + 2
        lowest = min(min(part.min() for part in parts.values()) / top, 0)
        for (title, part), box in zip(parts.items(), split(area, len(parts)), strict=True):
            cut = f"  ·  {prefix} modes" if prefix else ""
            cut += f", the {_MOST_BARS} largest" if part.size > _MOST_BARS else ""
            painter.write(
                QRectF(box.left(), box.top(), box.width(), 16), title + cut, self.theme.text, 12, LEFT
            )
            chart = _Chart(painter, box.adjusted(max(margin, 34), 14, -margin, -14), self.camera, lowest)
            self._paint_chart(painter, chart, part / top, labels, top)

    def _paint_chart(
        self, painter: Painter, chart: "_Chart", heights: FloatArray, labels: list[str], top: float
    ) -> None:
        theme, size, towards = self.theme, len(heights), self.camera.axes[2]
        cells = np.array(np.divmod(np.argsort(-np.abs(heights), axis=None)[:_MOST_BARS], size)).T
        bars = [((cell + 0.5) / size - 0.5, heights[tuple(cell)]) for cell in cells]
        bars.sort(key=lambda bar: float(bar[0] @ towards[:2]))
        self._paint_scale(painter, chart, top)
        # The floor is see-through, and lies over the bars that hang under it.
        for centre, height in bars:
            if height < 0:
                chart.bar(
                    centre, 0.72 / size, height, QColor(theme.series[1] if height < -0.01 else theme.line)
                )
        floor = QColor(theme.field)
        floor.setAlphaF(0.35)
        chart.face(np.c_[_SQUARE, np.zeros(4)], floor, QColor(theme.muted))
        for centre, height in bars:
            if height >= 0:
                chart.bar(centre, 0.72 / size, height, QColor(theme.accent if height > 0.01 else theme.line))
        self._paint_labels(painter, chart, labels)

    def _paint_scale(self, painter: Painter, chart: "_Chart", top: float) -> None:
        """Lines of equal height on the two far walls."""
        right, _, towards = self.camera.axes[:, :2]
        corners = _SQUARE[
            [np.argmin(_SQUARE @ right), np.argmin(_SQUARE @ towards), np.argmax(_SQUARE @ right)]
        ]
        for share in (0.5, 1):
            painter.setPen(QPen(QColor(self.theme.line), 1))
            painter.drawPolyline(QPolygonF([chart.place([*corner, share]) for corner in corners]))
            box = QRectF(-38, -7, 34, 14).translated(chart.place([*corners[0], share]))
            painter.write(box, f"{share * top:g}", self.theme.muted, 11, RIGHT)
        painter.setPen(QPen(QColor(self.theme.line), 1))
        for corner in corners:
            painter.drawLine(chart.place([*corner, 0]), chart.place([*corner, 1]))

    def _paint_labels(self, painter: Painter, chart: "_Chart", labels: list[str]) -> None:
        """Along the two edges nearest the viewer: as many as have room."""
        size, metrics = len(labels), painter.use_font(11)
        width = max(map(metrics.horizontalAdvance, labels)) + 4
        for along in (0, 1):
            edge = np.full((size, 2), np.copysign(0.5, self.camera.axes[2, 1 - along]))
            edge[:, along] = (np.arange(size) + 0.5) / size - 0.5
            outward = chart.place([*np.eye(2)[1 - along] * edge[0], 0]) - chart.place([0, 0, 0])
            shift, last = QPointF(np.copysign(width / 2, outward.x()), 9), QRectF()
            for label, point in zip(labels, edge, strict=True):
                box = QRectF(-width / 2, -5, width, 10).translated(chart.place([*point, 0]) + shift)
                if not box.intersects(last):
                    painter.write(last := box, label, self.theme.text, 11)


class _Chart:
    """Draws in a box. x runs down the rows and y along them, both from −½ to ½; z is 1 at the scale's top."""

    def __init__(self, painter: Painter, box: QRectF, camera: Camera, lowest: float) -> None:
        self._painter, self._towards = painter, camera.axes[2]
        flat = camera.axes[:2] * [1, 1, _HEIGHT] * [[1], [-1]]
        corners = [
            *np.c_[_SQUARE, np.zeros(4)],
            *np.c_[_SQUARE, np.ones(4)],
            *np.c_[_SQUARE * 0.7, np.full(4, lowest)],
        ]
        seen = np.array(corners) @ flat.T
        scale = max(min(box.width() / np.ptp(seen[:, 0]), box.height() / np.ptp(seen[:, 1])), 1)
        self._flat = scale * flat
        self._origin = [box.center().x(), box.center().y()] - scale * (
            seen.max(axis=0) + seen.min(axis=0)
        ) / 2

    def place(self, point: list[float]) -> QPointF:
        return QPointF(*(self._flat @ point + self._origin))

    def face(self, corners: FloatArray, colour: QColor, edge: QColor) -> None:
        self._painter.setPen(QPen(edge, 0.6))
        self._painter.setBrush(colour)
        points = (corners @ self._flat.T + self._origin).tolist()
        self._painter.drawPolygon(QPolygonF([QPointF(x, y) for x, y in points]))

    def bar(self, centre: FloatArray, width: float, height: float, colour: QColor) -> None:
        outline, (low, high), edge = centre + width * _SQUARE, sorted((0.0, height)), colour.darker(160)
        for k, outward in enumerate(((0, -1), (1, 0), (0, 1), (-1, 0))):
            if abs(height) > 0.01 and self._towards[:2] @ outward > 0:
                wall = np.c_[outline[[k, (k + 1) % 4, (k + 1) % 4, k]], [low, low, high, high]]
                self.face(wall, colour.darker(118 + 22 * (k % 2)), edge)
        self.face(np.c_[outline, np.full(4, high)], colour, edge if abs(height) > 0.01 else colour)
