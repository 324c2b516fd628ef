import itertools
from functools import reduce

import numpy as np
import pytest

import labtomo
from labtomo.estimation.data import Dataset, Observation, Setting
from labtomo.estimation.fit import log_likelihood
from labtomo.estimation.measurement.fastest_map import born_map
from labtomo.estimation.solvers import rounds
from labtomo.estimation.solvers.lbfgs import descend
from labtomo.estimation.solvers.likelihood import maximize_likelihood
from labtomo.quantum.bases import PAULI_BASES, ginibre, haar_basis
from labtomo.quantum.metrics import infidelity
from labtomo.quantum.states import (
    bures_state,
    depolarize,
    haar_ket,
    hilbert_schmidt_state,
    state_with_spectrum,
)
from labtomo.study.trial import measure
from tests.estimation.experiments import chances, random_kets
from tests.estimation.statistics.experiments import kets_of, labels_of


def _settings(kind, rng):
    pauli = list(itertools.product(PAULI_BASES.values(), repeat=4))
    products = [(haar_basis(3, rng), haar_basis(5, rng)) for _ in range(4)]
    singles = [(left[:1], right[:1]) for left, right in products]
    return {
        "batched": ((3, 5), products),
        "single kets": ((3, 5), singles),
        "mixed": ((3, 5), [products[0], singles[1], (haar_basis(15, rng),), products[2]]),
        "grid": ((2,) * 4, pauli),
        "hidden products": ((2,) * 4, [(1j * reduce(np.kron, parts),) for parts in pauli]),
        "nearly products": ((2,) * 4, [(reduce(np.kron, pauli[5]) + 1e-5 * ginibre(16, 16, rng),)]),
        "small": ((2, 3), [(haar_basis(2, rng), haar_basis(3, rng)) for _ in range(30)]),
        "tiny": ((2, 2), [parts[:2] for parts in pauli[::9]]),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["batched", "single kets", "mixed", "grid", "hidden products", "nearly products", "small", "tiny"]
)
def test_every_born_map_agrees_with_plain_kets(kind):
    rng = np.random.default_rng(0)
    dims, settings = _settings(kind, rng)
    kets = np.concatenate([reduce(np.kron, parts) for parts in settings])
    rho, weights = bures_state(kets.shape[1], rng), rng.normal(size=len(kets))
    born = born_map(dims, settings)
    assert born.probabilities(rho) == pytest.approx(chances(kets, rho), abs=1e-12)
    assert born.projector_sum(weights) == pytest.approx((kets.T * weights) @ kets.conj(), abs=1e-10)
    assert chances(born.kets(), rho) == pytest.approx(chances(kets, rho), abs=1e-12)


@pytest.mark.parametrize("known_rate", [None, 300.0])
def test_likelihood_matches_a_general_convex_solver(known_rate):
    cvxpy = pytest.importorskip("cvxpy")
    rng = np.random.default_rng(1)
    kets, exposure, background = random_kets(3, 5, rng)[:-2], rng.uniform(0.5, 2, 13), rng.uniform(0, 9, 13)
    counts = rng.poisson(300 * exposure * chances(kets, hilbert_schmidt_state(3, rng, 1)) + background)
    ours = labtomo.reconstruct(kets, counts, exposure, background=background, rate=known_rate)

    scaled = cvxpy.Variable((3, 3), hermitian=True)
    born = cvxpy.hstack([cvxpy.real(ket.conj() @ scaled @ ket) for ket in kets])
    mean = 300 * cvxpy.multiply(exposure, born) + background
    rules = [scaled >> 0] + ([cvxpy.real(cvxpy.trace(scaled)) == 1] if known_rate else [])
    cvxpy.Problem(cvxpy.Maximize(counts @ cvxpy.log(mean) - cvxpy.sum(mean)), rules).solve(solver="CLARABEL")
    trace = np.trace(scaled.value).real
    best = log_likelihood(ours.data, scaled.value / trace, 300 * trace)
    assert best - 1e-4 - ours.fit.gap <= ours.fit.log_likelihood <= best + 1e-3
    assert ours.rho == pytest.approx(scaled.value / trace, abs=2e-3)


@pytest.mark.parametrize("seed", range(60))
def test_awkward_data_end_in_a_state_with_a_certified_gap(seed):
    rng = np.random.default_rng(seed)
    dimension = int(rng.integers(2, 10))
    kets = random_kets(dimension, 2 * dimension, rng)[: rng.integers(1, 2 * dimension**2)]
    rho = hilbert_schmidt_state(dimension, rng, int(rng.integers(1, dimension + 1)))
    exposure, rate = 10 ** rng.uniform(-2, 1, len(kets)), 10 ** rng.uniform(0, 7)
    background = rng.uniform(0, 0.1 * rate, len(kets)) * exposure * (seed % 3 == 0)
    counts = rng.poisson(rate * exposure * chances(kets, rho) + background)
    counts[0] += 1
    known = rate if seed % 4 == 0 else None
    estimate = labtomo.reconstruct(kets, counts, exposure, background=background, rate=known)
    assert np.trace(estimate.rho) == pytest.approx(1)
    assert np.linalg.eigvalsh(estimate.rho)[0] > -1e-12
    assert estimate.fit.gap <= 0.1
    assert estimate.fit.log_likelihood >= log_likelihood(estimate.data, rho, rate) - 0.1


@pytest.mark.parametrize(("scale", "rank"), [(1.0, "full"), (1e6, "full"), (1e6, 2), (1e6, "auto")])
def test_exact_data_give_the_state_and_the_rate(scale, rank):
    rng = np.random.default_rng(2)
    rho, kets, exposure = hilbert_schmidt_state(4, rng, 2), random_kets(4, 6, rng)[:21], rng.uniform(1, 3, 21)
    estimate = labtomo.reconstruct(kets, scale * exposure * chances(kets, rho), exposure, rank=rank)
    assert estimate.rho == pytest.approx(rho, abs=5e-4)
    assert estimate.fit.rate == pytest.approx(scale, rel=1e-3)


def test_a_response_matrix_is_undone():
    rng = np.random.default_rng(3)
    rho, response = bures_state(3, rng), np.array([[0.9, 0.2, 0.0], [0.1, 0.7, 0.05], [0.0, 0.1, 0.95]])
    observations = tuple(
        Observation(Setting(basis), 1e6 * response @ chances(basis, rho), np.ones(3), response=response)
        for basis in (haar_basis(3, rng) for _ in range(6))
    )
    assert infidelity(maximize_likelihood(Dataset((3,), observations)).rho, rho) < 1e-8


def test_seven_qubits_are_certified_from_sampled_curvature():
    rng, dims = np.random.default_rng(7), (2,) * 7
    bases = list(itertools.product(PAULI_BASES.values(), repeat=7))
    settings = [Setting(factors=factors, copies=100) for factors in bases]
    rho = hilbert_schmidt_state(128, rng, 1)
    fit = maximize_likelihood(Dataset(dims, tuple(measure(settings, rho, dims, rng))))
    assert fit.gap <= 0.1
    assert infidelity(fit.rho, rho) < 0.02


def test_zero_counts_are_data():
    kets = np.concatenate(list(PAULI_BASES.values()))
    with_zero = labtomo.reconstruct(kets[:5], [50, 50, 50, 50, 0])
    assert with_zero.rho[0, 1] == pytest.approx(0.5j, abs=1e-3)


def test_a_warm_start_from_a_pure_state_can_raise_the_rank():
    rng = np.random.default_rng(4)
    kets, mixed = random_kets(4, 8, rng), bures_state(4, rng)
    pure = labtomo.reconstruct(kets, 1e5 * chances(kets, mixed), rank=1)
    assert np.linalg.matrix_rank(pure.rho, tol=1e-10) == 1
    assert infidelity(maximize_likelihood(pure.data, start=pure.fit).rho, mixed) < 1e-6


def test_a_pure_fit_to_real_kets_finds_a_complex_state():
    rng = np.random.default_rng(6)
    linear = np.concatenate([PAULI_BASES["Z"], PAULI_BASES["X"]])
    kets = np.kron(linear, linear)
    counts = 1e5 * chances(kets, hilbert_schmidt_state(4, rng, 1))
    assert labtomo.reconstruct(kets, counts, rank=1).fit.log_likelihood > -0.01


def test_hedging_meets_its_closed_form():
    # With G = I, the hedged optimum of one basis adds the hedge to each count.
    estimate = labtomo.reconstruct(np.eye(3), [40, 9, 0], estimator="hedged")
    assert np.diag(estimate.rho).real == pytest.approx(np.array([40.25, 9.25, 0.25]) / 49.75, abs=1e-4)


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_the_rank_is_found_from_noisy_counts(rank):
    rng = np.random.default_rng(rank)
    found = []
    for _ in range(20):
        spectrum = np.array([0.5, 0.3, 0.15, 0.05]) * (np.arange(4) < rank)
        kets, rho = random_kets(4, 12, rng), state_with_spectrum(spectrum, rng)
        found.append(labtomo.reconstruct(kets, rng.poisson(1e5 * chances(kets, rho)), rank="auto").fit.rank)
    assert found.count(rank) >= 19


def test_expected_infidelity_predicts_the_real_one():
    rng = np.random.default_rng(5)
    kets, rho = random_kets(3, 7, rng), (bures_state(3, rng) + np.eye(3) / 3) / 2
    estimates = [labtomo.reconstruct(kets, rng.poisson(1e4 * chances(kets, rho))) for _ in range(150)]
    real = np.mean([infidelity(estimate.rho, rho) for estimate in estimates])
    assert estimates[0].expected_infidelity == pytest.approx(real, rel=0.2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"counts": [1, -2]}, r"counts\[1\] is negative"),
        ({"counts": [np.nan, 1]}, "NaN"),
        ({"counts": [1, np.inf]}, "infinite"),
        ({"counts": [0, 0]}, "All counts are zero"),
        ({"counts": [1, 2, 3]}, "3 values for 2 kets"),
        ({"exposure": [1, 0]}, "zero exposure"),
        ({"kets": [[1, 0], [0, 0]]}, r"kets\[1\] is zero"),
        ({"dims": (2, 2)}, "does not match"),
        ({"rank": 3}, "from 1 to 2"),
        ({"estimator": "linear", "rank": 1}, "takes no rank"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(labtomo.InputError, match=message):
        labtomo.reconstruct(**{"kets": np.eye(2), "counts": [3, 4], **change})


def test_later_rounds_of_a_fit_of_too_low_a_rank_go_on_from_where_the_last_ended(monkeypatch):
    """Pushed off the optimum in every round, such a fit at D = 121 never ended."""
    rng, dims = np.random.default_rng(5), (2,) * 4
    settings = [Setting(factors=b, copies=100_000) for b in itertools.product(PAULI_BASES.values(), repeat=4)]
    data = Dataset(dims, tuple(measure(settings, depolarize(haar_ket(16, rng), 0.05), dims, rng)))
    full, values = maximize_likelihood(data), []

    def short_round(objective, point, precondition, **limits):
        end, decrease = descend(objective, point, precondition, **limits | {"steps": 5})
        values.append((objective(point)[0], objective(end)[0]))
        return end, decrease

    monkeypatch.setattr(rounds, "descend", short_round)
    maximize_likelihood(data, 3, full)
    starts, ends = np.transpose(values)
    assert 3 < len(values) < 200 and (starts[2:] - ends[1:-1]).max() < 0.1


def test_extreme_counts_exposures_and_backgrounds_give_a_state_or_an_input_error():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        kets = kets_of(labels_of(("HVDARL", "HV", "HVDA")[seed % 3], 1 + seed % 2))
        counts = rng.poisson(1000 * chances(kets, bures_state(kets.shape[1], rng))).astype(float)
        exposure, background = np.ones(len(kets)), np.zeros(len(kets))
        for amounts in (counts, exposure if seed % 5 else background):
            amounts[rng.integers(len(kets))] = 10 ** rng.uniform(8, 12)
        try:
            estimate = labtomo.reconstruct(kets, counts, exposure, background=background, rank=1)
        except labtomo.InputError:
            assert background.any()
        else:
            assert np.trace(estimate.rho) == pytest.approx(1)


def test_a_background_in_the_wrong_unit_is_refused():
    with pytest.raises(labtomo.InputError, match=r"background\[1\] is 2e\+13"):
        labtomo.reconstruct(np.eye(2), [300, 700], background=[0, 2e13])
