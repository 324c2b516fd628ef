"""Results as tables, to show, copy and save."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ...arrays import FloatArray
from ...formats.export import as_text
from ...formats.summary import basis_labels
from ...formats.wording import Rows, amount
from ..wording import decimals_for, distinct_names, figure_text, interval_text, p_value_text
from .outcomes import Outcomes
from .snapshot import INTERVAL_LEVEL, Figure, Matrix, Statistics

Value = str | float | complex | None


@dataclass(frozen=True, eq=False)
class Column:
    """Cells are worked out only when they are looked at, since a table may have 100,000 rows."""

    title: str
    value: Callable[[int], Value]
    """Of a row, with all its digits."""
    text: Callable[[int], str] | None = None
    """As it is shown, if that differs."""
    order: FloatArray | None = None
    """What to sort the rows by. Without it, the column does not sort."""
    warns: Callable[[int], bool] = lambda row: False
    on_screen: bool = True
    """False for one that only a copy or a file has."""
    shrinks: bool = False
    """It is cut short if the table is too wide, so that the others stay in view."""

    def shown(self, row: int) -> str:
        if (value := self.value(row)) is None:
            return ""
        return str(value) if self.text is None else self.text(row)


@dataclass(frozen=True, eq=False)
class Table:
    columns: Sequence[Column] = ()
    rows: int = 0
    note: str = ""


def delimited(columns: Sequence[Column], rows: Iterable[int], delimiter: str, *, headed: bool = True) -> str:
    """For a spreadsheet, which must take no text for a formula."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator="\n")
    if headed:
        writer.writerow(as_text(column.title) for column in columns)
    writer.writerows([_cell(column.value(row)) for column in columns] for row in rows)
    return out.getvalue()


def _cell(value: Value) -> str:
    if value is None or isinstance(value, str):
        return as_text(value or "")
    return f"{value.real:.15g}{value.imag:+.15g}j" if isinstance(value, complex) else f"{value:.15g}"


def numbers(title: str, values: FloatArray, written: Callable[[float], str]) -> Column:
    return Column(title, lambda row: float(values[row]), lambda row: written(float(values[row])), values)


def element_text(value: complex | float) -> str:
    """To four decimals, with no minus before a zero."""
    real, imaginary = round(value.real, 4) + 0.0, round(value.imag, 4) + 0.0
    return (f"{real:.4f}" + f" {imaginary:+.4f}i" * isinstance(value, complex)).replace("-", "−")


def matrix_table(matrix: Matrix) -> Table:
    labels = basis_labels([len(names) for names in matrix.level_names], matrix.level_names)

    def column(k: int) -> Column:
        values = matrix.values[:, k]
        return Column(labels[k], lambda row: values[row].item(), lambda row: element_text(values[row].item()))

    return Table([Column(matrix.symbol, labels.__getitem__), *map(column, range(len(labels)))], len(labels))


def residual_limit(outcomes: int) -> float:
    """Shot noise keeps all of so many residuals within this, 99 times in 100."""
    return -NormalDist().inv_cdf(0.005 / max(outcomes, 1))


def outcomes_table(outcomes: Outcomes) -> Table:
    starts, residuals, size = outcomes.starts, outcomes.residuals, len(outcomes.measured)
    settings, limit = np.searchsorted(starts, np.arange(size), side="right") - 1, residual_limit(size)
    exposures = np.concatenate([seen.exposure for seen in outcomes.observations] or [np.zeros(0)])
    columns = [
        numbers("Setting", (settings + outcomes.earlier_settings + 1).astype(float), amount),
        Column(
            "Outcome", lambda row: outcomes.label(settings[row], row - starts[settings[row]]), shrinks=True
        ),
        numbers("Counts", outcomes.measured, amount),
        numbers("Predicted", outcomes.predicted, lambda mean: f"{mean:,.1f}" if mean >= 1 else f"{mean:.2g}"),
        Column(
            "Residual",
            lambda row: float(residuals[row]),
            lambda row: f"{residuals[row]:+z.1f} σ".replace("-", "−"),
            np.abs(residuals),
            lambda row: bool(abs(residuals[row]) > limit),
        ),
        Column("Exposure", lambda row: float(exposures[row]), on_screen=False),
        Column(
            "Ket",
            lambda row: outcomes.amplitudes(settings[row], row - starts[settings[row]]),
            on_screen=False,
        ),
    ]
    note = f"The last {amount(size)} outcomes." if outcomes.earlier_settings else "Click a heading to sort."
    if size and "°" in outcomes.label(settings[-1], 0):
        note += " Angles are (θ, φ) on the Bloch sphere."
    return Table(columns, size, note)


@dataclass(frozen=True, eq=False)
class RunResult:
    """One row of the table of runs."""

    name: str
    figures: dict[str, Figure]
    statistics: Statistics


def runs_table(runs: Sequence[RunResult]) -> Table:
    """Figures share a column only if they have one title, so fidelities with different targets do not."""
    short = distinct_names([run.name for run in runs])
    titles = {_heading(figure): key for run in runs for key, figure in run.figures.items()}
    p_values = np.array([run.statistics.p_value for run in runs])
    columns = [
        Column("Run", lambda row: runs[row].name, short.__getitem__),
        numbers("Counts", np.array([run.statistics.counts for run in runs]), amount),
        *(column for title, key in titles.items() for column in _figure_columns(runs, title, key)),
        Column(
            "Fit",
            lambda row: float(p_values[row]),
            lambda row: p_value_text(p_values[row]),
            p_values,
            lambda row: runs[row].statistics.misfit,
        ),
    ]
    return Table(columns, len(runs), f"With {INTERVAL_LEVEL * 100:.0f} % intervals.")


def _heading(figure: Figure) -> str:
    return figure.title + f", at {figure.level * 100:g} %" * (figure.level != INTERVAL_LEVEL)


def _figure_columns(runs: Sequence[RunResult], title: str, key: str) -> list[Column]:
    rows = [
        (run.figures[key].value, *run.statistics.intervals.get(key, (None, None)))
        if key in run.figures and _heading(run.figures[key]) == title
        else (None, None, None)
        for run in runs
    ]

    def text(row: int) -> str:
        value, low, high = rows[row]
        if low is None or high is None:
            return f"{value:.4g}"
        decimals = decimals_for((low, high))
        return f"{value:.{decimals}f} ({interval_text((low, high))})"

    order = np.array([-math.inf if value is None else value for value, _, _ in rows])
    return [
        Column(title, lambda row: rows[row][0], text, order),
        Column(f"{title}, low", lambda row: rows[row][1], on_screen=False),
        Column(f"{title}, high", lambda row: rows[row][2], on_screen=False),
    ]


def figures_table(figures: Mapping[str, Figure], statistics: Statistics | None) -> Table:
    names, shown = list(figures), list(figures.values())

    level = next((each.level for each in shown if each.interval), INTERVAL_LEVEL)

    def spans(title: str, intervals: Mapping[str, tuple[float, float]]) -> list[Column]:
        ends = [intervals.get(name, (None, None)) for name in names]

        def text(row: int) -> str | None:
            return interval_text(intervals[names[row]], shown[row].unit) if names[row] in intervals else None

        return [
            Column(title, text),
            Column(f"{title}, low", lambda row: ends[row][0], on_screen=False),
            Column(f"{title}, high", lambda row: ends[row][1], on_screen=False),
        ]

    columns = [
        Column("Figure", lambda row: shown[row].title),
        Column(
            "Value",
            lambda row: shown[row].value,
            lambda row: figure_text(shown[row].value, None, shown[row].unit),
        ),
        *spans(f"{level * 100:g} % interval", statistics.intervals if statistics else {}),
        *spans("Shot noise alone", statistics.shot_noise_intervals if statistics else {}),
    ]
    return Table(columns, len(names))


def worded_table(rows: Rows, note: str) -> Table:
    """From the rows that the terminal and the report show, the first of which holds the headings."""

    def column(k: int) -> Column:
        return Column(
            rows[0][k], lambda row: _number_or_text(rows[row + 1][k]), lambda row: _typeset(rows[row + 1][k])
        )

    return Table([column(k) for k in range(len(rows[0]))], len(rows) - 1, note) if rows else Table()


def _typeset(text: str) -> str:
    """The terminal keeps to ASCII, and the window need not."""
    return text.replace("+/-", "±").replace(" deg", "°")


def _number_or_text(text: str) -> Value:
    try:
        return float(text)
    except ValueError:
        return text
