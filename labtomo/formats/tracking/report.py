"""A time series' report."""

from functools import partial

from ..report.methods import Methods
from ..report.page import Report
from . import wording
from .analysis import SeriesAnalysis
from .plots import series_plot

_LISTED_POINTS = 40


def series_report(analysis: SeriesAnalysis) -> Report:
    summary = analysis.summary
    fields = {
        "heading": "The state through time",
        "quantities": wording.figure_rows(summary),
        "uncertainty": [wording.rotation_sentence(summary)],
        "facts": wording.fact_rows(summary),
        "moments": wording.series_rows(summary, _LISTED_POINTS),
        "methods": Methods(analysis.estimate.methods),
    }
    figure = partial(series_plot, analysis.series)
    return Report("tracking/page.html", analysis.tomograms, summary, {"series": figure}, fields)
