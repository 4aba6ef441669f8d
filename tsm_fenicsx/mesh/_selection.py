"""The nodes and cells that an `on` stands for."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import AXES, Floats, Indices, distinct
from tsm_fenicsx.common._errors import InputError, choices
from tsm_fenicsx.common._rows import Rows
from tsm_fenicsx.common._spread_rows import on_rows
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.mesh._mesh import Mesh, MeshView, Region

_NEAR = 1e-6  # of the body's size


@dataclass(frozen=True)
class Regions:
    names: tuple[str, ...]


@dataclass(frozen=True)
class Plane:
    """Fixes one coordinate, or two for a line."""

    coordinates: dict[int, float]


@dataclass(frozen=True)
class Box:
    low: tuple[float, ...]
    high: tuple[float, ...]


@dataclass(frozen=True)
class NearestNode:
    at: tuple[float, ...]


@dataclass(frozen=True)
class NodeNumbers:
    numbers: tuple[int, ...]  # as the file has them


type Selector = Regions | Plane | Box | NearestNode | NodeNumbers


def select_nodes(mesh: MeshView, on: Selector) -> Indices:
    mesh = mesh.nominal
    match on:
        case Regions(names):
            return np.unique(np.concatenate([region_named(mesh, name).nodes for name in names]))
        case NearestNode(at):
            return np.array([on_rows(_distances, mesh.points, position(mesh, at))[:].argmin()])
        case NodeNumbers(numbers):
            return np.unique(numbered_nodes(mesh, numbers))
    return _within(mesh, mesh.points, on, "node")


def numbered_nodes(mesh: MeshView, numbers: Sequence[int]) -> Indices:
    """In the order that they are given."""
    nodes = mesh.nodes_numbered(np.array(numbers))
    if len(lacking := np.flatnonzero(nodes < 0)):
        raise InputError(f"No cell has a node with the number {numbers[lacking[0]]}. Correct it.")
    return nodes


def select_body_nodes(mesh: MeshView, on: Selector) -> Indices:
    if (nodes := select_nodes(mesh, on)).max() >= len(mesh.points):
        raise InputError("It names a reference point or a tool. Select a part of the body.")
    return nodes


def select_cells(mesh: MeshView, on: Selector) -> Indices:
    """A box takes the cells whose centres it holds."""
    mesh = mesh.nominal
    match on:
        case Box():
            return _within(mesh, mesh.by_cell(Mesh.centres), on, "cell's centre")
        case Regions(names):
            for name in names:
                if not len(region_named(mesh, name).cells):
                    solid = [other for other, region in mesh.regions.items() if len(region.cells)]
                    raise InputError(f"The region {name!r} holds no cells. {choices(name, solid)}")
            return distinct(np.concatenate([region_named(mesh, name).cells for name in names]))
    raise InputError("A plane or a node holds no cells. Give a region's name or a box.")


def position(mesh: MeshView, given: Sequence[float]) -> Floats:
    """A 2D model is the same at every z."""
    if len(given) < mesh.dim:
        raise InputError(f"{coordinates(given)} has no z, and the mesh is 3D. Give [x, y, z].")
    return np.array(given[: mesh.dim])


def extent(mesh: MeshView) -> str:
    low, high = mesh.bounds
    return f"The body reaches from {coordinates(low)} to {coordinates(high)}."


def region_named(mesh: MeshView, name: str) -> Region:
    if not mesh.regions:
        raise InputError(
            f"The mesh has no region {name!r}, nor any other. Define physical groups in gmsh, "
            "or select by a plane such as {x = 0.0}."
        )
    if name not in mesh.regions:

        def plain(text: str) -> str:  # macOS may store é as two characters
            return unicodedata.normalize("NFC", text.casefold() if mesh.any_letter_case else text)

        if len(alike := [other for other in mesh.regions if plain(other) == plain(name)]) != 1:
            raise InputError(f"The mesh has no region {name!r}. {choices(name, mesh.regions)}")
        name = alike[0]
    if not len(mesh.regions[name].nodes):
        raise InputError(f"The region {name!r} has no node of the body. Embed it in gmsh.")
    return mesh.regions[name]


def _within(mesh: MeshView, points: Rows, on: Plane | Box, what: str) -> Indices:
    if isinstance(on, Box):
        low, high = np.sort([position(mesh, on.low), position(mesh, on.high)], axis=0)
        place = f"in the box from {coordinates(low)} to {coordinates(high)}"
    else:
        low, high = np.full(3, -np.inf), np.full(3, np.inf)
        for axis, value in on.coordinates.items():
            low[axis] = high[axis] = value
        place = "at " + ", ".join(f"{AXES[i]} = {x:g}" for i, x in on.coordinates.items())
    margin = _NEAR * mesh.size
    found = np.flatnonzero(
        on_rows(_is_within, points, mesh.elevation, low - margin, high + margin)[:]
    )
    if not len(found):
        raise InputError(f"No {what} lies {place}. {extent(mesh)} Correct the coordinates.")
    return found


def _is_within(points: Floats, elevation: float, low: Floats, high: Floats) -> NDArray[np.bool_]:
    inside = np.ones(len(points), dtype=bool)
    for x, a, b in zip([*points.T, elevation], low, high, strict=False):
        inside &= (x >= a) & (x <= b)
    return inside


def _distances(points: Floats, at: Floats) -> Floats:
    return np.linalg.norm(points - at, axis=1)
