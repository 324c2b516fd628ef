"""Files that need describing: what is refused, what is proposed, and what each description gives."""

import itertools
import json

import numpy as np
import pytest

from labtomo import InputError, reconstruct
from labtomo.formats.load import (
    Layout,
    UnclearLayout,
    load_layout,
    open_files,
    preview,
    read_counts,
    save_layout,
)
from tests.formats.readers.samples import (
    EFFECTS,
    KET_ARRAYS,
    LABEL_ROWS,
    LABELS,
    RHO,
    SETTINGS,
    analysed,
    analyze,
    born,
    count,
    mat,
    matrix,
    mixed_state,
    npz,
    outcome_counts,
    printed_command,
    qiskit_json,
    read,
    run,
    save,
    says,
    state,
    table,
    words,
)

ANGLES = list(itertools.product([(0, 0), (45, 0), (22.5, 45), (22.5, 0), (0, 45)], repeat=2))
TOTALS = [n for _, n in LABEL_ROWS]
WIDE = [(s.translate(str.maketrans("XYZ", "DRH")), *outcome_counts(s)) for s in SETTINGS]
PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
MEANS = {w: np.trace(np.kron(PAULIS[w[0]], PAULIS[w[1]]) @ RHO).real for w in words("IXYZ")}
QUTRIT, OMEGA = mixed_state(3), np.exp(2j * np.pi / 3)
PURE = np.array([0.7, 0.1j, 0.2, 0.5 + 0.46j]) / np.linalg.norm([0.7, 0.1, 0.2, 0.5, 0.46])
ENTANGLED = np.outer(PURE, PURE.conj())


def plate_rows(order="qwp,hwp", zeros=(0, 0, 0, 0), scale=1, retardances=(180, 90), rho=RHO):
    def counted(first, second):
        return born(np.kron(analysed(*first, order, retardances), analysed(*second, order)), rho)

    return [(*(np.add([*a, *b], zeros) * scale).round(8), counted(a, b)) for a, b in ANGLES]


def plates(*arguments, **keywords):
    return table(("HWP1", "QWP1", "HWP2", "QWP2", "counts"), plate_rows(*arguments, **keywords))


def numbered(word):
    return "".join(f"{letter}{2 + 3 * k}" for k, letter in enumerate(word) if letter != "I") or "I"


def cirq_result(setting):
    shots = np.repeat(
        [[0, 0], [0, 1], [1, 0], [1, 1]],
        np.round(np.array(outcome_counts(setting)) / 500).astype(int),
        axis=0,
    )
    records = {
        key: {
            "packed_digits": np.packbits(bits).tobytes().hex(),
            "binary": True,
            "dtype": "int8",
            "shape": [len(bits), 1, 1],
        }
        for key, bits in zip("ab", shots.T, strict=True)
    }
    return {"cirq_type": "ResultDict", "records": records}


# Each file, and whether labtomo must ask first. Its proposal is right for all of them.
DESCRIBED = {
    "plates": (plates(), True),
    "plates with zeros": (plates(zeros=(3, 7, 12, 5)), True),
    "plates in radians": (plates(scale=np.pi / 180), True),
    "plates with no header": (table(None, plate_rows()), True),
    "plates in arrays": (
        npz(
            **dict(zip(("hwp_a", "qwp_a", "hwp_b", "qwp_b", "counts"), np.array(plate_rows()).T, strict=True))
        ),
        True,
    ),
    "bare column": (table(None, zip(TOTALS)), True),
    "bare row": (table(None, [TOTALS], " "), True),
    "bare square": (table(None, np.reshape(TOTALS, (4, 4))), True),
    "bare Pauli grid": (table(None, map(outcome_counts, SETTINGS)), True),
    "bare Pauli array": (npz(counts=list(map(outcome_counts, SETTINGS))), True),
    "bare list in JSON": (json.dumps({"counts": TOTALS}), True),
    "printed counters": ("".join(f"Counter({counts})\n" for counts in qiskit_json().values()), True),
    "printed counters with names": (
        "".join(f"{s}: {counts}\n" for s, counts in qiskit_json().items()),
        False,
    ),
    "time bins": (
        table(("setting", "counts"), [(w.replace("H", "e").replace("V", "l"), n) for w, n in LABEL_ROWS]),
        True,
    ),
    "four detectors": (table(("setting", "D1&D3", "D1&D4", "D2&D3", "D2&D4"), WIDE), True),
    "unnamed outcomes": (
        table(("basis", "n1", "n2", "n3", "n4"), [(s, *outcome_counts(s)) for s in SETTINGS]),
        True,
    ),
    "decibels": (table(("setting", "P (dBm)"), [(w, 10 * np.log10(n) - 70) for w, n in LABEL_ROWS]), False),
    "logger": (
        table(
            ("note", "A", "B", "C4"),
            [(w, 3_000_000 + k, 3_100_000 - k * k, n) for k, (w, n) in enumerate(LABEL_ROWS)],
        ),
        True,
    ),
    "basis names": (
        table(
            ("basis", "TT", "TR", "RT", "RR"),
            [
                (f"{a}-{b}", *(count(x + y) for x in a for y in b))
                for a, b in itertools.product(("VH", "DA", "LR"), repeat=2)
            ],
        ),
        False,
    ),
    "means and shots": (
        table(("op", "mean", "shots"), [(f"<{w}>", e, 1000) for w, e in MEANS.items()]),
        False,
    ),
    "means alone": (json.dumps(MEANS), True),
    "pyQuil": (
        [
            {
                "setting": f"Z0_2 * Z0_5→(-2+0j)*{numbered(w)}",
                "expectation": -2 * e,
                "std_err": 0.02,
                "total_counts": 500,
            }
            for w, e in MEANS.items()
        ],
        False,
    ),
    "matrix": (mat(M=EFFECTS.conj().reshape(16, 16), counts=TOTALS), True),
    "two registers": (
        {s: {f"1 {bits}": n for bits, n in counts.items()} for s, counts in qiskit_json().items()},
        False,
    ),
    "Cirq, a key for each qubit": ({s: cirq_result(s) for s in SETTINGS}, False),
    "modes of two parties": (
        table(
            ("a", "b", "counts"),
            [
                (
                    *(
                        {"H": "|0>", "V": "|1>", "D": "(|0>+|1>)/sqrt2", "R": "|0>+exp(i*pi/2)|1>"}[c]
                        for c in w
                    ),
                    n,
                )
                for w, n in LABEL_ROWS
            ],
        ),
        False,
    ),
}


def close(tomogram, rho=RHO, tolerance=1e-3):
    return np.abs(state(tomogram) - rho).max() < tolerance


@pytest.mark.parametrize("name", DESCRIBED)
def test_the_proposed_layout_gives_the_state_and_survives_saving(tmp_path, name):
    content, asks = DESCRIBED[name]
    path, layout = save(tmp_path, content), None
    if asks:
        with pytest.raises(UnclearLayout) as caught:
            read_counts(path)
        layout = caught.value.layout
    tomogram = read_counts(path, layout)
    assert close(tomogram) and not tomogram.warnings
    save_layout(tomogram.layout, tmp_path / "lab.toml")
    again = read_counts(path, tmp_path / "lab.toml")
    assert close(again) and not again.warnings


def test_the_printed_command_reads_the_file_and_its_saved_layout_reads_another(tmp_path, capsys):
    header = ("λ/2 (A)", "λ/4 (A)", "λ/2 (B)", "λ/4 (B)", "$N")
    first = save(tmp_path, table(header, plate_rows(zeros=(3, -7, 0, 0))), "run 1.csv")
    status, _, refusal = run(capsys, "analyze", first)
    assert status == 2
    result = analyze(
        capsys, *printed_command(refusal), "--save-layout", tmp_path / "lab.toml", "--element-intervals"
    )
    assert np.abs(matrix(result) - RHO).max() < 1e-4
    assert "hwp1 'λ/2 (A)'" in " ".join(result["conventions"])
    low, high = np.moveaxis(result["rho_imag_intervals"], -1, 0)
    assert (
        (low <= RHO.imag + 1e-12).all()
        and (RHO.imag <= high + 1e-12).all()
        and 1e-4 < (high - low).max() < 0.01
    )
    second = save(tmp_path, table(header, plate_rows(zeros=(3, -7, 0, 0), rho=RHO.conj())))
    assert close(read_counts(second, tmp_path / "lab.toml"), RHO.conj())
    status, _, refusal = run(capsys, "analyze", first, "--save-layout", second)
    assert status == 2 and "exists already" in refusal


def test_the_order_and_retardances_of_plates_are_used_or_fitted(tmp_path, capsys):
    content = plates("hwp,qwp", retardances=(174, 95), rho=ENTANGLED)
    exact = read(tmp_path, content, plates="hwp,qwp", retardances={"HWP1": 174, "qwp1": 95})
    assert close(exact, ENTANGLED) and not close(read(tmp_path, content, plates="hwp,qwp"), ENTANGLED, 0.01)
    assert exact.data.observations[2].controls[0]["requested"]["QWP2"] == 45
    angles = np.random.default_rng(0).uniform(0, 180, (30, 2))
    qubit = mixed_state(2)
    rows = [(*a, born(analysed(*a, retardances=(174, 95)), qubit, 1e7)) for a in angles]
    path = save(tmp_path, table(("half", "quarter", "counts"), rows))
    found = analyze(capsys, path, "--plates", "qwp,hwp", "--fit-plates")["instrument"]
    assert found["half.retardance_deg"]["value"] == pytest.approx(174, abs=0.2)
    assert found["quarter.retardance_deg"]["value"] == pytest.approx(95, abs=0.2)


def test_slips_are_named_when_nothing_else_fits(tmp_path):
    wrong = read(tmp_path, plates("hwp,qwp"), plates="qwp,hwp")
    assert "probably wrong" in wrong.warnings[0] and "--plates hwp,qwp" in wrong.warnings[0]
    assert (
        "--angle-unit rad"
        in read(tmp_path, plates(scale=np.pi / 180), plates="qwp,hwp", angle_unit="deg").warnings[0]
    )
    exchanged = table(("QWP1", "HWP1", "QWP2", "HWP2", "counts"), plate_rows())
    assert "hwp and qwp exchanged" in read(tmp_path, exchanged, plates="qwp,hwp").warnings[0]
    swapped = table(("basis", "01", "00", "11", "10"), [(s, *outcome_counts(s, ENTANGLED)) for s in SETTINGS])
    with pytest.raises(UnclearLayout, match=r"--swap-ports 1\), or .*--swap-ports 2"):
        read(tmp_path, swapped)
    assert close(read(tmp_path, swapped, swap_ports="2"), ENTANGLED)
    assert "probably wrong" in read(tmp_path, swapped, swap_ports="none").warnings[0]


def test_qutrits_by_numbered_bases_own_labels_and_a_companion_file(tmp_path):
    kets = {(0, k): np.eye(3)[k] for k in range(3)}
    kets |= {
        (b + 1, k): OMEGA ** (b * np.arange(3) ** 2 + k * np.arange(3)) / 3**0.5
        for b in range(3)
        for k in range(3)
    }
    rows = [(b + 1, k + 1, born(v, QUTRIT)) for (b, k), v in kets.items()]
    columns = {"mub": 1, "outcome": 2, "counts": 3}
    assert close(read(tmp_path, table(None, rows), columns=columns), QUTRIT)
    named = table(("id", "counts"), [(f"s{b}{k}", born(v, QUTRIT)) for (b, k), v in kets.items()][::-1])
    labels = {f"s{b}{k}": v.tolist() for (b, k), v in kets.items()}
    assert close(read(tmp_path, named, labels=labels), QUTRIT)
    companion = save(
        tmp_path, table(("id", "a0", "a1", "a2"), [(name, *v) for name, v in labels.items()]), "kets.csv"
    )
    assert close(read(tmp_path, named, settings=companion), QUTRIT)


def test_settings_from_a_list_or_from_the_names_of_files(tmp_path):
    listing = save(tmp_path, table(None, zip(LABELS[::-1])), "settings.txt")
    assert close(read(tmp_path, table(None, zip(TOTALS[::-1])), settings=listing))
    assert close(read(tmp_path, table(None, zip(TOTALS[::-1])), order=",".join(LABELS[::-1])))
    assert close(
        read(tmp_path, table(None, zip(np.ravel([outcome_counts(s) for s in words("ZXY")]))), order="ZXY")
    )
    (folder := tmp_path / "run").mkdir()
    for k, (setting, counts) in enumerate(qiskit_json().items()):
        save(folder, counts, f"bell_{k}_{setting}.json")
    assert close(read_counts(folder)) and close(read_counts(sorted(folder.iterdir())))


def test_rates_intensities_and_fractions_are_never_plain_counts(tmp_path):
    rates = table(
        ("setting", "n_samples", "period", "cc"), [(w, 4, 3, round(n / 12, 3)) for w, n in LABEL_ROWS]
    )
    assert read(tmp_path, rates).counts.tolist() == TOTALS
    assert read(tmp_path, rates, columns={"setting": 1, "rate": "cc"}, seconds=12).counts.tolist() == TOTALS
    assert "not whole" in read(tmp_path, rates, columns={"setting": 1, "counts": "cc"}).warnings[0]
    for heading in ("power (W)", "reading"):
        tomogram = read(tmp_path, table(("setting", heading), [(w, n * 1.1e-5) for w, n in LABEL_ROWS]))
        assert not tomogram.data.poisson and close(tomogram)


def test_a_mean_or_an_error_is_no_further_run_whatever_its_heading(tmp_path):
    runs = np.random.default_rng(0).poisson(TOTALS, (3, 16))
    rows = zip(LABELS, *runs, runs.mean(axis=0).round(1), runs.std(axis=0, ddof=1).round(2), strict=True)
    path = save(tmp_path, table(("setting", "eins", "zwei", "drei", "Mittel", "Streuung"), rows))
    for layout in (Layout(select=("all",)), Layout().with_options(columns={"setting": 1, "counts": "2-4"})):
        assert [tomogram.counts.tolist() for tomogram in open_files([path], layout)] == runs.tolist()


def test_any_number_of_efficiencies_keeps_the_counting_time(tmp_path):
    factors = np.random.default_rng(0).uniform(0.5, 1, (16, 10))
    header = ("setting", "counts", "seconds", *(f"efficiency {k}" for k in range(9)))
    tomogram = read(
        tmp_path, table(header, [(*row, *own) for row, own in zip(LABEL_ROWS, factors, strict=True)])
    )
    assert tomogram.exposure == pytest.approx(factors.prod(axis=1))


def test_accidentals_of_four_photons_and_of_four_detectors(tmp_path):
    header = ("setting", "counts", "seconds", *(f"singles{k}" for k in range(1, 5)))
    tomogram = read(tmp_path, table(header, [("HHHH", 900, 2, 1e7, 2e7, 3e7, 4e7)]), window_ns=2)
    assert tomogram.background == pytest.approx([120]) and "2 times as many" in says(tomogram)
    header = ("setting", "A", "B", "A'", "B'", "AB", "AB'", "A'B", "A'B'")
    with pytest.raises(UnclearLayout) as caught:
        read(
            tmp_path, table(header, [(s, 1e4, 2e4, 3e4, 5e4, *n) for s, *n in WIDE]), seconds=1, window_ns=10
        )
    assert read_counts(tmp_path / "counts.dat", caught.value.layout).background[:4] == pytest.approx(
        [2, 5, 6, 15]
    )


def test_a_mean_with_its_own_error_gets_that_error(tmp_path):
    tomogram = read(
        tmp_path,
        table(("pauli", "expectation", "error"), [("X", 1.02, 0.05), ("Y", 0, 0.01), ("Z", 0, 0.02)]),
    )
    for seen, mean, error in zip(tomogram.data.observations, (1.02, 0, 0), (0.05, 0.01, 0.02), strict=True):
        contrast, share = np.ptp(seen.response[0]), seen.counts[0] / seen.counts.sum()
        assert (2 * share - 1) / contrast == pytest.approx(mean)
        assert 2 * np.sqrt(share * (1 - share) / seen.counts.sum()) / contrast == pytest.approx(error)


def test_read_counts_gives_what_reconstruct_takes(tmp_path):
    found = read_counts(
        str(save(tmp_path, npz(v=KET_ARRAYS["kets"], y=TOTALS))), columns={"ket": "v", "counts": "y"}
    )
    assert np.abs(reconstruct(found.kets, found.counts, found.exposure, found.dims).rho - RHO).max() < 1e-4
    assert found.inputs is None


def test_a_preview_shows_the_proposal_and_takes_corrections(tmp_path):
    path = save(
        tmp_path,
        "note,,A,B,C4\n"
        + "".join(f"{w},,{n},{3_000_000 + k * k},7{k % 3}\n" for k, (w, n) in enumerate(LABEL_ROWS)),
    )
    shown = preview([path])
    assert shown.roles == ("setting", "counts", "", "") and shown.doubts and shown.rows[1][0] == "HV"
    assert read_counts(path, shown.with_roles(["setting", "", "counts", ""])).counts[2] == 3_000_004
    assert read_counts(path, columns={"setting": 1, "counts": 3}).counts.tolist() == TOTALS
    assert set(preview([save(tmp_path, npz(**KET_ARRAYS))]).roles) == {"ket", "counts"}


def test_ignoring_a_column_that_splits_the_rows_gets_a_warning(tmp_path):
    content = table(("crystal", "setting", "counts"), [(name, *row) for name in "pq" for row in LABEL_ROWS])
    assert "role group" in read(tmp_path, content, columns={"setting": 2, "counts": 3}).warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["count=1"]}, "Did you mean 'counts'"),
        ({"columns": ["counts"]}, "ROLE=HEADING"),
        ({"columns": {"counts": "N"}}, "no column 'N'. Its headings are HWP1"),
        ({"columns": {"counts": 9}}, "from 1 to 5"),
        ({"columns": {"hwp1": 1, "counts": 1}}, "given twice"),
        ({"columns": {"counts": 5}}, "No --column says what was measured"),
        ({"columns": {"hwp1": 1, "qwp1": 2}, "plates": "qwp,hwp"}, "No --column gives the counts"),
        ({"columns": {"hwp": [1, 3], "counts": 5}}, "two plates of a kind"),
        ({"columns": {"counts": 5}, "order": "HVDR"}, "25 counts"),
        ({"plates": "hwp"}, "Give 'qwp,hwp' or 'hwp,qwp'"),
        ({"plates": "qwp,hwp", "zeros": {"HWP3": 1}}, "'HWP3', which is no plate"),
        ({"seconds": "long"}, "Give a number"),
        ({"second": 1}, "not part of a layout"),
    ],
)
def test_a_bad_layout_is_refused_with_its_cure(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, plates(), **options)


@pytest.mark.parametrize(
    "text", ["seconds = 1,5", "lossy = 'no'", "[columns]\ncolour = 'x'", "dims = 1.5", "zeros = 3"]
)
def test_a_bad_layout_file_is_named(tmp_path, text):
    with pytest.raises(InputError, match=r"lab\.toml"):
        load_layout(save(tmp_path, text, "lab.toml"))


def test_a_fit_that_fails_while_slips_are_tried_does_not_stop_the_reading(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError

    monkeypatch.setattr("labtomo.formats.readers.slips.maximize_likelihood", fail)
    assert np.abs(state(read(tmp_path, qiskit_json())) - RHO).max() < 2e-4
