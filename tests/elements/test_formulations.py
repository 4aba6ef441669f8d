"""Each formulation's patch test, zero-energy modes and terms."""

from mpi4py import MPI

import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.analysis._evaluation import Evaluator
from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.assembly.compiled._engine import CompiledEngine
from tsm_fenicsx.mesh._partition import Partition

from lasting_ranks import on_ranks
from support import (
    LAMBDA,
    MU,
    box_mesh,
    case_file,
    codes,
    error,
    pulled_block,
    solve,
    stored_terms,
)

NAMES = ("reduced", "incompatible", "mean_dilatation")
SLOW = pytest.mark.slow
ELEMENTS = [
    *(("quadrilateral", "strain", name) for name in NAMES),
    *(("quadrilateral", "axisymmetric", name) for name in ("full", *NAMES)),
    ("quadrilateral", "stress", "incompatible"),
    ("quadrilateral9", "strain", "reduced"),
    ("quadrilateral8", "axisymmetric", "reduced"),
    ("triangle", "axisymmetric", "full"),
    ("triangle6", "axisymmetric", "full"),
    *(pytest.param("hexahedron", None, name, marks=SLOW) for name in NAMES),
    *(pytest.param("prism", None, name, marks=SLOW) for name in ("full", "reduced")),
    *(pytest.param(kind, None, "full", marks=SLOW) for kind in ("prism15", "prism18")),
    pytest.param("hexahedron20", None, "reduced", marks=SLOW),
]


def tables_of(kind, plane, element, folder, cells=(2, 2, 2)):
    mesh = box_mesh(folder / "a.msh", kind, cells, jitter=0.25)
    tables = pulled_block(mesh, 3 if plane is None else 2)
    tables["mesh"] = {"file": str(mesh), "element": element} | ({"plane": plane} if plane else {})
    return tables


@pytest.mark.parametrize(("kind", "plane", "element"), ELEMENTS)
def test_patch_and_zero_energy_modes(kind, plane, element, tmp_path):
    tables = tables_of(kind, plane, element, tmp_path)
    tables["material"] = [{"law": "elastic", "lambda": LAMBDA, "mu": MU, "density": 1.0}]
    setup = Setup(tsm.Case(**tables | {"random": []}))
    engine = CompiledEngine(setup.model, Partition(MPI.COMM_SELF, setup.mesh))
    x, dim = engine.partition.points, setup.mesh.dim

    gradient = np.zeros((3, 3))
    gradient[:dim, :dim] = np.random.default_rng(0).uniform(-1, 1, (dim, dim))
    if plane == "axisymmetric":  # no other uniform stress is in equilibrium
        gradient = np.diag([0.3, -0.7, 0.3])
    if plane == "stress":
        gradient[2, 2] = -LAMBDA / (LAMBDA + 2 * MU) * np.trace(gradient)
    stress = LAMBDA * np.trace(gradient) * np.eye(3) + MU * (gradient + gradient.T)
    expected = stress[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]
    engine.u.local[:, 0] = x @ gradient[:dim, :dim].T
    forces, inside = engine.internal_force()[:, 0], ((x > 1e-9) & (x < 1 - 1e-9)).all(axis=1)
    assert np.abs(forces[inside]).max() < 1e-12 * np.abs(forces).max()
    for found in (engine.cell_fields()["stress"], engine.nodal_stress()):
        assert np.abs(found - expected).max() < 1e-11

    def column(unit):
        engine.u.local[:] = unit.reshape(engine.u.local.shape)
        return engine.internal_force().ravel()

    stiffness = np.array([column(unit) for unit in np.eye(x.size)])
    assert error(stiffness, stiffness.T) < 1e-12
    eigenvalues = np.linalg.eigvalsh(stiffness)
    rigid = 1 if plane == "axisymmetric" else 3 * (dim - 1)
    assert np.count_nonzero(eigenvalues < 1e-10 * eigenvalues[-1]) == rigid


@SLOW
@pytest.mark.parametrize("solver", ["explicit", "quasi_static"])
@pytest.mark.parametrize("element", NAMES)
def test_terms_are_the_difference_quotients(element, solver, tmp_path):
    tables = tables_of("quadrilateral", "axisymmetric", element, tmp_path, cells=(3, 3))
    field = {"kernel": "exponential", "length": 0.7, "modes": 1}
    tables["random"] = [{"name": "mu", "scales": ["mu", "density"], "std": 0.1, "field": field}]
    tables["displacement"][1]["x"] = 0.0
    tables["solver"] |= {"kind": solver, "tolerance": 1e-9, "bulk_viscosity": [0.06, 0.0]}
    evaluator = Evaluator(MPI.COMM_SELF, Setup(tsm.Case(**tables)))

    def stress(xi, order):
        *_, last = evaluator.evaluate(np.array([xi]), order)
        return last.all_fields["nodal_stress"]

    terms, h = stress(0.0, order=2), 2e-3
    below, above = stress(-h, 0)[0], stress(h, 0)[0]
    assert error(terms[1], (above - below) / (2 * h)) < 1e-5
    assert error(terms[2], (above + below - 2 * stress(0.0, 0)[0]) / (2 * h**2)) < 1e-3


@SLOW
@pytest.mark.parametrize("element", NAMES)
def test_two_ranks_give_the_same(element, tmp_path):
    tables = tables_of("quadrilateral", "axisymmetric", element, tmp_path, cells=(4, 4))
    tables["displacement"][1]["x"] = 0.0
    tables["solver"] |= {"bulk_viscosity": True}
    tables["uq"], tables["output"]["fields"] = {"order": 2}, ["u", "nodal_stress"]
    one = solve(tables, tmp_path / "one")
    done = on_ranks(2, "run", case_file(tmp_path / "case.toml", tables), "--out", tmp_path / "two")
    assert done.returncode == 0, done.stderr
    found, expected = (stored_terms(tmp_path / name, 3) for name in ("two", "one"))
    assert max(error(found[name], expected[name]) for name in ("u", "nodal_stress")) < 1e-10
    assert tsm.Result.open(tmp_path / "two").summary["warnings"] == one.summary["warnings"]


@pytest.mark.parametrize("element", NAMES)
def test_the_forms_engine_refuses_by_name(element, tmp_path):
    tables = tables_of("quadrilateral", "strain", element, tmp_path)
    tables["solver"]["engine"] = "forms"
    with pytest.raises(tsm.InputError, match=f'no weak form for element = "{element}"'):
        solve(tables, tmp_path / "out")


def cantilever(folder, element, layers, poisson=0.0):
    """Ten times as long as high, with a shear force of 1e-3 at its end."""
    mesh = box_mesh(folder / "beam.msh", "quadrilateral", (10 * layers, layers), (10, 1))
    return {
        "mesh": {"file": mesh, "plane": "strain", "element": element},
        "material": [{"law": "elastic", "young": 1e3, "poisson": poisson}],
        "displacement": [{"on": "left", "x": 0.0, "y": 0.0}],
        "traction": [{"on": "right", "y": 1e-3}],
        "solver": {"kind": "quasi_static", "end_time": 1.0},
        "output": {"frames": 1, "point": {"name": "tip", "at": [10, 0.5]}},
    }


TIMOSHENKO = 1e-3 * (10**3 / (3 * 1e3 / 12) + 10 / (5 / 6 * 500))


def test_incompatible_modes_bend_with_one_layer(tmp_path):
    result = solve(cantilever(tmp_path, "incompatible", layers=1), tmp_path / "out")
    assert result.history["tip.uy"].mean[-1] == pytest.approx(TIMOSHENKO, rel=0.005)


@pytest.mark.parametrize(("layers", "warned"), [(2, True), (8, False)])
def test_hourglassing_is_reported_where_it_matters(layers, warned, tmp_path):
    result = solve(cantilever(tmp_path, "reduced", layers), tmp_path / "out")
    tip, hourglass = result.history["tip.uy"].mean[-1], result.summary["run"]["hourglass"]
    assert (codes(result) == ["hourglass"]) == warned == (tip / TIMOSHENKO > 1.02)
    assert hourglass["energy"] / hourglass["fraction"] == pytest.approx(1e-3 * tip / 2, rel=1e-3)


def test_locking_draws_a_warning_with_its_cure(tmp_path):
    result = solve(cantilever(tmp_path, "full", 2, poisson=0.499), tmp_path / "full")
    assert codes(result) == ["locking"]
    assert "mean_dilatation" in result.summary["warnings"][0]
    assert not codes(solve(cantilever(tmp_path, "mean_dilatation", 2, 0.499), tmp_path / "cured"))


def test_bulk_viscosity_damps_the_ringing_behind_a_front(tmp_path):
    """A bar is pushed at a constant speed, which gives the stress −ρ c v behind the front."""
    mesh = box_mesh(tmp_path / "bar.msh", "quadrilateral", (100, 1), (1, 0.01))
    tables = {
        "mesh": {"file": mesh, "plane": "strain", "element": "reduced"},
        "material": [{"law": "elastic", "young": 4.0, "poisson": 0.0, "density": 1.0}],
        "displacement": [{"on": "left", "x": 4e-4}],
        "output": {"frames": 1},
    }

    def overshoot(name, **keys):
        solve(tables | {"solver": {"end_time": 0.4, "time_step": 2e-3, **keys}}, tmp_path / name)
        stress = stored_terms(tmp_path / name, 1)["stress"][0, :, 0] / -2e-3
        assert np.median(stress[stress > 0.5]) == pytest.approx(1, abs=0.02)
        return stress.max() - 1

    assert overshoot("damped", bulk_viscosity=True) < overshoot("plain") / 2
