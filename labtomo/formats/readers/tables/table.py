"""A table's columns, and the numbers in them."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....arrays import ComplexArray, FloatArray
from ....errors import InputError
from ....limits import MAX_COUNT
from ..common.draft import Draft, listed, shorten
from ..common.headings import kind_of, words
from ..common.numbers import AMBIGUOUS, Where, checked_reals, is_number, parse_number
from .sheet import number_text

_MARKS = {"point": ".", "comma": ","}


class ArrayCells(Sequence[str]):
    """An array as a column, row by row. Numbers are spelled out only where a cell is asked for."""

    def __init__(self, values: NDArray[Any]) -> None:
        self.values = values.ravel()

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Any:
        if isinstance(rows, slice):
            return ArrayCells(self.values[rows])
        value = self.values.item(rows)
        number = value.real if isinstance(value, complex) and not value.imag else value
        return number_text(number) if isinstance(number, float) else str(number)


@dataclass(frozen=True, eq=False)
class Table:
    place: str
    names: Sequence[str]
    """Empty for a column without a heading."""
    columns: Sequence[Sequence[str]]
    lines: Sequence[int | str]
    delimiter: str = ""
    word: str = "line"
    remarks: tuple[str, ...] = ()
    whole: "Table | None" = None
    """The table that these rows were taken from."""
    positions: Sequence[int] = ()
    """Each column's number in the file, if empty columns were left out."""
    places: Callable[[int | None], Where] | None = None
    """Says where a column's cells are, if that is not on lines."""

    def position(self, column: int) -> int:
        return self.positions[column] if column < len(self.positions) else column + 1 + self._left_out

    @property
    def _left_out(self) -> int:
        return self.positions[-1] - len(self.positions) if self.positions else 0

    def find(self, reference: str) -> list[int]:
        """The columns that a layout means by a heading, by a number from 1, or by a range such as 3-6."""
        everything = range(len(self.names))
        exact = [k for k in everything if self.names[k] == reference]
        numbers = re.fullmatch(r"#?(\d{1,4})(?:-(\d{1,4}))?", reference)
        if numbers and not exact:
            wanted = range(int(numbers[1]), int(numbers[2] or numbers[1]) + 1)
            if found := [k for k in everything if self.position(k) in wanted]:
                return found
        folded = [k for k in everything if self.names[k].casefold() == reference.casefold()]
        alike = [k for k in everything if words(reference) and words(self.names[k]) == words(reference)]
        found = exact or folded or alike
        if len(found) == 1:
            return found
        problem = f"{len(found)} columns" if found else "no column"
        headings = f"Its headings are {listed(filter(None, self.names), 30)}. " * any(self.names)
        raise InputError(
            f"{self.place} has {problem} '{shorten(reference)}'. {headings}Name one, or give its number "
            f"from 1 to {self.position(len(self.names) - 1)}."
        )

    def reference(self, column: int) -> str:
        """What a layout calls a column: its heading if that is short and its own, or else its number."""
        name, number = self.names[column], str(self.position(column))
        if name and name == shorten(name).strip() and self.names.count(name) == 1:
            return name
        return f"#{number}" if number in self.names else number

    def with_column(self, name: str, cells: Sequence[str]) -> "Table":
        return replace(self, names=[*self.names, name], columns=[*self.columns, cells])

    def title(self, column: int) -> str:
        return f"'{shorten(self.names[column])}'" if self.names[column] else str(self.position(column))

    def where(self, column: int | None = None) -> Where:
        if self.places is not None:
            return self.places(column)
        suffix = "" if column is None else f", column {self.title(column)}"
        return lambda row: f"{self.place}, {self.word} {self.lines[row]}{suffix}"

    def take(self, rows: Sequence[int]) -> "Table":
        if len(rows) == len(self.lines):
            return self
        columns = [[column[row] for row in rows] for column in self.columns]
        return replace(
            self, columns=columns, lines=[self.lines[row] for row in rows], whole=self.whole or self
        )

    def sample(self, column: int) -> Sequence[str]:
        return self.columns[column][:: max(1, len(self.lines) // 50)]

    def is_numeric(self, column: int) -> bool:
        cells = self.sample(column)
        return sum(map(is_number, cells)) > len(cells) / 2

    def is_row_number(self, column: int) -> bool:
        cells = list(self.columns[column][:50])
        return len(cells) > 3 and any(cells == [str(n + k) for k in range(len(cells))] for n in (0, 1))

    def sample_numbers(self, column: int) -> FloatArray:
        """Enough of a column's real numbers to judge it by. Other cells are left out."""
        return _real_numbers(self.sample(column))

    def first_numbers(self, column: int) -> FloatArray:
        return _real_numbers(self.columns[column][:1000])

    def signed(self, column: int, what: str, draft: Draft) -> FloatArray:
        """Real numbers of either sign, such as angles."""
        values = self.amplitudes(column, draft, what)
        checked_reals(np.where(values.real < 0, -values, values), what, self.where(column))
        return np.array(values.real)

    def reals(self, column: int, what: str, draft: Draft) -> FloatArray:
        return checked_reals(self.numbers(column, what, draft), what, self.where(column))

    def amplitudes(self, column: int, draft: Draft, what: str = "amplitude") -> ComplexArray:
        """Numbers that are too small to have a thousands separator."""
        return self.numbers(column, what, draft, "," if "," in "".join(self.columns[column]) else ".")

    def numbers(self, column: int, what: str, draft: Draft, mark: str | None = None) -> ComplexArray:
        cells = self.columns[column]
        if isinstance(cells, ArrayCells) and cells.values.dtype.kind != "O":
            return cells.values.astype(complex)
        given = mark or _MARKS.get(draft.use("decimal"))
        text = "\n".join(cells)
        doubtful = AMBIGUOUS.search(text)
        if not doubtful and given != "," and "_" not in text:
            try:
                return np.array(cells, dtype=float).astype(complex)
            except ValueError:
                pass
        mark = given or (self._decimal_mark(column, doubtful[0], what, draft) if doubtful else ".")
        values: dict[str, complex] = {}
        for cell in dict.fromkeys(cells):
            value = parse_number(cell, mark)
            if value is None and not given:
                value = parse_number(cell, "," if mark == "." else ".")
            if value is None:
                raise InputError(f"{self.where(column)(cells.index(cell))}: {_not_a_number(cell, what)}")
            values[cell] = value
        return np.array([values[cell] for cell in cells], dtype=complex)

    @cached_property
    def _marks_in_use(self) -> set[str]:
        """The decimal marks of the numbers that can be read in one way only."""
        marks = set()
        for column in filter(self.is_numeric, range(len(self.names))):
            # A version or a run called 1.2 says nothing about how numbers are written; an amplitude does.
            measured = kind_of(self.names[column]) or not self.names[column]
            marked = (cell for cell in self.columns[column] if "." in cell or "," in cell)
            for cell in itertools.islice(marked, 2000):
                readable = [mark for mark in ".," if parse_number(cell, mark) is not None]
                if len(readable) == 1 and (measured or cell.lstrip("-")[:2] in ("0.", "0,")):
                    marks.update(readable)
        return marks

    def _decimal_mark(self, column: int, example: str, what: str, draft: Draft) -> str:
        """How to read a column that holds numbers such as 1,234."""
        cells, seen = self.columns[column], example[-4]
        whole = [cell for cell in cells if cell.isdigit()]
        marks = (self.whole or self)._marks_in_use
        if len(marks) == 1:
            mark = next(iter(marks))
        elif (
            (seen == "." and self.delimiter in (",", " ", "  "))
            or any(len(cell) > 3 for cell in whole)
            or (not whole and ((seen, self.delimiter) == (",", ";") or "count" not in what))
        ):
            mark = seen
        elif seen == self.delimiter == ",":
            mark = "."
        else:
            row = next(row for row, cell in enumerate(cells) if example in cell)
            raise InputError(
                f"{self.where(column)(row)}: {example} is ambiguous: its '{seen}' may mark decimals or "
                "thousands. Give --decimal point or --decimal comma."
            )
        if (mark, seen, self.delimiter) != (".", ".", ","):
            meaning = "decimals" if mark == seen else "thousands"
            draft.conventions.append(
                f"The '{seen}' in {example} is taken to mark {meaning}; --decimal overrides this."
            )
        return mark


def _not_a_number(cell: str, what: str) -> str:
    if not cell:
        hint = ", with 0 if none were counted," if what == "count" else ""
        return f"the {what} is missing. Fill it in{hint} or remove the row."
    return f"the {what} '{shorten(cell)}' is not a number. Correct it or remove the row."


def _real_numbers(cells: Sequence[str]) -> FloatArray:
    commas = any("," in cell and parse_number(cell) is None and is_number(cell) for cell in cells)
    values = (parse_number(cell, "," if commas and "," in cell else ".") for cell in cells)
    reals = np.array([value.real for value in values if value is not None and not value.imag])
    return np.asarray(reals[np.abs(reals) <= MAX_COUNT])
