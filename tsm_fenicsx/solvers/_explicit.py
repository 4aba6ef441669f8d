"""Central differences for all terms at once, from frame to frame."""

import time
from collections.abc import Callable, Iterator

from mpi4py import MPI

import numpy as np

from tsm_fenicsx._arrays import Floats
from tsm_fenicsx._errors import RunError
from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.solvers._compiled import CompiledEngine
from tsm_fenicsx.solvers._forms import FormsEngine
from tsm_fenicsx.solvers._frame import Frame
from tsm_fenicsx.solvers._model import Model
from tsm_fenicsx.solvers._motion import Motion, Step
from tsm_fenicsx.solvers._time_step import critical_step, schedule_of
from tsm_fenicsx.solvers._watch import Watch

_SECONDS_BETWEEN_REPORTS = 0.1


class ExplicitSolver:
    """Every method is collective."""

    def __init__(self, case: CaseFile, model: Model, partition: Partition) -> None:
        self._model, self._partition, self._damping = model, partition, case.solver.damping
        self._motion = Motion(model, partition, case.solver.mass_scaling)
        engine = CompiledEngine if case.solver.engine == "compiled" else FormsEngine
        self._engine = engine(model, partition, self._motion)
        self.schedule = schedule_of(case, critical_step(self._engine))
        self.watch = Watch(case, self._engine, self.schedule)
        self.stepping_seconds = 0.0
        self._done, self._burst = 0, 1

    def frames(self, progress: Callable[[float], None]) -> Iterator[Frame]:
        self._motion.drive(self._factors(np.zeros(1))[0])
        self._motion.u.update_ghosts()
        for frame in range(self.schedule.frames + 1):
            while self._done < (goal := frame * self.schedule.steps_per_frame):
                self._march(min(self._burst, goal - self._done))
                progress(self._done / self.schedule.steps)
            yield self._observe(self.schedule.frame_time(frame))

    def _march(self, steps: int) -> None:
        """One burst of steps. Bursts grow as long as progress and Ctrl-C stay prompt."""
        started, dt = time.perf_counter(), self.schedule.time_step
        step = Step.central(dt, self._damping) if self._done else Step.from_rest(dt)
        with np.errstate(all="ignore"):  # the next frame reports what is not finite
            self._engine.march(
                self._factors(dt * (self._done + 1 + np.arange(steps, dtype=float))), step
            )
        self._done += steps
        seconds = self._partition.comm.allreduce(time.perf_counter() - started, MPI.MAX)
        self.stepping_seconds += seconds
        if steps == self._burst and seconds < _SECONDS_BETWEEN_REPORTS:
            self._burst *= 2

    def _factors(self, times: Floats) -> Floats:
        return np.column_stack([load.curve.value(times) for load in self._model.loads])

    def _observe(self, now: float) -> Frame:
        partition, terms = self._partition, self._model.directions.terms
        internal, fields = self._engine.internal_force(), self._engine.cell_fields()
        u = self._motion.u.owned
        # A standard deviation squares the terms, so their squares must be finite too.
        sound = all((np.abs(values) < 1e150).all() for values in (u, internal, *fields.values()))
        if not partition.comm.allreduce(sound, MPI.LAND):
            raise RunError(
                f"The solution diverged before time {now:g}. Check the units of the material and "
                f"the loads, or set a solver.time_step below {self.schedule.time_step:.3g}."
            )
        self.watch.observe(now, internal, fields)
        curves = [load.curve for load in self._model.loads]
        rates = [curve.acceleration(now) + self._damping * curve.velocity(now) for curve in curves]
        support_forces = self._motion.support_forces(internal, np.array(rates))
        return Frame(
            now,
            u=terms(partition.gather_nodes(u)),
            support_forces=terms(partition.gather_nodes(support_forces)),
            cell_fields={name: terms(partition.gather_cells(v)) for name, v in fields.items()},
        )
