"""A [[random]] entry's field, laid onto the cells of the materials that it scales."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.case._uncertainty import scaled_materials
from tsm_fenicsx.case._validation import MOST_TERMS
from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._errors import Diagnostic, InputError
from tsm_fenicsx.mesh._mesh import Mesh, MeshView
from tsm_fenicsx.uq.fields._field import Field, approximation_warnings, mode_variables
from tsm_fenicsx.uq.fields._karhunen_loeve import karhunen_loeve

_LITTLE_CAPTURED = 0.9
_COARSE = 2.0  # the size of a cell, in correlation lengths
_NOTICEABLE = 0.02  # an error in a correlation
_LIKELY = 0.01


class MeshField:
    def __init__(self, case: CaseFile, index: int, mesh: MeshView, material_of: Indices) -> None:
        entry = case.random[index]
        assert entry.field
        self._key = f"random.{index}.field"
        self._table, self._count = entry.field, len(mesh.cells)
        if 1 < len(self._table.length) < mesh.dim:
            raise InputError(
                f"random.{index}.field.length: It has two lengths, and the mesh is 3D. "
                "Give one for each axis, or a single one for all."
            )
        self.cells = np.flatnonzero(np.isin(material_of, scaled_materials(case, index)))
        if not len(self.cells):  # a material's `on` is wrong, which is reported with the rest
            self.cells = np.arange(1)

        length = self._table.length[: mesh.dim]
        geometry = mesh.by_cell(_cell_geometry)[:][self.cells]
        centroids, extents, volumes = (
            geometry[:, : mesh.dim],
            geometry[:, mesh.dim : -1],
            geometry[:, -1],
        )
        try:
            modes = karhunen_loeve(
                centroids,
                volumes,
                self._table.kernel,
                length,
                captured=self._table.captured,
                modes=self._table.modes,
            )
        except InputError as error:
            raise InputError(f"random.{index}.field: {error}") from None
        self.field = Field(entry.variable, modes)

        with np.errstate(over="ignore"):
            cell_size = float(np.average((extents / length).max(axis=1), weights=volumes))
        self.warnings = [*self._resolution_warnings(cell_size), *self._distribution_warnings(case)]

    def everywhere(self, values: Floats) -> Floats:
        """From the field's own cells along the last axis to all of the mesh's, with zeros."""
        if len(self.cells) == self._count:
            return values
        spread = np.zeros((*values.shape[:-1], self._count))
        spread[..., self.cells] = values
        return spread

    def metadata(self) -> dict[str, Any]:
        variance_fractions = self.field.modes.variance_fractions.tolist()
        return {
            "modes": len(variance_fractions),
            "captured": self.field.modes.captured,
            "shares": variance_fractions,
        }

    def _resolution_warnings(self, cell_size: float) -> Iterator[Diagnostic]:
        name, modes = self.field.variable.name, self.field.modes
        if self._table.modes and modes.captured < _LITTLE_CAPTURED:
            yield (
                Diagnostic(
                    "few_modes",
                    self._key,
                    f"With modes = {self._table.modes}, the field {name!r} has only "
                    f"{modes.captured:.1%} of its variance, so local values scatter too little. "
                    "Raise `modes`, or give `captured` instead.",
                )
            )
        if cell_size > _COARSE:
            yield (
                Diagnostic(
                    "coarse_field",
                    self._key,
                    f"The cells are about {cell_size:.3g} times as long as the correlation length "
                    f"of {name!r}. A field has one value a cell, so the mesh then sets the scatter "
                    "of forces, and makes it too large. Refine the mesh, or check `length` and its "
                    "unit.",
                )
            )

    def _distribution_warnings(self, case: CaseFile) -> Iterator[Diagnostic]:
        variable = self.field.variable
        if (probability := self.field.probability_of_sign_change()) > _LIKELY:
            yield (
                Diagnostic(
                    "sign_change",
                    self._key,
                    f"About {probability:.0%} of the samples of the field {variable.name!r} change "
                    'the sign of a parameter in some cell. Use distribution = "lognormal".',
                )
            )
        if case.uq.method == "taylor":
            variables = mode_variables(variable, self.field.modes.variance_fractions)
            tails = bool(case.output.quantiles or case.output.probabilities)
            yield from approximation_warnings(variables, case.uq.order, tails)
        elif (error := self.field.correlation_error()) > _NOTICEABLE:
            yield (
                Diagnostic(
                    "field_correlation",
                    self._key,
                    f"The samples of the lognormal field {variable.name!r} have the right "
                    f"variance, but their correlation is off by up to {error:.2f}: no lognormal "
                    "field of these modes has this kernel with so large a std. A rougher kernel "
                    "comes closer.",
                )
            )


def check_term_count(case: CaseFile, variables: int) -> None:
    order = case.uq.order
    if case.uq.method == "taylor" and (terms := math.comb(variables + order, order)) > MOST_TERMS:
        cure = ", or use order = 1, whose mean second_order_mean = true corrects" * (order > 1)
        raise InputError(
            f"uq.order: Order {order} in {variables} variables, with the fields' modes, has "
            f"{terms:,} terms, and the limit is {MOST_TERMS:,}. Keep fewer modes{cure}."
        )


def _cell_geometry(mesh: Mesh) -> Floats:
    """Rows of a cell's centroid, its extent along each axis, and its volume."""
    centroids, extents = np.empty((2, len(mesh.cells), mesh.dim))
    sizes = np.empty(len(mesh.cells))
    for block in mesh.chunks():
        kind, nodes = block.kind, mesh.points[block.nodes]
        volumes = kind.volumes(kind.jacobians(nodes))
        sizes[block.cells], extents[block.cells] = volumes.sum(axis=1), np.ptp(nodes, axis=1)
        weights = volumes @ kind.shape_functions(kind.quadrature[0]) / sizes[block.cells, None]
        centroids[block.cells] = np.einsum("cn,cni->ci", weights, nodes)
    return np.column_stack([centroids, extents, sizes])
