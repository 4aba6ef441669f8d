"""A solver that takes up another's snapshot goes on as the other would have."""

from mpi4py import MPI

import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.common import _rows
from tsm_fenicsx.common._per_rank import PerRank, Team
from tsm_fenicsx.io._mesh_files import mesh_of
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.model._model import build_model
from tsm_fenicsx.model._references import with_references
from tsm_fenicsx.solvers._choice import make_solver
from tsm_fenicsx.solvers._snapshot import streamed

from materials.specimens import INCREMENTAL
from support import LAMBDA, MU

SOLVERS = {
    "explicit": {},
    "staggered": {"coupling": "staggered", "exchange_every": 7},
    "quasi_static": {"kind": "quasi_static", "tolerance": 1e-3},
    "elastic": {"kind": "quasi_static"},
    "plastic": {"kind": "quasi_static"},
    "creep": {"kind": "quasi_static", "tolerance": 1e-2},
    "flow_curve": {},
    "neo_hooke": {"finite_strain": True},
    "changing": {"kind": "quasi_static", "tolerance": 1e-2},
    "changing_explicit": {},
    "gripped": {},
    "pressed": {"kind": "quasi_static", "tolerance": 1e-2},
    "pressed_explicit": {"time_step": 0.0125},
}


@pytest.mark.parametrize("name", SOLVERS)
def test_from_every_moment(name, block, tmp_path, monkeypatch):
    monkeypatch.setattr(_rows, "_NUMBERS_IN_A_PIECE", 100)
    block["solver"] |= SOLVERS[name]
    if name == "elastic":
        block["material"] = [{"law": "elastic", "lambda": LAMBDA, "mu": MU}]
    if name in INCREMENTAL:
        material, block["random"][0]["scales"] = INCREMENTAL[name]
        block["material"] = [material | {"density": 20.0}]
    if name.startswith("changing"):
        block["displacement"][1] |= {"stop": 0.4, "handover": 0.7}
        block["displacement"].append({"on": "top", "x": 0.01, "start": 0.8, "handover": 0.5})
    if name == "gripped":
        block["reference_point"] = {"name": "grip", "at": [2, 2, 2], "on": "top"}
        block["displacement"][1]["on"], block["output"]["reactions"] = "grip", ["grip"]
        block["initial_velocity"] = {"x": 0.1}
    if name.startswith("pressed"):
        block["tool"] = {"name": "wall", "on": "right", "shape": "plane", "at": [1.005, 0, 0]}
        block["tool"] |= {"normal": [-1, 0, 0], "penalty": 1.0}
        block["material"][0]["thermal"], block["temperature"] = {"expansion": 1e-3}, {"value": 20.0}
        block["centrifugal"] = {"speed": 0.1, "axis": [0, 1, 0]}
    case = tsm.Case(**block)
    mesh = with_references(case._file, mesh_of(case), [])
    model, partition = build_model(case._file, mesh, []), Partition(MPI.COMM_SELF, mesh)
    parts = case._file.solver, case._file.output.frames, model, partition, tmp_path
    first, snapshots, expected = make_solver(*parts), [], []
    for frame in first.frames(lambda _: snapshots.append(first.snapshot())):
        expected.append(frame)
        snapshots.append(first.snapshot())
    outcome = first.metadata(), first.warnings()

    for snapshot in snapshots[:: 1 + len(snapshots) // 10] + snapshots[-1:]:
        second = make_solver(*parts)
        second.resume(streamed(PerRank(Team(), snapshot)))
        frames = second.frames(lambda _: None)
        for found, frame in zip(frames, expected[int(snapshot["frames"]) :], strict=True):
            assert np.array_equal(found.u, frame.u)
            assert np.array_equal(found.reactions, frame.reactions)
        assert (second.metadata(), second.warnings()) == outcome
