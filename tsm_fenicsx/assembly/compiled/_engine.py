"""The fast engine: packs the cells for the generated kernel, and calls it."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from tsm_fenicsx.assembly._engine import BlockAssembler, Engine
from tsm_fenicsx.assembly.compiled._compiler import Compiler
from tsm_fenicsx.assembly.compiled._memory import Struct, in_batches, pointer
from tsm_fenicsx.assembly.compiled._source import forces_source, nodes_source
from tsm_fenicsx.common._arrays import Floats, Indices, aligned
from tsm_fenicsx.common._parallel import collective, on_root
from tsm_fenicsx.elements._element import Element, width_of
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.model._blocks import ElementBlock
from tsm_fenicsx.model._model import Model

_BATCHES_AT_A_TIME = 256  # whose temporary arrays stay in the processor's cache


class CompiledEngine(Engine):
    def __init__(self, model: Model, partition: Partition) -> None:
        super().__init__(model, partition)
        order = model.directions.order
        self.lanes = collective(partition.comm, lambda: self._compiler.lanes)
        self.nodes_library, *libraries = self.libraries(
            lambda: [nodes_source(), *self.sources(partial(forces_source, order=order))]
        )
        self.blocks: list[CompiledBlock] = [
            CompiledBlock(self, *parts)
            for parts in zip(model.blocks, self.cells, libraries, strict=True)
        ]
        self.restart(model)

    @cached_property
    def _compiler(self) -> Compiler:
        return Compiler()

    def sources(self, source: Callable[..., str]) -> list[str]:
        """One for each block."""
        return [source(block.element, lanes=self.lanes) for block in self.model.blocks]

    def libraries(self, sources: Callable[[], list[str]]) -> list[Any]:
        """Collective. Rank 0 builds first, and the others then find them in the cache."""

        def load() -> list[Any]:
            return [self._compiler.load(source) for source in sources()]

        loaded = on_root(self.partition.comm, load)
        return collective(self.partition.comm, lambda: loaded or load())


class CompiledBlock(BlockAssembler):
    def __init__(
        self, engine: CompiledEngine, block: ElementBlock, cells: Indices, library: Any
    ) -> None:
        super().__init__(block, cells, engine.partition)
        directions, lanes = engine.model.directions, engine.lanes
        self._library, self._lanes = library, lanes
        self._u, self._force = pointer(engine.u.local), pointer(engine.force.local)

        # The last batch is filled up with copies of cells, which have no volume.
        batches = -(-len(cells) // lanes)
        self._filled = np.resize(np.arange(len(cells)), batches * lanes)
        geometry = _geometry(self.element, engine, self.nodes[self._filled], lanes)
        geometry[-1:, :, -1, len(cells) % lanes or lanes :] = 0.0
        self._volumes = geometry[:, :, -1]
        self._cell_volumes = self.volumes.sum(axis=1)

        states, fields = self.element.state_size, width_of(self.element.outputs["fields"])
        self._integrals = aligned((batches, directions.slots, fields, lanes))
        self.state = aligned((batches, directions.slots, geometry.shape[1], states, lanes))
        self.largest_change = aligned((states, lanes))
        self._struct = Struct(
            "Block",
            batches=batches,
            slots=directions.slots,
            nodes=in_batches(self.nodes[self._filled].astype(np.int32), lanes),
            scalars=self.scalars,
            geometry=geometry,
            state=self.state,
            largest_change=self.largest_change,
            internal_force=library.internal_force,
        )
        self.c = self._struct.c

    @property
    def volumes(self) -> Floats:
        return self.by_cell(self._volumes)

    def set_parameters(self, parameters: Floats) -> None:
        varying = len(parameters) > 1
        rows = self._filled if varying else np.zeros(self._lanes * len(parameters), dtype=int)
        self._parameters = pointer(in_batches(parameters[rows], self._lanes))
        self.c.parameters, self.c.varying = self._parameters, varying

    def stepping(self, changed: Floats, higher: bool = True) -> Any:
        """The C struct, set up for `internal_force`."""
        self.c.changed, self.c.higher, self.c.frozen = pointer(changed), higher, self.frozen
        return self.c

    def add_force(self, dt: float, changed: Floats, higher: bool = True) -> None:
        self._library.internal_force(self.stepping(changed, higher), self._u, self._force, dt)

    def cell_means(self) -> Floats:
        self._integrals.fill(0.0)
        self._library.cell_integrals(self.stepping(self.state), self._u, pointer(self._integrals))
        return self.by_cell(self._integrals) / self._cell_volumes[:, None, None]

    def add_nodal_stress(self, sums: Floats) -> None:
        self._library.stress_at_nodes(self.stepping(self.state), self._u, pointer(sums))


def _geometry(element: Element, engine: Engine, nodes: Indices, lanes: int) -> Floats:
    """As `Block` in interface.h describes it."""
    count = len(element.formulation.quadrature[1])
    geometry = aligned((len(nodes) // lanes, count, element.geometry_size, lanes))
    for start in range(0, len(geometry), _BATCHES_AT_A_TIME):
        own = nodes[start * lanes : (start + _BATCHES_AT_A_TIME) * lanes]
        named = element.geometry(
            engine.partition.points[own], engine.temperatures[own], engine.velocities[own]
        )
        left = np.moveaxis(geometry[start : start + _BATCHES_AT_A_TIME], -1, 1)
        for values in named.values():
            columns = values.reshape(*left.shape[:3], -1)
            left[..., : columns.shape[3]], left = columns, left[..., columns.shape[3] :]
    return geometry
