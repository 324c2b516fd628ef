"""Finding a sheet's header and body among the titles, comments and totals around them."""

import itertools
import re
from collections.abc import Collection, Sequence

from ....errors import InputError
from ..common.draft import listed
from ..common.headings import COUNT_KINDS, kind_of
from ..common.labels import is_label, parse_label
from ..common.numbers import is_number
from .sheet import Row, Sheet
from .table import Table

_HEADER_SEARCH_ROWS = 500
_HEADER_KINDS = (*COUNT_KINDS, "setting", "projector", "outcome", "expectation")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|mean|average)( counts?)?:?", re.IGNORECASE)
_SCALE = re.compile(r"[(\[]?([mnuµμ]?s|sec|min|k?hz|1/s|cps)[)\]]?", re.IGNORECASE)
_UNIT = re.compile(rf"{_SCALE.pattern}|[(\[]?(%|#|-|counts?|a\.?u\.?)?[)\]]?", re.IGNORECASE)
# #DIV/0! and ##### are a spreadsheet's errors, not comments.
_COMMENT = re.compile(r"(?!#[A-Z/0]+[!?]$|#N/A$|#{4,}$)(#|//|%)")
_KET = re.compile(r"\|[^|]+[>⟩]")
_KET_CELL = re.compile(r"[\[({]?[-+\d.ij(]+[,; ][-+\d.eij(),; ]+[\])}]?")


def find_table(sheet: Sheet, headings: Collection[str] = ()) -> Table:
    """The table in `sheet`. Its header is the row with all of `headings`, if the user has named any."""
    first_rows = sheet.rows[:_HEADER_SEARCH_ROWS]
    wanted = {heading.casefold() for heading in headings if not re.fullmatch(r"[#\d-]+", heading)}
    named = (k for k, row in enumerate(first_rows) if wanted and wanted <= set(map(str.casefold, row)))
    header, start = next(((k, k + 1) for k in named), None) or _find_header(first_rows)
    names: list[str] = []
    if header is not None:
        names = [sheet.rows[header][0].lstrip("#% "), *sheet.rows[header][1:]]
        if start < len(sheet.rows) and _is_units(sheet.rows[start]):
            units = itertools.zip_longest(names, sheet.rows[start], fillvalue="")
            names = [f"{name} {unit}" if _SCALE.fullmatch(unit) else name for name, unit in units]
            start += 1
    body, skipped = _body(sheet, start, None if header is None else sheet.rows[header])
    if not body:
        raise InputError(
            f"{sheet.place}: no rows of counts found. A table has a header such as setting,counts and rows "
            "such as HV,1234."
        )
    rows, lines = [sheet.rows[index] for index in body], [sheet.lines[index] for index in body]
    _check_widths(sheet, rows, lines, len(names))
    columns = list(itertools.zip_longest(*rows, fillvalue=""))
    columns += [("",) * len(rows)] * (len(names) - len(columns))
    names += [""] * (len(columns) - len(names))
    kept = [k for k, column in enumerate(columns) if any(column) or kind_of(names[k]) in COUNT_KINDS]
    above = [index for index in range(start if header is None else header) if _has_numbers(sheet.rows[index])]
    numbers = listed(sheet.lines[index] for index in above + skipped)
    remarks = [f"Skipped as titles, comments or totals: {sheet.word} {numbers}."] if numbers else []
    for k in kept:
        if kind_of(names[k]) in COUNT_KINDS or (filled := _filled_down(columns[k])) is None:
            break
        columns[k] = filled
        remarks.append(f"Each value in column {k + 1} also holds for the empty cells below it.")
    return Table(
        sheet.place,
        [names[k] for k in kept],
        [columns[k] for k in kept],
        lines,
        sheet.delimiter,
        sheet.word,
        tuple(remarks),
        positions=[k + 1 for k in kept],
    )


def _filled_down(cells: Row) -> Row | None:
    """For a column that names each block of rows once, as merged cells and pandas' indices do.

    None unless the blocks are equal, since any other gap may be a mistake.
    """
    blocks = len(cells) - cells.count("")
    if not 1 < blocks < len(cells) or len(cells) % blocks or not all(names := cells[:: len(cells) // blocks]):
        return None
    return tuple(name for name in names for _ in range(len(cells) // blocks))


def _find_header(rows: Sequence[Row]) -> tuple[int | None, int]:
    """The header's index, if there is one, and that of the row after it or of the first row of data.

    It is the last row before the data that has a known heading, or failing that, the last without numbers.
    """
    cells = [k for k, row in enumerate(rows) if len(row) == 1 and (is_number(row[0]) or is_label(row[0]))]
    if len(cells) > max(len(rows) / 2, 1):
        # A bare list, with at most a heading above it.
        return (cells[0] - 1 if cells[0] and len(rows[cells[0] - 1]) == 1 else None), cells[0]
    header, known, data = None, False, list[int]()
    for index, row in enumerate(rows):
        if sum(map(bool, row)) < 2 or _is_units(row):
            continue
        if not _has_numbers(row):
            if any(kind_of(cell) in _HEADER_KINDS for cell in row):
                header, known, data = index, True, []
            elif _lacks_its_count(row):
                data.append(index)
            elif not (known or data or _is_comment(row)):
                header = index
        elif _is_data(row) and not _is_comment(row):
            data.append(index)
        if len(data) > (0 if known else 3):
            break
    if header is not None and (known or not data or _heads(rows, header, data[0])):
        return header, header + 1
    width = len(rows[data[0]]) if data else 2
    numeric = (index for index, row in enumerate(rows) if _has_numbers(row) and not _is_comment(row))
    first = next((index for index in numeric if len(rows[index]) >= width), len(rows))
    return None, min([first, *data])


def _heads(rows: Sequence[Row], header: int, first: int) -> bool:
    """Whether a row of unknown words is a header and not a title."""
    return abs(len(rows[header]) - len(rows[first])) <= 1 or (first == header + 1 and len(rows[header]) > 2)


def _has_numbers(row: Row) -> bool:
    """Outcomes as headings, 00 01 10 11 or 0 1 2 3, do not count."""
    numbers = [cell for cell in row[:300] if is_number(cell)]
    texts = [cell for cell in row[:300] if cell and not is_number(cell)]
    distinct = len(set(numbers)) == len(numbers) > 1
    outcomes = not set("".join(numbers)) - {"0", "1"} or numbers == [str(n) for n in range(len(numbers))]
    labelled = any(parse_label(cell) and len(cell) > 1 for cell in texts) or all(map(parse_label, texts))
    blank_corner = not texts and not row[0]
    return bool(numbers) and not (distinct and outcomes and (blank_corner or not labelled))


def _is_data(row: Row) -> bool:
    cells = row[:40]
    return (
        any(is_label(cell) or _KET_CELL.fullmatch(cell) for cell in cells) or sum(map(is_number, cells)) >= 3
    )


def _is_units(row: Row) -> bool:
    return all(map(_UNIT.fullmatch, row))


def _lacks_its_count(row: Row) -> bool:
    return len(row) < 4 and all(is_label(cell) for cell in row if cell) and bool(parse_label(" ".join(row)))


def _is_comment(row: Row) -> bool:
    return _COMMENT.match(row[0]) is not None


def _body(sheet: Sheet, start: int, header: Row | None) -> tuple[list[int], list[int]]:
    """The rows of data, and those left out that the user should hear of."""
    body, skipped = list[int](), list[int]()
    starts = {row[0] for row in sheet.rows[start : start + _HEADER_SEARCH_ROWS] if len(row) > 1}
    for index in range(start, len(sheet.rows)):
        row = sheet.rows[index]
        first = row[0] or next(filter(None, row))
        if row == header or (first[:3] in ("---", ":--", "===") and not _has_numbers(row)):
            continue
        is_note = len(row) - row.count("") == 1 and not (
            (first in starts and len(row) == 1) or _starts_like_data(first)
        )
        (skipped if is_note or _is_comment(row) or _TOTAL.fullmatch(first) else body).append(index)
    return body, skipped


def _starts_like_data(cell: str) -> bool:
    """A row cut short, or written with another delimiter, is an error and not a note."""
    pieces = [piece for piece in re.split(r"[\s,;]+", cell[:200]) if piece]
    known = sum(is_label(piece) or is_number(piece) or _KET.search(piece) is not None for piece in pieces)
    return known > len(pieces) / 2


def _check_widths(sheet: Sheet, rows: list[Row], lines: list[int], named: int) -> None:
    """A number beyond the last heading is most often the second half of one with a comma in it."""
    if not named or sheet.delimiter != ",":
        return
    for row, line in zip(rows, lines, strict=True):
        if len(row) > named and is_number(row[named]):
            raise InputError(
                f"{sheet.place}, line {line}: {len(row)} cells under {named} headings. Name every column; "
                "if a number holds a comma, quote it or separate the cells with semicolons."
            )
