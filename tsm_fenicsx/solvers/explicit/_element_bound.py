"""A bound on the body's highest frequency, from each cell by itself.

No frequency of the body exceeds the highest of its free cells. In a cell, ε : C : ε ≤ c |∇u|² with
the largest eigenvalue c of C, and |∇u|² ≤ g |∇̂u|² with that of J⁻¹ J⁻ᵀ. The rest is an eigenvalue
of the reference cell. For a cube of an isotropic solid, the bound is the cell's own frequency.
"""

import math
from functools import cache

import numpy as np

from tsm_fenicsx.assembly._engine import Engine
from tsm_fenicsx.common._arrays import Floats, inverses_and_determinants
from tsm_fenicsx.elements._cells import CellKind
from tsm_fenicsx.elements._element import Element
from tsm_fenicsx.materials._point import MaterialPoint, shear_twice, strain_components
from tsm_fenicsx.mesh._jacobians import at_nodes, reference_derivatives
from tsm_fenicsx.mesh._mesh import CellBlock
from tsm_fenicsx.symbolic._slots import jacobian


def frequency_bound(engine: Engine, mass_scaling: float) -> float:
    """Collective. It is infinite where anything but a law's C adds to the stiffness."""
    model, partition, squares = engine.model, engine.partition, [0.0]
    if model.tools or model.shape or not all(_is_plain(each.element) for each in model.blocks):
        return math.inf
    for block, cells in zip(model.blocks, engine.cells, strict=True):
        material, in_file = model.materials[block.material], partition.file_cells[cells]
        if len(cells):
            moduli = _largest_modulus(material.point, model.parameters(material, in_file)[:, 0])
            density = mass_scaling * model.slots(material.density, in_file)[:, 0]
            shapes = [_of_shape(each, partition.points) for each in partition.mesh.chunks(cells)]
            squares.append((moduli / density * np.concatenate(shapes)).max())
    return math.sqrt(np.max(partition.comm.allgather(np.max(squares))))


def _is_plain(element: Element) -> bool:
    return element.formulation.name == "full" and not (
        element.section.axisymmetric or element.thermal
    )


def _largest_modulus(point: MaterialPoint, parameters: Floats) -> Floats:
    """c at rest, for each row of parameters."""
    at_rest = np.zeros((point.strain_size + point.state_size, len(parameters)))
    components = strain_components(point.plane)
    slopes = jacobian(point.program(0), np.vstack([at_rest, parameters.T]), point.strain_size)
    weights = np.sqrt(shear_twice(components))
    stiffness = slopes[components].swapaxes(0, 1) * weights[:, None] / weights
    if not np.isfinite(stiffness).all():
        return np.array([math.inf])
    return np.linalg.eigvalsh((stiffness + stiffness.mT) / 2)[:, -1]


def _of_shape(block: CellBlock, points: Floats) -> Floats:
    """For each cell, a bound on ∫ |∇u|² dV over Σ m |u|² at unit density."""
    kind, jacobians = block.kind, reference_derivatives(block.kind, at_nodes(block, points))
    inverses, determinants = inverses_and_determinants(jacobians)
    columns = inverses.transpose(3, 2, 0, 1)
    # Gershgorin's bound on g.
    metric = np.abs(np.einsum("dxqc,exqc->deqc", columns, columns)).sum(axis=1).max(axis=0)
    masses, highest = _reference(kind)
    own = kind.lumped_mass(np.abs(determinants).T * kind.quadrature[1])
    return highest * (metric * np.abs(determinants)).max(axis=0) / (own / masses).min(axis=1)


@cache
def _reference(kind: CellKind) -> tuple[Floats, float]:
    """The reference cell's lumped masses, and the largest eigenvalue of its Laplacian by them."""
    points, weights = kind.quadrature
    (masses,), gradients = kind.lumped_mass(weights[None]), kind.gradients(points)
    laplacian = np.einsum("q,qda,qdb->ab", weights, gradients, gradients)
    return masses, float(np.linalg.eigvalsh(laplacian / np.sqrt(np.outer(masses, masses)))[-1])
