"""A matrix in colours, as magnitude and phase or as real and imaginary parts."""

import cmath
import itertools
import math

import numpy as np
from numpy.typing import NDArray
from PyQt6.QtCore import QEvent, QPointF, QRectF
from PyQt6.QtGui import QColor, QHelpEvent, QMouseEvent, QPen, QWheelEvent

from ....arrays import ComplexArray
from ...snapshots.outcomes import LevelNames
from ...theme import Scale, shade, translucent
from ...widgets.basic import as_html
from ..base import LEFT, Painter, split, to_image
from .chosen import NOTHING_YET, MatrixChoice

_LINE = 15
_BAR = 46
_SMALLEST_DISC_CELL = 11
_MOST_DISCS = 36**2
_MOST_ZOOM = 30.0


class MatrixView(MatrixChoice):
    """The wheel zooms, a drag pans, and a double click shows it whole again."""

    def __init__(self) -> None:
        super().__init__()
        self.polar = True
        self.squares: list[QRectF] = []
        self._zoom, self._shift, self._dragged_from = 1.0, QPointF(), QPointF()

    def wheelEvent(self, a0: QWheelEvent | None) -> None:
        if a0 is not None:
            zoom = min(max(self._zoom * 1.25 ** (a0.angleDelta().y() / 120), 1.0), _MOST_ZOOM)
            self._move(zoom, a0.position() - (a0.position() - self._shift) * (zoom / self._zoom))

    def mousePressEvent(self, a0: QMouseEvent | None) -> None:
        if a0 is not None:
            self._dragged_from = a0.position() - self._shift

    def mouseMoveEvent(self, a0: QMouseEvent | None) -> None:
        if a0 is not None:
            self._move(self._zoom, a0.position() - self._dragged_from)

    def mouseDoubleClickEvent(self, a0: QMouseEvent | None) -> None:
        self._move(1.0, QPointF())

    def _move(self, zoom: float, shift: QPointF) -> None:
        x = min(max(shift.x(), self.width() * (1 - zoom)), 0)
        y = min(max(shift.y(), self.height() * (1 - zoom)), 0)
        self._zoom, self._shift = zoom, QPointF(x, y)
        self.update()

    def paint(self, painter: Painter, area: QRectF) -> None:
        if (matrix := self.matrix) is None:
            painter.paragraph(area, NOTHING_YET, self.theme.muted)
            return
        area = QRectF(area.topLeft() + self._shift, area.size() * self._zoom)
        rho, names, is_real = matrix.values.astype(complex), matrix.level_names, np.isrealobj(matrix.values)
        outer, inner, prefix = _axis_labels(names)
        bands = 1 + (len(outer) > 1)
        boxes = split(area.adjusted(0, 0, 10, 0), 1 if is_real else 2, gap=16)
        side = min(boxes[0].width() - bands * _LINE - _BAR - 6, area.height() - (bands + 1) * _LINE - 3)
        side = max(math.floor(side), 16)
        self.squares = [
            QRectF(
                round(box.center().x() + (bands * _LINE - _BAR - side) / 2),
                round(box.center().y() + ((1 - bands) * _LINE + 3 - side) / 2),
                side,
                side,
            )
            for box in boxes
        ]
        polar = self.polar and not is_real
        parts = ("Magnitude", "Phase") if polar else ("Real part", "Imaginary part")
        titles = (matrix.name,) if is_real else parts
        (self._paint_polar if polar else self._paint_cartesian)(painter, rho)
        for square, title in zip(self.squares, titles, strict=True):
            above = QRectF(square.left(), square.top() - _LINE - 3, side + _BAR, _LINE)
            painter.write(
                above, f"{title}  ·  {prefix} modes" if prefix else title, self.theme.text, 12, LEFT
            )
            self._paint_labels(painter, square, outer, inner)

    def _paint_polar(self, painter: Painter, rho: ComplexArray) -> None:
        theme, (left, right), top = self.theme, self.squares, scale_top(rho)
        # A square-root scale, or one large element would leave all the others black.
        size = np.sqrt(np.abs(rho) / top)
        painter.drawImage(left, to_image(shade(theme.magnitude, size)))
        self._paint_bar(painter, left, theme.magnitude, ("0", f"{top / 4:g}", f"{top:g}"))
        hues = shade(theme.phase, np.angle(rho) / (2 * np.pi) + 0.5)
        painter.fillRect(right, QColor(theme.magnitude[0]))
        if right.width() / len(rho) >= _SMALLEST_DISC_CELL and rho.size <= _MOST_DISCS:
            self._paint_phasors(painter, right, rho / top, hues)
        else:
            # The phase of a vanishing element is noise, so it fades out.
            ground = shade(theme.magnitude, 0.0).astype(float)
            faded = ground + np.minimum(2 * size, 1)[..., None] * (hues - ground)
            painter.drawImage(right, to_image(faded.astype(np.uint8)))
        self._paint_bar(painter, right, theme.phase, ("−π", "0", "π"))

    def _paint_phasors(
        self, painter: Painter, square: QRectF, scaled: ComplexArray, hues: NDArray[np.uint8]
    ) -> None:
        """A disc of the element's size, with a needle that gives the phase without the colour."""
        cell, rim = square.width() / len(scaled), QPen(translucent(self.theme.muted, 0.5), 0.6)
        for (down, across), value in np.ndenumerate(scaled):
            radius = 0.47 * cell * math.sqrt(abs(value))
            if radius < 0.7:
                continue
            centre = square.topLeft() + QPointF((across + 0.5) * cell, (down + 0.5) * cell)
            colour = QColor(*hues[down, across].tolist())
            painter.setPen(rim)
            painter.setBrush(colour)
            painter.drawEllipse(centre, radius, radius)
            if radius > 3:
                tip = cmath.rect(radius - 1, cmath.phase(value))
                painter.setPen(
                    QPen(QColor("black" if colour.lightness() > 125 else "white"), max(cell / 22, 1))
                )
                painter.drawLine(centre, centre + QPointF(tip.real, -tip.imag))

    def _paint_cartesian(self, painter: Painter, rho: ComplexArray) -> None:
        top = scale_top(rho)
        for square, part in zip(self.squares, (rho.real, rho.imag), strict=False):
            painter.drawImage(square, to_image(shade(self.theme.signed, (part / top + 1) / 2)))
            self._paint_bar(painter, square, self.theme.signed, (f"−{top:g}", "0", f"{top:g}"))

    def _paint_bar(self, painter: Painter, square: QRectF, scale: Scale, ticks: tuple[str, str, str]) -> None:
        bar = QRectF(square.right() + 6, square.top(), 6, square.height())
        painter.drawImage(bar, to_image(shade(scale, np.linspace(1, 0, 96)[:, None])))
        for place, tick in zip((1.0, 0.5, 0.0), ticks, strict=True):
            box = QRectF(bar.right() + 3, bar.top() + place * (bar.height() - 12), _BAR - 13, 12)
            painter.write(box, tick, self.theme.muted, 11, LEFT)

    def _paint_labels(self, painter: Painter, square: QRectF, outer: list[str], inner: list[str]) -> None:
        group, cell = square.width() / len(outer), square.width() / (len(outer) * len(inner))
        painter.setPen(QPen(QColor(self.theme.line), 1))
        for offset in (round(k * group) for k in range(len(outer) + 1)):
            painter.drawLine(square.topLeft() + QPointF(offset, 0), square.bottomLeft() + QPointF(offset, 0))
            painter.drawLine(square.topLeft() + QPointF(0, offset), square.topRight() + QPointF(0, offset))
        metrics = painter.use_font(10)
        widest = max(metrics.horizontalAdvance(name) for name in inner)
        bands = [(outer, group, self.theme.text)] if len(outer) > 1 else []
        if widest + 1 <= cell or not bands:
            bands.insert(0, (inner * len(outer), cell, self.theme.muted if bands else self.theme.text))
        for band, (labels, pitch, colour) in enumerate(bands):
            _paint_band(painter, square, band, labels, pitch, colour)

    def describe_at(self, point: QPointF) -> str:
        """The element under a point, in full."""
        square = next((square for square in self.squares if square.contains(point)), None)
        if square is None or (matrix := self.matrix) is None:
            return ""
        rho, offset = matrix.values, (point - square.topLeft()) / square.width()
        down, across = (min(int(part * len(rho)), len(rho) - 1) for part in (offset.y(), offset.x()))
        labels = [" ".join(names) for names in itertools.product(*matrix.level_names)]
        value = complex(rho[down, across])
        return (
            f"⟨{labels[down]}| {matrix.symbol} |{labels[across]}⟩\n{value.real:.4f} {value.imag:+.4f}i\n"
            f"magnitude {abs(value):.4f}, phase {math.degrees(cmath.phase(value)):.1f}°"
        )

    def event(self, a0: QEvent | None) -> bool:
        if isinstance(a0, QHelpEvent):
            self.setToolTip(as_html(self.describe_at(QPointF(a0.pos()))))
        return super().event(a0)


def _paint_band(
    painter: Painter, square: QRectF, band: int, labels: list[str], pitch: float, colour: str
) -> None:
    """One row of labels under the square, and the same down its left side."""
    widest = max(map(painter.use_font(10).horizontalAdvance, labels))
    # Where not every label has room, every second or third does.
    every, size, upright = math.ceil((widest + 1) / pitch), 12 if pitch > 26 else 10, widest < _LINE + 2
    for k in range(0, len(labels), every):
        along, width = (k + 0.5) * pitch, pitch * every
        below = QRectF(square.left() + along - width / 2, square.bottom() + band * _LINE, width, _LINE)
        painter.write(below, labels[k], colour, size)
        painter.save()
        painter.translate(square.left() - (band + 0.5) * (_LINE + 3) - 4, square.top() + along)
        painter.rotate(0 if upright else -90)
        width = _LINE + 4 if upright else width
        painter.write(QRectF(-width / 2, -7, width, 14), labels[k], colour, size)
        painter.restore()


def scale_top(rho: ComplexArray) -> float:
    """A round number above every element, so that the colours do not flicker from block to block."""
    largest = float(np.abs(rho).max()) * 0.98
    steps = (0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.16, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8)
    return next((step for step in steps if step >= largest), 1.0)


def short_names(names: LevelNames) -> tuple[list[list[str]], str]:
    """Each party's levels without the prefix that all share, such as HG; and that prefix."""
    every = list(itertools.chain(*names))
    families = {name.rstrip("0123456789+-") for name in every}
    prefix = families.pop() if len(families) == 1 and families.isdisjoint(every) else ""
    return [[name.removeprefix(prefix).strip() for name in party] for party in names], prefix


def _axis_labels(names: LevelNames) -> tuple[list[str], list[str], str]:
    """The labels of the groups and of the levels within each, and the prefix that they leave out."""
    short, prefix = short_names(names)
    glue = "" if all(len(name) == 1 for party in short for name in party) else " "
    cut = 0 if not glue and math.prod(map(len, short)) <= 8 else len(short) // 2
    outer, inner = (
        [glue.join(pick) for pick in itertools.product(*part)] for part in (short[:cut], short[cut:])
    )
    return outer, inner, prefix
