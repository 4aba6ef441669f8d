"""What a result records of one frame, whatever the method, and where in the body that is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import AXES, SYMMETRIC_NAMES, Floats
from tsm_fenicsx.common._rows import Rows

HISTORY, LINE, FIELD = "history", "line", "field"
MISES, NODAL_STRESS, NODAL_MISES = "mises", "nodal_stress", "nodal_mises"
ON_NODES = ("u", NODAL_STRESS, NODAL_MISES)  # all other fields are the cells' means
MISES_OF = {"stress": MISES, NODAL_STRESS: NODAL_MISES}


class Key(NamedTuple):
    kind: str  # HISTORY, LINE or FIELD
    name: str  # of the support, point or line, and empty for the whole body
    field: str  # such as "F", "u" or "stress"

    def is_stored(self, fields: Sequence[str]) -> bool:
        """Whether a result that stores these fields has it, or only its key results need it."""
        name = NODAL_STRESS if self.field == NODAL_MISES else self.field
        return self.kind != FIELD or name in fields

    def components(self, size: int) -> list[str]:
        """The names of its columns in a table."""
        if size == 1:
            return [self.field]
        if self.field in ("u", "F"):
            return [self.field + axis for axis in AXES[:size]]
        stem = "s" if self.field == "stress" else f"{self.field}_"
        return [stem + name for name in SYMMETRIC_NAMES]


@dataclass(frozen=True)
class Observation:
    time: float
    values: dict[Key, Floats]  # (term or sample, place, component)
    # Statistics that are known already, by a suffix such as "mean". Each is (place, component).
    given: dict[Key, dict[str, Floats]] = field(default_factory=dict)
    # Straight from a solver, the terms of all fields by name, stored or not.
    all_fields: dict[str, Floats] = field(default_factory=dict)
    all_u: Floats | None = None  # with the mesh's extra nodes

    @property
    def keys(self) -> list[Key]:
        return list(self.given | self.values)

    def history(self) -> dict[str, Floats]:
        """The terms or samples of each column of the history."""
        return {
            f"{key.name}.{name}": values[:, 0, index]
            for key, values in self.values.items()
            if key.kind == HISTORY
            for index, name in enumerate(key.components(values.shape[2]))
        }


@dataclass(frozen=True)
class Places:
    mesh: Mapping[str, Rows]  # as terms/mesh.npz holds it
    own_axes: dict[str, list[int]]  # of each support
    lines: dict[str, dict[str, NDArray[Any]]]  # the columns that say where a line's rows are


def dimension_of(mesh: Mapping[str, Rows]) -> int:
    """`mesh` is as in `Places`."""
    return 2 if str(mesh["cell_kind"]) in ("triangle", "quadrilateral") else 3
