"""Signs that a stable run is nevertheless not to be trusted."""

from collections.abc import Mapping

from mpi4py import MPI

import numpy as np

from tsm_fenicsx._arrays import Floats
from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.solvers._engine import Engine
from tsm_fenicsx.solvers._time_step import Schedule

# Forward Euler is off by about half the largest step's change, so this allows 2 %.
_COARSE = 0.04
_NEGLIGIBLE_STATE = 1e-6
# Vibration matters from 1 % of the displacement's scatter, and energies are squares.
_NOTICEABLE = 0.01**2
_DECAYS_IN_A_FRAME = 10


class Watch:
    def __init__(self, case: CaseFile, engine: Engine, schedule: Schedule) -> None:
        self._engine, self._schedule, self._damping = engine, schedule, case.solver.damping
        self._comm = engine.partition.comm
        self._reach = engine.model.directions.reach(entry.std for entry in case.random)
        self._largest_field: dict[str, float] = {}
        self._most_kinetic = self._most_elastic = self._most_ringing = 0.0
        self._lowest_frequency = np.inf

    def observe(self, internal_force: Floats, fields: Mapping[str, Floats]) -> None:
        for name, slots in fields.items():
            largest = np.abs(slots[:, 0]).max(initial=self._largest_field.get(name, 0.0))
            self._largest_field[name] = float(largest)
        motion = self._engine.motion
        mass, u = motion.mass[:, 0], motion.u.owned[:, 0]
        kinetic = self._comm.allreduce(np.einsum("n,nsi->s", mass, motion.v**2)) / 2
        elastic = self._comm.allreduce((u * internal_force[:, 0]).sum()) / 2
        self._most_kinetic = max(self._most_kinetic, kinetic[0])
        self._most_elastic = max(self._most_elastic, elastic)
        self._most_ringing = (kinetic * self._reach**2)[1:].max(initial=self._most_ringing)
        if elastic > 0:  # Rayleigh's quotient
            frequency = np.sqrt(2 * elastic / self._comm.allreduce((mass @ u**2).sum()))
            self._lowest_frequency = min(self._lowest_frequency, frequency)

    def warnings(self) -> list[str]:
        return [*self._coarse_steps(), *self._ringing()]

    def _coarse_steps(self) -> list[str]:
        found = []
        for name, local_change in self._engine.largest_state_changes().items():
            change = self._comm.allreduce(local_change, MPI.MAX)
            size = self._comm.allreduce(self._largest_field[name], MPI.MAX)
            if change > max(_COARSE * size, _NEGLIGIBLE_STATE):
                found.append(
                    f"The time step is too long for the material: {name} changed by {change:.3g} "
                    f"in one step, and reached {size:.3g} in all. Set solver.time_step to "
                    f"{self._schedule.time_step / 10:.2g} or less, and check the viscosity's unit."
                )
        return found

    def _ringing(self) -> list[str]:
        """No real scatter has more kinetic energy than the motion itself ever had."""
        floor = _NOTICEABLE * self._most_elastic * self._reach[1:].max(initial=0.0) ** 2
        if self._most_ringing <= max(self._most_kinetic, floor):
            return []
        frame = self._schedule.end_time / self._schedule.frames
        cure = min(2 * _DECAYS_IN_A_FRAME / frame, self._lowest_frequency)
        return [
            "The higher terms ring, so the standard deviations are too large: the scatter shifts "
            "the natural frequencies, and a free vibration then grows without bound in them. For "
            f"a slow load set solver.damping = {max(cure, 2 * self._damping):.2g}. For a wave "
            "problem, trust the statistics for the first few periods only."
        ]
