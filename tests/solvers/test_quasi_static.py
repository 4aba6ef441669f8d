import numpy as np
import pytest
import ufl
from scipy.integrate import cumulative_trapezoid

import tsm_fenicsx as tsm

from lasting_ranks import on_ranks
from support import (
    KINDS,
    LAMBDA,
    MU,
    besides_strain,
    box_mesh,
    case_file,
    error,
    pulled_block,
    solve,
    stored_terms,
    table,
    written_mesh,
)

YOUNG = MU * (3 * LAMBDA + 2 * MU) / (LAMBDA + MU)


def slow(tables, **solver):
    tables["solver"] = {"kind": "quasi_static", "end_time": 1.5, **solver}
    for material in tables["material"]:
        del material["density"]
    return tables


@pytest.fixture
def bar(block):
    """Uniaxial stress along y, in a unit cube."""
    block["displacement"] = [
        {"on": "left", "x": 0.0},
        {"on": "bottom", "y": 0.0},
        {"on": "back", "z": 0.0},
        {"name": "pull", "on": "top", "y": 0.1},
    ]
    block["output"]["frames"] = 15
    return slow(block)


def terms_of(folder, name):
    columns = table(folder / "terms" / "history.csv")
    return np.array([values for key, values in columns.items() if key.startswith(f"{name}.term")])


@pytest.mark.parametrize("curve", [[[0, 0], [1.5, 1]], [[0, 1], [0.33, -1], [0.34, 2], [1.2, 0]]])
def test_damage_of_any_strain_history_to_order_four(curve, bar, tmp_path):
    """exp(d) = 1 + (1 + ξ) w, with w = ∫ Ψ₀ dt / η. So fᵏ = (−w)ᵏ / (1 + w)ᵏ⁺¹."""
    bar["displacement"][3]["curve"] = curve
    bar["uq"]["order"] = 4
    result = solve(bar, tmp_path)

    fine = np.linspace(0, 1.5, 150_001)
    energy = YOUNG * (0.1 * np.interp(fine, *np.transpose(curve))) ** 2 / 2
    w = cumulative_trapezoid(energy / 0.01, fine, initial=0)[::10_000]
    for k, term in enumerate(terms_of(tmp_path, "probe.f")):
        assert error(term, (-w) ** k / (1 + w) ** (k + 1)) < (1e-3 if k else 2e-5)
    assert result.summary["run"]["steps"] < 30


def test_the_tolerance_sets_the_error(bar, tmp_path):
    bar["material"][0]["viscosity"] = 1e-4
    errors = []
    for tolerance in (1e-3, 1e-6, 1e-9):
        bar["solver"]["tolerance"] = tolerance
        result = solve(bar, tmp_path / str(tolerance))
        d = np.log1p(YOUNG * (0.1 / 1.5) ** 2 * result.times**3 / 6e-4)
        errors.append(error(result.history["probe.d"].mean, d) / tolerance)
    assert max(errors) < 20


@pytest.mark.parametrize("kind", KINDS)
def test_under_a_ramp_stiffness_is_a_change_of_time(kind, tmp_path):
    """d(t, ξ) = d⁰(t (1+ξ)^⅓) on any mesh, so d¹ = t ḋ⁰/3 and F¹ = ⅔ F⁰ + t Ḟ⁰/3."""
    mesh = box_mesh(tmp_path / "block.msh", kind, jitter=0.2)
    tables = slow(pulled_block(mesh, KINDS[kind], "stress"), tolerance=1e-8)
    tables["displacement"][1]["curve"] = "ramp"
    tables["output"] |= {"frames": 100, "fields": False, "line": []}
    t = solve(tables, tmp_path / "out").times

    def t_times_rate(y):
        return t[2:-2] * (y[:-4] - 8 * y[1:-3] + 8 * y[3:-1] - y[4:]) / (12 * t[1])

    d, force = terms_of(tmp_path / "out", "probe.d"), terms_of(tmp_path / "out", "top.Fy")
    assert error(d[1, 2:-2], t_times_rate(d[0]) / 3) < 1e-5
    assert error(force[1, 2:-2], (2 * force[0, 2:-2] + t_times_rate(force[0])) / 3) < 1e-5


def test_mixed_terms_equal_difference_quotients(block, tmp_path):
    block = slow(block, tolerance=1e-10)
    block["material"] = [{"law": "viscous_damage", "young": 2.6, "poisson": 0.3, "viscosity": 0.01}]
    block["pressure"] = [{"name": "push", "on": "left", "value": 0.02}]
    block["random"] = [
        {"name": name, "scales": name, "std": 0.05} for name in ("poisson", "viscosity", "push")
    ]
    block["output"] = {"frames": 1, "reactions": ["top"], "fields": False}
    block["uq"]["order"] = 2
    force = solve(block, tmp_path / "terms").history["top.Fx"]
    block["uq"]["order"] = 0
    block["solver"]["tolerance"] = 1e-9

    def solved(poisson, viscosity, push):
        block["material"][0] |= {
            "poisson": 0.3 * (1 + poisson),
            "viscosity": 0.01 * (1 + viscosity),
        }
        block["pressure"][0]["value"] = 0.02 * (1 + push)
        out = tmp_path / f"{poisson} {viscosity} {push}"
        return solve(block, out).history["top.Fx"].mean[-1]

    def expanded(poisson, viscosity, push):
        return force.at(poisson=poisson, viscosity=viscosity, push=push)[-1]

    for a, b in 0.01 * np.eye(3)[[[0, 1], [0, 2], [1, 2]]]:
        found, expected = (
            f(*(a + b)) - f(*(a - b)) - f(*(b - a)) + f(*(-a - b)) for f in (expanded, solved)
        )
        assert found == pytest.approx(expected, rel=1e-3)


def test_it_keeps_going_when_almost_nothing_is_left(block, tmp_path):
    block = slow(block)
    block["material"][0]["viscosity"] = 1e-7
    result = solve(block, tmp_path)
    assert result.summary["state"] == "complete"
    assert result.summary["headline"]["worst_damage"]["mean"] < 1e-5


def test_a_force_that_can_no_longer_be_carried(bar, tmp_path, capfd):
    """Under a constant stress f = 1 − t / t*, with t* = 2 E η / σ²."""
    stress = np.sqrt(2 * YOUNG * 0.01 / 0.95)
    bar["displacement"].pop()
    bar["traction"] = [{"on": "top", "y": stress, "curve": "constant"}]
    bar["output"]["reactions"] = ["bottom"]
    with pytest.raises(tsm.RunError, match=r"can no longer carry its load.* after time 0\.95 "):
        solve(bar, tmp_path)

    kept = tsm.Result.open(tmp_path)
    assert kept.summary["state"] == "failed"
    assert kept.times[-1] == 0.9
    assert error(kept.history["probe.f"].mean, 1 - kept.times / 0.95) < 1e-4
    assert kept.history["bottom.Fy"].mean == pytest.approx(-stress, rel=1e-10)
    assert "CHOLMOD" not in capfd.readouterr().out  # of the matrices that it gave up on

    done = on_ranks(2, "run", tmp_path / "case.toml", "--out", tmp_path / "two")
    assert "can no longer carry its load" in done.stderr
    assert tsm.Result.open(tmp_path / "two").times[-1] == 0.9


@pytest.mark.parametrize(
    ("supports", "message"),
    [
        ([{"on": "bottom", "y": 0.0}], "sliding along x, z or turning about y"),
        ([{"on": {"x": 0.0, "y": 0.0}, "x": 0.0, "y": 0.0, "z": 0.0}], "from turning about z"),
        ([{"on": {"at": [i, i, i]}, "x": 0.0, "y": 0.0, "z": 0.0} for i in (0, 1)], "oblique"),
    ],
)
def test_a_body_that_can_move_rigidly(supports, message, bar, tmp_path):
    bar["displacement"], bar["output"] = supports, {}
    bar["traction"] = [{"on": "top", "x": 1.0, "z": 0.3}]
    with pytest.raises(tsm.InputError, match=f"can move rigidly.*{message}"):
        solve(bar, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_cell_on_a_hinge(tmp_path):
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (2.1, 1), (2, 2.3), (1, 2)]
    points = {number: (x, y, 0) for number, (x, y) in enumerate(corners, start=1)}
    mesh = written_mesh(
        tmp_path / "hinge.msh", points, [(3, 1, [1, 2, 3, 4]), (3, 1, [3, 5, 6, 7])]
    )
    tables = slow(pulled_block(mesh, dim=2))
    tables["displacement"], tables["output"] = [{"on": {"y": 0.0}, "x": 0.1, "y": 0.0}], {}
    with pytest.raises(tsm.InputError, match="can move rigidly"):
        solve(tables, tmp_path / "out")


def test_a_beam_too_slender_for_double_precision(tmp_path):
    def bent(length):
        mesh = box_mesh(tmp_path / "beam.msh", "quadrilateral", (20, 1), (length, 1, 1))
        tables = {
            "mesh": {"file": mesh, "plane": "stress", "degree": 2},
            "material": [{"law": "elastic", "young": 1.0, "poisson": 0.0}],
            "displacement": [{"on": "left", "x": 0.0, "y": 0.0}],
            "traction": [{"on": "right", "y": 1 / (4 * length**3)}],
            "solver": {"kind": "quasi_static", "end_time": 1.0},
            "output": {"frames": 1, "point": [{"name": "tip", "at": [length, 0.5]}]},
        }
        return solve(tables, tmp_path / str(length))

    sound = bent(300)
    assert sound.history["tip.uy"].mean[-1] == pytest.approx(1, abs=1e-3)
    assert "Rounding" not in str(sound)
    assert "Rounding may put the results off" in bent(2000).summary["warnings"][-1]
    with pytest.raises(tsm.InputError, match="beyond double precision"):
        bent(7000)


@pytest.mark.parametrize("tau", [1e-3, 1e-6])
def test_a_relaxation_far_shorter_than_the_run(tau, bar, tmp_path):
    prony = [{"g": 0.3, "k": 0.3, "tau": tau}, {"g": 0.4, "k": 0.4, "tau": 0.5}]
    bar["mesh"]["file"] = str(box_mesh(tmp_path / "one.msh", cells=(1, 1, 1)))
    bar["material"] = [{"law": "viscoelastic", "lambda": LAMBDA, "mu": MU, "prony": prony}]
    bar["displacement"][3]["curve"] = "constant"
    result = solve(bar, tmp_path / "out")

    t, force = result.times, result.history["top.Fy"]
    expected = 0.1 * YOUNG * (0.3 + 0.3 * np.exp(-t / tau) + 0.4 * np.exp(-t / 0.5))
    assert error(force.mean, expected) < 2e-4
    assert error(force.std, 0.01 * expected) < 2e-4
    assert result.summary["run"]["solves"] < 25 / np.sqrt(tau) + 500
    assert result.summary["run"]["matrices"] <= 2


@pytest.mark.parametrize(
    ("ranks", "changes"),
    [
        (1, {"engine": "forms"}),
        (2, {}),
        (2, {"petsc": {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-12}}),
    ],
)
def test_ranks_engines_and_linear_solvers_agree(ranks, changes, block, tmp_path):
    block = slow(block, tolerance=1e-2)  # few steps, which all must choose alike
    block["traction"] = [{"name": "push", "on": "left", "z": 0.01}]
    block["random"].append({"name": "load", "scales": "push", "std": 0.1})
    block["uq"]["order"] = 2
    solve(block, tmp_path / "one")
    block["solver"] |= changes
    done = on_ranks(
        ranks, "run", case_file(tmp_path / "case.toml", block), "--out", tmp_path / "other"
    )

    assert done.returncode == 0, done.stderr
    found, expected = (stored_terms(tmp_path / name, 3) for name in ("other", "one"))
    assert all(error(found[name], expected[name]) < 1e-9 for name in expected)


@pytest.mark.parametrize("solver", [{"kind": "quasi_static"}, {"coupling": "staggered"}])
def test_a_rank_without_cells(solver, block, tmp_path):
    block["mesh"]["file"] = str(box_mesh(tmp_path / "one.msh", cells=(1, 1, 1)))
    block["displacement"][1] = {"on": "top", "y": 0.1}
    block["traction"] = [{"on": "left", "z": 0.01}]
    block["solver"] |= solver
    solve(block, tmp_path / "one")
    done = on_ranks(2, "run", case_file(tmp_path / "case.toml", block), "--out", tmp_path / "two")

    assert done.returncode == 0, done.stderr
    found, expected = (stored_terms(tmp_path / name, 3) for name in ("two", "one"))
    assert all(error(found[name], expected[name]) < 1e-9 for name in expected)


def test_a_large_solid_gets_multigrid(bar, tmp_path):
    bar["mesh"]["file"] = str(box_mesh(tmp_path / "fine.msh", cells=(20, 20, 20), jitter=0.2))
    bar["material"] = [{"law": "elastic", "lambda": LAMBDA, "mu": MU}]
    bar["random"], bar["output"] = [], {"frames": 1, "fields": False}
    result = solve(bar, tmp_path / "out")
    assert result.summary["run"]["linear_solver"] == "multigrid"
    assert result.history["top.Fy"].mean[-1] == pytest.approx(0.1 * YOUNG, rel=1e-8)


def test_an_old_preconditioner_gives_the_result_of_new_ones(block, tmp_path):
    block = slow(block)
    block["material"][0]["viscosity"] = 1e-3
    block["output"]["frames"] = 12
    runs = {
        "new": {"petsc": {"ksp_type": "preonly", "pc_type": "lu"}},
        "old factor": {},
        "old hierarchy": {"petsc": {"pc_type": "gamg", "ksp_rtol": 1e-11}},
    }
    for name, changes in runs.items():
        run = solve(block | {"solver": block["solver"] | changes}, tmp_path / name).summary["run"]
        assert (run["matrices"] < run["solves"] / 2) == (name != "new")
        found, expected = (stored_terms(tmp_path / each, 11) for each in (name, "new"))
        assert all(error(found[field], expected[field]) < 1e-9 for field in expected)
    assert expected["f"][0].min() < 0.1


def test_an_old_factor_keeps_each_term_of_the_stress_in_a_stiff_part_accurate(block, tmp_path):
    block, whole = slow(block), {"min": [0, 0, 0], "max": [1, 1, 1]}
    block["mesh"]["file"] = str(box_mesh(tmp_path / "fine.msh", cells=(4, 4, 4)))
    soft = {"law": "viscous_damage", "young": 2.6, "poisson": 0.3, "viscosity": 0.003}
    stiff = {"law": "elastic", "young": 2.6e5, "poisson": 0.3}
    block["material"] = [
        soft | {"on": whole | {"max": [1, 0.5, 1]}},
        stiff | {"on": whole | {"min": [0, 0.5, 0]}},
    ]
    block["random"] = [{"name": "stiffness", "scales": "young", "std": 0.1}]
    block["output"] = {"frames": 30}
    run = solve(block, tmp_path / "old").summary["run"]
    assert run["matrices"] < run["solves"] / 2
    block["solver"]["petsc"] = {"ksp_type": "preonly", "pc_type": "lu"}
    solve(block, tmp_path / "new")

    found, expected = (
        np.stack([stored_terms(tmp_path / name, frame)["stress"] for frame in range(31)], axis=1)
        for name in ("old", "new")
    )
    assert max(map(error, found, expected)) < 1e-9


class Snapping(tsm.Law):
    """Loses all but a trace of its stiffness at half time."""

    def __init__(self):
        self.state = {"clock": "scalar"}

    def stress(self, strain, state, parameters):
        intact = ufl.conditional(state["clock"] < 0.49, 1.0, 0.0)
        return intact * self.hooke(strain, parameters) + 1e-13 * strain

    def rates(self, strain, state, parameters):
        return {"clock": 1.0}


def test_a_sudden_loss_of_stiffness_is_not_solved_with_the_old_factor(bar, tmp_path):
    moduli, whole = {"lambda": LAMBDA, "mu": MU}, {"min": [0, 0, 0], "max": [1, 1, 1]}
    bar["mesh"]["file"] = str(box_mesh(tmp_path / "bar.msh", cells=(4, 2, 1)))
    bar["material"] = [
        {"law": "elastic", **moduli, "on": whole | {"max": [0.5, 1, 1]}},
        {"law": Snapping(), **moduli, "on": whole | {"min": [0.5, 0, 0]}},
    ]
    bar["solver"]["end_time"] = 1.0
    bar["output"] = {"frames": 50, "point": [{"name": "inside", "at": [1, 1 / 3, 1]}]}
    found = solve(bar, tmp_path / "old").history["inside.ux"].mean
    bar["solver"]["petsc"] = {"ksp_type": "preonly", "pc_type": "lu"}
    assert error(found, solve(bar, tmp_path / "new").history["inside.ux"].mean) < 1e-9


def test_wrong_petsc_options(bar, tmp_path):
    bar["solver"]["petsc"] = {"pc_type": "multigird"}
    with pytest.raises(tsm.InputError, match=r"solver\.petsc.*multigird"):
        solve(bar, tmp_path / "wrong")
    bar["solver"]["petsc"] = {
        "ksp_rtoll": 1e-8,
        "ksp_type": "cg",
        "pc_type": "gamg",
        "ksp_rtol": 1e-8,
    }
    (warning,) = besides_strain(solve(bar, tmp_path / "idle"))
    assert "no use for 'ksp_rtoll'" in warning
    bar["solver"]["petsc"] = {"ksp_type": "preonly", "pc_type": "jacobi"}
    with pytest.raises(tsm.InputError, match="out of balance"):
        solve(bar, tmp_path / "inexact")


@pytest.mark.parametrize(
    "law",
    [
        {"law": "viscous_damage", "viscosity": 0.01},
        {"law": "viscoelastic", "prony": [{"g": 0.5, "k": 0.5, "tau": 0.2}]},
    ],
)
def test_a_body_that_only_shifts_takes_few_steps(law, bar, tmp_path):
    bar["material"] = [{**law, "lambda": LAMBDA, "mu": MU}]
    bar["displacement"][1]["y"] = 0.1
    result = solve(bar, tmp_path)
    assert result.history["probe.uy"].mean[-1] == pytest.approx(0.1, rel=1e-12)
    assert result.summary["run"]["steps"] < 20


def test_a_state_that_is_only_rounding_takes_few_steps(bar, tmp_path):
    law = {"law": "viscoplastic", "yield_stress": 0.5, "hardening": 1.0, "viscosity": 1.0}
    bar["material"] = [{**law, "young": 100.0, "poisson": 0.25}]
    bar["displacement"].pop()
    bar["traction"] = [{"on": "top", "y": 0.5, "curve": "constant"}]
    bar["output"]["reactions"] = ["bottom"]
    result = solve(bar, tmp_path)
    assert result.history["probe.equivalent_plastic_strain"].mean.max() < 1e-12
    assert result.summary["run"]["steps"] < 100


def test_loads_that_are_held_need_no_further_solve(bar, tmp_path):
    bar["material"] = [{"law": "elastic", "lambda": LAMBDA, "mu": MU}]
    bar["displacement"][3]["curve"] = [[0, 0], [0.25, 1], [1.5, 1]]
    bar["output"]["frames"] = 6
    result = solve(bar, tmp_path)
    assert result.summary["run"]["solves"] == 2
    force = result.history["top.Fy"]
    assert force.mean[1:] == pytest.approx([0.1 * YOUNG] * 6)
    assert force.std[1:] == pytest.approx([0.001 * YOUNG] * 6)
