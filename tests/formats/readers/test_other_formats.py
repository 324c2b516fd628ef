"""Qiskit's dictionaries, other JSON, and named arrays."""

import io
import itertools
import json
import pickle

import h5py
import numpy as np
import pytest

from labtomo import InputError
from labtomo.formats.load import SeveralTomograms
from labtomo.formats.readers.arrays import containers
from tests.formats.readers.samples import (
    EFFECTS,
    KET_ARRAYS,
    KETS,
    LABEL_ROWS,
    LABELS,
    PAIRS,
    RHO,
    SETTINGS,
    distance,
    hdf5,
    ket,
    kwiat_row,
    mat,
    npz,
    outcome_counts,
    qiskit_json,
    read,
    says,
    words,
)

COUNTS = qiskit_json()
KET_ROWS, TOTALS = KET_ARRAYS["kets"], KET_ARRAYS["counts"]
PAULI = np.array([outcome_counts(setting) for setting in SETTINGS])
BASES = np.array([[ket(w) for w in itertools.product(*(PAIRS[axis] for axis in s))] for s in SETTINGS])


def indices(setting):
    return ["ZXY".index(axis) for axis in setting[::-1]]


def in_hex(counts):
    return {hex(int(bits, 2)): n for bits, n in counts.items()}


def noisy_effects():
    effects = 0.9 * EFFECTS + 0.025 * np.eye(4)
    return npz(povm=effects, counts=np.round(1e6 * np.einsum("kij,ji->k", effects, RHO).real))


def cells(items):
    """MATLAB's cell {i, j}, for photon 1's state i and photon 2's state j."""
    grid = np.empty((4, 4), dtype=object)
    for index, item in zip(np.ndindex(4, 4), items, strict=True):
        grid[index] = item
    return grid


STEPS, SQUARE = 1 + np.arange(16) % 3, TOTALS.reshape(4, 4)
RECORDS = [{"setting": label, "counts": n} for label, n in LABEL_ROWS]
FILES = {
    "wrapped": {"shots": 1e6, "backend": "x", "counts": COUNTS},
    "records": [{"basis": s, "counts": counts} for s, counts in COUNTS.items()],
    "parallel lists": {"settings": list(COUNTS), "counts": list(COUNTS.values())},
    "two registers": {s: {" ".join(bits): n for bits, n in counts.items()} for s, counts in COUNTS.items()},
    "ignis names": {str(tuple(s[::-1])): counts for s, counts in COUNTS.items()},
    "experiment data": [
        {
            "counts": {f"{bits}0": n for bits, n in counts.items()},
            "metadata": {"m_idx": indices(s), "clbits": [1, 2]},
        }
        for s, counts in COUNTS.items()
    ],
    "result": {
        "results": [{"header": {"name": s}, "data": {"counts": in_hex(n)}} for s, n in COUNTS.items()]
    },
    "printed dict": str(COUNTS),
    "labels": dict(LABEL_ROWS),
    "flat records": RECORDS,
    "a record on each line": "".join(f"{json.dumps(record)}\n" for record in RECORDS),
    "pandas columns": {"setting": dict(enumerate(LABELS)), "counts": dict(enumerate(TOTALS.tolist()))},
    "lists": {"labels": LABELS, "counts": TOTALS.tolist()},
    "json kets": {
        "kets_real": KET_ROWS.real.tolist(),
        "kets_imag": KET_ROWS.imag.tolist(),
        "counts": TOTALS.tolist(),
    },
    "exposure": npz(kets=KET_ROWS, counts=TOTALS * np.arange(1, 17), exposure=np.arange(1, 17), dims=[2, 2]),
    "background": npz(kets=KET_ROWS, counts=TOTALS + 1e5, background=1e5),
    "kets as columns": npz(kets=KET_ROWS.T, counts=TOTALS),
    "stack of bases": npz(bases=BASES, counts=PAULI),
    "pauli": npz(settings=SETTINGS, counts=PAULI),
    "npz labels": npz(labels=LABELS, counts=TOTALS),
    "effects": npz(projectors=EFFECTS, counts=TOTALS),
    "mixed effects": noisy_effects(),
    "qubit by qubit": npz(measurements=[KETS[w[0]] + KETS[w[1]] for w in LABELS], counts=TOTALS),
    "tomo_input": npz(tomo_input=[[complex(value) for value in kwiat_row(label)] for label in LABELS]),
    "hdf5 group": hdf5({"run/kets": KET_ROWS, "run/counts": TOTALS}),
    "compressed mat": mat(Emn=np.moveaxis(EFFECTS, 0, -1), Nm=TOTALS, other={"a": 1}),
    "mat struct": mat(data={"kets": KET_ROWS, "counts": TOTALS}),
    "mat grid of effects": mat(Emn=cells(EFFECTS), N=SQUARE),
    "mat grid of kets": mat(kets=cells(KET_ROWS), N=SQUARE),
    "mat effects on four axes": mat(Emn=EFFECTS.reshape(4, 4, 4, 4).transpose(2, 3, 0, 1), N=SQUARE),
    "square of counts": npz(kets=KET_ROWS, counts=SQUARE),
    "column of counts": npz(labels=LABELS, counts=TOTALS[:, None]),
    "record array": npz(data=np.rec.fromarrays([LABELS, TOTALS], names="setting,counts")),
    "two efficiencies": npz(kets=KET_ROWS, counts=TOTALS * STEPS**3, eta_a=STEPS, eta_b=STEPS**2),
    "efficiency by outcome": npz(settings=SETTINGS, counts=PAULI * [1, 2, 3, 4], efficiency=[1, 2, 3, 4]),
    "decibels": npz(kets=KET_ROWS, power_dBm=10 * np.log10(TOTALS)),
    "rates": npz(kets=KET_ROWS, rate_kHz=TOTALS / 1e4 + 5, accidentals_Hz=5000, seconds=10),
    "singles": npz(
        labels=LABELS,
        counts=TOTALS + 40_000,
        singles1=[1e6] * 16,
        singles2=[1e7] * 16,
        window_ns=4,
        seconds=1,
    ),
    "mat text": mat(labels=LABELS, counts=TOTALS),
    "mat cells": mat(labels=np.array(LABELS, dtype=object), counts=TOTALS.astype(np.uint32)),
}


@pytest.mark.parametrize("name", FILES)
def test_every_file_gives_the_state(tmp_path, name):
    tomogram = read(tmp_path, FILES[name])
    assert distance(tomogram) < 2e-4
    assert not tomogram.warnings


def qiskit_counts():
    """Keyed by the bases of qubits 0, 1, 2 in that order, with Qiskit's own matrix of the state."""
    qiskit = pytest.importorskip("qiskit")
    state = qiskit.quantum_info.random_density_matrix(8, seed=3)
    counts = {}
    for axes in words("XYZ", 3):
        circuit = qiskit.QuantumCircuit(3)
        for qubit, axis in enumerate(axes):
            if axis == "Y":
                circuit.sdg(qubit)
            if axis != "Z":
                circuit.h(qubit)
        counts[axes] = {
            str(bits): round(1e6 * p) for bits, p in state.evolve(circuit).probabilities_dict().items()
        }
    return counts, state


def test_qiskit_labels_give_qiskits_own_matrix(tmp_path):
    counts, state = qiskit_counts()
    tomogram = read(tmp_path, {axes[::-1]: outcomes for axes, outcomes in counts.items()})
    assert distance(tomogram, state.data) < 2e-4
    assert "last character of a bit string is qubit 0" in says(tomogram) and not tomogram.warnings


def test_labels_written_from_qubit_zero_are_noticed_and_can_be_read(tmp_path):
    counts, state = qiskit_counts()
    with pytest.raises(InputError, match=r"counts\.dat --reverse-bits"):
        read(tmp_path, counts)
    assert "probably wrong" in read(tmp_path, counts, reverse_bits=False).warnings[0]
    tomogram = read(tmp_path, counts, reverse_bits=True)
    assert distance(tomogram, state.reverse_qargs().data) < 2e-4 and not tomogram.warnings


def test_calibration_circuits_are_not_dropped_in_silence(tmp_path):
    records = [*FILES["records"], {"counts": {"00": 9}, "metadata": {"state_label": "00"}}]
    assert "Readout calibrations" in read(tmp_path, records).warnings[0]


@pytest.mark.parametrize(
    ("content", "choice"),
    [
        ({"before": {"ZZ": {"00": 1}}, "after": COUNTS}, "name=after"),
        (npz(kets=KET_ROWS, counts=[TOTALS[::-1], TOTALS]), "index=1"),
        (hdf5({"kets": KET_ROWS, "a/counts": TOTALS[::-1], "b/counts": TOTALS}), "dataset=b"),
    ],
    ids=["json", "npz", "hdf5"],
)
def test_several_tomograms_can_be_chosen_from(tmp_path, content, choice):
    with pytest.raises(SeveralTomograms) as caught:
        read(tmp_path, content)
    assert caught.value.choices[1] == choice
    assert distance(read(tmp_path, content, select=(choice,))) < 2e-4


@pytest.mark.parametrize("kind", ["double", "char", "cell"])
def test_matlab_73_files_have_their_axes_reversed(tmp_path, kind):
    buffer, letters = io.BytesIO(), np.array([list(map(ord, label)) for label in LABELS], np.uint16)
    with h5py.File(buffer, "w", userblock_size=1024) as file:

        def store(name, values, matlab_class):
            file[name] = np.ascontiguousarray(values.T)
            file[name].attrs["MATLAB_class"] = matlab_class
            return file[name].ref

        store("Nm", TOTALS[:, None], "double")
        if kind == "double":
            store("Emn", np.moveaxis(EFFECTS, 0, -1).copy().view([("real", float), ("imag", float)]), kind)
        elif kind == "char":
            store("labels", letters, kind)
        else:
            references = [store(f"#refs#/{k}", row[None], "char") for k, row in enumerate(letters)]
            store("labels", np.array([references], dtype=h5py.ref_dtype), kind)
    assert distance(read(tmp_path, buffer.getvalue())) < 2e-4


@pytest.mark.parametrize(
    ("library", "message"), [("import os; os.abort()", "crashes"), ("import time; time.sleep(60)", "hangs")]
)
def test_a_failure_inside_the_hdf5_library_is_an_ordinary_error(tmp_path, monkeypatch, library, message):
    (tmp_path / "h5py.py").write_text(library)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(containers, "_HDF5_PATIENCE_S", 1 if message == "hangs" else 60)
    with pytest.raises(InputError, match=f"counts.dat: this HDF5 file is damaged .*{message}"):
        read(tmp_path, FILES["hdf5 group"])


def test_an_array_that_may_scale_the_counts_is_not_passed_over_in_silence(tmp_path):
    tomogram = read(tmp_path, npz(kets=KET_ROWS, counts=TOTALS * STEPS, pump_power=STEPS))
    assert "'pump_power' is not used" in tomogram.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"XX": {"00": 5}, "XY": {"result": 5}}, "line 5.*holds no counts"),
        ("{'0': 1}\n{'0': 2}\n{'0': 3}\n'0': 4}\n", "line 4: not one dictionary"),
        ({"00": 5, "11": 7}, "in which basis"),
        ({"XX": {"00": 5}, "XY": {"001": 5}}, "line 5.*'001' is not an outcome of 2"),
        ({"XX": {"00": 5}, "XY": {"00": None}}, "line 6.*not a number"),
        ('{"XX": {"00": 5}, "XX": {"00": 6}}', "'XX' occurs twice"),
        ('{"XX": {"00": 5},\n "XY": {"00"', "line 2.*not valid JSON"),
        (npz(counts=TOTALS), "--order HVDR"),
        (npz(kets=KET_ROWS, counts=TOTALS[:15]), "does not match counts"),
        (npz(kets=KET_ROWS, counts=TOTALS, seconds=[1, 2]), "one value for each count"),
        (npz(settings=SETTINGS, counts=PAULI, efficiency=PAULI.T), "one value for each count"),
        ([*RECORDS[:-1], RECORDS[-1] | {"seconds": 2}], "entry 1.*the time is missing"),
        (npz(test="chsh", certified=True, summary="", **KET_ARRAYS), "a certificate's result"),
        (npz(effects=-EFFECTS, counts=TOTALS), "negative eigenvalue"),
        (npz(counts=np.array({"XX": 1})), "pickled"),
        (pickle.dumps(COUNTS), "pickle"),
        (npz(**KET_ARRAYS)[:200], "damaged"),
        (hdf5({"kets": KET_ROWS, "counts": h5py.ExternalLink("other.h5", "counts")}), "no counts found"),
        (b"", "empty"),
        (b"\x00\x01\x02\x00\x00\x03\x04\x05" * 9, "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
