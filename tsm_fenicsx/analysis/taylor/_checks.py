"""A Taylor run's checks of itself, led by rank 0. They need no further solve."""

import dataclasses
import json
from pathlib import Path

import numpy as np

from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.analysis.taylor._contact import GAPS, TOOLS, contact_warnings, deciding_gaps
from tsm_fenicsx.analysis.taylor._convergence import PATHS, convergence_warnings
from tsm_fenicsx.analysis.taylor._paths import Arrays, PathRecorder
from tsm_fenicsx.analysis.taylor._slice_checks import SliceChecks, hot_cells
from tsm_fenicsx.analysis.taylor._strain import SMALL_STRAIN, GaussStrains
from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._errors import Diagnostic, RunError
from tsm_fenicsx.common._per_rank import PerRank
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.io._files import write_arrays
from tsm_fenicsx.materials._singularities import can_be_singular, risky_operations, singular_results
from tsm_fenicsx.model._blocks import Material
from tsm_fenicsx.model._model import Model
from tsm_fenicsx.results.quantities._slices import RowsOf
from tsm_fenicsx.results.storage import _layout as layout
from tsm_fenicsx.solvers._solver import frame_time
from tsm_fenicsx.uq.surrogates._polynomial import TaylorBasis

_FINDINGS = "checks.findings"
_EVEN_FRAMES, _MOST_FRAMES = 10, 24
_OFF_THE_CHORD = 0.05  # of a load's largest factor
_GROWN = 1.25  # the displacement, since the strain was last looked at
_LOCAL = 0.05  # of the cells
_CELLS_FOR_SINGULARITIES = 500


class SelfChecks:
    def __init__(
        self,
        setup: Setup,
        basis: TaylorBasis,
        checkpoint: Arrays,
        rows: RowsOf,
        slices: PerRank[SliceChecks],
    ) -> None:
        """`checkpoint` may hold a `state`. Without one, the checks begin where the run does."""
        self._setup, self._model, self._basis = setup, setup.model, basis
        self._strains = GaussStrains(setup)
        self._rows, self._slices = rows, slices
        self._times = _telling_times(
            setup.model, setup.case.solver.end_time, setup.case.output.frames
        )
        kept = {k.removeprefix(PATHS): v for k, v in checkpoint.items() if k.startswith(PATHS)}
        # Under a temperature or in a random geometry, u alone does not say what a law does.
        is_driven = basis.order and not (setup.case.temperature or setup.model.shape)
        self._recorder = (
            PathRecorder(setup, self._strains, basis.order, kept) if is_driven else None
        )
        self._gaps = checkpoint.get(GAPS, np.empty((0, 3 + len(basis.joint.names))))
        self._tools = [tool.entry.name for tool in setup.model.tools]
        found = json.loads(str(checkpoint.get(_FINDINGS, "[-1, 0, 0, {}]")))
        self._seen, self._largest_u, self._largest_strain, warnings = found
        self._warnings = {name: Diagnostic(*each) for name, each in warnings.items()}

    def see(self, now: float) -> list[Diagnostic]:
        """Gives those warnings so far that cannot wait, since the run may not end."""
        if now > self._seen:
            self._seen, size = now, max(self._slices.each(SliceChecks.largest_u))
            if now in self._times:
                self._look_for_singularities(now)
                if self._recorder:
                    self._recorder.add(now, self._rows, hot_cells(self._slices))
                if self._basis.order and self._tools:
                    self._look_at_contact(now)
            # A body with inertia has its peaks when it will.
            swings = self._setup.case.solver.kind == "explicit" and size > _GROWN * self._largest_u
            if size and (now in self._times or swings) and not self._setup.case.has_finite_strain:
                self._largest_u = max(size, self._largest_u)
                self._look_at_strain(now)
        return [each for each in self._warnings.values() if each.code == "singular_operation"]

    def state(self) -> Arrays:
        warnings = {name: dataclasses.astuple(each) for name, each in self._warnings.items()}
        found = [self._seen, self._largest_u, self._largest_strain, warnings]
        paths = self._recorder.arrays if self._recorder else {}
        own = {_FINDINGS: np.array(json.dumps(found))} | {PATHS + k: v for k, v in paths.items()}
        return own | ({GAPS: self._gaps} if self._tools else {})

    def conclude(self, folder: Path) -> list[Diagnostic]:
        """All warnings. The strain paths and the tools' gaps are stored beside the mesh."""
        warnings, case = list(self._warnings.values()), self._setup.case
        unfollowed = self._basis.order and not self._recorder
        if unfollowed and any(each.point.state_size for each in self._model.materials):
            message = (
                "With a temperature or a random geometry, the run cannot check whether its series "
                "holds across yielding or damage. Check it with `tsm verify`, or set uq.accuracy."
            )
            warnings.append(Diagnostic("unchecked", "uq", message))
        kept: Arrays = {GAPS: self._gaps, TOOLS: np.array(self._tools)} if len(self._gaps) else {}
        if self._recorder and self._recorder.has_moved:
            kept |= {PATHS + name: each for name, each in self._recorder.finished().items()}
        if kept:
            write_arrays(folder / layout.TERMS_MESH, {**self._setup.probes.places.mesh, **kept})
        if unfollowed or (self._recorder and self._recorder.has_moved):
            frames = case.output.frames + 1
            warnings += convergence_warnings(folder, frames, case, case.output, self._basis)
        return warnings

    def blame_outputs(self, names: list[str]) -> None:
        """Raises if these fields, which are not finite, are mere outputs of a finite solution."""
        points = [material.point for material in self._model.materials]
        if not names or not all(any(name in p.law.outputs for p in points) for name in names):
            return
        for index, point in enumerate(points):
            if names[0] in point.law.outputs and (suspects := risky_operations(point, names[0])):
                raise RunError(
                    f"A term of the output {names[0]!r} of material.{index} is not finite after "
                    f"time {max(self._seen, 0):g}, though the stress is. The frames up to then are "
                    f"kept. It takes {' and '.join(suspects)}, and an argument is at or beyond the "
                    "end of its range, as happens where two eigenvalues are equal. Keep the "
                    "argument inside by a small number, or remove the output."
                )

    def _look_at_contact(self, now: float) -> None:
        self._gaps = np.vstack([self._gaps, *deciding_gaps(self._setup, now, self._rows)])
        found = contact_warnings(self._gaps, self._tools, self._setup.case, self._basis.joint)
        self._warnings |= {each.key: each for each in found}

    def _look_at_strain(self, now: float) -> None:
        by_rank = self._slices.each(SliceChecks.large_strains)
        cells, principal, softened = map(np.concatenate, zip(*by_rank, strict=True))
        # A crack opens by any strain. That holds for a few cells, and not for the whole body.
        count = len(self._model.material_of)
        if softened.sum() <= max(count > 1, _LOCAL * count):
            cells, principal = cells[~softened], principal[~softened]
        if (largest := principal.max(initial=0.0)) > self._largest_strain * (1 + 1e-6):
            self._largest_strain = float(largest)
            place = self._setup.mesh.centre(cells[principal > largest * (1 - 1e-6)].min())
            self._warnings["strain"] = Diagnostic(
                "large_strain",
                "solver.finite_strain",
                f"The strain reaches {100 * largest:.3g} % near {coordinates(place)} at time "
                f"{now:g}, and the run assumes small strains, up to about "
                f"{100 * SMALL_STRAIN:g} %. Forces and stresses may be off by as much as the "
                "strain, or more, and `tsm verify` cannot see that. Check the loads and the units, "
                "or set solver.finite_strain = true.",
            )

    def _look_for_singularities(self, now: float) -> None:
        for index, material in enumerate(self._model.materials):
            if (
                f"singular{index}" in self._warnings
                or material.thermal
                or not can_be_singular(material.point)
            ):
                continue
            own = np.flatnonzero(self._model.material_of == index)
            most = max(20, _CELLS_FOR_SINGULARITIES * 10 // max(10, self._basis.size))
            cells = own[:: -(-len(own) // most)]
            gradient = self._along_a_line(self._strains.gradients(cells, self._rows).mean(axis=2))
            strain = self._strains.terms(cells, gradient, np.arange(len(gradient))[:, None])
            others = self._along_a_line(self._state_and_parameters(material, cells))
            series = np.concatenate([strain, others], axis=2).swapaxes(1, 2)
            if found := list(singular_results(material.point, series)):
                names = " and ".join(dict.fromkeys(repr(name) for name, _, _ in found))
                _, operation, place = found[0]
                effect = "its Taylor terms may be wrong, with all that follows from them"
                if not self._basis.order:
                    effect = "rounding may spoil the value, and any scatter would be wrong"
                self._warnings[f"singular{index}"] = Diagnostic(
                    "singular_operation",
                    f"material.{index}",
                    f"The law of material.{index} takes {operation} for {names}, near "
                    f"{coordinates(self._setup.mesh.centre(cells[place]))} at time {now:g}, as "
                    f"happens where two eigenvalues are equal. That has no derivative, so "
                    f"{effect}. Write the law in invariants, "
                    "or add a small number that keeps the operation off that point.",
                )

    def _along_a_line(self, terms: Floats) -> Floats:
        """The series in s for ξ = s d, where the direction d moves every variable."""
        basis = self._basis
        direction = 1 / np.sqrt(1.0 + np.arange(basis.exponents.shape[1]))
        monomials = np.prod(direction**basis.exponents, axis=1)
        degrees = basis.exponents.sum(axis=1)
        return np.tensordot(
            (degrees == np.arange(degrees.max() + 1)[:, None]) * monomials, terms, 1
        )

    def _state_and_parameters(self, material: Material, cells: Indices) -> Floats:
        """As (term, cell, input)."""
        parameters = self._model.directions.terms(self._model.parameters(material, cells))
        parameters = np.broadcast_to(parameters, (len(parameters), len(cells), parameters.shape[2]))
        state = [self._rows(name, cells) for name in material.point.law.state]
        return np.concatenate([*state, parameters], axis=2)


def _telling_times(model: Model, end_time: float, frames: int) -> set[float]:
    """Those of a few even frames, and of the frames at which a load turns."""
    every = np.arange(frames + 1)
    chosen = set(np.linspace(0, frames, _EVEN_FRAMES + 1).round().astype(int).tolist())
    curves = [
        load.curve.value(end_time * every / frames) / load.curve.peak
        for load in model.loads
        if load.amplitude.any() and load.curve.peak
    ]
    while curves and len(chosen) < _MOST_FRAMES:
        known = sorted(chosen)
        off = np.max([np.abs(c - np.interp(every, known, c[known])) for c in curves], axis=0)
        if off.max() < _OFF_THE_CHORD:
            break
        chosen.add(int(off.argmax()))
    chosen.update(int(np.abs(curve).argmax()) for curve in curves)
    return {frame_time(end_time, frames, frame) for frame in chosen}
