"""What the bench is doing: its holograms and modes, its plates and their aim, or its cloud job."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from PyQt6.QtCore import QPointF, QRectF
from PyQt6.QtGui import QColor, QImage, QPainter, QPen

from ....arrays import ComplexArray
from ...snapshots.scene import Scene
from ...theme import DARK, shade, translucent
from ..base import LEFT, Painter, View, split, to_image
from ..sphere import paint_aims

_MAX_SPHERES = 4
_CAPTION = 16
_TILE = 3
# A panel that rests at a lighter grey than this would light up a dark room.
_GLARE = 150


class ActivityView(View):
    def __init__(self) -> None:
        super().__init__()
        self.scene = Scene()
        self.notice = "The bench is idle."
        """Shown while there is nothing to draw."""
        self.pictures: dict[str, QImage] = {}
        self._used: dict[tuple[int, ...], NDArray[np.bool_]] = {}

    def show_scene(self, scene: Scene) -> None:
        self.attempt(partial(self._take_scene, scene))

    def _take_scene(self, scene: Scene) -> None:
        if scene.images is not self.scene.images:
            frames = [pixels for pixels in scene.images.values() if pixels.dtype == np.uint8]
            self._used = {f.shape: self._used[f.shape] for f in frames if f.shape in self._used}
            for frame in frames:
                patterned = frame[::_TILE, ::_TILE] != frame[0, 0]
                self._used[frame.shape] = self._used.get(frame.shape, patterned) | patterned
            self.pictures = {
                title: to_image(self._cropped(pixels) if pixels.dtype == np.uint8 else _mode(pixels))
                for title, pixels in scene.images.items()
            }
        self.scene = scene

    def _cropped(self, frame: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """A panel is mostly blank. Leave out the rows and columns that no panel of its size has used."""
        used = self._used[frame.shape]
        if not used.any():
            return frame[::_TILE, ::_TILE]
        rows, columns = (
            np.flatnonzero(np.repeat(np.convolve(used.any(axis=1 - k), np.ones(7), "same"), _TILE)[:size])
            for k, size in enumerate(frame.shape)
        )
        return frame[rows][:, columns]

    def paint(self, painter: Painter, area: QRectF) -> None:
        if self.scene.job:
            self._paint_job(painter, area)
        elif self.pictures:
            self._paint_pictures(painter, area)
        elif self.scene.angles_deg or self.scene.aims:
            self._paint_plates(painter, area)
        else:
            painter.paragraph(area, self.notice, self.theme.muted)

    def _paint_pictures(self, painter: Painter, area: QRectF) -> None:
        pictures = list(self.pictures.items())
        # The most even way to break the pictures into rows that makes them largest.
        cuts = [[pictures]] + [[pictures[:cut], pictures[cut:]] for cut in range(1, len(pictures))]
        rows = max(cuts, key=partial(_picture_height, area))
        height = _picture_height(area, rows)
        top = area.center().y() - len(rows) * (height + _CAPTION + 2) / 2
        for members in rows:
            widths = [height * image.width() / image.height() for _, image in members]
            gap = (area.width() - sum(widths)) / (len(members) + 1)
            gap, left = min(gap, 24), area.center().x() - (sum(widths) + min(gap, 24) * (len(widths) - 1)) / 2
            for (title, image), width in zip(members, widths, strict=True):
                caption = QRectF(left - gap / 2, top, width + gap, _CAPTION)
                painter.write(caption, title, self.theme.muted, 11)
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, image.width() > 64)
                place = QRectF(left, top + _CAPTION, width, height)
                painter.drawImage(place, image)
                if image.pixelColor(0, 0).lightness() > _GLARE:
                    painter.fillRect(place, translucent(DARK.card, 0.55 if self.theme is DARK else 0.1))
                left += width + gap
            top += height + _CAPTION + 2

    def _paint_plates(self, painter: Painter, area: QRectF) -> None:
        angles, aims = self.scene.angles_deg, self.scene.aims
        dials = min(area.height() * 0.32, 84) if aims else area.height()
        upper = area.adjusted(0, 0, 0, -dials * bool(angles))
        parties = min(len(aims[-1]), _MAX_SPHERES) if aims else 0
        for party, box in enumerate(split(upper, parties)):
            paint_aims(painter, box, self.theme, [kets[party] for kets in aims])
        lower = QRectF(area.left(), area.bottom() - dials + 4, area.width(), dials - 2)
        for (name, angle), box in zip(angles.items(), split(lower, len(angles), 4), strict=True):
            self._paint_dial(painter, box, name, angle)

    def _paint_dial(self, painter: Painter, box: QRectF, name: str, angle_deg: float) -> None:
        theme, radius = self.theme, min(box.width(), box.height() - 2 * _CAPTION) / 2 - 1
        spare = max(box.height() - 2 * (_CAPTION + radius) - 8, 0) / 2
        box = box.adjusted(0, spare, 0, -spare)
        text = QRectF(box.left(), box.bottom() - _CAPTION, box.width(), _CAPTION)
        painter.write(text.translated(0, -_CAPTION), f"{angle_deg:.2f}°", theme.text, 14, bold=True)
        painter.write(text, name, theme.muted, 11)
        if radius >= 7:
            painter.save()
            painter.translate(box.center().x(), box.top() + radius)
            painter.rotate(-angle_deg)
            painter.setPen(QPen(QColor(theme.line), 1.5))
            painter.setBrush(QColor(theme.field))
            painter.drawEllipse(QPointF(), radius, radius)
            painter.setPen(QPen(QColor(theme.series[1]), 2))
            painter.drawLine(QPointF(2 - radius, 0), QPointF(radius - 2, 0))
            painter.restore()

    def _paint_job(self, painter: Painter, area: QRectF) -> None:
        job = dict(self.scene.job)
        state = job.pop("status", None) or job.pop("state", "")
        large = min(area.height() / 4, 40)
        pitch = min((area.height() - large * 1.4) / max(len(job), 1), 24)
        top = area.center().y() - (large * 1.4 + pitch * len(job)) / 2
        headline = QRectF(area.left() + 6, top, area.width() - 12, large * 1.4)
        painter.write(headline, state, self.theme.accent, large, LEFT, bold=True)
        for k, (name, value) in enumerate(job.items()):
            line = QRectF(headline.left(), headline.bottom() + k * pitch, headline.width(), pitch)
            painter.write(line.adjusted(0, 0, 84 - line.width(), 0), name, self.theme.muted, 13, LEFT)
            painter.write(line.adjusted(90, 0, 0, 0), value, self.theme.text, 13, LEFT)


def _picture_height(area: QRectF, rows: list[list[tuple[str, QImage]]]) -> float:
    widest = min(
        (area.width() - 10 * (len(members) + 1)) / sum(image.width() / image.height() for _, image in members)
        for members in rows
    )
    return max(min(widest, area.height() / len(rows) - _CAPTION - 2), 4)


def _mode(field: ComplexArray) -> NDArray[np.uint8]:
    """Its amplitude as brightness and its phase as hue."""
    brightness = np.abs(field) / max(np.abs(field).max(), 1e-300)
    hues = shade(DARK.phase, np.angle(field) / (2 * np.pi) + 0.5)
    return np.asarray(brightness[..., None] * hues, dtype=np.uint8)
