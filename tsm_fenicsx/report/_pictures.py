"""The folder pictures/ of a result."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._rounding import ROUNDING
from tsm_fenicsx.report._charts import draw_load_curve
from tsm_fenicsx.report._fields import deformation, grid_with_mises, magnification, mappable
from tsm_fenicsx.report._figures import bar_label, curves, entitle
from tsm_fenicsx.report._html import saving
from tsm_fenicsx.report._key_results import stored_arrays
from tsm_fenicsx.report._load_curves import load_curves
from tsm_fenicsx.report._painting import paint
from tsm_fenicsx.report._quantities import moment, unit_of, unit_of_field
from tsm_fenicsx.report._skin import creases_of, grid_of
from tsm_fenicsx.report._stored_case import StoredCase
from tsm_fenicsx.results._reader import StoredResult, reading
from tsm_fenicsx.results.quantities._observation import NODAL_MISES
from tsm_fenicsx.results.storage import _layout as layout

_DPI = 150


def write_pictures(result: StoredResult) -> list[Path]:
    with reading(result.folder):
        figures = dict(_figures(result))
    paths = [result.folder / layout.picture_file(name) for name in figures]
    for path, figure in zip(paths, figures.values(), strict=True):
        with saving(path) as draft, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # of a title in a script that the font lacks
            figure.savefig(draft, dpi=_DPI, bbox_inches="tight", pil_kwargs={"compress_level": 3})
    return paths


def _figures(result: StoredResult) -> Iterator[tuple[str, Figure]]:
    case, headline = StoredCase(result), result.summary["headline"]
    still = _Stills(result, case)
    if result.summary["fields"]:
        grid = result.grid(result.frame_at(None))
        for name in filter(layout.MAP.fullmatch, mappable(grid)):
            if result.random or ".std" not in name:
                values, time = np.asarray(grid[name]), result.times[-1]
                if ".std" in name:  # which may be all rounding
                    size = np.abs(grid[name.replace(".std", ".mean")]).max()
                    values = values * (values.max() > ROUNDING * size)
                yield name, still(name, values, name in grid.point_data, name, time)
    if (moments := stored_arrays(result).get(NODAL_MISES)) is not None:
        what, time = "Von Mises stress at the nodes,", headline["largest_mises"]["time"]
        yield layout.LARGEST_MISES, still(f"{NODAL_MISES}.mean", moments[0], True, what, time)
    elif "stress" in result.summary["fields"]:  # as in a result of an earlier release
        frame = result.frame_at((headline.get("largest_mises") or {}).get("time"))
        grid, what = grid_with_mises(result, frame), "Von Mises stress of the cells,"
        name = next(name for name in mappable(grid) if re.fullmatch(r"mises\w*\.mean", name))
        yield (
            layout.LARGEST_MISES,
            still(name, np.asarray(grid[name]), False, what, result.times[frame]),
        )
    if found := deformation(result):
        frame, u, factor = found
        what, sizes = f"Deformed shape, {magnification(factor)},", np.linalg.norm(u, axis=1)
        yield (
            layout.DEFORMED,
            still("u.mean.norm", sizes, True, what, result.times[frame], factor * u),
        )
    if peaks := headline["peak_forces"]:
        yield layout.REACTIONS, curves(result, [peak["name"] for peak in peaks])
    for curve in load_curves(result, case)[:1]:
        figure = Figure(figsize=(7, 4.5))
        draw_load_curve(result, figure.add_subplot(), curve)
        entitle(figure, result.summary["title"], curve.caption)
        yield layout.LOAD_CURVE, figure


class _Stills:
    """Maps in the units that the page has."""

    def __init__(self, result: StoredResult, case: StoredCase) -> None:
        self._result, self._upright, self._grid = result, case.upright, grid_of(case.mesh)
        self._length = unit_of(result, "distance", np.ptp(self._grid.points, axis=0).max())
        self._grid.points = self._grid.points / self._length.size

    def __call__(
        self,
        name: str,
        values: Floats,
        nodal: bool,
        what: str,
        time: float,
        u: Floats | None = None,
    ) -> Figure:
        """With `u`, the body is moved by that, and outlined at rest."""
        result, grid, outline = self._result, self._grid.copy(), None
        if u is not None:
            outline = creases_of(grid)
            grid.points = grid.points + u / self._length.size
        unit = unit_of_field(result, name, np.abs(values).max())
        (grid.point_data if nodal else grid.cell_data)[name] = values / unit.size
        figure, label = Figure(figsize=(7, 6.5)), bar_label(result, name, unit)
        paint(figure, grid, name, None, label, self._length.symbol, self._upright, outline)
        entitle(figure, result.summary["title"], f"{what} at {moment(result, time)}")
        return figure
