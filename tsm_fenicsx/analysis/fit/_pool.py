"""Shares the specimens among the ranks. Each takes the next one when it is free."""

import time
from functools import partial

from mpi4py import MPI

from tsm_fenicsx.analysis._progress import Reporter
from tsm_fenicsx.analysis.fit._diagnosis import specimen_entry
from tsm_fenicsx.analysis.fit._folder import FitFolder
from tsm_fenicsx.analysis.fit._least_squares import LeastSquares
from tsm_fenicsx.analysis.fit._residuals import Residuals
from tsm_fenicsx.analysis.fit._response import Response
from tsm_fenicsx.analysis.sampling._queue import Queue
from tsm_fenicsx.common._errors import InputError, RunError
from tsm_fenicsx.common._parallel import collective, on_root

_SECONDS_BETWEEN_TICKS = 0.1
_USUAL_SOLVES = 6


class _Stopped(Exception):
    """Carries an error of `progress` past the search, which takes some errors for a bad step."""


class SpecimenPool:
    def __init__(
        self,
        comm: MPI.Intracomm,
        folder: FitFolder,
        response: Response,
        progress: Reporter,
    ) -> None:
        self._comm, self._folder, self._response, self._progress = comm, folder, response, progress
        self._queue, self._keys = Queue(folder.queue, 0), list[str]()
        self._ticked = self._shown = self._own = 0.0

    def fit(self, waiting: dict[str, Residuals], budget: int) -> None:
        """Collective. Each result goes into the folder, under its key."""
        self._keys = list(waiting)
        on_root(self._comm, self._create)
        self._response.tick = self._tick
        try:
            collective(self._comm, partial(self._work, waiting, budget))
        finally:
            self._response.tick = lambda: None
            if not self._comm.rank:
                self._queue.remove()

    def _create(self) -> None:
        with self._folder.writing():
            self._queue.create()

    def _work(self, waiting: dict[str, Residuals], budget: int) -> None:
        all_done = None
        try:
            while (index := self._queue.take(len(self._keys))) is not None:
                self._fit_one(self._keys[index], waiting[self._keys[index]], budget)
            all_done = self._comm.Ibarrier()
            while not all_done.Test():
                self._tick()
                time.sleep(0.02)
        except BaseException as error:
            self._queue.stop()
            (self._comm.Ibarrier() if all_done is None else all_done).Wait()
            if not isinstance(error, _Stopped):
                raise
            if error.__cause__:  # or else another rank has the reason
                raise error.__cause__ from None

    def _fit_one(self, key: str, residuals: Residuals, budget: int) -> None:
        self._ticked = 0.0
        try:
            search = LeastSquares(self._response, residuals, budget, self._count)
            search.run()
            entry = specimen_entry(self._response.parameters, residuals, search)
        except (InputError, RunError) as error:
            entry = {"error": str(error)}
        self._folder.keep(key, entry)
        self._own = 0.0

    def _count(self, solves: int) -> None:
        self._own = solves / (solves + _USUAL_SOLVES)
        self._tick()

    def _tick(self) -> None:
        if (now := time.monotonic()) < self._ticked + _SECONDS_BETWEEN_TICKS:
            return
        self._ticked = now
        if self._queue.stopped:
            raise _Stopped
        if self._progress:
            done = (sum(map(self._folder.has, self._keys)) + self._own) / max(len(self._keys), 1)
            self._shown = max(self._shown, min(done, 0.99))
            try:
                self._progress(self._shown)
            except KeyboardInterrupt:
                text = "Interrupted. The specimens fitted so far are kept: go on with --resume."
                raise _Stopped from KeyboardInterrupt(text)
            except Exception as error:
                raise _Stopped from error
