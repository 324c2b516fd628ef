"""Finding a test's settings among those of a count file."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...arrays import ComplexArray, IntArray
from ...errors import InputError
from ...quantum.dims import format_dims
from ..data import Dataset
from .effects import main_kets
from .schmidt_form import SchmidtForm, schmidt_form
from .tally import tally
from .witnesses.base import TooFewCounts, Witness
from .witnesses.chsh import Chsh
from .witnesses.fidelity import ProjectorSum
from .witnesses.qubits import QubitPair, bloch_vectors
from .witnesses.schmidt import TwoBases
from .witnesses.visibility import Visibility

# Kets that overlap by more than this are the same one, written with few digits.
_SAME = 1 - 1e-5
# A ket this near to the one wanted stands in for it. The interval allows for the difference.
_NEAR = 0.998
_MOST_BASES, _MOST_KETS = 8, 2000


def find_witness(test: str, data: Dataset, target: ComplexArray | None) -> tuple[Witness, IntArray]:
    """The witness that the data hold, and its outcome for each count, or −1 for one that it leaves out."""
    if not data.poisson:
        raise InputError("A certificate needs counts. These are intensities, whose noise is not known.")
    if test == "fidelity":
        if target is None:
            raise InputError("The fidelity test needs a target. Give --target.")
        return _fidelity(data, target)
    if len(data.dims) != 2 or (test != "schmidt" and data.dims != (2, 2)):
        needed = "two parties" if test == "schmidt" else "two qubits"
        raise InputError(
            f"The test {test} is for {needed}, but these counts are of {format_dims(data.dims)}."
        )
    if target is not None and test != "schmidt":
        raise InputError(f"--target does not apply: the file's own settings give the {test} test its angles.")
    kets = _ProductKets(data)
    if test == "visibility":
        return _visibility(kets)
    if test == "chsh":
        return _highest(kets, _chsh_choices(kets), "all four outcomes of two bases for each photon")
    return _highest(
        kets,
        _two_bases_choices(kets, target),
        "every outcome of the standard basis, and of a Fourier basis that is tilted to suit the target",
    )


def _distinct(kets: ComplexArray) -> tuple[ComplexArray, IntArray]:
    """The different kets, and which of them each one is."""
    which, found = np.full(len(kets), -1), list[ComplexArray]()
    while (left := np.flatnonzero(which < 0)).size:
        if len(found) == _MOST_KETS:
            raise InputError("There are far more settings than a certificate uses. Reconstruct the state.")
        which[left[np.abs(kets[left] @ kets[left[0]].conj()) > _SAME]] = len(found)
        found.append(kets[left[0]])
    return np.array(found), which


class _ProductKets:
    """Each party's different kets, and which pair of them each count belongs to."""

    def __init__(self, data: Dataset) -> None:
        first, second = main_kets(data)
        if second.shape[1] == 1:
            left, sizes, right = np.linalg.svd(first.reshape(-1, *data.dims), full_matrices=False)
            if sizes[:, 0].min() < _NEAR:
                raise InputError("Some kets are entangled, and this test needs one for each photon.")
            first, second = left[:, :, 0], right[:, 0]
        (self.first, rows), (self.second, columns) = _distinct(first), _distinct(second)
        self.data, self.pairs = data, rows * len(self.second) + columns
        self.exposed = data.exposure > 0

    def places(self, witness: Witness) -> IntArray | None:
        """None unless every outcome of the witness was measured."""
        wanted = []
        for first, second in witness.settings:
            rows, columns = np.abs(first.conj() @ self.first.T), np.abs(second.conj() @ self.second.T)
            if min(rows.max(axis=1).min(), columns.max(axis=1).min()) < _NEAR:
                return None
            wanted.append(
                np.add.outer(rows.argmax(axis=1) * len(self.second), columns.argmax(axis=1)).ravel()
            )
        pairs = np.concatenate(wanted)
        lookup = np.full(len(self.first) * len(self.second), -1)
        lookup[pairs] = np.arange(len(pairs))
        places = np.where(self.exposed, lookup[self.pairs], -1)
        return places if len(np.unique(places[places >= 0])) == len(pairs) else None


def _highest(kets: _ProductKets, choices: Iterator[Witness], needed: str) -> tuple[Witness, IntArray]:
    """The one that is furthest above its first threshold."""
    measured = [(witness, places) for witness in choices if (places := kets.places(witness)) is not None]
    if not measured:
        raise InputError(f"This test needs {needed}. Check that the file has them, and how it was read.")

    def excess(choice: tuple[Witness, IntArray]) -> float:
        with suppress(TooFewCounts):
            return float(choice[0].evaluate(tally(kets.data, choice[1])).value - choice[0].thresholds[0])
        return -math.inf

    witness, places = max(measured, key=excess)
    witness.choices *= len(measured)
    return witness, places


def _fidelity(data: Dataset, target: ComplexArray) -> tuple[Witness, IntArray]:
    first, rest = (half[data.exposure > 0] for half in main_kets(data))
    kets, which = _distinct((first[:, :, None] * rest[:, None, :]).reshape(len(first), -1))
    places = np.full(len(data.counts), -1)
    places[data.exposure > 0] = which
    return ProjectorSum(target, [[kets]]), places


def _visibility(kets: _ProductKets) -> tuple[Witness, IntArray]:
    rows, columns = np.divmod(kets.pairs, len(kets.second))
    is_fixed = np.abs(bloch_vectors(kets.first)[:, [0, 2]]).max(axis=1) > 2 * _NEAR**2 - 1
    is_linear = np.abs(bloch_vectors(kets.second)[:, 1]) < 2 * math.acos(_NEAR)
    used = is_fixed[rows] & is_linear[columns] & kets.exposed
    if not used.any():
        raise InputError("Visibility needs the first analyser at H, V, D and A, and the second one turning.")
    pairs, which = np.unique(kets.pairs[used], return_inverse=True)
    places = np.full(len(used), -1)
    places[used] = which
    first, second = _nearest_linear(kets.first, step_deg=45), _nearest_linear(kets.second, step_deg=1e-6)
    settings = [(first[[a]], second[[b]]) for a, b in zip(*np.divmod(pairs, len(second)), strict=True)]
    return Visibility(settings, QubitPair()), places


def _nearest_linear(kets: ComplexArray, step_deg: float) -> ComplexArray:
    x, _, z = bloch_vectors(kets).T
    angles = np.radians(np.round(np.degrees(np.arctan2(x, z)) / 2 / step_deg) * step_deg)
    return np.column_stack([np.cos(angles), np.sin(angles)]).astype(complex)


def _chsh_choices(kets: _ProductKets) -> Iterator[Witness]:
    def bases(own: ComplexArray) -> list[ComplexArray]:
        at_right_angles = np.triu(np.abs(own.conj() @ own.T) ** 2 < 1 - _NEAR**2)
        if at_right_angles.sum() > _MOST_BASES:
            raise InputError(
                f"A photon has more than {_MOST_BASES} bases. In a file, keep the rows of the two to test. "
                "At a bench, labtomo certify measures just those."
            )
        return [np.array([ket, ket[::-1].conj() * [1, -1]]) for ket in own[at_right_angles.any(axis=1)]]

    both = (itertools.combinations(bases(own), 2) for own in (kets.first, kets.second))
    return (Chsh(first, second, QubitPair()) for first, second in itertools.product(*both))


def _two_bases_choices(kets: _ProductKets, target: ComplexArray | None) -> Iterator[Witness]:
    """One for each tilted basis of the first party, and each target that the second party's kets allow."""
    dims = kets.data.dims
    forms = _pairings(dims[0]) if target is None else [_in_order_of_levels(schmidt_form(target, dims))]
    if target is None and dims[0] != dims[1]:
        raise InputError(
            "The photons have different numbers of modes. Give --target to say which are paired."
        )
    if len(forms[0].coefficients) < 2:
        raise InputError("The target is not entangled, so it cannot show a Schmidt number. Give another.")
    if target is None:
        forms = [max(forms, key=lambda form: _paired_rate(kets, form))]
    (form,), rank = forms, len(forms[0].coefficients)
    ours, theirs = kets.first @ form.first[:rank].conj().T, kets.second @ form.second[:rank].conj().T
    fourier, seen = np.exp(2j * np.pi / rank * np.outer(*[np.arange(rank)] * 2)), np.zeros(len(ours), bool)
    for row in np.flatnonzero(np.abs(ours).min(axis=1) > 1e-3):
        if seen[row]:
            continue
        ket = ours[row]
        seen |= np.abs(ours.conj() @ (fourier * ket).T).max(axis=1) > _NEAR
        partners = [ket.conj()] if target is not None else theirs[np.abs(theirs) @ np.abs(ket) > _NEAR]
        for partner in partners:
            first, second = form.first.copy(), form.second.copy()
            first[:rank] *= np.exp(1j * np.angle(ket))[:, None]
            second[:rank] *= np.exp(1j * np.angle(partner))[:, None]
            sizes = form.coefficients if target is not None else np.abs(ket) ** 2
            witness = TwoBases(SchmidtForm(first, second, sizes / np.linalg.norm(sizes)))
            witness.choices = 1 if target is not None else len(_pairings(rank))
            yield witness


def _in_order_of_levels(form: SchmidtForm) -> SchmidtForm:
    """A file's Fourier basis runs through the modes in their own order, and not by brightness."""
    rank = len(form.coefficients)
    order = np.argsort(np.abs(form.first[:rank]).argmax(axis=1), kind="stable")
    first, second = (np.vstack([kets[order], kets[rank:]]) for kets in (form.first, form.second))
    return SchmidtForm(first, second, form.coefficients[order])


def _pairings(size: int) -> list[SchmidtForm]:
    """Level m with level c + m or c − m, as when position, time or angular momentum is conserved."""
    levels, identity = np.arange(size), np.eye(size, dtype=complex)
    orders = {tuple((shift + sign * levels) % size) for shift in levels for sign in (1, -1)}
    return [
        SchmidtForm(identity, identity[list(order)], np.full(size, size**-0.5)) for order in sorted(orders)
    ]


def _paired_rate(kets: _ProductKets, form: SchmidtForm) -> float:
    rows = np.abs(form.first @ kets.first.T).argmax(axis=1)
    columns = np.abs(form.second @ kets.second.T).argmax(axis=1)
    paired = np.isin(kets.pairs, rows * len(kets.second) + columns)
    return float(kets.data.counts[paired].sum() / max(kets.data.exposure[paired].sum(), 1e-300))
