"""An array that passes through rank 0 in pieces, since it may be too large for it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from tsm_fenicsx.common._arrays import Floats

_NUMBERS_IN_A_PIECE = 2**19


@dataclass(frozen=True)
class RowStream:
    shape: tuple[int, ...]
    rows: Callable[[slice], Floats]

    def pieces(self) -> Iterator[Floats]:
        return map(self.rows, spans(self.shape))


def spans(shape: tuple[int, ...]) -> Iterator[slice]:
    """The rows of each piece."""
    step = max(1, _NUMBERS_IN_A_PIECE // max(1, math.prod(shape[1:])))
    return (slice(start, min(start + step, shape[0])) for start in range(0, shape[0], step))
