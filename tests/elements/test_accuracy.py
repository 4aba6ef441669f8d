"""Every kind of cell against exact solutions. `pytest -s` prints the figures of the manual."""

import math
from dataclasses import replace

from mpi4py import MPI

import basix
import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.common._arrays import inverses_and_determinants
from tsm_fenicsx.mesh._location import Locator
from tsm_fenicsx.mesh._partition import Partition
from tsm_fenicsx.mesh._summary import summary_of
from tsm_fenicsx.model._model import build_model
from tsm_fenicsx.solvers._choice import make_solver

from lasting_ranks import on_ranks
from support import (
    ALL_KINDS,
    LAMBDA,
    MU,
    SECOND_ORDER,
    SIDES,
    WEDGES,
    box_mesh,
    error,
    order_options,
    read,
    solve,
    stored_fields,
)

STRESS = np.array([[1.0, 0.4, -0.3], [0.4, -0.5, 0.6], [-0.3, 0.6, 0.8]])
AMPLITUDES = np.array([1.0, -0.4, 0.7])
RING = """
DefineConstant[radial = 4, around = 6, simplex = 0, dim = 2];
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {0, 2, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {5, 4}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1, 2, -3, 4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = radial + 1;
Transfinite Curve{2, 4} = around + 1; Transfinite Surface{1};
If (!simplex)
  Recombine Surface{1};
EndIf
If (dim == 2)
  Physical Curve("bore") = {4};
ElseIf (simplex)
  made[] = Extrude {0, 0, 0.25} { Surface{1}; Layers{1}; };
  Physical Surface("bore") = {made[5]};
Else
  made[] = Extrude {0, 0, 0.25} { Surface{1}; Layers{1}; Recombine; };
  Physical Surface("bore") = {made[5]};
EndIf
"""
PLATE = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 60, 60}; Disk(2) = {0, 0, 0, 1};
BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
Field[1] = MathEval; Field[1].F = "0.003 + 0.2 * (Sqrt(x^2 + y^2) - 1)"; Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
"""


def elastic(mesh, dim, **solver):
    return {
        "mesh": {"file": mesh, "plane": "strain" if dim == 2 else None},
        "material": [{"law": "elastic", "lambda": LAMBDA, "mu": MU, "density": 1.0}],
        "solver": {"kind": "quasi_static", "end_time": 1.0, **solver},
        "output": {"frames": 1},
    }


def ring(folder, kind):
    """A quarter of a tube with the radii 1 and 2."""
    options = "".join(f"{key} = {int(value)};\n" for key, value in order_options(kind).items())
    (folder / "ring.geo").write_text(options + RING)
    return folder / "ring.geo", {"dim": ALL_KINDS[kind], "simplex": kind.startswith("t")}


@pytest.mark.parametrize("engine", [pytest.param("compiled", marks=pytest.mark.optimised), "forms"])
@pytest.mark.parametrize("kind", ALL_KINDS)
def test_patch(kind, engine, tmp_path):
    """The tractions of a uniform stress give that stress in each distorted cell."""
    dim = ALL_KINDS[kind]
    mesh = box_mesh(tmp_path / "a.msh", kind, cells=(2, 2, 2), jitter=0.3)
    tables = elastic(mesh, dim, engine=engine)
    tables["traction"] = [
        {"on": side, **dict(zip("xyz", sign * STRESS[axis, :dim], strict=False))}
        for axis in range(dim)
        for side, sign in zip(SIDES[axis], (-1, 1), strict=True)
    ]
    corners = np.eye(3, k=-1)[:dim]
    tables["displacement"] = [
        {"on": {"at": at}, **dict.fromkeys("xyz"[i:dim], 0.0)} for i, at in enumerate(corners)
    ]
    solve(tables, tmp_path / "out")

    rows, columns = [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]
    places = [c for c in range(6) if columns[c] < dim]
    found = stored_fields(tmp_path / "out", 1)["stress.mean"][:, places]
    assert error(found, np.tile(STRESS[rows, columns][places], (len(found), 1))) < 1e-10


def waves(x):
    """sin(π xᵢ) times the cosines of the others, and its gradient. It slides along a unit box."""
    sin, cos = np.sin(np.pi * x.T), np.cos(np.pi * x.T)

    def product(*axes):
        """With a sine along each axis that is named once."""
        return math.prod(sin[k] if axes.count(k) == 1 else cos[k] for k in range(len(sin)))

    axes = range(len(sin))
    gradient = [[(1 if i == j else -1) * np.pi * product(i, j) for i in axes] for j in axes]
    return np.transpose([product(i) for i in axes]), np.transpose(gradient)


def manufactured_errors(kind_name, element, count, folder):
    """Of u and of its gradient, on a mesh whose grid lines are bent."""
    dim, path = (
        (ALL_KINDS | WEDGES)[kind_name],
        box_mesh(folder / "a.msh", kind_name, cells=[count] * 3),
    )
    mesh, a = read(path), AMPLITUDES[:dim]
    bend = 0.06 * np.sin(np.pi * mesh.points).prod(axis=1, keepdims=True) * a
    mesh = replace(mesh, points=mesh.points + bend)
    kind, nodes = mesh.kind, mesh.points[mesh.cells]
    points, weights = basix.make_quadrature(basix.CellType[kind.name], 2 + 2 * kind.degree)
    shapes, gradients = kind.shape_functions(points), kind.gradients(points)
    jacobians = np.einsum("cni,qdn->cqid", nodes, gradients, optimize=True)
    inverses, determinants = inverses_and_determinants(jacobians)
    dx, (wave, slope) = np.abs(determinants) * weights, waves(shapes @ nodes)
    body_force = np.pi**2 * ((LAMBDA + MU) * a.sum() + dim * MU * a) * wave
    forces = np.zeros_like(mesh.points)
    np.add.at(forces, mesh.cells, shapes.T @ (dx[..., None] * body_force))

    # A case has uniform body forces only, so the model's nodal forces are exchanged.
    rollers = [{"on": list(SIDES[axis]), "xyz"[axis]: 0.0} for axis in range(dim)]
    tables = elastic(path, dim)
    tables["mesh"]["element"] = element
    case = tsm.Case(**tables, displacement=rollers, body_force={"x": 1.0})._file
    model = build_model(case, mesh, [])
    model = replace(model, loads=[*model.loads[:-1], replace(model.loads[-1], amplitude=forces)])
    *_, last = make_solver(
        case.solver, case.output.frames, model, Partition(MPI.COMM_SELF, mesh)
    ).frames(lambda done: None)

    u = last.u[0][mesh.cells]
    gradient = np.einsum("cni,qdn->cqid", u, gradients, optimize=True) @ inverses
    misses = shapes @ u - a * wave, gradient - a[:, None] * slope
    return np.sqrt([(dx * (miss**2).reshape(*dx.shape, -1).sum(axis=2)).sum() for miss in misses])


@pytest.mark.parametrize(
    ("kind", "element"),
    [
        *((kind, "full") for kind in [*ALL_KINDS, "prism", "prism15"]),
        *(("quadrilateral", name) for name in ("reduced", "incompatible", "mean_dilatation")),
        *(("hexahedron", name) for name in ("reduced", "incompatible", "mean_dilatation")),
        *((kind, "reduced") for kind in ("quadrilateral8", "hexahedron20")),
    ],
)
def test_convergence_at_the_theoretical_rate(kind, element, tmp_path):
    degree = 1 + kind[-1].isdigit()
    counts = (16, 20) if degree == 1 else (4, 6) if ALL_KINDS.get(kind, 3) == 3 else (12, 16)
    if (kind, element) == ("hexahedron20", "reduced"):  # it converges too fast on coarser meshes
        counts = (8, 10)
    coarse, fine = (manufactured_errors(kind, element, count, tmp_path) for count in counts)
    rates = np.log(coarse / fine) / np.log(counts[1] / counts[0])
    print(f"\n{kind}, {element}: rates {rates.round(2)}")
    assert rates == pytest.approx([degree + 1, degree], abs=0.15)


@pytest.mark.parametrize("kind", ALL_KINDS)
def test_lames_thick_cylinder_on_both_solvers(kind, tmp_path):
    dim, (path, parameters), curved = ALL_KINDS[kind], ring(tmp_path, kind), kind in SECOND_ORDER
    tables = elastic(path, dim) | {"pressure": {"on": "bore", "value": 0.01, "curve": "constant"}}
    tables["mesh"]["parameters"] = parameters | ({} if curved else {"radial": 12, "around": 18})
    sides = [{"on": {"z": z}, "z": 0.0} for z in (0.0, 0.25) if dim == 3]
    tables["displacement"] = [{"on": {"x": 0}, "x": 0.0}, {"on": {"y": 0}, "y": 0.0}, *sides]
    solve(tables, tmp_path / "static")
    tables["solver"] = {"end_time": 50.0, "damping": 1.0}
    solve(tables, tmp_path / "explicit")

    static, explicit = (stored_fields(tmp_path / name, 1) for name in ("static", "explicit"))
    x = static.points * [1, 1, 0]
    exact = 0.01 / 3 * x * (1 / (2 * LAMBDA + 2 * MU) + 2 / (MU * (x**2).sum(axis=1)[:, None]))
    print(f"\n{kind}: {static.n_cells} cells, Lamé {error(static['u.mean'], exact):.2%}")
    assert error(static["u.mean"], exact) < (0.005 if curved else 0.02)
    assert error(explicit["u.mean"], static["u.mean"]) < 1e-8


@pytest.mark.parametrize("kind", SECOND_ORDER)
def test_curved_cells(kind, tmp_path):
    """They have the right volume, hold the points up to the true surface, and ring stably."""
    dim, (path, parameters) = ALL_KINDS[kind], ring(tmp_path, kind)
    mesh, exact = read(path, parameters=parameters), 3 * np.pi / 4 * 0.25 ** (dim - 2)
    print(f"\n{kind}: volume {summary_of(mesh)['volume'] / exact - 1:.1e}")
    assert summary_of(mesh)["volume"] == pytest.approx(exact, rel=2e-5)

    way = np.array([np.cos(0.35), np.sin(0.35), 0.0])[:dim]
    start = np.array([0, 0, 0.1])[:dim]
    segments = Locator(mesh).line(start, start + 3 * way)
    assert (segments[0].start, segments[-1].end) == pytest.approx((1, 2), abs=1e-4)

    tables = elastic(path, dim) | {"pressure": {"on": "bore", "value": 0.01, "curve": "constant"}}
    tables["mesh"]["parameters"] = parameters
    tables["displacement"] = [{"on": {"x": 0}, "x": 0.0}, {"on": {"y": 0}, "y": 0.0}]
    tables["output"] = {"frames": 40, "fields": False, "point": {"name": "p", "at": [1, 0, 0]}}
    tables["solver"] = {"end_time": 400.0}
    assert 0.01 < solve(tables, tmp_path / "long").history["p.ux"].mean.max() < 0.017
    short = [
        solve(tables | {"solver": {"end_time": 0.5, "engine": engine}}, tmp_path / engine)
        for engine in ("compiled", "forms")
    ]
    assert error(*(result.history["p.sxx"].mean for result in short)) < 1e-11


@pytest.mark.parametrize("kind", ["quadrilateral8", "hexahedron20"])
def test_serendipity_cells_on_two_ranks(kind, tmp_path):
    path, parameters = ring(tmp_path, kind)
    tables = elastic(path, ALL_KINDS[kind]) | {"pressure": {"on": "bore", "value": 0.01}}
    tables["mesh"]["parameters"] = parameters
    tables["solver"] = {"end_time": 1.0}
    solve(tables, tmp_path / "one")
    outcome = on_ranks(2, "run", tmp_path / "one" / "case.toml", "--out", tmp_path / "two")
    assert outcome.returncode == 0, outcome.stderr
    assert error(*(stored_fields(tmp_path / name, 1)["u.mean"] for name in ("one", "two"))) < 1e-11


def test_kirschs_hole(tmp_path):
    (tmp_path / "plate.geo").write_text(PLATE)
    tables = elastic(tmp_path / "plate.geo", 2) | {"traction": {"on": {"y": 60}, "y": 1.0}}
    tables["mesh"] |= {"degree": 2, "plane": "stress"}
    tables["displacement"] = [{"on": {"x": 0}, "x": 0.0}, {"on": {"y": 0}, "y": 0.0}]
    tables["output"]["point"] = [{"name": "side", "at": [1, 0]}, {"name": "top", "at": [0, 1]}]
    result = solve(tables, tmp_path / "out")
    side, top = result.history["side.syy"].mean[-1], result.history["top.sxx"].mean[-1]
    print(f"\nKirsch, {result.summary['run']['cells']} cells: {side:.3f} and {top:.3f}")
    assert side == pytest.approx(3, rel=0.01)
    assert top == pytest.approx(-1, rel=0.02)
