"""The `tsm` command. It imports nothing heavy before its arguments are known to be right."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import Any

import tsm_fenicsx
from tsm_fenicsx.cli._heap import keep_freed_memory
from tsm_fenicsx.common._libraries import MissingLibrary, explaining_missing_libraries
from tsm_fenicsx.common._threads import start_with_one_thread

_SHARED: dict[str, dict[str, Any]] = {
    "case": {"metavar": "CASE", "help": "the case file"},
    "folder": {"metavar": "DIR", "help": "a result folder"},
    "--out": {"metavar": "DIR", "required": True, "help": "the folder for the new result"},
    "--set": {
        "metavar": "KEY=VALUE",
        "action": "append",
        "default": [],
        "dest": "settings",
        "help": "change a key of the case, as in random.stiffness.std=0.05; may be repeated",
    },
    "--overwrite": {"action": "store_true", "help": "replace an earlier result there"},
    "--json": {"action": "store_true", "help": "print JSON"},
}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    start_with_one_thread()
    keep_freed_memory()
    # MPICH waits by spinning, which is a hundred times slower with more ranks than cores.
    if int(os.environ.get("MPI_LOCALNRANKS", 1)) > (os.cpu_count() or 1):
        os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")

    try:
        with explaining_missing_libraries():
            from tsm_fenicsx.cli._commands import execute
    except MissingLibrary as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return execute(options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tsm",
        description="The scatter of forces, stresses and damage, from one run.",
        epilog="Exit status: 0 done, 2 bad input, 1 the run failed.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=str(tsm_fenicsx.__version__))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *arguments: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for argument in arguments:
            added.add_argument(argument, **_SHARED[argument])
        return added

    init = command("init", "write a case to start from")
    source = init.add_mutually_exclusive_group()
    source.add_argument("example", metavar="EXAMPLE", nargs="?", help="without one, all are listed")
    source.add_argument(
        "--from", metavar="MODEL.inp", dest="deck", help="an Abaqus or CalculiX deck"
    )
    init.add_argument(
        "--dialect",
        type=str.lower,
        choices=("abaqus", "calculix"),
        help="whose rules the deck follows; by default what it shows itself to be, else calculix",
    )
    init.add_argument("--out", metavar="DIR", default=".", help="where case.toml goes")

    mesh = command("mesh", "show the cells, nodes and regions of a mesh file", "--json")
    mesh.add_argument(
        "file", metavar="FILE", help="a .msh, .inp, .med, .unv, .bdf, .xdmf, .geo or .step file"
    )

    command("check", "check a case, and say what it needs", "case", "--set")

    run = command(
        "run", "solve a case (also under mpirun)", "case", "--out", "--set", "--overwrite"
    )
    run.add_argument("--resume", action="store_true", help="go on from the checkpoint in DIR")
    run.add_argument("--verify", action="store_true", help="estimate the error afterwards")
    run.add_argument("--report", action="store_true", help="write report.html afterwards")

    fit = command(
        "fit", "parameters and scatter from test curves", "case", "--out", "--set", "--overwrite"
    )
    fit.add_argument("--resume", action="store_true", help="keep the specimens that DIR has fitted")

    command("report", "summarise a result, and write report.html and its pictures", "folder")
    command(
        "stats", "other distributions, with no new solve", "folder", "--out", "--set", "--overwrite"
    )
    command("verify", "estimate how far to trust a result", "folder", "--json")

    compare = command(
        "compare", "errors and cost of one result against another", "folder", "--json"
    )
    compare.add_argument("reference", metavar="DIR2", help="the result to measure it against")
    compare.add_argument("--out", metavar="DIR3", help="where the figures go")
    return parser
