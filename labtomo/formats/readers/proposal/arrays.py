"""Proposing what each named array is."""

from ....errors import InputError
from ..arrays.containers import Arrays, is_numeric
from ..arrays.operators import oriented
from ..arrays.scope import Scope
from ..common.draft import listed, shorten
from ..common.headings import COUNT_KINDS, hertz_per_unit, is_input_heading, kind_of, words
from ..common.labels import is_label, is_pauli, parse_label
from ..layout.layout import Layout
from ..layout.roles import Role, parse_role
from ..tables.columns import VALUES, Columns
from ..tables.table import ArrayCells, Table
from .leftovers import propose_weights
from .proposal import Proposal

_KET_WORDS = (
    *("kets", "ket", "emn", "effects", "povm", "povms", "projectors", "measurements", "bases", "basis"),
    *("vectors", "amplitudes", "operators", "states"),
)


def count_arrays(arrays: Arrays, place: str, given: Layout) -> list[Scope]:
    """Those that the user names, or those with the surest name, or those shaped for Pauli settings."""
    scopes = [Scope(arrays, path, place) for path, v in arrays.items() if is_numeric(v) and v.size > 1]
    if named := [name for role, name in given.columns if str(parse_role(role)) in VALUES]:
        found = [scope for scope in scopes if {scope.path, scope.name} & set(named)]
    else:
        by_kind = ([s for s in scopes if kind_of(s.name) == kind] for kind in (*COUNT_KINDS, "intensity"))
        found = next(filter(None, by_kind), [])
        found = found or [s for s in scopes if kind_of(s.name) is None and _label_list(s, pauli_only=True)]
    if (not found and not given.columns) or (named and not found):
        raise InputError(
            f"{place}: no counts found among its arrays ({listed(arrays) or 'none'}). Name them as in "
            "--column counts=NAME, and what was measured as in --column ket=NAME or --column setting=NAME."
        )
    return found


def array_roles(scope: Scope, given: Layout) -> tuple[list[tuple[str, str]], list[str]]:
    """Each role with the name of its array, and the doubts about that."""
    if given.columns:
        roles = [(str(parse_role(role)), name) for role, name in given.columns]
        return list(dict.fromkeys((r, scope.name if r in VALUES else name) for r, name in roles)), []
    kind = kind_of(scope.name)
    value = "rate" if hertz_per_unit(scope.name) else "intensity" if kind == "intensity" else "counts"
    measured, doubts = _measured(scope)
    proposal = Proposal(Columns(numbers_table(scope), [(Role(value), 0)]), given, doubts)
    propose_weights(proposal)
    roles = [*measured.items(), *((str(role), proposal.table.names[k]) for role, k in proposal.columns)]
    for name, values in scope.neighbours.items():
        if (
            is_input_heading(name)
            and values.ndim == 1 + is_numeric(values)
            and len(values) in scope.shape[-2:]
        ):
            roles.append(("input_ket" if is_numeric(values) else "input", name))
    return roles, proposal.doubts


def numbers_table(scope: Scope) -> Table:
    """The counts and their neighbours as columns of any length, to judge by their names and values."""
    # Singles that do not change with the outcome are not those of one detector.
    beside = {n: v for n, v in scope.numbers.items() if kind_of(n) != "singles" or v.shape == scope.shape}
    columns = list(map(ArrayCells, [scope.arrays[scope.path], *beside.values()]))
    return Table(scope.place, [scope.name, *beside], columns, range(min(len(columns[0]), 50)))


def _measured(scope: Scope) -> tuple[dict[str, str], list[str]]:
    tables = {name: v for name, v in scope.numbers.items() if v.ndim > 1 and not is_input_heading(name)}
    named = [name for word in _KET_WORDS for name in tables if words(name)[-1:] == (word,)]
    if not named and (labels := _label_list(scope)):
        return {"setting": labels}, []
    for name in named[:1] or [name for name in tables if kind_of(name) is None and tables[name].imag.any()]:
        role = next((r for r in ("effect", "matrix", "ket") if oriented(r, tables[name], scope.shape)), None)
        if role == "matrix" and tables[name].imag.any():
            doubt = (
                f"'{shorten(name)}' seems to be a measurement matrix. The role matrix multiplies it by rho "
                "written out row by row, as NumPy does. The role matrix_by_column takes rho column by "
                "column, as MATLAB's rho(:) does, and gives the complex conjugate."
            )
            return {role: name}, [doubt]
        if named:
            return {"effect" if role == "effect" else "ket": name}, []
        if role:
            return {role: name}, [f"'{shorten(name)}' has the shape of one {role} for each count."]
    return {}, []


def _label_list(scope: Scope, *, pauli_only: bool = False) -> str | None:
    """The list with a state for each count, or a Pauli setting for each row of counts."""
    for name, texts in scope.text_lists.items():
        labels = [parse_label(text) or "" for text in texts] if is_label(texts[0]) else [""]
        if all(labels) and len(set(map(is_pauli, labels))) == 1 and not is_input_heading(name):
            pauli = is_pauli(labels[0])
            expected = (len(labels), 2 ** len(labels[0])) if pauli else (len(labels),)
            if scope.shape[-len(expected) :] == expected and (pauli or not pauli_only):
                return name
    return None
