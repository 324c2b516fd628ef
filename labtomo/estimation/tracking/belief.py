"""What is known of the state at one moment: a Gaussian in coordinates that move with the estimate.

The unknowns form one real vector, ``(Δ, b, θ)``:

- Δ, D² numbers, is the `real_vector` of the state's error, in the eigenbasis of the centre Λ;
- b is the relative error of the source's rate;
- θ, P numbers, holds the errors of the instrument's parameters, in units of their priors.

To first order the state is Λ + Δ. The part of Δ that joins two distinct eigenvalues is taken as a rotation,
``ρ = e^A (Λ + Δ − [A, Λ]) e^−A`` with ``A_ij = −Δ_ij / (λ_i − λ_j)``, so that doubt about a pure state's
direction does not pass for mixture. The centre is not held positive: that would bias every figure.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ..measurement.born import hermitian_matrix, real_vector

# Two eigenvalues are distinct once their squared gap is this many variances. Fewer would rotate by noise.
_DISTINCT = 12.0
# Small eigenvalues within this many standard deviations of zero show as zero. More would hide real mixture.
_ABSENT_SIGMAS = 1.2
# The rates of drift are known to a factor of about 2, and variances go as their root. Draws add this share.
_RATE_DOUBT = 0.4
# The state counts as found once no direction keeps this share of the variance of a random pure state.
_FOUND = 0.5
# A steady trend is no random walk, and the path shows it late. Draws add this many times the squared lag.
_LAG_DOUBT = 3.0
# In standard deviations. A longer lag is left over from a time when less was known.
_LONGEST_LAG = 1.5


@dataclass(frozen=True, eq=False)
class Belief:
    values: FloatArray
    """(D,) the centre's eigenvalues, largest first. They sum to 1."""
    vectors: ComplexArray
    """(D, D) its eigenvectors, one a column."""
    parameters: FloatArray
    """(P,) the instrument's parameters less their nominal values, in units of their priors."""
    covariance: FloatArray
    """(D² + 1 + P,) squared."""
    lag: FloatArray
    """(D²,) how far the centre is behind, if the state goes on moving as it has lately."""

    @property
    def size(self) -> int:
        return len(self.values) ** 2

    @cached_property
    def centre(self) -> ComplexArray:
        return np.asarray((self.vectors * self.values) @ self.vectors.conj().T)

    @cached_property
    def shot_noise(self) -> FloatArray:
        """(D², D²) the covariance of Δ if the instrument's parameters were known."""
        return given_instrument(self.covariance, self.size)

    @cached_property
    def variances(self) -> FloatArray:
        """(D, D) the mean square of each element of Δ, if the instrument's parameters were known."""
        return mean_squares(self.shot_noise.diagonal())

    @cached_property
    def bures_weights(self) -> FloatArray:
        """(D²,) w such that the infidelity between Λ and Λ + Δ is about Σ w Δ²."""
        resolved = resolved_values(self.values, self.variances)
        return np.asarray(0.5 / (resolved[:, None] + resolved).ravel())

    @cached_property
    def is_found(self) -> bool:
        dimension = len(self.values)
        return bool(np.linalg.eigvalsh(self.shot_noise)[-1] * dimension * (dimension + 1) < _FOUND)

    @property
    def shot_noise_infidelity(self) -> float:
        return min(float(self.shot_noise.diagonal() @ self.bures_weights), 1.0) if self.is_found else 1.0

    @cached_property
    def rho(self) -> ComplexArray:
        """The best guess among density matrices."""
        dimension = len(self.values)
        spectral = self.shot_noise[:: dimension + 1, :: dimension + 1]
        smeared = smear(self.values, self.variances)
        values = np.maximum(self.values, np.sqrt(self.variances.diagonal()) / 2)
        # The largest eigenvalue is the best known, so raising the smallest must not take from it.
        values[1:] *= max(1 - values[0], 0.0) / max(values[1:].sum(), 1e-300)
        for rank in range(1, dimension):
            error = np.sqrt(max(spectral[rank:, rank:].sum(), 0.0) + smeared[rank:].sum() ** 2)
            if 0 < error < self.values[rank - 1] / _DISTINCT:
                # Shrinking smoothly to zero keeps a pure state pure, and the figures free of false steps.
                sigmas = max(self.values[rank:].sum() / error, _ABSENT_SIGMAS)
                values[rank:] *= 1 - (_ABSENT_SIGMAS / sigmas) ** 4
        values = values / values.sum()
        return np.asarray((self.vectors * values) @ self.vectors.conj().T)

    def draws(self, count: int, *, instrument: bool = True) -> ComplexArray:
        """(count, D, D) unit-trace matrices, any of which might be the state. They are repeatable."""
        size, dimension = self.size, len(self.values)
        covariance = self.covariance[:size, :size] if instrument else self.shot_noise
        distance = float(self.lag @ np.linalg.pinv(self.shot_noise, 1e-12, hermitian=True) @ self.lag)
        lagging = np.outer(self.lag, self.lag) * _LAG_DOUBT / max(distance / _LONGEST_LAG**2, 1.0)
        covariance = covariance + _RATE_DOUBT * self.shot_noise + lagging
        # The spectrum was corrected for the smear, which is itself known only roughly.
        doubt = real_vector(np.diag(smear(self.values, self.variances)).astype(complex))
        spread, axes = np.linalg.eigh(covariance + np.outer(doubt, doubt))
        errors = _normal(count, size) @ (axes * np.sqrt(np.maximum(spread, 0))) @ axes.T
        inverse_gaps = turning(self.values, mean_squares(covariance.diagonal()))
        rotations, rest = split_step(self.values, hermitian_matrix(errors), inverse_gaps)
        frames = self.vectors @ rotations
        return np.asarray(frames @ rest @ frames.conj().swapaxes(1, 2)).reshape(count, dimension, dimension)


@cache
def _normal(count: int, size: int) -> FloatArray:
    """Opposite pairs of unit covariance, so that the draws add next to no noise of their own."""
    half = np.linalg.qr(np.random.default_rng(0).standard_normal((count // 2, size)))[0]
    return np.asarray(np.concatenate([half, -half]) * np.sqrt(count // 2))


@cache
def traceless(dimension: int) -> FloatArray:
    """(D², D²) the projector on changes that keep the trace."""
    identity = np.eye(dimension).ravel()
    return np.asarray(np.eye(dimension**2) - np.outer(identity, identity) / dimension)


def given_instrument(covariances: FloatArray, size: int) -> FloatArray:
    """The Δ block of (..., N, N) covariances, conditional on θ."""
    own, cross = covariances[..., :size, :size], covariances[..., size + 1 :, :size]
    if not cross.size:
        return own
    return np.asarray(
        own - cross.swapaxes(-1, -2) @ np.linalg.solve(covariances[..., size + 1 :, size + 1 :], cross)
    )


def mean_squares(coordinates: FloatArray) -> FloatArray:
    """(..., D, D) |Δ_ij|² from the (..., D²) squares of its coordinates."""
    dimension = round(coordinates.shape[-1] ** 0.5)
    squares = np.maximum(coordinates, 0).reshape(*coordinates.shape[:-1], dimension, dimension)
    return np.asarray((squares + squares.swapaxes(-1, -2)) / 2)


def resolved_values(values: FloatArray, variances: FloatArray) -> FloatArray:
    """How large each eigenvalue could well be."""
    return np.asarray(np.maximum(values, 0) + np.sqrt(variances.diagonal()) + 1e-9)


def turning(values: FloatArray, squares: FloatArray) -> FloatArray:
    """(..., D, D) 1/(λ_i − λ_j), falling to 0 where errors of these mean squares could close the gap."""
    gaps, diagonal = values[:, None] - values, squares.diagonal(axis1=-2, axis2=-1)
    doubt = _DISTINCT * (squares + diagonal[..., :, None] + diagonal[..., None, :])
    return np.asarray(gaps**3 / (gaps**4 + doubt**2 + 1e-60))


def smear(values: FloatArray, squares: FloatArray) -> FloatArray:
    """(..., D) what unknown rotations add, on average, to the diagonal: Σ_i |Δ_ij|² / (λ_i − λ_j)."""
    return np.asarray((turning(values, squares) * squares).sum(axis=-2))


def split_step(
    values: FloatArray, step: ComplexArray, inverse_gaps: FloatArray
) -> tuple[ComplexArray, ComplexArray]:
    """The rotation e^A and the matrix that it acts on, for (..., D, D) steps Δ."""
    half, identity = -0.5 * inverse_gaps * step, np.eye(len(values))
    rest = np.diag(values) + step * (1 - inverse_gaps * (values[:, None] - values))
    return np.asarray(np.linalg.solve(identity - half, identity + half), dtype=complex), rest
