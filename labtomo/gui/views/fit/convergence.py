"""Infidelity against counts on logarithmic axes, with the Gill-Massar bounds."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt

from ....study.bounds import gill_massar
from ...snapshots.convergence import Trace
from ..plot import PlotView

_FLOOR = 1e-9
_BOUND_STYLES = {"pure": Qt.PenStyle.DashLine, "mixed": Qt.PenStyle.DotLine}


class ConvergenceView(PlotView):
    """The first trace is the one being watched."""

    def __init__(self) -> None:
        super().__init__("counts", "infidelity")
        self.traces: Sequence[Trace] = ()
        self._dimension = 0
        self._marker: float | None = None
        self.bounds = {kind: self.curve() for kind in _BOUND_STYLES}
        self._cursor, self._ends = self.curve(), self.dots(8)

    def applies(self) -> bool:
        return self.snapshot is None or self.snapshot.subject.converges

    def show_traces(self, traces: Sequence[Trace], dimension: int, marker: float | None) -> None:
        """`marker` is a count to draw a vertical line at."""
        self.traces, self._dimension, self._marker = traces, dimension, marker
        self.refresh()

    def redraw(self) -> None:
        theme = self.theme
        drawn = [trace for trace in self.traces if trace.points]
        lines = [np.log10(np.maximum(trace.points, _FLOOR)).T for trace in drawn]
        colours = [theme.series[trace.colour % len(theme.series)] for trace in drawn]
        for k, (curve, line, colour) in enumerate(zip(self.curves(len(lines)), lines, colours, strict=True)):
            curve.setData(*line, pen=self.stroke(colour, width=1 if k else 2))
            curve.setZValue(len(lines) - k)
        self._ends.setData(pos=[line[:, -1] for line in lines], brush=[pg.mkBrush(each) for each in colours])
        x, y = np.concatenate(lines, axis=1) if lines else np.array([[2.0, 5.0], [0.0, -4.0]])
        # A budget of 1e5 is overshot by a few counts, which must not open another decade.
        span = np.array([x.min(), max(x.max() - 0.03, x.min() + 1.5)])
        self.legend = [(t.name, c, Qt.PenStyle.SolidLine) for t, c in zip(drawn, colours, strict=True)]
        lowest = min(y.min(), self._draw_bounds(np.array([np.floor(span[0]), np.ceil(span[1])])))
        self.show_decades("bottom", *span)
        self.show_decades("left", lowest, 0)
        at = np.log10([self._marker] * 2 if self._marker else [])
        self._cursor.setData(at, np.array([0.0, -12.0])[: len(at)], pen=self.stroke(theme.text))

    def _draw_bounds(self, x: np.typing.NDArray[np.float64]) -> float:
        """Returns the lowest that the axis must reach to show where the pure-state bound leads."""
        if not self._dimension:
            for bound in self.bounds.values():
                bound.clear()
            return 0.0
        constants = gill_massar(self._dimension)
        for kind, style in _BOUND_STYLES.items():
            pen = self.stroke(self.theme.muted, style=style)
            self.bounds[kind].setData(x, np.log10(constants[kind]) - x, pen=pen)
        self.legend.append(("Gill–Massar: pure", self.theme.muted, _BOUND_STYLES["pure"]))
        self.legend.append(("mixed", self.theme.muted, _BOUND_STYLES["mixed"]))
        return float(np.log10(constants["pure"]) - x[1] + 0.3)
