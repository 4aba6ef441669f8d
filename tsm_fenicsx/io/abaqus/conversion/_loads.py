"""Boundary conditions and loads: a table for each set of members that fare alike in all steps."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tsm_fenicsx.case._curves import CurveEntry
from tsm_fenicsx.common._arrays import Indices
from tsm_fenicsx.io._case_files import rounded
from tsm_fenicsx.io.abaqus._keywords import Keyword
from tsm_fenicsx.io.abaqus._sets import joined
from tsm_fenicsx.io.abaqus.conversion._amplitudes import JUMP
from tsm_fenicsx.io.abaqus.conversion._conditions import (
    KEYWORDS,
    SUPPORTS,
    Channel,
    Condition,
    Conditions,
)
from tsm_fenicsx.io.abaqus.conversion._coverage import Coverage
from tsm_fenicsx.io.abaqus.conversion._histories import Setting, history
from tsm_fenicsx.io.abaqus.conversion._steps import Step
from tsm_fenicsx.io.abaqus.conversion._targets import Targets

_ACTS_ON = {
    "displacement": "nodes",
    "rotation": "nodes",
    "moment": "nodes",
    "centrifugal": "cells",
    "nodal_force": "nodes",
    "pressure": "facets",
    "traction": "facets",
    "body_force": "cells",
}


@dataclass
class LoadEntry:
    channel: Channel
    source: Setting
    on: Any
    curve: CurveEntry
    values: dict[str, float] = field(default_factory=dict)
    name: str | None = None
    window: tuple[tuple[str, Any], ...] = ()  # the keys of a support that comes or goes

    @property
    def acts(self) -> bool:
        return any(self.values.values())

    @property
    def effect(self) -> tuple[object, ...]:
        return self.channel.table, self.on, self.curve, self.values


def conditions_of(outside: list[Keyword], steps: list[Step], reader: Conditions) -> list[Condition]:
    """In the order in which they take effect."""
    initial = _conditions(outside, 0, reader, initial=True)
    conditions = [each for each in initial if each.channel.keyword not in steps[0].renewed]
    for index, step in enumerate(steps):
        conditions += _conditions(step.keywords, index, reader)
    return conditions


def loads_of(
    conditions: list[Condition],
    steps: list[Step],
    targets: Targets,
    sections: list[str],
    coverage: Coverage,
) -> list[LoadEntry]:
    """`sections` are regions that may name the cells of a body force."""
    by_channel = defaultdict(list)
    for condition in conditions:
        by_channel[condition.channel].append(condition)
    loads: dict[Any, LoadEntry] = {}
    for channel, own in by_channel.items():
        support, what = channel.table in SUPPORTS, _ACTS_ON[channel.table]
        alike = defaultdict(list)
        for settings, members in _classes(own):
            for window, within in _windows(settings, steps) if support else [((), settings)]:
                alike[*history(channel.keyword, within, steps, coverage), window].append(
                    (within, members)
                )
        for (value, curve, window), classes in alike.items():
            if not (value or support):
                continue
            members = np.sort(joined([members for _, members in classes]))
            settings = tuple(setting for each, _ in classes for setting in each)
            regions = [setting.region for setting in settings] + sections * (what == "cells")
            everywhere = what == "cells" and len(members) == len(targets.deck.mesh.cells)
            for on in [None] if everywhere else targets.cover(what, members, regions, not support):
                source = next((each for each in settings if each.region == on), settings[0])
                key = (channel._replace(component=""), repr(on), curve, window)
                load = loads.setdefault(key, LoadEntry(channel, source, on, curve, window=window))
                load.values[channel.component] = (
                    value**0.5 if channel.component == "speed" else value
                )
    return list(_named(sorted(loads.values(), key=lambda load: load.source.place)))


def _windows(
    settings: tuple[Setting, ...], steps: list[Step]
) -> Iterator[tuple[tuple[tuple[str, Any], ...], tuple[Setting, ...]]]:
    """For each stretch of steps in which a support acts: the keys that say so, and its settings."""
    keys: dict[str, Any] = {}
    within: tuple[Setting, ...] = ()
    for index, step in enumerate(steps):
        given = tuple(each for each in settings if each.step == index)
        relative = bool(given) and given[-1].manner in ("FIXED", "VELOCITY")
        relative |= step.explicit and not step.dialect.calculix  # which ignores any jump
        sudden = step.sudden or any(each.amplitude for each in given)
        handover = rounded(step.duration * (JUMP if sudden else 1))
        ends = keys.get("relative") and not relative if given else "BOUNDARY" in step.renewed
        if within and ends:
            yield (
                tuple((keys | {"stop": rounded(step.start), "handover": handover}).items()),
                within,
            )
            keys, within = {}, ()
        if given and index and not within:
            keys = {
                "start": rounded(step.start),
                "handover": handover,
                "relative": relative or None,
            }
        within += given
    if within:
        yield tuple(keys.items()), within


def _named(loads: list[LoadEntry]) -> Iterator[LoadEntry]:
    """Table by table. A name lets a load scatter, and a single node have its reaction."""
    for table in _ACTS_ON:
        own = (load for load in loads if load.channel.table == table)
        for number, load in enumerate(own, start=1):
            named = load.acts or isinstance(load.on, dict)
            yield replace(load, name=f"{table}_{number}" if named else None)


def _conditions(
    keywords: list[Keyword], step: int, reader: Conditions, initial: bool = False
) -> list[Condition]:
    own = (keyword for keyword in keywords if keyword.name in KEYWORDS)
    return [
        each for keyword in own for each in reader.read(keyword, step, initial) if len(each.members)
    ]


def _classes(conditions: list[Condition]) -> Iterator[tuple[tuple[Setting, ...], Indices]]:
    """The members, split so that those of a class have had the same settings in the same order."""
    members = np.unique(joined([condition.members for condition in conditions]))
    class_of = np.zeros(len(members), dtype=np.int64)
    successors: dict[tuple[int, Setting], int] = {}  # class 0 has had no setting
    for condition in conditions:
        own = np.searchsorted(members, condition.members)
        before, which = np.unique(class_of[own], return_inverse=True)
        keys = [(each, condition.setting) for each in before.tolist()]
        class_of[own] = np.array([successors.setdefault(k, len(successors) + 1) for k in keys])[
            which
        ]
    links, order = list(successors), np.argsort(class_of, kind="stable")
    found, starts = np.unique(class_of[order], return_index=True)
    for index, own in zip(found.tolist(), np.split(order, starts[1:]), strict=True):
        settings = []
        while index:
            index, setting = links[index - 1]
            settings.append(setting)
        yield tuple(reversed(settings)), members[own]
