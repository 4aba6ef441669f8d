"""Results that several ranks write, each its slice of the same files."""

import json
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import tsm_fenicsx as tsm

from support import box_mesh, case_file, command, error, pulled_block, solve, stored_fields

# Runs a case on all ranks, of which the last is first given a fault.
SCRIPT = """
import os, resource, sys
from mpi4py import MPI
import tsm_fenicsx as tsm

case, out, fault = sys.argv[1:]
is_last = MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1

def progress(done):
    if fault == "full" and is_last and done > 0.5:
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, resource.RLIM_INFINITY))

try:
    tsm.run(tsm.Case.load(case), out, progress=progress)
except tsm.RunError as error:
    os.write(1, f"{error}\\n".encode())
"""


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The case file, and its result on one rank."""
    folder = tmp_path_factory.mktemp("slices")
    tables = pulled_block(box_mesh(folder / "block.msh", cells=(4, 5, 4), jitter=0.2))
    tables["random"] = [
        {"name": name, "scales": [name], "std": 0.05, "distribution": "uniform"}
        for name in ("lambda", "mu")
    ]
    tables["output"] |= {
        "fields": ["u", "stress", "f", "nodal_stress"],
        "quantiles": [0.9],
        "probabilities": ["f < 0.8", "uy > 0.08"],
    }
    return case_file(folder / "case.toml", tables), solve(tables, folder / "out")


def on_ranks(ranks, case, out, fault=""):
    words = [*command(ranks=ranks)[:-1], sys.executable, "-c", SCRIPT, case, out, fault]
    return subprocess.run(words, capture_output=True, text=True, timeout=200, check=True).stdout


def leaves(tree, path=""):
    if isinstance(tree, dict | list):
        for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from leaves(value, f"{path}/{key}")
    else:
        yield path, tree


def blocks_in(path):
    """Of a .vtu file's first array."""
    start = re.search(rb'encoding="raw">\s_', content := path.read_bytes()).end()
    return int.from_bytes(content[start : start + 8], sys.byteorder)


def test_three_ranks_write_what_one_does(alone, tmp_path):
    case, result = alone
    folder = case.parent / "out"
    assert not on_ranks(3, case, tmp_path)
    assert blocks_in(tmp_path / "fields" / "000003.vtu") == 3

    names = sorted(path.relative_to(folder) for path in folder.rglob("*"))
    assert sorted(path.relative_to(tmp_path) for path in tmp_path.rglob("*")) == names
    for name in (each for each in names if each.suffix == ".npz"):
        with zipfile.ZipFile(tmp_path / name) as archive:
            assert archive.testzip() is None
        with np.load(tmp_path / name) as found, np.load(folder / name) as expected:
            assert list(found) == list(expected)
            for key, values in expected.items():
                if values.dtype == float and values.any():
                    assert error(found[key], values) < 1e-9, (name, key)
                else:
                    assert np.array_equal(found[key], values), (name, key)

    found, expected = stored_fields(tmp_path, 3), stored_fields(folder, 3)
    assert np.array_equal(found.points, expected.points)
    assert np.array_equal(found.cells, expected.cells)
    assert found.array_names == expected.array_names
    for name in expected.array_names:
        assert found[name] == pytest.approx(expected[name], rel=1e-8, abs=1e-12), name

    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert summary["warnings"] == result.summary["warnings"]
    assert dict(leaves(summary["headline"])) == {
        path: pytest.approx(value, rel=1e-8, abs=1e-12) if isinstance(value, float) else value
        for path, value in leaves(result.summary["headline"])
    }


def test_a_disk_that_is_full_for_one_rank_stops_all(alone, tmp_path):
    said = on_ranks(2, alone[0], tmp_path, "full").splitlines()
    assert len(said) == 2
    assert all(line.startswith(f"Cannot write to {tmp_path}: File too large") for line in said)
    result = tsm.Result.open(tmp_path)
    assert result.summary["state"] == "failed"
    assert result.times.tolist() == [0.0, 0.5]
    assert not list(tmp_path.rglob(".*"))
    assert stored_fields(tmp_path, 1).n_cells == 80
