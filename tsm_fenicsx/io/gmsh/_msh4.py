"""Reads the .msh file that gmsh writes by default: text of version 4.1, with no partitions.

That takes half the time and memory of gmsh's own reader, and ranks that wait for tasks share the
work and the mesh. Whatever is unusual or damaged is left to gmsh, which also words the errors.
"""

import contextlib
import re
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import Floats, Indices, by_range
from tsm_fenicsx.common._errors import InputError, RunError
from tsm_fenicsx.common._libraries import explaining_missing_libraries
from tsm_fenicsx.common._per_rank import Team, waiting_team
from tsm_fenicsx.common._rows import Rows
from tsm_fenicsx.common._spread_rows import SpreadRows
from tsm_fenicsx.common._text import decoded
from tsm_fenicsx.elements._cells import CELL_KINDS
from tsm_fenicsx.io.gmsh._groups import EntityElements, physical_groups
from tsm_fenicsx.io.gmsh._sections import Sections, parsed, require
from tsm_fenicsx.mesh._building import build_mesh
from tsm_fenicsx.mesh._mesh import MeshView
from tsm_fenicsx.mesh._spread_building import Share, build_spread_mesh, even_ranges

type _Entity = tuple[int, int]  # its dimension and its number

_NAME = re.compile(r'^(\d) (\d+) "([^"\n]{0,127})" *$', re.MULTILINE)
_KINDS = {kind.gmsh_type: kind for kind in CELL_KINDS}
_SHAPES = {15: (0, 1, 1), 1: (1, 2, 2), 8: (1, 3, 2)}  # dimension, nodes and corners
_SHAPES |= {code: (kind.dim, kind.size, kind.corner_count) for code, kind in _KINDS.items()}
_PAGE = 4096
_UNUSUAL = ValueError, LookupError, OverflowError, InputError


class _RowSpan(NamedTuple):
    """Rows among the numbers of a section."""

    start: int
    rows: int
    width: int

    def within(self, numbers: NDArray[Any], first: int) -> NDArray[Any]:
        """Its rows in a run of the section that starts at `first`."""
        ends = self.start - first, self.start - first + self.rows * self.width
        low, high = (min(max(each, 0), len(numbers)) for each in ends)
        require(low == high or not (first + low - self.start) % self.width)
        return numbers[low:high].reshape(-1, self.width)


class _Layout(NamedTuple):
    """All that the file says besides its nodes and elements."""

    dim: int
    names: dict[_Entity, str]
    members: dict[_Entity, list[int]]  # of each group
    nodes: list[tuple[_RowSpan, _RowSpan]]  # their numbers and their coordinates
    elements: list[tuple[_Entity, int, _RowSpan]]  # with their type. A row is a number and nodes


def read_any_msh(path: Path) -> MeshView:
    if mesh := read_plain_msh(path):
        return mesh
    with explaining_missing_libraries():
        from tsm_fenicsx.io.gmsh._msh import read_msh  # gmsh loads slowly

    return read_msh(path)


def read_plain_msh(path: Path) -> MeshView | None:
    """None for any other file."""
    if (team := waiting_team()).size > 1:
        with contextlib.suppress(*_UNUSUAL, OSError, RunError):  # the last is another rank's
            return build_spread_mesh(team.keep(_share, _arguments(path, team)))
    with contextlib.suppress(*_UNUSUAL):
        return build_mesh(*_share(*_arguments(path, Team())[0]), repeats=True)
    return None


def _arguments(path: Path, team: Team) -> list[tuple[Any, ...]]:
    """Those of `_share`, for each rank."""
    sections = Sections(path, team)
    groups_of, members = _groups_of(parsed(sections.text(b"$Entities"), float)), defaultdict(list)
    for (dim, number), groups in sorted(groups_of.items()):
        for group in groups:
            members[dim, group].append(number)
    both = sections.numbers(b"$Nodes", float), sections.numbers(b"$Elements", np.int64)
    layout = _Layout(
        max(dim for dim, _ in groups_of),
        _names(sections.text(b"$PhysicalNames")),
        members,
        _node_tables(both[0]),
        _element_tables(both[1]),
    )
    meshed = {entity for entity, _, _ in layout.elements}
    require(layout.dim > 1 and {each for each in groups_of if each[0] == layout.dim} <= meshed)
    require(meshed <= set(groups_of))
    runs = [each.runs if isinstance(each, SpreadRows) else each for each in both]
    return [(team, layout, *runs)] * team.size


def _share(team: Team, layout: _Layout, nodes: Floats, elements: Indices) -> Share:
    """From this rank's run of each section."""
    by_entity, solid = defaultdict(list), []
    for (entity, code, _), rows in zip(
        layout.elements, _own_elements(team, layout, elements), strict=True
    ):
        by_entity[entity].append(own := EntityElements(rows[:, 0], rows[:, 1:], _SHAPES[code][2]))
        solid += [(code, own)] * (entity[0] == layout.dim)
    solid.sort(key=lambda each: each[0])
    cells = [(_KINDS[code], each.nodes[:, _KINDS[code].from_gmsh]) for code, each in solid]
    kinds = [kind for kind, _ in cells]
    return Share(
        cells,
        *_own_nodes(team, layout, nodes),
        np.concatenate([each.numbers for _, each in solid]),
        physical_groups(kinds, layout.members, layout.names, lambda *entity: by_entity[entity]),
    )


def _own_nodes(team: Team, layout: _Layout, numbers: Floats) -> tuple[Indices, Floats]:
    """Those whose coordinates this rank has read. Another may have read their numbers."""
    first = team.first_of(len(numbers))
    labels, points = (
        np.concatenate([table.within(numbers, first) for table in tables])
        for tables in zip(*layout.nodes, strict=True)
    )
    require(((labels > 0) & (labels < 2**53) & (labels == np.floor(labels))).all())
    ends = np.cumsum(team.from_all((len(labels), len(points))), axis=0)
    limits = (ends[:-1, 1] - ends[team.rank, 0] + len(labels)).clip(min=0)
    return np.concatenate(team.exchange(np.split(labels[:, 0].astype(np.int64), limits))), points


def _own_elements(team: Team, layout: _Layout, numbers: Indices) -> list[Indices]:
    """Of each table: the cells in this rank's range of numbers, or all faces, lines and points."""
    first = team.first_of(len(numbers))
    tables = [table.within(numbers, first) for *_, table in layout.elements]
    require(all(rows.min(initial=1) > 0 for rows in tables))
    if team.size == 1:
        return tables
    is_solid = [entity[0] == layout.dim for entity, _, _ in layout.elements]
    limits = even_ranges(team, np.concatenate([rows[:, 0] for rows in compress(tables, is_solid)]))
    by_rank = (
        [rows[own] for own in by_range(rows[:, 0], limits)] if solid else [rows] * team.size
        for rows, solid in zip(tables, is_solid, strict=True)
    )
    arrived = team.exchange(list(zip(*by_rank, strict=True)))
    return list(map(np.concatenate, zip(*arrived, strict=True)))


def _names(section: bytes) -> dict[_Entity, str]:
    text = decoded(section)[0]
    found = {(int(dim), int(tag)): name.strip() for dim, tag, name in _NAME.findall(text)}
    distinct = {(dim, name) for (dim, _), name in found.items()}
    require(not text or len(distinct) == int(text.split()[0]))
    return found


def _groups_of(numbers: Floats) -> dict[_Entity, set[int]]:
    """A row has the entity's number, its place or box, its groups, and any boundary."""
    found, at = {}, 4
    for dim in range(4):
        for _ in range(int(numbers[dim])):
            entity, at = int(numbers[at]), at + (7 if dim else 4)
            groups = numbers[at + 1 : (at := at + 1 + _count(numbers[at]))]
            found[dim, entity] = {abs(int(group)) for group in groups}  # the sign is an orientation
            at += 1 + _count(numbers[at]) if dim else 0
    require(at == len(numbers))
    return found


def _node_tables(numbers: Rows) -> list[tuple[_RowSpan, _RowSpan]]:
    """A block has a head of four numbers, its nodes' numbers, and then their coordinates."""
    (blocks, total, _, _), tables, at, head = numbers[:4], [], 4, _heads(numbers)
    for _ in range(int(blocks)):
        _, _, is_parametric, count = head(at)
        require(not is_parametric)
        count, at = _count(count), at + 4
        tables.append((_RowSpan(at, count, 1), _RowSpan(at + count, count, 3)))
        at += 4 * count
    require(at == len(numbers) and sum(labels.rows for labels, _ in tables) == total)
    return tables


def _element_tables(numbers: Rows) -> list[tuple[_Entity, int, _RowSpan]]:
    (blocks, total, _, _), tables, at, head = numbers[:4], [], 4, _heads(numbers)
    for _ in range(blocks):
        dim, entity, code, count = head(at)
        require(dim == _SHAPES[code][0] and count > 0)
        tables.append(((dim, entity), code, table := _RowSpan(at + 4, count, 1 + _SHAPES[code][1])))
        at = table.start + count * table.width
    require(at == len(numbers) and sum(table.rows for *_, table in tables) == total)
    return tables


def _heads(numbers: Rows) -> Callable[[int], list[Any]]:
    """Gives the four numbers at a place. It fetches pages, as a file may have many small blocks."""
    page = lru_cache(1)(lambda index: numbers[_PAGE * index : _PAGE * (index + 1) + 4])
    return lambda at: page(at // _PAGE)[at % _PAGE :][:4].tolist()


def _count(number: float) -> int:
    require(number >= 0)
    return int(number)
