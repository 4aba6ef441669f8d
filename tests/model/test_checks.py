"""Input that runs, with a warning. Each test also has the nearby input that draws none."""

import numpy as np
import pytest

from support import besides_strain, box_mesh, codes, error, solve, written_mesh

ELASTIC = {"law": "elastic", "young": 1.0, "poisson": 0.0, "density": 1.0}


def warned(tables, folder):
    return " ".join(besides_strain(solve(tables, folder)))


@pytest.mark.parametrize(
    ("second", "words"),
    [([2, 5, 6, 3], ""), ([7, 5, 6, 8], "2 separate parts"), ([2, 5, 6, 8], "as at (1, 1)")],
)
def test_cells_that_are_not_joined(second, words, tmp_path):
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 1), (1, 0), (1, 1)]
    points = {number: (*xy, 0) for number, xy in enumerate(corners, start=1)}
    mesh = written_mesh(tmp_path / "a.msh", points, [(3, 1, [1, 2, 3, 4]), (3, 1, second)])
    tables = {
        "mesh": {"file": mesh, "plane": "stress"},
        "material": [ELASTIC],
        "displacement": [{"on": {"x": 0}, "x": 0.01}],
        "solver": {"end_time": 1.0},
        "output": {"frames": 1},
    }
    found = warned(tables, tmp_path / "out")
    assert words in found
    assert bool(found) == bool(words)


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        ([[0, 0], [0.7, 1]], ""),
        ([[0, 0], [0.5, 1], [3, 0]], ""),
        ([[0, 0], [0.7, 1], [1.5, 0]], "at time 0.7 that falls between two frames"),
        ([[0.6, 0], [0.61, 1], [0.62, 0]], "at time 0.61 that falls between two steps"),
        ([[0, 0], [1500, 1]], "hardly begun"),
    ],
)
def test_a_curve_that_is_not_seen(curve, words, block, tmp_path):
    block["displacement"][1]["curve"], block["material"] = curve, [ELASTIC]
    found = warned(block, tmp_path)
    assert words in found
    assert bool(found) == bool(words)


@pytest.mark.parametrize(("at", "far"), [([1.01, 0.3, 0], False), ([1000, 300, 0], True)])
def test_a_nearest_node_that_is_far(at, far, block, tmp_path):
    block["displacement"].append({"on": {"at": at}, "z": 0.0})
    assert ("but far from it" in warned(block, tmp_path)) == far


@pytest.mark.parametrize(("scales", "idle"), [("poisson", True), ("young", False), ("pull", False)])
def test_a_variable_that_multiplies_zero(scales, idle, block, tmp_path):
    block["material"], block["random"][0]["scales"] = [ELASTIC], scales
    assert ("has no effect" in warned(block, tmp_path)) == idle


@pytest.mark.parametrize(("x", "mostly_outside"), [(2, False), (1000, True)])
def test_a_line_that_is_mostly_outside(x, mostly_outside, block, tmp_path):
    block["output"]["line"][0]["to"] = [x, 0.5, 0.5]
    assert ("Only 0.1% of the line" in warned(block, tmp_path)) == mostly_outside


@pytest.mark.parametrize(("axis", "idle"), [("y", True), ("z", False)])
def test_a_force_that_goes_straight_into_a_support(axis, idle, block, tmp_path):
    block["traction"] = {"on": "top", axis: 0.01}
    assert ("traction.0 acts only where" in warned(block, tmp_path)) == idle


def test_a_force_draws_warnings_as_a_displacement_is(block, tmp_path):
    block["nodal_force"] = {"on": {"at": [9, 0.5, 0.5]}, "x": 0.01, "curve": [[0, 0], [1500, 1]]}
    found = warned(block, tmp_path)
    assert "nodal_force.0 acts at" in found
    assert "The curve of nodal_force.0 has hardly begun" in found


@pytest.mark.parametrize(("y", "far"), [(0.1, False), (2.0, True)])
def test_a_displacement_longer_than_the_body(y, far, block, tmp_path):
    block["displacement"][1]["y"], block["material"] = y, [ELASTIC]
    assert ("displacement.1 moves by" in warned(block, tmp_path)) == far


@pytest.mark.parametrize(
    ("kind", "plane", "poisson", "locks"),
    [
        ("quadrilateral", "strain", 0.499, True),
        ("quadrilateral", "strain", 0.3, False),
        ("quadrilateral", "stress", 0.499, False),
        ("quadrilateral9", "strain", 0.499, False),
    ],
)
def test_locking_is_warned_of_where_a_cantilever_is_far_too_stiff(
    kind, plane, poisson, locks, tmp_path
):
    tables = {
        "mesh": {"file": box_mesh(tmp_path / "a.msh", kind, (20, 4), (10, 1)), "plane": plane},
        "material": [ELASTIC | {"poisson": poisson}],
        "displacement": [{"on": "left", "x": 0.0, "y": 0.0}, {"on": "right", "y": 0.01}],
        "solver": {"kind": "quasi_static", "end_time": 1.0},
        "output": {"frames": 1, "fields": False},
    }
    result = solve(tables, tmp_path / "out")
    beam = 3 / 12 / 10**3 * 0.01 / (1 - poisson**2 * (plane == "strain"))  # 3 E I w / L³
    assert (result.history["right.Fy"].mean[-1] > 2 * beam) == locks
    assert any("locking" in warning for warning in result.summary["warnings"]) == locks


def slow_bar(folder, curve, **solver):
    """Of unit size and stiffness, so that the static force is the displacement."""
    return {
        "mesh": {"file": box_mesh(folder / "a.msh", "quadrilateral", (10, 1)), "plane": "stress"},
        "material": [ELASTIC],
        "random": [{"name": "stiffness", "scales": "young", "std": 0.001}],
        "displacement": [{"on": "left", "x": 0.0}, {"on": "right", "x": 1.0, "curve": curve}],
        "solver": {"end_time": 200.0, **solver},
        "output": {"frames": 7, "fields": False},
    }


@pytest.mark.parametrize(
    ("curve", "solver", "words"),
    [
        ("ramp", {"damping": 3.0}, ""),
        ("ramp", {"damping": 60.0}, "About 9% of the force is due to solver.damping."),
        ("smooth", {"mass_scaling": 10.0}, ""),
        ("smooth", {"mass_scaling": 2000.0}, "due to solver.mass_scaling."),
    ],
)
def test_damping_and_added_mass_that_change_the_force(curve, solver, words, tmp_path):
    result = solve(slow_bar(tmp_path, curve, **solver), tmp_path / "out")
    s = result.times / 200
    static = s if curve == "ramp" else np.polyval([6, -15, 10, 0, 0, 0], s)

    found = " ".join(besides_strain(result))
    assert words in found
    assert bool(found) == bool(words) == (error(result.history["right.Fx"].mean, static) > 0.02)


@pytest.mark.parametrize("damping", [0.0, 3.0])
def test_ringing_is_found_however_small_the_scatter(damping, tmp_path):
    result = solve(slow_bar(tmp_path, "ramp", damping=damping), tmp_path / "out")
    off = error(result.history["right.Fx"].std, 0.001 * result.times / 200) > 0.02
    assert ("ringing" in codes(result)) == off == (not damping)


def test_a_body_at_rest_in_every_frame_does_not_ring(tmp_path):
    tables = slow_bar(tmp_path, [[0, 0], [5, 1], [10, 0]], damping=3.0)
    tables["random"][0]["std"] = 0.1
    (warning,) = besides_strain(solve(tables, tmp_path / "out"))
    assert "between two frames" in warning
