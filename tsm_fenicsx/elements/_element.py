"""The element program: kinematics → law → forces at one integration point, with all its terms.

A formulation gives the displacement gradient. The forces are its adjoint, by virtual work.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import accumulate, islice, pairwise
from typing import Any

import numpy as np

from tsm_fenicsx.common._arrays import SYMMETRIC, Floats, inverses_and_determinants
from tsm_fenicsx.elements import _bulk_viscosity as bulk_viscosity
from tsm_fenicsx.elements._extrapolation import extrapolation
from tsm_fenicsx.elements._kinematics import GreenStrain, components, symmetric
from tsm_fenicsx.elements._moved_geometry import move, velocity_gradients
from tsm_fenicsx.elements._section import Section
from tsm_fenicsx.elements.formulations._full import Full, IntegrationPoint
from tsm_fenicsx.materials._increment import Increment, StepData
from tsm_fenicsx.materials._law import SYMMETRIC_TENSOR
from tsm_fenicsx.materials._point import MaterialPoint, strain_components
from tsm_fenicsx.materials._thermal import Thermal
from tsm_fenicsx.symbolic._program import ZERO, Node, Program, symbols
from tsm_fenicsx.symbolic._series import adjoints, series

HOURGLASS_ENERGY = "hourglass_energy"


@dataclass(frozen=True)
class Element:
    """A program takes terms 0 … p of `inputs` and then `constants`, and gives those of `outputs`.

    A point adds to the flux and the conjugates that it is given. They do work on the rows of the
    formulation's table, and on the element's variables.
    """

    formulation: Full
    point: MaterialPoint
    has_bulk_viscosity: bool = False  # it adds parameters, and the last volume strain as a state
    backward_euler: bool = False  # for a law with rates
    # It adds the expansion and each temperature's factor as parameters.
    thermal: Thermal | None = None
    # For each dimension that scatters, whether it is the thickness. Its factor is a parameter.
    dimensions: tuple[bool, ...] = ()
    section: Section = field(default=Section(), compare=False)  # no program depends on its values

    @cached_property
    def inputs(self) -> dict[str, slice]:
        rows = self.formulation.kind.dim * self.formulation.table.shape[1]
        variables = self.formulation.means + self.formulation.modes
        parameters = (
            len(self.point.parameters)
            + len(self.dimensions)
            + bool(self.thermal)
            + self.temperatures
        )
        return _layout(
            rows=rows,
            flux=rows,
            variables=variables,
            conjugates=variables,
            unknowns=self.increment.unknowns,
            state=self.state_size,
            parameters=parameters + self.has_bulk_viscosity * len(bulk_viscosity.PARAMETERS),
        )

    @cached_property
    def outputs(self) -> dict[str, slice]:
        return _layout(
            flux=width_of(self.inputs["flux"]),
            conjugates=width_of(self.inputs["conjugates"]),
            fields=sum(map(len, self.fields_at_rest.values())),
            rates=self.state_size,
        )

    @property
    def constants(self) -> int:
        """The columns of `geometry`, and then the `scalars`."""
        return self.geometry_size + len(self.scalars(0.0, 0.0))

    @property
    def geometry_size(self) -> int:
        return sum(map(math.prod, self.geometry_shapes.values()))

    def scalars(self, dt: float, per_time: float) -> list[float]:
        """`per_time` turns a change within the step into a rate."""
        return [dt, per_time, *self.point.table]

    @property
    def increment(self) -> Increment:
        return Increment(self.point, self.backward_euler)

    @property
    def has_finite_strain(self) -> bool:
        return isinstance(self.formulation.kinematics, GreenStrain)

    @property
    def cure_for_locking(self) -> str:
        """Empty, unless it locks in a material that keeps its volume."""
        kind, cure = self.formulation.kind, "second-order cells, as with mesh.degree = 2"
        if kind.degree > 1 or self.point.plane == "stress" or self.formulation.name != "full":
            return ""
        return cure if kind.simplex else f'element = "mean_dilatation", or {cure}'

    @property
    def temperatures(self) -> int:
        """How many fields of them it feels."""
        return len(self.thermal.initial) if self.thermal else 0

    @property
    def state_size(self) -> int:
        return self.point.state_size + self.has_bulk_viscosity

    @cached_property
    def fields_at_rest(self) -> dict[str, list[float]]:
        controlled = type(self.formulation).hourglass_energy is not Full.hourglass_energy
        return self.point.fields_at_rest | ({HOURGLASS_ENERGY: [0.0]} if controlled else {})

    def geometry(
        self,
        coordinates: Floats,
        temperatures: Floats | None = None,
        velocities: Floats | None = None,
    ) -> dict[str, Floats]:
        """Named arrays as (cell, point, ...), from those of the nodes. The `volume` comes last."""
        kind, geometry = self.formulation.kind, self.formulation.geometry(coordinates, self.section)
        volume = geometry.pop("volume")
        if self.has_bulk_viscosity:
            inverses, _ = inverses_and_determinants(kind.jacobians(coordinates, kind.centre[None]))
            thinnest = 1 / np.linalg.norm(inverses, axis=-1).max(axis=-1)
            geometry["length"] = np.broadcast_to(thinnest / kind.degree, volume.shape)
        if self.increment.needs_element_size:
            geometry["size"] = np.repeat(kind.sizes(coordinates)[:, None], volume.shape[1], axis=1)
        if self.thermal and temperatures is not None:
            geometry["temperatures"] = self._one_order_lower() @ temperatures
        if velocities is not None and not all(self.dimensions):
            geometry["velocity_gradients"] = velocity_gradients(
                self.formulation, coordinates, velocities
            )
        return geometry | {"volume": volume}

    @cached_property
    def geometry_shapes(self) -> dict[str, tuple[int, ...]]:
        nodes = 1 + self.formulation.kind.reference_nodes[None]
        velocities = np.zeros((*nodes.shape[:2], len(self.dimensions), nodes.shape[2]))
        example = self.geometry(nodes, np.zeros((*nodes.shape[:2], self.temperatures)), velocities)
        return {name: values.shape[2:] for name, values in example.items()}

    def _one_order_lower(self) -> Floats:
        """From the nodes to the points. A thermal strain that u cannot follow would give stress."""
        kind, points = self.formulation.kind, self.formulation.quadrature[0]
        if kind.degree == 1:
            return kind.shape_functions(np.tile(kind.centre, (len(points), 1)))
        if kind.name not in ("quadrilateral", "hexahedron"):
            return kind.shape_functions(points)
        few = kind.gauss_rule(2)[0]
        return kind.shape_functions(points) @ extrapolation(kind, few) @ kind.shape_functions(few)

    def program(self, order: int) -> Program:
        """The flux, the fields and the rates."""
        return _program(self, order)

    def tangent(
        self, changing: tuple[str, ...] = ("rows", "flux", "variables", "conjugates")
    ) -> Program:
        """Like `program(1)`, if only these inputs change. It keeps what a stiffness needs."""
        return _tangent(self, changing)

    def tangent_depends_on(self, name: str) -> bool:
        """Whether it changes with term 0 of these inputs."""
        own = range(self.inputs[name].start, self.inputs[name].stop)
        # An implicit law's tangent also changes with its unknowns, and with the step.
        return (
            self.increment.is_implicit
            or bool(self.increment.unknowns)
            or not _inputs_of_stiffness(self).isdisjoint(own)
        )

    def local_newton(self) -> Program:
        """What `Increment.newton` gives, at order 0."""
        trace = _Trace(self, 0)
        inputs = [*trace.strain, *trace.state, *trace.parameters]
        return trace.program(self.increment.newton(inputs, trace.named["unknowns"], trace.data))

    def averaging(self, order: int) -> Program:
        """It adds a point's part of the means to the conjugates that it is given."""
        trace = _Trace(self, order)
        parts = zip(trace.named["conjugates"], self.formulation.averaged(trace.at), strict=True)
        return trace.program([total + part for total, part in parts])

    def spreading(self, order: int) -> Program:
        """It adds to the flux what the whole element's conjugates do through the means."""
        trace = _Trace(self, order)
        start = dict(zip(trace.named["rows"], trace.named["flux"], strict=True))
        averaged = self.formulation.averaged(trace.at)
        return trace.program(adjoints(averaged, trace.named["conjugates"], start))


def width_of(part: slice) -> int:
    return part.stop - part.start


def _layout(**sizes: int) -> dict[str, slice]:
    bounds = pairwise(accumulate(sizes.values(), initial=0))
    return {name: slice(*each) for name, each in zip(sizes, bounds, strict=True)}


class _Trace:
    """Formulas are written once, in the symbols of one term, and then expanded."""

    def __init__(self, element: Element, order: int) -> None:
        point, size = element.point, element.inputs["parameters"].stop
        responses = point.field_size + point.state_size + 1
        own = symbols(size + element.constants + responses)
        self.named = {name: own[part] for name, part in element.inputs.items()}
        self.response, constants = own[-responses:], iter(own[size:])
        geometry: dict[str, Any] = {
            name: np.array([*islice(constants, math.prod(shape))]).reshape(shape)[()]
            for name, shape in element.geometry_shapes.items()
        }
        dt, per_time, *table = islice(constants, element.constants - element.geometry_size)
        self.data = StepData(
            dt, per_time, list(geometry.get("size", [ZERO] * SYMMETRIC_TENSOR)), table
        )
        self.state = self.named["state"][: point.state_size]
        self.parameters = self.named["parameters"][: len(point.parameters)]
        thermal_strain = ZERO
        if element.thermal:
            expansion, *factors = self.named["parameters"][-1 - element.temperatures :]
            fields = [a * b for a, b in zip(factors, geometry["temperatures"], strict=True)]
            thermal_strain = element.thermal.strain(expansion, fields)
            self.parameters = element.thermal.parameters(
                dict(zip(point.parameters, self.parameters, strict=True)), fields
            )
        if element.dimensions:
            first = len(point.parameters) + element.has_bulk_viscosity * len(
                bulk_viscosity.PARAMETERS
            )
            factors = self.named["parameters"][first:][: len(element.dimensions)]
            remaining = move(geometry, element.formulation.kind.dim, element.dimensions, factors)
        self.at = IntegrationPoint(
            np.array(self.named["rows"]).reshape(element.formulation.kind.dim, -1),
            geometry,
            np.array(self.named["variables"]),
            0.5 * point.stiffness_at_rest(self.state, self.parameters, (0, 1)),
        )
        self.gradient = element.formulation.gradient(self.at)
        if element.dimensions:
            self.gradient = self.gradient @ remaining
        self.strain_tensor = element.formulation.kinematics.strain(self.gradient)
        self.thermal_strain = thermal_strain
        axes = [SYMMETRIC[c] for c in strain_components(point.plane)]
        self.strain = [
            self.strain_tensor[i, j] - (thermal_strain if i == j else ZERO) for i, j in axes
        ]
        self._given = symbols((order + 1) * size + element.constants)
        self._terms = [self._given[k * size : (k + 1) * size] for k in range(order + 1)]
        for k, term in enumerate(self._terms):
            term += [ZERO] * element.constants if k else self._given[-element.constants :]
            term += [ZERO] * responses

    def respond(self, increment: Increment) -> None:
        """Makes `response` stand for that of the law."""
        inputs = series([*self.strain, *self.state, *self.parameters], self._terms)
        (unknowns,), (data,) = (
            series(each, self._terms[:1]) for each in (self.named["unknowns"], self.data.flat)
        )
        step = StepData(
            data[0], data[1], data[2 : 2 + SYMMETRIC_TENSOR], data[2 + SYMMETRIC_TENSOR :]
        )
        for term, response in zip(
            self._terms, increment.response(inputs, unknowns, step), strict=True
        ):
            term[-len(response) :] = response

    def program(self, results: list[Node], first: slice = slice(0)) -> Program:
        """The `first` of the results are computed before the others."""
        terms = series(results, self._terms)
        early = [y for term in terms for y in term[first]]
        program = Program.of([*early, *(y for term in terms for y in term)], len(self._given))
        return replace(program, results=program.results[len(early) :])


@cache
def _program(element: Element, order: int) -> Program:
    formulation, point, trace = element.formulation, element.point, _Trace(element, order)
    at, named = trace.at, trace.named
    kinematics, gradient = formulation.kinematics, trace.gradient
    trace.respond(element.increment)
    *response, normal_strain = trace.response
    fields, rates = response[: point.field_size], response[point.field_size :]
    if point.plane == "stress":
        fields[SYMMETRIC.index((2, 2))] = ZERO
    stress = symmetric(fields[:SYMMETRIC_TENSOR])
    thickness_strain = normal_strain + trace.thermal_strain if point.plane == "stress" else ZERO
    fields[:SYMMETRIC_TENSOR] = components(
        kinematics.true_stress(gradient, stress, thickness_strain)
    )
    if element.has_bulk_viscosity:
        rates.append(
            rate := (np.trace(trace.strain_tensor) - named["state"][-1]) * trace.data.per_time
        )
        modulus = point.stiffness_at_rest(trace.state, trace.parameters, (0, 0))
        own = named["parameters"][len(point.parameters) :][: len(bulk_viscosity.PARAMETERS)]
        viscous = bulk_viscosity.viscous_stress(rate, modulus, at.geometry["length"], own)
        stress = stress + np.eye(3) * np.array(viscous)
    volume = at.geometry["volume"] * kinematics.is_possible(gradient)
    weights = kinematics.nominal_stress(gradient, stress) * np.array(volume)
    energy = formulation.hourglass_energy(at)
    moving, given = named["rows"] + named["variables"], named["flux"] + named["conjugates"]
    start = dict(zip(moving, given, strict=True))
    forces = adjoints([*gradient.flat, energy], [*weights.flat, volume], start)
    # With the stress before the forces, fewer values wait in registers.
    results = [*forces, *fields, *[energy] * (energy is not ZERO), *rates]
    return trace.program(results, first=slice(len(forces), None))


@cache
def _tangent(element: Element, changing: tuple[str, ...]) -> Program:
    program, size = element.program(1), element.inputs["parameters"].stop
    given = symbols(program.inputs)
    for name in set(element.inputs) - set(changing):
        part = element.inputs[name]
        given[size + part.start : size + part.stop] = [ZERO] * width_of(part)
    results, second = program(given), element.outputs["rates"].stop
    conjugates = range(second)[element.outputs["conjugates"]]
    kept = {*conjugates, *range(second, second + conjugates.stop)}
    return Program.of([y if i in kept else ZERO for i, y in enumerate(results)], program.inputs)


@cache
def _inputs_of_stiffness(element: Element) -> set[int]:
    tangent = element.tangent()
    stiffness = tangent(symbols(tangent.inputs))[len(tangent.results) // 2 :]
    return Program.of(stiffness, tangent.inputs).used_inputs()
