"""From a deck's names and labels to members of the body, and from members to an `on`."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import batched, count
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from tsm_fenicsx.case._values import Name
from tsm_fenicsx.common._arrays import Floats, Indices, places_in
from tsm_fenicsx.io.abaqus._deck import Deck
from tsm_fenicsx.io.abaqus._keywords import Keyword, Place, Row
from tsm_fenicsx.io.abaqus._scopes import Scope

_LABELS_A_LINE = 8
_NAME = TypeAdapter(Name)


class Targets:
    """`what` is "nodes", "cells" or "facets"."""

    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self.definitions: list[str] = []  # lines of a deck, for sets that this one does not have
        self._sets = {"nodes": deck.nodes, "cells": deck.elements, "facets": deck.surfaces.facets}
        self._regions = {name.casefold(): name for name in deck.mesh.regions}
        self._defined: dict[tuple[str, bytes], str] = {}
        self._numbers = count(1)
        self.references: dict[int, str] = {}  # names of reference points and tools, by their nodes
        self.rotation_of: dict[int, int] = {}  # CalculiX's ROT NODE, with its REF NODE

    def refer(self, label: int) -> str:
        """Makes the node a reference point. It goes by a set of its own, if it has one."""
        nodes, in_body = self.deck.nodes, label in self.deck.mesh.node_numbers
        own = (
            name for name in nodes.names.values() if not in_body and nodes[name].tolist() == [label]
        )
        plain = "node_" + nodes.numbering.text(label).replace('"', "")[-70:]
        plain += "_" * (plain in self._regions)
        self.references[label] = min(filter(is_name, own), key=len, default=plain)
        return self.references[label]

    def nodes(self, scope: Scope, text: str, place: Place) -> Indices:
        """Of a label or a set, whether they are the body's or not."""
        labels = np.unique(self.deck.nodes.members(scope, text, place))
        if not len(labels) or (places_in(self.deck.body.node_labels, labels) < 0).any():
            raise place.error(f"{text[:40]!r} is no node, or holds none. Correct it.")
        return labels

    def single_node(self, scope: Scope, keyword: Keyword, parameter: str) -> int:
        if len(labels := self.nodes(scope, keyword.required(parameter), keyword.place)) > 1:
            raise keyword.place.error(f"Give {parameter} a single node.")
        return int(labels[0])

    def surface(self, scope: Scope, text: str, place: Place) -> str:
        """The name of a region with its faces, or with its nodes if it has only those."""
        surfaces = self.deck.surfaces
        what = "nodes" if scope.qualified(text) in surfaces.of_nodes else "facets"
        sets = surfaces.of_nodes if what == "nodes" else surfaces.facets
        if not len(members := np.unique(self._of_body(what, sets.named(scope, text, place)))):
            raise place.error(f"The surface {text[:40]!r} has no part of the body. Correct it.")
        return self.named_set(what, members)

    def named_set(self, what: str, members: Indices) -> str:
        """The name of a region with just these members, which is defined if the deck has none."""
        sets = self._sets[what]
        alike = (
            name
            for name in sets.names.values()
            if np.array_equal(np.unique(self._of_body(what, sets[name])), members)
        )
        # A node set of the same name would decide a surface's nodes.
        for name in alike:
            if is_name(name) and (what == "nodes" or name not in self.deck.nodes):
                return self._regions[name.casefold()]
        return self._defined_set(what, members)

    def find(self, what: str, text: str, place: Place) -> tuple[Indices, str, bool]:
        """The members in the body, their region's name, and whether there were no others."""
        sets, outside = self._sets[what], self.deck.scopes[-1]
        if what == "cells" and not text:
            return self.deck.body.sorted_labels, "", True
        label = None if what == "facets" else sets.numbering.label(outside, text)
        if label is not None and places_in(sets.defined, np.array(label)) < 0:
            raise place.error(f"No {sets.what.split()[0]} has the number {text}. Correct it.")
        name = sets.name_of(outside, text, place) if label is None else ""
        listed = sets[name] if label is None else np.array([label])
        members = self._of_body(what, listed)
        if what == "nodes" and self.references:
            members = np.union1d(
                members, np.intersect1d(listed, [*self.references, *self.rotation_of])
            )
        region = self._regions[name.casefold()] if label is None else ""
        return members, region, 0 < len(members) == len(listed)

    def nodal_rows(self, keyword: Keyword) -> Iterator[tuple[Row, Indices]]:
        """Each with the places in the mesh of the nodes that it starts with."""
        for row in keyword.filled_rows():
            labels = self.find("nodes", row.text(0), row.place)[0]
            places = places_in(self.deck.mesh.node_numbers, labels)
            yield row, places[places >= 0]

    def counts(self, what: str, region: str, members: Indices) -> Floats:
        """How often the region's set lists each of these members."""
        labels, counts = self._sets[what].counted(region)
        return np.ones(len(members)) if counts is None else counts[places_in(labels, members)]

    def cover(self, what: str, members: Indices, regions: Iterable[str], apart: bool) -> list[Any]:
        """Values of `on` that hold just these members. With `apart`, no two share one."""
        found: list[Any] = []
        if what == "nodes" and self.references:
            found += [
                self.references[each]
                for each in np.intersect1d(members, [*self.references]).tolist()
            ]
            members = np.setdiff1d(members, [*self.references])
        left = np.ones(len(members), dtype=bool)
        for name in dict.fromkeys(regions):
            if is_name(name):
                places = places_in(members, self._of_body(what, self._sets[what][name]))
                if len(places) and (places >= 0).all() and (not apart or left[places].all()):
                    found.append(self._regions[name.casefold()])
                    left[places] = False
        return [*found, self._selector(what, members[left])] if left.any() else found

    def _of_body(self, what: str, labels: Indices) -> Indices:
        if what == "facets":
            return labels
        known = self.deck.mesh.node_numbers if what == "nodes" else self.deck.body.sorted_labels
        return labels[places_in(known, labels) >= 0]

    def _selector(self, what: str, members: Indices) -> Any:
        mesh = self.deck.mesh
        if what == "nodes" and len(members) == 1:
            node = places_in(mesh.node_numbers, members)[0]
            if len(self._tree.query_ball_point(mesh.points[node], 1e-6 * mesh.size)) == 1:
                return {"at": mesh.points[node].tolist()}
        return self._defined_set(what, members)

    def _defined_set(self, what: str, members: Indices) -> str:
        if (key := (what, members.tobytes())) not in self._defined:
            names = (f"{what}_{number}" for number in self._numbers)
            self._defined[key] = next(name for name in names if name not in self._regions)
            self._define(what, self._defined[key], members)
        return self._defined[key]

    def _define(self, what: str, name: str, members: Indices) -> None:
        text = self.deck.nodes.numbering.text
        if what == "facets":
            self.definitions.append(f"*SURFACE, NAME={name}")
            for cell, face in zip(*self.deck.surfaces.numbered(members), strict=True):
                self.definitions.append(f"{text(cell)}, S{face}")
        else:
            keyword = "NSET" if what == "nodes" else "ELSET"
            self.definitions.append(f"*{keyword}, {keyword}={name}")
            self.definitions += map(", ".join, batched(map(text, members), _LABELS_A_LINE))

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.deck.mesh.points)


def is_name(text: str) -> bool:
    """Whether a case file can hold it as a name."""
    try:
        return _NAME.validate_python(text) == text
    except ValidationError:
        return False
