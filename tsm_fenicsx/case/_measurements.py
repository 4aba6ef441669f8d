"""Measured values of a parameter, from a list or a CSV file."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from tsm_fenicsx.case._values import notes, number
from tsm_fenicsx.case.csv._table import Sheet, read_numbers
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import Diagnostic

_FEWEST_ABOVE_A_FOOTER = 3
_MOST_FOOTER_ROWS = 5


def measurements(value: Any) -> tuple[float, ...]:
    values = tuple(map(number, value)) if isinstance(value, list) else ()
    if len(set(values)) < 2:
        raise ValueError("There is no scatter in the values. Give at least two different ones.")
    if min(values) < 0 < max(values):
        raise ValueError(
            "The values have both signs. Give the measured values themselves, not their "
            "deviations from the mean."
        )
    return values


def relative_std(values: tuple[float, ...]) -> float:
    return float(np.std(values) / abs(np.mean(values)))


def column_of(path: str, column: Any) -> list[float]:
    """`column` is a heading, a number from 1, or None if the file has only one."""
    if column is not None:
        table = read_numbers(Path(path), [column if type(column) is int else str(column)])
    elif len((sheet := Sheet(Path(path))).numeric) == 1:
        table = sheet.numbers(sheet.numeric)
    else:
        raise ValueError(
            f"{path} has {len(sheet.numeric)} columns of numbers. Set `column`. {sheet.choices()}"
        )
    _check_footer(np.abs(table.values[:, 0]), [f"{path}, line {line}" for line in table.lines])
    return table.values[:, 0].tolist()


def _check_footer(values: Floats, rows: list[str]) -> None:
    """A spreadsheet often ends with a sum, a mean or the like, even where no label says so."""
    for count in range(max(_FEWEST_ABOVE_A_FOOTER, len(values) - _MOST_FOOTER_ROWS), len(values)):
        above = values[:count]
        figures = [
            ("sum", above.sum()),
            ("count", count),
            *(("standard deviation", above.std(ddof=k)) for k in (0, 1)),
            *(
                ("coefficient of variation", scale * above.std(ddof=k) / (above.mean() or 1))
                for k in (0, 1)
                for scale in (1, 100)
            ),
        ]
        for value, row in zip(values[count:], rows[count:], strict=True):
            for name, figure in figures:
                apart = not above.min() / 2 < value < 2 * above.max()
                if apart and math.isclose(value, figure, rel_tol=0.02):
                    raise ValueError(f"{row}: This is the {name} of the rows above. Remove it.")
        extremes = [above.min(), above.max(), np.median(above)]
        is_mean = abs(values[count:] - above.mean()) < above.std() / 100
        if is_mean.any() and (is_mean | np.isin(values[count:], extremes)).all():
            row = rows[count + int(is_mean.argmax())]
            warning = f"{row} equals the mean of the rows above. If it is that, remove it."
            notes().warnings.append(Diagnostic("summary_row", "random", warning))
            return
