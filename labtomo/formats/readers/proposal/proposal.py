"""A layout in the making, with the reasons to doubt it."""

from dataclasses import dataclass, field, replace
from typing import Any

from ..common.draft import listed
from ..common.headings import kind_of
from ..layout.layout import Layout
from ..layout.roles import Role
from ..tables.columns import Columns
from ..tables.table import Table


@dataclass
class Proposal:
    """It is used unasked only if it has no doubts."""

    columns: Columns
    given: Layout
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """For a guess that the state does not depend on."""
    _answers: dict[str, Any] = field(default_factory=dict)

    @property
    def table(self) -> Table:
        return self.columns.table

    @property
    def layout(self) -> Layout:
        return replace(self.given.with_options(**self._answers), columns=self.columns.pairs())

    def assign(self, name: str, *columns: int) -> None:
        self.columns.roles += [(Role(name), column) for column in columns]

    def assign_parties(self, name: str, columns: list[int], *, is_input: bool = False) -> None:
        numbers = range(1, len(columns) + 1) if 1 < len(columns) < 10 else [None] * len(columns)
        self.columns.roles += [
            (Role(name, n, None, is_input), k) for n, k in zip(numbers, columns, strict=True)
        ]

    def doubt(self, *sentences: str, **answers: Any) -> None:
        """Note what is unsure, with the likeliest values of the layout's fields."""
        self.doubts += sentences
        self._answers |= answers

    def free(self, *kinds: str | None) -> list[int]:
        """The columns that have no role yet. With `kinds`, those whose headings are of one of them."""
        return [k for k in self.columns.unused() if not kinds or kind_of(self.table.names[k]) in kinds]

    def titles(self, columns: list[int]) -> str:
        return listed(map(self.table.title, columns), 8)
