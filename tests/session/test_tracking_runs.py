import numpy as np
import pytest

from labtomo import InputError, load_session
from labtomo.formats import results
from labtomo.formats.load import open_files
from labtomo.quantum.metrics import fidelity
from labtomo.quantum.targets import parse_state
from labtomo.session.run import block_loop
from labtomo.session.run.events import Estimated, Measured, Paused
from labtomo.session.run.start import resumed_run
from tests.session.runs import listen, of_kind, runner_for, twin, when


def drifting():
    return twin(state="phi+", edits={"simulation.phase_drift_deg_per_h": 1800})


def tracking(path, bench=None, **plan):
    return runner_for(
        path, bench or drifting(), **{"model": "tracking", "protocol": None, "counts": None} | plan
    )


def test_a_stopped_run_resumes_with_the_same_estimate_and_a_clock_that_goes_on(tmp_path):
    runner = tracking(tmp_path / "run.jsonl", seconds=30)
    when(runner, Measured, runner.stop, nth=6)
    first = listen(runner, estimates=True)
    assert runner.run().reason == "stopped"
    resumed = resumed_run(runner.path)
    second = listen(resumed, estimates=True)
    assert resumed.run().reason == "time"
    before, after = ([event.estimate for event in of_kind(heard, Estimated)] for heard in (first, second))
    assert np.allclose(before[-1].rho, after[0].rho)
    assert np.allclose(after[-1].rho, load_session(runner.path).estimate().rho)
    assert (np.diff([estimate.time_s for estimate in after]) > 0).all()


def test_the_state_drifts_on_during_a_pause_and_is_found_again(tmp_path):
    bench = drifting()
    runner = tracking(tmp_path / "run.jsonl", bench, seconds=40)
    when(runner, Measured, runner.pause, nth=8)
    when(runner, Paused, lambda: (bench.wait(120), runner.resume()))
    runner.run()
    session = load_session(runner.path)
    assert np.diff([seen.time_s for seen in session.data().observations]).max() > 120
    phase = session.estimate().value("bell_phase")
    assert phase == pytest.approx(bench.clock.now_s() / 2, abs=6)


def test_a_knob_turned_at_the_bench_does_not_stall_the_run(tmp_path, monkeypatch):
    bench = twin(state="phi+")
    runner, turned = tracking(tmp_path / "run.jsonl", bench, seconds=60), np.outer(*[[0, 1, 1, 0]] * 2) / 2
    when(runner, Measured, lambda: monkeypatch.setattr(bench.table, "state_from", lambda _: turned), nth=15)
    assert runner.run().reason == "time"
    estimate = load_session(runner.path).estimate()
    assert estimate.jumps_s and estimate.value("fidelity", "psi+") > 0.95


def test_the_errors_of_an_ordinary_bench_are_learnt_and_kept_in_the_intervals(tmp_path):
    errors = {"arms.a.qwp.retardance_deg": 4.0, "arms.b.hwp.retardance_deg": -3.0, "arms.a.qwp.zero_deg": 0.5}
    bench = twin(state="1,0,0,1j", edits={"simulation.errors": errors})
    runner = tracking(tmp_path / "run.jsonl", bench, seconds=100)
    runner.run()
    estimate = load_session(runner.path).estimate()
    found = estimate.instrument["arms.a.qwp.retardance_deg"]
    assert found.error < 1 and found.value == pytest.approx(94, abs=3 * found.error)
    low, high = estimate.interval("fidelity", 0.99, "DH")
    assert low < fidelity(bench.true_state, parse_state("DH", (2, 2))) < high
    assert estimate.expected_infidelity > estimate.shot_noise_infidelity
    assert not estimate.warnings


def test_a_full_file_is_followed_by_another_and_together_they_make_one_series(tmp_path, monkeypatch):
    whole = tracking(tmp_path / "whole.jsonl", seconds=45)
    whole.run()
    monkeypatch.setattr(block_loop, "MAX_OUTCOMES", 0.45 * len(load_session(whole.path).data().counts))
    (tmp_path / "parts").mkdir()
    runner = tracking(tmp_path / "parts" / "run.jsonl", seconds=45)
    assert runner.run().reason == "time"
    parts = sorted(
        (tmp_path / "parts").glob("*.jsonl"), key=lambda path: load_session(path).header.first_block
    )
    assert len(parts) > 2
    expected = results.analyse(open_files([whole.path]))
    assert np.allclose(
        results.analyse(open_files(parts[::-1])).figures["fidelity"], expected.figures["fidelity"]
    )
    assert np.allclose(results.analyse(open_files(parts[-1:])).estimate.rho, expected.estimate.rho)
    with pytest.raises(InputError, match="does not continue"):
        results.analyse(open_files([parts[0], parts[2]]))
    with pytest.raises(InputError, match=f"goes on in {parts[1].name}"):
        resumed_run(parts[0], seconds=55)
    assert resumed_run(parts[-1], seconds=55).run().reason == "time"
