"""A result's summary in words."""

import math
import textwrap
from typing import Any

from tsm_fenicsx._errors import coordinates
from tsm_fenicsx.results import _layout as layout
from tsm_fenicsx.results._reader import StoredResult

_LABEL_WIDTH = 16


def summary_text(result: StoredResult) -> str:
    summary = result.summary
    random = summary["run"]["order"] > 0
    rows = [
        ("Peak force", f"{_figure(peak, random)} at time {peak['time']:g}")
        for peak in summary["headline"]["peak_forces"]
    ]
    if damage := summary["headline"]["worst_damage"]:
        where = f"in cell {damage['cell']} at {coordinates(damage['at'])}"
        rows.append(
            ("Worst damage", f"{_figure(damage, random)} at time {damage['time']:g}, {where}")
        )
    if rows:
        rows.append(("", f"(the extremes among {counted(len(result.times), 'frame')})"))
    rows += [("Method", _method(summary["run"])), ("Run", _outcome(result))]
    rows += [("Warning", textwrap.fill(warning, 80)) for warning in summary["warnings"]]
    files = [layout.HISTORY, *map(layout.line_file, summary["lines"])]
    files += [layout.COLLECTION] * bool(summary["fields"]) + [layout.SUMMARY]
    rows.append(("Files", f"{result.folder}\n{', '.join(files)}"))

    lines = [summary["title"], ""] if summary["title"] else []
    for label, text in rows:
        lines.append(
            f"  {label}".ljust(_LABEL_WIDTH) + text.replace("\n", "\n" + " " * _LABEL_WIDTH)
        )
    return "\n".join(lines)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def _figure(figure: dict[str, Any], random: bool) -> str:
    text = f"{figure['name']} = {_rounded(figure['mean'], 4)}"
    return f"{text} ± {_rounded(figure['std'], 3)}" if random else text


def _rounded(value: float, digits: int) -> str:
    if not 1e-3 <= abs(value) < 1e7:
        return f"{value + 0.0:.{digits}g}"
    return f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def _method(run: dict[str, Any]) -> str:
    if run["order"] == 0:
        return "deterministic"
    variables = ", ".join(run["variables"])
    return f"Taylor terms to order {run['order']} in {variables}; ± is one standard deviation"


def _outcome(result: StoredResult) -> str:
    summary, run = result.summary, result.summary["run"]
    if summary["state"] != "complete":
        reached = f"to time {result.times[-1]:g} of {run['end_time']:g}"
        return f"NOT COMPLETE ({summary['state']}): there are results {reached}"
    return (
        f"{counted(run['steps'], 'step')} on {counted(run['cells'], 'cell')} in "
        f"{duration(summary['timings']['total_seconds'])}, on {counted(run['ranks'], 'rank')}"
    )
