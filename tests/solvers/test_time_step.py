import re

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem

import tsm_fenicsx as tsm
from tsm_fenicsx.solvers.explicit import _time_step

from materials.specimens import INCREMENTAL, MATERIALS
from support import ALL_KINDS, KINDS, LAMBDA, MU, WEDGES, box_mesh, pulled_block, solve


def critical_step_from_matrices(path, dim):
    domain = dolfinx.io.gmsh.read_from_msh(str(path), MPI.COMM_SELF, gdim=dim).mesh
    space = fem.functionspace(domain, ("Lagrange", 1, (dim,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    dx = ufl.dx(metadata={"quadrature_degree": 2})
    stress = LAMBDA * ufl.div(u) * ufl.Identity(dim) + 2 * MU * ufl.sym(ufl.grad(u))
    stiffness = fem.assemble_matrix(fem.form(ufl.inner(stress, ufl.grad(v)) * dx)).to_dense()
    mass = fem.assemble_matrix(fem.form(2.0 * ufl.inner(u, v) * dx)).to_dense().sum(axis=1)

    y = space.tabulate_dof_coordinates()[:, 1, None]
    free = ((y > 1e-9) & ((y < 1 - 1e-9) | (np.arange(dim) == 2))).ravel()
    scaled = (stiffness / np.sqrt(np.outer(mass, mass)))[free][:, free]
    return 2 / np.sqrt(np.linalg.eigvalsh(scaled)[-1])


@pytest.mark.parametrize("kind", KINDS)
def test_the_critical_step_is_that_of_the_assembled_matrices(kind, tmp_path):
    dim = KINDS[kind]
    mesh = box_mesh(tmp_path / "block.msh", kind, cells=(6 if dim == 3 else 15,) * 3, jitter=0.2)
    tables = pulled_block(mesh, dim)
    del tables["solver"]["time_step"]
    run = solve(tables, tmp_path / "out").summary["run"]

    critical = critical_step_from_matrices(mesh, dim)
    assert run["critical_time_step"] == pytest.approx(critical, rel=5e-4)
    assert 0.7 * critical < run["time_step"] < 0.901 * critical


def test_an_unstable_step_is_refused_and_both_cures_work(block, tmp_path):
    block["solver"]["time_step"] = 0.5
    with pytest.raises(tsm.InputError, match=r"time_step: 0\.5 is unstable") as errors:
        solve(block, tmp_path / "refused")
    assert not (tmp_path / "refused").exists()

    step, scaling = re.search(r"Set it to (\S+),.* = (\S+) would", str(errors.value)).groups()
    for key, value in {"time_step": step, "mass_scaling": scaling}.items():
        cured = block | {"solver": block["solver"] | {key: float(value)}}
        assert solve(cured, tmp_path / key).summary["state"] == "complete"


@pytest.mark.parametrize(("time_step", "steps"), [(0.1, 15), (0.0999, 18), (0.025, 60)])
def test_the_step_is_shortened_to_meet_the_frames(time_step, steps, block, tmp_path):
    block["solver"]["time_step"] = time_step
    result = solve(block, tmp_path)
    assert result.summary["run"]["steps"] == steps
    assert result.times.tolist() == [0, 0.5, 1, 1.5]


def test_a_run_without_end_is_refused(block, tmp_path):
    block["solver"]["end_time"] = 1e15
    with pytest.raises(tsm.InputError, match="Check the units"):
        solve(block, tmp_path)


@pytest.mark.parametrize("engine", ["compiled", "forms"])
def test_damage_that_outruns_the_step_draws_a_warning(engine, block, tmp_path):
    block["solver"]["engine"] = engine
    block["material"][0]["viscosity"] = 1e-7
    warnings = solve(block, tmp_path).summary["warnings"]
    assert any("too long for the material" in warning for warning in warnings)


def test_numbers_out_of_range_fail_the_run_and_keep_its_frames(block, tmp_path):
    block["displacement"][1]["y"] = 1e200
    with pytest.raises(tsm.RunError, match=r"diverged at time 0\.025"):
        solve(block, tmp_path)
    result = tsm.Result.open(tmp_path)
    assert result.summary["state"] == "failed"
    assert result.times.tolist() == [0]
    assert "NOT COMPLETE" in str(result)


def test_a_large_mesh_with_a_short_step_gets_a_bound(block, tmp_path, monkeypatch):
    monkeypatch.setattr(_time_step, "_LARGE", 0)
    mesh = box_mesh(tmp_path / "fine.msh", cells=(7, 7, 7), jitter=0.2)
    block["mesh"]["file"], critical = str(mesh), critical_step_from_matrices(mesh, 3)

    def found(share):
        block["solver"]["time_step"] = share * critical
        run = solve(block, tmp_path / str(share)).summary["run"]
        assert ("critical_is_a_bound" in run) == (share < 0.9)
        return run["critical_time_step"]

    assert 0.3 * critical < found(0.1) < 0.7 * critical
    assert 0.85 * critical < found(0.7) < 0.95 * critical
    assert found(0.97) == pytest.approx(critical, rel=5e-4)


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral8", "tetrahedron10", "prism"])
def test_the_bound_of_the_cells_holds(kind, tmp_path, monkeypatch):
    """On cells that are long and distorted, with a stiff direction and a light part."""
    dim = (ALL_KINDS | WEDGES)[kind]
    tables = pulled_block(box_mesh(tmp_path / "a.msh", kind, (2, 3, 2), (2, 1, 0.7), 0.2), dim)
    halves = ({"min": [x, 0, 0], "max": [x + 1, 1, 1]} for x in (0, 1))
    laws = MATERIALS["elastic"] | {"density": 0.5}, INCREMENTAL["orthotropic"][0] | {"density": 2.0}
    tables |= {"material": [law | {"on": on} for law, on in zip(laws, halves, strict=True)]}
    tables |= {"random": [], "output": {"frames": 1, "fields": False}}
    tables["solver"] = {"end_time": 1e-4, "time_step": 1e-4, "mass_scaling": 3.0}
    critical = solve(tables, tmp_path / "small").summary["run"]["critical_time_step"]
    monkeypatch.setattr(_time_step, "_LARGE", 0)
    bound = solve(tables, tmp_path / "large").summary["run"]["critical_time_step"]
    assert 0.15 * critical < bound < 0.85 * critical


@pytest.mark.parametrize("plane", [None, "strain", "stress"])
def test_the_bound_of_a_cube_is_its_breathing_mode(plane, tmp_path, monkeypatch):
    monkeypatch.setattr(_time_step, "_LARGE", 0)
    kind, dim = ("quadrilateral", 2) if plane else ("hexahedron", 3)
    tables = pulled_block(box_mesh(tmp_path / "a.msh", kind), dim, plane)
    lame = 2 * LAMBDA * MU / (LAMBDA + 2 * MU) if plane == "stress" else LAMBDA
    found = solve(tables, tmp_path / "out").summary["run"]["critical_time_step"]
    assert found == pytest.approx(np.sqrt(2.0 / (dim * lame + 2 * MU)) / 3, rel=5e-4)
