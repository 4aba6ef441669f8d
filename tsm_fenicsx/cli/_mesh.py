"""`tsm mesh`."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

from tsm_fenicsx.case._file import existing_spelling
from tsm_fenicsx.case._mesh_table import MeshTable
from tsm_fenicsx.cli._output import say
from tsm_fenicsx.common._parallel import on_root
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.io._mesh_files import read_mesh
from tsm_fenicsx.mesh._summary import summary_of

_COUNTS = ("cells", "facets", "nodes")


def execute(options: argparse.Namespace) -> None:
    table = MeshTable(file=str(existing_spelling(Path(), options.file)))
    if summary := on_root(MPI.COMM_WORLD, lambda: summary_of(read_mesh(table).whole())):
        for warning in summary["warnings"]:
            say(f"warning: {warning}", sys.stderr)
        say(json.dumps(summary, indent=2) if options.json else "\n".join(_lines(summary)))


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    measure, of_facets = ("volume", "area") if summary["dimension"] == 3 else ("area", "length")
    yield f"cells   {summary['cells']:,} ({summary['kind']})"
    yield f"nodes   {summary['nodes']:,}"
    yield f"extent  {_extent(summary)}"
    yield f"{measure:6}  {summary['volume']:.6g}"
    if summary["unit"]:
        yield f"unit    {summary['unit']:g} m, as the file declares"
    if not (regions := summary["regions"]):
        yield "\nNo regions. Select by a plane, a box or the nearest node."
        return
    width = max(map(len, ["region", *regions]))
    yield f"\n{'region':{width}}{''.join(f'{key:>11}' for key in _COUNTS)}{of_facets:>13}  extent"
    for name, region in regions.items():
        counts = "".join(f"{region[key]:11,}" for key in _COUNTS)
        area = "" if region["area"] is None else f"{region['area']:.6g}"
        yield f"{name:{width}}{counts}{area:>13}  {_extent(region)}"


def _extent(part: dict[str, Any]) -> str:
    if part["min"] is None:
        return "not on the body"
    return f"{coordinates(part['min'])} to {coordinates(part['max'])}"
