"""What a run was given, in a form that shows later whether it is still the same."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from tsm_fenicsx.case._schema import TABLES
from tsm_fenicsx.common._errors import unreadable
from tsm_fenicsx.common._rows import Rows, pieces
from tsm_fenicsx.mesh._mesh import MeshView

_FREE = ("output.checkpoint_every",)
_LONGEST_VALUE = 80
_DIGEST = "sha256:"


def fingerprint(tables: Mapping[str, Any], mesh: MeshView) -> dict[str, Any]:
    """Each dotted key with its value. A file counts by what it holds, wherever it lies."""
    return {
        key: _of_mesh(mesh) if key == "mesh.file" else _of_value(key, value)
        for key, value in _flat(tables, "")
        if key not in _FREE and not key.startswith("fit.")
    }


def differences(before: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    for key in {**before, **now}:
        if (old := before.get(key)) == (new := now.get(key)):
            continue
        if _DIGEST in f"{old}{new}":
            yield f"the contents of {key} have changed"
        else:
            shown = ("left out" if value is None else json.dumps(value) for value in (old, new))
            yield "{} was {}, and is now {}".format(key, *shown)


def _flat(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for name, entry in value.items():
            yield from _flat(entry, f"{key}.{name}" if key else name)
    else:
        yield key, value


def _of_value(key: str, value: Any) -> Any:
    path, _, name = re.sub(r"\.\d+", "", key).rpartition(".")
    pattern = TABLES[path].files.get(name) if path in TABLES else None
    if pattern and isinstance(value, str) and (file := re.match(pattern, value)):
        try:
            return _digest([Path(file[0]).read_bytes()], [value[file.end() :].encode()])
        except OSError as error:
            raise unreadable(f"file of {key}", Path(file[0]), error) from None
    text = json.dumps(value, default=str)
    return json.loads(text) if len(text) <= _LONGEST_VALUE else _digest([text.encode()])


def _of_mesh(mesh: MeshView) -> str:
    """As it was read, so that the files that it includes count too."""
    parts: list[Iterable[bytes]] = [_bytes(mesh.points, "<f8"), _bytes(mesh.cells, "<i8")]
    for name, region in sorted(mesh.regions.items()):
        members = (_bytes(each, "<i8") for each in (region.nodes, region.cells))
        parts += [[name.encode(errors="replace")], *members]
    return _digest(*parts)


def _bytes(rows: Rows, dtype: str) -> Iterator[bytes]:
    return (piece.astype(dtype, copy=False).tobytes() for piece in pieces(rows))


def _digest(*parts: Iterable[bytes]) -> str:
    """Each part comes in pieces."""
    digest = hashlib.sha256()
    for index, part in enumerate(parts):
        for piece in chain([b"\0"] * bool(index), part):
            digest.update(piece)
    return _DIGEST + digest.hexdigest()[:32]
