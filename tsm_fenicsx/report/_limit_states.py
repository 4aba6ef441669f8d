"""A limit state's findings in words. A `state` is one of the headline's limit states."""

import contextlib
import re
from typing import Any

from tsm_fenicsx.common._text import counted
from tsm_fenicsx.report._case_keys import si_unit_of_variable
from tsm_fenicsx.report._quantities import Unit, explained, unit_for, unit_of
from tsm_fenicsx.report._stored_case import PlainCase, stored_tables
from tsm_fenicsx.results._reader import StoredResult

_INPUTS_SHOWN = 4


def failure_text(state: dict[str, Any]) -> str:
    return f"P {'<' if state['upper_bound'] else '='} {state['probability']:.3g}"


def condition(result: StoredResult, state: dict[str, Any]) -> str:
    """With its quantity explained, and a bare limit with its unit."""
    quantity, sign, limit = map(str.strip, re.split(r"([<>])(?=[^<>]*$)", state["when"]))
    with contextlib.suppress(ValueError):
        unit = unit_of(result, quantity, value := float(limit))
        limit = f"{value / unit.size:.7g} {unit.symbol}".strip()
    return f"Fails when {explained(quantity)} {sign} {limit}{' anywhere' * ('.' not in quantity)}."


def failure_basis(result: StoredResult, state: dict[str, Any]) -> list[str]:
    solves, when = counted(state["solves"], "solve"), condition(result, state)
    if state["upper_bound"]:
        return [when, f"This is an upper bound, since none of {solves} has failed."]
    low, high = state["interval"]
    return [
        when,
        f"95 % interval: {low:.3g} to {high:.3g}, from {solves}. β = {state['beta']:.3g}.",
    ]


def failure_lines(result: StoredResult, state: dict[str, Any]) -> list[str]:
    """For a terminal."""
    lines = [f"{state['name']}: {failure_text(state)}", *failure_basis(result, state)]
    if state["upper_bound"]:
        return lines
    if point := state["design_point"]:
        case, shares, listed = PlainCase(stored_tables(result)), state["importance"], []
        for name in sorted(shares, key=lambda name: -shares[name])[:_INPUTS_SHOWN]:
            value = ""
            if name in point:
                value = f" = {unit_of_input(result, case, state, name, point).of(point[name])}"
            listed.append(f"{name}{value} ({shares[name]:.0%})")
        lines.append(f"Design point, with each share of β²: {', '.join(listed)}.")
    if others := state["other_design_points"]:
        betas = ", ".join(f"{other['beta']:.3g}" for other in others)
        lines.append(f"It can also fail in {counted(len(others), 'other way')}, with β = {betas}.")
    return lines


def is_factor(case: PlainCase, state: dict[str, Any], name: str) -> bool:
    """Without the mean, as in an early result, that is not known."""
    return "scales" in case.named("random").get(name, {}) and _mean(state, name) == 1


def unit_of_input(
    result: StoredResult, case: PlainCase, state: dict[str, Any], name: str, point: dict[str, float]
) -> Unit:
    """Of its value at a design `point`. It has none where that may be a factor."""
    variable = case.named("random").get(name, {"name": name})
    is_own = _mean(state, name) not in (None, 1) or "scales" not in variable
    return unit_for(result, si_unit_of_variable(case, variable) if is_own else "", point[name])


def _mean(state: dict[str, Any], name: str) -> float | None:
    return state.get("means", {}).get(name)
