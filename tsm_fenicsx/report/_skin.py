"""The body's surface, as few enough faces for a page."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyvista
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.io._vtk import mesh_arrays


@dataclass(frozen=True)
class Skin:
    points: Floats
    faces: Indices  # (face, corner) into `points`
    cells: Indices  # the mesh's cell behind each face
    nodes: Indices  # and the mesh's node at each point
    whole_count: int  # of faces, before any were merged


def grid_of(mesh: Mapping[str, NDArray[Any]]) -> Any:
    """A stored mesh for PyVista."""
    arrays = {name: rows[:] for name, rows in mesh_arrays(mesh).items()}
    sizes = np.diff(arrays["offsets"], prepend=0)
    cells = np.insert(arrays["connectivity"], arrays["offsets"] - sizes, sizes)
    return pyvista.UnstructuredGrid(cells, arrays["types"], arrays["Points"])


def skin_of(grid: Any, most_faces: float = np.inf, curved: bool = True) -> Skin:
    """If `curved` and there is room, a face of second order becomes triangles through its nodes."""
    bare = pyvista.UnstructuredGrid()
    bare.CopyStructure(grid)
    # VTK's own record of where a face came from is wrong for subdivided solids.
    bare.point_data["node"] = np.arange(grid.n_points)
    bare.cell_data["cell"] = np.arange(grid.n_cells)
    surface = bare.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=int(curved))
    if curved and surface.n_cells > most_faces:
        return skin_of(grid, most_faces, curved=False)
    corners = np.asarray(surface["node"])[_faces_of(surface)]
    nodes, faces = np.unique(corners, return_inverse=True)
    points, cells = np.asarray(grid.points)[nodes], np.asarray(surface["cell"])
    whole = skin = Skin(points, faces.reshape(corners.shape), cells, nodes, len(cells))
    spacing = float(np.ptp(points, axis=0).max()) / 1000
    while len(skin.faces) > most_faces:
        skin, spacing = _merged(whole, spacing), 1.2 * spacing
    return skin


def creases_of(grid: Any) -> Floats:
    """The body's outline and sharp edges, as (line, end, axis)."""
    surface = grid.extract_surface(algorithm="dataset_surface")
    edges = surface.extract_feature_edges(40, non_manifold_edges=False, manifold_edges=False)
    return np.asarray(edges.points)[edges.lines.reshape(-1, 3)[:, 1:]]


def _faces_of(surface: Any) -> Indices:
    """As (face, corner). A triangle among quadrilaterals repeats its last corner."""
    offsets, corners = (
        pyvista.convert_array(each)
        for each in (
            surface.GetPolys().GetOffsetsArray(),
            surface.GetPolys().GetConnectivityArray(),
        )
    )
    places = offsets[:-1, None] + np.arange(np.diff(offsets).max())
    return corners[np.minimum(places, offsets[1:, None] - 1)]


def _merged(skin: Skin, spacing: float) -> Skin:
    """The points in each cube of a lattice become one. Faces that keep an area keep their cell."""
    cubes = ((skin.points - skin.points.min(axis=0)) / spacing).astype(np.int64)
    keys = np.ravel_multi_index(tuple(cubes.T), cubes.max(axis=0) + 1)
    _, first, cube, counts = np.unique(keys, True, True, True)
    points = np.column_stack([np.bincount(cube, x) / counts for x in skin.points.T])
    faces = cube[skin.faces]
    kept = np.count_nonzero(np.diff(np.sort(faces)), axis=1) >= 2
    return Skin(points, faces[kept], skin.cells[kept], skin.nodes[first], skin.whole_count)
