"""The figures of docs/evidence/auto.md: `python -m benchmarks.auto [SECTION ...]`.

Every protocol's counts are fitted by `auto`'s estimator, so the comparisons show what its design earns. The
constants of `auto` were tuned on other states and seeds than these.
"""

import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from joblib import Memory

from benchmarks.cache import cache_folder
from labtomo import load_session
from labtomo.benches.build import build_bench
from labtomo.benches.profiles.files import load_profile
from labtomo.estimation.statistics.quantities import make_quantity
from labtomo.protocols.apparatus import Apparatus
from labtomo.protocols.auto.protocol import Auto
from labtomo.protocols.loop import Loop
from labtomo.protocols.models.state import StateModel
from labtomo.quantum.bases import haar_basis
from labtomo.quantum.metrics import infidelity
from labtomo.quantum.states import density_matrix
from labtomo.session.load import session_instrument
from labtomo.session.planning.plan import Plan
from labtomo.session.run.start import new_run
from labtomo.study.ensembles import parse_ensemble
from labtomo.study.plan import Study, budget_grid
from labtomo.study.run import run_study
from labtomo.study.trial import measure

from .papers_common import table

CACHE = cache_folder("auto")
SEED = 2026
FADING = (0.95, 0.03, 0.015, 0.005)
FIGURES = ("fidelity", "purity", "negativity", "entropy")
remembered = Memory(CACHE, verbose=0).cache


def repeat(function, runs, *arguments):
    return np.array([function(*arguments, run) for run in range(runs)])


def with_error(values):
    error = np.std(values, ddof=1) / math.sqrt(len(values))
    places = max(0, 1 - math.floor(math.log10(error))) if error < 10 else 0
    return f"{np.mean(values):,.{places}f} ± {error:,.{places}f}"


def system(dims):
    return f"{len(dims)} qubits" if len(dims) > 2 else " × ".join(map(str, dims))


def _state(dims, states, run):
    rng = np.random.default_rng([SEED, run, 4])
    if states == "fading":
        vectors = haar_basis(math.prod(dims), rng)[: len(FADING)]
        return (vectors.T * FADING) @ vectors.conj()
    return parse_ensemble(states, dims)(rng)


def _ideal_loop(dims, rho, protocol, counts, run, precision=None):
    rng = np.random.default_rng([SEED, run, 5])
    loop = Loop(Apparatus(dims), protocol, counts, SEED + run, StateModel(precision=precision))
    while block := loop.propose():
        loop.record(measure(block.settings, rho, dims, rng))
    return loop


@remembered
def _scaled_infidelity(dims, states, protocol, counts, run):
    rho = _state(dims, states, run)
    history = _ideal_loop(dims, rho, protocol, counts, run).history
    return history.counts * infidelity(Auto().estimate(history).rho, rho)


def _comparison(cases, protocols):
    rows = []
    for dims, states, counts, runs in cases:
        errors = [repeat(_scaled_infidelity, runs, dims, states, name, counts) for name in protocols]
        gain = min(np.mean(other) for other in errors[1:]) / np.mean(errors[0])
        rows.append(
            [system(dims), states, f"{counts:.0e}", str(runs), *map(with_error, errors), f"{gain:.1f}"]
        )
        print(rows[-1], file=sys.stderr, flush=True)
    return table(["System", "States", "N", "Runs", *(f"`{name}`" for name in protocols), "Gain"], rows)


def accuracy():
    cases = [((2, 2), "nearly-pure", 1e5, 40)]
    cases += [((3, 3), "haar", 1e5, 100)]
    cases += [((3, 3), states, 1e5, 20) for states in ("table4:2", "table4:9", "bures")]
    return _comparison(cases, ["auto", "fo", "cube"])


def large():
    cases = [((6, 6), "haar", 3e5, 10), ((6, 6), "fading", 1e6, 3), ((7, 7), "fading", 1e6, 3)]
    return _comparison([*cases, ((11, 11), "fading", 1e6, 2)], ["auto", "fo"])


def qtb():
    rows = []
    for states, first, last in [("haar", 4e3, 2e4), ("nearly-pure", 5e4, 3e5)]:
        study = Study((2, 2), ["auto"], [states], 400, budget_grid(first, last, 6), SEED)
        curve = run_study(study, "infidelity", cache=CACHE)[states, "auto"]
        rows.append([states, f"{curve.budget_to_reach(1e-3, 95):.2e}"])
    return table(["States", "Copies"], rows)


@remembered
def _run_to_precision(dims, states, request, run):
    rho = _state(dims, states, run)
    loop = _ideal_loop(dims, rho, "auto", 1e9, run, request)
    return infidelity(loop.estimate().rho, rho), loop.history.counts


def precision():
    rows = []
    for dims, states, request in [
        ((2, 2), "haar", 1e-3),
        ((2, 2), "nearly-pure", 1e-2),
        ((2, 2), "nearly-pure", 1e-3),
        ((2, 2), "bures", 1e-3),
        ((3, 3), "haar", 1e-3),
        ((3, 3), "table4:9", 1e-2),
        ((3, 3), "bures", 1e-2),
    ]:
        runs = 500 if (dims, request) == ((2, 2), 1e-2) else 100
        errors, counts = repeat(_run_to_precision, runs, dims, states, request).T
        kept = f"{np.mean(errors <= request):.0%}"
        rows.append([system(dims), states, f"{request:.0e}", str(runs), kept, f"{np.median(counts):.1e}"])
    return table(["System", "States", "Request", "Runs", "Within it", "Median counts"], rows)


@remembered
def _dry_run(name, states, protocol, counts, run):
    """The infidelity and the bench seconds of one run on an ordinary bench, drawn afresh."""
    profile, seed = load_profile(name), SEED + run
    rho = _state(profile.dims, states, run)
    with (
        tempfile.TemporaryDirectory() as folder,
        build_bench(profile, dry_run=True, state=rho, seed=seed, draw_errors=True) as bench,
    ):
        plan = Plan(protocol=protocol, counts=counts, seed=seed)
        session = load_session(new_run(bench, plan, Path(folder, "run.jsonl")).run().path)
    loop = session.header.loop(session.plan, session_instrument(session))
    for block in session.blocks:
        loop.record(block.observations)
    return session.counts * infidelity(Auto().estimate(loop.history).rho, rho), session.bench_seconds


def twins():
    rows, protocols = [], ("auto", "fo", "cube")
    for states, runs in [("nearly-pure", 150), ("haar", 50)]:
        results = [repeat(_dry_run, runs, "polarization-2", states, name, 1e5).T for name in protocols]
        rows.append([states, str(runs), *(f"{with_error(e)} in {s.mean():.0f} s" for e, s in results)])
    return table(["States", "Runs", *(f"`{name}`" for name in protocols)], rows)


@remembered
def _intervals_hold(dims, counts, run):
    """Whether each figure's 90 % interval holds, the share of elements that do, and the seconds they took."""
    rho = _state(dims, "fading", run)
    estimate, target = _ideal_loop(dims, rho, "auto", counts, run).estimate(), np.linalg.eigh(rho)[1][:, -1]
    held, start = [], time.process_time()
    for name in FIGURES:
        against = target if name == "fidelity" else None
        low, high = estimate.interval(name, target=against)
        state = None if against is None else density_matrix(against)
        held.append(low <= make_quantity(name, dims, state).value(rho) <= high)
    low, high = (ends.view(float) for ends in estimate.element_intervals())
    parts = np.ascontiguousarray(rho).view(float)
    result = [*held, np.mean((low - 1e-12 <= parts) & (parts <= high + 1e-12)), time.process_time() - start]
    print(dims, np.round(result, 2), estimate.warnings, file=sys.stderr, flush=True)
    return result


def coverage():
    rows = []
    for dims, runs in [((6, 6), 30), ((11, 11), 6)]:
        *held, elements, seconds = repeat(_intervals_hold, runs, dims, 1e6).T
        cells = [*(f"{each.sum():.0f}" for each in held), f"{elements.mean():.0%}", f"{seconds.max():.0f} s"]
        rows.append([system(dims), str(runs), *cells])
    return table(["System", "Runs", *map(str.capitalize, FIGURES), "Elements", "Longest"], rows)


SECTIONS = {
    "twins": twins,
    "coverage": coverage,
    "accuracy": accuracy,
    "large": large,
    "qtb": qtb,
    "precision": precision,
}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or SECTIONS:
        print(f"## {chosen}\n\n{SECTIONS[chosen]()}\n", flush=True)
