"""Solves for a method that chooses each batch from the ones before, on any number of ranks.

Rank 0 runs the method as plain code, and the others serve it. Every solve goes into a log. A
resumed method starts again from the top, and gets from the log what it has asked for before.
"""

import contextlib
import dataclasses
import hashlib
import os
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass
from io import BufferedIOBase
from typing import Any

from mpi4py import MPI

import numpy as np

from tsm_fenicsx.analysis._job import Job, writing_to
from tsm_fenicsx.analysis._progress import Reporter, within
from tsm_fenicsx.analysis.sampling._pool import SamplePool, Task, wait_for_all
from tsm_fenicsx.analysis.sampling._status import Outcome
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._parallel import collective
from tsm_fenicsx.common._text import counted
from tsm_fenicsx.results.storage._checkpoint import KEPT_SAMPLES, RESUME, State


@dataclass(frozen=True)
class Solved:
    asked: str  # a digest of the point and the order
    start: int  # of its values in the log, and their end
    stop: int
    outcome: Outcome


class SolveLog:
    """Rank 0's side. `about` goes into each checkpoint, beside the solves."""

    def __init__(self, job: Job, pool: SamplePool, comm: MPI.Intracomm, progress: Reporter) -> None:
        self._job, self._pool, self._comm, self._progress = job, pool, comm, progress
        self._file = job.folder / KEPT_SAMPLES
        self.about: dict[str, Any] = {}
        self.solver_metadata, self.ranks = pool.solver.metadata(), comm.size
        self._solved: list[Solved] = []
        self._given = self._saved = 0
        self._done, self._started = 0.0, time.perf_counter()
        self.planned, self.is_hopeless = 0, False

    def open(self, stored: list[dict[str, Any]]) -> None:
        """Once the job has started. `stored` is from a checkpoint, or empty."""
        with self._job.checkpoints.reading():
            for each in stored:
                outcome = Outcome.restored(each["outcome"])
                self._solved.append(Solved(each["asked"], each["start"], each["stop"], outcome))
            if stored and self._file.stat().st_size < 8 * self._solved[-1].stop:
                raise ValueError(f"{KEPT_SAMPLES} is cut short")
        self._saved = len(self._solved)
        with writing_to(self._job.folder):
            self._file.parent.mkdir(exist_ok=True)
            self._file.touch()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def count(self) -> int:
        """Of the batch that is being solved."""
        return len(self._solved) - self._given

    def solve(self, points: Floats, task: Task, until: float) -> list[Solved]:
        """`until` is the fraction of the whole that is done after these."""
        self._asked = [_digest(point, task.order) for point in points]
        for index, asked in enumerate(self._asked[: self.count]):
            if self._solved[self._given + index].asked != asked:
                # Another processor rounds otherwise, and the method then goes another way.
                del self._solved[self._given + index :]
                self.save()
                break
        span, self._done = (self._done, max(self._done, until)), max(self._done, until)
        if self.count < len(points):
            self.planned = len(points)
            wait_for_all(self._comm)
            self._comm.bcast((self._job.folder, self.count, span, task))
            with self._pool.scratch(self._job.folder, self.count):
                self._pool.solve(points, self, self._reporter(span), task)
        self._given += len(points)
        return self._solved[self._given - len(points) : self._given]

    def add(self, values: BufferedIOBase, outcome: Outcome) -> None:
        start = self._solved[-1].stop if self._solved else 0
        with self._file.open("r+b") as file:
            file.seek(8 * start)
            shutil.copyfileobj(values, file)
            stop = file.tell() // 8
        self._solved.append(Solved(self._asked[self.count], start, stop, outcome))

    def values(self, solves: list[Solved], start: int = 0, size: int | None = None) -> Floats:
        """As (solve, value): the same stretch of each."""
        size = solves[0].stop - solves[0].start if size is None else size
        found = np.empty((len(solves), size))
        with self._file.open("rb", buffering=0) as file:
            for row, each in zip(found, solves, strict=True):
                os.preadv(file.fileno(), [row.data], 8 * (each.start + start))
        return found

    def report(self, done: float = 0.0) -> None:
        """Between batches, so that rank 0's own work can be stopped too."""
        self._done = max(self._done, done)
        self._reporter((self._done, self._done))(0.0)

    def save(self) -> None:
        solves = [dataclasses.asdict(each) for each in self._solved]
        self._job.save(State(self.about | {"solves": solves}, {}), self.seconds)
        self._saved = len(self._solved)

    def interrupted(self) -> str:
        if len(self._solved) > self._saved:
            self.save()
        return f"Interrupted after {counted(len(self._solved), 'solve')}. {RESUME}"

    def _reporter(self, span: tuple[float, float]) -> Callable[[float], None]:
        scaled = within(self._progress, *span)

        def report(done: float) -> None:
            if scaled:
                scaled(done)
            if self._job.checkpoints.due and len(self._solved) > self._saved:
                self.save()

        return report


def directed[T](
    job: Job | None, comm: MPI.Intracomm, progress: Reporter, method: Callable[[Job, SolveLog], T]
) -> T | None:
    """Collective. Rank 0 runs `method` and gets its value, and all ranks get its error."""
    pool = SamplePool(comm, job.setup if job else None)

    def direct(job: Job) -> T:
        log = SolveLog(job, pool, comm, progress)
        try:
            return method(job, log)
        except KeyboardInterrupt as stop:
            raise KeyboardInterrupt(log.interrupted()) from stop
        finally:
            wait_for_all(comm)
            comm.bcast(None)

    def serve() -> None:
        while True:
            wait_for_all(comm)
            if not (order := comm.bcast(None)):
                return
            folder, first, span, task = order
            # Rank 0 gets the same error, and ends the service with it.
            with contextlib.suppress(Exception, KeyboardInterrupt), pool.scratch(folder, first):
                pool.solve(None, None, within(progress, *span), task)

    return collective(comm, lambda: direct(job) if job else serve())


def _digest(point: Floats, order: int) -> str:
    return hashlib.sha256(point.tobytes() + bytes([order])).hexdigest()[:16]
