"""A process's summary as rows of plain text, shared by the command line and the report."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...estimation.process.fitting import PROCESS_ESTIMATORS
from .. import wording
from ..elements import interval_rows, matrix_rows
from ..summary import Summary
from ..wording import Rows
from .summary import QUANTITY_TITLES, WITH_TARGET

_LARGEST_PRINTED_MATRIX = 4
# The budget's columns. The others follow from these, and would make the table too wide.
_BUDGET_TITLES = {
    "fidelity": "Fidelity",
    "purity": "Purity",
    "transmission": "Transmission",
    "pdl_db": "Loss (dB)",
    "retardance_deg": "Retardance (deg)",
    "axis_deg": "Axis (deg)",
    "infidelity": "Infidelity",
}


def fact_rows(summary: Summary) -> Rows:
    """What was measured and how it was fitted."""
    full = summary["rank"] == len(summary["eigenvalues"])
    method = PROCESS_ESTIMATORS[summary["estimator"]]
    if "white_noise" in summary:
        method += (
            f", {summary['main_rank']} main Kraus operator{'s' * (summary['main_rank'] > 1)} over white noise"
        )
    elif summary["estimator"] == "ml":
        method += (
            ", full rank" if full else f", {summary['rank']} Kraus operator{'s' * (summary['rank'] > 1)}"
        )
        method += ", chosen from the data" * summary["rank_selected"]
    kind = "lossy" if summary["lossy"] else "trace-preserving"
    rows: Rows = []
    for title, text in wording.fact_rows(summary, "sample"):
        rows.append((title, method if title == "Estimator" else text))
        if title == "System":
            rows.append(("Process", kind + ", with a reference run" * summary["reference"]))
    return rows


def quantity_rows(summary: Summary, intervals: str = "intervals") -> Rows:
    """Title, value and interval of each figure."""
    rows: Rows = []
    for name, (low, high) in summary[intervals].items():
        title = QUANTITY_TITLES[name] + (f" with {summary['target']}" if name in WITH_TARGET else "")
        if name == "pdl_db" and set(summary["dims"]) != {2}:
            title = "Input-dependent loss (dB)"
        places = 2 if name.endswith(("_deg", "_db")) else 4
        if low is not None and high is not None and high > low:
            places = min(max(places, 1 - math.floor(math.log10(high - low))), 8)
        value, low, high = (
            "infinite" if x is None else f"{x:z.{places}f}" for x in (summary[name], low, high)
        )
        rows.append((title, value, f"{low} to {high}"))
    return rows


def budget_rows(summary: Summary) -> Rows:
    budget = {name: summary["budget"][name] for name in _BUDGET_TITLES if name in summary["budget"]}
    terms = dict.fromkeys(term for name in reversed(budget) for term in budget[name])
    budget["infidelity"] = terms | budget["infidelity"]
    rows = wording.budget_rows({"budget": budget})
    return rows and [(rows[0][0], *(_BUDGET_TITLES[name] for name in budget)), *rows[1:]]


def choi_labels(levels: Sequence[str]) -> list[str]:
    return [f"{before}>{after}" for before in levels for after in levels]


def complex_rows(
    title: str, summary: Summary, key: str, labels: Sequence[str], index: int | None = None
) -> Rows:
    """One of the summary's complex matrices, or the `index`th of a stack."""
    matrix = np.array(summary[f"{key}_real"]) + 1j * np.array(summary[f"{key}_imag"])
    return matrix_rows(title, labels, matrix if index is None else matrix[index])


def matrix_sections(summary: Summary, labels: Sequence[str]) -> Iterator[Rows | str]:
    if len(labels) <= _LARGEST_PRINTED_MATRIX:
        yield complex_rows("Nearest unitary", summary, "nearest_unitary", labels)
    if len(summary["ptm"]) <= _LARGEST_PRINTED_MATRIX:
        yield matrix_rows("Pauli transfer", summary["operator_labels"], summary["ptm"])
    weights = " ".join(f"{value:.4f}" for value in summary["eigenvalues"][:9])
    yield (
        f"Weights of the Kraus operators  {weights}{' ...' * (len(summary['eigenvalues']) > 9)}\n"
        "For the Choi, chi and transfer matrices and the Kraus operators, use --json or labtomo export."
    )
    yield interval_rows(summary, "choi", choi_labels(labels), "Choi element")
