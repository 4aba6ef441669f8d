"""The reference engine: DOLFINx assembles the weak form of each term."""

from collections.abc import Iterator
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from tsm_fenicsx._arrays import Floats, Indices
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.solvers._engine import Engine
from tsm_fenicsx.solvers._model import Material, Model
from tsm_fenicsx.solvers._motion import Motion
from tsm_fenicsx.taylor._forms import internal_work, response_terms


class FormsEngine(Engine):
    def __init__(self, model: Model, partition: Partition, motion: Motion) -> None:
        super().__init__(model, partition, motion)
        self.blocks: list[_Block] = [
            _Block(self, *parts) for parts in zip(model.materials, self.cells, strict=True)
        ]


class _Block:
    """The forms are built for one series, and the slots of each direction are loaded in turn."""

    def __init__(self, engine: Engine, material: Material, cells: Indices) -> None:
        self._motion, self._material, self._cells = engine.motion, material, cells.astype(np.int32)
        self._directions, self._thickness = engine.model.directions, engine.model.thickness
        partition, point = engine.partition, material.point
        self._domain, kind, states = partition.domain, partition.kind, point.state_size
        points, weights = kind.quadrature

        terms = range(self._directions.order + 1)
        # A law without state still gets one idle component, since a space cannot be empty.
        element = basix.ufl.quadrature_element(
            kind.name, value_shape=(max(states, 1),), degree=kind.quadrature_degree
        )
        state_space = fem.functionspace(self._domain, element)
        self._u = [fem.Function(partition.space, name=f"u{k}") for k in terms]
        self._d = [fem.Function(state_space, name=f"state{k}") for k in terms]
        self._parameters = [
            fem.Constant(self._domain, material.parameters[0].copy()) for _ in terms
        ]
        self._gauss_points = state_space.dofmap.list[cells]
        self._state = np.zeros((self._directions.slots, len(cells), len(points), states))
        self._largest_change = np.zeros(states)

        state = [[d[i] for i in range(states)] for d in self._d]
        responses = response_terms(point, self._u, state, self._parameters)
        test = ufl.TestFunction(partition.space)
        dx = ufl.Measure(
            "dx",
            self._domain,
            subdomain_id=0,
            subdomain_data=[(0, self._cells)],
            metadata={"quadrature_degree": kind.quadrature_degree},
        )
        self._work = [fem.form(internal_work(response, test, dx)) for response in responses]
        self._responses = [fem.Expression(response, points) for response in responses]
        jacobian = fem.Expression(abs(ufl.JacobianDeterminant(self._domain)), points)
        volumes = self._at_points(jacobian, 1)[..., 0] * weights
        self._shares = volumes / volumes.sum(axis=1, keepdims=True)

    def add_force(self, dt: float) -> None:
        force, fields = self._motion.force.local, self._material.point.field_size
        change = np.zeros_like(self._state)
        for term, slot in self._each_slot():
            assembled = np.zeros(force[:, slot].size)
            fem.assemble_vector(assembled, self._work[term])
            force[:, slot] += self._thickness * assembled.reshape(force[:, slot].shape)
            if dt and self._state.size:
                change[slot] = dt * self._response(term)[..., fields:]
        self._state += change
        largest = np.abs(change[0]).max(axis=(0, 1), initial=0.0)
        np.maximum(self._largest_change, largest, out=self._largest_change)

    def cell_means(self) -> Floats:
        fields = self._material.point.field_size
        means = np.zeros((len(self._cells), self._directions.slots, fields))
        for term, slot in self._each_slot():
            means[:, slot] = np.einsum(
                "cq,cqf->cf", self._shares, self._response(term)[..., :fields]
            )
        return means

    def largest_change(self) -> Floats:
        return self._largest_change

    def _each_slot(self) -> Iterator[tuple[int, int]]:
        """Loads each slot into the functions of its term. Term k needs only those up to k."""
        for slot in range(self._directions.slots):
            term = (slot - 1) % self._directions.order + 1 if slot else 0
            state, d = self._state[slot], self._d[term]
            self._u[term].x.array[:] = self._motion.u.local[:, slot].ravel()
            d.x.array.reshape(-1, *d.ufl_shape)[self._gauss_points, : state.shape[-1]] = state
            self._parameters[term].value[:] = self._material.parameters[slot]
            yield term, slot

    def _response(self, term: int) -> Floats:
        point = self._material.point
        return self._at_points(self._responses[term], point.field_size + point.state_size)

    def _at_points(self, expression: Any, size: int) -> Floats:
        return expression.eval(self._domain, self._cells).reshape(*self._gauss_points.shape, size)
