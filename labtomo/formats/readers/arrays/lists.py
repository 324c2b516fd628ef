"""Arrays that are no more than the columns of a table, such as angles beside counts."""

import numpy as np

from ....errors import InputError
from ....limits import MAX_CELLS, MAX_COLUMNS
from ..common.draft import check_limit, shorten
from ..common.headings import kind_of
from ..common.order import ordered_parties, usual_order
from ..layout.layout import Layout, UnclearLayout
from ..layout.roles import WEIGHTS
from ..tables.table import ArrayCells, Table
from .scope import Scope


def lists_as_table(scope: Scope, given: Layout) -> Table:
    """The arrays that have the shape of the counts, each written out row by row."""
    counts = scope.arrays[scope.path]
    if counts.ndim > 1 and not (given.order or given.settings):
        problem = (
            f"Nothing says what '{shorten(scope.path)}' of shape {scope.shape} measured. Give an array the "
            "role ket or setting, as in --column ket=NAME, or give the order of the settings with --order."
        )
        qubits = ordered_parties("XYZ", len(counts))
        order = usual_order(counts.size) if scope.shape == (len(counts),) * 2 else None
        if order := "XYZ" if qubits and scope.shape[1:] == (2**qubits,) else order:
            raise UnclearLayout(scope.place, [problem], given.with_options(order=order))
        raise InputError(f"{scope.place}: {problem}")
    # A single value, such as the time, holds for every count.
    weights = [name for name in scope.numbers if kind_of(name) in (*WEIGHTS, "time")]
    single = {name: scope.numbers[name] for name in weights if not scope.numbers[name].ndim}
    lists = {name: v for name, v in scope.neighbours.items() if v.shape == counts.shape}
    lists |= single | {scope.name: counts}
    check_limit(scope.place, len(lists), MAX_COLUMNS, "columns")
    # Unlike a table's cells, these are all different strings.
    check_limit(scope.place, len(lists) * counts.size, MAX_CELLS // 4, "values in lists")
    cells = [ArrayCells(np.broadcast_to(values, counts.shape)) for values in lists.values()]
    return Table(scope.place, list(lists), cells, range(counts.size), word="entry")
