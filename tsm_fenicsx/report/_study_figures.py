"""The figures of `tsm compare` and `tsm verify`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsm_fenicsx.analysis.compare._discrepancy import STATISTICS
from tsm_fenicsx.analysis.compare._method import Comparison, method_of
from tsm_fenicsx.analysis.compare._stored import StoredStatistics
from tsm_fenicsx.analysis.verify._estimate import Estimate
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.io._files import whole_file
from tsm_fenicsx.report._painting import paint
from tsm_fenicsx.report._quantities import moment, unit_of, unit_of_field
from tsm_fenicsx.results._reader import StoredResult
from tsm_fenicsx.results.quantities._observation import FIELD, HISTORY

_MOST_PANELS, _MOST_CURVES = 6, 4
_STYLES = ("-", "--")


def comparison_figures(comparison: Comparison) -> dict[str, Figure]:
    figures = {
        "history.png": _histories(comparison),
        "lines.png": _lines(comparison),
        "maps.png": _maps(comparison),
    }
    return {name: figure for name, figure in figures.items() if figure}


def draw_errors(
    path: Path, result: StoredResult, estimate: Estimate, rows: list[dict[str, Any]], grid: Any
) -> None:
    """Above, the largest errors over time. Below, where they lie in the field that errs most."""
    figure = Figure(figsize=(11, 4 if grid is None else 9), layout="constrained")
    parts = figure.subfigures(1 + (grid is not None), squeeze=False)[:, 0]
    rows = sorted(rows, key=lambda row: (row["minor"], -row["std"]["error"]))
    fields, history = ([row for row in rows if row["in"] == part] for part in (FIELD, HISTORY))
    # The reactions first, and each field by its worst place.
    history.sort(key=lambda row: row["minor"] or ".F" not in row["name"])
    shown = fields[:_MOST_CURVES] + history[:_MOST_CURVES]
    shown = [row for row in shown if not row["minor"]] or shown
    errors = estimate.history | estimate.over_time
    for axes, statistic in zip(parts[0].subplots(1, 2), STATISTICS, strict=True):
        curves = [
            axes.plot(
                estimate.times,
                100 * np.abs(errors[f"{row['name']}.{statistic}"]) / row[statistic]["scale"],
                _STYLES[row["in"] == FIELD],
            )[0]
            for row in shown
        ]
        axes.set(xlabel=_labelled(result, "time"), ylabel=f"estimated error of the {statistic} [%]")
        axes.grid(alpha=0.3)
    labels = [row["name"] + ", at its worst place" * (row["in"] == FIELD) for row in shown]
    for text in axes.legend(curves, labels, fontsize="small").get_texts():
        text.set_parse_math(False)
    if grid is not None:
        parts[1].suptitle("The largest error over time")
        for statistic, part in zip(STATISTICS, parts[1].subfigures(1, 2), strict=True):
            _paint(result, part, grid, f"{fields[0]['name']}.{statistic}.error")
    save_figures(path.parent, {path.name: figure})


def _histories(comparison: Comparison) -> Figure | None:
    """The headline forces, and then whatever else differs most."""
    rows = [row for row in comparison.rows if row["in"] == HISTORY and not row["minor"]]
    peaks = [peak["name"] for peak in comparison.sides[0].summary["headline"]["peak_forces"]]
    rows.sort(key=lambda row: (row["name"] not in peaks, -row["std"]["error"]))
    if not (names := [row["name"] for row in rows[:_MOST_PANELS]]):
        return None
    figure, panels = _panels(comparison.sides[0].result, names, "time")
    for name, pair in zip(names, panels, strict=True):
        for side, style in zip(comparison.sides, _STYLES, strict=True):
            columns = {key: column[:, 0] for key, column in side.history.items()}
            _overlay(pair, side, side.times, columns, name, style)
    panels[0][0].legend()
    return figure


def _lines(comparison: Comparison) -> Figure | None:
    first, second = comparison.sides
    shown = [
        (line, name)
        for line in first.lines
        for name in ("f", "stress")
        if all(
            _column(side.lines.get(line, {}), name, "mean") is not None for side in (first, second)
        )
    ][:_MOST_PANELS]
    if not shown:
        return None
    figure, panels = _panels(first.result, [f"{line}.{name}" for line, name in shown], "distance")
    for (line, name), pair in zip(shown, panels, strict=True):
        for side, style in zip(comparison.sides, _STYLES, strict=True):
            frame = side.result.frame_at(comparison.times[-1])
            steps = {key: column[frame].repeat(2) for key, column in side.lines[line].items()}
            distance = np.where(np.arange(len(steps["end"])) % 2, steps["end"], steps["start"])
            _overlay(pair, side, distance, steps, name, style)
    panels[0][0].legend()
    figure.suptitle(f"Along the lines, at {moment(first.result, comparison.times[-1])}")
    return figure


def _maps(comparison: Comparison) -> Figure | None:
    """The field whose standard deviation differs most, when it does so."""
    if not (rows := [row for row in comparison.rows if row["in"] == FIELD]):
        return None
    row = max(rows, key=lambda row: (not row["minor"], row["std"]["error"]))
    frames = [side.result.frame_at(row["std"]["time"] or None) for side in comparison.sides]
    grids = [side.result.grid(f) for side, f in zip(comparison.sides, frames, strict=True)]
    figure = Figure(figsize=(11, 9), layout="constrained")
    for statistic, pair in zip(STATISTICS, figure.subfigures(2, 2, squeeze=False), strict=True):
        name = f"{row['name']}.{statistic}"
        name += ".norm" * (f"{name}.norm" in grids[0].array_names)
        limits = min(g[name].min() for g in grids), max(g[name].max() for g in grids)
        for part, grid, side, frame in zip(pair, grids, comparison.sides, frames, strict=True):
            _paint(side.result, part, grid, name, limits)
            when = moment(side.result, side.times[frame])
            part.suptitle(f"{method_of(side.summary['run'])}, at {when}")
    return figure


def _paint(
    result: StoredResult, part: Any, grid: Any, name: str, limits: tuple[float, float] | None = None
) -> None:
    label = f"{name} [{unit_of_field(result, name).label}]"
    paint(part, grid, name, limits, label, unit_of(result, "distance").symbol)


def _labelled(result: StoredResult, name: str) -> str:
    return f"{name} [{unit_of(result, name).label}]"


def _panels(result: StoredResult, names: Sequence[str], across: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(11, 1 + 2.4 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), 2, squeeze=False)
    for name, (band, scatter) in zip(names, panels, strict=True):
        band.set_ylabel(f"{_labelled(result, name)}: mean ± std", parse_math=False)
        scatter.set_ylabel(f"{_labelled(result, name)}: std", parse_math=False)
    for axes in panels[-1]:
        axes.set_xlabel(_labelled(result, across))
    return figure, panels


def _overlay(
    pair: Sequence[Axes], side: StoredStatistics, x: Floats, columns: Any, name: str, style: str
) -> None:
    mean, std = (_column(columns, name, statistic) for statistic in STATISTICS)
    (curve,) = pair[0].plot(x, mean, style, label=method_of(side.summary["run"]))
    shade: dict[str, Any] = {"color": curve.get_color(), "alpha": 0.2, "linewidth": 0}
    pair[0].fill_between(x, mean - std, mean + std, **shade)
    pair[1].plot(x, std, style, color=curve.get_color())
    if (error := columns.get(f"{name}.std.error")) is not None:
        pair[1].fill_between(x, std - 2 * error, std + 2 * error, **shade)
        pair[1].set_title("shaded: two standard errors", fontsize="small", loc="right")


def _column(columns: Mapping[str, Floats], name: str, statistic: str) -> Any:
    """A tensor is shown by its norm."""
    return columns.get(f"{name}.{statistic}", columns.get(f"{name}.{statistic}.norm"))


def save_figures(folder: Path, figures: Mapping[str, Figure]) -> None:
    for name, figure in figures.items():
        with whole_file(folder / name) as draft:
            figure.savefig(draft, dpi=110)
