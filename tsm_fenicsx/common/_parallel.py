"""Collective steps. If one fails on some ranks, all raise the same error, so none hangs."""

import math
from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import InputError, RunError


def collective[T](comm: MPI.Intracomm, step: Callable[[], T]) -> T:
    """Do `step` on every rank. If it fails on any, raise the first failure on all."""
    try:
        value = step()
    except (Exception, KeyboardInterrupt) as error:
        # Only these are sure to survive pickling.
        ours = isinstance(error, InputError | RunError | KeyboardInterrupt)
        comm.allgather(error if ours else RunError(f"Rank {comm.rank} failed: {error!r}"))
        raise
    for failure in comm.allgather(None):
        if failure is not None:
            raise failure
    return value


def on_root[T](comm: MPI.Intracomm, step: Callable[[], T]) -> T | None:
    """Do `step` on rank 0. The other ranks wait, and get None or its error."""
    return collective(comm, lambda: step() if comm.rank == 0 else None)


def length(comm: MPI.Intracomm, vector: Floats) -> float:
    return math.sqrt(summed(comm, np.array([vector @ vector]))[0])


def summed(comm: MPI.Intracomm, own: Floats) -> Floats:
    comm.Allreduce(MPI.IN_PLACE, own)
    return own


def on_all(comm: MPI.Intracomm, holds: bool | np.bool_) -> bool:
    """As `allreduce`, but without its pickles, which count in the loops of a small model."""
    return bool(holds) if comm.size == 1 else not summed(comm, np.array([float(not holds)]))[0]
