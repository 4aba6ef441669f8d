"""Rank 0's share of a run: it checks the case against the mesh, and keeps the result folder."""

import contextlib
import datetime
import importlib.metadata
import logging
import platform
import shutil
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
from petsc4py import PETSc

from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.case._case import Case
from tsm_fenicsx.common._errors import Diagnostic, InputError, RunError
from tsm_fenicsx.common._per_rank import PerRank, waiting_team
from tsm_fenicsx.common._text import counted, percent
from tsm_fenicsx.model._checks import unseen_curves
from tsm_fenicsx.results._field_writer import FieldWriter
from tsm_fenicsx.results._writer import ResultWriter
from tsm_fenicsx.results.quantities._observation import Observation
from tsm_fenicsx.results.storage._checkpoint import Checkpoints, State
from tsm_fenicsx.results.storage._diagnostics import for_summary, stored_warnings
from tsm_fenicsx.results.storage._fingerprint import differences, fingerprint
from tsm_fenicsx.results.storage._folder import (
    check_folder,
    check_not_the_input,
    clear_folder,
    sole_writer,
)
from tsm_fenicsx.results.storage._layout import read_summary
from tsm_fenicsx.results.storage._size import check_room
from tsm_fenicsx.results.storage._terms import read_ensemble
from tsm_fenicsx.uq.surrogates._ensemble import Ensemble

_log = logging.getLogger("tsm_fenicsx")

SCRATCH = ".tsm-samples"  # in the result folder, while samples are being solved


class Timings:
    def __init__(self) -> None:
        self._created = self._started = time.perf_counter()
        self.processor_at_first = time.process_time()
        self._postprocessing = 0.0
        self.earlier: dict[str, float] = {}  # up to the checkpoint that this run goes on from

    def end_setup(self) -> None:
        self._started = time.perf_counter()

    @contextlib.contextmanager
    def postprocessing(self) -> Iterator[None]:
        started = time.process_time()
        yield
        self._postprocessing += time.process_time() - started

    def so_far(self, stepping: float, processor: float) -> dict[str, float]:
        """`processor` is the time of all ranks."""
        now = time.perf_counter()
        own = {
            "setup_seconds": self._started - self._created,
            "stepping_seconds": stepping,
            "output_seconds": now - self._started - stepping,
            "total_seconds": now - self._created,
            "processor_seconds": processor,
            "postprocessing_processor_seconds": self._postprocessing,
        }
        return {key: seconds + self.earlier.get(key, 0.0) for key, seconds in own.items()}


class Job:
    """Nothing on disk changes before `start`, so bad input costs no earlier result."""

    def __init__(self, case: Case, folder: Path, overwrite: bool, resume: bool) -> None:
        self._timings, self._date = Timings(), datetime.datetime.now(datetime.UTC).isoformat()
        self._case, self.folder, self._overwrite = case, folder, overwrite
        self._lines = [line.name for line in case._file.output.line]
        self.checkpoints = Checkpoints(folder, case._file.output.checkpoint_every)
        self.resumed: State | None = None
        self.is_done = self._writes = self._locked = False
        self._warnings: list[Diagnostic] = []
        with contextlib.ExitStack() as lock:
            self._lock = lock
            earlier = self._earlier_run() if resume else None
            check_folder(folder, self._lines, overwrite or bool(earlier))
            check_not_the_input(folder, case._path, case._toml())
            # A rank that solves whole samples needs the whole mesh.
            is_shared = not (case._file.is_sampled or case._file.limit_state)
            self.setup = Setup(case, may_be_spread=is_shared)
            self._inputs = fingerprint(case._tables, self.setup.mesh)
            if earlier:
                self._follow(earlier)
            if not self.is_done:
                check_room(folder, self.setup.result_size())
                self.warn(self.setup.warnings)
                if is_shared and (team := waiting_team()).size > 1:
                    self.setup.spread(team)
            self._lock = lock.pop_all()  # kept, since nothing was refused

    def start(
        self,
        ensemble: Ensemble,
        metadata: dict[str, Any],
        ranks: int,
        writers: PerRank[FieldWriter] | None = None,
    ) -> None:
        """`ensemble` is what the first axis of the observations will stand for."""
        case, mesh, model = self.setup.case, self.setup.mesh, self.setup.model
        self._run = {
            "method": "taylor",
            "engine": case.solver.engine,
            "order": model.directions.order,
            "variables": [variable.name for variable in case.random],
            "cells": len(mesh.cells),
            "nodes": len(mesh.points),
            "ranks": ranks,
            "si_units": self._case._in_si,
            **({"units": self._case._file.units} if self._case._file.units else {}),
            **model.inputs.metadata(),
        }
        self.warn(unseen_curves(case, metadata.get("time_step")))
        with writing_to(self.folder):
            self._take_folder()
            shutil.rmtree(self.folder / SCRATCH, ignore_errors=True)  # of a run that was killed
            if not self.resumed:
                clear_folder(self.folder, self._lines, self._overwrite)
            self.describe(ensemble, metadata)
            self._case._keep_mesh(self.folder)
            if writers:
                self._writer.share(writers)
        _log.info(_announcement(self._run) + ", from the checkpoint on" * bool(self.resumed))
        self._timings.end_setup()

    def describe(self, ensemble: Ensemble, metadata: dict[str, Any]) -> None:
        """Writes all that comes before the first frame. Until then, it may be done again."""
        setup, self._run = self.setup, self._run | metadata
        places, output = setup.probes.places, setup.case.output
        self._writer = ResultWriter(self.folder, places, ensemble, setup.fields, output)
        self.warn(self._writer.warnings)
        summary = {
            "title": setup.case.title,
            "started": self._date,
            **for_summary(self._warnings),
            "run": self._run,
            "timings": {},
            "versions": _versions(),
            "inputs": self._inputs,
        }
        with writing_to(self.folder):
            if self.resumed:
                self._writer.resume(self.resumed.writer, **summary)
            self._writes = True
            # Statistics that are done have stored their strain paths beside the mesh.
            if not (self.resumed and "statistics" in self.resumed.about):
                self._writer.start(self._case._toml(), **summary)

    @property
    def has_started(self) -> bool:
        return self._writes

    def milestone(self) -> dict[str, Any]:
        """Once all frames are written: what `go_on_from` needs of a checkpoint."""
        return {"run": self._run, **for_summary(self._warnings)}

    def go_on_from(self, milestone: dict[str, Any], ranks: int) -> None:
        """In place of `start`."""
        self.warn(stored_warnings(milestone))
        with self.checkpoints.reading():
            ensemble = read_ensemble(self.folder)
        self.start(ensemble, milestone["run"] | {"ranks": ranks}, ranks)

    def add_stepping(self, seconds: float) -> None:
        """Of a stage that is over, so that the next one's timings count them."""
        earlier = self._timings.earlier
        for key, sign in (("stepping_seconds", 1), ("output_seconds", -1)):
            earlier[key] = earlier.get(key, 0.0) + sign * seconds

    @contextlib.contextmanager
    def postprocessing(self) -> Iterator[ResultWriter]:
        """Gives the writer, and counts the time that is spent with it."""
        with writing_to(self.folder), self._timings.postprocessing():
            yield self._writer

    def add(self, observation: Observation) -> None:
        with self.postprocessing() as writer:
            writer.add(observation)

    def end_frames(self) -> None:
        """The last that the other ranks do for the writer."""
        with self.postprocessing() as writer:
            # The checkpoints of limit states count on the frames.
            writer.collect(durably=bool(self.setup.case.limit_state))

    def save(self, state: State, stepping_seconds: float, *files: Path) -> None:
        """A checkpoint. The other ranks are taken to have been as busy as this one."""
        spent = self._run["ranks"] * (time.process_time() - self._timings.processor_at_first)
        with writing_to(self.folder), self.checkpoints.saving():
            timings = self._timings.so_far(stepping_seconds, spent)
            about = state.about | {
                "timings": timings,
                "nodal_mises": self.setup.probes.tracks_nodal_mises,
            }
            self.checkpoints.write(State(about, state.arrays, self._writer.checkpoint()), *files)

    def finish(self, metadata: dict[str, Any], stepping_seconds: float, spent: float) -> None:
        """`spent` is the processor time of all ranks."""
        timings = self._timings.so_far(stepping_seconds, spent)
        with writing_to(self.folder):
            self._writer.index(state="complete", run=self._run | metadata, timings=timings)
        self.checkpoints.remove()

    def abandon(self, error: BaseException) -> None:
        """If even this cannot be written, the summary still says that the run is not complete."""
        state = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        if self._writes:
            with contextlib.suppress(OSError):
                self._writer.index(state=state, error=str(error))
            if not self.checkpoints.exists:
                self.checkpoints.remove()

    def release(self) -> None:
        self._lock.close()

    def warn(self, warnings: Iterable[Diagnostic]) -> None:
        for warning in warnings:
            if warning not in self._warnings:
                self._warnings.append(warning)
                _log.warning(warning.message)
                if self._writes:
                    self._writer.note(**for_summary(self._warnings))

    def _take_folder(self) -> None:
        if not self._locked:
            self._lock.enter_context(sole_writer(self.folder))
            self._locked = True

    def _earlier_run(self) -> dict[str, Any] | None:
        """Its summary, if it says what it was given. The first release's does not."""
        try:
            read_summary(self.folder)
        except InputError:
            return None
        self._take_folder()
        summary = read_summary(self.folder)  # again, now that nobody else can change it
        return summary if "inputs" in summary else None

    def _follow(self, earlier: dict[str, Any]) -> None:
        complete = earlier["state"] == "complete"
        unfinished = self.checkpoints.exists and not complete
        if unfinished:
            self.resumed = self.checkpoints.read()
            # The sums of samples in an early checkpoint have no room for it.
            self.setup.probes.tracks_nodal_mises = self.resumed.about.get("nodal_mises", False)
            self._timings.earlier = self.resumed.about.get("timings", {})
        changes = list(differences(earlier["inputs"], self._inputs))
        if changes and (unfinished or not self._overwrite):
            raise InputError(
                f"Cannot resume {self.folder}, since the case has changed: {'; '.join(changes)}. "
                "Undo that, or start again with --overwrite in place of --resume."
            )
        self.is_done, self._overwrite = complete and not changes, True
        if self.is_done:
            _log.info(f"{self.folder} is complete already.")


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write to {folder}: {error.strerror or error}. Make room there or "
            "choose another folder, or store less with output.frames and output.fields."
        ) from None


def _announcement(run: dict[str, Any]) -> str:
    what = counted(run["samples"], "sample") if "samples" in run else f"order {run['order']}"
    if "accuracy" in run:
        what = f"solves until the error is within {percent(run['accuracy'])}"
    steps = "steps of its own choice"
    if "time_step" in run:
        steps = (
            f"{counted(run['steps'], 'step')} of {run['time_step']:.4g} "
            f"({critical_step_in_words(run)})"
        )
    return f"{counted(run['cells'], 'cell')}, {what}: {steps}"


def critical_step_in_words(run: dict[str, Any]) -> str:
    at_least = "at least " * run.get("critical_is_a_bound", False)
    return f"the critical step is {at_least}{run['critical_time_step']:.4g}"


def _versions() -> dict[str, Any]:
    return {
        "tsm-fenicsx": importlib.metadata.version("tsm-fenicsx"),
        "python": platform.python_version(),
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": "{} {}".format(MPI.get_vendor()[0], ".".join(map(str, MPI.get_vendor()[1]))),
    }
