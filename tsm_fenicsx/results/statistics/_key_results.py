"""The key results, which summary.json calls `headline`, kept up to date as the frames come."""

import contextlib
import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import AXES, Floats, first_largest, is_larger
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.common._rounding import scatters, size_of_figure
from tsm_fenicsx.io._vtk import stored_centres
from tsm_fenicsx.results.quantities._observation import (
    FIELD,
    HISTORY,
    LINE,
    NODAL_MISES,
    NODAL_STRESS,
    ON_NODES,
    Key,
    Observation,
    Places,
    dimension_of,
)
from tsm_fenicsx.results.statistics._estimates import Described, Statistics
from tsm_fenicsx.results.statistics._largest_mises import LargestMises
from tsm_fenicsx.results.statistics._series import peaks_of
from tsm_fenicsx.uq.surrogates._ensemble import SOME_DRAWS
from tsm_fenicsx.uq.surrogates._polynomial import TaylorBasis

_LEVELS = (0.05, 0.5, 0.95)
_FORCE, _POINT, _EVENT = "peak_forces", "point_displacements", "probabilities"
_DAMAGE, _DISPLACEMENT = "worst_damage", "largest_displacement"
_MISES = "largest_mises"


class SliceExtremes(NamedTuple):
    """The key results of one frame within a rank's slice of the fields."""

    records: dict[tuple[str, str], tuple[float, dict[str, Any]]]
    members: dict[tuple[str, str], Floats]
    largest_mises: dict[str, NDArray[Any]]


class KeyResults:
    def __init__(self, places: Places, statistics: Statistics) -> None:
        self._places, self._ensemble, self._wanted = places, statistics.ensemble, statistics.wanted
        # By a title and a support, point or event: how extreme its figure is, and the figure.
        self._records: dict[tuple[str, str], tuple[float, dict[str, Any]]] = {}
        # Terms or samples: of each figure where it stands, and of each force in every frame.
        self._members: dict[tuple[str, str], Floats] = {}
        self._forces: dict[str, list[Floats]] = defaultdict(list)
        self.largest_mises = LargestMises(statistics.ensemble)
        self._mises_places: dict[int, dict[str, Any]] = {}
        # At all nodes in the frame of the largest von Mises stress: its mean and standard
        # deviation. In a run by Taylor terms, the writer has the ranks compute them.
        self.mises_map: Floats | None = None

    def see(self, observation: Observation, described: dict[Key, Described]) -> None:
        if isinstance(self._ensemble, TaylorBasis) and NODAL_STRESS in observation.all_fields:
            self.largest_mises.see(observation.time, observation.all_fields[NODAL_STRESS])
            self._place_largest_mises()
        for key, statistics in described.items():
            self._see_extreme(observation, key, statistics)
            if key.kind != LINE:
                self._see_events(observation.time, key, statistics)
        for reaction in self._places.own_axes:
            forces = observation.values[Key(HISTORY, reaction, "F")][:, 0]
            for axis, members in zip(AXES, forces.T, strict=False):
                self._forces[f"{reaction}.F{axis}"].append(members)

    def see_slice(self, time: float, found: SliceExtremes, node: int, cell: int) -> None:
        """After `see`, in the order of the slices. This one starts at that node and that cell."""
        if mises := found.largest_mises:
            self.largest_mises.see(time, mises["stress"][:, None], node + int(mises["node"]))
            self._place_largest_mises()
        for slot, (size, figure) in found.records.items():
            if self._is_record(slot, size, figure):
                place, of_a_cell = figure.pop("place")
                figure |= self._whereabouts(place + (cell if of_a_cell else node), of_a_cell)
                if slot in found.members:
                    self._members[slot] = found.members[slot]

    def figures(self) -> dict[str, Any]:
        found = defaultdict(list)
        for (title, _), (_, figure) in self._records.items():
            found[title].append(figure)
        if largest := self.largest_mises.found():
            time, node, mean, std = largest
            figure = {"name": NODAL_MISES, "time": time, "mean": mean, "std": std}
            found[_MISES] = [figure | self._mises_places.get(node, {})]
        return {
            title: next(iter(found[title]), None)
            if title in (_DAMAGE, _DISPLACEMENT, _MISES)
            else found[title]
            for title in (_FORCE, _DAMAGE, _DISPLACEMENT, _MISES, _POINT, _EVENT)
        }

    def arrays(self) -> dict[str, Floats]:
        """What the frames do not hold: the terms or samples of the body's extremes, by title."""
        extremes = {title: each for (title, owner), each in self._members.items() if not owner}
        return extremes | self._map()

    def state(self) -> dict[str, NDArray[Any]]:
        """Arrays that `restore` takes."""
        plain = [list(self._records.items()), list(self._forces), list(self._members)]
        return {
            "headline": np.array(json.dumps(plain)),
            "forces": np.array([*self._forces.values()]),
            "members": np.array([*self._members.values()]),
            **{f"{_MISES}.{name}": each for name, each in self.largest_mises.state().items()},
            **self._map(),
        }

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        records, forces, members = json.loads(str(state["headline"]))
        self._records.update((tuple(slot), tuple(record)) for slot, record in records)
        self._forces.update(zip(forces, map(list, state["forces"]), strict=True))
        self._members.update(zip(map(tuple, members), state["members"], strict=True))
        own = {
            name.partition(".")[2]: each for name, each in state.items() if name.startswith(_MISES)
        }
        self.largest_mises.restore(own, frames=len(state["times"]))
        self._place_largest_mises()
        self.mises_map = state.get(NODAL_MISES)

    def conclude(self) -> None:
        """Adds what is too dear for every frame, as far as the method can give it."""
        if self._ensemble.size == 1:
            return
        for slot, members in self._members.items():
            figure = self._records[slot][1]
            kind = {_POINT, _DISPLACEMENT} if slot[0] == _POINT else {slot[0]}
            alike = (each for (title, _), (_, each) in self._records.items() if title in kind)
            # Rounding has shares too, and they mean nothing.
            is_real = scatters(figure, max(map(size_of_figure, alike)))
            with contextlib.suppress(InputError):
                sobol_indices = self._ensemble.sobol_indices(members).items()
                figure["sobol"] = {name: float(share) * is_real for name, share in sobol_indices}
        for peak in self.figures()[_FORCE]:
            with contextlib.suppress(InputError):
                peak["distribution"] = self._distribution(peak["name"], peak["mean"])

    def _place_largest_mises(self) -> None:
        """At once, since the ranks that have the mesh cannot be asked when a run breaks off."""
        node = self.largest_mises.state().get("node")
        if node is not None and int(node) not in self._mises_places:
            self._mises_places = {int(node): self._whereabouts(int(node), of_a_cell=False)}

    def _map(self) -> dict[str, Floats]:
        return {} if self.mises_map is None else {NODAL_MISES: self.mises_map}

    def _see_extreme(self, observation: Observation, key: Key, statistics: Described) -> None:
        titles = {(HISTORY, "F"): _FORCE, (HISTORY, "u"): _POINT}
        titles |= {(FIELD, "f"): _DAMAGE, (FIELD, "u"): _DISPLACEMENT}
        if not isinstance(self._ensemble, TaylorBasis):
            titles[FIELD, NODAL_MISES] = _MISES
        if not (title := titles.get((key.kind, key.field))):
            return
        mean, std = statistics.by_suffix["mean"], statistics.by_suffix["std"]
        sizes = -mean if title == _DAMAGE else np.abs(mean)
        if title == _FORCE and (own := self._places.own_axes[key.name]):
            sizes = np.where(np.isin(np.arange(mean.shape[1]), own), sizes, -1.0)
        place, index = at = divmod(first_largest(sizes.ravel()), mean.shape[1])
        name = key.components(mean.shape[1])[index]
        figure = {
            "name": f"{key.name}.{name}" if key.name else name,
            "time": observation.time,
            "mean": float(mean[at]),
            "std": float(std[at]),
        }
        if self._is_record((title, key.name), float(sizes[at]), figure):
            if key.kind == FIELD:
                figure |= self._whereabouts(place, of_a_cell=title == _DAMAGE)
            if title == _MISES:
                self.mises_map = np.stack([mean[:, 0], std[:, 0]])
            if key in observation.values:
                self._members[title, key.name] = observation.values[key][:, place, index].copy()

    def _see_events(self, time: float, key: Key, statistics: Described) -> None:
        """In a field, the place where it is likeliest counts."""
        for (event, component), (probabilities, far) in statistics.probabilities.items():
            # A certain 0, as at rest, yields to one that lies far in the tail.
            place = first_largest(sizes := probabilities + 1e-300 * far)
            name = event.name(f"{key.name}.{component}" if key.name else component)
            figure = {
                "name": name,
                "time": time,
                "value": probabilities[place],
                "tail": bool(far[place]),
            }
            if self._is_record((_EVENT, name), sizes[place], figure) and key.kind == FIELD:
                figure |= self._whereabouts(place, of_a_cell=key.field not in ON_NODES)

    def _is_record(self, slot: tuple[str, str], size: float, figure: dict[str, Any]) -> bool:
        """Keeps the figure if it is."""
        if slot in self._records and not is_larger(size, self._records[slot][0]):
            return False
        self._records[slot] = size, figure
        return True

    def _whereabouts(self, place: int, of_a_cell: bool) -> dict[str, Any]:
        mesh, what = self._places.mesh, "cell" if of_a_cell else "node"
        dim = dimension_of(mesh)
        point = stored_centres(mesh, np.array([place]))[0] if of_a_cell else mesh["points"][place]
        return {what: int(mesh[f"{what}_numbers"][place]), "at": point[:dim].tolist()}

    def _distribution(self, name: str, side: float) -> dict[str, Any]:
        """Of each realisation's own peak over time."""
        values = np.stack(self._forces[name], axis=-1)
        ensemble = peaks_of(self._ensemble, side, SOME_DRAWS)
        levels = sorted({*_LEVELS, *self._wanted.quantiles})
        quantiles = ensemble.quantiles(values, levels, SOME_DRAWS).tolist()
        probabilities = {
            event.name(name): float(ensemble.exceeds(values, event.limit, SOME_DRAWS, event.sign))
            for event in self._wanted.probabilities
            if event.quantity in (name, name.rpartition(".")[2])
        }
        return {
            "mean": float(ensemble.mean(values)),
            "std": float(ensemble.std(values)),
            "quantiles": {f"{p:.15g}": y for p, y in zip(levels, quantiles, strict=True)},
            "probabilities": {
                event: {"value": probability, "tail": bool(self._ensemble.in_tail(probability))}
                for event, probability in probabilities.items()
            },
        }


class _OfASlice(KeyResults):
    def _whereabouts(self, place: int, of_a_cell: bool) -> dict[str, Any]:
        return {"place": (place, of_a_cell)}  # only rank 0 can look that up


def slice_extremes(
    statistics: Statistics, observation: Observation, described: dict[Key, Described]
) -> SliceExtremes:
    found = _OfASlice(Places({}, {}, {}), statistics)
    found.see(observation, described)
    return SliceExtremes(found._records, found._members, found.largest_mises.state())
