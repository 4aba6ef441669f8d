"""The key results of a run, each with its distribution and Sobol indices as far as it has them."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tsm_fenicsx.common._arrays import AXES, Floats, von_mises
from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.common._rounding import scatters, size_of_figure
from tsm_fenicsx.io._files import read_arrays
from tsm_fenicsx.report._floors import loaded_supports, moving_points, reaction_floor
from tsm_fenicsx.report._quantities import Unit, unit_of
from tsm_fenicsx.report._stored_case import StoredCase, components, names_in
from tsm_fenicsx.results._reader import StoredResult
from tsm_fenicsx.results.statistics._mises import linearised_mises
from tsm_fenicsx.results.statistics._series import peaks_of
from tsm_fenicsx.results.storage import _layout as layout
from tsm_fenicsx.uq.surrogates._ensemble import SOME_DRAWS, Derived, Ensemble, Samples
from tsm_fenicsx.uq.surrogates._grid import Grid
from tsm_fenicsx.uq.surrogates._polynomial import TaylorBasis

FORCE, MISES, DAMAGE = "Peak force", "Largest von Mises stress", "Worst damage"
MOMENT = "Peak moment"
DISPLACEMENT, POINT = "Largest displacement", "Displacement of a point"
LEVELS = (0.05, 0.95)

_FEWEST_FOR_CORRELATION = 20  # random samples


@dataclass
class KeyResult:
    title: str
    figure: dict[str, Any]  # as in the summary's headline
    result: StoredResult
    members: Floats | None = None  # its terms or samples
    # What its distribution comes from, where that is not its members: a peak, a norm.
    derived: tuple[Ensemble, Floats] | None = None

    @property
    def name(self) -> str:
        return str(self.figure["name"])

    @property
    def label(self) -> str:
        names = {MISES: "", DAMAGE: ", integrity f"}
        return self.title + names.get(self.title, f", {self.name}")

    @property
    def unit(self) -> Unit:
        return unit_of(self.result, self.name, size_of_figure(self.figure))

    @property
    def scatters(self) -> bool:
        return self.result.random and scatters(self.figure)

    @cached_property
    def draws(self) -> Floats | None:
        """Equally likely values. A sparse grid has none."""
        ensemble, values = self.derived or (self.result.ensemble, self.members)
        if values is None or not self.scatters:
            return None
        try:
            return ensemble.draws(values, SOME_DRAWS)
        except InputError:
            return None

    @cached_property
    def interval(self) -> list[float] | None:
        """Between the quantiles at `LEVELS`."""
        if self.scatters and (stored := self.figure.get("distribution")):
            return [stored["quantiles"][str(level)] for level in LEVELS]
        ensemble, values = self.derived or (self.result.ensemble, self.members)
        if values is None or self.draws is None:
            return None
        return ensemble.quantiles(values, LEVELS, SOME_DRAWS).tolist()

    @cached_property
    def sobol_indices(self) -> dict[str, float]:
        """Of samples, the squared correlations in their place."""
        if not self.scatters:
            return {}
        if "sobol" in self.figure or self.members is None:
            stored = self.figure.get("sobol", {})
            return stored if any(stored.values()) else {}
        with contextlib.suppress(InputError):
            shares = self.result.ensemble.sobol_indices(self.members)
            return {name: float(share) for name, share in shares.items()}
        return _squared_correlations(self.result.ensemble, self.members)


def key_results(result: StoredResult, case: StoredCase) -> list[KeyResult]:
    """The first release's results have no von Mises stress and no displacements."""
    headline, stored = result.summary["headline"], stored_arrays(result)
    titles = {
        "largest_mises": MISES,
        "worst_damage": DAMAGE,
        "largest_displacement": DISPLACEMENT,
    }
    found = [
        KeyResult(title, figure, result, stored.get(key))
        for key, title in titles.items()
        if (figure := headline.get(key))
    ]
    if found and found[0].title == MISES:
        _add_terms_of_mises(found[0])
    after_mises = sum(each.title == MISES for each in found)
    found[after_mises:after_mises] = [*_peak_forces(result, case), *_peak_moments(result, case)]
    for figure in moving_points(result):
        members = result.history[figure["name"]]._values[:, result.frame_at(figure["time"])]
        found.append(KeyResult(POINT, figure, result, members))
    return found


def distinct(key_results: list[KeyResult]) -> list[KeyResult]:
    """Without those that repeat an earlier one, as the reactions at a bar's two ends do."""
    first: dict[tuple[str, ...], KeyResult] = {}
    for each in key_results:
        sizes = (f"{abs(each.figure[key]):.4g}" for key in ("mean", "std"))
        first.setdefault((each.name.rpartition(".")[2], *sizes), each)
    return list(first.values())


def stored_arrays(result: StoredResult, name: str = layout.TERMS_KEY_RESULTS) -> dict[str, Floats]:
    """A run writes them when it ends. One that has been resumed since may have left old ones."""
    path, has_ended = result.folder / name, result.summary["state"] in ("complete", "failed")
    return read_arrays(path) if has_ended and path.exists() else {}


def _peak_forces(result: StoredResult, case: StoredCase) -> Iterator[KeyResult]:
    """The largest first, and of equals one that moves."""
    moving = {
        name
        for kind, entry in case.loads
        if kind == "displacement" and components(entry)
        for name in names_in(entry.get("on")) + names_in(entry.get("name"))
    }

    def size(peak: dict[str, Any]) -> float:
        return abs(peak["mean"]) * (1 + 1e-3 * (peak["name"].rpartition(".")[0] in moving))

    for peak in sorted(loaded_supports(result), key=size, reverse=True):
        yield _peak(result, FORCE, peak)


def _peak_moments(result: StoredResult, case: StoredCase) -> Iterator[KeyResult]:
    """Of each reference point that is held, the largest component."""
    for point in case.named("reference_point"):
        own = [name for axis in AXES if (name := f"{point}.M{axis}") in result.history]
        if own:
            series = result.history[
                name := max(own, key=lambda n: abs(result.history[n].mean).max())
            ]
            frame = np.abs(series.mean).argmax()
            values = {"time": result.times, "mean": series.mean, "std": series.std}
            peak: dict[str, Any] = {key: float(each[frame]) for key, each in values.items()}
            if size_of_figure(peak) > reaction_floor(result, 3):
                yield _peak(result, MOMENT, {"name": name} | peak)


def _peak(result: StoredResult, title: str, peak: dict[str, Any]) -> KeyResult:
    values = result.history[peak["name"]]._values
    own_peaks = peaks_of(result.ensemble, peak["mean"], SOME_DRAWS), values
    return KeyResult(title, peak, result, values[:, result.frame_at(peak["time"])], own_peaks)


def _add_terms_of_mises(key_result: KeyResult) -> None:
    """It is no polynomial, so its Sobol indices are those of its linear part, if that is most."""
    ensemble = key_result.result.ensemble
    stress = stored_arrays(key_result.result, layout.TERMS_LARGEST_MISES).get("stress")
    if isinstance(ensemble, TaylorBasis) and stress is not None:
        key_result.derived = Derived(ensemble, von_mises, SOME_DRAWS), stress
        linear = linearised_mises(ensemble, stress[:, None])[:, 0]
        if np.isclose(ensemble.std(linear), key_result.figure["std"], rtol=0.05, atol=0):
            key_result.members = linear


def _squared_correlations(ensemble: Ensemble, values: Floats) -> dict[str, float]:
    if not isinstance(ensemble, Samples | Grid) or any(v.group for v in ensemble.joint.variables):
        return {}
    if ensemble.weights is None and ensemble.size < _FEWEST_FOR_CORRELATION:
        return {}
    both = np.column_stack([values, ensemble.xi])
    both = both - ensemble.mean(both)
    covariances, variances = ensemble.mean(both * both[:, :1]), ensemble.mean(both**2)
    squares = covariances[1:] ** 2 / (variances[0] * variances[1:]).clip(min=1e-300)
    return dict(zip(ensemble.joint.names, squares.clip(max=1).tolist(), strict=True))
