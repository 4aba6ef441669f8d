"""Central differences for all terms at once, from frame to frame."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np

from tsm_fenicsx.case._schema import SolverTable
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import Diagnostic, RunError
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.model._model import Model
from tsm_fenicsx.solvers._distortion import Distortion
from tsm_fenicsx.solvers._snapshot import Snapshot, StoredSnapshot, with_numbers
from tsm_fenicsx.solvers._solver import Frame, Progress, Solver, frame_time
from tsm_fenicsx.solvers.explicit._central_differences import (
    CentralDifferences,
    Coefficients,
    CompiledCentralDifferences,
    Divergence,
)
from tsm_fenicsx.solvers.explicit._changing_supports import ChangingSupports
from tsm_fenicsx.solvers.explicit._energy import EnergyBalance
from tsm_fenicsx.solvers.explicit._stability_monitor import StabilityMonitor
from tsm_fenicsx.solvers.explicit._time_step import schedule_of

_SECONDS_BETWEEN_REPORTS = 0.1
# At finite strain: the part of the critical step that may be reached, and the strain after which
# the cells are measured again.
_SAFE, _BETWEEN_LOOKS, _MOST_HALVINGS = 0.95, 0.02, 10


class ExplicitSolver(Solver):
    _monitor: StabilityMonitor
    _energy: EnergyBalance
    _supports: ChangingSupports

    def __init__(
        self, settings: SolverTable, frames: int, model: Model, partition: Partition
    ) -> None:
        super().__init__(settings, frames, model, partition)
        integrator = (
            CompiledCentralDifferences if settings.engine == "compiled" else CentralDifferences
        )
        self._integrator = integrator(self._engine, settings.mass_scaling)
        self._burst = 1
        self._prepare(shorten=False)

    def restart(self, model: Model) -> None:
        """A time step that is too long for this model is shortened."""
        super().restart(model)
        self._integrator.restart()
        self._prepare(shorten=True)

    def frames(self, progress: Progress) -> Iterator[Frame]:
        for frame in range(self._frames_done, self.schedule.frames + 1):
            self._march_to(frame * self.schedule.steps_per_frame, progress)
            yield self._observe(frame)

    def snapshot(self) -> Snapshot:
        return with_numbers(
            self._packer.pack(*self._arrays()),
            self._frames_done,
            steps=self._done,
            halvings=self._halvings,
            next_look=self._next_look,
            watch=self._monitor.memory(),
            energy=self._energy.memory(),
            elements=self._elements.largest,
            phase=self._engine.model.phase,
            handover=list(self._supports.handover.arrays),
        )

    def resume(self, snapshot: StoredSnapshot | None) -> None:
        numbers = self._packer.numbers(snapshot)
        if numbers.get("phase"):
            self._supports.enter(numbers["phase"])
            self._supports.handover.arrays = {
                key: np.zeros_like(self._integrator.v) for key in numbers["handover"]
            }
        self._unpack(snapshot)
        for _ in range(numbers.get("halvings", 0)):
            self._halve_step()
        self._frames_done, self._done = numbers["frames"], numbers["steps"]
        self._next_look = numbers.get("next_look", 0)
        self._monitor.recall(numbers["watch"])
        self._energy.recall(numbers["energy"])
        self._elements.largest = numbers.get("elements", self._elements.largest)

    def metadata(self) -> dict[str, Any]:
        return {
            "solver": "explicit",
            "end_time": self.schedule.end_time,
            "steps": self.schedule.steps,
            "time_step": self.schedule.time_step,
            "critical_time_step": self.schedule.critical_step,
            **({"critical_is_a_bound": True} if self.schedule.is_bound else {}),
            **self._elements.metadata(),
        } | ({"energy": self._energy.figures} if self._energy.figures else {})

    def warnings(self) -> list[Diagnostic]:
        return [*self._monitor.warnings(), *self._elements.warnings(self._engine)]

    def _prepare(self, shorten: bool) -> None:
        self.schedule = schedule_of(self._settings, self._frames, self._integrator, shorten)
        self._engine.set_time_step(self.schedule.time_step)
        self._distortion = (
            Distortion(self._engine) if self._engine.model.has_finite_strain else None
        )
        self._halvings = self._next_look = 0
        self._monitor = StabilityMonitor(self._settings, self._integrator, self.schedule)
        self._energy = EnergyBalance(
            self._integrator, self.schedule.time_step, self._settings.damping
        )
        self._supports = ChangingSupports(self._integrator, self._energy, self._settings.damping)
        self._done = 0
        self._integrator.start()

    def _arrays(
        self, slots: slice = slice(None)
    ) -> tuple[dict[str, Floats], dict[str, list[Floats]]]:
        """Views of these slots of all that moves: on the nodes, and in the blocks."""
        nodal = {"u": self._engine.u.owned[:, slots], "v": self._integrator.v[:, slots]}
        nodal |= self._supports.handover.arrays
        return nodal, {"state": [block.state[:, slots] for block in self._engine.blocks]}

    def _unpack(self, snapshot: StoredSnapshot | None, slots: slice = slice(None)) -> None:
        self._packer.unpack(snapshot, *self._arrays(slots))
        self._engine.u.update_ghosts()

    def _march_to(self, goal: int, progress: Progress) -> None:
        while self._done < goal:
            if self._distortion and self._done == self._next_look:
                goal *= self._follow_distortion(self._distortion)
            stop = min(goal, self._next_look) if self._distortion else goal
            first, dt = self._done, self.schedule.time_step
            most = self._supports.before_burst(first, dt)
            self._march(int(min(self._burst, stop - first, most)) if first else 1)
            self._supports.after_burst(first, dt)
            progress(self._done / self.schedule.steps)

    def _follow_distortion(self, distortion: Distortion) -> int:
        """Halves the step as cells get thinner. Returns how many steps one has become."""
        before, (thinning, rate) = self._halvings, distortion.measure(self._integrator.v)
        while self.schedule.time_step > _SAFE * thinning * self.schedule.critical_step:
            if self._halvings == _MOST_HALVINGS:
                raise RunError(
                    f"At time {self._done * self.schedule.time_step:.4g}, a cell is crushed to "
                    f"{thinning:.1g} of its thickness. The frames before are kept. Lower the load, "
                    "or mesh that part so that it can deform."
                )
            self._halve_step()
        steps = _BETWEEN_LOOKS / max(rate * self.schedule.time_step, _BETWEEN_LOOKS / 200)
        self._next_look = self._done + max(1, min(int(steps), self._done))
        return 2 ** (self._halvings - before)

    def _halve_step(self) -> None:
        self.schedule = replace(self.schedule, steps_per_frame=2 * self.schedule.steps_per_frame)
        self._halvings, self._done = self._halvings + 1, 2 * self._done
        self._monitor.schedule, self._energy.dt = self.schedule, self.schedule.time_step
        self._engine.set_time_step(self.schedule.time_step)

    def _march(self, steps: int) -> None:
        """One burst of steps. Bursts grow as long as progress and Ctrl-C stay prompt."""
        started, dt = time.perf_counter(), self.schedule.time_step
        step = (
            Coefficients.central(dt, self._settings.damping)
            if self._done
            else Coefficients.first(dt, self._settings.damping)
        )
        history = np.zeros((steps, len(self._engine.model.loads) + 2))
        with np.errstate(all="ignore"):
            divergence = self._integrator.march(self._factors(steps), history, step)
            if divergences := [each for each in self._partition.comm.allgather(divergence) if each]:
                raise self._diverged(min(divergences))
        self._energy.add(self._done, history)
        self._done += steps
        seconds = self._partition.comm.allreduce(time.perf_counter() - started, MPI.MAX)
        self.stepping_seconds += seconds
        if steps == self._burst and seconds < _SECONDS_BETWEEN_REPORTS:
            self._burst *= 2

    def _factors(self, steps: int) -> Floats:
        """As (step, load, slot). A step needs the forces at its start, the rest at its end."""
        boundary = self._integrator.boundary
        curves = boundary.curves_at(self.schedule.time_step * (self._done + np.arange(steps + 1.0)))
        return np.where(boundary.is_force, curves[:-1], curves[1:])[..., None] * boundary.scales

    def _observe(self, frame: int) -> Frame:
        now = frame_time(self.schedule.end_time, self.schedule.frames, frame)
        engine, boundary = self._engine, self._integrator.boundary
        self._supports.set_at(now)
        engine.set_factors(boundary.factors(now))
        internal, fields = engine.internal_force(), engine.cell_fields()
        if not self._sound(engine.u.owned, internal, *fields.values()):
            raise self._diverged(
                min(self._partition.comm.allgather(self._integrator.divergence(0)))
            )
        rates = self._integrator.rates(now, self._settings.damping)
        residual = self._integrator.residual(internal, now, rates)
        self._monitor.observe(now, internal, residual, fields)
        self._energy.observe(self._done, internal, residual)
        inertia = self._integrator.dirichlet_inertia(rates)
        return self._frame(now, np.where(boundary.free[:, None], 0.0, residual + inertia), fields)

    def _diverged(self, divergence: Divergence) -> RunError:
        dt = self.schedule.time_step
        return RunError(
            f"The solution diverged at time {(self._done + divergence.step) * dt:.4g}, most of "
            f"all at {coordinates(divergence.place)}. The frames before are kept. Check the units "
            f"of the material and the loads, or set a solver.time_step below {dt:.3g}."
        )
