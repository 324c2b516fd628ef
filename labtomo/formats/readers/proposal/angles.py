"""Proposing the columns that hold the angles of plates and polarizers."""

import re
from collections import defaultdict

import numpy as np

from ....arrays import FloatArray
from ..common.headings import kind_of, party_number, words
from ..common.numbers import is_whole
from ..layout.roles import Role
from .proposal import Proposal

_OPTICS = {
    "hwp": re.compile(r"hwp|\bhalf|\b(λ|lambda|l) 2\b"),
    "qwp": re.compile(r"qwp|\bquarter|\b(λ|lambda|l) 4\b"),
    "polarizer": re.compile(r"\b(pol|polari[sz]er|analy[sz]er)\b"),
}
_VAGUE = {"angle", "theta", "θ", "alpha", "α", "beta", "β", "deg", "degrees"}


def propose_angles(proposal: Proposal, free: list[int], *, is_input: bool) -> bool:
    """From headings that name the optics. True if there are any."""
    table, found = proposal.table, defaultdict[str, list[int]](list)
    parties: dict[int, int | None] = {}
    for column in free:
        text = " ".join(words(table.names[column]))
        kind = next((kind for kind, pattern in _OPTICS.items() if pattern.search(text)), None)
        if kind and table.is_numeric(column) and kind_of(table.names[column]) != "error":
            found[kind].append(column)
            parties[column] = party_number(_OPTICS[kind].sub(" ", text))
    moving = {parties[k] for k in parties if len(set(table.columns[k])) > 1}
    if not moving:
        return False
    numbers = sorted(number for number in set(parties.values()) if number is not None)
    for kind, columns in found.items():
        named = None not in parties.values() and len({parties[k] for k in columns}) == len(columns)
        if not named and len(columns) > 1:
            proposal.doubt(f"The headings {proposal.titles(columns)} do not say which photon each is for.")
        for place, column in enumerate(columns[:9], start=1):
            number = numbers.index(parties[column] or 0) + 1 if named else place
            proposal.columns.roles.append((Role(kind, min(number, 9), None, is_input), column))
    if still := [k for k in parties if parties[k] not in moving]:
        proposal.doubt(
            f"Column {proposal.titles(still)} never turns. If it is not an analyser's, drop its role."
        )
    return True


def guess_angles(proposal: Proposal) -> bool:
    """From values that step as angles do, or from a vague heading. True if there are any."""
    table, steps = proposal.table, {}
    for column in proposal.free(None, "derived", "singles", "projector", "setting"):
        values = table.sample_numbers(column)
        values = (
            np.degrees(values) if np.abs(values).max(initial=0) < 6.3 and not is_whole(values) else values
        )
        if len(values) > 2 and 0 < np.ptp(values) <= 720 and not table.is_row_number(column):
            step = next((step for step in (45, 22.5, 11.25, 7.5, 5) if _in_steps(values, step)), None)
            if step or _VAGUE & set(words(table.names[column])):
                steps[column] = step or 1
    columns = list(steps)[:16]
    # A1 A2 B1 B2 say which photon is first, wherever they stand.
    if all(re.fullmatch(r"[A-Da-d]_?\d", table.names[k]) for k in columns):
        columns.sort(key=table.names.__getitem__)
    if not columns:
        return False
    pairs = list(zip(columns[::2], columns[1::2], strict=False))
    # A half-wave plate turns the light by twice its angle, and so takes the smaller steps.
    if len(columns) % 2 == 0 and (len(columns) > 2 or sorted(steps.values()) == [22.5, 45]):
        for party, pair in enumerate(pairs, start=1):
            half, quarter = sorted(pair, key=steps.__getitem__)
            proposal.columns.roles += [(Role("hwp", party), half), (Role("qwp", party), quarter)]
    else:
        proposal.columns.roles += [(Role("polarizer", n), k) for n, k in enumerate(columns[:9], start=1)]
    proposal.doubt(
        f"Column {proposal.titles(columns)} seems to hold angles, but nothing says of what. Check the roles: "
        "hwp1, qwp1 and polarizer1 are the optics of photon 1."
    )
    return True


def _in_steps(values: FloatArray, step: float) -> bool:
    turns = (values - values[0]) / step
    return bool(np.ptp(values) >= 20 and np.abs(turns - turns.round()).max() < 0.01)
