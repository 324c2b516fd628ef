"""The plots of a time series."""

import numpy as np
from matplotlib.figure import Figure

from ..report.plots import BLUE, GREY, ORANGE
from .follow import Series
from .summary import FIGURE_TITLES

# The first intervals span everything. The scale is set by this share of the moments, so that the rest show.
_SHOWN_SHARE = 0.9


def series_plot(series: Series) -> Figure:
    """One panel for each figure, and one for the rate of drift."""
    count = len(series.figures) + 1
    figure = Figure((9.0, 0.6 + 1.7 * count), layout="constrained")
    *panels, drift = figure.subplots(count, 1, sharex=True)
    span_s = series.times_s[-1]
    unit, seconds = ("h", 3600) if span_s > 3 * 3600 else ("min", 60) if span_s > 600 else ("s", 1)
    times, known = series.times_s / seconds, np.array(series.determined)
    for axes, (name, figures) in zip(panels, series.figures.items(), strict=True):
        value, low, high = np.where(known[:, None], figures, np.nan).T
        axes.fill_between(times, low, high, color=BLUE, alpha=0.22, lw=0)
        axes.plot(times, value, color=BLUE, lw=1.2, marker="." if known.sum() < 40 else "")
        axes.set_ylabel(FIGURE_TITLES[name])
        axes.ticklabel_format(axis="y", useOffset=False)
        if known.any():
            usual = known & (high - low <= np.nanquantile(high - low, _SHOWN_SHARE))
            margin = 0.05 * (high[usual].max() - low[usual].min()) + 1e-9
            axes.set_ylim(low[usual].min() - margin, high[usual].max() + margin)
    if (learnt := known & (series.drift_rates > 0)).any():
        drift.semilogy(times[learnt], series.drift_rates[learnt], color=GREY, lw=1.2)
        decades = np.log10(series.drift_rates[learnt])
        drift.set_ylim(10 ** np.floor(decades.min()), 10 ** (np.floor(decades.max()) + 1))
        drift.tick_params(which="minor", labelleft=False)
    drift.set(xlabel=f"Time ({unit})", ylabel="Drift (rad²/s)")
    for axes in (*panels, drift):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6eaee", lw=0.6)
        axes.set_axisbelow(True)
        for time_s in series.jumps_s:
            axes.axvline(time_s / seconds, color=ORANGE, lw=0.8, ls="--")
    figure.align_ylabels()
    return figure
