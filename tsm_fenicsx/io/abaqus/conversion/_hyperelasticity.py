"""*HYPERELASTIC, for the polynomials that are one of the built-in laws."""

from typing import Any

from tsm_fenicsx.io._case_files import rounded
from tsm_fenicsx.io.abaqus._keywords import Keyword
from tsm_fenicsx.io.abaqus.conversion._coverage import Coverage
from tsm_fenicsx.io.abaqus.conversion._materials import DeckMaterial
from tsm_fenicsx.io.abaqus.conversion._steps import Step

# Whether Ī₂ has terms, and the order, unless N gives that.
_FORMS = {
    "NEOHOOKE": (False, 1),
    "MOONEY-RIVLIN": (True, 1),
    "YEOH": (False, 3),
    "REDUCEDPOLYNOMIAL": (False, None),
    "POLYNOMIAL": (True, None),
}
_PLAIN = ("N", "MODULI", "POISSON")
_LAWS = {
    "neo_hooke": ("c10", "d1"),
    "mooney_rivlin": ("c10", "c01", "d1"),
    "yeoh": ("c10", "c20", "c30", "d1", "d2", "d3"),
}
_HIGHEST_ORDER = 6
_ZERO_IN_CALCULIX = 1e-10
_DEFAULT_RATIO = 20  # of the bulk to the shear modulus, in CalculiX and Abaqus/Explicit
_INCOMPRESSIBLE_RATIO = 1000


def hyperelastic_law(
    material: DeckMaterial, keyword: Keyword, step: Step, coverage: Coverage
) -> dict[str, Any]:
    """Empty if it is of another form."""
    forms = [name for name in keyword.parameters if name not in _PLAIN] or ["POLYNOMIAL"]
    if len(forms) > 1 or forms[0] not in _FORMS:
        return {}
    complete, order = _FORMS[forms[0]]
    if not 1 <= (order := order or keyword.integer("N", 1)) <= _HIGHEST_ORDER:
        raise keyword.place.error(f"N={order} is no order of a polynomial. Give 1 to 6.")
    degrees = range(1, order + 1)
    names = [f"c{n - j}{j}" for n in degrees for j in range(n + 1 if complete else 1)]
    names += [f"d{n}" for n in degrees]
    given = material.constants(keyword, len(names), coverage, forms[0], *_PLAIN)
    values = dict(zip(names, given, strict=True))
    if not (shear := 2 * (values["c10"] + values.get("c01", 0.0))) > 0:
        raise keyword.place.error(
            f"The shear modulus 2 (C10 + C01) of this *HYPERELASTIC is {shear:g}. Give constants "
            "that make it positive."
        )
    if step.dialect.calculix:
        values |= _calculix_defaults(values, shear, coverage)
    elif not values["d1"]:
        values["d1"] = rounded(2 / (shear * _bulk_ratio(keyword, step, coverage)))
    used = {name for name, value in values.items() if value}
    for law, keys in _LAWS.items():
        if used <= set(keys):
            return {"law": law} | {key: values.get(key, 0.0) for key in keys}
    coverage.differs(
        keyword.place,
        f"*HYPERELASTIC is left out: no built-in law has {', '.join(sorted(used)).upper()} "
        "together. Write it as a law of your own.",
    )
    return {}


def _calculix_defaults(
    values: dict[str, float], shear: float, coverage: Coverage
) -> dict[str, float]:
    zeros = [key for key in values if key[0] == "d" and abs(values[key]) < _ZERO_IN_CALCULIX]
    defaults = {key: rounded((2 / (_DEFAULT_RATIO * shear)) ** int(key[1])) for key in zeros}
    if defaults:
        listed = ", ".join(f"{key} = {value:.4g}" for key, value in defaults.items())
        coverage.notice(
            f"CalculiX replaces each D of *HYPERELASTIC below {_ZERO_IN_CALCULIX:g}, and so does "
            f"the case: {listed}." + " That is a Poisson's ratio of 0.475." * ("d1" in defaults)
        )
    return defaults


def _bulk_ratio(keyword: Keyword, step: Step, coverage: Coverage) -> float:
    """The bulk over the shear modulus, for Abaqus's D1 = 0."""
    if -1 < (poisson := keyword.number("POISSON", 0.5)) < 0.5:
        return 2 * (1 + poisson) / (3 * (1 - 2 * poisson))
    if step.explicit:
        coverage.notice(
            "*HYPERELASTIC has D1 = 0. As in Abaqus/Explicit, the case gets a Poisson's ratio of "
            "0.475."
        )
        return _DEFAULT_RATIO
    coverage.differs(
        keyword.place,
        "With D1 = 0 the rubber is incompressible, and in the case its bulk modulus is "
        f"{_INCOMPRESSIBLE_RATIO} times its shear modulus. Where it is confined, check that a "
        "smaller `d1` gives the same answer.",
    )
    return _INCOMPRESSIBLE_RATIO
