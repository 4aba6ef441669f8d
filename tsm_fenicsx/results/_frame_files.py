"""A frame's .vtu and .npz files. Rank 0 lays them out, and every rank writes its slice."""

import contextlib
import os
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._per_rank import PerRank, Team
from tsm_fenicsx.common._rows import Rows, even_starts
from tsm_fenicsx.common._spread_rows import SpreadRows
from tsm_fenicsx.io._files import draft_beside, whole_file
from tsm_fenicsx.io._npz import npz_heads
from tsm_fenicsx.io._shared_files import laid_out
from tsm_fenicsx.io._vtk import mesh_arrays, vtu_heads
from tsm_fenicsx.results._field_writer import FieldWriter, PieceSizes
from tsm_fenicsx.results.quantities._observation import ON_NODES, Key, Observation
from tsm_fenicsx.results.statistics._estimates import Described, Statistics
from tsm_fenicsx.results.statistics._key_results import SliceExtremes
from tsm_fenicsx.results.storage import _layout as layout


class FrameFiles:
    def __init__(
        self,
        folder: Path,
        mesh: Mapping[str, Rows],
        statistics: Statistics,
        fields: list[str],
        writers: PerRank[FieldWriter] | None,
    ) -> None:
        """Without `writers`, or where they cannot share the work, rank 0 has whole frames."""
        self._folder, self._counts = folder.absolute(), (len(mesh["points"]), len(mesh["cells"]))
        if writers and _can_share(self._folder, min(self._counts), writers):
            ranks = writers.team.size
            self.starts = [even_starts(count, ranks) for count in self._counts]
            writers.each(_cut, *self.starts)
        else:
            ranks, alone = 1, Team()
            writers = PerRank(alone, FieldWriter(alone))
            self.starts = [[0, count] for count in self._counts]
        self.writers = writers
        arrays = mesh_arrays(mesh) if fields else {}
        parts = [_by_rank(rows, ranks) for rows in arrays.values()]
        common = statistics.ensemble, statistics.wanted, fields, list(arrays)
        by_rank = [(*common, *(each[rank] for each in parts)) for rank in range(ranks)]
        writers.each_with(FieldWriter.prepare, by_rank)

    def describe(self, own: Observation) -> tuple[dict[Key, Described], list[SliceExtremes]]:
        """The statistics of rank 0's observation, and the extremes in the others' slices."""
        others = [(None,)] * (self.writers.team.size - 1)
        found = self.writers.each_with(FieldWriter.describe, [(own,), *others])
        self._sizes: list[PieceSizes] = [sizes for sizes, _ in found]
        return self.writers.own.described, [extremes for _, extremes in found if extremes]

    def write(self, frame: int, time: float, whole: Mapping[str, NDArray[Any]]) -> None:
        """What was described last. The .npz file also gets the `whole` arrays."""
        own, ranks = self.writers.own, len(self._sizes)
        blocks, terms = (
            np.array(each, dtype=np.int64).reshape(ranks, -1, 2).transpose(2, 0, 1)
            for each in zip(*self._sizes, strict=True)
        )
        shapes = {
            name: (len(each), self._counts[name not in ON_NODES], each.shape[2])
            for name, each in own.terms.items()
        }
        vtu = vtu_heads(*self._counts, own.blocks, *blocks) if own.blocks else [b""]
        npz = npz_heads({"time": np.array(time), **whole}, shapes, *terms)
        layouts = [laid_out(vtu, blocks[1]), laid_out(npz, terms[0])]
        with contextlib.ExitStack() as files:
            drafts = [
                self._empty_draft(name, files) if is_wanted else None
                for name, is_wanted in (
                    (layout.fields_file(frame), own.blocks),
                    (layout.terms_file(frame), whole or shapes),
                )
            ]
            by_rank = zip(*layouts, strict=True)
            self.writers.each_with(FieldWriter.write, [(drafts, each) for each in by_rank])

    def _empty_draft(self, name: str, files: contextlib.ExitStack) -> Path:
        (draft := files.enter_context(whole_file(self._folder / name))).touch()
        return draft


def _can_share(folder: Path, rows: int, writers: PerRank[FieldWriter]) -> bool:
    """Each rank needs some rows, and the folder, which may lie on a disk of rank 0's host."""
    if writers.team.size == 1 or rows <= (writers.team.size - 1) ** 2:
        return False
    (token := draft_beside(folder / "token")).touch()
    try:
        return all(writers.each(_may_write, token))
    finally:
        token.unlink()


def _may_write(_: FieldWriter, path: Path) -> bool:
    return os.access(path, os.W_OK)


def _cut(writer: FieldWriter, node_starts: list[int], cell_starts: list[int]) -> None:
    assert writer.source
    writer.source.partition.slice_at(node_starts, cell_starts)


def _by_rank(rows: Rows, ranks: int) -> list[Any]:
    """For each rank's task, its even share."""
    starts = even_starts(len(rows), ranks)
    if isinstance(rows, SpreadRows) and ranks > 1:
        return [rows.cut_at(starts).runs] * ranks
    return [rows[first:last] for first, last in pairwise(starts)]
