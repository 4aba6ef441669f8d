"""Solves with a stiffness that changes, and sets up its preconditioner as seldom as pays."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from tsm_fenicsx.assembly._tangent import Tangent
from tsm_fenicsx.assembly.compiled._tangent import CompiledTangent
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import Diagnostic
from tsm_fenicsx.common._parallel import length, on_all
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.solvers.linear._costs import Costs, PreconditionerLag
from tsm_fenicsx.solvers.linear._petsc import Cholmod, NotConverged, PetscSolver, Unsolvable
from tsm_fenicsx.solvers.linear._subspace import Subspace, Tolerance
from tsm_fenicsx.solvers.linear._two_level import TwoLevelSolver
from tsm_fenicsx.symbolic._directions import Directions

_log = logging.getLogger("tsm_fenicsx")

# The tolerances with an old factor. A term passes about ten times its error on to the next.
_OF_THE_HIGHEST, _OF_THE_OTHERS = 2e-10, 3e-11
_ROUNDING = 1e-13  # of u. Its forces are not known well enough for multigrid to come closer
_KEPT_FOR_A_TERM = 6


class LinearSolver:
    """Nodal arrays are (node, column, axis). Every method is collective."""

    def __init__(
        self,
        tangent: Tangent,
        partition: Partition,
        solves: int,
        directions: Directions,
        options: Mapping[str, Any],
    ) -> None:
        """`solves` says how many right-hand sides each new matrix will see."""
        self._tangent, self._comm = tangent, partition.comm
        self.chosen = not {"ksp_type", "pc_type"} & set(options)
        self.matrices = 0  # those that were due, even if they were found unchanged
        self._outdated, self._probe = False, np.empty(0)  # of the stiffness as it was assembled
        self._costs, self._lag = Costs(partition, solves), PreconditionerLag()
        direct = self.chosen and self._costs.factorising_pays
        if options.get("pc_type") in ("lu", "cholesky") or options.get("ksp_type") == "preonly":
            direct = True
        self._known = self.chosen or (options.get("pc_type") == "gamg" and not direct)
        self._matrix_free = bool(self._known and tangent.operator)
        # The quickest comes first. Where one fails, the next takes over.
        self._methods: list[PetscSolver] = []
        if not direct:
            if isinstance(tangent, CompiledTangent) and not options:
                self._methods.append(TwoLevelSolver(tangent))
            self._methods.append(PetscSolver(tangent, False, self._matrix_free, options))
        unknowns = partition.dim * partition.index_map.size_global
        if not options and Cholmod.suits(self._comm, unknowns):
            self._methods.append(Cholmod(tangent, True, self._matrix_free, options))
        if self.chosen or direct:
            self._methods.append(PetscSolver(tangent, True, self._matrix_free, options))
        self._petsc = self._methods[0]
        # The terms of one direction share a subspace, as each is much like the one before's rate.
        # Term 0 joins the first direction.
        sharing = [directions.order + 1] + [directions.order] * (directions.count - 1)
        entries = partition.owned * partition.dim
        self._subspaces = [
            Subspace(partition.comm, entries, tangent.times, _KEPT_FOR_A_TERM * terms)
            for terms in sharing
        ]

    @property
    def name(self) -> str:
        if not self.chosen:
            return "as in solver.petsc"
        return self._petsc.name

    @property
    def factorises(self) -> bool:
        return self._petsc.direct

    @property
    def warnings(self) -> list[Diagnostic]:
        return self._petsc.warnings

    @property
    def memory_to_come(self) -> int:
        """In bytes, on this rank. A constant stiffness has too few new solutions to count."""
        grows = self._may_iterate and not self._tangent.constant
        return grows * sum(subspace.full_size for subspace in self._subspaces)

    def update(self) -> None:
        """To be called when the stiffness has changed."""
        self._tangent.linearise()
        self._outdated = True
        for subspace in self._subspaces:
            subspace.outdate()
        if not self._matrix_free:
            self._renew()
            return
        probe, is_due = self._tangent.probe(), self._lag.is_due()
        # As while a plastic body is elastic. The factor is then the one that renewing would give.
        if on_all(self._comm, np.array_equal(probe, self._probe)):
            self._outdated = False
            if is_due:  # counted, as a run that is resumed here has to assemble it
                self.matrices += 1
                self._lag = self._costs.lag(self._petsc.direct)
        elif is_due or not self._petsc.started or self._tangent.is_far_from_diagonal(probe):
            self._renew(probe)

    def renew_if_outdated(self) -> None:
        """An old factor leaves an error in proportion to u, however small the forces are."""
        if self._outdated:
            self._renew()

    def forget(self, terms: Iterable[Floats]) -> None:
        """Makes the solves after the next `update` depend on these terms of u, and nothing else."""
        self._lag = PreconditionerLag()
        for subspace in self._subspaces:
            subspace.clear()
        if self._may_iterate:
            for u in terms:
                self._remember(self._rows(u))

    def solve(self, forces: Floats, u: Floats, highest: bool, forcing: float = 0.0) -> Floats:
        """The change of u, which is the `highest` term or not. It is zero where u is prescribed.

        An iteration may leave the share `forcing` of it undone, for Newton's method to go on with.
        """
        tolerance = Tolerance(_OF_THE_HIGHEST if highest else _OF_THE_OTHERS, forcing)
        with self._petsc.explaining_errors():
            changes = self._by_any_means(self._rows(forces), u, tolerance)
        changes[:, self._tangent.prescribed] = 0.0
        if self._may_iterate:
            self._remember(self._rows(u) + changes)
        nodes, columns, dim = u.shape
        return changes.reshape(columns, nodes, dim).transpose(1, 0, 2)

    @property
    def _may_iterate(self) -> bool:
        if not self._petsc.direct:
            return self._known
        return self._matrix_free and not self._tangent.constant and self._costs.old_factor_pays

    def _rows(self, nodal: Floats) -> Floats:
        """As (column, unknown), and zero where prescribed."""
        nodes, columns, dim = nodal.shape
        rows = nodal.transpose(1, 0, 2).copy().reshape(columns, nodes * dim)
        rows[:, self._tangent.prescribed] = 0.0
        return rows

    def _remember(self, rows: Floats) -> None:
        for column, u in enumerate(rows):
            self._subspaces[column].add(u)

    def _renew(self, probe: Floats | None = None) -> None:
        # On several ranks, PETSc keeps what Python has dropped until all agree to free it.
        PETSc.garbage_cleanup(self._comm)
        self._petsc = self._methods[0]
        self._petsc.assemble()
        self.matrices += 1
        self._outdated, self._lag = False, self._costs.lag(self._petsc.direct)
        if self._matrix_free:
            self._probe = self._tangent.probe() if probe is None else probe

    def _by_any_means(self, forces: Floats, u: Floats, tolerance: Tolerance) -> Floats:
        while True:
            try:
                return self._attempt(forces, u, tolerance)
            except Unsolvable:
                if self._outdated:
                    self._renew()
                    continue
                self._petsc.stop()  # a factorisation does not recover
                if self._petsc is self._methods[-1]:
                    raise
                self._take_next_method()

    def _take_next_method(self) -> None:
        if self._petsc.direct:  # for this matrix only
            self._petsc = self._methods[-1]
            self._petsc.take_matrix(self._tangent.matrix)
            return
        del self._methods[0]
        if self._comm.rank == 0 and self._methods[0].direct:
            _log.info("Multigrid does not converge on this model. Factorising instead.")
        self._renew()

    def _attempt(self, forces: Floats, u: Floats, tolerance: Tolerance) -> Floats:
        if not self._petsc.started:
            changes = self._petsc.start(forces)
            self._lag.spend(len(forces) * self._petsc.iterations)
            return changes
        self._petsc.set_up()
        if self._known and not self._petsc.direct:
            iterate = self._with_multigrid
        elif self._outdated:
            iterate = self._with_old_factor
        else:
            self._lag.spend(len(forces))
            return self._petsc.solve(forces)
        columns = enumerate(zip(forces, self._rows(u), strict=True))
        return np.array([iterate(i, *each, tolerance) for i, each in columns])

    def _with_multigrid(
        self, column: int, forces: Floats, u: Floats, tolerance: Tolerance
    ) -> Floats:
        guess = self._subspaces[column].guess(forces) or (np.zeros_like(forces), forces)
        # Newton's method goes on to a residual of its own, however small the change.
        rounding = 0.0 if tolerance.of_change else _ROUNDING * length(self._comm, u)
        change = self._petsc.solve_from(*guess, tolerance.of_change, rounding)
        self._lag.spend(self._petsc.iterations)
        return change

    def _with_old_factor(
        self, column: int, forces: Floats, u: Floats, tolerance: Tolerance
    ) -> Floats:
        def precondition(forces_left: Floats) -> Floats:
            self._lag.spend(1)
            return self._petsc.precondition(forces_left)

        if (change := self._subspaces[column].solve(forces, u, precondition, tolerance)) is None:
            raise NotConverged("the iteration with an old factor does not converge")
        return change
