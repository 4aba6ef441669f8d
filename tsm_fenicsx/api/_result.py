"""The public `Result`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import InputError, choices
from tsm_fenicsx.common._libraries import explaining_missing_libraries
from tsm_fenicsx.report._text import summary_text
from tsm_fenicsx.results._reader import StoredResult
from tsm_fenicsx.results.statistics._series import Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """A result folder. `run` returns one, and `Result.open` reads one from disk.

    Printed, it gives its summary in words. In a notebook it shows as a table.

    Examples
    --------
    >>> import tsm_fenicsx as tsm
    >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
    >>> result = tsm.run(case, "plate", resume=True)
    >>> result.history["top.Fy"].mean.shape
    (5,)
    """

    _stored: StoredResult

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Self:
        """Read a result. A run that failed, or is still going, opens with the frames that it has.

        Parameters
        ----------
        folder : path
            Where a run wrote to. No code in it is run.

        Returns
        -------
        Result

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> _ = tsm.run(case, "plate", resume=True)
        >>> len(tsm.Result.open("plate").times)
        5
        """
        result = cls()
        result._stored = StoredResult(Path(folder).expanduser())
        return result

    @property
    def times(self) -> Floats:
        """The time of each frame.

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> result = tsm.run(case, "plate", resume=True)
        >>> result.times.tolist()
        [0.0, 0.25, 0.5, 0.75, 1.0]
        """
        return self._stored.times

    @property
    def history(self) -> Mapping[str, Series]:
        """Reactions and points by name, such as "top.Fy", each as a `Series`.

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> result = tsm.run(case, "plate", resume=True)
        >>> list(result.history)[:4]
        ['top.Fx', 'top.Fy', 'top.Fz', 'hole.ux']
        """
        return self._stored.history

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds: the state, the key results, the warnings and the timings.

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> result = tsm.run(case, "plate", resume=True)
        >>> result.summary["headline"]["peak_forces"][0]["name"]
        'top.Fy'
        """
        return self._stored.summary

    def plot(self, name: str, time: float | None = None) -> "Figure":
        """Draw a quantity of the history with its band, or the map of a field.

        Parameters
        ----------
        name : str
            Such as "top.Fy" or "f.std".
        time : float, optional
            A map shows the frame nearest to it, and by default the last.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> result = tsm.run(case, "plate", resume=True)
        >>> result.plot("top.Fy").savefig("force.png")
        """
        from tsm_fenicsx.report._fields import mappable
        from tsm_fenicsx.report._figures import curves, field_map

        stored, known = self._stored, list(self.history)
        if name in self.history:
            return curves(stored, [name])
        if not self.summary["fields"]:
            raise InputError(
                f"The history has no {name!r}, and maps need a run with output.fields = true. "
                + choices(name, known)
            )
        frame = stored.frame_at(time)
        grid = stored.grid(frame)
        if name not in mappable(grid):
            raise InputError(f"Cannot plot {name!r}. {choices(name, mappable(grid) + known)}")
        return field_map(stored, grid, name, self.times[frame])

    def to_pyvista(self, time: float | None = None) -> Any:
        """The mesh with all fields of one frame.

        Parameters
        ----------
        time : float, optional
            The frame nearest to it is taken, and by default the last.

        Returns
        -------
        pyvista.UnstructuredGrid

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> result = tsm.run(case, "plate", resume=True)
        >>> result.to_pyvista(time=0.5)["f.mean"].shape
        (594,)
        """
        return self._stored.grid(self._stored.frame_at(time))

    def to_dolfinx(self, name: str, time: float | None = None) -> Any:
        """A field as a DOLFINx function. All of one result lie on the same mesh.

        Parameters
        ----------
        name : str
            Such as "u.mean".
        time : float, optional
            The frame nearest to it is taken, and by default the last.

        Returns
        -------
        dolfinx.fem.Function

        Examples
        --------
        >>> import tsm_fenicsx as tsm
        >>> case = tsm.Case.load("case.toml", {"solver.kind": "quasi_static", "output.frames": 4})
        >>> result = tsm.run(case, "plate", resume=True)
        >>> result.to_dolfinx("u.mean").ufl_shape
        (3,)
        """
        with explaining_missing_libraries():
            from tsm_fenicsx.results._functions import function_of

        grid = self.to_pyvista(time)
        if name not in grid.array_names:
            raise InputError(f"There is no field {name!r}. {choices(name, grid.array_names)}")
        return function_of(self._stored, name, grid[name], name in grid.point_data)

    def __repr__(self) -> str:
        return summary_text(self._stored)

    def _repr_html_(self) -> str:
        from tsm_fenicsx.report._html import summary_html

        return summary_html(self._stored)
