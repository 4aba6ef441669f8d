"""The fields on the body's surface over time, a byte a value, for the page's script to draw."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._text import counted
from tsm_fenicsx.report._body import DrawnBody, packed
from tsm_fenicsx.report._fields import (
    deformation,
    grid_with_mises,
    magnification,
    means_in,
    spread_frames,
)
from tsm_fenicsx.report._key_results import stored_arrays
from tsm_fenicsx.report._painting import COLOUR_MAPS, colour_limits, colour_map
from tsm_fenicsx.report._quantities import (
    INTEGRITY,
    array_in_words,
    in_words,
    moment,
    unit_of_field,
)
from tsm_fenicsx.results._reader import StoredResult
from tsm_fenicsx.results.quantities._observation import NODAL_MISES
from tsm_fenicsx.results.storage import _layout as layout

_MOST_VALUES = 4_000_000
_OF_THE_CELLS = " of the cells"
_NODAL = "The stress is extrapolated to the nodes. At a sharp corner it grows with a finer mesh."
_MISES = {
    NODAL_MISES: ("Von Mises stress", _NODAL),
    "mises": ("Von Mises stress", "It is that of each cell's mean stress, which misses a peak."),
    "mises_of_mean": ("Von Mises stress", "For its mean and scatter, set output.mises = true."),
}
_LAWS_OWN = {
    "equivalent_plastic_strain": ("Plastic strain", ""),
    "equivalent_creep_strain": ("Creep strain", ""),
    "f": ("Damage", INTEGRITY),
}


@dataclass
class MapArray:
    """One statistic of a field, on what shows of the body."""

    name: str
    nodal: bool = False
    frames: list[Floats] = field(default_factory=list)
    lows: list[float] = field(default_factory=list)  # of each frame, with the inside of the body
    highs: list[float] = field(default_factory=list)

    def add(self, body: DrawnBody, values: Floats, nodal: bool) -> None:
        self.nodal = nodal
        self.frames.append(values[body.skin.nodes if nodal else body.cells])
        self.lows.append(float(values.min()))
        self.highs.append(float(values.max()))


@dataclass
class MapField:
    """A mean with its standard deviation, or a probability alone."""

    arrays: list[MapArray]
    frames: list[int]
    extra: dict[str, Any] = field(default_factory=dict)  # for the script

    @property
    def name(self) -> str:
        name = self.arrays[0].name
        return name if name.startswith("P(") else name.partition(".")[0]

    @property
    def title(self) -> str:
        if self.name.startswith("P("):
            return self.name
        kind = {"mises": _OF_THE_CELLS}.get(self.name, "")
        return in_words(self.name) + kind + ", its norm" * self.arrays[0].name.endswith(".norm")

    @property
    def is_constant(self) -> bool:
        return all(min(each.lows) == max(each.highs) for each in self.arrays)


@dataclass
class Panel:
    title: str
    note: str
    fields: list[MapField]  # to choose from. None if there is nothing to see
    picture: str = ""  # that stands in for it where no script runs


class Maps:
    def __init__(self, result: StoredResult, body: DrawnBody) -> None:
        self._result, self._body = result, body
        self._frames: list[int] = []
        fields = self._over_time() if result.summary["fields"] else {}
        self.panels = list(self._panels(fields))
        self.deformed = self._deformed()

    def omissions(self) -> Iterator[str]:
        skin, count = self._body.skin, len(self._result.times)
        if 0 < len(self._frames) < count:
            frames = counted(count, "frame")
            yield f"To keep this file small, it shows {len(self._frames)} of {frames}."
        if len(skin.faces) < skin.whole_count:
            yield (
                f"To keep this file small, the surface's {skin.whole_count:,} faces are merged "
                f"into {len(skin.faces):,}, so a peak in one cell may not show."
            )

    def for_script(self) -> dict[str, Any]:
        """The panels go by the `id` of their place on the page."""
        panels = {f"map-{index}": panel for index, panel in enumerate(self.panels)}
        panels |= {"deformed": self.deformed} if self.deformed else {}
        palettes = {
            name: matplotlib.colormaps[name](range(256), bytes=True) for name in COLOUR_MAPS
        }
        return {
            "palettes": {name: packed(colours[:, :3], "u1") for name, colours in palettes.items()},
            "panels": {key: list(map(self._field, panel.fields)) for key, panel in panels.items()},
        }

    def _over_time(self) -> dict[str, MapField]:
        result, body = self._result, self._body
        first = grid_with_mises(result, 0)
        groups = [
            [MapArray(name) for name in dict.fromkeys([mean, std]) if name in first.array_names]
            for mean in means_in(first)
            for std in [mean.replace(".mean", ".std") if result.random else mean]
        ]
        arrays = [array for group in groups for array in group]
        sizes = (len(body.skin.nodes if a.name in first.point_data else body.cells) for a in arrays)
        self._frames = spread_frames(result, _MOST_VALUES // max(1, sum(sizes)))
        for frame in self._frames:
            grid = grid_with_mises(result, frame) if frame else first
            for array in arrays:
                array.add(body, np.asarray(grid[array.name]), array.name in grid.point_data)
        return {each.name: each for each in (MapField(group, self._frames) for group in groups)}

    def _panels(self, fields: dict[str, MapField]) -> Iterator[Panel]:
        if NODAL_MISES not in fields and (peak := self._peak_of_mises()):
            note = f"A ring marks the largest. {_NODAL}"
            yield Panel("Von Mises stress", note, [peak], layout.LARGEST_MISES)
        elif name := next(filter(fields.__contains__, _MISES), None):
            title, note = _MISES[name]
            yield Panel(title, note, [fields.pop(name)], layout.LARGEST_MISES)
        for name in filter(fields.__contains__, _LAWS_OWN):
            (title, note), own = _LAWS_OWN[name], fields.pop(name)
            if own.is_constant:
                yield Panel(title, f"There is none: {self._constant(own)}", [])
            else:
                yield Panel(title, note, [own], f"{name}.mean")
        if further := [each for each in fields.values() if not each.is_constant]:
            order = {"mises": 1, "stress": 2, "u": 3, "d": 4}
            further.sort(key=lambda each: order.get(each.name, 5 * (each.name[:2] != "P(")))
            yield Panel("Further fields", "", further)

    def _constant(self, own: MapField) -> str:
        taylor = (
            self._result.random and self._result.summary["run"].get("method", "taylor") == "taylor"
        )
        caveat = " Taylor terms see this at the mean inputs only, and other inputs may bring some."
        return f"the {own.title} stays {own.arrays[0].lows[0]:g} everywhere.{caveat * taylor}"

    def _peak_of_mises(self) -> MapField | None:
        result, figure = self._result, self._result.summary["headline"].get("largest_mises")
        if not figure or (moments := stored_arrays(result).get(NODAL_MISES)) is None:
            return None
        arrays = [MapArray(f"{NODAL_MISES}.{key}") for key in ("mean", "std")[: 1 + result.random]]
        for array, values in zip(arrays, moments, strict=False):
            array.add(self._body, values, nodal=True)
        at = np.r_[figure["at"], self._body.skin.points[0, self._body.dim :]]
        return MapField(
            arrays, [result.frame_at(figure["time"])], {"ring": self._body.placed(at).tolist()}
        )

    def _deformed(self) -> Panel | None:
        if not (found := deformation(self._result)):
            return None
        frame, u, factor = found
        (array := MapArray("u.mean.norm")).add(self._body, np.linalg.norm(u, axis=1), nodal=True)
        # A plate is seen from above, unless it leaves its plane.
        across = np.ptp(self._body.skin.points, axis=0).argmin()
        bends = bool(np.abs(u[:, across]).max() > 0.3 * np.abs(u).max())
        shape = MapField([array], [frame], {"points": self._body.moved(factor * u), "bends": bends})
        note = (
            f"At {moment(self._result, self._result.times[frame])}, {magnification(factor)}. "
            "The outline is the body at rest."
        )
        return Panel("Deformed shape", note, [shape], layout.DEFORMED)

    def _field(self, own: MapField) -> dict[str, Any]:
        """It opens at the frame in which its mean is most extreme, or the last such."""
        mean = own.arrays[0]
        extremes = np.negative(mean.lows) if own.name == "f" else np.array(mean.highs)
        return own.extra | {
            "times": [moment(self._result, self._result.times[frame]) for frame in own.frames],
            "first": len(extremes) - 1 - int(extremes[::-1].argmax()),
            "maps": [self._map(array, mean) for array in own.arrays],
        }

    def _map(self, array: MapArray, mean: MapArray) -> dict[str, Any]:
        """A standard deviation has the unit of its `mean`, beside which it stands."""
        size = max(-min(mean.lows), max(mean.highs))
        low, high = colour_limits(
            min(array.lows), max(array.highs), None if array is mean else size
        )
        unit = unit_of_field(self._result, array.name, size)
        words = array_in_words(self._result, array.name)
        if array.name.startswith("mises."):  # a printed page has no menu that says so
            words = words.replace("stress", f"stress{_OF_THE_CELLS}")
        return {
            "label": f"{words} [{unit.label}]",
            "low": low / unit.size,
            "high": high / unit.size,
            "palette": colour_map(array.name),
            "nodal": array.nodal,
            "values": packed(np.rint(255 * (np.array(array.frames) - low) / (high - low)), "u1"),
        }
