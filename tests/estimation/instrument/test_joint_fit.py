"""The joint fit of a qubit and an analyser that a script describes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

import labtomo
from labtomo.errors import InputError
from labtomo.estimation.estimate import precision_verdict
from labtomo.estimation.instrument.plates import plates_matrix, port_kets
from labtomo.estimation.instrument.propagation import displaced
from labtomo.estimation.reconstruct import checked_data, estimate_state
from labtomo.quantum.metrics import PAULI_MATRICES, purity

BLOCH = np.array([0.5, -0.6, 0.4])
RHO = (np.eye(2) + np.tensordot(BLOCH, PAULI_MATRICES, 1)) / 2
ANGLES = np.random.default_rng(0).uniform(0, 180, (2, 14))
PRIORS = {"quarter": (90, 2), "half": (180, 2), "ratio": (1, 0.03)}
TRUE = {"quarter": 87.0, "half": 182.0, "ratio": 0.95}


def kets_of(values, setting=None):
    kets = port_kets([(ANGLES[0], values["quarter"]), (ANGLES[1], values["half"])])
    return (kets * np.sqrt([[1], [values["ratio"]]])).reshape(-1, 2)


NOMINAL = kets_of({name: value for name, (value, _) in PRIORS.items()})


def chances(kets, rho=RHO):
    return np.einsum("ki,ij,kj->k", kets.conj(), rho, kets).real


def fitted(values=TRUE, seed=0, copies=1e5):
    counts = np.random.default_rng(seed).poisson(copies * chances(kets_of(values)))
    return labtomo.reconstruct(NOMINAL, counts, instrument=labtomo.Instrument(PRIORS, kets_of))


def test_a_quarter_wave_plate_at_45_degrees_makes_circular_light():
    ket = plates_matrix([(45.0, 90.0)])[:, 0]
    assert ket / ket[0] == pytest.approx([1, -1j])


def test_the_optimum_and_its_errors_are_those_of_a_general_minimiser():
    estimate = fitted()
    means, errors = np.transpose(list(PRIORS.values()))
    scales = np.concatenate([[2e-3] * 4, errors / 10])

    def cost(point):
        rate, *bloch = point[:4] * scales[:4] + [1, *BLOCH]
        values = means + point[4:] * scales[4:]
        rho = (np.eye(2) + np.tensordot(bloch, PAULI_MATRICES, 1)) / 2
        mean = 1e5 * rate * chances(kets_of(dict(zip(PRIORS, values, strict=True))), rho)
        counts = estimate.data.counts
        return np.sum(mean - counts - counts * np.log(mean / counts)) + np.sum((point[4:] / 10) ** 2) / 2

    best, steps = minimize(cost, np.zeros(7), options={"eps": 1e-5}).x, np.eye(7) / 10
    hessian = [
        [cost(best + a + b) - cost(best + a - b) - cost(best - a + b) + cost(best - a - b) for a in steps]
        for b in steps
    ]
    sigmas = np.sqrt(np.linalg.inv(np.array(hessian) / 0.04).diagonal()) * scales
    for k, found in enumerate(estimate.instrument.values(), start=4):
        assert found.value == pytest.approx(means[k - 4] + best[k] * scales[k], abs=0.25 * sigmas[k])
        assert found.error == pytest.approx(sigmas[k], rel=0.03)
    low, high = estimate.element_intervals()
    assert (high - low)[0, 1].imag == pytest.approx(1.645 * sigmas[2], rel=0.1)
    assert not estimate.warnings and estimate.left_out is None


def test_intervals_hold_over_drawn_instruments_where_shot_noise_alone_does_not():
    def turned(values, setting):
        return kets_of(values) @ expm(-0.5j * np.radians(values["turn"]) * PAULI_MATRICES[0]).T

    instrument, rng = labtomo.Instrument(PRIORS | {"turn": (0, 1)}, turned), np.random.default_rng(1)
    held, true = [], RHO[0, 0].real
    for _ in range(40):
        values = dict(zip([*PRIORS, "turn"], instrument.draw(rng), strict=True))
        counts = rng.poisson(1e5 * chances(turned(values, None)))
        estimate = labtomo.reconstruct(NOMINAL, counts, instrument=instrument)
        ends = [estimate.interval("fidelity", target="H", shot_noise=alone) for alone in (False, True)]
        held.append([low <= true <= high for low, high in ends])
    assert np.sum(held, axis=0)[0] >= 31 and np.sum(held, axis=0)[1] <= 15
    # A rotation cannot be found. It moves the fidelity by y δ / 2, and leaves the purity alone.
    assert estimate.instrument["turn"].error == pytest.approx(1, abs=0.01)
    assert not estimate.instrument["turn"].measured and estimate.instrument["ratio"].measured
    assert estimate.budget("fidelity", target="H")["turn"] == pytest.approx(
        1.645 * 0.3 * np.radians(1), rel=0.1
    )
    assert estimate.budget("purity")["turn"] < 1e-5
    assert sum(estimate.budget("infidelity").values()) == pytest.approx(estimate.expected_infidelity)
    assert estimate.advice.startswith("Calibrate the turn")


def test_a_value_far_outside_its_prior_is_named():
    (warning,) = fitted(TRUE | {"quarter": 78.0}).warnings
    assert "further from its calibration" in warning and "quarter is 7" in warning


@pytest.mark.parametrize("unit", [1e-3, 1e4])
def test_the_unit_of_intensities_does_not_matter(unit):
    readings = chances(kets_of(TRUE)) * (1 + 2e-3 * np.random.default_rng(0).normal(size=len(NOMINAL)))
    data = replace(checked_data(NOMINAL, unit * readings, None, None, None, None), poisson=False)
    found = estimate_state(data, instrument=labtomo.Instrument(PRIORS, kets_of)).instrument["quarter"]
    assert abs(found.value - 87) < 3 * found.error < 0.6


def test_a_drawn_rotation_keeps_the_purity():
    pure = np.outer([0.8, 0.6j], [0.8, -0.6j])
    change = 0.05j * (PAULI_MATRICES[0] @ pure - pure @ PAULI_MATRICES[0])
    assert np.linalg.norm(pure + change) ** 2 > 1.004
    assert purity(displaced(pure, change[None])[0]) == pytest.approx(1, abs=1e-5)
    assert np.linalg.eigvalsh(displaced(pure, change[None])[0])[0] > -1e-5


def test_counting_for_longer_is_not_said_to_lower_an_error_that_no_count_can_show():
    turned = labtomo.Instrument(
        {"phase": (0, 0.3)}, lambda values, _: NOMINAL * [1, np.exp(1j * values["phase"])]
    )
    counts = np.random.default_rng(1).poisson(1e4 * chances(NOMINAL))
    estimate = labtomo.reconstruct(NOMINAL, counts, instrument=turned)
    # A turn by φ about z costs a fidelity of (x² + y²) φ² / 4.
    floor = float(estimate.advice.rstrip(".").rpartition("below about ")[2])
    assert floor == pytest.approx((BLOCH[:2] ** 2).sum() * 0.3**2 / 4, rel=0.1)


def test_too_few_settings_are_not_taken_for_the_limit_of_the_calibration():
    counts = np.random.default_rng(2).poisson(1e7 * chances(kets_of(TRUE)[:6]))
    instrument = labtomo.Instrument(PRIORS, lambda values, _: kets_of(values)[:6])
    estimate = labtomo.reconstruct(NOMINAL[:6], counts, instrument=instrument)
    assert fitted(copies=1e7).expected_infidelity < 1e-5 < estimate.expected_infidelity
    assert estimate.advice.startswith("Measure more settings, or calibrate the")
    assert precision_verdict(estimate, 1e-5) is None


@pytest.mark.parametrize(("precision", "ending"), [(3e-3, "precision"), (1e-5, "calibration")])
def test_a_precision_below_the_floor_ends_the_run_early(precision, ending):
    def turned(values, setting):
        return setting.kets * [1, np.exp(1j * values["phase"])]

    rng, instrument = np.random.default_rng(0), labtomo.Instrument({"phase": (0, 0.03)}, turned)
    tomography = labtomo.Tomography((2,), counts=1e8, seed=0, precision=precision, instrument=instrument)
    while (block := tomography.ask()) is not None:
        tomography.tell(
            block, [rng.poisson(s.copies * chances(turned({"phase": 0.02}, s))) for s in block.settings]
        )
    assert tomography.ending == ending and tomography.estimate().counts < 2e5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: labtomo.Instrument({"a": 90}, kets_of), "'a' is 90. Give its value and its standard"),
        (lambda: labtomo.Instrument({"a": (90, -1)}, kets_of), "standard deviation"),
        (lambda: labtomo.Instrument({"a": (0, 1)}, lambda values, setting: [1, 0]), r"shape \(2,\)"),
        (
            lambda: labtomo.Instrument({"a": (0, 1)}, lambda values, setting: 0 * NOMINAL),
            "zero or not finite",
        ),
        (lambda: kets_of, "Give labtomo.Instrument"),
    ],
)
def test_a_bad_instrument_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        labtomo.reconstruct(NOMINAL, np.ones(len(NOMINAL)), instrument=make())
