"""Input that can be solved, but is probably not what was meant. Each finding is a warning."""

from collections.abc import Iterator

import numpy as np

from tsm_fenicsx.case._curves import Polyline, make_curve
from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.common._arrays import Floats, Indices, components
from tsm_fenicsx.common._errors import Diagnostic
from tsm_fenicsx.common._spread_rows import on_rows
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.materials._kinks import kink_warnings
from tsm_fenicsx.materials._moduli import with_engineering
from tsm_fenicsx.mesh._mesh import NO_NODE, Mesh, MeshView
from tsm_fenicsx.mesh._selection import NearestNode, position, select_nodes
from tsm_fenicsx.mesh._topology import cells_at, is_unshared, set_labels
from tsm_fenicsx.model._blocks import NONE
from tsm_fenicsx.model._model import Model

_COINCIDENT = 1e-9  # of the body's size
# Both are fractions of a curve's largest factor.
_MISSED = 0.05
_HARDLY_BEGUN = 0.005
_LOCKING = 0.45  # Poisson's ratio


def input_warnings(case: CaseFile, mesh: MeshView, model: Model) -> Iterator[Diagnostic]:
    yield from model.notices
    yield from _loose_parts(mesh, model)
    yield from _far_nodes(case, mesh)
    yield from _long_ways(case, mesh)
    yield from _idle_forces(case, model)
    yield from _locking(model)
    yield from _wide_crack_bands(case, mesh, model)
    yield from _idle_formulations(case, mesh, model)
    yield from _nonconforming_faces(mesh)
    if model.tools and model.directions.order > 1:
        message = (
            "The edge of a contact is a kink. The terms above order 1 miss that it moves, and may "
            'be far off. Use uq.order = 1, or check this result with uq.method = "collocation".'
        )
        yield Diagnostic("kink_order", "tool", message)
    yield from kink_warnings((each.point for each in model.materials), model.directions.order)


def _loose_parts(mesh: MeshView, model: Model) -> Iterator[Diagnostic]:
    cure = (
        "Unless that is meant, add a [[tie]], or mesh the parts together, so that they share "
        "their nodes."
    )
    part_of = mesh.part_of_nodes
    if constraints := model.constraints:  # they join parts, also through reference points
        part_of = np.append(part_of, part_of.max() + 1 + np.arange(len(mesh.extra_points)))
        ends = tuple(
            part_of[constraints.unknowns[each] // mesh.dim] for each in constraints.matrix.nonzero()
        )
        joined = components(ends[0], ends[1], int(part_of.max()) + 1)[part_of[: len(mesh.points)]]
        if not (part_of := np.unique(joined, return_inverse=True)[1]).any():
            return
    if (count := part_of.max() + 1) > 1:
        smallest = mesh.points[part_of == np.bincount(part_of).argmin()].mean(axis=0)
        yield (
            Diagnostic(
                "separate_parts",
                "mesh",
                f"The mesh has {count} separate parts, and no force passes between them. "
                f"The smallest lies around {coordinates(smallest)}. {cure}",
            )
        )
    elif len(doubled := _coincident_nodes(mesh)):
        yield (
            Diagnostic(
                "coincident_nodes",
                "mesh",
                f"The mesh has nodes that lie on each other, as at "
                f"{coordinates(mesh.points[doubled.min()])}, so the cells there are cut apart. "
                f"{cure}",
            )
        )


def _coincident_nodes(mesh: MeshView) -> Indices:
    """Only those that are close along an oblique line can be, and they are few."""
    reach, oblique = _COINCIDENT * mesh.size, np.array([1.0, np.e, np.pi])[: mesh.dim]
    along = on_rows(_along, mesh.points, mesh.bounds[0], oblique / np.linalg.norm(oblique))[:]
    order = np.argsort(along)
    close = np.flatnonzero(np.diff(along[order]) <= 2 * reach)
    if not len(near := order[np.union1d(close, close + 1)]):
        return near
    from scipy.spatial import KDTree  # it loads slowly

    return near[KDTree(mesh.points[near]).query_pairs(reach, output_type="ndarray").ravel()]


def _along(points: Floats, origin: Floats, direction: Floats) -> Floats:
    return (points - origin) @ direction


def _far_nodes(case: CaseFile, mesh: MeshView) -> Iterator[Diagnostic]:
    for load in case.loads:
        if isinstance(load.on, NearestNode):
            (node,) = select_nodes(mesh, load.on)
            neighbours = mesh.points[mesh.cells[cells_at(mesh, np.array([node]))]]
            cell_size = np.linalg.norm(neighbours - mesh.points[node], axis=2).max()
            if np.linalg.norm(position(mesh, load.on.at) - mesh.points[node]) > cell_size:
                yield (
                    Diagnostic(
                        "far_node",
                        case.key_of(load),
                        f"{case.key_of(load)} acts at {coordinates(mesh.points[node])}, the "
                        f"nearest node to {coordinates(load.on.at)} but far from it. Check the "
                        "coordinates.",
                    )
                )


def _long_ways(case: CaseFile, mesh: MeshView) -> Iterator[Diagnostic]:
    for load in case.displacement:
        curve = make_curve(load.curve, case.solver.end_time)
        way = curve.peak * max(map(abs, load.values.values()))
        if way > mesh.size and not case.has_finite_strain:
            yield (
                Diagnostic(
                    "large_displacement",
                    case.key_of(load),
                    f"{case.key_of(load)} moves by {way:g}, and the whole body measures "
                    f"{mesh.size:.3g}. The strains must stay small: check the units.",
                )
            )


def _idle_forces(case: CaseFile, model: Model) -> Iterator[Diagnostic]:
    for entry, load in zip(case.loads, model.loads, strict=True):
        if load.is_force and not entry.is_zero:
            on_free = np.abs(load.amplitude[model.dirichlet_of[load.loaded_nodes] == NONE])
            if on_free.max(initial=0.0) <= _COINCIDENT * np.abs(load.amplitude).max():
                yield (
                    Diagnostic(
                        "idle_force",
                        case.key_of(entry),
                        f"{case.key_of(entry)} acts only where a displacement is prescribed, so it "
                        "goes straight into the support. Check its `on` and its direction.",
                    )
                )


def _locking(model: Model) -> Iterator[Diagnostic]:
    for block in model.blocks:
        point, key = block.element.point, f"material.{block.material}"
        cure = block.element.cure_for_locking
        if cure and round(poisson := point.poisson_at_rest(), 12) >= _LOCKING:
            yield Diagnostic(
                "locking",
                key,
                f"{key} has a Poisson's ratio of {poisson:.6g}. So near 0.5, fully integrated "
                "first-order cells suffer from volumetric locking: the body is too stiff, and its "
                f"stresses are wrong. Use {cure}.",
            )


def _wide_crack_bands(case: CaseFile, mesh: MeshView, model: Model) -> Iterator[Diagnostic]:
    for index, material in enumerate(model.materials):
        if case.material[index].law != "brittle_damage":
            continue
        values = with_engineering(material.point.parameters)
        limit = 2 * values["young"] * values["fracture_energy"] / values["tensile_strength"] ** 2
        widest = mesh.by_cell(_widths)[:][model.material_of == index].max()
        if widest > limit:
            yield Diagnostic(
                "crack_band",
                f"material.{index}",
                f"material.{index} has cells of size {widest:.3g}. One beyond {limit:.3g} stores "
                "more energy at its strength than a crack takes, so a crack there dissipates too "
                "much. Refine the mesh where it cracks, and check the unit of fracture_energy.",
            )


def _widths(mesh: Mesh) -> Floats:
    widths = np.empty(len(mesh.cells))
    for block in mesh.chunks():
        widths[block.cells] = block.kind.sizes(mesh.points[block.nodes])[:, :3].max(axis=1)
    return widths


def _idle_formulations(case: CaseFile, mesh: MeshView, model: Model) -> Iterator[Diagnostic]:
    used = {block.element.formulation.name for block in model.blocks}
    for name in sorted({each.element or case.mesh.element for each in case.material} - used):
        if name != "full" and (name, case.mesh.plane) != ("mean_dilatation", "stress"):
            yield Diagnostic(
                "idle_formulation",
                "mesh.element",
                f'element = "{name}" has no effect on the {mesh.label}, which is fully '
                "integrated. Remove it, or mesh with quadrilaterals or bricks.",
            )


def _nonconforming_faces(mesh: MeshView) -> Iterator[Diagnostic]:
    """Two triangles on a quadrilateral share its corners, and nothing else."""
    if mesh.dim == 2 or len(mesh.kinds) == 1:
        return
    corners = mesh.nodes_of_facets(np.argwhere(mesh.by_cell(is_unshared)[:]), True)
    quadrilaterals = corners[corners[:, -1] != NO_NODE]
    triangles = corners[corners[:, -1] == NO_NODE, :3]
    halves = np.concatenate([np.delete(quadrilaterals, left_out, axis=1) for left_out in range(4)])
    own, others = np.split(set_labels(np.concatenate([triangles, halves])), [len(triangles)])
    if len(found := triangles[np.isin(own, others)]):
        yield Diagnostic(
            "nonconforming",
            "mesh",
            f"{len(found)} triangular faces lie on quadrilateral ones, as near "
            f"{coordinates(mesh.points[found[0]].mean(axis=0))}. The cells can gape there, so "
            "stresses nearby are in doubt. Put wedges between bricks and tetrahedra.",
        )


def unseen_curves(case: CaseFile, time_step: float | None) -> Iterator[Diagnostic]:
    """A solver without a fixed `time_step` stops at every kink of a curve."""
    end = case.solver.end_time
    for load in case.loads:
        curve, where = make_curve(load.curve, end), f"The curve of {case.key_of(load)}"
        if load.is_zero or not isinstance(curve, Polyline):
            continue
        reached = np.abs(curve.value(np.clip([0.0, *curve.times, end], 0.0, end))).max()
        if reached < _HARDLY_BEGUN * curve.peak:
            yield (
                Diagnostic(
                    "curve_unreached",
                    case.key_of(load),
                    f"{where} has hardly begun when the run ends at time {end:g}: its table goes "
                    f"on to {curve.times[-1]:g}. Check the unit of its times, and solver.end_time.",
                )
            )
        elif time_step and (time := _missed_peak(curve, end, round(end / time_step))) is not None:
            yield (
                Diagnostic(
                    "peak_between_steps",
                    case.key_of(load),
                    f"{where} has a peak at time {time:g} that falls between two steps, so the "
                    f"body does not feel it. Set a solver.time_step well below {time_step:.3g}.",
                )
            )
        elif (time := _missed_peak(curve, end, case.output.frames)) is not None:
            yield (
                Diagnostic(
                    "peak_between_frames",
                    case.key_of(load),
                    f"{where} has a peak at time {time:g} that falls between two frames, so the "
                    "tables and the peak force may miss it. Raise output.frames.",
                )
            )


def _missed_peak(curve: Polyline, end_time: float, intervals: int) -> float | None:
    """The first row whose factor lies well outside those at the two sampled times around it."""
    times, spacing = np.clip(curve.times, 0.0, end_time), end_time / intervals
    around = curve.value(spacing * np.stack([np.floor(times / spacing), np.ceil(times / spacing)]))
    factors = curve.value(times)
    beyond = np.maximum(factors - around.max(axis=0), around.min(axis=0) - factors)
    missed = times[beyond > _MISSED * curve.peak]
    return float(missed[0]) if len(missed) else None
