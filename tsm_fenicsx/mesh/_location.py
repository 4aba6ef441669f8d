"""The cell that holds a point, and the cells along a line.

Where cells meet, the one with the lowest number is taken, so the number of ranks has no say in it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._rows import Rows
from tsm_fenicsx.common._spread_rows import on_rows
from tsm_fenicsx.elements._cells import CellKind, facet_planes
from tsm_fenicsx.mesh._mesh import CellBlock, Mesh, MeshView

# These are fractions of a cell.
_ON_THE_FACE = 1e-8
ROUNDING = 1e-4  # what typed coordinates may be off by
_REACH = 0.15  # coarse flat facets cut this much off a curved boundary
_GRAZING = 0.5  # a line that stays within reach for longer follows the boundary

_NEWTON_STEPS = 20


@dataclass(frozen=True)
class Location:
    cell: int
    shape_functions: Floats  # at the point, one for each column of `Mesh.cells`
    outside: float


@dataclass(frozen=True)
class Segment:
    """The part of a line within one cell, by distances from the line's start."""

    start: float
    end: float
    middle: Location


class _Near(NamedTuple):
    """Some cells in rising order, with their widened boxes."""

    cells: Indices
    boxes: Floats

    @classmethod
    def of(cls, boxes: Rows, test: Callable[..., NDArray[np.bool_]], *arguments: Any) -> "_Near":
        cells = np.flatnonzero(on_rows(test, boxes, *arguments)[:])
        return cls(cells, boxes[cells])

    def size_of(self, cells: Indices | int) -> Floats:
        boxes = self.boxes[np.searchsorted(self.cells, cells)]
        return np.ptp(boxes, axis=-2).max(axis=-1) / (1 + 2 * _REACH)


class Locator:
    def __init__(self, mesh: MeshView) -> None:
        self._mesh, self._boxes = mesh, mesh.by_cell(_widened_boxes)

    def point(self, at: Floats) -> Location | None:
        return self._among(_Near.of(self._boxes, _holds, at), at)

    def line(self, start: Floats, end: Floats) -> list[Segment]:
        """Parts outside the body are left out."""
        length = float(np.linalg.norm(end - start))
        direction = (end - start) / length
        near = _Near.of(self._boxes, _is_crossed, start, direction, length)
        breaks = self._crossings(near, start, direction, length)
        spans = [
            Segment(before, after, found)
            for before, after in pairwise(breaks)
            if (found := self._among(near, start + (before + after) / 2 * direction))
        ]
        pieces: list[tuple[int, float, float]] = []
        for span in self._without_exits(near, spans):
            cell, before = span.middle.cell, span.start
            if pieces and (pieces[-1][0], pieces[-1][2]) == (cell, before):
                before = pieces.pop()[1]
            pieces.append((cell, before, span.end))
        segments = []
        for cell, before, after in pieces:
            middle = start + (before + after) / 2 * direction
            (location,) = self._pulled_back(np.array([cell]), middle)
            segments.append(Segment(before, after, location))
        return segments

    def _without_exits(self, near: _Near, spans: list[Segment]) -> list[Segment]:
        """Drops what is just outside the body, unless the line follows the boundary there."""
        kept = []
        for outside, group in groupby(spans, key=lambda span: span.middle.outside > ROUNDING):
            run = list(group)
            in_cells = sum((span.end - span.start) / near.size_of(span.middle.cell) for span in run)
            if not outside or in_cells > _GRAZING:
                kept += run
        return kept

    def _crossings(self, near: _Near, start: Floats, way: Floats, length: float) -> list[float]:
        """The distances at which a line meets the planes of these cells' facets."""
        mesh = self._mesh
        crossed = [np.empty(0)]
        for block in mesh.blocks_of(near.cells):
            points, own = mesh.points[block.nodes], np.searchsorted(near.cells, block.cells)
            enters, leaves = _passage(near.boxes[own], start, way, length)
            for corners in block.kind.facets:
                centres, normals = facet_planes(points[:, corners])
                with np.errstate(all="ignore"):
                    distances = ((centres - start) * normals).sum(axis=1) / (normals @ way)
                if mesh.degree == 2:
                    distances = _on_curved_facet(
                        block.kind, points - start, corners, distances, way
                    )
                crossed.append(distances[(distances > enters) & (distances < leaves)])
        shortest = ROUNDING * np.min(near.size_of(near.cells), initial=length)
        breaks = [0.0]
        for distance in np.sort(np.concatenate(crossed)):
            if breaks[-1] + shortest < distance < length - shortest:
                breaks.append(float(distance))
        return [*breaks, length]

    def _among(self, near: _Near, at: Floats) -> Location | None:
        cells = near.cells[_holds(near.boxes, at)]
        if not len(cells):
            return None
        best = min(self._pulled_back(cells, at), key=lambda it: max(it.outside, _ON_THE_FACE))
        return best if best.outside <= _REACH else None

    def _pulled_back(self, cells: Indices, at: Floats) -> list[Location]:
        found = (self._in_block(block, at) for block in self._mesh.blocks_of(cells))
        return sorted(chain(*found), key=lambda location: location.cell)

    def _in_block(self, block: CellBlock, at: Floats) -> list[Location]:
        kind, cells, coordinates = block.kind, block.cells, self._mesh.points[block.nodes] - at
        reference, sizes = np.tile(kind.centre, (len(cells), 1)), _sizes(coordinates)
        for _ in range(_NEWTON_STEPS):
            miss = np.einsum("cn,cni->ci", kind.shape_functions(reference), coordinates)
            arrived = np.abs(miss).max(axis=1) < 1e-12 * sizes
            if arrived.all():
                break
            jacobians = np.einsum("cdn,cni->cid", kind.gradients(reference), coordinates)
            change = np.einsum("cdi,ci->cd", np.linalg.pinv(jacobians), miss)
            reference = (reference - change).clip(-1.0, 2.0)
        padding = (0, 0), (0, self._mesh.cells.shape[1] - kind.size)
        weights = np.pad(kind.shape_functions(reference), padding)
        outside = np.where(arrived, kind.outside(reference), np.inf)
        return list(map(Location, cells.tolist(), weights, outside.tolist()))


def _on_curved_facet(
    kind: CellKind, points: Floats, facet: list[int], flat: Floats, way: Floats
) -> Floats:
    """Newton's method moves each distance from a facet's plane onto the facet itself.

    `points` are the cells' nodes, from the line's start.
    """
    rows = np.flatnonzero(np.isfinite(flat))
    if not len(rows):
        return flat
    nodes = points[rows]
    corners = np.tile(kind.reference_nodes[facet], (len(rows), 1, 1))
    along = corners[:, 1 : kind.dim] - corners[:, :1]
    reference, distance = corners.mean(axis=1), flat[rows]
    backwards = np.broadcast_to(-way[:, None], (len(rows), kind.dim, 1))
    for _ in range(_NEWTON_STEPS):
        miss = np.einsum("cn,cni->ci", kind.shape_functions(reference), nodes) - np.outer(
            distance, way
        )
        tangents = np.einsum("ctd,cdn,cni->cit", along, kind.gradients(reference), nodes)
        change = np.einsum("cti,ci->ct", np.linalg.pinv(np.dstack([tangents, backwards])), miss)
        reference = (reference - np.einsum("ct,ctd->cd", change[:, :-1], along)).clip(-1.0, 2.0)
        distance = distance - change[:, -1]
    arrived = np.abs(miss).max(axis=1) < _ON_THE_FACE * _sizes(nodes)
    curved = flat.copy()
    curved[rows[arrived]] = distance[arrived]
    return curved


def _widened_boxes(mesh: Mesh) -> Floats:
    boxes = mesh.cell_boxes()
    margins = _REACH * (boxes[:, 1] - boxes[:, 0]).max(axis=1, keepdims=True)
    boxes[:, 0] -= margins
    boxes[:, 1] += margins
    return boxes


def _sizes(points: Floats) -> Floats:
    """From (cell, node, axis)."""
    return np.ptp(points, axis=1).max(axis=1)


def _holds(boxes: Floats, at: Floats) -> NDArray[np.bool_]:
    return ((boxes[:, 0] <= at) & (at <= boxes[:, 1])).all(axis=1)


def _passage(boxes: Floats, start: Floats, way: Floats, length: float) -> tuple[Floats, Floats]:
    """The distances at which a line enters each box, and leaves it."""
    with np.errstate(all="ignore"):
        limits = np.sort((boxes - start) / way, axis=1)
    return limits[:, 0].max(axis=1).clip(0), limits[:, 1].min(axis=1).clip(max=length)


def _is_crossed(boxes: Floats, start: Floats, way: Floats, length: float) -> NDArray[np.bool_]:
    return np.less_equal(*_passage(boxes, start, way, length))
