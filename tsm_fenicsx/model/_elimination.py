"""From C u = 0 to u = T q + G w(θ), by eliminating one unknown with each row."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from tsm_fenicsx.common._arrays import Indices
from tsm_fenicsx.model._constraints import ConstraintRows

type Combination = dict[int, float]

_ROUNDING = 1e-9  # of a row's largest coefficient
_SMALLEST_PIVOT = 0.1


@dataclass(frozen=True)
class Constraints:
    """Over the unknowns that take part. q is u, without its dependent entries."""

    unknowns: Indices  # node × dim + axis
    is_dependent: NDArray[np.bool_]
    matrix: csr_array  # T
    finite: csr_array  # G, with nine columns for each row of `rotations`
    rotations: Indices  # (reference point, unknown): places in `unknowns`
    size: float  # of the body, over which those are angles


def dependent_unknowns(
    rows: Sequence[ConstraintRows],
    is_free: NDArray[np.bool_],
    is_rotation: NDArray[np.bool_],
    check: Callable[[str, int, Mapping[int, float]], None],
) -> dict[int, Combination]:
    """Each as a combination of independent ones.

    A row that has no free unknown left goes to `check`, with its key and its first unknown.
    """
    found: dict[int, Combination] = {}
    users: dict[int, set[int]] = defaultdict(set)
    for group in rows:
        for unknowns, coefficients in zip(
            group.unknowns.tolist(), group.coefficients.tolist(), strict=True
        ):
            row: Combination = defaultdict(float)
            for unknown, coefficient in zip(unknowns, coefficients, strict=True):
                for other, factor in found.get(unknown, {unknown: 1.0}).items():
                    row[other] += coefficient * factor
            least = _ROUNDING * max(map(abs, coefficients))
            row = {unknown: value for unknown, value in row.items() if abs(value) > least}
            free = [unknown for unknown in row if unknown < len(is_free) and is_free[unknown]]
            if not free:
                check(group.key, unknowns[0], row)
                continue
            if not is_rotation[unknowns[0]]:  # finite rotations need theirs to stay independent
                free = [unknown for unknown in free if not is_rotation[unknown]] or free
            enough = _SMALLEST_PIVOT * max(abs(row[unknown]) for unknown in free)
            dependent = next(unknown for unknown in free if abs(row[unknown]) >= enough)
            pivot = row.pop(dependent)
            found[dependent] = {unknown: -value / pivot for unknown, value in row.items()}
            affected = users.pop(dependent, set())
            for user in affected:
                combination, weight = found[user], found[user].pop(dependent)
                for unknown, value in found[dependent].items():
                    combination[unknown] = combination.get(unknown, 0.0) + weight * value
            for unknown in row:
                users[unknown] |= {dependent, *affected}
    return found


def as_matrices(
    found: Mapping[int, Combination], count: int, rotations: Indices, size: float
) -> Constraints:
    """Of `count` unknowns. `rotations` has those of each reference point."""
    entries = [(row, *each) for row, combination in found.items() for each in combination.items()]
    rows, columns = (np.array([each[i] for each in entries], dtype=np.int64) for i in (0, 1))
    values, linear = np.array([each[2] for each in entries]), columns < count
    unknowns = np.unique(np.concatenate([[*found], columns[linear], rotations.ravel()]))
    is_dependent, rows = np.isin(unknowns, [*found]), np.searchsorted(unknowns, rows)
    places = rows[linear], np.searchsorted(unknowns, columns[linear])
    matrix = csr_array((values[linear], places), shape=(len(unknowns),) * 2)
    own = np.flatnonzero(~is_dependent)
    matrix += csr_array((np.ones(len(own)), (own, own)), shape=matrix.shape)
    finite = ~linear & ~np.isin(unknowns[rows], rotations)
    places, shape = (rows[finite], columns[finite] - count), (len(unknowns), 9 * len(rotations))
    return Constraints(
        unknowns,
        is_dependent,
        matrix,
        csr_array((values[finite], places), shape=shape),
        np.searchsorted(unknowns, rotations),
        size,
    )
