"""Choosing the fastest form of the Born rule for a list of settings."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...arrays import ComplexArray, Dims, FloatArray, IntArray
from .born import Batched, BornMap, Dense, Parts, Tiny, split_in_two, stacked_product
from .grid import on_grid

# Up to this dimension one real matrix product beats contracting party by party.
_SMALL_DIMENSION = 6
# It also does while its matrix has this few entries.
_SMALL_DESIGN = 20_000
# With this few, the calls to numpy cost more than the arithmetic.
_TINY_DESIGN = 5000


class _Joined(BornMap):
    """Several maps, each for some of the rows."""

    def __init__(self, pieces: list[tuple[BornMap, IntArray]]) -> None:
        self._pieces = pieces
        self._order = np.argsort(np.concatenate([rows for _, rows in pieces]))

    def probabilities(self, matrix: ComplexArray) -> FloatArray:
        return np.concatenate([piece.probabilities(matrix) for piece, _ in self._pieces])[self._order]

    def projector_sum(self, weights: FloatArray) -> ComplexArray:
        return np.asarray(sum(piece.projector_sum(weights[rows]) for piece, rows in self._pieces))

    def kets(self, rows: IntArray | None = None) -> ComplexArray:
        order = self._order if rows is None else self._order[rows]
        return np.concatenate([piece.kets() for piece, _ in self._pieces])[order]


def born_map(dims: Dims, settings: Sequence[Parts]) -> BornMap:
    """The fastest map for the kets of `settings`, in their order."""
    by_shape: dict[tuple[tuple[int, ...], ...], list[int]] = defaultdict(list)
    for index, parts in enumerate(settings):
        by_shape[tuple([part.shape for part in parts])].append(index)
    if len(by_shape) == 1:
        return _same_shape_map(dims, settings)
    if not by_shape:
        return Dense(np.zeros((0, math.prod(dims)), dtype=complex))
    sizes = np.zeros(len(settings), dtype=np.intp)
    for shapes, members in by_shape.items():
        sizes[members] = math.prod(shape[0] for shape in shapes)
    starts = np.cumsum(sizes) - sizes
    joined = _Joined(
        [
            (
                _same_shape_map(dims, [settings[index] for index in members]),
                (starts[members, None] + np.arange(sizes[members[0]])).ravel(),
            )
            for members in by_shape.values()
        ]
    )
    return Dense(joined.kets()) if math.prod(dims) <= _SMALL_DIMENSION or len(by_shape) > 4 else joined


def _same_shape_map(dims: Dims, settings: Sequence[Parts]) -> BornMap:
    stacks = [np.array(party) for party in zip(*settings, strict=True)]
    dimension = math.prod(dims)
    outcomes = len(settings) * math.prod(stack.shape[1] for stack in stacks)
    if outcomes * dimension**2 <= _TINY_DESIGN:
        return Tiny(stacked_product(stacks).reshape(-1, dimension))
    if len(dims) == 1 or dimension <= _SMALL_DIMENSION or outcomes * dimension**2 <= _SMALL_DESIGN:
        return Dense(stacked_product(stacks).reshape(-1, dimension))
    cut = min(range(1, len(dims)), key=lambda cut: abs(math.log(math.prod(dims[:cut]) ** 2 / dimension)))
    if len(stacks) == len(dims):
        return on_grid(stacks) or Batched(stacked_product(stacks[:cut]), stacked_product(stacks[cut:]))
    kets = stacked_product(stacks).reshape(-1, dimension)
    sides = split_in_two(kets, math.prod(dims[:cut])) if dimension > 12 else None
    return Dense(kets) if sides is None else on_grid(sides) or Batched(*sides)
