"""How closely a drifting state is followed, whether its intervals hold, and what an update costs.

python -m benchmarks.tracking [qubit] [pair] [jump] [cost] [bench] [start] [--runs N]
"""

import argparse
import pickle
import tempfile
import time
from pathlib import Path

import numpy as np

from labtomo.benches.build import build_bench
from labtomo.benches.profiles.files import edit_profile, load_profile
from labtomo.estimation.data import Dataset
from labtomo.estimation.estimators import fit_state
from labtomo.quantum.metrics import infidelity
from labtomo.quantum.states import density_matrix, depolarize, haar_ket
from labtomo.quantum.targets import parse_state
from labtomo.session.load import load_session, session_instrument
from labtomo.session.planning.plan import Plan
from labtomo.session.run.start import new_run
from tests.protocols.tracking import drifting as sources

BELL = parse_state("phi+", (2, 2))
PHASE = sources.on_qubit(0, 2, sources.PAULIS[2])
PAIR_HZ = 3000
WINDOWS = (6, 9, 14, 21, 32, 48, 72, 108, 162)


def qubit(runs):
    """Each run lasts 100 time constants √(2/qR), of which the first 20 are left out."""
    rate_hz = 1e4
    print("q (rad²/s)  infidelity  limit  ratio  drift rate found / q")
    for q in (1e-5, 1e-4, 1e-3, 1e-2, 1e-1):
        seconds, limit, means = 100 * np.sqrt(2 / (q * rate_hz)), np.sqrt(q / (2 * rate_hz)), []
        for seed in range(runs):
            loop, rho = (
                sources.tracking_loop((2,), seed),
                density_matrix(haar_ket(2, np.random.default_rng(seed))),
            )
            rows = [
                (infidelity(loop.estimate().rho, truth), loop.estimate().drift_rate, seen[0].setting.copies)
                for time_s, truth, seen in sources.follow(
                    loop, rho, sources.local_diffusion(q, 1), rate_hz, seconds, seed
                )
                if time_s > seconds / 5
            ]
            means.append(np.average(rows, axis=0, weights=np.array(rows)[:, 2]))
        error, found, _ = np.mean(means, axis=0)
        noise = np.std(means, axis=0)[0] / np.sqrt(max(runs - 1, 1))
        print(
            f"{q:g}  {error:.2e}  {limit:.2e}  {error / limit:.2f} ± {noise / limit:.2f}  {found / q:.1f}",
            flush=True,
        )


def shares(held):
    return np.mean(held, axis=0).round(2)


def fading(rho, time_s, seconds, rng):
    return depolarize(rho, 2e-4 * seconds)


def pair(runs):
    """Against fits of the last n settings, with n, the estimator and the rank all chosen in hindsight."""
    entangling = [np.kron(first, second) for first in sources.PAULIS for second in sources.PAULIS]
    tilted = sources.on_qubit(1, 2, sources.PAULIS[0] + sources.PAULIS[2]) / np.sqrt(2)
    cases = {
        "each photon wanders": (0.02, sources.local_diffusion(1e-4, 2)),
        "the same, pure": (0.0, sources.local_diffusion(1e-4, 2)),
        "the phase wanders": (0.02, sources.diffusion(1e-3, [PHASE])),
        "one axis wanders": (0.02, sources.diffusion(1e-3, [tilted])),
        "the phase runs": (0.02, lambda rho, _, seconds, rng: sources.turned(rho, 0.005 * seconds * PHASE)),
        "entangling drift": (0.02, sources.diffusion(3e-5, entangling)),
        "noise grows": (0.02, fading),
        "no drift": (0.02, sources.steady),
    }
    print("case  infidelity  best window  ratio  intervals  held: fidelity, purity, concurrence, phase")
    for name, (noise, drift) in cases.items():
        tracked, windowed, held = [], [], []
        fits = [("ml", "full"), ("hedged", "full")] if noise else [("ml", "full"), ("ml", 1)]
        for seed in range(runs):
            loop, everything, due_s = sources.tracking_loop((2, 2), seed), [], 60.0
            for time_s, truth, seen in sources.follow(loop, sources.pair(noise), drift, PAIR_HZ, 260, seed):
                everything += seen
                if time_s < due_s:
                    continue
                due_s += 4
                held.append(sources.held(loop.estimate(), truth, BELL))
                if len(held) % 5 == 0:
                    tracked.append(infidelity(loop.estimate().rho, truth))
                    windows = [Dataset((2, 2), tuple(everything[-size:])) for size in (*WINDOWS, 0)]
                    windowed.append(
                        [infidelity(fit_state(data, *fit).rho, truth) for data in windows for fit in fits]
                    )
        ours, best = np.mean(tracked), np.mean(windowed, axis=0).min()
        print(
            f"{name}  {ours:.2e}  {best:.2e}  {ours / best:.2f}  {len(held)}  {shares(held)}",
            flush=True,
        )


def jump(runs):
    """The time until the infidelity stays below a tenth of the jump's, or 0.01 if that is more."""
    jumps = {
        "phase by 90°": lambda rho: sources.turned(rho, np.pi / 4 * PHASE),
        "phase by 20°": lambda rho: sources.turned(rho, np.pi / 18 * PHASE),
        "one photon by 60°": lambda rho: sources.turned(
            rho, np.pi / 6 * sources.on_qubit(1, 2, sources.PAULIS[0])
        ),
        "20 % more noise": lambda rho: depolarize(rho, 0.2),
    }
    print("jump  its infidelity  seconds to recover: median, worst  intervals held in the next 20 s")
    for name, change in jumps.items():
        delays, held = [], []
        for seed in range(2 * runs):
            drift = sources.with_jump(sources.local_diffusion(1e-5, 2), 60.0, change)
            loop, size, recovered_s = sources.tracking_loop((2, 2), seed), None, None
            for time_s, truth, _ in sources.follow(loop, sources.pair(), drift, PAIR_HZ, 90, seed):
                if time_s < 60:
                    size = infidelity(truth, change(truth))
                elif infidelity(loop.estimate().rho, truth) > max(size / 10, 0.01):
                    recovered_s = None
                elif recovered_s is None:
                    recovered_s = time_s
                if 65 < time_s < 85 and loop.history.block_count % 4 == 0:
                    held.append(sources.held(loop.estimate(), truth, BELL))
            delays.append((recovered_s or np.inf) - 60)
        print(
            f"{name}  {size:.3f}  {np.median(delays):.1f}  {max(delays):.1f}  {shares(held)}",
            flush=True,
        )


def cost(runs):
    """CPU time for a block with its simulation, and the size of all that the loop holds."""
    loop, hour, blocks, errors = sources.tracking_loop((2, 2), options={"setting_seconds": 10}), 1, 0, []
    started = time.process_time()
    print("hour  blocks  ms a block  kB held  infidelity")
    for time_s, truth, _ in sources.follow(
        loop, sources.pair(), sources.local_diffusion(1e-8, 2), PAIR_HZ, 36_000
    ):
        blocks += 1
        errors.append(infidelity(loop.estimate().rho, truth))
        if time_s >= 3600 * hour:
            each_ms, held = 1e3 * (time.process_time() - started) / blocks, len(pickle.dumps(loop.history))
            print(f"{hour}  {blocks}  {each_ms:.2f}  {held / 1e3:.0f}  {np.mean(errors):.1e}", flush=True)
            hour, blocks, errors, started = hour + 1, 0, [], time.process_time()


def bench(runs):
    """Dry runs of `polarization-2` whose errors are drawn afresh, tracked with and without a model."""
    profile, degrees_per_s = load_profile("polarization-2"), 0.1
    edits = {"simulation.errors": None, "simulation.phase_drift_deg_per_h": 3600 * degrees_per_s}
    held, errors, widths = {True: [], False: []}, {True: [], False: []}, []
    for seed in range(4 * runs):
        source = build_bench(
            edit_profile(profile, edits), dry_run=True, state="phi+", seed=seed, draw_errors=True
        )
        with tempfile.TemporaryDirectory() as folder:
            runner = new_run(
                source, Plan(model="tracking", seconds=240, seed=seed), Path(folder) / "run.jsonl"
            )
            runner.run()
            session = load_session(runner.path)
        for knows in held:
            loop = session.header.loop(session.plan, session_instrument(session) if knows else None)
            for block in session.blocks:
                loop.record(block.observations)
                if (now := loop.estimate()).time_s > 60 and block.index % 10 == 0:
                    truth = sources.turned(
                        source.true_state, np.radians(degrees_per_s * now.time_s) / 2 * PHASE
                    )
                    held[knows].append(sources.held(now, truth, BELL))
                    errors[knows].append(infidelity(now.rho, truth))
                    widths += [[high - low for _, low, high in now.figures(BELL).values()]] * knows
    print("instrument model  infidelity  intervals  held: fidelity, purity, concurrence, phase")
    for knows, rows in held.items():
        print(f"{knows}  {np.mean(errors[knows]):.1e}  {len(rows)}  {shares(rows)}")
    print("median widths with the model", np.median(widths, axis=0).round(3))


def start(runs):
    """The first intervals of dry runs of `polarization-2`, on a Bell state and on random ones in turn."""
    profile, rows = edit_profile(load_profile("polarization-2"), {"simulation.errors": None}), []
    for seed in range(200, 200 + 20 * runs):
        source = build_bench(
            profile, dry_run=True, state=("phi+", "haar")[seed % 2], seed=seed, draw_errors=True
        )
        with tempfile.TemporaryDirectory() as folder:
            plan = Plan(model="tracking", seconds=25, seed=seed)
            session = load_session(new_run(source, plan, Path(folder) / "run.jsonl").run().path)
        loop = session.header.loop(session.plan, session_instrument(session))
        for block in session.blocks:
            loop.record(block.observations)
            if (now := loop.estimate()).determined:
                rows.append([now.time_s, *sources.held(now, source.true_state, BELL)])
                break
    print("runs  mean time (s), held: fidelity, purity, concurrence, phase")
    print(len(rows), shares(rows))


PARTS = {"qubit": qubit, "pair": pair, "jump": jump, "cost": cost, "bench": bench, "start": start}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](arguments.runs)
