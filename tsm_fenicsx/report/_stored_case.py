"""The case as it ran, read as plain tables so that none of its files is needed."""

import contextlib
import tomllib
from typing import Any

from tsm_fenicsx.case._loads import LOADS
from tsm_fenicsx.case._schema import entries_at
from tsm_fenicsx.case._units import ANY
from tsm_fenicsx.case._values import number
from tsm_fenicsx.io._files import read_arrays
from tsm_fenicsx.results._reader import StoredResult
from tsm_fenicsx.results.storage import _layout as layout

type Entry = dict[str, Any]


class PlainCase:
    def __init__(self, tables: Entry) -> None:
        self.tables = tables
        # Each with its kind, in the order in which a stored mesh's arrays count them.
        self.loads = [(kind, entry) for kind in LOADS for entry in self.entries(kind)]

    def entries(self, path: str) -> list[Entry]:
        return list(entries_at(self.tables, path).values())

    def named(self, path: str) -> dict[str, Entry]:
        return {names_in(entry.get("name", ""))[0]: entry for entry in self.entries(path)}


class StoredCase(PlainCase):
    """A result's, with its mesh."""

    def __init__(self, result: StoredResult) -> None:
        super().__init__(stored_tables(result))
        self.mesh = read_arrays(result.folder / layout.TERMS_MESH)

    @property
    def upright(self) -> int:
        """The axis that points up in a solid's picture: y if it is more loaded than z."""
        along = (
            abs(self.mesh["load_directions"]).sum(axis=0) if "load_nodes" in self.mesh else [0] * 3
        )
        return 1 if along[1] > along[2] else 2

    def rows(self, array: str, index: int) -> Any:
        """What one of the mesh's numbered arrays holds for an entry. Early results lack them."""
        rows = self.mesh.get(array)
        return None if rows is None else rows[rows[:, 0] == index, 1:]


def stored_tables(result: StoredResult) -> Entry:
    with contextlib.suppress(OSError, ValueError):
        return tomllib.loads((result.folder / layout.CASE).read_text("utf-8-sig", errors="replace"))
    return {}


def names_in(value: Any) -> list[str]:
    """Of a key such as `on` or `scales`. A plane or a box has none."""
    listed = value if isinstance(value, list) else [value]
    return [str(each).strip() for each in listed if isinstance(each, str | int)]


def as_number(value: Any) -> float | None:
    """Also of a number with its unit. None for a variable's name."""
    try:
        return number(value, ANY)
    except ValueError:
        return None


def components(entry: Entry) -> dict[str, Any]:
    """Those of a load that are not zero."""
    given = {key: entry[key] for key in ("x", "y", "z", "value") if key in entry}
    return {key: value for key, value in given.items() if as_number(value) != 0}
