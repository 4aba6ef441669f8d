"""Which rank gets which cell, and in what order it keeps them."""

from mpi4py import MPI

import dolfinx
import numpy as np
from scipy.sparse import csgraph, csr_array

from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._parallel import summed
from tsm_fenicsx.mesh._mesh import Mesh

_TILT = 1e-4  # of a cut, so that it takes a layer of cells row by row, and not by rounding
_BINS, _ROUNDS = 1024, 5


def ranks_of_cells(comm: MPI.Intracomm, own: Mesh) -> Indices:
    """Collective. Recursive bisection by planes, each across the axis that cuts the fewest cells.

    DOLFINx 0.11 takes a hundred times as long across ranks as on one to build a cube's graph, so
    its partitioners would need the whole mesh in one place.
    """
    low, high = own.cell_boxes().transpose(1, 2, 0)
    centres, rank_of = own.centres().T, np.zeros(len(own.cells), dtype=np.int64)
    groups = [(0, comm.size)]
    while groups:
        first, ranks = groups.pop()
        cells, lower = np.flatnonzero(rank_of == first), ranks // 2
        if not lower or not (count := comm.allreduce(len(cells))):
            continue
        cuts = []
        for axis in range(own.dim):
            along = _TILT ** ((np.arange(own.dim) - axis) % own.dim) @ centres[:, cells]
            beyond = along >= _quantile(comm, along, count * lower // ranks)
            plane = comm.allreduce(centres[axis, cells[beyond]].min(initial=np.inf), MPI.MIN)
            is_cut = (low[axis, cells] < plane) & (plane < high[axis, cells])
            cuts.append((comm.allreduce(np.count_nonzero(is_cut)), axis, beyond))
        rank_of[cells[min(cuts)[2]]] += lower
        groups += [(first, lower), (first + lower, ranks - lower)]
    return rank_of


def _quantile(comm: MPI.Intracomm, values: Floats, count: int) -> float:
    """A value that has `count` of all ranks' values below it, as far as they differ."""
    values = np.sort(values)
    low = comm.allreduce(values.min(initial=np.inf), MPI.MIN)
    high = np.nextafter(comm.allreduce(values.max(initial=-np.inf), MPI.MAX), np.inf)
    for _ in range(_ROUNDS):
        edges = np.linspace(low, high, _BINS + 1)
        below = summed(comm, np.searchsorted(values, edges).astype(float))
        at = np.searchsorted(below, count, side="right") - 1
        low, high = edges[at : at + 2]
        if below[at] == count:
            break
    return float(low)


def neighbourly_order(mesh: Mesh) -> Indices:
    """Of the cells. It keeps those that share a facet close in memory."""
    if not (count := len(mesh.cells)):
        return np.arange(0)
    types = [dolfinx.mesh.CellType[block.kind.name] for block in mesh.blocks]
    corners = [block.nodes[:, : block.kind.corner_count].flatten() for block in mesh.blocks]
    graph = dolfinx.cpp.mesh.build_dual_graph(MPI.COMM_SELF, types, corners, None)
    links = np.ones(len(graph.array), dtype=bool), graph.array, graph.offsets
    in_graph = np.concatenate([block.cells for block in mesh.blocks])
    return in_graph[csgraph.reverse_cuthill_mckee(csr_array(links, (count, count)), True)]
