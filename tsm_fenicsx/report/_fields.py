"""The fields that a report shows, and the frames that it can afford to read."""

import re
from typing import Any

import numpy as np

from tsm_fenicsx.case._result_quantities import BOOKKEEPING
from tsm_fenicsx.common._arrays import Floats, von_mises
from tsm_fenicsx.results._reader import StoredResult
from tsm_fenicsx.results.statistics._mises import mises_moments
from tsm_fenicsx.results.storage import _layout as layout
from tsm_fenicsx.uq.surrogates._polynomial import TaylorBasis

FEWEST_FRAMES = 8
_MOST_FRAMES = 51
_MOST_CELLS_READ = 5_000_000  # over all frames
_TERMS_AS_DEAR_AS_A_FRAME = 4
_MEAN_OR_PROBABILITY = re.compile(r"(\w+)\.mean(\.norm)?|P\(.+\)")
_SEEN, _WANTED = 0.04, 0.1  # a displacement over the body's size


def spread_frames(result: StoredResult, most: int = _MOST_FRAMES) -> list[int]:
    """Evenly spread, and those of the key results."""
    terms = result.ensemble.size if isinstance(result.ensemble, TaylorBasis) else 0
    cost = result.summary["run"]["cells"] * (1 + terms // _TERMS_AS_DEAR_AS_A_FRAME)
    affordable = min(most, _MOST_FRAMES, _MOST_CELLS_READ // cost)
    count, last = max(affordable, FEWEST_FRAMES), len(result.times) - 1
    if last < count:
        return list(range(last + 1))
    headline = result.summary["headline"]
    force = max(headline["peak_forces"], key=lambda peak: abs(peak["mean"]), default=None)
    figures = force, headline["worst_damage"], headline.get("largest_mises")
    named = {result.frame_at(each["time"]) for each in figures if each}
    spread = np.linspace(0, last, count - len(named)).round().astype(int)
    return sorted({*named, *spread.tolist()})


def mappable(grid: Any) -> list[str]:
    return [name for name in grid.array_names if grid[name].ndim == 1]


def means_in(grid: Any) -> list[str]:
    """And the probabilities."""
    names = filter(_MEAN_OR_PROBABILITY.fullmatch, mappable(grid))
    return [name for name in names if name.partition(".")[0] not in BOOKKEEPING]


def grid_with_mises(result: StoredResult, frame: int) -> Any:
    """Where the run has stored no von Mises stress, it comes from the stress's terms.

    Samples leave only the stress's moments. They give that of the mean stress, which is less.
    """
    grid = result.grid(frame)
    if "stress.mean" not in grid.array_names or "mises.mean" in grid.array_names:
        return grid
    if isinstance(result.ensemble, TaylorBasis):
        with np.load(result.folder / layout.terms_file(frame), allow_pickle=False) as terms:
            moments = mises_moments(result.ensemble, terms["stress"])
        grid.cell_data["mises.mean"], grid.cell_data["mises.std"] = moments
    else:
        grid.cell_data["mises_of_mean.mean"] = von_mises(np.asarray(grid["stress.mean"]))
    return grid


def deformation(result: StoredResult) -> tuple[int, Floats, float] | None:
    """The frame of the largest displacement, its mean, and a round factor that lets it be seen."""
    if "u" not in result.summary["fields"]:
        return None
    largest = result.summary["headline"].get("largest_displacement")
    frame = result.frame_at(largest["time"] if largest else None)
    grid = result.grid(frame)
    u = np.asarray(grid["u.mean"])
    share = np.linalg.norm(u, axis=1).max() / np.ptp(grid.points, axis=0).max()
    if not share:
        return None
    if share >= _SEEN:
        return frame, u, 1.0
    power = 10 ** np.floor(np.log10(_WANTED / share))
    return (
        frame,
        u,
        float(power * max(n for n in (1, 2, 5) if n == 1 or n * power * share <= _WANTED)),
    )


def magnification(factor: float) -> str:
    return "to scale" if factor == 1 else f"magnified {factor:,.0f} times"
