from unittest import mock

import numpy as np
import pytest

from labtomo.benches.base import Context
from labtomo.benches.photon.source_check.per_gate import GateCheck
from labtomo.estimation.data import Setting
from labtomo.session.planning.plan import Plan
from labtomo.session.run import measuring
from labtomo.session.run.start import new_run
from tests.benches.support import connected, measure, profile_of, random_settings

NAMES = ["polarization-1", "polarization-2", "slits-8", "spatial-9"]


def check(bench):
    """The check that has followed this bench so far."""
    return vars(bench).setdefault("check", GateCheck(bench))


def trouble(bench, settings, index=0, **context):
    measure(bench, settings, index, **context)
    return check(bench).check_block(Context(bench.rate_hz))


def warmed_up(name, changes=None, **options):
    bench = connected(name, changes, **options)
    settings = random_settings(bench.apparatus.dims, 1, 4000)
    assert trouble(bench, settings) is None
    return bench, settings


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("mishap", "reason"), [("darken", "dark"), ("flood", "saturated")])
def test_an_outage_is_seen_until_it_ends(name, mishap, reason):
    bench, settings = warmed_up(name)
    getattr(bench.table, mishap)(500)
    assert trouble(bench, settings).reason == reason
    assert check(bench).check_now(Context(bench.rate_hz)).reason == reason
    bench.clock.sleep(500)
    assert check(bench).check_now(Context(bench.rate_hz)) is None
    assert trouble(bench, settings) is None


@pytest.mark.parametrize(("name", "share"), [("polarization-2", 0.3), ("slits-8", 0.5), ("spatial-9", 0.5)])
def test_a_dip_that_is_over_by_the_end_of_the_block_is_seen(name, share):
    bench, settings = warmed_up(name, state="mixed")
    gates = []

    def darken_the_first_gate(activity):
        if activity.doing.startswith("counting") and activity.rates is None and not gates:
            gates.append(float(activity.doing.split()[1]))
            bench.table.darken(share * gates[0] + 0.01)

    assert "dipped" in trouble(bench, settings * 2, report=darken_the_first_gate).message


def dip(bench, seconds):
    """A `report` that darkens the source as counting first starts."""
    pending = [seconds]

    def report(activity):
        if activity.doing.startswith("counting") and activity.rates is None and pending:
            bench.table.darken(pending.pop())

    return report


def test_a_dip_of_an_eighth_of_a_gate_is_seen_in_steady_singles():
    bench, settings = warmed_up("polarization-2")
    assert "dipped" in trouble(bench, settings, report=dip(bench, 0.17)).message


def test_a_dip_in_the_first_gate_of_a_run_is_seen():
    bench, settings = connected("polarization-2"), random_settings((2, 2), 1, 4000)
    assert "dipped" in trouble(bench, settings, report=dip(bench, 0.3)).message


def test_a_dip_that_dims_a_gate_and_its_repeat_alike_is_seen():
    bench, settings = warmed_up("polarization-2")
    bench.table.brightness = 0.7
    measure(bench, settings)
    bench.table.brightness, repeat_s = 1.0, 5000 / 30_000
    assert (
        "dipped"
        in check(bench).check_block(Context(bench.rate_hz, report=dip(bench, 0.3 * repeat_s))).message
    )


def test_gates_that_only_hint_at_a_dip_are_compared_with_a_repeat():
    bench, settings = connected("slits-8", state="uniform"), [Setting(np.eye(8)[:1], copies=560)]
    gate_s = measure(bench, settings)[0].seconds[0] / 4
    seen = 0
    for index in range(40):
        measure(bench, settings, index, report=dip(bench, 1.75 * gate_s))
        seen += GateCheck(bench).check_block(Context(bench.rate_hz)) is not None
    assert seen >= 18, "the gates alone show about 12"


def test_a_weak_outcome_that_fell_wholly_into_a_dip_is_seen():
    bench = connected("slits-8", state="uniform")
    weak, bright = np.exp(2.7j * (np.arange(8) % 2)), np.ones(8)
    settings = [Setting(ket[None] / np.sqrt(8), copies=3000) for ket in (weak, bright)]
    exposure_s = measure(bench, settings)[0].seconds[0]
    assert "dipped" in trouble(bench, settings, report=dip(bench, exposure_s)).message


def test_a_flickering_source_soon_raises_no_more_doubts():
    bench, settings = warmed_up("polarization-2")
    rng, spoilt = np.random.default_rng(0), []

    def flicker(activity):
        bench.table.brightness = rng.uniform(0.93, 1.07)

    for index in range(100):
        measure(bench, settings, index, report=flicker)
        spoilt.append(check(bench).check_block(Context(bench.rate_hz, report=flicker)) is not None)
    assert sum(spoilt) <= 2


def test_a_laser_that_trips_in_the_last_gate_is_seen():
    bench = connected("slits-8", {"simulation.dark_s": [[1.0, 100]]}, state="uniform")
    assert trouble(bench, [Setting(np.ones((1, 8)) / np.sqrt(8), copies=8000)]).reason == "dark"


@pytest.mark.parametrize("lasts_s", [0.65, 0.75, 0.85, 1.0, 1.2])
def test_a_dip_that_ends_while_the_last_gate_is_looked_into_is_seen(lasts_s):
    bench = connected("slits-8", state="uniform")
    bench.table.darken(lasts_s)
    assert trouble(bench, [Setting(np.ones((1, 8)) / np.sqrt(8), copies=4000)]).reason == "dark"


def test_a_dip_is_not_lost_among_the_true_zeros_of_a_long_block():
    bench = connected("slits-8", {"simulation.dark_s": [[3.0, 11.4]]}, state="0,1,0,0,1j,0,1,1")
    assert "dipped" in trouble(bench, [Setting(np.eye(8), copies=5500)]).message


@pytest.mark.parametrize("name", ["slits-8", "spatial-9"])
def test_gates_at_one_aim_raise_no_false_alarm(name):
    bench = connected(name, {"simulation.rate_drift_per_h": -0.1}, state="haar")
    for index, copies in enumerate([30, 300, 3000, 30_000]):
        assert trouble(bench, random_settings(bench.apparatus.dims, 1, copies, index), index) is None


@pytest.mark.parametrize("name", NAMES)
def test_aiming_at_zero_is_no_trouble(name):
    dims = profile_of(name).dims
    bench = connected(name, state=np.eye(np.prod(dims))[0])
    at_zero = Setting(factors=[np.eye(size)[1:2] for size in dims], copies=20_000)
    for index in range(3):
        assert trouble(bench, [at_zero] * 2, index) is None


@pytest.mark.parametrize(
    "errors",
    [{}, {"source.rate_hz": -2700}, {"arms.a.reflected.efficiency": -0.45}],
    ids=["exact", "dim", "lopsided"],
)
def test_a_steady_source_raises_no_false_alarm(errors):
    bench = connected(
        "polarization-2", {"simulation.errors": errors, "simulation.rate_drift_per_h": -1}, state="HD"
    )
    context = Context(bench.rate_hz + errors.get("source.rate_hz", 0))
    for index, setting in enumerate(random_settings((2, 2), 150, 1000)):
        measure(bench, [setting], index)
        assert check(bench).check_block(context) is None
    assert check(bench).check_now(context) is None


def test_a_flash_too_short_to_saturate_a_gate_is_seen_and_not_learnt():
    bench, settings = warmed_up("polarization-2")

    def flash(activity):
        if activity.doing.startswith("counting") and activity.rates is None:
            bench.table.flood(0.02)

    assert "Stray light" in trouble(bench, settings, report=flash).message
    assert trouble(bench, settings) is None


def test_a_run_begun_in_room_light_goes_on_without_it():
    bench, settings = connected("polarization-2"), random_settings((2, 2), 1, 4000)
    bench.table.stray_hz = 1e5
    assert trouble(bench, settings) is None
    bench.table.stray_hz = 0
    trouble(bench, settings)
    assert check(bench).check_now(Context(bench.rate_hz)) is None
    assert trouble(bench, settings) is None


@pytest.mark.parametrize(("dark_fraction", "waits"), [(0.4, True), (0.05, False), (0, False)])
def test_a_run_waits_only_below_the_dark_fraction(tmp_path, dark_fraction, waits):
    bench = connected("polarization-2", {"source.dark_fraction": dark_fraction})
    runner = new_run(bench, Plan(protocol="fr", counts=8000, seed=1), tmp_path / "run.jsonl")
    waited, measure_block = [], bench.measure

    def dimmed(block, context):
        bench.table.brightness = 0.15 if block.index >= 3 and not waited else 1.0
        return measure_block(block, context)

    def wait_for_light(run, trouble, is_over):
        waited.append(trouble)
        bench.table.brightness = 1.0

    bench.measure = dimmed
    with mock.patch.object(measuring, "wait_for_light", wait_for_light):
        runner.run()
    assert bool(waited) == waits
