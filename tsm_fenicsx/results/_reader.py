"""Reads a result folder back. It runs no code from the folder, and needs no DOLFINx."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tsm_fenicsx._arrays import Floats
from tsm_fenicsx._errors import InputError, choices
from tsm_fenicsx.results import _layout as layout
from tsm_fenicsx.results._files import read_columns
from tsm_fenicsx.uq._polynomial import Basis
from tsm_fenicsx.uq._variables import Variable


class Series:
    """One quantity over the frames: `mean` and `std` are arrays, with an entry for each."""

    def __init__(self, mean: Floats, std: Floats, basis: Basis, terms: Floats) -> None:
        self.mean, self.std = mean, std
        self._basis, self._terms = basis, terms

    def at(self, /, **xi: float) -> Floats:
        """The Taylor polynomial at these values of the random variables. The others are zero."""
        return self._basis.at(self._terms, xi)

    def __repr__(self) -> str:
        return f"<{len(self.mean)} frames, the last {self.mean[-1]:.6g} ± {self.std[-1]:.3g}>"


class History(Mapping[str, Series]):
    def __init__(self, series: dict[str, Series]) -> None:
        self._series = series

    def __getitem__(self, name: str) -> Series:
        if name not in self._series:
            raise KeyError(f"The history has no {name!r}. {choices(str(name), self._series)}")
        return self._series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    def __repr__(self) -> str:
        return repr(self._series)


class StoredResult:
    """The tables are read at once, and a frame's fields when they are asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.summary = layout.read_summary(folder)
        if (version := self.summary.get("format_version")) != layout.FORMAT_VERSION:
            raise InputError(
                f"{folder} has result format {version}, and this version of tsm-fenicsx reads "
                f"format {layout.FORMAT_VERSION}. Upgrade tsm-fenicsx."
            )
        try:
            self.times, self.history = _read_history(folder)
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f"The result in {folder} has no frame yet, or is damaged ({error}). "
                "Wait for the run, or run the case again."
            ) from None

    def frame_at(self, time: float | None) -> int:
        """The frame nearest to this time. None means the last."""
        if time is None:
            return len(self.times) - 1
        if not 0 <= time <= self.times[-1] * (1 + 1e-9):
            raise InputError(f"There is no time {time}. Choose one from 0 to {self.times[-1]:g}.")
        return int(np.abs(self.times - time).argmin())

    def grid(self, frame: int) -> Any:
        """The frame's statistics on a PyVista mesh."""
        import pyvista

        if layout.read_summary(self.folder)["started"] != self.summary["started"]:
            raise InputError(f"Another run has replaced {self.folder}. Open it again.")
        if not (path := self.folder / layout.fields_file(frame)).is_file():
            raise InputError(f"There is no {path}. Run the case with output.fields = true.")
        return pyvista.read(path)


def _read_history(folder: Path) -> tuple[Floats, History]:
    # In this order, the terms of a run that is still going have at least as many rows.
    columns = read_columns(folder / layout.HISTORY)
    terms = read_columns(folder / layout.TERMS_HISTORY)
    stored = json.loads((folder / layout.TERMS_LAYOUT).read_bytes())
    variables = [Variable(**variable) for variable in stored["variables"]]
    basis = Basis(variables, np.array(stored["exponents"], dtype=np.int64))
    times, series = columns["time"], {}
    if not len(times):
        raise ValueError(f"{layout.HISTORY} has no row")
    for name in (key.removesuffix(".mean") for key in columns if key.endswith(".mean")):
        own = np.array(
            [terms[f"{name}.term{k}"][: len(times)] for k in range(len(basis.exponents))]
        )
        series[name] = Series(columns[f"{name}.mean"], columns[f"{name}.std"], basis, own)
    return times, History(series)
