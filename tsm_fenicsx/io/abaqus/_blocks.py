"""The numbers under *NODE and *ELEMENT."""

import re
from array import array
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.elements._cells import CellKind, kind_of
from tsm_fenicsx.io.abaqus._keywords import LARGEST_LABEL, Keyword, Place
from tsm_fenicsx.io.abaqus._scopes import Scope, unit
from tsm_fenicsx.io.abaqus._vocabulary import word

# gmsh writes trusses, plane elements and membranes for the edges and faces of a body.
_FAMILIES = {"C3D": 3, "CPS": 2, "CPE": 2, "CAX": 2, "M3D": 2, "T2D": 1, "T3D": 1}
_TYPE = re.compile(rf"({'|'.join(_FAMILIES)})(\d\d?)([A-Z]*)")
_ATTACHMENT = re.compile(
    r"SPRING|DASHPOT|MASS|ROTARYI|HEATCAP|GAP|DCOUP|CONN|JOINT|R[23]D|RB[23]D|SFM3D"
)
_REFUSED = (
    ("C3D(5|13)", "pyramids"),
    ("CGAX|CAXA", "axisymmetric with twist or bending"),
    ("CPEG", "in generalized plane strain"),
    (r"S\d|STRI|SC\d|SAX", "shells"),
    (r"B\d|PIPE", "beams"),
    (r"V?U\d", "user elements"),
    ("M3D", "membranes"),
    ("T[23]D", "trusses"),
    ("(CP[SE]|CAX)[3468]", "plane, among solid ones"),
    ("", "of a kind that is not supported"),
)


@dataclass(frozen=True)
class DataBlock:
    """The nodes or elements under one keyword."""

    keyword: Keyword
    labels: Indices

    def place_of(self, index: int) -> Place:
        return next(islice(self.keyword.filled_rows(), index, None)).place


@dataclass(frozen=True)
class Nodes(DataBlock):
    points: Floats

    def shifted(self, offset: int) -> "Nodes":
        return replace(self, labels=self.labels + offset)


@dataclass(frozen=True)
class Elements(DataBlock):
    nodes: Indices  # (element, node)
    dim: int  # 0 for springs, masses, rigid surfaces and the like, whose nodes are not read
    family: str = ""
    variant: str = ""  # the letters after the number of nodes
    surplus: bool = False  # each line has further numbers, which CalculiX passes over

    @property
    def type(self) -> str:
        return self.keyword.option("TYPE")

    @property
    def kind(self) -> CellKind:
        if not (kind := kind_of(self.dim, self.nodes.shape[1])):
            raise unsupported(self.keyword)
        return kind

    def shifted(self, offset: int) -> "Elements":
        return replace(self, labels=self.labels + offset, nodes=self.nodes + offset)

    def place_of(self, index: int) -> Place:
        passed = 0
        for row in self.keyword.rows():
            passed += min(len(row.fields), 1 + self.nodes.shape[1])
            if passed > index * (1 + self.nodes.shape[1]):
                break
        return row.place


def unsupported(keyword: Keyword) -> InputError:
    name = keyword.option("TYPE")
    what = next(words for pattern, words in _REFUSED if re.match(pattern, name))
    return keyword.place.error(
        f"The elements {name} are {what}. Only solids (C3D with 4, 6, 8, 10, 15 or 20 nodes) and "
        "plane elements (CPS, CPE and CAX with 3, 4, 6 or 8) can be solved. Mesh it with these."
    )


def node_blocks(scope: Scope) -> Iterator[Nodes]:
    origin, axes = np.zeros(3), np.eye(3)
    for keyword in scope.find("NODE", "SYSTEM"):
        if keyword.name == "SYSTEM":
            origin, axes = _system(keyword)
            continue
        labels, given = _coordinates(keyword)
        if (system := keyword.option("SYSTEM", "R")) not in ("R", "C", "S"):
            raise keyword.place.error(f"SYSTEM={system} is not known. Choose from: R, C, S.")
        yield Nodes(keyword, labels, scope.placed(origin + cartesian(system, given) @ axes))


def element_blocks(scope: Scope) -> Iterator[Elements]:
    for keyword in scope.find("ELEMENT"):
        name = word(keyword.required("TYPE"))
        if _ATTACHMENT.match(name):
            labels = array("q", (row.whole(0) for row in keyword.filled_rows()))
            block = Elements(keyword, np.array(labels), np.empty((len(labels), 0), np.int64), 0)
        elif found := _TYPE.fullmatch(name):
            dim, size = _FAMILIES[found[1]], int(found[2])
            if dim > 1 and not kind_of(dim, size):
                raise unsupported(keyword)
            surplus = all(len(row.fields) > 1 + size for row in keyword.rows())
            table = (_cut if surplus else _table)(keyword, 1 + size)
            block = Elements(keyword, table[:, 0], table[:, 1:], dim, found[1], found[3], surplus)
        else:
            raise unsupported(keyword)
        yield block


def _coordinates(keyword: Keyword) -> tuple[Indices, Floats]:
    if (table := _regular(keyword, np.float64, (3, 4))) is None:
        rows = ([row.whole(0), *row.numbers(1, 4)] for row in keyword.filled_rows())
        table = np.fromiter(rows, (np.float64, 4))
    return table[:, 0].astype(np.int64), np.pad(table[:, 1:], ((0, 0), (0, 4 - table.shape[1])))


def _cut(keyword: Keyword, width: int) -> Indices:
    values = array("q", (row.whole(index) for row in keyword.rows() for index in range(width)))
    return np.array(values).reshape(-1, width)


def _table(keyword: Keyword, width: int) -> Indices:
    """An element goes on over as many lines as its nodes need."""
    if (table := _regular(keyword, np.int64, (width,))) is not None:
        return table
    values, begun, start = array("q"), 0, keyword.place
    for row in keyword.rows():
        start = start if begun else row.place
        values.extend(map(row.whole, range(len(row.fields))))
        begun += len(row.fields)
        if begun > width:
            break
        begun %= width
    if begun:
        raise start.error(
            f"Element {values[-begun]} does not have the {width - 1} nodes of a "
            f"{keyword.option('TYPE')}. Correct it, or write the deck again if it is cut short."
        )
    return np.array(values).reshape(-1, width)


def _regular(keyword: Keyword, dtype: type, widths: Container[int]) -> Any:
    """The table at once, if it is as a program writes it. None where each line needs a look."""
    text = "\n".join(text for _, text in keyword.data)
    if keyword.name == "ELEMENT":
        text = text.replace(",\n", ",")
    if not text.strip():
        return None
    try:
        table: Any = np.loadtxt(text.split("\n"), dtype, delimiter=",", comments=None, ndmin=2)
    except ValueError:
        return None
    labels = table if dtype is np.int64 else table[:, 0]
    sound = np.abs(table).max() < LARGEST_LABEL and labels.min() >= 0 and not (labels % 1).any()
    return table if sound and table.shape[1] in widths else None


def cartesian(system: str, given: Floats) -> Floats:
    """From rectangular (R), cylindrical (C) or spherical (S) coordinates."""
    if system == "R":
        return given
    r, theta, z = given[:, 0], np.radians(given[:, 1]), given[:, 2]
    if system == "S":  # the third number is the angle above the xy plane
        r, z = r * np.cos(np.radians(z)), r * np.sin(np.radians(z))
    return np.column_stack([r * np.cos(theta), r * np.sin(theta), z])


def _system(keyword: Keyword) -> tuple[Floats, Floats]:
    """The origin, and the axes as rows, of the coordinates that follow a *SYSTEM."""
    first, second = keyword.first_row(), next(islice(keyword.rows(), 1, None), None)
    origin = np.array(first.numbers(0, 3))
    if len(first.fields) <= 3:
        return origin, np.eye(3)
    x = first.numbers(3, 6) - origin
    z = unit(np.cross(x, second.numbers(0, 3) - origin), second) if second else np.eye(3)[2]
    y = unit(np.cross(z, x), first)
    return origin, np.array([np.cross(y, z), y, z])
