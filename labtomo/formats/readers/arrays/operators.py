"""Which way round an array holds its kets or effects."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....arrays import ComplexArray
from ....errors import InputError
from ....limits import MAX_COUNT
from ..common.effects import is_hermitian


def oriented(role: str, values: NDArray[Any], shape: tuple[int, ...]) -> tuple[ComplexArray, int] | None:
    """(m, D) kets or (m, D, D) effects, and how many of the counts' last axes run over those m.

    None if the array cannot have this role beside counts of this shape.
    """
    values = values.astype(complex)
    if values.ndim < 2 or not (np.abs(values) <= MAX_COUNT).all():
        return None
    # A tomogram has at least as many kets as a ket has amplitudes.
    for reading in sorted(_readings(role, values), key=len, reverse=True):
        for axes in (1, 2):
            if len(shape) >= axes and math.prod(shape[-axes:]) == len(reading):
                return np.ascontiguousarray(reading), axes
    return None


def checked_operators(
    role: str, values: NDArray[Any], shape: tuple[int, ...], place: str
) -> tuple[ComplexArray, int]:
    if found := oriented(role, values, shape):
        return found
    if not (np.abs(values) <= MAX_COUNT).all():
        raise InputError(f"{place}: holds NaN, infinite or huge amplitudes. Correct them.")
    raise InputError(
        f"{place}: as the {role}, shape {values.shape} does not match counts of shape {shape}. Give one ket, "
        "or one Hermitian matrix, for each count."
    )


def _readings(role: str, values: ComplexArray) -> list[ComplexArray]:
    if role == "effect":
        # MATLAB's habit is to put a matrix's own axes first.
        both = (values, np.moveaxis(values, (0, 1), (-2, -1)))
        squares = [m for m in both if m.ndim > 2 and m.shape[-1] == m.shape[-2]]
        return [stack for m in squares if is_hermitian(stack := m.reshape(-1, *m.shape[-2:]))]
    rows = [values.reshape(-1, values.shape[-1]), *[values.T] * (values.ndim == 2)]
    if not role.startswith("matrix"):
        return rows
    sides = [math.isqrt(each.shape[1]) for each in rows]
    stacks = [
        each.reshape(-1, d, d) for each, d in zip(rows, sides, strict=True) if 1 < d * d == each.shape[1]
    ]
    # Row by row, p = Σ M[k, i D + j] ρ[i, j], which is tr(E ρ) for the transpose E[j, i].
    return [stack.swapaxes(1, 2) if role == "matrix" else stack for stack in stacks if is_hermitian(stack)]
