"""The quantities of a result's history, and what can be asked of each."""

import functools
import warnings
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from tsm_fenicsx.common._arrays import SYMMETRIC_NAMES, Floats, von_mises
from tsm_fenicsx.common._errors import InputError, choices
from tsm_fenicsx.results.quantities._observation import MISES
from tsm_fenicsx.uq.surrogates._ensemble import MANY_DRAWS, Derived, Ensemble


class Series:
    """One quantity y of `Result.history`, and its statistics.

    Each statistic is an array over the frames, and a number for a `peak`.

    Examples
    --------
    >>> import tsm_fenicsx as tsm
    >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
    >>> force = tsm.run(case, "plate", resume=True).history["top.Fy"]
    >>> force.mean.shape, force.peak.mean.shape
    ((5,), ())
    """

    def __init__(
        self,
        ensemble: Ensemble,
        load: Callable[[], Floats],
        moments: tuple[Floats, Floats] | None = None,
    ) -> None:
        self._ensemble, self._load = ensemble, load
        if moments:
            self.mean, self.std = moments

    @functools.cached_property
    def _values(self) -> Floats:
        """The terms or samples, which are loaded only when they are needed."""
        return self._load()

    @functools.cached_property
    def mean(self) -> Floats:
        """The mean ⟨y⟩.

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> force = tsm.run(case, "plate", resume=True).history["top.Fy"]
        >>> print(f"{force.mean[-1]:.2g}")
        4.8e+03
        """
        return self._ensemble.mean(self._values)[()]

    @functools.cached_property
    def std(self) -> Floats:
        """The standard deviation √⟨(y − ⟨y⟩)²⟩.

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> force = tsm.run(case, "plate", resume=True).history["top.Fy"]
        >>> print(f"{force.std[1] / force.mean[1]:.1f}")
        0.1
        """
        return self._ensemble.std(self._values)[()]

    @functools.cached_property
    def peak(self) -> "Series":
        """Each realisation's extreme over the frames, on the side where the mean has its own.

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> force = tsm.run(case, "plate", resume=True).history["top.Fy"]
        >>> print(force.peak.mean >= force.mean.max())
        True
        """
        if not self.mean.ndim:
            return self
        side = self.mean[np.abs(self.mean).argmax()]
        return Series(peaks_of(self._ensemble, side, MANY_DRAWS), self._load)

    def at(self, /, **xi: float) -> Floats:
        """The response y(ξ) at one point, with no new solve.

        Parameters
        ----------
        **xi : float
            ξ of each variable by name: 0.1 is 10 % above the mean. The others are zero.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> force = tsm.run(case, "plate", resume=True).history["top.Fy"]
        >>> print(f"{force.at(stiffness=0.1)[1] / force.at()[1]:.1f}")
        1.1
        """
        return self._ensemble.at(self._values, xi)[()]

    def quantile(self, level: ArrayLike) -> Floats:
        """The value q with P(y ≤ q) = level.

        Parameters
        ----------
        level : float or sequence of float
            Above 0 and below 1. Several levels give a row each.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> force = tsm.run(case, "plate", resume=True).history["top.Fy"]
        >>> force.quantile([0.05, 0.95]).shape
        (2, 5)
        """
        levels = _numbers(level)
        if not (levels.size and ((levels > 0) & (levels < 1)).all()):
            raise InputError(f"Give a level above 0 and below 1, not {level!r}: 0.05 means 5 %.")
        found = self._ensemble.quantiles(self._values, levels.ravel().tolist(), MANY_DRAWS)
        if self._ensemble.in_tail(levels).any():
            self._warn_of_tail("quantile")
        return found.reshape(levels.shape + found.shape[1:])[()]

    def exceeds(self, limit: ArrayLike) -> Floats:
        """The probability P(y > limit). For a small one, use a `[[limit_state]]`.

        Parameters
        ----------
        limit : float or array_like
            One number, or one for each frame.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> force = tsm.run(case, "plate", resume=True).history["top.Fy"]
        >>> print(f"{force.exceeds(force.mean)[-1]:.2f}")
        0.50
        """
        limits = _numbers(limit)
        if limits.shape not in ((), self.mean.shape) or not np.isfinite(limits).all():
            raise InputError(f"Give one finite limit, or one for each frame, not {limit!r}.")
        probability = self._ensemble.exceeds(self._values, limits, MANY_DRAWS)
        if self._ensemble.in_tail(probability).all() and np.ptp(probability) < 0.5:
            self._warn_of_tail("probability")
        return probability[()]

    def sobol(self, *, total: bool = False) -> dict[str, Floats]:
        """Sobol's indices Sᵢ = Var ⟨y | ξᵢ⟩ / Var y: each input's share of the variance.

        Parameters
        ----------
        total : bool, optional
            Count each interaction towards all of its inputs: 1 − Var ⟨y | all but ξᵢ⟩ / Var y.

        Returns
        -------
        dict
            By name. A field is one input, and so are variables that are correlated.

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> force = tsm.run(case, "plate", resume=True).history["top.Fy"]
        >>> print(force.sobol()["stiffness"][-1])
        1.0
        """
        return self._ensemble.sobol_indices(self._values, total)

    def _warn_of_tail(self, what: str) -> None:
        if self.std.any():
            caveat = self._ensemble.tail_warning
            warnings.warn(f"This {what} lies far in the tail, {caveat}.", stacklevel=3)

    def __repr__(self) -> str:
        frames = f"{len(self.mean)} frames, the last " if self.mean.ndim else ""
        return f"<{frames}{self.mean.flat[-1]:.6g} ± {self.std.flat[-1]:.3g}>"


class History(Mapping[str, Series]):
    """It lists the columns of history.csv. Each point also has its "<point>.mises"."""

    def __init__(self, series: dict[str, Series]) -> None:
        self._series = series

    def __getitem__(self, name: str) -> Series:
        if name in self._series:
            return self._series[name]
        if mises := mises_at(self._series, str(name)):
            return mises
        raise KeyError(f"The history has no {name!r}. {choices(str(name), self._series)}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    def __repr__(self) -> str:
        return repr(self._series)


def mises_at(
    series: Mapping[str, Series], name: str, moments: tuple[Floats, Floats] | None = None
) -> Series | None:
    """None unless `name` is that of a point's von Mises stress."""
    point, _, quantity = name.rpartition(".")
    if quantity != MISES or f"{point}.sxx" not in series:
        return None
    components = [series[f"{point}.s{axes}"] for axes in SYMMETRIC_NAMES]
    stress = functools.partial(_stacked, components)
    return Series(Derived(components[0]._ensemble, von_mises, MANY_DRAWS), stress, moments)


def _stacked(components: list[Series]) -> Floats:
    return np.stack([component._values for component in components], axis=-1)


def peaks_of(ensemble: Ensemble, side: float, draws: int) -> Ensemble:
    """The maximum over the last axis, or the minimum if `side` is negative."""
    return Derived(ensemble, functools.partial(np.min if side < 0 else np.max, axis=-1), draws)


def _numbers(given: ArrayLike) -> Floats:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"Give a number, not {given!r}.") from None
