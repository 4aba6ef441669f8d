"""Contact pairs with an analytical rigid surface, as the [[tool]] tables of a case."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, takewhile
from typing import Any

import numpy as np

from tsm_fenicsx.case._curves import make_curve
from tsm_fenicsx.common._arrays import AXES, Floats, places_in
from tsm_fenicsx.io._case_files import rounded, table
from tsm_fenicsx.io.abaqus._keywords import Keyword, Row
from tsm_fenicsx.io.abaqus._scopes import Scope
from tsm_fenicsx.io.abaqus.conversion._conditions import SUPPORTS
from tsm_fenicsx.io.abaqus.conversion._coverage import INTERACTIONS, Coverage
from tsm_fenicsx.io.abaqus.conversion._loads import LoadEntry
from tsm_fenicsx.io.abaqus.conversion._rigid_surfaces import TYPES, ProfileSegment, RigidSurface
from tsm_fenicsx.io.abaqus.conversion._targets import Targets
from tsm_fenicsx.mesh._selection import region_named

_IDLE_IN_A_PAIR = (
    *("INTERACTION", "TYPE", "CPSET", "MECHANICALCONSTRAINT", "SUPPLEMENTARYCONSTRAINTS"),
    *("WEIGHT", "NOTHICKNESS", "SMOOTH", "HCRIT", "TRACKING", "EXTENSIONZONE", "OP"),
)
_POSITIONS = 33  # along a tool's way, at which the body is looked for
_UNDER_FORCES = 0.05  # of its size: how far a body is taken to go, where forces move it
_ROUNDING = 1e-6
_EXPLICIT_PENALTY = 20.0  # a case's default would add half a cell to what a hard contact compresses


@dataclass
class _DeckTool:
    surface: RigidSurface
    rigid_body: Keyword
    label: int  # of its reference node
    on: list[str] = field(default_factory=list)
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))  # of the nodes of `on`

    @property
    def title(self) -> str:
        return f"The rigid surface {self.surface.keyword.parameters['NAME'][:40]!r}"

    @property
    def segment(self) -> ProfileSegment:
        """The one that is nearest to the body."""
        points = self.surface.in_profile(self.points)
        return min(self.surface.segments, key=lambda each: each.distances(points).min())

    @property
    def shape(self) -> dict[str, Any]:
        return self.surface.shape(self.segment) if self.surface.segments else {}


class DeckTools:
    """Those of pairs that are there from the start. Any other pair stays unsettled."""

    def __init__(self, targets: Targets, coverage: Coverage) -> None:
        self._targets, self._deck, self._coverage = targets, targets.deck, coverage
        self._tools = dict(self._rigid_bodies())
        pairs = [
            (keyword, [self._pair(scope, row) for row in keyword.filled_rows()])
            for scope, keyword in self._deck.find_before_step(2, "CONTACTPAIR")
            if "TIED" not in keyword.parameters and keyword.option("OP") != "DELETE"
        ]
        self._tools = {name: tool for name, tool in self._tools.items() if self._is_usable(tool)}
        for tool in self._tools.values():
            targets.refer(tool.label)
            coverage.take(tool.rigid_body, "REFNODE", "ANALYTICALSURFACE")
        for keyword, names in pairs:
            if tools := [self._tools[name] for name in names if name in self._tools]:
                self._take_interaction(keyword, tools)
                if len(tools) < len(names):
                    coverage.differs(
                        keyword.place,
                        "Of this *CONTACT PAIR, only the pairs with a tool are kept. The other "
                        "surfaces pass through each other.",
                    )

    def tables(self, explicit: bool) -> Iterator[str]:
        for tool in self._tools.values():
            keys: dict[str, Any] = {"name": self._name(tool)}
            keys["on"] = tool.on[0] if len(tool.on) == 1 else tool.on
            for key, value in tool.shape.items():
                if isinstance(value, np.ndarray):
                    scale = self._deck.mesh.size if key == "at" else 1.0
                    value = [rounded(x * (abs(x) > 1e-12 * scale)) for x in value.tolist()]
                keys[key] = rounded(value) if key == "radius" else value or None
            if explicit:
                keys["penalty"] = _EXPLICIT_PENALTY
                self._coverage.notice(
                    f"A tool's contact gives way as 1/{_EXPLICIT_PENALTY:g} of the cell beneath it "
                    "does. A higher `penalty` makes it harder, and shortens the time step."
                )
            remark = f"{tool.title}, at line {tool.surface.keyword.place.line}. Here it has no end."
            yield table("[[tool]]", keys, remark)

    def kept(self, loads: list[LoadEntry], end_time: float, coasts: bool) -> list[LoadEntry]:
        """A tool takes displacements only. `coasts` tells of a velocity at the start."""
        names = [self._name(tool) for tool in self._tools.values()]
        of_body = [load for load in loads if load.on not in names]
        for tool, name in zip(self._tools.values(), names, strict=True):
            own = [load for load in loads if load.on == name]
            self._note_motions(tool, own)
            self._note_ends(tool, own, of_body, end_time, coasts)
        return [x for x in loads if x.on not in names or x.channel.table == "displacement"]

    def _name(self, tool: _DeckTool) -> str:
        return self._targets.references[tool.label]

    def _rigid_bodies(self) -> Iterator[tuple[str, _DeckTool]]:
        surfaces = {
            _key(scope, keyword.required("NAME")): (scope, keyword)
            for scope, keyword in self._deck.find("SURFACE")
            if keyword.option("TYPE") in TYPES
        }
        for scope, keyword in self._deck.find("RIGIDBODY"):
            if (key := _key(scope, keyword.parameters.get("ANALYTICALSURFACE", ""))) in surfaces:
                label = self._targets.single_node(scope, keyword, "REFNODE")
                yield key, _DeckTool(RigidSurface(*surfaces[key]), keyword, label)

    def _pair(self, scope: Scope, row: Row) -> str:
        """Adds the body's surface to the tool's. Returns the tool's key, if the pair has one."""
        for rigid, other in ((1, 0), (0, 1)):
            tool = self._tools.get(key := _key(scope, row.text(rigid)))
            if tool and row.text(other) and _key(scope, row.text(other)) not in self._tools:
                tool.on.append(self._targets.surface(scope, row.text(other), row.place))
                mesh = self._deck.mesh
                nodes = region_named(mesh, scope.qualified(row.text(other))).nodes
                tool.points = np.vstack([tool.points, mesh.in_space(mesh.points[nodes])])
                return key
        return ""

    def _is_usable(self, tool: _DeckTool) -> bool:
        if not tool.on:
            return False
        shared = sum(each.label == tool.label for each in self._tools.values()) > 1
        if not tool.shape:
            reason = "it is no plane, sphere or cylinder"
        elif (tool.surface.keyword.option("TYPE") == "SEGMENTS") != (self._deck.mesh.dim == 2):
            reason = f"its TYPE is not for a body in {self._deck.mesh.dim}D"
        elif shared or tool.label in (*self._targets.references, *self._deck.mesh.node_numbers):
            reason = "its reference node also moves something else"
        else:
            return True
        self._coverage.settle(tool.rigid_body)
        self._coverage.differs(tool.surface.keyword.place, f"{tool.title} is left out: {reason}.")
        return False

    def _take_interaction(self, pair: Keyword, tools: list[_DeckTool]) -> None:
        idle = ["ADJUST"] * (not pair.option("ADJUST").strip("0."))
        idle += ["SMALLSLIDING"] * all(tool.shape["shape"] == "plane" for tool in tools)
        self._coverage.take(pair, *_IDLE_IN_A_PAIR, *idle)
        keywords = self._deck.keywords
        for index, keyword in enumerate(keywords):
            named = keyword.option("NAME") == pair.option("INTERACTION")
            if keyword.name == "SURFACEINTERACTION" and named:
                self._coverage.settle(keyword)
                if "USER" in keyword.parameters:
                    self._coverage.leave_out(keyword, "A tool's contact is hard.")
                for option in takewhile(_is_an_option, islice(keywords, index + 1, None)):
                    self._take_option(option)

    def _take_option(self, keyword: Keyword) -> None:
        given = keyword.parameters.keys()
        if keyword.name == "FRICTION":
            rubs = given & {"ROUGH", "USER"} or any(row.number(0) for row in keyword.rows())
            how = "A tool has no friction, so the body slides along it." * bool(rubs)
        else:
            hard = keyword.option("PRESSURE-OVERCLOSURE") in ("", "HARD")
            plain = keyword.name == "SURFACEBEHAVIOR" and hard and "NOSEPARATION" not in given
            how = "A tool's contact is hard and undamped, and opens freely." * (not plain)
        self._coverage.settle(keyword)
        if how:
            self._coverage.leave_out(keyword, how)

    def _note_motions(self, tool: _DeckTool, loads: list[LoadEntry]) -> None:
        """Those of the deck's rigid body that would change a gap, and that a tool cannot make."""
        shape, body = tool.shape, self._deck.body
        normals = tool.points - shape["at"]
        if "normal" in shape:
            normals[:] = shape["normal"]
        elif "axis" in shape:
            normals -= np.outer(normals @ shape["axis"], shape["axis"])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(min=1e-300)
        arms = tool.points - body.points[places_in(body.node_labels, np.array(tool.label))]
        effects = normals, np.cross(arms, normals) / self._deck.mesh.size
        for kind, effect, verb in zip(SUPPORTS, effects, ("move along", "turn about"), strict=True):
            for axis in (AXES[i] for i in np.flatnonzero(np.abs(effect).max(axis=0) > 1e-4)):
                own = [x for x in loads if x.channel.table == kind and axis in x.values]
                if not _always(own):
                    how = f"is free to {verb} {axis} in the deck, and a tool is held"
                elif kind == "rotation" and any(each.values[axis] for each in own):
                    how = f"turns about {axis} in the deck, and a tool does not turn"
                else:
                    continue
                self._coverage.differs(tool.rigid_body.place, f"{tool.title} {how}.")
        for load in (each for each in loads if each.channel.table not in SUPPORTS):
            self._coverage.differs(
                load.source.place,
                f"{load.source.title} on a rigid surface is left out. Give the tool a "
                "[[displacement]], and read its force from the history.",
            )

    def _note_ends(
        self,
        tool: _DeckTool,
        own: list[LoadEntry],
        others: list[LoadEntry],
        end: float,
        coasts: bool,
    ) -> None:
        """Where the body may get beyond the segment. It is taken to keep its shape."""
        surface, segment = tool.surface, tool.segment
        way = sum((_way(load, end) for load in own), np.zeros((_POSITIONS, 3)))
        ways = [way, *(way - _way(load, end) for load in others if load.acts)]
        pushed = coasts or any(x.acts and x.channel.table not in SUPPORTS for x in others)
        size = min(self._deck.mesh.size, segment.size)
        margin = size * (_UNDER_FORCES if pushed else _ROUNDING)
        for each in ways:
            points = surface.in_profile(tool.points - each[:, None])
            gaps, stride = segment.gaps(points), np.linalg.norm(np.diff(each, axis=0), axis=1).max()
            reach = max(gaps.min(), 0.0) + margin
            beside = reach + stride + surface.keyword.number("FILLETRADIUS")
            if (~segment.faces(points) & (gaps <= reach)).any() or any(
                other.distances(points).min() <= beside
                for other in surface.segments
                if other is not segment
            ):
                self._coverage.differs(
                    surface.keyword.place,
                    f"{tool.title} is taken as a whole {tool.shape['shape']}. The body may reach "
                    "beyond the part of it that has this shape.",
                )


def _key(scope: Scope, name: str) -> str:
    return scope.qualified(name).casefold()


def _is_an_option(keyword: Keyword) -> bool:
    return keyword.name in INTERACTIONS - {"SURFACEINTERACTION"}


def _always(supports: list[LoadEntry]) -> bool:
    """Whether one acts from the start, and another takes over from each that stops."""
    windows = [dict(each.window) for each in supports]
    starts = {each.get("start", 0.0) for each in windows}
    return {0.0, *(each["stop"] for each in windows if "stop" in each)} <= starts


def _way(load: LoadEntry, end_time: float) -> Floats:
    """As (position, axis). Zero for any load but a displacement."""
    times, window = np.linspace(0, end_time, _POSITIONS), dict(load.window)
    acts = (times >= window.get("start", 0.0)) & (times <= window.get("stop", end_time))
    factors = make_curve(load.curve, end_time).value(times) * acts
    vector = [load.values.get(axis, 0.0) * (load.channel.table == "displacement") for axis in AXES]
    return np.outer(factors, vector)
