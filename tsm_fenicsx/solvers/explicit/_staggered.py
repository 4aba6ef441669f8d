"""The paper's weakly intrusive scheme: one run for term 0, and then another for term 1."""

import bisect
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tsm_fenicsx.case._schema import SolverTable
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import Diagnostic
from tsm_fenicsx.common._parallel import on_root
from tsm_fenicsx.common._rows import spans
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.model._model import Model
from tsm_fenicsx.solvers._snapshot import OwnRows, Snapshot, StoredSnapshot
from tsm_fenicsx.solvers._solver import Frame, Progress
from tsm_fenicsx.solvers.explicit._exchange_file import ExchangeFile
from tsm_fenicsx.solvers.explicit._solver import ExplicitSolver

_FIRST_RUN = 1 / 3  # of the work
_COARSE = 0.005  # change of term 0 between two exchanges, over its largest size
_TERM_ZERO = slice(0, 1)
_OF_FIRST = "first."


class StaggeredSolver(ExplicitSolver):
    """Term 0 goes through a file at each exchange, and stands still in between.

    A frame gets term 0 of its own time, so that the mean is that of the monolithic scheme.
    """

    def __init__(
        self, settings: SolverTable, frames: int, model: Model, partition: Partition, scratch: Path
    ) -> None:
        super().__init__(settings, frames, model, partition)
        self._first = ExplicitSolver(
            settings, frames, model.realisation([0.0] * len(model.factors)), partition
        )
        self._every, self._comm = settings.exchange_every, partition.comm
        self._file = ExchangeFile(scratch, {k: v.shape for k, v in self._term_zero().items()})
        steps = self.schedule.steps
        on_root(self._comm, lambda: self._file.check_room(steps // self._every + frames))
        gaps = self._every, self.schedule.steps_per_frame
        self._stops = np.union1d(*(np.arange(0, steps + 1, gap) for gap in gaps)).tolist()
        self._integrator.inverse_mass[:, 0] = 0.0
        for block in self._engine.blocks:
            block.frozen = True

    def frames(self, progress: Progress) -> Iterator[Frame]:
        self._write_term_zero(lambda done: progress(_FIRST_RUN * done))
        yield from self._first_order(lambda done: progress(1 - (1 - _FIRST_RUN) * (1 - done)))

    def snapshot(self) -> Snapshot:
        on_root(self._comm, self._file.sync)
        first = {_OF_FIRST + name: values for name, values in self._first.snapshot().items()}
        return super().snapshot() | first

    def resume(self, snapshot: StoredSnapshot | None) -> None:
        super().resume(snapshot)
        own = (snapshot or {}).items()
        self._first.resume({k.removeprefix(_OF_FIRST): v for k, v in own if _OF_FIRST in k})

    def metadata(self) -> dict[str, Any]:
        """The energies are those of the first run."""
        return self._first.metadata() | {"coupling": "staggered", "exchange_every": self._every}

    def warnings(self) -> list[Diagnostic]:
        jump = self._comm.bcast(on_root(self._comm, self._largest_jump))
        if jump <= _COARSE or self._every == 1:
            return super().warnings()
        enough = max(1, int(min(self._every, self.schedule.steps) * 0.4 * _COARSE / jump))
        return [
            Diagnostic(
                "coarse_exchange",
                "solver.exchange_every",
                f"The displacement changes by {jump:.1%} between two exchanges, and the standard "
                "deviations may be off by twice that or more. Set solver.exchange_every to "
                f'{enough} or less, or solver.coupling to "monolithic".',
            ),
            *super().warnings(),
        ]

    def _term_zero(self) -> dict[str, OwnRows]:
        return self._first._packer.pack(*self._first._arrays())

    def _write_term_zero(self, progress: Progress) -> None:
        first = self._first
        for index, step in enumerate(self._stops):
            if step >= first._done:
                first._march_to(step, progress)
                first._packer.to_root(self._term_zero(), partial(self._file.write, index))
                if step == first._frames_done * self.schedule.steps_per_frame:
                    first._observe(first._frames_done)
        self.stepping_seconds += first.stepping_seconds
        for own, other in zip(self._engine.blocks, first._engine.blocks, strict=True):
            own.largest_change[:] = other.largest_change

    def _first_order(self, progress: Progress) -> Iterator[Frame]:
        for index, step in enumerate(self._stops):
            if step > self._done:
                self._load(bisect.bisect_left(self._stops, self._frozen_step))
                self._integrator.v[:, 0] = 0.0
                self._march_to(step, progress)
            if step == self._frames_done * self.schedule.steps_per_frame:
                self._load(index)
                yield self._observe(self._frames_done)

    def _load(self, index: int) -> None:
        self._unpack(None if self._comm.rank else self._file.read(index), _TERM_ZERO)

    @property
    def _frozen_step(self) -> int:
        return self._done - self._done % self._every

    def _factors(self, steps: int) -> Floats:
        factors = super()._factors(steps)
        factors[:, :, 0] = self._integrator.boundary.factors(
            self._frozen_step * self.schedule.time_step
        )[:, 0]
        return factors

    def _largest_jump(self) -> float:
        """Of u between two exchanges, over its largest size."""
        jump = size = 0.0
        for span in spans((first := self._file.read(0)["u"]).shape):
            frozen = first[span]
            for index, step in enumerate(self._stops):
                u = self._file.read(index)["u"][span]
                jump, size = max(jump, np.abs(u - frozen).max()), max(size, np.abs(u).max())
                if step % self._every == 0:
                    frozen = u
        return jump / size if size else 0.0
