"""What the time integration asks of an engine, and what both engines share."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from tsm_fenicsx._arrays import Floats, Indices
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.solvers._model import Model
from tsm_fenicsx.solvers._motion import Motion, Step


class Block(Protocol):
    """The cells of one material on this rank, with their state."""

    def add_force(self, dt: float) -> None:
        """Add the internal force at the present u and state, then advance the state by dt."""

    def cell_means(self) -> Floats:
        """The law's fields as (cell, slot, component)."""

    def largest_change(self) -> Floats:
        """Of each component of the state's term 0, in any one step so far."""


class Engine:
    blocks: Sequence[Block]  # one for each material, which a subclass makes

    def __init__(self, model: Model, partition: Partition, motion: Motion) -> None:
        self.model, self.partition, self.motion = model, partition, motion
        material_of = model.material_of[partition.file_cells]
        self.cells: list[Indices] = [
            np.flatnonzero(material_of == index) for index in range(len(model.materials))
        ]

    def move(self, factors: Floats, step: Step) -> None:
        self.motion.move(factors, step)

    def march(self, factors: Floats, step: Step) -> None:
        """Take a step for each row of load factors."""
        for row in factors:
            self._assemble(step.dt)
            self.move(row, step)
            self.motion.u.update_ghosts()

    def internal_force(self) -> Floats:
        """On the owned nodes, as (node, slot, axis). The state stays as it is."""
        self._assemble(dt=0.0)
        force = self.motion.force.owned.copy()
        self.motion.force.owned.fill(0.0)
        return force

    def cell_fields(self) -> dict[str, Floats]:
        """Each field's mean over each cell, as (cell, slot, component)."""
        fields, shape = {}, (len(self.partition.cells), self.model.directions.slots)
        for name, at_rest in self.model.fields_at_rest.items():
            fields[name] = np.zeros((*shape, len(at_rest)))
            fields[name][:, 0] = at_rest
        for material, cells, block in zip(
            self.model.materials, self.cells, self.blocks, strict=True
        ):
            means = block.cell_means()
            for name, at_rest in material.point.fields_at_rest.items():
                fields[name][cells], means = np.split(means, [len(at_rest)], axis=2)
        return fields

    def largest_state_changes(self) -> dict[str, float]:
        """Of each state variable's term 0 on this rank, in any one step so far."""
        largest: dict[str, float] = {}
        for material, block in zip(self.model.materials, self.blocks, strict=True):
            changes = block.largest_change()
            for name, size in material.point.law.state.items():
                own, changes = np.split(changes, [size])
                largest[name] = max(largest.get(name, 0.0), float(own.max()))
        return largest

    def _assemble(self, dt: float) -> None:
        for block in self.blocks:
            block.add_force(dt)
        self.motion.force.add_ghosts_to_owners()
