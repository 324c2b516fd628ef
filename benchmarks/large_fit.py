"""Fits of many qubits in all Pauli bases, beside qMLE in Octave and beside another release of labtomo.

    python -m benchmarks.large_fit [--qmle FOLDER] [--other PYTHON] [QUBITS ...]

FOLDER holds a copy of github.com/qMLE/qMLE, and PYTHON is the interpreter that the other release is installed
in. Every fit has a process of its own and one thread. qMLE is stopped within 0.1 of our log-likelihood.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.io import savemat

from labtomo.estimation.data import Dataset, Setting
from labtomo.estimation.reconstruct import estimate_state
from labtomo.quantum.bases import PAULI_BASES
from labtomo.quantum.states import depolarize, haar_ket
from labtomo.study.trial import measure

SHOTS = 1000
ONE_THREAD = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
OCTAVE = """
load data.mat; operators = repmat({effects}, 1, qubits); best = Inf;
for start = {'bootstrap', 'white'}
  before = cputime;
  rho = qse_apg(operators, f, struct('threshold_fval', threshold, 'rho0', start{1}));
  seconds = cputime - before; p = qmt(rho, operators);
  if -f(f > 0)' * log(p(f > 0)) <= threshold, best = min(best, seconds); end
end
printf('%g\\n', best);
"""


def peak_bytes():
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def fit_here(qubits, seed, folder):
    """Uses only what every release has. Leaves the data, and the likelihood to reach, for qMLE."""
    rng, dims = np.random.default_rng([qubits, seed]), (2,) * qubits
    truth = depolarize(haar_ket(2**qubits, rng), 0.02)
    bases = list(PAULI_BASES.values())
    settings = [Setting(factors=chosen, copies=SHOTS) for chosen in itertools.product(bases, repeat=qubits)]
    observations, seconds = tuple(measure(settings, truth, dims, rng)), []
    for _ in range(max(1, 4 ** (7 - qubits) if qubits > 4 else 100)):
        data, start = Dataset(dims, observations), time.process_time()
        estimate = estimate_state(data)
        seconds.append(time.process_time() - start)
    result = {"seconds": min(seconds), "bytes": peak_bytes(), "fit": estimate.fit.log_likelihood}
    by_qubit = np.arange(2 * qubits).reshape(2, qubits).T.ravel()
    f, p = (
        (values / values.sum()).reshape((3,) * qubits + dims).transpose(by_qubit).reshape(-1, 1)
        for values in (data.counts, estimate.predicted_counts)
    )
    kets = np.concatenate(bases)
    threshold = -float(f[f > 0] @ np.log(p[f > 0])) + 0.1 / data.counts.sum()
    effects = np.einsum("ki,kj->ijk", kets, kets.conj()) / 3
    savemat(
        Path(folder, "data.mat"),
        {"f": f, "effects": effects, "qubits": float(qubits), "threshold": threshold},
    )
    print(json.dumps(result))


def output(command, folder):
    done = subprocess.run(command, cwd=folder, env=ONE_THREAD, check=True, capture_output=True, text=True)
    return done.stdout.splitlines()[-1]


def row(qubits, seed, options):
    with tempfile.TemporaryDirectory() as folder:
        child = [str(Path(__file__).resolve()), "--child", str(seed), folder, str(qubits)]
        pythons = [python for python in (options.other, sys.executable) if python]
        turns = [
            [json.loads(output([p, "-P", *child], folder)) for p in pythons] for _ in range(options.turns)
        ]
        *other, ours = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True))
        cells = [str(qubits), f"{ours['seconds']:.3g} s", f"{ours['bytes'] / 1e9:.2f} GB"]
        cells += [f"{o['seconds'] / ours['seconds']:.2f}× ({ours['fit'] - o['fit']:+.3f})" for o in other]
        if options.qmle:
            theirs = output(["octave-cli", "-q", "--path", options.qmle.resolve(), "--eval", OCTAVE], folder)
            cells.append(f"{float(theirs) / ours['seconds']:.1f}×")
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("qubits", nargs="*", type=int, default=[2, 4, 6, 7, 8])
    parser.add_argument("--qmle", type=Path)
    parser.add_argument("--other")
    parser.add_argument("--sets", type=int, default=1, help="Data sets for each number of qubits.")
    parser.add_argument("--turns", type=int, default=1, help="The releases alternate; the best time counts.")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        fit_here(options.qubits[0], int(options.child[0]), options.child[1])
    else:
        print("| Qubits | labtomo | Peak memory | Other release | qMLE |")
        for qubits, seed in itertools.product(options.qubits, range(options.sets)):
            print(row(qubits, seed, options), flush=True)
