"""`tsm check`: all that a run does before its first step, and what the rest will need."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

from tsm_fenicsx.analysis._evaluation import Evaluator
from tsm_fenicsx.analysis._job import critical_step_in_words
from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.analysis.auto._method import check_possible
from tsm_fenicsx.analysis.sampling._plan import Plan, plan_of
from tsm_fenicsx.case._loads import MomentTable
from tsm_fenicsx.case._unit_system import SI, symbols_of
from tsm_fenicsx.cli._needs import disk_needed, memory_taken, memory_to_come, shortages
from tsm_fenicsx.cli._options import case_of
from tsm_fenicsx.cli._output import say
from tsm_fenicsx.common._parallel import collective, on_root
from tsm_fenicsx.common._text import coordinates, counted, in_bytes, percent
from tsm_fenicsx.model._checks import unseen_curves


def execute(options: argparse.Namespace) -> None:
    world, case = MPI.COMM_WORLD, case_of(options)
    sampled = case._file.is_sampled
    setup = on_root(world, lambda: Setup(case))
    plan = on_root(world, lambda: _plan(setup) if setup and sampled else None)
    # The ranks share the mesh of a Taylor run. Each solves whole samples on a mesh of its own.
    comm, own = (MPI.COMM_SELF, world.bcast(setup)) if sampled else (world, setup)
    solver = collective(world, lambda: Evaluator(comm, own, Path()).solver(order=None))
    metadata, (taken, peak) = solver.metadata(), world.allreduce(memory_taken())
    taken += world.allreduce(solver.memory_to_come())
    if not setup:
        return

    memory, disk = (
        max(peak, taken + memory_to_come(setup, plan)),
        disk_needed(setup, plan, metadata),
    )
    warnings = [*setup.warnings, *unseen_curves(setup.case, metadata.get("time_step"))]
    for warning in (*warnings, *shortages(memory, sum(disk))):
        say(f"warning: {warning}", sys.stderr)
    scratch = f", and up to {in_bytes(disk[1])} more while it runs" if disk[1] else ""
    rows = [
        *_model_rows(setup, SI if case._in_si else setup.case.units),
        *_method_rows(setup, plan),
        ("Time step", _steps(metadata, sampled)),
        ("Memory", f"about {in_bytes(memory)} on {counted(world.size, 'rank')}"),
        ("Disk", f"about {in_bytes(disk[0])}{scratch}"),
    ]
    say(f"{case._source} is ready to run.\n")
    for label, text in rows:
        say(f"  {label:13} {text}")


def _plan(setup: Setup) -> Plan | None:
    """An automatic run has none beforehand."""
    if setup.case.uq.method != "auto":
        return plan_of(setup)
    check_possible(setup)
    return None


def _model_rows(setup: Setup, system: str | None) -> Iterator[tuple[str, str]]:
    case, mesh = setup.case, setup.mesh
    length, force = (f" {symbols_of(system)[unit]}" if system else "" for unit in ("m", "N"))
    plane = f", plane {case.mesh.plane}".replace("plane axi", "axi") if case.mesh.plane else ""
    cells = f"{counted(len(mesh.cells), 'cell')} ({mesh.label}{plane})"
    yield "Mesh", f"{cells}, {counted(len(mesh.points), 'node')}"
    low, high = mesh.bounds
    yield "", f"from {coordinates(low)} to {coordinates(high)}{length}"
    for entry, load in zip(case.loads, setup.model.loads, strict=True):
        if load.is_force and not isinstance(entry, MomentTable):
            total = load.amplitude.sum(axis=0)
            total[abs(total) < 1e-9 * abs(load.amplitude).sum()] = 0.0
            resultant = f"({', '.join(f'{x:.5g}' for x in total)}){force}"
            nodes = counted(len(load.amplitude), "node")
            yield "Force", f"{entry.name or case.key_of(entry)}: {resultant} in all, on {nodes}"


def _method_rows(setup: Setup, plan: Plan | None) -> Iterator[tuple[str, str]]:
    inputs, directions = setup.model.inputs, setup.model.directions
    variables = counted(len(inputs.variables), "variable")
    if plan:
        yield "Method", f"{setup.case.uq.method}: {counted(len(plan.xi), 'solve')} for {variables}"
    elif setup.case.is_sampled:
        uq = setup.case.uq
        most = counted(uq.max_solves, "solve")
        yield "Method", f"auto: to {percent(uq.accuracy_asked)} in up to {most}, for {variables}"
    elif directions.order:
        terms = counted(len(directions.exponents), "term")
        yield "Method", f"taylor: {terms} of order {setup.case.uq.order} in {variables}"
    else:
        yield "Method", "deterministic"
    for state in setup.case.limit_state:
        yield "Limit state", f"{state.name}: {state.when.text}, in up to {state.max_solves} solves"
    for name, field in inputs.metadata().get("random_fields", {}).items():
        modes = counted(field["modes"], "mode")
        yield "Random field", f"{name}: {modes}, with {field['captured']:.1%} of its variance"


def _steps(metadata: dict[str, Any], sampled: bool) -> str:
    if "time_step" not in metadata:
        return (
            f"chosen as the run goes, for a tolerance of {metadata['tolerance']:g} "
            f"(quasi-static, with {metadata['linear_solver']})"
        )
    steps = counted(metadata["steps"], "step") + " a solve" * sampled
    return f"{metadata['time_step']:.4g}, in {steps} ({critical_step_in_words(metadata)})"
