"""The size of a result folder, before it is written."""

import math
import shutil
from pathlib import Path

from tsm_fenicsx.case._schema import CaseFile
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.common._rows import size_of
from tsm_fenicsx.common._text import in_bytes
from tsm_fenicsx.mesh._mesh import MeshView
from tsm_fenicsx.results.quantities._observation import FIELD, HISTORY, LINE, Observation

# In bytes, from benchmarks/needs.py.
_BINARY, _TEXT = 8, 19  # a number
_PACKED_COORDINATE, _PACKED_INDEX = 4.0, 1.5  # in the mesh that each .vtu file holds
_PATH_FRAMES, _PATH_POINTS = 12, 45
_HEADERS = 3000  # of a frame's files
_PLACE_COLUMNS = 8  # of a line


def result_size(
    case: CaseFile, mesh: MeshView, at_rest: Observation, fields: list[str], members: int
) -> float:
    """`members` is the number of terms or samples."""
    output, sampled = case.output, case.is_sampled
    statistics = 2 + len(output.quantiles) + bool(output.xi)
    statistics += (
        2 * (case.uq.method == "monte_carlo") if sampled else output.sobol * len(case.random)
    )
    frame = float(_HEADERS)
    for key, values in at_rest.values.items():
        if not key.is_stored(fields):
            continue
        _, places, size = values.shape
        columns = statistics * (size + (output.mises and key.field == "stress")) + 2 * (size > 1)
        columns += _PLACE_COLUMNS * (key.kind == LINE and key.field == "u")
        frame += places * columns * (_BINARY if key.kind == FIELD else _TEXT)
        if key.kind == HISTORY or not sampled:
            as_text = key.kind == HISTORY and not sampled
            frame += places * size * members * (_TEXT if as_text else _BINARY)
    if fields:
        frame += _PACKED_COORDINATE * size_of(mesh.points) + _PACKED_INDEX * size_of(mesh.cells)
    the_mesh = _BINARY * (4 * len(mesh.points) + size_of(mesh.cells) + len(mesh.cells))
    # The self-checks follow some points through some frames.
    paths = min(output.frames + 1, _PATH_FRAMES) * _PATH_POINTS * (2 * mesh.dim + 1) * _BINARY
    local_terms = min(members, math.comb(len(case.random) + case.uq.order, case.uq.order))
    paths *= local_terms * (members > 1 and not sampled)
    return (output.frames + 1) * frame + the_mesh + paths


def values_in(observation: Observation) -> int:
    """Of one term or sample."""
    return sum(math.prod(values.shape[1:]) for values in observation.values.values())


def check_room(folder: Path, size: float) -> None:
    """An earlier result in the folder gives up its room."""
    disk = next(each for each in (folder.absolute(), *folder.absolute().parents) if each.exists())
    usage = shutil.disk_usage(disk)
    if usage.total and size > usage.free:  # some network drives report no size
        room = usage.free + sum(file.lstat().st_size for file in folder.rglob("*"))
        if size > room:
            raise InputError(
                f"output: The result needs about {in_bytes(size)}, and {disk} has room for "
                f"{in_bytes(room)}. Store less with output.frames and output.fields, or choose "
                "another folder."
            )
