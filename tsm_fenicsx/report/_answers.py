"""What a reader wants first: the limit states, the key results, and which input matters most."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tsm_fenicsx.common._rounding import size_of_figure
from tsm_fenicsx.common._text import counted
from tsm_fenicsx.report._key_results import (
    DAMAGE,
    DISPLACEMENT,
    FORCE,
    LEVELS,
    MISES,
    MOMENT,
    POINT,
    KeyResult,
)
from tsm_fenicsx.report._limit_states import failure_basis, failure_text
from tsm_fenicsx.report._quantities import INTEGRITY, moment, value_of, when_and_where
from tsm_fenicsx.report._text import probability_text
from tsm_fenicsx.results._reader import StoredResult

_MOST_LINES = 3  # of like details
_FURTHER = 0.01


@dataclass
class Answer:
    question: str
    value: str
    details: list[str]


def answers(result: StoredResult, key_results: list[KeyResult]) -> Iterator[Answer]:
    headline = result.summary["headline"]
    states = headline.get("limit_states", [])
    for state in states:
        yield Answer(
            f"Limit state: {state['name']}", failure_text(state), failure_basis(result, state)
        )
    leading = _leading(key_results)
    yield from map(_extreme, leading)
    if probabilities := headline.get("probabilities"):
        highest = max(probability["value"] for probability in probabilities)
        details = [
            f"{each['name']} = {probability_text(each)} at {moment(result, each['time'])}."
            for each in probabilities
        ]
        yield Answer("Highest probability asked for", f"{100 * highest:.3g} %", details)
    if result.random or any(state["importance"] for state in states):
        yield _chief_input(result, states, leading)


def _leading(key_results: list[KeyResult]) -> list[KeyResult]:
    """One of each kind.

    A point stands in where the largest displacement is a prescribed one, or where it moves further
    than the body does, as a grip's may.
    """
    first: dict[str, KeyResult] = {}
    for each in key_results:
        if each.title not in (DISPLACEMENT, POINT):
            first.setdefault(each.title, each)
        elif each.scatters or not each.result.random:
            so_far = first.setdefault(DISPLACEMENT, each)
            if abs(each.figure["mean"]) > (1 + _FURTHER) * abs(so_far.figure["mean"]):
                first[DISPLACEMENT] = each
    return list(first.values())


def _extreme(key_result: KeyResult) -> Answer:
    result, figure, title = key_result.result, key_result.figure, key_result.title
    details = [_interval(key_result)] if key_result.scatters else []
    details += ["It does not scatter."] * (result.random and not key_result.scatters)
    where = when_and_where(result, figure)
    if title in (MISES, DAMAGE):
        where = f"at node {figure['node']} {where}" if "node" in figure else where
        details.append(f"{where[0].upper()}{where[1:]}.")
    else:
        details.append(f"{key_result.name} {where}.")
    for event, probability in figure.get("distribution", {}).get("probabilities", {}).items():
        details.append(f"{event} at the peak: {probability_text(probability)}.")
    if title == DAMAGE:
        return Answer(title, f"f = {value_of(result, figure)}", [*details, INTEGRITY])
    question = f"Displacement of {key_result.name.rpartition('.')[0]}" if title == POINT else title
    return Answer(question, value_of(result, figure), details)


def _interval(key_result: KeyResult) -> str:
    if not (limits := key_result.interval):
        return "The result holds no distribution of it, and so no interval."
    rough = " With so few samples it is rough." * bool(
        key_result.result.ensemble.in_tail(LEVELS[0])
    )
    of = " of the peak" * (key_result.title in (FORCE, MOMENT))
    return f"90 % interval{of}: {key_result.unit.of(*limits, between=' to ')}.{rough}"


def _chief_input(
    result: StoredResult, states: list[dict[str, Any]], key_results: list[KeyResult]
) -> Answer:
    question, names = "Input that matters most", result.summary["run"]["variables"]
    if len(names) == 1:
        return Answer(question, names[0], ["It is the only input that scatters."])
    found = [(state["name"], state["importance"], "β²") for state in states]
    # What scatters most comes first: in creep, the largest stress is only the elastic one.
    ranked = sorted(key_results, key=lambda each: -round(_variation(each), 3))
    found += [(_briefly(each), each.sobol_indices, "the variance") for each in ranked]
    chiefs: dict[str, list[str]] = {}
    for name, shares, whole in found:
        if shares:
            chief = max(shares, key=shares.__getitem__)
            chiefs.setdefault(chief, []).append(f"{100 * shares[chief]:.0f} % of {whole} of {name}")
    if not chiefs:
        cure = 'That needs a key result that scatters, and uq.method = "taylor" or uq.accuracy.'
        return Answer(question, "Not known", [cure])
    details = [f"{chief} gives {', and '.join(own[:2])}." for chief, own in chiefs.items()]
    if rest := details[_MOST_LINES:]:
        details[_MOST_LINES:] = [f"Further results depend most on {counted(len(rest), 'other')}."]
    return Answer(question, next(iter(chiefs)), details)


def _variation(key_result: KeyResult) -> float:
    """The integrity is a share already, and may come near zero."""
    figure = key_result.figure
    whole = 1.0 if key_result.title == DAMAGE else size_of_figure(figure)
    return float(figure["std"] / whole) if whole else 0.0


def _briefly(key_result: KeyResult) -> str:
    return {MISES: "the stress", DAMAGE: "the damage"}.get(key_result.title, key_result.name)
