"""Equations, ties, rigid bodies, couplings and local axes, as tables of a case."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import batched, islice
from typing import Any

import numpy as np

from tsm_fenicsx.common._arrays import AXES, Indices, places_in
from tsm_fenicsx.io._case_files import rounded, table
from tsm_fenicsx.io.abaqus._keywords import Keyword, Place, Row
from tsm_fenicsx.io.abaqus._scopes import Scope
from tsm_fenicsx.io.abaqus._sets import joined
from tsm_fenicsx.io.abaqus._vocabulary import word
from tsm_fenicsx.io.abaqus.conversion._coverage import Coverage
from tsm_fenicsx.io.abaqus.conversion._targets import Targets
from tsm_fenicsx.mesh._projection import projected
from tsm_fenicsx.mesh._selection import region_named

_TEMPERATURES = {0, 11}  # as degrees of freedom
_WIDE = 0.05  # of a face: a gap that a tie spans only if it is told to
_IDLE_IN_A_TIE = ("NAME", "ADJUST", "TYPE", "NOROTATION", "NOTHICKNESS")


class DeckConstraints:
    """Those before the first step. Any other stays unsettled, and so draws a warning."""

    def __init__(self, targets: Targets, coverage: Coverage) -> None:
        self._targets, self._deck, self._coverage = targets, targets.deck, coverage
        self._dim = self._deck.mesh.dim
        self._along, self._about = AXES[: self._dim], AXES if self._dim == 3 else "z"
        self._points: dict[int, dict[str, Any]] = {}
        self._tables: list[str] = []
        self.systems: dict[str, Indices] = {}  # with their nodes
        for name, read in {
            "TRANSFORM": self._transform,
            "RIGIDBODY": self._rigid_body,
            "COUPLING": self._coupling,
            "KINEMATICCOUPLING": self._kinematic_coupling,
            "DISTRIBUTINGCOUPLING": self._distributing_coupling,
            "MPC": self._mpc,
            "TIE": self._tie,
            "EQUATION": self._equations,
        }.items():
            for scope, keyword in self._deck.find_before_step(1, name):
                read(scope, keyword)

    def tables(self) -> list[str]:
        points = (table("[[reference_point]]", keys) for keys in self._points.values())
        return [*points, *self._tables]

    def by_system(self, nodes: Indices) -> Iterator[tuple[str, Indices]]:
        """The global axes have no name."""
        for name, own in reversed(self.systems.items()):
            if (inside := np.isin(nodes, own)).any():
                yield name, nodes[inside]
                nodes = nodes[~inside]
        yield "", nodes

    def _in_body(self, labels: Indices) -> Any:
        return places_in(self._deck.mesh.node_numbers, labels) >= 0

    def _reference(self, label: int) -> dict[str, Any]:
        if label not in self._points:
            at = self._deck.body.points[places_in(self._deck.body.node_labels, np.array(label))]
            name = self._targets.refer(label)
            self._points[label] = {"name": name, "at": at[: self._dim].tolist()}
        return self._points[label]

    def _couple(self, label: int, on: list[Any], **keys: Any) -> None:
        keys = {"on": on[0] if len(on) == 1 else on, **keys}
        if "on" in (point := self._reference(label)):
            # A point takes one coupling, so a second one follows it rigidly.
            name = f"{point['name']}_{len(self._points)}"
            self._points[-len(self._points) - 1] = {"name": name, "at": point["at"], **keys}
            self._equate(name, point["name"], rotations=True)
        else:
            point |= keys
            if label in self._deck.mesh.node_numbers:
                self._equate({"nodes": [label]}, point["name"])

    def _equate(self, first: Any, second: Any, rotations: bool = False) -> None:
        for axes, keys in ((self._along, {}), (self._about * rotations, {"rotation": True})):
            for axis in axes:
                self._add_equation(
                    [{"on": first, axis: 1.0, **keys}, {"on": second, axis: -1.0, **keys}]
                )

    def _on(self, labels: Indices, place: Place) -> list[Any]:
        """The body's nodes among these, and the reference points."""
        if not len(body := labels[self._in_body(labels)]):
            raise place.error("This constraint has no node of the body. Correct its set.")
        others = np.intersect1d(np.setdiff1d(labels, body), [*self._points]).tolist()
        return [self._targets.named_set("nodes", body), *(self._points[x]["name"] for x in others)]

    def _listed(self, labels: Indices) -> Any:
        """An `on` for the body's nodes among these, or else for the first as a reference point."""
        body = labels[self._in_body(labels)]
        return {"nodes": body.tolist()} if len(body) else self._reference(int(labels[0]))["name"]

    def _transform(self, scope: Scope, keyword: Keyword) -> None:
        if (kind := keyword.option("TYPE", "R")) not in ("R", "C"):
            return
        self._coverage.take(keyword, "NSET", "TYPE")
        origin, a, b = scope.placed(
            np.reshape([0, 0, 0, *keyword.first_row().numbers(0, 6)], (3, 3))
        )
        axes = {"x": a - origin, "y": b - origin} if kind == "R" else {"origin": a, "axis": b - a}
        name = f"system_{len(self.systems) + 1}"
        self.systems[name] = self._deck.nodes.named(scope, keyword.required("NSET"), keyword.place)
        keys = {key: list(map(rounded, vector.tolist())) for key, vector in axes.items()}
        self._tables.append(table("[[system]]", {"name": name, **keys}))

    def _rigid_body(self, scope: Scope, keyword: Keyword) -> None:
        given, deck, place = keyword.parameters, self._deck, keyword.place
        keys = [key for key in ("NSET", "PINNSET", "TIENSET") if key in given]
        sets = [deck.nodes.named(scope, given[key], place) for key in keys]
        if "ELSET" in given:
            labels = deck.elements.named(scope, given["ELSET"], place)
            cells = places_in(deck.mesh.cell_numbers, labels)
            sets.append(deck.mesh.node_numbers[deck.mesh.cells[cells[cells >= 0]]].ravel())
        nodes = np.unique(joined(sets))
        if "ANALYTICALSURFACE" in given or not len(body := nodes[self._in_body(nodes)]):
            return
        self._coverage.take(keyword, *keys, "ELSET", "REFNODE", "ROTNODE")
        node = self._targets.single_node
        label = node(scope, keyword, "REFNODE") if "REFNODE" in given else int(body[0])
        self._couple(label, self._on(nodes[nodes != label], place))
        if "ROTNODE" in given:
            self._targets.rotation_of[node(scope, keyword, "ROTNODE")] = label

    def _coupling(self, scope: Scope, keyword: Keyword) -> None:
        label = self._targets.single_node(scope, keyword, "REFNODE")
        kind = next(islice(scope.keywords, scope.keywords.index(keyword) + 1, None), keyword)
        if kind.name not in ("KINEMATIC", "DISTRIBUTING"):
            return
        axes = self._axes(list(kind.rows()))
        idle = ["CONSTRAINTNAME", *["ORIENTATION"] * (not axes)]
        self._coverage.take(keyword, "REFNODE", "SURFACE", *idle)
        uniform = kind.option("WEIGHTINGMETHOD") == "UNIFORM"
        self._coverage.take(kind, *["WEIGHTINGMETHOD"] * uniform)
        on = [self._targets.surface(scope, name := keyword.required("SURFACE"), keyword.place)]
        wanted = word(scope.qualified(name))
        listed = [
            (home, each)
            for home, each in self._deck.find("SURFACE")
            if each.option("TYPE") == "NODE"
            and word(home.qualified(each.required("NAME"))) == wanted
        ]
        if kind.name == "KINEMATIC":
            self._couple(label, on, axes=axes)
        elif listed:  # a surface of nodes gives each its area
            self._distribute(label, self._weights(listed))
        else:
            self._couple(label, on, coupling="distributing")

    def _weights(self, keywords: list[tuple[Scope, Keyword]]) -> dict[int, float]:
        """Of the body's nodes, from rows of a node or a set and a weight."""
        weights: dict[int, float] = defaultdict(float)
        for scope, keyword in keywords:
            for row in keyword.filled_rows():
                labels = self._targets.nodes(scope, row.text(0), row.place)
                if row.number(1, 1.0) <= 0 or not self._in_body(labels).any():
                    raise row.place.error("Give nodes of the body, and a positive weight.")
                for label in labels[self._in_body(labels)].tolist():
                    weights[label] += row.number(1, 1.0)
        return weights

    def _distribute(self, label: int, weights: dict[int, float]) -> None:
        on = [{"nodes": [*weights]}]
        self._couple(label, on, coupling="distributing", weights=[*weights.values()])

    def _kinematic_coupling(self, scope: Scope, keyword: Keyword) -> None:
        label = self._targets.single_node(scope, keyword, "REFNODE")
        self._coverage.take(keyword, "REFNODE")
        for row in keyword.filled_rows():
            on = self._on(self._targets.nodes(scope, row.text(0), row.place), row.place)
            self._couple(label, on, axes=self._axes([Row(row.place, row.fields[1:])]))

    def _axes(self, rows: list[Row]) -> list[str] | None:
        """Those that rows of a first and a last direction name. None for all."""
        spans = [(row.whole(0), row.whole(1 if row.text(1) else 0)) for row in rows if row.text(0)]
        axes = [a for i, a in enumerate(self._along, 1) if any(x <= i <= y for x, y in spans)]
        return axes if 0 < len(axes) < self._dim else None

    def _distributing_coupling(self, scope: Scope, keyword: Keyword) -> None:
        """Its DCOUP element names the reference node."""
        elements = self._deck.elements.named(scope, keyword.required("ELSET"), keyword.place)
        offset = self._deck.nodes.numbering.offset(scope)
        blocks = (each for each in scope.find("ELEMENT") if each.option("TYPE").startswith("DCOUP"))
        rows = (row for block in blocks for row in block.filled_rows())
        own = [row for row in rows if row.whole(0) + offset in elements]
        if len(own) != 1 or not (weights := self._weights([(scope, keyword)])):
            return
        self._coverage.take(keyword, "ELSET")
        label = int(self._targets.nodes(scope, own[0].text(1), own[0].place)[0])
        if self._deck.dialect.calculix:  # wherever the node lies, its force has no lever arm
            mesh = self._deck.mesh
            points = mesh.points[places_in(mesh.node_numbers, np.array([*weights]))]
            self._reference(label)["at"] = np.average(points, 0, [*weights.values()]).tolist()
        self._distribute(label, weights)

    def _mpc(self, scope: Scope, keyword: Keyword) -> None:
        """Abaqus's PIN and TIE, and its BEAM from a reference point."""
        rows = list(keyword.filled_rows())
        known = all(word(row.text(0)) in ("PIN", "TIE", "BEAM") for row in rows)
        if self._deck.dialect.calculix or not known or set(keyword.parameters) - {"INPUT"}:
            return
        self._coverage.settle(keyword)
        beams: dict[int, list[Indices]] = defaultdict(list)
        for row in rows:
            first, second = (self._targets.nodes(scope, row.text(i), row.place) for i in (1, 2))
            kind, inside = word(row.text(0)), (self._in_body(first), self._in_body(second))
            if kind == "BEAM" and len(second) == 1 and inside[0].all() and not inside[1].any():
                beams[int(second[0])].append(first)
            elif (
                kind != "BEAM"
                and len(second) in (1, len(first))
                and all(each.all() or len(each) == 1 for each in inside)
                and not (len(second) > 1 and any(map(self._is_unsorted, row.fields[1:3])))
            ):
                turn = kind == "TIE" and not any(each.any() for each in inside)
                self._equate(self._listed(first), self._listed(second), rotations=turn)
            else:
                self._coverage.differs(
                    row.place, f"This {kind} of *MPC is left out: its nodes move independently."
                )
        for label, sets in beams.items():
            self._couple(label, self._on(np.unique(joined(sets)), keyword.place))

    def _tie(self, scope: Scope, keyword: Keyword) -> None:
        if {"CYCLICSYMMETRY", "MULTISTAGE", "FLUIDPERIODIC", "TIEDNSET"} & set(keyword.parameters):
            return
        self._coverage.take(keyword, "POSITIONTOLERANCE", *_IDLE_IN_A_TIE)
        tolerance = keyword.number("POSITIONTOLERANCE") or None
        for row in keyword.filled_rows():
            on, to = (self._targets.surface(scope, row.text(i), row.place) for i in (0, 1))
            self._tables.append(table("[[tie]]", {"on": on, "to": to, "tolerance": tolerance}))
            if tolerance:
                self._note_gap(scope, row, tolerance)

    def _note_gap(self, scope: Scope, row: Row, tolerance: float) -> None:
        mesh = self._deck.mesh
        on, to = (region_named(mesh, scope.qualified(row.text(i))) for i in (0, 1))
        if not len(to.facets):
            return
        found = projected(mesh, mesh.points[on.nodes], to.facets)
        gaps = found.distances[found.distances <= tolerance]
        if (gaps > _WIDE * found.sizes[found.distances <= tolerance]).any():
            self._coverage.differs(
                row.place,
                f"This *TIE spans a gap of up to {gaps.max():.3g}. The case carries the strain of "
                "the second surface across it, where the deck's solver copies the displacement or "
                "moves the nodes. They may differ by a few percent.",
            )

    def _equations(self, scope: Scope, keyword: Keyword) -> None:
        if set(keyword.parameters) - {"INPUT"}:
            return
        self._coverage.settle(keyword)
        rows = keyword.filled_rows()
        for first in rows:
            terms: list[Row] = []
            while len(terms) < first.whole(0):
                if (row := next(rows, None)) is None:
                    raise first.place.error(
                        f"This equation has fewer than {first.whole(0)} terms. Add the rest."
                    )
                terms += [Row(row.place, [*each]) for each in batched(row.fields, 3) if each[0]]
            if not {term.whole(1) for term in terms} <= _TEMPERATURES:
                self._add_equation([keys for term in terms for keys in self._term(scope, term)])

    def _term(self, scope: Scope, term: Row) -> Iterator[dict[str, Any]]:
        labels, dof = self._targets.nodes(scope, term.text(0), term.place), term.whole(1)
        label, in_body = int(labels[0]), self._in_body(labels)
        if label in self._targets.rotation_of:
            label, dof = self._targets.rotation_of[label], dof + 3
        systems = [name for name, own in self.by_system(labels) if len(own)]
        mixed = len(systems) > 1 or not in_body.all()
        if len(labels) > 1 and (mixed or self._is_unsorted(term.text(0))):
            self._coverage.differs(
                term.place,
                "*EQUATION takes this set in rising numbers, and in the axes of its first node.",
            )
        if 4 <= dof <= 6 and (label in self._points or not in_body[0]):
            if (axis := AXES[dof - 4]) in self._about:
                yield {"on": self._reference(label)["name"], axis: term.number(2), "rotation": True}
        elif 1 <= dof <= self._dim:
            system = {"system": systems[0]} if systems[0] else {}
            yield {"on": self._listed(labels), AXES[dof - 1]: term.number(2), **system}
        elif dof != 3:
            self._coverage.differs(
                term.place, f"*EQUATION is without direction {dof}, which this node does not have."
            )

    def _is_unsorted(self, name: str) -> bool:
        sets = (each for _, each in self._deck.find("NSET") if "UNSORTED" in each.parameters)
        return any(word(name).endswith(each.option("NSET")) for each in sets)

    def _add_equation(self, terms: list[dict[str, Any]]) -> None:
        if terms:
            self._tables.append(table("[[equation]]", {"terms": terms}))
