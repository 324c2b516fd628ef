"""A time series as rows of plain text, shared by the command line and the report."""

import math

import numpy as np

from ...arrays import ComplexArray
from ...estimation.tracking.estimate import BELL_PHASE, TrackedEstimate
from ...quantum.dims import format_dims
from ..summary import Summary
from ..wording import Rows, amount, duration
from .summary import FIGURE_TITLES

_LISTED_JUMPS = 10


def fact_rows(summary: Summary) -> Rows:
    jumps, memory_s = summary["jumps_s"], summary["memory_s"]
    earlier = f"{len(jumps)}, the last " if len(jumps) > _LISTED_JUMPS else ""
    facts = {
        "Session": summary["session"],
        "Simulated": "yes, a dry run" if summary["simulated"] else "no",
        "Protocol": summary["protocol"],
        "Ended by": summary["ending"],
        "System": format_dims(summary["dims"]),
        "Counts": amount(summary["counts"]),
        "Bench time": duration(summary["bench_seconds"]),
        "Rate of drift": memory_s and f"about {summary['drift_rate']:.1g} rad²/s at the end",
        "Memory": memory_s and f"the last estimate averages over about {duration(float(f'{memory_s:.2g}'))}",
        "Sudden changes": f"{earlier}at {', '.join(map(duration, jumps[-_LISTED_JUMPS:]))}"
        if jumps
        else "none",
        "Expected infidelity": f"{summary['expected_infidelity']:.2g} at the end",
    }
    return [(title, text) for title, text in facts.items() if text]


def figure_rows(summary: Summary) -> Rows:
    """Title, value and interval of each figure at the end."""
    return [
        (
            FIGURE_TITLES[name] + (f" with {summary['target']}" if name == "fidelity" else ""),
            *_texts(name, summary[name], *ends),
        )
        for name, ends in summary["intervals"].items()
    ]


def series_rows(summary: Summary, most: int) -> Rows:
    """A heading, and at most `most` moments."""
    series = summary["series"]
    names = [name for name in FIGURE_TITLES if name in series]
    count = len(series["time_s"])
    rows: Rows = [("Time", *(FIGURE_TITLES[name] for name in names))]
    for at in np.unique(np.linspace(count - 1, 0, min(most, count)).round().astype(int)):
        cells = [
            _brief(name, *(series[name + suffix][at] for suffix in ("", "_low", "_high"))) for name in names
        ]
        shown = cells if series["determined"][at] else ["not determined", *[""] * (len(cells) - 1)]
        rows.append((duration(series["time_s"][at]), *shown))
    return rows


def rotation_sentence(summary: Summary) -> str:
    return str(summary["local_rotation"]["advice"]) if "local_rotation" in summary else ""


def live_line(estimate: TrackedEstimate, target: ComplexArray | None = None) -> str:
    """The figures now, short enough for one line of a terminal."""
    if not estimate.determined:
        return "finding the state"
    figures = estimate.figures(target)
    return "  ".join(f"{name.removeprefix('bell_')} {_brief(name, *ends)}" for name, ends in figures.items())


def _brief(name: str, value: float, low: float, high: float) -> str:
    """With the longer side of the interval."""
    reach = max(value - low, high - value)
    places = _places(name, reach)
    return f"{value:z.{places}f} ± {reach:.{places}f}"


def _texts(name: str, value: float, low: float, high: float) -> tuple[str, str]:
    places = _places(name, high - low)
    return f"{value:z.{places}f}", f"{low:z.{places}f} to {high:z.{places}f}"


def _places(name: str, width: float) -> int:
    least = 1 if name == BELL_PHASE else 3
    return max(least, -math.floor(math.log10(max(width, 1e-8))))
