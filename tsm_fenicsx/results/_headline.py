"""The figures that a reader wants first, kept up to date as the frames come."""

from typing import Any

import numpy as np

from tsm_fenicsx._arrays import AXES, Floats
from tsm_fenicsx.mesh._mesh import Mesh
from tsm_fenicsx.results._supports import Support

# Values this close count as equal and the first is named, so that rounding has no say.
_TIE = 1e-9


class Headline:
    def __init__(self, mesh: Mesh, supports: dict[str, Support]) -> None:
        self._mesh, self._supports = mesh, supports
        self._peaks: dict[str, dict[str, Any]] = {}
        self._damage: dict[str, Any] | None = None

    def see_reaction(self, time: float, support: str, mean: Floats, std: Floats) -> None:
        axes = self._supports[support].own_axes or list(range(len(mean)))
        axis = axes[_first_largest(np.abs(mean[axes]))]
        peak = self._peaks.get(support)
        if peak is None or abs(mean[axis]) > abs(peak["mean"]) * (1 + _TIE):
            self._peaks[support] = {
                "name": f"{support}.F{AXES[axis]}",
                "time": time,
                "mean": float(mean[axis]),
                "std": float(std[axis]),
            }

    def see_damage(self, time: float, mean: Floats, std: Floats) -> None:
        """`mean` and `std` are those of f in each cell."""
        cell = _first_largest(-mean)
        if self._damage is None or mean[cell] < self._damage["mean"] * (1 - _TIE):
            self._damage = {
                "name": "f",
                "time": time,
                "mean": float(mean[cell]),
                "std": float(std[cell]),
                "cell": int(self._mesh.cell_numbers[cell]),
                "at": self._mesh.centre(cell).tolist(),
            }

    def figures(self) -> dict[str, Any]:
        return {"peak_forces": list(self._peaks.values()), "worst_damage": self._damage}


def _first_largest(values: Floats) -> int:
    largest = values.max()
    return int(np.argmax(values >= largest - _TIE * abs(largest)))
