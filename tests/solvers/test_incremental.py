"""Incremental laws and finite strain on a distorted body: terms, tangent, ranks and rotation."""

from mpi4py import MPI

import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.analysis._evaluation import Evaluator
from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.assembly.compiled._engine import CompiledEngine
from tsm_fenicsx.assembly.compiled._tangent import CompiledTangent
from tsm_fenicsx.elements._kinematics import MOST_STRETCH
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.solvers.implicit._newton import NewtonSolver

from lasting_ranks import on_ranks
from materials.specimens import INCREMENTAL, MATERIALS, MODULI
from support import (
    LAMBDA,
    MU,
    box_mesh,
    case_file,
    check_tangent,
    error,
    pulled_block,
    solve,
    stored_terms,
)

SLOW = pytest.mark.slow
LAWS = MATERIALS | {name: material for name, (material, _) in INCREMENTAL.items()}
SCALED = {name: scales for name, (_, scales) in INCREMENTAL.items()}
SCALED |= {"viscoelastic": "mu", "viscous_damage": "mu"}
# Each law, each plane and each formulation, with and without finite strain.
BODIES = [
    ("plastic", "strain", "mean_dilatation", False),
    ("creep", "axisymmetric", "full", False),
    ("neo_hooke", "strain", "mean_dilatation", True),
    *(
        pytest.param(*each, marks=SLOW)
        for each in [
            ("plastic", "stress", "incompatible", False),
            ("flow_curve", "axisymmetric", "reduced", True),
            ("plastic", None, "reduced", False),
            ("creep", "stress", "reduced", True),
            ("brittle_damage", "stress", "full", False),
            ("orthotropic", "strain", "incompatible", True),
            ("mooney_rivlin", "stress", "full", True),
            ("yeoh", None, "full", True),
            ("viscoelastic", "strain", "full", True),
        ]
    ),
]


def body(folder, law, plane, element, finite):
    mesh = box_mesh(
        folder / "a.msh", "quadrilateral" if plane else "hexahedron", (3, 2, 2), jitter=0.2
    )
    tables = pulled_block(mesh, 2 if plane else 3)
    tables["mesh"] = {"file": str(mesh), "element": element} | ({"plane": plane} if plane else {})
    tables["material"] = [LAWS[law] | {"density": 0.1}]
    tables["displacement"][1]["x"] *= plane != "axisymmetric"
    tables["pressure"] = [{"name": "squeeze", "on": "right", "value": 0.02}]
    field = {"kernel": "exponential", "length": 0.7, "modes": 1}
    tables["random"] = [{"name": "a", "scales": SCALED[law], "std": 0.01, "field": field}]
    tables["solver"] = {"kind": "quasi_static", "end_time": 1.5, "finite_strain": finite}
    return tables


@pytest.mark.parametrize("solver", ["quasi_static", pytest.param("explicit", marks=SLOW)])
@pytest.mark.parametrize(("law", "plane", "element", "finite"), BODIES)
def test_terms_are_the_difference_quotients(law, plane, element, finite, solver, tmp_path):
    tables = body(tmp_path, law, plane, element, finite)
    tables["solver"] |= {"kind": solver} | ({"time_step": 0.005} if solver == "explicit" else {})
    evaluator = Evaluator(MPI.COMM_SELF, Setup(tsm.Case(**tables)))

    def stress(xi, order):
        *_, last = evaluator.evaluate(np.array([xi]), order)
        return last.all_fields["stress"]

    terms, h = stress(0.0, order=2), 1e-5
    below, above = stress(-h, 2), stress(h, 2)
    assert error(terms[1], (above - below)[0] / (2 * h)) < 1e-4
    assert error(terms[2], (above - below)[1] / (4 * h)) < 1e-4


def engine_of(tables):
    setup = Setup(tsm.Case(**tables | {"random": []}))
    engine = CompiledEngine(setup.model, Partition(MPI.COMM_SELF, setup.mesh))
    engine.set_time_step(0.5)
    return engine


@pytest.mark.parametrize(("law", "plane", "element", "finite"), BODIES)
def test_the_tangent_is_consistent_and_newton_quadratic(law, plane, element, finite, tmp_path):
    engine = engine_of(body(tmp_path, law, plane, element, finite))
    newton = NewtonSolver(engine, {"pc_type": "lu"}, 1, incremental=True)  # exact solves
    for time in np.linspace(0.1, 1.5, 8):
        newton.solve(time)
    u, tangent = engine.u.local.copy(), CompiledTangent(engine)
    tangent.linearise()
    tangent.assemble()
    change = check_tangent(engine, tangent, 1e-6)

    def residual_after_one_iteration(h):
        engine.u.local[:] = u + h * change
        newton.solve(1.5)
        return newton.residual_norms[0]

    assert residual_after_one_iteration(2e-5) / residual_after_one_iteration(1e-5) == pytest.approx(
        4, rel=0.02
    )


@SLOW
@pytest.mark.parametrize("solver", ["quasi_static", "explicit"])
@pytest.mark.parametrize(("law", "plane", "element", "finite"), BODIES[:3])
def test_two_ranks_give_the_same(law, plane, element, finite, solver, tmp_path):
    tables = body(tmp_path, law, plane, element, finite)
    tables["solver"]["kind"] = solver
    solve(tables, tmp_path / "one")
    done = on_ranks(2, "run", case_file(tmp_path / "case.toml", tables), "--out", tmp_path / "two")
    assert done.returncode == 0, done.stderr
    found, expected = (stored_terms(tmp_path / name, 3) for name in ("two", "one"))
    assert all(error(found[name], expected[name]) < 1e-8 for name in ("u", "stress"))


def test_laws_with_rates_join_the_increments(tmp_path):
    """The plastic half never yields, so an elastic one gives the same with the other solver."""
    tables = body(tmp_path, "viscoelastic", "strain", "full", False)
    tables["mesh"]["file"] = box_mesh(tmp_path / "b.msh", "quadrilateral", (2, 2))
    tables["material"][0]["on"] = {"min": [0, 0], "max": [1, 0.5]}
    for name, keys in {"elastic": {}, "plastic": {"yield_stress": 9.0}}.items():
        other = {"law": name, **MODULI, **keys, "on": {"min": [0, 0.5], "max": [1, 1]}}
        solve(tables | {"material": [*tables["material"], other]}, tmp_path / name)
    found, expected = (
        stored_terms(tmp_path / name, 3)["stress"] for name in ("plastic", "elastic")
    )
    assert max(map(error, found, expected)) < 1e-3


@pytest.mark.parametrize(("law", "plane", "element", "finite"), [BODIES[2], BODIES[8], BODIES[10]])
def test_a_rigid_rotation_gives_no_stress(law, plane, element, finite, tmp_path):
    engine = engine_of(body(tmp_path, law, plane, element, finite))
    x, (c, s) = engine.partition.points, (np.cos(2.0), np.sin(2.0))
    engine.u.local[:, 0, :2] = x[:, :2] @ [[c, s], [-s, c]] - x[:, :2]
    assert np.abs(engine.internal_force()).max() < 1e-13
    assert np.abs(engine.cell_fields()["stress"]).max() < 1e-13


@SLOW
def test_the_logarithm_holds_over_its_range(tmp_path):
    tables = body(tmp_path, "viscoelastic", None, "reduced", True)
    engine = engine_of(tables | {"material": [MATERIALS["elastic"]]})
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    most = MOST_STRETCH
    for stretches in np.array(
        [[most, 1, 1 / most], [1 / most, 3, 3], [most, 0.3, 0.3], [1, 1, 1.1]]
    ):
        engine.u.local[:, 0] = engine.partition.points @ (axes * (stretches - 1) @ axes.T)
        strain = np.log(stretches)
        cauchy = axes * (LAMBDA * strain.sum() + 2 * MU * strain) @ axes.T / stretches.prod()
        found = engine.cell_fields()["stress"][0, 0]
        assert error(found, cauchy[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]) < 1e-3
