import numpy as np
import pytest

from labtomo import InputError, load_session
from labtomo.benches.build import build_bench
from labtomo.benches.photon.source_check import per_block
from labtomo.benches.photon.source_check.per_gate import GateCheck
from labtomo.benches.profiles.files import edit_profile, load_profile, save_profile
from labtomo.protocols import history
from labtomo.session.run import events
from labtomo.session.run.start import resumed_run
from tests.session.runs import (
    assert_counts_are_true,
    assert_finished_whole,
    count_calls,
    plain_lines,
    runner_for,
    twin,
    when,
)


def interrupt(path, bench=None, after=3, **plan):
    runner = runner_for(path, bench, **plan)
    when(runner, events.Measured, runner.stop, nth=after)
    assert not runner.run().finished


def test_a_resumed_run_sees_the_same_source_and_carries_on_its_clock(path, tmp_path):
    state = tmp_path / "state.npy"
    np.save(state, [0.2, 0.5j, -0.7, 0.1 + 0.4j])
    interrupt(path, twin(state=state), options={"min_block": 1000}, counts=6000)
    state.unlink()
    runner = resumed_run(path)
    runner.run()
    session = assert_finished_whole(path)
    assert_counts_are_true(session, runner.bench.rate_hz)
    assert (np.diff([block.bench_seconds for block in session.blocks]) > 0).all()
    assert runner.bench.clock.now_s() == pytest.approx(session.bench_seconds)


def test_resuming_does_not_refit_block_by_block(path, monkeypatch):
    interrupt(path, after=30, protocol="fo", counts=5000)
    fits = [count_calls(monkeypatch, module, "maximize_likelihood") for module in (history, per_block)]
    runner = resumed_run(path)
    when(runner, events.Measured, runner.stop)
    assert runner.run().progress.blocks == 31
    assert sum(map(len, fits)) <= 3


def test_what_the_bench_remembered_outlives_the_process(path, monkeypatch):
    bench = twin()
    runner = runner_for(path, bench)
    monkeypatch.setattr(
        GateCheck, "check_block", lambda _, context, **__: context.remember({"job": 7}) or runner.stop()
    )
    runner.run()
    runner, recalled = resumed_run(path), []
    monkeypatch.setattr(
        GateCheck, "check_block", lambda _, context, **__: recalled.append(context.remembered)
    )
    runner.run()
    assert recalled[0] == ({"job": 7},)


@pytest.mark.parametrize("protocol", ["fo", "cube"])
def test_a_finished_run_is_extended_to_a_new_total(path, protocol):
    runner_for(path, protocol=protocol, counts=900).run()
    before = path.read_bytes()
    with pytest.raises(InputError, match="new total"):
        resumed_run(path, counts=800)
    resumed_run(path, counts=2700).run()
    session = assert_finished_whole(path)
    assert path.read_bytes().startswith(before)
    assert session.counts == pytest.approx(2700, rel=0.1)
    assert (session.header.plan.counts, session.plan.counts) == (900, 2700)


def test_extending_drops_the_rule_that_ended_the_run(path):
    runner_for(path, counts=None, seconds=3).run()
    assert resumed_run(path, counts=1500).run().reason == "budget"
    assert resumed_run(path, seconds=12).run().reason == "time"
    assert resumed_run(path, precision=0.05).run().reason == "precision"


def test_a_run_that_its_calibration_ended_is_extended_without_its_precision(path, monkeypatch):
    monkeypatch.setattr("labtomo.protocols.models.state.precision_verdict", lambda *_: "calibration")
    assert runner_for(path, counts=900, precision=1e-4).run().reason == "calibration"
    assert resumed_run(path, counts=1000).run().reason == "budget"


def test_a_protocol_with_nothing_left_to_measure_refuses_to_be_extended(path):
    runner_for(path, protocol="pact", counts=20_000, options={"stop_when_complete": True}).run()
    with pytest.raises(InputError, match="nothing more to measure"):
        resumed_run(path, counts=50_000)


def test_a_changed_profile_is_described_and_used_only_if_given(path, tmp_path):
    file, original = tmp_path / "bench.toml", load_profile("polarization-2")
    save_profile(original, file)
    interrupt(path, build_bench(load_profile(file), dry_run=True))
    assert resumed_run(path).warnings == ()
    save_profile(edit_profile(original, {"arms.a.hwp.zero_deg": 42.5}), file, overwrite=True)
    kept, changed = resumed_run(path), resumed_run(path, profile=load_profile(file))
    for runner, zero_deg in ((kept, 41.7), (changed, 42.5)):
        assert "arms.a.hwp.zero_deg was 41.7, now 42.5" in runner.warnings[0]
        assert runner.bench.profile.arms["a"].hwp.zero_deg == zero_deg
    changed.run()
    assert "zero_deg was 41.7" in plain_lines(path, "resume")[0]["message"]
    again = resumed_run(path, counts=2000)
    (warning,) = again.warnings
    assert "resumed with other calibrated values" in warning
    assert again.bench.profile.arms["a"].hwp.zero_deg == 42.5


def test_another_experiment_cannot_join_a_session(finished):
    with pytest.raises(InputError, match="another experiment"):
        resumed_run(finished, profile=load_profile("polarization-1"))
    with pytest.raises(InputError, match="another source state"):
        resumed_run(finished, bench=twin(state="phi+"))
    with pytest.raises(InputError, match="cannot go on with real instruments"):
        resumed_run(finished, bench=build_bench(load_profile("polarization-2"), dry_run=False))


def test_a_second_writer_is_refused(path):
    interrupt(path)
    first, late, refusals = resumed_run(path), resumed_run(path), []

    def intrude():
        for attempt in (lambda: resumed_run(path), late.run):
            with pytest.raises(InputError) as refusal:
                attempt()
            refusals.append(str(refusal.value))

    when(first, events.Measured, intrude)
    first.run()
    assert len(refusals) == 2 and all("another labtomo is writing" in text for text in refusals)
    with pytest.raises(InputError, match="changed since it was opened"):
        late.run()
    assert_finished_whole(path)


def lose_second_block(path):
    path.write_bytes(path.read_bytes().replace(b'"index":1,', b'"index":7,', 1))


def test_a_run_goes_on_past_a_damaged_block_and_keeps_saying_so(path):
    interrupt(path)
    lose_second_block(path)
    runner = resumed_run(path)
    assert "damaged" in runner.warnings[0] and runner.run().finished
    session = load_session(path)
    assert [block.index for block in session.blocks[:4]] == [0, 2, 3, 4]
    assert session.warnings[0] in session.estimate().warnings


def test_a_protocol_with_a_fixed_order_does_not_go_on_past_a_damaged_block(path):
    interrupt(path, protocol="cube")
    lose_second_block(path)
    with pytest.raises(InputError, match=r"block missing.*line \d"):
        resumed_run(path)
    assert load_session(path).estimate().fit.estimator == "ml"
