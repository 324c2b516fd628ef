"""Proposing the column of counts, and whether it holds counts, rates or intensities."""

import numpy as np

from ....arrays import FloatArray
from ..common.draft import listed
from ..common.headings import COUNT_KINDS, hertz_per_unit, kind_of, party_number, words
from ..common.numbers import AMBIGUOUS, is_whole
from ..common.selection import parse_terms
from ..layout.roles import MEASURED, RECORDED
from ..tables.table import Table
from ..tables.weights import without_units
from .proposal import Proposal

_SUMMARIES = {"mean", "average", "avg", "total", "sum", "median", "min", "max"}
# Repeated runs of one experiment have totals within this factor. Singles and coincidences seldom do.
_RUNS_APART = 3.0


def propose_recorded(proposal: Proposal) -> None:
    if any(role.name in RECORDED for role, _ in proposal.columns):
        return
    table, found = proposal.table, _count_columns(proposal)
    if _lists_events(proposal, found):
        return
    if not found:
        names = listed(filter(None, table.names))
        proposal.doubt(
            f"No column of counts was found{f' among {names}' * bool(names)}. Give one the role counts."
        )
        return
    if len(found) > 1 and not _are_runs(proposal, found):
        asked = parse_terms(proposal.given.select).get("counts", [])
        if not any(table.names[k].casefold() in asked for k in found):
            found = [max(found, key=lambda k: _likeness_to_counts(table.sample_numbers(k)))]
            proposal.doubt(
                "Several columns could be the counts"
                + ("" if any(table.names) else ", and there is no header")
                + f". Column {table.title(found[0])} is the likeliest, as it changes most with the setting."
            )
    proposal.assign(value_role(proposal, found), *found)


def value_role(proposal: Proposal, columns: list[int]) -> str:
    """The role counts, rate or intensity."""
    table, heading = proposal.table, proposal.table.names[columns[0]]
    kind = kind_of(heading)
    if hertz_per_unit(heading):
        return "rate"
    if kind == "intensity":
        return "intensity"
    values = np.concatenate([table.sample_numbers(k) for k in columns])
    # 1.234 may be a whole number, and reading will settle that.
    fractions = [cell for k in columns for cell in table.sample(k) if not cell.isdigit()]
    if is_whole(values) or (values.max() <= 1.05 and "transmitted" not in words(heading)):
        return "counts"
    if _are_mean_rates(proposal, columns[0]):
        return "rate"
    by_outcome = len(columns) > 1 and "transmitted" not in words(heading)
    if kind in COUNT_KINDS or by_outcome or all(map(AMBIGUOUS.match, fractions)):
        return "counts"
    if len(columns) == 1:
        proposal.warnings.append(
            f"The values in column {table.title(columns[0])} of {table.place} are not whole numbers, so they "
            "are read as intensities. If they are counts per second, give them the role rate, with --seconds."
        )
    return "intensity"


def _are_mean_rates(proposal: Proposal, column: int) -> bool:
    """Whether the values become whole when multiplied by the table's times and repeats, and not before."""
    table, timers = proposal.table, proposal.free("seconds", "time")
    values = table.sample_numbers(column)
    if proposal.given.seconds:
        return is_whole(values * proposal.given.seconds, 0.1)
    if len(timers) != 1:
        return False
    bare, units = without_units(table, timers[0])
    seconds = bare.sample_numbers(timers[0]) * units[0]
    repeats = next(map(table.sample_numbers, proposal.free("repeats")), np.ones(len(values)))
    if not len(values) == len(seconds) == len(repeats) or not is_whole(values * seconds * repeats, 0.1):
        return False
    if is_whole(values * repeats, 0.01) and (seconds != 1).any():
        proposal.doubt(
            f"Column {table.title(column)} holds means. The role rate takes them as counts per second. If "
            "they are counts per repeat, drop the role seconds and give --seconds 1."
        )
    return True


def _count_columns(proposal: Proposal) -> list[int]:
    table = proposal.table
    for kind in COUNT_KINDS:
        if found := [k for k in proposal.free(kind) if kind != "value" or not table.is_row_number(k)]:
            found = _without_summaries(table, found)
            plain = [k for k in found if _is_plain(table.names[k])]
            return plain if len(plain) == 1 else _without_singles(table, found)
    found = [k for k in proposal.free(None, "outcome", "intensity") if table.is_numeric(k)]
    found = [k for k in found if not table.is_row_number(k)]
    varying = [k for k in found if len(set(table.columns[k])) > 1]
    # With no header, a constant may be the time, which the user should be asked about.
    found = varying if varying and any(table.names) else found
    return _without_singles(table, _without_summaries(table, found))


def _lists_events(proposal: Proposal, found: list[int]) -> bool:
    """Whether each row is one shot or click: outcomes recur, and no column is named as their counts."""
    table, outcomes = proposal.table, proposal.columns.of("outcome")
    measured = [table.columns[k] for role, k in proposal.columns if role.name in (*MEASURED, "outcome")]
    named = any(kind_of(table.names[k]) for k in found)
    least = 5 if found or not outcomes else 1.05
    if named or not measured or len(table.lines) < least * len(set(zip(*measured, strict=True))):
        return False
    clocks = [k for k in found if np.mean(np.diff(table.sample_numbers(k), prepend=-1) > 0) > 0.85]
    if found != clocks and not outcomes:
        return False
    if found != clocks:
        proposal.doubt(
            "Each setting fills many rows. If a row is one shot or click, no column has the role counts; "
            f"otherwise give that role to column {table.title(found[0])}."
        )
    if not outcomes:
        proposal.doubt(
            "No column holds counts, so each row is taken as one click in the state that it names."
        )
    return True


def _are_runs(proposal: Proposal, columns: list[int]) -> bool:
    table = proposal.table
    totals = [table.sample_numbers(k).sum() for k in columns]
    alike = len({kind_of(table.names[k]) for k in columns}) == 1 and max(totals) <= _RUNS_APART * min(totals)
    contrasts = [_contrast(table.sample_numbers(k)) for k in columns]
    return (
        any(table.names) and alike and max(contrasts) <= _RUNS_APART * min(contrasts) and not proposal.doubts
    )


def _contrast(values: FloatArray) -> float:
    return float(values.std() / max(abs(values.mean()), 1e-30)) if len(values) else 0.0


def _likeness_to_counts(values: FloatArray) -> float:
    """Coincidences change with the setting, which singles hardly do, and are more than a stray few."""
    return min(_contrast(values), 0.4) ** 4 * float(np.log1p(np.abs(values).sum()))


def _is_plain(heading: str) -> bool:
    """Beside one detector's counts, a rate or normalised counts, the plain heading is the one meant."""
    scaled = hertz_per_unit(heading) or any(word.startswith("norm") for word in words(heading))
    return party_number(heading) is None and not scaled


def _without_summaries(table: Table, columns: list[int]) -> list[int]:
    """A mean, a sum or an error of the other columns is no further run, whatever it is called."""
    runs = [k for k in columns if not _SUMMARIES & set(words(table.names[k]))]
    runs = runs if len(runs) > 1 else columns
    if not 1 < len(runs) < 50 or len({len(table.sample_numbers(k)) for k in runs}) > 1:
        return runs
    values = {k: table.sample_numbers(k) for k in runs}

    def sums_up(column: int) -> bool:
        before = np.array([values[k] for k in kept if k != column])
        summaries = [np.sqrt(np.abs(row)) for row in before]
        if len(before) > 1:
            deviations = [before.std(axis=0, ddof=ddof) for ddof in (0, 1)]
            summaries += [before.mean(axis=0), before.sum(axis=0), *deviations]
            summaries += [
                each / np.sqrt(len(before)) for each in (*deviations, np.sqrt(np.abs(before.mean(axis=0))))
            ]
            summaries.append(np.sqrt(np.abs(before.mean(axis=0))))
        rounding = 0.51 if is_whole(values[column]) and values[column].max(initial=0) > 5 else 0.051
        return any(np.allclose(values[column], each, rtol=1e-4, atol=rounding) for each in summaries)

    kept: list[int] = []
    for column in runs:
        kept += [] if kept and sums_up(column) else [column]
    return [column for column in kept if len(kept) < 3 or not sums_up(column)] or kept


def _without_singles(table: Table, columns: list[int]) -> list[int]:
    """Of NA, NB and NAB, or of ch1, ch2 and ch1&ch2, the last is the coincidences."""
    if len(columns) != 3:
        return columns
    *singles, both = sorted(columns, key=lambda column: len(table.names[column]))
    first, second, joint = (table.names[column] for column in (*singles, both))
    siblings = first != second and first[:-1] == second[:-1] and len(joint) > len(second)
    return [both] if siblings and joint.startswith(first) and joint.endswith(second[-1]) else columns
