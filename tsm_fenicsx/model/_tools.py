"""Rigid tools, and the points of the body's surface that they press on without friction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tsm_fenicsx.case._constraints import ToolTable
from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.mesh._mesh import MeshView, padded
from tsm_fenicsx.mesh._selection import position
from tsm_fenicsx.mesh._surface import oriented_facets, select_facets
from tsm_fenicsx.model._constraints import ConstraintRows
from tsm_fenicsx.symbolic._program import ONE, ZERO, Program, node, symbols
from tsm_fenicsx.symbolic._series import adjoints

# Times the cell's own stiffness. In an explicit run a higher one shortens the step.
_PENALTY = {"quasi_static": 100.0, "explicit": 2.0}
_TOUCHING = 1e-11  # of the body's size


@dataclass(frozen=True)
class Tool:
    """Each point has the pressure k ⟨−g⟩₊, where g is its distance from the tool."""

    entry: ToolTable
    node: int  # whose displacement is the tool's
    cells: Indices  # (point,)
    places: Indices  # (point, node): within the cell
    weights: Floats  # (point, node): the shape functions
    offsets: Floats  # (point, axis): from the tool's `at`, at rest
    stiffness: Floats  # (point,): k times the area
    touching_gap: float

    @cached_property
    def program(self) -> Program:
        """From a point's offset to min(g, 0) ∇g, ∇g and g."""
        return self.closed_below(0.0)

    def closed_below(self, limit: float) -> Program:
        """The same, with another gap than zero from which a point counts as pressed."""
        entry, dim = self.entry, self.offsets.shape[1]
        x = np.array([*symbols(dim), ZERO][:3])
        if entry.normal:
            gap = x @ np.array(entry.normal, dtype=object)
        else:
            across = np.eye(3) - np.outer(entry.axis, entry.axis) * (entry.shape == "cylinder")
            radial = x @ across.astype(object)
            gap = (node("Sqrt", radial @ radial) - (entry.radius or 0.0)) * (
                -1.0 if entry.hollow else 1.0
            )
        normal = adjoints([gap], [ONE], dict.fromkeys(symbols(dim), ZERO))
        closed = node("Conditional", node("LT", gap, limit), gap, ZERO)
        return Program.of([*(closed * each for each in normal), *normal, gap], dim)

    def touching(self, mesh: MeshView) -> ConstraintRows:
        """The normal motion of the points that touch it at rest."""
        *_, gaps = found = self.program.numbers(self.offsets.T)
        own, normals = gaps < self.touching_gap, found[mesh.dim : -1].T
        nodes = mesh.cells[self.cells[own, None], self.places[own]]
        shape = len(nodes), nodes.shape[1] * mesh.dim
        unknowns = (mesh.dim * nodes[..., None] + np.arange(mesh.dim)).reshape(shape)
        return ConstraintRows(
            "", unknowns, (self.weights[own, :, None] * normals[own, None]).reshape(shape)
        )


def tool_from(case: CaseFile, mesh: MeshView, entry: ToolTable, moduli: Floats) -> Tool:
    """`moduli` are λ + 2μ of each cell.

    First-order cells touch with their nodes. Others do at Gauss points, as a uniform pressure
    pulls at their corners.
    """
    parts, width = [], max(len(nodes) for kind in mesh.kinds for nodes in kind.facet_nodes)
    for rule, cells, _ in oriented_facets(mesh, select_facets(mesh, entry.on)):
        (block,), weights = mesh.blocks_of(cells), rule.shape_functions
        corners = mesh.points[block.nodes[:, rule.nodes]]
        areas = np.linalg.norm(rule.areas(corners), axis=2) * case.mesh.section.depth(
            weights, corners
        )
        heights = case.mesh.section.volumes(block.kind, mesh.points[block.nodes]).sum(axis=1)
        heights /= areas.sum(axis=1).clip(min=1e-300) * mesh.degree
        if mesh.degree == 1:
            areas, weights = areas @ weights, np.eye(len(rule.nodes))
        parts.append(
            (
                cells.repeat(len(weights)),
                padded(np.tile(rule.nodes, (areas.size, 1)), width),
                np.pad(np.tile(weights, (len(cells), 1)), ((0, 0), (0, width - len(rule.nodes)))),
                (weights @ corners).reshape(-1, mesh.dim) - position(mesh, entry.at),
                (areas * (moduli[cells] / heights)[:, None]).ravel(),
            )
        )
    cells, places, weights, offsets, stiffness = map(np.concatenate, zip(*parts, strict=True))
    stiffness *= entry.penalty or _PENALTY[case.solver.kind]
    (own,) = mesh.regions[entry.name].nodes
    tool = Tool(entry, own, cells, places, weights, offsets, stiffness, _TOUCHING * mesh.size)
    gaps = tool.program.numbers(offsets.T)[-1]
    if -gaps.min() > np.ptp(mesh.points[mesh.cells[cells[gaps.argmin()]]], axis=0).max() / 4:
        raise InputError(
            f"At the start the body reaches {-gaps.min():.3g} into it, near "
            f"{coordinates(mesh.centre(cells[gaps.argmin()]))}. Check `at`, and let a plane's "
            "`normal` point towards the body."
        )
    return tool
