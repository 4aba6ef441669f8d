"""The variables of a run, and how each [[random]] entry's ξ follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.case._uncertainty import joint_of
from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._errors import Diagnostic
from tsm_fenicsx.mesh._mesh import MeshView
from tsm_fenicsx.model._random_field import MeshField, check_term_count
from tsm_fenicsx.symbolic._directions import Directions


@dataclass(frozen=True)
class LinearForm:
    """ξ = Σ weights[i] · the run's variable number variables[i]."""

    variables: Indices
    weights: Floats  # (variable, cell), or (variable, 1) for the same value everywhere


class Inputs:
    """An entry is one variable, or a field with one variable for each of its modes."""

    def __init__(self, case: CaseFile, mesh: MeshView, material_of: Indices) -> None:
        self._names = [entry.name for entry in case.random]
        # What ξ is added to: 1, but for a free variable whose mean is negative or near zero.
        self.offsets = [entry.centre / entry.unit for entry in case.random]
        self._fields = {
            entry.name: MeshField(case, index, mesh, material_of)
            for index, entry in enumerate(case.random)
            if entry.field
        }
        variance_fractions = {
            name: each.field.modes.variance_fractions.tolist()
            for name, each in self._fields.items()
        }
        self.joint = joint_of(case, variance_fractions)
        self.variables, self.correlated = self.joint.variables, self.joint.pairs
        if self._fields:
            check_term_count(case, len(self.variables))

        owners = np.array([variable.group or variable.name for variable in self.variables], str)
        self.forms = [
            LinearForm(
                np.flatnonzero(owners == name),
                each.everywhere(each.field.modes.shapes.T)
                if (each := self._fields.get(name))
                else np.ones((1, 1)),
            )
            for name in self._names
        ]

        # A variable's value in its own unit is centre + unit · ξ. A mode's is its standard normal.
        self.centres, self._units = np.zeros(len(owners)), np.ones(len(owners))
        for entry, form in zip(case.random, self.forms, strict=True):
            if not entry.field:
                self.centres[form.variables], self._units[form.variables] = entry.centre, entry.unit

    def physical(self, draw: Floats) -> Floats:
        """Each variable's value in its own unit."""
        values = self.centres + self._units * draw
        for name, form in zip(self._names, self.forms, strict=True):
            if each := self._fields.get(name):
                values[form.variables] = each.field.normals(draw[form.variables])[0]
        return values

    def from_physical(self, values: Floats) -> tuple[Floats, Floats]:
        """The draw, and the derivative of each of its variables by its own value."""
        draw, derivatives = (values - self.centres) / self._units, 1 / self._units
        for name, form in zip(self._names, self.forms, strict=True):
            if each := self._fields.get(name):
                draw[form.variables] = [
                    self.variables[index].from_normal(values[index]) for index in form.variables
                ]
                inverse = each.field.normals(draw[form.variables])[1]
                derivatives[form.variables] = np.divide(
                    1, inverse, out=0 * inverse, where=inverse > 0
                )
        return draw, derivatives

    def differentiate_by_draw(self, factors: list[Floats], draw: Floats) -> None:
        """Makes the first-order slots of `factors` those of `realise` at this draw.

        They are those of the modes' amplitudes otherwise, which in a lognormal field differ.
        """
        for name, form, factor in zip(self._names, self.forms, factors, strict=True):
            if each := self._fields.get(name):
                derivatives = each.field.derivatives(draw[form.variables])
                factor[:, 1 + form.variables] = each.everywhere(derivatives).T

    def factors(self, directions: Directions) -> list[Floats]:
        """1 + ξ of each entry, as (cell or 1, slot)."""
        factors = [directions.one_plus(form.variables, form.weights) for form in self.forms]
        for factor, offset in zip(factors, self.offsets, strict=True):
            factor[:, 0] = offset
        return factors

    def realise(self, values: Floats) -> list[Floats]:
        """ξ of each entry, as (1,) or (cell,), for one draw of the joint's variables."""
        return [
            each.everywhere(each.field.at(values[form.variables]))
            if (each := self._fields.get(name))
            else values[form.variables]
            for name, form in zip(self._names, self.forms, strict=True)
        ]

    def values_of(self, realised: Sequence[Floats]) -> Floats:
        """Where a Taylor polynomial stands for what `realise` gave.

        That is the draw itself, except in a lognormal field, which is not linear in its draw.
        """
        values = np.zeros(len(self.variables))
        for name, form, xi in zip(self._names, self.forms, realised, strict=True):
            each = self._fields.get(name)
            values[form.variables] = each.field.amplitudes(xi[each.cells]) if each else xi
        return values

    def metadata(self) -> dict[str, Any]:
        """For the summary of a run."""
        metadata = {name: each.metadata() for name, each in self._fields.items()}
        return {"random_fields": metadata} if metadata else {}

    def warnings(self) -> list[Diagnostic]:
        return [warning for each in self._fields.values() for warning in each.warnings]
