"""A process's report: the page of a state, with a process's figures, matrices and methods."""

from functools import partial
from importlib.metadata import version

import numpy as np

from ...quantum.channels import choi_matrix, operator_labels, pauli_transfer_matrix
from ..report.methods import LIKELIHOOD_SOURCE, Methods, describe_gap, describe_goodness, system_name
from ..report.page import Figures, Report
from ..report.plots import heat_maps
from ..report.state import fit_report
from ..wording import Rows, amount, duration
from . import wording
from .analysis import ProcessAnalysis
from .plots import bloch_plot

_LARGEST_LISTED = 4
_KRAUS_LISTED = 4
_ESTIMATES = {
    "ml": "",
    "hedged": ", times a small power of the Choi matrix's determinant",
    "shrunk": ", times a small power of the Choi matrix's determinant. It was then moved towards the best "
    "fit of one Kraus operator plus white noise, by as much of their difference as shot noise explains",
}


def process_report(analysis: ProcessAnalysis) -> Report:
    summary, labels = analysis.summary, analysis.labels
    listed = len(labels) <= _LARGEST_LISTED
    strongest = range(min(len(summary["kraus_real"]), _KRAUS_LISTED) * listed)
    own = {
        "unitary": _unitary_rows(analysis) if listed else [],
        "kraus": [wording.complex_rows(f"K{k + 1}", summary, "kraus", labels, k) for k in strongest],
        "methods": _methods(analysis),
    }
    return fit_report(analysis, "process/page.html", "process", _figures(analysis), own)


def _figures(analysis: ProcessAnalysis) -> Figures:
    estimate, levels = analysis.estimate, analysis.labels
    chi, choi, paulis = estimate.chi, estimate.choi, operator_labels(estimate.dims)
    transfers = {"Measured": estimate.ptm}
    if analysis.target_state is None:
        transfers["Nearest unitary"] = pauli_transfer_matrix(
            choi_matrix(estimate.nearest_unitary), estimate.dims
        )
    else:
        transfers["Target"] = pauli_transfer_matrix(analysis.target_state, estimate.dims)
    figures: Figures = {
        "transfer-matrix": partial(heat_maps, transfers, paulis),
        "chi-matrix": partial(heat_maps, {"Re χ": chi.real, "Im χ": chi.imag}, paulis),
        "choi-matrix": partial(
            heat_maps, {"Re J": choi.real, "Im J": choi.imag}, wording.choi_labels(levels)
        ),
    }
    if estimate.dims == (2,):
        poles = list("DARLHV") if levels == ["H", "V"] else ["+", "−", "+i", "−i", "0", "1"]
        figures["bloch-sphere"] = partial(bloch_plot, choi, poles)
    return figures


def _unitary_rows(analysis: ProcessAnalysis) -> Rows:
    summary, labels = analysis.summary, analysis.labels
    rows: Rows = [("Output", "Input", "Real part", "Interval", "Imaginary part", "Interval")]
    for row, column in np.ndindex(len(labels), len(labels)):
        cells = []
        for part in ("real", "imag"):
            value, low, high = (
                summary[f"nearest_unitary{end}_{part}"][row][column] for end in ("", "_low", "_high")
            )
            cells += [f"{value:z.4f}", f"{low:z.4f} to {high:z.4f}"]
        rows.append((labels[row], labels[column], *cells))
    return rows


def _methods(analysis: ProcessAnalysis) -> Methods:
    methods, estimate, session = Methods(), analysis.estimate, analysis.tomogram.session
    fit, say = estimate.fit, methods.sentences.append
    if analysis.tomogram.simulated:
        say("These data are simulated.")
    readings = f"{amount(estimate.counts)} counts" if estimate.data.poisson else "the intensities"
    settings = f"{readings} in {len(estimate.measured.observations):,} settings"
    say(f"A process on {system_name(estimate.dims)} was reconstructed from {settings}.")
    if session:
        say(f"The protocol “{session.plan.protocol}” chose them, in {duration(session.bench_seconds)}.")
        if session.ending is None or not session.ending.finished:
            say("The run had not reached its goal when it was analysed.")
    if estimate.fitted.reference:
        say("Some were taken with the sample out, to fix the frames and the source's rate.")
    maps = "trace-non-increasing" if estimate.lossy else "trace-preserving"
    rank = f" with at most {fit.rank} Kraus operator{'s' * (fit.rank > 1)}" * (fit.rank < len(fit.rho))
    say(
        f"The estimate maximises the Poisson likelihood{methods.cite(LIKELIHOOD_SOURCE)} over completely "
        f"positive, {maps} maps{rank}{_ESTIMATES[fit.estimator]}."
    )
    if rank:
        say("Likelihood-ratio tests chose that number." if fit.rank_selected else "That number was assumed.")
    methods.sentences += describe_gap(fit)
    say(f"The confidence level is {100 * analysis.level:g} %.")
    methods.sentences += estimate.methods + [describe_goodness(estimate)] * estimate.data.poisson
    if not estimate.determined:
        say("The settings do not determine the process: others fit the counts as well.")
    say(f"The analysis used labtomo {version('labtomo')}.")
    return methods
