"""The sections of a text .msh file of version 4.1. Each rank parses some lines of a long one."""

import re
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._per_rank import Team
from tsm_fenicsx.common._rows import Rows
from tsm_fenicsx.common._spread_rows import joined

_HEADER = re.compile(rb"\$MeshFormat\s+4\.1 0 8\s+\$EndMeshFormat\s+")
_KNOWN = (b"$PhysicalNames", b"$Entities", b"$Nodes", b"$Elements")
_LONGEST_GAP = 1000  # of blank bytes between two sections


class Sections:
    """Anything unusual raises a `ValueError` or a `LookupError`, on whichever rank."""

    def __init__(self, path: Path, team: Team) -> None:
        self._path, self._team, self._stamp = path.absolute(), team, _stamp(path)
        if not (header := _HEADER.match(self._text(0, 64))):
            raise ValueError("another version")
        at, size = header.end(), self._stamp[0]
        self._spans: dict[bytes, tuple[int, int]] = {}
        marks = chain(*team.map(_marks, self._shares(at, size)))
        for (start, name), (end, ending) in zip(marks, marks, strict=True):
            require(name.rstrip() in _KNOWN and ending.rstrip() == b"$End" + name[1:].rstrip())
            require(name.rstrip() not in self._spans and self._is_blank(at, start))
            self._spans[name.rstrip()], at = (start + len(name), end), end + len(ending)
        require(self._is_blank(at, size))

    def text(self, name: bytes) -> bytes:
        return self._text(*self._spans.get(name, (0, 0)))

    def numbers(self, name: bytes, dtype: type) -> Rows:
        shares = [(*each, dtype) for each in self._shares(*self._spans[name])]
        return joined(self._team.keep(_numbers, shares))

    def _shares(self, start: int, end: int) -> list[tuple[Any, ...]]:
        """For each rank, the arguments of `_lines`."""
        limits = np.linspace(start, end, self._team.size + 1).astype(np.int64).tolist()
        return [(self._path, self._stamp, *limits[i : i + 2]) for i in range(self._team.size)]

    def _text(self, start: int, end: int) -> bytes:
        with self._path.open("rb") as file:
            file.seek(start)
            return file.read(end - start)

    def _is_blank(self, start: int, end: int) -> bool:
        return end - start < _LONGEST_GAP and not self._text(start, end).strip()


def parsed(text: bytes, dtype: type) -> NDArray[Any]:
    """Text that is not all numbers gives too few, which the counts in the file then show."""
    try:
        return np.fromstring(text, dtype, sep=" ") if text.strip() else np.empty(0, dtype)
    except (ValueError, DeprecationWarning):
        return np.empty(0, dtype)


def require(condition: object) -> None:
    if not condition:
        raise ValueError("not as gmsh writes it")


def _stamp(path: Path) -> tuple[int, int]:
    """Another host may have another file at this path."""
    return (status := path.stat()).st_size, status.st_mtime_ns


def _lines(path: Path, stamp: tuple[int, int], start: int, end: int) -> tuple[int, bytes]:
    """The whole lines that begin within these bytes, and where the first does."""
    require(_stamp(path) == stamp)
    with path.open("rb") as file:
        limits = []
        for near in (start, end):
            file.seek(near - 1)
            limits.append(near - 1 + len(file.readline()))
        file.seek(limits[0])
        return limits[0], file.read(limits[1] - limits[0])


def _marks(*share: Any) -> list[tuple[int, bytes]]:
    """Each line with a $, which must be its first sign, and its place in the file."""
    first, text = _lines(*share)
    marks, end = [], 0
    while (start := text.find(b"$", end)) >= 0:
        require(not start or text[start - 1] == ord("\n"))
        end = text.find(b"\n", start) + 1 or len(text)
        marks.append((first + start, text[start:end]))
    return marks


def _numbers(path: Path, stamp: tuple[int, int], start: int, end: int, dtype: type) -> NDArray[Any]:
    return parsed(_lines(path, stamp, start, end)[1], dtype)
