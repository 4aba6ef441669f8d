"""Nodes without cells, and local axes.

A reference point has two nodes. The second holds its rotation vector times the body's size, so that
all unknowns are lengths. In 2D that is its x. A tool has one node, and so has a support in local
axes, whose components the supported nodes follow. If such a support must find each of its nodes
where it is, it has a node for each.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

import numpy as np

from tsm_fenicsx.case._loads import MomentTable, RotationTable, SupportTable, VectorTable
from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._errors import Diagnostic, InputError, choices, noting
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.mesh._mesh import MeshView, Region
from tsm_fenicsx.mesh._selection import Regions, Selector, position, select_nodes


def with_references(case: CaseFile, mesh: MeshView, problems: list[Diagnostic]) -> MeshView:
    """Each reference point and tool becomes a region."""
    points: list[Floats] = []
    regions = dict(mesh.regions)
    for table, nodes in (("reference_point", 2), ("tool", 1)):
        for index, entry in enumerate(getattr(case, table)):
            at = np.zeros(mesh.dim)
            with noting(problems, f"{table}.{index}"):
                at = position(mesh, entry.at)
                if entry.name in regions and len(regions[entry.name].nodes):
                    raise InputError(f"{entry.name!r} is the name of a region too. Choose another.")
            regions[entry.name] = Region(
                np.array([len(mesh.points) + len(points)]), np.empty(0, np.int64)
            )
            points += [at] * nodes
    if points:
        mesh = replace(mesh, regions=regions, extra_points=np.array(points))
    points += [mesh.points[0]] * sum(_own_nodes(case, mesh, each) for each in case.supports)
    return replace(mesh, extra_points=np.array(points)) if points else mesh


def follows_its_nodes(case: CaseFile, entry: SupportTable) -> bool:
    """Whether a support in local axes has a node for each, which is free while it does not act."""
    return bool(entry.system and (entry.start or (entry.stop and case.solver.kind == "explicit")))


def _own_nodes(case: CaseFile, mesh: MeshView, entry: SupportTable) -> int:
    if follows_its_nodes(case, entry):
        with suppress(InputError):  # its rows name that fault
            return len(select_nodes(mesh, entry.on))
    return int(bool(entry.system))


def rotation_nodes(case: CaseFile, mesh: MeshView, on: Selector) -> Indices:
    known = [each.name for each in case.reference_point]
    for name in on.names if isinstance(on, Regions) else [""]:
        if name not in known:
            raise InputError(f"Only a [[reference_point]] has rotations. {choices(name, known)}")
    return select_nodes(mesh, on) + 1


def prescribed_nodes(case: CaseFile, mesh: MeshView, entry: SupportTable) -> Indices:
    if isinstance(entry, RotationTable):
        return rotation_nodes(case, mesh, entry.on)
    if not entry.system:
        return select_nodes(mesh, entry.on)
    before = takewhile(lambda each: each is not entry, case.supports)
    first = len(mesh.points) + 2 * len(case.reference_point) + len(case.tool)
    first += sum(_own_nodes(case, mesh, each) for each in before)
    return first + np.arange(_own_nodes(case, mesh, entry))


def nodal_values(mesh: MeshView, entry: VectorTable) -> dict[int, float]:
    """By the axes of the nodes that they act on."""
    if not isinstance(entry, RotationTable | MomentTable):
        if mesh.dim == 2 and isinstance(entry, SupportTable) and entry.z is not None:
            raise InputError("It prescribes z, and the mesh is 2D. Remove z.")
        if mesh.dim == 2 and entry.z:
            raise InputError("It acts along z, and the mesh is 2D. Remove z.")
        return {axis: value for axis, value in entry.values.items() if axis < mesh.dim}
    if mesh.dim == 2 and set(entry.values) != {2}:
        raise InputError("A 2D model turns about z only. Remove x and y.")
    arm = mesh.size if isinstance(entry, RotationTable) else 1 / mesh.size
    return {axis if mesh.dim == 3 else 0: arm * value for axis, value in entry.values.items()}


def vector_of(mesh: MeshView, entry: VectorTable) -> Floats:
    return np.array([nodal_values(mesh, entry).get(axis, 0.0) for axis in range(mesh.dim)])


def local_axes(case: CaseFile, mesh: MeshView, name: str | None, nodes: Indices) -> Floats:
    """As (node, local axis, global axis). Cylindrical ones are radial, tangential and axial."""
    axes = np.tile(np.eye(3), (len(nodes), 1, 1))
    for system in (each for each in case.system if each.name == name):
        if system.axis:
            origin = np.array([*system.origin, 0.0][:3])
            first, third = mesh.in_space(mesh.all_points[nodes]) - origin, np.array(system.axis)
            first -= np.outer(first @ third, third)
            if len(on_axis := nodes[np.linalg.norm(first, axis=1) < 1e-9 * mesh.size]):
                raise InputError(
                    f"The node at {coordinates(mesh.all_points[on_axis[0]])} lies on the axis of "
                    f"{name!r}, and has no radial direction. Leave it out."
                )
        else:
            first = np.array(system.x)
            third = np.cross(first, system.y) if system.y else np.eye(3)[2] - first[2] * first
        axes[:, 0], axes[:, 1], axes[:, 2] = first, np.cross(third, first), third
        axes /= np.linalg.norm(axes, axis=2, keepdims=True)
        if mesh.dim == 2 and np.abs(axes[:, :2, 2]).max() > 1e-9:
            raise InputError(
                f"The system {name!r} leaves the plane of the 2D mesh. Turn it about z only."
            )
    return axes[:, : mesh.dim, : mesh.dim]
