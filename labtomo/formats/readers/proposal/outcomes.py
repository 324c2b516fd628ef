"""Proposing where a table keeps its outcomes: in columns, in rows, or summed into expectation values."""

import itertools
import re
from collections import defaultdict

import numpy as np

from ..common.headings import COUNT_KINDS, is_input_heading, kind_of, party_number, split_outcome, words
from ..common.labels import is_label, is_pauli, names_bases, parse_bits, parse_label
from ..common.order import is_pauli_order
from ..layout.roles import MEASURED, Role
from ..tables.expectations import parse_operator
from .amplitudes import in_party_order
from .measured import propose_measured
from .proposal import Proposal
from .recorded import value_role

_CHANNEL = {"channel", "ch", "detector", "det", "port"}
_SECOND = re.compile(r"((photon|qubit|q|party|arm|pol\w*|analy[sz]er|setting|state) (2|b)|bob|idler)\b")


def _labels(proposal: Proposal) -> list[str]:
    cells = (cell for k in proposal.columns.of("setting") for cell in proposal.table.sample(k))
    return [label for cell in cells if (label := parse_label(cell))]


def needs_outcomes(proposal: Proposal) -> bool:
    """Whether the settings are bases, such as XZ."""
    labels, order = _labels(proposal), proposal.given.order
    pauli = sum(map(is_pauli, labels)) > len(labels) / 2
    return pauli or bool(proposal.columns.of("mub")) or bool(order and not labels and is_pauli_order(order))


def propose_expectations(proposal: Proposal) -> bool:
    """Pauli operators beside a column that is named as their means, or whose values can only be means."""
    table = proposal.table
    operators = [k for k in proposal.free() if not is_input_heading(table.names[k])]
    operators = [k for k in operators if np.mean([bool(parse_operator(c)) for c in table.sample(k)]) > 0.6]
    if not operators:
        return False
    numeric = [k for k in proposal.free("expectation", "value", "counts", None) if table.is_numeric(k)]
    named = [k for k in proposal.free("expectation") if k in numeric]
    bounded = [k for k in numeric if np.abs(table.sample_numbers(k)).max(initial=0) < 1.2]
    identity = any("I" in cell.upper() for k in operators for cell in table.sample(k))
    once = len(set(zip(*(table.columns[k] for k in operators), strict=True))) == len(table.lines)
    signed = [k for k in bounded if identity or table.sample_numbers(k).min(initial=0) < 0]
    means = named or (signed if once and len(bounded) == 1 else [])
    if not [k for k in means if "calibration" not in words(table.names[k])]:
        return False

    def plainest(columns: list[int]) -> list[int]:
        """pyQuil lists raw and calibration values beside the corrected ones."""
        own = [k for k in columns if any(table.sample(k)) and "calibration" not in words(table.names[k])]
        return sorted(own, key=lambda k: len(words(table.names[k])))[:1]

    proposal.assign_parties("setting", in_party_order(table, operators))
    proposal.assign("expectation", *plainest(means))
    fewest_words = len(words(table.names[plainest(means)[0]]))
    if len(rivals := [k for k in means if len(words(table.names[k])) == fewest_words]) > 1:
        proposal.doubt(f"Columns {proposal.titles(rivals)} could each be the expectation values.")
    proposal.assign("error", *plainest(proposal.free("error")))
    if not proposal.free("shots"):
        proposal.assign("shots", *plainest([k for k in proposal.free("counts", "value") if k not in bounded]))
    if any(is_input_heading(table.names[k]) for k in proposal.free()):
        propose_measured(proposal, inputs_only=True)
    return True


def propose_across(proposal: Proposal) -> bool:
    """Settings in the headings: a grid, a tomogram in each row, or a dictionary of counts saved by pandas."""
    table, columns = proposal.table, proposal.columns
    labels = {k: parse_label(name) or "" for k, name in enumerate(table.names) if is_label(name)}
    pauli = [k for k in labels if is_pauli(labels[k]) and k > 0]
    if len(pauli) == len(table.names) - 1 > 2 and all(map(parse_bits, table.sample(0))):
        columns.roles = [(Role("outcome"), 0)]
        proposal.assign("across", *pauli)
        return True
    across = [k for k in labels if k not in columns.of("setting") and table.is_numeric(k)]
    circular = set("".join(labels[k] for k in across)) & set("RLrl")
    if len(across) < 4 or not circular or needs_outcomes(proposal) or proposal.free(*COUNT_KINDS[:-1]):
        return False
    # Only a grid of single letters has a photon in its rows: the first, unless its corner says otherwise.
    grid = len(labels[across[0]]) == 1
    columns.roles = [
        (r, k) for r, k in columns if k not in across and (r.is_input or (grid and r.name == "setting"))
    ]
    if len(rows := columns.of("setting")) == 1 and _SECOND.match(" ".join(words(table.names[rows[0]]))):
        columns.roles = [(Role("setting", 2) if k in rows else role, k) for role, k in columns]
    proposal.doubts.clear()
    proposal.assign("across", *across)
    return True


def propose_outcomes(proposal: Proposal) -> None:
    table = proposal.table
    parts = [k for k in proposal.free("outcome") if party_number(table.names[k]) is not None]
    if len(parts) > 1 and all(len(cell.lstrip("+-−")) < 2 for k in parts for cell in table.sample(k)):
        proposal.assign_parties("outcome", in_party_order(table, parts))
    elif wide := _outcome_columns(proposal) or _detector_pairs(proposal) or _unnamed_outcomes(proposal):
        role = value_role(proposal, list(wide))
        if [parse_bits(outcome) for outcome in wide.values()] == ["0", "1"] and "reflected" in wide.values():
            proposal.columns.roles += zip((Role(role), Role("reflected")), wide, strict=True)
        else:
            proposal.columns.roles += [(Role(role, outcome=outcome), k) for k, outcome in wide.items()]
    else:
        _propose_outcome_rows(proposal)


def _outcome_columns(proposal: Proposal) -> dict[int, str]:
    """The outcome that each column counts, if the headings say."""
    table, free, pauli = proposal.table, proposal.free(), needs_outcomes(proposal)
    if pauli and not any(table.names) and (settings := proposal.columns.of("setting")):
        qubits = sum(len(parse_label(table.columns[k][0]) or "") for k in settings)
        once = len(set(zip(*(table.columns[k] for k in settings), strict=True))) == len(table.lines)
        fits = once and len(free) == 2**qubits
        return {column: f"{index:0{qubits}b}" for index, column in enumerate(free)} if fits else {}
    by_stem: dict[str, dict[int, str]] = defaultdict(dict)
    for column in free:
        stem, bits = split_outcome(
            re.sub(r"(?i)[ _]*[(\[]?(k?hz|cps|[mnuµ]w)[)\]]?$", "", table.names[column])
        ) or ("", "")
        if bits and (len(stem) < 2 or kind_of(stem) in ("outcome", "intensity", *COUNT_KINDS)):
            by_stem[stem][column] = bits
    # counts_1 and counts_2 are two runs; outcomes start at zero.
    groups = [g for g in by_stem.values() if any(set(parse_bits(bits) or "") == {"0"} for bits in g.values())]
    found = max(groups, key=len, default={})
    has_counts = any(k not in found for k in proposal.free(*COUNT_KINDS))
    described = proposal.columns.by_party(MEASURED) or proposal.given.order or "00" in found.values()
    return found if len(found) > 1 and described and (pauli or not has_counts) else {}


def _detector_pairs(proposal: Proposal) -> dict[int, str]:
    """Four headings that pair either of two detectors with either of two others, such as AB' or D1&D3."""
    table, pairs = proposal.table, {}
    for column in proposal.free(None, "coincidences", "counts"):
        name = re.sub(
            r"(?i)^(coinc\w*?|counts?|cc|n|c)[ _]+|^[NC](?=[A-Z]\d?['′]?[A-Z]|\d\d$)", "", table.names[column]
        )
        detectors = re.findall(r"[A-Z]\d?['′p]?|(?:ch|d)?\d", name)
        if len(detectors) == 2 and len("".join(detectors)) >= len(name) - 3 and table.is_numeric(column):
            pairs[detectors[0], detectors[1]] = column
    first, second = (sorted({pair[party] for pair in pairs}) for party in (0, 1))
    if not len(pairs) == 4 == 2 * len(first) == 2 * len(second) or first == ["R", "T"]:
        return {}
    proposal.doubt(
        f"Columns {proposal.titles(list(pairs.values()))} seem to be the coincidences of four detectors. The "
        f"roles take {first[0]} and {second[0]} to be at the transmitted ports T, and the others at R."
    )
    for party, detectors in enumerate((first, second), start=1):
        if all(name in table.names for name in detectors) and first != second:
            proposal.columns.roles += [
                (Role("singles", party), table.names.index(name)) for name in detectors
            ]
    ports = map("".join, itertools.product("TR", repeat=2))
    return {pairs[pair]: name for pair, name in zip(itertools.product(first, second), ports, strict=True)}


def _unnamed_outcomes(proposal: Proposal) -> dict[int, str]:
    """Each basis has one row, with as many columns of numbers as it has outcomes."""
    table, settings, labels = proposal.table, proposal.columns.of("setting"), _labels(proposal)
    pairs = len(set(labels)) > 2 and names_bases(labels)
    if not labels or not (pairs or needs_outcomes(proposal)) or proposal.free("outcome"):
        return {}
    qubits = sum(len(parse_label(table.columns[k][0]) or "") for k in settings) // (1 + pairs)
    numbers = [k for k in proposal.free(None, "intensity", *COUNT_KINDS) if table.is_numeric(k)]
    numbers = [
        k for k in numbers if table.sample_numbers(k).max(initial=0) != 1 and not table.is_row_number(k)
    ]
    if len(numbers) != 2**qubits or len(table.lines) > 1.5 * len(
        set(zip(*(table.columns[k] for k in settings), strict=True))
    ):
        return {}
    proposal.doubt(
        f"The settings are bases, and columns {proposal.titles(numbers)} seem to be their outcomes. The "
        "roles take them in binary order, where 0 is the first state of a basis."
    )
    return {column: f"{index:0{qubits}b}" for index, column in enumerate(numbers)}


def _propose_outcome_rows(proposal: Proposal) -> None:
    table, own = proposal.table, dict(proposal.given.labels)
    free = proposal.free(None, "outcome")
    bits = [
        k for k in free if all(set(parse_bits(own.get(c, c)) or "x") <= {"0", "1"} for c in table.sample(k))
    ]
    named = proposal.free("outcome")
    channels = [
        k
        for k in free
        if _CHANNEL & set(words(table.names[k]))
        and 1 < len(set(table.columns[k])) <= min(8, len(table.lines) / 3)
    ]
    labels = _labels(proposal)
    bases = needs_outcomes(proposal) or (bool(labels) and names_bases(labels))
    if found := [k for k in named if bases or k in bits]:
        proposal.assign("outcome", found[0])
        if len(found) > 1:
            proposal.doubt(f"Columns {proposal.titles(found)} could each be the outcome.")
    elif bases and channels:
        proposal.assign_parties("outcome", in_party_order(table, channels))
        cells = sorted(set(table.columns[channels[0]]))
        meaning = {} if channels[0] in bits or len(cells) != 2 else dict(zip(cells, "01", strict=True))
        proposal.doubt(
            f"Column {proposal.titles(channels)} seems to say which detector clicked. It is taken as the "
            f"outcome, with {cells[0][:20]} as the first state of each basis; --swap-ports exchanges "
            "the two.",
            labels=meaning,
        )
    elif needs_outcomes(proposal) and (found := [k for k in bits if len(set(table.columns[k])) > 1]):
        proposal.assign_parties("outcome", found)
        if len(found) > 1:
            proposal.doubt(
                f"Columns {proposal.titles(found)} seem to be the outcomes of the qubits, in order."
            )
