"""Linear isotropic elasticity."""

from tsm_fenicsx.laws._law import Expr, Law, Named, hooke


class Elastic(Law):
    """σ = E:ε."""

    def stress(self, strain: Expr, state: Named, parameters: Named) -> Expr:
        return hooke(strain, parameters)
