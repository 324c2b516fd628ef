import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from labtomo import Estimate, InputError
from labtomo.estimation.data import Observation, Setting
from labtomo.formats.summary import summarize
from labtomo.protocols.apparatus import Apparatus
from labtomo.protocols.models.catalogue import make_model
from labtomo.quantum.bases import product_kets
from labtomo.quantum.metrics import infidelity
from labtomo.quantum.states import born_probabilities, density_matrix, depolarize, haar_ket
from labtomo.quantum.targets import parse_state
from tests.protocols.tracking import drifting
from tests.protocols.tracking.drifting import follow, local_diffusion, pair, steady, tracking_loop

BELL = parse_state("phi+", (2, 2))
PHASE = drifting.on_qubit(0, 2, drifting.PAULIS[2])
QUBIT = density_matrix(np.array([0.8, 0.6 * np.exp(2j)]))


def observed(setting, rho, rng, time_s, brightness=1.0):
    counts = rng.poisson(brightness * setting.copies * born_probabilities(setting.kets, rho))
    return Observation(
        setting, counts.astype(float), np.full(len(setting), float(setting.copies)), time_s=time_s
    )


@pytest.mark.parametrize("q", [1e-4, 1e-1])
def test_a_diffusing_qubit_is_followed_near_the_limit(q):
    loop, seconds = tracking_loop((2,)), 50 * np.sqrt(2 / (q * 1e4))
    rows = [
        (infidelity(loop.estimate().rho, truth), loop.estimate().drift_rate)
        for time_s, truth, _ in follow(loop, QUBIT, local_diffusion(q, 1), 1e4, seconds)
        if time_s > seconds / 3
    ]
    error, found = np.mean(rows, axis=0)
    assert error < 3 * np.sqrt(q / 2e4)
    assert q / 3 < found < 5 * q


def test_intervals_hold_on_a_pair_whose_phase_wanders_and_are_narrow():
    loop = tracking_loop((2, 2))
    run = follow(loop, pair(), drifting.diffusion(1e-3, [PHASE]), 3000, 70)
    held = [
        drifting.held(loop.estimate(), truth, BELL)
        for at, (t, truth, _) in enumerate(run)
        if t > 15 and not at % 6
    ]
    assert np.mean(held, axis=0).min() >= 0.85
    figures = loop.estimate().figures(BELL)
    assert figures["bell_phase"][2] - figures["bell_phase"][1] < 10
    assert figures["purity"][2] - figures["purity"][1] < 0.04


def test_a_jump_is_noticed_and_recovered_from():
    loop, drift = (
        tracking_loop((2, 2)),
        drifting.with_jump(steady, 40, lambda rho: drifting.turned(rho, PHASE)),
    )
    *_, (_, truth, _) = follow(loop, pair(), drift, 3000, 50)
    assert infidelity(loop.estimate().rho, truth) < 0.02
    assert 40 < loop.estimate().jumps_s[0] < 43


def test_a_state_exactly_on_target_is_inside_its_intervals():
    loop = tracking_loop((2, 2))
    list(follow(loop, BELL, steady, 3000, 40))
    assert all(drifting.held(loop.estimate(), BELL, BELL))
    assert loop.estimate().interval("fidelity", target=BELL)[0] > 0.99
    assert not loop.estimate().jumps_s


@pytest.mark.parametrize(
    ("dims", "entangled"), [((3,), False), ((2, 3), False), ((2, 2), True), ((2, 2, 2), False)]
)
def test_other_systems_are_found(dims, entangled):
    rho = depolarize(haar_ket(int(np.prod(dims)), np.random.default_rng(1)), 0.05)
    loop = tracking_loop(dims, entangled=entangled)
    list(follow(loop, rho, steady, 1e4, 6))
    assert infidelity(loop.estimate().rho, rho) < 0.03


def test_a_flickering_source_does_not_pass_for_drift():
    loop, rng = tracking_loop((2, 2)), np.random.default_rng(2)
    for second in range(60):
        loop.record(
            [observed(each, pair(), rng, second, rng.uniform(0.3, 2)) for each in loop.propose().settings]
        )
    assert not loop.estimate().jumps_s
    assert infidelity(loop.estimate().rho, pair()) < 0.01


def test_single_kets_are_followed_while_the_source_fades():
    loop, rng = tracking_loop((2, 2), single_projector=True), np.random.default_rng(3)
    for step in range(600):
        ket = product_kets([haar_ket(2, rng)[None] for _ in range(2)])
        loop.record([observed(Setting(ket, copies=2000), pair(), rng, step, 0.2 * np.exp(-step / 600))])
    assert infidelity(loop.estimate().rho, pair()) < 0.02
    assert loop.estimate().fit.rate == pytest.approx(0.2 / np.e, rel=0.1)


def test_what_is_held_does_not_grow():
    loop, sizes = tracking_loop((2,)), []
    for _ in follow(loop, QUBIT, local_diffusion(1e-2, 1), 1e4, 30):
        if loop.history.block_count in (60, 240):
            sizes.append(len(pickle.dumps(loop.history)))
    assert sizes[1] == pytest.approx(sizes[0], rel=0.02)


def test_a_history_goes_on_exactly_from_what_was_carried_over():
    first, second = tracking_loop((2, 2)), tracking_loop((2, 2))
    run = follow(first, pair(), local_diffusion(1e-3, 2), 3000, 8)
    for _ in range(20):
        next(run)
    carried = json.loads(json.dumps(first.model.carry_over(first.history)))
    second.model.restore(second.history, carried)
    for _, _, seen in run:
        second.record(seen)
    assert np.allclose(first.estimate().rho, second.estimate().rho, atol=1e-9)
    assert (first.history.block_count, first.history.counts) == (
        second.history.block_count,
        second.history.counts,
    )
    for damaged in ({}, carried | {"tracker": {}}, carried | {"pace": {"end_s": "soon"}}):
        with pytest.raises(ValueError):
            second.model.restore(tracking_loop((2, 2)).history, damaged)


def test_a_long_pause_or_darkness_widens_the_intervals():
    loop, rng = tracking_loop((2, 2)), np.random.default_rng(4)
    list(follow(loop, pair(), local_diffusion(1e-3, 2), 3000, 20))
    before = loop.estimate()
    loop.record([observed(each, pair(), rng, 1e5, 0.0) for each in loop.propose().settings])
    assert before.determined and not loop.estimate().determined
    assert loop.estimate().interval("purity") == (0.25, 1.0)
    assert any("no light" in warning for warning in loop.estimate().warnings)
    for second in range(25):
        loop.record([observed(each, BELL, rng, 1e5 + 1 + second) for each in loop.propose().settings])
    assert infidelity(loop.estimate().rho, BELL) < 0.03


@pytest.mark.parametrize("seconds", [0, 5])
def test_the_estimate_serves_as_any_other_and_says_what_it_leaves_out(seconds):
    loop = tracking_loop((2, 2))
    list(follow(loop, pair(), steady, 3000, seconds))
    estimate = loop.estimate()
    assert isinstance(estimate, Estimate)
    summary = json.loads(json.dumps(summarize(estimate, "phi+", target_state=BELL), allow_nan=False))
    assert summary["determined"] == bool(seconds)
    assert any("no error of the instrument" in warning for warning in summary["warnings"])
    low, high = estimate.element_intervals()
    assert (low.imag <= estimate.rho.imag).all() and (estimate.rho.imag <= high.imag).all()
    assert len(estimate.residuals) == len(estimate.data.counts)
    assert estimate.with_warnings(["Damaged."]).warnings[0] == "Damaged."


def test_what_tracking_cannot_do_is_refused():
    model, apparatus = make_model("tracking", {}), Apparatus((2,))
    with pytest.raises(InputError, match="cannot track"):
        model.protocol("cube", apparatus, None)
    with pytest.raises(InputError, match="setting_seconds"):
        model.protocol("track", apparatus, {"setting_seconds": 0})
    with pytest.raises(InputError, match="queue"):
        model.protocol("track", Apparatus((2,), block_copies=1e4), None)
    with pytest.raises(InputError, match="rank"):
        make_model("tracking", {"rank": 1})
    with pytest.raises(InputError, match="too large"):
        tracking_loop((16, 16))
    loop = tracking_loop((2,))
    seen = observed(loop.propose().settings[0], QUBIT, np.random.default_rng(0), 1.0)
    with pytest.raises(InputError, match="when they were taken"):
        loop.record([replace(seen, time_s=None)])
    with pytest.raises(InputError, match="two qubits"):
        loop.estimate().value("bell_phase")


def test_a_pair_gets_no_interval_until_the_filter_has_settled():
    loop, found_early = tracking_loop((2, 2)), False
    for _ in follow(loop, pair(), steady, 3000, 5):
        now, settings = loop.estimate(), len(loop.history.observations)
        assert now.determined == (now.belief.is_found and settings >= 20)
        found_early |= now.belief.is_found and now.interval("purity") == pytest.approx((0.25, 1))
    assert found_early and now.determined
