"""Reads a .msh file, through gmsh itself."""

import contextlib
import re
import signal
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

from tsm_fenicsx._arrays import Indices
from tsm_fenicsx._errors import InputError, unreadable
from tsm_fenicsx._text import decoded
from tsm_fenicsx.mesh._cells import CELL_KINDS, CellKind
from tsm_fenicsx.mesh._mesh import Mesh, Region
from tsm_fenicsx.mesh._soundness import check_cells

_SAVE_AGAIN = "Save it from gmsh as a .msh file of version 2.2 or 4.1."
_GROUP_HINT = "gmsh saves only what is in a physical group: put the whole body in one."


def read_msh(path: Path) -> Mesh:
    try:
        with tempfile.TemporaryDirectory() as scratch, _own_model():
            _merge(_staged(path, Path(scratch)))
            mesh = _current_mesh()
        check_cells(mesh)
    except OSError as error:
        raise unreadable("mesh", path, error) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return mesh


def _staged(path: Path, scratch: Path) -> Path:
    """A checked copy. gmsh would run an unknown file, or a NAME.opt beside it, as a script."""
    data = path.read_bytes()
    if not re.match(rb"\$MeshFormat\s+\S+ 1 ", data):  # the header of a binary mesh
        data = decoded(data)[0].lstrip().encode()
    if not data.startswith(b"$MeshFormat"):
        raise InputError(f"This is not a gmsh mesh, the one kind that is read. {_SAVE_AGAIN}")
    if not data[-256:].rstrip().rpartition(b"\n")[2].startswith(b"$End"):
        raise InputError(f"The file is cut short. {_SAVE_AGAIN}")
    copy = scratch / "mesh.msh"
    copy.write_bytes(data)
    return copy


@contextlib.contextmanager
def _own_model() -> Iterator[None]:
    """Leaves gmsh as it was found, since the user's script may be meshing with it."""
    with contextlib.ExitStack() as undo:
        if gmsh.isInitialized():
            undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        else:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            undo.callback(gmsh.finalize)
            # gmsh has just made a closed pipe fatal. Only the main thread can undo that.
            with contextlib.suppress(ValueError, TypeError):
                signal.signal(signal.SIGPIPE, signal.getsignal(signal.SIGPIPE))
        for option, value in (("General.Terminal", 0), ("General.AbortOnError", 2)):
            undo.callback(gmsh.option.setNumber, option, gmsh.option.getNumber(option))
            gmsh.option.setNumber(option, value)
        gmsh.model.add("tsm-fenicsx")
        undo.callback(gmsh.model.remove)
        yield


def _merge(path: Path) -> None:
    try:
        gmsh.merge(str(path))
    except Exception as error:  # gmsh raises no narrower kind
        reason = str(error).replace(str(path), "the file")
        raise InputError(f"gmsh cannot read it ({reason}). {_SAVE_AGAIN}") from None


def _current_mesh() -> Mesh:
    kind = _cell_kind()
    numbers, nodes = map(_indices, gmsh.model.mesh.getElementsByType(kind.gmsh_type))
    in_order = np.argsort(numbers)
    numbers, nodes = numbers[in_order], nodes.reshape(len(numbers), -1)[in_order]
    # Version 2.2 lists a cell once for each group that it is in.
    _, first, copy_of = np.unique(np.sort(nodes), axis=0, return_index=True, return_inverse=True)
    kept = np.sort(first)
    cell_of_row = np.searchsorted(kept, first[copy_of.ravel()])

    node_numbers = np.unique(nodes)  # without those that no cell uses
    all_numbers, all_points, _ = gmsh.model.mesh.getNodes()
    by_number = np.argsort(all_numbers)
    rows = by_number[np.searchsorted(_indices(all_numbers)[by_number], node_numbers)]
    points = all_points.reshape(-1, 3)[rows]
    if not np.isfinite(points).all():
        raise InputError(f"A node's coordinates are not finite. {_SAVE_AGAIN}")
    if kind.dim == 2 and np.ptp(points[:, 2]) > 1e-9 * np.ptp(points, axis=0).max():
        raise InputError(
            "It has only surface cells, and they do not lie in a plane of constant z. Move a 2D "
            f"model into the xy plane. For a 3D model, mesh the volume. {_GROUP_HINT}"
        )

    regions = {}
    for name, (own_nodes, own_cells) in _groups(kind.dim).items():
        regions[name] = Region(
            nodes=np.flatnonzero(np.isin(node_numbers, own_nodes)),
            cells=np.unique(cell_of_row[np.isin(numbers, own_cells)]),
        )
    return Mesh(
        kind,
        points=points[:, : kind.dim].copy(),
        cells=np.searchsorted(node_numbers, nodes[kept][:, kind.reorder]),
        node_numbers=node_numbers,
        cell_numbers=numbers[kept],
        regions=regions,
        elevation=float(points[0, 2]) if kind.dim == 2 else 0.0,
    )


def _cell_kind() -> CellKind:
    types = list(gmsh.model.mesh.getElementTypes(3)) or list(gmsh.model.mesh.getElementTypes(2))
    if not types:
        raise InputError(f"It has no 2D or 3D cells. Mesh it before saving. {_GROUP_HINT}")
    for kind in CELL_KINDS:
        if types == [kind.gmsh_type]:
            return kind
    found = " and ".join(repr(gmsh.model.mesh.getElementProperties(each)[0]) for each in types)
    raise InputError(
        f"It has cells of the kind {found}. Mesh it with one kind only, of first order: "
        "triangles, quadrilaterals, tetrahedra or bricks."
    )


def _groups(cell_dim: int) -> dict[str, tuple[Indices, Indices]]:
    """The node and cell numbers of each physical group. One without a name goes by its number."""
    groups: dict[str, tuple[Indices, Indices]] = {}
    all_groups = gmsh.model.getPhysicalGroups()
    for dim, tag in all_groups:
        # A number may be used once in each dimension, for groups that have nothing in common.
        shared = sum(other == tag for _, other in all_groups) > 1
        number = f"{('point', 'curve', 'surface', 'volume')[dim]} {tag}" if shared else str(tag)
        name = _group_name(dim, tag) or number
        nodes, cells = ([found] for found in groups.get(name, (_indices([]), _indices([]))))
        for entity in gmsh.model.getEntitiesForPhysicalGroup(dim, tag):
            _, numbers, corners = gmsh.model.mesh.getElements(dim, entity)
            nodes.extend(map(_indices, corners))
            cells.extend(map(_indices, numbers if dim == cell_dim else []))
        groups[name] = np.concatenate(nodes), np.concatenate(cells)
    return groups


def _group_name(dim: int, tag: int) -> str:
    try:
        return gmsh.model.getPhysicalName(dim, tag).strip()
    except UnicodeDecodeError as error:
        return decoded(error.object)[0].strip()


def _indices(values: Any) -> Indices:
    return np.asarray(values, dtype=np.int64)
