"""The Born rule for many kets at once, and its adjoint. These two products are most of a fit's time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...arrays import ComplexArray, FloatArray, IntArray

# A setting's per-party kets, or its whole kets alone.
Parts: TypeAlias = tuple[ComplexArray, ...]

_MAX_DESIGN_ENTRIES = 4_000_000


def real_vector(hermitian: ComplexArray) -> FloatArray:
    """Hermitian (..., D, D) to real (..., D²), keeping inner products: tr(A B) = a · b."""
    return (hermitian.real + hermitian.imag).reshape(*hermitian.shape[:-2], hermitian.shape[-1] ** 2)


def hermitian_matrix(vector: FloatArray) -> ComplexArray:
    """The inverse of `real_vector`."""
    size = math.isqrt(vector.shape[-1])
    half = vector.reshape(*vector.shape[:-1], size, size) * (0.5 + 0.5j)
    return np.asarray(half + half.conj().swapaxes(-1, -2))


def projector_vectors(kets: ComplexArray) -> FloatArray:
    """`real_vector` of the projector on each ket of (..., D)."""
    return real_vector(kets[..., :, None] * kets[..., None, :].conj())


class BornMap(ABC):
    @abstractmethod
    def probabilities(self, matrix: ComplexArray) -> FloatArray:
        """v† matrix v for each ket v."""

    @abstractmethod
    def projector_sum(self, weights: FloatArray) -> ComplexArray:
        """Σ weights[k] v_k v_k†."""

    @abstractmethod
    def kets(self, rows: IntArray | None = None) -> ComplexArray:
        """The chosen kets, or all, one a row."""


class Dense(BornMap):
    """Any kets, given whole as (m, D)."""

    def __init__(self, kets: ComplexArray) -> None:
        self._kets = kets
        small = kets.shape[1] <= 12 and kets.size * kets.shape[1] <= _MAX_DESIGN_ENTRIES
        self._design = projector_vectors(kets) if small else None

    @cached_property
    def _bras(self) -> ComplexArray:
        return self._kets.conj()

    def probabilities(self, matrix: ComplexArray) -> FloatArray:
        if self._design is not None:
            return self._design @ (matrix.real + matrix.imag).ravel()
        applied = self._kets @ matrix.T.astype(complex)
        return np.asarray(np.einsum("ki,ki->k", applied.view(float), self._kets.view(float)))

    def projector_sum(self, weights: FloatArray) -> ComplexArray:
        if self._design is not None:
            return hermitian_matrix(weights @ self._design)
        return np.asarray(self._kets.T @ (self._bras * weights[:, None]))

    def kets(self, rows: IntArray | None = None) -> ComplexArray:
        return self._kets if rows is None else self._kets[rows]


class Tiny(BornMap):
    """So few kets (m, D) that each call to numpy costs more than its arithmetic.

    Whole projectors take twice the arithmetic of `Dense`, and need no change of coordinates.
    """

    def __init__(self, kets: ComplexArray) -> None:
        self._kets, self._size = kets, kets.shape[1]
        projectors = np.multiply(kets[:, :, None], kets[:, None, :].conj(), dtype=complex, order="C")
        self._design: FloatArray = projectors.reshape(len(kets), self._size**2).view(float)

    def probabilities(self, matrix: ComplexArray) -> FloatArray:
        return np.asarray(self._design.dot(matrix.astype(complex, copy=False).ravel().view(float)))

    def projector_sum(self, weights: FloatArray) -> ComplexArray:
        return np.asarray(weights.dot(self._design)).view(complex).reshape(self._size, self._size)

    def kets(self, rows: IntArray | None = None) -> ComplexArray:
        return self._kets if rows is None else self._kets[rows]


class Batched(BornMap):
    """Settings of one shape with kets a ⊗ b, given as (settings, kets, dimension) for each side.

    The matrix is written in the product of the two sides' `real_vector` coordinates.
    """

    def __init__(self, left: ComplexArray, right: ComplexArray) -> None:
        (count, m, a), (_, n, b) = left.shape, right.shape
        self._shape, self._sides = (count, m, n), (a, b)
        self._left_kets, self._right_kets = left.reshape(-1, a), right.reshape(-1, b)
        self._left, self._right = projector_vectors(self._left_kets), projector_vectors(self._right_kets)
        self._stacked = self._right.reshape(count, n, -1)
        self._transposed = np.ascontiguousarray(self._stacked.transpose(0, 2, 1))

    def _coefficients(self, matrix: ComplexArray) -> FloatArray:
        a, b = self._sides
        split = matrix.reshape(a, b, a, b)
        return (split.imag.transpose(0, 2, 1, 3) + split.real.transpose(0, 2, 3, 1)).reshape(a * a, b * b)

    def _matrix(self, coefficients: FloatArray) -> ComplexArray:
        a, b = self._sides
        split = coefficients.reshape(a, a, b, b) / 2
        half = (split.transpose(0, 3, 1, 2) + 1j * split.transpose(0, 2, 1, 3)).reshape(a * b, a * b)
        return np.asarray(half + half.conj().T)

    def kets(self, rows: IntArray | None = None) -> ComplexArray:
        count, m, n = self._shape
        left, column = np.divmod(np.arange(count * m * n) if rows is None else rows, n)
        right = left // m * n + column
        return (self._left_kets[left, :, None] * self._right_kets[right, None, :]).reshape(len(left), -1)

    def probabilities(self, matrix: ComplexArray) -> FloatArray:
        count, m, n = self._shape
        partial = self._left @ self._coefficients(matrix)
        if m == n == 1:
            return np.asarray(np.einsum("ki,ki->k", partial, self._right))
        return (partial.reshape(count, m, -1) @ self._transposed).ravel()

    def projector_sum(self, weights: FloatArray) -> ComplexArray:
        count, m, n = self._shape
        if m == n == 1:
            partial = weights[:, None] * self._right
        else:
            partial = (weights.reshape(self._shape) @ self._stacked).reshape(count * m, -1)
        return self._matrix(self._left.T @ partial)


def stacked_product(stacks: Sequence[ComplexArray]) -> ComplexArray:
    """The product kets of many settings, from one (settings, kets, dimension) array for each party."""
    product = stacks[0]
    for stack in stacks[1:]:
        outer = product[:, :, None, :, None] * stack[:, None, :, None, :]
        product = outer.reshape(len(stack), product.shape[1] * stack.shape[1], -1)
    return product


def split_in_two(kets: ComplexArray, left_dimension: int) -> tuple[ComplexArray, ComplexArray] | None:
    """Each ket as a one-ket setting a ⊗ b, or None if any is entangled."""
    split = kets.reshape(len(kets), left_dimension, -1)
    weights = np.einsum("kij,kij->ki", split.view(float), split.view(float))
    rows, strongest = np.arange(len(kets)), weights.argmax(axis=1)
    right = split[rows, strongest] / np.sqrt(weights[rows, strongest])[:, None]
    left = np.einsum("kij,kj->ki", split, right.conj())
    if np.abs(np.einsum("ki,ki->k", left.view(float), left.view(float)) - weights.sum(axis=1)).max() > 1e-14:
        return None
    return left[:, None], right[:, None]
