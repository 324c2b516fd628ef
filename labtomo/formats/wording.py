"""A summary's figures as rows of plain text, shared by the command line and the report."""

import json
import math
import os
from collections.abc import Iterator
from typing import Any, TypeAlias

from ..estimation.estimators import ESTIMATORS
from ..estimation.instrument.findings import with_error
from ..quantum.dims import format_dims
from .summary import QUANTITY_TITLES, Summary

Rows: TypeAlias = list[tuple[str, ...]]

_SHORT_TITLES = {"chsh": "CHSH"}
# Chance gives a p-value above this in one run of 10,000, and a fit with no spare reading nearly always.
_EXACT_P = 0.9999
_EXACT_FIT = ": the fit is exact, which proves nothing if no reading is to spare"


def amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 or float(value).is_integer() else f"{value:.4g}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def fact_rows(summary: Summary, truth: str = "state") -> Rows:
    """What was measured and how it was fitted. A key that the summary lacks gives no row."""
    full = summary["rank"] == math.prod(summary["dims"])
    rank = "full rank" if full else f"rank {summary['rank']}"
    rank += ", chosen from the data" if summary["rank_selected"] else ""
    estimator = ESTIMATORS.get(summary["estimator"], summary["estimator"])
    method = f"{estimator}, {rank}" if summary["estimator"] == "ml" else estimator
    facts: dict[str, tuple[str, Any]] = {
        "source": ("Data", str),
        "session": ("Session", str),
        "format": ("Read as", str),
        "simulated": ("Simulated", lambda simulated: "yes, a dry run" if simulated else "no"),
        "protocol": ("Protocol", str),
        "ending": ("Ended by", str),
        "dims": ("System", format_dims),
        "blocks": ("Blocks", amount),
        "counts": (
            "Counts" if summary["intervals_shot_noise"] is not None else "Sum of the readings",
            amount,
        ),
        "copies": ("Copies", amount),
        "bench_seconds": ("Bench time", duration),
        "estimator": ("Estimator", lambda _: method),
        "p_value": ("Goodness of fit", lambda p: _p_equals(p) + _EXACT_FIT * (p > _EXACT_P)),
        "expected_infidelity": ("Expected infidelity", lambda value: f"{value:.2g}{_of_shot_noise(summary)}"),
        "drift_p_value": ("Test for drift", _p_equals),
        "instrument_limit": (
            "Instrument limit",
            lambda count: f"its errors outweigh shot noise from about {amount(float(f'{count:.2g}'))} counts",
        ),
    }
    if not summary.get("target", "").startswith("the simulated"):
        facts["true_fidelity"] = (f"Fidelity with the simulated {truth}", "{:.6f}".format)
    return [
        (title, show(summary[key])) for key, (title, show) in facts.items() if summary.get(key) is not None
    ]


def quantity_rows(summary: Summary, intervals: str = "intervals") -> Rows:
    """Title, value and interval of each figure of merit."""
    rows: Rows = []
    for quantity, (low, high) in summary[intervals].items():
        title = QUANTITY_TITLES[quantity] + (f" with {summary['target']}" if quantity == "fidelity" else "")
        if low is None or high is None:
            rows.append((title, _fixed(summary[quantity]), "not determined"))
        else:
            places = _places(high - low)
            span = f"{_fixed(low, places)} to {_fixed(high, places)}"
            rows.append((title, _fixed(summary[quantity], places), span))
    return rows


def interval_table(summary: Summary, figures: Rows, alone: list[str]) -> Rows:
    """Rows of figures under their headings, with a column for `alone` unless that is empty."""
    rows = [("", "Estimate", f"{100 * summary['level']:g} % interval"), *figures]
    spans = ["Shot noise alone", *alone]
    return [(*row, span) for row, span in zip(rows, spans, strict=True)] if alone else rows


def instrument_rows(summary: Summary) -> Rows:
    """Each parameter as fitted and as declared, under headings."""
    rows: Rows = []
    for entry in summary.get("instrument", {}).values():
        numbers = [entry[key] for key in ("value", "error", "prior_value", "prior_error")]
        halves = {"": numbers}
        if isinstance(numbers[0], list):
            halves = {axis: [pair[half] for pair in numbers] for half, axis in enumerate((" x", " y"))}
        for axis, (value, error, declared, declared_error) in halves.items():
            if value is not None:
                found, prior = (
                    with_error(*two, entry["unit"]) for two in ((value, error), (declared, declared_error))
                )
                rows.append((entry["title"] + axis, found, prior))
    return rows and [("Instrument", "Found", "Declared"), *rows]


def calibrated(value: object, error: float | None) -> str:
    """A calibration's new value, to the digits that its error leaves."""
    if error is not None and isinstance(value, float):
        return with_error(value, error)
    return json.dumps(value) + ("" if error is None else f" +/- {error:.2g}")


def budget_rows(summary: Summary) -> Rows:
    """A row for each source of error and a column for each figure. Empty if there is only one source."""
    budget = summary.get("budget", {})
    terms = list(budget.get("infidelity", ()))
    titles = [_SHORT_TITLES.get(figure, figure.capitalize()) for figure in budget]
    rows: Rows = [(term, *(_size(sizes.get(term)) for sizes in budget.values())) for term in terms]
    return [("Error budget", *titles), *rows] if len(rows) > 1 else []


def uncertainty_sentences(summary: Summary) -> list[str]:
    """What the intervals were widened for, what to do about the error, and what they leave out."""
    sentences = []
    if scatter := summary.get("scatter"):
        rounded = float(f"{100 * scatter['relative']:.2g}")
        percent = f"{rounded:g} %"
        sentences.append(
            f"The intervals are widened for {percent} scatter beyond shot noise."
            if summary.get("intervals_shot_noise")
            else f"The intervals come from the readings' own scatter of {percent}."
        )
    return sentences + [summary[key] for key in ("advice", "left_out") if summary.get(key)]


def _of_shot_noise(summary: Summary) -> str:
    alone = summary.get("expected_infidelity_shot_noise", summary["expected_infidelity"])
    if alone is None:
        return ""
    return (
        ", from shot noise alone"
        if alone == summary["expected_infidelity"]
        else f" ({alone:.2g} from shot noise)"
    )


def _size(error: float | None) -> str:
    if error is None:
        return ""
    return f"{error:.1f}" if error >= 1 else f"{error:.1e}".replace("e-0", "e-") if error >= 1e-9 else "0"


def reading_notes(summary: Summary) -> Iterator[str]:
    """The conventions and corrections, each as a titled list."""
    for title in ("conventions", "corrections"):
        items = [f"- {' '.join(sentence.splitlines())}" for sentence in summary[title] or ["None."]]
        yield "\n".join([title.capitalize(), *items])


def rank_rows(summary: Summary) -> Rows:
    """Twice the log-likelihood that higher ranks gain, beside what noise alone would give."""
    rows: Rows = [
        (
            str(row["rank"]),
            f"{row['log_likelihood']:.1f}",
            f"{row['gain_from_next']:.1f} (noise: up to {row['limit_for_next']:.1f})",
            f"{row['gain_from_all']:.1f} (noise: up to {row['limit_for_all']:.1f})",
            "yes" if row["sufficient"] else "no",
        )
        for row in summary.get("rank_evidence", ())
    ]
    return rows and [("Rank", "Log-likelihood", "Gain from one more", "Gain from full rank", "Enough"), *rows]


def tomogram_rows(summary: Summary) -> Rows:
    """Each of several tomograms with its intervals, then their standard deviation."""
    each = summary.get("tomograms")
    if not each:
        return []
    shown = [key for key in ("fidelity", "purity", "concurrence") if all(key in one for one in each)]
    shown += ["negativity"] if "negativity" in summary and "concurrence" not in shown else []
    rows: Rows = [("", "Tomogram", "Counts", *(QUANTITY_TITLES[key] for key in shown), "p")]
    names = [one.get("source") or one["session"] for one in each]
    folders = {name[: name.partition(" [")[0].rfind(os.sep) + 1] for name in names}
    folder = folders.pop() if len(folders) == 1 else ""
    for number, one in enumerate(each, start=1):
        cells = [
            f"{_fixed(one[key])} ({' to '.join(_fixed(end, 3) for end in one['intervals'][key])})"
            for key in shown
        ]
        name = names[number - 1][len(folder) :]
        rows.append((str(number), name, amount(one["counts"]), *cells, _p_value(one["p_value"])))
    deviations = summary["spread"]["deviations"]
    return [
        *rows,
        (
            "",
            "Standard deviation",
            "",
            *(_fixed(deviations[key]) if key in deviations else "" for key in shown),
            "",
        ),
    ]


def spread_sentence(summary: Summary) -> str:
    if "spread" not in summary:
        return ""
    distance, noise = summary["spread"]["bures_squared"], summary["spread"]["shot_noise"]
    expected = "" if noise is None else f"; shot noise alone would give {noise:.2g}"
    return f"Spread: the mean squared Bures distance from their mean state is {distance:.2g}{expected}."


def _p_equals(p: float) -> str:
    return f"p = {_p_value(p)}".replace("= <", "<")


def _p_value(p: float | None) -> str:
    if p is None:
        return ""
    return f"{p:.2g}" if p >= 1e-6 else "< 1e-6"


def _places(width: float) -> int:
    """Enough decimals to show two digits of an interval's width."""
    return min(max(4, 1 - math.floor(math.log10(width))), 8) if width > 0 else 4


def _fixed(value: float | None, places: int = 4) -> str:
    return "undefined" if value is None else f"{value:z.{places}f}"
