"""JSON that is a table or a set of arrays in another spelling."""

from contextlib import suppress
from typing import Any

import numpy as np

from ....errors import InputError
from ....limits import MAX_CELLS
from ..arrays.containers import Arrays
from ..common.draft import check_limit, listed
from ..common.headings import COUNT_KINDS, kind_of
from ..common.labels import is_label
from ..layout.layout import Layout
from ..tables.expectations import parse_operator
from ..tables.sheet import number_text
from ..tables.table import Table
from .document import Document, Trail
from .results import counts_of, result_trail

_RECORDED = (*COUNT_KINDS, "intensity", "expectation")


def json_table(document: Document, layout: Layout) -> Table | None:
    top = document.top
    trails: list[Trail] = [(), *([(key,) for key in top] if isinstance(top, dict) else [])]
    if table := next(filter(None, (_records(document, trail, layout) for trail in trails)), None):
        return table
    if (result := result_trail(top, ())) is None:
        return None
    counts = counts_of(document, result)
    columns = [list(counts), list(map(_text, counts.values()))]
    return Table(document.file, ["outcome", "counts"], columns, range(1, len(counts) + 1), word="entry")


def _records(document: Document, trail: Trail, layout: Layout) -> Table | None:
    """{"HH": 12, ...}, {"XI": 0.3, ...}, or flat records or columns, as pandas and pyQuil write them."""
    node, own = document.at(trail), dict(layout.labels)
    keys = list(node) if isinstance(node, dict) else []
    most = max(1, len(keys) / 2)
    if sum(bool(parse_operator(key)) for key in keys) > most:
        records = [{"operator": label, "expectation": value} for label, value in node.items()]
    elif sum(is_label(key) or key[:1] in own for key in keys) > most:
        records = [{"projector": label, "counts": value} for label, value in node.items()]
    elif len(keys) > 1 and all(isinstance(column, dict) for column in node.values()):
        rows = dict.fromkeys(row for column in node.values() for row in column)
        check_limit(document.file, len(keys) * len(rows), MAX_CELLS, "cells")
        records = [{key: node[key].get(row) for key in keys} for row in rows]
    elif isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        records = node
    else:
        return None
    names = list(dict.fromkeys(name for record in records for name in record))
    check_limit(document.file, len(names) * len(records), MAX_CELLS, "cells")
    if not layout.columns and not any(kind_of(name) in _RECORDED for name in names):
        return None
    columns = [[_text(record.get(name)) for record in records] for name in names]
    return Table(document.file, names, columns, range(1, len(records) + 1), word="entry") if names else None


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    return number_text(value) if isinstance(value, float) else "" if value is None else str(value).strip()


def json_arrays(document: Document, layout: Layout) -> Arrays:
    """The lists of a document that has counts among them, or that is one list of numbers."""
    top = document.top
    if isinstance(top, list) and top and not any(isinstance(item, dict | str) for item in top):
        return {"counts": document.numbers(())}
    lists = [key for key in top if isinstance(top[key], list)] if isinstance(top, dict) else []
    if not (lists and layout.columns) and not any(kind_of(key) in _RECORDED for key in lists):
        keys = f" under the keys {listed(top)}" if isinstance(top, dict) and top else ""
        example = '{"XZ": {"00": 480, "11": 520}, "YZ": ...}'
        raise InputError(
            f"{document.file}: no counts found{keys}. Name a list as in --column counts=NAME, or give one "
            f"dictionary for each setting, as in {example}."
        )
    arrays: Arrays = {}
    for key, value in top.items():
        texts = isinstance(value, list) and value and all(isinstance(item, str) for item in value)
        if texts and (all(map(is_label, value)) or kind_of(key) in ("setting", "projector", "prepared")):
            arrays[key] = np.array(value, dtype=object)
        elif kind_of(key) not in (None, "derived", "prepared") or "ket" in key.lower():
            arrays[key] = document.numbers((key,))
        else:
            with suppress(InputError):
                arrays[key] = document.numbers((key,))
    return arrays
