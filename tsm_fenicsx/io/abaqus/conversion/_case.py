"""The files of a case that does what a deck does, as far as a case can."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tsm_fenicsx.case._curves import CurveEntry
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.elements._section import AXISYMMETRIC
from tsm_fenicsx.io._case_files import CASE, comment, rounded, table, tall_list
from tsm_fenicsx.io.abaqus._deck import Deck
from tsm_fenicsx.io.abaqus._dialects import Dialect
from tsm_fenicsx.io.abaqus._element_types import formulation_name
from tsm_fenicsx.io.abaqus._keywords import Place
from tsm_fenicsx.io.abaqus.conversion._amplitudes import Amplitudes
from tsm_fenicsx.io.abaqus.conversion._conditions import Condition, Conditions
from tsm_fenicsx.io.abaqus.conversion._constraints import DeckConstraints
from tsm_fenicsx.io.abaqus.conversion._coverage import Coverage
from tsm_fenicsx.io.abaqus.conversion._elements import (
    bulk_viscosity_of,
    note_formulations,
    note_mass_scaling,
)
from tsm_fenicsx.io.abaqus.conversion._finite_strain import has_finite_strain
from tsm_fenicsx.io.abaqus.conversion._loads import LoadEntry, conditions_of, loads_of
from tsm_fenicsx.io.abaqus.conversion._material_tables import material_tables
from tsm_fenicsx.io.abaqus.conversion._materials import damping_of, materials_of
from tsm_fenicsx.io.abaqus.conversion._output import output_tables
from tsm_fenicsx.io.abaqus.conversion._steps import Step, steps_of, take
from tsm_fenicsx.io.abaqus.conversion._targets import Targets
from tsm_fenicsx.io.abaqus.conversion._temperatures import steady_temperature, temperature_tables
from tsm_fenicsx.io.abaqus.conversion._tools import DeckTools
from tsm_fenicsx.io.abaqus.conversion._velocities import velocity_tables

_SETS = "case_sets.inp"
_LONGEST_TABLE = 12  # rows of a curve that stand in the case file itself
_WEIGHT = " It is the weight per volume, and does not follow a change of `density`."


class Conversion:
    def __init__(self, path: Path, folder: Path, dialect: str | None = None) -> None:
        self._deck = deck = Deck(path, dialect)
        self._coverage = coverage = Coverage(deck)
        self._targets = Targets(deck)
        self._curves: dict[CurveEntry, str] = {}
        temperature = steady_temperature(self._targets, coverage)
        self._materials, self._thickness = materials_of(deck, temperature, coverage)
        constraints = DeckConstraints(self._targets, coverage)
        tools = DeckTools(self._targets, coverage)
        self._steps, conditions, self._loads = self._loading(
            deck.dialect, self._targets, constraints, coverage
        )
        fields = list(velocity_tables(self._targets, self._steps, coverage))
        self._loads = tools.kept(self._loads, self._steps[-1].end, coasts=bool(fields))
        fields += temperature_tables(self._targets, self._materials, self._steps, coverage)
        if not (fields or any(load.acts for load in self._loads)):
            coverage.differs(
                self._steps[0].opening.place, "Nothing loads the body. Add a load to the case."
            )
        note_formulations(deck, self._materials, coverage)
        note_mass_scaling(deck, self._materials, self._steps, coverage)
        self._finite_strain = has_finite_strain(deck, self._materials, self._steps, coverage)

        tables = [
            *material_tables(
                self._materials, self._steps, self._finite_strain, self._targets, coverage
            ),
            *constraints.tables(),
            *tools.tables(self._steps[0].dynamic),
            *self._load_tables(),
            *fields,
            self._solver(),
            *output_tables(self._targets, self._steps, self._loads, conditions),
        ]
        self._left_out, self.harmless = coverage.close(self._steps[0].dynamic)
        # A run reads the mesh again, and so finds the mesh's warnings by itself.
        self.differences = [*self._left_out, *map(str, deck.mesh.warnings)]
        self.places, self.notices = coverage.places, coverage.notices
        self.dialect_notice = self._dialect_notice()
        self.files = dict(self._files(tables, _path_from(folder, path)))

    def _loading(
        self, dialect: Dialect, targets: Targets, constraints: DeckConstraints, coverage: Coverage
    ) -> tuple[list[Step], list[Condition], list[LoadEntry]]:
        deck = self._deck
        outside, steps = steps_of(deck.scopes[-1].keywords, Place(deck.path, 1), dialect, coverage)
        amplitudes = Amplitudes(deck.keywords, steps, coverage)
        reader = Conditions(targets, self._materials, amplitudes, constraints, dialect, coverage)
        conditions = conditions_of(outside, steps, reader)
        for step in steps:
            take(step, amplitudes.total_time, coverage)
        sections = [region for material in self._materials for region in material.regions]
        return steps, conditions, loads_of(conditions, steps, targets, sections, coverage)

    def _dialect_notice(self) -> str:
        deck, dialect = self._deck, self._deck.dialect
        if dialect.reason:
            return f"The dialect is {dialect.name}, {dialect.reason}."
        notice = f"The dialect is {dialect.name}, as the deck shows no other. --dialect sets it."
        blocks, other = deck.body.blocks, dialect.other
        matters = {
            "elements": any(
                formulation_name(b, dialect) != formulation_name(b, other) for b in blocks
            ),
            "laws": self._finite_strain,
        }
        with contextlib.suppress(InputError):  # the other program could not run this deck
            targets, unheard = Targets(deck), Coverage(deck)
            others = self._loading(other, targets, DeckConstraints(targets, unheard), unheard)[2]
            matters["loads"] = [each.effect for each in others] != [e.effect for e in self._loads]
        if what := " and ".join(key for key, differs in matters.items() if differs):
            notice += f" It matters here: --dialect {other.name} gives other {what}."
        return notice

    def _files(self, tables: list[str], deck: str) -> Iterator[tuple[str, str]]:
        mesh = {"file": deck, "plane": self._deck.mesh.plane, "thickness": self._thickness}
        remark = "The deck is read at each run, for its mesh and its sets only."
        if self._deck.mesh.plane == AXISYMMETRIC:
            remark += " Forces and reactions are those of the whole ring."
            remark += " CalculiX prints 1/180 of each reaction." * self._deck.dialect.calculix
        if self._targets.definitions:
            mesh["file"] = _SETS
            remark += f" {_SETS} includes it, and names what it gives only by numbers."
            lines = [f"** The deck, and further sets for {CASE}.", f'*INCLUDE, INPUT="{deck}"']
            yield _SETS, "\n".join([*lines, *self._targets.definitions, ""])
        for rows, name in self._curves.items():
            yield name, "time,factor\n" + "".join(f"{row[0]!r},{row[1]!r}\n" for row in rows)
        head = [
            *self._preface(),
            table("", {"title": self._title()}),
            *self._deck_table(),
            table("[mesh]", mesh, remark),
        ]
        yield CASE, "\n\n".join([*head, *tables]) + "\n"

    def _preface(self) -> Iterator[str]:
        yield comment(
            f"Written by `tsm init` from {self._deck.path.name}, in the deck's own units. "
            + self.dialect_notice
        )
        yield from map(comment, self.notices)
        if warnings := self._deck.mesh.warnings:
            lines = [comment(each.message, "- ") for each in warnings]
            yield "\n".join([comment("WARNING, from reading the mesh:"), *lines])
        if self.harmless:
            yield comment(f"Left out, with no effect on the answer: {', '.join(self.harmless)}.")

    def _deck_table(self) -> Iterator[str]:
        if self._left_out:
            remark = (
                "WARNING: THIS CHANGES THE ANSWER, against the deck's. Each run and its report say "
                "so again. Remove a line once the case makes up for it."
            )
            yield table("[deck]", {}, remark) + "\n" + tall_list("left_out", self._left_out)

    def _title(self) -> str:
        texts = (text for _, heading in self._deck.find("HEADING") for _, text in heading.data)
        return next(texts, self._deck.path.stem).strip().partition("\n")[0].strip()

    def _load_tables(self) -> Iterator[str]:
        for load in self._loads:
            keys = {"name": load.name, "on": load.on, **dict(sorted(load.values.items()))}
            keys |= dict(load.channel.keys) | dict(load.window)
            curve = self._curve(load.curve) if load.acts else None
            yield table(f"[[{load.channel.table}]]", keys | {"curve": curve}, _origin(load))

    def _curve(self, curve: CurveEntry) -> CurveEntry:
        if isinstance(curve, str) or len(curve) <= _LONGEST_TABLE:
            return curve
        return self._curves.setdefault(curve, f"case_curve_{len(self._curves) + 1}.csv")

    def _solver(self) -> str:
        ends = [rounded(step.end) for step in self._steps]
        keys: dict[str, Any] = {"kind": "quasi_static", "end_time": ends[-1]}
        keys["finite_strain"] = self._finite_strain or None
        remark = f"The steps end at the times {', '.join(map(str, ends))}." * (len(ends) > 1)
        if self._steps[0].dynamic:
            keys["kind"] = "explicit"
            keys["damping"] = damping_of(self._materials, self._coverage) or None
            keys["mass_scaling"] = self._mass_scaling()
            keys["bulk_viscosity"] = bulk_viscosity_of(self._steps, self._coverage)
        return table("[solver]", keys, remark)

    def _mass_scaling(self) -> float | None:
        """Only one factor, for the whole body and from the start."""
        keywords = [keyword for _, keyword in self._deck.find("FIXEDMASSSCALING")]
        if len(keywords) != 1 or keywords[0] not in self._steps[0].keywords:
            return None
        (keyword,) = keywords
        cells = self._targets.find("cells", keyword.parameters.get("ELSET", ""), keyword.place)[0]
        if set(keyword.parameters) - {"FACTOR", "ELSET"} or len(cells) < len(self._deck.mesh.cells):
            return None
        self._coverage.settle(keyword)
        return keyword.number("FACTOR", 1.0)


def _origin(load: LoadEntry) -> str:
    place, channel = load.source.place, load.channel
    remark = f"{load.source.title}, at line {place.line} of {place.path.name}."
    return remark + _WEIGHT * (channel.label == "GRAV")


def _path_from(folder: Path, deck: Path) -> str:
    """Relative where the two lie close, so that they can move together."""
    deck = deck.parent.resolve() / deck.name
    relative = Path(os.path.relpath(deck, os.path.realpath(folder)))
    return (relative if relative.parts.count("..") <= 2 else deck).as_posix()
