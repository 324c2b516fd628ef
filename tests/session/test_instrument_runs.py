"""Runs on an ordinary bench, from the command to the fitted profile."""

import io
import json
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest

from labtomo import load_session
from labtomo.benches.build import build_bench
from labtomo.benches.profiles.files import edit_profile, load_profile
from labtomo.cli.main import exit_status
from labtomo.formats.analysis import analyse
from labtomo.formats.fitted_profile import fitted_profile
from labtomo.formats.load import open_files
from labtomo.quantum.metrics import infidelity
from tests.session.runs import runner_for, twin

STORED = Path(__file__).parents[1] / "fixtures" / "v1"
QUICK = {"motion.speed_deg_s": 500, "motion.overhead_s": 0.05}


def run(path, changes=None, seed=1, **plan):
    profile = edit_profile(load_profile("polarization-1"), QUICK | (changes or {}))
    bench = build_bench(profile, dry_run=True, seed=seed)
    runner_for(path, bench, **{"protocol": "auto", "counts": 3e5, "seed": seed} | plan).run()
    return load_session(path)


def command(*words):
    with redirect_stdout(io.StringIO()) as printed:
        assert exit_status(list(map(str, words))) == 0
    return printed.getvalue()


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("labtomo.session.run.unfinished.remember", lambda path: None)
        return run(tmp_path_factory.mktemp("ordinary") / "run.jsonl")


def test_the_json_holds_what_was_found_and_both_intervals(ordinary):
    summary = json.loads(command("analyze", ordinary.path, "--json"))
    truth = ordinary.profile.as_simulated().calibrated_values()
    assert summary["instrument"].keys() == ordinary.profile.uncertainty.keys()
    for key, found in summary["instrument"].items():
        assert abs(found["value"] - truth[key]) < 3.5 * found["error"], key
    assert summary["instrument"]["arms.signal.qwp.retardance_deg"]["error"] < 0.7
    assert summary["intervals"]["purity"] == pytest.approx(ordinary.estimate().interval("purity"))
    wide, narrow = (np.ptp(summary[key]["purity"]) for key in ("intervals", "intervals_shot_noise"))
    assert wide > 2 * narrow and not summary["warnings"] and summary["left_out"] is None


def test_the_text_and_the_report_show_the_budget(ordinary, tmp_path):
    analyse(open_files([ordinary.path])).write_report(tmp_path / "report.html")
    for text in command("analyze", ordinary.path), (tmp_path / "report.html").read_text(encoding="utf-8"):
        for words in ("Error budget", "qwp: retardance", "leakage", "hot noise alone", "Calibrate the"):
            assert words in text


def test_equivalent_settings_are_mixed_and_aimed_with_the_fitted_plates(ordinary):
    last = ordinary.data().observations[-6:]
    fitted = ordinary.estimate().data.born.kets().reshape(-1, 2, 2)[-6:]
    overlaps = np.abs(
        [seen.setting.kets[0] @ ports.conj().T for seen, ports in zip(last, fitted, strict=True)]
    )
    assert (1 - overlaps.max(axis=1) ** 2).max() < 1e-4
    assert set(overlaps.argmax(axis=1)) == {0, 1}


def test_the_saved_profile_keeps_the_table_and_claims_only_what_was_measured(ordinary, tmp_path):
    command("analyze", ordinary.path, "--save-profile", tmp_path / "new.toml")
    old, new = ordinary.profile, load_profile(tmp_path / "new.toml")
    assert new.as_simulated().calibrated_values() == pytest.approx(old.as_simulated().calibrated_values())
    assert new.uncertainty["arms.signal.qwp.retardance_deg"] < 0.7
    for key in ("qwp.zero_deg", "hwp.zero_deg", "leakage"):
        assert new.uncertainty[f"arms.signal.{key}"] == old.uncertainty[f"arms.signal.{key}"]


def test_pooled_sessions_share_the_calibrations_error(ordinary, tmp_path):
    pooled = analyse(open_files([ordinary.path, run(tmp_path / "other.jsonl", seed=2).path]))
    together, alone = pooled.estimate.budget("purity"), pooled.parts[0].estimate.budget("purity")
    assert together["leakage"] == pytest.approx(alone["leakage"], rel=0.1)
    assert together["shot noise"] < 0.9 * alone["shot noise"]


def test_a_profile_without_uncertainty_says_what_is_left_out_and_can_be_refitted(path):
    exact = {"uncertainty": None, "source.flicker": 0, "motion.repeatability_deg": 0}
    session = run(path, exact | {"simulation.errors": {"arms.signal.qwp.retardance_deg": 4.0}})
    assert "They leave out" in " ".join(command("analyze", path).split())
    plain, refitted = session.estimate(), session.estimate(profile=load_profile("polarization-1"))
    truth = session.header.true_state
    assert infidelity(refitted.rho, truth) < infidelity(plain.rho, truth) / 3
    assert plain.goodness.misfit and not refitted.goodness.misfit


@pytest.mark.parametrize(
    ("kind", "key"),
    [("polarization", "qwp.retardance_deg"), ("spatial", "centre_px"), ("slits", "phase.two_pi_level")],
)
def test_a_session_of_the_first_release_is_refitted(kind, key):
    profile = load_profile(STORED / f"{kind}.toml")
    name, value = next(item for item in profile.calibrated_values().items() if item[0].endswith(key))
    uncertain = edit_profile(profile, {"uncertainty": {name: np.full(np.shape(value), 2.0).tolist()}})
    analysis = analyse(open_files([STORED / f"{kind}.jsonl"]), profile=uncertain)
    found = analysis.summary["instrument"][name]
    assert found["value"] == pytest.approx(value, abs=4) and np.shape(found["error"]) == np.shape(value)
    assert infidelity(analysis.estimate.rho, load_session(STORED / f"{kind}.jsonl").estimate().rho) < 0.01
    assert fitted_profile(uncertain, analysis.summary["instrument"]).calibrated_values()[
        name
    ] == pytest.approx(found["value"], rel=1e-6)


def test_a_precision_that_the_calibration_cannot_give_is_not_chased(path):
    session = run(path, counts=1e8, precision=1e-6)
    assert session.ending.reason == "calibration" and session.counts < 3e6


def test_more_flicker_than_declared_is_warned_of(path):
    session = run(path, {"simulation.errors": {"source.flicker": 0.03}})
    assert any("source.flicker = 0.01" in warning for warning in session.estimate().warnings)


@pytest.mark.parametrize(("noise", "rank"), [(0.0, 1), (0.002, 2)])
def test_uncertain_leakage_does_not_decide_the_rank_but_stays_in_the_interval(path, noise, rank):
    estimate = run(path, {"simulation.errors": None, "simulation.noise": noise}, counts=1e6).estimate()
    low, high = estimate.interval("purity")
    assert estimate.fit.rank == rank and low <= 1 - noise + noise**2 / 2 <= high + 1e-9
    # The purity of a qubit falls by twice the leakage, which is known to 5e-4.
    assert estimate.value("purity") - low > 1.645 * 2 * 5e-4 * 0.8


def test_a_hologram_bench_is_told_to_calibrate_and_not_to_count_for_days(path):
    runner_for(path, twin("spatial-9", state=None), protocol="auto", counts=1e5).run()
    assert load_session(path).estimate().advice.startswith("Calibrate the centre")
