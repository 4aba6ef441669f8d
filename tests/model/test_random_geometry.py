"""A bore and a thickness that scatter, against Lamé's solution and against other meshes."""

import numpy as np
import pytest

import tsm_fenicsx as tsm

from lasting_ranks import on_ranks
from support import case_file, cli, error, solve

RING = """
DefineConstant[bore = 1, cells = 7, height = 0];
Point(1) = {0, 0, 0}; Point(2) = {bore, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {0, 2, 0}; Point(5) = {0, bore, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1:4} = cells; Transfinite Surface{1}; Recombine Surface{1};
Physical Surface("body") = {1}; Physical Curve("bore") = {4};
"""
SOLID = """
SetFactory("OpenCASCADE"); bore = 1;
Cylinder(1) = {0, 0, 0, 0, 0, 0.5, 2, Pi / 2}; Cylinder(2) = {0, 0, -1, 0, 0, 2, bore};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Physical Volume("body") = {3};
Physical Surface("bore") = Surface In BoundingBox{-0.1, -0.1, -1, 1.1, 1.1, 1};
Mesh.MeshSizeMax = 0.3;
"""
WALL = """
DefineConstant[bore = 1];
Point(1) = {bore, 0, 0}; wall[] = Extrude {2 - bore, 0, 0} { Point{1}; Layers{6}; };
Extrude {0, 0.5, 0} { Curve{wall[1]}; Layers{1}; Recombine; }
"""


def tube(folder, script=RING, plane="stress", scales="mesh.parameters.bore"):
    (folder / "a.geo").write_text(script)
    mesh = {"file": str(folder / "a.geo"), "degree": 2, "parameters": {"bore": 1.0}}
    return {
        "mesh": mesh | ({"plane": plane} if plane else {}),
        "material": [{"law": "elastic", "young": 1e3, "poisson": 0.0, "density": 1.0}],
        "random": [{"name": "tolerance", "scales": scales, "cov": 0.02}],
        "displacement": [{"name": "cut", "on": {"y": 0}, "y": 0.0}, {"on": {"x": 0}, "x": 0.0}],
        "pressure": [{"on": "bore", "value": 3.0}],
        "solver": {"kind": "quasi_static", "end_time": 1.0},
        "output": {"frames": 1, "point": {"name": "rim", "at": [1, 0, 0]}},
    }


def lame(a):
    return 3e-3 * a * (4 + a**2) / (4 - a**2)


@pytest.mark.parametrize(
    "body", ["stress", "axisymmetric", pytest.param("solid", marks=pytest.mark.slow)]
)
def test_a_bore_that_scatters_is_lames(body, tmp_path):
    script = {"stress": RING, "axisymmetric": WALL, "solid": SOLID}[body]
    tables = tube(tmp_path, script, None if body == "solid" else body)
    if body == "axisymmetric":
        tables["pressure"][0]["on"], tables["displacement"] = {"x": 1}, tables["displacement"][:1]
    tables["displacement"] += [{"on": {"z": 0}, "z": 0.0}] * (body == "solid")
    history, std = solve(tables, tmp_path / "out").history, 0.02 * lame(1 + 1e-20j).imag / 1e-20
    print(f"\n{body}: {history['rim.ux'].std[-1] / std - 1:.3%}")
    assert history["rim.ux"].std[-1] == pytest.approx(std, rel=0.005)
    if body != "axisymmetric":
        assert history["cut.Fy"].std[-1] == pytest.approx(
            0.06 if body == "stress" else 0.03, rel=0.005
        )


@pytest.mark.slow
def test_samples_move_the_same_mesh_and_the_result_takes_another_tolerance(tmp_path):
    tables = tube(tmp_path) | {"uq": {"method": "collocation", "points": 4}}
    tables["random"] = {
        "name": "t",
        "scales": "mesh.parameters.bore",
        "distribution": "uniform",
        "range": [0.8, 1.2],
    }
    found, exact = (
        solve(tables, tmp_path / "a").history["rim.ux"],
        lame(np.linspace(0.8, 1.2, 10001)),
    )
    assert (found.mean[-1], found.std[-1]) == pytest.approx((exact.mean(), exact.std()), rel=1e-3)
    solve(tables | {"uq": {"order": 1}}, tmp_path / "b")
    done = cli(
        "stats", tmp_path / "b", "--out", tmp_path / "c", "--set", "random.0.range=[0.9, 1.1]"
    )
    assert done.returncode == 0, done.stderr
    wide, narrow = (tsm.Result.open(tmp_path / name).history["rim.ux"].std[-1] for name in "bc")
    assert narrow == pytest.approx(wide / 2)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["quasi_static", "explicit"])
def test_a_plastic_ring_on_two_ranks_has_the_terms_of_other_meshes(solver, tmp_path):
    """Its grid is affine in the bore, so gmsh itself gives the moved meshes."""
    tables = tube(tmp_path, WALL, "stress", ["mesh.parameters.bore", "mesh.thickness"])
    tables["material"][0] |= {"law": "plastic", "yield_stress": 1.0, "hardening": 200.0}
    tables["displacement"] = [{"name": "cut", "on": {"x": 2}, "x": 0.0, "y": 0.0}]
    tables["body_force"], tables["nodal_force"] = [{"x": 0.5}], [{"on": {"at": [1, 0]}, "x": 0.05}]
    tables["pressure"] = [{"on": {"y": 0.5}, "value": 0.2}]
    tables["solver"] = {"kind": solver, "end_time": 0.4, "time_step": 1e-3, "tolerance": 0.5}
    tables["output"]["point"] = {"name": "rim", "at": [1, 0]}
    done = on_ranks(2, "run", case_file(tmp_path / "a.toml", tables), "--out", tmp_path / "two")
    assert done.returncode == 0, done.stderr
    found = tsm.Result.open(tmp_path / "two").to_pyvista()

    def at(factor):
        mesh = tables["mesh"] | {"parameters": {"bore": factor}, "thickness": factor}
        return solve(tables | {"mesh": mesh, "random": []}, tmp_path / str(factor)).to_pyvista()[
            "u.mean"
        ]

    assert found["equivalent_plastic_strain.mean"].max() > 1e-4
    assert error(found["u.std"], 0.02 * np.abs(at(1 + 1e-5) - at(1 - 1e-5)) / 2e-5) < 1e-4


@pytest.mark.parametrize(
    ("script", "name", "cov", "message"),
    [
        (RING, "cells", 0.1, "cells moves no part"),
        (RING, "height", 0.1, "has no mesh.parameters.height"),
        (
            RING + "If (bore > 1.1) Point(9) = {5, 5, 0}; EndIf",
            "bore",
            0.1,
            "bore changes .* topology at 1.3",
        ),
        (
            RING.replace("{2, 0, 0}", "{1.2, 0, 0}").replace("{0, 2, 0}", "{0, 1.2, 0}"),
            "bore",
            0.1,
            "bore = 1.3 turns a cell",
        ),
    ],
    ids=["idle", "missing", "topology", "inside out"],
)
def test_what_one_mesh_cannot_follow_is_named(script, name, cov, message, tmp_path):
    tables = tube(tmp_path, script + "\n", scales=f"mesh.parameters.{name}")
    tables["mesh"]["parameters"]["cells"], tables["random"][0]["cov"] = 5, cov
    with pytest.raises(tsm.InputError, match=message):
        solve(tables, tmp_path / "out")


@pytest.mark.slow
@pytest.mark.parametrize("element", ["reduced", "incompatible", "mean_dilatation"])
def test_each_formulation_has_the_terms_of_other_meshes(element, tmp_path):
    tables = tube(tmp_path, WALL, "strain")
    tables["mesh"] |= {"degree": 1, "element": element}
    tables["material"][0]["poisson"] = 0.3
    tables["displacement"] = [{"on": {"x": 2}, "x": 0.0}, {"on": {"y": 0}, "y": 0.0}]
    tables["pressure"] = [{"on": {"y": 0.5}, "value": 1.0}]

    def field(bore):
        mesh = tables["mesh"] | {"parameters": {"bore": bore}}
        return solve(tables | {"mesh": mesh}, tmp_path / str(bore)).to_pyvista()

    change = field(1 + 1e-5)["u.mean"] - field(1 - 1e-5)["u.mean"]
    assert error(field(1.0)["u.std"], 0.02 * np.abs(change) / 2e-5) < 1e-6
