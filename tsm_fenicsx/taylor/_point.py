"""A law at one material point, as a function between flat vectors, and its Taylor terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import ufl

from tsm_fenicsx._arrays import SYMMETRIC, symmetric_components
from tsm_fenicsx._errors import InputError
from tsm_fenicsx.laws._law import SCALAR, SYMMETRIC_TENSOR, Expr, Law, Named
from tsm_fenicsx.laws._moduli import with_lame
from tsm_fenicsx.taylor._series import (
    at_zero,
    derivatives,
    new_variable,
    polynomial,
    taylor_coefficients,
)


@dataclass(frozen=True)
class MaterialPoint:
    """Inputs: the body's strain components, the state, the parameters.

    Response: the fields (stress, state, outputs), then the rates of the state.
    """

    law: Law
    parameters: Mapping[str, float]  # the values at ξ = 0, which never enter an expression's terms
    plane: str | None  # "strain", "stress", or None in 3D

    @property
    def dim(self) -> int:
        return 3 if self.plane is None else 2

    @property
    def strain_size(self) -> int:
        return len(symmetric_components(self.dim))

    @property
    def state_size(self) -> int:
        return sum(self.law.state.values())

    @cached_property
    def fields_at_rest(self) -> dict[str, list[float]]:
        """Each field's components with no strain and no history."""
        state = self._named_state([0.0] * self.state_size)
        outputs = self.law.outputs(ufl.zero(3, 3), state, with_lame(self.parameters))
        return {
            "stress": [0.0] * SYMMETRIC_TENSOR,
            **{name: [0.0] * size for name, size in self.law.state.items()},
            **{name: [float(value)] for name, value in outputs.items()},
        }

    @property
    def field_size(self) -> int:
        return sum(map(len, self.fields_at_rest.values()))

    def terms(self, inputs: Sequence[Sequence[Expr]]) -> list[Expr]:
        """Terms 0 … p of the response, from terms 0 … p of the inputs."""

        def along_series(s: Expr) -> Expr:
            return self._response([polynomial(terms, s) for terms in zip(*inputs, strict=True)])

        return taylor_coefficients(along_series, order=len(inputs) - 1)

    def _response(self, inputs: list[Expr]) -> Expr:
        strains, states = self.strain_size, self.strain_size + self.state_size
        state = self._named_state(inputs[strains:states])
        parameters = with_lame(dict(zip(self.parameters, inputs[states:], strict=True)))
        strain = symmetric_tensor(inputs[:strains])
        if self.plane == "stress":
            strain = self._free_thickness(strain, state, parameters)
        stress = components(self.law.stress(strain, state, parameters))
        if self.plane == "stress":
            stress[2] = 0.0  # and not a remainder of rounding
        outputs = self.law.outputs(strain, state, parameters)
        rates = self.law.rates(strain, state, parameters)
        flat_rates = [value for name in self.law.state for value in components(rates[name])]
        return ufl.as_vector([*stress, *inputs[strains:states], *outputs.values(), *flat_rates])

    def _named_state(self, values: Sequence[Expr]) -> dict[str, Expr]:
        state, start = {}, 0
        for name, size in self.law.state.items():
            own = values[start : start + size]
            state[name] = ufl.as_ufl(own[0]) if size == SCALAR else symmetric_tensor(own)
            start += size
        return state

    def _free_thickness(self, strain: Expr, state: Named, parameters: Named) -> Expr:
        """Add the ε_zz that makes σ_zz zero."""
        zz, thickness_strain = ufl.as_matrix([[0, 0, 0], [0, 0, 0], [0, 0, 1]]), new_variable()
        stress = self.law.stress(strain + thickness_strain * zz, state, parameters)[2, 2]
        stress, slope, curvature = derivatives(stress, thickness_strain, order=2)
        if not isinstance(curvature, ufl.classes.Zero):
            raise InputError(
                f"Plane stress needs a stress that is affine in the strain, and that of "
                f"{type(self.law).__name__} is not. Use plane strain or a 3D mesh."
            )
        return strain - at_zero(stress / slope, thickness_strain) * zz


def symmetric_tensor(values: Sequence[Expr]) -> Expr:
    """The 3×3 tensor of six components, or of the three in a plane."""
    stored = symmetric_components(3 if len(values) == SYMMETRIC_TENSOR else 2)
    rows: list[list[Expr]] = [[0.0] * 3 for _ in range(3)]
    for component, value in zip(stored, values, strict=True):
        i, j = SYMMETRIC[component]
        rows[i][j] = rows[j][i] = value
    return ufl.as_matrix(rows)


def components(value: Expr, dim: int = 3) -> list[Expr]:
    """A scalar as one component, a symmetric tensor as those within this dimension."""
    if not ufl.as_ufl(value).ufl_shape:
        return [value]
    return [value[SYMMETRIC[component]] for component in symmetric_components(dim)]
