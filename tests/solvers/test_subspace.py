from mpi4py import MPI

import numpy as np
import pytest

from tsm_fenicsx.solvers.linear._subspace import OrthonormalBasis, Subspace, Tolerance

from support import error

N = 40
TOLERANCE = Tolerance(1e-11, 0.0)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def chain(springs):
    """The stiffness of springs in a row, held at one end."""
    stretch = np.eye(N) - np.eye(N, k=-1)
    return stretch.T @ (springs[:, None] * stretch)


def subspace_of(matrix, kept=3):
    return Subspace(MPI.COMM_SELF, N, matrix.dot, kept)


def test_a_basis_stays_orthonormal_when_its_vectors_are_nearly_parallel(random):
    basis = OrthonormalBasis(MPI.COMM_SELF, N)
    for vector in random.normal(size=N) + 1e-9 * random.normal(size=(10, N)):
        assert error(basis.extend(vector) @ basis.vectors, vector) < 1e-14
    assert error(basis.vectors @ basis.vectors.T, np.eye(10)) < 1e-13


def test_a_basis_takes_nothing_that_it_spans_already(random):
    basis, (a, b) = OrthonormalBasis(MPI.COMM_SELF, N), random.normal(size=(2, N))
    for vector in (0 * a, a, b, a - 3 * b, 0 * a):
        basis.extend(vector)
    assert basis.size == 2


def test_the_guess_is_exact_for_any_mix_of_the_last_displacements(random):
    matrix, displacements = chain(np.ones(N)), random.normal(size=(20, N))
    subspace = subspace_of(matrix)
    for count, displacement in enumerate(displacements, start=1):
        subspace.add(displacement)
        if count % 2:
            matrix[:] = chain(random.uniform(0.1, 1, N))
            subspace.outdate()
        u = displacements[:count][-3:].sum(axis=0)
        assert error(subspace.guess(matrix @ u)[0], u) < 1e-12

    forces = matrix @ displacements[0]
    guess, left = subspace.guess(forces)
    assert error(guess, displacements[0]) > 0.5
    assert error(matrix @ guess + left, forces) < 1e-13


@pytest.mark.parametrize("skew", [0.0, 0.02])
def test_an_old_inverse_leads_to_the_solution(skew, random):
    old_inverse = np.linalg.inv(matrix := chain(np.ones(N)))
    subspace = subspace_of(matrix)
    for _ in range(8):
        matrix[:] = chain(random.uniform(0.7, 1, N)) + skew / N * (np.eye(N, k=1) - np.eye(N, k=-1))
        subspace.outdate()
        forces = random.normal(size=N)
        u = subspace.solve(forces, np.zeros(N), old_inverse.dot, TOLERANCE)
        assert error(u, np.linalg.solve(matrix, forces)) < 1e-11
        subspace.add(u)


@pytest.mark.parametrize("springs", [-np.ones(N), np.full(N, np.nan), np.logspace(0, -8, N)])
def test_it_gives_up_on_an_unstable_or_very_different_stiffness(springs, random):
    old_inverse = np.linalg.inv(chain(np.ones(N)))
    subspace = subspace_of(chain(springs))
    assert subspace.solve(random.normal(size=N), np.zeros(N), old_inverse.dot, TOLERANCE) is None
