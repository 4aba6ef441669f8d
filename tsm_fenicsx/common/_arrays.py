"""Names for the arrays that pass between the layers, and for their components."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Indices = NDArray[np.int64]

AXES = "xyz"
_TIE = 1e-9
_CACHE_LINE = 64

# A symmetric tensor is stored as six numbers, in ParaView's order.
SYMMETRIC = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))
IN_FULL = [[SYMMETRIC.index((min(i, j), max(i, j))) for j in range(3)] for i in range(3)]
SYMMETRIC_NAMES = tuple(AXES[i] + AXES[j] for i, j in SYMMETRIC)


def aligned(shape: tuple[int, ...], dtype: Any = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no SIMD vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def symmetric_components(dim: int) -> list[int]:
    """Which of the six act within a body of this dimension."""
    return [c for c, (i, j) in enumerate(SYMMETRIC) if i < dim and j < dim]


def determinants(matrices: Floats) -> Floats:
    """Of size 2 or 3, in the last two axes. LAPACK takes ten times as long, one at a time."""
    first_row = range(matrices.shape[-1])
    return np.sum([matrices[..., 0, j] * _cofactor(matrices, 0, j) for j in first_row], axis=0)


def inverses_and_determinants(matrices: Floats) -> tuple[Floats, Floats]:
    adjugates = np.empty_like(matrices)
    for i, j in np.ndindex(matrices.shape[-2:]):
        adjugates[..., j, i] = _cofactor(matrices, i, j)
    found = np.einsum("...j,...j->...", matrices[..., 0, :], adjugates[..., :, 0])
    return adjugates / found[..., None, None], found


def _cofactor(a: Floats, i: int, j: int) -> Floats:
    if a.shape[-1] == 2:
        return (-1) ** (i + j) * a[..., 1 - i, 1 - j]
    return a[..., i - 2, j - 2] * a[..., i - 1, j - 1] - a[..., i - 2, j - 1] * a[..., i - 1, j - 2]


def gram_schmidt(
    basis: Floats, vector: Floats, total: Callable[[Floats], Floats] = np.asarray
) -> tuple[Floats, Floats, float]:
    """Splits off the orthonormal rows of `basis`: their coordinates, the rest, and its length.

    `total` adds up dot products whose entries are spread over ranks.
    """
    rest, coordinates = vector, np.zeros(len(basis))
    for _ in range(2):
        coordinates += (parts := total(basis @ rest))
        rest = rest - parts @ basis
        length = math.sqrt(total(np.array([rest @ rest]))[0])
        # Rounding calls for a second pass only if most of the vector has cancelled.
        if 10 * length > math.hypot(*coordinates):
            break
    return coordinates, rest, length


def places_in(known: Indices, labels: Indices) -> Indices:
    """Where the sorted `known` holds each label, or -1."""
    if 0 < len(known) < np.size(labels) and known[-1] - known[0] < 4 * len(known):
        table = np.full(known[-1] - known[0] + 3, -1)  # with an entry for either side
        table[known[::-1] - (known[0] - 1)] = np.arange(len(known))[::-1]
        return table.take(labels - (known[0] - 1), mode="clip")
    first, after = (np.searchsorted(known, labels, side) for side in ("left", "right"))
    return np.where(after > first, first, -1)


def distinct(numbers: Indices) -> Indices:
    """As `np.unique`, but without a sort where they lie as densely as a mesh's mostly do."""
    if (
        not numbers.size
        or (span := int(numbers.max()) - int(low := numbers.min())) > 4 * numbers.size
    ):
        return np.unique(numbers)
    is_there = np.zeros(span + 1, dtype=bool)
    is_there[numbers - low] = True
    return low + np.flatnonzero(is_there)


def by_range(numbers: Indices, limits: Indices) -> list[Indices]:
    """For each rank, the places of the numbers in its range."""
    rank_of = np.searchsorted(limits, numbers, side="right")
    order = np.argsort(rank_of, kind="stable")
    return np.split(order, np.searchsorted(rank_of[order], np.arange(len(limits)) + 1))


def components(first: Indices, second: Indices, count: int) -> Indices:
    """Of a graph with these links among `count` vertices: a number from 0 for each vertex."""
    from scipy.sparse import coo_array, csgraph  # a result is read without them

    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return csgraph.connected_components(links, directed=False)[1]


def labels(shape: int | tuple[int, ...], label: int, largest: int) -> Indices:
    """In the smallest type that has room, since every rank holds those of the whole mesh."""
    return np.full(shape, label, dtype=np.min_scalar_type(-1 - largest))


def von_mises(stress: Floats) -> Floats:
    xx, yy, zz, xy, yz, xz = np.moveaxis(stress, -1, 0)
    normal = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
    return np.sqrt(normal / 2 + 3 * (xy**2 + yz**2 + xz**2))


def first_largest(values: Floats) -> int:
    """Values that differ by rounding count as equal, so that it has no say in a place."""
    largest = values.max()
    return int(np.argmax(values >= largest - _TIE * abs(largest)))


def is_larger(value: float, record: float) -> bool:
    """By more than rounding."""
    return value > record + _TIE * abs(record)
