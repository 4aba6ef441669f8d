"""A result's summary in words."""

import textwrap
from typing import Any

from tsm_fenicsx.common._rounding import scatters
from tsm_fenicsx.common._text import counted, duration, percent
from tsm_fenicsx.report._floors import loaded_supports, moving_points
from tsm_fenicsx.report._quantities import (
    moment,
    place_of,
    unit_of,
    value_of,
)
from tsm_fenicsx.results._reader import StoredResult
from tsm_fenicsx.results.storage import _layout as layout
from tsm_fenicsx.uq.surrogates._interpolant import Interpolant
from tsm_fenicsx.uq.surrogates._polynomial import TaylorBasis

_LABEL_WIDTH = 16
_INDICES_SHOWN = 4


def summary_text(result: StoredResult) -> str:
    summary, headline = result.summary, result.summary["headline"]
    figures = {
        "Peak force": loaded_supports(result),
        "Displacement": _displacements(result),
        "Von Mises": filter(None, [headline.get("largest_mises")]),
        "Worst damage": filter(None, [headline["worst_damage"]]),
    }
    rows = [(label, _figure(result, each)) for label, some in figures.items() for each in some]
    rows += [
        (
            "Probability",
            f"{each['name']} = {probability_text(each)} at {moment(result, each['time'])}",
        )
        for each in headline.get("probabilities", [])
    ]
    if rows:
        rows.append(("", f"(the extremes among {counted(len(result.times), 'frame')})"))
    if states := headline.get("limit_states"):
        from tsm_fenicsx.report._limit_states import failure_lines  # the laws are slow to import

        rows += [("Limit state", "\n  ".join(failure_lines(result, each))) for each in states]
    rows += metadata(result)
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


def metadata(result: StoredResult) -> list[tuple[str, str]]:
    """How it ran, by label."""
    rows = [("Method", _method(result)), ("Run", _outcome(result))]
    if (energy := result.summary["run"].get("energy")) and energy["external_work"]:
        rows.append(("Energy", _energy(result, energy)))
    return rows


def _displacements(result: StoredResult) -> list[dict[str, Any]]:
    """The body's largest, and then each point's. The first release's results have none."""
    largest = result.summary["headline"].get("largest_displacement")
    return [*filter(None, [largest]), *moving_points(result)]


def probability_text(probability: dict[str, Any]) -> str:
    return (
        f"{probability['value']:.3g}"
        + " (far in the tail: a rough guide only)" * probability["tail"]
    )


def _figure(result: StoredResult, figure: dict[str, Any]) -> str:
    words = f"{figure['name']} = {value_of(result, figure)} at {moment(result, figure['time'])}"
    where = f", {place_of(result, figure)}" if "at" in figure else ""
    return words + where + _uncertainty_of(result, figure)


def _uncertainty_of(result: StoredResult, figure: dict[str, Any]) -> str:
    """Further lines: which input matters most, and how each realisation's own peak scatters."""
    lines = []
    sobol_indices = sorted(figure.get("sobol", {}).items(), key=lambda item: -item[1])
    if len(sobol_indices) > 1 and sobol_indices[0][1] and scatters(figure):
        listed = [f"{name} {share:.0%}" for name, share in sobol_indices[:_INDICES_SHOWN]]
        lines.append(f"Sobol indices: {', '.join(listed)}")
    if (peak := figure.get("distribution")) and scatters(peak):
        unit = unit_of(result, figure["name"], figure["mean"])
        lines.append(f"each realisation's own peak: {unit.with_std(peak['mean'], peak['std'])}")
        quantiles = peak["quantiles"].items()
        listed = [f"{unit.of(value)} ({100 * float(p):.10g}%)" for p, value in quantiles]
        lines.append(f"quantiles of that peak: {', '.join(listed)}")
        for event, probability in peak["probabilities"].items():
            lines.append(f"{event} at that peak: {probability_text(probability)}")
    return "".join(f"\n  {line}" for line in lines)


def _method(result: StoredResult) -> str:
    run, ensemble = result.summary["run"], result.ensemble
    if not result.random:
        return "deterministic"
    if isinstance(ensemble, TaylorBasis):
        how = f"Taylor terms to order {ensemble.order}"
        how += " (the mean to order 2)" * ensemble.second_order_mean
    elif isinstance(ensemble, Interpolant):
        how = f"{run['surrogate']} through {counted(run['samples'], 'solve')}"
        how = "first order and " * run["order"] + how
    elif ensemble.weights is None:
        how = f"Monte Carlo with {counted(ensemble.size, 'sample')}"
    else:
        how = f"collocation at {counted(ensemble.size, 'point')}"
    lines = [f"{how} in {', '.join(run['variables'])}; ± is one standard deviation"]
    if "accuracy" in run:
        reached, asked = percent(run["estimated_error"]), percent(run["accuracy"])
        lines.append(f"the estimated error is {reached}, where {asked} was asked for")
    lines += [
        f"{name} is a field of {counted(field['modes'], 'mode')}, with "
        f"{field['captured']:.1%} of its variance"
        for name, field in run.get("random_fields", {}).items()
    ]
    if source := result.summary.get("source"):
        lines.append(f"from the terms of {source}, with no new solve")
    return "\n".join(lines)


def _energy(result: StoredResult, energy: dict[str, float]) -> str:
    work = energy["external_work"]
    parts = {"internal": "internal_work", "kinetic": "kinetic", "damped": "damped"}
    listed = ", ".join(f"{100 * energy[key] / work:.3g}% {word}" for word, key in parts.items())
    return (
        f"the loads did work of {unit_of(result, 'work done', work).of(work)}: {listed}\n"
        f"the balance is off by {100 * energy['imbalance']:.2g}% at most"
    )


def _outcome(result: StoredResult) -> str:
    summary, run = result.summary, result.summary["run"]
    if summary["state"] != "complete":
        reached = f"to time {result.times[-1]:g} of {run['end_time']:g}"
        why = f"\n{textwrap.fill(summary['error'], 80)}" if summary.get("error") else ""
        return f"NOT COMPLETE ({summary['state']}): there are results {reached}{why}"
    each = f"{counted(run['samples'], 'solve')} of " if "samples" in run else ""
    return (
        f"{each}{counted(run['steps'], 'step')} on {counted(run['cells'], 'cell')} in "
        f"{duration(summary['timings']['total_seconds'])}, on {counted(run['ranks'], 'rank')}"
    )
