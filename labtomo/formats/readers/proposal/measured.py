"""Proposing the columns that say what was measured, and what was prepared."""

from collections import defaultdict
from dataclasses import replace

from ..common.alphabet import Alphabet
from ..common.draft import Draft
from ..common.headings import is_input_heading, kind_of, party_number, words
from ..common.labels import is_label, is_pauli, parse_bits, parse_label
from ..common.modes import is_mode_sum
from ..common.numbers import is_whole
from ..tables.table import Table
from .amplitudes import amplitude_roles, in_party_order
from .angles import propose_angles
from .proposal import Proposal


def propose_measured(proposal: Proposal, *, inputs_only: bool = False) -> None:
    table = proposal.table
    inputs = [k for k in proposal.free() if is_input_heading(table.names[k])]
    others = [k for k in proposal.free() if k not in inputs]
    if any(len(set(table.columns[k])) > 1 for k in inputs):
        _propose_states(proposal, inputs, is_input=True)
    if not (inputs_only or _propose_states(proposal, others, is_input=False) or proposal.given.order):
        _propose_by_heading(proposal)


def _propose_states(proposal: Proposal, free: list[int], *, is_input: bool) -> bool:
    """Amplitudes say most, then labels, and angles least, as they need the plates' order and zeros."""
    table = proposal.table
    labels = _label_columns(proposal, free)
    unnamed = [k for k in free if kind_of(table.names[k]) in (None, "projector", "setting", "prepared")]
    roles, certain = amplitude_roles(table, unnamed)
    if roles and (certain or not labels):
        several = len({role.party for role, _ in roles}) > 1
        proposal.columns.roles += [
            (replace(role, party=role.party if several else None, is_input=is_input), k) for role, k in roles
        ]
    elif labels:
        proposal.assign_parties("setting", labels, is_input=is_input)
        headings = {table.names[k] for k in labels} - {""}
        if len(headings) > 1 and not is_input and None in map(party_number, headings):
            proposal.warnings.append(
                f"Columns {proposal.titles(labels)} of {table.place} are read as one photon each. If one is "
                "the state that was sent in, this is wrong: give it the role input."
            )
    else:
        return propose_angles(proposal, free, is_input=is_input)
    return True


def _propose_by_heading(proposal: Proposal) -> None:
    """A column that is called the setting, though its cells are no labels that labtomo knows."""
    table = proposal.table
    named = [k for k in proposal.free("setting", "projector") if len(set(table.columns[k])) > 1]
    if texts := [k for k in named if not table.is_numeric(k)]:
        proposal.assign("setting", texts[0])
        return
    numbered = [k for k in proposal.free() if {"basis", "mub"} & set(words(table.names[k]))]
    numbered = [k for k in numbered if table.is_numeric(k) and is_whole(table.sample_numbers(k))]
    if numbered:
        proposal.assign_parties("mub", in_party_order(table, numbered))
        proposal.doubt(
            f"Column {proposal.titles(numbered)} numbers the bases, and labs number them in different ways. "
            "The role mub takes the first to be the computational basis, and outcome k of basis b + 1 to "
            "have amplitudes w^(b j^2 + k j), with w = exp(2 pi i/d); for a qubit they are Z, X and Y. For "
            "other bases, list their kets in a companion file and give --settings."
        )


def _label_columns(proposal: Proposal, free: list[int]) -> list[int]:
    table, alphabet = proposal.table, Alphabet(Draft(proposal.table.place, proposal.given))
    own = dict(proposal.given.labels)

    def holds_labels(column: int) -> bool:
        cells, kind = table.sample(column), kind_of(table.names[column])
        # Labels with gaps between them must be refused, not passed over. A mark or two is only a note.
        cells = list(filter(None, cells)) if len(set(cells)) > 3 else cells
        if any(map(is_mode_sum, cells)):
            return True
        labels = [cell for cell in cells if alphabet.parse(cell)]
        least = 0.3 if kind in ("setting", "projector") else 0.6
        sure = any(
            is_label(cell) or (cell in own and kind != "outcome") or not parse_label(cell) for cell in labels
        )
        return sure and len(labels) > least * len(cells) and kind != "derived"

    found = [k for k in free if holds_labels(k)]
    # A label that never changes names the sample or the operator, unless it is one photon's.
    varying = [k for k in found if len(set(table.columns[k])) > 1]
    found = [k for k in found if k in varying or not varying or party_number(table.names[k]) is not None]
    by_kind: dict[str | None, list[int]] = defaultdict(list)
    for column in found:
        by_kind[kind_of(table.names[column])].append(column)
    # Beside a setting, a column of + and - is its outcome, and one of H, V, D, A says it all.
    spelled_out = [
        k for k in by_kind["outcome"] if not all(parse_bits(own.get(c, c)) for c in table.sample(k))
    ]
    finer = [k for k in by_kind[None] for basis in by_kind["setting"] if _refines(table, k, basis)]
    for columns in (by_kind["projector"], spelled_out, finer, by_kind["setting"]):
        if columns:
            same = [k for k in columns if words(table.names[k]) == words(table.names[columns[0]])]
            if len(same) < len(columns) and None not in (party_number(table.names[k]) for k in columns):
                return in_party_order(table, columns)
            return same + [k for k in found if not table.names[k] and k == same[-1] + 1]
    others = [k for k in found if k not in by_kind["outcome"]] or found
    numbered = [k for k in others if party_number(table.names[k]) is not None]
    if len(numbered) > 1:
        # With basis_1 and state_1, the states say more.
        states = [k for k in numbered if not is_pauli(parse_label(table.columns[k][0]) or "H")]
        return in_party_order(table, states or numbered)
    return [k for k in others if k in varying] or others


def _refines(table: Table, states: int, bases: int) -> bool:
    """Whether one column names the states, such as D and A, of the bases in another, such as X or DA."""
    pairs = set(zip(table.columns[states], table.columns[bases], strict=True))
    return len(pairs) == len(set(table.columns[states])) > len(set(table.columns[bases])) > 1
