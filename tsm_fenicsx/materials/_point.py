"""A law at one material point, as a function between flat vectors, and its Taylor terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import batched

import numpy as np

from tsm_fenicsx.common._arrays import SYMMETRIC, Floats, symmetric_components
from tsm_fenicsx.materials._law import SYMMETRIC_TENSOR
from tsm_fenicsx.materials._plane_stress import ZZ, free_thickness
from tsm_fenicsx.materials._traced import TracedLaw
from tsm_fenicsx.symbolic._program import ONE, TINY, ZERO, Node, Program, number, symbols
from tsm_fenicsx.symbolic._series import derivatives, series


@dataclass(frozen=True)
class MaterialPoint:
    """Inputs: the body's strain components, the state, the parameters.

    Response: the fields (stress, state, outputs), then the rates of the state. An incremental law
    has rates of zero here: `Increment` updates its state.
    """

    law: TracedLaw
    parameters: Mapping[str, float] = field(hash=False)  # at ξ = 0. They never enter a program
    plane: str | None  # "strain", "stress", "axisymmetric", or None in 3D
    table: tuple[float, ...] = field(default=(), compare=False)  # for the law's `update`

    @property
    def dim(self) -> int:
        return 3 if self.plane is None else 2

    @property
    def strain_size(self) -> int:
        return len(strain_components(self.plane))

    @property
    def state_size(self) -> int:
        return self.law.state_size

    @property
    def input_size(self) -> int:
        return self.strain_size + self.state_size + len(self.parameters)

    @property
    def field_size(self) -> int:
        return sum(self.law.fields.values())

    @cached_property
    def fields_at_rest(self) -> dict[str, list[float]]:
        """Each field's components with no strain and no history."""
        values = self.law.at_rest(self.parameters)
        values[np.abs(values) < TINY**0.4] = 0.0  # what the floor of a norm leaves
        return {name: part.tolist() for name, part in self.law.by_field(values).items()}

    def stiffness_at_rest(
        self, state: list[Node], parameters: list[Node], axes: tuple[int, int]
    ) -> Node:
        """∂σᵢⱼ/∂εᵢⱼ at zero strain: 2μ for a shear, and λ + 2μ for a stretch."""
        component = SYMMETRIC.index(axes)
        along = {strain_components(self.plane).index(component): ONE}
        at = [*[ZERO] * self.strain_size, *state, *parameters]
        return derivatives(self.program(0), at, along)[component]

    def modulus_at_rest(self, axes: tuple[int, int]) -> float:
        """The same as a number, with no history."""
        parameters = list(map(number, self.parameters.values()))
        return self.stiffness_at_rest([ZERO] * self.state_size, parameters, axes).value

    def poisson_at_rest(self) -> float:
        """That of an isotropic solid which is as stiff in shear, and in a stretch along x."""
        shear, stretch = self.modulus_at_rest((0, 1)), self.modulus_at_rest((0, 0))
        return (stretch - shear) / (2 * stretch - shear) if 2 * stretch > shear else 0.0

    def program(self, order: int) -> Program:
        """From terms 0 … order of the inputs to those of the response, one after the other."""
        return _program(self.law, tuple(self.parameters), self.plane, order)


def strain_components(plane: str | None) -> list[int]:
    """Which of the six the body's motion gives."""
    in_plane = symmetric_components(3 if plane is None else 2)
    return sorted([*in_plane, ZZ]) if plane == "axisymmetric" else in_plane


def shear_twice(components: list[int]) -> Floats:
    """How often each stands in a symmetric tensor."""
    return np.where(np.array(components) < 3, 1.0, 2.0)


def law_inputs(
    law: TracedLaw, parameters: Sequence[str], plane: str | None, own: list[Node]
) -> list[Node]:
    """From a point's inputs. A strain that the body's motion does not give is zero."""
    stored = strain_components(plane)
    strain, first = dict(zip(stored, own, strict=False)), len(stored) + law.state_size
    return [
        *(strain.get(component, ZERO) for component in range(SYMMETRIC_TENSOR)),
        *own[len(stored) : first],
        *law.arguments(dict(zip(parameters, own[first:], strict=False))),
    ]


def response_terms(
    law: TracedLaw, parameters: Sequence[str], plane: str | None, terms: Sequence[Sequence[Node]]
) -> list[list[Node]]:
    """Each term of the response and then of ε_zz, from each term of the inputs."""
    inputs = series(law_inputs(law, parameters, plane, symbols(len(terms[0]))), terms)
    if plane == "stress":
        free_thickness(law.program, inputs)
    responses = series(law.program(symbols(law.program.inputs)), inputs)
    for response, strain in zip(responses, inputs, strict=True):
        response.append(strain[ZZ])
        if plane == "stress":  # zero, and not a remainder of rounding
            response[ZZ] = ZERO
    return responses


@cache
def _program(law: TracedLaw, parameters: tuple[str, ...], plane: str | None, order: int) -> Program:
    size = len(strain_components(plane)) + law.state_size + len(parameters)
    terms = response_terms(law, parameters, plane, list(batched(symbols((order + 1) * size), size)))
    return Program.of([y for term in terms for y in term[:-1]], (order + 1) * size)
