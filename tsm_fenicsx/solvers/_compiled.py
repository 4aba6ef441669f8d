"""The fast engine: packs the cells for the generated kernel, and calls it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx._arrays import Floats, Indices
from tsm_fenicsx._parallel import on_root, together
from tsm_fenicsx.kernel._compiler import Compiler, ffi
from tsm_fenicsx.kernel._source import cells_source, nodes_source
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.solvers._engine import Engine
from tsm_fenicsx.solvers._model import Material, Model
from tsm_fenicsx.solvers._motion import Motion, Step

_CACHE_LINE = 64


class CompiledEngine(Engine):
    def __init__(self, model: Model, partition: Partition, motion: Motion) -> None:
        super().__init__(model, partition, motion)
        loaded = on_root(partition.comm, self._load)  # the others then find it in the cache
        lanes, self._nodes, libraries = together(partition.comm, lambda: loaded or self._load())
        self.blocks: list[_Block] = [
            _Block(self, *parts, lanes)
            for parts in zip(model.materials, self.cells, libraries, strict=True)
        ]
        _, slots, dim = motion.v.shape
        self._motion = _Struct(
            "Motion",
            nodes=partition.owned,
            slots=slots,
            dim=dim,
            order=model.directions.order,
            driven=len(motion.driven_by),
            loads=len(model.loads),
            u=motion.u.local,
            v=motion.v,
            force=motion.force.local,
            inverse_mass=motion.inverse_mass,
            mass_ratio=ffi.NULL if motion.mass_ratio is None else motion.mass_ratio,
            driven_at=motion.driven_nodes * slots * dim + motion.driven_axes,
            driven_by=motion.driven_by,
            amplitude=np.ascontiguousarray(motion.amplitude),
        )

    def move(self, factors: Floats, step: Step) -> None:
        self._nodes.move_nodes(self._motion.c, _pointer(factors), step.dt, step.keep, step.gain)

    def march(self, factors: Floats, step: Step) -> None:
        if self.partition.comm.size > 1:
            super().march(factors, step)
            return
        blocks = [block.struct.c for block in self.blocks]
        loop = len(factors), _pointer(factors), step.dt, step.keep, step.gain
        self._nodes.march(self._motion.c, blocks, len(blocks), *loop)

    def _load(self) -> tuple[int, Any, list[Any]]:
        compiler, kind, order = Compiler(), self.partition.kind, self.model.directions.order
        gradients = kind.gradients(kind.quadrature[0])
        libraries = [
            compiler.load(cells_source(material.point, order, gradients, compiler.lanes))
            for material in self.model.materials
        ]
        return compiler.lanes, compiler.load(nodes_source()), libraries


class _Block:
    def __init__(
        self, engine: Engine, material: Material, cells: Indices, library: Any, lanes: int
    ) -> None:
        kind, directions = engine.partition.kind, engine.model.directions
        self._library = library
        self._u, self._force = _pointer(engine.motion.u.local), _pointer(engine.motion.force.local)

        # The last batch is filled up with copies of cells, which have no volume.
        batches = -(-len(cells) // lanes)
        filled = np.resize(cells, batches * lanes)
        jacobians = kind.jacobians(engine.partition.corners[filled])
        volumes = engine.model.thickness * kind.volumes(jacobians)
        volumes[len(cells) :] = 0.0
        self._volumes = volumes[: len(cells)].sum(axis=1)
        inverses = np.linalg.inv(jacobians).reshape(*volumes.shape, kind.dim**2)

        states = material.point.state_size
        self._integrals = _aligned((batches, directions.slots, material.point.field_size, lanes))
        self._largest_change = _aligned((states, lanes))
        self.struct = _Struct(
            "Block",
            batches=batches,
            directions=directions.count,
            nodes=_in_batches(engine.partition.cells[filled].astype(np.int32), lanes),
            geometry=_in_batches(np.dstack([inverses, volumes]), lanes),
            parameters=material.parameters,
            state=_aligned((batches, directions.slots, volumes.shape[1], states, lanes)),
            largest_change=self._largest_change,
            internal_force=library.internal_force,
        )

    def add_force(self, dt: float) -> None:
        self._library.internal_force(self.struct.c, self._u, self._force, dt)

    def cell_means(self) -> Floats:
        self._integrals.fill(0.0)
        self._library.cell_integrals(self.struct.c, self._u, _pointer(self._integrals))
        by_cell = np.moveaxis(self._integrals, -1, 1).reshape(-1, *self._integrals.shape[1:3])
        return by_cell[: len(self._volumes)] / self._volumes[:, None, None]

    def largest_change(self) -> Floats:
        return self._largest_change.max(axis=1)


class _Struct:
    """A C struct, which keeps alive the arrays that it points to."""

    def __init__(self, name: str, **members: Any) -> None:
        self._members = {
            key: _pointer(value) if isinstance(value, np.ndarray) else value
            for key, value in members.items()
        }
        self.c = ffi.new(f"{name} *", self._members)


def _pointer(array: NDArray[Any]) -> Any:
    """cffi refuses an array that is not contiguous, and a pointer of the wrong type."""
    c_type = {"float64": "double[]", "int32": "int32_t[]", "int64": "int64_t[]"}[array.dtype.name]
    return ffi.from_buffer(c_type, array)


def _aligned(shape: tuple[int, ...], dtype: Any = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no SIMD vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def _in_batches(by_cell: NDArray[Any], lanes: int) -> NDArray[Any]:
    """From (cell, ...) to (batch, ..., lane)."""
    batched = np.moveaxis(by_cell.reshape(-1, lanes, *by_cell.shape[1:]), 1, -1)
    packed = _aligned(batched.shape, batched.dtype)
    packed[...] = batched
    return packed
