"""A result's estimated error, from what it and the studies in its folder know."""

import json
from dataclasses import dataclass, field
from typing import Any

from tsm_fenicsx.analysis.compare._discrepancy import STATISTICS, against_the_whole
from tsm_fenicsx.analysis.verify._advice import NEGLIGIBLE
from tsm_fenicsx.common._rounding import scatters
from tsm_fenicsx.common._text import counted, percent
from tsm_fenicsx.io._tables import read_columns
from tsm_fenicsx.report._quantities import explained
from tsm_fenicsx.results._reader import StoredResult
from tsm_fenicsx.results.storage import _layout as layout
from tsm_fenicsx.uq.surrogates._polynomial import TaylorBasis

_NOT_ESTIMATED = "Not estimated"


@dataclass
class ErrorEstimate:
    verdict: str
    details: list[str]
    grade: str = ""  # "good", "fair" or "bad", for its colour
    errors: list[tuple[str, str, str, str]] = field(default_factory=list)  # name, in, mean, std


def error_estimate(result: StoredResult) -> ErrorEstimate:
    if result.summary["state"] != "complete":
        return ErrorEstimate(
            "Incomplete", ["The true extremes may come after the last frame."], "bad"
        )
    if not result.random:
        cure = "For that, run with a [[random]] entry and uq.order = 1 or more."
        return ErrorEstimate(
            "No scatter", [f"This run is deterministic, and knows no scatter. {cure}"]
        )
    if isinstance(result.ensemble, TaylorBasis):
        return _of_expansion(result)
    if "accuracy" in result.summary["run"]:
        return _of_surrogate(result.summary["run"])
    if result.ensemble.weights is None:
        return _of_samples(result)
    cure = "Run the case with more uq.points, and give both folders to “tsm compare”."
    return ErrorEstimate(
        _NOT_ESTIMATED, [f"The error of the collocation has not been estimated. {cure}"], "fair"
    )


def _of_expansion(result: StoredResult) -> ErrorEstimate:
    try:
        return _verified(json.loads((result.folder / "verify" / "errors.json").read_bytes()))
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        details = [
            "The error of the expansion has not been estimated, and a report solves nothing.",
            "Run with --verify, or run “tsm verify” on the result and then “tsm report” again.",
        ]
        return ErrorEstimate(_NOT_ESTIMATED, details, "fair")


def _verified(findings: dict[str, Any]) -> ErrorEstimate:
    grade, rows = findings["verdict"], [row for row in findings["errors"] if not row["minor"]]
    verdict = grade.title()
    if rows and grade != "bad":  # which may come from a solve that failed, and not from a figure
        error = max(max(against_the_whole(rows, key)) for key in STATISTICS)
        verdict += f": below {percent(NEGLIGIBLE)}" if error < NEGLIGIBLE else f": {percent(error)}"
    basis = f"Estimated by “tsm verify” from {counted(findings['solves'], 'further solve')}."
    errors = [
        (
            explained(row["name"]),
            row["in"],
            percent(row["mean"]["error"]),
            percent(row["std"]["error"]),
        )
        for row in rows
    ]
    return ErrorEstimate(verdict, [findings["advice"], *findings["notes"], basis], grade, errors)


def _of_surrogate(run: dict[str, Any]) -> ErrorEstimate:
    error, asked = run["estimated_error"], run["accuracy"]
    details = [
        f"That is the largest estimated error of a mean or a standard deviation. The case asks for "
        f"{percent(asked)}{', and the run did not reach that' * (error > asked)}.",
        f"Each of {counted(run['samples'], 'solve')} was held against what the others predict.",
    ]
    rows = [
        (explained(r["name"]), r["in"], percent(r["mean"]), percent(r["std"]))
        for r in run["errors"]
    ]
    verdict, grade = ("Only to", "fair") if error > asked else ("Within", "good")
    return ErrorEstimate(f"{verdict} {percent(error)}", details, grade, rows)


def _of_samples(result: StoredResult) -> ErrorEstimate:
    """The standard errors of the key results in the history, or else those of a normal sample."""
    count, headline = result.ensemble.size, result.summary["headline"]
    columns, rows = read_columns(result.folder / layout.HISTORY), []
    for figure in [*headline["peak_forces"], *headline.get("point_displacements", [])]:
        name, frame = figure["name"], result.frame_at(figure["time"])
        if figure["mean"] and scatters(figure) and f"{name}.std.error" in columns:
            mean, std = (columns[f"{name}.{k}.error"][frame] / abs(figure[k]) for k in STATISTICS)
            rows.append((std, mean, name))
    if not rows:
        std = (2 * (count - 1)) ** -0.5
        what = f"With {counted(count, 'sample')}, the standard error is that much of the standard"
        return ErrorEstimate(percent(std), [f"{what} deviation of a normal quantity."])
    std, mean, name = max(rows)
    details = [
        f"With {counted(count, 'sample')}, the standard error is {percent(mean)} of the mean and "
        f"{percent(std)} of the standard deviation, at the extreme of {name}.",
        f"The result's {layout.HISTORY} holds each standard error.",
    ]
    return ErrorEstimate(percent(max(std, mean)), details)
