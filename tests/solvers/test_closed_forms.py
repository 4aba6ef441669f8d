"""Whole runs against what is known in closed form."""

import numpy as np
import pytest

from support import KINDS, LAMBDA, MU, box_mesh, error, solve, stored_fields, stored_terms

GRADIENT = 1e-2 * np.array([[1.0, 0.4, -0.3], [0.2, -0.5, 0.6], [0.7, 0.1, 0.8]])
ELASTIC = {"law": "elastic", "lambda": LAMBDA, "mu": MU, "density": 1.0}
STIFFNESS = {"name": "stiffness", "scales": "young", "std": 0.1}
CELLS_AND_PLANES = [
    (kind, plane)
    for kind, dim in KINDS.items()
    for plane in (["stress", "strain"], [None])[dim - 2]
]


def mesh_points(mesh, plane, folder):
    """Through a run of one step, so that the test does not read the file itself."""
    tables = {
        "mesh": {"file": mesh, "plane": plane},
        "material": [ELASTIC],
        "displacement": [{"on": "left", "x": 0.0}],
        "solver": {"end_time": 1e-3},
        "output": {"frames": 1},
    }
    solve(tables, folder)
    return stored_fields(folder, 0).points


@pytest.mark.parametrize("engine", ["compiled", "forms"])
@pytest.mark.parametrize(("kind", "plane"), CELLS_AND_PLANES)
def test_patch(kind, plane, engine, tmp_path):
    """A linear field on the boundary of a distorted mesh comes to rest as that field throughout."""
    dim, mesh = KINDS[kind], box_mesh(tmp_path / "patch.msh", kind, jitter=0.2)
    points, gradient = mesh_points(mesh, plane, tmp_path / "points")[:, :dim], GRADIENT[:dim, :dim]
    boundary = points[(np.abs(points - 0.5) > 0.499).any(axis=1)]
    assert len(points) - len(boundary) == 2**dim
    held = [
        {"on": {"at": x}, "curve": "constant", **dict(zip("xyz", gradient @ x, strict=False))}
        for x in boundary
    ]
    tables = {
        "mesh": {"file": mesh, "plane": plane},
        "material": [ELASTIC],
        "random": [STIFFNESS],
        "displacement": held,
        "solver": {"end_time": 10.0, "damping": 8.0, "engine": engine},
        "output": {"frames": 1, "point": [{"name": "p", "at": [0.41, 0.52, 0.63]}]},
    }
    result = solve(tables, tmp_path / "out")

    strain = np.zeros((3, 3))
    strain[:dim, :dim] = (gradient + gradient.T) / 2
    if plane == "stress":
        strain[2, 2] = -LAMBDA / (LAMBDA + 2 * MU) * np.trace(strain)
    stress = LAMBDA * np.trace(strain) * np.eye(3) + 2 * MU * strain
    fields = stored_fields(tmp_path / "out", 1)
    six = np.tile(stress[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]], (fields.n_cells, 1))
    assert error(fields["u.mean"][:, :dim], points @ gradient.T) < 1e-11
    assert error(fields["stress.mean"], six) < 1e-11
    assert error(fields["stress.std"], 0.1 * abs(six)) < 1e-11
    assert fields["stress.mean.norm"] == pytest.approx(np.linalg.norm(stress), rel=1e-11)
    assert fields["stress.std.norm"] == pytest.approx(0.1 * np.linalg.norm(stress), rel=1e-11)
    assert result.history["p.uy"].mean[-1] == pytest.approx(gradient[1] @ [0.41, 0.52, 0.63][:dim])
    assert result.history["p.sxy"].mean[-1] == pytest.approx(stress[0, 1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mass_scaling", [1, 4])
def test_a_wave_in_a_bar_arrives_on_time(kind, mass_scaling, tmp_path):
    young, density, area, width = 9.0, 4.0, 0.01**2, 0.4
    speed = np.sqrt(young / (density * mass_scaling))

    def pulse(travelled):
        return 1e-3 * np.sin(np.pi * np.clip(travelled / width, 0, 1)) ** 4

    times = np.linspace(0, width / speed, 2001)
    mesh = box_mesh(tmp_path / "bar.msh", kind, cells=(300, 1, 1), size=(1.5, 0.01, 0.01))
    curve = np.column_stack([times, pulse(speed * times)])
    tables = {
        "mesh": {"file": mesh}
        | ({"plane": "stress", "thickness": 0.01} if KINDS[kind] == 2 else {}),
        "material": [{"law": "elastic", "young": young, "poisson": 0.0, "density": density}],
        "random": [STIFFNESS | {"std": 0.001}],
        "displacement": [{"on": "left", "x": 1.0, "curve": curve}],
        "solver": {"end_time": 1.4 / speed, "mass_scaling": mass_scaling},
        "output": {
            "frames": 70,
            "fields": False,
            "point": [{"name": "p", "at": [0.8, 0.005, 0.005]}],
        },
    }
    result = solve(tables, tmp_path / "out")

    travelled, u = speed * result.times, result.history["p.ux"]

    def slope(distance):
        return (pulse(distance + 1e-7) - pulse(distance - 1e-7)) / 2e-7

    assert error(u.mean, pulse(travelled - 0.8)) < 0.01
    # A stiffer bar is faster by ξ / 2, so the wave comes early.
    assert error((u.at(stiffness=0.5) - u.mean) / 0.5, 0.8 / 2 * slope(travelled - 0.8)) < 0.03
    # A table has no acceleration, so the support feels the stress in the first cell's middle.
    assert error(result.history["left.Fx"].mean, young * area * slope(travelled - 0.0025)) < 0.01
    warnings = result.summary["warnings"]
    assert ["solver.mass_scaling" in each for each in warnings] == [True] * (mass_scaling > 1)


@pytest.mark.parametrize("kind", KINDS)
def test_the_reaction_of_a_rigid_motion_is_inertia_and_damping(kind, tmp_path):
    dim, mesh = KINDS[kind], box_mesh(tmp_path / "box.msh", kind, size=(1, 2, 3), jitter=0.2)
    tables = {
        "mesh": {"file": mesh} | ({"plane": "strain", "thickness": 3.0} if dim == 2 else {}),
        "material": [ELASTIC | {"density": 7.0}],
        "random": [
            {"name": "weight", "scales": "density", "std": 0.1},
            {"name": "stroke", "scales": "shift", "std": 0.2},
        ],
        "displacement": [
            {"name": "shift", "on": "body", "curve": "smooth", **dict.fromkeys("xyz"[:dim], 0.5)}
        ],
        "solver": {"end_time": 2.0, "damping": 3.0, "mass_scaling": 5.0},
        "uq": {"order": 2},
        "output": {"frames": 8, "reactions": ["body"]},
    }
    result = solve(tables, tmp_path / "out")

    u = 0.5 * np.polynomial.Polynomial([0, 0, 0, 10, -15, 6])(np.polynomial.Polynomial([0, 1 / 2]))
    force = 5.0 * 7.0 * 6.0 * (u.deriv(2) + 3.0 * u.deriv())(result.times)
    found = result.history["body.Fy"]
    assert error(found.mean, force) < 1e-12
    assert error(found.std, abs(force) * np.sqrt(1.01 * 1.04 - 1)) < 1e-12


def test_a_kink_of_a_table_reports_no_impulse(block, tmp_path):
    curve = [[0.0, 0.0], [0.3, 1.0], [0.6, 0.4]]
    block["displacement"] = [{"on": "body", "x": 0.0, "y": 1.0, "z": 0.0, "curve": curve}]
    block["solver"] = {"end_time": 0.9, "damping": 1.0}
    block["output"] = {"frames": 9}
    force = solve(block, tmp_path).history["body.Fy"].mean
    velocity = [0] + [1 / 0.3] * 3 + [-2] * 3 + [0] * 3
    assert force == pytest.approx(2.0 * np.array(velocity), abs=1e-12)


def test_a_damped_oscillator_converges_at_second_order(tmp_path):
    """One cell whose top is free along y, when its bottom is moved at once."""
    mesh, damping = box_mesh(tmp_path / "cell.msh", cells=(1, 1, 1)), 0.8
    frequency = np.sqrt(2 * (LAMBDA + 2 * MU) - damping**2 / 4)

    def miss(time_step):
        tables = {
            "mesh": {"file": mesh},
            "material": [ELASTIC],
            "displacement": [
                {"on": "body", "x": 0.0, "z": 0.0},
                {"on": "bottom", "y": 1.0, "curve": "constant"},
            ],
            "solver": {"end_time": 4.0, "time_step": time_step, "damping": damping},
            "output": {"frames": 20, "point": [{"name": "p", "at": [1, 1, 1]}]},
        }
        result = solve(tables, tmp_path / str(time_step))
        t = result.times
        swing = np.cos(frequency * t) + damping / (2 * frequency) * np.sin(frequency * t)
        return error(result.history["p.uy"].mean, 1 - np.exp(-damping * t / 2) * swing)

    assert miss(0.02) / miss(0.01) == pytest.approx(4, rel=0.02)


def test_damage_under_a_homogeneous_strain(tmp_path):
    """exp(d) = 1 + (1 + ξ) a, with a = ∫ Ψ₀ dt / η, so f has the terms (−a)ᵏ / (1 + a)ᵏ⁺¹."""
    mesh, viscosity = box_mesh(tmp_path / "cell.msh", cells=(1, 1, 1)), 0.004
    tables = {
        "mesh": {"file": mesh},
        "material": [ELASTIC | {"law": "viscous_damage", "viscosity": viscosity}],
        "random": [STIFFNESS],
        "displacement": [
            {"on": "body", "x": 0.0, "z": 0.0},
            {"on": "bottom", "y": 0.0},
            {"on": "top", "y": 0.1},
        ],
        "solver": {"end_time": 1.0, "time_step": 2e-5},
        "uq": {"order": 4},
        "output": {"frames": 1},
    }
    solve(tables, tmp_path / "out")

    a = (LAMBDA + 2 * MU) * 0.1**2 / 2 / 3 / viscosity
    expected = [(-a) ** k / (1 + a) ** (k + 1) for k in range(5)]
    assert stored_terms(tmp_path / "out", 1)["f"].ravel() == pytest.approx(expected, rel=2e-4)


def test_two_materials_in_series(tmp_path):
    mesh = box_mesh(tmp_path / "bar.msh", "quadrilateral", cells=(4, 1))
    soft = {"law": "elastic", "young": 1.0, "poisson": 0.0, "density": 1.0}
    stiff = soft | {"name": "stiff", "young": 3.0, "law": "viscous_damage", "viscosity": 1e20}
    tables = {
        "mesh": {"file": mesh, "plane": "stress", "thickness": 2.0},
        "material": [
            soft | {"on": {"min": [0, 0], "max": [0.5, 1]}},
            stiff | {"on": {"min": [0.5, 0], "max": [1, 1]}},
        ],
        "random": [STIFFNESS | {"scales": "stiff.young"}],
        "displacement": [{"on": {"x": 0}, "x": 0}, {"on": "right", "x": 0.01, "curve": "constant"}],
        "solver": {"end_time": 20.0, "damping": 5.0},
        "output": {"frames": 1},
    }
    force = solve(tables, tmp_path / "out").history["right.Fx"]

    # F = 0.04 / (1 + 1 / (3 (1 + ξ)))
    assert force.mean[-1] == pytest.approx(0.03, rel=1e-9)
    assert force.std[-1] == pytest.approx(0.1 * 0.03 / 4, rel=1e-9)
    assert stored_fields(tmp_path / "out", 1)["f.mean"] == pytest.approx(1)
