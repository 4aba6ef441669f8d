"""The public `stats`."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tsm_fenicsx.analysis._reevaluation import reevaluate
from tsm_fenicsx.api._result import Result
from tsm_fenicsx.case._case import as_plain

_log = logging.getLogger("tsm_fenicsx")


def stats(
    result: Result | str | os.PathLike[str],
    out: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    overwrite: bool = False,
) -> Result:
    """Other distributions and statistics from a Taylor run's terms, as `tsm stats` gives them.

    The polynomial y(ξ) = Σ y_α ξ^α does not depend on how ξ is distributed, so no solve is needed.
    Under `mpirun`, call this on one rank.

    Parameters
    ----------
    result : Result or path
        A run of `uq.method = "taylor"`.
    out : path
        The folder of the new result.
    overrides : mapping, optional
        Dotted keys and their values: a variable's scatter and distribution, the correlations, and
        the statistics of `[output]`.
    overwrite : bool, optional
        Replace an earlier result in `out`.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If a change would need a new solve.

    Examples
    --------
    >>> import tsm_fenicsx as tsm
    >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
    >>> first = tsm.run(case, "plate", resume=True)
    >>> wider = tsm.stats(first, "wider", {"random.stiffness.cov": 0.2}, overwrite=True)
    >>> print(round(wider.history["top.Fy"].std[1] / first.history["top.Fy"].std[1], 6))
    2.0
    """
    folder = result._stored.folder if isinstance(result, Result) else Path(result).expanduser()
    changes = {key: as_plain(value) for key, value in (overrides or {}).items()}
    for warning in reevaluate(folder, changes, Path(out).expanduser(), overwrite):
        _log.warning(warning.message)
    return Result.open(out)
