"""Multigrid whose finest level has no matrix: the kernel multiplies, and Chebyshev smooths."""

from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from tsm_fenicsx.assembly._sparsity import csr_of, global_numbers
from tsm_fenicsx.assembly.compiled._tangent import CompiledTangent
from tsm_fenicsx.solvers.linear._petsc import (
    Cholmod,
    PetscSolver,
    factorisation,
    iteration,
    keep_on_coarse_levels,
)

_MOST_FACTORISED = 20_000  # coarse unknowns. More get a cycle of GAMG
_SHIFT = 1e-11  # of the diagonal, as the modes of tiny aggregates may depend on each other
_SMOOTHER = {"ksp_type": "chebyshev", "ksp_max_it": 1, "pc_type": "jacobi"}


class TwoLevelSolver(PetscSolver):
    _tangent: CompiledTangent

    def __init__(self, tangent: CompiledTangent) -> None:
        super().__init__(tangent, direct=False, matrix_free=True, options={})

    def assemble(self) -> None:
        matrix = self._tangent.assemble_coarse()
        diagonal = matrix.getDiagonal()
        # A mode that moves only prescribed unknowns has an empty row.
        diagonal.array_w[:] = (1 + _SHIFT) * diagonal.array_r + (diagonal.array_r == 0)
        matrix.setDiagonal(diagonal)
        self.take_matrix(matrix)

    def set_up(self) -> None:
        if self._is_new and self._has_cholmod:
            Cholmod.factorise(self._ksp, self._ksp.getPC().getMGCoarseSolve())
        super().set_up()

    @property
    def _has_cholmod(self) -> bool:
        unknowns = self._matrix.size[0]
        is_small = unknowns <= _MOST_FACTORISED
        return is_small and self._symmetric and Cholmod.suits(self._comm, unknowns)

    def _defaults(self) -> dict[str, Any]:
        coarse = factorisation(self._symmetric)
        if self._matrix.size[0] > _MOST_FACTORISED:
            keep_on_coarse_levels(self._matrix, self._tangent.coarse_space.rigid_motions)
            coarse = {"ksp_type": "preonly", "pc_type": "gamg"}
        elif self._has_cholmod:
            coarse = Cholmod.options_on(self._comm)
        cycle = self._ksp.getPC()
        cycle.setType("mg")
        cycle.setMGLevels(2)
        cycle.setMGInterpolation(1, self._interpolation)
        return (
            iteration(self._symmetric)
            | {f"mg_levels_{name}": value for name, value in _SMOOTHER.items()}
            | {f"mg_coarse_{name}": value for name, value in coarse.items()}
        )

    def _set_operators(self) -> None:
        self._tangent.operator.assemble()  # tells PETSc that its diagonal is new
        self._ksp.setOperators(self._tangent.operator)
        self._ksp.getPC().getMGCoarseSolve().setOperators(self._matrix)

    @cached_property
    def _interpolation(self) -> Any:
        space, sizes = self._tangent.coarse_space, self._tangent.operator.getSizes()[0]
        own = space.interpolation.tocsr()
        own.eliminate_zeros()
        own.resize(sizes[0], own.shape[1])  # without the ghosts' rows, and without a copy
        numbers = space.modes * global_numbers(space.index_map)[:, None] + np.arange(space.modes)
        entries = own.data, numbers.ravel()[own.indices], own.indptr
        rows = csr_array(entries, shape=(sizes[0], self._matrix.size[0]))
        rows.sort_indices()
        shape = sizes, self._matrix.getSizes()[0]
        return PETSc.Mat().createAIJ(shape, csr=csr_of(rows), comm=self._comm)
