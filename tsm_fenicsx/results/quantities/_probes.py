"""Reactions, points and lines: where they are in the mesh, and their terms in a frame."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from tsm_fenicsx.case._output_tables import LineTable, PointTable
from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.common._arrays import AXES, SYMMETRIC, Floats, von_mises
from tsm_fenicsx.common._errors import Diagnostic, InputError, noting
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.io._vtk import stored_mesh
from tsm_fenicsx.mesh._location import ROUNDING, Location, Locator
from tsm_fenicsx.mesh._mesh import MeshView
from tsm_fenicsx.mesh._selection import extent, position
from tsm_fenicsx.results.quantities._load_places import load_places
from tsm_fenicsx.results.quantities._observation import (
    FIELD,
    HISTORY,
    LINE,
    NODAL_MISES,
    NODAL_STRESS,
    Key,
    Observation,
    Places,
)
from tsm_fenicsx.results.quantities._reactions import (
    Reaction,
    dirichlet_nodes,
    reaction_at,
    reaction_names,
    reaction_nodes,
)
from tsm_fenicsx.results.quantities._slices import REACTIONS, RowsOf, all_terms, observed_fields
from tsm_fenicsx.solvers._solver import Frame

_MOSTLY_OUTSIDE = 0.25  # of a line's length


class Probe:
    """u is interpolated, and on request the stress. The rest is the mean of the cell."""

    def __init__(self, mesh: MeshView, locations: list[Location], stress: str) -> None:
        self._has_nodal_stress = stress == "nodal"
        self.cells = np.array([location.cell for location in locations])
        self._nodes = mesh.cells[self.cells]
        self._shape_functions = np.array([location.shape_functions for location in locations])

    def terms(self, rows: RowsOf, cell_fields: Iterable[str]) -> dict[str, Floats]:
        """Each field as (term, place, component)."""
        terms = {"u": self._interpolated(rows, "u")}
        terms |= {name: rows(name, self.cells) for name in cell_fields}
        if self._has_nodal_stress:
            terms["stress"] = self._interpolated(rows, NODAL_STRESS)
        return terms

    def _interpolated(self, rows: RowsOf, name: str) -> Floats:
        return np.einsum("pn,tpni->tpi", self._shape_functions, rows(name, self._nodes))


class LineProbe(Probe):
    def __init__(self, mesh: MeshView, locator: Locator, entry: LineTable) -> None:
        start, end = position(mesh, entry.start), position(mesh, entry.end)
        if not (length := np.linalg.norm(end - start)) > 1e-12 * mesh.size:
            raise InputError("It has no length. Give different points for `from` and `to`.")
        if not (segments := locator.line(start, end)):
            raise InputError(f"It misses the body. {extent(mesh)} Correct `from` and `to`.")
        super().__init__(mesh, [segment.middle for segment in segments], entry.stress)
        limits = np.array([(segment.start, segment.end) for segment in segments])
        distance = limits.mean(axis=1)
        middles = mesh.in_space(start + np.outer(distance / length, end - start))
        self.place = {
            "cell": mesh.cell_numbers[self.cells],
            "start": limits[:, 0],
            "end": limits[:, 1],
            "distance": distance,
            **dict(zip(AXES, middles.T, strict=True)),
        }
        self.warnings = []
        if (outside := max(segment.middle.outside for segment in segments)) > 10 * ROUNDING:
            self.warnings.append(
                Diagnostic(
                    "line_outside",
                    "output.line",
                    f"The line {entry.name!r} runs outside the mesh, by up to {outside:.1%} of a "
                    "cell. There it reports the nearest cells.",
                )
            )
        if (inside := np.diff(limits).sum() / length) < _MOSTLY_OUTSIDE:
            self.warnings.append(
                Diagnostic(
                    "line_outside",
                    "output.line",
                    f"Only {inside:.1%} of the line {entry.name!r} lies in the body. "
                    f"{extent(mesh)} Check `from` and `to`.",
                )
            )


class Probes:
    """Fit for use only if nothing was added to `problems`."""

    def __init__(self, case: CaseFile, mesh: MeshView, problems: list[Diagnostic]) -> None:
        self._case, self.mesh = case, mesh
        self.warnings: list[Diagnostic] = []
        self.reactions: dict[str, Reaction] = {}
        self.tracks_nodal_mises = True  # in samples, whose moments cannot give it afterwards
        self.points: dict[str, Probe] = {}
        self.lines: dict[str, LineProbe] = {}
        conditions = [] if problems else dirichlet_nodes(case, mesh)
        # A fault in a default reaction is one in its displacement, and has been noted there.
        for name in reaction_names(case) if conditions or case.output.reactions else []:
            with noting(problems, "output.reactions"):
                nodes = reaction_nodes(case, mesh, name)
                if conditions:
                    self._add_reaction(name, reaction_at(mesh, name, nodes, conditions))
        # By the place of their first node among the extra ones.
        self._references = {each.name: 2 * i for i, each in enumerate(case.reference_point)}
        for index, point in enumerate(case.output.point):
            with noting(problems, f"output.point.{index}"):
                if (reference := self._reference_at(point)) is not None:
                    self._references[point.name] = reference
                    continue
                self.points[point.name] = Probe(mesh, [self._locate(point)], point.stress)
        for index, line in enumerate(case.output.line):
            with noting(problems, f"output.line.{index}"):
                self.lines[line.name] = LineProbe(mesh, self._locator, line)
                self.warnings += self.lines[line.name].warnings
        vars(self).pop("_locator", None)  # its boxes are as large as the mesh

    @cached_property
    def places(self) -> Places:
        arrays = stored_mesh(self.mesh) | load_places(self._case, self.mesh)
        own_axes = {name: reaction.own_axes for name, reaction in self.reactions.items()}
        return Places(arrays, own_axes, {name: line.place for name, line in self.lines.items()})

    def observe(self, frame: Frame, fields: list[str]) -> Observation:
        """`fields` are those to store in full. The key results need u and f in any case."""
        found = observed_fields(frame, fields)
        terms = all_terms(found, frame)
        values = self.measure(lambda name, places: terms[name][:, places], frame.cell_fields)
        values |= found.values
        if len(frame.u) == 1 and self._case.is_sampled and self.tracks_nodal_mises:
            values[Key(FIELD, "", NODAL_MISES)] = von_mises(frame.nodal_stress)[..., None]
        return replace(found, values=values)

    def measure(self, rows: RowsOf, cell_fields: Collection[str]) -> dict[Key, Floats]:
        """The history and the lines."""
        values = {
            Key(HISTORY, name, "F"): rows(REACTIONS, reaction.nodes).sum(1, keepdims=True)
            for name, reaction in self.reactions.items()
        }
        values |= self._of_references(rows)
        for kind, probes in ((HISTORY, self.points), (LINE, self.lines)):
            for name, probe in probes.items():
                terms = probe.terms(rows, cell_fields)
                values |= {Key(kind, name, field): each for field, each in terms.items()}
        return values

    def at_rest(self, cell_fields: Mapping[str, list[float]], fields: list[str]) -> Observation:
        """Before any solve, from each field's value at rest."""
        nodal, cells = np.zeros((1, *self.mesh.points.shape)), len(self.mesh.cells)
        stress = np.broadcast_to(0.0, (1, len(self.mesh.points), len(SYMMETRIC)))
        rest = {name: np.broadcast_to(v, (1, cells, len(v))) for name, v in cell_fields.items()}
        every = np.zeros((1, *self.mesh.all_points.shape))
        return self.observe(
            Frame(0.0, nodal, every, rest, stress, every[:, len(nodal[0]) :]), fields
        )

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.mesh)

    def _reference_at(self, point: PointTable) -> int | None:
        """Within the body, only a point of its own name means a reference point."""
        at = position(self.mesh, point.at)
        for index, each in enumerate(self._case.reference_point):
            is_there = (
                np.linalg.norm(self.mesh.extra_points[2 * index] - at) < 1e-6 * self.mesh.size
            )
            if is_there and (each.name == point.name or not self._locator.point(at)):
                return 2 * index
        if point.name in self._references:
            raise InputError(f"A reference point elsewhere is named {point.name!r}. Rename one.")
        return None

    def _of_references(self, rows: RowsOf) -> dict[Key, Floats]:
        """Their displacements and rotations, and the moments of those that have a reaction."""
        mesh, values = self.mesh, {}
        axes = list(enumerate("xyz" if mesh.dim == 3 else "z"))
        for name, node in self._references.items():
            u, turn = np.split(rows("u", len(mesh.points) + node + np.arange(2)), 2, axis=1)
            values[Key(HISTORY, name, "u")], angles = u, turn / mesh.size
            values |= {Key(HISTORY, name, f"r{axis}"): angles[..., [i]] for i, axis in axes}
        for name, reaction in self.reactions.items():
            if reaction.nodes[0] - len(mesh.points) in self._references.values():
                moments = rows(REACTIONS, reaction.nodes[:1] + 1) * mesh.size
                values |= {Key(HISTORY, name, f"M{axis}"): moments[..., [i]] for i, axis in axes}
        return values

    def _add_reaction(self, name: str, reaction: Reaction) -> None:
        self.reactions[name] = reaction
        if not reaction.own_axes and reaction.nodes[0] < len(self.mesh.points):
            self.warnings.append(
                Diagnostic(
                    "no_reaction",
                    "output.reactions",
                    f"No displacement is prescribed on {name!r} itself. Its reaction is only that "
                    "of the nodes that it shares with a support. Name one with a [[displacement]].",
                )
            )

    def _locate(self, point: PointTable) -> Location:
        mesh = self.mesh
        if not (found := self._locator.point(position(mesh, point.at))):
            raise InputError(
                f"{point.name!r} at {coordinates(point.at)} lies outside the body. {extent(mesh)} "
                "Move it into the material."
            )
        if found.outside > ROUNDING:
            self.warnings.append(
                Diagnostic(
                    "point_outside",
                    "output.point",
                    f"The point {point.name!r} lies outside the mesh by {found.outside:.1%} of a "
                    f"cell. It reports the nearest cell, number {mesh.cell_numbers[found.cell]}.",
                )
            )
        return found
