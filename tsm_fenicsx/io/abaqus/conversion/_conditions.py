"""The data lines of boundary conditions and loads, each as settings of components on members."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tsm_fenicsx.common._arrays import AXES, Indices
from tsm_fenicsx.common._errors import choices
from tsm_fenicsx.io.abaqus._dialects import Dialect
from tsm_fenicsx.io.abaqus._keywords import Keyword, Row
from tsm_fenicsx.io.abaqus._scopes import unit
from tsm_fenicsx.io.abaqus._vocabulary import word
from tsm_fenicsx.io.abaqus.conversion._amplitudes import Amplitudes
from tsm_fenicsx.io.abaqus.conversion._constraints import DeckConstraints
from tsm_fenicsx.io.abaqus.conversion._coverage import Coverage
from tsm_fenicsx.io.abaqus.conversion._histories import Setting
from tsm_fenicsx.io.abaqus.conversion._materials import DeckMaterial
from tsm_fenicsx.io.abaqus.conversion._targets import Targets

KEYWORDS = {
    "BOUNDARY": ("AMPLITUDE", "OP", "TIMEDELAY", "TYPE", "FIXED"),
    "CLOAD": ("AMPLITUDE", "OP", "TIMEDELAY", "FOLLOWER", "REAL"),
    "DLOAD": ("AMPLITUDE", "OP", "TIMEDELAY", "FOLLOWER", "CONSTANTRESULTANT", "REAL"),
    "DSLOAD": ("AMPLITUDE", "OP", "TIMEDELAY", "FOLLOWER", "CONSTANTRESULTANT", "REAL"),
}
# The degrees of freedom that they hold. Only a reference point has 4 to 6, the rotations.
_TYPES = {
    **{"ENCASTRE": (1, 2, 3, 4, 5, 6), "PINNED": (1, 2, 3)},
    **{"XSYMM": (1, 5, 6), "YSYMM": (2, 4, 6), "ZSYMM": (3, 4, 5)},
    **{"XASYMM": (2, 3, 4), "YASYMM": (1, 3, 5), "ZASYMM": (1, 2, 6)},
}
SUPPORTS = ("displacement", "rotation")


class Channel(NamedTuple):
    """Settings replace each other within a channel. Different channels add up."""

    table: str
    keyword: str  # the family of its keyword
    label: str
    component: str
    identity: tuple[object, ...] = ()  # what else must be the same
    keys: tuple[tuple[str, Any], ...] = ()  # further ones of its table


@dataclass(frozen=True)
class Condition:
    channel: Channel
    members: Indices  # labels of nodes or cells, or facets
    setting: Setting


class _Part(NamedTuple):
    table: str
    label: str
    values: dict[str, float]  # by component
    members: Indices
    region: str
    identity: tuple[object, ...] = ()
    keys: tuple[tuple[str, Any], ...] = ()


class Conditions:
    def __init__(
        self,
        targets: Targets,
        materials: list[DeckMaterial],
        amplitudes: Amplitudes,
        constraints: DeckConstraints,
        dialect: Dialect,
        coverage: Coverage,
    ) -> None:
        self._targets, self._materials, self._amplitudes = targets, materials, amplitudes
        self._deck, self._dialect, self._coverage = targets.deck, dialect, coverage
        self._constraints = constraints
        self._axes = AXES[: self._deck.mesh.dim]

    def read(self, keyword: Keyword, step: int, initial: bool) -> Iterator[Condition]:
        idle = ["REGIONTYPE"] + ["LOADCASE"] * (keyword.option("LOADCASE") == "1")
        self._coverage.take(keyword, *KEYWORDS[keyword.name], *idle)
        manner = "FIXED" if "FIXED" in keyword.parameters else keyword.option("TYPE")
        if manner not in ("", "DISPLACEMENT", "VELOCITY", "FIXED"):
            self._coverage.differs(keyword.place, f"{keyword.title} of TYPE={manner} is left out.")
            return
        amplitude = None if manner == "FIXED" else self._amplitudes.of(keyword)
        readers = {"BOUNDARY": self._support, "CLOAD": self._force}
        for row in keyword.filled_rows():
            at = 3 if keyword.name == "BOUNDARY" else 2
            size = 1.0 if amplitude and amplitude.absolute else row.number(at)
            for part in readers.get(keyword.name, self._distributed)(keyword, row):
                # No OP=NEW removes BX, BY or BZ in CalculiX.
                lasting = self._dialect.calculix and part.label == "B"
                family = "" if lasting else self._dialect.family(keyword.name)
                for component, factor in part.values.items():
                    channel = Channel(
                        part.table, family, part.label, component, part.identity, part.keys
                    )
                    setting = Setting(
                        step,
                        size * factor,
                        amplitude,
                        part.region,
                        row.place,
                        manner,
                        initial,
                        keyword.title,
                    )
                    yield Condition(channel, part.members, setting)

    def _support(self, keyword: Keyword, row: Row) -> Iterator[_Part]:
        if (name := word(row.text(1)))[:1].isalpha():
            if name not in _TYPES:
                raise row.place.error(f"{name[:40]!r} is not known. {choices(name, _TYPES)}")
            first, last, fixed = 1, 3, dict.fromkeys(_TYPES[name], 0.0)
        else:
            first = row.whole(1)
            last = (row.whole(2) if row.text(2) else 0) or first
            if last < first:
                raise row.place.error(f"{first} to {last} is no range of directions. Correct it.")
            fixed = {dof: 1.0 for dof in range(1, 7) if first <= dof <= last}
        nodes, region = self._on(keyword, row, "nodes")
        if first == 0 or last > 6 or (row.number(3) and not self._have(nodes, last)):
            self._drop(keyword, row, f"direction {last}, which the body's nodes do not have")
        yield from self._on_nodes(SUPPORTS, fixed, nodes, region)

    def _force(self, keyword: Keyword, row: Row) -> Iterator[_Part]:
        for times, nodes, region in self._as_listed(keyword, row, "nodes"):
            follows = "FOLLOWER" in keyword.parameters and keyword.option("FOLLOWER") != "NO"
            if follows and np.isin(nodes, [*self._targets.references]).any():
                self._coverage.differs(
                    keyword.place, "FOLLOWER of *CLOAD is left out: the load keeps its direction."
                )
            yield from self._on_nodes(
                ("nodal_force", "moment"), {row.whole(1): times}, nodes, region
            )
            if row.number(2) and not self._have(nodes, row.whole(1)):
                self._drop(
                    keyword, row, f"direction {row.whole(1)}, which the body's nodes do not have"
                )

    def _have(self, nodes: Indices, dof: int) -> bool:
        if np.isin(nodes, [*self._targets.rotation_of]).all():
            dof += 3
        elif dof > 3 and not np.isin(nodes, [*self._targets.references]).all():
            return False
        return dof in ((1, 2, 3, 4, 5, 6) if len(self._axes) == 3 else (1, 2, 6))

    def _on_nodes(
        self, tables: tuple[str, str], factors: dict[int, float], nodes: Indices, region: str
    ) -> Iterator[_Part]:
        """Along the axes, and for reference points about them."""
        rotation_of, turning = self._targets.rotation_of, AXES if len(self._axes) == 3 else "z"
        turns = np.isin(nodes, [*rotation_of])
        along = {axis: factors[dof] for dof, axis in enumerate(self._axes, 1) if dof in factors}
        for system, own in self._constraints.by_system(nodes[~turns]):
            yield _Part(tables[0], "", along, own, region, (), (("system", system),) * bool(system))
        for first, points in (
            (4, np.intersect1d(nodes, [*self._targets.references])),
            (1, [rotation_of[each] for each in nodes[turns].tolist()]),
        ):
            about = {
                axis: factors[dof]
                for dof, axis in enumerate(AXES, first)
                if dof in factors and axis in turning
            }
            yield _Part(tables[1], "", about, np.array(points, dtype=np.int64), "")

    def _distributed(self, keyword: Keyword, row: Row) -> Iterator[_Part]:
        label = word(row.text(1))
        kind = label.rstrip("0123456789")
        if label == "GRAV":
            yield from self._weight(keyword, row)
        elif label == "CENTRIF" and row.number(2) >= 0:
            yield from self._centrifugal(keyword, row)
        elif label in [f"B{axis.upper()}" for axis in self._axes]:
            for times, cells, region in self._as_listed(keyword, row, "cells"):
                yield _Part("body_force", "B", {label[1].lower(): times}, cells, region)
        elif kind in ("P", "TRVEC"):
            yield from self._on_faces(keyword, row, kind, label.removeprefix(kind))
        else:
            user = ", which needs a user subroutine" * label.endswith("NU")
            self._drop(keyword, row, f"the load type {label[:20]}{user}")

    def _on_faces(self, keyword: Keyword, row: Row, kind: str, face: str) -> Iterator[_Part]:
        table = "pressure" if kind == "P" else "traction"
        unit_load = {"value": 1.0} if kind == "P" else self._direction(keyword, row)
        # CalculiX takes a surface under *DLOAD too.
        what = "cells" if face and keyword.name == "DLOAD" else "facets"
        for times, members, region in self._as_listed(keyword, row, what):
            values = {component: times * value for component, value in unit_load.items()}
            if what == "cells":
                yield _Part(
                    table, kind, values, self._deck.surfaces.faces(members, face, row.place), ""
                )
            else:
                yield _Part(table, kind, values, members, region)

    def _weight(self, keyword: Keyword, row: Row) -> Iterator[_Part]:
        cells, region = self._on(keyword, row, "cells")
        direction = self._direction(keyword, row)
        # CalculiX replaces gravity only on the same set and in the same direction.
        identity = (word(row.text(0)), *np.round(list(direction.values()), 10).tolist())
        for material in self._materials:
            own = np.intersect1d(cells, material.cells, assume_unique=True)
            if len(own) and material.density is None:
                self._drop(keyword, row, f"GRAV on {material.name!r}, which has no *DENSITY")
            elif len(own) and material.density:
                weight = {axis: material.density * part for axis, part in direction.items()}
                yield _Part(
                    "body_force", "GRAV", weight, own, region, identity * self._dialect.calculix
                )

    def _centrifugal(self, keyword: Keyword, row: Row) -> Iterator[_Part]:
        """Its value is the square of the speed."""
        cells, region = self._on(keyword, row, "cells")
        keys = (
            ("origin", tuple(row.numbers(3, 6))),
            ("axis", tuple(unit(np.array(row.numbers(6, 9)), row).tolist())),
        )
        for material in self._materials:
            own = np.intersect1d(cells, material.cells, assume_unique=True)
            if len(own) and not material.density:
                self._drop(keyword, row, f"CENTRIF on {material.name!r}, which has no *DENSITY")
            elif len(own):
                yield _Part("centrifugal", "CENTRIF", {"speed": 1.0}, own, region, (), keys)

    def _direction(self, keyword: Keyword, row: Row) -> dict[str, float]:
        direction = unit(np.array(row.numbers(3, 6)), row)
        if direction[len(self._axes) :].any():
            self._drop(keyword, row, "a direction out of the plane")
        return dict(zip(self._axes, direction.tolist(), strict=False))

    def _as_listed(
        self, keyword: Keyword, row: Row, what: str
    ) -> Iterator[tuple[float, Indices, str]]:
        """Members by how often they are loaded: in CalculiX, as often as they are listed."""
        members, region = self._on(keyword, row, what)
        if not (region and self._dialect.calculix):
            yield 1.0, members, region
            return
        counts = self._targets.counts(what, region, members)
        for times in np.unique(counts).tolist():
            yield times, members[counts == times], region

    def _on(self, keyword: Keyword, row: Row, what: str) -> tuple[Indices, str]:
        members, region, whole = self._targets.find(what, row.text(0), row.place)
        # To hold a node of no element changes nothing, and whatever else uses it is named itself.
        if not (whole or (keyword.name == "BOUNDARY" and len(members))):
            self._drop(
                keyword,
                row,
                f"{what} that are not the body's, such as those of a rigid surface",
            )
        return members, region

    def _drop(self, keyword: Keyword, row: Row, what: str) -> None:
        self._coverage.differs(row.place, f"{keyword.title} is left out for {what}.")
