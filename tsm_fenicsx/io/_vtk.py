"""Fields for ParaView and PyVista: a .vtu file a frame, and the .pvd file that lists them.

They are written here, since importing VTK alone takes longer than all frames of a small model, and
its parallel writer would give each rank a file. Here each rank has one block of every array.
"""

import re
import sys
import zlib
from collections.abc import Callable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._rows import Rows
from tsm_fenicsx.common._spread_rows import on_rows
from tsm_fenicsx.elements._cells import CELL_KINDS, CellKind
from tsm_fenicsx.io._files import write_text
from tsm_fenicsx.mesh._mesh import CellBlock, MeshView, in_space

_TYPES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}
_NODES_OF_TYPE = np.zeros(256, dtype=np.int64)
_NODES_OF_TYPE[[kind.vtk_type for kind in CELL_KINDS]] = [kind.size for kind in CELL_KINDS]
_NOT_IN_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


class ArrayBlock(NamedTuple):
    """A rank's part of one array."""

    section: str
    attributes: str
    size: int  # in bytes, before packing
    packed: bytes


def stored_mesh(mesh: MeshView) -> dict[str, Rows]:
    """As a result keeps it: in 3D, and with each cell's nodes in VTK's order."""
    types = np.array([kind.vtk_type for kind in mesh.kinds], np.uint8)
    return {
        "points": on_rows(in_space, mesh.points, mesh.elevation),
        "cells": on_rows(_reordered, mesh.cells, mesh.kind_of, mesh.kinds),
        "cell_kind": np.array(mesh.kinds[0].name),
        **({"cell_types": on_rows(types.take, mesh.kind_of)} if len(types) > 1 else {}),
        "node_numbers": mesh.node_numbers,
        "cell_numbers": mesh.cell_numbers,
    }


def _reordered(cells: Indices, kind_of: Indices, kinds: Sequence[CellKind]) -> Indices:
    cells = cells.copy()
    for index, kind in enumerate(kinds):
        own = kind_of == index if len(kinds) > 1 else slice(None)
        cells[own, : kind.size] = cells[own].take(kind.reorder, axis=1)
    return cells


def stored_blocks(mesh: Mapping[str, NDArray[Any]]) -> list[CellBlock]:
    """Of a `stored_mesh`, and so in VTK's order."""
    cells = mesh["cells"]
    if "cell_types" not in mesh:
        return [CellBlock(_only_kind(mesh), np.arange(len(cells)), cells)]
    by_kind = ((each, np.flatnonzero(mesh["cell_types"] == each.vtk_type)) for each in CELL_KINDS)
    return [CellBlock(kind, own, cells[own, : kind.size]) for kind, own in by_kind if len(own)]


def _only_kind(mesh: Mapping[str, Rows]) -> CellKind:
    shape = str(mesh["cell_kind"]), mesh["cells"].shape[1]
    (kind,) = (each for each in CELL_KINDS if (each.name, each.size) == shape)
    return kind


def stored_centres(mesh: Mapping[str, Rows], cells: Indices | slice = slice(None)) -> Floats:
    """Of these cells of a `stored_mesh`. A smaller cell's row repeats its first node."""
    nodes = mesh["cells"][cells]
    is_own = (nodes != nodes[..., :1]) | (np.arange(nodes.shape[-1]) == 0)
    return np.mean(mesh["points"][nodes], axis=-2, where=is_own[..., None])


def mesh_arrays(mesh: Mapping[str, Rows]) -> dict[str, Rows]:
    """Of a `stored_mesh`, as a .vtu file has them."""
    cells = mesh["cells"]
    if "cell_types" in mesh:
        types, nodes = mesh["cell_types"][:], on_rows(_unpadded, cells, mesh["cell_types"])
    else:
        types = np.full(len(cells), _only_kind(mesh).vtk_type, dtype=np.uint8)
        nodes = on_rows(_in_one_row, cells)
    return {
        "Points": mesh["points"],
        "connectivity": nodes,
        "offsets": np.cumsum(_NODES_OF_TYPE[types]),
        "types": types,
    }


def _in_one_row(cells: Indices) -> Indices:
    return cells.ravel().astype(np.int64, copy=False)


def _unpadded(cells: Indices, types: NDArray[np.uint8]) -> Indices:
    return cells[np.arange(cells.shape[1]) < _NODES_OF_TYPE[types, None]]


def mesh_blocks(arrays: Mapping[str, NDArray[Any]]) -> list[ArrayBlock]:
    """The mesh is compressed once for all frames. A field's digits would hardly shrink."""
    return [
        _block("Points" if name == "Points" else "Cells", name, values, level=1)
        for name, values in arrays.items()
    ]


def field_blocks(nodal: Mapping[str, Floats], cells: Mapping[str, Floats]) -> list[ArrayBlock]:
    return [
        *(_block("PointData", name, _in_space(values)) for name, values in nodal.items()),
        *(_block("CellData", name, values) for name, values in cells.items()),
    ]


def vtu_heads(
    nodes: int, cells: int, blocks: Sequence[ArrayBlock], sizes: Indices, packed: Indices
) -> list[bytes]:
    """As `_shared_files` takes them. The sizes before and after packing are (rank, block)."""
    # The number of blocks, the size of each, that of the last, and their sizes when packed.
    headers = np.vstack([np.full(len(blocks), len(sizes)), sizes[0], sizes[-1], packed]).T
    heads = [header.astype(np.uint64).tobytes() for header in headers]
    lengths = len(heads[0]) + packed.sum(axis=0)
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" header_type="UInt64" '
        f'byte_order="{sys.byteorder.title()}Endian" compressor="vtkZLibDataCompressor">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{nodes}" NumberOfCells="{cells}">',
    ]
    for section in ("PointData", "CellData", "Points", "Cells"):
        arrays = (
            f'<DataArray {block.attributes} format="appended" offset="{offset}"/>'
            for block, offset in zip(blocks, np.cumsum(lengths) - lengths, strict=True)
            if block.section == section
        )
        lines += [f"<{section}>", *arrays, f"</{section}>"]
    lines += ["</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    return ["\n".join(lines).encode() + heads[0], *heads[1:], b"\n</AppendedData>\n</VTKFile>\n"]


class FrameCollection:
    def __init__(self, collection: Path, file_of: Callable[[int], str]) -> None:
        """`file_of` names a frame's file, from the folder of the `collection`."""
        self._collection, self._file_of = collection, file_of
        self._entries: list[str] = []

    def write(self, times: Sequence[float]) -> None:
        self._entries += (
            f'    <DataSet timestep="{times[k]!r}" part="0" file="{self._file_of(k)}"/>\n'
            for k in range(len(self._entries), len(times))
        )
        frames = "".join(self._entries)
        write_text(
            self._collection,
            '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n'
            f"  <Collection>\n{frames}  </Collection>\n</VTKFile>\n",
        )


def _block(section: str, name: str, values: NDArray[Any], level: int = 0) -> ArrayBlock:
    packed = zlib.compress(np.ascontiguousarray(values).data, level)
    attributes = (
        f'type="{_TYPES[values.dtype.name]}" Name="{escape(_NOT_IN_XML.sub("?", name))}" '
        f'NumberOfComponents="{values[0].size}"'
    )
    return ArrayBlock(section, attributes, values.nbytes, packed)


def _in_space(values: Floats) -> Floats:
    """ParaView warps by vectors of three components only."""
    return np.column_stack([values, np.zeros(len(values))]) if values.shape[1:] == (2,) else values
