"""Central differences at the nodes of one rank."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsm_fenicsx.assembly._boundary_conditions import BoundaryConditions
from tsm_fenicsx.assembly._engine import BlockAssembler, Engine
from tsm_fenicsx.assembly._nodal_vector import NodalVector, owned_points
from tsm_fenicsx.assembly.compiled._compiler import ffi
from tsm_fenicsx.assembly.compiled._engine import CompiledEngine
from tsm_fenicsx.assembly.compiled._memory import Struct, pointer
from tsm_fenicsx.common._arrays import Floats, aligned
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.solvers.explicit._constraint_forces import ConstraintForces


class Coefficients(NamedTuple):
    """v ← decay v − impulse M⁻¹ residual, then u ← u + dt v."""

    dt: float
    decay: float
    impulse: float

    @classmethod
    def central(cls, dt: float, damping: float) -> "Coefficients":
        half = damping * dt / 2
        return cls(dt, decay=(1 - half) / (1 + half), impulse=dt / (1 + half))

    @classmethod
    def first(cls, dt: float, damping: float) -> "Coefficients":
        """v is that of time 0."""
        return cls(dt, decay=1 - damping * dt / 2, impulse=dt / 2)


class Divergence(NamedTuple):
    """Where the motion first left the range of numbers."""

    step: int
    minus_speed: float  # so that the least of several is the worst
    place: tuple[float, ...]


class CentralDifferences:
    """The engine's u belongs to a whole step, v to the half step before."""

    def __init__(self, engine: Engine, mass_scaling: float) -> None:
        self.engine, self._mass_scaling = engine, mass_scaling
        self.boundary = BoundaryConditions(engine.model, engine.partition)
        self._unit_mass = [_unit_mass(block, engine.partition) for block in engine.blocks]
        self._gained_mass = [_gained_mass(block, engine) for block in engine.blocks]
        self._lumped = NodalVector(engine.partition, engine.model.directions.slots, 1)
        self.mass = self._lumped.owned[:, :, 0]  # (node, slot)
        self.v, self.inverse_mass, self.counted_mass = (
            aligned(engine.u.owned.shape) for _ in range(3)
        )
        self.restart()

    def restart(self) -> None:
        """Back to rest, with the values of the engine's model."""
        self.v.fill(0.0)
        self._lump_mass()
        self.take_supports()

    def take_supports(self) -> None:
        """Those that hold in the engine's model now."""
        if len(self.engine.model.phases) > 1:
            self.boundary = BoundaryConditions(self.engine.model, self.engine.partition)
        self.boundary.restart(self.engine.model)
        # Zero keeps the velocity of a Dirichlet unknown at zero.
        own = np.where(self.mass[:, :1] > 0, self.mass[:, :1], np.inf)  # extra nodes have none
        self.inverse_mass[:] = (self.boundary.free / own)[:, None]
        self.counted_mass[:, 0] = self.boundary.free * self.mass[:, :1]
        self.mass_ratio = self.mass / own if self.mass[:, 1:].any() else None
        self.constraints = (
            ConstraintForces(self.engine, self.mass) if self.engine.model.constraints else None
        )

    def start(self) -> None:
        """Sets u and v of time 0."""
        engine, partition = self.engine, self.engine.partition
        self.boundary.impose(engine.u.owned, self.boundary.factors(0.0))
        if self.constraints:
            self.constraints.follow(engine.u.owned)
        engine.u.update_ghosts()
        for load, scale in zip(engine.model.loads, self.boundary.scales, strict=True):
            if len(load.velocity):
                velocity = (
                    load.velocity[partition.file_nodes[: partition.owned]] * self.boundary.free
                )
                self.v += velocity[:, None] * scale[:, None]

    def march(self, factors: Floats, history: Floats, step: Coefficients) -> Divergence | None:
        """A step for each row of (step, load, slot). Returns this rank's divergence, if any."""
        divergence, engine = None, self.engine
        move = self._move_with_constraints if self.constraints else self.move
        for index, (row, energy_terms) in enumerate(zip(factors, history, strict=True)):
            if engine.needs_factors:
                engine.set_factors(row)
            engine.advance(step.dt)
            if not move(row, energy_terms, step):
                divergence = divergence or self.divergence(index)
            engine.u.update_ghosts()
        return divergence

    def move(self, factors: Floats, energy_terms: Floats, step: Coefficients) -> bool:
        """What `move_nodes` does in C."""
        u, force = self.engine.u.owned, self.engine.force.owned
        directions = self.engine.model.directions
        self.boundary.subtract_forces(force, factors)
        energy_terms[:-2] = self.boundary.conjugates(u, force)
        if self.boundary.handover:
            self.last_residual = force[:, 0].copy()
        if self.mass_ratio is not None:
            of = directions.slots_of
            for k in range(1, directions.order + 1):
                for j in range(1, k + 1):
                    force[:, of(k)] -= self.mass_ratio[:, of(j), None] * force[:, of(k - j)]
        now = self.velocity_now(force, step)
        energy_terms[-2:] = (self.counted_mass * now**2).sum(), (now * force)[:, 0].sum()
        self.v[:] = step.decay * self.v - step.impulse * self.inverse_mass * force
        u += step.dt * self.v
        force.fill(0.0)
        self.boundary.impose(u, factors)
        return bool(energy_terms[-2] < 1e300)

    def _move_with_constraints(
        self, factors: Floats, energy_terms: Floats, step: Coefficients
    ) -> bool:
        assert self.constraints
        force, external = self.engine.force.owned, np.zeros_like(self.v)
        self.boundary.subtract_forces(external, factors)
        self.boundary.impose(
            coasting := self.engine.u.owned + step.dt * step.decay * self.v, factors
        )
        force += external
        goal = self.constraints.in_a_step(force, coasting, 1 / (step.dt * step.impulse))
        force -= external
        sound = self.move(factors, energy_terms, step)
        self.constraints.arrive(goal)
        return sound

    def residual(self, internal: Floats, time: float, rates: Floats) -> Floats:
        """With the forces of the constraints. `rates` is a + c v of each load's curve."""
        self.boundary.subtract_forces(residual := internal.copy(), self.boundary.factors(time))
        if self.constraints:
            self.boundary.impose(
                prescribed := np.zeros_like(self.v), rates[:, None] * self.boundary.scales
            )
            self.constraints.at_a_frame(residual, prescribed)
        return residual

    def rates(self, time: float, damping: float) -> Floats:
        """a + c v of each load's curve."""
        curves = self.boundary.curves
        return np.array(
            [each.acceleration(time) + damping * each.velocity(time) for each in curves]
        )

    def velocity_now(self, residual: Floats, step: Coefficients) -> Floats:
        """The mean of the half steps before and after."""
        return ((1 + step.decay) * self.v - step.impulse * self.inverse_mass * residual) / 2

    def divergence(self, step: int) -> Divergence:
        speeds = np.nan_to_num(np.abs(self.v), nan=np.inf).max(axis=(1, 2))
        if not len(speeds):
            return Divergence(step, 0.0, ())
        place = owned_points(self.engine.partition)[speeds.argmax()]
        return Divergence(step, -speeds.max(), tuple(place))

    def dirichlet_inertia(self, rates: Floats) -> Floats:
        """M (a + c v) on the Dirichlet unknowns. `rates` is a + c v of each load's curve."""
        dirichlet, forces = self.boundary.dirichlet, np.zeros_like(self.v)
        forces[dirichlet.unknowns] = self.engine.model.directions.product(
            self.mass[dirichlet.nodes], dirichlet.times(rates[:, None] * self.boundary.scales)
        )
        return forces

    def _lump_mass(self) -> None:
        model, partition, mass = self.engine.model, self.engine.partition, self._lumped.local
        mass.fill(0.0)
        for block, unit_mass, gains in zip(
            self.engine.blocks, self._unit_mass, self._gained_mass, strict=True
        ):
            scaled, cells = model.materials[block.block.material].density, block.cells
            density = self._mass_scaling * model.slots(scaled, partition.file_cells[cells])
            for slot in np.flatnonzero(density.any(axis=0)):
                masses = unit_mass * density[:, [slot]]
                mass[:, slot, 0] += np.bincount(block.nodes.ravel(), masses.ravel(), len(mass))
            if self.engine.moved_loads:
                gained = np.tensordot(gains, self.engine.moved_loads.monomials, (0, 0))
                np.add.at(
                    mass[:, :, 0], block.nodes, model.directions.product(gained, density[:, None])
                )
        self._lumped.add_ghosts_to_owners()


def _gained_mass(block: BlockAssembler, engine: Engine) -> Floats:
    """With a random geometry, as (monomial, cell, node)."""

    def unit_mass(change: Floats, thickness: float) -> Floats:
        points = (engine.partition.points + change[engine.partition.file_nodes])[block.nodes]
        section = replace(block.element.section, thickness=thickness)
        return block.kind.lumped_mass(section.volumes(block.kind, points))

    return engine.model.shape.polynomial(unit_mass) if engine.model.shape else np.empty(0)


def _unit_mass(block: BlockAssembler, partition: Partition) -> Floats:
    """As (cell, node). It takes full integration, whatever the formulation does."""
    volumes = block.volumes
    if volumes.shape[1] != len(block.kind.quadrature[1]):
        volumes = block.element.section.volumes(block.kind, partition.points[block.nodes])
    return block.kind.lumped_mass(volumes)


class CompiledCentralDifferences(CentralDifferences):
    engine: CompiledEngine

    def take_supports(self) -> None:
        super().take_supports()
        nodes, slots, dim = self.v.shape
        self._dirichlet, self._external = (
            Struct(
                "Prescribed",
                count=len(each.nodes),
                nonzero=np.count_nonzero(each.values),
                at=(each.nodes * slots * dim + each.axes)[order],
                load=each.loads[order],
                value=each.values[order],
            )
            for each in (self.boundary.dirichlet, self.boundary.external)
            for order in [np.argsort(each.values == 0, kind="stable")]
        )
        self._struct = Struct(
            "Nodes",
            nodes=nodes,
            slots=slots,
            dim=dim,
            order=self.engine.model.directions.order,
            loads=len(self.boundary.curves),
            u=self.engine.u.local,
            v=self.v,
            force=self.engine.force.local,
            inverse_mass=self.inverse_mass,
            counted_mass=self.counted_mass,
            mass_ratio=ffi.NULL if self.mass_ratio is None else self.mass_ratio,
            dirichlet=self._dirichlet.c,
            external=self._external.c,
        )

    def move(self, factors: Floats, energy_terms: Floats, step: Coefficients) -> bool:
        if self.boundary.handover:
            return super().move(factors, energy_terms, step)
        arrays = pointer(factors), pointer(energy_terms)
        return self.engine.nodes_library.move_nodes(self._struct.c, *arrays, *step)

    def march(self, factors: Floats, history: Floats, step: Coefficients) -> Divergence | None:
        in_python = self.engine.needs_factors or self.constraints or self.boundary.handover
        if self.engine.partition.comm.size > 1 or in_python:
            return super().march(factors, history, step)
        blocks = [block.stepping(block.state) for block in self.engine.blocks]
        loop = len(factors), pointer(factors), pointer(history), *step
        sound = self.engine.nodes_library.march(self._struct.c, blocks, len(blocks), *loop)
        return self.divergence(sound) if sound < len(factors) else None
