"""Moves rows of nodes or cells between the ranks that have them and slices of the file's order."""

from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import Floats, Indices


class Slicing:
    """Every method is collective."""

    def __init__(self, comm: MPI.Intracomm, rows: Indices, starts: Indices) -> None:
        """`rows` are this rank's in the file. Rank r's slice runs from starts[r] to the next."""
        self._comm, self.starts = comm, starts
        self.own = slice(*starts[comm.rank : comm.rank + 2].tolist())
        rank_of = np.searchsorted(starts, rows, side="right") - 1
        self._order = np.argsort(rank_of, kind="stable")
        self._sent = np.bincount(rank_of, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()))
        self._places = (
            self._exchange(rows[self._order], self._sent, self._received) - self.own.start
        )
        self._arrival = np.empty(self.own.stop - self.own.start, dtype=np.int64)
        self._arrival[self._places] = np.arange(len(self._places))

    def to_slice(self, values: Floats) -> Floats:
        """Both are (row, slot, component). In the result, each slot is one run of memory."""
        if self._comm.size > 1:
            values = self._exchange(values.take(self._order, axis=0), self._sent, self._received)
        _, slots, components = values.shape
        rows = slots * self._arrival + np.arange(slots)[:, None]
        return values.reshape(-1, components).take(rows, axis=0).swapaxes(0, 1)

    def lowest(self, values: Indices) -> Indices:
        """For each of this rank's rows, the lowest value that any rank has for it."""
        found = np.full(len(self._arrival), np.iinfo(np.int64).max)
        arrived = self._exchange(values[self._order], self._sent, self._received)
        np.minimum.at(found, self._places, arrived)
        return self.from_slice(found)

    def from_slice(self, values: NDArray[Any]) -> NDArray[Any]:
        """Rows along the first axis. Several ranks may have asked for the same."""
        arrived = self._exchange(values.take(self._places, axis=0), self._received, self._sent)
        own = np.empty_like(arrived)
        own[self._order] = arrived
        return own

    def _exchange[T: (Floats, Indices)](self, values: T, sent: Indices, received: Indices) -> T:
        if self._comm.size == 1:
            return values
        arrived = np.empty((received.sum(), *values.shape[1:]), dtype=values.dtype)
        width = int(np.prod(values.shape[1:]))
        self._comm.Alltoallv([values, width * sent], [arrived, width * received])
        return arrived
