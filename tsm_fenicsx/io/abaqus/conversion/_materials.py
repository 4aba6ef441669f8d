"""The materials of a deck, and the cells that its sections give them."""

from dataclasses import dataclass, field
from itertools import batched, chain
from typing import Any

import numpy as np

from tsm_fenicsx.common._arrays import Floats, Indices, places_in
from tsm_fenicsx.common._errors import choices
from tsm_fenicsx.io.abaqus._deck import Deck
from tsm_fenicsx.io.abaqus._keywords import Keyword, Place
from tsm_fenicsx.io.abaqus._sets import joined
from tsm_fenicsx.io.abaqus._vocabulary import MATERIAL_OPTIONS
from tsm_fenicsx.io.abaqus.conversion._coverage import Coverage

_NONE = -1
_PROPERTIES = (
    "ELASTIC",
    "DENSITY",
    "DAMPING",
    "VISCOELASTIC",
    "PLASTIC",
    "CYCLICHARDENING",
    "CREEP",
    "HYPERELASTIC",
    "DEFORMATIONPLASTICITY",
)
_A_LINE = 8  # numbers
_IDLE_IN_A_SECTION = ("ORIENTATION", "CONTROLS", "STACKDIRECTION", "LAYUP", "REFNODE", "OFFSET")


@dataclass
class DeckMaterial:
    name: str
    properties: dict[str, Keyword] = field(default_factory=dict)
    options: list[Keyword] = field(default_factory=list)  # these, and all others under it
    regions: list[str] = field(default_factory=list)
    cells: Indices = field(default_factory=lambda: joined([]))  # sorted labels
    young: float | None = None
    poisson: float | None = None
    density: float | None = None
    thermal: dict[str, Any] | None = None
    temperature: float | None = None  # if the whole body has one throughout

    def constants(
        self, keyword: Keyword, count: int, coverage: Coverage, *parameters: str
    ) -> list[float]:
        """Those of each temperature, and then that, go on over as many lines as they need."""
        own = ("TYPE", "MODULI") * (keyword.name == "ELASTIC")
        coverage.take(keyword, "DEPENDENCIES", *own, *parameters)
        lines = [row.numbers(0, _A_LINE) for row in keyword.filled_rows()]
        lines = lines or [[0.0] * _A_LINE]
        if len(lines) * _A_LINE < count:
            raise keyword.place.error(
                f"This {keyword.title} takes {count} numbers, {_A_LINE} on each line. Add the rest."
            )
        size = count // _A_LINE + 1
        padded = ([*chain(*each), *[0.0] * count][: count + 1] for each in batched(lines, size))
        records = np.array(list(padded))
        return list(
            self.at_temperature(keyword, records[:, -1], records[:, :-1], coverage).tolist()
        )

    def at_temperature(
        self, keyword: Keyword, temperatures: Floats, records: Floats, coverage: Coverage
    ) -> Floats:
        """`records` is (temperature, value). Without a steady temperature, it gives the first."""
        if not np.ptp(records, axis=0).any():
            return np.asarray(records[0])
        plain = not keyword.integer("DEPENDENCIES", 0) and (np.diff(temperatures) > 0).all()
        if plain and self.temperature is not None:
            at = max(self.temperature, temperatures[0])
            return np.array([np.interp(at, temperatures, column) for column in records.T])
        coverage.differs(
            keyword.place,
            f"{keyword.title} depends on temperature or a field. Only its data for the first value "
            "are taken.",
        )
        return np.asarray(records[0])


def materials_of(
    deck: Deck, temperature: float | None, coverage: Coverage
) -> tuple[list[DeckMaterial], float | None]:
    """Those that have cells, and the thickness of a 2D body. Every cell gets one."""
    listed = _listed(deck, coverage)
    materials, labels = list(listed.values()), deck.body.sorted_labels
    material_of = np.full(len(labels), _NONE)
    thicknesses: dict[float, Place] = {}
    indices = {key: index for index, key in enumerate(listed)}
    for scope, section in deck.find("SOLIDSECTION"):
        if "COMPOSITE" in section.parameters:
            continue
        coverage.take(section, "ELSET", "MATERIAL", *_IDLE_IN_A_SECTION)
        name, region = section.required("MATERIAL"), section.required("ELSET")
        if name.casefold() not in listed:
            known = [material.name for material in materials]
            raise section.place.error(f"There is no material {name!r}. {choices(name, known)}")
        cells = places_in(labels, deck.elements.named(scope, region, section.place))
        if len(cells := cells[cells >= 0]):
            material_of[cells] = indices[name.casefold()]
            listed[name.casefold()].regions.append(scope.qualified(region))
            if deck.mesh.plane in ("stress", "strain"):
                thicknesses.setdefault(section.first_row().number(0) or 1.0, section.place)
    if bare := np.count_nonzero(material_of == _NONE):
        if len(materials) != 1:
            materials.append(DeckMaterial(""))
        material_of[material_of == _NONE] = len(materials) - 1
        which = repr(materials[-1].name) if materials[-1].name else "of their own, to be filled in"
        place = next(deck.find("ELEMENT"))[1].place
        coverage.differs(
            place, f"{bare} elements have no *SOLID SECTION. They get the material {which}."
        )
    for index in np.unique(material_of):
        materials[index].cells = labels[material_of == index]
        materials[index].temperature = temperature
        _read_constants(materials[index], coverage)
    for keyword in (own for each in materials if not len(each.cells) for own in each.options):
        coverage.settle(keyword)
    return [each for each in materials if len(each.cells)], _thickness(thicknesses, coverage)


def damping_of(materials: list[DeckMaterial], coverage: Coverage) -> float:
    """A case has one mass-proportional damping for the whole body."""
    keywords = [each.properties["DAMPING"] for each in materials if "DAMPING" in each.properties]
    alphas = {keyword.number("ALPHA") for keyword in keywords}
    if len(keywords) < len(materials) or len(alphas) > 1:
        return 0.0
    for keyword in keywords:
        idle = [name for name in ("BETA", "COMPOSITE", "STRUCTURAL") if not keyword.number(name)]
        coverage.take(keyword, "ALPHA", *idle)
    return alphas.pop()


def _listed(deck: Deck, coverage: Coverage) -> dict[str, DeckMaterial]:
    materials: dict[str, DeckMaterial] = {}
    material = None
    for keyword in deck.keywords:
        if keyword.name == "MATERIAL":
            name = keyword.required("NAME")
            if name.casefold() in materials:
                raise keyword.place.error(f"The name {name!r} is taken. Choose another.")
            material = materials[name.casefold()] = DeckMaterial(name)
            coverage.take(keyword, "NAME", "RTOL", "SRATEFACTOR", "STRAINRATEREGULARIZATION")
        elif keyword.name == "STEP":
            material = None
        elif material and keyword.name in MATERIAL_OPTIONS:
            material.options.append(keyword)
            if keyword.name in _PROPERTIES:
                material.properties.setdefault(keyword.name, keyword)
    return materials


def _read_constants(material: DeckMaterial, coverage: Coverage) -> None:
    if density := material.properties.get("DENSITY"):
        material.density = material.constants(density, 1, coverage)[0] or None
    elastic = material.properties.get("ELASTIC")
    isotropic = elastic and elastic.option("TYPE", "ISOTROPIC") == "ISOTROPIC"
    if elastic and isotropic and "HYPERELASTIC" not in material.properties:
        material.young, material.poisson = material.constants(elastic, 2, coverage)
    elif ramberg_osgood := material.properties.get("DEFORMATIONPLASTICITY"):
        material.young, material.poisson = material.constants(ramberg_osgood, 5, coverage)[:2]


def _thickness(thicknesses: dict[float, Place], coverage: Coverage) -> float | None:
    first = next(iter(thicknesses), None)
    for thickness, place in list(thicknesses.items())[1:]:
        coverage.differs(
            place,
            f"The thickness {thickness:g} of this *SOLID SECTION is left out. A case has one "
            f"thickness, which is {first:g}.",
        )
    return first
