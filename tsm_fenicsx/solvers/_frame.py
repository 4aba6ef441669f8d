"""What a solver hands over at each output time."""

from dataclasses import dataclass

from tsm_fenicsx._arrays import Floats


@dataclass(frozen=True)
class Frame:
    """Terms as (term, node or cell, component), in the file's order. Only rank 0 has entries."""

    time: float
    u: Floats
    support_forces: Floats
    cell_fields: dict[str, Floats]
