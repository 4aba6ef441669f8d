"""Names for the arrays that pass between the layers, and for their components."""

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Indices = NDArray[np.int64]

AXES = "xyz"

# A symmetric tensor is stored as six numbers, in ParaView's order.
SYMMETRIC = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))
SYMMETRIC_NAMES = tuple(AXES[i] + AXES[j] for i, j in SYMMETRIC)


def symmetric_components(dim: int) -> list[int]:
    """Which of the six act within a body of this dimension."""
    return [c for c, (i, j) in enumerate(SYMMETRIC) if i < dim and j < dim]
