"""The tables and keys of a case file."""

from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from tsm_fenicsx.case._curves import CurveEntry, curve_entry
from tsm_fenicsx.case._values import (
    FieldNames,
    Name,
    Names,
    NotNegative,
    Number,
    On,
    Position,
    Positive,
    Text,
    one_of,
    whole,
)
from tsm_fenicsx.laws._registry import LAWS
from tsm_fenicsx.uq._variables import DISTRIBUTIONS

_HIGHEST_ORDER = 4
_MOST_FRAMES = 999_999

# [material] where [[material]] was meant is a list of one.
_LISTED = BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
    # Keys of the case format that this version cannot run. They are refused, never ignored.
    lacking: ClassVar[tuple[str, ...]] = ()


class MeshTable(Table):
    lacking = ("parameters", "size", "degree", "unit")
    file: Text
    plane: Annotated[str, one_of("stress", "strain")] | None = None
    thickness: Positive | None = None


class MaterialTable(Table):
    model_config = ConfigDict(extra="allow")  # the law's parameters
    law: Annotated[str, one_of(*LAWS, lacking=("viscoelastic", "viscoplastic"))]
    name: Name | None = None
    on: On | None = None
    density: Positive


class RandomTable(Table):
    lacking = ("field",)
    name: Name
    scales: Names
    std: NotNegative
    distribution: Annotated[str, one_of(*DISTRIBUTIONS)] = "normal"


class DisplacementTable(Table):
    on: On
    x: Number | None = None
    y: Number | None = None
    z: Number | None = None
    curve: Annotated[CurveEntry, PlainValidator(curve_entry)] = "ramp"
    name: Name | None = None

    @property
    def values(self) -> dict[int, float]:
        """The prescribed components, by axis."""
        return {axis: v for axis, v in enumerate((self.x, self.y, self.z)) if v is not None}


class SolverTable(Table):
    kind: Annotated[str, one_of("explicit", lacking=("quasi_static",))] = "explicit"
    end_time: Positive
    engine: Annotated[str, one_of("compiled", "forms")] = "compiled"
    time_step: Positive | None = None
    damping: NotNegative = 0.0
    mass_scaling: Positive = 1.0
    coupling: Annotated[str, one_of("monolithic", lacking=("staggered",))] = "monolithic"
    # Keys of a kind that is not chosen are allowed, and have no effect.
    exchange_every: Annotated[int, whole(1)] | None = None
    tolerance: Positive | None = None
    petsc: Any = None


class UqTable(Table):
    method: Annotated[str, one_of("taylor", lacking=("monte_carlo", "collocation"))] = "taylor"
    order: Annotated[int, whole(0, _HIGHEST_ORDER)] = 1
    # Likewise for a method that is not chosen.
    samples: Annotated[int, whole(1)] | None = None
    seed: Annotated[int, whole(0)] | None = None
    design: Text | None = None
    points: Annotated[int, whole(1)] | None = None


class PointTable(Table):
    name: Name
    at: Position


class LineTable(Table):
    name: Name
    start: Position = Field(alias="from")
    end: Position = Field(alias="to")


class OutputTable(Table):
    lacking = ("quantiles", "checkpoint_every")
    frames: Annotated[int, whole(1, _MOST_FRAMES)] = 100
    reactions: Names | None = None
    fields: FieldNames = True
    point: Annotated[list[PointTable], _LISTED] = []
    line: Annotated[list[LineTable], _LISTED] = []


class CaseFile(Table):
    lacking = ("traction", "pressure", "nodal_force", "body_force", "correlation")
    title: Text = ""
    mesh: MeshTable
    material: Annotated[list[MaterialTable], _LISTED, Field(min_length=1)]
    random: Annotated[list[RandomTable], _LISTED] = []
    displacement: Annotated[list[DisplacementTable], _LISTED, Field(min_length=1)]
    solver: SolverTable
    uq: UqTable = UqTable()
    output: OutputTable = OutputTable()


TABLES: dict[str, type[Table]] = {
    "": CaseFile,
    "mesh": MeshTable,
    "material": MaterialTable,
    "random": RandomTable,
    "displacement": DisplacementTable,
    "solver": SolverTable,
    "uq": UqTable,
    "output": OutputTable,
    "output.point": PointTable,
    "output.line": LineTable,
}
LISTS = ("material", "random", "displacement", "output.point", "output.line")


def keys_of(table: type[Table]) -> list[str]:
    return [field.alias or name for name, field in table.model_fields.items()]
