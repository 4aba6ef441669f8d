"""From each rank's share of a file's nodes and cells to a checked mesh that stays spread.

Each rank builds its slice as if that were a whole mesh. What only shows between slices is found
through hashes, and raises an error that says nothing: a whole mesh can name the fault.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import Floats, Indices, by_range, distinct, places_in
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.common._per_rank import PerRank, Team
from tsm_fenicsx.common._spread_rows import SpreadRows
from tsm_fenicsx.elements._cells import CellKind
from tsm_fenicsx.mesh._building import Group, build_mesh
from tsm_fenicsx.mesh._mesh import Mesh, Region
from tsm_fenicsx.mesh._quality import orientations
from tsm_fenicsx.mesh._spread import SpreadMesh, cell_rows
from tsm_fenicsx.mesh._topology import set_hashes


class Share(NamedTuple):
    """As `build_mesh` takes them. The cells' numbers rise from rank to rank. Any nodes will do."""

    blocks: Sequence[tuple[CellKind, Indices]]
    node_numbers: Indices
    points: Floats
    cell_numbers: Indices
    groups: Mapping[str, Group]


class _Built(NamedTuple):
    slice: Mesh
    regions: dict[str, Region]  # by the indices of the whole
    node_numbers: Indices
    points: Floats
    cell_numbers: Indices


def build_spread_mesh(shares: PerRank[Share]) -> SpreadMesh:
    """Cells that are listed more than once count once."""
    built = shares.then(_built, shares.team)
    slices, by_rank = built.then(attrgetter("slice")), built.each(attrgetter("regions"))
    _require(len(set(slices.each(attrgetter("elevation")))) == 1)
    node_numbers, points, cell_numbers = (
        SpreadRows(built.then(attrgetter(name))) for name in _Built._fields[2:]
    )
    return SpreadMesh(
        kinds=slices.own.kinds,
        points=points,
        node_numbers=node_numbers,
        cell_numbers=cell_numbers,
        regions={name: _union([each[name] for each in by_rank]) for name in by_rank[0]},
        elevation=slices.own.elevation,
        **cell_rows(slices),
    )


def even_ranges(team: Team, numbers: Indices) -> Indices:
    """Within a task. The limits of even ranges of all ranks' numbers, for `by_range`."""
    ends = np.concatenate(team.from_all([numbers.min(), numbers.max()] if len(numbers) else []))
    return np.linspace(ends.min(), ends.max() + 1, team.size + 1)[1:-1].astype(np.int64)


def _built(share: Share, team: Team) -> _Built:
    limits = even_ranges(team, share.node_numbers)
    numbers, points = _sent(team, limits, share.node_numbers, share.points)
    order = np.argsort(numbers, kind="stable")
    numbers, points = numbers[order], points[order]
    _require(np.diff(numbers).all())

    # Each rank asks for the nodes of its cells. Those that none asks for are left out.
    wanted = distinct(np.concatenate([nodes.ravel() for _, nodes in share.blocks]))
    asked = team.exchange([wanted[own] for own in by_range(wanted, limits)])
    rows = [places_in(numbers, each) for each in asked]
    _require(all((each >= 0).all() for each in rows))
    used = distinct(np.concatenate(rows))
    first_node = team.first_of(len(used))
    answers = team.exchange([(first_node + places_in(used, own), points[own]) for own in rows])
    nodes, own_points = map(np.concatenate, zip(*answers, strict=True))

    mesh = build_mesh(
        *share._replace(node_numbers=wanted, points=own_points),
        repeats=True,
        check=partial(_check_among_all, team),
    )
    cells = team.first_of(len(mesh.cells)) + np.arange(len(mesh.cells))
    regions = {
        name: Region(nodes[each.nodes], cells[each.cells], np.add(each.facets, (cells[0], 0)))
        for name, each in mesh.regions.items()
    }
    own = replace(mesh, node_numbers=nodes, cell_numbers=cells, regions={})
    return _Built(own, regions, numbers[used], points[used, : mesh.dim], mesh.cell_numbers)


def _check_among_all(team: Team, own: Mesh) -> None:
    """Stricter than `check_cells`: all cells must be numbered the same way round."""
    signs = orientations(own)
    _require(set(team.from_all((int(signs.min()), int(signs.max())))) in ({(1, 1)}, {(-1, -1)}))
    _require_one_value(team, set_hashes(own.node_numbers, own.cells), own.cell_numbers)
    if own.degree == 2:
        roles = [
            (set_hashes(own.node_numbers, block.nodes[:, corners]), block.nodes[:, node])
            for block in own.blocks
            for node, corners in enumerate(block.kind.parents)
        ]
        hashes, nodes = map(np.concatenate, zip(*roles, strict=True))
        role_of = np.empty(len(own.points), dtype=np.int64)
        role_of[nodes] = hashes
        _require(np.array_equal(role_of[nodes], hashes))
        _require_one_value(team, role_of, own.node_numbers)
        _require_one_value(team, own.node_numbers, role_of)


def _require_one_value(team: Team, keys: Indices, values: Indices) -> None:
    """For each key, on whichever ranks it stands."""
    keys, values = _sent(team, even_ranges(team, keys), keys, values)
    order = np.argsort(keys)
    _require(not np.diff(values[order])[np.diff(keys[order]) == 0].any())


def _sent(team: Team, limits: Indices, keys: Indices, values: NDArray[Any]) -> list[NDArray[Any]]:
    """All ranks' keys in this one's range, and their values."""
    arrived = team.exchange([(keys[own], values[own]) for own in by_range(keys, limits)])
    return list(map(np.concatenate, zip(*arrived, strict=True)))


def _union(regions: Sequence[Region]) -> Region:
    nodes, cells, facets = map(
        np.concatenate, zip(*(vars(r).values() for r in regions), strict=True)
    )
    return Region(distinct(nodes), cells, facets)


def _require(condition: object) -> None:
    if not condition:
        raise InputError("The slices of the mesh do not fit together.")
