"""The mesh as element blocks: cells that share their kind, their formulation and their material."""

from dataclasses import dataclass, replace

import numpy as np

from tsm_fenicsx.case._materials import MaterialTable, law_of, table_of_law
from tsm_fenicsx.case._mesh_table import THICKNESS
from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.case._uncertainty import Scaled, scaled_dimensions, scaled_parameters
from tsm_fenicsx.common._arrays import Indices, distinct, labels, places_in
from tsm_fenicsx.common._errors import Diagnostic, InputError, noting, problem
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.elements._element import Element
from tsm_fenicsx.elements.formulations._registry import formulation_of
from tsm_fenicsx.materials._point import MaterialPoint
from tsm_fenicsx.materials._thermal import Thermal
from tsm_fenicsx.mesh._mesh import MeshView
from tsm_fenicsx.mesh._selection import select_cells

NONE = -1
ON_AXIS = 1e-7  # of the body's size


@dataclass(frozen=True)
class Material:
    point: MaterialPoint
    parameters: list[Scaled]  # in the order of the point's
    density: Scaled
    thermal: Thermal | None = None
    expansion: Scaled = Scaled(0.0, ())  # noqa: RUF009


@dataclass(frozen=True)
class ElementBlock:
    """Its cells are those that `Model.block_of` names. A rank's engine has their connectivity."""

    element: Element
    material: int
    parameters: list[Scaled]  # in the order of the element's


def element_blocks(
    case: CaseFile, mesh: MeshView, materials: list[Material], material_of: Indices
) -> tuple[list[ElementBlock], Indices]:
    """By material and then by kind of cell, and each cell's block."""
    section, solver = case.mesh.section, case.solver
    viscous = solver.bulk_viscosity if solver.kind == "explicit" else None
    pair_of = material_of.clip(min=0).astype(np.int64) * len(mesh.kinds)
    pair_of += mesh.kind_of[:] if len(mesh.kinds) > 1 else 0
    pairs, block_of = distinct(pair_of), labels(len(pair_of), 0, len(materials) * len(mesh.kinds))
    block_of[:] = places_in(pairs, pair_of)
    blocks, dimensions = [], scaled_dimensions(case)
    # With an incremental law or changing supports, the quasi-static solver takes all laws in
    # increments.
    stepped = any(each.point.law.update for each in materials) or bool(case.switches)
    stepped &= solver.kind == "quasi_static"
    for index, kind in (divmod(pair, len(mesh.kinds)) for pair in pairs.tolist()):
        material, name = materials[index], case.material[index].element or case.mesh.element
        measure = case.material[index].strain_measure or material.point.law.strain_measure
        formulation = formulation_of(
            name, mesh.kinds[kind], section.plane, measure if case.has_finite_strain else None
        )
        parameters = list(material.parameters)
        if viscous:
            density = replace(material.density, value=solver.mass_scaling * material.density.value)
            parameters += [density, *(Scaled(each, ()) for each in viscous)]
        parameters += [replace(each, value=1.0) for each in dimensions.values()]
        if material.thermal:  # the engine fills in the factors of the temperatures
            parameters += [material.expansion, *[Scaled(0.0, ())] * len(case.temperature)]
        element = Element(
            formulation,
            material.point,
            bool(viscous),
            stepped,
            material.thermal,
            tuple(name == THICKNESS for name in dimensions),
            section,
        )
        blocks.append(ElementBlock(element, index, parameters))
    return blocks, block_of


def check_plane(case: CaseFile, mesh: MeshView) -> None:
    if mesh.dim == 2 and case.mesh.plane is None:
        raise InputError(
            'The mesh is 2D. Set mesh.plane to "stress" for a thin plate, to "strain" for a '
            'long body, or to "axisymmetric". '
            "If it should be 3D, put its volume in a physical group in gmsh."
        )
    if mesh.dim == 3 and (case.mesh.plane or case.mesh.thickness):
        raise InputError("The mesh is 3D, and plane and thickness are for 2D. Remove them.")
    if case.mesh.section.axisymmetric and case.mesh.thickness:
        raise InputError("An axisymmetric body is the whole ring, and has no thickness. Remove it.")
    if case.mesh.section.axisymmetric and (radius := mesh.bounds[0, 0]) < -ON_AXIS * mesh.size:
        raise InputError(
            f"It reaches to x = {radius:.4g}, and in an axisymmetric model x is the radius. "
            "Mesh only the half at x ≥ 0, with y along the axis."
        )


def material_from(case: CaseFile, entry: MaterialTable) -> Material:
    scaled = scaled_parameters(case, entry)
    density, thermal = scaled.pop("density"), entry.thermal
    expansion, plane = scaled.pop("expansion") if thermal else Scaled(0.0, ()), case.mesh.plane
    response = None
    if thermal and case.temperature:
        initial = tuple(each.initial for each in case.temperature)
        response = Thermal(initial, thermal.zero, tuple(thermal.factors.items()))
        plane = "axisymmetric" if plane == "strain" else plane  # the law then gets an ε_zz too
    nominal = {key: each.value for key, each in scaled.items()}
    point = MaterialPoint(law_of(entry), nominal, plane, table_of_law(entry))
    return Material(point, list(scaled.values()), density, response, expansion)


def assign_materials(case: CaseFile, mesh: MeshView, problems: list[Diagnostic]) -> Indices:
    material_of, known = labels(len(mesh.cells), NONE, len(case.material)), len(problems)
    for index, entry in enumerate(case.material):
        with noting(problems, f"material.{index}.on"):
            cells = select_cells(mesh, entry.on) if entry.on else np.arange(len(mesh.cells))
            if len(taken := cells[material_of[cells] != NONE]):
                raise InputError(
                    f"{len(taken)} of its cells already have material.{material_of[taken[0]]}. "
                    "Give each material an `on` of its own: one without it lies everywhere."
                )
            material_of[cells] = index
    if len(problems) == known and len(bare := np.flatnonzero(material_of == NONE)):
        problems.append(
            problem(
                "material",
                f"{len(bare)} cells have none, such as the one at "
                f"{coordinates(mesh.centre(bare[0]))}. Add a material for them, or widen an `on`.",
            )
        )
    return material_of
