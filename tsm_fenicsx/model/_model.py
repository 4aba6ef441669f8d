"""The case laid onto the mesh: what each cell is made of, and which unknowns are prescribed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.case._uncertainty import Scaled, scaled_dimensions
from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._errors import Diagnostic, noting
from tsm_fenicsx.mesh._mesh import MeshView
from tsm_fenicsx.model._blocks import (
    ElementBlock,
    Material,
    assign_materials,
    check_plane,
    element_blocks,
    material_from,
)
from tsm_fenicsx.model._elimination import Constraints
from tsm_fenicsx.model._loads import Load, loads_of
from tsm_fenicsx.model._memory import check_memory
from tsm_fenicsx.model._random_inputs import Inputs
from tsm_fenicsx.model._shape import Shape, moved
from tsm_fenicsx.model._supports import Phase, Supports
from tsm_fenicsx.model._tools import Tool, tool_from
from tsm_fenicsx.symbolic._directions import Directions, exponents_up_to

_AT_REST = 1e-6


@dataclass(frozen=True)
class Model:
    """Cells and nodes are in the file's order."""

    inputs: Inputs
    directions: Directions
    factors: list[Floats]  # 1 + ξ of each [[random]] entry, as (cell or 1, slot)
    materials: list[Material]
    material_of: Indices  # (cell,)
    blocks: list[ElementBlock]
    block_of: Indices  # (cell,)
    loads: list[Load]
    tools: list[Tool]
    phases: list[Phase]
    notices: list[Diagnostic]  # about how it is held
    shape: Shape | None = None
    phase: int = 0  # the one that holds now

    @property
    def dirichlet_of(self) -> Indices:
        return self.phases[self.phase].dirichlet_of

    @property
    def constraints(self) -> Constraints | None:
        return self.phases[self.phase].constraints

    @property
    def fields_at_rest(self) -> dict[str, list[float]]:
        """The cell fields of all materials. Where a law lacks one, it stays at rest."""
        return {k: v for each in self.blocks for k, v in each.element.fields_at_rest.items()}

    @property
    def has_finite_strain(self) -> bool:
        return self.blocks[0].element.has_finite_strain

    @property
    def least_motion(self) -> float:
        """Beside the largest prescribed displacement, any less is rounding in a body at rest."""
        prescribed = (load for load in self.loads if load.loaded_nodes is None)
        strokes = (np.abs(load.amplitude).max() * load.curve.peak for load in prescribed)
        return _AT_REST * float(max(strokes, default=0.0))

    @property
    def reach(self) -> Floats:
        """What each slot is multiplied by at one standard deviation."""
        return self.directions.reach(variable.std for variable in self.inputs.variables)

    @property
    def shape_changes(self) -> Floats:
        """ξ of each dimension that scatters, as (dimension, slot)."""
        dimensions = self.shape.dimensions.values() if self.shape else ()
        factors = np.reshape(
            [self.slots(replace(each, value=1.0)) for each in dimensions],
            (-1, self.directions.slots),
        )
        return factors - np.eye(1, self.directions.slots)

    def about(self, point: Floats | None, order: int | None) -> "Model":
        """Expanded about this draw of the joint's variables. None keeps ξ = 0, or the order.

        The terms of a field are those of its modes' amplitudes, as `Inputs.values_of` gives them.
        """
        inputs, directions = self.inputs, self.directions
        if point is None and order is None:
            return self
        if order is not None:
            directions = Directions.up_to(order, len(inputs.variables))
        factors = inputs.factors(directions)
        if point is not None:
            for factor, xi in zip(factors, inputs.realise(point), strict=True):
                factor[:, 0] += xi
        return replace(self, directions=directions, factors=factors)

    def realisation(self, xi: Sequence[float | Floats]) -> "Model":
        """The deterministic model with this ξ of each [[random]] entry, or of its every cell."""
        pairs = zip(self.inputs.offsets, xi, strict=True)
        factors = [offset + np.reshape(each, (-1, 1)) for offset, each in pairs]
        return replace(self, directions=Directions.up_to(0, 0), factors=factors)

    def slots(self, scaled: Scaled, cells: Indices | slice = slice(None)) -> Floats:
        """As (cell, slot) for these cells, or as (1, slot) if it is the same in all."""
        slots = scaled.value * np.eye(1, self.directions.slots)
        for factor in (self.factors[entry] for entry in scaled.variables):
            slots = self.directions.product(slots, factor[cells] if len(factor) > 1 else factor)
        return slots

    def parameters(self, material: Material | ElementBlock, cells: Indices) -> Floats:
        """As (cell or 1, slot, parameter)."""
        slots = (self.slots(each, cells) for each in material.parameters)
        nothing = np.zeros((1, self.directions.slots))  # for a law without parameters
        return np.stack(np.broadcast_arrays(nothing, *slots), axis=2)[..., 1:]


def build_model(case: CaseFile, mesh: MeshView, problems: list[Diagnostic]) -> Model:
    """The model is fit for use only if nothing was added to `problems`."""
    with noting(problems, "mesh"):
        check_plane(case, mesh)
    material_of = assign_materials(case, mesh, problems)
    inputs = Inputs(case, mesh, material_of)
    directions = Directions(_exponents(case, inputs))
    materials = [material_from(case, entry) for entry in case.material]
    blocks, block_of = element_blocks(case, mesh, materials, material_of)
    check_memory(case, mesh, directions, [each.point for each in materials])

    densities = [each.density for each in materials]
    loads, tools = loads_of(case, mesh, densities, material_of, problems), []
    for index, entry in enumerate(case.tool):
        with noting(problems, f"tool.{index}"):
            moduli = np.array([each.point.modulus_at_rest((0, 0)) for each in materials])
            tools.append(tool_from(case, mesh, entry, moduli[material_of]))
    whole = mesh.whole() if scaled_dimensions(case) and not problems else None
    shape = Shape(case, whole) if whole else None
    if whole and shape and (forces := [i for i, load in enumerate(loads) if load.is_force]):

        def amplitudes(change: Floats, thickness: float) -> Floats:
            own = loads_of(*moved(case, whole, change, thickness), densities, material_of, [])
            return np.vstack([own[index].amplitude for index in forces])

        ends = np.cumsum([len(loads[index].amplitude) for index in forces])
        for index, gains in zip(
            forces, np.split(shape.polynomial(amplitudes), ends, axis=1), strict=False
        ):
            loads[index] = replace(loads[index], gains=gains)
    supports = Supports(case, mesh, loads, tools, problems)
    return Model(
        inputs,
        directions,
        factors=inputs.factors(directions),
        materials=materials,
        material_of=material_of,
        blocks=blocks,
        block_of=block_of,
        loads=loads,
        tools=tools,
        phases=supports.phases,
        shape=shape,
        notices=list(dict.fromkeys(supports.notices)),
    )


def _exponents(case: CaseFile, inputs: Inputs) -> Indices:
    order = case.uq.order if case.uq.method == "taylor" else 0
    exponents = exponents_up_to(order, len(inputs.variables))
    if order != 1 or not case.uq.second_order_mean:
        return exponents
    # Of the second-order terms, only these have a mean.
    units = exponents[1:]
    return np.vstack([exponents, 2 * units, *(units[i] + units[j] for i, j in inputs.correlated)])
