"""A run by Monte Carlo or collocation."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tsm_fenicsx.analysis._job import Job, writing_to
from tsm_fenicsx.analysis._progress import Reporter
from tsm_fenicsx.analysis.sampling._collector import Collector
from tsm_fenicsx.analysis.sampling._plan import plan_of
from tsm_fenicsx.analysis.sampling._pool import SamplePool
from tsm_fenicsx.analysis.sampling._sparse_grid_check import SparseGridCheck
from tsm_fenicsx.analysis.sampling._status import SampleStatus, failure_of, steps_of
from tsm_fenicsx.common._errors import Diagnostic
from tsm_fenicsx.common._parallel import collective, on_root
from tsm_fenicsx.common._per_rank import Team
from tsm_fenicsx.results.quantities._observation import FIELD, LINE, Observation
from tsm_fenicsx.results.storage._checkpoint import KEPT_SAMPLES, RESUME, State
from tsm_fenicsx.uq.designs._monte_carlo import replicate_size
from tsm_fenicsx.uq.surrogates._ensemble import Samples
from tsm_fenicsx.uq.surrogates._matching import matching_warnings


def sample(job: Job | None, team: Team, progress: Reporter) -> tuple[dict[str, Any], float]:
    """Collective. Rank 0 gets the run's final metadata, and the time spent solving."""
    comm = team.comm
    run = on_root(comm, lambda: job and _SampledRun(job))

    def on_run[T](step: Callable[[_SampledRun], T]) -> T | None:
        return collective(comm, lambda: step(run) if run else None)

    pool = SamplePool(comm, job.setup if job else None)
    on_run(lambda run: run.start(pool.solver.metadata(), comm.size))
    with pool.scratch(*comm.bcast(run and run.starting_point())) as scratch:
        collector = on_run(lambda run: run.prepare(scratch))

        def report(done: float) -> None:
            if progress:
                progress(done)
            if run:
                run.save_if_due()

        try:
            pool.solve(run.plan.xi if run else None, collector, report)
        except KeyboardInterrupt as stop:
            raise KeyboardInterrupt(comm.bcast(on_run(_SampledRun.salvage))) from stop
        return on_run(_SampledRun.conclude) or ({}, 0.0)


class _SampledRun:
    """The part that runs on rank 0."""

    def __init__(self, job: Job) -> None:
        self._job, self.plan = job, plan_of(job.setup)
        self._kept = job.folder / KEPT_SAMPLES
        self._earlier: SampleStatus | None = None
        if job.resumed:
            with job.checkpoints.reading():
                self._earlier = status = SampleStatus.restored(job.resumed.about["samples"])
                if not np.allclose(
                    job.resumed.arrays["xi"], self.plan.xi[: status.count], atol=1e-12
                ):
                    raise ValueError("this installation draws other samples from the seed")
                last = (len(status.times) - 1) * len(self.plan.xi) + status.count
                if self._kept.stat().st_size < 8 * last * status.kept:
                    raise ValueError(f"{KEPT_SAMPLES} is cut short")
        self._saved = self._earlier.count if self._earlier else 0

    def start(self, metadata: dict[str, Any], ranks: int) -> None:
        self._metadata = metadata
        self._job.start(self.plan.ensemble, metadata | self.plan.metadata, ranks)

    def starting_point(self) -> tuple[Path, int]:
        """The result folder, and the first sample to solve."""
        return self._job.folder, self._saved

    def prepare(self, scratch: Path) -> Collector:
        setup, plan, self._sums = self._job.setup, self.plan, scratch / "sums.bin"
        with writing_to(self._job.folder):
            self._kept.parent.mkdir(exist_ok=True)
            if self._earlier:
                self._job.checkpoints.extract(self._sums)
            files = self._sums, self._kept
            collector = Collector(setup, plan.estimator, len(plan.xi), files, self._earlier)
        self._collector, self._status = collector, collector.status
        self._started = time.perf_counter()
        lacking = {
            key.kind for key, end in collector.packing.ends.items() if end > collector.status.kept
        }
        lacking &= {LINE, FIELD} if setup.fields else {LINE}
        if setup.case.output.needs_samples and lacking:
            parts = " and ".join(f"{kind}s" for kind in sorted(lacking))
            self._job.warn(
                [
                    Diagnostic(
                        "left_out",
                        "output",
                        f"The {parts} get no quantiles, probabilities or von Mises stress, since "
                        "the samples would not fit in memory or on disk. Store less with "
                        "output.fields and output.frames, or take fewer samples.",
                    )
                ]
            )
        return collector

    def save_if_due(self) -> None:
        if self._job.checkpoints.due:
            self._save()

    def conclude(self) -> tuple[dict[str, Any], float]:
        status, seconds = self._status, time.perf_counter() - self._started
        if not status.is_hopeless:
            self._write()
        if status.first_failure:
            raise failure_of(status, self.plan.ensemble.joint, self.plan.xi)
        return steps_of(status, self._metadata), seconds

    def salvage(self) -> str:
        """After Ctrl-C. The first Monte Carlo samples are a fair, smaller set of their own."""
        status, uq = self._status, self._job.setup.case.uq
        stopped = f"Interrupted after {status.count:,} of {len(self.plan.xi):,} samples."
        if not self._collector.is_whole:
            return f"{stopped} {RESUME}"
        self._save()
        enough = status.count >= 2 * replicate_size(uq.design, uq.samples)
        if uq.method != "monte_carlo" or not enough or status.failures:
            return f"{stopped} {RESUME}"
        fewer = Samples(self.plan.ensemble.joint, self.plan.xi[: status.count])
        self._job.describe(fewer, {"samples": status.count})
        self._write()
        return f"{stopped} The statistics of those are kept. {RESUME}"

    def _save(self) -> None:
        if (count := self._status.count) > self._saved:
            state = State({"samples": vars(self._status)}, {"xi": self.plan.xi[:count]})
            self._job.save(state, time.perf_counter() - self._started, self._sums)
            self._saved = count

    def _write(self) -> None:
        check = SparseGridCheck(self._job.setup.mesh.points[:])
        with self._job.postprocessing() as writer:
            for now, moments, values in self._collector.frames():
                given = {key: each.by_suffix() for key, each in moments.items()}
                writer.add(Observation(now, values, given))
                check.see(moments)
        self._job.warn(self._status.warnings())
        if "grid" in self.plan.metadata:
            self._job.warn(matching_warnings(self.plan.ensemble.joint))
        if self.plan.metadata.get("grid") == "sparse":
            self._job.warn(check.warnings(self.plan.metadata["points"]))
