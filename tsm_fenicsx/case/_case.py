"""The public `Case`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import tomli_w

from tsm_fenicsx._errors import refuse
from tsm_fenicsx.case._file import existing_spelling, read_tables
from tsm_fenicsx.case._overrides import override
from tsm_fenicsx.case._validation import validated


class Case:
    """What to simulate. It is checked when it is made, and raises `InputError` if it is wrong.

    The keyword arguments are the tables of a case file, as dictionaries and lists of them.
    A relative `mesh["file"]` starts from the working directory.
    """

    def __init__(self, **tables: Any) -> None:
        self._adopt(_plain(tables), path=None, warnings=[])

    @classmethod
    def load(cls, path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Self:
        """Read a case file. `overrides` maps dotted keys to values, as `--set` does."""
        path = Path(path).expanduser()
        tables, warnings = read_tables(path)
        for key, value in (overrides or {}).items():
            override(tables, key, _plain(value))
        case = cls.__new__(cls)
        case._adopt(_plain(tables), path, warnings)
        return case

    def __repr__(self) -> str:
        return f"Case({', '.join(f'{key}={value!r}' for key, value in self._tables.items())})"

    def _adopt(self, tables: dict[str, Any], path: Path | None, warnings: list[str]) -> None:
        folder, source = (path.parent, str(path)) if path else (Path(), "The case")
        self._path = path.absolute() if path else None
        self._file = validated(tables, source)
        self._source, self._warnings = source, warnings
        self._mesh_path = existing_spelling(folder.absolute(), self._file.mesh.file)
        if not os.path.isfile(self._mesh_path):  # noqa: PTH113 (Path raises on a long name)
            problem = (
                f"mesh.file: There is no file {self._mesh_path}. "
                f"Correct the path. A relative one starts from {folder.absolute()}."
            )
            refuse([problem], source)
        # The path is made absolute, so that the copy in a result folder runs from there too.
        self._tables = tables | {"mesh": tables["mesh"] | {"file": str(self._mesh_path.resolve())}}

    def _toml(self) -> str:
        return tomli_w.dumps(self._tables)


def _plain(value: Any) -> Any:
    """A copy made of what TOML has. None stands for a key that is left out."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
