import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from labtomo import InputError, load_session
from labtomo.formats import results
from labtomo.formats.load import open_files
from labtomo.formats.tracking.wording import live_line
from labtomo.quantum.metrics import infidelity
from tests.session.runs import runner_for, twin

DEGREES_PER_S = 1.5
OLD_SESSIONS = Path(__file__).parents[2] / "fixtures" / "v1"


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    bench = twin(state="psi-", edits={"simulation.phase_drift_deg_per_h": 3600 * DEGREES_PER_S})
    plan = {"model": "tracking", "protocol": None, "counts": None, "seconds": 80}
    runner = runner_for(tmp_path_factory.mktemp("series") / "run.jsonl", bench, **plan)
    runner.add_note("<script>alert(1)</script>")
    runner.run()
    return results.analyse(open_files([runner.path]), target="psi-", points=25)


def test_the_phase_follows_the_source_with_no_false_step(series):
    late = series.times_s > 20
    phases, low, high = series.figures["bell_phase"][late].T
    truth = 180 + DEGREES_PER_S * series.times_s[late]
    truth += 360 * round((phases[-1] - truth[-1]) / 360)
    assert np.mean((low < truth) & (truth < high)) >= 0.85 and np.median(high - low) < 25
    assert np.abs(np.diff(phases)).max() < 20


def test_the_summary_says_how_to_turn_the_state_back(series):
    summary = json.loads(json.dumps(series.summary, allow_nan=False))
    turn = summary["local_rotation"]["parties"][0]
    assert turn["angle_deg"] == pytest.approx(DEGREES_PER_S * summary["time_s"], abs=10)
    assert turn["axis"] == pytest.approx([0, 0, -1], abs=0.1)
    assert summary["series"]["purity"][-1] == summary["purity"]
    assert "turn party A" in "".join(section for section in series.sections() if isinstance(section, str))
    assert "concurrence" in live_line(series.estimate)


def test_each_export_holds_the_series(series, tmp_path):
    for suffix in ("csv", "npz", "h5"):
        series.export(tmp_path / f"series.{suffix}", matrix=suffix == "csv")
    with (tmp_path / "series.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["fidelity_low"]) for row in rows] == series.figures["fidelity"][:, 1].tolist()
    assert float(rows[-1]["im_2_1"]) == series.estimate.rho[2, 1].imag and rows[0]["simulated"] == "yes"
    with np.load(tmp_path / "series.npz") as arrays, h5py.File(tmp_path / "series.h5") as file:
        assert np.array_equal(arrays["rho"], file["rho"]) and np.array_equal(file["time_s"], series.times_s)
    with pytest.raises(InputError, match="exists already"):
        series.export(tmp_path / "series.csv")


def test_the_report_keeps_notes_as_text(series, tmp_path):
    series.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page and "<script>" not in page and "Bell phase" in page


@pytest.mark.parametrize("name", ["polarization", "slits", "spatial", "circuit"])
def test_an_ordinary_session_ends_near_its_ordinary_fit(name):
    path = OLD_SESSIONS / f"{name}.jsonl"
    last, fitted = (
        results.analyse(open_files([path]), "tracking", points=3).estimate,
        load_session(path).estimate(),
    )
    assert infidelity(last.rho, fitted.rho) < min(3 * last.expected_infidelity, 0.15)


def test_options_and_files_that_make_no_series_are_refused(series, tmp_path):
    with pytest.raises(InputError, match="--rank does not apply"):
        results.analyse(series.tomograms, rank="1")
    with pytest.raises(InputError, match="--points"):
        results.analyse(series.tomograms, points=0)
    (tmp_path / "counts.csv").write_text("setting,counts\nH,9\nV,1\nD,5\nA,5\nR,6\nL,4\n")
    with pytest.raises(InputError, match="needs a session"):
        results.analyse(open_files([tmp_path / "counts.csv"]), "tracking")
