"""`tsm verify`: how far to trust a result's Taylor polynomial."""

import contextlib
import logging
import os
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from tsm_fenicsx.analysis._input_point import described, impossibility
from tsm_fenicsx.analysis._job import writing_to
from tsm_fenicsx.analysis._progress import Reporter
from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.analysis.compare._discrepancy import DIAGNOSTICS
from tsm_fenicsx.analysis.compare._stored import StoredStatistics
from tsm_fenicsx.analysis.sampling._collector import Collector
from tsm_fenicsx.analysis.sampling._moments import Quadrature
from tsm_fenicsx.analysis.sampling._pool import SamplePool
from tsm_fenicsx.analysis.verify._advice import judged, other_methods
from tsm_fenicsx.analysis.verify._estimate import Estimate
from tsm_fenicsx.analysis.verify._files import Drawing, save_estimate
from tsm_fenicsx.case._case import Case
from tsm_fenicsx.case._file import read_tables
from tsm_fenicsx.case._materials import as_recorded
from tsm_fenicsx.case._statistics_keys import without_statistics
from tsm_fenicsx.case._unit_system import system_of_run
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.common._parallel import collective, on_root
from tsm_fenicsx.common._text import counted, percent
from tsm_fenicsx.results._reader import StoredResult
from tsm_fenicsx.results._replay import Replay
from tsm_fenicsx.results.storage import _layout as layout
from tsm_fenicsx.results.storage._diagnostics import stored_warnings
from tsm_fenicsx.results.storage._folder import sole_writer
from tsm_fenicsx.uq.designs._verification import trial_points
from tsm_fenicsx.uq.surrogates._polynomial import TaylorBasis

_log = logging.getLogger("tsm_fenicsx")

_FRAMES_FOR_DIRECTIONS = 8
_SAME_SOLUTION = 2e-3  # far above what other steps of the quasi-static solver change


def verify(
    folder: Path,
    comm: MPI.Intracomm,
    draw: Drawing,
    progress: Reporter = None,
) -> dict[str, Any] | None:
    """Collective. Writes the folder verify/ in the result, and gives the findings on rank 0."""
    with contextlib.ExitStack() as locks:
        study = on_root(comm, lambda: _Verification(folder, draw, locks))
        if comm.bcast(study and study.obstacle):
            return on_root(comm, lambda: study.conclude(None) if study else None)
        pool = SamplePool(comm, study.setup if study else None)
        with pool.scratch(folder) as scratch:
            collector = collective(comm, lambda: study.collector(scratch) if study else None)
            try:
                pool.solve(study.xi if study else None, collector, progress)
            except KeyboardInterrupt:
                raise KeyboardInterrupt("Interrupted. The result is as it was.") from None
            return on_root(comm, lambda: study.conclude(collector) if study else None)


class _Verification:
    """The part that runs on rank 0."""

    def __init__(self, folder: Path, draw: Drawing, locks: contextlib.ExitStack) -> None:
        self._draw = draw
        self._result = result = StoredResult(folder)
        self._basis = _basis_of(result)
        locks.enter_context(sole_writer(folder))
        self._stored, self._replay = StoredStatistics(result), Replay(result)
        self.setup = self._setup()
        z, weights = trial_points(self._sensitivity(), self._basis.order)
        # ξ = 0 comes first, with or without a weight. It shows whether the case is still the same.
        xi = np.vstack([np.zeros(z.shape[1]), self._basis.joint.from_normal(z)])
        xi[np.abs(xi) < 1e-12 * self._basis.joint.stds] = 0.0
        first, same_as = np.unique(xi, axis=0, return_index=True, return_inverse=True)[1:]
        self.xi = xi[np.sort(first)]
        self._weights = np.bincount(same_as.ravel(), np.append(0.0, weights))[first.argsort()]
        self.obstacle = next(
            (
                f"At {described(self._basis.joint, point)}, {reason}."
                for point in self.xi
                if (reason := impossibility(self.setup, point))
            ),
            None,
        )

    def collector(self, scratch: Path) -> Collector:
        _log.info(counted(len(self.xi), "deterministic solve"))
        with writing_to(scratch.parent):
            files = scratch / "sums", scratch / "kept"
            return Collector(self.setup, Quadrature(self._weights[None]), len(self.xi), files)

    def conclude(self, collector: Collector | None) -> dict[str, Any]:
        basis, inputs = self._basis, self.setup.model.inputs
        xi = np.array([inputs.values_of(inputs.realise(point)) for point in self.xi])
        estimate, notes = Estimate(self._stored, basis, xi, self._weights), []
        if collector and collector.status.first_failure:
            index, error = collector.status.first_failure
            self.obstacle = f"The solve at {described(basis.joint, self.xi[index])} fails. {error}"
        if collector and not collector.status.is_hopeless:
            self._measure(collector, estimate)
            notes = self._notes(collector)
        rows = estimate.rows()
        if self.obstacle:
            verdict = "bad"
            advice = (
                f"{self.obstacle} That is well within the scatter, and the polynomial knows "
                "nothing of it. Check the distributions. "
                + other_methods(len(basis.joint.variables))
            )
        else:
            system, dim = system_of_run(self._result.summary["run"]), self.setup.mesh.dim
            verdict, advice = judged(rows, basis.order, len(basis.joint.variables), system, dim)
        findings = {
            "folder": str(self._result.folder),
            "order": basis.order,
            "solves": collector.status.count if collector else 0,
            "verdict": verdict,
            "advice": advice,
            "notes": notes,
            "errors": rows,
        }
        save_estimate(self._result, findings, estimate, self._draw)
        return findings

    def _measure(self, collector: Collector, estimate: Estimate) -> None:
        for frame, (time, moments, _) in enumerate(collector.frames()):
            observation = self._replay.observation(frame)
            fits = all(
                key in moments and moments[key].mean.shape == terms.shape[1:]
                for key, terms in observation.values.items()
            )
            if not (fits and np.isclose(time, observation.time, rtol=1e-9, atol=0)):
                raise self._changed("Its frames, points or lines are others now")
            estimate.see(observation, moments)
        if estimate.mismatch > _SAME_SOLUTION:
            raise self._changed(f"At ξ = 0 it now differs by {percent(estimate.mismatch)}")

    def _notes(self, collector: Collector) -> list[str]:
        notes = list(map(str, collector.status.warnings()))
        if collector.status.failures:
            notes.append(f"The estimates end at time {collector.status.times[-1]:g}.")
        if len(self._basis.joint.variables) > 2:
            notes.append("With more than two variables, the estimates are rough.")
        if any(each.code == "ringing" for each in stored_warnings(self._result.summary)):
            notes.append("The run warned that its terms ring. Damp it before you raise the order.")
        return notes

    def _setup(self) -> Setup:
        """Of the case as it ran, at order 0, and with a user's law as it was then."""
        path, summary = self._result.folder / layout.CASE, self._result.summary
        tables = as_recorded(read_tables(path)[0])
        output = without_statistics(tables.get("output", {}))
        if "time_step" in summary["run"]:  # an automatic step would vary with ξ
            tables["solver"] = tables.get("solver", {}) | {"time_step": summary["run"]["time_step"]}
        case = Case.__new__(Case)
        case._adopt(tables | {"uq": {"order": 0}, "output": output}, path, [])
        setup = Setup(case)
        mesh = setup.probes.places.mesh
        if not self._stored.has_mesh(mesh["points"][:], mesh["cells"][:]):
            raise self._changed(f"The mesh {setup.case.mesh.file} has changed since the run")
        now, before = setup.model.inputs.joint, self._basis.joint
        if now.names != before.names or not np.allclose(now.stds, before.stds, atol=0):
            raise self._changed("Its random variables are others now")
        if setup.case.output.frames + 1 != summary["frames_written"]:
            raise self._changed("Its frames are others now")
        return setup

    def _sensitivity(self) -> Floats:
        """Σ g gᵀ over the outputs' gradients by z in a few frames. All fields count alike."""
        dimensions = len(self._basis.joint.variables)
        steps = np.eye(dimensions)
        derivatives = (
            self._basis.weights_at_normal(steps) - self._basis.weights_at_normal(-steps)
        ).T
        frames = np.linspace(0, len(self._result.times) - 1, _FRAMES_FOR_DIRECTIONS + 1)
        products: dict[str, Floats] = {}
        for frame in set(frames.round().astype(int)):
            for key, terms in self._replay.observation(frame).values.items():
                if key.field in DIAGNOSTICS:
                    continue
                change = derivatives @ terms.reshape(len(terms), -1)
                products[key.field] = products.get(key.field, 0.0) + change @ change.T
        return sum((p / np.trace(p) for p in products.values() if p.any()), 0 * steps)

    def _changed(self, how: str) -> InputError:
        return InputError(
            f"The case of {self._result.folder} no longer gives this result. {how}. "
            "Restore the files that it ran with, or run it again."
        )


def _basis_of(result: StoredResult) -> TaylorBasis:
    folder, summary = result.folder, result.summary
    if "accuracy" in summary["run"]:
        raise InputError(
            f"{folder} ran with uq.accuracy, so it has verified itself. See run.estimated_error "
            "in its summary.json, or `tsm compare` it with a Monte Carlo run."
        )
    if not isinstance(result.ensemble, TaylorBasis):
        raise InputError(
            f"{folder} comes from samples, so it has no expansion to verify. Monte Carlo states "
            "its errors in history.csv. For collocation, `tsm compare` a run with more points."
        )
    if not result.ensemble.joint.variables:
        raise InputError(f"{folder} has no scatter to verify. Add a [[random]] entry to its case.")
    if summary["state"] != "complete":
        raise InputError(f"{folder} is not complete ({summary['state']}). Verify a finished run.")
    if not (result.history or summary["lines"] or summary["fields"]):
        raise InputError(f"{folder} holds nothing to verify. Run it with output.fields = true.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"There is no permission to write in {folder}. Verify a copy of it.")
    return result.ensemble
