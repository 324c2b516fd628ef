"""analyze, export and report, from the command line."""

import base64
import csv
import re
from html.parser import HTMLParser

import h5py
import numpy as np
import pytest

from labtomo import load_session
from labtomo.cli.main import exit_status
from labtomo.formats.analysis import analyse
from labtomo.formats.export import export
from labtomo.formats.load import open_files
from labtomo.formats.report.methods import describe_methods
from tests.formats.readers.samples import (
    LABEL_ROWS,
    LABELS,
    RHO,
    analyze,
    choi,
    count,
    every_format,
    kwiat_json,
    matrix,
    run,
    save,
    state,
    table,
    words,
)
from tests.formats.readers.test_kwiat import experiment
from tests.formats.readers.test_other_formats import noisy_effects
from tests.formats.readers.test_processes import FILES as PROCESS_FILES

NOTE = '=1+1 <script>alert("x")</script> {{ 7*7 }} réglé'
DESIGN_KEYS = {"dims", "counts", "rho_real", "rho_imag", "purity", "p_value", "warnings", "intervals"}


@pytest.fixture(scope="module")
def sessions(tmp_path_factory):
    folder, paths = tmp_path_factory.mktemp("Messung ü"), {}
    for protocol in ("fo", "auto", "cube", "rankp-nc", "3bb"):
        paths[protocol] = folder / f"{protocol}.jsonl"
        profile, truth = ("slits-8", "haar") if protocol == "3bb" else ("polarization-1", "bures")
        flags = (
            f"run {profile} --dry-run --protocol {protocol} --counts 3000 --seed 2 --state {truth}".split()
        )
        assert exit_status([*flags, "--note", NOTE, "--out", str(paths[protocol])]) == 0
    return paths


def noisy(folder, name, seed, rho=RHO, scale=1e-3):
    rng = np.random.default_rng(seed)
    return save(
        folder, table(("setting", "counts"), [(w, rng.poisson(scale * count(w, rho))) for w in LABELS]), name
    )


def test_the_text_result_is_ascii_and_states_its_conventions(tmp_path, capsys):
    status, out, _ = run(capsys, "analyze", noisy(tmp_path, "a.csv", 1), "--target", "phi+", "--rank", "auto")
    assert status == 0 and out.isascii()
    for expected in (
        "Fidelity with phi+",
        "90 % interval",
        "Im rho",
        "left tensor factor",
        "--r-sign",
        "Gain from",
    ):
        assert expected in out


def test_a_session_is_analysed_as_it_ran_and_while_it_is_written(sessions, tmp_path, capsys):
    result = analyze(capsys, sessions["cube"])
    assert DESIGN_KEYS | {"session", "blocks", "bench_seconds", "fidelity"} <= set(result)
    assert np.allclose(matrix(result), load_session(sessions["cube"]).estimate().rho)
    assert analyze(capsys, sessions["cube"], "--rank", "1")["purity"] == pytest.approx(1)
    raw = sessions["fo"].read_bytes()
    partial = analyze(capsys, save(tmp_path, raw[: len(raw) // 2]))
    assert 0 < partial["blocks"] < len(load_session(sessions["fo"]).blocks) and partial["ending"] is None


def test_a_session_whose_blocks_are_all_damaged_says_so(sessions, tmp_path, capsys):
    lines = sessions["cube"].read_text(encoding="utf-8").splitlines(keepends=True)
    damaged = [line.replace('"block"', '"blocc"') for line in lines]
    first = next(number for number, line in enumerate(lines, start=1) if line != damaged[number - 1])
    status, _, err = run(capsys, "analyze", save(tmp_path, "".join(damaged), "damaged.jsonl"))
    assert status == 2 and "no undamaged block" in err and f"line {first}" in err.lower()


def test_a_profile_is_not_taken_for_counts(tmp_path, capsys):
    profile = str(tmp_path / "mine.toml")
    assert exit_status(["profiles", "spatial-9", "--out", profile]) == 0
    assert exit_status(["analyze", profile]) == 2
    assert "this is a profile, not counts" in capsys.readouterr().err


def test_several_files_give_each_result_their_spread_and_a_pooled_fit(tmp_path, capsys):
    paths = [noisy(tmp_path, f"{seed}.csv", seed, scale=0.2 * seed) for seed in (1, 2, 3)]
    result = analyze(capsys, *paths)
    assert set(result) >= DESIGN_KEYS and result["p_value"] > 1e-3
    assert [one["source"] for one in result["tomograms"]] == list(map(str, paths))
    assert result["counts"] == sum(one["counts"] for one in result["tomograms"])
    assert 0.3 < result["spread"]["bures_squared"] / result["spread"]["shot_noise"] < 3
    status, out, _ = run(capsys, "analyze", paths[0], noisy(tmp_path, "other.csv", 4, RHO.conj()))
    assert status == 0 and "Standard deviation" in out and "Warning: Pooled as one run" in out


def test_files_that_each_hold_part_of_the_settings_are_pooled(tmp_path):
    halves = [LABEL_ROWS[:10], [(label, 3 * n) for label, n in LABEL_ROWS[6:]]]
    paths = [save(tmp_path, table(None, rows), f"{k}.csv") for k, rows in enumerate(halves)]
    assert np.abs(analyse(open_files(paths)).estimate.rho - RHO).max() < 2e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("analyze a.csv b/../a.csv", "given twice"),
        ("analyze a.csv one.csv", "Analyse them one at a time"),
        ("analyze a.csv --r-sign 2", "--r-sign is 2"),
        ("analyze a.csv --level 90", "--level is 90"),
        ("export a.csv --out a.csv --force", "the file being read"),
        ("export a.csv --out one.csv", "exists already"),
        ("export a.csv --out b.txt", "End the name in .h5"),
        ("export a.csv --out b.h5 --matrix", "--matrix is for CSV"),
        ("export a.csv --out nowhere/b.h5", "does not exist"),
        ("report a.csv --out b.pdf", "End the name in .html"),
    ],
)
def test_bad_usage_ends_in_status_two_and_changes_no_file(tmp_path, capsys, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    paths = [noisy(tmp_path, "a.csv", 1), save(tmp_path, "H,1\nV,2\n", "one.csv")]
    before = {path: path.read_bytes() for path in paths}
    status, out, err = run(capsys, *arguments.split())
    assert (status, out) == (2, "") and message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def assert_round_trip(analysis, folder):
    for suffix in ("h5", "npz", "csv"):
        export(analysis, folder / f"état.{suffix}")
        again = analyse(open_files([folder / f"état.{suffix}"]))
        assert again.estimate.dims == analysis.estimate.dims and not again.tomogram.warnings
        assert again.tomogram.simulated == analysis.tomogram.simulated
        assert np.abs(again.estimate.rho - analysis.estimate.rho).max() < 1e-3
        assert np.allclose(
            again.estimate.data.mean_counts(analysis.estimate.rho, analysis.estimate.fit.rate),
            analysis.estimate.predicted_counts,
        )


@pytest.mark.parametrize("protocol", ["fo", "auto", "cube", "rankp-nc", "3bb"])
def test_an_exported_session_gives_the_same_state(sessions, tmp_path, protocol):
    assert_round_trip(analyse(open_files([sessions[protocol]])), tmp_path)


@pytest.mark.parametrize("kind", ["crosstalk, one detector", "crosstalk, two", "mixed effects", "rank"])
def test_an_exported_count_file_gives_the_same_state(tmp_path, kind):
    content = {
        "crosstalk, one detector": "".join(experiment(2, 1)[:2]),
        "crosstalk, two": "".join(experiment(1, 2)[:2]),
        "mixed effects": noisy_effects(),
        "rank": every_format()["wide.csv"],
    }[kind]
    assert_round_trip(
        analyse(open_files([save(tmp_path, content)]), rank=2 if kind == "rank" else None), tmp_path
    )


def test_exports_open_in_plain_numpy_h5py_and_csv(sessions, tmp_path, capsys):
    session = load_session(sessions["fo"])
    for name, flags in (("a.npz", ()), ("a.h5", ()), ("rho.csv", ("--matrix",))):
        assert run(capsys, "export", sessions["fo"], "--out", tmp_path / name, *flags)[0] == 0
    with np.load(tmp_path / "a.npz") as npz, h5py.File(tmp_path / "a.h5") as hdf5:
        for file in (npz, hdf5):
            kets, rho = file["kets"][()], file["rho"][()]
            assert np.allclose(rho, session.estimate().rho) and file["counts"][()].sum() == session.counts
            probabilities = np.einsum("kij,ji->k", file["effects"][()], rho).real
            assert np.allclose(probabilities, np.einsum("ki,ij,kj->k", kets.conj(), rho, kets), atol=0.05)
            signal = file["rate"][()] * file["exposure"][()] * probabilities
            assert np.allclose(signal + file["background"][()], file["predicted_counts"][()])
        assert npz["notes"].tolist() == hdf5["notes"].asstr()[()].tolist() == [NOTE]
    with (tmp_path / "rho.csv").open(encoding="utf-8") as text:
        row = list(csv.DictReader(text))[1]
    assert (row["row"], row["column"], float(row["imag"])) == ("H", "V", pytest.approx(rho[0, 1].imag))


def with_labels(folder, names):
    document = kwiat_json()
    renamed = dict(zip("HVDR", names, strict=True))
    document["measurement_states"] = {
        renamed[key]: ket for key, ket in document["measurement_states"].items()
    }
    for entry in document["data"]:
        entry["basis"] = [renamed[label] for label in entry["basis"]]
    return save(folder, document)


def test_labels_stay_text_in_an_exported_table(tmp_path):
    export(analyse(open_files([with_labels(tmp_path, ["=A1()", "@x", "+1", "-2"])])), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        labels = [row["label"] for row in csv.DictReader(file)]
    assert labels[0] == "'=A1(),=A1()" and all(label.startswith("'") for label in labels)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_of_a_session_is_self_contained_and_keeps_notes_as_text(sessions, tmp_path, capsys):
    out = tmp_path / "报告.html"
    assert run(capsys, "report", sessions["fo"], "--out", out, "--figures", "pdf")[0] == 0
    page = Page(out)
    assert "script" not in page.tags and NOTE in page.text and "The state fitted again" in page.text
    assert len(page.links) == 5 and all(
        b"<svg" in base64.b64decode(link.split(",")[1]) for link in page.links
    )
    purity = analyse(open_files([sessions["fo"]])).summary["purity"]
    for expected in (
        "Simulated data",
        "Convergence",
        "Residuals",
        "polarization-1",
        "032330",
        f"{purity:.4f}",
    ):
        assert expected in page.text
    figures = list((tmp_path / "报告-figures").iterdir())
    assert len(figures) == 5 and all(figure.read_bytes().startswith(b"%PDF") for figure in figures)


def test_the_report_of_several_files_shows_each_and_keeps_labels_as_text(tmp_path, capsys):
    paths = [with_labels(tmp_path, ["<i>", "<i>$", "<i>D", "<i>R"]), noisy(tmp_path, "b.csv", 1, RHO.conj())]
    assert run(capsys, "report", *paths, "--out", tmp_path / "r.html")[0] == 0
    page = Page(tmp_path / "r.html")
    assert "i" not in page.tags
    assert "Each tomogram" in page.text and "Warning." in page.text and "Bench" not in page.text


def test_the_methods_paragraph_follows_what_was_done(sessions, tmp_path):
    def paragraph(path, **choices):
        methods = describe_methods(analyse(open_files([path]), **choices))
        text = " ".join(methods.sentences)
        assert {int(number) for number in re.findall(r"\[(\d)\]", text)} == set(
            range(1, len(methods.references) + 1)
        )
        return text + " ".join(methods.references)

    cube = paragraph(sessions["cube"])
    assert (
        "simulated" in cube
        and "linear regression" in cube
        and "Qi" in cube
        and "Poisson likelihood" not in cube
    )
    assert "measured beforehand" in paragraph(sessions["rankp-nc"])
    counts = paragraph(noisy(tmp_path, "a.csv", 1), rank=1)
    assert "rank was assumed" in counts and "more than shot noise" in counts and "are simulated" not in counts


@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_exports_of_a_process_and_of_intensities_open_as_what_they_are(tmp_path, capsys, suffix):
    powers = table(("setting", "power (mW)"), [(w, count(w) / 7e4) for w in words("HVDARL")])
    for name, content, flags in (("gate", PROCESS_FILES["bases"], ["--lossy"]), ("powers", powers, [])):
        source, out = save(tmp_path, content), tmp_path / f"{name}.{suffix}"
        assert run(capsys, "export", source, "--out", out, *flags)[0] == 0
        (before,), (after,) = open_files([source]), open_files([out])
        assert (after.data.poisson, after.lossy) == (name == "gate", name == "gate")
        fit = choi if name == "gate" else state
        assert np.abs(fit(after) - fit(before)).max() < 1e-4
