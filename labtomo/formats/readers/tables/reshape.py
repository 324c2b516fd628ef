"""Bringing a table to one row for each count, with a column that names its setting."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ....errors import InputError
from ....limits import MAX_CELLS, MAX_ROWS
from ..common.draft import Draft, check_limit, shorten
from ..common.headings import COUNT_KINDS, kind_of
from ..common.labels import parse_label
from ..common.order import is_pauli_order, ordered_parties, ordered_settings
from ..layout.roles import MEASURED, Role
from .columns import Columns
from .table import Table

FILE_NAME = "filename"
_ARROW = re.compile(r"(?<![|+-])[-=]>(?=.)|→")


def unstacked(columns: Columns, order: str | None) -> Columns:
    """One row for each cell of the columns that have the role `across`."""
    table, across = columns.table, columns.of("across")
    if not across:
        return columns
    check_limit(table.place, len(table.lines) * len(across), MAX_ROWS, "rows")
    check_limit(
        table.place, len(table.lines) * len(across) * (len(table.names) - len(across)), MAX_CELLS, "cells"
    )
    # An outcome that one setting never gave is a blank there.
    by_outcome = bool(columns.of("outcome"))
    cells = [
        (row, k) for row in range(len(table.lines)) for k in across if table.columns[k][row] or not by_outcome
    ]
    if not cells:
        raise InputError(f"{table.place}: the columns of counts are empty. Fill them in.")
    kept = [k for k in range(len(table.names)) if k not in across]
    roles = [(role, kept.index(k)) for role, k in columns.without(across)]
    lines = [table.lines[row] for row, _ in cells]
    long = replace(
        table,
        names=[table.names[k] for k in kept],
        columns=[[table.columns[k][row] for row, _ in cells] for k in kept],
        lines=lines,
        positions=[table.position(k) for k in kept],
        whole=table,
    )
    added = [("counts", "counts", [table.columns[k][row] for row, k in cells])]
    if not order:
        added.append(("setting", "heading", [table.names[k] for _, k in cells]))
    if len(table.lines) > 1 and not any(r.name in (*MEASURED, "outcome") for r, _ in roles):
        complete = not order or ordered_parties(order, len(across), each_outcome=is_pauli_order(order))
        if complete and not (order and len(across) == len(table.lines)):
            added.append(("group", table.word, list(map(str, lines))))
    rows_are_second = [role.party for role, _ in roles if role.name == "setting" and not role.is_input] == [2]
    party = 1 if rows_are_second else len(columns.by_party(MEASURED)) + 1
    for name, heading, column in added:
        roles.append((Role(name, party if name == "setting" else None), len(long.names)))
        long = long.with_column(heading, column)
    if columns.of("setting"):
        first, last = ("Columns", "rows") if party == 1 else ("Rows", "columns")
        remark = f"{first} name the first photon's state and {last} the last one's."
        long = replace(long, remarks=(*long.remarks, remark))
    return Columns(long, roles)


def split_at_arrows(columns: Columns) -> Columns:
    """Settings such as H->V become an input and a setting."""
    table, found = columns.table, columns.of("setting")
    if len(found) != 1 or not all(_ARROW.search(cell) for cell in set(table.columns[found[0]])):
        return columns
    halves = zip(*(_ARROW.split(cell, maxsplit=1) for cell in table.columns[found[0]]), strict=True)
    roles = columns.without(found).roles
    for is_input, cells in zip((True, False), halves, strict=True):
        roles.append((Role("setting", is_input=is_input), len(table.names)))
        table = table.with_column(table.names[found[0]], [cell.strip() for cell in cells])
    return Columns(table, roles)


def in_order(columns: Columns, draft: Draft) -> Columns:
    """With the settings that --order gives the rows, and their outcomes if those are rows too."""
    table = columns.table
    has_outcomes = columns.of("outcome", "reflected") or columns.by_outcome("counts", "rate", "intensity")
    added = {}
    if columns.of("outcome"):
        outcomes = list(zip(*(table.columns[k] for k in columns.of("outcome")), strict=True))
        numbers, met = [0], set[tuple[str, ...]]()
        for outcome in outcomes:
            numbers.append(numbers[-1] + (outcome in met))
            met = {outcome} if outcome in met else met | {outcome}
        labels = ordered_settings(numbers[-1] + 1, "lists of outcomes", draft)
        added["setting"] = [labels[number] for number in numbers[1:]]
    elif has_outcomes or columns.of("expectation") or not is_pauli_order(draft.use("order")):
        added["setting"] = ordered_settings(len(table.lines), "rows" if has_outcomes else "counts", draft)
    else:
        labels = ordered_settings(len(table.lines), "counts", draft, each_outcome=True)
        bits = ["".join(path) for path in itertools.product("01", repeat=len(parse_label(labels[0]) or ""))]
        added = {"setting": [label for label in labels for _ in bits], "outcome": bits * len(labels)}
        draft.conventions.append("Each setting's outcomes run in binary order.")
    roles = list(columns)
    for name, cells in added.items():
        roles.append((Role(name), len(table.names)))
        table = table.with_column(name, cells)
    return Columns(table, roles)


def with_companion(table: Table, companion: Table) -> Table:
    """The table with a companion file's columns, matched by a column that both have or else row by row."""
    shared = [name for name in companion.names if name and name in table.names]
    keys = [
        name
        for name in shared
        if len(set(companion.columns[companion.names.index(name)])) == len(companion.lines)
    ]
    if keys:
        column = table.names.index(keys[0])
        places = {cell: row for row, cell in enumerate(companion.columns[companion.names.index(keys[0])])}
        for row, cell in enumerate(table.columns[column]):
            if cell not in places:
                raise InputError(
                    f"{table.where(column)(row)}: '{shorten(cell)}' is not in {companion.place}. Add it."
                )
        rows, how = [places[cell] for cell in table.columns[column]], f"by column '{shorten(keys[0])}'"
    elif len(companion.lines) == len(table.lines):
        rows, how = list(range(len(table.lines))), "row by row"
    else:
        raise InputError(
            f"{table.place} has {len(table.lines)} rows, but {companion.place} lists {len(companion.lines)} "
            "settings. Give both a column with the same heading, or the same number of rows."
        )
    check_limit(table.place, len(rows) * (len(table.names) + len(companion.names)), MAX_CELLS, "cells")
    for name, cells in zip(companion.names, companion.columns, strict=True):
        if name not in keys[:1]:
            table = table.with_column(name, [cells[row] for row in rows])
    return replace(table, remarks=(*table.remarks, f"Settings come from {companion.place}, matched {how}."))


def name_labels(paths: Sequence[Path], own: Sequence[str] = ()) -> list[str] | None:
    """The parts of the files' names that are labels and differ between them, if there are any."""
    tokens = [re.findall(r"[^\W\d_]+[+-]?(?![^\W_])|[^\W\d_]+|\d+", path.stem) for path in paths]
    varying = [
        column
        for column in zip(*tokens, strict=False)
        if len(set(column)) > 1
        and all(cell in own or (parse_label(cell) and not cell.isdigit()) for cell in column)
    ]
    return [" ".join(parts) for parts in zip(*varying, strict=True)] or None


def stacked(tables: Sequence[Table], labels: Sequence[str], place: str) -> Table:
    """The rows of several files, with each one's label in a column of its own."""
    first = tables[0]
    for table in tables:
        if list(table.names) != list(first.names):
            raise InputError(f"{table.place} has other columns than {first.place}. Make them alike.")
    check_limit(place, sum(len(table.lines) for table in tables), MAX_ROWS, "rows")

    counted = [kind_of(name) in (*COUNT_KINDS, "outcome") or len(first.lines) < 5 for name in first.names]
    kept = [k for k in range(len(first.names)) if counted[k] or not first.is_row_number(k)]
    joined = replace(
        first,
        place=place,
        names=[first.names[k] for k in kept],
        columns=[[cell for table in tables for cell in table.columns[k]] for k in kept],
        lines=[f"{line} of {Path(table.place).name}" for table in tables for line in table.lines],
        remarks=("Each file's name says what it measured.",),
        positions=[first.position(k) for k in kept],
    )
    return joined.with_column(
        FILE_NAME, [label for table, label in zip(tables, labels, strict=True) for _ in table.lines]
    )
