import json
import socket
from pathlib import Path

import numpy as np
import pytest

from labtomo.benches.profiles.files import load_profile, profile_changes, save_profile
from labtomo.cli.main import exit_status
from labtomo.quantum.metrics import fidelity
from labtomo.quantum.states import haar_ket
from tests.benches.support import profile_of


@pytest.fixture(autouse=True)
def in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "labtomo.devices.discovery.discover", lambda: {"Serial ports": ["COM9"], "Monitors": []}
    )


def as_json(capsys, *arguments, status=0):
    assert exit_status([*arguments, "--json"]) == status
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("name", "protocol", "counts"),
    [
        ("polarization-1", "fo", "1e4"),
        ("polarization-2", "fo", "1e4"),
        ("slits-8", "fo", "3e4"),
        ("slits-8", "3bb", "1e5"),
        ("spatial-9", "fo", "1e5"),
    ],
)
def test_a_dry_run_recovers_a_random_complex_state(capsys, name, protocol, counts):
    ket = haar_ket(np.prod(load_profile(name).dims), np.random.default_rng(11))
    np.save("state.npy", ket)
    options = ["--protocol", protocol, "--counts", counts, "--state", "state.npy", "--seed", "1"]
    result = as_json(capsys, "run", name, "--dry-run", *options)
    assert fidelity(np.array(result["rho_real"]) + 1j * np.array(result["rho_imag"]), ket) > 0.98


def test_three_bases_recover_the_papers_state_from_the_preparation_panels(capsys):
    options = ["--protocol", "3bb", "--target", "1,-1,1,-1,1,-1,1,-1", "--seed", "1"]
    shipped = as_json(capsys, "run", "slits-8", "--dry-run", *options)
    assert shipped["fidelity"] > 0.98 and not shipped["warnings"]


def test_profiles_lists_shows_and_copies(capsys):
    assert {"name": "spatial-9", "dims": [3, 3]}.items() <= as_json(capsys, "profiles")["profiles"][
        -1
    ].items()
    assert exit_status(["profiles", "slits-8"]) == 0
    shown = capsys.readouterr().out
    assert exit_status(["profiles", "slits-8", "--out", "mine.toml"]) == 0
    assert load_profile("mine.toml").path.read_text(encoding="utf-8") == shown
    assert exit_status(["profiles", "spatial-9", "--out", "mine.toml"]) == 2
    assert exit_status(["profiles", "--out", "other.toml"]) == 2


def test_check_reads_every_device_and_lists_what_is_there(capsys):
    assert exit_status(["check", "polarization-1", "--dry-run", "--wire"]) == 0
    out = capsys.readouterr().out
    assert out.count("  ok  ") == 3
    assert "Serial ports:\n  COM9" in out
    assert "Monitors:\n  none" in out


def test_check_reports_all_faults_together(capsys):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = f"socket://127.0.0.1:{deaf.getsockname()[1]}"
        ports = {f"devices.{name}.port": port for name in ("qwp", "counter")}
        save_profile(profile_of("polarization-1", ports | {"devices.hwp": {"driver": "manual"}}), "mine.toml")
        report = as_json(capsys, "check", "mine.toml", status=3)
    assert {device["name"]: bool(device["error"]) for device in report["devices"]} == {
        "qwp": True,
        "hwp": False,
        "counter": True,
    }


def test_calibrate_saves_a_profile_that_measures_well(capsys):
    errors = {"arms.signal.qwp.zero_deg": 14.2, "arms.signal.hwp.zero_deg": -9.1}
    save_profile(profile_of("polarization-1", {"simulation.errors": errors}), "mine.toml")
    result = as_json(capsys, "calibrate", "mine.toml", "--dry-run")
    assert result["changes"]["arms.signal.qwp.zero_deg"]["new"] == pytest.approx(27.3 + 14.2, abs=0.1)
    assert result["profile"].endswith("mine-calibrated.toml")
    assert Path(result["fits"]).read_bytes().startswith(b"\x89PNG")
    run = ["--dry-run", "--protocol", "cube", "--seed", "1"]
    before, after = (
        as_json(capsys, "run", path, *run)["true_fidelity"] for path in ("mine.toml", result["profile"])
    )
    assert before < 0.95 < 0.995 < after


def test_calibrate_overwrites_nothing_and_refuses_early(capsys):
    for _ in range(2):
        assert exit_status(["calibrate", "slits-8", "--dry-run", "--only", "darks"]) == 0
    assert "detector.dark_hz" in capsys.readouterr().out
    assert profile_changes(*map(load_profile, ("slits-8-calibrated.toml", "slits-8-calibrated-2.toml"))) == {}
    assert exit_status(["calibrate", "slits-8", "--dry-run", "--out", "slits-8-calibrated.toml"]) == 2
    assert exit_status(["calibrate", "slits-8", "--dry-run", "--only", "dark"]) == 2
    assert "Did you mean 'darks'" in capsys.readouterr().err
    assert exit_status(["calibrate", "ibm", "--dry-run"]) == 2


def test_a_failed_calibration_is_an_instrument_fault(capsys):
    save_profile(profile_of("polarization-1", {"simulation.dark_s": [[0, 1e6]]}), "mine.toml")
    assert exit_status(["calibrate", "mine.toml", "--dry-run", "--only", "plates"]) == 3
    assert "do not fit two wave plates" in capsys.readouterr().err
