"""Galerkin's method in the span of earlier displacements. It costs only products."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from scipy.linalg import lapack

from tsm_fenicsx.common._arrays import Floats, gram_schmidt
from tsm_fenicsx.common._parallel import summed

_NOTHING_NEW = 1e-12  # of a vector's length
_SPARE_ROWS = 3
type Linear = Callable[[Floats], Floats]

_MOST_STEPS = 30


class Tolerance(NamedTuple):
    """An iteration ends with a step below either share."""

    of_u: float
    of_change: float


class OrthonormalBasis:
    """Every method is collective. To drop the last vectors, lower `size`."""

    def __init__(self, comm: MPI.Intracomm, entries: int) -> None:
        self._comm, self._storage, self.size = comm, np.empty((0, entries)), 0

    @property
    def vectors(self) -> Floats:
        return self._storage[: self.size]

    def dots(self, other: Floats) -> Floats:
        return summed(self._comm, self.vectors @ other)

    def extend(self, vector: Floats) -> Floats:
        """So that its span holds this vector, whose coordinates are returned."""
        coordinates, new, left = gram_schmidt(self.vectors, vector, partial(summed, self._comm))
        if not left > _NOTHING_NEW * math.hypot(*coordinates):
            return coordinates
        self._storage = with_room(self._storage, self.size + 1)
        self._storage[self.size] = new / left
        self.size += 1
        return np.append(coordinates, left)


def with_room(storage: Floats, rows: int) -> Floats:
    if rows <= len(storage):
        return storage
    larger = np.empty((rows + _SPARE_ROWS, storage.shape[1]))
    larger[: len(storage)] = storage
    return larger


class Subspace:
    """PETSc's own guesses forget all when the matrix changes. Every method is collective."""

    def __init__(self, comm: MPI.Intracomm, entries: int, stiffness: Linear, kept: int) -> None:
        """It grows to twice `kept` vectors, and then shrinks to the span of the last `kept`."""
        self._comm, self._stiffness, self._kept = comm, stiffness, kept
        self._basis = OrthonormalBasis(comm, entries)
        self._latest: deque[Floats] = deque(maxlen=kept)  # as coordinates
        self._images, self._projected = np.empty((0, entries)), np.empty((0, 0))

    @property
    def full_size(self) -> int:
        """The bytes that its vectors and their images grow to."""
        return 2 * (2 * self._kept) * self._images.shape[1] * self._images.itemsize

    def add(self, displacement: Floats) -> None:
        if self._basis.size >= 2 * self._kept:
            latest = [mix @ self._basis.vectors[: len(mix)] for mix in self._latest]
            self.clear()
            self._latest.extend(map(self._basis.extend, latest))
        self._latest.append(self._basis.extend(displacement))

    def clear(self) -> None:
        self._latest.clear()
        self._cut(0)

    def outdate(self) -> None:
        """To be called when the stiffness has changed."""
        self._projected = np.empty((0, 0))

    def guess(self, forces: Floats) -> tuple[Floats, Floats] | None:
        """The best solution and the forces that it leaves, unless the stiffness is not positive."""
        stiffness, loads = self._project(), self._basis.dots(forces)
        if not len(loads):
            return np.zeros_like(forces), forces
        # NumPy's wrappers would take far longer than these small solves.
        _, not_positive = lapack.dpotrf(stiffness + stiffness.T)
        *_, mix, singular = lapack.dgesv(stiffness, loads)
        if not_positive or singular or not np.isfinite(mix).all():
            return None
        return mix @ self._basis.vectors, forces - mix @ self._images[: len(mix)]

    def solve(
        self, forces: Floats, u: Floats, precondition: Linear, tolerance: Tolerance
    ) -> Floats | None:
        """The change of u, if it converges. Each of the preconditioner's steps widens the span.

        It takes its last step. Conjugate gradients would only measure that, and so need one more.
        """
        size, change = self._basis.size, np.zeros_like(u)
        try:
            for _ in range(_MOST_STEPS):
                if not (best := self.guess(forces)):
                    break
                change, forces = change + best[0], best[1]
                step = precondition(forces)
                error, changed, *sizes = self._largest(step, change, u, u + change)
                if (
                    error
                    <= max(tolerance.of_u * max(sizes), tolerance.of_change * changed)
                    < np.inf
                ):
                    return change + step
                self._basis.extend(step)
            return None
        finally:
            if not tolerance.of_change:  # else Newton's next step has use for them
                self._cut(size)

    def _project(self) -> Floats:
        vectors, old = self._basis.vectors, len(self._projected)
        if old < len(vectors):
            self._images = with_room(self._images, len(vectors))
            images, whole = self._images[: len(vectors)], np.zeros((len(vectors),) * 2)
            for i in range(old, len(vectors)):
                images[i] = self._stiffness(vectors[i])
            whole[:, old:] = vectors @ images[old:].T
            whole[old:, :old] = vectors[old:] @ images[:old].T
            summed(self._comm, whole)[:old, :old] = self._projected
            self._projected = whole
        return self._projected

    def _largest(self, *vectors: Floats) -> Floats:
        # NaN becomes infinity, as the ranks might not agree on its maximum.
        own = np.fmin(np.abs(vectors).max(axis=1, initial=0.0), np.inf)
        self._comm.Allreduce(MPI.IN_PLACE, own, MPI.MAX)
        return own

    def _cut(self, size: int) -> None:
        self._basis.size, self._projected = size, self._projected[:size, :size]
