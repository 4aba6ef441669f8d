"""The stiffness matrix of term 0, which all terms share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array

from tsm_fenicsx.assembly._engine import Engine
from tsm_fenicsx.assembly._nodal_vector import noise, owned_points
from tsm_fenicsx.assembly._sparsity import add_entries
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._parallel import on_all
from tsm_fenicsx.model._blocks import NONE
from tsm_fenicsx.model._rigid_motions import rigid_motions

# The forces of a random motion of size 1, over the diagonal. Chance alone hardly leaves this range.
_SOFTEST, _STIFFEST = 1e-4, 1e2


class Tangent(ABC):
    """A prescribed unknown has a row and column of zeros, but for the diagonal.

    Every method is collective.
    """

    matrix: Any  # a subclass makes it
    # If there is one, it multiplies by the stiffness of the last `linearise`, with no `assemble`.
    operator: Any = None

    def __init__(self, engine: Engine) -> None:
        self._engine, self.comm, partition = engine, engine.partition.comm, engine.partition
        elements = [block.element for block in engine.model.blocks]
        # Whether it is independent of the displacement, and of the state too.
        self.linear = not engine.force_terms and not any(
            each.tangent_depends_on(name) for each in elements for name in ("rows", "variables")
        )
        self.constant = self.linear and not any(
            each.tangent_depends_on("state") for each in elements
        )
        self.constant &= not any(each.thermal and each.thermal.factors for each in elements)
        self._free = engine.model.dirichlet_of[partition.file_nodes] == NONE
        self._dirichlet = ~self._free[: partition.owned]
        self.prescribed = np.flatnonzero(self._dirichlet)
        self._u = engine.u.local[:, 0].copy()
        self.force_terms: list[csr_array] = []  # their stiffness, over this rank's unknowns

    def linearise(self) -> None:
        """At the engine's present u. Its state must stay as it is while the stiffness is used."""
        self._u[:] = self._engine.u.local[:, 0]
        self.force_terms[:] = [
            self._constrained(term.stiffness(self._u, self._engine.factors))
            for term in self._engine.force_terms
        ]

    def assemble(self) -> None:
        self.matrix.zeroEntries()
        self._fill_matrix()
        for stiffness in self.force_terms:
            add_entries(self.matrix, stiffness)
        self.matrix.assemble()
        diagonal = self.matrix.getDiagonal()
        diagonal.array_w[:] = self._keep_diagonal(diagonal.array_r.copy())
        self.matrix.setDiagonal(diagonal)

    def times(self, change: Floats) -> Floats:
        """By `operator` if there is one, or else by `matrix`."""
        return self.applied(self.matrix.mult, change)

    def applied(self, function: Callable[[Any, Any], None], values: Floats) -> Floats:
        """For one of PETSc's functions from a vector to another."""
        given, found = self._vectors
        given.array_w[:] = values
        function(given, found)
        return found.array_r.copy()

    def probe(self) -> Floats:
        """The forces of one random motion, by which two stiffnesses can be compared."""
        return self.times(self._noise).reshape(self._dirichlet.shape) * ~self._dirichlet

    def is_far_from_diagonal(self, probe: Floats) -> bool:
        """Whether the stiffness is far stiffer or softer at any node than when it was assembled.

        An iteration with the old matrix would then overlook errors there, and seem to converge.
        """
        now, then = (np.einsum("ni->n", np.abs(each)) for each in (probe, self.diagonal))
        near = (now >= _SOFTEST * then) & (now <= _STIFFEST * then)
        return not on_all(self.comm, near.all())

    def rigid_motions(self) -> Floats:
        """As (motion, unknown)."""
        motions = rigid_motions(owned_points(self._engine.partition))
        return motions.reshape(len(motions), self._dirichlet.size)

    def _constrained(self, stiffness: csr_array) -> csr_array:
        """The zeros stay entries, so that the matrix keeps its pattern."""
        free = self._free.ravel()
        stiffness.data *= free[stiffness.indices] * free.repeat(np.diff(stiffness.indptr))
        return stiffness

    def _keep_diagonal(self, diagonal: Floats) -> Floats:
        """Returns it with entries for the prescribed unknowns."""
        self.diagonal = diagonal.reshape(self._dirichlet.shape).copy()
        # With a stiffness there, and not 1, the units do not spoil the matrix's condition.
        largest = self.comm.allreduce(diagonal.max(initial=0.0), MPI.MAX)
        diagonal[self.prescribed] = largest or 1.0
        return diagonal

    @cached_property
    def _vectors(self) -> tuple[Any, Any]:
        return (self.operator or self.matrix).createVecs()

    @cached_property
    def _noise(self) -> Floats:
        return noise(self._engine.partition).ravel()

    @abstractmethod
    def _fill_matrix(self) -> None: ...
