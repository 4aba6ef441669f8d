"""Which cells, facets and edges are the same."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import Indices
from tsm_fenicsx.common._spread_rows import on_rows
from tsm_fenicsx.mesh._mesh import NO_NODE, CellBlock, Mesh, MeshView

_SCRAMBLE = np.random.default_rng(0).integers(2**64, size=3, dtype=np.uint64) | 1


def set_labels(rows: Indices) -> Indices:
    """Numbers from 0, equal for rows that hold the same nodes in any order."""
    keys = np.sort(rows)
    order = np.lexsort(keys.T)
    is_new = np.diff(keys[order], axis=0, prepend=keys[order[:1]]).any(axis=1)
    labels = np.empty(len(rows), dtype=np.int64)
    labels[order] = np.cumsum(is_new)
    return labels


def set_hashes(numbers: Indices, rows: Indices) -> Indices:
    """Equal for rows of indices that have the same `numbers` in any order, and else hardly ever."""
    tokens = numbers.astype(np.uint64)
    for factor in _SCRAMBLE:
        tokens = (tokens ^ tokens >> 29) * factor + 1
    sums = np.sum([(tokens ^ tokens >> 32).take(column) for column in rows.T], axis=0)
    return (sums >> 2).astype(np.int64)


def first_alike(rows: Indices) -> Indices:
    """For each row of indices, the first one that holds the same in any order."""
    if np.diff(np.sort(set_hashes(np.arange(rows.max() + 1), rows))).all():
        return np.arange(len(rows))
    _, first, copy_of = np.unique(set_labels(rows), return_index=True, return_inverse=True)
    return first[copy_of]


def node_places(blocks: Sequence[CellBlock]) -> list[Indices]:
    """Each block's cells with the nodes that their corners imply: on edges, faces and inside.

    Corners keep their indices, and the other nodes follow them.
    """
    places = [np.zeros((len(each.nodes), each.kind.size), dtype=np.int64) for each in blocks]
    for own, block in zip(places, blocks, strict=True):
        own[:, : block.kind.corner_count] = block.nodes[:, : block.kind.corner_count]
    for count in sorted({len(corners) for each in blocks for corners in each.kind.parents} - {1}):
        first = 1 + max(own.max() for own in places)
        middles = [
            {
                node: corners
                for node, corners in enumerate(each.kind.parents)
                if len(corners) == count
            }
            for each in blocks
        ]
        rows = [
            block.nodes[:, list(own.values())].reshape(-1, count)
            for block, own in zip(blocks, middles, strict=True)
        ]
        labels = np.split(set_labels(np.concatenate(rows)), np.cumsum([*map(len, rows)]))
        for own, nodes, found in zip(places, middles, labels, strict=False):
            own[:, list(nodes)] = first + found.reshape(len(own), len(nodes))
    return places


def cells_at(mesh: MeshView, nodes: Indices) -> Indices:
    """Those that have any of these nodes."""
    return np.flatnonzero(on_rows(_has_any, mesh.cells, nodes, len(mesh.points))[:])


def _has_any(cells: Indices, nodes: Indices, count: int) -> NDArray[np.bool_]:
    return np.einsum("cn->c", _mask(nodes, count).take(cells))


def _mask(nodes: Indices, count: int) -> NDArray[np.bool_]:
    is_among = np.zeros(count, dtype=bool)
    is_among[nodes] = True
    return is_among


def facets_among(mesh: MeshView, nodes: Indices, corners_only: bool = False) -> Indices:
    """The rows (cell, facet), in rising order, whose nodes or corners are all among these."""
    is_among = _mask(nodes, len(mesh.points))
    found = np.zeros((len(mesh.cells), 2 * mesh.dim), dtype=bool)
    for block in mesh.chunks(cells_at(mesh, nodes)):
        among = is_among[block.nodes]
        for side, own in enumerate(block.kind.facets if corners_only else block.kind.facet_nodes):
            found[block.cells, side] = among[:, own].all(axis=1)
    return np.column_stack(np.divmod(np.flatnonzero(found), found.shape[1]))


def is_unshared(mesh: Mesh) -> NDArray[np.bool_]:
    """As (cell, facet): whether no other cell has its corners."""
    facets = facets_among(mesh, np.arange(len(mesh.points)))
    labels = set_labels(mesh.nodes_of_facets(facets, corners_only=True))
    found = np.zeros((len(mesh.cells), 2 * mesh.dim), dtype=bool)
    found[*facets.T] = np.bincount(labels)[labels] == 1
    return found


def facets_with_corners(mesh: Mesh, faces: list[Indices]) -> list[Indices]:
    """For each array of faces, the rows (cell, facet) that have the corners of one of them."""
    width = max(len(side) for kind in mesh.kinds for side in kind.facets)
    faces = [each.reshape(-1, width) for each in faces]
    wanted = np.concatenate(faces)
    near = facets_among(mesh, wanted[wanted != NO_NODE], corners_only=True)
    labels = set_labels(np.concatenate([mesh.nodes_of_facets(near, corners_only=True), wanted]))
    own, *of_faces = np.split(labels, np.cumsum([len(near), *map(len, faces[:-1])]))
    return [near[np.isin(own, each)] for each in of_faces]
