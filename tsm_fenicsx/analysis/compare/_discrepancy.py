"""How far means and standard deviations lie from those of a reference."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from tsm_fenicsx.case._result_quantities import BOOKKEEPING
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.elements._element import HOURGLASS_ENERGY
from tsm_fenicsx.results.quantities._observation import FIELD, HISTORY, LINE

STATISTICS = ("mean", "std")
DIAGNOSTICS = (HOURGLASS_ENERGY, *BOOKKEEPING)  # fields that are no results

# What should be zero holds rounding, and its relative error means nothing. So the scale is at
# least this part of the largest quantity of its kind, and for a std that part of the mean's scale.
_OF_ITS_KIND = 0.01
_OF_THE_MEAN = 1e-4
_OF_THE_STRESS = 1e-4  # on the body's cross-section
_OF_THE_FIELD = 1e-4
_COMPONENT = re.compile(r"(?<=^[FuMr])[xyz]$|(?<=^s)[xyz]{2}$|_[xyz]{2}$")


@dataclass
class Largest:
    """The largest of the values that it has seen, with its time and the index of its place."""

    value: float = 0.0
    time: float = 0.0
    place: int = 0

    def see(self, time: float, values: Floats) -> None:
        place = int(values.argmax())
        if values[place] > self.value:
            self.value, self.time, self.place = float(values[place]), float(time), place


class Discrepancy:
    """Of one quantity: a column of the history, a column along a line, or a whole field."""

    def __init__(self, part: str, name: str, centres: Floats | None = None) -> None:
        """`part` is HISTORY, LINE or FIELD, and `centres` are the coordinates of places."""
        self.part, self.name, self.centres = part, name, centres
        self.difference = {statistic: Largest() for statistic in STATISTICS}
        self.size = dict.fromkeys(STATISTICS, 0.0)
        self.noise: dict[str, float] = {}

    @property
    def kind(self) -> tuple[str, str]:
        return self.part, _COMPONENT.sub("", self.name.rpartition(".")[2])

    def see(
        self,
        time: float,
        statistic: str,
        found: Floats,
        reference: Floats,
        standard_error: Floats | None = None,
    ) -> None:
        """The arrays are (place,) or (place, component)."""
        self.difference[statistic].see(time, by_place(found - reference))
        self.size[statistic] = max(self.size[statistic], float(np.abs(reference).max()))
        if standard_error is not None:
            self.noise[statistic] = float(standard_error.max(initial=self.noise.get(statistic, 0)))


def by_place(values: Floats) -> Floats:
    """The largest size among the components."""
    return np.abs(values).reshape(len(values), -1).max(axis=1)


def as_translation(field: str, points: Floats) -> tuple[str, float]:
    """A rotation as a displacement, a moment as a force: that field, and the factor to it.

    Where a grip only pulls or only twists, one of each pair is all rounding.
    """
    if not re.fullmatch("[rM][xyz]", field):
        return field, 1.0
    lever = float(np.ptp(points, axis=0).max())
    return ("u", lever) if field[0] == "r" else ("F", 1 / lever)


def error_rows(discrepancies: Iterable[Discrepancy], points: Floats) -> list[dict[str, Any]]:
    """An error is the largest difference, over the reference's largest value.

    `points` are the mesh's nodes.
    """
    listed = sorted(discrepancies, key=lambda each: (HISTORY, LINE, FIELD).index(each.part))
    largest: dict[tuple[tuple[str, str], str], float] = defaultdict(float)
    for each in listed:
        for statistic, size in each.size.items():
            largest[each.kind, statistic] = max(largest[each.kind, statistic], size)
    # Where the loads balance each other, all reactions are rounding.
    stress = max(
        (each.size["mean"] for each in listed if each.kind[1] in ("s", "stress")), default=0
    )
    section = np.prod([side for side in np.sort(np.ptp(points, axis=0))[:2] if side])
    forces = (HISTORY, "F"), "mean"
    largest[forces] = max(largest[forces], float(_OF_THE_STRESS * stress * section))
    # So is the displacement of a point that is held, and the stress of one that carries nothing.
    for part, (own, field) in product((HISTORY, LINE), (("u", "u"), ("s", "stress"))):
        local, whole = ((part, own), "mean"), ((FIELD, field), "mean")
        largest[local] = max(largest[local], _OF_THE_FIELD * largest[whole])
    for turning in ("r", "M"):
        straight, factor = as_translation(turning + "z", points)
        pair = ((HISTORY, turning), "mean"), ((HISTORY, straight), "mean")
        if pair[0] in largest:
            common = max(factor * largest[pair[0]], largest[pair[1]])
            largest[pair[0]], largest[pair[1]] = common / factor, common

    rows = []
    for each in listed:
        floors = {key: _OF_ITS_KIND * largest[each.kind, key] for key in STATISTICS}
        floors["std"] = max(floors["std"], _OF_THE_MEAN * max(each.size["mean"], floors["mean"]))
        minor = all(each.size[key] <= floors[key] for key in STATISTICS)
        minor |= each.kind[1] in DIAGNOSTICS
        row: dict[str, Any] = {"name": each.name, "in": each.part, "minor": minor}
        for statistic, difference in each.difference.items():
            scale = max(each.size[statistic], floors[statistic]) or difference.value or 1.0
            entry: dict[str, Any] = {"error": difference.value / scale, "scale": scale}
            entry["time"] = difference.time
            if each.centres is not None:
                entry["at"] = each.centres[difference.place].tolist()
            if statistic in each.noise:
                entry["standard_error"] = each.noise[statistic] / scale
            row[statistic] = entry
        rows.append(row)
    return rows


def against_the_whole(rows: list[dict[str, Any]], statistic: str) -> list[float]:
    """Each row's error, where a component's is taken on the scale of its vector or tensor."""
    wholes = []
    scales: dict[tuple[str, ...], float] = defaultdict(float)
    for row in rows:
        owner, _, component = row["name"].rpartition(".")
        wholes.append(whole := (row["in"], owner, _COMPONENT.sub("", component)))
        scales[whole] = max(scales[whole], row[statistic]["scale"])
    entries = (row[statistic] for row in rows)
    return [e["error"] * e["scale"] / scales[w] for e, w in zip(entries, wholes, strict=True)]
