"""What every solver offers, and what they share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tsm_fenicsx.assembly.compiled._engine import CompiledEngine
from tsm_fenicsx.assembly.dolfinx._engine import FormsEngine
from tsm_fenicsx.case._schema import SolverTable
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import Diagnostic
from tsm_fenicsx.common._parallel import on_all
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.model._model import Model
from tsm_fenicsx.solvers._element_monitor import ElementMonitor
from tsm_fenicsx.solvers._snapshot import Packer, Snapshot, StoredSnapshot

type Progress = Callable[[float], None]


@dataclass(frozen=True)
class Frame:
    """Terms as (term, node or cell, component), in the file's order. Each rank has its slice."""

    time: float
    u: Floats
    reactions: Floats
    cell_fields: dict[str, Floats]
    nodal_stress: Floats
    extra_u: Floats  # of the mesh's extra nodes, which only `reactions` has among its own


def frame_time(end_time: float, frames: int, frame: int) -> float:
    """Rounded, so that the third of ten frames to 0.1 is at 0.03, and not a digit beside it."""
    return end_time if frame == frames else float(f"{end_time * frame / frames:.15g}")


class Solver(ABC):
    """Every method is collective."""

    def __init__(
        self, settings: SolverTable, frames: int, model: Model, partition: Partition
    ) -> None:
        self._settings, self._frames, self._partition = settings, frames, partition
        engine = CompiledEngine if settings.engine == "compiled" else FormsEngine
        self._engine = engine(model, partition)
        self.stepping_seconds = 0.0
        self._frames_done = 0
        self._elements = ElementMonitor()

    def restart(self, model: Model) -> None:
        """Get ready for another run, of a model that differs in its values only."""
        self._engine.restart(model)
        self.stepping_seconds = 0.0
        self._frames_done = 0
        self._elements = ElementMonitor()

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """All that the run needs to go on. To be taken within `progress`, or between frames."""

    @abstractmethod
    def resume(self, snapshot: StoredSnapshot | None) -> None:
        """Makes `frames` go on from there. The snapshot is given on rank 0."""

    @abstractmethod
    def frames(self, progress: Progress) -> Iterator[Frame]:
        """One run. `progress` is called often, with the fraction that is done."""

    @abstractmethod
    def metadata(self) -> dict[str, Any]:
        """For the summary. Some are final only when the run has ended."""

    @abstractmethod
    def warnings(self) -> list[Diagnostic]:
        """About the run so far."""

    def memory_to_come(self) -> int:
        """The bytes that it will take on this rank, besides those of `term_memory`."""
        return 0

    def non_finite_fields(self) -> list[str]:
        """Of the state in which the solver stands, as after an error."""
        fields = {"u": self._engine.u.owned, **self._engine.cell_fields()}
        return [name for name, values in fields.items() if not self._sound(values)]

    @cached_property
    def _packer(self) -> Packer:
        return Packer(self._engine)

    def _sound(self, *arrays: Floats) -> bool:
        # A standard deviation squares the terms, so their squares must be finite too.
        sound = all((np.abs(values) < 1e150).all() for values in arrays)
        return on_all(self._partition.comm, sound)

    def _frame(self, now: float, reactions: Floats, fields: dict[str, Floats]) -> Frame:
        partition, terms = self._partition, self._engine.model.directions.terms
        self._frames_done += 1
        self._elements.observe(self._engine, fields)
        u, body = terms(partition.gather_nodes(self._engine.u.owned)), partition.sliced_body_nodes
        return Frame(
            now,
            u=u[:, :body],
            extra_u=u[:, body:],
            reactions=terms(partition.gather_nodes(reactions)),
            cell_fields={name: terms(partition.gather_cells(v)) for name, v in fields.items()},
            nodal_stress=terms(partition.gather_nodes(self._engine.nodal_stress()))[:, :body],
        )
