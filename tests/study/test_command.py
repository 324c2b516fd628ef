import csv
import json
import socket

import pytest

from labtomo.cli.main import exit_status
from labtomo.study import workers

SMALL = ["study", "--dims", "2x2", "--protocol", "cube,fo", "--runs", "3", "--counts", "1000"]
HERE = ["--workers", "1"]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def result_of(capsys, *arguments):
    assert exit_status([*SMALL, "--json", *arguments]) == 0
    return json.loads(capsys.readouterr().out)


def count_simulations(monkeypatch, interrupt_at=None):
    done, simulate = [], workers.simulate

    def counting(trial):
        if len(done) == interrupt_at:
            done.append(None)
            raise KeyboardInterrupt
        done.append(trial)
        return simulate(trial)

    monkeypatch.setattr(workers, "simulate", counting)
    return done


def test_json_table_and_plot_agree(capsys, tmp_path):
    states = ["--states", "haar,werner:0.9", "--states", "-1,0,0,1j"]
    found = result_of(capsys, *HERE, *states, "--table", "t.csv", "--plot", "p.svg", "--percentile", "50")
    assert found["counts"] == [100, 316, 1000]
    assert [(r["states"], r["protocol"], r["estimator"]) for r in found["results"][-2:]] == [
        ("-1,0,0,1j", "cube", "linear"),
        ("-1,0,0,1j", "fo", "ml"),
    ]
    first = found["results"][0]
    assert (first["ratio"], first["settings"], first["percentile"]) == (1, 9, first["median"])
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [float(row["mean"]) for row in rows] == [mean for r in found["results"] for mean in r["mean"]]
    assert rows[-1]["states"] == "'-1,0,0,1j"
    assert f"cube, slope {first['fit']['slope']:.2f}" in (tmp_path / "p.svg").read_text(encoding="utf-8")


def test_the_text_gives_fits_bounds_and_progress(capsys):
    assert exit_status([*SMALL, *HERE, "--reach", "1e-9", "--metric", "infidelity"]) == 0
    printed = capsys.readouterr()
    for words in ("infidelity", "18.75/N", "ratio to cube", "> 1,000"):
        assert words in printed.out
    assert printed.out.isascii()
    assert "6/6" in printed.err


def test_bases_to_completeness_stand_beside_the_published_lines(capsys, tmp_path):
    arguments = [
        "study",
        "--dims",
        "2x2",
        "--protocol",
        "rh,cube",
        "--runs",
        "1",
        "--exact",
        "--plot",
        "p.svg",
    ]
    assert exit_status([*arguments, *HERE]) == 0
    printed = capsys.readouterr().out
    assert "1 of 1" in printed
    assert "rank 1: BF 2, BG 5, KW 4" in printed
    assert "BG: 5" in (tmp_path / "p.svg").read_text(encoding="utf-8")


def test_an_option_reaches_the_protocols_that_have_it(capsys):
    found = result_of(capsys, *HERE, "--option", "min_block=250")
    assert [result["settings"] for result in found["results"]] == [9, 4]


def test_finished_runs_survive_an_interruption(capsys, monkeypatch):
    uninterrupted = result_of(capsys, *HERE, "--cache", "elsewhere")
    done = count_simulations(monkeypatch, interrupt_at=4)
    assert exit_status([*SMALL, *HERE]) == 130
    assert "finished runs are kept" in capsys.readouterr().err
    assert result_of(capsys, *HERE) == uninterrupted
    assert len(done) == 4 + 1 + 2


def test_only_damaged_added_or_changed_runs_are_simulated(capsys, monkeypatch, tmp_path):
    kept = [*HERE, "--cache", "läufe"]
    first = result_of(capsys, *kept)
    next((tmp_path / "läufe").rglob("*.json")).write_bytes(b'{"errors": [0.')
    done = count_simulations(monkeypatch)
    assert result_of(capsys, *kept) == first
    assert len(done) == 1
    result_of(capsys, *kept, "--runs", "4")
    assert len(done) == 1 + 2
    result_of(capsys, *kept, "--option", "min_block=300")
    assert len(done) == 1 + 2 + 3


def test_worker_processes_give_the_same_results(capsys):
    assert result_of(capsys, "--workers", "2", "--cache", "a") == result_of(capsys, *HERE, "--cache", "b")


def test_a_dask_cluster_gives_the_same_results(capsys):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        remote = result_of(capsys, "--scheduler", cluster.scheduler_address, "--cache", "a")
        assert sum(prefix.state_counts["memory"] for prefix in cluster.scheduler.task_prefixes.values()) >= 6
    assert remote == result_of(capsys, *HERE, "--cache", "b")


def test_a_missing_scheduler_is_named(capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert exit_status([*SMALL, "--scheduler", address]) == 2
    assert f"No Dask scheduler at {address}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--protocol", "fo", "--entangled"], "--entangled is for auto"),
        (["--protocol", "known"], "Unknown protocol 'known'"),
        (["--dims", "2x3", "--protocol", "amub"], "prime power"),
        (["--dims", "2x3", "--protocol", "known-basis"], "prime power"),
        (["--option", "minblock=3"], "Did you mean 'min_block'"),
        (["--option", "min_block=0"], "option 'min_block'"),
        (["--estimator", "linear", "--rank", "1"], "takes no rank"),
        (["--runs", "0"], "runs is 0"),
        (["--counts", "nan"], "counts is nan"),
        (["--from", "1e4"], "smallest N"),
        (["--states", ""], "Nothing to compare"),
        (["--percentile", "nan"], "--percentile"),
        (["--reach", "0"], "--reach"),
        (["--plot", "p.docx"], ".png"),
        (["--table", "taken.csv"], "--force"),
        (["--cache", "taken.csv"], "another --cache"),
        (["--workers", "2", "--scheduler", "unused"], "Leave one"),
    ],
)
def test_bad_input_is_refused_before_any_run(capsys, monkeypatch, tmp_path, arguments, message):
    (tmp_path / "taken.csv").write_text("mine", encoding="utf-8")
    monkeypatch.setattr("labtomo.study.run.on_local_cores", None)
    assert exit_status([*SMALL, *arguments]) == 2
    assert message in capsys.readouterr().err
    assert (tmp_path / "taken.csv").read_text(encoding="utf-8") == "mine"
