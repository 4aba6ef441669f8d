"""One rank's part of the mesh, and how its values get into the file's order."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from tsm_fenicsx.common._arrays import Floats, Indices, distinct, places_in
from tsm_fenicsx.common._hosts import check_receives_between_hosts
from tsm_fenicsx.common._parallel import on_root
from tsm_fenicsx.common._per_rank import Team
from tsm_fenicsx.common._rows import even_starts
from tsm_fenicsx.mesh._mesh import Mesh, MeshView
from tsm_fenicsx.mesh._slicing import Slicing
from tsm_fenicsx.mesh._splitting import neighbourly_order, ranks_of_cells
from tsm_fenicsx.mesh._spread import SpreadMesh, sliced


class Partition:
    """Nodes are numbered as the unknowns are: those that this rank owns, and then its ghosts.

    Rank 0 owns the mesh's extra nodes, and every other rank has them as ghosts.
    """

    def __init__(
        self, comm: MPI.Intracomm, mesh: MeshView | None, team: Team | None = None
    ) -> None:
        """`mesh` is given on rank 0 only. If it is spread, all give the `team` that has it."""
        self.comm = comm
        check_receives_between_hosts(comm)
        self.body_nodes, cell_count, extra = comm.bcast(
            mesh and (len(mesh.points), len(mesh.cells), mesh.extra_points)
        )
        own = _own_cells(comm, _own_slice(comm, mesh, team))
        self.dim, self.degree = own.dim, own.degree
        order = neighbourly_order(own)
        cells = own.cells.take(order, axis=0)
        nodes = np.append(
            _by_first_use(cells, len(own.points)), len(own.points) + np.arange(len(extra))
        )
        in_file = np.append(own.node_numbers, self.body_nodes + np.arange(len(extra)))
        points = np.vstack([own.points, extra.reshape(-1, own.dim)])
        nodes, self.index_map = _owned_first(comm, nodes, in_file, self.body_nodes + len(extra))
        self.owned: int = self.index_map.size_local
        self.file_cells, self.file_nodes = own.cell_numbers[order], in_file[nodes]
        self.cells, self.points = _inverse(nodes, cells), points[nodes]  # as `Mesh` has them
        # Its nodes and cells go by their indices in the whole mesh.
        self.mesh = Mesh(
            own.kinds,
            own.kind_of[order],
            self.points,
            self.cells,
            self.file_nodes,
            self.file_cells,
            {},
        )
        self.slice_at([0] + [self.body_nodes] * comm.size, [0] + [cell_count] * comm.size)

    def slice_at(self, node_starts: Sequence[int], cell_starts: Sequence[int]) -> None:
        """Collective. Says which rows each rank gathers from now on. At first, rank 0 has all.

        The extra nodes join the slice that has the body's last.
        """
        starts = np.array(node_starts)
        self.sliced_body_nodes = int(np.diff(starts)[self.comm.rank])
        starts[starts == self.body_nodes] = self.index_map.size_global
        self.node_slices = Slicing(self.comm, self.file_nodes[: self.owned], starts)
        self.cell_slices = Slicing(self.comm, self.file_cells, np.array(cell_starts))
        self._with_ghosts: Slicing | None = None

    def local_nodes(self, file_nodes: Indices) -> Indices:
        """−1 for those that this rank lacks."""
        return _inverse(self.file_nodes, file_nodes)

    def local_cells(self, file_cells: Indices) -> Indices:
        return _inverse(self.file_cells, file_cells)

    def gather_nodes(self, values: Floats) -> Floats:
        """Collective. From (node, slot, component) to this rank's slice of the file's order."""
        return self.node_slices.to_slice(values[: self.owned])

    def gather_cells(self, values: Floats) -> Floats:
        return self.cell_slices.to_slice(values)

    def nodes_from_slices(self, values: Floats) -> Floats:
        """Collective. To all of this rank's nodes, with its ghosts."""
        if not self._with_ghosts:
            self._with_ghosts = Slicing(self.comm, self.file_nodes, self.node_slices.starts)
        return self._with_ghosts.from_slice(values)


def _own_slice(comm: MPI.Intracomm, mesh: MeshView | None, team: Team | None) -> Mesh:
    slices = mesh.slices if isinstance(mesh, SpreadMesh) else None
    if team and comm.bcast(slices is not None):
        return team.own(slices)
    parts = on_root(comm, lambda: sliced(mesh.whole(), comm.size) if mesh else [])
    if not parts:
        return comm.scatter(None)
    comm.scatter([None, *parts[1:]])  # its own needs no copy
    return parts[0]


def _own_cells(comm: MPI.Intracomm, own: Mesh) -> Mesh:
    """From a slice to the cells that this rank works on. Both are numbered by their indices."""
    if comm.size == 1:
        return own
    rank_of = ranks_of_cells(comm, own)
    parts = comm.alltoall([own.excerpt(np.flatnonzero(rank_of == r)) for r in range(comm.size)])
    nodes = distinct(np.concatenate([each.node_numbers for each in parts]))
    points, places = np.empty((len(nodes), own.dim)), []
    for each in parts:
        places.append(places_in(nodes, each.node_numbers))
        points[places[-1]] = each.points
    return Mesh(
        own.kinds,
        np.concatenate([each.kind_of for each in parts]),
        points,
        np.concatenate([place[each.cells] for place, each in zip(places, parts, strict=True)]),
        nodes,
        np.concatenate([each.cell_numbers for each in parts]),
        {},
    )


def _owned_first(
    comm: MPI.Intracomm, nodes: Indices, in_file: Indices, count: int
) -> tuple[Indices, Any]:
    """The `nodes` in their new order, and their index map. The lowest rank that has one owns it."""
    ghosts = owners = places = np.empty(0, dtype=np.int64)
    if comm.size > 1:
        slicing = Slicing(comm, in_file[nodes], np.array(even_starts(count, comm.size)))
        owners = slicing.lowest(np.full(len(nodes), comm.rank))
        is_own = owners == comm.rank
        first = comm.exscan(np.count_nonzero(is_own)) or 0
        places = slicing.lowest(np.where(is_own, first + np.cumsum(is_own) - 1, count))[~is_own]
        nodes, ghosts, owners = nodes[is_own], nodes[~is_own], owners[~is_own]
    index_map = dolfinx.common.IndexMap(comm, len(nodes), places, owners.astype(np.int32), tag=1)
    return np.append(nodes, ghosts), index_map


def _by_first_use(cells: Indices, nodes: int) -> Indices:
    first = np.full(nodes, cells.size)
    np.minimum.at(first, cells.ravel(), np.arange(cells.size))
    return cells.ravel()[np.sort(first[first < cells.size])]


def _inverse(own: Indices, wanted: Indices) -> Indices:
    places = np.full(max(own.max(initial=0), wanted.max(initial=0)) + 1, -1)
    places[own] = np.arange(len(own))
    return places[wanted]
