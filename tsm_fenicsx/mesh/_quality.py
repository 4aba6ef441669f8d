"""Finds cells that would give wrong numbers: flat, tangled or turned inside out."""

import numpy as np

from tsm_fenicsx.common._arrays import Indices, determinants
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.elements._cells import facet_planes
from tsm_fenicsx.mesh._jacobians import at_nodes, reference_derivatives
from tsm_fenicsx.mesh._mesh import NO_NODE, Mesh, padded
from tsm_fenicsx.mesh._topology import facets_among, node_places, set_labels

_FLAT = 1e-12  # of the volume of a cube as large as the cell


def check_cells(mesh: Mesh) -> None:
    signs = orientations(mesh)
    _refuse(mesh, np.flatnonzero(signs == 0), "flat or tangled")
    # Parts of a sound mesh may be numbered either way round, but then they do not overlap.
    if np.ptp(signs) > 0:
        overlapping = _overlapping(mesh)
        rarer = overlapping[signs[overlapping] == (-1 if signs.sum() >= 0 else 1)]
        _refuse(mesh, rarer if len(rarer) else overlapping, "inverted, and overlapping a neighbour")
    if mesh.degree == 2:
        _refuse(mesh, _mismatched(mesh), "joined to a neighbour whose mid-side nodes are others")


def orientations(mesh: Mesh) -> Indices:
    """For each cell, the sign that the Jacobian has at all of its Gauss points, or else 0."""
    signs = np.empty(len(mesh.cells), dtype=np.int64)
    for block in mesh.chunks():
        nodes = at_nodes(block, mesh.points)
        volumes = determinants(reference_derivatives(block.kind, nodes))
        least = _FLAT * np.ptp(nodes, axis=1).max(axis=0) ** mesh.dim
        positive, negative = volumes.min(axis=0) > least, volumes.max(axis=0) < -least
        signs[block.cells] = positive.astype(int) - negative
    return signs


def _overlapping(mesh: Mesh) -> Indices:
    """The cells that lie on the same side of a facet as their neighbour does."""
    facets = facets_among(mesh, np.arange(len(mesh.points)))
    corners = mesh.nodes_of_facets(facets, corners_only=True)
    labels = set_labels(corners)
    order = np.argsort(labels, kind="stable")
    shared = np.flatnonzero(np.diff(labels[order]) == 0)
    pairs, corners = facets[[order[shared], order[shared + 1]], 0], corners[order[shared]]
    # A triangle among quadrilaterals repeats its last corner.
    corners = np.where(corners == NO_NODE, corners[:, [mesh.dim - 1]], corners)
    centres, normals = facet_planes(mesh.points[corners])
    sides = ((mesh.centres()[pairs] - centres) * normals).sum(axis=2)
    return np.unique(pairs[:, sides[0] * sides[1] > 0])


def _mismatched(mesh: Mesh) -> Indices:
    """The cells with an edge that has two middles, or with a node that has two roles."""
    places = np.empty_like(mesh.cells)
    for block, own in zip(mesh.blocks, node_places(mesh.blocks), strict=True):
        places[block.cells] = padded(own, places.shape[1])
    of_node, of_place = np.zeros(len(mesh.points), np.int64), np.zeros(places.max() + 1, np.int64)
    of_node[mesh.cells], of_place[places] = places, mesh.cells
    differ = (of_node[mesh.cells] != places) | (of_place[places] != mesh.cells)
    return np.flatnonzero(differ.any(axis=1))


def _refuse(mesh: Mesh, cells: Indices, fault: str) -> None:
    if len(cells):
        others = f", as are {len(cells) - 1} more" if len(cells) > 1 else ""
        raise InputError(
            f"Cell {mesh.cell_numbers[cells[0]]}, at {coordinates(mesh.centre(cells[0]))}, is "
            f"{fault}{others}. Mesh that part again."
        )
