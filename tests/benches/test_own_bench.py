"""The liquid-crystal bench of the docs, installed from outside the package and run."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from labtomo import plugins
from labtomo.benches.build import build_bench
from labtomo.benches.photon.manual import ManualControl
from labtomo.benches.profiles.files import edit_profile, load_profile
from labtomo.devices import DeviceError
from labtomo.errors import InputError
from tests.benches.support import deviance_sigmas, measure, random_settings
from tests.test_docs import ROOT, examples


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mylab")
    for _, title, text in examples(ROOT / "docs" / "how-to" / "own-bench.md"):
        if title:
            (folder / title).write_text(text, encoding="utf-8")
    target = tmp_path_factory.mktemp("site")
    offline = ["--no-index", "--no-build-isolation", "--no-deps", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", *offline, "-t", target, folder], check=True)
    return folder / "cells.toml", target


@pytest.fixture
def profile(installed, monkeypatch):
    monkeypatch.syspath_prepend(installed[1])
    plugins._registered.cache_clear()
    yield load_profile(installed[0])
    plugins._registered.cache_clear()


def test_the_command_finds_the_state_and_fits_the_cells(installed, tmp_path):
    command = ["run", installed[0], "--dry-run", "--state", "2,1+2j", "--seed", "1", "--json"]
    path = os.pathsep.join(filter(None, [str(installed[1]), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, "-m", "labtomo", *command],
        env=os.environ | {"PYTHONPATH": path},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    result, ket = json.loads(done.stdout), np.array([2, 1 + 2j]) / 3
    rho = np.array(result["rho_real"]) + 1j * np.array(result["rho_imag"])
    assert (ket.conj() @ rho @ ket).real > 0.995
    for key, true in {"first.most_rad": 9.1, "second.half_v": 2.08}.items():
        assert abs(result["instrument"][key]["value"] - true) < 3 * result["instrument"][key]["error"]


def test_its_aim_and_its_model_both_agree_with_its_twin(profile):
    exact = edit_profile(profile, {"simulation.errors": None})
    bench = build_bench(exact, dry_run=True, state="2,1+2j")
    bench.connect()
    readings = measure(bench, random_settings((2,), 20, 10**5))
    assert abs(deviance_sigmas(bench, readings)) < 3
    model, seen = exact.instrument_model(), readings[0].observation()
    (kets,) = model.project(model.read(seen).controls, model.values, np.zeros((2, 0))).factors
    assert np.abs((kets[:, 0].conj() * seen.setting.kets).sum(axis=1)) == pytest.approx([1, 1])


def test_its_knobs_can_be_set_by_hand(profile):
    bench = build_bench(edit_profile(profile, {"simulation.errors": None}), dry_run=True, state="H")
    bench.connect()
    control = ManualControl(bench)
    assert [(knob.device, knob.unit) for knob in control.knobs] == [("first", "V"), ("second", "V")]
    assert control.set_knob("second", 2.1) == control.knob_values()["second"] == 2.1
    assert control.rates(5).singles_hz["detector"] == pytest.approx(2e4 * np.cos(8.6 / 4) ** 2 + 50, rel=0.02)
    for device, value, cure in (
        ("second", 11, "0 to 10 V"),
        ("first", np.nan, "range"),
        ("frist", 1, "first"),
    ):
        with pytest.raises(InputError, match=cure):
            control.set_knob(device, value)
    bench.devices["second"].set_value(2.0)
    with pytest.raises(DeviceError, match=r"second: It reads 2 V, not 2\.1"):
        bench.analyzer.read_back()
