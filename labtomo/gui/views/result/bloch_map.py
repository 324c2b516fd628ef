"""What a qubit's process makes of the Bloch sphere."""

import numpy as np
from PyQt6.QtCore import QRectF

from ....arrays import FloatArray
from ....quantum.channels import bloch_image
from ...snapshots.outcomes import pole_names
from ...theme import translucent
from ..base import Painter, split
from ..sphere import Sphere, TurnableView

_POLES = dict(zip("DRH", np.eye(3), strict=True))


def _globe() -> FloatArray:
    """(circles, points, 3): lines of latitude and of longitude."""
    around = np.linspace(0, 2 * np.pi, 41)
    parallels = [(np.full_like(around, polar), around) for polar in np.radians([30, 60, 90, 120, 150])]
    meridians = [(around, np.full_like(around, azimuth)) for azimuth in np.radians([0, 45, 90, 135])]
    polar, azimuth = np.swapaxes(parallels + meridians, 0, 1)
    return np.stack(
        [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], axis=-1
    )


class BlochMapView(TurnableView):
    def applies(self) -> bool:
        return self.snapshot is not None and self.snapshot.qubit_choi is not None

    def paint(self, painter: Painter, area: QRectF) -> None:
        if self.snapshot is None or (choi := self.snapshot.qubit_choi) is None:
            return
        theme, levels = self.theme, self.snapshot.subject.level_names[0]
        colours, pictures = (theme.series[1], theme.series[2], theme.series[3]), area.adjusted(0, 18, -96, 0)
        for title, box, is_output in zip(
            ("Sent in", "Comes out"), split(pictures, 2), (False, True), strict=True
        ):
            painter.write(QRectF(box.left(), area.top(), box.width(), 16), title, theme.text)
            sphere = Sphere(painter, box, theme, levels, self.camera)
            globe = _globe()
            poles = np.array([*_POLES.values()])
            for circle in bloch_image(choi, globe) if is_output else globe:
                sphere.line(list(circle), translucent(theme.accent, 0.55))
            for vector, colour in zip(bloch_image(choi, poles) if is_output else poles, colours, strict=True):
                sphere.arrow(vector, colour)
        names = pole_names(levels)
        key = [(f"● input {names[pole]}", colour) for pole, colour in zip(_POLES, colours, strict=True)]
        painter.write_lines(
            area.adjusted(area.width() - 90, 0, 0, 0), [*key, ("Drag to turn.", theme.muted)], 13
        )
