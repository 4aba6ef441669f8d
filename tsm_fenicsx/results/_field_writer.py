"""A rank's share of a frame's output: the statistics of its slice, and its bytes of the files."""

import zlib
from collections.abc import Buffer, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.case._statistics_keys import StatisticsKeys
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import RunError
from tsm_fenicsx.common._per_rank import Team
from tsm_fenicsx.io._files import sync
from tsm_fenicsx.io._shared_files import FileShare, write_share
from tsm_fenicsx.io._vtk import ArrayBlock, field_blocks, mesh_blocks
from tsm_fenicsx.results.quantities._observation import (
    FIELD,
    MISES,
    NODAL_STRESS,
    ON_NODES,
    Key,
    Observation,
)
from tsm_fenicsx.results.quantities._slices import FrameSlice
from tsm_fenicsx.results.statistics._estimates import Described, Statistics
from tsm_fenicsx.results.statistics._key_results import SliceExtremes, slice_extremes
from tsm_fenicsx.results.statistics._mises import mises_moments
from tsm_fenicsx.uq.surrogates._ensemble import Ensemble
from tsm_fenicsx.uq.surrogates._polynomial import TaylorBasis

_LARGEST = 1e150  # whose square, in a norm, is still finite


class PieceSizes(NamedTuple):
    """What rank 0 must know of a rank's pieces to lay the files out."""

    blocks: list[tuple[int, int]]  # of the .vtu file: their bytes before and after packing
    terms: list[tuple[int, int]]  # of the .npz file: their bytes, and their CRC-32


class FieldWriter:
    """Its methods are tasks. Rank 0's observation has the history and the lines too."""

    def __init__(self, team: Team, source: FrameSlice | None = None) -> None:
        self._team, self.source = team, source
        self.described: dict[Key, Described] = {}
        self.blocks: list[ArrayBlock] = []
        self.terms: dict[str, Floats] = {}
        self._stress: Floats | None = None  # at the nodes, in the frame at hand
        self._largest_stress: Floats | None = None

    def prepare(
        self,
        ensemble: Ensemble,
        wanted: StatisticsKeys,
        fields: list[str],
        names: list[str],
        *mesh: NDArray[Any],
    ) -> None:
        """`mesh` is this rank's part of the `mesh_arrays` of these names."""
        self._statistics = Statistics(ensemble, wanted, self._team)
        self._fields, self._mesh = fields, mesh_blocks(dict(zip(names, mesh, strict=True)))

    def describe(self, own: Observation | None) -> tuple[PieceSizes, SliceExtremes | None]:
        """Of this observation, or else of the slice at hand."""
        observation = own or self._source.observation
        self._stress = observation.all_fields.get(NODAL_STRESS)
        self.described = dict(self._statistics.of(observation, self._fields))
        _check_finite(self.described, observation.time)
        self.blocks = [*self._field_blocks(), *self._mesh] if self._fields else []
        self.terms = {
            key.field: np.ascontiguousarray(terms, dtype=float)
            for key, terms in observation.values.items()
            if key.kind == FIELD
            and key.field in self._fields
            and isinstance(self._statistics.ensemble, TaylorBasis)
        }
        sizes = PieceSizes(
            [(each.size, len(each.packed)) for each in self.blocks],
            [
                (term.nbytes, zlib.crc32(term.data))
                for terms in self.terms.values()
                for term in terms
            ],
        )
        return sizes, None if own else slice_extremes(self._statistics, observation, self.described)

    def write(self, drafts: Sequence[Path | None], shares: Sequence[FileShare]) -> None:
        """Each argument is for the .vtu file and then the .npz file."""
        pieces: list[list[Buffer]] = [
            [each.packed for each in self.blocks],
            [term.data for terms in self.terms.values() for term in terms],
        ]
        self.described, self.blocks, self.terms = {}, [], {}
        # A local file takes one writer at a time, so half of the ranks begin with the other.
        for file in (1, 0) if self._team.rank % 2 else (0, 1):
            if draft := drafts[file]:
                write_share(draft, shares[file], pieces[file], self._team.size > 1)

    def end_frame(self, has_largest_mises: bool) -> None:
        if has_largest_mises:
            self._largest_stress = self._stress
        self._stress = None

    def mises_map(self) -> Floats:
        """In the frame of the largest von Mises stress. It is too dear for every frame."""
        stress, self._largest_stress = self._largest_stress, None
        assert stress is not None
        return mises_moments(self._statistics.ensemble, stress)

    def sync(self, paths: Sequence[Path]) -> None:
        """Each host has its own cache of a shared file."""
        for path in paths:
            sync(path)

    @property
    def _source(self) -> FrameSlice:
        assert self.source
        return self.source

    def _field_blocks(self) -> list[ArrayBlock]:
        nodal: dict[str, Floats] = {}
        cells: dict[str, Floats] = {}
        for key, statistics in self.described.items():
            if key.kind == FIELD and (key.is_stored(self._fields) or key.field == MISES):
                (nodal if key.field in ON_NODES else cells).update(statistics.arrays(key))
        return field_blocks(nodal, cells)


def _check_finite(described: dict[Key, Described], now: float) -> None:
    for key, statistics in described.items():
        for suffix, values in statistics.by_suffix.items():
            if not -_LARGEST < values.min() <= values.max() < _LARGEST:  # true for NaN too
                raise RunError(
                    f"{key.field}.{suffix} is no finite number at time {now:g}, so the result ends "
                    "before that. Check each std, which is relative, or lower uq.order."
                )
