"""One scan of a calibration, with the curve fitted to it."""

import numpy as np
from PyQt6.QtCore import Qt

from ....benches.calibration.scan import Curve
from ..plot import PlotView


class FitView(PlotView):
    def __init__(self) -> None:
        super().__init__("", "")
        self.fit: Curve | None = None
        self._model, self._points = self.curve(), self.dots(6)

    def show_fit(self, fit: Curve) -> None:
        self.fit = fit
        self.name_axes(fit.x_label, fit.y_label)
        self.refresh()

    def redraw(self) -> None:
        fit, (measured, fitted, *_) = self.fit, self.theme.series
        if fit is None:
            return
        order = np.argsort(fit.x, kind="stable")
        self._points.setData(fit.x, fit.y, brush=measured)
        self._model.setData(fit.x[order], fit.model[order], pen=self.stroke(fitted, width=1.5))
        heights = np.concatenate([fit.y, fit.model, [0.0]])
        for side, values in (("bottom", fit.x), ("left", heights)):
            margin = 0.04 * np.ptp(values) or 0.5
            self.show_linear(side, values.min() - margin, values.max() + margin)
        self.legend = [("measured", measured, Qt.PenStyle.NoPen), ("fit", fitted, Qt.PenStyle.SolidLine)]
