"""Contact, temperatures, initial velocities and changing supports, against closed forms."""

import numpy as np
import pytest
from model.test_constraints import HELD, SOLVERS, YOUNG, beam, last

import tsm_fenicsx as tsm

from lasting_ranks import on_ranks
from support import box_mesh, case_file, codes, error, read, solve

HALF_SPACE = """
Point(1) = {0, 0, 0, 0.02}; Point(2) = {300, 0, 0, 100}; Point(3) = {0, -300, 0, 100};
Point(4) = {1.3, 0, 0, 0.03};
Line(1) = {1, 4}; Line(2) = {4, 2}; Circle(3) = {2, 1, 3}; Line(4) = {3, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Surface("body") = {1};
Physical Curve("top") = {1, 2}; Physical Curve("far") = {3};
"""


@pytest.mark.slow
def test_hertz(tmp_path):
    (tmp_path / "a.geo").write_text(HALF_SPACE)
    tables = beam(tmp_path)
    tables["mesh"] = {"file": str(tmp_path / "a.geo"), "plane": "axisymmetric", "degree": 2}
    tables["material"][0]["poisson"] = 0.3
    tables["tool"] = {
        "name": "ball",
        "on": "top",
        "shape": "sphere",
        "at": [0, 100],
        "radius": 100.0,
    }
    tables["displacement"] = [
        {"on": "far", "x": 0.0, "y": 0.0},
        {"name": "depth", "on": "ball", "y": -0.01},
    ]
    tables["random"] = {"name": "d", "scales": "depth", "std": 0.02}
    force = solve(tables, tmp_path / "out").history["ball.Fy"]
    exact = 4 / 3 * YOUNG / 0.91 * 100**0.5 * 0.01**1.5
    print(f"\nHertz: {-force.mean[-1] / exact - 1:.2%}, {force.std[-1] / (0.03 * exact) - 1:.2%}")
    assert (force.mean[-1], force.std[-1]) == pytest.approx((-exact, 1.5 * 0.02 * exact), rel=0.01)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_plane_closes_its_gap_and_then_presses(solver, tmp_path):
    tool = {
        "name": "die",
        "on": "right",
        "shape": "plane",
        "at": [2.01, 0],
        "normal": [-1, 0],
        "penalty": 9.0,
    }
    tables = beam(tmp_path, solver, "quadrilateral", tool=tool)
    tables["displacement"].append({"on": "die", "x": -0.03, "curve": HELD})
    force = solve(tables, tmp_path / "out").history["die.Fx"]
    tables["displacement"][-1] |= {"name": "way", "x": -0.011}
    near = solve(tables | {"random": {"name": "a", "scales": "way", "std": 0.1}}, tmp_path / "near")
    assert "kink" in codes(near)
    # The die goes 0.011, so it stops short of the gap of 0.01 at 1/11 below its mean.
    narrow = tsm.stats(near, tmp_path / "narrow", {"random.a.std": 0.029})
    assert "kink" not in codes(narrow)
    assert "kink" in codes(tsm.stats(narrow, tmp_path / "wide", {"random.a.std": 0.032}))
    tables["displacement"][-1] |= {"x": -0.009}  # and this one reaches it at 1/9 above
    far = solve(tables | {"random": {"name": "a", "scales": "way", "std": 0.036}}, tmp_path / "far")
    assert "kink" not in codes(far)
    assert "kink" in codes(tsm.stats(far, tmp_path / "wider", {"random.a.std": 0.038}))
    exact = 0.02 / (2 / YOUNG + 1 / (9 * YOUNG))
    assert (force.mean[-1], force.std[-1]) == pytest.approx(
        (-exact, 0.01 * exact * 18 / 19), rel=1e-6
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("plane", "stiffer"), [("stress", 1.0), ("strain", 1 / 0.7)])
def test_a_heated_bar_between_walls(plane, stiffer, solver, tmp_path):
    tables = beam(tmp_path, solver, "quadrilateral")
    tables["mesh"]["plane"] = plane
    thermal = {"expansion": 1e-5, "young": [[20, 1.0], [220, 0.5]]}
    tables["material"][0] |= {"poisson": 0.3, "thermal": thermal}
    tables["displacement"] = [{"on": ["left", "right"], "x": 0.0}, {"on": "bottom", "y": 0.0}]
    tables["temperature"] = [
        {"value": 20.0, "initial": True},
        {"name": "heat", "value": 100.0, "curve": HELD},
    ]
    tables["random"] = [
        {"name": n, "scales": n, "std": s} for n, s in (("heat", 0.045), ("expansion", 0.04))
    ]
    force, exact = solve(tables, tmp_path / "out").history["left.Fx"], stiffer * 0.75 * YOUNG * 1e-3
    assert (force.mean[-1], force.std[-1]) == pytest.approx((exact, 0.05 * exact), rel=1e-6)


def test_a_temperature_by_node_bends_a_beam_without_stress(tmp_path):
    tables = beam(tmp_path)
    tables["material"][0]["thermal"] = {"expansion": 1e-3}
    mesh = read(tables["mesh"]["file"], plane="stress")
    rows = [
        [int(n), y - 0.5]
        for n, y in zip(mesh.node_numbers, mesh.points[:, 1].tolist(), strict=True)
    ]
    tables["temperature"] = {"nodes": rows}
    tables["displacement"] = [{"on": "left", "x": 0.0}, {"on": {"at": [0, 0.5]}, "y": 0.0}]
    tables["output"]["point"] = {"name": "tip", "at": [2, 0.5]}
    assert last(solve(tables, tmp_path / "out"), "tip.uy", "tip.sxx") == pytest.approx([-2e-3, 0])


def test_a_rod_hits_a_wall(tmp_path):
    tables = beam(tmp_path, "explicit", initial_velocity={"name": "v", "x": -0.01})
    tables["mesh"]["file"] = box_mesh(tmp_path / "b.msh", "quadrilateral", (80, 1), (2, 1))
    tables["solver"], tables["output"] = {"end_time": 0.3}, {"frames": 100}
    tables["random"] = {"name": "speed", "scales": "v", "std": 0.1}
    result = solve(tables, tmp_path / "out")
    force = result.history["left.Fx"]
    assert (force.mean[20:].mean(), force.std[20:].mean()) == pytest.approx((0.1, 0.01), rel=0.01)
    assert result.summary["run"]["energy"]["imbalance"] < 0.01


def test_springback_after_a_support_has_gone_and_another_has_come(tmp_path):
    tables = beam(tmp_path, kind="quadrilateral")
    tables["material"] = [
        {"law": "plastic", "young": YOUNG, "poisson": 0.3, "yield_stress": 1.0, "hardening": 25.0}
    ]
    tables["displacement"] = [
        {"on": "left", "x": 0.0},
        {"on": "bottom", "y": 0.0},
        {"on": "right", "x": 0.06, "curve": HELD, "stop": 1.0, "handover": 1.0},
        {
            "on": "right",
            "x": 0.035,
            "curve": "constant",
            "start": 2.0,
            "handover": 1.0,
            "stop": 3.0,
        },
        {"on": "right", "x": 0.005, "curve": [[3, 0], [4, 1]], "start": 3.0, "relative": True},
    ]
    tables["random"] = {"name": "y", "scales": "yield_stress", "std": 0.01}
    tables["solver"]["end_time"], tables["output"] = (
        4.0,
        {"frames": 8, "point": {"name": "end", "at": [2, 1]}},
    )
    result = solve(tables, tmp_path / "out")
    force, moved = -result.history["left.Fx"].mean[2:], result.history["end.ux"]
    assert error(force, np.array([1.4, 0.7, 0, 0.075, 0.15, 0.275, 0.4])) < 1e-9
    assert error(moved.mean[2:], np.array([60, 46, 32, 33.5, 35, 37.5, 40]) / 1e3) < 1e-9
    assert error(moved.std[2:], np.array([0, 8, 16, 8, 0, 0, 0]) * 1e-5) < 1e-8
    assert not codes(result)


def thrown(folder, turned):
    """A block is carried at 0.1, flies from time 10 to 20, and is then caught and drawn back."""
    tables = beam(folder, "explicit", "quadrilateral", system={"name": "s", "x": [0, 1]})
    on = {"on": "body"} | ({"system": "s"} if turned else {})
    along, way = ("y", -1.0) if turned else ("x", 1.0)
    tables["displacement"] = [
        on | {"name": "throw", along: way, "curve": [[0, 0], [10, 1]], "stop": 10.0},
        on | {along: 0.0, "start": 20.0, "handover": 10.0},
    ]
    tables["random"] = {"name": "speed", "scales": "throw", "std": 0.1}
    tables["solver"] = {"end_time": 30.0}
    tables["output"] = {"frames": 6, "point": {"name": "end", "at": [2, 1]}}
    return tables


@pytest.mark.parametrize("turned", [False, True])
def test_a_body_that_is_let_go_keeps_its_velocity(turned, tmp_path):
    moved = solve(thrown(tmp_path, turned), tmp_path / "out").history["end.ux"]
    assert moved.mean == pytest.approx([0, 0.5, 1, 1.5, 2, 1, 0], abs=1e-9)
    assert moved.std == pytest.approx(0.1 * moved.mean, abs=1e-9)


def slowly_changing(folder, solver, system):
    """A stretched bar is let go, pushed back, let go, and stretched from where it is."""
    tables = beam(folder, solver, "quadrilateral", system={"name": "s", "x": [1, 0]})
    right = {"on": "right"} | ({"system": "s"} if system else {})
    tables["displacement"] += [
        right | {"name": "a", "x": 0.02, "curve": HELD, "stop": 20.0, "handover": 10.0},
        right | {"name": "b", "x": 0.0, "start": 40.0, "stop": 60.0, "handover": 10.0},
        right
        | {"name": "c", "x": 0.01, "curve": [[80, 0], [90, 1]], "start": 80.0, "relative": True},
    ]
    tables["traction"] = {"on": "right", "x": 0.25, "curve": HELD}
    tables["solver"]["end_time"] = 100.0
    tables["output"] = {"frames": 5, "point": {"name": "end", "at": [2, 1]}}
    return tables


@pytest.mark.parametrize("system", [False, True])
@pytest.mark.parametrize("solver", SOLVERS)
def test_supports_come_and_go_in_any_axes(solver, system, tmp_path):
    result = solve(slowly_changing(tmp_path, solver, system), tmp_path / "out")
    moved, force = result.history["end.ux"], result.history["left.Fx"]
    assert moved.mean == pytest.approx(np.array([0, 20, 5, 0, 5, 15]) / 1e3, abs=1e-7)
    assert moved.std == pytest.approx(np.array([0, 0, 5, 0, 5, 5]) / 1e5, abs=1e-8)
    assert -force.mean == pytest.approx([0, 1, 0.25, 0, 0.25, 0.75], abs=1e-5)
    if energy := result.summary["run"].get("energy"):
        assert energy["internal_work"] == pytest.approx(0.75 * 0.015 / 2, rel=0.01)
        assert system or energy["imbalance"] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_supports_in_local_axes_change_on_two_ranks(solver, tmp_path):
    case = case_file(tmp_path / "a.toml", slowly_changing(tmp_path, solver, system=True))
    done = on_ranks(2, "run", case, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    moved = tsm.Result.open(tmp_path / "out").history["end.ux"]
    assert moved.mean == pytest.approx(np.array([0, 20, 5, 0, 5, 15]) / 1e3, abs=1e-7)


@pytest.mark.slow
def test_taylors_bar(tmp_path):
    mesh = box_mesh(tmp_path / "a.msh", "quadrilateral", (6, 36), (3.2, 32.4))
    copper = {
        "young": 117e3,
        "poisson": 0.35,
        "density": 8.93e-9,
        "yield_stress": 400.0,
        "hardening": 100.0,
    }
    tables = {
        "mesh": {"file": mesh, "plane": "axisymmetric", "element": "mean_dilatation"},
        "material": [{"law": "plastic", **copper}],
        "displacement": {"on": "bottom", "y": 0.0},
        "initial_velocity": {"y": -227e3},
        "solver": {"end_time": 80e-6, "finite_strain": True},
        "output": {
            "frames": 4,
            "point": [{"name": "top", "at": [0, 32.4]}, {"name": "foot", "at": [3.2, 0]}],
        },
    }
    shortening, spread = last(solve(tables, tmp_path / "out"), "top.uy", "foot.ux")
    print(f"\nTaylor's bar: {32.4 + shortening:.2f} long, {3.2 + spread:.2f} at the foot")
    assert 21.4 <= 32.4 + shortening <= 21.7
    assert 3.2 + spread == pytest.approx(7.0, rel=0.03)
