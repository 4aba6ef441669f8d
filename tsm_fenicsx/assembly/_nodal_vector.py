"""Values on the nodes of one rank."""

import dolfinx.la.petsc
import numpy as np
from petsc4py import PETSc

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._rows import spans
from tsm_fenicsx.mesh._partition import Partition

_FORWARD = PETSc.InsertMode.INSERT_VALUES, PETSc.ScatterMode.FORWARD
_REVERSE = PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE


class NodalVector:
    """A ghosted PETSc vector, seen as (node, slot, component). One update serves all slots."""

    def __init__(self, partition: Partition, slots: int, components: int) -> None:
        self._storage = dolfinx.la.vector(partition.index_map, slots * components)
        self._petsc = dolfinx.la.petsc.create_vector_wrap(self._storage)
        self.local: Floats = self._storage.array.reshape(-1, slots, components)
        self.owned = self.local[: partition.owned]
        self._ghosts = self.local[partition.owned :]

    def update_ghosts(self) -> None:
        self._petsc.ghostUpdate(*_FORWARD)

    def add_ghosts_to_owners(self) -> None:
        self._petsc.ghostUpdate(*_REVERSE)
        self._ghosts.fill(0.0)


def owned_points(partition: Partition) -> Floats:
    return partition.points[: partition.owned]


def noise(partition: Partition) -> Floats:
    """Normal numbers on the owned nodes, the same on any number of ranks."""
    nodes, random = partition.file_nodes[: partition.owned], np.random.default_rng(0)
    values = np.empty((len(nodes), partition.dim))
    for span in spans((partition.index_map.size_global, partition.dim)):
        drawn = random.standard_normal((span.stop - span.start, partition.dim))
        own = np.flatnonzero((span.start <= nodes) & (nodes < span.stop))
        values[own] = drawn[nodes[own] - span.start]
    return values
