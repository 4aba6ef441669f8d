"""Reference points, equations, ties, local axes and free motions, against closed forms."""

import numpy as np
import pytest

import tsm_fenicsx as tsm

from lasting_ranks import on_ranks
from support import box_mesh, case_file, codes, error, solve

YOUNG = 100.0
SOLVERS = {
    "quasi_static": {"kind": "quasi_static", "end_time": 1.0},
    "explicit": {"end_time": 30.0, "damping": 2.0},
}
HELD = [[0, 0], [1, 1]]
TWO_BLOCKS = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1};
Transfinite Curve{1:4} = 5; Transfinite Curve{5:8} = 3; Transfinite Surface{1, 2};
Recombine Surface{1, 2}; Physical Surface("body") = {1, 2};
Physical Curve("left") = {4}; Physical Curve("right") = {6};
Physical Curve("fine") = {2}; Physical Curve("coarse") = {8};
"""
RING = """
Point(1) = {1, 0, 0}; wall[] = Extrude {1, 0, 0} { Point{1}; Layers{6}; };
all[] = Extrude {{0, 0, 1}, {0, 0, 0}, 0.3} { Curve{wall[1]}; Layers{2}; Recombine; };
Physical Surface("body") = {all[1]}; Physical Curve("cuts") = {wall[1], all[0]};
Physical Curve("bore") = {Abs(all[3])};
"""


def beam(folder, solver="quasi_static", kind="quadrilateral8", **tables):
    """2 × 1 (× 1), clamped on the left, with a stiffness and a density that scatter."""
    dim = 2 if kind.startswith("quad") else 3
    mesh = {"file": str(box_mesh(folder / "a.msh", kind, (2, 2, 2), (2, 1, 1)))}
    return {
        "mesh": mesh | ({"plane": "stress"} if dim == 2 else {}),
        "material": [{"law": "elastic", "young": YOUNG, "poisson": 0.0, "density": 1.0}],
        "random": [{"name": "e", "scales": ["young", "density"], "std": 0.01}],
        "displacement": [{"on": "left", **dict.fromkeys("xyz"[:dim], 0.0)}],
        "solver": dict(SOLVERS[solver]),
        "output": {"frames": 2},
    } | tables


def last(result, *names):
    return [result.history[name].mean[-1] for name in names]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("coupling", ["rigid", "distributing"])
def test_a_force_and_a_moment_on_a_reference_point(coupling, solver, tmp_path):
    grip = {"name": "grip", "at": [3, 0.5], "on": "right", "coupling": coupling}
    tables = beam(tmp_path, solver, reference_point=grip)
    tables["nodal_force"] = {"on": "grip", "x": 0.5, "curve": HELD}
    tables["moment"] = {"on": "grip", "z": 0.01, "curve": HELD}
    result, curvature = solve(tables, tmp_path / "out"), 0.01 / (YOUNG / 12)
    expected = [1 / YOUNG, curvature * (2 + 2), 2 * curvature, -0.5]
    assert last(result, "grip.ux", "grip.uy", "grip.rz", "left.Fx") == pytest.approx(expected, 1e-7)
    assert result.history["grip.rz"].std[-1] == pytest.approx(0.02 * curvature, rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_grip_that_is_moved_has_a_reaction_and_a_moment(solver, tmp_path):
    tables = beam(tmp_path, solver, reference_point={"name": "grip", "at": [2, 0.5], "on": "right"})
    tables["displacement"].append({"on": "grip", "x": 0.01, "curve": HELD})
    tables["rotation"] = {"on": "grip", "z": 0.002, "curve": HELD}
    tables["output"]["point"] = {"name": "there", "at": [2, 1]}
    result = solve(tables, tmp_path / "out")
    expected = [YOUNG * 0.005, YOUNG / 12 * 0.001, 0.009]
    assert last(result, "grip.Fx", "grip.Mz", "there.ux") == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "solver"), [("quadrilateral", "explicit"), ("hexahedron", "quasi_static")]
)
def test_a_finite_rotation_carries_the_body_along(kind, solver, tmp_path):
    dim, angle = (2, 2.0) if kind == "quadrilateral" else (3, 1.2)
    axis = np.array([0, 0, 1] if dim == 2 else [0.6, 0, 0.8])
    tables = beam(
        tmp_path, solver, kind, reference_point={"name": "hub", "at": [0, 0, 0], "on": "left"}
    )
    tables["material"][0]["strain_measure"], tables["solver"]["finite_strain"] = "green", True
    tables["displacement"][0]["on"] = "hub"
    turn = dict(zip("xyz", angle * axis, strict=True)) if dim == 3 else {"z": angle}
    tables["rotation"] = {
        "name": "turn",
        "on": "hub",
        **turn,
        "curve": [[0, 0], [1 if solver != "explicit" else 8, 1]],
    }
    tables["random"] = {"name": "angle", "scales": "turn", "std": 0.01}
    tables["uq"], tables["output"]["point"] = {"order": 2}, {"name": "tip", "at": [2, 0, 0]}
    tables["solver"] |= {"end_time": 28.0} if solver == "explicit" else {}
    result = solve(tables, tmp_path / "out")
    uy = 2 * axis[2] * np.sin(angle * (1 + 0.01 * np.array([-1, 0, 1])))
    found = result.history["tip.uy"]
    assert found.mean[-1] == pytest.approx((uy[0] + uy[2]) / 2, rel=1e-6)
    assert found.std[-1] == pytest.approx(abs(uy[2] - uy[0]) / 2, rel=1e-3)


def test_a_moment_rolls_a_beam_up_and_its_terms_follow(tmp_path):
    tables = beam(tmp_path, reference_point={"name": "grip", "at": [3, 0.5], "on": "right"})
    tables["material"][0]["strain_measure"], tables["solver"]["finite_strain"] = "green", True
    tables["nodal_force"] = {"name": "p", "on": "grip", "y": 1.0}
    tables["random"] = {"name": "load", "scales": "p", "std": 0.01}
    found = solve(tables, tmp_path / "out").history["grip.rz"]
    below, above = (
        solve(
            tables | {"nodal_force": tables["nodal_force"] | {"y": y}}, tmp_path / str(y)
        ).history["grip.rz"]
        for y in (0.9999, 1.0001)
    )
    assert found.mean[-1] > 0.3
    assert found.std[-1] == pytest.approx(50 * (above.mean[-1] - below.mean[-1]), rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_chained_and_redundant_equations(solver, tmp_path):
    """A lever halves the motion of a point, and a second point hands it on to the right side."""
    points = [{"name": name, "at": [5, i]} for i, name in enumerate("ab")]
    tables = beam(tmp_path, solver, reference_point=points)
    follow = {"terms": [{"on": "right", "x": 1.0}, {"on": "b", "y": -1.0}]}
    tables["equation"] = [
        follow,
        {"terms": [{"on": "b", "y": 2.0}, {"on": "a", "x": -1.0}]},
        follow,
    ]
    tables["displacement"].append({"on": "a", "x": 0.02, "curve": HELD})
    result = solve(tables, tmp_path / "out")
    assert last(result, "b.uy", "left.Fx", "a.Fx") == pytest.approx([0.01, -0.5, 0.25], rel=1e-7)
    tables["displacement"].append({"name": "other", "on": "right", "x": 0.03, "curve": HELD})
    with pytest.raises(tsm.InputError, match=r"equation\.1: It contradicts .*other"):
        solve(tables, tmp_path / "conflict")


def tied(folder, solver):
    (folder / "two.geo").write_text(TWO_BLOCKS)
    tables = beam(folder, solver, tie={"on": "fine", "to": "coarse"})
    tables["mesh"]["file"] = str(folder / "two.geo")
    return tables | {"surface_force": {"on": "right", "x": 0.5, "curve": HELD}}


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_tie_passes_a_uniform_stress(solver, tmp_path):
    result = solve(tied(tmp_path, solver), tmp_path / "out")
    grid = result.to_pyvista()
    assert error(grid["u.mean"][:, 0], 0.005 * grid.points[:, 0]) < 1e-7
    assert not {"separate_parts", "coincident_nodes"} & set(codes(result))


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_two_ranks_give_the_same(solver, tmp_path):
    tables = tied(tmp_path, solver)
    tables["reference_point"] = {"name": "grip", "at": [3, 0.5], "on": "right"}
    tables["moment"] = {"on": "grip", "z": -1.0}
    tables["tool"] = {
        "name": "stop",
        "on": {"y": 0},
        "shape": "plane",
        "at": [0, -0.1],
        "normal": [0, 1],
    }
    tables["material"][0]["strain_measure"] = "green"
    tables["solver"] |= {"finite_strain": True} | (
        {"end_time": 3.0} if solver == "explicit" else {}
    )
    one = solve(tables, tmp_path / "one").history
    done = on_ranks(
        2, "run", case_file(tmp_path / "a.toml", tables), "--out", tmp_path / "two", "--report"
    )
    assert done.returncode == 0, done.stderr
    two = tsm.Result.open(tmp_path / "two").history
    assert one["stop.Fy"].mean[-1] > 0
    for name in ("grip.rz", "stop.Fy", "left.Fy"):
        assert error(two[name].mean, one[name].mean) < 1e-8
        assert error(two[name].std, one[name].std) < 1e-6


def ring(folder, **tables):
    (folder / "ring.geo").write_text(RING)
    tables = beam(folder, system={"name": "c", "axis": [0, 0, 1]}, **tables)
    tables["mesh"] |= {"file": str(folder / "ring.geo"), "degree": 2}
    tables["displacement"] = [{"on": "cuts", "system": "c", "y": 0.0}]
    tables["output"]["point"] = {"name": "inner", "at": [1, 0]}
    return tables


def test_a_sector_on_cylindrical_supports_is_lames_ring(tmp_path):
    tables = ring(tmp_path, traction={"on": "bore", "system": "c", "x": 0.3})
    assert last(solve(tables, tmp_path / "a"), "inner.ux") == pytest.approx([0.5 / YOUNG], rel=1e-3)
    del tables["traction"]
    tables["displacement"].append({"on": "bore", "system": "c", "x": 0.5 / YOUNG})
    assert last(solve(tables, tmp_path / "b"), "bore.Fx") == pytest.approx([0.3 * 0.3], rel=1e-3)


def test_a_spinning_disc(tmp_path):
    tables = ring(tmp_path, centrifugal={"name": "spin", "speed": 0.5, "axis": [0, 0, 1]})
    tables["random"] = [
        {"name": n, "scales": n, "std": s} for n, s in (("spin", 0.015), ("density", 0.04))
    ]
    found = solve(tables, tmp_path / "out").history["inner.ux"]
    exact = 0.25 * (3 * 2**2 + 1) / 4 / YOUNG
    assert (found.mean[-1], found.std[-1]) == pytest.approx((exact, 0.05 * exact), rel=1e-3)


def test_a_free_motion_is_held_unless_a_load_works_on_it(tmp_path):
    tables = beam(
        tmp_path, displacement=[{"on": "left", "x": 0.0}], traction={"on": "right", "x": 0.5}
    )
    result = solve(tables, tmp_path / "a")
    assert codes(result) == ["free_motion"]
    assert last(result, "left.Fx") == pytest.approx([-0.5])
    tables["traction"]["y"] = 0.01
    with pytest.raises(tsm.InputError, match=r"sliding along y, and traction\.0 works on that"):
        solve(tables, tmp_path / "b")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"rotation": {"on": "right", "z": 0.1}}, r"Only a \[\[reference_point\]\] has rotations"),
        ({"reference_point": {"name": "left", "at": [0, 0]}}, "name of a region too"),
        ({"reference_point": {"name": "a", "at": [0, 0], "weights": [1]}}, "`weights` are for"),
        ({"tie": {"on": "left", "to": "right"}}, "the nearest is 2 away"),
        (
            {"equation": {"terms": [{"on": "body", "x": 1}, {"on": "top", "y": 1}]}},
            "5 and 21 nodes",
        ),
        ({"equation": {"terms": [{"on": {"nodes": [999]}, "x": 1}]}}, "number 999"),
        ({"equation": {"terms": [{"on": "top"}]}}, "coefficient"),
        ({"nodal_force": {"on": "top", "x": 1, "system": "c"}}, r"No \[\[system\]\] is named 'c'"),
        ({"system": {"name": "c"}}, "Give `axis`"),
        (
            {"reference_point": {"name": "a", "at": [0, 0]}, "nodal_force": {"on": "a", "x": 1}},
            "by itself",
        ),
        (
            {"tool": {"name": "t", "on": "top", "shape": "plane", "at": [0, 2], "normal": [0, 1]}},
            "towards the body",
        ),
        ({"tool": {"name": "t", "on": "top", "shape": "sphere", "at": [0, 2]}}, "radius"),
        ({"initial_velocity": {"x": 1.0}}, "needs inertia"),
        ({"temperature": {"value": 1.0}}, "No material responds"),
    ],
)
def test_bad_input_is_named(tables, message, tmp_path):
    with pytest.raises(tsm.InputError, match=message):
        solve(beam(tmp_path, **tables), tmp_path / "out")
