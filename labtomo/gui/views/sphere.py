"""Drawing in three dimensions: a camera that the mouse turns, and the Bloch sphere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPen, QPolygonF

from ...arrays import ComplexArray, FloatArray
from ..snapshots.outcomes import bloch_vector, pole_names
from ..theme import Theme, translucent
from .base import Painter, View

_DEGREES_A_PIXEL = 0.5


@dataclass(frozen=True)
class Camera:
    turn_deg: float = 28
    tilt_deg: float = 18

    @cached_property
    def axes(self) -> FloatArray:
        """(3, 3), whose rows point right, up and towards the viewer."""
        turn, tilt = math.radians(self.turn_deg), math.radians(self.tilt_deg)
        right = np.array([-math.sin(turn), math.cos(turn), 0])
        ahead = np.array([math.cos(turn), math.sin(turn), 0])
        towards = math.cos(tilt) * ahead + [0, 0, math.sin(tilt)]
        return np.array([right, np.cross(towards, right), towards])


class TurnableView(View):
    """A drag turns the picture, and a double click turns it back."""

    camera = Camera()
    _last = QPointF()

    def mousePressEvent(self, a0: QMouseEvent | None) -> None:
        if a0 is not None:
            self._last = a0.position()

    def mouseMoveEvent(self, a0: QMouseEvent | None) -> None:
        if a0 is not None:
            step, self._last = (a0.position() - self._last) * _DEGREES_A_PIXEL, a0.position()
            self.camera = Camera(
                self.camera.turn_deg - step.x(), min(max(self.camera.tilt_deg + step.y(), 5), 75)
            )
            self.update()

    def mouseDoubleClickEvent(self, a0: QMouseEvent | None) -> None:
        self.camera = type(self).camera
        self.update()


class Sphere:
    """Making one paints its outline, equator and axes."""

    def __init__(
        self,
        painter: Painter,
        box: QRectF,
        theme: Theme,
        levels: tuple[str, ...] = ("H", "V"),
        camera: Camera = Camera(),
    ) -> None:
        self._painter, self._camera = painter, camera
        self._radius = radius = max(min(box.width(), box.height()) / 2 - 17, 8)
        self._centre = centre = box.center()
        painter.setPen(QPen(QColor(theme.line), 1.5))
        painter.setBrush(QColor(theme.field))
        painter.drawEllipse(centre, radius, radius)
        painter.setPen(QPen(QColor(theme.line), 1))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawEllipse(centre, radius, radius * math.sin(math.radians(camera.tilt_deg)))
        names = pole_names(levels)
        for axis, letters in zip(np.eye(3), ("DA", "RL", "HV"), strict=True):
            self.line([axis, -axis], QColor(theme.line))
            for sign, letter in zip((1, -1), letters, strict=True):
                out = (end := self.place(sign * axis)) - centre
                at = end + out * (12 / max(math.hypot(out.x(), out.y()), 1))
                painter.write(QRectF(-20, -7, 40, 14).translated(at), names[letter], theme.muted, 12)

    def place(self, vector: FloatArray) -> QPointF:
        right, up, _ = self._camera.axes @ vector
        return self._centre + QPointF(right * self._radius, -up * self._radius)

    def in_front(self, vector: FloatArray) -> bool:
        return bool(self._camera.axes[2] @ vector > 0)

    def line(
        self,
        vectors: Sequence[FloatArray],
        colour: QColor,
        width: float = 1,
        style: Qt.PenStyle = Qt.PenStyle.SolidLine,
    ) -> None:
        self._painter.setPen(QPen(colour, width, style))
        self._painter.drawPolyline(QPolygonF([self.place(vector) for vector in vectors]))

    def dot(self, vector: FloatArray, colour: QColor, radius: float, *, filled: bool = True) -> None:
        self._painter.setPen(QPen(Qt.PenStyle.NoPen) if filled else QPen(colour, 2))
        self._painter.setBrush(colour if filled else Qt.BrushStyle.NoBrush)
        self._painter.drawEllipse(self.place(vector), radius, radius)

    def arrow(self, vector: FloatArray, colour: str) -> None:
        self.line([np.zeros(3), vector], QColor(colour), 2.5)
        self.dot(vector, QColor(colour), 4.5)


def paint_aims(painter: Painter, box: QRectF, theme: Theme, kets: Sequence[ComplexArray]) -> None:
    """Earlier kets are dots that fade with age. The last one is the arrow."""
    sphere, vectors = Sphere(painter, box, theme), [bloch_vector(ket) for ket in kets]
    for age, vector in enumerate(vectors[::-1]):
        opacity, radius = (0.95, 3) if sphere.in_front(vector) else (0.5, 2)
        sphere.dot(vector, translucent(theme.accent, opacity * (1 - 0.7 * age / len(vectors))), radius)
    if vectors:
        sphere.arrow(vectors[-1], theme.series[1])
