"""PETSc's solver for one stiffness, with our options and the user's."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from tsm_fenicsx.assembly._tangent import Tangent
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import Diagnostic, InputError, RunError
from tsm_fenicsx.common._parallel import length
from tsm_fenicsx.solvers.linear._subspace import OrthonormalBasis

_prefixes = (f"tsm{number}_" for number in itertools.count())

_MUMPS = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_8": 0,  # no scaling, which a positive definite matrix does not need
    "mat_mumps_icntl_27": 64,  # right-hand sides at a time
}
_CHOLMOD = {
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "cholmod",
    "mat_cholmod_print": 0,  # or it writes of each indefinite matrix to the standard output
}
_MOST_ON_EACH_RANK = 20_000  # unknowns. Up to here, MUMPS's messages cost more than they save
_UNSYMMETRIC = 1e-9
_UNSOLVED = 1e-3
# MUMPS's INFOG(1), from its users' guide.
_MUMPS_SINGULAR, _MUMPS_INDEFINITE, _MUMPS_OVER_LIMIT = (-6, -10), -40, -19
_MUMPS_WORKSPACE = (-8, -9, -11, -14, -15, -17, -20)
_MUMPS_MEMORY = (-5, -7, -13)


class Unsolvable(Exception):
    """No equilibrium is found here. A shorter step may find one."""


class Singular(Unsolvable):
    """An exact factorisation shows that the body has lost its stiffness against some motion."""


class NotConverged(Unsolvable):
    """The iteration or its preconditioner has failed, which says nothing about the body."""


def factorisation(symmetric: bool) -> dict[str, Any]:
    return _MUMPS if symmetric else _MUMPS | {"pc_type": "lu", "mat_mumps_icntl_8": 77}


def iteration(symmetric: bool) -> dict[str, Any]:
    return {"ksp_type": "cg" if symmetric else "gmres", "ksp_rtol": 1e-9, "ksp_max_it": 500}


def keep_on_coarse_levels(matrix: Any, motions: Floats) -> None:
    """Tells GAMG of the rigid motions."""
    basis = OrthonormalBasis(matrix.comm.tompi4py(), motions.shape[1])
    for motion in motions:
        basis.extend(motion)
    vectors = [matrix.createVecRight() for _ in basis.vectors]
    for vector, motion in zip(vectors, basis.vectors, strict=True):
        vector.array_w[:] = motion
    matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm))


class PetscSolver:
    """MUMPS if it is `direct`, and else GAMG, unless the options say otherwise.

    Forces and solutions are (column, unknown), or one column. Every method is collective.
    """

    def __init__(
        self, tangent: Tangent, direct: bool, matrix_free: bool, options: Mapping[str, Any]
    ) -> None:
        self._tangent, self.direct, self._matrix_free = tangent, direct, matrix_free
        self._options, self._comm = dict(options), tangent.comm
        self._dense: dict[int, tuple[Any, Any]] = {}
        self._ksp: Any = None
        self._is_new = True  # the matrix, to the preconditioner
        self._untried, self._symmetric = bool(options), True
        self.warnings: list[Diagnostic] = []

    @property
    def name(self) -> str:
        return "MUMPS" if self.direct else "multigrid"

    @property
    def started(self) -> bool:
        return self._ksp is not None

    @property
    def iterations(self) -> int:
        """Of the last solve."""
        return self._ksp.getIterationNumber()

    def assemble(self) -> None:
        """What the preconditioner is made from."""
        self._tangent.assemble()
        self.take_matrix(self._tangent.matrix)

    def take_matrix(self, matrix: Any) -> None:
        """One that has just been assembled."""
        if self._symmetric and not _is_symmetric(matrix):
            self._symmetric = False
            self.stop()
        matrix.setOption(PETSc.Mat.Option.SPD, self._symmetric)
        self._matrix, self._is_new = matrix, True
        if self._ksp:
            self._set_operators()

    def start(self, forces: Floats) -> Floats:
        """The first solve."""
        self._ksp, self._is_new = PETSc.KSP().create(self._comm), True
        self._ksp.setOptionsPrefix(prefix := next(_prefixes))
        # Some options are read at the set-up only, and others at the first solve.
        with _in_database(prefix, self._defaults() | self._options):
            self._set_operators()
            self._ksp.setFromOptions()
            self.set_up()
            solutions = self.solve(forces)
            self.warnings = [
                Diagnostic(
                    "unused_option",
                    f"solver.petsc.{name}",
                    f"solver.petsc: PETSc had no use for {name!r}. Check its spelling.",
                )
                for name in self._options
                if not PETSc.Options().used(prefix + name)
            ]
        if self._untried:
            self._untried = False
            self._check_balance(forces, solutions)
        return solutions

    def stop(self) -> None:
        self._ksp = None

    def set_up(self) -> None:
        """Makes the preconditioner, unless the matrix is as before."""
        self._ksp.setUp()
        self._is_new = False
        if reason := self._comm.allreduce(abs(self._ksp.getPC().getFailedReason()), MPI.MAX):
            raise self._set_up_failure(reason)

    def solve(self, forces: Floats) -> Floats:
        if self._ksp.getType() != "preonly":
            # Of several right-hand sides, PETSc keeps only the last one's reason.
            return np.array([self._iterate(column) for column in forces])
        given, found = self._columns(len(forces))
        given.getDenseArray()[:] = forces.T
        self._ksp.matSolve(given, found)
        self._check_convergence()
        return found.getDenseArray(readonly=True).T.copy()

    def solve_from(
        self, guess: Floats, forces_left: Floats, forcing: float, rounding: float
    ) -> Floats:
        """`forcing` may raise `ksp_rtol`. An error as short as `rounding` is none."""
        ksp, atol, rtol = self._ksp, self._ksp.atol, self._ksp.rtol
        ksp.rtol = max(rtol, forcing)
        # This norm is about that of the error, which may be `rtol` of the whole solution.
        if ksp.getNormType() == PETSc.KSP.NormType.PRECONDITIONED:
            ksp.atol = max(atol, ksp.rtol * length(self._comm, guess), rounding)
        try:
            return guess + self._iterate(forces_left)
        finally:
            ksp.atol, ksp.rtol = atol, rtol

    def precondition(self, forces: Floats) -> Floats:
        return self._tangent.applied(self._ksp.getPC().apply, forces)

    @contextlib.contextmanager
    def explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except PETSc.Error as error:
            cause = str(error).rpartition("] ")[2].strip().rstrip(".")
            if self._options:
                raise InputError(f"solver.petsc: {cause}. Correct these options.") from None
            raise RunError(f"PETSc could not solve the equations: {cause}.") from None

    def _defaults(self) -> dict[str, Any]:
        if self.direct:
            return factorisation(self._symmetric)
        keep_on_coarse_levels(self._matrix, self._tangent.rigid_motions())
        return iteration(self._symmetric) | {"pc_type": "gamg"}

    def _set_operators(self) -> None:
        operator = self._tangent.operator if self._matrix_free else self._matrix
        self._ksp.setOperators(operator, self._matrix)

    def _iterate(self, forces: Floats) -> Floats:
        def from_zero(given: Any, found: Any) -> None:
            found.zeroEntries()  # ksp_initial_guess_nonzero would start from another load's answer
            self._ksp.solve(given, found)

        solution = self._tangent.applied(from_zero, forces)
        self._check_convergence()
        return solution

    def _check_convergence(self) -> None:
        if (reason := self._ksp.getConvergedReason()) > 0:
            return
        if reason == PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED:
            self.set_up()
        name = _name(PETSc.KSP.ConvergedReason, reason)
        if reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
            name = "DIVERGED_ITS, the limit ksp_max_it,"  # as PETSc itself prints it
        raise NotConverged(f"PETSc reports {name} after {self.iterations} iterations")

    def _set_up_failure(self, reason: int) -> Exception:
        pc, reasons = self._ksp.getPC(), PETSc.PC.FailedReason
        exact = pc.getType() in ("lu", "cholesky")
        mumps = exact and pc.getFactorSolverType() == "mumps"
        code = pc.getFactorMatrix().getMumpsInfog(1) if mumps else 0
        if code == _MUMPS_OVER_LIMIT or code in _MUMPS_WORKSPACE:
            limited = "mat_mumps_icntl_23" in self._options
            cure = "Raise or remove" if limited else "Raise"
            option = "23, its limit in MB" if limited else "14, its margin in per cent"
            return RunError(
                f"MUMPS has too little working memory to factorise the stiffness matrix (its "
                f"error {code}). {cure} solver.petsc.mat_mumps_icntl_{option}."
            )
        if code in _MUMPS_MEMORY or reason == reasons.FACTOR_OUTMEMORY:
            return RunError(
                "There is not enough memory to factorise the stiffness matrix. Use more nodes, "
                'or set solver.petsc = {ksp_type = "cg", pc_type = "gamg"}.'
            )
        if code == _MUMPS_INDEFINITE:
            return Singular("the stiffness matrix is not positive definite")
        pivots = (reasons.FACTOR_STRUCT_ZEROPIVOT, reasons.FACTOR_NUMERIC_ZEROPIVOT)
        if code in _MUMPS_SINGULAR or (exact and reason in pivots):
            return Singular("the stiffness matrix is singular")
        cause = f"MUMPS's error {code}" if code else _name(reasons, pc.getFailedReason() or reason)
        return NotConverged(f"PETSc reports {cause} in setting up {pc.getType()}")

    def _check_balance(self, forces: Floats, solutions: Floats) -> None:
        for given, found in zip(forces, solutions, strict=True):
            left = length(self._comm, self._tangent.times(found) - given)
            if left > _UNSOLVED * (whole := length(self._comm, given)):
                raise InputError(
                    f"solver.petsc: These options leave {left / whole:.2%} of the force out of "
                    'balance. Lower ksp_rtol and ksp_atol, give "preonly" an exact pc_type such '
                    'as "cholesky", or remove the options.'
                )

    def _columns(self, count: int) -> tuple[Any, Any]:
        if count not in self._dense:
            sizes = self._tangent.matrix.getSizes()[0], (PETSc.DECIDE, count)
            given = PETSc.Mat().createDense(sizes, comm=self._comm)
            given.assemble()
            self._dense[count] = given, given.duplicate()
        return self._dense[count]


class Cholmod(PetscSolver):
    """About twice as quick as MUMPS, but serial, and only for a positive definite matrix."""

    name = "CHOLMOD"

    @staticmethod
    def suits(comm: MPI.Intracomm, unknowns: int) -> bool:
        is_small = comm.size == 1 or unknowns <= _MOST_ON_EACH_RANK
        return is_small and PETSc.Sys.hasExternalPackage("cholmod")

    @staticmethod
    def options_on(comm: MPI.Intracomm) -> dict[str, Any]:
        """Of several ranks, each factorises the whole matrix."""
        if comm.size == 1:
            return {"ksp_type": "preonly"} | _CHOLMOD
        each = {f"redundant_{name}": value for name, value in _CHOLMOD.items()}
        return {"ksp_type": "preonly", "pc_type": "redundant"} | each

    @staticmethod
    def factorise(ksp: Any, inner: Any = None) -> None:
        """Sets up a solver that has `options_on`, or whose `inner` one has.

        A factorisation that failed within a solve would leave PETSc's arrays locked.
        """
        failed = False
        try:
            ksp.setUp()
            pc = (inner or ksp).getPC()
            if pc.getType() == "redundant":  # it waits for its first use
                pc.apply(*pc.getOperators()[1].createVecs())
        except PETSc.Error:  # also for lack of memory, which MUMPS explains better
            failed = True
        if ksp.comm.tompi4py().allreduce(failed, MPI.LOR):
            raise NotConverged("CHOLMOD cannot factorise the stiffness matrix")

    def set_up(self) -> None:
        if not self._symmetric:
            raise NotConverged("the stiffness matrix is not symmetric")
        if self._is_new:
            self.factorise(self._ksp)
        super().set_up()

    def _defaults(self) -> dict[str, Any]:
        return self.options_on(self._comm)


def _is_symmetric(matrix: Any) -> bool:
    probe, one = matrix.createVecs()
    probe.array_w[:] = np.random.default_rng(matrix.comm.rank).standard_normal(probe.local_size)
    matrix.multTranspose(probe, one)
    return not (matrix * probe - one).norm() > _UNSYMMETRIC * one.norm()


def _name(reasons: type, reason: int) -> str:
    names = (name for name, value in vars(reasons).items() if name.isupper() and value == reason)
    return next(names, f"reason {reason}")


@contextlib.contextmanager
def _in_database(prefix: str, options: Mapping[str, Any]) -> Iterator[None]:
    database = PETSc.Options(prefix)
    try:
        for name, value in options.items():
            database[name] = value
        yield
    finally:
        for name in options:
            del database[name]
