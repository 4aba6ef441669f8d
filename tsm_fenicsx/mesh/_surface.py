"""The facets that an `on` stands for, and integrals over them."""

from collections.abc import Iterator
from dataclasses import dataclass

import basix
import numpy as np

from tsm_fenicsx.common._arrays import Floats, Indices, determinants
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.elements._cells import CellKind
from tsm_fenicsx.elements._section import Section
from tsm_fenicsx.mesh._mesh import NO_NODE, MeshView
from tsm_fenicsx.mesh._selection import Regions, Selector, region_named, select_body_nodes
from tsm_fenicsx.mesh._topology import facets_among

_UNIT_DEPTH = Section()
_DEGREE = 5  # exact for a pressure on a curved facet of second order


def select_facets(mesh: MeshView, on: Selector) -> Indices:
    """Rows of a cell and its facet. A facet between two cells is given once."""
    parts = [Regions((name,)) for name in on.names] if isinstance(on, Regions) else [on]
    facets = np.concatenate([_facets_of(mesh, part) for part in parts])
    _, first = np.unique(_corners(mesh, facets), axis=0, return_index=True)
    return facets[first]


def inner_facets(mesh: MeshView, facets: Indices) -> Indices:
    """Those of the facets that have a cell on either side."""
    corners = _corners(mesh, facets)
    nearby = _corners(mesh, facets_among(mesh, corners[corners != NO_NODE], corners_only=True))
    return facets[_occurrences(np.concatenate([corners, nearby]))[: len(facets)] > 2]


@dataclass(frozen=True)
class FacetRule:
    """A Gauss rule on one facet of a reference cell."""

    nodes: list[int]  # of the cell
    weights: Floats
    shape_functions: Floats  # (point, node)
    tangents: Floats  # (direction, point, node): their derivatives along the facet

    def areas(self, coordinates: Floats) -> Floats:
        """n dA as (facet, point, axis), with the normal on either side."""
        local = coordinates - coordinates[:, :1]
        first, *second = np.einsum("tqn,fni->tfqi", self.tangents, local)
        normals = np.cross(first, second[0]) if second else first[..., ::-1] * (1, -1)
        return normals * self.weights[:, None]


def oriented_facets(mesh: MeshView, facets: Indices) -> Iterator[tuple[FacetRule, Indices, Floats]]:
    """In batches: a rule, its cells, and 1 or −1 for each, by which its normals point outward."""
    for side in np.unique(facets[:, 1]):
        for block in mesh.blocks_of(facets[facets[:, 1] == side, 0]):
            kind, rule = block.kind, _rule(block.kind, side)
            corners = kind.reference_nodes[rule.nodes]
            outward = rule.areas(corners[None])[0, 0] @ (corners[0] - kind.centre)
            # A cell may be numbered either way round.
            inside = determinants(kind.jacobians(mesh.points[block.nodes], kind.centre[None]))
            yield rule, block.cells, np.sign(outward * inside[:, 0])


def facet_integrals(
    mesh: MeshView, facets: Indices, section: Section = _UNIT_DEPTH
) -> Iterator[tuple[Indices, Floats, Floats]]:
    """In batches: nodes as (facet, node), their ∫ N dA, and ∫ N n dA with n pointing outward."""
    for rule, cells, signs in oriented_facets(mesh, facets):
        nodes = mesh.cells[cells][:, rule.nodes]
        depth = section.depth(rule.shape_functions, mesh.points[nodes])
        areas = rule.areas(mesh.points[nodes]) * (signs[:, None] * depth)[..., None]
        yield (
            nodes,
            np.linalg.norm(areas, axis=2) @ rule.shape_functions,
            rule.shape_functions.T @ areas,
        )


def _facets_of(mesh: MeshView, on: Selector) -> Indices:
    nodes = select_body_nodes(mesh, on)
    if isinstance(on, Regions) and len(named := region_named(mesh, on.names[0]).facets):
        return named
    facets = facets_among(mesh, nodes)
    facets = facets[_occurrences(_corners(mesh, facets)) == 1]
    if not len(facets):
        what = f"The region {on.names[0]!r}" if isinstance(on, Regions) else "It"
        raise InputError(
            f"{what} holds no whole {'face' if mesh.dim == 3 else 'edge'} of the body's surface, "
            f"only nodes such as the one at {coordinates(mesh.points[nodes[0]])}. "
            "Select a part of the surface, or use a [[nodal_force]]."
        )
    return facets


def _corners(mesh: MeshView, facets: Indices) -> Indices:
    """Sorted, so that both cells at a facet give the same row."""
    return np.sort(mesh.nodes_of_facets(facets, corners_only=True))


def _occurrences(rows: Indices) -> Indices:
    _, which, counts = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    return counts[which.ravel()]


def _rule(kind: CellKind, side: int) -> FacetRule:
    shape = basix.cell.subentity_types(basix.CellType[kind.name])[kind.dim - 1][side]
    points, weights = basix.make_quadrature(shape, _DEGREE)
    origin, *others = kind.reference_nodes[kind.facets[side]]
    along, own = np.array(others[: kind.dim - 1]) - origin, kind.facet_nodes[side]
    points = origin + points @ along
    tangents = np.einsum("td,qdn->tqn", along, kind.gradients(points)[..., own])
    return FacetRule(own, weights, kind.shape_functions(points)[:, own], tangents)
