"""From errors at each frame and place to the one figure that `uq.accuracy` limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.analysis.compare._discrepancy import STATISTICS, Discrepancy, error_rows
from tsm_fenicsx.analysis.sampling._packing import Packing
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.results.quantities._observation import Key

# A mean that is zero, as under a load of either sign, has no scale of its own.
_MEAN_AT_LEAST = 0.5  # of the standard deviation


@dataclass(frozen=True)
class QuantityError:
    name: str
    part: str  # HISTORY, LINE or FIELD
    statistic: str
    error: float


class ErrorNorm:
    """Errors as in the verdict of `tsm verify`: a vector or tensor is taken as a whole."""

    def __init__(self, setup: Setup, packing: Packing) -> None:
        self._points, self._packing = setup.mesh.points[:], packing
        shapes = {
            key: values.shape for key, values in packing.unpack(np.empty(packing.size)).items()
        }
        stored = [key for key in shapes if key.is_stored(setup.fields)]
        self._discrepancies = {
            key: Discrepancy(key.kind, f"{key.name}.{key.components(shapes[key][1])[0]}")
            for key in stored or shapes
        }

    def see(self, moments: tuple[Floats, Floats], errors: tuple[Floats, Floats]) -> None:
        """One frame's means and standard deviations, and their errors, each as a packed row."""
        for statistic, values, error in zip(STATISTICS, moments, errors, strict=True):
            references, differences = self._packing.unpack(values), self._packing.unpack(error)
            for key, discrepancy in self._discrepancies.items():
                discrepancy.see(0.0, statistic, references[key] + differences[key], references[key])

    def scales(self) -> dict[Key, float]:
        """What the error of a standard deviation is divided by."""
        return {key: row["std"]["scale"] for key, row in self._rows().items()}

    def errors(self) -> list[QuantityError]:
        """The largest first."""
        found = []
        for key, row in self._rows().items():
            name, mean = f"{key.name}.{key.field}".removeprefix("." * (not key.name)), row["mean"]
            scale = max(mean["scale"], _MEAN_AT_LEAST * row["std"]["scale"])
            of_mean = mean["error"] * mean["scale"] / scale
            found.append(QuantityError(name, key.kind, "mean", of_mean))
            found.append(QuantityError(name, key.kind, "std", row["std"]["error"]))
        return sorted(found, key=lambda each: -each.error)

    def _rows(self) -> dict[Key, dict[str, Any]]:
        rows = error_rows(self._discrepancies.values(), self._points)
        by_name = {(row["in"], row["name"]): row for row in rows}
        found = {key: by_name[each.part, each.name] for key, each in self._discrepancies.items()}
        return {key: row for key, row in found.items() if not row["minor"]} or found
