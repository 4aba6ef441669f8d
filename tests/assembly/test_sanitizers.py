"""The generated C under AddressSanitizer and UBSan, in real runs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from materials.specimens import MATERIALS
from support import KINDS, box_mesh, pulled_block

FLAGS = "-fsanitize=address,undefined -fno-sanitize-recover=all -DSHUFFLED=LANES"
RUNS = """
import json, sys
import tsm_fenicsx as tsm
from tsm_fenicsx.assembly.compiled import _memory

_memory._CACHE_LINE = 1  # no spare bytes behind an array, where an overrun could hide
for index, tables in enumerate(json.loads(sys.argv[1])):
    tsm.run(tsm.Case(**tables), str(index))
"""
OVERRUN = """
import numpy as np
from tsm_fenicsx.assembly.compiled._compiler import Compiler, ffi

ffi.cdef("void overrun(double *);")
library = Compiler().load("void overrun(double *x) { x[1001] = 1; }")
library.overrun(ffi.from_buffer("double[]", np.zeros(1001)))
"""


def sanitized(folder, *words):
    runtime = subprocess.check_output(["cc", "-print-file-name=libasan.so"], text=True).strip()
    if not Path(runtime).is_absolute():
        pytest.skip("cc has no AddressSanitizer")
    settings = {
        "CC": f"sh -c 'exec cc {FLAGS} \"$@\" -O0' cc",  # optimising the checks takes minutes
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0",  # Python keeps memory until it ends
    }
    words, environment = [sys.executable, "-c", *words], os.environ | settings
    return subprocess.run(
        words, cwd=folder, env=environment, capture_output=True, text=True, timeout=900
    )


def test_the_sanitizer_sees_an_overrun(tmp_path):
    assert "heap-buffer-overflow" in sanitized(tmp_path, OVERRUN).stderr


def test_runs_are_clean_with_an_odd_number_of_cells(tmp_path):
    def case(kind, cells, **changes):
        tables = pulled_block(
            box_mesh(tmp_path / f"{kind}.msh", kind, cells), KINDS[kind], "stress"
        )
        return tables | {"output": {"frames": 2, "fields": False}} | changes

    two_laws = [
        MATERIALS["viscoplastic"] | {"density": 1.0, "on": {"min": [0, 0], "max": [0.3, 1]}},
        MATERIALS["elastic"] | {"density": 2.0, "on": {"min": [0.3, 0], "max": [1, 1]}},
    ]
    field = {"kernel": "exponential", "length": 0.5, "modes": 2}
    varying = case(
        "quadrilateral",
        (3, 5),
        material=two_laws,
        random=[{"name": "field", "scales": ["mu", "density"], "std": 0.1, "field": field}],
        traction=[{"on": "right", "x": 0.01}],
        uq={"order": 2},
    )
    bricks = case("hexahedron", (3, 3, 1))
    cases = [
        varying,
        varying | {"solver": {"kind": "quasi_static", "end_time": 1.0, "tolerance": 1e-3}},
        bricks,
        bricks | {"solver": bricks["solver"] | {"coupling": "staggered", "exchange_every": 7}},
    ]
    run = sanitized(tmp_path, RUNS, json.dumps(cases))
    assert run.returncode == 0, run.stderr[-3000:]
    assert (tmp_path / "3" / "history.csv").exists()
