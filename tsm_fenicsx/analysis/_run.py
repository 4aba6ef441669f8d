"""Runs a case by its method, and then its limit states, into a result folder."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

from tsm_fenicsx.analysis._job import Job
from tsm_fenicsx.analysis._progress import Reporter, within
from tsm_fenicsx.analysis.auto._method import to_accuracy
from tsm_fenicsx.analysis.sampling._method import sample
from tsm_fenicsx.analysis.taylor._method import expand
from tsm_fenicsx.case._case import Case
from tsm_fenicsx.common._errors import RunError
from tsm_fenicsx.common._parallel import collective
from tsm_fenicsx.common._per_rank import Team

# From the job, the ranks and the progress to the run's metadata and its seconds of solving.
METHODS = {"taylor": expand, "monte_carlo": sample, "collocation": sample, "auto": to_accuracy}


@contextlib.contextmanager
def running(
    case: Case,
    folder: Path,
    overwrite: bool,
    resume: bool,
    progress: Reporter,
    comm: MPI.Intracomm,
) -> Iterator[None]:
    """Collective. Within it, the result is complete and its folder still locked."""
    started = time.process_time()
    team = Team(comm)
    job = collective(comm, lambda: team.lead(lambda: Job(case, folder, overwrite, resume)))
    try:
        if not comm.bcast(job and job.is_done):
            work = _with_limit_states if case._file.limit_state else _statistics
            metadata, stepping = work(case, job, team, progress)
            spent = comm.allreduce(time.process_time() - started)
            collective(comm, lambda: job.finish(metadata, stepping, spent) if job else None)
    except BaseException as error:
        if job:
            job.abandon(error)
        raise
    else:
        yield
    finally:
        if job:
            job.release()


def _statistics(
    case: Case, job: Job | None, team: Team, progress: Reporter
) -> tuple[dict[str, Any], float]:
    method = case._file.uq.method
    method = method if case._file.random or method == "auto" else "taylor"
    return METHODS[method](job, team, progress)


def _with_limit_states(
    case: Case, job: Job | None, team: Team, progress: Reporter
) -> tuple[dict[str, Any], float]:
    """The limit states run even if a collapse has ended the statistics: they count collapses."""
    from tsm_fenicsx.analysis.reliability._method import assess  # SciPy's optimisers load slowly

    comm = team.comm
    split, stepping = 0.5 if case._file.is_sampled else 0.05, 0.0
    if done := comm.bcast(job and job.resumed and job.resumed.about.get("statistics")):
        collective(comm, lambda: job.go_on_from(done, comm.size) if job else None)
    else:
        try:
            metadata, stepping = _statistics(case, job, team, within(progress, 0.0, split))
            done = {"metadata": metadata}
        except RunError as error:
            if not comm.bcast(job and job.has_started):
                raise
            done = {"error": str(error)}
    if job:
        job.add_stepping(stepping)
    stepping = assess(job, comm, within(progress, split, 1.0), done)
    if "error" in done:
        raise RunError(f"{done['error']} The limit states are done: see summary.json.")
    return done["metadata"], stepping
