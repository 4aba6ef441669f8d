"""From the errors that `tsm verify` has estimated to a verdict, and what to run instead."""

from typing import Any

from tsm_fenicsx.analysis.compare._discrepancy import STATISTICS, against_the_whole
from tsm_fenicsx.case._unit_system import symbols_of
from tsm_fenicsx.case._uq_table import HIGHEST_ORDER
from tsm_fenicsx.common._text import coordinates, percent

NEGLIGIBLE = 1e-5

_GOOD, _BAD = 0.01, 0.1
_IN_WORDS = {"mean": "mean", "std": "standard deviation"}
_FEW_VARIABLES = 4  # for which third order or a grid costs less than a few hundred samples
_AUTOMATIC = "uq.accuracy = 0.02"
_MONTE_CARLO = 'uq.method = "monte_carlo"'


def judged(
    rows: list[dict[str, Any]], order: int, variables: int, system: str | None, dim: int
) -> tuple[str, str]:
    """`system` is that of the case's units, and `dim` the mesh's dimension."""
    rows = [row for row in rows if not row["minor"]] or rows
    weighed = {statistic: against_the_whole(rows, statistic) for statistic in STATISTICS}
    errors = {statistic: max(each) for statistic, each in weighed.items()}
    statistic = max(errors, key=errors.__getitem__)
    error = errors[statistic]
    row = rows[weighed[statistic].index(error)]
    found = (
        f"With each vector and tensor taken as a whole, the largest error is about "
        f"{percent(error)}, in the {_IN_WORDS[statistic]} of {row['name']} "
        f"{_whereabouts(row[statistic], system, dim)}."
    )
    if error < NEGLIGIBLE:  # its place would be that of some rounding
        found = f"No error reaches {percent(NEGLIGIBLE)}."
    if error <= _GOOD:
        return "good", f"{found} Order {order} is enough for means and standard deviations."
    if error > _BAD and order:
        return "bad", f"{found} Do not trust this expansion. {other_methods(variables)}"
    if not order:
        return "bad", f"{found} Order 0 knows no scatter. Run with uq.order = 1."
    # The mean gains from even orders, and the standard deviation mostly from odd ones.
    better = order + 1 + (errors["std"] > _GOOD and order == 1)
    if better > HIGHEST_ORDER or (better > 2 and variables > _FEW_VARIABLES):
        cure = other_methods(variables)
        if order == 1 and errors["mean"] > _GOOD:
            cure = f"uq.second_order_mean = true corrects the means. {cure}"
    else:
        cure = f"For less, run with uq.order = {better}, or with {_collocation(3)}."
    return "fair", f"{found} {cure}"


def other_methods(variables: int) -> str:
    if variables > _FEW_VARIABLES:
        return f"Run with {_AUTOMATIC}, or with {_MONTE_CARLO}."
    return f"Run with {_AUTOMATIC}, with {_collocation(5)}, or with {_MONTE_CARLO}."


def _whereabouts(entry: dict[str, Any], system: str | None, dim: int) -> str:
    length, time = (f" {symbols_of(system)[unit]}" if system else "" for unit in ("m", "s"))
    place = f"at {coordinates(entry['at'][:dim])}{length}, " if "at" in entry else ""
    return f"{place}at time {entry['time']:g}{time}"


def _collocation(points: int) -> str:
    return f'uq.method = "collocation" and uq.points = {points}'
