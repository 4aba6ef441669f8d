"""A run by Taylor terms, on a mesh that the ranks share."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from tsm_fenicsx.analysis._evaluation import Evaluator
from tsm_fenicsx.analysis._job import Job, writing_to
from tsm_fenicsx.analysis._progress import Reporter
from tsm_fenicsx.analysis.taylor._checks import SelfChecks
from tsm_fenicsx.analysis.taylor._slice_checks import SliceChecks
from tsm_fenicsx.common._errors import RunError
from tsm_fenicsx.common._parallel import collective
from tsm_fenicsx.common._per_rank import PerRank, Team
from tsm_fenicsx.results._field_writer import FieldWriter
from tsm_fenicsx.results.quantities._observation import ON_NODES
from tsm_fenicsx.results.quantities._slices import FrameSlice, rows_of
from tsm_fenicsx.results.storage._checkpoint import RESUME, State
from tsm_fenicsx.solvers._snapshot import Snapshot, streamed
from tsm_fenicsx.uq.surrogates._polynomial import TaylorBasis


def expand(job: Job | None, team: Team, progress: Reporter) -> tuple[dict[str, Any], float]:
    """Collective. Gives the run's final metadata, and the time spent in steps."""
    checks: SelfChecks  # on rank 0
    comm = team.comm

    def on_job(step: Callable[[Job], object]) -> None:
        collective(comm, lambda: team.lead(lambda: job and step(job)))

    def report(done: float) -> None:
        try:
            collective(comm, lambda: progress and progress(done))
        except KeyboardInterrupt as stop:
            save()
            raise KeyboardInterrupt(f"Interrupted at {done:.0%}. {RESUME}") from stop
        if comm.bcast(job and job.checkpoints.due):
            save()

    def save() -> None:
        snapshots.own.update(solver.snapshot())
        on_job(write_checkpoint)
        snapshots.own.clear()

    def write_checkpoint(job: Job) -> None:
        job.save(State({}, streamed(snapshots) | checks.state()), solver.stepping_seconds)

    def start(job: Job) -> None:
        nonlocal checks
        uq, model = job.setup.case.uq, job.setup.model
        corrected = uq.second_order_mean and uq.order == 1
        basis = TaylorBasis(model.inputs.joint, model.directions.exponents, corrected)
        job.start(basis, solver.metadata(), comm.size, writers)
        checkpoint = job.resumed.arrays if job.resumed else {}
        checks = SelfChecks(job.setup, basis, checkpoint, rows, slice_checks)

    def add(job: Job) -> None:
        fields = own.observation
        measured = job.setup.probes.measure(
            rows, [k for k in fields.all_fields if k not in ON_NODES]
        )
        job.warn(checks.see(fields.time))
        job.add(replace(fields, values=measured | fields.values))

    def conclude(job: Job) -> None:
        with writing_to(job.folder):
            job.warn([*warnings, *checks.conclude(job.folder)])

    scratch, stored = comm.bcast(job and (job.checkpoints.folder.absolute(), job.setup.fields))
    evaluator = Evaluator(comm, job.setup if job else None, scratch, team)
    solver = evaluator.solver(order=None)
    own = FrameSlice(team, evaluator.partition)
    rows = partial(rows_of, PerRank(team, own))
    writers = PerRank(team, FieldWriter(team, own))
    slice_checks = PerRank(team, SliceChecks(own, evaluator.model))
    snapshots = PerRank[Snapshot](team, {})
    snapshot = job.resumed.arrays if job and job.resumed else None
    if comm.bcast(bool(snapshot)):
        solver.resume(snapshot)
    on_job(start)
    try:
        for frame in solver.frames(report):
            collective(comm, partial(own.hold, frame, stored))
            del frame  # so that the steps to the next one have its memory
            on_job(add)
            own.release()
    except RunError:
        names = solver.non_finite_fields()
        on_job(Job.end_frames)
        on_job(lambda _: checks.blame_outputs(names))
        raise
    warnings = solver.warnings()
    on_job(Job.end_frames)
    on_job(conclude)
    return solver.metadata(), solver.stepping_seconds
