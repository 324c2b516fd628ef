"""A matrix and the intervals of its elements, as JSON values and as rows of text."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..estimation.estimate import Estimate
from .summary import Summary
from .wording import Rows

_LARGEST_PRINTED_MATRIX = 9


def element_summary(estimate: Estimate, level: float, matrix: str) -> Summary:
    """(n, n, 2) the ends of each element's interval, for the estimate's matrix of this name."""
    ends = np.stack(estimate.element_intervals(level), axis=-1)
    return {f"{matrix}_real_intervals": ends.real.tolist(), f"{matrix}_imag_intervals": ends.imag.tolist()}


def interval_rows(summary: Summary, matrix: str, names: Sequence[str], heading: str) -> Rows:
    """The elements on and above the diagonal of the summary's `matrix`, if it has their intervals."""
    if f"{matrix}_real_intervals" not in summary:
        return []
    title = f"{100 * summary['level']:g} % interval"
    rows: Rows = [(heading, " Real", title, " Imaginary", title)]
    for row, column in itertools.combinations_with_replacement(range(len(names)), 2):
        cells = [f"{names[row]}, {names[column]}"]
        for part in (f"{matrix}_real", f"{matrix}_imag"):
            low, high = summary[f"{part}_intervals"][row][column]
            cells += [f"{summary[part][row][column]: z.4f}", f"{low: z.4f} to {high: z.4f}"]
        rows.append(tuple(cells))
    return rows


def matrix_rows(title: str, labels: Sequence[str], matrix: Iterable[Iterable[complex]]) -> Rows:
    """A real or a complex matrix, with `labels` on its rows and columns."""
    cells = ([f"{x.real: z.4f}" + f"{x.imag:+z.4f}i" * isinstance(x, complex) for x in row] for row in matrix)
    rows = [(label, *row) for label, row in zip(labels, cells, strict=True)]
    return [(title, *(f" {label}" for label in labels)), *rows]


def density_matrix_sections(summary: Summary, labels: Sequence[str]) -> Iterator[Rows | str]:
    spectrum = summary["eigenvalues"]
    shown = " ".join(f"{value:.4f}" for value in spectrum[:_LARGEST_PRINTED_MATRIX])
    if len(spectrum) > _LARGEST_PRINTED_MATRIX:
        yield f"Eigenvalues  {shown} ...\nFor the whole density matrix, use --json or labtomo export."
    else:
        yield matrix_rows("Re rho", labels, summary["rho_real"])
        yield matrix_rows("Im rho", labels, summary["rho_imag"])
        yield f"Eigenvalues  {shown}"
    yield interval_rows(summary, "rho", labels, "Element")
