"""Values on the nodes of one rank."""

import numpy as np
from petsc4py import PETSc

from tsm_fenicsx.common._arrays import Floats, aligned
from tsm_fenicsx.common._rows import spans
from tsm_fenicsx.mesh._partition import Partition

_FORWARD = PETSc.InsertMode.INSERT_VALUES, PETSc.ScatterMode.FORWARD
_REVERSE = PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE


class NodalVector:
    """A ghosted PETSc vector, seen as (node, slot, component). One update serves all slots."""

    def __init__(self, partition: Partition, slots: int, components: int) -> None:
        nodes, width = partition.index_map, slots * components
        self.local: Floats = aligned((nodes.size_local + nodes.num_ghosts, slots, components))
        self._petsc = PETSc.Vec().createGhostWithArray(
            nodes.ghosts.astype(PETSc.IntType),
            self.local,
            size=(width * nodes.size_local, width * nodes.size_global),
            bsize=width,
            comm=partition.comm,
        )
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
