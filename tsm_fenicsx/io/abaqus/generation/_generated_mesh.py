"""The nodes, elements and sets of a part, as far as its keywords have been read."""

from collections.abc import Iterable
from itertools import batched

import numpy as np

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import choices
from tsm_fenicsx.io.abaqus._blocks import element_blocks, node_blocks
from tsm_fenicsx.io.abaqus._keywords import Keyword, Place, Row
from tsm_fenicsx.io.abaqus._scopes import Scope

_MOST = 5_000_000  # generated nodes and elements of one part
_SAME = 1e-6  # between two positions of a node, as a part of its distance from the origin


class GeneratedMesh:
    """What is generated is written into `keywords` as if the deck had listed it."""

    def __init__(self) -> None:
        self.keywords: list[Keyword] = []
        self.warnings: list[str] = []
        self.system: list[Keyword] = []  # the *SYSTEM in effect, if any
        self.points: dict[int, Floats] = {}
        self.elements: dict[int, tuple[str, list[int]]] = {}  # the type and the nodes
        self._places: dict[int, Place] = {}
        self._sets: dict[str, dict[str, dict[int, None]]] = {"NSET": {}, "ELSET": {}}
        self._unsorted: set[str] = set()
        self._count = 0

    def read(self, keyword: Keyword) -> None:
        """Any keyword that generates nothing."""
        if keyword.name == "NODE":
            (nodes,) = node_blocks(Scope("", [*self.system, keyword]))
            self.add_nodes(nodes.labels.tolist(), nodes.points, keyword.place)
            self.add_to(
                "NSET", keyword.parameters.get("NSET"), nodes.labels.tolist(), keyword.place
            )
            return
        self.keywords.append(keyword)
        if keyword.name == "SYSTEM":
            self.system = [keyword] * bool(keyword.data)
        elif keyword.name == "ELEMENT":
            (block,) = element_blocks(Scope("", [keyword]))
            for label, own in zip(block.labels.tolist(), block.nodes.tolist(), strict=True):
                self.elements[label] = block.type, own
            self._extend("ELSET", keyword.parameters.get("ELSET", ""), block.labels.tolist())
        elif keyword.name in self._sets and "INSTANCE" not in keyword.parameters:
            name = keyword.required(keyword.name)
            self._extend(keyword.name, name, self._listed(keyword))
            if "UNSORTED" in keyword.parameters:
                self._unsorted.add(name.casefold())

    def node_keyword(self, place: Place) -> Keyword:
        """All nodes, at their last positions and in global coordinates."""
        lines = [
            (self._places[label], ",".join(map(repr, [label, *point.tolist()])))
            for label, point in self.points.items()
        ]
        return Keyword(place, "*NODE", {}, lines)

    def reserve(self, count: int, place: Place) -> None:
        self._count += count
        if self._count > _MOST:
            raise place.error(
                f"This generates over {_MOST:,} nodes and elements. Check its counts."
            )

    def add_nodes(self, labels: Iterable[int], points: Floats, place: Place) -> None:
        moved = []
        for label, point in zip(labels, points, strict=True):
            old = self.points.get(label)
            if old is not None and np.abs(old - point).max() > _SAME * np.abs(point).max() + 1e-12:
                moved.append(label)
            self.points[label], self._places[label] = point, place
        if moved:
            self.warnings.append(
                f"{place}: Node {moved[0]} is defined again here, and its last position counts. "
                "Check the numbering."
            )

    def add_element(self, label: int, kind: str, nodes: list[int], place: Place) -> None:
        if not nodes:
            raise place.error(f"Elements of the type {kind} cannot be generated. List each one.")
        last = self.keywords[-1]
        if (last.name, last.place, last.option("TYPE")) != ("ELEMENT", place, kind):
            self.keywords.append(last := Keyword(place, "*ELEMENT", {"TYPE": kind}))
        last.data.append((place, ",".join(map(str, [label, *nodes]))))
        self.elements[label] = kind, nodes

    def add_to(self, kind: str, name: str | None, labels: list[int], place: Place) -> None:
        """`kind` is "NSET" or "ELSET"."""
        if name:
            self._extend(kind, name, labels)
            lines = [
                (place, ",".join(map(str, each))) for each in batched(dict.fromkeys(labels), 16)
            ]
            self.keywords.append(Keyword(place, f"*{kind}", {kind: name}, lines))

    def members(self, kind: str, name: str, place: Place) -> list[int]:
        if (key := name.casefold()) not in self._sets[kind]:
            cure = choices(name, self._sets[kind])
            raise place.error(f"No *{kind} {name[:200]!r} stands before this line. {cure}")
        labels = list(self._sets[kind][key])
        return labels if kind == "NSET" and key in self._unsorted else sorted(labels)

    def keep_order(self, old: str, new: str) -> None:
        """A new set that is the copy of an unsorted one is unsorted too."""
        if old.casefold() in self._unsorted and new.casefold() not in self._sets["NSET"]:
            self._unsorted.add(new.casefold())

    def at(self, labels: list[int], place: Place) -> Floats:
        if missing := [label for label in labels if label not in self.points]:
            raise place.error(f"Node {missing[0]} is not defined before this line. Add it above.")
        return np.reshape([self.points[label] for label in labels], (-1, 3))

    def element(self, label: int, place: Place) -> tuple[str, list[int]]:
        if label not in self.elements:
            raise place.error(f"Element {label} is not defined before this line. Add it above.")
        return self.elements[label]

    def _extend(self, kind: str, name: str, labels: list[int]) -> None:
        if name:
            self._sets[kind].setdefault(name.casefold(), {}).update(dict.fromkeys(labels))

    def _listed(self, keyword: Keyword) -> list[int]:
        kind, labels = keyword.name, list[int]()
        if kind == "NSET" and "ELSET" in keyword.parameters:
            cells = self.members("ELSET", keyword.required("ELSET"), keyword.place)
            return [node for cell in cells for node in self.element(cell, keyword.place)[1]]
        for row in keyword.filled_rows():
            if "GENERATE" in keyword.parameters:
                labels += self._within(kind, row)
                continue
            for index, text in enumerate(row.fields):
                if text.isdecimal():
                    labels.append(row.whole(index))
                elif text.casefold() in self._sets[kind]:  # others are refused with the sets
                    labels += self.members(kind, text, row.place)
        return labels

    def _within(self, kind: str, row: Row) -> list[int]:
        first = row.whole(0)
        span = range(first, row.integer(1, first) + 1, row.integer(2, 1))
        defined = self.points.keys() if kind == "NSET" else self.elements.keys()
        if len(span) <= len(defined):
            return [label for label in span if label in defined]
        return sorted(label for label in defined if label in span)
