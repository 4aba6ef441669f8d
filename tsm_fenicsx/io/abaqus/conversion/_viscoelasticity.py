"""*VISCOELASTIC with a Prony series, and the moduli that go with it."""

import numpy as np

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.io._case_files import rounded
from tsm_fenicsx.io.abaqus._keywords import Keyword
from tsm_fenicsx.io.abaqus.conversion._coverage import Coverage
from tsm_fenicsx.io.abaqus.conversion._materials import DeckMaterial
from tsm_fenicsx.io.abaqus.conversion._steps import Step

_NEGLIGIBLE = 1e-3  # of creep within a step, as a part of the strain


def viscoelastic_law(
    material: DeckMaterial, steps: list[Step], coverage: Coverage
) -> dict[str, object]:
    """Empty if the material has no Prony series."""
    young, poisson = material.young, material.poisson
    keyword = material.properties.get("VISCOELASTIC")
    if not (keyword and keyword.option("TIME") == "PRONY" and young and poisson is not None):
        return {}
    coverage.take(keyword, "TIME", "ERRTOL", "NMAX", *["TYPE"] * _isotropic(keyword))
    terms = _terms(keyword)
    # Nothing relaxes in a *STATIC step: it finds the instantaneous or the long-term state.
    static = [step for step in steps if step.procedure and step.procedure.name == "STATIC"]
    relaxed = [step for step in static if step.long_term]
    elastic = len(static) == len(steps) and len(relaxed) in (0, len(steps))
    remaining = 1 - terms[:, :2].sum(axis=0)
    wanted = remaining if elastic and relaxed else np.ones(2)
    instantaneous = material.properties["ELASTIC"].option("MODULI") == "INSTANTANEOUS"
    young, poisson = _scaled(young, poisson, wanted if instantaneous else wanted / remaining)
    if elastic:
        return {"law": "elastic", "young": young, "poisson": poisson}
    rate = (terms[:, :2].max(axis=1) / terms[:, 2]).sum()
    for step in static:
        if step.long_term or rate * step.duration > _NEGLIGIBLE:
            state = "long-term" if step.long_term else "instantaneous"
            coverage.differs(
                step.opening.place,
                f"In this *STATIC step Abaqus gives *VISCOELASTIC its {state} response. In the "
                "case the material relaxes with the step's time, as under *VISCO.",
            )
    prony = [dict(zip(("g", "k", "tau"), term, strict=True)) for term in terms.tolist()]
    return {"law": "viscoelastic", "young": young, "poisson": poisson, "prony": prony}


def _isotropic(keyword: Keyword) -> bool:
    return keyword.option("TYPE") == "ISOTROPIC"


def _terms(keyword: Keyword) -> Floats:
    """Rows of g, k and τ."""
    terms = np.reshape([row.numbers(0, 3) for row in keyword.filled_rows()], (-1, 3))
    if not len(terms) or terms.min() < 0 or not terms[:, 2].all() or terms[:, :2].sum(0).max() >= 1:
        raise keyword.place.error(
            "Give each term of this *VISCOELASTIC a line with g, k and a positive time. The g are "
            "not negative and add up to less than 1, and so do the k."
        )
    return terms


def _scaled(young: float, poisson: float, factors: Floats) -> tuple[float, float]:
    """With the shear and the bulk modulus multiplied by the two factors."""
    shear, bulk = np.array([2 + 2 * poisson, 1 - 2 * poisson]) / (3 * factors)  # parts of E/E'
    if not shear + bulk > 0:  # no Poisson's ratio of a solid, which the case's checks then say
        return young, poisson
    return rounded(young / (shear + bulk)), round(float((shear / 2 - bulk) / (shear + bulk)), 14)
