"""A solver's arrays in the mesh file's order, so that any number of ranks can take them up."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import getitem
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.assembly._engine import Engine
from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._parallel import on_root
from tsm_fenicsx.common._per_rank import PerRank
from tsm_fenicsx.common._rows import Rows, RowStream, spans


@dataclass(frozen=True)
class OwnRows:
    """A rank's share of an array."""

    shape: tuple[int, ...]  # of the whole
    places: Indices  # in the whole, rising
    values: Floats

    def within(self, span: slice) -> "OwnRows":
        """Its share of these rows."""
        own = slice(*np.searchsorted(self.places, [span.start, span.stop]))
        shape = span.stop - span.start, *self.shape[1:]
        return OwnRows(shape, self.places[own] - span.start, self.values[own])


type Snapshot = dict[str, NDArray[Any] | OwnRows]  # each rank has its own
type StoredSnapshot = Mapping[str, Rows]  # rank 0 has it


class Packer:
    """Every method is collective."""

    def __init__(self, engine: Engine) -> None:
        self._engine, partition = engine, engine.partition
        self._comm = partition.comm
        self._nodes = _Order(
            partition.file_nodes[: partition.owned], len(engine.model.dirichlet_of)
        )
        self._cells = []
        for index, cells in enumerate(engine.cells):
            in_block = np.flatnonzero(engine.model.block_of == index)
            places = np.searchsorted(in_block, partition.file_cells[cells])
            self._cells.append(_Order(places, len(in_block)))

    def pack(
        self, nodal: Mapping[str, Floats], states: Mapping[str, Sequence[Floats]]
    ) -> dict[str, OwnRows]:
        """From arrays over the owned nodes, and from arrays like the state of each block."""
        packed = {name: self._nodes.own_rows(values) for name, values in nodal.items()}
        for name, parts in states.items():
            for index, (block, part) in enumerate(zip(self._engine.blocks, parts, strict=True)):
                packed[f"{name}{index}"] = self._cells[index].own_rows(block.by_cell(part))
        return packed

    def to_root(
        self, packed: Mapping[str, OwnRows], take: Callable[[str, slice, Floats], None]
    ) -> None:
        """Rank 0 takes each array in pieces, with its name and their rows."""
        for name, own in packed.items():
            for span in spans(own.shape):
                shares = self._comm.gather(own.within(span))
                piece = _joined(shares) if shares else np.empty(0)
                on_root(self._comm, partial(take, name, span, piece))

    def unpack(
        self,
        snapshot: StoredSnapshot | None,
        nodal: Mapping[str, Floats],
        states: Mapping[str, Sequence[Floats]],
    ) -> None:
        """Into such arrays."""
        stored = snapshot or {}
        for name, values in nodal.items():
            values[...] = self._received(self._nodes, stored.get(name))
        for name, parts in states.items():
            for index, (block, part) in enumerate(zip(self._engine.blocks, parts, strict=True)):
                block.fill(part, self._received(self._cells[index], stored.get(f"{name}{index}")))

    def numbers(self, snapshot: StoredSnapshot | None) -> dict[str, Any]:
        """What `with_numbers` put in, on every rank."""
        return self._comm.bcast(json.loads(str(snapshot["numbers"])) if snapshot else None)

    def _received(self, order: "_Order", whole: Any) -> Floats:
        """This rank's rows, as the engine orders them."""
        shape = self._comm.bcast(None if whole is None else whole.shape)
        own = order.own_rows(values := np.empty((len(order.rising), *shape[1:])))
        for span in spans(shape):
            piece = self._comm.bcast(on_root(self._comm, partial(getitem, whole, span)))
            share = own.within(span)
            share.values[...] = piece[share.places]
        values[order.rising] = own.values
        return values


def with_numbers(arrays: Mapping[str, OwnRows], frames: int, **numbers: Any) -> Snapshot:
    """`frames` have been handed over before the snapshot."""
    text = json.dumps(numbers | {"frames": frames}, default=lambda value: value.tolist())
    return {**arrays, "frames": np.array(frames), "numbers": np.array(text)}


def streamed(snapshots: PerRank[Snapshot]) -> dict[str, Rows]:
    """On rank 0, which fetches each piece from the ranks when it is asked for."""

    def rows(name: str, span: slice) -> Floats:
        return _joined(snapshots.each(_share, name, span))

    return {
        name: RowStream(own.shape, partial(rows, name)) if isinstance(own, OwnRows) else own
        for name, own in snapshots.own.items()
    }


class _Order:
    """Where a rank's rows stand in the whole array."""

    def __init__(self, places: Indices, count: int) -> None:
        self.rising = np.argsort(places)
        self._places, self._count = places[self.rising], count

    def own_rows(self, values: Floats) -> OwnRows:
        return OwnRows((self._count, *values.shape[1:]), self._places, values[self.rising])


def _share(snapshot: Any, name: str, span: slice) -> OwnRows:
    return snapshot[name].within(span)


def _joined(shares: Sequence[OwnRows]) -> Floats:
    whole = np.empty(shares[0].shape)
    for share in shares:
        whole[share.places] = share.values
    return whole
