"""Arrays as the kernel wants them, and pointers to them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.assembly.compiled._compiler import ffi
from tsm_fenicsx.common._arrays import aligned

_C_TYPES = {np.dtype(float): "double[]", np.dtype("i4"): "int32_t[]", np.dtype("i8"): "int64_t[]"}


class Struct:
    """A C struct, which keeps alive the arrays that it points to."""

    def __init__(self, name: str, **members: Any) -> None:
        self._members = {
            key: pointer(value) if isinstance(value, np.ndarray) else value
            for key, value in members.items()
        }
        self.c = ffi.new(f"{name} *", self._members)


def pointer(array: NDArray[Any]) -> Any:
    """cffi refuses an array that is not contiguous, and a pointer of the wrong type."""
    return ffi.from_buffer(_C_TYPES[array.dtype], array)


def in_batches(by_cell: NDArray[Any], lanes: int) -> NDArray[Any]:
    """From (cell, ...) to (batch, ..., lane)."""
    batched = np.moveaxis(by_cell.reshape(len(by_cell) // lanes, lanes, *by_cell.shape[1:]), 1, -1)
    packed = aligned(batched.shape, batched.dtype)
    packed[...] = batched
    return packed
