"""Viscous damage, after Geisler, Baranger and Junker (arXiv:2412.12845)."""

from collections.abc import Mapping
from typing import ClassVar

from ufl import exp, inner

from tsm_fenicsx.laws._law import SCALAR, Expr, Law, Named, hooke


class ViscousDamage(Law):
    """f = exp(−d),  σ = f E:ε,  ḋ = f Ψ₀ / η,  Ψ₀ = ½ ε:E:ε."""

    positive_parameters = ("viscosity",)
    state: ClassVar[Mapping[str, int]] = {"d": SCALAR}

    def stress(self, strain: Expr, state: Named, parameters: Named) -> Expr:
        return exp(-state["d"]) * hooke(strain, parameters)

    def rates(self, strain: Expr, state: Named, parameters: Named) -> Named:
        energy = inner(strain, hooke(strain, parameters)) / 2
        return {"d": exp(-state["d"]) * energy / parameters["viscosity"]}

    def outputs(self, strain: Expr, state: Named, parameters: Named) -> Named:
        return {"f": exp(-state["d"])}
