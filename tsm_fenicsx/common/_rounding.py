"""What is as good as zero in a result."""

from typing import Any

ROUNDING = 1e-6  # a scatter, or a value beside another of its kind, that is as good as none
FLOOR = 1e-9  # of the largest of its kind: what is zero but for rounding


def scatters(figure: dict[str, Any], largest_of_its_kind: float = 0.0) -> bool:
    """Of a `mean` with its `std`. Under a given force, a reaction's scatter is mere rounding."""
    return bool(figure["std"] > max(ROUNDING * abs(figure["mean"]), FLOOR * largest_of_its_kind))


def size_of_figure(figure: dict[str, Any]) -> float:
    """Under a load of either sign, the mean is zero."""
    return float(max(abs(figure["mean"]), figure["std"]))
