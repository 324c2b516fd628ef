"""A qubit's state on the Bloch sphere."""

import numpy as np
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor

from ...snapshots.outcomes import bloch_vector, pole_names
from ..base import Painter, split
from ..sphere import Sphere, TurnableView


class BlochView(TurnableView):
    def applies(self) -> bool:
        return self.snapshot is not None and len(self.snapshot.eigenvalues) == 2

    def paint(self, painter: Painter, area: QRectF) -> None:
        if self.snapshot is None or not self.applies():
            return
        theme, subject, (picture, words) = self.theme, self.snapshot.subject, split(area, 2)
        vector = bloch_vector(self.snapshot.matrices[0].values.astype(complex))
        names = pole_names(subject.level_names[0])
        sphere = Sphere(painter, picture, theme, subject.level_names[0], self.camera)
        # Its foot on the equator's plane shows the depth.
        sphere.line([np.zeros(3), vector * [1, 1, 0], vector], QColor(theme.muted), style=Qt.PenStyle.DotLine)
        lines = [
            (
                f"{axis} = {value:+.4f}   ({names[ends[0]]} against {names[ends[1]]})".replace("-", "−"),
                theme.text,
            )
            for axis, value, ends in zip("xyz", vector, ("DA", "RL", "HV"), strict=True)
        ]
        lines += [(f"length {np.linalg.norm(vector):.4f}", theme.text), ("● the estimate", theme.accent)]
        if subject.target is not None:
            sphere.dot(bloch_vector(subject.target), QColor(theme.series[1]), 8, filled=False)
            lines.append((f"○ {subject.target_name}", theme.series[1]))
        sphere.arrow(vector, theme.accent)
        painter.write_lines(words, [*lines, ("Drag to turn it.", theme.muted)])
