"""The displacements and forces that are prescribed to the nodes of one rank."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.model._blocks import NONE
from tsm_fenicsx.model._model import Model
from tsm_fenicsx.model._supports import PINNED


@dataclass(frozen=True)
class Prescribed:
    """Each entry is a value on one unknown, which the factor of one load multiplies."""

    nodes: Indices
    axes: Indices
    loads: Indices
    values: Floats

    @property
    def unknowns(self) -> Any:
        """Picks (entry, slot) from (node, slot, axis)."""
        return self.nodes, slice(None), self.axes

    def times(self, factors: Floats) -> Floats:
        """From (load, slot) to (entry, slot)."""
        return self.values[:, None] * factors[self.loads]


class BoundaryConditions:
    """On the owned nodes. `factors` are always (load, slot): a curve's value times its scale."""

    def __init__(self, model: Model, partition: Partition) -> None:
        file_nodes = partition.file_nodes[: partition.owned]
        dirichlet_of = model.dirichlet_of[file_nodes].astype(np.int64)
        self.free = dirichlet_of == NONE
        nodes, axes = np.nonzero(~self.free)
        values = np.zeros(len(nodes))
        for index, load in enumerate(model.loads):
            if load.loaded_nodes is None:
                own = dirichlet_of[nodes, axes] == index
                values[own] = load.amplitude[axes[own]]
        loads = dirichlet_of[nodes, axes].clip(min=0)  # without one, any factor multiplies zero
        self.dirichlet = Prescribed(nodes, axes, loads, values)
        self.external = _forces(model, file_nodes)
        self.curves = [load.curve for load in model.loads]
        self.is_force = np.array([load.loaded_nodes is not None for load in model.loads])
        self._acts = self.is_force | [load.amplitude.any() for load in model.loads]
        self.pinned = dirichlet_of == PINNED
        # While supports change: what is added to the prescribed values, and forces that fade.
        self.handover: tuple[Floats, Floats] | None = None
        self.restart(model)

    def restart(self, model: Model) -> None:
        self.scales = np.vstack([model.slots(load.scale) for load in model.loads])

    def curves_at(self, times: Floats) -> Floats:
        """As (time, load)."""
        return np.column_stack([curve.value(times) for curve in self.curves])

    def factors(self, time: float) -> Floats:
        return self.curves_at(np.array([time])).T * self.scales

    def is_same_at(self, one: float, other: float) -> bool:
        """Whether the loads are. The curve of a support that stays in place does not count."""
        return np.array_equal(*self.curves_at(np.array([one, other]))[:, self._acts])

    def impose(self, u: Floats, factors: Floats) -> None:
        u[self.dirichlet.unknowns] = self.dirichlet.times(factors)
        if self.handover:
            u[self.dirichlet.unknowns] += self.handover[0][self.dirichlet.unknowns]

    def subtract_forces(self, force: Floats, factors: Floats) -> None:
        """Turns the internal force into the residual."""
        np.subtract.at(force, self.external.unknowns, self.external.times(factors))
        if self.handover:
            force -= self.handover[1]

    def conjugates(self, u: Floats, residual: Floats) -> Floats:
        """Term 0 of the force along each displacement, and of minus u along each force."""
        dirichlet, external = (
            np.bincount(each.loads, each.values * field[each.unknowns][:, 0], len(self.curves))
            for each, field in ((self.dirichlet, residual), (self.external, u))
        )
        return dirichlet - external


def _forces(model: Model, file_nodes: Indices) -> Prescribed:
    local = np.full(len(model.dirichlet_of), NONE)
    local[file_nodes] = np.arange(len(file_nodes))
    none = np.empty(0, dtype=np.int64)
    parts = [(none, none, none, np.empty(0))]
    for index, load in enumerate(model.loads):
        if load.loaded_nodes is not None:
            rows, axes = np.nonzero(load.amplitude * (local[load.loaded_nodes] != NONE)[:, None])
            which = np.full(len(rows), index)
            parts.append((local[load.loaded_nodes[rows]], axes, which, load.amplitude[rows, axes]))
    return Prescribed(*map(np.concatenate, zip(*parts, strict=True)))
