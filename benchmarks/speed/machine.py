"""The processor's limits, and what a step asks of it."""

import time
from pathlib import Path

import numpy as np

import tsm_fenicsx as tsm
from benchmarks.speed.running import PLATE
from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.assembly.compiled._compiler import Compiler, ffi
from tsm_fenicsx.assembly.compiled._memory import pointer
from tsm_fenicsx.assembly.compiled._source import c_file
from tsm_fenicsx.assembly.compiled._tables import table_of
from tsm_fenicsx.common._arrays import aligned

ffi.cdef("double arithmetic(int64_t, double); void stream(double *, double *, double *, int64_t);")
_CHAINS = 12
_OF_EXP = 36  # the sums and products in vectors.h
_OF_AN_UNKNOWN = 13  # those in move_nodes


def processor():
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    metadata = {key.strip(): value.strip() for key, _, value in (x.partition(":") for x in lines)}
    name = metadata.get("model name", "unknown processor")
    family = f"family {metadata.get('cpu family')}, model {metadata.get('model')}"
    return f"{name} ({family}), {Compiler().lanes} cells in a vector"


def peak_operations():
    """In a second."""
    library, lanes = _library()
    rounds = 50_000_000
    return 2 * _CHAINS * lanes * rounds / _seconds(lambda: library.arithmetic(rounds, 0.5))


def peak_bytes():
    """In a second, from and to arrays that fit no cache."""
    library, size = _library()[0], 2**25
    arrays = [aligned((size,)) for _ in range(3)]
    for array in arrays:
        array.fill(1.0)
    stream = min(_seconds(lambda: library.stream(*map(pointer, arrays), size)) for _ in range(3))
    return 4 * 8 * size / stream


def operations_of_a_brick(nodes_per_cell):
    """Sums and products in a first-order step of the damage law. A change of sign is none."""
    setup = Setup(tsm.Case.load(PLATE))
    kind, (material,) = setup.mesh.kind, setup.model.materials
    program, points = material.point.program(1), len(kind.quadrature[1])
    law = 0
    for operator, *operands in (step for step in program.steps if isinstance(step, tuple)):
        known = [program.steps[i - program.inputs] for i in operands if i >= program.inputs]
        law += {"Sum": 1, "Product": -1.0 not in known, "Exp": _OF_EXP}.get(operator, 0)
    sums = table_of(setup.model.blocks[0].element.formulation.table).sums
    rows = [row for s in (sums, sums.transposed()) for row in (*s.shared, *s.results)]
    table = sum(2 * len(row) - 1 - np.isclose(np.abs([*row.values()]), 1).sum() for row in rows)
    strain, flux, state = 9 * 5 + 3 * 2, 6 + 9 * 6, 2
    of_a_term = 3 * table + points * (strain + flux + state) + 3 * kind.size
    return round(points * law + 2 * (of_a_term + 3 * _OF_AN_UNKNOWN * nodes_per_cell))


def bytes_of_a_brick(nodes_per_cell):
    """The same step's, if no array stays in a cache and each is passed over only as it must be."""
    geometry, state, node_numbers = 8 * 10 * 8, 2 * 2 * 8 * 8, 8 * 4
    # The cells read u and change the force. The nodes change u, v and the force, and read 2 masses.
    passes = (1 + 2) + (3 * 2 + 2)
    return round(geometry + state + node_numbers + passes * 2 * 3 * 8 * nodes_per_cell)


def _library():
    compiler, own = Compiler(), Path(__file__).with_suffix(".c").read_text()
    source = f"#define LANES {compiler.lanes}\n{c_file('vectors.h')}{own}"
    return compiler.load(source), compiler.lanes


def _seconds(job):
    started = time.perf_counter()
    job()
    return time.perf_counter() - started
