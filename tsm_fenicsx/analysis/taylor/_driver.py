"""Drives the laws along strain paths at single points, step by step.

Arrays are (component, trial, place), where a trial is one value of the random variables.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from tsm_fenicsx.analysis.taylor._paths import MaterialPaths, StrainPaths
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.materials._increment import increment_programs
from tsm_fenicsx.materials._kinks import switches_of
from tsm_fenicsx.materials._law import SYMMETRIC_TENSOR
from tsm_fenicsx.materials._point import shear_twice, strain_components
from tsm_fenicsx.symbolic._program import OPERATORS, Program

_FEWEST_STEPS = 6
_ITERATIONS, _UNDAMPED = 20, 10
_CONVERGED = 1e-5  # the last correction, which leaves about its square


class PointDriver:
    """The points of one material. `strains` and `fields` gain an entry with each step."""

    def __init__(self, paths: MaterialPaths, powers: Floats) -> None:
        """`powers` are the monomials as (trial, term)."""
        self._point, self._volumes = paths.point, paths.volumes
        self._step, self._sizes = increment_programs(paths.point), paths.element_sizes
        self._paths = np.einsum("lt,ftpi->filp", powers, paths.strain)
        self._nominal = paths.strain[:, 0].swapaxes(1, 2)[:, :, None]
        self._parameters = np.einsum("lt,tpi->ilp", powers, paths.parameters)
        self._components = strain_components(self._point.plane)
        self._state = np.zeros((self._point.state_size, len(powers), len(paths.volumes)))
        self._inputs: list[list[Any]] = []
        self.strains: list[Floats] = []
        self.fields: list[Floats] = []

    def start(self, shares: Floats, dt: float) -> float:
        """A step to the time at which the frames have these shares. Gives ∫ ε₀ : ε₀ dV."""
        self._path, self._mode = (np.tensordot(shares, x, 1) for x in (self._paths, self._nominal))
        self._weights = shear_twice(self._components)[:, None, None] * self._mode * self._volumes
        self._unknowns, self._dt = np.zeros((self._step.unknowns, *self._path.shape[1:])), dt
        return float(np.sum(self._weights * self._mode))

    def linearise(self, stretch: Floats | None) -> Floats:
        """∫ σ : ε₀ dV, and its slope by `stretch`, the part of ε₀ that is added to each strain.

        Both allow for the correction that the unknowns are about to get.
        """
        count, strain = self._step.unknowns, self._path
        units = np.eye(count + (stretch is not None))[:, :, None, None]
        along: Any = [0.0] * len(strain)
        if stretch is not None:
            strain, along = strain + stretch[:, None] * self._mode, units[-1] * self._mode[:, None]
        self._strain = strain
        self._at = [
            *strain,
            *self._state,
            *self._parameters,
            *self._unknowns,
            self._dt,
            *self._sizes,
        ]
        results = _evaluate(self._step.linearised, [*self._at, *along, *units[:count]])
        half, shape = len(results) // 2, strain.shape[1:]
        # Each value, and after it its slopes by the unknowns and by the stretch.
        found = np.empty((half, 1 + len(units), *shape))
        for index in range(half):
            found[index, 0], found[index, 1:] = results[index], results[half + index]
        fields, residuals = np.split(found, [self._point.field_size])
        given, unknown = [0, *range(1 + count, 1 + len(units))], slice(1, 1 + count)
        self._corrections = -_solve(residuals[:, unknown], residuals[:, given])
        self._changes = np.einsum("fslp,sklp->fklp", fields[:, unknown], self._corrections)
        self._fields = fields[:, given] + self._changes
        return np.einsum("iklp,ilp->kl", self._fields[self._components], self._weights)

    def settle(self, stretch: Floats | None) -> None:
        """Solves a law's own local system, which may be too stiff to iterate with the load."""
        for _ in range(_ITERATIONS if self._point.law.unknowns else 0):
            amounts = np.zeros_like(self.linearise(stretch))
            amounts[0] = 1.0
            if self.correct(amounts, 1.0):
                return

    def correct(self, amounts: Floats, damping: float) -> bool:
        """`amounts` are ones, and any change of the stretch. Says whether it has converged."""
        correction, change, self._found = (
            np.einsum("sklp,kl->slp", x, amounts)
            for x in (self._corrections, self._changes, self._fields)
        )
        self._unknowns = self._unknowns + damping * correction
        for rows in (slice(SYMMETRIC_TENSOR), slice(SYMMETRIC_TENSOR, None)):
            sizes = np.fmax.reduce(np.abs(self._found[rows]), axis=(0, 2), initial=0.0)
            if (np.abs(change[rows]) > _CONVERGED * sizes[:, None]).any():
                return False
        return True

    def commit(self) -> Floats:
        """Gives ∫ ε : ε₀ dV."""
        self._state = self._found[SYMMETRIC_TENSOR:][: len(self._state)]
        self._inputs.append(self._at)
        self.strains.append(self._strain)
        self.fields.append(self._found)
        return np.einsum("ilp,ilp->l", self._strain, self._weights)

    def switches(self) -> Floats:
        """As (switch, step, trial, place). Their signs tell the law's branch."""
        switches = switches_of(self._step.program)
        return np.stack([switches.numbers(at) for at in self._inputs], axis=1)


def drive(
    paths: StrainPaths, powers: Floats, loads: Floats | None = None
) -> tuple[list[PointDriver], Floats, Floats]:
    """The drivers, and as (step, trial) the body's generalised force and displacement.

    With `loads`, the strain changes along its term 0 until the generalised force is that load.
    """
    drivers = [PointDriver(each, powers) for each in paths.materials]
    stretch = None if loads is None else np.zeros(len(powers))
    forces, displacements = [], []
    with np.errstate(all="ignore"):
        for step, (shares, dt) in enumerate(_steps(paths.times)):
            norm = np.sqrt(sum(driver.start(shares, dt) for driver in drivers)) or 1.0
            trusted, last = np.full(len(powers), 0.5), np.zeros(len(powers))
            for iteration in range(_ITERATIONS):
                for driver in drivers if loads is not None else ():
                    driver.settle(stretch)
                force = np.sum([driver.linearise(stretch) for driver in drivers], axis=0) / norm
                amounts, damping = np.ones_like(force), 1.0 if iteration < _UNDAMPED else 0.5
                if loads is not None and stretch is not None:
                    amounts[1] = np.where(force[1] != 0, (loads[step] - force[0]) / force[1], 0.0)
                    trusted[amounts[1] * last < 0] /= 2  # it has overshot
                    limit = trusted * (1 + np.abs(stretch))
                    amounts[1] = last = np.clip(amounts[1], -limit, limit)
                    stretch = stretch + damping * amounts[1]
                converged = [driver.correct(amounts, damping) for driver in drivers]
                if all(converged) and not (np.abs(amounts[1:]) > _CONVERGED).any():
                    break
            forces.append((force * amounts).sum(axis=0))
            displacements.append(np.sum([driver.commit() for driver in drivers], axis=0) / norm)
    return drivers, np.array(forces), np.array(displacements)


def _steps(times: Floats) -> list[tuple[Floats, float]]:
    """Each step's shares of the frames, and its length."""
    parts = -(-_FEWEST_STEPS // max(1, len(times) - 1))
    places = np.arange((len(times) - 1) * parts + 1) / parts
    shares = np.maximum(0.0, 1 - np.abs(places[:, None] - np.arange(len(times))))
    return list(zip(shares, np.diff(shares @ times, prepend=0.0).tolist(), strict=True))


def _solve(matrix: Floats, sides: Floats) -> Floats:
    """The systems lie along the first two axes. One without a solution gives NaN."""
    if len(matrix) <= 1:
        return sides / matrix if len(matrix) else sides
    try:
        return np.linalg.solve(matrix.T.mT, sides.T.mT).mT.T
    except np.linalg.LinAlgError:
        return np.full_like(sides, np.nan)


def _evaluate(program: Program, inputs: Sequence[Any]) -> list[Any]:
    """Unlike `Program.numbers` it broadcasts late, and frees each value after its last use."""
    values = list(inputs)
    for step, spent in zip(program.steps, _last_uses(program), strict=True):
        if isinstance(step, tuple):
            values.append(OPERATORS[step[0]](*[values[index] for index in step[1:]]))
            for index in spent:
                values[index] = None
        else:
            values.append(step)
    return [values[index] for index in program.results]


@cache
def _last_uses(program: Program) -> list[set[int]]:
    needed, spent = set(program.results), []
    for step in reversed(program.steps):
        spent.append(set(step[1:]) - needed if isinstance(step, tuple) else set())
        needed |= spent[-1]
    return spent[::-1]
