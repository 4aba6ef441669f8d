"""A load's factor over time, with the derivatives that a reaction needs."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from tsm_fenicsx._arrays import Floats
from tsm_fenicsx._errors import choices
from tsm_fenicsx.case._values import number

type CurveEntry = str | tuple[tuple[float, float], ...]

_NAMES = ("ramp", "smooth", "constant")


@dataclass(frozen=True)
class Polyline:
    """Straight between the rows of a table, and level before the first and after the last."""

    times: tuple[float, ...]
    factors: tuple[float, ...]

    @property
    def peak(self) -> float:
        return max(map(abs, self.factors))

    def value(self, time: Floats) -> Floats:
        return np.interp(time, self.times, self.factors)

    def velocity(self, time: float) -> float:
        """At a kink, the slope of the piece that ends there. The body starts at rest."""
        piece = int(np.searchsorted(self.times, time * (1 - 1e-12)))
        if time == 0 or piece in (0, len(self.times)):
            return 0.0
        return float((np.diff(self.factors) / np.diff(self.times))[piece - 1])

    def acceleration(self, time: float) -> float:
        return 0.0


@dataclass(frozen=True)
class SmoothStep:
    """From 0 to 1, with no velocity and no acceleration at either end."""

    end_time: float
    peak = 1.0

    def value(self, time: Floats) -> Floats:
        s = time / self.end_time
        return s**3 * (10 - 15 * s + 6 * s**2)

    def velocity(self, time: float) -> float:
        s = time / self.end_time
        return 30 * s**2 * (1 - s) ** 2 / self.end_time

    def acceleration(self, time: float) -> float:
        s = time / self.end_time
        return 60 * s * (1 - s) * (1 - 2 * s) / self.end_time**2


type Curve = Polyline | SmoothStep


def make_curve(entry: CurveEntry, end_time: float) -> Curve:
    if isinstance(entry, tuple):
        return Polyline(tuple(time for time, _ in entry), tuple(factor for _, factor in entry))
    if entry == "smooth":
        return SmoothStep(end_time)
    return Polyline((0.0, end_time), (0.0 if entry == "ramp" else 1.0, 1.0))


def curve_entry(value: Any) -> CurveEntry:
    table = "a table [[time, factor], ...]"
    if isinstance(value, str):
        if value.lower().endswith(".csv"):
            raise ValueError(f"Curves from a file are not in this version. Give {table}.")
        if value not in _NAMES:
            raise ValueError(f"{value!r} is not known. {choices(value, _NAMES)} Or give {table}.")
        return value
    if not (value and isinstance(value, list) and all(map(_is_pair, value))):
        raise ValueError(f"Give {', '.join(_NAMES)} or {table}, not {value!r}.")
    rows = tuple((number(time), number(factor)) for time, factor in value)
    for (before, _), (after, _) in pairwise(rows):
        if after <= before:
            raise ValueError(f"Time {after:g} follows {before:g}. Give the rows in rising time.")
    return rows


def _is_pair(row: Any) -> bool:
    return isinstance(row, list) and len(row) == 2
