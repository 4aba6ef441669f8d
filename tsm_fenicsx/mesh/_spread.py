"""A mesh of which each rank has a slice, as rank 0 sees it while it leads the team."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from operator import attrgetter, mul
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import Floats, Indices, components, places_in
from tsm_fenicsx.common._per_rank import PerRank, Team
from tsm_fenicsx.common._rows import Rows, even_starts
from tsm_fenicsx.common._spread_rows import SpreadRows, on_rows
from tsm_fenicsx.mesh._mesh import NO_NODE, Mesh, MeshView

_SPREAD = ("kind_of", "points", "cells", "node_numbers", "cell_numbers")


@dataclass(frozen=True, kw_only=True)
class SpreadMesh(MeshView):
    points: SpreadRows
    node_numbers: SpreadRows
    # A run of the cells with the nodes that they use. Both are numbered by their indices here.
    slices: PerRank[Mesh]

    @classmethod
    def of(cls, mesh: MeshView, team: Team) -> "SpreadMesh":
        """The team must wait for tasks."""
        if isinstance(mesh, SpreadMesh):
            return mesh
        whole = mesh.whole()
        slices = team.keep(_itself, [(each,) for each in sliced(whole, team.size)])
        nodes, cells = (even_starts(len(each), team.size) for each in (whole.points, whole.cells))
        spread: dict[str, Any] = {
            "points": SpreadRows.of(team, whole.points, nodes),
            "node_numbers": SpreadRows.of(team, whole.node_numbers, nodes),
            "cell_numbers": SpreadRows.of(team, whole.cell_numbers, cells),
        }
        return cls(**_fields(replace(whole, outlines={})) | spread | cell_rows(slices))

    def whole(self) -> Mesh:
        return Mesh(**_fields(self) | {name: getattr(self, name)[:] for name in _SPREAD})

    def by_cell(self, function: Callable[..., NDArray[Any]], *arguments: Any) -> Rows:
        return SpreadRows(self.slices.then(function, *arguments))

    def scaled(self, factor: float) -> Self:
        if factor == 1.0:
            return self
        points = on_rows(mul, self.points, factor)
        assert isinstance(points, SpreadRows)
        slices = self.slices.then(Mesh.scaled, factor)
        return replace(self, points=points, slices=slices, elevation=factor * self.elevation)

    def nodes_numbered(self, numbers: Indices) -> Indices:
        by_rank = self.node_numbers.runs.each(places_in, numbers)
        firsts = self.node_numbers.starts[:-1, None]
        return np.where(np.less(by_rank, 0), NO_NODE, firsts + by_rank).max(axis=0)

    @property
    def all_points(self) -> Rows:
        return self.points.followed_by(self.extra_points) if len(self.extra_points) else self.points

    @cached_property
    def bounds(self) -> Floats:
        corners = np.vstack(self.slices.each(_corners))
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    @cached_property
    def part_of_nodes(self) -> Indices:
        """The slices' own parts are joined where they share a node."""
        part_of, links, count = np.full(len(self.points), NO_NODE), [], 0
        for nodes, own in self.slices.each(attrgetter("node_numbers", "part_of_nodes")):
            parts, earlier = count + own.astype(np.int64), part_of[nodes]
            links.append(np.column_stack([earlier, parts])[earlier != NO_NODE])
            part_of[nodes], count = parts, parts.max(initial=count - 1) + 1
        pairs = np.vstack(links)
        part_of = components(pairs[:, 0], pairs[:, 1], count)[part_of]
        first = np.full(part_of.max() + 1, len(part_of))
        np.minimum.at(first, part_of, np.arange(len(part_of)))
        return np.argsort(np.argsort(first)).astype(np.int32)[part_of]


def sliced(mesh: Mesh, ranks: int) -> list[Mesh]:
    """As `SpreadMesh.slices`."""
    nodes, cells = np.arange(len(mesh.points)), np.arange(len(mesh.cells))
    indexed = Mesh(mesh.kinds, mesh.kind_of, mesh.points, mesh.cells, nodes, cells, {})
    if ranks == 1:
        return [indexed]
    return [indexed.excerpt(cells[a:b]) for a, b in pairwise(even_starts(len(cells), ranks))]


def cell_rows(slices: PerRank[Mesh]) -> dict[str, Any]:
    """The fields of a `SpreadMesh` that its slices give by themselves."""
    return {
        "slices": slices,
        "kind_of": SpreadRows(slices.then(attrgetter("kind_of"))),
        "cells": SpreadRows(slices.then(_cells_by_number)),
    }


def _fields(mesh: MeshView) -> dict[str, Any]:
    return {each.name: getattr(mesh, each.name) for each in fields(MeshView)}


def _itself(own: Mesh) -> Mesh:
    return own


def _cells_by_number(own: Mesh) -> Indices:
    return own.node_numbers[own.cells]


def _corners(own: Mesh) -> Floats:
    return own.bounds if len(own.points) else own.points
