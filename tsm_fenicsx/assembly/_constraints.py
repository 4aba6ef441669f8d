"""Constraints as u = T q + G w(θ), on any number of ranks. Each rank sees all that take part.

Arrays over those unknowns are (unknown, slot). Every method is collective.
"""

import math
from functools import cache

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array, diags_array

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.model._blocks import NONE
from tsm_fenicsx.model._model import Model
from tsm_fenicsx.symbolic._directions import Directions
from tsm_fenicsx.symbolic._program import ZERO, Node, Program, symbols
from tsm_fenicsx.symbolic._series import adjoints
from tsm_fenicsx.symbolic._slots import jacobian, slots_through

_SERIES_TERMS = 24  # enough for more than a full turn


class Constrainer:
    def __init__(self, model: Model, partition: Partition) -> None:
        assert model.constraints
        self.constraints, self._comm, self._directions = (
            model.constraints,
            partition.comm,
            model.directions,
        )
        self.file_nodes, self.axes = np.divmod(self.constraints.unknowns, partition.dim)
        nodes = partition.local_nodes(self.file_nodes)
        self.own = np.flatnonzero((nodes >= 0) & (nodes < partition.owned))
        self.nodes = nodes[self.own]
        self.is_prescribed = model.dirichlet_of[self.file_nodes, self.axes] != NONE
        self.is_free = ~self.is_prescribed & ~self.constraints.is_dependent
        self.is_linear = not self.constraints.finite.nnz
        self._remainders, self._moments = _finite_rotation(
            self.constraints.rotations.shape[1], self.constraints.size
        )
        self._transposed = self.constraints.matrix.T, self.constraints.finite.T
        self._conjugates = np.zeros((9, len(self.constraints.rotations)))  # Gᵀ r, of the last r

    def gather(self, nodal: Floats) -> Floats:
        values = np.zeros((len(self.axes), nodal.shape[1]))
        values[self.own] = nodal[self.nodes, :, self.axes[self.own]]
        self._comm.Allreduce(MPI.IN_PLACE, values)
        return values

    def scatter(self, values: Floats, nodal: Floats) -> None:
        nodal[self.nodes, :, self.axes[self.own]] = values[self.own]

    def expanded(self, q: Floats) -> Floats:
        """u, from its independent entries."""
        u = self.constraints.matrix @ q
        if self.is_linear:
            return u
        remainders = self._through(self._remainders, u[self.constraints.rotations.T])
        return u + self.constraints.finite @ remainders.swapaxes(0, 1).reshape(-1, q.shape[1])

    def reduced(self, forces: Floats, u: Floats) -> Floats:
        """(∂u/∂q)ᵀ r: the forces on the independent unknowns that do the same work."""
        matrix, finite = self._transposed
        reduced = matrix @ forces
        if not self.is_linear:
            conjugates = (finite @ forces).reshape(-1, 9, forces.shape[1]).swapaxes(0, 1)
            self._conjugates = conjugates[..., 0]
            turning, moments = self.constraints.rotations.T, np.zeros_like(forces)
            angles = (self.constraints.matrix @ u)[turning]
            moments[turning] = self._through(self._moments, np.concatenate([angles, conjugates]))
            reduced += matrix @ moments
        return reduced

    def linearised(self, u: Floats) -> tuple[csr_array, csr_array]:
        """∂u/∂q for the free q, and the stiffness that the last forces add as the points turn."""
        c, size = self.constraints, len(self.axes)
        free = c.matrix @ diags_array(self.is_free.astype(float))
        if self.is_linear:
            return csr_array(free), csr_array((size, size))
        points, count = c.rotations.shape
        at = np.vstack([(c.matrix @ u[:, 0])[c.rotations.T], self._conjugates])

        def slopes(program: Program, rows: np.ndarray, height: int) -> csr_array:
            values = jacobian(program, at[: program.inputs], count).swapaxes(0, 1)
            rows, columns = np.broadcast_arrays(rows[:, :, None], c.rotations[:, None])
            return csr_array(
                (values.ravel(), (rows.ravel(), columns.ravel())), shape=(height, size)
            )

        turning = slopes(self._remainders, np.arange(9 * points).reshape(points, 9), 9 * points)
        geometric = slopes(self._moments, c.rotations, size)
        return csr_array(free + c.finite @ turning @ free), csr_array(free.T @ geometric @ free)

    def _through(self, program: Program, inputs: Floats) -> Floats:
        directions = self._directions if inputs.shape[-1] > 1 else Directions.up_to(0, 0)
        return slots_through(program, directions, inputs)


@cache
def _finite_rotation(count: int, size: float) -> tuple[Program, Program]:
    """From θ times `size` to w = R − I − K, where K = [θ]×, and from that and λ to ∂(λ·w)/∂θ.

    R = I + (sin φ / φ) K + ((1 − cos φ) / φ²) K², as series in φ², which have terms at φ = 0 too.
    """
    given = symbols(count + 9)
    x, y, z = [ZERO] * (3 - count) + [each / size for each in given[:count]]
    cross, square = np.array([[ZERO, -z, y], [z, ZERO, -x], [-y, x, ZERO]]), x * x + y * y + z * z

    def series(first: int) -> Node:
        total = ZERO
        for k in reversed(range(_SERIES_TERMS)):
            total = 1 / math.factorial(2 * k + first) - square * total
        return total

    w = list((cross @ cross * np.array(series(2)) - cross * np.array(square * series(3))).flat)
    moments = adjoints(w, given[count:], dict.fromkeys(given[:count], ZERO))
    return Program.of(w, count), Program.of(moments, len(given))
