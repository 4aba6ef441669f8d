"""Where the loads and constraints act, kept so that a report needs none of the case's files."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsm_fenicsx.case._loads import AnyLoadTable, BodyForceTable, CentrifugalTable, PressureTable
from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.mesh._mesh import MeshView
from tsm_fenicsx.mesh._selection import select_cells, select_nodes
from tsm_fenicsx.mesh._surface import facet_integrals, select_facets
from tsm_fenicsx.model._references import local_axes

_CELLS_OF_A_BODY_FORCE = 200


def load_places(case: CaseFile, mesh: MeshView) -> dict[str, NDArray[Any]]:
    """Rows of a load's index in the case file and a node, and the direction in which it acts."""
    rows, directions = [], []
    own = [load for load in case.loads if load.entry is load]
    entries = {id(load): index for index, load in enumerate(own)}
    for load in case.loads:
        index = entries[id(load.entry)]
        nodes, along = _acting(case, load, mesh)
        rows.append(np.column_stack([np.full(len(nodes), index), nodes]))
        length = np.linalg.norm(along, axis=-1, keepdims=True).clip(min=1e-300)
        directions.append(np.broadcast_to(along / length, (len(nodes), 3)))
    curves = [
        (index, *row)
        for index, load in enumerate(own)
        if isinstance(load.curve, tuple)
        for row in load.curve
    ]
    coupled: Iterable[ArrayLike] = (
        select_nodes(mesh, each.on) if each.on else [] for each in case.reference_point
    )
    return {
        "load_nodes": np.vstack(rows),
        "load_directions": np.vstack(directions),
        "load_curves": np.reshape(curves, (-1, 3)),
        "tie_nodes": _numbered(mesh, (select_nodes(mesh, tie.on) for tie in case.tie)),
        "coupled_nodes": _numbered(mesh, coupled),
    }


def _numbered(mesh: MeshView, groups: Iterable[ArrayLike]) -> Indices:
    """Rows of a group's index and one of its nodes in the body."""
    rows = [np.empty((0, 2), dtype=np.int64)]
    for index, group in enumerate(groups):
        nodes = np.asarray(group, dtype=np.int64)
        rows.append(np.insert(nodes[nodes < len(mesh.points), None], 0, index, axis=1))
    return np.vstack(rows)


def _acting(case: CaseFile, load: AnyLoadTable, mesh: MeshView) -> tuple[Indices, Floats]:
    if isinstance(load, PressureTable):
        outward = np.zeros((len(mesh.points), 3))
        for nodes, _, areas in facet_integrals(mesh, select_facets(mesh, load.on)):
            np.add.at(outward[:, : mesh.dim], nodes, areas.sum(axis=1, keepdims=True))
        nodes = np.flatnonzero(outward.any(axis=1))
        return nodes, -np.sign(load.value) * outward[nodes]
    along = np.array([getattr(load, axis, None) or 0.0 for axis in "xyz"])
    if load.on is None or isinstance(load, BodyForceTable | CentrifugalTable):
        cells = select_cells(mesh, load.on) if load.on else np.arange(len(mesh.cells))
        return np.unique(mesh.cells[cells[:: len(cells) // _CELLS_OF_A_BODY_FORCE + 1], 0]), along
    nodes = select_nodes(mesh, load.on)
    # A load on a reference point or a tool is shown on the nodes that this acts on.
    acting: list[Any] = [*case.reference_point, *case.tool]
    for each in acting:
        if each.on and mesh.regions[each.name].nodes[0] in nodes:
            nodes = np.union1d(nodes, select_nodes(mesh, each.on))
    nodes = nodes[nodes < len(mesh.points)]
    if system := getattr(load, "system", None):
        along = np.pad(
            along[: mesh.dim] @ local_axes(case, mesh, system, nodes), ((0, 0), (0, 3 - mesh.dim))
        )
    return nodes, along
