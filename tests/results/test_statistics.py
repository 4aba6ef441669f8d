"""A layer in uniaxial strain, all of whose nodes are driven: each realisation is known."""

import shutil

import numpy as np
import pytest
from scipy import stats

import tsm_fenicsx as tsm
from tsm_fenicsx.analysis._reevaluation import reevaluate

from support import DATA, LAMBDA, MU, box_mesh, cli, error, solve, stored_fields, table

FORCE = 2 * (LAMBDA + 2 * MU) * 0.1  # elastic, at the full displacement
DRAWN = 2e-4  # what the draws resolve of a probability in two variables
OWN_LAW = """
import pathlib
import tsm_fenicsx as tsm

pathlib.Path(__file__).with_suffix(".ran").touch()

class Mine(tsm.Law):
    state = {"memory": "tensor"}

    def stress(self, strain, state, parameters):
        return self.hooke(strain, parameters)

    def rates(self, strain, state, parameters):
        return {"memory": self.hooke(strain, parameters)}
"""


@pytest.fixture
def layer(tmp_path):
    return {
        "mesh": {"file": box_mesh(tmp_path / "layer.msh", cells=(2, 1, 1), size=(2, 1, 1))},
        "material": [{"law": "elastic", "lambda": LAMBDA, "mu": MU, "density": 1}],
        "random": [
            {"name": "e", "scales": ["lambda", "mu"], "std": 0.2, "distribution": "lognormal"},
            {"name": "u", "scales": "pull", "std": 0.1, "distribution": "lognormal"},
        ],
        "displacement": [
            {"on": "body", "x": 0.0, "z": 0.0},
            {"on": "bottom", "y": 0.0},
            {"on": "top", "y": 0.1, "name": "pull", "curve": [[0, 0], [0.5, 1], [1, 0.5]]},
        ],
        "solver": {"end_time": 1.0, "time_step": 0.01},
        "uq": {"order": 2},
        "output": {
            "frames": 2,
            "reactions": ["top", "bottom"],
            "point": [{"name": "p.1", "at": [0.5, 0.5, 0.5]}],
            "line": [{"name": "l", "from": [0, 0.5, 0.5], "to": [2, 0.5, 0.5]}],
        },
    }


def factor(correlation=0.0):
    """The distribution of (1 + e)(1 + u)."""
    own = np.log(1.04 * 1.01)
    return stats.lognorm(np.sqrt(own + 2 * np.log1p(0.02 * correlation)), scale=np.exp(-own / 2))


def test_figures_of_the_history(layer, tmp_path):
    layer["correlation"] = [{"between": ["u", "e"], "value": 0.5}]
    result, truth = solve(layer, tmp_path / "out"), factor(0.5)
    force, load = result.history["top.Fy"], FORCE * np.array([0, 1, 0.5])

    assert force.mean == pytest.approx(1.01 * load)
    assert force.std == pytest.approx(truth.std() * load)
    levels = [0.05, 0.9]
    assert force.quantile(levels) == pytest.approx(np.outer(truth.ppf(levels), load), rel=1e-4)
    assert force.exceeds(0.6) == pytest.approx([0, *truth.sf(0.6 / load[1:])], abs=DRAWN)
    assert force.exceeds(force.quantile(0.3))[1:] == pytest.approx(0.7, abs=1e-5)
    assert force.at(e=0.1, u=-0.2) == pytest.approx(0.88 * load)
    assert force.peak.quantile(0.05) == pytest.approx(FORCE * truth.ppf(0.05), rel=1e-4)
    assert result.history["bottom.Fy"].peak.mean == pytest.approx(-1.01 * FORCE, rel=1e-4)

    mises = result.history["p.1.mises"]  # 2 μ ε
    assert mises.std == pytest.approx(np.array([0, 0.2, 0.1]) * truth.std(), rel=1e-4)
    assert mises.peak.exceeds(0.25) == pytest.approx(truth.sf(1.25), abs=DRAWN)
    with pytest.warns(UserWarning, match="far in the tail"):
        force.exceeds(3 * FORCE)
    with pytest.raises(tsm.InputError, match=r"0\.05 means 5 %"):
        force.quantile(95)


def test_each_realisation_has_its_own_peak(layer, tmp_path):
    """F ∝ s / (1 + s³) peaks at a time that depends on the viscosity, as η^⅓ does its height."""
    layer["material"][0] |= {"law": "viscous_damage", "viscosity": 0.0015}
    layer["random"] = [
        {"name": "eta", "scales": "viscosity", "std": 0.1, "distribution": "uniform"}
    ]
    layer["displacement"][2]["curve"] = "ramp"
    layer |= {"solver": {"end_time": 1.0, "time_step": 1e-4}, "uq": {"order": 4}}
    layer["output"] = {"frames": 100, "reactions": "top", "fields": False}
    result = solve(layer, tmp_path / "out")

    eta = 0.0015 * (1 + 0.1 * np.sqrt(3) * np.array([-0.9, 0, 0.9]))
    expected = FORCE * 2 / 3 * (3 * eta / ((LAMBDA + 2 * MU) * 0.01)) ** (1 / 3)
    peak = result.summary["headline"]["peak_forces"][0]["distribution"]
    assert list(peak["quantiles"].values()) == pytest.approx(expected, rel=3e-4)
    assert result.history["top.Fy"].peak.quantile(0.95) == pytest.approx(expected[2], rel=3e-4)


def test_columns_and_fields(layer, tmp_path):
    events = ["syy > 0.4", "p.1.mises<0.15", "top.Fy > 2"]
    layer["output"] |= {"quantiles": 0.05, "probabilities": events, "sobol": True, "xi": {"e": 1}}
    result, truth = solve(layer, tmp_path / "out"), factor()
    history, line = (table(tmp_path / "out" / name) for name in ("history.csv", "lines/l.csv"))
    grid = stored_fields(tmp_path / "out", 1)

    for found in (history["p.1.syy.q0.05"][1], line["syy.q0.05"][2], grid["stress.q0.05"][0, 1]):
        assert found == pytest.approx(0.35 * truth.ppf(0.05), rel=3e-3)
    for found in (history["P(p.1.syy>0.4)"][1], line["P(syy>0.4)"][2], grid["P(syy>0.4)"][0]):
        assert found == pytest.approx(truth.sf(0.4 / 0.35), abs=3e-3)
    assert history["P(p.1.mises<0.15)"][1] == pytest.approx(truth.cdf(0.75), abs=DRAWN)
    assert history["P(top.Fy>2).tail"].tolist() == [0, 1, 1]
    assert history["top.Fy.xi"][1] == pytest.approx(2 * FORCE)
    assert grid["stress.e.sobol"][0, 1] == pytest.approx(0.04 / 0.0504)
    assert result.history["top.Fy"].sobol(total=True)["u"][1] == pytest.approx(0.0104 / 0.0504)
    headline = result.summary["headline"]
    body, (point,) = headline["largest_displacement"], headline["point_displacements"]
    assert (body["name"], body["time"], body["at"][1], point["name"]) == ("uy", 0.5, 1, "p.1.uy")
    assert [body["mean"], body["std"], point["mean"]] == pytest.approx([0.1, 0.01, 0.05])
    assert body["sobol"] == pytest.approx({"e": 0, "u": 1})
    probabilities = {each["name"]: each for each in headline["probabilities"]}
    assert probabilities["P(p.1.syy>0.4)"] == {
        "name": "P(p.1.syy>0.4)",
        "time": 0.5,
        "value": history["P(p.1.syy>0.4)"][1],
        "tail": False,
    }
    assert probabilities["P(top.Fy>2)"]["tail"]
    assert "Sobol indices: e 79%, u 20%" in str(result)
    assert "far in the tail" in str(result)

    layer["output"] |= {"probabilities": "sigma > 1", "xi": {"f": 1}}
    with pytest.raises(tsm.InputError, match=r"(?s)named 'f'.*has no 'sigma'"):
        solve(layer, tmp_path / "other")


def test_a_second_order_mean_leaves_the_rest_at_first_order(layer, tmp_path):
    layer["correlation"] = [{"between": ["u", "e"], "value": 0.5}]
    layer["uq"] = {"order": 1, "second_order_mean": True}
    force = solve(layer, tmp_path / "out").history["top.Fy"]
    assert (force.mean[1], force.std[1]) == pytest.approx((1.01 * FORCE, 0.07**0.5 * FORCE))

    solve(layer | {"correlation": []}, tmp_path / "apart")
    with pytest.raises(tsm.InputError, match="mixed term"):
        reevaluate(
            tmp_path / "apart", {"correlation": layer["correlation"]}, tmp_path / "new", False
        )


def test_stats_gives_what_a_new_run_gives_without_the_inputs(layer, tmp_path):
    (tmp_path / "mine.py").write_text(OWN_LAW)
    (tmp_path / "e.csv").write_text("specimen;E\nA;2,1\nB;2,4\nC;2,9\n")
    (tmp_path / "curve.csv").write_text("0,0.0\n1,1.0\n")
    layer["material"][0]["law"] = f"{tmp_path / 'mine.py'}:Mine"
    layer["displacement"][2]["curve"] = tmp_path / "curve.csv"
    layer["random"][0] = {"name": "e", "scales": ["lambda", "mu"], "file": tmp_path / "e.csv"}
    solve(layer, tmp_path / "first")
    settings = {
        "random.u.distribution": "Weibull",
        "random.u.std": 0.3,
        "correlation.0.between": ["e", "u"],
        "correlation.0.value": -0.4,
        "output.quantiles": [0.1],
        "output.mises": True,
    }
    fresh = tsm.run(tsm.Case.load(tmp_path / "first" / "case.toml", settings), tmp_path / "fresh")
    for name in ("layer.msh", "e.csv", "curve.csv", "mine.ran"):
        (tmp_path / name).unlink()

    words = [f"--set={key}={value}".replace("True", "true") for key, value in settings.items()]
    done = cli("stats", tmp_path / "first", "--out", tmp_path / "new", *words)
    assert done.returncode == 0, done.stderr
    assert not (tmp_path / "mine.ran").exists()
    for name in ("history.csv", "lines/l.csv", "fields/000002.vtu", "fields.pvd"):
        assert (tmp_path / "new" / name).read_bytes() == (tmp_path / "fresh" / name).read_bytes()
    new = tsm.Result.open(tmp_path / "new").summary
    assert new["warnings"] == fresh.summary["warnings"]
    assert new["headline"] == fresh.summary["headline"]


def test_stats_of_a_random_field(layer, tmp_path):
    layer["random"][0]["field"] = {"kernel": "exponential", "length": 1.0, "modes": 2}
    layer["uq"] = {"order": 1}
    solve(layer, tmp_path / "first")
    reevaluate(tmp_path / "first", {"random.e.std": 0.05}, tmp_path / "new", False)
    stress = tsm.Result.open(tmp_path / "new").history["p.1.syy"]

    assert stress.std[1] == pytest.approx(0.35 * np.hypot(0.05, 0.1))
    assert {name: share[1] for name, share in stress.sobol().items()} == pytest.approx(
        {"e": 0.2, "u": 0.8}
    )


def test_stats_of_format_1_twice_over(tmp_path):
    reevaluate(DATA / "format_1", {"random.stiffness.std": 0.5}, tmp_path / "wide", False)
    reevaluate(tmp_path / "wide", {"random.stiffness.std": 0.02}, tmp_path / "new", False)
    stored, wide, new = map(
        tsm.Result.open, (DATA / "format_1", tmp_path / "wide", tmp_path / "new")
    )

    assert "impossible with a probability of 2.27%" in wide.summary["warnings"][-1]
    assert new.summary["warnings"] == stored.summary["warnings"]
    for name in ("history.csv", "lines/across.csv"):
        before, after = table(DATA / "format_1" / name), table(tmp_path / "new" / name)
        assert list(before) == list(after)
        for key, values in before.items():
            assert after[key] == pytest.approx(values * (2 if ".std" in key else 1), rel=1e-12)
    grids = [stored_fields(folder, 2) for folder in (DATA / "format_1", tmp_path / "new")]
    assert error(grids[1]["stress.std"], 2 * grids[0]["stress.std"]) < 1e-12
    assert grids[1].cells.tolist() == grids[0].cells.tolist()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"material.0.mu": 2.0}, "material.0.mu: This cannot change without a new solve"),
        ({"random.stiffness.scales": "mu"}, "new solve"),
        ({"random.1.name": "another"}, "new solve"),
        ({"uq.order": 2}, "new solve"),
        ({"random.stiffness.stdd": 0.1}, "Did you mean 'std'"),
        ({"outptu.quantiles": 0.1}, "Did you mean 'output'"),
        ({"output.quantiles": 95}, "0.05 means 5 %"),
        ({"output.probabilities": "f = 1"}, "with < or >"),
    ],
)
def test_stats_refuses(settings, words, tmp_path):
    with pytest.raises(tsm.InputError, match=words):
        reevaluate(DATA / "format_1", settings, tmp_path / "new", False)
    assert not (tmp_path / "new").exists()


def test_stats_never_replaces_what_it_reads(tmp_path):
    folder = shutil.copytree(DATA / "format_1", tmp_path / "stored")
    (tmp_path / "link").symlink_to(folder)
    with pytest.raises(tsm.InputError, match="is the result that is read"):
        reevaluate(folder, {}, tmp_path / "link", True)


@pytest.mark.parametrize(
    ("uq", "tolerance"),
    [
        ({"method": "collocation", "points": 5}, 1e-3),
        ({"method": "monte_carlo", "samples": 128}, 0.06),
    ],
)
def test_sampled_results_have_distributions_too(uq, tolerance, layer, tmp_path):
    layer["output"] |= {"quantiles": 0.25, "sobol": True}
    result = solve(layer | {"uq": uq}, tmp_path / "out")
    force, expected = result.history["top.Fy"], FORCE * factor().ppf(0.25)

    assert force.quantile(0.25)[1] == pytest.approx(expected, rel=tolerance)
    assert table(tmp_path / "out" / "history.csv")["top.Fy.q0.25"] == pytest.approx(
        force.quantile(0.25)
    )
    assert force.peak.exceeds(expected) == pytest.approx(0.75, abs=2 * tolerance)
    assert any("output.sobol is left out" in warning for warning in result.summary["warnings"])
    with pytest.raises(tsm.InputError, match="need new solves"):
        reevaluate(tmp_path / "out", {}, tmp_path / "new", False)

    tsm.run(tsm.Case(**layer), tmp_path / "out", overwrite=True)
    with pytest.raises(tsm.InputError, match="Open it again"):
        result.history["p.1.mises"].quantile(0.5)


@pytest.mark.parametrize("balanced", [False, True])
def test_rounding_has_no_sobol_indices(balanced, tmp_path):
    """Under a given pull the reaction is fixed, and u goes with 1 / E whatever Poisson's ratio."""
    tables = {
        "mesh": {"file": box_mesh(tmp_path / "a.msh", jitter=0.1)},
        "material": [{"law": "elastic", "young": 2e11, "poisson": 0.3}],
        "random": [{"name": name, "scales": name, "std": 0.05} for name in ("young", "poisson")],
        "displacement": [{"on": "bottom", "y": 0}, {"on": "left", "x": 0}, {"on": "back", "z": 0}],
        "traction": [{"on": "top", "y": 1e7}] + [{"on": "bottom", "y": -1e7}] * balanced,
        "solver": {"kind": "quasi_static", "end_time": 1},
        "output": {
            "frames": 1,
            "reactions": ["bottom", "left"],
            "point": [{"name": "held", "at": [0, 0, 0]}],
        },
    }
    result = solve(tables, tmp_path / "out")
    headline = result.summary["headline"]

    assert headline["largest_displacement"]["sobol"] == pytest.approx({"young": 1, "poisson": 0})
    for figure in headline["point_displacements"] + ([] if balanced else headline["peak_forces"]):
        assert figure["sobol"] == {"young": 0, "poisson": 0}
    assert str(result).count("Sobol indices") == 1
    assert str(result).count("Peak force") == (not balanced)
