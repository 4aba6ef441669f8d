"""Arrays that may be too large for rank 0, and pass through it in pieces."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import Floats

_NUMBERS_IN_A_PIECE = 2**19


class Rows(Protocol):
    """A NumPy array, or one that lies elsewhere. Indexing fetches rows, and `[:]` all of them."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __len__(self) -> int: ...

    def __getitem__(self, rows: Any, /) -> NDArray[Any]: ...


@dataclass(frozen=True)
class RowStream:
    """`Rows` that are made when a run of them is asked for."""

    shape: tuple[int, ...]
    rows: Callable[[slice], Floats]
    dtype = np.dtype(float)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, span: slice) -> Floats:
        return self.rows(slice(*span.indices(len(self))))


def size_of(rows: Rows) -> int:
    return math.prod(rows.shape)


def spans(shape: tuple[int, ...]) -> Iterator[slice]:
    """The rows of each piece."""
    step = max(1, _NUMBERS_IN_A_PIECE // max(1, math.prod(shape[1:])))
    return (slice(start, min(start + step, shape[0])) for start in range(0, shape[0], step))


def pieces(rows: Rows) -> Iterator[NDArray[Any]]:
    return (rows[span] for span in spans(rows.shape))


def even_starts(count: int, ranks: int) -> list[int]:
    """Of each rank's run, and the end. All but the last have one length, as VTK's blocks must."""
    return [min(-(-count // ranks) * rank, count) for rank in range(ranks + 1)]
