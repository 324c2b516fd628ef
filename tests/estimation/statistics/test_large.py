import itertools

import numpy as np
import pytest

from labtomo.estimation.data import Dataset, Setting
from labtomo.estimation.estimators import fit_state
from labtomo.estimation.reconstruct import estimate_state
from labtomo.estimation.statistics.diagnostics.residuals import Residuals
from labtomo.estimation.statistics.linear import IterativeFit
from labtomo.estimation.statistics.noise import Noise
from labtomo.estimation.white_noise import WhiteNoiseFit
from labtomo.quantum import metrics
from labtomo.quantum.bases import PAULI_BASES, haar_basis
from labtomo.quantum.metrics import infidelity
from labtomo.quantum.states import depolarize, haar_ket
from labtomo.study.trial import measure
from tests.estimation.statistics.experiments import adaptive_estimate, holds, pauli_data


def with_spectrum(spectrum, size, rng):
    vectors = haar_basis(size, rng)[: len(spectrum)]
    return (vectors.T * spectrum) @ vectors.conj()


@pytest.mark.parametrize("tail", ["white", "concentrated"])
def test_six_qubits_get_every_interval_whatever_the_noise_hides(tail):
    rng = np.random.default_rng(1)
    rho = depolarize(haar_ket(64, rng), 0.03)
    if tail == "concentrated":
        rho = with_spectrum([0.97, 0.015, 0.01, 0.005], 64, rng)
    estimate = estimate_state(pauli_data(rho, rng, 1000))
    entropy, negativity = (estimate.interval(name, 0.99) for name in ("entropy", "negativity"))
    assert holds(entropy, metrics.entropy(rho)) and np.ptp(entropy) < 0.6
    assert holds(negativity, metrics.negativity(rho, estimate.dims)) and np.ptp(negativity) < 0.05
    low, high = estimate.interval("fidelity", 0.99, target=rho)
    assert low > 0.85 and high == pytest.approx(1)
    assert estimate.interval("fidelity", target=with_spectrum([0.5, 0.5], 64, rng))[1] < 0.2
    low, high = (end.view(float) for end in estimate.element_intervals())
    assert np.mean((low <= rho.view(float) + 1e-12) & (rho.view(float) - 1e-12 <= high)) > 0.88
    assert (high - low).max() < 0.02 and not estimate.warnings


def test_pauli_bases_are_solved_in_one_step():
    rng = np.random.default_rng(2)
    rho = depolarize(haar_ket(16, rng), 0.3)
    data = pauli_data(rho, rng, 100)
    linear = IterativeFit(data, fit_state(data))
    linear._steps = 2
    assert linear.respond(linear.counts_of(rho)[None])[0] == pytest.approx(rho, abs=1e-9)


@pytest.mark.parametrize("known_rate", [None, 1.0])
def test_eigenvalues_too_small_to_resolve_are_fitted_as_white_noise(known_rate):
    rng = np.random.default_rng(3)
    rho = 0.96 * with_spectrum([0.9, 0.1], 16, rng) + 0.04 * np.eye(16) / 16
    data = pauli_data(rho, rng, 2000)
    estimate = estimate_state(type(data)(data.dims, data.observations, known_rate), "auto")
    fit = estimate.fit
    assert isinstance(fit, WhiteNoiseFit) and fit.main_rank == 2
    assert fit.white_noise == pytest.approx(0.04, abs=0.01) and fit.rate == pytest.approx(1, abs=1e-3)
    assert metrics.infidelity(fit.rho, rho) < metrics.infidelity(fit_state(data, "hedged").rho, rho) / 3
    assert "rank 2 mixed with" in " ".join(estimate.methods)


def test_a_spectrum_that_ends_just_above_the_noise_is_cut_there():
    rng = np.random.default_rng(4)
    ratios = []
    for _ in range(4):
        rho = with_spectrum([0.95, 0.03, 0.015, 0.005], 16, rng)
        data = pauli_data(rho, rng, 20_000)
        chosen, full = (metrics.infidelity(fit_state(data, rank=r).rho, rho) for r in ("auto", "full"))
        ratios.append(chosen / full)
    assert np.mean(ratios) < 0.7


def test_the_loudest_part_of_white_noise_is_not_taken_for_a_second_eigenvalue():
    """With this seed, it passes the noise's usual edge by chance, and rank 2 is wrong by 0.026."""
    rng, dims = np.random.default_rng(20), (2,) * 4
    truth = depolarize(haar_ket(16, rng), 0.02)
    settings = [Setting(factors=b, copies=1235) for b in itertools.product(PAULI_BASES.values(), repeat=4)]
    fit = fit_state(Dataset(dims, tuple(measure(settings, truth, dims, rng))), rank="auto")
    assert infidelity(fit.rho, truth) < 2e-3


def test_aimed_data_get_the_allowance_for_aiming_whether_or_not_a_rank_was_chosen():
    rng = np.random.default_rng(6)
    aimed = adaptive_estimate(with_spectrum([0.95, 0.03, 0.02], 25, rng), rng, "auto", 3e4, (5, 5))
    refitted = estimate_state(aimed.data)
    assert aimed.fit.rank_selected and not refitted.fit.rank_selected
    for name in ("purity", "entropy"):
        assert refitted.interval(name) == pytest.approx(aimed.interval(name), abs=2e-4)


def test_the_simulated_residuals_of_two_experiments_with_one_design_are_unrelated():
    """With the same two draws for both, false alarms came four times too often at D = 121."""
    rng = np.random.default_rng(7)
    rho, simulated = depolarize(haar_ket(16, rng), 0.3), []
    for _ in range(2):
        data = pauli_data(rho, rng, 1000)
        residuals = Residuals(IterativeFit(data, fit_state(data)), Noise(data), np.full(len(data.counts), -1))
        simulated.append(residuals.simulated(data.counts, data.counts).ravel())
    assert abs(np.corrcoef(*simulated)[0, 1]) < 0.15
