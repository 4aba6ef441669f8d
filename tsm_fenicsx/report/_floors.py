"""Tells the key results that are real from those that are zero but for rounding."""

import contextlib
from typing import Any

import numpy as np

from tsm_fenicsx.common._rounding import FLOOR, size_of_figure
from tsm_fenicsx.io._files import DAMAGE
from tsm_fenicsx.results._reader import StoredResult
from tsm_fenicsx.results.storage import _layout as layout

_OF_A_REACTION = 1e-11


def floors(result: StoredResult) -> dict[str | None, float]:
    """By SI unit: what is rounding beside the body's largest displacement and stress."""
    keys = {"m": "largest_displacement", "Pa": "largest_mises"}
    return {si: FLOOR * _largest(result, key) for si, key in keys.items()}


def moving_points(result: StoredResult) -> list[dict[str, Any]]:
    """The headline's point displacements, without those of points that are held."""
    points, least = result.summary["headline"].get("point_displacements", []), floors(result)["m"]
    return [each for each in points if size_of_figure(each) > least]


def loaded_supports(result: StoredResult) -> list[dict[str, Any]]:
    """The headline's peak forces, without those of supports that carry nothing."""
    if not (peaks := result.summary["headline"]["peak_forces"]):
        return []
    least = max(_OF_A_REACTION * max(map(size_of_figure, peaks)), reaction_floor(result, 2))
    return [each for each in peaks if size_of_figure(each) > least]


def reaction_floor(result: StoredResult, power: int) -> float:
    """From a stress times a length to this power, since balanced loads leave no real reaction."""
    length = 0.0  # the summary in words must not depend on this file
    with contextlib.suppress(*DAMAGE), np.load(result.folder / layout.TERMS_MESH) as mesh:
        length = np.ptp(mesh["points"], axis=0).max()
    return float(_OF_A_REACTION * _largest(result, "largest_mises") * length**power)


def _largest(result: StoredResult, key: str) -> float:
    return float(abs((result.summary["headline"].get(key) or {}).get("mean", 0.0)))
