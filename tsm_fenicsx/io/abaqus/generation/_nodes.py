"""*NGEN, *NFILL, *NCOPY and *NMAP."""

from collections.abc import Iterator

import numpy as np

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.io.abaqus._blocks import cartesian, node_blocks
from tsm_fenicsx.io.abaqus._keywords import Keyword, Row
from tsm_fenicsx.io.abaqus._scopes import Scope, rotated, unit
from tsm_fenicsx.io.abaqus.generation._generated_mesh import GeneratedMesh

_ROUND = 1e-3  # the most by which the radii at the two ends of an arc differ, relatively


def along_lines(mesh: GeneratedMesh, keyword: Keyword) -> None:
    """*NGEN: between two nodes, on a straight line, a parabola or an arc."""
    shape = keyword.option("LINE")[:1]
    if shape not in ("", "L", "P", "C"):
        raise keyword.place.error("Give LINE=C for an arc, LINE=P for a parabola, or no LINE.")
    for row in keyword.filled_rows():
        first, last, step = row.whole(0), row.whole(1), row.integer(2, 1)
        count, rest = divmod(last - first, step)
        if rest or count < 1:
            raise row.place.error(
                f"Steps of {step} do not lead from {first} to {last}. Correct it."
            )
        mesh.reserve(count, row.place)
        (a, b), s = mesh.at([first, last], row.place), np.arange(1, count)[:, None] / count
        points = a + s * (b - a)
        if shape == "P":
            points += 4 * s * (1 - s) * (_extra_point(mesh, keyword, row) - (a + b) / 2)
        elif shape == "C":
            centre = _extra_point(mesh, keyword, row)
            origin, tip = _in_system(mesh, row, "R", [], row.fields[7:10])
            points = centre + _arc(a - centre, b - centre, tip - origin, s, row)
        labels = list(range(first, last + step, step))
        mesh.add_nodes(labels[1:-1], points, row.place)
        mesh.add_to("NSET", keyword.parameters.get("NSET"), labels, row.place)


def between_sets(mesh: GeneratedMesh, keyword: Keyword) -> None:
    """*NFILL: on straight lines from the nodes of one set to those of another."""
    if "SINGULAR" in keyword.parameters:
        raise keyword.place.error("SINGULAR of *NFILL is not supported. List those nodes.")
    if not (bias := keyword.number("BIAS", 1.0)) > 0:
        raise keyword.place.error("Give this *NFILL a positive BIAS.")
    for row in keyword.filled_rows():
        starts, ends = (mesh.members("NSET", row.text(index), row.place) for index in (0, 1))
        count, step = row.whole(2) or 1, row.integer(3, 1)
        pairs = min(len(starts), len(ends))  # Abaqus passes over the rest of the longer set
        mesh.reserve(count * max(pairs, 1), row.place)
        powers = -np.log(bias) * (np.arange(count) // (1 + ("TWOSTEP" in keyword.parameters)))
        lengths = np.cumsum(np.exp(powers - powers.max()))
        a, b = (mesh.at(each[:pairs], row.place) for each in (starts, ends))
        labels = [start + k * step for k in range(1, count) for start in starts[:pairs]]
        points = a + (lengths[:-1] / lengths[-1])[:, None, None] * (b - a)
        mesh.add_nodes(labels, points.reshape(-1, 3), row.place)
        bounds = [*starts[:pairs], *ends[:pairs]]
        mesh.add_to("NSET", keyword.parameters.get("NSET"), [*bounds, *labels], row.place)


def copies(mesh: GeneratedMesh, keyword: Keyword) -> None:
    """*NCOPY."""
    old, new, place = keyword.required("OLDSET"), keyword.parameters.get("NEWSET"), keyword.place
    labels, change = mesh.members("NSET", old, place), keyword.integer("CHANGENUMBER")
    _note_system(mesh, keyword)
    made: list[int] = []
    for k, points in enumerate(_images(mesh, keyword, mesh.at(labels, place)), start=1):
        own = [label + k * change for label in labels]
        mesh.add_nodes(own, points, place)
        made += own
    mesh.keep_order(old, new or "")
    mesh.add_to("NSET", new, made, place)


def mapped(mesh: GeneratedMesh, keyword: Keyword) -> None:
    """*NMAP moves the nodes of a set."""
    labels = mesh.members("NSET", keyword.required("NSET"), keyword.place)
    _note_system(mesh, keyword)
    mesh.points.update(
        zip(labels, _map(mesh, keyword, mesh.at(labels, keyword.place)), strict=True)
    )


def _extra_point(mesh: GeneratedMesh, keyword: Keyword, row: Row) -> Floats:
    if label := row.integer(3, 0):
        return np.asarray(mesh.at([label], row.place)[0])
    system = keyword.option("SYSTEM", "R").replace("RC", "R")
    return np.asarray(_in_system(mesh, row, system, row.fields[4:7])[0])


def _in_system(mesh: GeneratedMesh, row: Row, system: str, *points: list[str]) -> Floats:
    """Global coordinates of points that are given as those of a node would be."""
    lines = [(row.place, ",".join(["0", *point])) for point in points]
    nodes = Keyword(row.place, "*NODE", {"SYSTEM": system}, lines)
    return next(node_blocks(Scope("", [*mesh.system, nodes]))).points


def _arc(a: Floats, b: Floats, normal: Floats, s: Floats, row: Row) -> Floats:
    """From a to b about the origin: the short way, unless a normal gives the sense."""
    radii = np.linalg.norm([a, b], axis=1)
    if not radii.min() > (1 - _ROUND) * radii.max():
        raise row.place.error(
            f"The ends of this arc lie {radii[0]:g} and {radii[1]:g} from its centre. Correct it."
        )
    if not normal.any():
        normal = np.cross(a, b)
        if np.linalg.norm(normal) < 1e-8 * radii.prod():
            raise row.place.error("Give this half circle its normal, as numbers 8 to 10.")
    normal = unit(normal, row)
    if np.abs([a @ normal, b @ normal]).max() > _ROUND * radii[0]:
        raise row.place.error("The ends of this arc do not lie in its normal's plane. Correct it.")
    angle = s * (np.arctan2(normal @ np.cross(a, b), a @ b) % (2 * np.pi) or 2 * np.pi)
    turned = a * np.cos(angle) + np.cross(normal, a) * np.sin(angle)
    return np.asarray(turned * (1 + s * (radii[1] / radii[0] - 1)))


def _rows(keyword: Keyword) -> list[Row]:
    """Three at least."""
    return [*keyword.rows(), *[Row(keyword.place, [])] * 3]


def _images(mesh: GeneratedMesh, keyword: Keyword, points: Floats) -> Iterator[Floats]:
    first, second, *_ = _rows(keyword)
    a, b = np.reshape(first.numbers(0, 6), (2, 3))
    reflection, count = keyword.option("REFLECT"), keyword.integer("MULTIPLE", 1)
    mesh.reserve(abs(count) * max(len(points), 1), keyword.place)
    if "SHIFT" in keyword.parameters:
        # The translation is applied once, and the rotation once more for each copy.
        shift, turn = (np.zeros(3), first) if len(first.fields) > 3 else (a, second)
        (a, b), angle = np.reshape(turn.numbers(0, 6), (2, 3)), turn.number(6)
        if count < 1 or (count > 1 and not angle):
            raise keyword.place.error(
                "MULTIPLE repeats a rotation, and no translation. Give an angle and a positive "
                "count, or write an *NCOPY for each copy."
            )
        for k in range(1, count + 1):
            yield (
                rotated(points + shift, a, unit(b - a, turn), k * angle)
                if angle
                else points + shift
            )
    elif "POLE" in keyword.parameters:
        label = first.integer(0, 0)
        yield 2 * points - (mesh.at([label], first.place) if label else first.numbers(1, 4))
    elif reflection == "POINT":
        yield 2 * a - points
    elif reflection == "LINE":
        yield rotated(points, a, unit(b - a, first), 180.0)
    elif reflection == "MIRROR":
        normal = unit(np.cross(b - a, second.numbers(0, 3) - a), first)
        yield points - 2 * np.outer((points - a) @ normal, normal)
    else:
        raise keyword.place.error("Give this *NCOPY SHIFT, POLE, or REFLECT=LINE, MIRROR or POINT.")


def _map(mesh: GeneratedMesh, keyword: Keyword, points: Floats) -> Floats:
    kind, (first, second, third, *_) = keyword.option("TYPE"), _rows(keyword)
    by_nodes = keyword.option("DEFINITION") == "NODES"

    def point(row: Row, index: int) -> Floats:
        if by_nodes:
            return np.asarray(mesh.at([row.whole(index)], row.place)[0])
        return np.array(row.numbers(3 * index, 3 * index + 3))

    def factors(row: Row) -> Floats:
        return np.array([each or 1.0 for each in row.numbers(0, 3)])

    a = point(first, 0)
    if kind == "SCALE":
        return a + (points - a) * factors(second)
    if kind == "RECTANGULAR" and len(first.fields) <= (1 if by_nodes else 3):
        return a + points * factors(third if third.fields else second)
    if kind not in (
        "TRANSLATION",
        "ROTATION",
        "RECTANGULAR",
        "DIAMOND",
        "CYLINDRICAL",
        "SPHERICAL",
    ):
        raise keyword.place.error(f"*NMAP of TYPE={kind[:40]} is not supported. List those nodes.")
    axis = unit(point(first, 1) - a, first)
    if kind == "TRANSLATION":
        return points + second.number(0) * axis
    c, points_scaled = point(second, 0), points * factors(third)
    if kind == "ROTATION":
        return rotated(points, c, axis, third.number(0))
    if kind == "DIAMOND":
        axes = [axis, unit(c - a, second), unit(point(second, 1) - a, second)]
        return a + points_scaled @ np.array(axes)
    normal = unit(np.cross(axis, c - a), second)
    towards_c = np.cross(normal, axis)
    if kind == "RECTANGULAR":
        return a + points_scaled @ np.array([axis, towards_c, normal])
    return a + cartesian(kind[0], points_scaled) @ np.array([towards_c, normal, axis])


def _note_system(mesh: GeneratedMesh, keyword: Keyword) -> None:
    if mesh.system:
        mesh.warnings.append(
            f"{keyword.place}: The points under this {keyword.title} are taken as global, though a "
            "*SYSTEM is in effect. Check the mesh, or put an empty *SYSTEM before it."
        )
