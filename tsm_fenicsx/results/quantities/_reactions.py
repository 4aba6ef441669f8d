"""The nodes behind each reaction that a run reports."""

from dataclasses import dataclass

import numpy as np

from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.common._arrays import Indices
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.mesh._mesh import MeshView
from tsm_fenicsx.mesh._selection import Regions, select_nodes
from tsm_fenicsx.mesh._topology import facets_among
from tsm_fenicsx.model._references import prescribed_nodes


@dataclass(frozen=True)
class Reaction:
    nodes: Indices
    own_axes: list[int]  # along the others, only a neighbouring support holds some of its nodes


def reaction_names(case: CaseFile) -> list[str]:
    """By default each support goes by its regions, or else by its own name if it has one."""
    if case.output.reactions is not None:
        return list(case.output.reactions)
    names = (
        load.on.names if isinstance(load.on, Regions) else [load.name] for load in case.displacement
    )
    turned = (load.on.names for load in case.rotation if isinstance(load.on, Regions))
    tools = [tool.name for tool in case.tool]
    return list(dict.fromkeys(name for some in (*names, *turned, tools) for name in some if name))


def reaction_nodes(case: CaseFile, mesh: MeshView, name: str) -> Indices:
    """`name` is that of a displacement or of a region."""
    local = [
        prescribed_nodes(case, mesh, load)
        for load in case.displacement
        if load.system and (name == load.name or name in getattr(load.on, "names", ()))
    ]
    if local:  # their nodes sum the reactions along the local axes
        return np.concatenate(local)
    loads = [load.on for load in case.supports if load.name == name]
    nodes = select_nodes(mesh, loads[0] if loads else Regions((name,)))
    if name in mesh.regions and not np.array_equal(nodes, mesh.regions[name].nodes):
        raise InputError(
            f"{name!r} is a region, and also a displacement on other nodes. "
            "Rename the displacement."
        )
    return nodes


def dirichlet_nodes(case: CaseFile, mesh: MeshView) -> list[tuple[Indices, set[int]]]:
    """The nodes and axes of each displacement."""
    found = [(prescribed_nodes(case, mesh, load), set(load.values)) for load in case.displacement]
    found += [(select_nodes(mesh, load.on), set()) for load in case.rotation]
    return found + [(mesh.regions[tool.name].nodes, set(range(mesh.dim))) for tool in case.tool]


def reaction_at(
    mesh: MeshView, name: str, nodes: Indices, conditions: list[tuple[Indices, set[int]]]
) -> Reaction:
    own_axes: set[int] = set()
    touched = False
    for prescribed, axes in conditions:
        shared = np.intersect1d(nodes, prescribed, assume_unique=True)
        touched |= len(shared) > 0
        if len(shared) in (len(nodes), len(prescribed)) or _cover_a_facet(mesh, shared):
            own_axes |= axes
    if not touched:
        raise InputError(
            f"No displacement is prescribed on {name!r}, so it has no reaction. "
            "Name a region with a [[displacement]]."
        )
    return Reaction(nodes, sorted(own_axes))


def _cover_a_facet(mesh: MeshView, nodes: Indices) -> bool:
    if len(nodes) < mesh.dim or nodes.max() >= len(mesh.points):
        return False
    return len(facets_among(mesh, nodes, corners_only=True)) > 0
