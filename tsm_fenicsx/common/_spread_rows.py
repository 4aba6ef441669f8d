"""An array of which each rank has a run of rows, as rank 0 sees it while it leads the team."""

import copy
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._per_rank import PerRank, Team
from tsm_fenicsx.common._rows import Rows


class SpreadRows:
    """`Rows`. The first index is a slice, a mask, or indices from zero on in any shape."""

    def __init__(self, runs: PerRank[NDArray[Any]]) -> None:
        self.runs, self.dtype = runs, runs.own.dtype
        self.starts = np.cumsum([0, *runs.each(len)])
        self._tail = runs.own[:0]

    @classmethod
    def of(cls, team: Team, whole: NDArray[Any], starts: Sequence[int]) -> "SpreadRows":
        return cls(team.keep(np.array, [(whole[a:b],) for a, b in pairwise(starts)]))

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self), *self.runs.own.shape[1:]

    def __len__(self) -> int:
        return int(self.starts[-1]) + len(self._tail)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        rows, *columns = key if isinstance(key, tuple) else (key,)
        if isinstance(rows, slice):
            first, last, step = rows.indices(len(self))
            own = [slice(*each) for each in pairwise(np.clip(self.starts, first, last).tolist())]
            own = [slice(s.start - a, s.stop - a) for s, a in zip(own, self.starts, strict=False)]
            tail = slice(*(max(0, each - self.starts[-1]) for each in (first, last)))
            return self._fetched([*own, tail])[::step, *columns]
        rows = np.flatnonzero(rows) if np.asarray(rows).dtype == bool else np.asarray(rows, int)
        wanted, place = np.unique(rows, return_inverse=True)
        if len(wanted) and wanted[0] < 0:
            raise IndexError("Spread rows do not count from the end.")
        by_rank = np.split(wanted, np.searchsorted(wanted, self.starts[1:]))
        found = self._fetched([each - at for each, at in zip(by_rank, self.starts, strict=True)])
        return found[place.reshape(rows.shape), *columns]

    def followed_by(self, tail: NDArray[Any]) -> "SpreadRows":
        """With these further rows, which stay on rank 0 and are only for indexing."""
        longer = copy.copy(self)
        longer._tail = tail
        return longer

    def cut_at(self, starts: Sequence[int]) -> "SpreadRows":
        """The same array, with other runs on the ranks."""
        team = self.runs.team
        limits = (np.subtract(starts, first).clip(min=0) for first in self.starts[:-1])
        return SpreadRows(team.keep(_passed_on, [(team, self.runs, each) for each in limits]))

    def _fetched(self, rows: Sequence[Any]) -> NDArray[Any]:
        """The rows of each rank, and then those of the tail."""
        found = self.runs.each_with(np.ndarray.__getitem__, [(each,) for each in rows[:-1]])
        return np.concatenate([*found, self._tail[rows[-1]]])


def joined(runs: PerRank[NDArray[Any]]) -> Rows:
    return SpreadRows(runs) if runs.team.size > 1 else runs.own


def on_rows(function: Callable[..., NDArray[Any]], rows: Rows, *arguments: Any) -> Rows:
    """For a module's function that treats each row by itself. It runs where the rows lie.

    Spread rows among the `arguments` must have the same runs.
    """
    if not isinstance(rows, SpreadRows):
        return function(rows, *arguments)
    own = (each.runs if isinstance(each, SpreadRows) else each for each in arguments)
    return SpreadRows(rows.runs.then(function, *own))


def _passed_on(team: Team, own: NDArray[Any], limits: Sequence[int]) -> NDArray[Any]:
    return np.concatenate(team.exchange([own[a:b] for a, b in pairwise(limits)]))
