"""The same mesh with more or fewer nodes to a cell."""

from dataclasses import replace

import numpy as np

from tsm_fenicsx.common._arrays import Indices
from tsm_fenicsx.common._errors import Diagnostic
from tsm_fenicsx.elements._cells import CELL_KINDS, CellKind
from tsm_fenicsx.mesh._mesh import NO_NODE, Mesh, MeshView, Region, padded
from tsm_fenicsx.mesh._quality import check_cells
from tsm_fenicsx.mesh._topology import node_places


def with_degree(mesh: MeshView, degree: int) -> MeshView:
    if degree == mesh.degree:
        return mesh
    kinds = tuple(_of_degree(kind, degree)[-1] for kind in mesh.kinds)
    return (_raised if degree == 2 else _with_fewer_nodes)(mesh.whole(), kinds)


def without_inner_nodes(mesh: MeshView) -> MeshView:
    """With serendipity cells, which have no node within a face or a cell."""
    kinds = tuple(_of_degree(kind, kind.degree)[0] for kind in mesh.kinds)
    return mesh if kinds == mesh.kinds else _with_fewer_nodes(mesh.whole(), kinds)


def _of_degree(kind: CellKind, degree: int) -> list[CellKind]:
    """By rising number of nodes."""
    return [each for each in CELL_KINDS if (each.name, each.degree) == (kind.name, degree)]


def _with_nodes(mesh: Mesh, kinds: tuple[CellKind, ...], nodes: list[Indices]) -> Mesh:
    """`nodes` are those of each block. Its points and regions are still to be replaced."""
    cells = np.empty((len(mesh.cells), max(kind.size for kind in kinds)), dtype=np.int64)
    for block, own in zip(mesh.blocks, nodes, strict=True):
        cells[block.cells] = padded(own, cells.shape[1])
    distinct = tuple(dict.fromkeys(kinds))
    kind_of = np.array([distinct.index(kind) for kind in kinds])[mesh.kind_of]
    return replace(mesh, kinds=distinct, kind_of=kind_of, cells=cells)


def _with_fewer_nodes(mesh: Mesh, kinds: tuple[CellKind, ...]) -> Mesh:
    leading = [each.nodes[:, : kind.size] for each, kind in zip(mesh.blocks, kinds, strict=True)]
    fewer = _with_nodes(mesh, kinds, leading)
    kept, cells = np.unique(fewer.cells, return_inverse=True)
    fewer = replace(
        fewer,
        points=mesh.points[kept],
        cells=cells.reshape(fewer.cells.shape),
        node_numbers=mesh.node_numbers[kept],
        regions={
            name: replace(region, nodes=np.flatnonzero(np.isin(kept, region.nodes)))
            for name, region in mesh.regions.items()
        },
    )
    check_cells(fewer)
    return fewer


def _raised(mesh: Mesh, kinds: tuple[CellKind, ...]) -> Mesh:
    blocks = [replace(each, kind=kind) for each, kind in zip(mesh.blocks, kinds, strict=True)]
    raised = _with_nodes(mesh, kinds, node_places(blocks))
    points = np.empty((raised.cells.max() + 1, mesh.dim))
    for block in raised.blocks:
        for node, corners in enumerate(block.kind.parents):
            points[block.nodes[:, node]] = mesh.points[block.nodes[:, corners]].mean(axis=1)
    new_numbers = mesh.node_numbers.max() + 1 + np.arange(len(points) - len(mesh.points))
    notice = (
        "mesh.degree = 2 put new nodes on the straight edges of a first-order mesh, so curved "
        "faces stay faceted. A set of nodes gained those that lie between its own."
    )
    return replace(
        raised,
        points=points,
        node_numbers=np.concatenate([mesh.node_numbers, new_numbers]),
        regions={
            name: replace(region, nodes=_nodes_of(region, raised))
            for name, region in mesh.regions.items()
        },
        warnings=(*mesh.warnings, Diagnostic("straight_edges", "mesh.degree", notice)),
    )


def _nodes_of(region: Region, raised: Mesh) -> Indices:
    nodes = np.union1d(raised.cells[region.cells], raised.nodes_of_facets(region.facets))
    nodes = nodes[nodes != NO_NODE]
    # Only where no cell or facet says what the region is, its corners must.
    for block in raised.blocks if len(np.setdiff1d(region.nodes, nodes)) else []:
        inside = np.isin(block.nodes, region.nodes)
        for node, corners in enumerate(block.kind.parents):
            nodes = np.union1d(nodes, block.nodes[inside[:, corners].all(axis=1), node])
    return nodes
