"""Tomograms from circuits that each measured one Pauli setting."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from ....arrays import FloatArray
from ....errors import InputError
from ....limits import MAX_TOMOGRAMS
from ...tomogram import Tomogram
from ..common.alphabet import Alphabet, labelled_settings
from ..common.amounts import Amounts
from ..common.datasets import basis_dataset, empty_counts
from ..common.draft import Candidate, Draft, check_limit, shorten
from ..common.labels import parse_bits, parse_label
from ..common.order import UNKNOWN_ORDER, ordered_settings, usual_order
from ..common.outcomes import outcome_indices
from ..common.settings import Settings, process_inputs
from .circuits import Circuit, find_circuits
from .document import Document, Trail
from .results import counts_of, toolkit

_ORDER = (
    "Qiskit's order: the last character of a bit string is qubit 0, and qubit 0 is the last tensor factor, "
    "as in Qiskit's Statevector and DensityMatrix."
)
# The states of qiskit-experiments' PauliPreparationBasis and Pauli6PreparationBasis, by index.
_PREPARED = {4: ("Z+", "Z-", "X+", "Y+"), 6: ("Z+", "Z-", "X+", "X-", "Y+", "Y-")}


@dataclass(frozen=True)
class _Experiment:
    document: Document
    circuits: list[Circuit]
    others: list[Circuit]
    """Its neighbours that name no setting, which may be readout calibrations."""
    listed: Sequence[str] = ()
    """The settings that a companion file lists."""

    def where(self, row: int) -> str:
        return self.document.where(self.circuits[row].trail)


def circuit_candidates(document: Document, listed: Sequence[str] = (), trail: Trail = ()) -> list[Candidate]:
    """Every set of circuits at or below `trail`."""
    node = document.at(trail)
    circuits = find_circuits(node, trail)
    if any(circuit.setting for circuit in circuits):
        return _experiments(document, circuits)
    if len(circuits) > 2 and isinstance(node, list):
        return [Candidate(partial(_read, _Experiment(document, circuits, [], listed), None))]
    children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    found = {
        step: candidates
        for step, child in children
        if isinstance(child, dict | list)
        and (candidates := circuit_candidates(document, listed, (*trail, step)))
    }
    if len(found) == 1:
        return next(iter(found.values()))
    return [
        one.within(f"group{len(one.keys)}" if one.keys else "name", str(step))
        for step in found
        for one in found[step]
    ]


def _experiments(document: Document, circuits: list[Circuit]) -> list[Candidate]:
    """One for each member of a batch, and for each value of the bits that it is conditional on."""
    members: dict[tuple[int, ...], list[Circuit]] = defaultdict(list)
    for circuit in circuits:
        if circuit.setting:
            members[circuit.experiment].append(circuit)
    unnamed, candidates = [circuit for circuit in circuits if not circuit.setting], []
    for place, own in members.items():
        experiment = _Experiment(document, own, [c for c in unnamed if c.experiment[:-1] == place[:-1]])
        path = place[:-1] if own[0].mitigated else place
        keys = {"experiment": ".".join(map(str, path))} if len(members) > 1 else {}
        conditions: set[str | None] = {
            _bits(key, circuit.condition_bits)
            for circuit in own
            for key in (counts_of(document, circuit.trail) if circuit.condition_bits else ())
        }
        for condition in sorted(conditions, key=str) or [None]:
            which = {} if condition is None else {"condition": condition}
            candidates.append(Candidate(partial(_read, experiment, condition), keys | which))
        check_limit(document.file, len(candidates), MAX_TOMOGRAMS, "tomograms")
    return candidates


def _read(experiment: _Experiment, condition: str | None, draft: Draft) -> Tomogram:
    document, circuits = experiment.document, experiment.circuits
    settings = _settings(experiment, draft)
    counts = empty_counts(document.file, len(circuits), settings.outcomes)
    listings = [counts_of(document, circuit.trail) for circuit in circuits]
    shots = np.array([sum(listing.values()) for listing in listings])
    if condition is not None:
        draft.conventions.append(f"Only the shots in which the conditional bits read {condition} are used.")
        listings = [
            {key: n for key, n in listing.items() if _bits(key, circuit.condition_bits) == condition}
            for circuit, listing in zip(circuits, listings, strict=True)
        ]
    register = None if circuits[0].clbits else _register(listings, len(settings.dims), draft)
    keys = [
        [_bits(key, circuit.clbits) if register is None else key.split()[register] for key in listing]
        for circuit, listing in zip(circuits, listings, strict=True)
    ]
    first_met = {key: row for row, group in reversed(list(enumerate(keys))) for key in group}
    outcomes = list(first_met)
    found = outcome_indices(outcomes, settings, draft, lambda k: experiment.where(first_met[outcomes[k]]))
    places = dict(zip(outcomes, found.tolist(), strict=True))
    for row, listing in enumerate(listings):
        np.add.at(counts[row], np.array([places[key] for key in keys[row]], np.intp), list(listing.values()))
    amounts = Amounts(counts)
    if settings.inputs and condition is not None:
        # How often the condition is met depends on the input, and is part of the process.
        draft.layout = replace(draft.layout, lossy=True)
        amounts = Amounts(counts, shots[:, None] * np.ones(counts.shape), timed=True)
    data = basis_dataset(settings, amounts, draft, _readout(experiment, settings, draft))
    tool = toolkit(document.at(circuits[0].trail))
    if any(circuit.qubit_zero_first for circuit in circuits):
        draft.conventions.append(
            "The file lists each setting from qubit 0 up; it is shown here highest qubit first."
        )
    if not draft.layout.reverse_bits:
        draft.conventions.append(
            _ORDER if tool == "Qiskit" else "The first qubit measured is the first tensor factor."
        )
    draft.conventions.append("An outcome that is not listed has 0 counts.")
    return draft.finish("Qiskit count dictionaries" if tool == "Qiskit" else f"{tool} results", data)


def _settings(experiment: _Experiment, draft: Draft) -> Settings:
    circuits = experiment.circuits
    if circuits[0].setting:
        labels = [circuit.setting or "" for circuit in circuits]
    elif len(experiment.listed) == len(circuits):
        labels = list(experiment.listed)
        draft.conventions.append(f"The settings are those listed in {draft.use('settings')}, in order.")
    elif draft.layout.order:
        labels = ordered_settings(len(circuits), "lists of counts", draft)
    else:
        raise draft.unclear(
            f"The {len(circuits)} lists of counts do not say in which basis they were measured. Give --order "
            "with one qubit's bases in the order that you measured them (the last letter changes fastest), "
            "or --settings with a file that lists one setting for each.",
            order=usual_order(len(circuits), pauli=True) or UNKNOWN_ORDER,
        )
    settings = labelled_settings(labels, draft, experiment.where, has_outcomes=True)
    prepared = [circuit.prepared for circuit in circuits]
    if len(set(prepared)) == 1:
        return settings
    largest = max((max(each) for each in prepared if isinstance(each, tuple)), default=-1)
    names = _PREPARED[4 if largest < 4 else 6]
    if largest >= 0:
        draft.conventions.append(
            f"p_idx numbers the inputs {', '.join(names)}, as qiskit-experiments' Pauli bases do."
        )
    cells = [
        " ".join(names[k] if k < 6 else "?" for k in each) if isinstance(each, tuple) else each or ""
        for each in prepared
    ]
    inputs = Alphabet(draft).parties(cells, experiment.where)
    return replace(settings, inputs=process_inputs(inputs, settings.dims, draft))


def _bits(key: str, clbits: Sequence[int] | None) -> str:
    """Of an outcome, these classical bits, with the first of them on the right."""
    digits = parse_bits(key) if clbits else None
    if not clbits or digits is None:
        return key
    return "".join(digits.zfill(max(clbits) + 1)[-1 - bit] for bit in clbits[::-1])


def _register(listings: list[dict[str, float]], qubits: int, draft: Draft) -> int | None:
    """Which group of bits is the tomography's, in outcomes such as "01 00". None if all are."""
    keys = [key.split() for key in {key for listing in listings for key in listing}]
    if len({len(key) for key in keys}) != 1 or len(keys[0]) < 2 or len("".join(keys[0])) <= qubits:
        return None
    groups = list(zip(*keys, strict=True))
    fitting = [k for k, group in enumerate(groups) if len(group[0]) == qubits]
    varying = [k for k, group in enumerate(groups) if len(set(group)) > 1]
    stated = dict(draft.use("columns")).get("outcome")
    if stated is None and fitting and not (len(varying) == 1 and varying[0] in fitting):
        raise draft.unclear(
            f"Outcomes such as '{shorten(' '.join(min(keys)))}' have {len(groups)} registers. Give the "
            "number, from the left, of the one that holds the tomography. The others are summed over.",
            columns={"outcome": next((k for k in fitting if k in varying), fitting[0]) + 1},
        )
    if stated not in (None, *(str(k + 1) for k in fitting)):
        raise InputError(
            f"{draft.name}: register {shorten(stated)} does not have {qubits} bit(s). Correct --column."
        )
    if not fitting:
        return None
    chosen = varying[0] if stated is None else int(stated) - 1
    draft.conventions.append(f"Of {len(groups)} registers, number {chosen + 1} from the left is the outcome.")
    return chosen


def _readout(experiment: _Experiment, settings: Settings, draft: Draft) -> FloatArray | None:
    """[k, l] the chance to read k when l is true, from the calibrations of a mitigated experiment."""
    document, qubits = experiment.document, len(settings.dims)
    tests = [
        c for c in experiment.others if c.mitigated and len(parse_label(c.calibrates or "") or "") == qubits
    ]
    tally = np.zeros((2**qubits, 2**qubits))
    for test in tests:
        listing = counts_of(document, test.trail)
        seen = [_bits(key, test.clbits) for key in listing]
        outcomes = [*seen, test.calibrates or ""]
        places = outcome_indices(outcomes, settings, draft, lambda _: f"{document.file}, readout calibration")
        np.add.at(tally[:, places[-1]], places[:-1], list(listing.values()))
    # [read bit, true bit] of each qubit, summed over the others.
    bits = (np.arange(2**qubits) >> np.arange(qubits)[::-1, None]) & 1
    local = [
        np.array([[tally[b == read][:, b == true].sum() for true in (0, 1)] for read in (0, 1)]) for b in bits
    ]
    usable = all(each.sum(axis=0).all() for each in local)
    if spare := [other for other in experiment.others if not (usable and other in tests)]:
        draft.warnings.append(
            f"{len(spare)} count dictionaries name no Pauli setting and are not used, the first at "
            f"{document.where(spare[0].trail)}. Readout calibrations are applied only as part of a "
            "MitigatedStateTomography or a MitigatedProcessTomography."
        )
    if not usable:
        return None
    draft.corrections.append(
        f"Readout errors, from {len(tests)} calibration circuits, mix the ideal outcomes in the likelihood. "
        "The error bars leave out the calibration's own shot noise."
    )
    parts = [tally] if tally.sum(axis=0).all() else local
    return np.asarray(reduce(np.kron, [part / part.sum(axis=0) for part in parts]))
