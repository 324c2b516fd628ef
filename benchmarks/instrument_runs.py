"""One adaptive run on a simulated bench whose hidden errors are drawn afresh."""

import time
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

from labtomo.benches.base import Context
from labtomo.benches.build import build_bench
from labtomo.benches.instrument import instrument_model
from labtomo.benches.profiles.files import edit_profile, load_profile
from labtomo.benches.profiles.hidden_errors import with_drawn_errors
from labtomo.protocols.loop import Loop
from labtomo.protocols.models.state import StateModel
from labtomo.quantum.metrics import PAULI_MATRICES, infidelity
from labtomo.quantum.targets import parse_state


@dataclass(frozen=True)
class Case:
    profile: str
    counts: float = 1e6
    flaws: str = "all"
    """With "steady" there is no flicker or repeatability, and with "plates" no leakage either."""
    scale: float = 1.0
    """The hidden errors, in the declared standard deviations."""
    fitted: bool = True
    """If not, the run takes the profile to be exact."""
    state: str | None = None
    one_detector: bool = False
    changes: dict = field(default_factory=dict)
    seconds: float | None = None
    """Stop at this bench time."""
    target: str | None = None
    """Measure the coverage too, with the fidelity to this state as well as to the true one."""


def profile_of(case, seed):
    profile = load_profile(case.profile)
    changes, uncertainty = dict(case.changes), dict(profile.uncertainty)
    if case.flaws != "all":
        absent = ("flicker", "repeatability_deg", *["leakage"] * (case.flaws == "plates"))
        changes |= {key: 0.0 for key in profile.calibrated_values() if key.endswith(absent)}
        uncertainty = {key: size for key, size in uncertainty.items() if not key.endswith(absent)}
    if case.one_detector:
        changes = {key: value for key, value in changes.items() if "reflected" not in key}
        changes |= {f"arms.{arm}.reflected": None for arm in profile.arms}
        uncertainty = {key: size for key, size in uncertainty.items() if "reflected" not in key}
    scaled = {key: np.multiply(size, case.scale).tolist() for key, size in uncertainty.items()}
    profile = edit_profile(
        profile, changes | {"uncertainty": scaled if case.scale else {}, "simulation.errors": {}}
    )
    return edit_profile(
        with_drawn_errors(profile, seed) if case.scale else profile, {"uncertainty": uncertainty}
    )


def measured(case, seed):
    """The estimate, the true state, the bench's seconds, and the computer's between blocks."""
    profile = profile_of(case, seed)
    model = StateModel(instrument=instrument_model(profile) if case.fitted else None)
    with build_bench(profile, dry_run=True, state=case.state, seed=seed) as bench:
        bench.connect()
        loop, computing_s = Loop(bench.apparatus, "auto", case.counts, seed, model), 0.0
        while case.seconds is None or bench.clock.now_s() < case.seconds:
            start_s = time.process_time()
            if (block := loop.propose()) is None:
                break
            computing_s += time.process_time() - start_s
            context = Context(bench.rate_hz, seed, calibration=loop.history.aiming_values)
            loop.record(
                [reading.observation(bench.clock.now_s()) for reading in bench.measure(block, context)]
            )
        return loop.estimate(), bench.true_state, bench.clock.now_s(), computing_s


def up_to_rotations(rho, truth):
    """The least infidelity once each of two qubits may be turned in any way."""

    def turned(angles):
        left, right = (expm(-1e-2j * np.tensordot(half, PAULI_MATRICES, 1)) for half in angles.reshape(2, 3))
        unitary = np.kron(left, right)
        return 1e4 * infidelity(unitary @ rho @ unitary.conj().T, truth)

    return minimize(turned, np.zeros(6), method="BFGS", options={"gtol": 1e-3, "eps": 1e-5}).fun / 1e4


def outcome(case, seed):
    """JSON values: what one run claimed, and what was true."""
    estimate, truth, bench_s, computing_s = measured(case, seed)
    result = {"infidelity": infidelity(estimate.rho, truth), "counts": estimate.counts}
    result |= {"bench_s": bench_s, "computing_s": computing_s}
    if estimate.dims == (2, 2) and case.counts > 1e5:
        result["rotated"] = up_to_rotations(estimate.rho, truth)
    if case.target is None:
        return result
    result |= {"expected": estimate.expected_infidelity, "warned": bool(estimate.warnings)}
    asked = {
        "true fidelity": ("fidelity", truth),
        "fidelity": ("fidelity", parse_state(case.target, estimate.dims)),
    }
    asked["purity"] = "purity", None
    if len(estimate.dims) > 1:
        asked["entanglement"] = "concurrence" if estimate.dims == (2, 2) else "negativity", None
    for title, (name, target) in asked.items():
        true = estimate._quantity(name, target).value(truth)
        for prefix, shot_noise in (("", False), ("shot noise: ", True)):
            low, high = estimate.interval(name, target=target, shot_noise=shot_noise)
            result[prefix + title] = bool(low - 1e-9 <= true <= high + 1e-9)
    return result
