"""The file through which term 0 passes in the staggered scheme. Rank 0 keeps it."""

import math
import os
import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import InputError, RunError
from tsm_fenicsx.common._rows import RowStream

_CURE = "Raise solver.exchange_every, or choose a folder with more room."
_NUMBER = np.dtype("<f8")


class ExchangeFile:
    """Records of equal size, each with arrays of these shapes in the mesh file's order."""

    def __init__(self, folder: Path, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self._path, self._shapes = folder / "exchanges.bin", shapes
        *starts, self._numbers = np.cumsum([0, *map(math.prod, shapes.values())]).tolist()
        self._starts = dict(zip(shapes, starts, strict=True))

    def check_room(self, records: int) -> None:
        existing = next(folder for folder in self._path.absolute().parents if folder.exists())
        free = shutil.disk_usage(existing).free
        free += self._path.stat().st_size if self._path.exists() else 0
        if (size := records * self._numbers * _NUMBER.itemsize) > free:
            raise InputError(
                f"solver.exchange_every: The exchanges need {size / 1e9:.3g} GB, and {existing} "
                f"has {free / 1e9:.3g} GB free. {_CURE}"
            )

    def write(self, index: int, name: str, span: slice, rows: Floats) -> None:
        """The very first rows start a new file."""
        offset = self._offset(index, name, span)
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("r+b" if offset else "wb") as file:
                file.seek(offset)
                file.write(rows.astype(_NUMBER, copy=False).tobytes())
        except OSError as error:
            raise RunError(f"Cannot write {self._path}: {error.strerror}. {_CURE}") from None

    def read(self, index: int) -> dict[str, RowStream]:
        return {k: RowStream(v, partial(self._rows, index, k)) for k, v in self._shapes.items()}

    def sync(self) -> None:
        """Makes sure that the records so far are on the disk."""
        if self._path.exists():
            with self._path.open("rb") as file:
                os.fsync(file.fileno())

    def _rows(self, index: int, name: str, span: slice) -> Floats:
        shape, offset = (
            (span.stop - span.start, *self._shapes[name][1:]),
            self._offset(index, name, span),
        )
        try:
            return np.fromfile(self._path, _NUMBER, math.prod(shape), offset=offset).reshape(shape)
        except (OSError, ValueError):
            raise RunError(f"{self._path} is gone or cut short. Run the case afresh.") from None

    def _offset(self, index: int, name: str, span: slice) -> int:
        within = self._starts[name] + span.start * math.prod(self._shapes[name][1:])
        return _NUMBER.itemsize * (index * self._numbers + within)
