"""Signs that a stable run is nevertheless not to be trusted."""

from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

import numpy as np

from tsm_fenicsx.case._schema import SolverTable
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import Diagnostic
from tsm_fenicsx.common._text import significant
from tsm_fenicsx.solvers.explicit._central_differences import CentralDifferences
from tsm_fenicsx.solvers.explicit._relaxation import overshooting
from tsm_fenicsx.solvers.explicit._time_step import Schedule

_NOTICEABLE_FORCE = 0.02
_NOTICEABLE_VIBRATION = 0.01**2  # 1 % of the scatter, and energies are squares
_COARSE = 0.04  # forward Euler is off by about half the largest step's change
_NEGLIGIBLE_CHANGE = 1e-3  # of the state in one step
_NEGLIGIBLE_STRAIN = 1e-6  # the same for a state that relaxes within a few steps
_SLOW = 0.01  # kinetic over elastic energy
_GROWN = 10.0  # kinetic energy of a higher term over that of term 0
_DECAYS_IN_A_FRAME = 10
_REMEMBERED = (
    *("largest_field", "overshooting", "lowest_frequency"),
    *("most_kinetic", "most_elastic", "most_ringing", "most_internal", "most_added"),
)


class StabilityMonitor:
    """Looks at each frame. Every method is collective."""

    def __init__(
        self, settings: SolverTable, integrator: CentralDifferences, schedule: Schedule
    ) -> None:
        self._integrator, self.schedule, self._solver = integrator, schedule, settings
        self._engine, self._comm = integrator.engine, integrator.engine.partition.comm
        self._reach = self._engine.model.reach
        self._least_motion = self._engine.model.least_motion
        self._largest_field: dict[str, float] = {}
        self._overshooting: dict[str, float] = {}
        self._most_kinetic = self._most_elastic = self._most_ringing = 0.0
        self._most_internal = self._most_added = 0.0
        self._lowest_frequency = np.inf

    def observe(
        self, now: float, internal_force: Floats, residual: Floats, fields: Mapping[str, Floats]
    ) -> None:
        for name, slots in fields.items():
            largest = np.abs(slots[:, 0]).max(initial=self._largest_field.get(name, 0.0))
            self._largest_field[name] = self._comm.allreduce(float(largest), MPI.MAX)
        for name, time in overshooting(self._engine, self.schedule.time_step).items():
            self._overshooting[name] = min(time, self._overshooting.get(name, time))
        integrator, total = self._integrator, self._comm.allreduce
        mass, u = integrator.mass[:, 0], self._engine.u.owned[:, 0]
        size = np.sqrt(total((mass @ u**2).sum()))
        if not size > self._least_motion * np.sqrt(total(mass.sum())):
            return
        kinetic = total(np.einsum("n,nsi->s", mass, integrator.v**2)) / 2
        elastic = total((u * internal_force[:, 0]).sum()) / 2
        self._most_kinetic = max(self._most_kinetic, kinetic[0])
        self._most_elastic = max(self._most_elastic, elastic)
        self._most_ringing = (kinetic * self._reach**2)[1:].max(initial=self._most_ringing)
        if elastic > 0:  # Rayleigh's quotient
            self._lowest_frequency = min(self._lowest_frequency, np.sqrt(2 * elastic) / size)
        # Along u, a force counts as much as it does in the reaction.
        added = total((u * self._added_force(now, residual)).sum())
        self._most_added = max(self._most_added, abs(added) / size)
        self._most_internal = max(self._most_internal, 2 * elastic / size)

    def warnings(self) -> list[Diagnostic]:
        return [*self._coarse_steps(), *self._added_forces(), *self._ringing()]

    def memory(self) -> dict[str, Any]:
        changes = [
            np.max(self._comm.allgather(block.largest_change.max(axis=1)), axis=0)
            for block in self._engine.blocks
        ]
        return {name: getattr(self, f"_{name}") for name in _REMEMBERED} | {"changes": changes}

    def recall(self, memory: Mapping[str, Any]) -> None:
        for name in _REMEMBERED:
            setattr(self, f"_{name}", memory[name])
        for block, changes in zip(self._engine.blocks, memory["changes"], strict=True):
            block.largest_change.T[:] = changes

    def _added_force(self, now: float, residual: Floats) -> Floats:
        """Term 0 of c M v, and of the part of M a that is due to mass scaling."""
        integrator, curves = self._integrator, self._integrator.boundary.curves
        damping, added_mass = self._solver.damping, 1 - 1 / self._solver.mass_scaling
        rates = [damping * c.velocity(now) + added_mass * c.acceleration(now) for c in curves]
        on_dirichlet = integrator.dirichlet_inertia(np.array(rates))[:, 0]
        drag = damping * integrator.mass[:, :1] * integrator.v[:, 0]
        inertia = -residual[:, 0] - drag
        return np.where(integrator.boundary.free, drag + added_mass * inertia, on_dirichlet)

    def _added_forces(self) -> list[Diagnostic]:
        if self._most_added <= _NOTICEABLE_FORCE * self._most_internal:
            return []
        used = {"damping": self._solver.damping > 0, "mass_scaling": self._solver.mass_scaling != 1}
        keys = " and ".join(f"solver.{key}" for key in used if used[key])
        share = self._most_added / (self._most_added + self._most_internal)
        return [
            Diagnostic(
                "added_forces",
                "solver",
                f"About {share:.0%} of the force is due to {keys}. Unless that is meant, lower "
                f"{'them' if all(used.values()) else 'it'} until the result no longer changes.",
            )
        ]

    def _coarse_steps(self) -> list[Diagnostic]:
        dt = self.schedule.time_step
        found = [
            Diagnostic(
                "overshooting",
                "solver.time_step",
                f"The time step is too long for the material: {name} relaxes within {time:.2g} "
                f"under this load, so it overshoots in a step of {dt:.2g}, and its higher terms "
                f"may grow without bound. Set solver.time_step to {time / 4:.2g} or less.",
            )
            for name, time in self._overshooting.items()
        ]
        quick = dt > _COARSE * self.schedule.relaxation_time
        for name, local_change in self._engine.largest_state_changes().items():
            change = self._comm.allreduce(local_change, MPI.MAX)
            size = self._largest_field[name]
            if change > max(_COARSE * size, _NEGLIGIBLE_STRAIN if quick else _NEGLIGIBLE_CHANGE):
                found.append(
                    Diagnostic(
                        "coarse_steps",
                        "solver.time_step",
                        f"The time step is too long for the material: {name} changed by "
                        f"{change:.3g} in one step, and reached {size:.3g} in all. Set "
                        f"solver.time_step to {dt / 10:.2g} or less, and check the viscosity's "
                        "unit.",
                    )
                )
        return found[:1]  # the variables of a law would all say the same

    def _ringing(self) -> list[Diagnostic]:
        """No real scatter has more kinetic energy than the motion itself ever had.

        Under a slow load far less is too much, since its scatter should hold no vibration at all.
        """
        variance = self._reach[1:].max(initial=0.0) ** 2
        slow = self._most_kinetic < _SLOW * self._most_elastic
        allowed = self._most_kinetic * (min(1.0, _GROWN * variance) if slow else 1.0)
        if self._most_ringing <= max(
            allowed, _NOTICEABLE_VIBRATION * variance * self._most_elastic
        ):
            return []
        frame = self.schedule.end_time / self.schedule.frames
        enough = min(2 * _DECAYS_IN_A_FRAME / frame, self._lowest_frequency)
        damping = max(enough, 2 * self._solver.damping)
        return [
            Diagnostic(
                "ringing",
                "solver.damping",
                "The higher terms ring, so the standard deviations may be far off: the scatter "
                "shifts the natural frequencies, and a free vibration then grows in those terms. "
                f"For a slow load set solver.damping = {significant(damping, 2)}. "
                "For a wave problem, trust the statistics for the first few periods only.",
            )
        ]
