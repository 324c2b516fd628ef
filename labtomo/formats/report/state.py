"""A state's report, most of which a process's shares."""

from functools import partial

import numpy as np

from .. import wording
from ..analysis import Analysis
from ..summary import outcome_labels
from . import plots
from .methods import describe_methods
from .page import Figures, Report

_LARGEST_BAR_CHART = 9
_LARGEST_LISTED_MATRIX = 16
_WORST_LISTED = 5


def state_report(analysis: Analysis) -> Report:
    figures: Figures = {"density-matrix": partial(plots.matrix_plot, analysis)}
    if len(analysis.estimate.rho) <= _LARGEST_BAR_CHART:
        figures["density-bars"] = partial(plots.bars_plot, analysis)
    own = {"elements": _element_rows(analysis), "methods": describe_methods(analysis)}
    return fit_report(analysis, "report/page.html", "state", figures, own)


def fit_report(
    analysis: Analysis, template: str, subject: str, figures: Figures, own: dict[str, object]
) -> Report:
    """The model's `figures` and its `own` fields, with those that any fitted matrix has."""
    summary = analysis.summary
    shared = {
        "eigenvalues": plots.spectrum_plot,
        "residuals": plots.residual_plot,
        "convergence": plots.convergence_plot if analysis.convergence else None,
        "spread": plots.spread_plot if analysis.parts else None,
    }
    fields = {
        "subject": subject,
        "heading": f"Quantum {subject} tomography",
        "facts": analysis.fact_rows(),
        "quantities": analysis.quantity_rows(),
        "shot_noise": analysis.shot_noise_spans(),
        "budget": analysis.budget_rows(),
        "instrument": wording.instrument_rows(summary),
        "uncertainty": wording.uncertainty_sentences(summary),
        "ranks": wording.rank_rows(summary),
        "tomograms": wording.tomogram_rows(summary),
        "spread": wording.spread_sentence(summary),
        "worst": _worst_rows(analysis),
    }
    sources = [analysis.tomogram, *(part.tomogram for part in analysis.parts)]
    figures = figures | {name: partial(plot, analysis) for name, plot in shared.items() if plot}
    return Report(template, sources, summary, figures, fields | own)


def _element_rows(analysis: Analysis) -> wording.Rows:
    rho, labels = analysis.estimate.rho, analysis.labels
    if len(rho) > _LARGEST_LISTED_MATRIX:
        return []
    low, high = analysis.estimate.element_intervals(analysis.level)
    rows: wording.Rows = [("Row", "Column", "Real part", "Interval", "Imaginary part", "Interval")]
    for at in zip(*np.triu_indices(len(rho)), strict=True):
        real = (f"{rho[at].real:z.4f}", f"{low[at].real:z.4f} to {high[at].real:z.4f}")
        imag = (f"{rho[at].imag:z.4f}", f"{low[at].imag:z.4f} to {high[at].imag:z.4f}")
        rows.append((labels[at[0]], labels[at[1]], *real, *(imag if at[0] != at[1] else ("", ""))))
    return rows


def _worst_rows(analysis: Analysis) -> wording.Rows:
    estimate = analysis.estimate
    labels, counts = outcome_labels(estimate.data), estimate.data.counts
    rows: wording.Rows = [("Largest residuals", "Measured", "Predicted", "Residual (σ)")]
    for k in np.argsort(-np.abs(estimate.residuals))[:_WORST_LISTED]:
        predicted = estimate.predicted_counts[k]
        shown = f"{predicted:,.1f}" if estimate.data.poisson else wording.amount(predicted)
        rows.append((labels[k], wording.amount(counts[k]), shown, f"{estimate.residuals[k]:+z.1f}"))
    return rows
