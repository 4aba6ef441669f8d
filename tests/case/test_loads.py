"""Each kind of force against a closed form, and the curves that they follow."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from basix import CellType, make_quadrature

import tsm_fenicsx as tsm
from tsm_fenicsx.case._curves import make_curve
from tsm_fenicsx.io._mesh_files import mesh_of

from support import ALL_KINDS, box_mesh, case_file, error, nodal_forces, solve, written_mesh

YOUNG, POISSON, DENSITY, THICKNESS = 200.0, 0.25, 3.0, 0.4
SIZE = np.array([2.0, 1.0, 0.5])


def bar(folder, kind="quadrilateral", poisson=POISSON, jitter=0.2, **tables):
    """On rollers along its left, bottom and back, with a probe at the far corner."""
    dim = ALL_KINDS[kind]
    file = box_mesh(folder / "bar.msh", kind, (2, 2, 2), SIZE, jitter)
    rollers = zip(("left", "bottom", "back")[:dim], "xyz", strict=False)
    return {
        "mesh": {"file": str(file)}
        | ({"plane": "stress", "thickness": THICKNESS} if dim == 2 else {}),
        "material": [{"law": "elastic", "young": YOUNG, "poisson": poisson, "density": DENSITY}],
        "displacement": [{"on": side, axis: 0.0} for side, axis in rollers],
        "solver": {"kind": "quasi_static", "end_time": 1.0},
        "output": {"frames": 2, "fields": False, "point": [{"name": "p", "at": SIZE.tolist()}]},
    } | tables


def section(kind):
    return SIZE[1] * (SIZE[2] if ALL_KINDS[kind] == 3 else THICKNESS)


def last(result, column):
    return result.history[column].mean[-1]


@pytest.mark.parametrize("kind", ALL_KINDS)
def test_a_traction_and_a_pressure_give_uniform_stress(kind, tmp_path):
    loads = {"traction": {"on": "right", "x": 3.0}, "pressure": {"on": {"y": 1.0}, "value": 2.0}}
    result = solve(bar(tmp_path, kind, **loads), tmp_path / "out")
    assert last(result, "p.ux") == pytest.approx(SIZE[0] * (3 + POISSON * 2) / YOUNG, rel=1e-8)
    assert last(result, "p.uy") == pytest.approx(SIZE[1] * (-2 - POISSON * 3) / YOUNG, rel=1e-8)
    assert last(result, "left.Fx") == pytest.approx(-3 * section(kind), rel=1e-8)


@pytest.mark.parametrize("kind", ["quadrilateral", "triangle6", "tetrahedron10", "hexahedron20"])
def test_a_bar_under_its_own_weight(kind, tmp_path):
    result = solve(bar(tmp_path, kind, 0.0, 0.0, body_force={"x": 5.0}), tmp_path / "out")
    assert last(result, "p.ux") == pytest.approx(5 * SIZE[0] ** 2 / (2 * YOUNG), rel=1e-8)
    assert last(result, "left.Fx") == pytest.approx(-5 * SIZE[0] * section(kind), rel=1e-8)


def test_a_nodal_force_acts_on_each_node_and_scatters_by_its_name(tmp_path):
    forces = [
        {"name": "pull", "on": "right", "x": 1.5},
        {"name": "more", "on": {"at": [2.0, 0.5]}, "x": 1.5},
    ]
    random = {"name": "load", "scales": ["pull", "more"], "std": 0.1}
    result = solve(bar(tmp_path, nodal_force=forces, random=random), tmp_path / "out")
    stretch = 6.0 / section("quadrilateral") / YOUNG * SIZE[0] * result.times
    assert error(result.history["p.ux"].mean, stretch) < 1e-8
    assert error(result.history["p.ux"].std, 0.1 * stretch) < 1e-8


def test_a_free_body_falls(tmp_path):
    tables = bar(tmp_path, displacement=[], body_force={"y": -9.81 * DENSITY, "curve": "constant"})
    result = solve(tables | {"solver": {"end_time": 0.2}}, tmp_path / "out")
    assert error(result.history["p.uy"].mean, -9.81 * result.times**2 / 2) < 1e-10


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("kind", ALL_KINDS)
def test_a_pressure_all_round_obeys_the_divergence_theorem(kind, mirrored, tmp_path):
    """∫ x ⊗ n dA = V I, on cells that are bent and numbered either way round."""
    case = tsm.Case(**bar(tmp_path, kind, pressure={"on": "body", "value": 2.0}))
    mesh = mesh_of(case)
    points = mesh.points + 0.05 * np.sin(2 * np.roll(mesh.points, 1, axis=1))
    points[:, 0] *= -1 if mirrored else 1
    ((nodes, forces),) = nodal_forces(case._file, replace(mesh, points=points), [])

    # A Gauss rule of the test's own, since a cell's is not exact once it is bent.
    reference, weights = make_quadrature(CellType[mesh.kind.name], 6)
    jacobians = np.einsum("cni,qdn->cqid", points[mesh.cells], mesh.kind.gradients(reference))
    volume = (np.abs(np.linalg.det(jacobians)) @ weights).sum() * (
        THICKNESS if mesh.dim == 2 else 1
    )
    assert error(points[nodes].T @ forces, -2.0 * volume * np.eye(mesh.dim)) < 1e-12


def two_cells(folder, **loads):
    """With a named edge between them."""
    points = {1 + x + 3 * y: (x, y, 0) for x in range(3) for y in range(2)}
    elements = [(3, 1, [1, 2, 5, 4]), (3, 1, [2, 5, 6, 3]), (1, 2, [2, 5])]
    mesh = written_mesh(folder / "two.msh", points, elements, [(1, 2, "seam")])
    return bar(folder, **loads) | {
        "mesh": {"file": mesh, "plane": "stress"},
        "displacement": {"name": "wall", "on": {"x": 0}, "x": 0.0, "y": 0.0},
    }


def test_a_traction_between_two_cells_counts_once(tmp_path):
    result = solve(two_cells(tmp_path, traction={"on": "seam", "x": 3.0}), tmp_path / "out")
    assert last(result, "wall.Fx") == pytest.approx(-3.0)


@pytest.mark.parametrize(
    ("loads", "message"),
    [
        ({"pressure": {"on": "seam", "value": 1}}, "pressure.0: It lies inside the body"),
        ({"traction": {"on": {"x": 1}, "x": 1}}, "traction.0: It holds no whole edge"),
        ({"traction": {"on": {"at": [2, 1]}, "x": 1}}, "use a [[nodal_force]]"),
        ({"traction": {"on": "seem", "x": 1}}, "Did you mean 'seam'?"),
        ({"traction": {"on": "seam"}}, "traction.0: It prescribes nothing"),
        ({"nodal_force": {"on": {"x": 5}, "x": 1}}, "nodal_force.0: No node lies at x = 5"),
        ({"nodal_force": {"on": "seam", "z": 1}}, "the mesh is 2D"),
        ({"body_force": {"on": "seam", "x": 1}}, "body_force.0: The region 'seam' holds no cells"),
        ({"body_force": {"name": "Wall", "x": 1}}, "body_force.0.name: 'Wall' is taken"),
    ],
)
def test_a_force_that_cannot_act_is_refused(loads, message, tmp_path):
    with pytest.raises(tsm.InputError, match=re.escape(message)):
        solve(two_cells(tmp_path, **loads), tmp_path / "out")


def test_a_curve_from_a_file_also_runs_from_the_result(tmp_path, monkeypatch):
    file = tmp_path / "my curves" / "Last für 1.CSV"
    file.parent.mkdir()
    file.write_bytes("Prüfung\r\nZeit;Last\r\n0;0\r\n0,5;2\r\n\r\n1;-0,5\r\n".encode("cp1252"))
    traction = {"on": "right", "x": 3.0, "curve": r"my curves\Last für 1.CSV"}
    case = case_file(tmp_path / "case.toml", bar(tmp_path, traction=traction))
    monkeypatch.chdir("/")
    tsm.run(tsm.Case.load(case), tmp_path / "out")
    moved = shutil.copy(tmp_path / "out" / "case.toml", file.parent)

    result = tsm.run(tsm.Case.load(moved), tmp_path / "again")
    assert error(result.history["p.ux"].mean, 3 * SIZE[0] / YOUNG * np.array([0, 2, -0.5])) < 1e-8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,f\n0,0\n\n2,1\n1,0", "curve.csv, line 5: Time 1 follows 2"),
        ("0,0\n1,0\n1,1", "For a jump"),
        ("load,time\n0,3\n1,2", "line 3: Time 2 follows 3"),
        (None, "There is no file"),
    ],
)
def test_a_wrong_curve_file(text, message, block, tmp_path):
    if text:
        (tmp_path / "curve.csv").write_text(text, encoding="utf-8")
    block["displacement"][1]["curve"] = tmp_path / "curve.csv"
    with pytest.raises(tsm.InputError, match=f"displacement.1.curve: .*{message}"):
        tsm.Case(**block)


@pytest.mark.parametrize(("heading", "warned"), [("time [ms]", True), ("time (s)", False)])
def test_times_under_another_unit_than_seconds_draw_a_warning(heading, warned, block, tmp_path):
    (tmp_path / "curve.csv").write_text(f"{heading},factor\n0,0\n1,1", encoding="utf-8")
    block["displacement"][1]["curve"] = tmp_path / "curve.csv"
    assert any("not converted" in each.message for each in tsm.Case(**block)._warnings) == warned


def test_kinks_are_where_the_slope_jumps():
    rows = ((0.0, 0.0), (1.0, 0.0), (2.0, 1.0), (4.0, 3.0), (5.0, 0.0))
    assert make_curve(rows, 9.0).kinks == (1.0, 4.0, 5.0)
    assert make_curve("constant", 9.0).kinks == make_curve("smooth", 9.0).kinks == ()
