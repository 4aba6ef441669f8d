"""Monte Carlo and collocation as users run them."""

import math
import signal
import subprocess
import time

import numpy as np
import pytest

import tsm_fenicsx as tsm

from lasting_ranks import on_ranks
from support import case_file, command, error, solve, stored_fields, table


@pytest.fixture
def elastic(block):
    """Every force is that of the nominal block, times 1 + ξ of each variable."""
    block["material"] = [{"law": "elastic", "young": 2.0, "poisson": 0.3, "density": 2.0}]
    block["random"] = [{"name": "a", "scales": ["young", "density"], "std": 0.1}]
    block["output"]["frames"] = 2
    return block


def pulls(count, **keys):
    return [{"name": f"p{i}", "scales": "pull", "std": 0.2, **keys} for i in range(count)]


def nominal_force(tables, folder):
    return solve(tables | {"uq": {"order": 0}}, folder / "nominal").history["top.Fy"].mean


@pytest.mark.parametrize("design", ["plain", "Latin hypercube", "sobol"])
def test_monte_carlo_gives_the_moments_of_its_own_draws(design, elastic, tmp_path):
    elastic["uq"] = {"method": "monte_carlo", "samples": 16, "design": design}
    elastic["output"]["quantiles"] = [0.5]
    result = solve(elastic, tmp_path / "out")

    factors = 1 + np.load(tmp_path / "out/terms/samples.npz")["xi"][:, 0]
    force, found = nominal_force(elastic, tmp_path), table(tmp_path / "out/history.csv")
    assert error(found["top.Fy.mean"], force * factors.mean()) < 1e-12
    assert error(found["top.Fy.q0.5"], force * np.median(factors)) < 1e-12
    assert (abs(found["top.Fy.mean"] - force) <= 4 * found["top.Fy.mean.error"]).all()
    assert (abs(found["top.Fy.std"] - 0.1 * abs(force)) <= 4 * found["top.Fy.std.error"]).all()
    fields, nominal = (stored_fields(tmp_path / name, 2) for name in ("out", "nominal"))
    for name, factor in {"stress.mean": factors.mean(), "stress.q0.5": np.median(factors)}.items():
        assert error(fields[name], factor * nominal["stress.mean"]) < 1e-12
    timings = result.summary["timings"]
    assert 0 < timings["postprocessing_processor_seconds"] < timings["processor_seconds"]
    assert not list((tmp_path / "out").glob(".*"))


@pytest.mark.parametrize("kind", ["explicit", "quasi_static"])
def test_one_seed_gives_the_same_bytes_on_two_ranks(kind, block, tmp_path):
    block["random"][0] |= {"std": 0.2, "distribution": "lognormal"}
    block["random"][0]["field"] = {"kernel": "exponential", "length": 1.0, "modes": 3}
    block["solver"]["kind"] = kind
    block["uq"] = {"method": "monte_carlo", "samples": 7, "seed": 3, "design": "lhs"}
    solve(block, tmp_path / "one")
    done = on_ranks(2, "run", case_file(tmp_path / "a.toml", block), "--out", tmp_path / "two")

    assert done.returncode == 0, done.stderr
    for name in ("history.csv", "lines/across.csv", "fields/000003.vtu"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()


@pytest.mark.parametrize("distribution", ["normal", "uniform", "gamma"])
def test_two_points_fit_each_distribution(distribution, elastic, tmp_path):
    elastic["random"] += pulls(1, distribution=distribution)
    elastic["uq"] = {"method": "collocation", "points": 2}
    found = solve(elastic, tmp_path / "out").history["top.Fy"]

    force = nominal_force(elastic, tmp_path)
    assert error(found.mean, force) < 1e-10
    assert error(found.std, abs(force) * math.sqrt(1.01 * 1.04 - 1)) < 1e-10


def test_a_sparse_grid_with_correlated_variables(elastic, tmp_path):
    elastic["random"] = pulls(2) + pulls(4, std=1e-9)[2:]
    elastic["correlation"] = [{"between": ["p0", "p1"], "value": 0.5}]
    elastic["uq"] = {"method": "collocation", "points": 3}
    result = solve(elastic, tmp_path / "out")

    force, covariance = nominal_force(elastic, tmp_path), 0.5 * 0.04
    variance = 2 * (0.04 + covariance) + 0.04**2 + covariance**2
    assert (result.summary["run"]["grid"], result.summary["run"]["samples"]) == ("sparse", 41)
    assert error(result.history["top.Fy"].mean, force * (1 + covariance)) < 1e-10
    assert error(result.history["top.Fy"].std, abs(force) * math.sqrt(variance)) < 1e-10
    assert result.summary["warnings"] == []


def test_a_negative_variance_is_named(block, tmp_path):
    """With no first-order response, 2-point grids give Σ b² − (Σ b)² for y = Σ b z²."""
    block["random"] = pulls(4, std=0.5, distribution="lognormal")
    block["uq"] = {"method": "collocation", "points": 2}
    result = solve(block, tmp_path)

    assert np.isfinite(stored_fields(tmp_path, 3)["stress.std"]).all()
    assert any("negative variance" in warning for warning in result.summary["warnings"])


def test_a_stiffer_sample_takes_a_shorter_step(elastic, tmp_path):
    del elastic["solver"]["time_step"]
    elastic["solver"]["end_time"] = 100.0
    critical = solve(elastic, tmp_path / "first").summary["run"]["critical_time_step"]
    elastic["solver"]["time_step"] = 0.9 * critical
    elastic["random"] = [{"name": "a", "scales": "young", "std": 0.3}]
    result = solve(elastic | {"uq": {"method": "collocation"}}, tmp_path / "out")

    assert result.summary["run"]["shortest_time_step"] < critical / math.sqrt(1 + 0.3 * 3**0.5)
    assert abs(result.history["probe.uy"].mean).max() < 0.1


@pytest.mark.parametrize(
    ("uq", "random", "words"),
    [
        ({"samples": 1}, [], "from 2 to 1,000,000"),
        ({"samples": 10**12}, [], "from 2 to 1,000,000"),
        ({"design": "sobel"}, [], "Did you mean 'sobol'"),
        ({"method": "collocation", "points": 9}, pulls(30), "solves, and the limit is"),
        ({}, [{"name": "b", "scales": "young", "std": 0.6}], "young is not above zero"),
    ],
)
def test_what_cannot_work_is_refused_before_any_solve(uq, random, words, elastic, tmp_path):
    elastic["random"] += random
    with pytest.raises(tsm.InputError, match=words):
        solve(elastic | {"uq": {"method": "monte_carlo", **uq}}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_failed_sample_ends_the_statistics(block, tmp_path):
    """Under a growing force, damage runs away, and first where the force is largest."""
    block["displacement"].pop()
    block["traction"] = [{"name": "pull", "on": "top", "y": 0.2}]
    block["random"] = pulls(1, std=0.4)
    block["solver"]["kind"] = "quasi_static"
    block["output"] |= {"frames": 10, "reactions": ["bottom"]}
    block["uq"] = {"method": "collocation"}
    with pytest.raises(tsm.RunError, match=r"of the 3 samples tried have failed.* p0 = \+0.693"):
        solve(block, tmp_path)

    result = tsm.Result.open(tmp_path)
    assert result.summary["state"] == "failed"
    assert 1 < len(result.times) < 11
    assert error(result.history["bottom.Fy"].std, 0.4 * 0.2 * result.times / 1.5) < 1e-6


def test_the_samples_warnings_are_counted(block, tmp_path):
    result = solve(block | {"uq": {"method": "collocation"}}, tmp_path)
    (warning,) = result.summary["warnings"]
    assert warning.startswith("In 3 of 3 samples: The time step is too long")


def test_a_case_without_scatter_is_solved_once(elastic, tmp_path):
    result = solve(elastic | {"random": [], "uq": {"method": "monte_carlo"}}, tmp_path)
    assert "samples" not in result.summary["run"]
    assert not result.history["top.Fy"].std.any()


def test_a_signal_keeps_the_samples_so_far(elastic, tmp_path):
    elastic["uq"] = {"method": "monte_carlo", "samples": 5000}
    out = tmp_path / "out"
    words = command("run", case_file(tmp_path / "a.toml", elastic), "--out", out, ranks=2)
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not list(out.glob(".tsm-samples/[2-9]?.*")):
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        assert "The statistics of those are kept" in process.communicate(timeout=60)[1]

    result, factors = tsm.Result.open(out), 1 + np.load(out / "terms/samples.npz")["xi"]
    assert result.summary["state"] == "interrupted"
    assert 2 <= result.summary["run"]["samples"] == len(factors) < 5000
    expected = abs(nominal_force(elastic, tmp_path)) * factors.std(ddof=1)
    assert error(result.history["top.Fy"].std, expected) < 1e-10
