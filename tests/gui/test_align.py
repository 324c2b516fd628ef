"""Align: rates, plates, holograms and calibration."""

import threading

import numpy as np
import pytest
from PyQt6.QtCore import Qt

from labtomo.benches.base import Rates
from labtomo.benches.profiles.files import edit_profile, load_profile, save_profile
from labtomo.gui.snapshots.rates import pair_figures
from tests.gui.driving import OPTICAL_BENCHES


def coincidences_hz(operator, state):
    align = operator.window.align
    if not align.manual_control.counting:
        operator.click(align.count_button)
    align.projection.state.setEditText(state)
    operator.click(align.projection.project_button)
    operator.wait(lambda: not operator.window.bench_control.device_worker.busy)
    before = align.rates.rates
    operator.wait(lambda: align.rates.rates is not before)
    coincidences, singles = align.rates.rows
    return next(iter((coincidences or singles).values()))


@pytest.mark.parametrize(
    ("profile", "bright", "dark"),
    [
        ("polarization-2", "RL", "RR"),
        ("spatial-9", "HG00,HG10", "HG01,HG01"),
        ("slits-8", "1,-1,1,-1,1,-1,1,-1", "1,1,1,1,1,1,1,1"),
    ],
)
def test_the_rates_follow_the_state_projected_on(operator, profile, bright, dark):
    window = operator.open(profile)
    operator.go_to("Align")
    assert coincidences_hz(operator, bright) > 100 + 5 * coincidences_hz(operator, dark)
    assert any(len(chart.readings) >= 2 for chart in window.align.charts)
    assert window.align.activity.pictures or window.align.activity.scene.aims
    assert not window.bench_control.unsaved


def test_a_circuit_backend_has_nothing_to_align(operator):
    window = operator.open("ibm")
    operator.go_to("Align")
    assert window.align.controls.isHidden() and "nothing to align" in window.align.rates.notice


def test_plates_are_homed_and_jogged(operator):
    window = operator.open()
    operator.go_to("Align")
    plates = window.align.optics
    operator.click(plates.buttons["hwp", "Home"])
    operator.choose(plates.step, "22.5°")
    for key in "++−":
        operator.click(plates.buttons["hwp", key])
    operator.wait(lambda: not window.bench_control.device_worker.busy)
    assert float(plates.angles["hwp"].text().rstrip("°")) == pytest.approx(22.5, abs=0.05)


def test_holograms_are_nudged_from_the_keyboard(operator, qtbot):
    window = operator.open("spatial-9")
    operator.go_to("Align")
    aligned_hz = coincidences_hz(operator, "HG00,HG10")
    qtbot.keyClick(window.align, Qt.Key.Key_N)
    for _ in range(4):
        qtbot.keyClick(window.align, Qt.Key.Key_Down, Qt.KeyboardModifier.ShiftModifier)
    qtbot.keyClick(window.align, Qt.Key.Key_Left, Qt.KeyboardModifier.ControlModifier)
    for key in (Qt.Key.Key_W, Qt.Key.Key_A, Qt.Key.Key_F):
        qtbot.keyClick(window.align, key)
    operator.wait(lambda: window.bench_control.profile.arms["b"].carrier_angle_deg != 31)
    shipped, arms = load_profile("spatial-9").arms, window.bench_control.profile.arms
    assert arms["a"] == shipped["a"] and window.bench_control.unsaved
    moved = (
        *arms["b"].centre_px,
        arms["b"].waist_um,
        arms["b"].carrier_period_px,
        arms["b"].carrier_angle_deg,
    )
    assert moved == pytest.approx((953.9, 552, 402, 7.29, 31.1))
    assert window.align.optics.values["y_px"].text() == "552 px"
    assert coincidences_hz(operator, "HG00,HG10") < 0.6 * aligned_hz


def test_a_calibration_finds_a_hidden_offset_and_changes_nothing_until_accepted(operator):
    key, path = "arms.signal.qwp.zero_deg", operator.folder / "askew.toml"
    save_profile(edit_profile(load_profile("polarization-1"), {"simulation.errors": {key: 2.0}}), path)
    window = operator.open(path)
    operator.go_to("Align")
    for verdict in (window.align.result.discard_button, window.align.result.accept_button):
        assert window.bench_control.bench.profile.calibrated_values()[key] == 27.3
        operator.click(window.align.calibrate_button)
        operator.wait(window.align.result.isVisible)
        assert (
            "quarter-wave plate, zero" in window.align.result.changes[0].text()
            and window.align.result.view.fit is not None
        )
        operator.click(verdict)
    operator.wait(lambda: window.bench_control.unsaved)
    operator.go_to("Set up")
    operator.click(window.setup.save_button)
    operator.wait(lambda: not window.bench_control.unsaved)
    assert load_profile(path).calibrated_values()[key] == pytest.approx(29.3, abs=0.3)


@pytest.mark.parametrize("profile", OPTICAL_BENCHES)
def test_a_rate_calibration_is_accepted_on_every_optical_bench(operator, profile):
    window = operator.open(profile)
    operator.go_to("Align")
    operator.choose(window.align.calibrations, "Source rate and detector efficiencies")
    operator.click(window.align.calibrate_button)
    operator.click(window.align.result.accept_button)
    operator.wait(lambda: window.bench_control.unsaved)
    found, written = window.bench_control.bench.rate_hz, load_profile(profile).source.rate_hz
    assert found != written and found == pytest.approx(written, rel=0.15)


def test_stop_ends_a_calibration(operator):
    window = operator.open()
    operator.choose(window.setup.speed, "Real time")
    operator.go_to("Align")
    operator.click(window.align.calibrate_button)
    operator.wait(lambda: "Calibrating" in window.align.lock.text())
    operator.click(window.header.stop_button)
    operator.wait(window.align.controls.isEnabled)
    assert not window.align.result.isVisible() and not window.banners.shown


def test_a_slow_move_is_announced_and_can_be_stopped_from_any_page(operator):
    window = operator.open()
    operator.go_to("Align")
    operator.click(window.align.count_button)
    operator.wait(lambda: window.align.rates.rows)
    plate, stopped = window.bench_control.bench.devices["qwp"], threading.Event()
    plate.home, plate.stop = lambda **_: stopped.wait(60) * 0.0, stopped.set
    operator.click(window.align.optics.buttons["qwp", "Home"])
    assert window.status.state.text() == "Busy" and not window.align.rates.live
    operator.go_to("Measure")
    operator.click(window.header.stop_button)
    operator.wait(lambda: window.status.state.text() == "Ready")
    assert stopped.is_set() and not window.header.stop_button.isEnabled()


def test_manual_control_is_locked_while_a_run_has_the_bench(operator, qtbot):
    window = operator.open("spatial-9")
    release = operator.start_and_hold()
    operator.go_to("Align")
    qtbot.keyClick(window.align, Qt.Key.Key_Right)
    assert not window.align.controls.isEnabled() and "Locked" in window.align.lock.text()
    assert not window.align.manual_control.counting and not window.setup.picker.isEnabled()
    assert window.align.rates.notice == window.align.activity.notice == "The bench is in use by a run."
    release.set()
    operator.finish()
    assert window.align.controls.isEnabled() and window.bench_control.bench.profile == load_profile(
        "spatial-9"
    )


def test_a_plate_goes_to_a_typed_angle(operator):
    window = operator.open()
    operator.go_to("Align")
    angle = window.align.optics.angles["hwp"]
    operator.enter(angle, "12,5")
    assert "decimal point" in operator.banner("message") and not angle.text()
    operator.enter(angle, "-12.5")
    operator.wait(lambda: not window.bench_control.device_worker.busy)
    assert float(angle.text().rstrip("°")) == pytest.approx(347.5, abs=0.05) and not window.banners.shown


def test_the_figures_of_a_pair_source():
    singles = {"a": 4e4, "a reflected": 6e4, "b": 5e4}
    rates = Rates(
        singles, {"a & b": 4020.0, "a reflected & b": 6030.0}, {"a & b": 20.0, "a reflected & b": 30.0}
    )
    assert pair_figures(rates) == {
        "accidentals, Hz": "50",
        "coincidences / accidentals": "201",
        "heralding efficiency of a": "20.0 %",
        "heralding efficiency of b": "10.0 %",
    }


def test_align_counts_when_told_and_greys_the_rates_of_a_silent_counter(operator):
    window = operator.open("polarization-2")
    align, answering = window.align, threading.Event()
    operator.go_to("Align")
    assert not align.manual_control.counting
    operator.click(align.count_button)
    operator.wait(lambda: align.rates.live)
    shown = pair_figures(align.rates.rates)["heralding efficiency of a"]
    assert float(shown.rstrip(" %")) == pytest.approx(
        100 * window.bench_control.profile.simulation.heralding, rel=0.2
    )
    counter = window.bench_control.bench.devices["counter"]
    count = counter.count
    asked = threading.Event()
    counter.count = lambda *given: asked.set() or (answering.wait(60) and count(*given))
    operator.wait(lambda: asked.is_set() and not align.rates.live)
    assert align.manual_control.counting
    answering.set()
    operator.wait(lambda: align.rates.live)
    # The silence leaves a gap in the curve, once that is redrawn.
    operator.wait(lambda: np.isnan(align.charts[0].plot.listDataItems()[0].getData()[1]).any())


def test_the_histogram_shows_a_hidden_delay_where_the_counter_times_its_clicks(operator):
    tagger = {
        "devices.counter": {"driver": "swabian"},
        "simulation.errors": {"arms.b.detector.delay_ns": 12.0},
    }
    save_profile(edit_profile(load_profile("polarization-2"), tagger), operator.folder / "tagger.toml")
    align = operator.open(operator.folder / "tagger.toml").align
    operator.go_to("Align")
    operator.double_click(align.delays_button)
    view = align.delays.view
    operator.wait(lambda: view.histograms and view.histograms["a & b"].seconds > 0.5)
    late = max(
        (each for name, each in view.histograms.items() if name.endswith("& b")),
        key=lambda each: each.counts.max(),
    )
    assert view.isVisible() and late.centres_s[late.counts.argmax()] == pytest.approx(12e-9, abs=1e-9)
    operator.click(align.delays_button)
    operator.wait(lambda: align.rates.isVisible() and align.rates.live)
    assert operator.open("polarization-2").align.delays_button.isHidden()
