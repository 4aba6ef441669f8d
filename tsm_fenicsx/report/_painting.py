"""A field on the body's surface, painted by Matplotlib alone so that it needs no OpenGL."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import FigureBase
from mpl_toolkits.axes_grid1 import make_axes_locatable
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from tsm_fenicsx.common._arrays import AXES, Floats
from tsm_fenicsx.common._rounding import ROUNDING

COLOUR_MAPS = ("viridis", "magma")  # of a mean, and of all else

_FLAT = 0.25  # a body thinner than this, over its middle dimension, is drawn from above
_MOST_FACES_WITH_EDGES, _MOST_PIECES = 5000, 12_000
_LIGHT, _SHADOW = np.array([2, -3, 6]) / 7, 0.4
_GREY = (0.4, 0.4, 0.4, 1.0)
_EDGES: dict[str, Any] = {"edgecolor": (0.5, 0.5, 0.5, 0.5), "linewidth": 0.2}
_NO_EDGES: dict[str, Any] = {"antialiased": False, "linewidth": 0}


class _Shaded:
    """Faces that turn from the light are greyer, so that holes and edges show in even colour."""

    def shade(self, corners: Floats, light: Floats) -> None:
        normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1])
        lit = np.abs(normals @ light) / np.linalg.norm(normals, axis=1).clip(min=1e-300)
        self._shadow = _SHADOW * (1 - lit[:, None])

    def to_rgba(self: Any, x: Any, *arguments: Any, **options: Any) -> Any:
        colours = PolyCollection.to_rgba(self, x, *arguments, **options)
        return colours + self._shadow * (_GREY - colours) if x is self.get_array() else colours


class _FacesInSpace(_Shaded, Poly3DCollection):  # type: ignore[misc]
    pass


class _ProjectedFaces(_Shaded, PolyCollection):
    pass


def colour_map(name: str) -> str:
    return COLOUR_MAPS[".mean" not in name]


def colour_limits(low: float, high: float, mean: float | None = None) -> tuple[float, float]:
    """Rounding must not colour an even field. A standard deviation has its `mean`'s size."""
    size = max(-low, high) if mean is None else mean
    if high - low > ROUNDING * size:
        return low, high
    low = min(low, 0.0)
    return low, max(high, low + (size or 1.0) * (1 if mean is None else 0.01))


def paint(
    figure: FigureBase,
    grid: Any,
    name: str,
    limits: tuple[float, float] | None = None,
    label: str = "",
    length: str = "",
    upright: int | None = None,
    outline: Floats | None = None,
) -> None:
    """`length` is the coordinates' unit, and `outline` are lines as (line, end, axis).

    Each face has one colour, and a solid stands in axes that can be turned. With an `upright` axis
    it is a still: nodal values vary within a face, and a solid shows the side of its extreme.
    """
    from tsm_fenicsx.report._skin import skin_of  # curves need no VTK

    smooth = upright is not None and name in grid.point_data
    skin, field = skin_of(grid, curved=smooth), np.asarray(grid[name])
    corners, sizes = skin.points[skin.faces], np.ptp(skin.points, axis=0)
    if name in grid.point_data:
        both = np.dstack([corners, field[skin.nodes][skin.faces]])
        both = _subdivided(both) if smooth else both
        corners, values = both[..., :3], both[..., 3].mean(axis=1)
    else:
        values = field[skin.cells]

    unit, seen = f" [{length}]" * bool(length), np.delete(sizes, sizes.argmin())
    if sizes.min() <= _FLAT * np.median(sizes):
        across, up, depth = *np.delete(np.arange(3), sizes.argmin()), sizes.argmin()
        patches = _projected(figure, corners, values, np.eye(3)[[across, up, depth]], outline)
        patches.axes.set(xlabel=AXES[across] + unit, ylabel=AXES[up] + unit)
    elif upright is not None:
        extreme = corners[values.argmin() if name == "f.mean" else values.argmax()].mean(axis=0)
        place = (extreme - skin.points.min(axis=0)) / sizes - 0.5
        camera = _camera(upright, place if outline is None else 0 * place)
        patches = _projected(figure, corners, values, camera, outline)
        _triad(patches.axes, camera)
        seen = np.ptp(skin.points @ camera[:2].T, axis=0)
    else:
        patches, seen = _in_space(figure, corners, values, unit), np.ones(2)
    patches.set(**_NO_EDGES if smooth or len(corners) > _MOST_FACES_WITH_EDGES else _EDGES)
    patches.set_cmap(colour_map(name))
    # The scale is that of the whole body, whose worst cell may lie inside.
    patches.set_clim(*colour_limits(*limits or (float(field.min()), float(field.max()))))
    side = "bottom" if seen[0] > 2 * seen[1] else "right"
    if upright is None:
        bar = figure.colorbar(
            patches, location=side, pad=0.1 if patches.axes.name == "3d" else 0.05
        )
    else:  # in inches, which spares a still the time of a layout
        (divider := make_axes_locatable(patches.axes)).set_anchor("N")
        beside = divider.append_axes(side, 0.18, 0.6 if side == "bottom" else 0.2)
        bar = figure.colorbar(patches, cax=beside, location=side)
    bar.formatter.set_powerlimits((-3, 5))  # type: ignore[attr-defined]
    bar.set_label(label or name, parse_math=False)


def _subdivided(faces: Floats) -> Floats:
    """Of (face, corner, value). Each becomes four, again and again while they are few."""
    while 4 * len(faces) <= _MOST_PIECES:
        after = (faces + np.roll(faces, -1, axis=1)) / 2
        before = np.roll(after, 1, axis=1)
        if faces.shape[1] == 3:
            pieces = np.concatenate([np.stack([faces, after, before], axis=2), after[:, None]], 1)
        else:
            middle = np.broadcast_to(faces.mean(axis=1, keepdims=True), faces.shape)
            pieces = np.stack([faces, after, middle, before], axis=2)
        faces = pieces.reshape(-1, *faces.shape[1:])
    return faces


def _camera(upright: int, place: Floats) -> Floats:
    """Right, up, and towards the eye: from above, and from the sides nearest to a `place`."""
    eye = np.array([0.5, 0.48, 0.72] if upright == 1 else [0.5, -0.72, 0.48])
    eye = np.where((np.abs(place) > 0.3) & (np.arange(3) != upright), np.copysign(eye, place), eye)
    right = np.cross(np.eye(3)[upright], eye)
    camera = np.array([right, np.cross(eye, right), eye])
    return camera / np.linalg.norm(camera, axis=1, keepdims=True)


def _projected(
    figure: FigureBase, corners: Floats, values: Floats, camera: Floats, outline: Floats | None
) -> Any:
    seen = corners @ camera.T
    back_to_front = np.argsort(seen[..., 2].mean(axis=1), kind="stable")
    seen = seen[back_to_front]
    patches = _ProjectedFaces(seen[..., :2], array=values[back_to_front])  # type: ignore[arg-type]
    patches.shade(seen, np.array([0, 0, 1] if np.isin(camera, (0, 1)).all() else [-0.2, 0.5, 0.84]))
    axes = figure.add_subplot(aspect="equal")
    axes.add_collection(patches, autolim=False)
    axes.update_datalim([seen.min(axis=(0, 1))[:2], seen.max(axis=(0, 1))[:2]])
    if outline is not None:
        axes.add_collection(LineCollection(list(outline @ camera[:2].T), colors="0.6", lw=0.5))
    axes.margins(0.02)
    return patches


def _triad(axes: Any, camera: Floats) -> None:
    """The directions of x, y and z, in place of axes with scales."""
    axes.set_axis_off()
    line = {"arrowstyle": "-", "shrinkB": 0, "color": "0.3"}
    style = {"xycoords": "axes fraction", "textcoords": "offset points", "arrowprops": line}
    for name, direction in zip(AXES, camera[:2].T, strict=True):
        axes.annotate(name, (-0.06, 0), 28 * direction, ha="center", va="center", **style)


def _in_space(figure: FigureBase, corners: Floats, values: Floats, unit: str) -> Any:
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    patches = _FacesInSpace(corners, array=values)
    patches.shade(corners, _LIGHT)
    axes: Any = figure.add_subplot(projection="3d", proj_type="ortho")
    axes.add_collection3d(patches)
    for axis, start, end in zip(AXES, low, high, strict=True):
        share = (end - start) / (high - low).max()
        getattr(axes, f"set_{axis}lim")(start, end)
        getattr(axes, f"set_{axis}label")(axis + unit, labelpad=15 * share)
        axes.locator_params(axis, nbins=max(1, round(5 * share)))
    axes.set_box_aspect(high - low, zoom=0.85)
    return patches
