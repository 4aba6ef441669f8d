"""Small models and ways to run them, for all tests."""

import contextlib
import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import gmsh
import numpy as np
import pyvista
import tomli_w

import tsm_fenicsx as tsm
from tsm_fenicsx.case._mesh_table import MeshTable
from tsm_fenicsx.io._mesh_files import read_mesh
from tsm_fenicsx.model._loads import loads_of

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EXAMPLES = Path(tsm.__file__).parent / "examples"
PLATE = EXAMPLES / "plate_with_hole.toml"
KINDS = {"triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
SECOND_ORDER = {"triangle6": 2, "quadrilateral8": 2, "quadrilateral9": 2}
SECOND_ORDER |= {"tetrahedron10": 3, "hexahedron20": 3, "hexahedron27": 3}
ALL_KINDS = KINDS | SECOND_ORDER
WEDGES = {"prism": 3, "prism15": 3, "prism18": 3}
SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))
LAMBDA, MU = 1.5, 1.0


@contextlib.contextmanager
def session(options=None):
    """gmsh, quiet and with these options."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for option, value in {"General.Terminal": 0, **(options or {})}.items():
            gmsh.option.setNumber(option, value)
        yield
    finally:
        gmsh.finalize()


def read(path, **keys):
    """The mesh that these keys of [mesh] give."""
    return read_mesh(MeshTable(file=str(path), **keys))


def order_options(kind):
    """What makes gmsh give the cells of this kind their nodes."""
    incomplete = kind in ("quadrilateral8", "hexahedron20", "prism15")
    return {
        "Mesh.ElementOrder": 1 + kind[-1].isdigit(),
        "Mesh.SecondOrderIncomplete": incomplete,
    }


def box_mesh(path, kind="hexahedron", cells=(3, 3, 3), size=(1, 1, 1), jitter=0.0, options=None):
    """A block with named sides. `jitter` moves its inner nodes by that much of a cell."""
    dim = (ALL_KINDS | WEDGES)[kind]
    with session(order_options(kind) | (options or {})):
        geo, simplex = gmsh.model.geo, kind.startswith(("triangle", "tetrahedron"))
        body = (0, geo.addPoint(0, 0, 0))
        for axis in range(dim):
            way = size[axis] * np.eye(3)[axis]
            split = simplex or (kind in WEDGES and axis < 2)
            body = geo.extrude([body], *way, [cells[axis]], recombine=not split)[1]
        geo.synchronize()
        gmsh.model.addPhysicalGroup(dim, [body[1]], name="body")
        for _, side in gmsh.model.getEntities(dim - 1):
            low, high = np.reshape(gmsh.model.getBoundingBox(dim - 1, side), (2, 3))[:, :dim]
            axis = np.argmin(high - low)
            gmsh.model.addPhysicalGroup(dim - 1, [side], name=SIDES[axis][int(low[axis] > 1e-6)])
        gmsh.model.mesh.generate(dim)
        gmsh.model.mesh.setOrder(1)
        numbers, points, _ = gmsh.model.mesh.getNodes(*body)
        random = np.random.default_rng(1)
        for number, point in zip(numbers, points.reshape(-1, 3), strict=True):
            point[:dim] += jitter * random.uniform(-1, 1, dim) * np.divide(size[:dim], cells[:dim])
            gmsh.model.mesh.setNode(number, point, [])
        gmsh.model.mesh.setOrder(int(gmsh.option.getNumber("Mesh.ElementOrder")))
        gmsh.write(str(path))
    return path


def two_squares(recombined):
    """Within a `session`: surfaces 1 and 2 side by side, one of which is to get quadrilaterals."""
    model = gmsh.model
    model.occ.fragment(*([(2, model.occ.addRectangle(x, 0, 0, 1, 1))] for x in (0, 1)))
    model.occ.synchronize()
    model.mesh.setRecombine(2, recombined)
    return model


def written_mesh(path, points, elements, names=()):
    """Version 2.2, from {number: xyz}, (gmsh type, group, nodes) and (dimension, group, name)."""
    sections = {
        "PhysicalNames": [f'{dim} {group} "{name}"' for dim, group, name in names],
        "Nodes": [" ".join(map(str, [number, *xyz])) for number, xyz in points.items()],
        "Elements": [
            " ".join(map(str, [10 * row, kind, 2, group, group, *nodes]))
            for row, (kind, group, nodes) in enumerate(elements, start=1)
        ],
    }
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for name, rows in sections.items():
        lines += [f"${name}", str(len(rows)), *rows, f"$End{name}"]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def pulled_block(mesh, dim=3, plane="strain"):
    """The tables of a fast, undamped pull and shear, with much damage and much inertia."""
    return {
        "mesh": {"file": str(mesh)} | ({"plane": plane, "thickness": 0.4} if dim == 2 else {}),
        "material": [
            {"law": "viscous_damage", "lambda": LAMBDA, "mu": MU, "viscosity": 0.01, "density": 2.0}
        ],
        "random": [{"name": "stiffness", "scales": ["lambda", "mu"], "std": 0.01}],
        "displacement": [
            {"on": "bottom", **dict.fromkeys("xyz"[:dim], 0.0)},
            {"name": "pull", "on": "top", "x": 0.03, "y": 0.1, "curve": "smooth"},
        ],
        "solver": {"end_time": 1.5, "time_step": 0.025},
        "uq": {"order": 1},
        "output": {
            "frames": 3,
            "reactions": ["top", "bottom"],
            "point": [{"name": "probe", "at": [0.4, 0.8, 0.3]}],
            "line": [{"name": "across", "from": [0.0, 0.5, 0.5], "to": [1.0, 0.9, 0.4]}],
        },
    }


def case_file(path, tables):
    path.write_text(tomli_w.dumps(tables), encoding="utf-8")
    return path


def solve(tables, folder):
    return tsm.run(tsm.Case(**tables), folder)


def command(*arguments, ranks=1):
    beside_python = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    launcher = [shutil.which("mpirun", path=beside_python), "-n", ranks] if ranks > 1 else []
    return [*map(str, [*launcher, shutil.which("tsm", path=beside_python), *arguments])]


def cli(*arguments, ranks=1, **options):
    words = command(*arguments, ranks=ranks)
    return subprocess.run(words, capture_output=True, encoding="utf-8", timeout=300, **options)


def codes(result):
    """Of its warnings."""
    return [each["code"] for each in result.summary["diagnostics"]]


def besides_strain(result):
    """The warnings of a model whose strain is large only to keep its numbers round."""
    found = result.summary["diagnostics"]
    return [each["message"] for each in found if each["code"] != "large_strain"]


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, np.array(rows, dtype=float).T, strict=True))


def stored_terms(folder, frame):
    with np.load(folder / "terms" / f"{frame:06d}.npz") as arrays:
        return dict(arrays)


def stored_fields(folder, frame):
    return pyvista.read(folder / "fields" / f"{frame:06d}.vtu")


def error(found, expected):
    """The largest difference, over the largest value that is expected."""
    assert np.shape(found) == np.shape(expected)
    return np.abs(found - expected).max() / np.abs(expected).max()


def nodal_forces(case, mesh, problems):
    """The nodes and the forces of each of `case.forces`."""
    loads = loads_of(case, mesh, [], None, problems)[len(case.supports) :]
    return [(load.loaded_nodes, load.amplitude) for load in loads[: len(case.forces)]]


def check_tangent(engine, tangent, tolerance):
    """Its product and its matrix, against a difference quotient. Gives the direction of that."""
    u = engine.u.local.copy()
    change = np.random.default_rng(1).standard_normal(u.size)
    change[tangent.prescribed] = 0.0

    def force(h):
        engine.u.local[:] = u + h * change.reshape(u.shape)
        return engine.internal_force().ravel()

    expected = (force(1e-7) - force(-1e-7)) / 2e-7
    expected[tangent.prescribed] = 0.0
    assert error(tangent.times(change), expected) < tolerance
    assert error(tangent.applied(tangent.matrix.mult, change), expected) < tolerance
    return change.reshape(u.shape)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}
