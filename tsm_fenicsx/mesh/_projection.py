"""Nodes as points of the cells along another surface."""

from typing import NamedTuple

import numpy as np

from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.mesh._mesh import NO_NODE, CellBlock, MeshView

_CANDIDATES = 12
_NEWTON_STEPS = 15


class Projection(NamedTuple):
    cells: Indices
    weights: Floats  # the cell's shape functions at the point itself, even outside the cell
    distances: Floats  # from the facet
    sizes: Floats  # of the facet


def projected(mesh: MeshView, points: Floats, facets: Indices) -> Projection:
    """Onto the nearest facet. The weights reproduce any linear field, also across a gap."""
    corners = mesh.nodes_of_facets(facets, corners_only=True)
    places = mesh.points[np.where(corners == NO_NODE, corners[:, :1], corners)]
    count = min(_CANDIDATES, len(facets))
    from scipy.spatial import KDTree  # it loads slowly

    near = KDTree(places.mean(axis=1)).query(points, range(1, count + 1))[1].ravel()
    at, distances = points.repeat(count, axis=0), np.empty(len(near))
    weights = np.zeros((len(near), mesh.cells.shape[1]))
    cells, sides = facets[near].T
    for kind, side in np.unique(np.column_stack([mesh.kind_of[cells], sides]), axis=0):
        own = (mesh.kind_of[cells] == kind) & (sides == side)
        (block,) = mesh.blocks_of(cells[own])
        weights[own, : block.kind.size], distances[own] = _on_facet(mesh, block, side, at[own])
    best = count * np.arange(len(points)) + distances.reshape(-1, count).argmin(axis=1)
    sizes = np.linalg.norm(np.ptp(places[near[best]], axis=1), axis=1)
    return Projection(cells[best], weights[best], distances[best], sizes)


def _on_facet(mesh: MeshView, block: CellBlock, side: int, at: Floats) -> tuple[Floats, Floats]:
    kind, nodes = block.kind, mesh.points[block.nodes] - at[:, None]
    origin, *others = kind.reference_nodes[kind.facets[side]]
    along = np.array(others[: kind.dim - 1]) - origin
    on_facet = np.full((len(at), kind.dim - 1), 1 / 3)
    for _ in range(_NEWTON_STEPS):
        reference = origin + on_facet @ along
        values, gradients = kind.shape_functions(reference), kind.gradients(reference)
        miss, jacobians = np.einsum("cn,cni->ci", values, nodes), gradients @ nodes
        on_facet -= np.einsum("cit,ci->ct", np.linalg.pinv(along @ jacobians), miss)
        on_facet = on_facet.clip(0.0, 1.0)
        if len(others) == 2:
            on_facet /= on_facet.sum(axis=1, keepdims=True).clip(min=1.0)
    weights = values - np.einsum("ci,cid,cdn->cn", miss, np.linalg.inv(jacobians), gradients)
    return weights, np.linalg.norm(miss, axis=1)
