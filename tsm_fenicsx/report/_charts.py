"""The page's charts as SVG: load curves, histograms, curves over time, and profiles."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from tsm_fenicsx.case._result_quantities import BOOKKEEPING
from tsm_fenicsx.common._arrays import Floats, Indices
from tsm_fenicsx.common._rounding import FLOOR, ROUNDING
from tsm_fenicsx.io._tables import read_columns
from tsm_fenicsx.report._floors import floors, loaded_supports
from tsm_fenicsx.report._key_results import KeyResult, distinct
from tsm_fenicsx.report._load_curves import LoadCurve
from tsm_fenicsx.report._quantities import (
    in_words,
    moment,
    si_unit_of,
    unit_for,
    unit_of,
)
from tsm_fenicsx.results._reader import StoredResult
from tsm_fenicsx.results.storage import _layout as layout

type Chart = tuple[str, str]  # its caption and its SVG
type Band = tuple[str, Floats, Floats, Floats]  # its label, x, mean and std

_MOST_CHARTS = 18  # of each sort
_MOST_BINS, _TAIL = 40, 0.001  # that a histogram leaves out at either end
_STRETCHES = 200
_COLOURS = ("#0b4f8a", "#009e73", "#e69f00", "#cc79a7")
_COMPONENT = re.compile(r"(?<=^[Fu])[xyz]$|(?<=^s)[xyz]{2}$|_[xyz]{2}$")
_STYLE: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "axes.labelpad": 7,  # the browser's font may be wider than the one that was measured
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
}


def load_chart(result: StoredResult, curve: LoadCurve) -> Chart:
    with chart_style():
        figure, axes = _panel(5.2, 3.8)
        draw_load_curve(result, axes, curve)
        return curve.caption, svg_of(figure)


def draw_load_curve(result: StoredResult, axes: Axes, curve: LoadCurve) -> None:
    """An axis runs backwards where its values are negative, so that loading goes up and right."""
    means, stds = [], []
    for trace, axis in ((curve.x, axes.xaxis), (curve.y, axes.yaxis)):
        extreme = trace.mean[np.abs(trace.mean).argmax()]
        unit = unit_for(result, trace.si_unit, extreme)
        means.append(trace.mean / unit.size)
        stds.append(trace.std / unit.size * (trace.std.max() > ROUNDING * abs(extreme)))
        axis.set_label_text(f"{trace.words} [{unit.label}]", parse_math=False)
        axis.set_inverted(bool(extreme < 0))
    kept = np.union1d(*map(_outline, means, stds))
    mean, std = np.column_stack(means)[kept], np.column_stack(stds)[kept]
    label = "mean" if result.random else None
    axes.plot(*mean.T, color=_COLOURS[0], marker="o" if len(mean) < 5 else None, label=label)
    for index, trace, colour in ((1, curve.y, _COLOURS[0]), (0, curve.x, _COLOURS[2])):
        if result.random and std[:, index].any() and np.ptp(mean[:, 1 - index]):
            band = _swept(mean, std * np.eye(2)[index])
            label = f"± one std of the {trace.words}"
            axes.add_patch(PathPatch(band, color=colour, alpha=0.25, linewidth=0, label=label))
    axes.update_datalim([(0, 0)])
    axes.autoscale()
    axes.grid(alpha=0.25)
    if result.random and std.any():
        axes.legend(fontsize=9, framealpha=0.6, edgecolor="none")


def histograms(key_results: list[KeyResult]) -> list[Chart]:
    drawn = distinct([each for each in key_results[: 2 * _MOST_CHARTS] if each.draws is not None])
    return [(each.label, _histogram(each)) for each in drawn[:_MOST_CHARTS]]


def histories(result: StoredResult) -> tuple[list[Chart], int]:
    """Each support's largest force, and each point's chief quantities. Also, how many are left."""
    means = {name: series.mean for name, series in result.history.items()}
    forces = [peak["name"] for peak in loaded_supports(result)]
    names = forces + [name for name in _chief(result, means) if not re.search(r"\.F[xyz]$", name)]
    charts = []
    for name in names[:_MOST_CHARTS]:
        curve = "mean", result.times, means[name], result.history[name].std
        charts.append((name, _chart(result, "time", name, [curve])))
    return charts, len(names) - len(charts)


def profiles(result: StoredResult) -> tuple[list[Chart], int]:
    """Each line's chief quantities at a few times. Also, how many are left."""
    charts: list[Chart] = []
    count = 0
    last = len(result.times) - 1
    frames = sorted({round(last * share) for share in (1, 2 / 3, 1 / 3)} - {0} or {0}, reverse=True)
    for line in result.summary["lines"]:
        table = read_columns(result.folder / layout.line_file(line))
        means = {key.removesuffix(".mean"): y for key, y in table.items() if key.endswith(".mean")}
        names = _chief(result, means)
        count += len(names)
        for name in names[: _MOST_CHARTS - len(charts)]:
            curves = [_profile(result, table, name, result.times[frame]) for frame in frames]
            charts.append((f"{name} along {line}", _chart(result, "distance", name, curves)))
    return charts, count - len(charts)


def _chief(result: StoredResult, means: Mapping[str, Floats]) -> list[str]:
    """The largest component of each vector and tensor, and each scalar. d says no more than f."""
    fields: dict[tuple[str, str], list[str]] = {}
    for name in means:
        owner, _, own = name.rpartition(".")
        if not (own in BOOKKEEPING or (own == "d" and f"{name[:-1]}f" in means)):
            fields.setdefault((owner, _COMPONENT.sub("", own)), []).append(name)
    sizes = {name: np.abs(mean).max() for name, mean in means.items()}
    scales = {si_unit_of(name): sizes[name] for name in sorted(sizes, key=sizes.__getitem__)}
    scales |= {"": 0.0, None: 0.0}  # ratios, and a law's own fields, are of many kinds
    largest = (max(names, key=sizes.__getitem__) for names in fields.values())
    least = {si: max(FLOOR * size, floors(result).get(si, 0.0)) for si, size in scales.items()}
    return [name for name in largest if sizes[name] > least[si_unit_of(name)]]


def _profile(result: StoredResult, table: dict[str, Floats], name: str, time: float) -> Band:
    """Level across each cell, except for the displacement, and broken where the line is outside."""
    rows = table["time"] == time
    start, end = table["start"][rows], table["end"][rows]
    level = not re.fullmatch("u[xyz]", name)
    x = np.column_stack([start, end]).ravel() if level else table["distance"][rows]
    mean, std = (np.repeat(table[f"{name}.{key}"][rows], 1 + level) for key in ("mean", "std"))
    gaps = (1 + level) * (1 + np.flatnonzero(start[1:] - end[:-1] > 1e-3 * (end - start).mean()))
    x, mean, std = (np.insert(values, gaps, np.nan) for values in (x, mean, std))
    return moment(result, time), x, mean, std


def _swept(points: Floats, offsets: Floats) -> Path:
    """The area between points ± offsets. All its pieces turn one way, so none cancels another."""
    low, high = points - offsets, points + offsets
    pieces = np.stack([low[:-1], low[1:], high[1:], high[:-1]], axis=1)
    (a, b), (c, d) = (pieces[:, 2] - pieces[:, 0]).T, (pieces[:, 3] - pieces[:, 1]).T
    return Path.make_compound_path_from_polys(
        np.where((a * d < b * c)[:, None, None], pieces[:, ::-1], pieces)
    )


def _histogram(key_result: KeyResult) -> str:
    unit = key_result.unit
    draws, limits = (np.asarray(x) / unit.size for x in (key_result.draws, key_result.interval))
    ends = np.quantile(draws, [_TAIL, 1 - _TAIL], method="nearest")
    counts, edges = np.histogram(draws, min(_MOST_BINS, round(len(draws) ** 0.5) + 1), tuple(ends))
    with chart_style():
        figure, axes = _panel(3.9, 2.8)
        axes.stairs(100 * counts / len(draws), edges, fill=True, color=_COLOURS[0], alpha=0.45)
        axes.axvline(draws.mean(), color=_COLOURS[0])
        for limit in limits:
            axes.axvline(limit, color=_COLOURS[0], linestyle="--", linewidth=1)
        axes.set(xlabel=f"{in_words(key_result.name)} [{unit.label}]", ylabel="probability [%]")
        return svg_of(figure)


def _panel(width: float, height: float) -> tuple[Figure, Axes]:
    """With margins of a fixed size in inches, since fitting them would take as long as drawing."""
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((0.85 / width, 0.55 / height, 1 - 1 / width, 1 - 0.8 / height))
    axes.locator_params("x", nbins=round(width), steps=[1, 2, 5, 10])
    axes.locator_params("y", nbins=6)
    return figure, axes


def _chart(result: StoredResult, across: str, name: str, curves: list[Band]) -> str:
    x_unit = unit_of(result, across, max(np.nanmax(x) for _, x, _, _ in curves))
    y_unit = unit_of(result, name, max(np.nanmax(np.abs(mean)) for _, _, mean, _ in curves))
    with chart_style():
        figure, axes = _panel(3.9, 3.1)
        for (label, x, mean, std), colour in zip(curves, _COLOURS, strict=False):
            kept = _outline(mean, std)
            x, mean, std = x[kept] / x_unit.size, mean[kept] / y_unit.size, std[kept] / y_unit.size
            axes.plot(x, mean, color=colour, label=label, marker="o" if len(x) < 5 else None)
            if result.random:
                axes.fill_between(x, mean - std, mean + std, color=colour, alpha=0.22, linewidth=0)
        axes.set_xlabel(f"{across} [{x_unit.label}]")
        axes.set_ylabel(f"{in_words(name)} [{y_unit.label}]", fontsize=9.5)
        axes.grid(alpha=0.25)
        if across == "distance":
            axes.legend(fontsize=9, framealpha=0.6, edgecolor="none")
        return svg_of(figure)


@contextlib.contextmanager
def chart_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        yield


def svg_of(figure: Figure) -> str:
    nameless = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(svg := io.StringIO(), format="svg", metadata=nameless)
    text = svg.getvalue()
    return text[text.index("<svg") :]


def _outline(mean: Floats, std: Floats) -> Indices:
    """The places that keep a long curve's ends and gaps, and its band's extremes."""
    places = np.arange(len(mean))
    if len(places) <= 4 * _STRETCHES:
        return places

    def extremes() -> Iterator[int]:
        for part in np.array_split(places, _STRETCHES):
            for edge in (mean[part], mean[part] - std[part], mean[part] + std[part]):
                yield from part[[edge.argmin(), edge.argmax()]]  # a gap counts as both

    return np.unique([0, *extremes(), places[-1]])
