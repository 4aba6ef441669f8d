"""What the schema is built from: tables, and kinds of value that complain in the user's terms."""

import contextlib
import math
import numbers
import re
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator

from tsm_fenicsx.case._units import ANY, in_si, si_factor
from tsm_fenicsx.common._arrays import AXES
from tsm_fenicsx.common._errors import Diagnostic, choices
from tsm_fenicsx.mesh._selection import Box, NearestNode, NodeNumbers, Plane, Regions, Selector

_LONGEST_NAME = 80


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
    # Keys that may name a file, each with a pattern that matches the path at the start of its
    # text. The path is absolute by the time that the key is checked.
    files: ClassVar[dict[str, str]] = {}


def keys_of(table: type[Table]) -> list[str]:
    return [field.alias or name for name, field in table.model_fields.items()]


@dataclass
class Notes:
    """What the validators of single values find out, for the checks of the whole case."""

    warnings: list[Diagnostic] = field(default_factory=list)
    with_unit: list[str] = field(default_factory=list)  # values, as they were written
    bare: list[str] = field(default_factory=list)  # values that could have a unit, read as SI


_current: ContextVar[Notes] = ContextVar("notes")


def notes() -> Notes:
    """Those of the case that is being checked. At other times, what is added is dropped."""
    return _current.get(Notes())


@contextlib.contextmanager
def taking_notes() -> Iterator[Notes]:
    token = _current.set(Notes())
    try:
        yield notes()
    finally:
        _current.reset(token)


def number(value: Any, unit: str | None = None) -> float:
    """`unit` is the SI unit of what is asked for, or `ANY`. With it, `value` may have a unit."""
    if isinstance(value, str) and unit:
        notes().with_unit.append(value)
        return number(in_si(value, unit))
    if isinstance(value, str):
        raise ValueError(
            f"{value!r} is text. Write a bare number such as 0.25, with a decimal point, "
            "no quotes and no unit."
        )
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"Give a number, not {value!r}.")
    if not -1e300 < cast(float, value) < 1e300:  # false for NaN too
        raise ValueError(f"Give a finite number, not {value!r}.")
    if value and unit not in (None, ANY, "s", "1/s"):  # systems of units mostly share the second
        notes().bare.append(f"{float(value):g} {unit}")
    return float(value)


def positive(value: Any, unit: str | None = None) -> float:
    if (found := number(value, unit)) <= 0:
        raise ValueError(f"{value!r} is impossible. Give a number above zero.")
    return found


def not_negative(value: Any, unit: str | None = None) -> float:
    if (found := number(value, unit)) < 0:
        raise ValueError(f"{value!r} is impossible. Give zero or more.")
    return found


def measured(
    unit: str | None, check: Callable[[Any, str | None], float] = number
) -> PlainValidator:
    return PlainValidator(lambda value: check(value, unit))


def _length_unit(value: Any) -> float:
    return si_factor(_text(value), "m")


def _position(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list) or len(value) not in (2, 3):
        raise ValueError(f"Give coordinates as [x, y, z], or [x, y] in 2D, not {value!r}.")
    return tuple(number(x, "m") for x in value)


def _direction(value: Any) -> tuple[float, ...]:
    if not (isinstance(value, list) and len(value) in (2, 3) and any(map(number, value))):
        raise ValueError(f"Give a direction as [x, y, z], not all zero, and not {value!r}.")
    return tuple(number(x) / math.hypot(*value) for x in [*value, 0.0][:3])


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"Give text in quotes, not {value!r}.")
    return value


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"Give true or false, not {value!r}.")
    return value


def _name(value: Any) -> str:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)  # as gmsh's groups without a name are known
    name = _text(value).strip()
    if not name or len(name) > _LONGEST_NAME or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
        raise ValueError(f"Give a name of 1 to {_LONGEST_NAME} printable characters: {value!r}.")
    return name


def _names(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(_name, value if isinstance(value, list) else [value])))


def is_pairs(value: Any) -> bool:
    """Whether it is a list of one or more rows, each with two entries."""
    rows = value if isinstance(value, list) else []
    return bool(rows) and all(isinstance(row, list) and len(row) == 2 for row in rows)


def whole(lowest: int, highest: float = math.inf) -> PlainValidator:
    def check(value: Any) -> int:
        if not (number(value).is_integer() and lowest <= value <= highest):
            bound = "or more" if highest == math.inf else f"to {highest:,}"
            raise ValueError(f"Give a whole number from {lowest} {bound}, not {value!r}.")
        return int(value)

    return PlainValidator(check)


def spelled_as(value: Any, known: Iterable[str]) -> Any:
    """The choice that it is in another letter case, or with - or a space for _. Or else itself."""
    if not isinstance(value, str):
        return value
    plain = re.sub(r"[- ]", "_", value.strip()).casefold()
    return next((name for name in known if name.replace("-", "_").casefold() == plain), value)


def one_of(*known: str) -> PlainValidator:
    def check(value: Any) -> str:
        if (name := spelled_as(value, known)) not in known:
            raise ValueError(f"{value!r} is not known. {choices(str(value), known)}")
        return str(name)

    return PlainValidator(check)


def _selector(value: Any) -> Selector:
    if not isinstance(value, dict):
        if names := _names(value):
            return Regions(names)
    elif set(value) == {"min", "max"}:
        return Box(_position(value["min"]), _position(value["max"]))
    elif set(value) == {"at"}:
        return NearestNode(_position(value["at"]))
    elif set(value) == {"nodes"} and (nodes := value["nodes"]):
        listed = nodes if isinstance(nodes, list) else [nodes]
        if all(type(node) is int and abs(node) < 2**62 for node in listed):
            return NodeNumbers(tuple(listed))
    elif value and set(value) <= set(AXES):
        return Plane({AXES.index(axis): number(at, "m") for axis, at in value.items()})
    raise ValueError(
        f"{value!r} selects nothing. Give a region's name, a list of names, a plane {{x = 0.0}}, "
        "a box {min = [...], max = [...]}, the nearest node {at = [...]} or numbers {nodes = "
        "[...]}."
    )


Positive = Annotated[float, measured(None, positive)]
PositiveLength = Annotated[float, measured("m", positive)]
Duration = Annotated[float, measured("s", positive)]
Density = Annotated[float, measured("kg/m^3", positive)]
LengthUnit = Annotated[float, PlainValidator(_length_unit)]  # its size in metres
Position = Annotated[tuple[float, ...], PlainValidator(_position)]
Direction = Annotated[tuple[float, ...], PlainValidator(_direction)]  # of length 1, in 3D
Flag = Annotated[bool, PlainValidator(_flag)]
Text = Annotated[str, PlainValidator(_text)]
Name = Annotated[str, PlainValidator(_name)]
Names = Annotated[tuple[str, ...], PlainValidator(_names)]
On = Annotated[Selector, PlainValidator(_selector)]
FieldNames = Annotated[
    bool | tuple[str, ...], PlainValidator(lambda v: v if isinstance(v, bool) else _names(v))
]

# [material] where [[material]] was meant is a list of one.
LISTED = BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)
