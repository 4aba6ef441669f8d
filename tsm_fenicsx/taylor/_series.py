"""Taylor coefficients of UFL expressions, by UFL's own differentiation."""

import math
from collections.abc import Callable, Sequence

import ufl
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from tsm_fenicsx.laws._law import Expr


def polynomial(coefficients: Sequence[Expr], s: Expr) -> Expr:
    """Σ coefficients[k] sᵏ."""
    first, *rest = coefficients
    return first + s * polynomial(rest, s) if rest else first


def derivatives(expression: Expr, s: Expr, order: int) -> list[Expr]:
    """The expression, and its derivatives by the variable s up to this order."""
    found = [apply_derivatives(remove_complex_nodes(apply_algebra_lowering(expression)))]
    for _ in range(order):
        found.append(remove_complex_nodes(apply_derivatives(ufl.diff(found[-1], s))))
    return found


def new_variable() -> Expr:
    """A scalar to differentiate by. It is always replaced afterwards, so its value is idle."""
    return ufl.variable(ufl.as_ufl(1.0))


def at_zero(expression: Expr, s: Expr) -> Expr:
    return ufl.replace(expression, {s: ufl.zero()})


def taylor_coefficients(function: Callable[[Expr], Expr], order: int) -> list[Expr]:
    """(1/k!) ∂ᵏfunction/∂sᵏ at s = 0, for k = 0 … order."""
    s = new_variable()
    return [
        at_zero(derivative, s) * (1 / math.factorial(k))
        for k, derivative in enumerate(derivatives(function(s), s, order))
    ]
