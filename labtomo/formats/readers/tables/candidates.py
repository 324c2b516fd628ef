"""From a table and what the user has said to its tomograms."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ....limits import MAX_TOMOGRAMS
from ...tomogram import Tomogram
from ..common.draft import Candidate, Draft, check_limit, listed
from ..common.selection import asks_for_all, parse_terms
from ..exported import is_export
from ..layout.layout import Layout, UnclearLayout
from ..layout.roles import Role
from ..proposal.leftovers import group_columns, warn_of_unused
from ..proposal.propose import propose
from .columns import VALUES, Columns
from .read import read_table
from .reshape import unstacked
from .table import Table

# No tomogram has fewer rows than a qubit has bases.
_FEWEST_ROWS = 3


def table_candidates(table: Table, given: Layout) -> list[Candidate]:
    """One for each group of rows and each column of counts."""
    proposal = propose(table, given)
    if proposal.doubts:
        raise UnclearLayout(table.place, proposal.doubts, proposal.layout)
    stated = Columns.of_layout(table, proposal.layout)
    origin = "as given" if given.columns else "as proposed (--column changes them)"
    columns, warnings = unstacked(stated, given.order), list(proposal.warnings)
    asked = parse_terms(given.select)
    selectors = columns.of("group")
    inputs = [k for role, k in columns if role.is_input]
    selectors += [k for k in columns.unused() + inputs if _key(columns.table, k).casefold() in asked]
    if asks_for_all(given.select):
        selectors += [k for k in group_columns(columns, by_input=True) if k not in selectors]
    elif given.columns and (hidden := [k for k in group_columns(columns) if k not in selectors]):
        warnings.append(
            f"The settings of {table.place} repeat under each value of column "
            f"{columns.table.title(hidden[0])}, which has no role, so all are fitted as one. If they differ, "
            "give it the role group."
        )
    table, selectors = columns.table, sorted(selectors)
    columns.roles += [(Role("group"), k) for k in columns.unused() if k in selectors]
    groups: dict[tuple[str, ...], Sequence[int]] = {(): range(len(table.lines))}
    if selectors:
        rows = defaultdict(list)
        for row, values in enumerate(zip(*(table.columns[k] for k in selectors), strict=True)):
            rows[values].append(row)
        groups = dict(rows)
        few = min(groups.values(), key=len)
        if len(few) < _FEWEST_ROWS <= max(map(len, groups.values())):
            warnings.append(
                f"{table.where(selectors[0])(few[0])}: hardly any other row has this value, so the row is "
                "left out of the other tomograms. If it belongs to one, give all its rows the same value."
            )
    runs = columns.of(*VALUES)
    check_limit(table.place, len(groups) * max(len(runs), 1), MAX_TOMOGRAMS, "tomograms")

    def build(rows: Sequence[int], others: list[int], draft: Draft) -> Tomogram:
        own = Columns(table.take(rows), columns.without(others).roles)
        shown = stated.without(others)
        draft.layout = replace(proposal.layout, columns=shown.pairs(), select=draft.layout.select)
        draft.used |= {"columns", "settings"}
        draft.warnings += warnings
        draft.conventions.append(f"Columns, {origin}: {shown.describe()}.")
        if not is_export(own) and (unused := [k for k in own.unused() if k not in others]):
            draft.conventions.append(f"Columns not used: {listed(map(table.title, unused))}.")
            warn_of_unused(own, unused, draft)
        return read_table(own, draft)

    candidates = []
    for values, members in groups.items():
        keys = {_key(table, column): value for column, value in zip(selectors, values, strict=True)}
        for run in runs if len(runs) > 1 else ():
            others = [k for k in runs if k != run]
            candidates.append(Candidate(partial(build, members, others), keys | {"counts": _key(table, run)}))
        if len(runs) < 2:
            candidates.append(Candidate(partial(build, members, []), keys))
    return candidates


def _key(table: Table, column: int) -> str:
    name = table.names[column]
    return name if name and table.names.count(name) == 1 else f"{name or 'column'}{column + 1}"
