"""Tomograms among named arrays, from NPZ, HDF5, MATLAB or JSON."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ....arrays import ComplexArray
from ....errors import InputError
from ....limits import MAX_SETTINGS, MAX_TOMOGRAMS
from ...tomogram import Tomogram
from ..common.alphabet import Alphabet, labelled_settings
from ..common.amounts import Amounts
from ..common.datasets import basis_dataset, empty_counts, ket_dataset
from ..common.draft import Candidate, Draft, check_limit, listed, shorten
from ..common.effects import effect_dataset
from ..common.headings import kind_of
from ..common.labels import is_pauli, parse_label
from ..common.numbers import unit_kets
from ..common.outcomes import outcome_indices
from ..common.settings import Party, Settings, process_inputs, system_dims
from ..exported import EXPORT_MARK, exported_arrays, stated_dims
from ..kwiat.rows import read_rows
from ..kwiat.syntax import Entries, Entry, key_of
from ..layout.layout import Layout, UnclearLayout
from ..layout.roles import MATRICES, WEIGHTS, parse_role
from ..proposal.arrays import array_roles, count_arrays
from ..proposal.leftovers import warn_of_unused
from ..proposal.propose import refuse_results
from ..tables.columns import VALUES, Columns
from ..tables.table import Table
from ..tables.weights import Weights
from .containers import Arrays, is_numeric, tidied
from .lists import lists_as_table
from .operators import checked_operators
from .scope import Scope

_MOST_ARRAYS_SEARCHED = 2000
_OPERATORS = ("ket", *MATRICES)
_TEXT_ROLES = ("setting", "input")
_ARRAY_ROLES = {*VALUES, *_OPERATORS, *_TEXT_ROLES, "input_ket"}


def array_candidates(
    arrays: Arrays,
    place: str,
    given: Layout,
    settings: Entries,
    as_table: Callable[[Table, Layout], list[Candidate]],
) -> list[Candidate]:
    """`as_table` reads arrays that are no more than a table's columns, such as angles beside counts."""
    if EXPORT_MARK in arrays:
        return [Candidate(partial(exported_arrays, arrays))]
    refuse_results(arrays, place)
    if {"test", "certified", "summary"} <= arrays.keys():
        raise InputError(
            f"{place}: this is a certificate's result. Analyse its session, or its export as CSV."
        )
    check_limit(place, len(arrays), _MOST_ARRAYS_SEARCHED, "arrays")
    arrays = tidied(arrays)
    if rows := [path for path in arrays if key_of(path) == "tomoinput" and is_numeric(arrays[path])]:
        return [Candidate(partial(_kwiat, arrays, rows[0], settings))]
    found = {}
    for scope in count_arrays(arrays, place, given):
        pairs, doubts = array_roles(scope, given)
        layout = replace(given, columns=tuple(pairs))
        roles = {role: name for role, name in pairs if parse_role(role).name not in WEIGHTS}
        if not (roles.keys() & {"setting", *_OPERATORS} and roles.keys() <= _ARRAY_ROLES):
            found[scope.path] = as_table(lists_as_table(scope, given), given)
        elif doubts:
            raise UnclearLayout(place, doubts, layout)
        else:
            found[scope.path] = _candidates(scope, roles, layout)
    if not found:
        lists = [path for path, values in arrays.items() if values.ndim == 1 and values.size]
        if not lists:
            raise InputError(f"{place}: give an array the role counts. Its arrays are {listed(arrays)}.")
        longest = max(lists, key=lambda path: arrays[path].size)
        return as_table(lists_as_table(Scope(arrays, longest, place), given), given)
    if len(found) == 1:
        return next(iter(found.values()))
    check_limit(place, sum(map(len, found.values())), MAX_TOMOGRAMS, "tomograms")
    return [one.within("dataset", path.removesuffix("/counts")) for path in found for one in found[path]]


def _kwiat(arrays: Arrays, name: str, settings: Entries, draft: Draft) -> Tomogram:
    if arrays[name].ndim != 2 or not arrays[name].size:
        raise InputError(f"{draft.name}: '{name}' must be a table with one setting a row.")
    small = [key for key in arrays if key != name and arrays[key].size <= MAX_SETTINGS]
    own = {key_of(key): Entry(draft.name, key, str(arrays[key].tolist())) for key in small}
    rows = arrays[name].astype(complex)
    return read_rows(rows, own | settings, draft, lambda row: f"{draft.name}, {name}[{row}]")


def _candidates(scope: Scope, roles: dict[str, str], layout: Layout) -> list[Candidate]:
    """One for each entry of the axes before those of a single tomogram."""
    for role, name in layout.columns:
        present = scope.text_lists if role in _TEXT_ROLES else scope.numbers
        if role not in VALUES and name not in present:
            raise InputError(
                f"{scope.place} has no array '{shorten(name)}' that could be the {role}. Choose from: "
                f"{listed(present) or 'none'}."
            )
    operators = None
    if role := next((role for role in _OPERATORS if role in roles), ""):
        place = f"{scope.place}, '{shorten(roles[role])}'"
        operators, axes = checked_operators(role, scope.numbers[roles[role]], scope.shape, place)
    else:
        labels = scope.text_lists[roles["setting"]]
        axes = 2 if is_pauli(parse_label(labels[0]) or "H") or len(labels) != scope.shape[-1] else 1
        if scope.shape[-axes:][0] != len(labels) or len(scope.shape) < axes:
            raise InputError(
                f"{scope.place}: {len(labels)} settings do not match counts of shape {scope.shape}."
            )
    leading = scope.shape[:-axes]
    check_limit(scope.place, math.prod(leading), MAX_TOMOGRAMS, "tomograms")
    names = scope.axis_names(leading)

    def keys(index: tuple[int, ...]) -> dict[str, str]:
        return {
            key: str(names[key][step]) for key, step in zip(names, index, strict=False) if len(names[key]) > 1
        }

    def build(index: tuple[int, ...], draft: Draft) -> Tomogram:
        draft.layout = replace(layout, select=draft.layout.select)
        draft.conventions.append(
            f"Arrays: {listed(f'{role} {name!r}' for role, name in draft.use('columns'))}."
        )
        if operators is None:
            return _by_labels(scope, roles, index, draft)
        return _by_operators(scope, roles, roles[role], operators, index, draft)

    return [Candidate(partial(build, index), keys(index)) for index in np.ndindex(leading)]


def _by_labels(scope: Scope, roles: dict[str, str], index: tuple[int, ...], draft: Draft) -> Tomogram:
    labels, shape = scope.text_lists[roles["setting"]].tolist(), scope.shape[len(index) :]
    by_outcome = len(shape) == 2
    settings = labelled_settings(
        labels, draft, lambda k: f"{scope.place}, label {k + 1}", has_outcomes=by_outcome
    )
    settings = _with_inputs(settings, scope, roles, draft)
    amounts = _amounts(scope, index, len(settings.dims), draft)
    if not by_outcome:
        data = ket_dataset(settings, amounts, draft)
        return draft.finish("arrays of labels and counts", data, level_names=settings.level_names)
    grid, qubits = empty_counts(scope.place, len(settings), settings.outcomes), len(settings.dims)
    if grid.shape != shape:
        raise InputError(f"{scope.place}: give each setting {grid.shape[1]} counts, one for each outcome.")
    outcomes = [f"{k:0{qubits}b}" for k in range(2**qubits)]
    order = outcome_indices(outcomes, settings, draft, lambda _: scope.place).argsort()
    draft.conventions.append("The last axis runs over the outcomes in binary order.")
    data = basis_dataset(settings, amounts.taken(np.arange(grid.size).reshape(grid.shape)[:, order]), draft)
    return draft.finish("arrays of Pauli settings", data, level_names=settings.level_names)


def _by_operators(
    scope: Scope,
    roles: dict[str, str],
    name: str,
    operators: ComplexArray,
    index: tuple[int, ...],
    draft: Draft,
) -> Tomogram:
    check_limit(scope.place, len(operators), MAX_SETTINGS, "separate outcomes")
    where = scope.where(name, (len(operators),))
    stated = stated_dims(scope.numbers["dims"], scope.place) if "dims" in scope.numbers else None
    if operators.ndim == 3:
        if roles.keys() & {"input", "input_ket"}:
            raise InputError(
                f"{scope.place}: a process needs its measurements as kets or labels, not matrices."
            )
        dims = system_dims([operators.shape[1]], draft, stated)
        amounts = _amounts(scope, index, len(dims), draft)
        return draft.finish("arrays of effects", effect_dataset(dims, operators, amounts, draft, where))
    parties = [Party.of_kets(unit_kets(party, where)) for party in _parties(operators, draft)]
    dims = system_dims([party.bases.shape[2] for party in parties], draft, stated)
    draft.conventions.append(f"'{shorten(name)}' holds kets, not conjugated. They were normalised.")
    if (shape := scope.numbers[name].shape)[-1] == shape[-2]:
        draft.conventions.append("The kets are its rows. If they are its columns, transpose it.")
    settings = _with_inputs(Settings(dims, parties), scope, roles, draft)
    amounts = _amounts(scope, index, len(dims), draft)
    return draft.finish("arrays of kets", ket_dataset(settings, amounts, draft))


def _amounts(scope: Scope, index: tuple[int, ...], parties: int, draft: Draft) -> Amounts:
    """The counts at `index` as a plain list, weighed as those of a table are."""
    roles = {name: parse_role(role) for role, name in draft.layout.columns}
    weighing = [name for name, role in roles.items() if role.name in WEIGHTS]
    spare = [name for name in scope.numbers if name not in roles]
    if ignored := [name for name in spare if kind_of(name) in ("singles", "dark")]:
        draft.warnings.append(
            f"{draft.name}: {listed(ignored)} not used. Give 'background', the mean accidentals."
        )
    alike = [name for name in spare if scope.numbers[name].shape == scope.shape]
    table = scope.table([*weighing, *alike], index)
    columns = Columns(table, [(roles[name], k) for k, name in enumerate([scope.name, *weighing])])
    warn_of_unused(columns, columns.unused(), draft)
    return Weights(columns, draft).of_rows(0, parties)


def _with_inputs(settings: Settings, scope: Scope, roles: dict[str, str], draft: Draft) -> Settings:
    if not (name := roles.get("input") or roles.get("input_ket")):
        return settings
    values = scope.neighbours[name]
    where = scope.where(name, values.shape[:1])
    if values.ndim != 1 + is_numeric(values) or len(values) != len(settings):
        raise InputError(
            f"{scope.place}: '{shorten(name)}' must hold one input for each of {len(settings)} settings."
        )
    labelled = "input" in roles
    inputs = (
        Alphabet(draft).parties(values.tolist(), where)
        if labelled
        else [Party.of_kets(unit_kets(values, where))]
    )
    return replace(settings, inputs=process_inputs(inputs, settings.dims, draft))


def _parties(kets: ComplexArray, draft: Draft) -> list[ComplexArray]:
    """Quantum-Tomography's `measurements` hold two amplitudes for each qubit, each pair of unit length."""
    if kets.shape[1] % 2 or kets.shape[1] < 4:
        return [kets]
    pairs = kets.reshape(len(kets), -1, 2)
    if not np.allclose(np.linalg.norm(pairs, axis=2), 1, atol=1e-2):
        return [kets]
    draft.conventions.append(
        "Every pair of amplitudes has unit length, so each pair is read as one qubit's ket."
    )
    return list(pairs.swapaxes(0, 1))
