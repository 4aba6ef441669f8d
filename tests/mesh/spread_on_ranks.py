"""The ranks' side of test_spread.py. Rank 0 prints what it finds."""

import json
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np

import tsm_fenicsx as tsm
from tsm_fenicsx.case._mesh_table import MeshTable
from tsm_fenicsx.common import _rows
from tsm_fenicsx.common._per_rank import Team
from tsm_fenicsx.common._spread_rows import SpreadRows
from tsm_fenicsx.io._mesh_files import read_mesh
from tsm_fenicsx.mesh._mesh import Mesh
from tsm_fenicsx.mesh._spread import SpreadMesh

WORLD = MPI.COMM_WORLD


def arrays(mesh):
    names = ["kind_of", "points", "cells", "node_numbers", "cell_numbers", "part_of_nodes"]
    found = {name: getattr(mesh, name)[:] for name in names}
    for name, region in mesh.regions.items():
        found |= {f"{name} {key}": value for key, value in vars(region).items()}
    return found | {
        "about": [str(mesh.kinds), *mesh.regions, mesh.elevation, mesh.size],
        "centres": mesh.by_cell(Mesh.centres)[:],
        "numbered": mesh.nodes_numbered(np.array([14, 7, 10**6, 14])),
        "corners": mesh.points[mesh.cells[[1, 0], :2]],
    }


def read(folder):
    def alone(path):
        try:
            return arrays(read_mesh(MeshTable(file=str(path), unit="mm")))
        except tsm.InputError:
            return {}

    def together(path):
        try:
            mesh = read_mesh(MeshTable(file=str(path), unit="mm"))
        except tsm.InputError as error:
            return {"error": str(error)}
        found, pairs = arrays(SpreadMesh.of(mesh, team)), expected[path].items()
        differences = [name for name, values in pairs if not np.array_equal(found[name], values)]
        return {"kind": type(mesh).__name__, "differences": differences}

    team = Team(WORLD)
    expected = {path: alone(path) for path in Path(folder).glob("*.msh") if not WORLD.rank}
    return team.lead(lambda: {path.stem: together(path) for path in expected})


def run(case, out):
    """The most nodes and cells of any mesh on any rank, or of any rows of one that are fetched."""
    most, build, fetch = np.zeros(2, dtype=int), Mesh.__init__, SpreadRows._fetched

    def building(mesh, *arguments, **keys):
        build(mesh, *arguments, **keys)
        np.maximum(most, [len(mesh.points), len(mesh.cells)], out=most)

    def fetching(rows, wanted):
        if (found := fetch(rows, wanted)).ndim > 1:
            index = int(found.dtype.kind == "i")
            most[index] = max(most[index], len(found))
        return found

    Mesh.__init__, SpreadRows._fetched, _rows._NUMBERS_IN_A_PIECE = building, fetching, 500
    tsm.run(tsm.Case.load(case), out)
    return np.max(WORLD.allgather(most), axis=0).tolist()


if __name__ == "__main__":
    answer = {"read": read, "run": run}[sys.argv[1]](*sys.argv[2:])
    if not WORLD.rank:
        print(json.dumps(answer))
