"""Strains at the Gauss points from the displacement, and whether they are still small."""

from functools import cache, cached_property

import numpy as np

from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.common._arrays import (
    SYMMETRIC,
    Floats,
    Indices,
    determinants,
    inverses_and_determinants,
)
from tsm_fenicsx.elements._cells import CellKind
from tsm_fenicsx.elements._section import Section
from tsm_fenicsx.materials._law import LOGARITHMIC
from tsm_fenicsx.materials._point import strain_components
from tsm_fenicsx.mesh._jacobians import at_nodes, reference_derivatives
from tsm_fenicsx.mesh._mesh import Mesh
from tsm_fenicsx.results.quantities._slices import RowsOf

SMALL_STRAIN = 0.05
_LATTICE = 2e-3


class GaussStrains:
    def __init__(self, setup: Setup) -> None:
        case, mesh, self._material_of = setup.case, setup.mesh, setup.model.material_of
        self._mesh, self._section = mesh, case.mesh.section
        self.components = strain_components(self._section.plane)
        self._finite = case.has_finite_strain
        pairs = zip(case.material, setup.model.materials, strict=True)
        measures = [entry.strain_measure or own.point.law.strain_measure for entry, own in pairs]
        self._logarithmic = np.array(measures) == LOGARITHMIC
        # A kind of cell with fewer Gauss points repeats them.
        self.count = max(len(_reference(kind)[0]) for kind in mesh.kinds)

    @cached_property
    def volumes(self) -> Floats:
        return self._mesh.by_cell(_volumes, self._section)[:]

    def gradients(self, cells: Indices, rows: RowsOf) -> Floats:
        """∂uⱼ/∂xᵢ as (term, cell, Gauss point, i, j)."""
        mesh, u = self._mesh, rows("u", self._mesh.cells[cells])
        gradients = np.zeros((len(u), len(cells), self.count, 3, 3))
        for block in mesh.blocks_of(cells):
            own = mesh.kind_of[cells] == mesh.kinds.index(block.kind)
            # All terms at once, as if each had its own copy of the cells.
            points = np.tile(mesh.points[block.nodes], (len(u), 1, 1)).T.copy()
            nodal = np.concatenate(u[:, own, : block.kind.size]).T
            h = _gradients(self._section, block.kind, points, nodal).transpose(3, 2, 0, 1)
            h = h.reshape(len(u), -1, *h.shape[1:])
            gradients[:, own] = h[:, :, np.arange(self.count) % h.shape[2]]
        return gradients

    def terms(self, cells: Indices, gradient: Floats, exponents: Indices) -> Floats:
        """Of the strain that the law gets as (term, cell, component), from (term, cell, i, j)."""
        i, j = np.array(SYMMETRIC)[self.components].T
        if not self._finite:
            return (gradient[..., i, j] + gradient[..., j, i]) / 2
        # The polynomial through the strains on a fine lattice of ξ.
        monomials = np.prod(exponents[:, None].astype(float) ** exponents, axis=2)
        scales = (_LATTICE ** exponents.sum(axis=1))[:, None, None]
        h = np.tensordot(monomials, scales[..., None] * gradient, 1)
        values, axes = np.linalg.eigh(h + h.mT + h @ h.mT)
        logarithmic = self._logarithmic[self._material_of[cells], None]
        values = np.where(logarithmic, np.log1p(np.maximum(values, 1e-12 - 1)), values) / 2
        strains = (axes * values[..., None, :] @ axes.mT)[..., i, j]
        return np.tensordot(np.linalg.inv(monomials), strains, 1) / scales

    def large(self, u: Floats) -> tuple[Indices, Floats, Floats]:
        """As `LargeStrains.of`. At finite strain there are none."""
        return LargeStrains(self._mesh.whole(), self._section).of(0 * u if self._finite else u)


class LargeStrains:
    """Finds where the theory of small strains does not hold, in a mesh or a rank's part of one."""

    def __init__(self, mesh: Mesh, section: Section) -> None:
        self._mesh, self._section = mesh, section

    def of(self, u: Floats) -> tuple[Indices, Floats, Floats]:
        """The cells that need finite strain, their principal strain, and its tensor."""
        i, j = np.array(SYMMETRIC)[strain_components(self._section.plane)].T
        found = [(np.zeros(0, np.int64), np.zeros(0), np.zeros((0, len(i))))]
        for block in self._mesh.chunks(np.flatnonzero(self._bound(u) > SMALL_STRAIN)):
            points = at_nodes(block, self._mesh.points)
            h = _gradients(self._section, block.kind, points, at_nodes(block, u))
            strains = (h + h.swapaxes(0, 1)) / 2
            sizes = np.sqrt(np.einsum("ijqc,ijqc->qc", strains, strains))
            rows = np.flatnonzero(sizes.max(axis=0) > SMALL_STRAIN)
            worst = strains[:, :, sizes[:, rows].round(9).argmax(axis=0), rows]
            beyond = (principal := _largest_principal(worst)) > SMALL_STRAIN * (1 + 1e-6)
            found.append((block.cells[rows][beyond], principal[beyond], worst[i, j].T[beyond]))
        cells, principal, strains = map(np.concatenate, zip(*found, strict=True))
        return cells, principal, strains

    def _bound(self, u: Floats) -> Floats:
        """No principal strain in the cell is larger."""
        if self._section.axisymmetric:  # a ring stretches without any gradient
            return np.full(len(self._mesh.cells), np.inf)
        bounds = self._steepest.copy()
        for block in self._mesh.chunks():
            nodal = u.take(block.nodes.T, axis=0)
            nodal -= nodal.mean(axis=0)
            bounds[block.cells] *= np.sqrt(
                np.einsum("nci,nci->ci", nodal, nodal) @ np.ones(len(u.T))
            )
        return bounds

    @cached_property
    def _steepest(self) -> Floats:
        """A bound on each cell's ‖∇u‖ / ‖u‖, from the norms of ∇N = J⁻¹ ∂N/∂X."""
        steepest = np.empty(len(self._mesh.cells))
        for block in self._mesh.chunks():
            inverses = _inverse_jacobians(block.kind, at_nodes(block, self._mesh.points))
            reference = np.linalg.norm(_reference(block.kind)[1], 2, axis=(1, 2))
            lengths = np.sqrt(np.einsum("idqc,idqc->qc", inverses, inverses))
            steepest[block.cells] = (reference[:, None] * lengths).max(axis=0)
        return steepest


def _volumes(mesh: Mesh, section: Section) -> Floats:
    volumes = np.empty(len(mesh.cells))
    for block in mesh.chunks():
        (values, _, weights), nodal = _reference(block.kind), at_nodes(block, mesh.points)
        sizes = np.abs(determinants(reference_derivatives(block.kind, nodal))).T
        volumes[block.cells] = (sizes * section.depth(values, nodal.T)) @ weights
    return volumes


def _gradients(section: Section, kind: CellKind, points: Floats, u: Floats) -> Floats:
    """∂uⱼ/∂xᵢ as (i, j, Gauss point, cell), from the points and u as `at_nodes` gives them."""
    along = reference_derivatives(kind, u).transpose(2, 3, 0, 1)
    h, own = np.zeros((3, 3, *along.shape[2:])), slice(kind.dim)
    np.einsum("idqc,djqc->ijqc", _inverse_jacobians(kind, points), along, out=h[own, own])
    if section.axisymmetric:
        values = _reference(kind)[0]
        h[2, 2] = values @ u[0] / (values @ points[0])
    return h


def _inverse_jacobians(kind: CellKind, points: Floats) -> Floats:
    """∂X/∂x as (axis, reference direction, Gauss point, cell)."""
    jacobians = reference_derivatives(kind, points)
    return inverses_and_determinants(jacobians)[0].transpose(2, 3, 0, 1)


def _largest_principal(tensors: Floats) -> Floats:
    """The largest eigenvalue in size, of (i, j, cell) that are symmetric. By Cardano's formula."""
    mean = np.trace(tensors) / 3
    deviators = tensors - np.eye(3)[..., None] * mean
    radius = np.sqrt(np.einsum("ijc,ijc->c", deviators, deviators) / 6)
    cosine = determinants((deviators / radius.clip(min=1e-300)).T) / 2
    angles = np.arccos(cosine.clip(-1.0, 1.0)) / 3 + np.array([[0.0], [2 * np.pi / 3]])
    return np.abs(mean + 2 * radius * np.cos(angles)).max(axis=0)


@cache
def _reference(kind: CellKind) -> tuple[Floats, Floats, Floats]:
    points, weights = kind.quadrature
    return kind.shape_functions(points), kind.gradients(points), weights
