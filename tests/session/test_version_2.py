"""Files that the first release could not write. Never regenerate them: users have files like these."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from labtomo import load_session, read_counts
from labtomo.benches.profiles.files import load_profile
from labtomo.devices.recording.file import read_recording
from labtomo.formats.load import open_files
from labtomo.formats.results import analyse
from labtomo.session.run.start import resumed_run
from tests.session.runs import assert_finished_whole

STORED = Path(__file__).parents[1] / "fixtures" / "v2"
EXPECTED = json.loads((STORED / "expected.json").read_text(encoding="ascii"))


@pytest.mark.parametrize("model", EXPECTED)
def test_a_stored_session_opens_whole_and_gives_its_result(model):
    file = STORED / f"{model}.jsonl"
    assert assert_finished_whole(file).header.format_version == 2
    summary = analyse(open_files([file])).summary
    for key, value in EXPECTED[model].items():
        assert np.allclose(summary[key], value, rtol=0, atol=5e-3), key


@pytest.mark.parametrize(("model", "profile"), [("process", "process.toml"), ("tracking", None)])
def test_a_stored_session_is_extended(model, profile, path):
    shutil.copy(STORED / f"{model}.jsonl", path)
    runner = resumed_run(path, profile=profile and load_profile(STORED / profile), counts=6000)
    runner.run()
    assert assert_finished_whole(path).counts > 5900


@pytest.mark.parametrize("suffix", ["csv", "npz", "h5"])
def test_a_stored_export_gives_its_sessions_process(suffix):
    summary = analyse(open_files([STORED / f"export.{suffix}"])).summary
    for key in ("counts", "choi_real", "choi_imag"):
        assert np.allclose(summary[key], EXPECTED["process"][key], rtol=0, atol=5e-3), key


def test_a_stored_file_that_continues_another_keeps_what_was_learnt(path):
    shutil.copy(STORED / "tracking_part3.jsonl", path)
    session = load_session(path)
    assert session.header.carried and not session.warnings
    assert session.estimate().counts > 1.5 * session.counts
    assert session.estimate().value("fidelity", session.header.true_state) > 0.99
    assert resumed_run(path, seconds=session.bench_seconds + 10).run().reason == "time"


@pytest.mark.parametrize("model", EXPECTED)
def test_a_refit_with_a_profile_says_so(model):
    tomograms = open_files([STORED / f"{model}.jsonl"])
    corrections = analyse(tomograms, profile=tomograms[0].session.profile).summary["corrections"]
    assert corrections[-1].startswith("The calibration is that of the profile")


def test_a_process_saves_its_fitted_profile(tmp_path):
    result, key = analyse(open_files([STORED / "process.jsonl"])), "arms.signal.hwp.zero_deg"
    result.save_profile(tmp_path / "new.toml")
    saved = load_profile(tmp_path / "new.toml").calibrated_values()[key]
    assert saved == pytest.approx(result.summary["instrument"][key]["value"])
    assert saved != pytest.approx(result.summary["instrument"][key]["prior_value"])


def test_a_stored_layout_reads_its_file():
    summary = analyse([read_counts(STORED / "plates.csv", STORED / "layout.toml")]).summary
    assert summary["counts"] == 6000
    assert summary["rho_real"][0][1] + 1j * summary["rho_imag"][0][1] == pytest.approx(
        0.0532 - 0.1967j, abs=5e-4
    )


def test_a_stored_recording_opens():
    devices = read_recording(STORED / "recording.json").devices
    assert devices["qwp"].driver == "apt" and devices["qwp"].calls[0].events
