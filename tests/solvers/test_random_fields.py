import numpy as np
import pytest

import tsm_fenicsx as tsm

from lasting_ranks import on_ranks
from support import box_mesh, case_file, cli, error, pulled_block, solve, table

CELLS, LENGTH, STD = 6, 0.4, 0.2
CENTROIDS = (np.arange(CELLS) + 0.5) / CELLS
CORRELATION = np.exp(-np.abs(np.subtract.outer(CENTROIDS, CENTROIDS)) / LENGTH)


@pytest.fixture
def bar(tmp_path):
    """Springs in series: the force is 1 / mean(1 / (1 + ξ))."""
    mesh = box_mesh(tmp_path / "bar.msh", "quadrilateral", (CELLS, 1), (1, 0.1))
    field = {"kernel": "exponential", "length": LENGTH, "modes": CELLS}
    return {
        "mesh": {"file": str(mesh), "plane": "stress"},
        "material": [{"law": "elastic", "young": 1000.0, "poisson": 0.0}],
        "random": [{"name": "stiffness", "scales": "young", "std": STD, "field": field}],
        "displacement": [
            {"on": "left", "x": 0.0, "y": 0.0},
            {"name": "pull", "on": "right", "x": 0.01},
        ],
        "solver": {"kind": "quasi_static", "end_time": 1.0},
        "output": {"frames": 1, "reactions": "right"},
    }


@pytest.fixture
def block(tmp_path):
    tables = pulled_block(box_mesh(tmp_path / "block.msh", "quadrilateral", jitter=0.2), dim=2)
    tables["random"][0] |= {"std": 0.1, "field": {"kernel": "matern52", "length": 0.7, "modes": 4}}
    return tables


def histories(folder, ending=""):
    return {k: v for k, v in table(folder / "history.csv").items() if k.endswith(ending)}


def assert_close(found, expected, tolerance):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert np.abs(found[name] - values).max() <= tolerance * np.abs(values).max() + 1e-13, name


@pytest.mark.parametrize("distribution", ["normal", "lognormal"])
def test_springs_in_series(bar, tmp_path, distribution):
    bar["random"][0]["distribution"] = distribution
    result = solve(bar | {"uq": {"second_order_mean": True}}, tmp_path / "out")
    force = result.history["right.Fx"]
    assert force.std[-1] == pytest.approx(STD * np.sqrt(CORRELATION.mean()), rel=1e-9)
    assert force.mean[-1] == pytest.approx(1 - STD**2 * (1 - CORRELATION.mean()), rel=1e-9)
    reported = result.summary["run"]["random_fields"]["stiffness"]
    assert (reported["modes"], reported["captured"]) == (CELLS, pytest.approx(1))
    assert result.summary["warnings"] == []


def test_two_fields_on_two_materials_and_a_random_load(bar, tmp_path):
    halves = {"first": ([0, 0], [0.5, 1]), "second": ([0.5, 0], [1, 1])}
    field = bar["random"][0]
    bar["material"] = [
        bar["material"][0] | {"name": name, "on": {"min": low, "max": high}}
        for name, (low, high) in halves.items()
    ]
    bar["random"] = [
        field | {"name": "a", "scales": "first.young"},
        {"name": "load", "scales": "pull", "std": 0.05, "distribution": "uniform"},
        field | {"name": "b", "scales": "second.young", "std": 0.1},
    ]
    result = solve(bar, tmp_path / "out")
    variance = (STD**2 + 0.1**2) * CORRELATION[:3, :3].mean() / 4 + 0.05**2
    assert result.history["right.Fx"].std[-1] == pytest.approx(np.sqrt(variance), rel=1e-9)
    assert result.summary["run"]["random_fields"]["b"]["modes"] == 3


def test_monte_carlo_samples_the_lognormal_field(bar, tmp_path):
    bar["random"][0] |= {"distribution": "lognormal", "std": 0.8}
    result = solve(bar | {"uq": {"method": "monte_carlo", "samples": 400}}, tmp_path / "out")
    covariance = np.log1p(0.8**2 * CORRELATION)
    normal = np.random.default_rng(0).multivariate_normal(
        -np.diag(covariance) / 2, covariance, 10**5
    )
    exact, force = 1 / np.exp(-normal).mean(axis=1), result.history["right.Fx"]
    assert force.mean[-1] == pytest.approx(exact.mean(), abs=3 * exact.std() / 20)
    assert force.quantile(0.1)[-1] == pytest.approx(np.quantile(exact, 0.1), rel=0.15)


@pytest.mark.parametrize("distribution", ["normal", "lognormal"])
@pytest.mark.parametrize(
    "uq", [{"order": 1}, {"order": 2}, {"method": "collocation", "points": 3}], ids=str
)
def test_a_very_long_length_gives_one_variable(block, tmp_path, distribution, uq):
    entry = block["random"][0]
    entry |= {"distribution": distribution, "field": {"kernel": "matern32", "length": 1e6}}
    solve(block | {"uq": uq}, tmp_path / "field")
    del entry["field"]
    solve(block | {"uq": uq}, tmp_path / "scalar")
    assert_close(histories(tmp_path / "field"), histories(tmp_path / "scalar"), 1e-8)


def test_the_second_order_mean_is_that_of_order_2(block, tmp_path):
    ways = {"first": {}, "cheap": {"second_order_mean": True}, "second": {"order": 2}}
    for name, uq in ways.items():
        solve(block | {"uq": uq}, tmp_path / name)
    first, cheap, second = (tmp_path / name for name in ways)
    assert_close(histories(cheap, ".mean"), histories(second, ".mean"), 1e-10)
    assert_close(histories(cheap, ".std"), histories(first, ".std"), 1e-10)
    assert error(histories(cheap)["top.Fy.mean"], histories(first)["top.Fy.mean"]) > 1e-4


@pytest.mark.parametrize("engine", ["compiled", "forms"])
def test_terms_agree_with_whole_runs_when_all_parameters_vary(block, tmp_path, engine):
    entry = block["random"][0]
    entry |= {"scales": ["mu", "viscosity", "density"], "std": 1e-4}
    entry["field"]["modes"] = 2
    solve(block | {"uq": {"method": "collocation", "points": 2}}, tmp_path / "runs")
    block["solver"]["engine"] = engine
    solve(block, tmp_path / "terms")
    assert_close(histories(tmp_path / "terms", ".std"), histories(tmp_path / "runs", ".std"), 1e-4)


def test_two_ranks_give_the_same_statistics(block, tmp_path):
    solve(block, tmp_path / "one")
    done = on_ranks(2, "run", case_file(tmp_path / "case.toml", block), "--out", tmp_path / "two")
    assert done.returncode == 0, done.stderr
    assert "4 modes" in done.stdout
    assert_close(histories(tmp_path / "two"), histories(tmp_path / "one"), 1e-10)


def test_verify_takes_a_lognormal_field(block, tmp_path):
    block["random"][0]["distribution"] = "lognormal"
    solve(block, tmp_path / "out")
    done = cli("verify", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "top.F" in done.stdout


def test_another_std_and_distribution_need_no_new_solve(block, tmp_path):
    block["uq"] = {"order": 2}
    solve(block, tmp_path / "old")
    changes = ["--set", "random.0.std=0.2", "--set", "random.0.distribution=lognormal"]
    done = cli("stats", tmp_path / "old", *changes, "--out", tmp_path / "new")
    assert done.returncode == 0, done.stderr
    assert "approximate" in done.stdout + done.stderr
    block["random"][0] |= {"std": 0.2, "distribution": "lognormal"}
    solve(block, tmp_path / "solved")
    assert_close(histories(tmp_path / "new"), histories(tmp_path / "solved"), 1e-10)


@pytest.mark.parametrize(
    ("entry", "field", "order", "words"),
    [
        ({"distribution": "lognormal"}, {}, 2, "standard deviations are approximate"),
        ({"std": 0.5}, {}, 1, "in some cell"),
        ({}, {"modes": 1}, 1, "has only 5"),
        ({}, {"length": 0.01}, 1, "16.7 times as long"),
    ],
)
def test_warnings(bar, tmp_path, entry, field, order, words):
    bar["random"][0] |= entry
    bar["random"][0]["field"] |= field
    result = solve(bar | {"uq": {"order": order}}, tmp_path / "out")
    assert words in " ".join(result.summary["warnings"])


@pytest.mark.parametrize(
    ("entry", "field", "words"),
    [
        ({"scales": "pull"}, {}, "'pull' is a load"),
        ({"distribution": "uniform"}, {}, '"normal" or "lognormal"'),
        ({}, {"kernel": "matern"}, "Did you mean 'matern[35]2'"),
        ({}, {"length": [1.0, 0.0]}, "field.length: 0.0 is impossible"),
        ({}, {"length": "2 kg"}, "needs a length"),
        ({}, {"captured": 0.9}, "both captured and modes"),
        ({}, {"modes": 501}, "from 1 to 500"),
        ({}, {"lenght": 1.0}, "Did you mean 'length'"),
    ],
)
def test_refusals(bar, entry, field, words):
    bar["random"][0] |= entry
    bar["random"][0]["field"] |= field
    with pytest.raises(tsm.InputError, match=words):
        tsm.Case(**bar)


def test_refusals_that_need_the_mesh(tmp_path):
    tables = pulled_block(box_mesh(tmp_path / "block.msh"))
    tables["random"][0]["field"] = {"kernel": "exponential", "length": [1.0, 1.0]}
    with pytest.raises(tsm.InputError, match="two lengths, and the mesh is 3D"):
        solve(tables, tmp_path / "out")
    tables["random"][0]["field"] = {"kernel": "exponential", "length": 1.0, "modes": 27}
    with pytest.raises(tsm.InputError, match="4,060 terms"):
        solve(tables | {"uq": {"order": 3}}, tmp_path / "out")
