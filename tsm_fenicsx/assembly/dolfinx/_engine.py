"""The reference engine: DOLFINx assembles the weak form of each term."""

from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem

from tsm_fenicsx.assembly._engine import BlockAssembler, Engine
from tsm_fenicsx.assembly.dolfinx._jit import jit_options
from tsm_fenicsx.assembly.dolfinx._mesh import SerialMesh
from tsm_fenicsx.assembly.dolfinx._weak_forms import TermFunctions, WeakForms
from tsm_fenicsx.common._arrays import SYMMETRIC, Floats, Indices
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.common._parallel import collective
from tsm_fenicsx.elements._element import Element, width_of
from tsm_fenicsx.elements._extrapolation import extrapolation
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.model._blocks import ElementBlock
from tsm_fenicsx.model._model import Model


class FormsEngine(Engine):
    """DOLFINx's forms on mixed cells take no coefficients, so each block is a mesh of its own."""

    def __init__(self, model: Model, partition: Partition) -> None:
        super().__init__(model, partition)
        for block in model.blocks:
            _check_expressible(block.element)
        self.blocks: list[FormsBlock] = collective(
            partition.comm,
            lambda: [
                FormsBlock(self, *each) for each in zip(model.blocks, self.cells, strict=True)
            ],
        )
        self.restart(model)


class FormsBlock(BlockAssembler):
    """The forms are built for one series, and the slots of each direction are loaded in turn."""

    def __init__(self, engine: Engine, block: ElementBlock, cells: Indices) -> None:
        super().__init__(block, cells, engine.partition)
        element, self._directions = self.element, engine.model.directions
        self._u, self._force = engine.u, engine.force
        points, section = element.formulation.quadrature[0], element.section
        self.depth = 2 * np.pi if section.axisymmetric else section.thickness
        self.state = np.zeros(
            (len(cells), self._directions.slots, len(points), element.state_size, 1)
        )
        self.largest_change = np.zeros((element.state_size, 1))
        self._volumes = np.empty((0, len(points)))
        if not len(cells):
            return

        self.mesh = mesh = SerialMesh(self.kind, engine.partition.points, self.nodes)
        self._terms = [TermFunctions(mesh, element) for _ in range(self._directions.order + 1)]
        self.forms = WeakForms(element, mesh.domain)
        outputs = self.forms.outputs(
            element.program(self._directions.order),
            [(t.u, t.state, t.parameters) for t in self._terms],
        )
        work = [self.forms.internal_work(each, ufl.TestFunction(mesh.space)) for each in outputs]
        responses = [ufl.as_vector(each[element.outputs["fields"].start :]) for each in outputs]
        with jit_options(work[-1]) as options:
            self._work = fem.form(work, jit_options=options)
            jacobian, *self._responses = (
                fem.Expression(each, points, MPI.COMM_SELF, jit_options=options)
                for each in (abs(ufl.JacobianDeterminant(mesh.domain)), *responses)
            )
        depth = section.depth(
            self.kind.shape_functions(points), engine.partition.points[self.nodes]
        )
        self._volumes = (
            depth * self._at_points(jacobian)[..., 0] * element.formulation.quadrature[1]
        )

    @property
    def volumes(self) -> Floats:
        return self._volumes

    def set_parameters(self, parameters: Floats) -> None:
        self._parameters = parameters

    def add_force(self, dt: float, changed: Floats, higher: bool = True) -> None:
        force, change = self._force.local, np.zeros_like(self.state)
        for term, slot in self._each_slot(higher):
            assembled = np.zeros(len(self.mesh.nodes) * self.kind.dim)
            fem.assemble_vector(assembled, self._work[term])
            force[self.mesh.nodes, slot] += self.depth * assembled.reshape(-1, self.kind.dim)
            if dt and self.state.size and (slot or not self.frozen):
                rates = self._at_points(self._responses[term])[..., -self.element.state_size :]
                change[:, slot, ..., 0] = dt * rates
        changed += change
        largest = np.abs(change[:, 0]).max(axis=(0, 1), initial=0.0)
        np.maximum(self.largest_change, largest, out=self.largest_change)

    def cell_means(self) -> Floats:
        size = width_of(self.element.outputs["fields"])
        means = np.zeros((len(self.cells), self._directions.slots, size))
        weights = self._volumes / self._volumes.sum(axis=1, keepdims=True)
        for term, slot in self._each_slot(higher=True):
            fields = self._at_points(self._responses[term])[..., :size]
            means[:, slot] = np.einsum("cq,cqf->cf", weights, fields)
        return means

    def add_nodal_stress(self, sums: Floats) -> None:
        to_nodes = extrapolation(self.kind, self.element.formulation.quadrature[0])
        for term, slot in self._each_slot(higher=True):
            stress = self._at_points(self._responses[term])[..., : len(SYMMETRIC)]
            np.add.at(sums[:, slot], self.nodes, to_nodes @ stress)

    def _each_slot(self, higher: bool) -> Iterator[tuple[int, int]]:
        """Loads each slot into the functions of its term. Term k needs only those up to k."""
        slots = self._directions.slots if higher else 1
        for slot in range(slots if len(self.cells) else 0):
            self.forms.scalars.value = self.scalars
            term = (slot - 1) % self._directions.order + 1 if slot else 0
            self._terms[term].load(
                self._u.local[:, slot], self.state[:, slot, ..., 0], self._parameters[:, slot]
            )
            yield term, slot

    def _at_points(self, expression: Any) -> Floats:
        """As (cell, point, component)."""
        values = expression.eval(self.mesh.domain, np.argsort(self.mesh.cells).astype(np.int32))
        return values.reshape(len(self.cells), self.state.shape[2], -1)


def _check_expressible(element: Element) -> None:
    formulation, increment = element.formulation, element.increment
    lacking = {
        f'element = "{formulation.name}" on the {formulation.kind.label}': (
            not formulation.is_pointwise
        ),
        "solver.bulk_viscosity": element.has_bulk_viscosity,
        "a law that needs a local Newton solve here": increment.unknowns,
        "a law that needs the element's size": increment.needs_element_size,
    }
    for what in filter(lacking.get, lacking):
        raise InputError(
            f'solver.engine: The forms engine has no weak form for {what}. Use "compiled".'
        )
