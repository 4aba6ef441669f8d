"""Equations, ties, couplings and supports in local axes, as rows of C u = 0.

Column node × dim + axis is an unknown. Beyond those come nine for each reference point, which hold
what a finite rotation adds to a small one: R(θ) − I − [θ]×, row by row.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsm_fenicsx.case._constraints import EquationTable, ReferencePointTable, TieTable
from tsm_fenicsx.case._loads import SupportTable
from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._errors import Diagnostic, InputError, noting
from tsm_fenicsx.common._rows import size_of
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.mesh._mesh import MeshView
from tsm_fenicsx.mesh._projection import projected
from tsm_fenicsx.mesh._selection import NodeNumbers, numbered_nodes, select_body_nodes, select_nodes
from tsm_fenicsx.mesh._surface import facet_integrals, select_facets
from tsm_fenicsx.model._references import local_axes, prescribed_nodes, rotation_nodes

_TIE_REACH = 0.05  # of a facet's size
_LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3))


class ConstraintRows(NamedTuple):
    """Both are (row, entry). A row's first unknown is eliminated if it can be."""

    key: str
    unknowns: Indices
    coefficients: Floats
    support: SupportTable | None = None  # whose own unknown is each row's last


def constraint_rows(
    case: CaseFile, mesh: MeshView, problems: list[Diagnostic], notices: list[Diagnostic]
) -> list[ConstraintRows]:
    found = []
    for index, point in enumerate(case.reference_point):
        with noting(problems, key := f"reference_point.{index}"):
            couple = _rigid if point.coupling == "rigid" else _distributing
            found += (
                [ConstraintRows(key, *each) for each in couple(case, mesh, point, index)]
                if point.on
                else []
            )
    for index, tie in enumerate(case.tie):
        with noting(problems, key := f"tie.{index}"):
            found += [ConstraintRows(key, *each) for each in _tie(mesh, tie, key, notices)]
    for index, equation in enumerate(case.equation):
        with noting(problems, key := f"equation.{index}"):
            found.append(ConstraintRows(key, *_equation(case, mesh, equation)))
    for support in (each for each in case.supports if each.system):
        with noting(problems, key := case.key_of(support)):
            found += [
                ConstraintRows(key, *each, support) for each in _local_support(case, mesh, support)
            ]
    return found


def _unknowns(mesh: MeshView, nodes: Indices) -> Indices:
    return mesh.dim * nodes[..., None] + np.arange(mesh.dim)


def _side_by_side(*parts: tuple[Indices | int, Floats | float]) -> tuple[Indices, Floats]:
    """Each part is unknowns and coefficients that broadcast to (row, entry)."""
    pairs = [np.broadcast_arrays(*np.atleast_2d(*part)) for part in parts]
    rows = max(len(unknowns) for unknowns, _ in pairs)
    unknowns, coefficients = (
        np.hstack([np.broadcast_to(each, (rows, each.shape[1])) for each in side])
        for side in zip(*pairs, strict=True)
    )
    return unknowns, coefficients


def _arms(mesh: MeshView, offsets: Floats) -> Floats:
    """θ × offset by the rotation node's unknowns, as (node, axis, unknown)."""
    arms = np.einsum("ijk,nk->nij", _LEVI_CIVITA[..., : mesh.dim], offsets) / mesh.size
    return arms if mesh.dim == 3 else arms[:, :2, 2:]


def _rigid(
    case: CaseFile, mesh: MeshView, point: ReferencePointTable, index: int
) -> Iterator[tuple[Indices, Floats]]:
    """u = u_ref + (R(θ) − I) (x − x_ref)."""
    assert point.on
    own, dim = len(mesh.points) + 2 * index, mesh.dim
    nodes = np.setdiff1d(select_nodes(mesh, point.on), [own])
    offsets = mesh.all_points[nodes] - mesh.all_points[own]
    arms = _arms(mesh, offsets)
    for axis in (axis for axis in point.axes if axis < dim):
        remainder = size_of(mesh.all_points) + 9 * index + 3 * axis + np.arange(dim)
        yield _side_by_side(
            (dim * nodes[:, None] + axis, 1.0),
            (dim * own + axis, -1.0),
            (dim * (own + 1) + np.arange(arms.shape[2]), -arms[:, axis]),
            (remainder, -offsets * case.has_finite_strain),
        )


def _distributing(
    case: CaseFile, mesh: MeshView, point: ReferencePointTable, index: int
) -> Iterator[tuple[Indices, Floats]]:
    """The point takes the rigid motion that fits the nodes best."""
    own, dim, (nodes, weights) = len(mesh.points) + 2 * index, mesh.dim, _weighed(case, mesh, point)
    weights = weights / weights.sum()
    centre = weights @ mesh.points[nodes]
    arms = _arms(mesh, mesh.points[nodes] - centre) * (not case.mesh.section.axisymmetric)
    inertia = np.einsum("n,nia,nib->ab", weights, arms, arms)
    rotation = np.einsum("ab,n,nib->ani", np.linalg.pinv(inertia, 1e-10), weights, arms)
    translation = np.einsum("n,ji->jni", weights, np.eye(dim))
    translation += np.tensordot(_arms(mesh, (mesh.all_points[own] - centre)[None])[0], rotation, 1)
    axes = [axis for axis in point.axes if axis < dim]
    for unknowns, fit in (
        (dim * own + np.array(axes), translation[axes]),
        (dim * (own + 1) + np.arange(len(rotation)), rotation),
    ):
        yield _side_by_side(
            (unknowns[:, None], 1.0), (_unknowns(mesh, nodes).ravel(), -fit.reshape(len(fit), -1))
        )


def _weighed(case: CaseFile, mesh: MeshView, point: ReferencePointTable) -> tuple[Indices, Floats]:
    """Its nodes, with their own weights or else their areas."""
    assert point.on
    if point.weights and isinstance(point.on, NodeNumbers):
        return numbered_nodes(mesh, point.on.numbers), np.array(point.weights)
    nodes, areas = select_body_nodes(mesh, point.on), np.zeros(len(mesh.points))
    try:
        facets = select_facets(mesh, point.on)
    except InputError:  # mere nodes count alike
        return nodes, np.ones(len(nodes))
    for members, parts, _ in facet_integrals(mesh, facets, case.mesh.section):
        np.add.at(areas, members, parts)
    return nodes, areas[nodes]


def _tie(
    mesh: MeshView, tie: TieTable, key: str, notices: list[Diagnostic]
) -> Iterator[tuple[Indices, Floats]]:
    """Each node follows the nearest point of the other surface."""
    nodes = select_body_nodes(mesh, tie.on)
    found = projected(mesh, mesh.points[nodes], select_facets(mesh, tie.to))
    near = found.distances <= (tie.tolerance or _TIE_REACH * found.sizes)
    if not near.any():
        raise InputError(
            f"No node of `on` lies at the surface `to`: the nearest is {found.distances.min():.3g} "
            "away. Check both, or raise `tolerance`."
        )
    if (mesh.cells[found.cells] == nodes[:, None]).any(axis=1).all():
        raise InputError("`to` holds all the nodes of `on` itself. Name the other part's surface.")
    if not near.all():
        message = (
            f"{key} leaves {np.count_nonzero(~near)} of its {len(nodes)} nodes free, such as the "
            f"one at {coordinates(mesh.points[nodes[~near][0]])}. They lie too far from `to`. "
            "Unless that is meant, raise `tolerance`."
        )
        notices.append(Diagnostic("untied_nodes", key, message))
    for axis in range(mesh.dim):
        yield _side_by_side(
            (mesh.dim * nodes[near, None] + axis, 1.0),
            (mesh.dim * mesh.cells[found.cells[near]] + axis, -found.weights[near]),
        )


def _equation(case: CaseFile, mesh: MeshView, equation: EquationTable) -> tuple[Indices, Floats]:
    """Sets of one size give a row for each of their nodes in turn. A single node joins each row."""
    parts = []
    for term in equation.terms:
        vector = np.array([term.x, term.y, term.z])
        if term.rotation:
            nodes, vector = (
                rotation_nodes(case, mesh, term.on),
                np.roll(vector, 3 - mesh.dim) / mesh.size,
            )
        elif isinstance(term.on, NodeNumbers):
            nodes = numbered_nodes(mesh, term.on.numbers)
        else:
            nodes = select_nodes(mesh, term.on)
        if vector[mesh.dim :].any():
            raise InputError("A term has a component that the 2D mesh lacks. Remove it.")
        parts.append(
            (
                _unknowns(mesh, nodes),
                vector[: mesh.dim] @ local_axes(case, mesh, term.system, nodes),
            )
        )
    if len(sizes := {len(unknowns) for unknowns, _ in parts} - {1}) > 1:
        raise InputError(
            f"Its terms have {' and '.join(map(str, sorted(sizes)))} nodes. Give each term as "
            "many, or a single one."
        )
    return _side_by_side(*parts)


def _local_support(
    case: CaseFile, mesh: MeshView, support: SupportTable
) -> Iterator[tuple[Indices, Floats]]:
    nodes, own = select_nodes(mesh, support.on), prescribed_nodes(case, mesh, support)
    axes = local_axes(case, mesh, support.system, nodes)
    for axis in (axis for axis in support.values if axis < mesh.dim):
        yield _side_by_side(
            (_unknowns(mesh, nodes), axes[:, axis]), (mesh.dim * own[:, None] + axis, -1.0)
        )
