"""The counts of a table, and the columns that weigh them: times, efficiencies and backgrounds."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import FloatArray, IntArray
from ....errors import InputError
from ..common.amounts import Amounts, describe_background, model_accidentals, rounded_if_whole
from ..common.draft import Draft, listed
from ..common.headings import hertz_per_unit, kind_of, seconds_per_unit, words
from ..common.numbers import check_exposed, checked_reals
from .columns import Columns
from .table import ArrayCells, Table

_WITH_UNIT = re.compile(r"([-+\d.,e]+) ?([muµμ]?s|sec|min)", re.IGNORECASE)

# A meter's zero may be off by this share of the largest reading. More than that is a mistake.
_LARGEST_OFFSET = 0.02


@dataclass
class Weights:
    """Reads one value a row from each of those columns."""

    columns: Columns
    draft: Draft

    def __post_init__(self) -> None:
        self.table = self.columns.table
        self.seconds = self._seconds()
        self.shots = self.optional("shots", "number of shots")
        self.timed = self.seconds is not None or self.shots is not None
        # Where only its role says that the counts are rates, so are the singles and the background.
        rates = [k for role, k in self.columns if role.name == "rate"]
        self._all_rates = bool(rates) and hertz_per_unit(self.table.names[rates[0]]) is None

    def optional(self, role: str, what: str) -> FloatArray | None:
        column = self.columns.one(role)
        return None if column is None else self.table.reals(column, what, self.draft)

    def _seconds(self) -> FloatArray | None:
        if (column := self.columns.one("seconds")) is not None:
            bare, units = without_units(self.table, column)
            seconds = bare.reals(column, "time", self.draft) * units
            self.draft.corrections.append(f"Counting times come from column {self.table.title(column)}.")
        elif given := self.draft.use("seconds"):
            seconds = np.full(len(self.table.lines), given)
            self.draft.conventions.append(f"Each row was counted for {given:g} s, as --seconds says.")
        elif self.columns.of("repeats"):
            raise InputError(f"{self.draft.name}: repeats need the time of each. Give --seconds.")
        else:
            return None
        if (repeats := self.optional("repeats", "number of repeats")) is not None:
            self.draft.corrections.append("Each counting time is multiplied by its number of repeats.")
        return seconds if repeats is None else seconds * repeats

    def values(self, column: int, role: str, what: str = "count") -> FloatArray:
        """A column of counts or intensities, or of rates turned into counts."""
        self.draft.poisson &= role != "intensity"
        if role == "intensity":
            values = self._intensities(column)
            # A power does not grow with the time, but its exposure does.
            return values if self.seconds is None else values * self.seconds
        values = self.table.reals(column, what, self.draft)
        if role != "rate":
            return values
        hertz = hertz_per_unit(self.table.names[column]) or 1.0
        self.draft.converted, title = True, self.table.title(column)
        if self.seconds is None:
            self.draft.warnings.append(
                f"{self.draft.name}: column {title} holds rates, but nothing gives the counting time. One "
                "second is assumed, and the error bars depend on it. Give --seconds."
            )
            return values * hertz
        self.draft.conventions.append(f"The rates in column {title} were multiplied by the time.")
        # Printed rates are rounded.
        return rounded_if_whole(values * hertz * self.seconds, 0.1)

    def _intensities(self, column: int) -> FloatArray:
        if {"db", "dbm"} & set(words(self.table.names[column])):
            self.draft.conventions.append(f"Column {self.table.title(column)} is in decibels.")
            return np.asarray(10 ** (np.minimum(self.table.signed(column, "level", self.draft), 140) / 10))
        values = self.table.numbers(column, "intensity", self.draft)
        offset = (values.real < 0) & (values.real > -_LARGEST_OFFSET * np.nanmax([0, *values.real]))
        if offset.any():
            self.draft.corrections.append(f"{offset.sum()} slightly negative intensities are taken as 0.")
        return checked_reals(np.where(offset, 0, values), "intensity", self.table.where(column))

    def _beside(self, column: int, what: str) -> FloatArray:
        """Singles or a background, as counts."""
        is_rate = self._all_rates or hertz_per_unit(self.table.names[column])
        converted = self.draft.converted
        values = self.values(
            column, "rate" if is_rate else "counts" if self.draft.poisson else "intensity", what
        )
        self.draft.converted = converted
        return values

    def exposure(self) -> FloatArray | None:
        """Time or shots, times every efficiency; None if the table gives none of them."""
        efficiencies = self.columns.of("efficiency")
        factors = [self.table.reals(column, "efficiency", self.draft) for column in efficiencies]
        self.draft.corrections += [
            f"Column {self.table.title(column)} multiplies the expected counts." for column in efficiencies
        ]
        if self.seconds is not None:
            factors.append(self.seconds)
        elif self.shots is not None:
            self.draft.corrections.append("Each row's exposure is its number of shots.")
            factors.append(self.shots)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.prod(factors, axis=0) if factors else None

    def of_rows(self, column: int, parties: int) -> Amounts:
        """(rows,) amounts, with the counts in `column`."""
        counts, exposure = self.values(column, self.columns.name_of(column)), self.exposure()
        if kind_of(self.table.names[column]) == "net":
            self.draft.warnings.append(
                f"Column {self.table.title(column)} of {self.draft.name} seems to have its background "
                "subtracted, which makes the error bars too narrow. Give raw counts and a column "
                "'accidentals' instead."
            )
        stated = self.columns.of("background")
        if stated:
            background = np.sum([self._beside(k, "background") for k in stated], axis=0)
            self._describe(stated, background, counts)
        else:
            found = self._accidentals(counts[:, None], parties, ports=1)
            background = None if found is None else found[:, 0]
        if exposure is not None:
            check_exposed(counts, exposure + (0 if background is None else background), self.table.where())
        return Amounts(counts, exposure, background, self.shots, self.timed)

    def of_outcomes(
        self, counts: FloatArray, parties: int, places: Callable[[list[tuple[str, int]]], IntArray]
    ) -> Amounts:
        """(rows, outcomes) amounts. `places` finds the outcome that each of some columns is for."""
        exposure, background = self.exposure(), None
        exposure = None if exposure is None else exposure[:, None] * np.ones(counts.shape)
        if efficiencies := self.columns.by_outcome("efficiency"):
            exposure = np.ones(counts.shape) if exposure is None else exposure
            for place, (_, column) in zip(places(efficiencies), efficiencies, strict=True):
                exposure[:, place] *= self.table.reals(column, "efficiency", self.draft)
            titles = listed(self.table.title(k) for _, k in efficiencies)
            self.draft.corrections.append(f"Columns {titles} multiply their outcomes' expected counts.")
        if stated := self.columns.by_outcome("background"):
            background = np.zeros(counts.shape)
            for place, (_, column) in zip(places(stated), stated, strict=True):
                background[:, place] += self._beside(column, "background")
            self._describe([k for _, k in stated], background, counts)
        if shared := self.columns.of("background"):
            self.draft.warnings.append(
                f"{self.draft.name}: column {listed(map(self.table.title, shared))} is not used. A table "
                "with a column for each outcome takes a background for each, such as background_01."
            )
        if background is None and counts.shape[1] == 2**parties:
            background = self._accidentals(counts, parties, ports=2)
        if exposure is not None:
            check_exposed(counts, exposure, lambda index: self.table.where()(index // counts.shape[1]))
        shots = None if self.shots is None else self.shots[:, None]
        return Amounts(counts, exposure, background, shots, self.timed)

    def _describe(self, columns: list[int], background: FloatArray, counts: FloatArray) -> None:
        source = f"The mean counts in column {listed(map(self.table.title, columns))}"
        self.draft.corrections.append(describe_background(source, background, counts))

    def _accidentals(self, counts: FloatArray, parties: int, ports: int) -> FloatArray | None:
        """(rows, ports^parties), from each party's singles: those of its T port, then of its R port."""
        singles = self.columns.by_party(["singles"])
        if not singles or parties < 2:
            return None
        if list(map(len, singles)) != [ports] * parties or self.seconds is None:
            self.draft.conventions.append(
                "Accidentals are not modelled: that takes the singles of each detector, the counting time "
                "and --window-ns."
            )
            return None
        window_ns = self.draft.use("window_ns")
        if window_ns is None and (stated := self.optional("window", "window")) is not None:
            unit = seconds_per_unit(self.table.names[self.columns.of("window")[0]], 1e-9)
            window_ns = stated[:, None] * unit * 1e9
        if window_ns is None:
            self.draft.conventions.append(
                "Accidentals are not modelled: give --window-ns to use the singles."
            )
            return None
        counted = [[self._beside(k, "singles count") for _, k in party] for party in singles]
        swapped = self.draft.layout.swap_ports or ""
        counted = [own[::-1] if str(party) in swapped else own for party, own in enumerate(counted, start=1)]
        by_outcome = np.array(list(itertools.product(*counted))).transpose(2, 0, 1)
        return model_accidentals(by_outcome, window_ns, self.seconds[:, None], counts, self.draft)


def without_units(table: Table, column: int) -> tuple[Table, FloatArray]:
    """The table with times such as "500 ms" as bare numbers, and the seconds in each row's unit."""
    default = seconds_per_unit(table.names[column])
    if isinstance(cells := table.columns[column], ArrayCells) and cells.values.dtype.kind != "O":
        return table, np.full(len(cells), default)
    found = {cell: _WITH_UNIT.fullmatch(cell) for cell in set(cells)}
    numbers = {cell: parts[1] if parts else cell for cell, parts in found.items()}
    units = {cell: seconds_per_unit(parts[2].lower()) if parts else default for cell, parts in found.items()}
    columns = list(table.columns)
    columns[column] = [numbers[cell] for cell in cells]
    bare = replace(table, columns=columns, whole=table.whole or table)
    return bare, np.array([units[cell] for cell in cells])
