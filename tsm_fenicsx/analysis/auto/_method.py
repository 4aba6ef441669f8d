"""A run to a stated accuracy: it solves, fits a surrogate, and stops when that is confirmed."""

import dataclasses
import logging
import shutil
from collections.abc import Iterable
from typing import Any

import numpy as np

from tsm_fenicsx.analysis._job import Job
from tsm_fenicsx.analysis._progress import Reporter
from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.analysis.auto._error_norm import QuantityError
from tsm_fenicsx.analysis.auto._responses import Responses
from tsm_fenicsx.analysis.auto._strategies import (
    AdaptiveCollocation,
    Strategy,
    TrendAndKriging,
    active_variables,
)
from tsm_fenicsx.analysis.sampling._solve_log import SolveLog, directed
from tsm_fenicsx.analysis.sampling._status import failure_of, steps_of
from tsm_fenicsx.analysis.taylor._method import expand
from tsm_fenicsx.case._uq_table import FEWEST_SOLVES
from tsm_fenicsx.common._errors import Diagnostic, InputError
from tsm_fenicsx.common._per_rank import Team
from tsm_fenicsx.common._text import counted, percent
from tsm_fenicsx.model._memory import machine_memory
from tsm_fenicsx.results.storage._size import values_in
from tsm_fenicsx.uq.surrogates._interpolant import Interpolant
from tsm_fenicsx.uq.surrogates._kriging import Kriging

_log = logging.getLogger("tsm_fenicsx")

_COPIES_OF_A_FRAME = 6  # of all solves, while its statistics are worked out
_ALMOST = 0.98  # the progress at which a run stays until it is confirmed


def to_accuracy(job: Job | None, team: Team, progress: Reporter) -> tuple[dict[str, Any], float]:
    """Collective. Rank 0 gets the run's final metadata, and the time spent solving."""
    if not team.comm.bcast(job and bool(active_variables(job.setup))):
        metadata, seconds = expand(job, team, progress)
        return metadata | {"estimated_error": 0.0}, seconds
    found = directed(job, team.comm, progress, lambda job, log: _AutomaticRun(job, log).finish())
    return found or ({}, 0.0)


def check_possible(setup: Setup) -> None:
    """A surrogate would pass over a material that cannot be, and so hide it."""
    for warning in setup.warnings:
        if warning.code in ("impossible_material", "sign_change"):
            raise InputError(f"uq.accuracy: No statistics exist that could meet it. {warning}")


class _AutomaticRun:
    """The part that runs on rank 0."""

    def __init__(self, job: Job, log: SolveLog) -> None:
        self._job, self._solves, setup = job, log, job.setup
        check_possible(setup)
        self._accuracy, self._joint = setup.case.uq.accuracy_asked, setup.model.inputs.joint
        self._active = active_variables(setup)
        self._responses = Responses(setup, log)
        nothing_yet = Kriging(self._joint, np.zeros((1, len(self._joint.names))), self._active, 2)
        metadata = {"method": "auto", "accuracy": self._accuracy, "seed": setup.case.uq.seed}
        job.start(nothing_yet, log.solver_metadata | metadata, log.ranks)
        log.open(job.resumed.about["solves"] if job.resumed else [])

    def finish(self) -> tuple[dict[str, Any], float]:
        job, responses = self._job, self._responses
        budget, cure = self._budget()
        strategy: Strategy = (
            AdaptiveCollocation(job.setup, responses)
            if len(self._active) == 1
            else TrendAndKriging(job.setup, responses, until=0.05)
        )
        surrogate, errors = self._converge(strategy, budget)
        status, seconds = responses.status, self._solves.seconds
        job.warn(status.warnings())
        if surrogate:
            self._write(strategy, surrogate, errors)
            if errors[0].error > self._accuracy:
                job.warn([self._shortfall(errors[0], cure * (not status.failures))])
        if status.failures:
            raise failure_of(status, self._joint, responses.xi)
        self._solves.report(1.0)
        return steps_of(status, self._solves.solver_metadata), seconds

    def _converge(
        self, strategy: Strategy, budget: int
    ) -> tuple[Interpolant | None, list[QuantityError]]:
        responses, status = self._responses, self._responses.status
        points, expected = strategy.next_points(budget), 0.0
        while True:
            count = status.count + len(points)
            expected = expected or (count if len(self._active) == 1 else 8 * count)
            responses.add(points, until=_ALMOST * min(1.0, count / expected))
            if status.is_hopeless:
                return None, []
            surrogate, earlier = strategy.fit()
            errors = responses.errors(surrogate)
            points = points[:0]
            if count < budget and not (status.failures or strategy.is_exact):
                points = strategy.next_points(budget - count)
            if not len(points) or (earlier and errors[0].error <= self._accuracy):
                self._solves.report()
                surrogate = strategy.polished(surrogate)
                errors = self._confirmed(surrogate, earlier, strategy.is_exact)
                if not len(points) or errors[0].error <= self._accuracy:
                    return surrogate, errors
            error = errors[0].error
            if earlier:
                _log.info(f"{counted(count, 'solve')}: the error is about {percent(error)}")
            # The error falls about as fast as the solves grow.
            expected = min(budget, max(count * error / self._accuracy, count + len(points)))

    def _confirmed(
        self, surrogate: Interpolant, earlier: Interpolant | None, is_exact: bool
    ) -> list[QuantityError]:
        """The larger of what cross-validation finds, and of what the latest solves have changed."""
        found = self._responses.errors(surrogate, in_all_frames=True)
        if is_exact:
            return [dataclasses.replace(each, error=0.0) for each in found]
        if earlier:
            found += self._responses.changes(surrogate, earlier)
        return sorted(found, key=lambda each: -each.error)

    def _budget(self) -> tuple[int, str]:
        """How many solves there may be, and how to get more."""
        setup, folder = self._job.setup, self._job.folder
        frame, terms = 8 * values_in(setup.at_rest), len(self._joint.variables) + 1
        kept = sum(file.stat().st_size for file in self._job.checkpoints.folder.iterdir())
        room = shutil.disk_usage(folder).free + kept - setup.result_size()
        less = "Store less with output.fields and output.frames."
        limits = {
            "Raise uq.max_solves, or store only what you need with output.fields.": float(
                setup.case.uq.max_solves
            ),
            f"The disk has no room for more solves. {less}": (
                0.8 * room / (frame * (setup.case.output.frames + 1)) - terms
            ),
            f"The memory has no room for more solves. {less}": (
                machine_memory() / (_COPIES_OF_A_FRAME * frame) - terms
            ),
        }
        cure = min(limits, key=limits.__getitem__)
        return max(FEWEST_SOLVES, int(limits[cure])), cure

    def _write(
        self, strategy: Strategy, surrogate: Interpolant, errors: list[QuantityError]
    ) -> None:
        responses = self._responses
        metadata = {
            "surrogate": strategy.name,
            "order": int(responses.has_trend),
            "samples": responses.status.count,
            "estimated_error": errors[0].error,
            "errors": _rows(errors),
        }
        self._solves.save()  # the last checkpoint, so that none holds a part of the frames
        self._job.describe(surrogate, metadata)
        for observation in responses.observations(surrogate):
            self._job.add(observation)
            self._solves.report()

    def _shortfall(self, worst: QuantityError, cure: str) -> Diagnostic:
        return Diagnostic(
            "accuracy_not_reached",
            "uq.accuracy",
            f"After {counted(self._responses.status.count, 'solve')} the error is about "
            f"{percent(worst.error)}, in the {worst.statistic} of {worst.name}, and "
            f"uq.accuracy asks for {percent(self._accuracy)}. {cure}".strip(),
        )


def _rows(errors: Iterable[QuantityError]) -> list[dict[str, Any]]:
    """For the summary. `errors` has the largest first."""
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for each in errors:
        row = rows.setdefault((each.name, each.part), {"name": each.name, "in": each.part})
        row.setdefault(each.statistic, each.error)
    return list(rows.values())
