"""The terms about a point, against plain solves around it."""

from mpi4py import MPI

import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.analysis._evaluation import Evaluator
from tsm_fenicsx.analysis._setup import Setup

from support import error

FIELD = {"kernel": "exponential", "length": 0.7, "modes": 2}


@pytest.mark.slow
@pytest.mark.parametrize(
    "solver", [{"time_step": 0.025}, {"kind": "quasi_static", "tolerance": 1e-8}]
)
def test_terms_about_a_point_are_its_difference_quotients(solver, block):
    block["solver"] = solver | {"end_time": 1.5}
    block["random"] = [
        {"name": "pull", "scales": "pull", "std": 0.1},
        {"name": "mu", "scales": ["mu", "density"], "std": 0.1, "field": FIELD},
    ]
    evaluator = Evaluator(MPI.COMM_SELF, Setup(tsm.Case(**block)))

    def force(point, order):
        *_, last = evaluator.evaluate(point, order)
        return last.history()["top.Fy"]

    point, h = np.array([0.2, 0.1, -0.05]), 1e-4
    value, *gradient = force(point, order=1)
    quotients = [(force(point + d, 0) - force(point - d, 0))[0] / (2 * h) for d in h * np.eye(3)]
    assert value == pytest.approx(force(point, 0)[0], rel=1e-7)
    assert error(np.array(gradient), np.array(quotients)) < 1e-5
    assert abs(force(None, 1)[0] / value - 1) > 0.01
