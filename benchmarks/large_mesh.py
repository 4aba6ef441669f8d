"""How long a mesh of a million cells takes to be read, checked and ordered.

usage: large_mesh.py [hexahedron | tetrahedron]
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

from mpi4py import MPI

from tsm_fenicsx.mesh._partition import Partition

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import box_mesh, read


def main(kind: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        count = {"hexahedron": 100, "tetrahedron": 56}[kind]
        path = box_mesh(Path(folder) / "large.msh", kind, cells=[count] * 3)
        started = time.process_time()
        mesh = read(path)
        checked = time.process_time()
        print(f"{len(mesh.cells):,} cells in {path.stat().st_size / 1e6:.0f} MB of text")
    Partition(MPI.COMM_SELF, mesh)
    print(f"read and checked in {checked - started:.1f} s of processor time")
    print(f"ordered in {time.process_time() - checked:.1f} s")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "hexahedron")
