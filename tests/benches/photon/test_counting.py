"""What holds for every photon bench."""

import json
import threading

import numpy as np
import pytest

from labtomo.benches.base import Context
from labtomo.benches.build import build_bench
from labtomo.benches.profiles.files import load_profile
from labtomo.devices import CountReading, DeviceError, DeviceTimeout, Interrupted, VirtualClock
from labtomo.errors import InputError
from labtomo.estimation.data import Setting
from labtomo.protocols.base import Block
from labtomo.quantum.metrics import fidelity
from tests.benches.support import connected, deviance_sigmas, measure, profile_of, random_settings

NAMES = ["polarization-1", "polarization-2", "slits-8", "spatial-9"]
AND_GATE = {
    "arms.a.reflected": None,
    "arms.b.reflected": None,
    "devices.counter": {"driver": "keysight", "resource": "GPIB0::3::INSTR", "input1": [1, 3]},
}


@pytest.mark.parametrize("name", [*NAMES, "spatial-36"])
def test_counts_are_poisson_about_the_logged_model(name):
    bench = connected(name, state="haar", seed=5)
    size = bench.apparatus.dimension
    readings = measure(bench, random_settings(bench.apparatus.dims, 300 // size, 2000 * size))
    assert abs(deviance_sigmas(bench, readings)) < 3.5
    assert deviance_sigmas(bench, readings, bench.true_state.conj()) > 100
    assert sum((r.counts - r.background).sum() for r in readings) == pytest.approx(
        2000 * size * len(readings), rel=0.03
    )


def test_accidentals_come_from_the_singles_and_are_not_subtracted():
    bench = connected("polarization-2", {"simulation.heralding": 0.002}, state="haar")
    readings = measure(bench, random_settings((2, 2), 50, 5000))
    assert sum(r.background.sum() for r in readings) > sum(r.counts.sum() for r in readings) / 2
    assert abs(deviance_sigmas(bench, readings)) < 3.5
    exposure = readings[0].exposures[0]
    pairs = [exposure["counts"][a] * exposure["counts"][b] for a in "12" for b in "34"]
    assert readings[0].background.sum() == pytest.approx(sum(pairs) * 4e-9 / exposure["seconds"])


def test_the_gate_really_used_is_the_one_logged():
    bench = connected("polarization-2")
    counter = bench.table.twins["counter"]
    count = counter.count
    counter.count = lambda seconds, channels: count(np.ceil(seconds * 10) / 10, channels)
    readings = measure(bench, random_settings((2, 2), 40, 400))
    assert readings[0].seconds == pytest.approx(0.2)
    assert abs(deviance_sigmas(bench, readings)) < 3.5


def test_a_long_exposure_is_counted_in_parts_with_checkpoints():
    bench, checkpoints = connected("polarization-1"), []
    (reading,) = measure(
        bench, random_settings((2,), 1, 100_000), checkpoint=lambda: checkpoints.append(bench.clock.now_s())
    )
    assert len(checkpoints) == 5
    assert reading.seconds[0] == pytest.approx(100_000 / 5000 / 0.955)


@pytest.mark.parametrize("name", NAMES)
def test_the_apparatus_and_the_time_estimate_tell_the_truth(name):
    bench = connected(name, {"motion.home_first": False} if "polar" in name else {})
    apparatus = bench.apparatus
    settings = random_settings(apparatus.dims, 60 if "polar" in name else 6, 1000)
    expected_s = bench.estimate_seconds(Block(settings), bench.rate_hz)
    readings = measure(bench, settings)
    assert expected_s == pytest.approx(bench.clock.now_s(), rel=0.1)
    exposures = [exposure for reading in readings for exposure in reading.exposures]
    json.dumps(exposures, allow_nan=False)
    assert len(exposures) == len(settings) * (apparatus.dimension if apparatus.single_projector else 1)
    assert apparatus.entangled == (len(apparatus.dims) == 1)
    counting_s = sum(exposure["seconds"] for exposure in exposures)
    assert sum(reading.copies for reading in readings) == pytest.approx(bench.rate_hz * counting_s)
    assert apparatus.move_copies == pytest.approx(
        1000 * (bench.clock.now_s() - counting_s) / counting_s, rel=0.2
    )


def test_an_unmeasured_rate_is_not_offered_as_known():
    assert connected("slits-8").apparatus.rate == 8000
    assert connected("slits-8", {"source.rate_is_measured": False}).apparatus.rate is None


@pytest.mark.parametrize("name", NAMES)
def test_a_rebuilt_bench_goes_on_with_the_same_state_and_counts(name):
    first, second = (connected(name, state="haar", seed=7) for _ in range(2))
    earlier, later = ([setting] for setting in random_settings(first.apparatus.dims, 2, 500))
    second.continue_from(json.loads(json.dumps(measure(first, earlier, 0, seed=7)[-1].exposures[-1])))
    counts = [measure(bench, later, 1, seed=7)[0].counts for bench in (first, second)]
    assert np.array_equal(*counts)
    assert not np.array_equal(counts[0], measure(first, later, 1, seed=7, attempt=1)[0].counts)
    assert fidelity(first.true_state, connected(name, state="haar", seed=8).true_state) < 0.99


def test_product_kets_need_no_factors_but_entangled_ones_are_refused():
    bench = connected("spatial-9", state="haar")
    settings = [Setting(setting.kets, copies=5000) for setting in random_settings((3, 3), 2, 0)]
    assert abs(deviance_sigmas(bench, measure(bench, settings))) < 4
    with pytest.raises(InputError, match="entangled"):
        measure(bench, [Setting(np.eye(3).reshape(1, 9) / np.sqrt(3), copies=10)])


def test_an_and_gate_needs_its_accidentals_stated():
    with pytest.raises(InputError, match=r"counting\.accidental_hz: missing"):
        connected("polarization-2", AND_GATE)
    bench = connected("polarization-2", AND_GATE | {"counting.accidental_hz": 0.93})
    readings = measure(bench, random_settings((2, 2), 20, 3000))
    assert list(readings[0].exposures[0]["counts"]) == ["1&3"]
    assert abs(deviance_sigmas(bench, readings)) < 4


def test_a_dry_run_refuses_channels_that_the_real_counter_cannot_pair():
    with pytest.raises(InputError, match=r"devices\.counter: it cannot count channel 1 and 2"):
        connected("polarization-2", {"arms.a.reflected.channel": 3, "arms.b.detector.channel": 2})


def test_a_garbled_reading_is_a_fault():
    bench = connected("slits-8")
    bench.table.twins["counter"].count = lambda seconds, channels: CountReading(seconds, {(1,): -4})
    with pytest.raises(DeviceError, match="counter: The reading"):
        measure(bench, random_settings((8,), 1, 100))


def test_stop_ends_a_wait_and_does_not_poison_the_next_block():
    clock = VirtualClock(speed=1e-3)
    bench, settings = connected("slits-8", clock=clock), random_settings((8,), 1, 100)
    stopper = threading.Thread(target=bench.stop)
    with pytest.raises(Interrupted):
        measure(bench, settings, report=lambda activity: stopper.start())
    stopper.join()
    clock.speed = None
    assert measure(bench, settings)[0].counts.sum() > 50


def test_drift_follows_the_clock():
    bench = connected(
        "polarization-1",
        {"simulation.phase_drift_deg_per_h": 90, "simulation.rate_drift_per_h": -0.5},
        state="D",
    )
    bench.clock.sleep(3600)
    (reading,) = measure(bench, [Setting(np.array([[1, 1j], [1, -1j]]) / np.sqrt(2), copies=10_000)])
    assert (reading.counts / reading.observation().exposure).tolist() == pytest.approx([2500, 0], abs=120)


def test_connect_reports_every_fault_together():
    bench = build_bench(load_profile("spatial-9"), dry_run=True)

    def silent():
        raise DeviceTimeout("No answer.")

    bench.table.twins["counter"].connect = silent
    bench.table.twins["slm"].size_px = lambda: (1920, 1080)
    with pytest.raises(
        DeviceError, match=r"(?s)2 devices failed.*slm: The monitor is 1920x1080.*counter: No answer"
    ):
        bench.connect()
    assert [status.state for status in bench.devices.status().values()] == ["fault", "connected", "fault"]


def test_a_second_bench_on_the_same_instruments_is_refused(monkeypatch):
    first, second = (build_bench(profile_of("polarization-2"), dry_run=False) for _ in range(2))
    for bench in (first, second):
        for name in bench.profile.devices:
            monkeypatch.setattr(bench.devices[name], "connect", lambda: "stand-in")
    assert first.true_state is None
    first.connect()
    with pytest.raises(DeviceError, match=r"(?s)5 devices failed.*COM4 is in use by another"):
        second.connect()
    first.close()
    with second:
        assert len(second.connect()) == 5


@pytest.mark.parametrize("option", [{"wire": True}, {"state": "haar"}])
def test_dry_run_options_are_refused_on_hardware(option):
    with pytest.raises(InputError, match="only applies to a dry run"):
        build_bench(load_profile("polarization-2"), dry_run=False, **option)


def test_real_drivers_in_front_of_the_twins_and_an_injected_fault():
    with connected("polarization-2", {"devices.counter.retries": 0}, wire=True, state="haar") as bench:
        settings = random_settings((2, 2), 3, 2000)
        assert "ELL14" in bench.devices.status()["qwp_a"].identity
        bench.devices.wiring.inject("counter", "drop")
        with pytest.raises(DeviceError, match="counter"):
            bench.measure(Block(settings), Context(bench.rate_hz))
        bench.close()
        bench.connect()
        assert abs(deviance_sigmas(bench, measure(bench, settings))) < 4


@pytest.mark.parametrize(
    ("name", "changes"), [("oam-7", {}), ("spatial-9", {"panels.slm.crosstalk_px": 0.8}), ("slits-8", {})]
)
def test_the_time_estimate_allows_for_masks_that_pass_little_light(name, changes):
    bench = connected(name, changes | {"counting.max_gate_s": 1000})
    for level in (0, -1):
        settings = [Setting(factors=[np.eye(size)[[level]] for size in bench.apparatus.dims], copies=30_000)]
        start_s, expected_s = bench.clock.now_s(), bench.estimate_seconds(Block(settings), bench.rate_hz)
        measure(bench, settings)
        assert expected_s == pytest.approx(bench.clock.now_s() - start_s, rel=0.1)
