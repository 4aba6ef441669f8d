"""Each entry of the case's loads, laid onto the nodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tsm_fenicsx.case._curves import Curve, make_curve
from tsm_fenicsx.case._loads import (
    AnyLoadTable,
    BodyForceTable,
    CentrifugalTable,
    InitialVelocityTable,
    MomentTable,
    NodalForceTable,
    PressureTable,
    SupportTable,
    SurfaceForceTable,
    TemperatureTable,
    VectorTable,
)
from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.case._uncertainty import Scaled, load_variables
from tsm_fenicsx.common._arrays import Floats, Indices, determinants
from tsm_fenicsx.common._errors import Diagnostic, InputError, noting
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.elements.formulations._registry import formulation_of
from tsm_fenicsx.mesh._mesh import MeshView
from tsm_fenicsx.mesh._selection import (
    Selector,
    numbered_nodes,
    select_body_nodes,
    select_cells,
    select_nodes,
)
from tsm_fenicsx.mesh._surface import (
    FacetRule,
    facet_integrals,
    inner_facets,
    oriented_facets,
    select_facets,
)
from tsm_fenicsx.model._references import local_axes, rotation_nodes, vector_of

type Parts = Iterator[tuple[Indices, Floats]]


class Spin(NamedTuple):
    """A centrifugal load gains ρ `matrix` u, as the body moves away from the axis."""

    cells: Indices
    densities: Floats
    matrix: Floats


@dataclass(frozen=True)
class Load:
    """A prescribed displacement, or forces on nodes. Velocities and temperatures have no forces."""

    key: str  # in the case
    curve: Curve
    scale: Scaled
    amplitude: Floats  # (axis,) of a displacement, (node, axis) of forces
    loaded_nodes: Indices | None = None  # the nodes of forces
    relative: bool = False  # a displacement counts from where its nodes are when it starts
    # Of a pressure at finite strain: rules, their cells, and its value with each normal's sign.
    follower: Sequence[tuple[FacetRule, Indices, Floats]] = ()
    spin: Spin | None = None
    gains: Floats | None = None  # of `amplitude` with a random geometry, by `Shape`'s monomials
    velocity: Floats = field(default_factory=lambda: np.empty(0))  # (node, axis), at time 0
    temperature: Floats = field(default_factory=lambda: np.empty(0))  # (node,)

    @property
    def is_force(self) -> bool:
        return self.loaded_nodes is not None and len(self.loaded_nodes) > 0


def loads_of(
    case: CaseFile,
    mesh: MeshView,
    densities: Sequence[Scaled],
    material_of: Indices,
    problems: list[Diagnostic],
) -> list[Load]:
    """One for each of `case.loads`. `densities` are those of the materials."""
    loads = []
    for entry in case.loads:
        curve = "constant" if getattr(entry, "initial", False) else entry.curve
        load = Load(
            entry.name or case.key_of(entry),
            make_curve(curve, case.solver.end_time),
            Scaled(1.0, load_variables(case, entry)),
            np.zeros(mesh.dim if isinstance(entry, SupportTable) else (0, mesh.dim)),
            None if isinstance(entry, SupportTable) else np.empty(0, np.int64),
        )
        # A support's faults are noted with its nodes.
        with noting([] if isinstance(entry, SupportTable) else problems, case.key_of(entry)):
            if isinstance(entry, CentrifugalTable):
                load = _centrifugal(case, mesh, entry, load, densities, material_of)
            else:
                load = _placed(case, mesh, entry, load)
        loads.append(load)
    return loads


def _placed(case: CaseFile, mesh: MeshView, entry: AnyLoadTable, load: Load) -> Load:
    if isinstance(entry, SupportTable):
        return replace(load, amplitude=vector_of(mesh, entry), relative=entry.relative)
    if isinstance(entry, TemperatureTable):
        temperature = np.zeros(len(mesh.all_points))
        if entry.nodes:
            numbers, values = zip(*entry.nodes, strict=True)
            temperature[numbered_nodes(mesh, numbers)] = values
        else:
            temperature[_nodes_or_all(mesh, entry.on)] = 1.0
        return replace(load, temperature=entry.value * temperature)
    if isinstance(entry, InitialVelocityTable):
        nodes, velocity = _nodes_or_all(mesh, entry.on), np.zeros(mesh.all_points.shape)
        velocity[nodes] = vector_of(mesh, entry) @ local_axes(case, mesh, entry.system, nodes)
        return replace(load, velocity=velocity)
    if isinstance(entry, PressureTable):
        load = _summed(mesh, load, _pressure(case, mesh, entry))
        facets = (
            oriented_facets(mesh, select_facets(mesh, entry.on)) if case.has_finite_strain else ()
        )
        return replace(
            load, follower=[(rule, cells, entry.value * signs) for rule, cells, signs in facets]
        )
    assert isinstance(entry, VectorTable)
    vector, shares = vector_of(mesh, entry), list(_shares(case, mesh, entry))
    if isinstance(entry, SurfaceForceTable):
        vector = vector / sum(areas.sum() for _, areas in shares)
    load = _summed(mesh, load, ((nodes, share[..., None] * vector) for nodes, share in shares))
    if not entry.system or load.loaded_nodes is None:
        return load
    axes = local_axes(case, mesh, entry.system, load.loaded_nodes)
    return replace(load, amplitude=np.einsum("na,nai->ni", load.amplitude, axes))


def _nodes_or_all(mesh: MeshView, on: Selector | None) -> Indices:
    return select_body_nodes(mesh, on) if on else np.arange(len(mesh.points))


def _summed(mesh: MeshView, load: Load, parts: Parts) -> Load:
    total = np.zeros(mesh.all_points.shape)
    loaded = np.zeros(len(total), dtype=bool)
    for nodes, forces in parts:
        loaded[nodes] = True
        np.add.at(total, nodes, forces)
    return replace(load, amplitude=total[loaded], loaded_nodes=np.flatnonzero(loaded))


def _pressure(case: CaseFile, mesh: MeshView, entry: PressureTable) -> Parts:
    facets = select_facets(mesh, entry.on)
    if len(inner := inner_facets(mesh, facets)):
        raise InputError(
            f"It lies inside the body, as near {coordinates(mesh.centre(inner[0, 0]))}, where "
            "a pressure has no direction. Select the surface only, or use a [[traction]]."
        )
    for nodes, _, outward_areas in facet_integrals(mesh, facets, case.mesh.section):
        yield nodes, -entry.value * outward_areas


def _shares(case: CaseFile, mesh: MeshView, entry: AnyLoadTable) -> Parts:
    """Nodes, and what multiplies the load's vector at each."""
    section = case.mesh.section
    if isinstance(entry, BodyForceTable):
        for block in mesh.chunks(select_cells(mesh, entry.on) if entry.on else None):
            kind, volumes = block.kind, section.volumes(block.kind, mesh.points[block.nodes])
            yield block.nodes, volumes @ kind.shape_functions(kind.quadrature[0])
        return
    assert entry.on
    if isinstance(entry, NodalForceTable):
        yield select_nodes(mesh, entry.on), np.ones(1)
    elif isinstance(entry, MomentTable):
        yield rotation_nodes(case, mesh, entry.on), np.ones(1)
    else:
        for nodes, areas, _ in facet_integrals(mesh, select_facets(mesh, entry.on), section):
            yield nodes, areas


def _centrifugal(
    case: CaseFile,
    mesh: MeshView,
    entry: CentrifugalTable,
    load: Load,
    densities: Sequence[Scaled],
    material_of: Indices,
) -> Load:
    """ρ ω² r. It scatters with the density, and with the square of the speed."""
    cells = select_cells(mesh, entry.on) if entry.on else np.arange(len(mesh.cells))
    used = [densities[index] for index in np.unique(material_of[cells])]
    if not all(each.value for each in used):
        raise InputError("It needs the `density` of each material that it acts on. Add it.")
    variables = used[0].variables
    if any(each.variables != variables for each in used) or any(
        case.random[i].field for i in variables
    ):
        raise InputError(
            "The density scatters unevenly among its cells. Give each material an entry of its "
            "own, and let no random field scale the density."
        )
    axis, origin = np.array(entry.axis), np.array([*entry.origin, 0.0][: mesh.dim])
    if case.mesh.section.axisymmetric and (abs(axis[1]) < 1 - 1e-9 or origin[0]):
        raise InputError("An axisymmetric body spins about y only. Give axis = [0, 1, 0].")
    matrix = entry.speed**2 * (np.eye(3) - np.outer(axis, axis))[: mesh.dim, : mesh.dim]
    of_cells = np.array([each.value for each in densities])[material_of]

    def parts() -> Parts:
        for index in np.unique(material_of[cells]):
            name = case.material[index].element or case.mesh.element
            for block in mesh.chunks(cells[material_of[cells] == index]):
                kind, points = block.kind, mesh.points[block.nodes]
                # As in CalculiX, a second-order cell takes the rule of its stiffness.
                rule = formulation_of(name if kind.degree > 1 else "full", kind, None).quadrature
                values = kind.shape_functions(rule[0])
                masses = np.abs(determinants(kind.jacobians(points, rule[0]))) * rule[1]
                masses *= densities[index].value * case.mesh.section.depth(values, points)
                yield (
                    block.nodes,
                    values.T @ (masses[..., None] * (values @ points - origin) @ matrix),
                )

    return replace(
        _summed(mesh, load, parts()),
        scale=Scaled(1.0, 2 * load.scale.variables + variables),
        spin=Spin(cells, of_cells[cells], matrix) if case.has_finite_strain else None,
    )
