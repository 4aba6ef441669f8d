"""Designs, grids and sums, on functions whose moments are known."""

import io
import itertools
import math

import numpy as np
import pytest

from tsm_fenicsx.analysis.sampling._moments import MomentAccumulator, Quadrature, Replicates
from tsm_fenicsx.uq.designs._monte_carlo import normal_points, replicate_size
from tsm_fenicsx.uq.designs._sparse_grid import sparse_grid, sparse_size
from tsm_fenicsx.uq.distributions._joint import Joint
from tsm_fenicsx.uq.distributions._variables import Variable, normal_rule
from tsm_fenicsx.uq.surrogates._grid import Grid


def moments_of(estimator, samples):
    sums = np.zeros((estimator.rows, samples.shape[1]))
    for index, sample in enumerate(samples):
        estimator.add(sums, index, sample - samples[0])
    return estimator.moments(sums, len(samples), samples[0])


@pytest.mark.parametrize(("dimensions", "points"), [(2, 5), (4, 3), (4, 4), (6, 2)])
def test_a_sparse_grid_is_exact_to_its_degree(dimensions, points):
    normals = [Variable(f"z{i}", 1.0) for i in range(1, dimensions)]
    x, weights = sparse_grid(Joint([Variable("exponential", 1.0, "gamma"), *normals]), points)
    x[:, 0] += 1

    assert len(np.unique(x, axis=0)) == len(x) <= sparse_size(dimensions, points)
    for powers in itertools.product(range(2 * points), repeat=dimensions):
        if sum(powers) < 2 * points:
            normal = [math.prod(range(k - 1, 0, -2)) * (1 - k % 2) for k in powers[1:]]
            exact = math.factorial(powers[0]) * math.prod(normal)
            terms = weights[0] * np.prod(x**powers, axis=1)
            # A power multiplies a point's rounding by its degree, and the terms cancel.
            rounding = 4 * points * np.finfo(float).eps * max(np.abs(terms).sum(), 1)
            assert terms.sum() == pytest.approx(exact, abs=rounding)


@pytest.mark.parametrize("points", [2, 3, 4])
@pytest.mark.parametrize("correlation", [0.3, -0.8])
def test_correlated_variables_of_any_shape_keep_their_covariance(points, correlation):
    variables = [
        Variable("a", 0.1, "uniform"),
        Variable("b", 0.2, "measured", (0.8, 0.9, 0.95, 1.0, 1.05, 1.3)),
        Variable("c", 0.3, "gamma"),
    ]
    joint = Joint(variables, {("a", "b"): correlation})
    grid = Grid(joint, points)
    covariance = np.array([[0.01, 0.02 * correlation], [0.02 * correlation, 0.04]])

    assert grid.mean(grid.xi) == pytest.approx(np.zeros(3), abs=1e-12)
    assert ((grid.xi.T * grid.weights) @ grid.xi)[:2, :2] == pytest.approx(covariance, abs=1e-12)


def test_a_variance_far_below_the_mean_keeps_its_digits():
    points, weights = normal_rule(3)
    found = moments_of(Quadrature(weights[None]), 1e9 + points[:, None] * [1.0, 0.0])
    assert found.std.tolist() == [pytest.approx(1.0, rel=1e-6), 0.0]


def test_plain_samples_give_the_textbook_estimates():
    samples = 1e6 + np.random.default_rng(0).exponential(size=(40, 3))
    found = moments_of(Replicates(1), samples)

    std = samples.std(axis=0, ddof=1)
    assert found.mean == pytest.approx(samples.mean(axis=0), rel=1e-14)
    assert found.std == pytest.approx(std, rel=1e-9)
    assert found.mean_error == pytest.approx(std / math.sqrt(40), rel=1e-9)


@pytest.mark.parametrize("kind", ["plain", "latin_hypercube", "sobol"])
def test_the_stated_errors_are_the_real_ones(kind):
    count, seeds = 100, 200
    z = np.stack([normal_points(kind, count, 2, seed) for seed in range(seeds)], axis=1)
    found = moments_of(Replicates(replicate_size(kind, count)), np.exp(0.2 * z.sum(axis=2)))

    mean = math.exp(0.04)
    real = found.mean - mean, found.std - mean * math.sqrt(math.expm1(0.08))
    for errors, stated in zip(real, (found.mean_error, found.std_error), strict=True):
        assert np.linalg.norm(errors) == pytest.approx(np.linalg.norm(stated), rel=0.2)
        assert abs(errors.mean()) < 0.25 * errors.std()
    if kind != "plain":
        assert real[0].std() < 0.5 * found.std.mean() / math.sqrt(count)


@pytest.mark.parametrize("size", [3, 5000, 20_000])
def test_the_ledger_keeps_the_frames_that_every_sample_reached(size, tmp_path):
    samples = np.random.default_rng(0).random((4, 5, size))
    ledger = MomentAccumulator(tmp_path / "sums", Replicates(1))
    for sample, frames in zip(samples, (4, 5, 3, 5), strict=True):
        ledger.add(io.BytesIO(sample[:frames].tobytes()))

    stds = [moments.std for moments in ledger.moments(3, size)]
    np.testing.assert_allclose(stds, samples[:, :3].std(axis=0, ddof=1), rtol=1e-10)
