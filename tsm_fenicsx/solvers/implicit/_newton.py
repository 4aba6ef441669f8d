"""Newton's method for the displacement in equilibrium, at a given state."""

from collections.abc import Mapping, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np

from tsm_fenicsx.assembly._boundary_conditions import BoundaryConditions
from tsm_fenicsx.assembly._constrained_tangent import ConstrainedTangent
from tsm_fenicsx.assembly._constraints import Constrainer
from tsm_fenicsx.assembly._engine import Engine
from tsm_fenicsx.assembly._tangent import Tangent
from tsm_fenicsx.assembly.compiled._engine import CompiledEngine
from tsm_fenicsx.assembly.compiled._tangent import CompiledTangent
from tsm_fenicsx.assembly.dolfinx._tangent import FormsTangent
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import Diagnostic
from tsm_fenicsx.common._parallel import on_all, summed
from tsm_fenicsx.model._supports import PINNED
from tsm_fenicsx.solvers.implicit._failure import NotFinite
from tsm_fenicsx.solvers.implicit._softest_motion import check_softest_motion
from tsm_fenicsx.solvers.linear._petsc import Singular, Unsolvable
from tsm_fenicsx.solvers.linear._solver import LinearSolver

_RESIDUAL_TOLERANCE = 1e-11  # of the forces on the body
_NEARLY_THERE = 1e-7  # of those too. A residual that stalls below it is the linear solver's
_ROUNDING = 1e-14  # of the forces that cancel within the cells
_MOST_ITERATIONS, _MOST_IN_AN_INCREMENT = 30, 20
_FORCING = 1e-2  # of a correction, which an iterative solver may leave to the next
_MEMORY = 3  # residuals, of which an increment's line search must beat the largest
_RUNAWAY = 1e6  # a correction over the displacement
_FARTHEST = 1e3  # a displacement over the largest coordinate
# At a kink of the law no shorter step may help, and the whole one is then the best guess.
_STEP_LENGTHS = (1.0, 1 / 2, 1 / 4, 1 / 16, 1 / 64, 1 / 512, 1.0)
_TERM_ZERO = slice(0, 1)
_NUDGE = 1e-6
_PARALLEL = 1 - 1e-6  # a squared cosine
_LOUDEST_ECHO = 10  # over the residual of term 0
_OUT_OF_BALANCE = 1e-2  # of a term's forces, with the user's own linear solver
_ON_A_PIN = 1e-3  # of the loads and reactions
_NEGLIGIBLE = 1e-11  # of the forces that cancel within the cells
_OF_ONE_RUN = ("loaded_pin", "out_of_balance")  # warnings that the next sample need not share


class NewtonSolver:
    """Works on the engine's u. Every method is collective."""

    def __init__(
        self, engine: Engine, options: Mapping[str, Any], frames: int, incremental: bool = False
    ) -> None:
        """An `incremental` solver can cut back, so this one is bolder and gives up sooner."""
        self._incremental = incremental
        self.residual_norms: list[float] = []  # of the last solve's iterations
        # At finite strain, rounding goes with the nodes' positions within a cell, and not with u.
        extents = np.ptp(engine.partition.points[engine.partition.cells], axis=1).max(initial=0.0)
        self._length = engine.model.has_finite_strain * engine.partition.comm.allreduce(
            float(extents), MPI.MAX
        )
        self._length += sum(np.abs(tool.offsets).max() for tool in engine.model.tools) / 10
        self._engine, self._comm = engine, engine.partition.comm
        reach = float(np.abs(engine.partition.points).max(initial=0.0))
        self._farthest = _FARTHEST * self._comm.allreduce(reach, MPI.MAX)
        self.boundary = BoundaryConditions(engine.model, engine.partition)
        self._free = self.boundary.free[:, None]
        self._tangent: Tangent = (
            CompiledTangent(engine) if isinstance(engine, CompiledEngine) else FormsTangent(engine)
        )
        self._constrainer = None
        if engine.model.constraints:
            self._constrainer = Constrainer(engine.model, engine.partition)
            self._tangent = ConstrainedTangent(engine, self._tangent, self._constrainer)
        directions = engine.model.directions
        self._terms = [directions.slots_of(term) for term in range(directions.order + 1)]
        solves = directions.slots * (frames if self._tangent.constant else 1)
        self.linear_solver = LinearSolver(
            self._tangent, engine.partition, solves, directions, options
        )
        self.solves, self._values = 0, self._stiffness_values()
        self._has_options = bool(options)
        self.warnings: list[Diagnostic] = []
        self._start_checks()
        if not engine.model.phase:
            self._update_matrix()
            self.warnings += check_softest_motion(
                engine.partition, self.boundary.free, self._tangent, self._correction
            )

    def restart(self) -> None:
        self.boundary.restart(self._engine.model)
        self.warnings = [each for each in self.warnings if each.code not in _OF_ONE_RUN]
        self._start_checks()
        before, self._values = self._values, self._stiffness_values()
        same = on_all(self._comm, np.array_equal(before, self._values))
        # Samples that differ in their loads alone share one factor.
        shared = same and self._tangent.constant and self.linear_solver.factorises
        self.solves, self.linear_solver.matrices = 0, min(self.linear_solver.matrices, int(shared))

    def forget(self) -> None:
        """Makes the solves to come depend on the present u, and on nothing before it."""
        self.linear_solver.forget(self._engine.u.owned[:, slots] for slots in self._terms)

    def solve(self, time: float, rates: Sequence[Floats] = (), share: float = 1.0) -> Floats:
        """Returns the reactions to this share of the loads, and adds the state's rates to `rates`.

        Raises `Unsolvable`, with u as it was, if there is no equilibrium.
        """
        engine, factors = self._engine, share * self.boundary.factors(time)
        before = engine.u.local.copy()
        self.solves += 1
        engine.set_factors(factors)
        try:
            self._update_matrix()
            loads = [self._predictor(factors)]
            self._solve_term_zero(factors, loads[0])
            self._refine(_TERM_ZERO, factors)
            for slots in self._terms[1:]:
                # The force of a term is affine in its own displacement, with the same matrix.
                loads.append(self._load_of_term(slots, factors))
                self._move(slots, self._correction(loads[-1], slots))
                self._refine(slots, factors)
        except Unsolvable:
            engine.u.local[:] = before
            raise
        forces = self._residual(factors, rates=rates)
        if self._audited:
            self._check_balance(np.concatenate(loads, axis=1), forces)
        if self._is_pinned:
            self._check_pins(forces, factors)
        return np.where(self._free, 0.0, forces)

    def reactions(self, time: float) -> Floats:
        """Of a u that is in equilibrium at this time already."""
        self._engine.set_factors(factors := self.boundary.factors(time))
        return np.where(self._free, 0.0, self._residual(factors))

    def reduced(self, forces: Floats, higher: bool = True) -> Floats:
        """Moves the forces on dependent unknowns to those that they follow, in place."""
        if constrainer := self._constrainer:
            own, u = (
                each[:, slice(None) if higher else _TERM_ZERO]
                for each in (forces, self._engine.u.owned)
            )
            constrainer.scatter(
                constrainer.reduced(constrainer.gather(own), constrainer.gather(u)), own
            )
        return forces

    def _start_checks(self) -> None:
        """Each of them ends with its first warning."""
        self._is_pinned = bool((self._engine.model.dirichlet_of == PINNED).any())
        self._audited = self._has_options

    def _check_pins(self, forces: Floats, factors: Floats) -> None:
        """A load that follows the body, or a tool, may come to work on a motion that was free."""
        external = self.boundary.external.times(factors)[:, 0]
        pins, *others, rounding = self._norms(
            forces[:, 0][self.boundary.pinned], forces[:, 0], external, self._cancelling()
        )
        if pins > _ON_A_PIN * sum(others) + 1e3 * _NEGLIGIBLE * rounding:
            self._is_pinned = False
            message = (
                "A node that is held only against a free rigid motion carries a force, so all "
                "results are in doubt. Add a [[displacement]] that holds the body as it really is."
            )
            self.warnings.append(Diagnostic("loaded_pin", "displacement", message))

    def _check_balance(self, loads: Floats, forces: Floats) -> None:
        """PETSc also calls a solve converged that only meets a loose `ksp_atol` or `ksp_rtol`."""
        left = self._norms(*(forces * self._free).swapaxes(0, 1))
        whole = self._norms(*loads.swapaxes(0, 1)) + self._norms(*forces.swapaxes(0, 1)) - left
        (cancelling,) = self._norms(self._cancelling(slice(None)))
        if (poor := left > _OUT_OF_BALANCE * whole + _NEGLIGIBLE * cancelling).any():
            self._audited = False
            self.warnings.append(
                Diagnostic(
                    "out_of_balance",
                    "solver.petsc",
                    f"solver.petsc: These options left {(left[poor] / whole[poor]).max():.0%} of "
                    "a term's forces out of balance, so all results are in doubt. Lower ksp_atol "
                    "and ksp_rtol, or remove the options.",
                )
            )

    def _solve_term_zero(self, factors: Floats, first: Floats) -> None:
        forcing = 0.0 if self._tangent.linear else _FORCING
        self._move(_TERM_ZERO, self._correction(first, forcing=forcing))
        if self._tangent.linear:
            return
        # The first forces count too, since a body that is being unloaded ends with none.
        (enough,) = _RESIDUAL_TOLERANCE * self._norms(first[:, 0])
        (before,) = self._norms(first * self._free)
        forces = self._term_zero(factors)
        self.residual_norms = []
        for _ in range(
            _MOST_IN_AN_INCREMENT
            if self._incremental and not self._engine.contacts
            else _MOST_ITERATIONS
        ):
            self._update_matrix()  # also at the solution, where the higher terms need it
            left, total, rounding = self._norms(forces * self._free, forces, self._cancelling())
            self.residual_norms.append(float(left))
            if left <= enough + _RESIDUAL_TOLERANCE * total + _ROUNDING * rounding < np.inf:
                return
            if min(self.residual_norms[:-1], default=np.inf) / 2 < left < _NEARLY_THERE * total:
                self.linear_solver.renew_if_outdated()
            # After Eisenstat and Walker (1996): solve no closer than this step can come.
            forcing = min(_FORCING, (left / before) ** 2) if before else _FORCING
            step, before = self._correction(forces, forcing=forcing), left
            if self._incremental:
                length, size = self._norms(step, self._engine.u.owned[:, 0])
                if length > _RUNAWAY * size:
                    raise Singular("the stiffness matrix is singular")
                # Near incompressibility the residual rises on the way to the solution.
                left = max(self.residual_norms[-_MEMORY:])
            forces = self._line_search(step, factors, left)
        raise Unsolvable("Newton's method does not converge")

    def _load_of_term(self, slots: slice, factors: Floats) -> Floats:
        """An input that scales all forces alike only repeats what multigrid has left of term 0.

        That is no load, and a solve for it would add term 0's error to a term that is right.
        """
        forces = self._residual(factors)
        load = forces[:, slots].copy()
        if self.linear_solver.factorises:
            return load
        left, own = forces[:, _TERM_ZERO] * self._free, load * self._free
        pairs = (own * left, own**2, np.broadcast_to(left**2, own.shape))
        mixed, of_own, of_left = summed(self._comm, np.array([p.sum(axis=(0, 2)) for p in pairs]))
        is_echo = (mixed**2 > _PARALLEL * of_own * of_left) & (of_own < _LOUDEST_ECHO**2 * of_left)
        return np.where(is_echo[:, None] & self._free, 0.0, load)

    def _refine(self, slots: slice, factors: Floats) -> None:
        """Multigrid goes by the error of u, which a part far stiffer than the rest turns into
        a far larger one of its stress. The forces that are left show that."""
        if self._has_options or self.linear_solver.factorises:
            return
        forces = self._residual(factors, higher=slots != _TERM_ZERO)
        own, external = forces[:, slots], self.boundary.external.times(factors)[:, 0]
        left, rounding, *whole = self._norms(
            own * self._free, self._cancelling(slots), own, forces[:, 0], external
        )
        if left > (allowed := _NEARLY_THERE * sum(whole) + _ROUNDING * rounding):
            self._move(slots, self._correction(own, slots, _FORCING * allowed / left))

    def _line_search(self, step: Floats, factors: Floats, to_beat: float) -> Floats:
        """Goes as much of the step as lowers the residual, and returns the residual there."""
        taken = 0.0
        for length in _STEP_LENGTHS:
            self._move(_TERM_ZERO, (length - taken) * step)
            forces, taken = self._term_zero(factors), length
            if self._norms(forces * self._free)[0] < to_beat:
                break
        return forces

    def _predictor(self, factors: Floats) -> Floats:
        """Imposes the Dirichlet values, and returns the residual that this leaves in term 0.

        It is linearised, since the cells at that boundary alone take all the motion.
        """
        u = self._engine.u
        start = u.local.copy()
        self.boundary.impose(u.owned, factors)
        self._follow()
        if self._tangent.linear:
            return self._term_zero(factors)
        goal, forces = u.local.copy(), []
        for share in (0.0, _NUDGE):
            u.local[:] = start + share * (goal - start)
            if self._constrainer:
                self._follow()
            forces.append(self._term_zero(factors))
        u.local[:] = goal
        return forces[0] + (forces[1] - forces[0]) / _NUDGE

    def _residual(
        self, factors: Floats, higher: bool = True, rates: Sequence[Floats] = ()
    ) -> Floats:
        forces = self._engine.internal_force(higher, rates)
        self.boundary.subtract_forces(forces, factors)
        return self.reduced(forces, higher)

    def _term_zero(self, factors: Floats) -> Floats:
        return self._residual(factors, higher=False)[:, _TERM_ZERO]

    def _cancelling(self, slots: slice = _TERM_ZERO) -> Floats:
        """The size of the forces that cancel within the cells, which rounding goes with."""
        # A u that has run away must not pass off a load that is too large as rounding.
        moved = np.minimum(np.abs(self._engine.u.owned[:, slots]), self._farthest)
        return self._tangent.diagonal[:, None] * (moved + self._length)

    def _norms(self, *arrays: Floats) -> Floats:
        return np.sqrt(summed(self._comm, np.array([np.square(each).sum() for each in arrays])))

    def _correction(
        self, forces: Floats, slots: slice = _TERM_ZERO, forcing: float = 0.0
    ) -> Floats:
        u, highest = self._engine.u.owned[:, slots], slots == self._terms[-1]
        finite = np.isfinite(forces).all() and np.isfinite(self._tangent.diagonal).all()
        if not on_all(self._comm, finite):
            raise NotFinite("the stress or its derivative is not finite")
        return self.linear_solver.solve(-forces, u, highest, forcing)

    def _move(self, slots: slice, change: Floats) -> None:
        self._engine.u.owned[:, slots] += change
        self._follow()

    def _follow(self) -> None:
        """Dependent unknowns and ghosts take their values."""
        if constrainer := self._constrainer:
            u = self._engine.u.owned
            constrainer.scatter(constrainer.expanded(constrainer.gather(u)), u)
        self._engine.u.update_ghosts()

    def _stiffness_values(self) -> Floats:
        """All that a constant stiffness depends on and a restart may change."""
        parameters = (each[:, 0].ravel() for each in self._engine.parameters())
        return np.concatenate([self._engine.model.shape_changes[:, 0], *parameters])

    def _update_matrix(self) -> None:
        if not (self.linear_solver.matrices and self._tangent.constant):
            self.linear_solver.update()
