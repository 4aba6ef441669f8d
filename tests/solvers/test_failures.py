"""What the quasi-static solver says when it stops, and hard starts at which it must not."""

import numpy as np
import pytest
import ufl

import tsm_fenicsx as tsm

from support import box_mesh, codes, error, solve


class Norton(tsm.Law):
    parameters = ("A",)

    def __init__(self):
        self.state = {"creep": "tensor"}

    def stress(self, strain, state, parameters):
        return self.hooke(strain - state["creep"], parameters)

    def rates(self, strain, state, parameters):
        s = ufl.dev(self.stress(strain, state, parameters))
        return {"creep": 1.5 * parameters["A"] * (1.5 * ufl.inner(s, s)) ** 2 * s}


class OutOfRange(tsm.Law):
    """Its rate is no number beyond a strain of 0.0005, though it is as stiff as ever."""

    def __init__(self):
        self.state = {"wear": "scalar"}

    def stress(self, strain, state, parameters):
        return self.hooke(strain, parameters)

    def rates(self, strain, state, parameters):
        return {"wear": ufl.ln(1 - 2000 * strain[0, 0]) * 1e-3 + 1}


@pytest.fixture
def strip(tmp_path):
    mesh = box_mesh(tmp_path / "strip.msh", "quadrilateral", (40, 4), (20, 1, 1))
    return {
        "mesh": {"file": mesh, "plane": "stress"},
        "material": [{"law": "elastic", "young": 1000.0, "poisson": 0.0}],
        "displacement": [{"on": "left", "x": 0.0, "y": 0.0}],
        "traction": [{"name": "pull", "on": "right", "x": 1.0}],
        "random": [{"name": "b", "scales": "pull", "std": 0.1}],
        "solver": {"kind": "quasi_static", "end_time": 1.0},
        "output": {"frames": 1, "point": [{"name": "tip", "at": [20, 0.5]}], "fields": False},
    }


def test_a_right_hand_side_that_fails_before_one_that_converges(strip, tmp_path):
    """Rounding keeps the huge load of term 1 in a above ksp_atol. In term 0 that load cancels."""
    strip["traction"].append({"name": "side", "on": "right", "y": 2.0**60})
    strip["traction"].append({"name": "back", "on": "right", "y": -(2.0**60)})
    strip["random"].insert(0, {"name": "a", "scales": "side", "std": 0.1})
    exact = {"ksp_type": "richardson", "pc_type": "cholesky", "ksp_max_it": 5}
    strip["solver"]["petsc"] = exact | {"ksp_rtol": 0.0, "ksp_atol": 1e-8}
    with pytest.raises(tsm.RunError, match=r"^The linear solver has failed.*DIVERGED_ITS"):
        solve(strip, tmp_path / "out")


def test_too_little_memory_for_mumps(strip, tmp_path):
    strip["mesh"]["file"] = box_mesh(tmp_path / "fine.msh", "quadrilateral", (70, 70), (20, 1, 1))
    strip["solver"]["petsc"] = {"mat_mumps_icntl_23": 1}
    with pytest.raises(tsm.RunError, match=r"too little working memory.*mat_mumps_icntl_23"):
        solve(strip, tmp_path / "out")


def test_a_free_motion_on_which_no_load_works_is_held_with_a_notice(strip, tmp_path):
    strip["displacement"] = [{"on": "left", "x": 0.0}]
    free = solve(strip, tmp_path / "free")
    assert "sliding along y. No load works" in free.summary["warnings"][0]
    assert free.history["tip.ux"].mean[-1] == pytest.approx(0.02)
    strip["displacement"].append({"on": {"at": [0, 0, 0]}, "y": 0.0})
    assert solve(strip, tmp_path / "held").history["tip.ux"].mean[-1] == pytest.approx(0.02)


def test_too_few_iterations(strip, tmp_path):
    strip["solver"]["petsc"] = {"pc_type": "jacobi", "ksp_max_it": 3}
    with pytest.raises(tsm.InputError, match=r"DIVERGED_ITS.*ksp_max_it.* 3 iterations"):
        solve(strip, tmp_path / "out")


def test_a_nonzero_initial_guess(strip, tmp_path):
    strip["solver"]["petsc"] = {"pc_type": "gamg", "ksp_initial_guess_nonzero": True}
    tip = solve(strip, tmp_path / "out").history["tip.ux"]
    assert (tip.mean[-1], tip.std[-1]) == pytest.approx((0.02, 0.002), rel=1e-6)


def test_an_absolute_tolerance_above_the_load(strip, tmp_path):
    strip["solver"]["petsc"] = {"pc_type": "icc", "ksp_atol": 1e-9}
    assert "out_of_balance" not in codes(solve(strip, tmp_path / "sound"))
    strip["traction"][0]["x"] = 1e-9
    assert "out_of_balance" in codes(solve(strip, tmp_path / "lost"))


def test_a_sample_does_not_inherit_the_warning_of_an_earlier_one(strip, tmp_path):
    """The loads are 1e-9 and about 2, so only the first is below the tolerance."""
    strip["solver"]["petsc"] = {"pc_type": "icc", "ksp_atol": 1e-7}
    strip["random"][0]["std"] = 1 - 1e-9
    strip["uq"] = {"method": "collocation", "points": 2}
    warnings = solve(strip, tmp_path / "out").summary["warnings"]
    assert [each[:17] for each in warnings if "out of balance" in each] == ["In 1 of 2 samples"]


@pytest.mark.slow
def test_a_law_out_of_its_range_is_not_a_collapse(strip, tmp_path):
    strip["material"][0]["law"] = OutOfRange()
    strip["mesh"] = {"file": box_mesh(tmp_path / "one.msh", "quadrilateral", (1, 1), (20, 1, 1))}
    strip["mesh"]["plane"], strip["random"] = "strain", []
    with pytest.raises(tsm.RunError, match=r"^A law cannot be evaluated after time 0\.5 "):
        solve(strip, tmp_path / "out")


@pytest.mark.slow
@pytest.mark.parametrize("speed", [1e3, 1e9])
def test_relaxation_by_creep_from_a_strain_that_is_on_at_time_zero(speed, tmp_path):
    """σ̇ = −E A σ⁵, so σ = (1 + 4 E A t)^(−1/4) from σ = 1."""
    tables = {
        "mesh": {"file": box_mesh(tmp_path / "one.msh", cells=(1, 1, 1))},
        "material": [{"law": Norton(), "young": 1000.0, "poisson": 0.3, "A": speed / 1000}],
        "displacement": [
            {"on": "left", "x": 0.0},
            {"on": "bottom", "y": 0.0},
            {"on": "back", "z": 0.0},
            {"on": "top", "y": 0.001, "curve": "constant"},
        ],
        "random": [{"name": "creep", "scales": "A", "std": 0.01}],
        "solver": {"kind": "quasi_static", "end_time": 1.0, "tolerance": 1e-7},
        "output": {"frames": 4, "reactions": ["top"], "fields": False},
    }
    result = solve(tables, tmp_path / "out")
    force, w = result.history["top.Fy"], 4 * speed * result.times
    assert force.mean == pytest.approx((1 + w) ** -0.25, rel=1e-3)
    assert error(force.std, 0.01 * w / 4 * (1 + w) ** -1.25) < 1e-2


@pytest.mark.slow
def test_a_pipe_creeps_under_a_pressure_that_is_on_at_time_zero(tmp_path):
    """Bailey's steady state: u̇ = (√3/2)ⁿ⁺¹ A a (2 p / n / (1 − (a/b)^(2/n)))ⁿ at the bore."""
    (tmp_path / "pipe.geo").write_text(
        """Point(1)={0,0,0}; Point(2)={50,0,0}; Point(3)={100,0,0};
        Point(4)={0,100,0}; Point(5)={0,50,0};
        Line(1)={2,3}; Circle(2)={3,1,4}; Line(3)={4,5}; Circle(4)={5,1,2};
        Curve Loop(1)={1:4}; Plane Surface(1)={1}; Transfinite Curve{1:4}=7;
        Transfinite Surface{1}; Recombine Surface{1};
        Physical Surface("pipe")={1}; Physical Curve("bore")={4};
        """,
        encoding="utf-8",
    )
    tables = {
        "mesh": {"file": tmp_path / "pipe.geo", "plane": "strain", "degree": 2},
        "material": [{"law": Norton(), "young": 160e3, "poisson": 0.3, "A": 1e-15}],
        "displacement": [{"on": {"y": 0.0}, "y": 0.0}, {"on": {"x": 0.0}, "x": 0.0}],
        "pressure": [{"on": "bore", "value": 40.0, "curve": "constant"}],
        "random": [{"name": "creep", "scales": "A", "std": 0.01}],
        "solver": {"kind": "quasi_static", "end_time": 1e4},
        "output": {"frames": 2, "point": [{"name": "bore", "at": [50, 0]}], "fields": False},
    }
    u = solve(tables, tmp_path / "out").history["bore.ux"].mean
    steady = (np.sqrt(3) / 2) ** 6 * 1e-15 * 50 * (16 / (1 - 0.5**0.4)) ** 5
    assert (u[2] - u[1]) / 5e3 == pytest.approx(steady, rel=0.01)
