"""Temperatures, and how the materials respond to them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.io._case_files import rounded, table
from tsm_fenicsx.io.abaqus._keywords import Keyword
from tsm_fenicsx.io.abaqus.conversion._amplitudes import JUMP, Amplitudes
from tsm_fenicsx.io.abaqus.conversion._coverage import Coverage
from tsm_fenicsx.io.abaqus.conversion._materials import DeckMaterial
from tsm_fenicsx.io.abaqus.conversion._plasticity import flow_curves
from tsm_fenicsx.io.abaqus.conversion._steps import Step
from tsm_fenicsx.io.abaqus.conversion._targets import Targets

_ALIKE = 1e-3  # the rounding of typed rows


def steady_temperature(targets: Targets, coverage: Coverage) -> float | None:
    """That of the whole body, if it has one throughout. Then there is no thermal strain."""
    deck = targets.deck
    initial = deck.initial_conditions("TEMPERATURE")
    later = [keyword for _, keyword in deck.find("TEMPERATURE")]
    if not (initial or later):  # CalculiX then takes each table's first row
        return -np.inf if deck.dialect.calculix else 0.0
    if any(set(each.parameters) - {"TYPE", "OP", "INPUT"} for each in (*initial, *later)):
        return None
    start = _start(targets, initial)
    values = {*start, *(row.number(1) for each in later for row, _ in targets.nodal_rows(each))}
    if len(values) > 1:
        return None
    for keyword in (*initial, *later, *(each for _, each in deck.find("EXPANSION"))):
        coverage.settle(keyword)
    coverage.notice(
        f"The temperature stays at {start[0]:g}, and the materials have their data there."
    )
    return float(start[0])


def temperature_tables(
    targets: Targets, materials: list[DeckMaterial], steps: list[Step], coverage: Coverage
) -> list[str]:
    """Also gives each material its `thermal`. Fields add up, so each holds a change."""
    if materials[0].temperature is not None:
        return []
    for material in materials:
        material.thermal = _response(material, coverage)
    if not any(material.thermal for material in materials):
        return []
    for keyword in (initial := targets.deck.initial_conditions("TEMPERATURE")):
        coverage.take(keyword, "TYPE", "INPUT")
    start = _start(targets, initial)
    tables = [table("[[temperature]]", _field(targets, start) | {"initial": True})]
    for change, times, factors in _changes(targets, start, steps, coverage):
        if change.any():
            curve = list(dict(zip(map(rounded, times), map(rounded, factors), strict=True)).items())
            keys = {"name": f"temperature_{len(tables)}", "curve": curve}
            tables.append(table("[[temperature]]", keys | _field(targets, change)))
    return tables


def _start(targets: Targets, initial: list[Keyword]) -> Floats:
    start = np.zeros(len(targets.deck.mesh.points))
    for row, nodes in (each for keyword in initial for each in targets.nodal_rows(keyword)):
        start[nodes] = row.number(1)
    return start


def _changes(
    targets: Targets, start: Floats, steps: list[Step], coverage: Coverage
) -> Iterator[tuple[Floats, Floats, Floats]]:
    amplitudes, now = Amplitudes(targets.deck.keywords, steps, coverage), start
    for step in steps:
        goal = (start if "TEMPERATURE" in step.renewed else now).copy()
        jump, rise = step.start + np.array([0.0, JUMP * step.duration]), np.array([0.0, 1.0])
        ramp = jump if step.sudden else np.array([step.start, step.end])
        for keyword in (each for each in step.keywords if each.name == "TEMPERATURE"):
            coverage.take(keyword, "AMPLITUDE", "OP", "TIMEDELAY", "INPUT")
            given = np.full(len(now), np.nan)
            for row, nodes in targets.nodal_rows(keyword):
                given[nodes] = row.number(1)
            own, given = ~np.isnan(given), np.nan_to_num(given)
            if amplitude := amplitudes.of(keyword):
                times = amplitude.times + step.start * (not amplitude.total_time)
                if amplitude.total_time and step is not steps[-1]:
                    coverage.differs(
                        keyword.place,
                        "This *TEMPERATURE follows its amplitude in its own step only.",
                    )
                within = np.unique(np.clip([*times, step.start, step.end], jump[1], step.end))
                factors, given = (
                    np.interp(within, times, amplitude.factors),
                    own * 1.0 if amplitude.absolute else given,
                )
                yield -now * own, jump, rise
                yield given, np.append(step.start, within), np.append(0.0, factors)
                now = np.where(own, given := given * factors[-1], now)
            goal[own] = given[own]
        yield goal - now, ramp, rise
        now = goal


def _response(material: DeckMaterial, coverage: Coverage) -> dict[str, Any] | None:
    thermal: dict[str, Any] = {}
    if "HYPERELASTIC" in material.properties:
        return None
    for keyword in (each for each in material.options if "DEPENDENCIES" not in each.parameters):
        if keyword.name == "EXPANSION" and "ISOTROPIC".startswith(keyword.option("TYPE")):
            coverage.take(keyword, "TYPE", "ZERO")
            rows = np.array([row.numbers(0, 2) for row in keyword.filled_rows()] or [[0.0, 0.0]])
            expansion = float(rows[np.abs(rows[:, 0]).argmax(), 0])
            thermal |= {"expansion": expansion, "zero": keyword.number("ZERO")}
            thermal |= _factors("expansion_factor", rows[:, 1], rows[:, 0], expansion)
        elif (
            keyword.name == "ELASTIC"
            and material.young
            and "VISCOELASTIC" not in material.properties
        ):
            young, poisson, temperatures = np.array(
                [row.numbers(0, 3) for row in keyword.filled_rows()]
            ).T
            if (poisson[0] or not poisson.any()) and (np.diff(temperatures) > 0).all():
                coverage.retract(keyword.place, "depends on temperature")
                thermal |= _factors("young", temperatures, young, young[0])
                thermal |= _factors("poisson", temperatures, poisson, poisson[0])
        elif keyword is material.properties.get("PLASTIC") and material.young:
            thermal |= _softening(keyword, coverage)
    return thermal or None


def _softening(keyword: Keyword, coverage: Coverage) -> dict[str, Any]:
    """Empty unless each temperature's flow curve is a multiple of the first."""
    if keyword.option("HARDENING") not in ("", "ISOTROPIC"):
        return {}
    temperatures, curves = flow_curves(keyword)
    strains = np.unique(np.concatenate([curve[:, 0] for curve in curves]))
    stresses = np.array([np.interp(strains, *curve.T) for curve in curves])
    if not (stresses > 0).all() or (np.diff(temperatures) <= 0).any():
        return {}
    ratios = stresses / stresses[0]
    if np.ptp(ratios / ratios[:, :1]) > _ALIKE:
        return {}
    coverage.retract(keyword.place, "depends on temperature")
    key = "flow_curve" if curves[0][-1, 0] > 0 else "yield_stress"
    return _factors(key, temperatures, ratios[:, 0], 1.0)


def _factors(key: str, temperatures: Floats, values: Floats, scale: float) -> dict[str, Any]:
    return {key: np.column_stack([temperatures, values / scale]).tolist()} if np.ptp(values) else {}


def _field(targets: Targets, values: Floats) -> dict[str, Any]:
    if not np.ptp(values):
        return {"value": float(values[0])}
    numbers = targets.deck.mesh.node_numbers.tolist()
    return {"nodes": [row for row in zip(numbers, values.tolist(), strict=True) if row[1]]}
