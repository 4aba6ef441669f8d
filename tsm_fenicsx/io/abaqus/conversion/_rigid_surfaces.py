"""Analytical rigid surfaces: a profile of lines and arcs, which is swept or revolved."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.io.abaqus._keywords import Keyword, Row
from tsm_fenicsx.io.abaqus._scopes import Scope, unit
from tsm_fenicsx.io.abaqus._vocabulary import word

TYPES = ("SEGMENTS", "CYLINDER", "REVOLUTION")
_ROUNDING = 1e-4  # of a segment's size


@dataclass(frozen=True)
class ProfileSegment:
    """Points are complex numbers in the profile's plane. The body lies to its left."""

    start: complex
    end: complex
    centre: complex | None = None  # of an arc
    sweep: float = 0.0  # its angle, counterclockwise

    @property
    def size(self) -> float:
        """A line's length, or an arc's radius."""
        return abs(self.start - (self.end if self.centre is None else self.centre))

    @property
    def normal(self) -> complex:
        """Of a line."""
        return 1j * (self.end - self.start) / self.size

    def gaps(self, points: NDArray[np.complex128]) -> Floats:
        """From the endless line, or the full circle."""
        if self.centre is None:
            return ((points - self.start) / self.normal).real
        return np.asarray((self.size - abs(points - self.centre)) * np.sign(self.sweep))

    def faces(self, points: NDArray[np.complex128]) -> NDArray[np.bool_]:
        """Whether the nearest point of that line or circle is within the segment."""
        if self.centre is None:
            along = ((points - self.start) / (self.end - self.start)).real
            return np.abs(along - 0.5) <= 0.5 + _ROUNDING
        middle = (self.start - self.centre) * np.exp(0.5j * self.sweep)
        return np.abs(np.angle((points - self.centre) / middle)) <= abs(self.sweep) / 2 + _ROUNDING

    def distances(self, points: NDArray[np.complex128]) -> Floats:
        to_ends = np.minimum(abs(points - self.start), abs(points - self.end))
        return np.where(self.faces(points), abs(self.gaps(points)), to_ends)

    def joined(self, other: "ProfileSegment") -> "ProfileSegment | None":
        """Both as one, if the other goes on along the same line or circle."""
        if self.centre is None and other.centre is None:
            alike = abs(self.normal - other.normal) < _ROUNDING
        elif self.centre is None or other.centre is None:
            alike = False
        else:
            alike = abs(self.centre - other.centre) < _ROUNDING * self.size
            alike &= self.sweep * other.sweep > 0
        whole = ProfileSegment(self.start, other.end, self.centre, self.sweep + other.sweep)
        return whole if alike else None


class RigidSurface:
    def __init__(self, scope: Scope, keyword: Keyword) -> None:
        self.keyword, self._revolved = keyword, keyword.option("TYPE") == "REVOLUTION"
        rows = list(keyword.filled_rows())
        head = list(takewhile(lambda row: word(row.text(0)) != "START", rows))
        origin, axes = self._system(head)
        self._origin, *ends = scope.placed(origin + np.vstack([np.zeros(3), axes]))
        self._axes = np.array(ends) - self._origin
        self.segments = _profile(keyword, rows[len(head) :])  # none if it has a parabola

    def in_profile(self, points: Floats) -> NDArray[np.complex128]:
        x, y, z = np.moveaxis((points - self._origin) @ self._axes.T, -1, 0)
        return np.asarray((np.hypot(x, z) if self._revolved else x) + 1j * y)

    def shape(self, segment: ProfileSegment) -> dict[str, Any]:
        """Keys of a [[tool]]. Empty for a cone or a torus."""
        if segment.centre is not None:
            keys = {"radius": segment.size, "hollow": segment.sweep > 0}
            if not self._revolved:
                at = self._point(segment.centre)
                return {"shape": "cylinder", "at": at, "axis": self._axes[2], **keys}
            if abs(segment.centre.real) > _ROUNDING * segment.size:
                return {}
            return {"shape": "sphere", "at": self._point(1j * segment.centre.imag), **keys}
        normal = segment.normal
        if not self._revolved or abs(normal.real) < _ROUNDING:
            direction = self._point(1j * normal.imag if self._revolved else normal) - self._origin
            return {"shape": "plane", "at": self._point(segment.start), "normal": direction}
        if abs(normal.imag) > _ROUNDING or segment.start.real <= 0:
            return {}
        keys = {"radius": segment.start.real, "hollow": normal.real < 0}
        return {"shape": "cylinder", "at": self._origin, "axis": self._axes[1], **keys}

    def _point(self, point: complex) -> Floats:
        return np.asarray(self._origin + point.real * self._axes[0] + point.imag * self._axes[1])

    def _system(self, rows: list[Row]) -> tuple[Floats, Floats]:
        """The profile lies in its xy plane, and is swept along z or revolved about y."""
        if not rows:  # as within a part
            return np.zeros(3), np.eye(3)
        origin = np.array(rows[0].numbers(0, 3))
        given = unit(rows[0].numbers(3, 6) - origin, rows[0])
        if self._revolved:
            z = unit(np.cross(np.eye(3)[np.abs(given).argmin()], given), rows[0])
            return origin, np.array([np.cross(given, z), given, z])
        y = unit(np.cross(origin - rows[-1].numbers(0, 3), given), rows[-1])  # that point is on −z
        return origin, np.array([given, y, np.cross(given, y)])


def _profile(keyword: Keyword, rows: list[Row]) -> list[ProfileSegment]:
    if len(rows) < 2:
        raise keyword.place.error("This surface has no profile. Give START, then LINE or CIRCL.")
    segments: list[ProfileSegment] = []
    start = complex(*rows[0].numbers(1, 3))
    for row in rows[1:]:
        kind, end, centre = word(row.text(0)), *(complex(*row.numbers(i, i + 2)) for i in (1, 3))
        if kind.startswith("PARAB"):
            return []
        if not kind.startswith(("LINE", "CIRC")):
            raise row.place.error(f"{kind[:20]!r} is no segment. Choose from: LINE, CIRCL, PARAB.")
        if end == start or (kind != "LINE" and centre in (start, end)):
            raise row.place.error("This segment has no length or no radius. Correct its points.")
        segment = ProfileSegment(start, end)
        if kind.startswith("CIRC"):
            segment = ProfileSegment(
                start, end, centre, float(np.angle((end - centre) / (start - centre)))
            )
        if segments and (whole := segments[-1].joined(segment)):
            segments[-1] = whole
        else:
            segments.append(segment)
        start = end
    return segments
