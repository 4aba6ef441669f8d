"""What holds the body from one time on: prescribed unknowns, and the constraints among the rest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr
from scipy.sparse import csr_array, vstack

from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.common._arrays import AXES, Floats, Indices, labels
from tsm_fenicsx.common._errors import Diagnostic, noting, problem
from tsm_fenicsx.common._rows import pieces, size_of
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.mesh._mesh import MeshView
from tsm_fenicsx.model._blocks import NONE, ON_AXIS
from tsm_fenicsx.model._constraints import ConstraintRows, constraint_rows
from tsm_fenicsx.model._elimination import Combination, Constraints, as_matrices, dependent_unknowns
from tsm_fenicsx.model._loads import Load
from tsm_fenicsx.model._references import follows_its_nodes, nodal_values, prescribed_nodes
from tsm_fenicsx.model._rigid_motions import free_motions
from tsm_fenicsx.model._tools import Tool

# In place of a load: an unknown that stays at zero, as on the axis of symmetry, and one that is
# held only to take a free rigid motion away.
HELD, PINNED = -2, -3
_HANDOVER = 0.1  # of the run, by default
_NO_WORK = 1e-6  # of the forces' sizes
_TIMES = 17


@dataclass(frozen=True)
class Phase:
    start: float
    handover: float  # how long it takes for the supports of the phase before to let go
    dirichlet_of: Indices  # (node, axis): a load, HELD, PINNED or NONE
    constraints: Constraints | None


class Supports:
    """`phases` are fit for use only if nothing was added to `problems`."""

    def __init__(
        self,
        case: CaseFile,
        mesh: MeshView,
        loads: Sequence[Load],
        tools: Sequence[Tool],
        problems: list[Diagnostic],
    ) -> None:
        self._case, self._mesh, self._loads, self._tools = case, mesh, loads, tools
        self._problems: list[Diagnostic] = []
        self.notices: list[Diagnostic] = []
        self._rows = constraint_rows(case, mesh, self._problems, self.notices)
        turning = 1 if mesh.dim == 2 else 3
        nodes = len(mesh.points) + 1 + 2 * np.arange(len(case.reference_point))
        self._rotations = mesh.dim * nodes[:, None] + np.arange(turning)
        starts = [0.0, *case.switches]
        self.phases = list(map(self._phase, starts, [*starts[1:], case.solver.end_time]))
        problems += dict.fromkeys(self._problems)

    def _phase(self, start: float, end: float) -> Phase:
        case, dirichlet_of = self._case, self._dirichlet_of(start)
        rows = [each for each in self._rows if not each.support or each.support.acts_at(start)]
        if not self._problems:
            self._pin_free_motions(dirichlet_of.ravel(), rows, np.linspace(start, end, _TIMES))
        for each in self._rows:  # reversed, so that it is the support's own node that follows
            support = each.support
            if support and not support.acts_at(start) and follows_its_nodes(case, support):
                dirichlet_of.ravel()[each.unknowns[:, -1]] = NONE
                rows.append(
                    ConstraintRows(each.key, each.unknowns[:, ::-1], each.coefficients[:, ::-1])
                )
        changing = (each.handover for each in case.supports if start in (each.start, each.stop))
        handover = max(filter(None, changing), default=_HANDOVER * case.solver.end_time)
        return Phase(start, handover, dirichlet_of, self._eliminate(dirichlet_of.ravel(), rows))

    def _dirichlet_of(self, time: float) -> Indices:
        case, mesh, loads = self._case, self._mesh, self._loads
        dirichlet_of = labels(mesh.all_points.shape, NONE, len(loads))
        conflicts: dict[int, Diagnostic] = {}
        for index, entry in enumerate(case.supports):
            with noting(self._problems, case.key_of(entry)):
                nodes = prescribed_nodes(case, mesh, entry)
                for axis in nodal_values(mesh, entry) if entry.acts_at(time) else ():
                    earlier = dirichlet_of[nodes, axis]
                    for other in np.unique(earlier[earlier != NONE]):
                        if not _agree(loads[index], loads[other], axis):
                            message = (
                                f"{case.key_of(case.supports[other])} prescribes another "
                                f"{AXES[axis]} for the node at "
                                f"{coordinates(mesh.all_points[nodes[earlier == other][0]])}. Make "
                                "them agree, or keep their regions apart."
                            )
                            conflicts.setdefault(
                                index, problem(case.key_of(entry), message, "conflict")
                            )
                    dirichlet_of[nodes, axis] = index
        self._problems += conflicts.values()
        held = np.zeros(dirichlet_of.shape, dtype=bool)
        held[len(mesh.points) + 2 * len(case.reference_point) :] = True
        if case.mesh.section.axisymmetric:
            held[:, 0] |= np.concatenate(
                [each[:, 0] < ON_AXIS * mesh.size for each in pieces(mesh.all_points)]
            )
            held.ravel()[self._rotations] = True
        dirichlet_of[held & (dirichlet_of == NONE)] = HELD
        return dirichlet_of

    def _pin_free_motions(
        self, dirichlet_of: Indices, rows: list[ConstraintRows], times: Floats
    ) -> None:
        mesh, is_static = self._mesh, self._case.solver.kind == "quasi_static"
        if not (is_static or len(mesh.extra_points)):
            return
        restrained = dirichlet_of != NONE
        if self._case.mesh.section.axisymmetric:  # a ring's own stiffness holds it along the radius
            restrained[: size_of(mesh.points) : mesh.dim] = True
        prescribed = ConstraintRows(
            "", np.flatnonzero(restrained)[:, None], np.ones((restrained.sum(), 1))
        )
        restraints = [_matrix(each, len(restrained)) for each in (prescribed, *rows)]
        restraints += [_matrix(tool.touching(mesh), len(restrained)) for tool in self._tools]
        for motions, words in free_motions(mesh, vstack(restraints, format="csr"), is_static):
            if load := self._working_load(motions, times):
                if times[0] and self._case.has_finite_strain:
                    continue  # the body has turned since, and may be held after all
                what = words or "A reference point is free to move by itself"
                message = (
                    f"{what}, and {load} works on that. Add a [[displacement]], if only on a "
                    "single node such as on = {at = [0, 0, 0]}, or balance the loads."
                )
                self._problems.append(problem("displacement", message))
                return
            # Rounded, so that rounding does not choose among nodes that are alike.
            pins = qr(motions.round(9), mode="r", pivoting=True)[1][: len(motions)]
            dirichlet_of[pins] = PINNED if words else HELD
            if words:
                places = dict.fromkeys(
                    coordinates(mesh.all_points[pin // mesh.dim]) for pin in pins
                )
                message = (
                    f"{words}. No load works on that, so the run holds it at {', '.join(places)}, "
                    "and displacements count from there. Add a [[displacement]] to choose the "
                    "place."
                )
                self.notices.append(Diagnostic("free_motion", "displacement", message))

    def _working_load(self, motions: Floats, times: Floats) -> str:
        """Loads balance each other only if they scatter together."""
        work: dict[object, list[tuple[str, Floats, Floats]]] = defaultdict(list)
        by_node = motions.reshape(len(motions), -1, self._mesh.dim)
        for load in (each for each in self._loads if each.is_force):
            factors = load.curve.value(
                np.union1d(times, np.clip(load.curve.kinks, times[0], times[-1]))
            )
            along = np.einsum("mni,ni->m", by_node[:, load.loaded_nodes], load.amplitude)
            size = np.abs(load.amplitude).sum() * np.abs(motions).max() * np.abs(factors).max()
            history = np.append(load.curve.value(times), np.abs(factors).max())
            work[load.scale.variables].append((load.key, np.outer(history, along), size))
        for group in work.values():
            if np.abs(sum(each for _, each, _ in group)).max() > _NO_WORK * sum(
                size for *_, size in group
            ):
                return max(group, key=lambda each: np.abs(each[1]).max())[0]
        return ""

    def _eliminate(self, dirichlet_of: Indices, rows: list[ConstraintRows]) -> Constraints | None:
        count, mesh = len(dirichlet_of), self._mesh

        def check(key: str, first: int, row: Mapping[int, float]) -> None:
            if moving := self._moving(dirichlet_of, row):
                message = (
                    f"It contradicts {' and '.join(moving)} at "
                    f"{coordinates(mesh.all_points[first // mesh.dim])}. Remove one of them there."
                )
                if not any(each.key == key for each in self._problems):
                    self._problems.append(problem(key, message, "conflict"))

        is_rotation = np.isin(np.arange(count if rows else 0), self._rotations)
        if not (found := dependent_unknowns(rows, dirichlet_of == NONE, is_rotation, check)):
            return None
        self._check_rotations(found, dirichlet_of == NONE, dirichlet_of)
        return as_matrices(found, count, self._rotations, mesh.size)

    def _moving(self, dirichlet_of: Indices, row: Mapping[int, float]) -> list[str]:
        """The supports by which this sum of prescribed unknowns is not zero."""
        sums: dict[object, list[tuple[str, float]]] = defaultdict(list)
        for unknown, coefficient in row.items():
            if unknown < len(dirichlet_of) and dirichlet_of[unknown] >= 0:
                load = self._loads[dirichlet_of[unknown]]
                sums[load.curve, load.scale].append(
                    (load.key, coefficient * load.amplitude[unknown % self._mesh.dim])
                )
        unbalanced = (
            terms
            for terms in sums.values()
            if abs(sum(x for _, x in terms)) > _NO_WORK * sum(abs(x) for _, x in terms)
        )
        return list(dict.fromkeys(key for terms in unbalanced for key, x in terms if x))

    def _check_rotations(
        self, found: dict[int, Combination], is_free: NDArray[np.bool_], dirichlet_of: Indices
    ) -> None:
        """One that follows from other unknowns is known to first order only."""
        for index, unknowns in enumerate(self._rotations.tolist()):
            for row in (found[each] for each in unknowns if each in found):
                turns = any(each < len(is_free) and is_free[each] for each in row)
                if max(row, default=0) >= len(is_free) and (
                    turns or self._moving(dirichlet_of, row)
                ):
                    message = (
                        "At finite strain, its rotation cannot follow from supports or constraints "
                        "on its nodes. Prescribe it with a [[rotation]], and free those nodes."
                    )
                    self._problems.append(problem(f"reference_point.{index}", message))


def _matrix(rows: ConstraintRows, count: int) -> csr_array:
    """Without finite rotations and a support's own node, and with 1 as a row's largest entry."""
    values = np.where(rows.unknowns < count, rows.coefficients, 0.0)
    values[:, -1] *= not rows.support
    values = values / np.abs(values).max(axis=1, keepdims=True).clip(min=1e-300)
    places = np.indices(values.shape)[0].ravel(), rows.unknowns.clip(max=count - 1).ravel()
    return csr_array((values.ravel(), places), shape=(len(values), count))


def _agree(first: Load, second: Load, axis: int) -> bool:
    same_course = (first.curve, first.scale) == (second.curve, second.scale)
    size = first.amplitude[axis]
    return size == second.amplitude[axis] and (same_course or not size)
