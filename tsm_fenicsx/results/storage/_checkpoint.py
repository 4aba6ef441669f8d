"""When to write a checkpoint, and its file. docs/reference/results.md has the format."""

import contextlib
import json
import math
import shutil
import time
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.common._rows import RowStream
from tsm_fenicsx.io._files import DAMAGE, add_arrays, sync, whole_file
from tsm_fenicsx.results.storage import _layout as layout

RESUME = "Go on with --resume (in Python: resume=True)."
_EXCHANGES, KEPT_SAMPLES, _STATE = layout.CHECKPOINT
_ABOUT = "about.json"
_GROUPS = ("arrays", "writer")
_STREAMS = "streams"  # in about.json: the arrays that are read in pieces
_VERSION = 1

_SECONDS = 60.0
_MOST_COST = 0.01  # of the run's time, unless the case names an interval


@dataclass(frozen=True)
class State:
    about: dict[str, Any]
    arrays: dict[str, Any]  # of the solver or the samples. The solver's large ones are streams
    writer: dict[str, NDArray[Any]] = field(default_factory=dict)


class Checkpoints:
    def __init__(self, result: Path, every: float | None) -> None:
        self._result, self._path, self._every = result, result / _STATE, every
        self.folder = self._path.parent
        self._next = time.monotonic() + (every or _SECONDS)

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._next

    @property
    def exists(self) -> bool:
        return self._path.is_file()

    @contextlib.contextmanager
    def saving(self) -> Iterator[None]:
        """Around all that a checkpoint costs, so that large ones become rarer."""
        started = time.monotonic()
        yield
        now = time.monotonic()
        self._next = now + (self._every or max(_SECONDS, (now - started) / _MOST_COST))

    def write(self, state: State, *files: Path) -> None:
        """`files` are copied in. All is on the disk before it replaces the last checkpoint."""
        for name in (_EXCHANGES, KEPT_SAMPLES):
            with contextlib.suppress(FileNotFoundError):
                sync(self._result / name)
        arrays = {
            f"{group}/{name}": array
            for group in _GROUPS
            for name, array in getattr(state, group).items()
        }
        streams = [name for name, array in arrays.items() if isinstance(array, RowStream)]
        about = {"format_version": _VERSION, **state.about, _STREAMS: streams}
        with whole_file(self._path) as draft:
            with zipfile.ZipFile(draft, "w") as archive:
                archive.writestr(_ABOUT, json.dumps(about))
                add_arrays(archive, arrays)
                for file in files:
                    archive.write(file, file.name)
            sync(draft)
        sync(self.folder)

    def read(self) -> State:
        with self.reading(), zipfile.ZipFile(self._path) as archive:
            about = json.loads(archive.read(_ABOUT))
            if (version := about["format_version"]) != _VERSION:
                raise InputError(
                    f"{self._path} has checkpoint format {version}, and this version of "
                    f"tsm-fenicsx reads format {_VERSION}. Upgrade tsm-fenicsx."
                )
            if damaged := archive.testzip():
                raise ValueError(f"{damaged} has a wrong checksum")
            groups: dict[str, dict[str, Any]] = {group: {} for group in _GROUPS}
            streams = about.pop(_STREAMS, ())
            for member in archive.namelist():
                group, _, name = member.removesuffix(".npy").partition("/")
                if f"{group}/{name}" in streams:
                    groups[group][name] = self._stream(archive, member)
                elif name:
                    groups[group][name] = np.load(archive.open(member), allow_pickle=False)
        return State(about, **groups)

    def extract(self, file: Path) -> None:
        """Puts back a file that `write` has copied."""
        with zipfile.ZipFile(self._path) as archive, file.open("wb") as copy:
            shutil.copyfileobj(archive.open(file.name), copy)

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(
                f"The checkpoint in {self.folder} is damaged ({error}). Restore the result "
                "folder, or start again with --overwrite in place of --resume."
            ) from None

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            for name in reversed(layout.CHECKPOINT):
                (self._result / name).unlink(missing_ok=True)
            self.folder.rmdir()

    def _stream(self, archive: zipfile.ZipFile, member: str) -> RowStream:
        """To be read before the next checkpoint is written."""
        with archive.open(member) as file:
            np.lib.format.read_magic(file)
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            start, width = file.tell(), math.prod(shape[1:]) * dtype.itemsize

        def rows(span: slice) -> NDArray[Any]:
            count = span.stop - span.start
            with self.reading(), zipfile.ZipFile(self._path) as again, again.open(member) as file:
                file.seek(start + span.start * width)
                return np.frombuffer(file.read(count * width), dtype).reshape(count, *shape[1:])

        return RowStream(shape, rows)
