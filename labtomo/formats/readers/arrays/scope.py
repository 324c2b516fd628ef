"""An array of counts among its neighbours, which say what was measured and for how long."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....errors import InputError
from ..common.draft import shorten
from ..common.numbers import Where
from ..tables.table import ArrayCells, Table
from .containers import Arrays, is_numeric


@dataclass(frozen=True)
class Scope:
    arrays: Arrays
    path: str
    place: str

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.arrays[self.path].shape

    @cached_property
    def neighbours(self) -> Arrays:
        """Its own attributes, then the arrays of each group it is in. The nearest of each name."""
        steps, found = self.path.split("/"), Arrays()
        for depth in range(len(steps), -1, -1):
            group = "/".join(steps[:depth])
            for path, values in self.arrays.items():
                folder, _, name = path.rpartition("/")
                if folder == group and path != self.path and values.size:
                    found.setdefault(name, values)
        return found

    @cached_property
    def numbers(self) -> Arrays:
        return {name: values for name, values in self.neighbours.items() if is_numeric(values)}

    @cached_property
    def text_lists(self) -> Arrays:
        return {name: v for name, v in self.neighbours.items() if not is_numeric(v) and v.ndim == 1}

    def axis_names(self, sizes: tuple[int, ...]) -> dict[str, Sequence[object]]:
        """A name for each leading axis and for its entries, from a list of the right length if any."""
        names: dict[str, Sequence[object]] = {}
        for axis, size in enumerate(sizes):
            lists = [name for name, texts in self.text_lists.items() if len(texts) == len(set(texts)) == size]
            key = re.sub(r"_(order|names|labels)$", "", lists[0]) if len(lists) == 1 else ""
            if key and key not in names and sizes.count(size) == 1:
                names[key] = self.text_lists[lists[0]].tolist()
            else:
                names[f"index{axis or ''}"] = range(size)
        return names

    def where(self, name: str, shape: tuple[int, ...], index: tuple[int, ...] = ()) -> Where:
        return lambda k: f"{self.place}, {shorten(name)}{[*index, *map(int, np.unravel_index(k, shape))]}"

    def table(self, names: Sequence[str], index: tuple[int, ...]) -> Table:
        """The counts at `index` on the leading axes, and beside each its value in these neighbours."""
        shape = self.shape[len(index) :]
        columns = [self.arrays[self.path][index], *(self._spread(name, index) for name in names)]

        def where(column: int | None) -> Where:
            return self.where(names[column - 1] if column else self.path, shape, index)

        rows = range(columns[0].size)
        return Table(self.place, [self.name, *names], list(map(ArrayCells, columns)), rows, places=where)

    def _spread(self, name: str, index: tuple[int, ...]) -> NDArray[Any]:
        """One value for all counts, or for each count, row, outcome or tomogram, in the counts' shape."""
        values, shape = self.numbers[name], self.shape[len(index) :]
        if values.shape == self.shape[: values.ndim] and values.ndim > len(index):
            values = values[index]
        if values.shape == (np.prod(shape),):
            return values.reshape(shape)
        if values.shape == shape[: values.ndim]:
            return np.broadcast_to(values.T, shape[::-1]).T
        if values.shape == shape[-1:]:
            return np.broadcast_to(values, shape)
        if values.shape == self.shape[: len(index)]:
            return np.broadcast_to(values[index], shape)
        raise InputError(
            f"{self.place}: '{shorten(name)}' has shape {values.shape}, and the counts {self.shape}. "
            "Give one value for each count."
        )
