"""Tables in the layouts, spellings and encodings that people use."""

import numpy as np
import pytest

from labtomo import InputError
from labtomo.formats.load import SeveralTomograms
from labtomo.formats.readers.common import datasets
from tests.formats.readers.samples import (
    BITS,
    KET_ARRAYS,
    KETS,
    LABEL_ROWS,
    LABELS,
    RHO,
    SETTINGS,
    count,
    distance,
    every_format,
    ket,
    mixed_state,
    npz,
    outcome_counts,
    python_number,
    read,
    says,
    table,
    words,
    xlsx,
)

CLEAN = table(("setting", "counts"), LABEL_ROWS)
WIDE = [(setting, *outcome_counts(setting)) for setting in SETTINGS]
LONG = [(s, bits, n) for s in SETTINGS for bits, n in zip(BITS, outcome_counts(s), strict=True)]
PORTS = [(s.translate(str.maketrans("XYZ", "DRH")), *counts) for s, *counts in WIDE]
SIX = "HVDARL"


def relabelled(spell):
    return table(("setting", "counts"), [(f'"{spell(label)}"', n) for label, n in LABEL_ROWS])


def qubit_amplitudes(label):
    return [python_number(amplitude) for letter in label for amplitude in KETS[letter]]


LAYOUTS = {
    "no header": table(None, LABEL_ROWS),
    "counts first": table(("Coincidences", "Projection"), [row[::-1] for row in LABEL_ROWS]),
    "unknown headings": table(("Einstellung", "Ereignisse"), LABEL_ROWS),
    "pandas index": table(("", "state", "N"), [(k, *row) for k, row in enumerate(LABEL_ROWS)]),
    "row numbers": table(("n", "basis", "value"), [(k + 1, *row) for k, row in enumerate(LABEL_ROWS)]),
    "photon columns": table(("Alice", "Bob", "cc"), [(*label, n) for label, n in LABEL_ROWS]),
    "photon columns swapped": table(
        ("photon 2", "photon 1", "counts"), [(*w[::-1], n) for w, n in LABEL_ROWS]
    ),
    "photon columns A and B": table(("A", "B", "counts"), [(*label, n) for label, n in LABEL_ROWS]),
    "photon columns, no header": table(None, [(*label, n) for label, n in LABEL_ROWS], " "),
    "singles beside": table(("pol", "counts A", "counts B", "coinc."), [(w, 7, 8, n) for w, n in LABEL_ROWS]),
    "plate angles beside": table(
        ("setting", "h1", "a1", "a2", "counts"), [(w, 22.5, 0, 45, n) for w, n in LABEL_ROWS]
    ),
    "singles by letter": table(("pol", "NA", "NB", "NAB"), [(w, 7, 8, n) for w, n in LABEL_ROWS]),
    "scaled counts beside": table(
        ("setting", "counts", "count rate (Hz)", "normalized counts"), [(*r, 5, 0.5) for r in LABEL_ROWS]
    ),
    "gate beside": table(("gate", "setting", "CC (10 s integration)"), [("CZ", *row) for row in LABEL_ROWS]),
    "colons": table(None, [(f"{w}:", n) for w, n in LABEL_ROWS], " "),
    "settings across": table(("", *SETTINGS), zip(BITS, *(row[1:] for row in WIDE), strict=True)),
    "re0 im0": table(
        (*(f"{part}{k}" for k in range(4) for part in ("re", "im")), "counts"),
        [(*ket(w).view(float), n) for w, n in LABEL_ROWS],
    ),
    "errors beside": table(("setting", "counts", "counts error"), [(*row, 3.5) for row in LABEL_ROWS]),
    "prepared state beside": table(
        ("input state", "setting", "counts"), [("HH", *row) for row in LABEL_ROWS]
    ),
    "kets": relabelled(lambda label: f"|{label}⟩"),
    "commas": relabelled(lambda label: ",".join(label.lower())),
    "hyphens": relabelled("-".join),
    "eigenstates": relabelled(
        lambda label: "".join({"H": "Z+", "V": "Z-", "D": "X+", "R": "Y+"}[c] for c in label)
    ),
    "0 1 + +i": relabelled(
        lambda label: " ".join({"H": "0", "V": "1", "D": "+", "R": "+i"}[c] for c in label)
    ),
    "grid": table(("", *SIX), [(a, *(count(a + b) for b in SIX)) for a in SIX]),
    "grid with photon 2 down the side": table(
        ("photon 2", *SIX), [(b, *(count(a + b) for a in SIX)) for b in SIX]
    ),
    "merged cells": xlsx(
        data=[("photon1", "photon2", "counts"), *((w[0] * (w[1] == "H"), w[1], n) for w, n in LABEL_ROWS)]
    ),
    "labels along the top": table(LABELS, [[n for _, n in LABEL_ROWS]]),
    "wide": table(("basis", *BITS), WIDE),
    "wide, zeros dropped": table(("basis", 0, 1, 10, 11), WIDE),
    "wide, numbered": table(("basis", "n0", "n1", "n2", "n3"), WIDE),
    "wide, signs": table(("basis", "++", "+-", "-+", "--", "total"), [(*row, sum(row[1:])) for row in WIDE]),
    "wide, reordered": table(
        ("c11", "c00", "c10", "c01", "Pauli"), [(r[4], r[1], r[3], r[2], r[0]) for r in WIDE]
    ),
    "wide, no header": table(None, WIDE),
    "wide, a column a qubit": table(("q0", "q1", *BITS), [(*row[0], *row[1:]) for row in WIDE]),
    "two detectors": table(("setting", "TT", "TR", "RT", "RR"), PORTS),
    "two detectors as H and V": table(("basis", "HH", "HV", "VH", "VV"), WIDE),
    "named bases": table(
        ("basis 1", "basis 2", "++", "+-", "-+", "--"),
        [(*({"X": "D/A", "Y": "R/L", "Z": "H/V"}[axis] for axis in s), *n) for s, *n in WIDE],
    ),
    "long": table(("setting", "outcome", "counts"), LONG[::-1]),
    "long, zeros dropped": table(("basis", "bitstring", "count"), [(s, int(b), n) for s, b, n in LONG]),
    "long, signs": table(
        ("basis", "result", "count"), [(s, b.replace("0", "+").replace("1", "-"), n) for s, b, n in LONG]
    ),
    "long, eigenvalues in a column a qubit": table(
        ("basis_A", "basis_B", "outcome_B", "outcome_A", "counts"),
        [(*s, *(1 - 2 * int(bit) for bit in b[::-1]), n) for s, b, n in LONG],
    ),
    "long, bits in a column a qubit": table(
        ("q0", "q1", "bit0", "bit1", "counts"), [(*s, *b, n) for s, b, n in LONG]
    ),
    "wide, eigenvalues": table(("basis", "+1+1", "+1-1", "-1+1", "-1-1"), WIDE),
    "states beside their bases": table(
        ("basis", "state", "Counts (integration time 1 s)"),
        [(w.translate(str.maketrans(SIX, "ZZXXYY")), w, count(w)) for w in words(SIX)],
    ),
    "long, no header": table(None, LONG),
    "complex amplitudes": table(
        ("a0", "a1", "a2", "a3", "counts"), [(*(3j * ket(w)), n) for w, n in LABEL_ROWS]
    ),
    "amplitudes by level": table(("HH", "HV", "VH", "VV", "counts"), [(*ket(w), n) for w, n in LABEL_ROWS]),
    "amplitudes by photon": table(
        ("H1", "V1", "H2", "V2", "counts"), [(*qubit_amplitudes(w), n) for w, n in LABEL_ROWS]
    ),
    "a1 b1 a2 b2": table(
        ("a1", "b1", "a2", "b2", "counts"), [(*qubit_amplitudes(w), n) for w, n in LABEL_ROWS]
    ),
    "a0 a1 b0 b1": table(
        ("a0", "a1", "b0", "b1", "counts"), [(*qubit_amplitudes(w), n) for w, n in LABEL_ROWS]
    ),
    "real parts first": table(
        (*(f"{part}(v{k})" for part in ("Re", "Im") for k in (1, 2, 3, 4)), "counts"),
        [(*ket(w).real, *ket(w).imag, n) for w, n in LABEL_ROWS],
    ),
    "ket in one cell": table(
        ("ket", "counts"), [(f'"{ket(w).tolist()}"'.replace("j", "i"), n) for w, n in LABEL_ROWS]
    ),
    "title and footer": "Bell test, 12 May\nWavelength,810\n\n" + CLEAN + "\nTotal,5\nTaken after lunch\n",
    "title, no header": "Bell test\n" + table(None, LABEL_ROWS),
    "comments": '# a 2" lens\n# setting counts\n' + table(None, LABEL_ROWS, " ") + "# end\n",
    "units row": table(("setting", "counts", "time"), [("", "", "(s)"), *((*row, 1) for row in LABEL_ROWS)]),
    "wide, two header rows and units": "Details,Values\n" + table(("basis", *BITS), [("", *"----"), *WIDE]),
    "block of facts": "Measurement,Bell pair\nWavelength,810\nPower,5\n" + CLEAN,
    "fenced": f"```csv\n{CLEAN}```\n",
    "quoted thousands": table(("setting", "counts"), [(w, f'"{n:,}"') for w, n in LABEL_ROWS]),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "markdown": "| setting | counts |\n|---|---|\n" + "".join(f"| {w} | {n} |\n" for w, n in LABEL_ROWS),
    "aligned": table(("setting", "counting time", "counts"), [(w, 1, n) for w, n in LABEL_ROWS], "    "),
    "decimal commas": table(("setting", "counts"), [(w, f"{n},25") for w, n in LABEL_ROWS], ";"),
    "thousands": table(("setting", "counts"), [(w, f'"{n:,}.0"') for w, n in LABEL_ROWS]),
    "spaced thousands": table(
        ("setting", "counts"), [(w, f"{n:,}".replace(",", "\u202f")) for w, n in LABEL_ROWS], ";"
    ),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16, no mark": CLEAN.encode("utf-16-be"),
    "byte-order mark": CLEAN.upper().encode("utf-8-sig"),
    "code page": ("Mesure à 20 °C\r" + CLEAN.replace("\n", "\r")).encode("cp1252"),
    "column vectors": npz(kets=KET_ARRAYS["kets"][:, :, None], counts=KET_ARRAYS["counts"]),
    "workbook with a notes sheet": xlsx(
        notes=[["Laser at 810 nm"]], data=[[], [None, "states", "counts"], *([None, *r] for r in LABEL_ROWS)]
    ),
}


@pytest.mark.parametrize("name", [*LAYOUTS, *every_format()])
def test_every_layout_gives_the_state(tmp_path, name, formats=every_format()):  # noqa: B008
    tomogram = read(tmp_path, LAYOUTS.get(name) or formats[name])
    assert distance(tomogram) < 2e-4
    assert ["not whole" in warning for warning in tomogram.warnings] == [True] * (name == "decimal commas")


def test_r_sign_conjugates_labels_and_is_stated(tmp_path):
    assert "R = (H+iV)/sqrt2 and L = (H-iV)/sqrt2 is assumed" in says(read(tmp_path, CLEAN))
    assert distance(read(tmp_path, CLEAN, r_sign=-1), RHO.conj()) < 2e-4


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("amplitudes.csv", {"r_sign": -1}),
        ("wide.csv", {"r_sign": -1}),
        ("eval.txt", {"r_sign": -1}),
        ("labels.csv", {"shots": 100}),
        ("labels.csv", {"window_ns": 3}),
        ("labels.csv", {"reverse_bits": True}),
        ("kets.npz", {"decimal": "comma"}),
    ],
)
def test_an_option_that_cannot_apply_is_reported(tmp_path, name, options):
    tomogram = read(tmp_path, every_format()[name], **options)
    assert tomogram.warnings[0].startswith(f"--{next(iter(options)).replace('_', '-')} has no effect")
    assert distance(tomogram) < 2e-4


def test_times_efficiencies_and_accidentals_enter_the_model(tmp_path):
    rng, rows = np.random.default_rng(1), []
    for label in LABELS:
        seconds, efficiency, a, b = rng.uniform([1, 0.5, 2e6, 2e6], [3, 1, 9e6, 9e6])
        rows.append(
            (
                label,
                1e3 * seconds,
                efficiency,
                a,
                b,
                count(label) * seconds * efficiency + a * b * 4e-9 / seconds,
            )
        )
    content = table(("setting", "Time (ms)", "efficiency", "singles 1", "singles 2", "counts"), rows)
    assert distance(read(tmp_path, content, window_ns=4)) < 2e-4
    without = read(tmp_path, content)
    assert distance(without) > 5e-3 and "give --window-ns" in says(without)


def timed(heading, spell=str):
    rows = [(w, n * (k % 3 + 1), spell(k % 3 + 1), 3) for k, (w, n) in enumerate(LABEL_ROWS)]
    return table(("setting", "counts", heading, "gate (ns)"), rows)


@pytest.mark.parametrize("heading", ["time (s)", "t_int", "Tacq", "inttime", "acc. time (s)", "Zeit"])
def test_the_counting_time_is_found_and_not_taken_for_a_window_or_a_background(tmp_path, heading):
    assert distance(read(tmp_path, timed(heading))) < 2e-4


def test_times_may_carry_their_units(tmp_path):
    assert distance(read(tmp_path, timed("time", {1: "1000 ms", 2: "2s", 3: "0.05 min"}.get))) < 2e-4


@pytest.mark.parametrize("heading", ["bin width", "time elapsed", "pump power (mW)"])
def test_an_unused_column_that_may_scale_the_counts_gets_a_warning(tmp_path, heading):
    assert f"'{heading}' is not used" in read(tmp_path, timed(heading)).warnings[0]


EFFICIENCIES, ACCIDENTALS = np.array([1, 0.8, 0.7, 0.5]), np.array([1e4, 3e4, 0, 2e4])
UNEQUAL = [(s, (k + 1) * EFFICIENCIES * counts + ACCIDENTALS) for k, (s, *counts) in enumerate(WIDE)]


@pytest.mark.parametrize(
    "content",
    [
        table(
            ("basis", *BITS, *(f"eff{bits}" for bits in BITS[::-1]), *(f"acc_{bits}" for bits in BITS)),
            [(s, *counts, *EFFICIENCIES[::-1], *ACCIDENTALS) for s, counts in UNEQUAL],
        ),
        table(
            ("basis", "outcome", "counts", "efficiency", "accidentals"),
            [(s, *row) for s, n in UNEQUAL for row in zip(BITS, n, EFFICIENCIES, ACCIDENTALS, strict=True)],
        ),
    ],
    ids=["wide", "long"],
)
def test_each_outcome_has_its_own_efficiency_and_background_whatever_the_shots(tmp_path, content):
    assert distance(read(tmp_path, content)) < 2e-4


def test_a_wide_table_reports_a_background_of_no_outcome(tmp_path):
    content = table(("basis", *BITS, "accidentals"), [(*row, 5) for row in WIDE])
    assert "'accidentals' is not used" in read(tmp_path, content).warnings[0]


def test_rates_become_counts_and_stated_accidentals_are_background(tmp_path):
    rows = [(w, k % 3 + 1, n + 5e4, 5e4) for k, (w, n) in enumerate(LABEL_ROWS)]
    tomogram = read(tmp_path, table(("setting", "seconds", "Coincidence rate (Hz)", "accidentals/s"), rows))
    assert tomogram.data.counts[1] == 2 * (LABEL_ROWS[1][1] + 5e4)
    assert distance(tomogram) < 2e-4


def test_frequencies_take_their_shots_from_a_column_the_option_or_their_denominator(tmp_path):
    rows = [("X", 0.35, 0.65), ("Y", 0.5, 0.5), ("Z", 0.125, 0.875)]
    content = table(("basis", "p0", "p1"), rows)
    guessed = read(tmp_path, content)
    assert guessed.data.counts.sum() == 120 and "40 was taken" in guessed.warnings[0]
    assert read(tmp_path, content, shots=1000).data.counts.tolist() == [350, 650, 500, 500, 125, 875]
    assert (
        read(tmp_path, table(("basis", "p0", "p1", "shots"), [(*r, 200) for r in rows])).data.counts.sum()
        == 600
    )


def test_probabilities_for_labels_are_flagged(tmp_path):
    tomogram = read(tmp_path, table(("setting", "probability"), [(w, n / 1e6) for w, n in LABEL_ROWS]))
    assert "seems to hold probabilities" in tomogram.warnings[0]


def test_settings_of_unequal_shots_need_no_time(tmp_path):
    rows = [(s, *((k + 1) * n for n in counts)) for k, (s, *counts) in enumerate(WIDE)]
    data = read(tmp_path, table(("basis", *BITS), rows)).data
    assert np.abs(data.mean_counts(RHO, 1.0) / data.counts - 1).max() < 1e-4


def test_whole_kets_take_their_parties_from_dims(tmp_path):
    rho = mixed_state(6)
    kets = np.random.default_rng(2).normal(size=(60, 6, 2)) @ [1, 1j]
    rows = [(*v, 1e6 * (v.conj() @ rho @ v).real / (v.conj() @ v).real) for v in kets]
    content = table((*(f"amp{k}" for k in range(6)), "counts"), rows)
    assert "--dims" in says(read(tmp_path, content))
    tomogram = read(tmp_path, content, dims=(2, 3))
    assert tomogram.data.dims == (2, 3) and distance(tomogram, rho) < 2e-4
    with pytest.raises(InputError, match="does not match kets of length 6"):
        read(tmp_path, content, dims=(2, 2))


def test_very_many_labels_are_gathered_into_product_settings(tmp_path, monkeypatch):
    monkeypatch.setattr(datasets, "MAX_SETTINGS", 100)
    rho = mixed_state(8)
    tomogram = read(tmp_path, table(None, [(label, count(label, rho)) for label in words(SIX, 3)[1:]]))
    assert len(tomogram.data.observations) == 27 and distance(tomogram, rho) < 2e-4


TWO_STATES = [
    (name, w, count(w, rho)) for name, rho in (("first", RHO), ("second", RHO.conj())) for w in LABELS
]
SEVERAL = {
    "crystal=second": table(("crystal", "setting", "counts"), TWO_STATES),
    "counts=second": table(
        ("setting", "first", "second"), [(w, n, count(w, RHO.conj())) for w, n in LABEL_ROWS]
    ),
    "sheet=second": xlsx(first=LABEL_ROWS, second=[row[1:] for row in TWO_STATES[16:]]),
    "line=3": table(LABELS, [[row[2] for row in TWO_STATES[start : start + 16]] for start in (0, 16)]),
}


@pytest.mark.parametrize("choice", SEVERAL)
def test_a_file_of_several_tomograms_offers_its_choices(tmp_path, choice):
    with pytest.raises(SeveralTomograms, match="holds 2 tomograms") as caught:
        read(tmp_path, SEVERAL[choice])
    assert caught.value.choices[1] == choice
    assert distance(read(tmp_path, SEVERAL[choice], select=(choice.upper(),)), RHO.conj()) < 2e-4


def test_repeats_with_a_clock_and_plate_angles_are_one_tomogram(tmp_path):
    rows = [(f"12:00:{k:02}", "HVDR".index(w[0]) * 10, w, n) for k, (w, n) in enumerate(2 * LABEL_ROWS)]
    tomogram = read(tmp_path, table(("time", "plate", "setting", "counts"), rows))
    assert len(tomogram.data.counts) == 32
    assert "repeated measurements" in says(tomogram) and "Columns not used: 'time', 'plate'" in says(tomogram)


@pytest.mark.parametrize(("decimal", "expected"), [("point", 1.234), ("comma", 1234)])
def test_an_ambiguous_separator_stops_until_it_is_settled(tmp_path, decimal, expected):
    content = "setting;counts\nH;12\nV;1.234\nD;600\nR;700\n"
    with pytest.raises(InputError, match=r"line 3.*1\.234 is ambiguous.*--decimal"):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal=decimal).data.counts[1] == expected


def test_another_column_can_settle_the_decimal_mark(tmp_path):
    assert read(tmp_path, "setting;counts;seconds\nH;12;0,5\nV;1.234;0,5\n").data.counts[1] == 1234


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("setting,counts\nHX,1\nHV,2\nVV,3\n", {}, "line 2.*'HX' is not a label"),
        ("HQ,1\nHV,2\nVV,3\nVH,3\nDD,4\n", {}, "line 1.*'HQ' is not a label"),
        ("setting,counts\nHH,1\nH,2\nVV,3\n", {}, "line 3.*names 1 qubit"),
        ("setting,counts\nHH,1\nHV,\nVV,3\n", {}, "line 3.*count is missing"),
        ("H,H,1\nH,V,\nV,V,3\nD,D,4\n", {}, "line 2.*count is missing"),
        ("setting,counts\nHH,1\nHV,2\nVV", {}, "line 4.*count is missing"),
        ("mode,counts\n|-1>,\n|0>,2\n|-1>+|0>,3\n", {}, "line 2.*count is missing"),
        ("setting,counts\nHH,1\nHV;2\nVV,3\nDD,4", {}, "line 3"),
        ("setting,counts\nHH,1\nHV,many\n", {}, "line 3.*'many' is not a number"),
        ("setting,counts\nHH,1\nHV,2,5\n", {}, "line 3.*3 cells under 2 headings"),
        ('setting,counts,note\nHH,1,"oops\nHV,2,\nVV,3,\n', {}, "line 2.*quote"),
        ("setting,counts,seconds\nH,1,1\nV,2,0\n", {}, "line 3.*time or efficiency is zero"),
        ("setting,counts,time\nH,1,10\nV,2,20\nD,1,30\nR,1,40\n", {}, "may be a clock"),
        (table(("setting", "counts", "t"), [("H", 1, 7 * k % 10 + 1) for k in range(10)]), {}, "even steps"),
        ("H,1,10\nV,2,20\nD,1,30\n", {}, "no header"),
        ("setting,expectation\nXX,0.9\nYY,0.8\n", {}, "nothing says how many shots"),
        ("setting,outcome,counts\nXX,00,1\nXX,02,1\n", {}, "line 3.*'02' is not an outcome"),
        ("hwp,qwp,counts\n0,0,5\n45,0,6\n", {}, "Which plate does the light meet first"),
        ("a0,a1,counts\n1,0,5\n0,0,6\n", {}, "line 3.*all zero"),
        ("a0,a1,a3,counts\n1,0,0,5\n", {}, "amplitude column.*missing"),
        ("counts,setting\n1,H\n#DIV/0!,V\n3,D\n", {}, "line 3.*is not a number"),
        ("setting;counts\nH;190.415\nV;439.558\n", {}, "line 2.*ambiguous"),
        ("setting,counts,accidentals\nH,1,50\nV,2,50\n", {}, "outnumber all counts"),
        ("basis,n0,n1,eff_a,eff_b\nX,1,2,1,0.5\n", {}, "do not say which outcome"),
        ("row,column,real,imag\nH,H,1,0\n", {}, "density matrix"),
        (CLEAN, {"select": ("run=1",)}, "holds one tomogram"),
        (CLEAN, {"dims": (4,)}, "2x2 system"),
        (SEVERAL["crystal=second"], {"select": ("crystal=third",)}, "Choose from: first, second"),
        (SEVERAL["crystal=second"], {"select": ("second",)}, "NAME=VALUE"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, **options)


def test_thousands_apart_by_spaces_leave_the_comma_to_mark_decimals(tmp_path):
    rows = [(label, f"{n:,}".replace(",", " ") + ",125", 8) for label, n in LABEL_ROWS]
    tomogram = read(tmp_path, table(("setting", "rate (Hz)", "seconds"), rows, ";"))
    assert tomogram.counts.tolist() == [8 * n + 1 for _, n in LABEL_ROWS]


def test_labels_with_uneven_gaps_are_refused(tmp_path):
    rows = [(w[0] * (w[1] == "H"), w[1], n) for w, n in LABEL_ROWS[:-1]]
    with pytest.raises(InputError, match="line 3, column 'photon1': the label is missing"):
        read(tmp_path, table(("photon1", "photon2", "counts"), rows))


def test_a_row_whose_run_is_misspelt_is_not_dropped_in_silence(tmp_path):
    rows = [(name, *row) for name in ("first", "second") for row in LABEL_ROWS]
    rows[2] = ("frist", *rows[2][1:])
    tomogram = read(tmp_path, table(("run", "setting", "counts"), rows), select="run=first")
    assert "line 4, column 'run': hardly any other row" in tomogram.warnings[0]


def test_swapped_ports_take_their_singles_with_them(tmp_path):
    header = ("setting", "TT", "TR", "RT", "RR", "a", "b", "c", "d")
    columns = {f"counts_{name}": name for name in header[1:5]}
    columns |= {"setting": "setting", "singles1": ["a", "b"], "singles2": ["c", "d"]}
    content = table(header, [(*row, 1e5, 2e5, 3e5, 5e5) for row in PORTS])
    tomogram = read(tmp_path, content, columns=columns, seconds=1, window_ns=1, swap_ports="2")
    assert tomogram.counts[:4].tolist() == [PORTS[0][k] for k in (2, 1, 4, 3)]
    assert tomogram.background[:4] == pytest.approx([50, 30, 100, 60])
