"""*PLASTIC, *CYCLIC HARDENING and *DEFORMATION PLASTICITY."""

from itertools import pairwise
from typing import Any

import numpy as np

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.io._case_files import rounded
from tsm_fenicsx.io.abaqus._dialects import Dialect
from tsm_fenicsx.io.abaqus._keywords import Keyword, Row
from tsm_fenicsx.io.abaqus.conversion._coverage import Coverage
from tsm_fenicsx.io.abaqus.conversion._materials import DeckMaterial

_STRAIGHT = 1e-4  # of a curve's largest stress: the rounding of typed rows
_NEGLIGIBLE = 1e-3  # of the strain at yield


def plastic_law(material: DeckMaterial, dialect: Dialect, coverage: Coverage) -> dict[str, Any]:
    """Empty if the material has none that a case can follow."""
    if keyword := material.properties.get("DEFORMATIONPLASTICITY"):
        return _ramberg_osgood(material, keyword, coverage)
    keyword = material.properties.get("PLASTIC")
    hardening = (keyword.option("HARDENING") or "ISOTROPIC") if keyword else ""
    if not keyword or hardening not in ("ISOTROPIC", "KINEMATIC", "COMBINED"):
        return {}
    cyclic = material.properties.get("CYCLICHARDENING") if hardening == "COMBINED" else None
    if cyclic and cyclic.parameters.keys() - {"DEPENDENCIES"}:
        cyclic = None
    if hardening == "COMBINED" and not dialect.calculix:
        return _combined_in_abaqus(material, keyword, cyclic, coverage)
    curve = _curve(material, keyword, coverage)
    if not curve[:, 1].any() and "CREEP" in material.properties:  # CalculiX's way to pure creep
        return {}
    if hardening == "ISOTROPIC":
        return _law(curve)
    isotropic = _curve(material, cyclic, coverage) if cyclic else curve[:1]
    slope = (curve[-1, 1] - curve[0, 1]) / (curve[-1, 0] or 1.0)
    if slope < 0 or np.ptp(curve[:, 1] - slope * curve[:, 0]) > _STRAIGHT * curve[:, 1].max():
        return _as_isotropic(keyword, isotropic, curve, coverage)
    if dialect.calculix and slope:
        coverage.differs(
            keyword.place,
            "The case's kinematic hardening is Prager's, and goes on past the last row. CalculiX's "
            "ends there, and in version 2.20 leaves its own curve after one plastic increment.",
        )
    return _law(isotropic, slope)


def _combined_in_abaqus(
    material: DeckMaterial, keyword: Keyword, cyclic: Keyword | None, coverage: Coverage
) -> dict[str, Any]:
    """Its back stresses saturate, unless each γ is zero."""
    kind = keyword.option("DATATYPE") or "HALFCYCLE"
    if kind == "HALFCYCLE":  # the rows are a whole tensile test
        curve = _curve(material, keyword, coverage, "DATATYPE", "NUMBERBACKSTRESSES")
        return _as_isotropic(keyword, curve[:1], curve, coverage)
    count = keyword.integer("NUMBERBACKSTRESSES", 1)
    if kind != "PARAMETERS" or not 1 <= count <= 10:
        return {}
    parameters = "HARDENING", "DATATYPE", "NUMBERBACKSTRESSES"
    yield_stress, *pairs = material.constants(keyword, 1 + 2 * count, coverage, *parameters)
    isotropic = _curve(material, cyclic, coverage) if cyclic else np.array([[0.0, yield_stress]])
    moduli, recall = np.array(pairs[::2]), np.abs(pairs[1::2])
    if not recall.any():
        return _law(isotropic, moduli.sum())
    strains = np.append(0, np.geomspace(min(0.05 / recall.max(), 0.01), 2, 48))
    rates = recall.clip(min=1e-9)
    back_stress = -np.expm1(-np.outer(strains, rates)) @ (moduli / rates)
    return _as_isotropic(keyword, isotropic, np.column_stack([strains, back_stress]), coverage)


def _ramberg_osgood(material: DeckMaterial, keyword: Keyword, coverage: Coverage) -> dict[str, Any]:
    """E ε = σ + α σ (σ / σ₀)ⁿ⁻¹. It is taken as elastic while the last term is negligible."""
    young, _, stress, exponent, offset = material.constants(keyword, 5, coverage)
    if min(young, stress, offset) <= 0 or exponent <= 1:
        raise keyword.place.error(
            "Give *DEFORMATION PLASTICITY a positive modulus, Poisson's ratio, a positive yield "
            "stress, an exponent above 1 and a positive offset."
        )
    coverage.differs(
        keyword.place,
        "*DEFORMATION PLASTICITY is taken as *PLASTIC with the same tensile curve. That holds "
        "while the stresses rise in proportion. Where the load falls, the case keeps its strain.",
    )
    at_yield = offset * stress / young
    strains = np.geomspace(_NEGLIGIBLE * min(at_yield, stress / young), 2.0, 64)
    stresses = stress * (strains / at_yield) ** (1 / exponent)
    return _law(np.column_stack([np.append(0.0, strains[1:]), stresses]))


def _as_isotropic(
    keyword: Keyword, isotropic: Floats, kinematic: Floats, coverage: Coverage
) -> dict[str, Any]:
    coverage.differs(
        keyword.place,
        "Kinematic hardening that is not linear is taken as isotropic. That holds while the load "
        "rises. Where it reverses, the case yields too late.",
    )
    strains = np.union1d(isotropic[:, 0], kinematic[:, 0])
    stresses = np.interp(strains, *isotropic.T) + np.interp(strains, *kinematic.T) - kinematic[0, 1]
    return _law(np.column_stack([strains, stresses]))


def _law(curve: Floats, kinematic: float = 0.0) -> dict[str, Any]:
    rows = [[rounded(strain), rounded(stress)] for strain, stress in curve.tolist()]
    flow = {"flow_curve": rows} if len(rows) > 1 else {"yield_stress": rows[0][1]}
    return {"law": "plastic", **flow, "kinematic_hardening": rounded(kinematic) or None}


def flow_curves(keyword: Keyword) -> tuple[Floats, list[Floats]]:
    """The temperatures, and for each its rows of plastic strain and stress."""
    by_state: dict[tuple[float, ...], list[Row]] = {}
    for row in keyword.filled_rows():
        by_state.setdefault(tuple(row.numbers(2, 8)), []).append(row)
    if not by_state:
        raise keyword.place.error(f"{keyword.title} has no rows. Give stress, plastic strain.")
    for before, row in (pair for rows in by_state.values() for pair in pairwise(rows)):
        if row.number(1) <= before.number(1):
            raise row.place.error(
                f"The plastic strain {row.number(1):g} follows {before.number(1):g}. Give each row "
                "as stress, plastic strain, in rising strain."
            )
    curves = [np.array([row.numbers(0, 2)[::-1] for row in rows]) for rows in by_state.values()]
    return np.array([state[0] for state in by_state]), curves


def _curve(
    material: DeckMaterial, keyword: Keyword, coverage: Coverage, *parameters: str
) -> Floats:
    """Rows of plastic strain and stress."""
    coverage.take(keyword, "HARDENING", "DEPENDENCIES", *parameters)
    temperatures, curves = flow_curves(keyword)
    used = curves[:1] if material.temperature is None else curves
    strains = np.unique(np.concatenate([[0.0], *(curve[:, 0] for curve in used)]))
    everywhere = np.union1d(strains, np.concatenate([curve[:, 0] for curve in curves]))
    records = np.array([np.interp(everywhere, *curve.T) for curve in curves])
    stresses = material.at_temperature(keyword, temperatures, records, coverage)
    strain, stress = curves[0][0]
    if strain > 0:
        coverage.notice(
            f"{keyword.title} at line {keyword.place.line} starts at the plastic strain "
            f"{strain:g}. Up to there the stress is {stress:g}, as in CalculiX. Check that these "
            "are not total strains."
        )
    return np.column_stack([strains, np.interp(strains, everywhere, stresses)])
