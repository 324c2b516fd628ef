import json

import numpy as np
import pytest

from labtomo.cli.main import exit_status
from labtomo.estimation.data import Observation
from labtomo.protocols.apparatus import Apparatus
from labtomo.protocols.loop import Loop
from labtomo.protocols.models.certificate import CertificateModel
from labtomo.quantum.bases import product_kets


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert exit_status([*line.split(), "--json"]) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out)

    return run


def certify(command, options, profile="polarization-2", status=0):
    return command(f"certify {profile} --dry-run --seed 1 --out run.jsonl {options}", status)


@pytest.mark.parametrize(
    ("test", "truth"), [("visibility", 0.988), ("chsh", 2.794), ("fidelity", 0.991), ("schmidt", 0.988)]
)
def test_each_test_needs_no_other_option(command, tmp_path, test, truth):
    found = certify(command, f"--test {test}")
    assert found["interval"][0] < found["interval_shot_noise"][0] < truth < found["interval"][1]
    assert (found["certified"], found["ending"], found["warnings"]) == (True, "decided", [])
    assert found["counts"] < 2e4 and any("Fair sampling" in sentence for sentence in found["assumptions"])
    assert command("analyze run.jsonl") == found


def test_a_session_is_reported_exported_and_judged_again(command, tmp_path):
    found = certify(command, "--test visibility --note <b>")
    for line in (
        "report run.jsonl --out r.html",
        "export run.jsonl --out e.csv",
        "export run.jsonl --out e.npz",
    ):
        command(line)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert found["sentence"] in page and "image/svg" in page and "<b>" not in page
    header, first = (tmp_path / "e.csv").read_text(encoding="utf-8").splitlines()[:2]
    assert header.endswith(",simulated") and first.endswith(",yes")
    assert np.load("e.npz")["counts"].sum() == found["counts"]
    assert command("analyze run.jsonl --level 0.999")["interval"][0] < found["interval"][0]
    assert not command("analyze run.jsonl --threshold 0.99")["certified"]


@pytest.mark.parametrize(
    ("options", "certified"),
    [
        ("--test chsh --state 0.8,0.1,0.2j,0.6j", True),
        ("--test chsh --state 1,0,0,1j --angles standard", False),
        ("--test visibility --state 1,0,0,1j --angles best", True),
        ("--test visibility --state HD", False),
        ("--test schmidt --state DR", False),
        ("--test fidelity --state 1,0,0,1j --target 1,0,0,-1j", False),
    ],
)
def test_verdicts(command, options, certified):
    assert certify(command, options)["certified"] is certified


@pytest.mark.parametrize(
    ("state", "number"), [("phi+", 3), ("0,0.8,0,0,0,0.5j,-0.4,0,0", 3), ("0,1,0,1j,0,0,0,0,0", 2)]
)
def test_schmidt_number_of_spatial_modes(command, state, number):
    assert certify(command, f"--test schmidt --state {state}", "spatial-9")["schmidt_number"] == number


def test_a_decided_run_is_extended_to_its_new_total(command):
    first = certify(command, "--test chsh")
    second = command(f"resume run.jsonl --counts {2 * first['counts']}")
    assert (first["ending"], second["ending"]) == ("decided", "budget")
    assert second["counts"] > 1.9 * first["counts"] and second["certified"]


def test_another_target_is_judged_at_the_runs_own_level_and_threshold(command):
    certify(command, "--test fidelity --target psi- --level 0.99 --threshold 0.8")
    again = command("analyze run.jsonl --target psi-")
    assert (again["level"], again["threshold"]) == (0.99, 0.8)


def test_a_run_that_was_cut_short_is_resumed(command):
    first = certify(command, "--test chsh --counts 3000 --whole-budget")
    second = command("resume run.jsonl --counts 30000")
    assert second["interval_shot_noise"][0] > first["interval_shot_noise"][0] and second["counts"] > 28000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--test fidelity --target mixed", "pure target"),
        ("--test schmidt --target HH", "not entangled"),
        ("--test schmidt --angles best", "does not apply"),
        ("--test chsh --precision 0.01", "does not apply"),
        ("--test chsh --level 95", "--level is 95"),
    ],
)
def test_refusals_come_before_any_file(command, tmp_path, options, message):
    assert message in certify(command, options, status=2)
    assert not list(tmp_path.glob("*.jsonl"))


def unequal_modes(size, rng):
    """Mode m with mode −m, in a spectrum that falls off, with phases of their own."""
    spectrum = np.exp(-(np.linspace(-0.7, 0.7, size) ** 2) + 2j * np.pi * rng.random(size))
    return np.diag(spectrum / np.linalg.norm(spectrum))[:, ::-1].ravel()


def test_a_survey_finds_the_pairs_and_phases_of_31_modes():
    rng = np.random.default_rng(0)
    ket, loop = (
        unequal_modes(31, rng),
        Loop(Apparatus((31, 31)), "auto", 1e6, 0, CertificateModel(test="schmidt")),
    )
    while block := loop.propose():
        means = [each.copies * np.abs(each.kets.conj() @ ket) ** 2 for each in block.settings]
        loop.record(
            [
                Observation(each, rng.poisson(mean).astype(float), np.full(len(mean), float(each.copies)))
                for each, mean in zip(block.settings, means, strict=True)
            ]
        )
    found = loop.estimate()
    assert found.schmidt_number >= 30 and 0.97 < found.value < abs(np.vdot(found.target, ket)) ** 2 + 0.003


def write_counts(path, settings, ket, noise):
    def text(amplitudes):
        return "+".join(f"({a.real:.8f}{a.imag:+.8f}i)|{m}>" for m, a in enumerate(amplitudes) if a)

    rng, lines = np.random.default_rng(0), ["mode1,mode2,counts"]
    for first, second in settings:
        chances = (1 - noise) * np.abs(product_kets([first, second]).conj() @ ket) ** 2 + noise / len(ket)
        counts = iter(rng.poisson(1e6 * chances))
        first, second = (list(map(text, kets)) for kets in (first, second))
        lines += [f"{a},{b},{next(counts)}" for a in first for b in second]
    path.write_text("\n".join(lines))


@pytest.mark.parametrize(("size", "noise", "number"), [(5, 0.02, 5), (31, 0.0, 31)])
def test_a_count_file_gives_its_own_target(command, tmp_path, size, noise, number):
    ket = unequal_modes(size, np.random.default_rng(1))
    amplitudes = ket.reshape(size, size)[:, ::-1].diagonal()
    tilted = np.fft.fft(np.eye(size)) * np.sqrt(np.abs(amplitudes) / np.abs(amplitudes).sum())
    partners = (tilted.conj() * amplitudes / np.abs(amplitudes))[:, ::-1]
    write_counts(tmp_path / "modes.csv", [(np.eye(size), np.eye(size)), (tilted, partners)], ket, noise)
    found = command("analyze modes.csv --test schmidt")
    assert found["schmidt_number"] == number and "taken to be exact" in found["warnings"][-1]
    assert abs(np.vdot(np.array(found["target_real"]) + 1j * np.array(found["target_imag"]), ket)) > 0.9999
    if size == 5:
        np.save("target.npy", ket)
        again = command("analyze modes.csv --test schmidt --target target.npy --ket-error 3")
        assert again["value"] == pytest.approx(found["value"], abs=1e-4) and not again["warnings"]
        assert again["interval"][0] < found["interval"][0] - 0.005
    else:
        assert "--test schmidt" in command("analyze modes.csv", status=2)


def test_a_table_of_polarizations_gives_visibility_and_fidelity(command, tmp_path):
    kets = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j], "L": [1, -1j]}
    kets = {name: np.array(ket) / np.linalg.norm(ket) for name, ket in kets.items()}
    state = np.array([0, 1, -np.exp(0.5j), 0]) / 2**0.5

    def write(firsts):
        rows = [
            f"{a}{b},{1e4 * abs(np.vdot(np.kron(kets[a], kets[b]), state)) ** 2:.0f}"
            for a in firsts
            for b in kets
        ]
        (tmp_path / "pairs.csv").write_text("\n".join(["setting,counts", *rows]))

    write("HVDARL")
    assert command("analyze pairs.csv --test visibility")["value"] == pytest.approx(
        (1 + np.cos(0.5)) / 2, 1e-3
    )
    fidelity = command("analyze pairs.csv --test fidelity --target psi-")
    assert fidelity["value"] == pytest.approx(np.cos(0.25) ** 2, 1e-3) and fidelity["certified"]
    chsh = command("analyze pairs.csv --test chsh")
    assert chsh["value"] == pytest.approx(2 * (np.cos(0.5) + np.sin(0.5)), 1e-3)
    write("HD")
    alone = command("analyze pairs.csv --test visibility")
    assert alone["value"] > 0.9 and not alone["certified"] and "no fringe" in alone["warnings"][0]
    assert "do not determine" in command("analyze pairs.csv --test fidelity --target psi-", status=2)
