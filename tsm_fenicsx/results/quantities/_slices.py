"""A frame whose fields lie on the ranks in slices, in the file's order."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from tsm_fenicsx.common._arrays import Floats, Indices, by_range
from tsm_fenicsx.common._per_rank import PerRank, Team
from tsm_fenicsx.results.quantities._observation import (
    FIELD,
    NODAL_STRESS,
    ON_NODES,
    Key,
    Observation,
)

if TYPE_CHECKING:  # a stored result is written again without DOLFINx
    from tsm_fenicsx.mesh._partition import Partition
    from tsm_fenicsx.solvers._solver import Frame

REACTIONS = "nodal reactions"  # no field of a law can have this name

# From a field's name and some nodes or cells to its terms there, as (term, *places, component).
type RowsOf = Callable[[str, Indices], Floats]


class FrameSlice:
    """A rank's rows of the frame at hand. The last slice of the nodes ends with the extra ones."""

    def __init__(self, team: Team, partition: "Partition") -> None:
        self.team, self.partition = team, partition
        self.release()

    def hold(self, frame: "Frame", fields: list[str]) -> None:
        self.observation = observed_fields(frame, fields)
        self.terms = all_terms(self.observation, frame)

    def release(self) -> None:
        self.observation, self.terms = Observation(0.0, {}), {}

    def rows(self, name: str, places: Indices) -> Floats:
        return self.terms[name][:, places]


def observed_fields(frame: "Frame", fields: list[str]) -> Observation:
    """`fields` are those to store in full. The key results need u and f in any case."""
    all_fields = {"u": frame.u, **frame.cell_fields, NODAL_STRESS: frame.nodal_stress}
    values = {
        Key(FIELD, "", k): terms for k, terms in all_fields.items() if k in (*fields, "u", "f")
    }
    all_u = np.hstack([frame.u, frame.extra_u]) if frame.extra_u.size else frame.u
    return Observation(float(frame.time), values, all_fields=all_fields, all_u=all_u)


def all_terms(observation: Observation, frame: "Frame") -> dict[str, Floats]:
    """By the names that a `RowsOf` takes. There, u and the reactions have the extra nodes too."""
    assert observation.all_u is not None
    return observation.all_fields | {"u": observation.all_u, REACTIONS: frame.reactions}


def rows_of(slices: PerRank[FrameSlice], name: str, places: Indices) -> Floats:
    """On rank 0. With `slices` given, it is a `RowsOf`."""
    if slices.team.size == 1:
        return slices.own.rows(name, places)
    partition, flat = slices.own.partition, places.ravel()
    starts = (
        partition.node_slices if name in (*ON_NODES, REACTIONS) else partition.cell_slices
    ).starts
    by_rank = by_range(flat, starts[1:-1])
    asked = [(name, flat[own] - first) for own, first in zip(by_rank, starts, strict=False)]
    found = np.hstack(slices.each_with(FrameSlice.rows, asked))
    return found[:, np.argsort(np.concatenate(by_rank)).reshape(places.shape)]
