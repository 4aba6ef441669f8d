"""Finds parts that turn on a hinge. Random forces then cause a motion without strain."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.assembly._nodal_vector import noise, owned_points
from tsm_fenicsx.assembly._tangent import Tangent
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import Diagnostic, InputError
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.solvers.implicit._failure import LAW_CURE, PETSC_CURE, NotFinite
from tsm_fenicsx.solvers.linear._petsc import NotConverged, Unsolvable

# Rounding spoils a motion by about this, over its stiffness relative to its nodes' one by one.
_SPOILING = float(np.finfo(float).eps)
_DOUBTFUL, _USELESS = 1e-3, 0.1
_TOO_SOFT = (
    "A body thousands of times longer than thick, or a part held only by a far softer one, is "
    "beyond double precision: model a shorter piece, or stiffen that part."
)
_CURE = (
    "Look for cells that hang on one node or one edge, and join or hold them. A single row of "
    "reduced quadratic cells can hourglass too. A law must have stiffness at zero strain."
)


def check_softest_motion(
    partition: Partition,
    free: NDArray[np.bool_],
    tangent: Tangent,
    correction: Callable[[Floats], Floats],
) -> list[Diagnostic]:
    """Collective. `correction` gives the change of u that balances a residual."""
    comm, forces = partition.comm, noise(partition) * free
    try:
        motion = correction(-forces[:, None])[:, 0]
    except NotConverged as failure:
        raise InputError(
            f"The linear solver has failed ({failure}). {PETSC_CURE} That also shows whether "
            "a part of the body can move rigidly."
        ) from None
    except NotFinite as failure:
        raise InputError(f"A law fails at zero strain ({failure}). {LAW_CURE}") from None
    except Unsolvable as failure:
        raise InputError(
            f"The equations cannot be solved ({failure}), as when a part of the body can "
            f"move rigidly. {_CURE}"
        ) from None
    work = np.array([(motion * forces).sum(), (tangent.diagonal * motion**2).sum()])
    stiffness, nodal = comm.allreduce(work)
    if not _USELESS * stiffness >= _SPOILING * nodal:
        sizes = np.linalg.norm(motion, axis=1)
        own = [(sizes.max(), *owned_points(partition)[sizes.argmax()])] if len(sizes) else []
        raise InputError(
            "A part of the body can move rigidly, most of all at "
            f"{coordinates(max(comm.allreduce(own))[1:])}. {_CURE} {_TOO_SOFT}"
        )
    if _DOUBTFUL * stiffness < _SPOILING * nodal:
        message = (
            f"Rounding may put the results off by {_SPOILING * nodal / stiffness:.1%}. "
            f"{_TOO_SOFT} Check the reactions against the loads."
        )
        return [Diagnostic("ill_conditioned", "", message)]
    return []
