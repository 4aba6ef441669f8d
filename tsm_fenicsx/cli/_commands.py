"""What the commands do, and how they end. Only rank 0 speaks."""

import argparse
import sys
import traceback
from typing import Any

from mpi4py import MPI

import tsm_fenicsx as tsm
from tsm_fenicsx._errors import InputError, RunError
from tsm_fenicsx._parallel import on_root, together
from tsm_fenicsx.case._overrides import parse_setting
from tsm_fenicsx.cli._output import write_line
from tsm_fenicsx.cli._progress import run_progress

_WORLD = MPI.COMM_WORLD


def execute(options: argparse.Namespace) -> int:
    """Returns the exit status."""
    try:
        {"run": _run, "report": _report}[options.command](options)
    except (InputError, RunError) as error:
        _say(f"error: {error}", sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as stop:
        _say(str(stop) or "Interrupted.", sys.stderr)
        if not stop.args:  # not one that the ranks agreed on
            _end_all_ranks()
        return 1
    except Exception:
        traceback.print_exc()
        _end_all_ranks()
        return 1
    return 0


def _run(options: argparse.Namespace) -> None:
    overrides: dict[str, Any] = {}
    for key, value in map(parse_setting, options.settings):
        overrides.pop(key, None)  # so that they apply in the order given
        overrides[key] = value
    if not options.out:
        raise InputError("--out is empty. Give a folder for the result.")
    case = together(_WORLD, lambda: tsm.Case.load(options.case, overrides))
    with run_progress(speak=_WORLD.rank == 0) as progress:
        result = tsm.run(case, options.out, overwrite=options.overwrite, progress=progress)
    _say(str(result), sys.stdout)
    if options.report:
        on_root(_WORLD, lambda: _draw(result))


def _report(options: argparse.Namespace) -> None:
    result = together(_WORLD, lambda: tsm.Result.open(options.folder))
    _say(str(result), sys.stdout)
    on_root(_WORLD, lambda: _draw(result))


def _draw(result: "tsm.Result") -> None:
    from tsm_fenicsx.report._pictures import write_pictures

    paths = write_pictures(result._stored)
    listed = "\n".join(f"  {path}" for path in paths)
    _say(f"\nPictures:\n{listed}" if paths else "\nNo fields or reactions to draw.", sys.stdout)


def _say(text: str, stream: Any) -> None:
    if _WORLD.rank == 0:
        write_line(text, stream)


def _end_all_ranks() -> None:
    """The others may be waiting for this one."""
    if _WORLD.size > 1:
        _WORLD.Abort(1)
