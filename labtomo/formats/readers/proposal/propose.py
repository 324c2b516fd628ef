"""Proposing a whole layout, or checking that the user's is whole."""

from collections.abc import Iterable
from contextlib import suppress

from ....errors import InputError
from ..common.draft import Draft, listed
from ..common.headings import COUNT_KINDS
from ..common.order import UNKNOWN_ORDER, is_pauli_order, ordered_parties, usual_order
from ..layout.layout import Layout
from ..layout.roles import MEASURED, RECORDED
from ..tables.angles import Angles
from ..tables.columns import Columns
from ..tables.table import Table
from .angles import guess_angles
from .leftovers import group_columns, propose_weights
from .measured import propose_measured
from .outcomes import propose_across, propose_expectations, propose_outcomes
from .proposal import Proposal
from .recorded import propose_recorded


def propose(table: Table, given: Layout) -> Proposal:
    """The layout of `table`. Columns that the user has given are taken as they are."""
    refuse_results(table.names, table.place)
    proposal = Proposal(Columns.of_layout(table, given), given)
    if given.columns:
        _complete(proposal)
    elif not (propose_expectations(proposal) or _propose_bare_grid(proposal)):
        propose_measured(proposal)
        if not propose_across(proposal):
            if not _says_what_was_measured(proposal):
                guess_angles(proposal)
            propose_outcomes(proposal)
            propose_recorded(proposal)
            if not _says_what_was_measured(proposal):
                _ask_what_was_measured(proposal)
    if not given.columns:
        propose_weights(proposal)
        proposal.assign("group", *group_columns(proposal.columns))
    if proposal.doubts:
        ask_about_angles(proposal)
    return proposal


def refuse_results(names: Iterable[str], place: str) -> None:
    """labtomo also writes files that hold no counts."""
    headings = set(map(str.lower, names))
    if {"row", "real"} <= headings:
        raise InputError(f"{place}: this is a density matrix. Give the counts that it was fitted to.")
    if {"time_s", "purity_low"} <= headings:
        raise InputError(f"{place}: this is a time series, which holds no counts. Analyse its session.")


def names_its_settings(table: Table, given: Layout) -> bool:
    """Whether labels, kets or named angles in the table itself say what it measured."""
    proposal = Proposal(Columns(table), given)
    propose_measured(proposal)
    return bool(
        proposal.columns.by_party(MEASURED) or propose_across(proposal) or propose_expectations(proposal)
    )


def ask_about_angles(proposal: Proposal) -> None:
    """Reading would ask these too. Asking now spares the user a second refusal."""
    with suppress(InputError):
        doubts, answers = Angles(proposal.columns, Draft(proposal.table.place, proposal.given)).doubts()
        proposal.doubt(*doubts, **answers)


def _says_what_was_measured(proposal: Proposal) -> bool:
    columns = proposal.columns
    return bool(
        columns.by_party(MEASURED)
        or proposal.given.order
        or (columns.of("across") and any(proposal.table.names))
    )


def _complete(proposal: Proposal) -> None:
    """The user's columns may leave out what was measured, or the counts."""
    columns = proposal.columns
    if not _says_what_was_measured(proposal):
        propose_measured(proposal)
        if columns.by_party(MEASURED):
            proposal.doubt("No --column says what was measured, and columns with no role are ignored.")
        elif not guess_angles(proposal):
            _ask_what_was_measured(proposal)
    counted = any(role.name in RECORDED for role, _ in columns)
    if not counted and (named := proposal.free(*COUNT_KINDS[:-1])):
        proposal.assign("counts", named[0])
        proposal.doubt("No --column gives the counts, and columns with no role are ignored.")


def _propose_bare_grid(proposal: Proposal) -> bool:
    """Nothing but numbers: in one row, in a square, or with a row for each Pauli setting."""
    table, order = proposal.table, proposal.given.order
    rows, width = len(table.lines), len(table.names)
    if any(table.names) or width < 2 or not all(map(table.is_numeric, range(width))):
        return False
    pauli = ordered_parties("XYZ", rows) if not order or is_pauli_order(order) else None
    if pauli and width == 2**pauli:
        usual: str | None = "XYZ"
    elif rows in (1, width):
        usual = usual_order(rows * width)
    else:
        return False
    if not (order or usual) or (not order and guess_angles(Proposal(Columns(table), proposal.given))):
        return False
    proposal.assign("across", *range(width))
    if not order:
        _ask_for_order(proposal, usual)
    return True


def _ask_what_was_measured(proposal: Proposal) -> None:
    table, columns = proposal.table, proposal.columns
    if columns.of("outcome") and len(set(table.columns[columns.of("outcome")[0]])) == len(table.lines):
        raise InputError(
            f"{table.place}: the counts do not say in which basis they were measured. If each setting has a "
            "file that is named after it, give all of them, or their folder."
        )
    texts = [k for k in proposal.free(None) if not table.is_numeric(k) and len(set(table.columns[k])) > 2]
    usual = usual_order(len(table.lines), pauli=bool(columns.by_outcome(*RECORDED)))
    if texts:
        proposal.assign_parties("setting", texts[:2])
        examples = listed(dict.fromkeys(table.columns[texts[0]]), 4)
        proposal.doubt(
            f"Column {proposal.titles(texts[:2])} may say what was measured, but labtomo does not know "
            f"labels such as {examples}. Define each, as in --label e=H or --label s=1,1j."
        )
    else:
        _ask_for_order(proposal, usual)


def _ask_for_order(proposal: Proposal, usual: str | None) -> None:
    names = listed(filter(None, proposal.table.names))
    problem = "No column says what was measured" + (f" (the headings are {names})." if names else ".")
    cure = (
        "Give --order with one party's labels in the order that you measured them (the last party changes "
        "fastest), or --settings with a file that lists the settings, or a column's role, such as setting "
        "or hwp1."
    )
    proposal.doubt(f"{problem} {cure}", order=usual or UNKNOWN_ORDER)
