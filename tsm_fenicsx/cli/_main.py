"""The `tsm` command. It imports nothing heavy before its arguments are known to be right."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

import tsm_fenicsx


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    # The ranks are the parallelism. Threads in BLAS would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")

    from tsm_fenicsx.cli._commands import execute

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

    run = commands.add_parser("run", help="solve a case (also under mpirun)", allow_abbrev=False)
    run.add_argument("case", metavar="CASE", help="the case file")
    run.add_argument("--out", metavar="DIR", required=True, help="the result folder")
    run.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        dest="settings",
        help="change a key of the case, as in random.stiffness.std=0.05; may be repeated",
    )
    run.add_argument("--overwrite", action="store_true", help="replace an earlier result in DIR")
    run.add_argument("--report", action="store_true", help="draw the pictures afterwards")

    report = commands.add_parser("report", help="summarise a result and draw its pictures")
    report.add_argument("folder", metavar="DIR", help="the result folder")
    return parser
