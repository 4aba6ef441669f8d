"""The limit states of a run, once its statistics are written."""

import logging
from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.special import ndtr, ndtri

from tsm_fenicsx.analysis._input_point import described
from tsm_fenicsx.analysis._job import Job
from tsm_fenicsx.analysis._progress import Reporter
from tsm_fenicsx.analysis.reliability._design_points import DesignPointSearch
from tsm_fenicsx.analysis.reliability._importance import Z_95, combined, sample_by_importance
from tsm_fenicsx.analysis.reliability._margin import Margin
from tsm_fenicsx.analysis.sampling._solve_log import SolveLog, directed
from tsm_fenicsx.analysis.sampling._status import SampleStatus
from tsm_fenicsx.common._errors import Diagnostic
from tsm_fenicsx.common._text import counted, percent

_log = logging.getLogger("tsm_fenicsx")


def assess(
    job: Job | None, comm: MPI.Intracomm, progress: Reporter, statistics: dict[str, Any]
) -> float:
    """Collective. `statistics` says how those went, for checkpoints. Gives the seconds taken."""

    def each_in_turn(job: Job, log: SolveLog) -> float:
        log.about = {"statistics": statistics | job.milestone()}
        resumed = job.resumed and job.resumed.about
        if resumed and "statistics" in resumed:
            log.open(resumed["solves"])
        else:
            log.save()  # first, since an earlier checkpoint counts on the log's file
            log.open([])
        count, found = len(job.setup.case.limit_state), []
        for index in range(count):
            assessment = _Assessment(job, index, log, (index / count, (index + 1) / count))
            found.append(assessment.figures)
            job.warn(assessment.warnings())
            with job.postprocessing() as writer:
                writer.add_key_results(limit_states=found)
        log.report(1.0)
        return log.seconds

    return directed(job, comm, progress, each_in_turn) or 0.0


class _Assessment:
    def __init__(self, job: Job, index: int, log: SolveLog, span: tuple[float, float]) -> None:
        setup = job.setup
        self._state, self._key = setup.case.limit_state[index], f"limit_state.{index}"
        self._margin = margin = Margin(setup, self._state, log, span)
        self._search = search = DesignPointSearch(margin, seed := setup.case.uq.seed)
        _log.info(f"The limit state {self._state.name!r}: up to {margin.budget} solves")
        search.run()
        batches = []
        if search.points or search.origin_fails:
            batches = sample_by_importance(margin, search, self._state.accuracy, seed)

        fails, inputs = margin.values < 0, setup.model.inputs
        points = [
            dict(zip(inputs.joint.names, inputs.physical(xi).tolist(), strict=True))
            for point in search.points * bool(fails.any())
            for xi in inputs.joint.from_normal(point.z[None])
        ]
        if not (batches and fails.any()):
            probability, interval = search.upper_bound, [0.0, search.upper_bound]
        elif fails.all():
            probability, interval = 1.0, [max(0.0, 1 - 3 / len(fails)), 1.0]
        else:
            probability, interval = self._with_interval(*combined(batches))
        beta = search.points[0].beta if points else -ndtri(min(probability, 1 - 1 / len(fails)))
        means = inputs.physical(np.zeros(len(inputs.joint.names)))
        self.figures: dict[str, Any] = {
            "name": self._state.name,
            "when": self._state.when.text,
            "probability": probability,
            "upper_bound": not interval[0] and not fails.all(),
            "interval": interval,
            "beta": float(beta),
            "design_point": points[0] if points else None,
            "means": dict(zip(inputs.joint.names, means.tolist(), strict=True)),
            "importance": self._importance() if points else {},
            "other_design_points": [
                {"beta": point.beta, "design_point": values}
                for point, values in zip(search.points[1:], points[1:], strict=False)
            ],
            "solves": margin.solves,
            "collapses": len(margin.breakdowns),
        }

    def warnings(self) -> Iterator[Diagnostic]:
        margin, figures, name = self._margin, self.figures, repr(self._state.name)
        # The search also goes to points that are too unlikely to matter.
        reach = (max(figures["beta"], 0) + 1) ** 2 + 1.5 * (margin.dimensions - 1)
        status = SampleStatus(kept=0)
        for z, outcome in margin.outcomes:
            if z @ z <= reach:
                status.add(outcome)
        for each in status.warnings():
            yield Diagnostic(each.code, each.key, f"Limit state {name}: {each}")
        if margin.fails_at_rest:
            yield Diagnostic(
                "fails_at_rest",
                f"{self._key}.when",
                f"The limit state {name} holds at time 0, before any load, and it fails if it "
                "holds in any frame. Check its < or >, and the sign of its limit.",
            )
        if likely := [(z @ z, z, why) for z, why in margin.breakdowns if z @ z <= reach]:
            _, z, why = min(likely, key=lambda each: each[0])
            where = described(margin.joint, margin.joint.from_normal(z[None])[0])
            yield Diagnostic(
                "collapse",
                self._key,
                f"For the limit state {name}, {counted(len(margin.breakdowns), 'point')} could "
                f"not be solved, and count as failures. The likeliest is at {where}. {why}",
            )
        low, high = figures["interval"]
        width = (high - low) / (2 * figures["probability"])
        if not figures["upper_bound"] and width > 1.1 * self._state.accuracy:
            yield Diagnostic(
                "wide_interval",
                f"{self._key}.max_solves",
                f"After {counted(margin.solves, 'solve')}, the probability of {name} is known to "
                f"±{percent(width)} only. For more, raise {self._key}.max_solves.",
            )

    def _with_interval(self, probability: float, error: float) -> tuple[float, list[float]]:
        if probability <= 0:  # the corrections have outweighed the surrogate
            first_order = sum(ndtr(-point.beta) for point in self._search.points)
            probability = float(first_order or 1 / len(self._margin.values))
        # In the logarithm, since the estimates of a small probability are skewed.
        factor = float(np.exp(min(Z_95 * error / probability, 10.0)))
        probability = min(probability, 1.0)
        return probability, [probability / factor, min(probability * factor, 1.0)]

    def _importance(self) -> dict[str, float]:
        """FORM's importance factors: each input's α²."""
        joint, alpha = self._margin.joint, self._search.points[0].alpha
        return {name: float(np.square(alpha[own]).sum()) for name, own in joint.inputs.items()}
