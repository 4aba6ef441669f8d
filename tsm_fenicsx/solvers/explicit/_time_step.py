"""The critical time step of central differences, and the steps that a run takes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsm_fenicsx.assembly._nodal_vector import NodalVector, noise
from tsm_fenicsx.case._schema import SolverTable
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.common._parallel import summed
from tsm_fenicsx.common._text import significant
from tsm_fenicsx.elements._bulk_viscosity import stable_fraction
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.model._blocks import NONE
from tsm_fenicsx.solvers.explicit._central_differences import CentralDifferences
from tsm_fenicsx.solvers.explicit._element_bound import frequency_bound
from tsm_fenicsx.solvers.explicit._relaxation import Relaxation

_LANCZOS_STEPS = 150
_FOR_A_BOUND, _RISK = 30, 1e-9  # Lanczos steps, and the chance that their bound does not hold
_LARGE = 60_000  # unknowns, from which the other steps take long enough to be worth saving
_AUTOMATIC = 0.9  # of the critical step
_SHORTENED = 0.98
_AT_MOST = 0.995  # Lanczos approaches the highest frequency from below
_MOST_STEPS = 1e12
_PROBE = 1e-8  # a strain so small that any law is linear


class _ElasticStep(NamedTuple):
    length: float
    is_bound: bool


@dataclass(frozen=True)
class Schedule:
    end_time: float
    frames: int
    steps_per_frame: int
    critical_step: float
    relaxation_time: float  # the shortest of any material, or infinite
    is_bound: bool = False  # whether the true critical step may be longer

    @property
    def steps(self) -> int:
        return self.frames * self.steps_per_frame

    @property
    def time_step(self) -> float:
        return self.end_time / self.steps


def schedule_of(
    solver: SolverTable, frames: int, integrator: CentralDifferences, shorten: bool = False
) -> Schedule:
    """An unstable `time_step` is refused, unless it may be shortened."""
    relaxation = Relaxation(integrator.engine.model)
    damped = stable_fraction(solver.bulk_viscosity[0]) if solver.bulk_viscosity else 1.0
    # At finite strain a low bound would halve the step before that is needed.
    enough = math.inf if integrator.engine.model.has_finite_strain else solver.time_step
    for elastic in _bounds_and_step(integrator, solver):
        critical_step = relaxation.critical(damped * elastic.length)
        if enough and enough <= _AT_MOST * critical_step:
            break
    integrator.engine.u.local.fill(0.0)
    longest = solver.time_step or _AUTOMATIC * critical_step
    wanted = min(longest, solver.end_time / frames)
    longest = min(longest, relaxation.longest_step(wanted, at_any_cost=shorten))
    if shorten and longest > _AT_MOST * critical_step:
        longest = min(longest, _SHORTENED * critical_step)
    if not solver.end_time < _MOST_STEPS * longest:
        raise InputError(
            f"solver.end_time: {solver.end_time:g} would take over {_MOST_STEPS:.0e} steps of "
            f"{longest:.3g}. Check the units of the mesh, density and moduli, or raise "
            "solver.mass_scaling or solver.time_step."
        )
    steps_per_frame = max(1, math.ceil(solver.end_time / frames / longest * (1 - 1e-12)))
    schedule = Schedule(
        solver.end_time, frames, steps_per_frame, critical_step, relaxation.time, elastic.is_bound
    )
    if schedule.time_step > _AT_MOST * critical_step:
        scaling = solver.mass_scaling * (min(longest, wanted) / (_AUTOMATIC * critical_step)) ** 2
        raise InputError(
            f"solver.time_step: {longest:g} is unstable, as the critical step of this mesh and "
            f"material is {critical_step:.3g}. Set it to {_AUTOMATIC * critical_step:.3g}, "
            "or leave it out to have it chosen. "
            f"mass_scaling = {significant(scaling, 3)} would make it stable too, but adds forces "
            "of its own."
        )
    return schedule


def _bounds_and_step(integrator: CentralDifferences, solver: SolverTable) -> Iterator[_ElasticStep]:
    """The cells' own bound comes first where it may be enough, since it needs no iteration."""
    engine = integrator.engine
    may_do = solver.time_step and not engine.model.has_finite_strain and _is_large(engine.partition)
    if may_do and 0 < (frequency := frequency_bound(engine, solver.mass_scaling)) < math.inf:
        yield _ElasticStep(float(f"{2 / frequency:.4g}"), is_bound=True)
    yield from _elastic_steps(integrator)


def _is_large(partition: Partition) -> bool:
    return partition.dim * partition.index_map.size_global > _LARGE


def _elastic_steps(integrator: CentralDifferences) -> Iterator[_ElasticStep]:
    """2 / ω for the highest frequency of the body at rest, after a lower bound if that is large.

    All terms share ω, and damage and constraints only lower it. u must be zero, and is changed.
    """
    engine, partition = integrator.engine, integrator.engine.partition
    comm, nodes = partition.comm, partition.file_nodes[: partition.owned]
    free = np.any([phase.dirichlet_of[nodes] == NONE for phase in engine.model.phases], axis=0)
    any_free = comm.allreduce(int(free.sum())) > 0
    mass = np.where(integrator.mass[:, :1] > 0, integrator.mass[:, :1], np.inf)
    scale = (free if any_free else np.ones_like(free)) / np.sqrt(mass)
    contacts = [each.closed_stiffness() for each in engine.contacts]
    pressed = NodalVector(partition, 1, partition.dim)
    extents = np.ptp(partition.points[partition.cells], axis=1)
    smallest_cell = min(comm.allgather(extents.min(initial=np.inf)))
    amplitude = _PROBE * smallest_cell / max(comm.allgather(scale.max(initial=0.0)))

    def dot(first: Floats, second: Floats) -> float:
        return float(summed(comm, np.einsum("ni,ni", first, second)[None])[0])

    def stiffness_over_mass(vector: Floats) -> Floats:
        engine.u.owned[:, 0] = amplitude * scale * vector
        engine.u.update_ghosts()
        force = engine.internal_force(higher=False, cells_only=True)[:, 0]
        for stiffness in contacts:
            pressed.local.ravel()[:] = stiffness @ engine.u.local[:, 0].ravel()
            pressed.add_ghosts_to_owners()
            force += pressed.owned[:, 0]
        return scale * force / amplitude

    vector = noise(partition) * (scale > 0)
    unknowns = partition.dim * partition.index_map.size_global
    previous, length = np.zeros_like(vector), math.sqrt(dot(vector, vector))
    diagonal: list[float] = []
    below: list[float] = []
    for _ in range(_LANCZOS_STEPS):
        vector /= length
        image = stiffness_over_mass(vector)
        diagonal.append(dot(image, vector))
        previous, vector = vector, image - diagonal[-1] * vector - length * previous
        below.append(length := math.sqrt(dot(vector, vector)))
        if not length > 1e-10 * max(diagonal):
            break
        if len(diagonal) == _FOR_A_BOUND and _is_large(partition):
            # How far ω² may still rise, after Kuczyński and Woźniakowski (1992).
            root = math.log(1.648 * math.sqrt(unknowns) / _RISK) / (2 * _FOR_A_BOUND - 1)
            yield _ElasticStep(_step_from(diagonal, below, math.sqrt(1 - root**2)), is_bound=True)
    yield _ElasticStep(_step_from(diagonal, below), is_bound=False)


def _step_from(diagonal: list[float], below: list[float], share: float = 1.0) -> float:
    """It is rounded, so that every engine and number of ranks chooses the same."""
    if not (np.isfinite([diagonal, below]).all() and max(diagonal) > 0):
        raise InputError(
            "material: Stiffness over mass is beyond the range of numbers. Check the units of "
            "the mesh, density and moduli."
        )
    highest = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(below[:-1], -1))[-1]
    return float(f"{2 * share / math.sqrt(highest):.4g}")
