"""Every rank solves whole samples on its own, and rank 0 also gathers them."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import Protocol

from mpi4py import MPI

from tsm_fenicsx.analysis._evaluation import Evaluator
from tsm_fenicsx.analysis._job import SCRATCH, writing_to
from tsm_fenicsx.analysis._progress import Reporter
from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.analysis.sampling._packing import Packing
from tsm_fenicsx.analysis.sampling._queue import Queue
from tsm_fenicsx.analysis.sampling._status import Outcome
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import InputError, RunError
from tsm_fenicsx.common._parallel import collective, on_root
from tsm_fenicsx.solvers._solver import Progress

_ROUNDS_AHEAD = 4  # of the samples gathered, which bounds the scratch files
_NAP = 0.005  # seconds


class Task(Protocol):
    """What is solved at a point, and what is kept of it. It is sent to all ranks."""

    @property
    def order(self) -> int: ...

    def __call__(
        self, evaluator: Evaluator, point: Floats, progress: Progress
    ) -> Iterator[tuple[float, Floats]]:
        """Times, each with its values."""


@dataclass(frozen=True)
class AllValues:
    packing: Packing
    order: int = 0

    def __call__(
        self, evaluator: Evaluator, point: Floats, progress: Progress
    ) -> Iterator[tuple[float, Floats]]:
        for frame in filter(None, evaluator.evaluate(point, self.order, progress)):
            yield frame.time, self.packing.pack(frame)


class Recipient(Protocol):
    """Takes the samples in their order."""

    planned: int

    @property
    def count(self) -> int: ...

    @property
    def is_hopeless(self) -> bool: ...

    def add(self, values: BufferedIOBase, outcome: Outcome) -> None: ...


def wait_for_all(comm: MPI.Intracomm) -> None:
    """A blocking wait would spin, and add to the processor time."""
    all_here = comm.Ibarrier()
    while not all_here.Test():
        time.sleep(_NAP)


class _StoppedError(Exception):
    """Some rank has failed, or has been asked to stop."""


class SamplePool:
    """Every method is collective. The solver is made once, and restarted for each sample."""

    def __init__(self, comm: MPI.Intracomm, setup: Setup | None) -> None:
        """`setup` is given on rank 0 only."""
        self._comm = comm
        shared: Setup = comm.bcast(setup)
        self._packing = Packing(shared)
        self._evaluator = collective(comm, lambda: Evaluator(MPI.COMM_SELF, shared))
        self.solver = collective(comm, lambda: self._evaluator.solver(order=0))

    @contextlib.contextmanager
    def scratch(self, folder: Path, first: int = 0) -> Iterator[Path]:
        """Within a folder that rank 0 has locked. The samples before `first` are done."""
        self._queue = queue = Queue(*self._comm.bcast((folder.absolute() / SCRATCH, first)))

        def check() -> None:
            if not queue.folder.is_dir():
                raise RunError(
                    f"Rank {self._comm.rank} cannot see {folder}. Samples need a result folder "
                    "on a file system that all ranks share."
                )

        try:
            on_root(self._comm, writing_to(folder)(queue.create))
            collective(self._comm, check)
            yield queue.folder
        finally:
            if self._comm.rank == 0:
                queue.remove()

    def solve(
        self,
        xi: Floats | None,
        collector: Recipient | None,
        progress: Reporter,
        task: Task | None = None,
    ) -> None:
        """Within `scratch`. Rank 0 gives ξ as (sample, variable), and the collector to add to."""
        self._xi: Floats = self._comm.bcast(xi)
        self._task = task or AllValues(self._packing)
        self._collector, self._progress, self._done = collector, progress, 0.0
        self._failure: BaseException | None = None
        with self._guarded():
            while (index := self._queue.take(len(self._xi))) is not None:
                while self._queue.is_waiting(index - _ROUNDS_AHEAD * self._comm.size):
                    self._idle()
                self._solve(index)
                self._gather()
        # A blocking wait would spin, and add to the processor time.
        all_done = self._comm.Ibarrier()
        while not all_done.Test():
            with self._guarded():
                self._idle()
        with self._guarded():
            self._gather()
            self._report(len(self._xi))
        # Of several failures, all ranks must raise the same.
        if any(self._comm.allgather(bool(self._failure))[: self._comm.rank]):
            self._failure = None
        collective(self._comm, self._raise_failure)

    def _solve(self, index: int) -> None:
        outcome = Outcome()
        beside = min(self._comm.size, len(self._xi) - index)
        first = max(0, index - self._comm.size + 1)

        def progress(done: float) -> None:
            with self._guarded():
                self._report(first + done * beside)
            if self._failure or self._queue.stopped:
                raise _StoppedError

        with self._queue.values(index).open("wb") as file:
            try:
                for now, values in self._task(self._evaluator, self._xi[index], progress):
                    file.write(values.tobytes())
                    outcome.times.append(now)
                solver = self._evaluator.solver(self._task.order)
                outcome.warnings, outcome.steps = solver.warnings(), solver.metadata()["steps"]
            except (InputError, RunError) as error:
                outcome.error = str(error)
        self._queue.hand_in(index, outcome)

    def _gather(self) -> None:
        while self._collector and self._queue.is_handed_in(self._collector.count):
            with self._queue.collect(self._collector.count) as (values, outcome):
                self._collector.add(values, outcome)
            if self._collector.is_hopeless:
                self._queue.stop()
                raise _StoppedError

    def _idle(self) -> None:
        time.sleep(_NAP)
        if self._failure or self._queue.stopped:
            raise _StoppedError
        self._gather()
        self._report(self._collector.count if self._collector else 0)

    def _report(self, samples: float) -> None:
        self._done = max(self._done, samples / len(self._xi))
        if self._progress and not self._queue.stopped:
            self._progress(self._done)

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        """Stops all ranks at a failure, and keeps it until they can raise it together."""
        try:
            with writing_to(self._queue.folder.parent):
                yield
        except _StoppedError:
            pass
        except (Exception, KeyboardInterrupt) as error:
            self._failure = self._failure or error
            self._queue.stop()

    def _raise_failure(self) -> None:
        if self._failure:
            raise self._failure
        collector = self._collector
        if collector and collector.count < collector.planned and not self._queue.stopped:
            raise RunError(
                f"Sample {collector.count + 1} has vanished from {self._queue.folder}. "
                "Run again, and leave that folder alone meanwhile."
            )
