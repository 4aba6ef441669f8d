"""Rigid motions, and which of them the boundary conditions and constraints leave free."""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csgraph, csr_array, eye_array

from tsm_fenicsx.common._arrays import AXES, Floats, Indices
from tsm_fenicsx.common._rows import size_of, spans
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.mesh._mesh import MeshView

_UNRESTRAINED = 1e-7  # what the boundary conditions feel of a rigid motion of unit size


class FreeMotions(NamedTuple):
    motions: Floats  # (motion, unknown)
    words: str  # empty where only reference points move


def rigid_motions(points: Floats) -> Floats:
    """As (motion, node, axis): the translations, then the rotations about the origin."""
    dim = points.shape[1]
    motions = np.zeros((dim * (dim + 1) // 2, *points.shape))
    for axis in range(dim):
        motions[axis, :, axis] = 1.0
    for rotation, (i, j) in zip(motions[dim:], combinations(range(dim), 2), strict=True):
        rotation[:, i], rotation[:, j] = -points[:, j], points[:, i]
    return motions


class _RigidBasis:
    """Its columns are `each` motions of unit size for each part, then the extra nodes' unknowns."""

    def __init__(self, mesh: MeshView, of_body: bool) -> None:
        self._mesh, self.each = mesh, of_body * mesh.dim * (mesh.dim + 1) // 2
        self._part_of = part_of = mesh.part_of_nodes if of_body else np.zeros(len(mesh.points), int)
        counts = np.bincount(part_of)
        self.centres, self._sizes = np.zeros((len(counts), mesh.dim)), np.zeros(len(counts))
        for span in spans(mesh.points.shape):
            sums = (np.bincount(part_of[span], x, len(counts)) for x in mesh.points[span].T)
            self.centres += np.column_stack([each / counts for each in sums])
        for span in spans(mesh.points.shape):
            for x, centres in zip(mesh.points[span].T, self.centres.T, strict=True):
                np.maximum.at(self._sizes, part_of[span], np.abs(x - centres[part_of[span]]))

    @cached_property
    def whole(self) -> csr_array:
        return self.at(np.arange(size_of(self._mesh.all_points)))

    def at(self, unknowns: Indices) -> csr_array:
        """The rows of these, which rise."""
        mesh, each = self._mesh, self.each
        nodes, axes = np.divmod(unknowns[unknowns < size_of(mesh.points)], mesh.dim)
        parts, rows = self._part_of[nodes], np.arange(len(nodes))
        centred = (mesh.points[nodes] - self.centres[parts]) / self._sizes[parts, None]
        values = rigid_motions(centred)[:each, rows, axes].T
        places = rows.repeat(each), (each * parts[:, None] + np.arange(each)).ravel()
        body = csr_array((values.ravel(), places), shape=(len(nodes), each * len(self.centres)))
        body.eliminate_zeros()
        extra = eye_array(mesh.extra_points.size, format="csr")
        return block_diag(
            [body, extra[unknowns[len(nodes) :] - size_of(mesh.points)]], format="csr"
        )


def free_motions(mesh: MeshView, restraints: csr_array, of_body: bool) -> Iterator[FreeMotions]:
    """Those that no row of `restraints` feels, in groups that are independent of each other.

    Each extra node can move by itself, and with `of_body` so can each separate part.
    """
    basis = _RigidBasis(mesh, of_body)
    each, parts, touched = basis.each, len(basis.centres), np.unique(restraints.indices)
    felt = (restraints[:, touched] @ basis.at(touched)).tocsc()
    together = block_diag([*[np.ones((each, each))] * parts, eye_array(mesh.extra_points.size)])
    _, group_of = csgraph.connected_components(abs(felt).T @ abs(felt) + together, directed=False)
    is_held = (np.bincount(group_of)[group_of] == 1) & (abs(felt).sum(axis=0) > _UNRESTRAINED)
    for columns in (np.flatnonzero(group_of == group) for group in np.unique(group_of[~is_held])):
        own = felt[:, columns].tocsr()
        padded = np.vstack([own[np.diff(own.indptr) > 0].toarray(), np.zeros((len(columns),) * 2)])
        _, strengths, motions = np.linalg.svd(padded, full_matrices=False)
        if not len(free := motions[strengths < _UNRESTRAINED]):
            continue
        words = ""
        for start in np.flatnonzero(columns < each * parts)[:: each or 1]:
            if not words and (motion := _in_words(free[:, start : start + each], mesh.dim)):
                around = coordinates(basis.centres[columns[start] // each])
                body = f"The separate part around {around}" if parts > 1 else "The body"
                words = f"{body} can move rigidly: nothing keeps it from {motion}"
        yield FreeMotions((basis.whole[:, columns] @ free.T).T, words)


def _in_words(free: Floats, dim: int) -> str:
    """Rows of one part's translations and rotations."""
    _, strengths, motions = np.linalg.svd(free, full_matrices=False)
    motions = motions[strengths > 1e-6]
    slides = [AXES[axis] for axis in range(dim) if motions[:, axis] @ motions[:, axis] > 1 - 1e-9]
    spins = motions[:, dim:]
    normals, count = (
        ["z", "y", "x"][: spins.shape[1]],
        np.linalg.matrix_rank(spins, 1e-6) if len(spins) else 0,
    )
    turns = sorted(n for n, part in zip(normals, spins.T, strict=True) if part @ part > 1e-6)
    slides += ["an oblique line"] * bool(len(motions) > len(slides) + count)
    words = [f"sliding along {', '.join(slides)}"] if slides else []
    if count:
        words.append(
            f"turning about {'an oblique axis' if len(turns) > count else ', '.join(turns)}"
        )
    return " or ".join(words)
