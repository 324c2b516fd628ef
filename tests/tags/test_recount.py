"""Files of tags, and a tomogram recounted from them."""

import itertools
import json
import struct

import numpy as np
import pytest

from labtomo.cli.main import exit_status
from labtomo.errors import InputError
from labtomo.tags import files, read_tags, recount
from labtomo_sim_devices.counter import Clicks

HYDRAHARP_T2, PICOHARP_T2 = 0x01010204, 0x00010203


def write_ptu(path, ticks, inputs, kind, tick_s, mode=2):
    """Records laid out as in PicoQuant's description of the format, with a marker after each overflow."""
    period, records, overflows = 2**25 if kind == HYDRAHARP_T2 else 210698240, [], 0
    for tick, number in zip(ticks.tolist(), inputs.tolist(), strict=True):
        if missed := tick // period - overflows:
            overflows += missed
            is_hydra = kind == HYDRAHARP_T2
            records += [0x7F << 25 | missed, 0x41 << 25] if is_hydra else [15 << 28] * missed + [15 << 28 | 1]
        source = number << 28 if kind == PICOHARP_T2 else (number - 1) << 25 if number else 1 << 31
        records.append(source | tick % period)
    integers = {
        "Measurement_Mode": mode,
        "TTResultFormat_TTTRRecType": kind,
        "TTResultFormat_BitsPerRecord": 32,
        "TTResult_NumberOfRecords": len(records),
    }
    header = b"PQTTTR\0\0" + b"1.0.00\0\0"
    header += b"".join(struct.pack("<32siIq", key.encode(), -1, 0x10000008, n) for key, n in integers.items())
    header += struct.pack("<32siId", b"MeasDesc_GlobalResolution", -1, 0x20000008, tick_s)
    header += struct.pack("<32siIq", b"Header_End", -1, 0xFFFF0008, 0)
    path.write_bytes(header + np.array(records, "<u4").tobytes())


@pytest.mark.parametrize("chunk", [1, 7, 10**6])
@pytest.mark.parametrize("kind", ["hydraharp", "picoharp", "npz", "npy"])
def test_a_file_gives_back_its_tags_however_it_is_cut(kind, chunk, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_CHUNK_TAGS", chunk)
    rng, path = np.random.default_rng(0), tmp_path / f"tags.{kind}"
    times_ps, inputs = 4 * np.sort(rng.integers(0, 4 * 10**9, 150)), rng.integers(0, 3, 150)
    if kind == "npz":
        np.savez_compressed(path, times_ps=times_ps.astype(">u8"), channels=inputs.astype(np.uint8))
    elif kind == "npy":
        np.save(path, np.column_stack([times_ps, inputs]))
    else:
        pytest.importorskip("ptufile")
        write_ptu(path, times_ps // 4, inputs, HYDRAHARP_T2 if kind == "hydraharp" else PICOHARP_T2, 4e-12)
    read_ps, read_inputs = map(np.concatenate, zip(*read_tags(path), strict=True))
    assert (read_ps.tolist(), read_inputs.tolist()) == (times_ps.tolist(), inputs.tolist())


@pytest.mark.parametrize("kind", ["ptu", "npz", "npy"])
def test_a_file_cut_short_is_refused_by_name(kind, tmp_path):
    path, numbers = tmp_path / f"tags.{kind}", np.arange(200)
    if kind == "ptu":
        pytest.importorskip("ptufile")
        write_ptu(path, numbers, numbers % 2, HYDRAHARP_T2, 1e-12)
    else:
        np.savez(path, times_ps=numbers, channels=numbers) if kind == "npz" else np.save(
            path, np.c_[numbers, numbers]
        )
    whole = path.read_bytes()
    for size in (0, 5, 20, 100, len(whole) // 2, len(whole) - 4):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=path.name):
            list(read_tags(path))


@pytest.fixture
def tomogram(tmp_path):
    """A complex pair's 36 projections, with input 2 late by 37.3 ns and many accidentals."""
    rng, half = np.random.default_rng(5), 0.5**0.5
    kets = {
        "H": [1, 0],
        "V": [0, 1],
        "D": [half, half],
        "A": [half, -half],
        "R": [half, 1j * half],
        "L": [half, -1j * half],
    }
    state = np.array([0.7, 0.2j, -0.3 + 0.4j, 0.1 - 0.458j])
    state /= np.linalg.norm(state)
    lines = ["setting,file"]
    for first, second in itertools.product(kets, kets):
        pairs = 6000 * abs(np.vdot(np.kron(kets[first], kets[second]), state)) ** 2
        means = {(1,): 9000, (2,): 9000, (1, 2): pairs}
        times_ps, inputs = Clicks(lambda *_, m=means: m, lambda: rng, {2: 37.3e-9}).tags(0, 0.004)
        np.savez(tmp_path / f"{first}{second}.npz", times_ps=times_ps, channels=inputs, seconds=0.004)
        lines.append(f"{first}{second},{first}{second}.npz")
    (tmp_path / "settings.csv").write_text("\n".join(lines))
    return tmp_path / "settings.csv", state


def test_any_window_that_holds_the_peak_gives_the_state(tomogram, capsys):
    table, state = tomogram
    out, totals = str(table.with_name("counts.csv")), []
    for options in ([], ["--window-ns", "12", "--delay-ns", "2=37.3", "--accidental-delay-ns", "200"]):
        assert (
            exit_status(
                ["recount", str(table), "--inputs", "1+2", "--out", out, "--force", "--json", *options]
            )
            == 0
        )
        totals.append(json.loads(capsys.readouterr().out))
        assert exit_status(["analyze", out, "--json"]) == 0
        fit = json.loads(capsys.readouterr().out)
        assert (
            np.vdot(state, (np.array(fit["rho_real"]) + 1j * np.array(fit["rho_imag"])) @ state).real > 0.98
        )
    narrow, wide = totals
    assert narrow["delays_ns"]["2"] == pytest.approx(37.3, abs=narrow["window_ns"] / 10)
    assert wide["accidentals"] > 3 * narrow["accidentals"]
    assert wide["counts"] - wide["accidentals"] == pytest.approx(
        narrow["counts"] - narrow["accidentals"], rel=0.04
    )


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("setting,file\nHH,HH.npz", {}, "which inputs coincide"),
        ("setting,file,inputs\nHH,gone.npz,1 2", {}, "line 2: .*gone.npz: no such file"),
        ("setting,file,inputs\nHH,HH.npz,one", {}, "line 2: 'one'"),
        ("setting,file,inputs\nHH,HH.npz,1 3", {"window_s": 1e-9, "delays_s": {}}, "click on input 3"),
        ("setting,file,inputs\nHH,HH.npz,1 2", {"delays_s": {3: 1e-9}}, "no row counts input 3"),
        ("setting;file;inputs;seconds\nHH;HH.npz;1,2;1e-6", {}, "its tags span"),
        ("setting,file,inputs\nHH,HH.npz,1 2", {"span_s": 1e-8}, "widen the span"),
        ("", {}, "`file`"),
    ],
)
def test_a_table_that_cannot_be_counted_says_why_and_writes_nothing(tomogram, text, options, words):
    table, _ = tomogram
    table.write_text(text)
    with pytest.raises(InputError, match=words):
        recount(table, table.with_name("counts.csv"), **options)
    assert not table.with_name("counts.csv").exists()


@pytest.mark.parametrize("late_s", [None, 1e-7])
def test_the_accidentals_of_triples_include_a_pair_with_a_stray_click(tmp_path, late_s):
    rng, means = np.random.default_rng(2), {(1,): 60_000, (2,): 60_000, (3,): 200_000, (1, 2): 50_000}
    times_ps, inputs = Clicks(lambda *_: means, lambda: rng, jitter_s=1e-11).tags(0, 0.1)
    np.savez(tmp_path / "a.npz", times_ps=times_ps, channels=inputs)
    (tmp_path / "a.csv").write_text("Three photons\n\nsetting;File;inputs;seconds\nHHH;a.npz;1 2 3;0,1\n")
    found = recount(
        tmp_path / "a.csv", tmp_path / "b.csv", window_s=8e-9, delays_s={}, accidental_delay_s=late_s
    )
    assert found.seconds == (0.1,) and found.counts[0] > 600
    assert found.accidentals[0] == pytest.approx(found.counts[0], rel=0.12)
