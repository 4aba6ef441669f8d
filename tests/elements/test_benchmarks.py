"""Published answers and closed forms. `pytest -s` prints the figures of the manual."""

import numpy as np
import pytest

import tsm_fenicsx as tsm

from lasting_ranks import on_ranks
from support import box_mesh, case_file, codes, error, solve, stored_terms

ELLIPSES = """
DefineConstant[height = 0];
Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {3.25, 0, 0};
Point(4) = {0, 2.75, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Ellipse(2) = {3, 1, 3, 4}; Line(3) = {5, 4}; Ellipse(4) = {2, 1, 2, 5};
Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 9 Using Progression 1.4;
Transfinite Curve{2, 4} = 13 Using Progression 1.2;
Transfinite Surface{1}; Recombine Surface{1}; Mesh.SecondOrderIncomplete = 1;
If (height)
  low[] = Extrude {0, 0, height / 2} { Surface{1}; Layers{3}; Recombine; };
  high[] = Extrude {0, 0, height / 2} { Surface{low[0]}; Layers{3}; Recombine; };
  Physical Surface("outer") = {low[3], high[3]};
  rim[] = Boundary{ Surface{low[0]}; };
  Physical Curve("midline") = {Abs(rim[1])};
Else
  Physical Curve("outer") = {2};
EndIf
"""
COOK = """
Point(1) = {0, 0, 0}; Point(2) = {48, 44, 0}; Point(3) = {48, 60, 0}; Point(4) = {0, 44, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
DefineConstant[nodes = 33];
Transfinite Curve{1:4} = nodes; Transfinite Surface{1}; Recombine Surface{1};
"""
TUBE = """
Point(1) = {1, 0, 0};
wall[] = Extrude {1, 0, 0} { Point{1}; Layers{8}; };
Extrude {0, 0.25, 0} { Curve{wall[1]}; Layers{2}; Recombine; }
"""
MIXED = """
Point(1) = {0, 0, 0, 0.4}; Point(2) = {2, 0, 0, 0.4};
Point(3) = {2, 1, 0, 0.4}; Point(4) = {0, 1, 0, 0.6};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Recombine Surface{1}; Mesh.RecombinationAlgorithm = 0;
"""
STATIC = {"solver": {"kind": "quasi_static", "end_time": 1.0}}


def geometry(folder, text):
    (folder / "a.geo").write_text(text)
    return str(folder / "a.geo")


def elliptic(folder, at, **mesh):
    return STATIC | {
        "mesh": {"file": geometry(folder, ELLIPSES), "degree": 2, **mesh},
        "material": [{"law": "elastic", "young": 210e3, "poisson": 0.3}],
        "displacement": [{"on": {"x": 0}, "x": 0.0}, {"on": {"y": 0}, "y": 0.0}],
        "output": {"frames": 1, "point": {"name": "D", "at": at, "stress": "nodal"}},
    }


@pytest.mark.parametrize("element", ["full", "reduced"])
def test_nafems_le1(element, tmp_path):
    tables = elliptic(tmp_path, [2, 0], plane="stress", element=element)
    result = solve(tables | {"pressure": {"on": "outer", "value": -10.0}}, tmp_path / "out")
    stress, largest = result.history["D.syy"].mean[-1], result.summary["headline"]["largest_mises"]
    print(f"\nLE1, {element}: {stress:.2f}")
    assert stress == pytest.approx(92.7, rel=0.02)
    assert (largest["mean"], *largest["at"]) == pytest.approx((92.7, 2, 0), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("element", ["full", "reduced"])
def test_nafems_le10(element, tmp_path):
    tables = elliptic(tmp_path, [2, 0, 0.6], parameters={"height": 0.6}, element=element)
    tables["displacement"] += [{"on": "outer", "x": 0.0, "y": 0.0}, {"on": "midline", "z": 0.0}]
    result = solve(tables | {"pressure": {"on": {"z": 0.6}, "value": 1.0}}, tmp_path / "out")
    print(f"\nLE10, {element}: {result.history['D.syy'].mean[-1]:.3f}")
    assert result.history["D.syy"].mean[-1] == pytest.approx(-5.38, rel=0.02)


@pytest.mark.parametrize(
    ("engine", "element"), [("compiled", "full"), ("compiled", "reduced"), ("forms", "full")]
)
def test_the_hoop_stress_at_a_bore_is_lames(engine, element, tmp_path):
    tables = {
        "mesh": {
            "file": geometry(tmp_path, TUBE),
            "degree": 2,
            "plane": "axisymmetric",
            "element": element,
        },
        "material": [{"law": "elastic", "young": 1e3, "poisson": 0.3}],
        "displacement": [{"on": {"y": 0}, "y": 0.0, "name": "end"}, {"on": {"y": 0.25}, "y": 0.0}],
        "pressure": [{"name": "p", "on": {"x": 1}, "value": 3.0}],
        "random": [{"name": "load", "scales": "p", "std": 0.1}],
        "solver": STATIC["solver"] | {"engine": engine},
        "output": {"frames": 1, "fields": ["nodal_mises"]},
    }
    tables["output"]["point"] = {"name": "bore", "at": [1, 0.1], "stress": "nodal"}
    result = solve(tables, tmp_path / "out")
    hoop, grid = result.history["bore.szz"], result.to_pyvista()
    print(f"\nLamé, {element}: {hoop.mean[-1] / 5 - 1:.2%}")
    assert (hoop.mean[-1], hoop.std[-1]) == pytest.approx((5, 0.5), rel=0.01)
    # Of the whole ring: σ_yy = ν (σ_rr + σ_θθ) = 0.6 on the area 3π.
    assert result.history["end.Fy"].mean[-1] == pytest.approx(-0.6 * 3 * np.pi, rel=1e-6)
    mises = np.sqrt((8**2 + 4.4**2 + 3.6**2) / 2)
    largest = result.summary["headline"]["largest_mises"]
    for found in (largest["mean"], 10 * largest["std"], grid["nodal_mises.mean"].max()):
        assert found == pytest.approx(mises, rel=0.02)


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral8"])
def test_a_cylinder_has_its_whole_weight_and_mass_and_stays_on_its_axis(kind, tmp_path):
    tables = {
        "mesh": {"file": box_mesh(tmp_path / "a.msh", kind, jitter=0.2), "plane": "axisymmetric"},
        "material": [{"law": "elastic", "young": 1e3, "poisson": 0.3, "density": 2.0}],
        "body_force": [{"y": -1.0, "curve": "constant"}],
        "output": {"frames": 1, "point": {"name": "axis", "at": [0, 1]}},
    }
    held = solve(tables | STATIC | {"displacement": {"on": "bottom", "y": 0.0}}, tmp_path / "held")
    assert held.history["bottom.Fy"].mean[-1] == pytest.approx(np.pi)
    assert abs(held.history["axis.ux"].mean[-1]) < 1e-15
    falling = solve(tables | {"solver": {"end_time": 1.0}}, tmp_path / "falling")
    assert falling.history["axis.uy"].mean[-1] == pytest.approx(-0.25, rel=0.01)


def test_a_negative_radius_is_refused(tmp_path):
    mesh = geometry(tmp_path, TUBE.replace("{1, 0, 0};", "{-0.5, 0, 0};"))
    tables = {
        "mesh": {"file": mesh, "plane": "axisymmetric"},
        "material": [{"law": "elastic", "young": 1.0, "poisson": 0.3}],
        "displacement": [{"on": {"y": 0}, "y": 0.0}],
    }
    with pytest.raises(tsm.InputError, match="x is the radius"):
        solve(tables | STATIC, tmp_path / "out")


@pytest.mark.parametrize("element", ["full", "mean_dilatation", "reduced", "incompatible"])
def test_cooks_membrane_locks_only_with_full_integration(element, tmp_path):
    """The limit for ν → ½ with these data is 7.77 at the upper corner."""
    tables = STATIC | {
        "mesh": {"file": geometry(tmp_path, COOK), "plane": "strain", "element": element},
        "material": [{"law": "elastic", "young": 250e3, "poisson": 0.4999}],
        "displacement": [{"on": {"x": 0}, "x": 0.0, "y": 0.0}],
        "traction": [{"on": {"x": 48}, "y": 100 / 16}],
        "output": {"frames": 1, "point": {"name": "tip", "at": [48, 60]}},
    }
    tip = 1e3 * solve(tables, tmp_path / "out").history["tip.uy"].mean[-1]
    print(f"\nCook, {element}: {tip:.3f}")
    assert tip < 4 if element == "full" else tip == pytest.approx(7.77, rel=0.02)


def plastic_cook(folder, element, degree, nodes, material, traction, **solver):
    mesh = {"file": geometry(folder, COOK), "plane": "strain", "parameters": {"nodes": nodes}}
    tables = {
        "mesh": mesh | {"element": element, "degree": degree},
        "material": [{"law": "plastic", **material}],
        "displacement": [{"on": {"x": 0}, "x": 0.0, "y": 0.0}],
        "traction": [{"on": {"x": 48}, "y": traction}],
        "solver": STATIC["solver"] | solver,
        "output": {"frames": 1, "point": {"name": "tip", "at": [48, 60]}},
    }
    result = solve(tables, folder / "out")
    print(f"\nPlastic Cook, {element}: {result.history['tip.uy'].mean[-1]:.3f}")
    return result


@pytest.mark.slow
def test_cooks_plastic_membrane(tmp_path):
    material = {"young": 70.0, "poisson": 0.4999, "yield_stress": 0.243}
    material["hardening"] = 70 * 0.13474 / (70 - 0.13474)
    result = plastic_cook(tmp_path, "reduced", 2, 17, material, 0.1125)
    assert result.history["tip.uy"].mean[-1] == pytest.approx(2.14, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("element", "degree", "nodes"), [("reduced", 2, 17), ("full", 1, 9)])
def test_cooks_plastic_membrane_at_finite_strain(element, degree, nodes, tmp_path):
    p = np.append(0.0, np.geomspace(0.004, 2, 40))
    flow = 450 + 265 * (1 - np.exp(-16.93 * p)) + 129.24 * p
    material = {"young": 206.9e3, "poisson": 0.29, "flow_curve": np.transpose([p, flow]).tolist()}
    result = plastic_cook(tmp_path, element, degree, nodes, material, 312.5, finite_strain=True)
    is_right = result.history["tip.uy"].mean[-1] == pytest.approx(7.0, rel=0.02)
    assert is_right == (element != "full") == ("locking" not in codes(result))


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 2), (3, 1)])
def test_a_mixed_mesh_is_pulled_evenly(dim, degree, tmp_path):
    """In 3D, a layer of bricks and wedges. Both solvers and engines, two ranks, and the report."""
    text = MIXED + "Extrude {0, 0, 1} { Surface{1}; Layers{2}; Recombine; }" * (dim == 3)
    tables = STATIC | {
        "mesh": {"file": geometry(tmp_path, text), "degree": degree}
        | ({"plane": "stress"} if dim == 2 else {}),
        "material": [{"law": "elastic", "young": 1e3, "poisson": 0.0, "density": 1.0}],
        "displacement": [{"name": "l", "on": {"x": 0}, **dict.fromkeys("xyz"[:dim], 0.0)}],
        "pressure": [{"on": {"x": 2}, "value": -10.0, "curve": "constant"}],
        "output": {
            "frames": 1,
            "line": {"name": "across", "from": [0, 0.1, 0.3], "to": [2, 0.9, 0.6]},
        },
    }
    done = on_ranks(
        2, "run", case_file(tmp_path / "a.toml", tables), "--out", tmp_path / "two", "--report"
    )
    assert done.returncode == 0, done.stderr
    others = {
        "forms": STATIC["solver"] | {"engine": "forms"},
        "explicit": {"end_time": 4.0, "damping": 14.0},
    }
    for name, solver in others.items():
        solve(tables | {"solver": solver}, tmp_path / name)
    for name in ("two", *others):
        result = tsm.Result.open(tmp_path / name)
        grid = result.to_pyvista()
        assert len(set(grid.celltypes)) == 2
        assert np.abs(
            grid.compute_cell_sizes()["Area" if dim == 2 else "Volume"]
        ).sum() == pytest.approx(2)
        assert result.history["l.Fx"].mean[-1] == pytest.approx(-10)
        assert error(grid["u.mean"][:, 0], 0.01 * grid.points[:, 0]) < 1e-8
        line = np.genfromtxt(tmp_path / name / "lines" / "across.csv", delimiter=",", names=True)
        line = line[line["time"] > 0]
        assert error(line["uxmean"], 0.01 * line["x"]) < 1e-8
        assert (line["end"] - line["start"]).sum() == pytest.approx(
            np.linalg.norm([2, 0.8, 0.3][:dim])
        )


def test_where_materials_meet_a_node_has_the_larger_stress(tmp_path):
    layers = [{"min": [0, y], "max": [1, y + 0.5]} for y in (0, 0.5)]
    tables = STATIC | {
        "mesh": {"file": box_mesh(tmp_path / "a.msh", "quadrilateral", (2, 2)), "plane": "stress"},
        "material": [
            {"law": "elastic", "young": young, "poisson": 0.0, "on": on}
            for young, on in zip((100.0, 300.0), layers, strict=True)
        ],
        "displacement": [{"on": "left", "x": 0.0, "y": 0.0}, {"on": "right", "x": 0.01}],
        "output": {"frames": 1, "fields": ["nodal_stress"]},
    }
    heights = solve(tables, tmp_path / "out").to_pyvista().points[:, 1]
    stress = stored_terms(tmp_path / "out", 1)["nodal_stress"][0, :, 0]
    assert stress == pytest.approx(np.where(heights > 0.4, 3.0, 1.0))


LUG = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 80, 30, 6};
Cylinder(2) = {65, 15, 0, 0, 0, 6, 5}; Cylinder(3) = {25, 15, 0, 0, 0, 6, 6};
BooleanDifference(4) = { Volume{1}; Delete; }{ Volume{2, 3}; Delete; };
Mesh.MeshSizeFromCurvature = 12;
Physical Volume("lug") = {4};
Physical Surface("bolt") = Surface In BoundingBox{59, 9, -1, 71, 21, 7};
"""


@pytest.mark.slow
def test_the_key_results_have_the_peak_at_a_hole_and_its_probability(tmp_path):
    """9 kN on the bolt. The cell means stay well below the peak at the open hole."""
    tables = STATIC | {
        "mesh": {"file": geometry(tmp_path, LUG), "size": 5, "degree": 2},
        "material": [{"law": "elastic", "young": 210e3, "poisson": 0.3}],
        "displacement": [{"on": {"x": 0}, "x": 0.0, "y": 0.0, "z": 0.0}],
        "traction": [{"name": "F", "on": "bolt", "x": 47.7465}],
        "random": [{"name": "load", "scales": "F", "std": 0.12}],
        "output": {"frames": 1, "mises": True, "probabilities": ["mises > 217.96"]},
    }
    headline = solve(tables, tmp_path / "out").summary["headline"]
    largest = headline["largest_mises"]
    assert (largest["mean"], largest["std"]) == pytest.approx((186, 0.12 * 186), rel=0.03)
    assert np.hypot(largest["at"][0] - 25, largest["at"][1] - 15) == pytest.approx(6)
    assert headline["probabilities"][0]["value"] == pytest.approx(1.0e-4, rel=0.05)
