"""Whether MPICH's ranks must sleep while they wait, as tests side by side have too few cores.

On some kernels a rank that spins keeps its partner off the core, and an exchange takes a hundred
times as long. On the others, sleeping makes it three times as long.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

_EXCHANGES = """
from mpi4py import MPI
MPI.COMM_WORLD.Barrier()
start = MPI.Wtime()
for _ in range(200):
    MPI.COMM_WORLD.Barrier()
if not MPI.COMM_WORLD.rank:
    print((MPI.Wtime() - start) / 200)
"""
_TIME_SLICE = 1e-3  # seconds, at the least
_MOST_RANKS = 4  # of two tests


def ranks_starve_each_other():
    if os.cpu_count() > _MOST_RANKS:
        return False
    launcher = shutil.which("mpirun", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    words = [launcher, "-n", str(_MOST_RANKS), sys.executable, "-c", _EXCHANGES]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=100)
    return bool(done.returncode) or float(done.stdout.split()[-1]) > _TIME_SLICE
