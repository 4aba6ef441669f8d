"""The errors of a Taylor result, from what its polynomial misses at a few true solutions.

A rule of few points is too coarse for the moments themselves. It is good enough for the small
difference between those of the solutions y and those of the polynomial P:

    ⟨y⟩ ≈ ⟨P⟩ + ⟨y⟩_rule − ⟨P⟩_rule        Var y ≈ Var P + Var_rule y − Var_rule P
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from tsm_fenicsx.analysis.compare._discrepancy import (
    DIAGNOSTICS,
    Discrepancy,
    as_translation,
    by_place,
    error_rows,
)
from tsm_fenicsx.analysis.compare._stored import StoredStatistics
from tsm_fenicsx.analysis.sampling._moments import Moments
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.results.quantities._observation import FIELD, HISTORY, Key, Observation
from tsm_fenicsx.uq.surrogates._polynomial import TaylorBasis


class Estimate:
    def __init__(
        self, stored: StoredStatistics, basis: TaylorBasis, xi: Floats, weights: Floats
    ) -> None:
        """The rule's points are ξ as (point, variable), in the polynomial's own variables."""
        self._stored, self._basis, self._weights = stored, basis, weights
        self._powers = basis.powers(xi).T
        self._discrepancies: dict[tuple[str, str], Discrepancy] = {}
        self._at_zero: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
        self.times: list[float] = []
        # Each error by a name such as "f.std": signed over the frames, or its largest by place.
        self.history: dict[str, list[float]] = defaultdict(list)
        self.over_time: dict[str, list[float]] = defaultdict(list)
        self.fields: dict[str, Floats] = {}

    def see(self, observation: Observation, solved: dict[Key, Moments]) -> None:
        """The first of the solutions is that at ξ = 0."""
        self.times.append(observation.time)
        for key, terms in observation.values.items():
            moments = solved[key]
            if key.field not in DIAGNOSTICS:
                sizes = np.abs([moments.first - terms[0], terms[0]]).max(axis=(1, 2))
                name, factor = as_translation(key.field, self._stored.points)
                self._at_zero[name] = np.maximum(self._at_zero[name], factor * sizes)
            for statistic, reported, better in self._improved(terms, moments):
                self._record(observation.time, key, statistic, reported, better)

    @property
    def mismatch(self) -> float:
        """Between term 0 and the new solution at ξ = 0, which should be the same."""
        # The reactions count only for want of better, since they may be all rounding.
        fields = [both for name, both in self._at_zero.items() if name != "F"]
        compared = fields or self._at_zero.values()
        return max((off / size for off, size in compared if size), default=0.0)

    def rows(self) -> list[dict[str, Any]]:
        return error_rows(self._discrepancies.values(), self._stored.points)

    def _improved(self, terms: Floats, solved: Moments) -> Iterator[tuple[str, Floats, Floats]]:
        deviation = np.tensordot(self._powers[:, 1:], terms[1:], axes=1)
        shift = np.tensordot(self._weights, deviation, axes=1)
        variance = np.tensordot(self._weights, (deviation - shift) ** 2, axes=1)
        mean, std = self._basis.mean(terms), self._basis.std(terms)
        # With a second-order mean, P is of the first order, and its own mean is term 0.
        own_mean = terms[0] if self._basis.second_order_mean else mean
        yield "mean", mean, own_mean + solved.mean - (terms[0] + shift)
        yield "std", std, np.sqrt(np.maximum(std**2 + solved.variance - variance, 0))

    def _record(
        self, time: float, key: Key, statistic: str, reported: Floats, better: Floats
    ) -> None:
        if key.kind == FIELD:
            name = f"{key.field}.{statistic}"
            self._of(key, key.field).see(time, statistic, reported, better)
            errors = by_place(reported - better)
            self.fields[name] = np.maximum(self.fields.get(name, 0.0), errors)
            self.over_time[name].append(errors.max())
            return
        for index, component in enumerate(key.components(reported.shape[1])):
            name, pair = f"{key.name}.{component}", (reported[:, index], better[:, index])
            self._of(key, name).see(time, statistic, *pair)
            if key.kind == HISTORY:
                self.history[f"{name}.{statistic}"].append((pair[0] - pair[1]).item())

    def _of(self, key: Key, name: str) -> Discrepancy:
        if (key.kind, name) not in self._discrepancies:
            places = None
            if key.kind == FIELD:
                places = self._stored.field_places(name)
            elif key.kind != HISTORY:
                places = self._stored.line_places(key.name)
            self._discrepancies[key.kind, name] = Discrepancy(key.kind, name, places)
        return self._discrepancies[key.kind, name]
