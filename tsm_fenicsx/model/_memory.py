"""The memory that the terms take, known before any of their arrays is made."""

import contextlib
import os
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.common._rows import size_of
from tsm_fenicsx.common._text import in_bytes
from tsm_fenicsx.materials._point import MaterialPoint
from tsm_fenicsx.mesh._mesh import MeshView
from tsm_fenicsx.symbolic._directions import Directions

# How many copies of a frame or of the state are alive at once, from benchmarks/needs.py.
_FRAMES_BY_SLOT, _FRAMES_BY_TERM = 3.0, 2.0
_STAGES = 20
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TermMemory(NamedTuple):
    """In bytes, over all ranks."""

    at_rest: float  # what a solver holds once it is made
    running: float  # what its steps and frames add


def term_memory(
    case: CaseFile, mesh: MeshView, directions: Directions, points: list[MaterialPoint]
) -> TermMemory:
    fields = {name: len(v) for point in points for name, v in point.fields_at_rest.items()}
    frame = size_of(mesh.points) + len(mesh.cells) * sum(fields.values())
    gauss_points = len(mesh.cells) * min(len(kind.quadrature[1]) for kind in mesh.kinds)
    state = gauss_points * min(p.state_size for p in points)
    stages = _STAGES * state if case.solver.kind == "quasi_static" else 0
    slots, terms = directions.slots, len(directions.exponents)
    running = slots * (_FRAMES_BY_SLOT * frame + stages) + terms * _FRAMES_BY_TERM * frame
    return TermMemory(8.0 * slots * (state + 3 * size_of(mesh.points)), 8.0 * running)


def check_memory(
    case: CaseFile, mesh: MeshView, directions: Directions, points: list[MaterialPoint]
) -> None:
    """Refuses only what cannot fit even if each rank has a machine to itself."""
    needed = sum(term_memory(case, mesh, directions, points))
    if needed / MPI.COMM_WORLD.size > (available := machine_memory()):
        raise InputError(
            f"uq.order: {len(directions.exponents):,} terms on {len(mesh.cells):,} cells need "
            f"{in_bytes(needed)} of memory, and this machine has {in_bytes(available)}. Lower the "
            'order, use fewer variables, modes or cells, or set uq.method = "monte_carlo".'
        )


def machine_memory() -> int:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_bytes()))
    return min(limits)
