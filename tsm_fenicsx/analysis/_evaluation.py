"""The model's response about any point of its random inputs. Every method is built on this."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from mpi4py import MPI

from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._parallel import collective
from tsm_fenicsx.common._per_rank import Team
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.model._model import Model
from tsm_fenicsx.results.quantities._observation import Observation
from tsm_fenicsx.solvers._choice import make_solver
from tsm_fenicsx.solvers._solver import Frame, Progress, Solver


class Evaluator:
    """Keeps the partition, and a solver with its kernels for each order. Writes no result.

    The ranks of `comm` share the mesh, and every method is collective. An order of None is the
    case's own, which with `uq.second_order_mean` has further terms.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        setup: Setup | None,
        scratch: Path | None = None,
        team: Team | None = None,
    ) -> None:
        """`setup` is given on rank 0, and the `team` if that has its mesh.

        With `scratch`, the staggered scheme may run at ξ = 0.
        """
        self._comm, self._setup, self._scratch = comm, setup, scratch
        self._settings, self._frames, model = comm.bcast(
            setup and (setup.case.solver, setup.case.output.frames, setup.model)
        )
        self.model: Model = model
        self.partition = Partition(comm, setup.mesh if setup else None, team)
        self._solvers: dict[int | None, Solver] = {}
        self._used: set[int | None] = set()

    def solver(self, order: int | None) -> Solver:
        """For its metadata, warnings and snapshots. A new one stands at ξ = 0."""
        if order not in self._solvers:
            model = self.model.about(None, order)
            self._solvers[order] = make_solver(
                self._settings, self._frames, model, self.partition, self._scratch
            )
        return self._solvers[order]

    def evaluate(
        self,
        point: Floats | None,
        order: int | None,
        progress: Progress = lambda done: None,
        by_draw: bool = False,
    ) -> Iterator[Observation | None]:
        """Frame by frame, the Taylor terms about `point`. Ranks other than 0 get None.

        `point` holds ξ of each of the joint's variables, and None stands for zeros. A solver that
        has not run yet goes on from where it stands, which may be a snapshot. At order 1,
        `by_draw` makes the terms the derivatives by `point` itself, in a lognormal field too.
        """
        solver, setup = self.solver(order), self._setup
        if point is not None or order in self._used:
            model = self.model.about(point, order)
            if by_draw and order == 1 and point is not None:
                model.inputs.differentiate_by_draw(model.factors, point)
            solver.restart(model)
        self._used.add(order)
        for frame in solver.frames(progress):
            yield collective(self._comm, partial(_observed, setup, frame))


def _observed(setup: Setup | None, frame: Frame) -> Observation | None:
    return setup.probes.observe(frame, setup.fields) if setup else None
