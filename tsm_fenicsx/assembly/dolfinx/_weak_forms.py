"""The element program as weak forms. It is given ∇u in space, and so an identity for a Jacobian."""

from collections.abc import Sequence
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from tsm_fenicsx.assembly.dolfinx._mesh import SerialMesh
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.elements._element import Element, width_of
from tsm_fenicsx.symbolic._program import Program
from tsm_fenicsx.symbolic._ufl import Expr, in_ufl


class TermFunctions:
    """One term of a block's displacement, state and parameters."""

    def __init__(self, mesh: SerialMesh, element: Element) -> None:
        name, (points, weights) = element.formulation.kind.name, element.formulation.quadrature
        states, parameters = element.state_size, width_of(element.inputs["parameters"])
        # A space cannot be empty, so a law without state or parameters gets one idle component.
        at_points = basix.ufl.quadrature_element(
            name, value_shape=(max(states, 1),), points=points, weights=weights
        )
        in_cells = basix.ufl.element("DG", name, 0, shape=(max(parameters, 1),))
        self.u, self._mesh = fem.Function(mesh.space), mesh
        self._state = fem.Function(fem.functionspace(mesh.domain, at_points))
        self._parameters = fem.Function(fem.functionspace(mesh.domain, in_cells))
        self.state: list[Expr] = [self._state[i] for i in range(states)]
        self.parameters: list[Expr] = [self._parameters[i] for i in range(parameters)]

    def load(self, u: Floats, state: Floats, parameters: Floats) -> None:
        """From (node, axis), (cell, point, component) and (cell or 1, parameter)."""
        self.u.x.array[:] = u[self._mesh.nodes].ravel()
        for function, values in ((self._state, state), (self._parameters, parameters[:, None])):
            places = function.function_space.dofmap.list[np.argsort(self._mesh.cells)]
            function.x.array.reshape(-1, *function.ufl_shape)[places, : values.shape[-1]] = values


class WeakForms:
    """Per unit thickness, or per 2π around an axis."""

    def __init__(self, element: Element, domain: Any) -> None:
        self._element, self._domain = element, domain
        points, weights = element.formulation.quadrature
        rule = {
            "quadrature_rule": "custom",
            "quadrature_points": points,
            "quadrature_weights": weights,
        }
        self.scalars = fem.Constant(domain, np.array(element.scalars(0.0, 0.0)))
        self._dx = ufl.Measure("dx", domain, metadata=rule)

    def outputs(
        self, program: Program, terms: Sequence[tuple[Expr, Sequence[Expr], Sequence[Expr]]]
    ) -> list[list[Expr]]:
        """The program's outputs by term, from each term's displacement, state and parameters."""
        element, inputs = self._element, []
        for u, state, parameters in terms:
            inputs += [*(rows := self._rows(u)), *[0.0] * len(rows), *state, *parameters]
        constants = [*np.eye(element.formulation.kind.dim).ravel().tolist(), 1.0]
        if element.section.axisymmetric:
            radius = ufl.SpatialCoordinate(self._domain)[0]
            constants[-1:] = 1 / radius, radius
        constants += [self.scalars[i] for i in range(len(self.scalars.value))]
        flat, size = in_ufl(program, inputs + constants), element.outputs["rates"].stop
        return [flat[start : start + size] for start in range(0, len(flat), size)]

    def internal_work(self, outputs: Sequence[Expr], test: Expr) -> Expr:
        """∫ σ : ε(v) dx, for one term."""
        flux = outputs[self._element.outputs["flux"]]
        return ufl.inner(ufl.as_vector(flux), ufl.as_vector(self._rows(test))) * self._dx

    def stiffness(self, term: TermFunctions) -> Expr:
        """∫ ε(v) : ∂σ/∂ε : ε(w) dx. That is term 1 of the work, if nothing changes but u."""
        trial, test = (
            ufl.TrialFunction(term.u.function_space),
            ufl.TestFunction(term.u.function_space),
        )
        change = trial, [0.0] * len(term.state), [0.0] * len(term.parameters)
        terms = [(term.u, term.state, term.parameters), change]
        return self.internal_work(self.outputs(self._element.tangent(), terms)[1], test)

    def _rows(self, u: Expr) -> list[Expr]:
        gradient, axes = ufl.grad(u), range(len(u))
        values = self._element.section.axisymmetric
        return [row for i in axes for row in (*(gradient[i, j] for j in axes), *[u[i]] * values)]
