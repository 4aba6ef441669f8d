"""The page's tables of findings: the key results, their Sobol indices, and the design points."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from tsm_fenicsx.common._text import counted
from tsm_fenicsx.report._key_results import KeyResult, distinct
from tsm_fenicsx.report._limit_states import condition, is_factor, unit_of_input
from tsm_fenicsx.report._quantities import when_and_where
from tsm_fenicsx.report._stored_case import StoredCase
from tsm_fenicsx.results._reader import StoredResult

_MOST_RESULTS, _MOST_INPUTS, _MOST_CHARTS = 20, 8, 6
_NONE = "–"


class PageTable(NamedTuple):
    title: str
    headings: list[str]  # none if each row is a key and its value
    rows: list[list[Any]]  # of text. A float is a share, and is drawn as a bar
    note: str = ""
    colours: tuple[str, ...] = ()  # of the rows, as in the drawing of the model


def key_results_table(result: StoredResult, key_results: list[KeyResult]) -> PageTable:
    statistics = ["mean", "standard deviation", "5 %", "95 %"] if result.random else ["value"]
    rows = []
    for each in key_results[:_MOST_RESULTS]:
        figure, unit = each.figure, each.unit
        limits = list(map(unit.number, each.interval)) if each.interval else [_NONE] * 2
        std = unit.number(figure["std"], 3) if each.scatters else "0"
        numbers = [unit.number(figure["mean"]), std, *limits][: len(statistics)]
        rows.append([f"{each.label} [{unit.label}]", *numbers, when_and_where(result, figure)])
    left = len(key_results) - len(rows)
    note = f"{left} more are in the result's summary.json." * bool(left)
    return PageTable("", ["", *statistics, "where and when"], rows, note)


def sobol_tables(key_results: list[KeyResult]) -> list[PageTable]:
    known = distinct([each for each in key_results if each.sobol_indices])
    return [_shares(each.label, each.sobol_indices) for each in known[:_MOST_CHARTS]]


def design_points(result: StoredResult, case: StoredCase) -> Iterator[PageTable]:
    for state in result.summary["headline"].get("limit_states", []):
        if state["design_point"]:
            yield _design_point(result, case, state, state, state["name"])
        for other in state["other_design_points"]:
            yield _design_point(result, case, state, other, f"{state['name']}, another way to fail")


def _shares(title: str, shares: dict[str, float]) -> PageTable:
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    rows: list[list[Any]] = [[name, float(share)] for name, share in ranked[:_MOST_INPUTS]]
    if rest := ranked[_MOST_INPUTS:]:
        rows.append([counted(len(rest), "other"), float(sum(share for _, share in rest))])
    return PageTable(title, [], rows)


def _design_point(
    result: StoredResult,
    case: StoredCase,
    state: dict[str, Any],
    point: dict[str, Any],
    title: str,
) -> PageTable:
    """A row for each variable, and one for all modes of a random field."""
    values, means, shares = point["design_point"], state.get("means", {}), point.get("importance")
    variables, fields = case.named("random"), result.summary["run"].get("random_fields", {})
    rows: list[list[Any]] = []
    for name in result.summary["run"]["variables"]:
        mean = means.get(name)
        if name in fields or name not in values:
            row = [f"{name}, a random field", _NONE, _NONE]
        elif is_factor(case, state, name):
            row = [f"{name}, a factor", "1", f"{values[name]:.4g}"]
        else:
            unit = unit_of_input(result, case, state, name, values)
            label = name + f" [{unit.symbol}]" * bool(unit.symbol)
            row = [label, _NONE if mean is None else unit.number(mean), unit.number(values[name])]
        if shares:  # correlated variables have one together
            own = (share for key, share in shares.items() if name in [key, *key.split(" + ")])
            rows.append([*row, float(next(own, 0.0))])
        else:
            rows.append(row)
    headings = ["input", "mean", "at the design point"] + ["share of β²"] * bool(shares)
    if shares:
        rows.sort(key=lambda row: -row[-1])
    note = f"{condition(result, state)} The reliability index β is {point['beta']:.3g}."
    if any(" + " in key and key not in variables for key in shares or ()):
        note += " Correlated inputs each show the share that they have together."
    return PageTable(title, headings, rows, note)
