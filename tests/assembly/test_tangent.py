"""The kernel's stiffness in a strained body, against DOLFINx's and against difference quotients."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl

import tsm_fenicsx as tsm
from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.assembly.compiled._engine import CompiledEngine
from tsm_fenicsx.assembly.compiled._tangent import CompiledTangent
from tsm_fenicsx.assembly.dolfinx._engine import FormsEngine
from tsm_fenicsx.assembly.dolfinx._tangent import FormsTangent
from tsm_fenicsx.mesh._partition import Partition

from materials.specimens import MATERIALS
from support import ALL_KINDS, box_mesh, check_tangent, pulled_block


class Stiffening(tsm.Law):
    """Its tangent depends on the strain and on the state, and is not symmetric."""

    state = {"d": "scalar"}  # noqa: RUF012

    def stress(self, strain, state, parameters):
        return ufl.exp(3 * ufl.tr(strain) - state["d"]) * self.hooke(strain, parameters)

    def rates(self, strain, state, parameters):
        return {"d": ufl.tr(strain)}


def strained(engine_class, kind, plane, element, folder):
    dim = ALL_KINDS[kind]
    tables = pulled_block(box_mesh(folder / "mesh.msh", kind, jitter=0.2), dim)
    tables["mesh"] = {"file": tables["mesh"]["file"], "plane": plane, "element": element}
    low, high = [-1.0] * dim, [2.0] * dim
    tables["material"] = [
        MATERIALS["elastic"] | {"law": Stiffening, "on": {"min": low, "max": [2, 1 / 3, 2][:dim]}},
        MATERIALS["elastic"] | {"on": {"min": [-1, 1 / 3, -1][:dim], "max": high}},
    ]
    field = {"kernel": "exponential", "length": 0.5, "modes": 2}
    tables["random"] = [{"name": "field", "scales": "mu", "std": 0.1, "field": field}]
    tables["solver"]["kind"] = "quasi_static"
    setup, random = Setup(tsm.Case(**tables)), np.random.default_rng(0)
    model = setup.model.realisation([random.uniform(-0.5, 0.5, len(setup.mesh.cells))])
    engine = engine_class(model, Partition(MPI.COMM_SELF, setup.mesh))
    block = engine.blocks[0]
    block.fill(block.state, random.uniform(0, 2, block.by_cell(block.state).shape))
    engine.u.local[:] = random.uniform(-0.01, 0.01, engine.u.local.shape)
    return engine


def assembled(tangent):
    tangent.linearise()
    tangent.assemble()
    return tangent


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "plane", "element"),
    [
        ("triangle", "stress", "full"),
        ("quadrilateral8", "axisymmetric", "reduced"),
        ("tetrahedron10", None, "full"),
        ("hexahedron", None, "full"),
    ],
)
def test_matrix_and_product_are_those_of_dolfinx(kind, plane, element, tmp_path):
    compiled = assembled(CompiledTangent(strained(CompiledEngine, kind, plane, element, tmp_path)))
    forms = assembled(FormsTangent(strained(FormsEngine, kind, plane, element, tmp_path)))
    probe = forms.matrix.createVecRight()
    probe.array[:] = np.random.default_rng(1).standard_normal(probe.size)
    expected = forms.matrix * probe
    for found in (compiled.matrix * probe, compiled.operator * probe):
        assert (found - expected).norm() < 1e-13 * expected.norm()


@pytest.mark.parametrize("element", ["full", "reduced", "incompatible", "mean_dilatation"])
def test_the_tangent_is_the_derivative_of_the_forces(element, tmp_path):
    engine = strained(CompiledEngine, "quadrilateral", "strain", element, tmp_path)
    tangent = assembled(CompiledTangent(engine))
    assert not tangent.linear
    check_tangent(engine, tangent, 1e-7)
