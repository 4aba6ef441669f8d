"""From the numbered nodes, cells and groups of any file to a checked mesh."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tsm_fenicsx.common._arrays import Floats, Indices, distinct, places_in
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.elements._cells import CellKind
from tsm_fenicsx.mesh._mesh import NO_NODE, Mesh, Region, joined_cells
from tsm_fenicsx.mesh._quality import check_cells
from tsm_fenicsx.mesh._topology import facets_with_corners, first_alike


def _none() -> Indices:
    return np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class Group:
    """A region in the file's own numbers. What is not part of the body is dropped."""

    nodes: Indices = field(default_factory=_none)
    cells: Indices = field(default_factory=_none)
    facets: Indices = field(default_factory=_none)  # rows of a cell and an index in `kind.facets`
    faces: Indices = field(default_factory=_none)  # facets by corners, as `Mesh.nodes_of_facets`


def numbered_names(tags: Sequence[tuple[int, int]]) -> dict[tuple[int, int], str]:
    """A name for each (dimension, number). Groups of two dimensions may share their number."""
    uses, words = Counter(tag for _, tag in tags), ("point", "curve", "surface", "volume")
    return {(dim, tag): f"{words[dim]} {tag}" if uses[tag] > 1 else str(tag) for dim, tag in tags}


def build_mesh(
    blocks: Sequence[tuple[CellKind, Indices]],
    node_numbers: Indices,
    points: Floats,
    cell_numbers: Indices,
    groups: Mapping[str, Group],
    repeats: bool = False,
    check: Callable[[Mesh], None] = check_cells,
) -> Mesh:
    """`points` is (node, xyz). A block is a kind, and its cells' node numbers in Basix's order.

    Nodes that no cell uses are left out. With `repeats`, a cell may be listed more than once, and
    the cells are put in the order of their numbers.
    """
    if not len(cell_numbers):
        raise InputError("It has no 2D or 3D cells. Mesh it before saving.")
    kinds, kind_of, cells = joined_cells(blocks)
    if repeats and (np.diff(cell_numbers) < 0).any():
        in_order = np.argsort(cell_numbers)
        kind_of, cells, cell_numbers = kind_of[in_order], cells[in_order], cell_numbers[in_order]
    _check_kinds(kinds)
    dim, used = kinds[0].dim, distinct(cells)
    rows = _FileNumbers(node_numbers, "node").find(used)
    if len(missing := used[rows == NO_NODE]):
        user = cell_numbers[(cells == missing[0]).any(axis=1)][0]
        raise InputError(f"Cell {user} has the node {missing[0]}, which is not defined. Add it.")
    points = points[rows]
    _check_points(dim, used, points)

    nodes = _FileNumbers(used, "node")
    cells = nodes.find(cells)
    first = first_alike(cells)
    is_first = first == np.arange(len(cells))
    if not (repeats or is_first.all()):
        again = is_first.argmin()
        raise InputError(
            f"The cells {cell_numbers[first[again]]} and {cell_numbers[again]} have the "
            "same nodes. Remove one of them."
        )
    kept = slice(None) if is_first.all() else is_first
    numbered = _FileNumbers(cell_numbers, "cell", np.cumsum(is_first)[first] - 1)
    mesh = Mesh(
        kinds,
        kind_of[kept],
        points=points[:, :dim].copy(),
        cells=cells[kept],
        node_numbers=used,
        cell_numbers=cell_numbers[kept],
        regions={},
        elevation=float(points[0, 2]) if dim == 2 else 0.0,
    )
    check(mesh)
    return replace(mesh, regions=_regions(mesh, groups, nodes, numbered)) if groups else mesh


def _check_kinds(kinds: tuple[CellKind, ...]) -> None:
    quadrilateral_faces = {
        len(nodes) for kind in kinds for nodes in kind.facet_nodes if len(nodes) in (8, 9)
    }
    if len({kind.degree for kind in kinds}) > 1 or len(quadrilateral_faces) > 1:
        raise InputError(
            f"It mixes cells that do not fit together: {', '.join(k.label for k in kinds)}. "
            "Give them all the same order, and all or none a node in the middle of a face."
        )


class _FileNumbers:
    """From a file's numbers to indices, which by default are the numbers' own places."""

    def __init__(self, numbers: Indices, what: str, indices: Indices | None = None) -> None:
        order = np.argsort(numbers, kind="stable")
        self._numbers = numbers[order]
        self._indices = np.append(order if indices is None else indices[order], NO_NODE)
        if len(twice := self._numbers[1:][np.diff(self._numbers) == 0]):
            raise InputError(f"Two {what}s have the number {twice[0]}. Give each its own.")

    def find(self, numbers: Indices) -> Indices:
        return self._indices[places_in(self._numbers, numbers)]


def _check_points(dim: int, numbers: Indices, points: Floats) -> None:
    if len(wrong := numbers[~(np.abs(points) < 1e50).all(axis=1)]):
        raise InputError(f"The coordinates of node {wrong[0]} are not finite. Correct them.")
    if dim == 2 and np.ptp(points[:, 2]) > 1e-9 * np.ptp(points, axis=0).max():
        raise InputError(
            "It has only surface cells, and they do not lie in a plane of constant z. Move a 2D "
            "model into the xy plane. For a 3D model, mesh the volume, and in gmsh put it in a "
            "physical group: nothing else is saved."
        )


def _regions(
    mesh: Mesh,
    groups: Mapping[str, Group],
    node_numbering: _FileNumbers,
    cell_numbering: _FileNumbers,
) -> dict[str, Region]:
    faces = []
    for corners in (group.faces for group in groups.values()):
        found = node_numbering.find(corners)
        is_known = (found == NO_NODE) == (corners == NO_NODE)
        faces.append(found[is_known.all(axis=-1)] if len(found) else found)
    cells, regions = mesh.cells, {}
    for (name, group), matched in zip(
        groups.items(), facets_with_corners(mesh, faces), strict=True
    ):
        holders, sides = np.reshape(group.facets, (-1, 2)).T
        listed = np.column_stack([cell_numbering.find(holders), sides])
        facets = np.unique(np.vstack([listed[listed[:, 0] != NO_NODE], matched]), axis=0)
        own = _known(cell_numbering.find(group.cells))
        on_facets = mesh.nodes_of_facets(facets)
        nodes = np.concatenate([node_numbering.find(group.nodes), cells[own], on_facets], axis=None)
        regions[name] = Region(_known(nodes), own, facets)
    return regions


def _known(indices: Indices) -> Indices:
    return distinct(indices[indices != NO_NODE])


def as_faces(kinds: Sequence[CellKind], corners: Iterable[Indices]) -> Indices:
    """For a `Group`, from arrays with the corners of lines, triangles or quadrilaterals."""
    width = max(len(side) for kind in kinds for side in kind.facets)
    rows = [
        np.pad(each, ((0, 0), (0, width - each.shape[1])), constant_values=NO_NODE)
        for each in corners
        if each.shape[1] <= width
    ]
    return np.concatenate([np.empty((0, width), dtype=np.int64), *rows])
