"""Fields for ParaView and PyVista: a .vtu file a frame, and the .pvd file that lists them."""

import errno
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pyvista

from tsm_fenicsx._arrays import Floats
from tsm_fenicsx.mesh._mesh import Mesh
from tsm_fenicsx.results import _layout as layout
from tsm_fenicsx.results._files import whole_file, write_text


class FieldFiles:
    def __init__(self, folder: Path, mesh: Mesh) -> None:
        self._folder = folder
        cells = {mesh.kind.vtk_type: mesh.cells[:, mesh.kind.reorder]}
        self._grid = pyvista.UnstructuredGrid(cells, mesh.in_space(mesh.points))

    def write(self, frame: int, nodal: Mapping[str, Floats], cells: Mapping[str, Floats]) -> None:
        for name, values in nodal.items():
            # ParaView warps by vectors of three components only.
            planar = values.shape[1:] == (2,)
            self._grid.point_data[name] = np.pad(values, ((0, 0), (0, 1))) if planar else values
        for name, values in cells.items():
            self._grid.cell_data[name] = values
        with whole_file(self._folder / layout.fields_file(frame)) as draft:
            self._grid.save(draft)
            _check_complete(draft)

    def write_collection(self, times: Sequence[float]) -> None:
        frames = "".join(
            f'    <DataSet timestep="{time!r}" part="0" file="{layout.fields_file(frame)}"/>\n'
            for frame, time in enumerate(times)
        )
        write_text(
            self._folder / layout.COLLECTION,
            '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n'
            f"  <Collection>\n{frames}  </Collection>\n</VTKFile>\n",
        )


def _check_complete(path: Path) -> None:
    """VTK only logs a failed write."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 32))
        if b"</VTKFile>" not in file.read():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
