"""The findings of `tsm compare` and `tsm verify`, for a terminal."""

import textwrap
from typing import Any

from tsm_fenicsx.analysis.compare._discrepancy import STATISTICS
from tsm_fenicsx.common._text import coordinates, counted, duration, percent

_WIDTH = 96


def comparison_text(findings: dict[str, Any]) -> str:
    lines = []
    for role in ("result", "reference"):
        side = findings[role]
        cost = side["processor_seconds"]
        spent = f", {duration(cost)} of processor time" if cost else ""
        lines.append(f"{role.title():<11}{side['folder']}: {side['method']}{spent}")
    if ratio := findings["cost_ratio"]:
        lines.append(f"{'Cost ratio':<11}the reference took {ratio:.3g} times as long")
    return "\n".join([*lines, "", *_table(findings["errors"]), *_wrapped(findings["notes"])])


def verification_text(findings: dict[str, Any]) -> str:
    table = _table(findings["errors"]) if findings["errors"] else []
    solves = counted(findings["solves"], "solve")
    return "\n".join(
        [
            f"Estimated errors of {findings['folder']}, from {solves}",
            "",
            *table,
            *_wrapped(findings["notes"]),
            "",
            *_wrapped([f"Verdict: {findings['verdict']}. {findings['advice']}"]),
            f"The details are in {findings['folder']}/verify.",
        ]
    )


def _table(rows: list[dict[str, Any]]) -> list[str]:
    shown = [row for row in rows if not row["minor"]] or rows
    noisy = any("standard_error" in row["mean"] for row in shown)
    cells = [["", "in", "error of mean", "at time", "error of std", "at time", "and place"]]
    for row in shown:
        cells.append([row["name"], row["in"]])
        for entry in (row[statistic] for statistic in STATISTICS):
            noise = f" ({percent(entry['standard_error'])})" if "standard_error" in entry else ""
            cells[-1] += [percent(entry["error"]) + noise, f"{entry['time']:g}"]
        cells[-1].append(coordinates(row["std"]["at"]) if "at" in row["std"] else "")
    widths = [max(map(len, column)) + 2 for column in zip(*cells, strict=True)]
    legend = "An error is the largest difference, over the quantity's largest value."
    if noisy:
        legend += " In brackets is Monte Carlo's largest standard error, on the same scale."
    if len(shown) < len(rows):
        legend += " Diagnostics, and quantities that are next to zero, are listed by --json only."
    lines = ["  " + "".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return [*lines, "", *_wrapped([legend])]


def _wrapped(paragraphs: list[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH, break_long_words=False, break_on_hyphens=False)
    return list(map(wrapper.fill, paragraphs))
