"""Pairs of clicks by the time between them, with the coincidence window."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from PyQt6.QtCore import Qt

from ....devices import DelayHistogram
from ..plot import PlotView

_MAX_CURVES = 8


class DelaysView(PlotView):
    """Histograms add up until they are cleared, or their bins change."""

    def __init__(self) -> None:
        super().__init__("time between the clicks, less the profile's delays, ns", "pairs of clicks")
        self.histograms: dict[str, DelayHistogram] = {}
        self._window_ns = 0.0
        self._edges = self.curve()

    def add(self, histograms: Mapping[str, DelayHistogram], window_ns: float) -> None:
        before, self.histograms, self._window_ns = self.histograms, dict(histograms), window_ns
        for name, new in histograms.items():
            if (old := before.get(name)) is not None and np.array_equal(old.edges_s, new.edges_s):
                self.histograms[name] = replace(
                    new, seconds=old.seconds + new.seconds, counts=old.counts + new.counts
                )
        self.refresh()

    def clear(self) -> None:
        self.histograms = {}
        self.refresh()

    def redraw(self) -> None:
        theme, shown = self.theme, list(self.histograms.items())[:_MAX_CURVES]
        self.legend = []
        for (name, histogram), curve, colour in zip(
            shown, self.curves(len(shown)), theme.series, strict=False
        ):
            steps = np.repeat(histogram.edges_s * 1e9, 2)[1:-1], np.repeat(histogram.counts, 2)
            curve.setData(*steps, pen=self.stroke(colour, width=2), antialias=False)
            self.legend.append((name, colour, Qt.PenStyle.SolidLine))
        top = 1.1 * max([10, *(each.counts.max() for _, each in shown)])
        reach_ns = max((1e9 * np.abs(each.edges_s).max() for _, each in shown), default=50)
        sides, dashed = np.repeat([-0.5, 0.5], 3) * self._window_ns, Qt.PenStyle.DashLine
        self._edges.setData(sides, np.tile([0, top, np.nan], 2), pen=self.stroke(theme.text, style=dashed))
        if shown:
            self.legend.append((f"the window, {self._window_ns:g} ns", theme.text, dashed))
        self.show_linear("bottom", -reach_ns, reach_ns)
        self.show_linear("left", 0, top)
