"""The start of a file with the role of each column, for the window to show."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import InputError
from .arrays.containers import tidied
from .common.draft import shorten
from .layout.layout import Layout
from .layout.roles import role_choices
from .proposal.arrays import array_roles, count_arrays
from .proposal.proposal import Proposal
from .proposal.propose import ask_about_angles, propose
from .recognition import Source, completed
from .sources import open_sources
from .tables.columns import Columns

_ROWS_SHOWN = 50


@dataclass(frozen=True)
class Preview:
    """A file that says itself what it holds has no columns. In a file of arrays, each array is a column."""

    layout: Layout
    """The layout that was given, completed by the proposal."""
    doubts: tuple[str, ...] = ()
    headings: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    row_count: int = 0
    roles: tuple[str, ...] = ()
    """Empty for a column that is ignored."""
    references: tuple[str, ...] = ()
    """What a layout calls each column."""
    sequence: tuple[int, ...] = ()
    """The columns that have roles, in the layout's order, which is that of a ket's amplitudes."""
    choices: tuple[str, ...] = tuple(role_choices())

    def with_roles(self, roles: Sequence[str]) -> Layout:
        """The layout in which each column has this role, or none for an empty text."""
        order = dict.fromkeys([*self.sequence, *range(len(roles))])
        return replace(
            self.layout,
            columns=tuple((roles[k].strip(), self.references[k]) for k in order if roles[k].strip()),
        )


def preview(paths: Iterable[str | Path], layout: Layout | None = None) -> Preview:
    """The first of the files, and how `layout` would read it. What is wrong with the layout is a doubt."""
    layout = layout or Layout()
    source = open_sources(paths, layout)[0]
    if source.arrays:
        return _of_arrays(source, layout)
    if not source.tables or (source.settings is not None and not layout.columns):
        return Preview(layout)
    asked = [title for title in source.tables if f"sheet={title}" in ",".join(layout.select)]
    table = source.tables[max(asked or source.tables, key=lambda title: len(source.tables[title].lines))]
    try:
        table = completed(table, layout)
        proposal = propose(table, layout)
        if not proposal.doubts:
            ask_about_angles(proposal)
    except InputError as error:
        proposal = Proposal(Columns(table), layout, [str(error)])
    roles = {column: str(role) for role, column in proposal.columns}
    everything = range(len(table.names))
    return Preview(
        proposal.layout,
        tuple(proposal.doubts),
        tuple(table.names),
        tuple(zip(*(column[:_ROWS_SHOWN] for column in table.columns), strict=True)),
        len(table.lines),
        tuple(roles.get(column, "") for column in everything),
        tuple(map(table.reference, everything)),
        tuple(roles),
    )


def _of_arrays(source: Source, layout: Layout) -> Preview:
    arrays, roles, doubts = tidied(source.arrays), list(layout.columns), list[str]()
    with suppress(InputError, IndexError):
        roles, doubts = array_roles(count_arrays(arrays, str(source.path), layout)[0], layout)
    named = {path.rpartition("/")[2]: values for path, values in arrays.items()}
    cells = [
        [shorten(row.tolist()) for row in values.reshape(values.shape or 1)[:_ROWS_SHOWN, None]]
        for values in named.values()
    ]
    longest = max(map(len, cells))
    by_name = {name: role for role, name in roles}
    return Preview(
        replace(layout, columns=tuple(roles)),
        tuple(doubts),
        tuple(named),
        tuple(
            tuple(column[row][1:-1] if row < len(column) else "" for column in cells)
            for row in range(longest)
        ),
        max(len(values) if values.ndim else 1 for values in named.values()),
        tuple(by_name.get(name, "") for name in named),
        tuple(named),
    )
