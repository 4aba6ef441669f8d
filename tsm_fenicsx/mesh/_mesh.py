"""The mesh in its file's order."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import Floats, Indices, distinct, places_in
from tsm_fenicsx.common._errors import Diagnostic
from tsm_fenicsx.common._rows import Rows
from tsm_fenicsx.elements._cells import CellKind

NO_NODE = -1
_NODES_AT_A_TIME = 16_000  # so that arrays over their Gauss points stay in the cache


@dataclass(frozen=True)
class Region:
    nodes: Indices
    cells: Indices  # none for a face, an edge or a point
    # Rows of a cell and the index of its facet in `kind.facets`. None for a set of mere nodes.
    facets: Indices = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))


@dataclass(frozen=True)
class CellBlock:
    """Cells of one kind."""

    kind: CellKind
    cells: Indices  # their indices in the mesh
    nodes: Indices  # (cell, node)


@dataclass(frozen=True)
class Outline:
    """How the geometry's points, curves and surfaces move, per relative change of a parameter."""

    node_numbers: Indices
    velocities: Floats  # (node, xyz)
    normals: Floats  # (node, xyz): within a surface, where only the velocity along this counts


@dataclass(frozen=True)
class MeshView(ABC):
    """A mesh wherever its arrays lie. Its kinds of cell share one dimension and one degree."""

    kinds: tuple[CellKind, ...]
    kind_of: Rows  # (cell,): an index in `kinds`
    points: Rows  # (node, axis), with as many axes as the cells have dimensions
    cells: Rows  # (cell, node). A cell with fewer nodes than others repeats its first
    node_numbers: Rows  # as the file calls them. They rise
    cell_numbers: Rows
    regions: dict[str, Region]
    elevation: float = 0.0  # z of a 2D mesh
    warnings: tuple[Diagnostic, ...] = ()  # about how the file was read
    plane: str | None = None  # a value of `mesh.plane`, where the file says so
    any_letter_case: bool = False  # finds a region, as in a deck
    declared_unit: float | None = None  # in metres, where the file names one
    # Nodes without cells, which follow the others: those of reference points, tools and supports.
    extra_points: Floats = field(default_factory=lambda: np.empty((0, 0)))
    outlines: dict[str, Outline] = field(default_factory=dict)  # by the parameter's name
    nominal_points: Floats | None = None  # of a mesh that has been moved. Selections go by these

    @abstractmethod
    def whole(self) -> "Mesh": ...

    @abstractmethod
    def by_cell(self, function: Callable[..., NDArray[Any]], *arguments: Any) -> Rows:
        """For a module's function of a `Mesh`, which gives a row for each cell by itself."""

    @abstractmethod
    def scaled(self, factor: float) -> Self: ...

    @abstractmethod
    def nodes_numbered(self, numbers: Indices) -> Indices:
        """NO_NODE for a number that none has."""

    @property
    @abstractmethod
    def all_points(self) -> Rows: ...

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """The lowest and the highest corner of the body's box."""

    @property
    @abstractmethod
    def part_of_nodes(self) -> Indices:
        """Parts share no node. They are numbered from 0, in the order of their first nodes."""

    @property
    def dim(self) -> int:
        return self.kinds[0].dim

    @property
    def degree(self) -> int:
        return self.kinds[0].degree

    @property
    def kind(self) -> CellKind:
        """Of a mesh that has only one."""
        (kind,) = self.kinds
        return kind

    @property
    def label(self) -> str:
        return " and ".join(kind.label for kind in self.kinds)

    @cached_property
    def size(self) -> float:
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    @property
    def nominal(self) -> Self:
        if self.nominal_points is None:
            return self
        return replace(self, points=self.nominal_points, nominal_points=None)

    def blocks_of(self, cells: Indices) -> list[CellBlock]:
        """These cells by their kind, in their own order."""
        by_kind = self._by_kind(cells)
        return [CellBlock(k, own, self.cells[own, : k.size]) for k, own in by_kind if len(own)]

    def chunks(self, cells: Indices | None = None) -> Iterator[CellBlock]:
        """All or these cells, in small parts."""
        for kind, own in self._by_kind(np.arange(len(self.cells)) if cells is None else cells):
            step = _NODES_AT_A_TIME // kind.size
            for part in (own[start : start + step] for start in range(0, len(own), step)):
                rows = (
                    slice(part[0], part[-1] + 1) if cells is None and len(self.kinds) == 1 else part
                )
                yield CellBlock(kind, part, self.cells[rows, : kind.size])

    def centre(self, cell: int) -> Floats:
        return self.points[self.blocks_of(np.array([cell]))[0].nodes[0]].mean(axis=0)

    def nodes_of_facets(self, facets: Indices, corners_only: bool = False) -> Indices:
        """From rows of a cell and its facet to rows of nodes. NO_NODE fills up the shorter ones."""
        lists = [kind.facets if corners_only else kind.facet_nodes for kind in self.kinds]
        width = max(len(side) for sides in lists for side in sides)
        table = np.full((len(lists), max(map(len, lists)), width), NO_NODE)
        for index, sides in enumerate(lists):
            for side, own in enumerate(sides):
                table[index, side, : len(own)] = own
        places = table[self.kind_of[facets[:, 0]], facets[:, 1]]
        return np.where(places == NO_NODE, NO_NODE, self.cells[facets[:, :1], places])

    def in_space(self, points: Floats) -> Floats:
        return in_space(points, self.elevation)

    def _by_kind(self, cells: Indices) -> list[tuple[CellKind, Indices]]:
        if len(self.kinds) == 1:
            return [(self.kind, cells)]
        kind_of = self.kind_of[cells]
        return [(kind, cells[kind_of == index]) for index, kind in enumerate(self.kinds)]


@dataclass(frozen=True)
class Mesh(MeshView):
    """One whose arrays this process holds."""

    kind_of: Indices
    points: Floats
    cells: Indices
    node_numbers: Indices
    cell_numbers: Indices

    def whole(self) -> "Mesh":
        return self

    def by_cell(self, function: Callable[..., NDArray[Any]], *arguments: Any) -> Rows:
        return function(self, *arguments)

    def scaled(self, factor: float) -> Self:
        outlines = {
            name: replace(each, velocities=factor * each.velocities)
            for name, each in self.outlines.items()
        }
        return replace(
            self, points=factor * self.points, elevation=factor * self.elevation, outlines=outlines
        )

    def nodes_numbered(self, numbers: Indices) -> Indices:
        return places_in(self.node_numbers, numbers)

    @property
    def all_points(self) -> Floats:
        return (
            np.vstack([self.points, self.extra_points]) if len(self.extra_points) else self.points
        )

    @cached_property
    def bounds(self) -> Floats:
        return np.transpose([(along.min(), along.max()) for along in self.points.T])

    @cached_property
    def part_of_nodes(self) -> Indices:
        from scipy.sparse import csgraph, csr_array  # a result is read without them

        # A graph of the nodes and then the cells, in which each cell points to its nodes.
        nodes, (cells, width) = len(self.points), self.cells.shape
        starts = np.append(np.zeros(nodes, np.int64), width * np.arange(cells + 1))
        links = np.ones(self.cells.size), self.cells.ravel(), starts
        graph = csr_array(links, shape=(nodes + cells,) * 2)
        return csgraph.connected_components(graph, directed=False)[1][:nodes]

    @property
    def blocks(self) -> list[CellBlock]:
        if len(self.kinds) == 1:
            return [CellBlock(self.kind, np.arange(len(self.cells)), self.cells)]
        return self.blocks_of(np.arange(len(self.cells)))

    def centres(self) -> Floats:
        centres = np.empty((len(self.cells), self.dim))
        for block in self.chunks():
            centres[block.cells] = self.points.take(block.nodes.T, axis=0).mean(axis=0)
        return centres

    def cell_boxes(self) -> Floats:
        """The `bounds` of each cell, as (cell, corner, axis)."""
        boxes = np.empty((2, self.dim, len(self.cells))).transpose(2, 0, 1)
        for block in self.chunks():
            nodes = self.points.take(block.nodes.T, axis=0)
            boxes[block.cells, 0], boxes[block.cells, 1] = nodes.min(axis=0), nodes.max(axis=0)
        return boxes

    def excerpt(self, cells: Indices) -> "Mesh":
        """These cells with their nodes, which all keep their numbers. It has no regions."""
        nodes = distinct(own := self.cells.take(cells, axis=0))
        return Mesh(
            self.kinds,
            self.kind_of[cells],
            self.points.take(nodes, axis=0),
            places_in(nodes, own),
            self.node_numbers[nodes],
            self.cell_numbers[cells],
            {},
        )


def in_space(points: Floats, elevation: float) -> Floats:
    """With all three coordinates."""
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])), constant_values=elevation)


def joined_cells(
    blocks: Sequence[tuple[CellKind, Indices]],
) -> tuple[tuple[CellKind, ...], Indices, Indices]:
    """From kinds with their cells' nodes to `kinds`, `kind_of` and `cells`, in that order."""
    kinds = tuple(dict.fromkeys(kind for kind, _ in blocks))
    kind_of = np.concatenate([np.full(len(nodes), kinds.index(kind)) for kind, nodes in blocks])
    width = max(kind.size for kind in kinds)
    return kinds, kind_of, np.concatenate([padded(nodes, width) for _, nodes in blocks])


def padded(nodes: Indices, width: int) -> Indices:
    """As `Mesh.cells` holds them."""
    if nodes.shape[1] == width:
        return nodes
    return np.hstack([nodes, nodes[:, :1].repeat(width - nodes.shape[1], axis=1)])
