import matplotlib.image
import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.io._vtk import stored_mesh
from tsm_fenicsx.report._charts import histories
from tsm_fenicsx.report._pictures import write_pictures
from tsm_fenicsx.report._skin import grid_of, skin_of

from support import ALL_KINDS, WEDGES, box_mesh, pulled_block, read, solve, stored_fields


def test_the_band_is_one_standard_deviation_wide(block, tmp_path):
    result = solve(block, tmp_path)
    force, (axes,) = result.history["top.Fy"], result.plot("top.Fy").axes

    assert axes.lines[0].get_ydata().tolist() == force.mean.tolist()
    heights = np.unique(axes.collections[0].get_paths()[0].vertices[:, 1])
    assert heights == pytest.approx(np.unique([force.mean - force.std, force.mean + force.std]))


def test_a_map_puts_each_value_on_its_own_cell(tmp_path):
    mesh = box_mesh(tmp_path / "a.msh", "quadrilateral", jitter=0.2)
    result = solve(pulled_block(mesh, dim=2), tmp_path / "out")
    (patches,) = result.plot("f.std", time=0.9).axes[0].collections

    grid = stored_fields(tmp_path / "out", 2)
    centres = [[*path.vertices[:4].mean(axis=0), 0] for path in patches.get_paths()]
    assert (
        patches.get_array().tolist() == grid["f.std"][grid.find_containing_cell(centres)].tolist()
    )
    with pytest.raises(tsm.InputError, match=r"Did you mean 'f\.std'"):
        result.plot("f.sdt")
    with pytest.raises(tsm.InputError, match=r"from 0 to 1\.5"):
        result.plot("f.std", time=2)


@pytest.mark.parametrize("kind", ALL_KINDS | WEDGES)
def test_each_face_of_the_surface_knows_its_cell_and_nodes(kind, tmp_path):
    mesh = stored_mesh(read(box_mesh(tmp_path / "a.msh", kind, cells=(2, 2, 2), jitter=0.2)))
    skin = skin_of(grid_of(mesh))
    corners = skin.points[skin.faces]
    areas = np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]) / 2

    assert np.linalg.norm(areas, axis=1).sum() == pytest.approx(6 if skin.points[:, 2].any() else 1)
    for nodes, cell in zip(skin.nodes[skin.faces], skin.cells, strict=True):
        assert set(nodes) <= set(mesh["cells"][cell])


@pytest.mark.parametrize("kind", ["triangle6", "quadrilateral", "tetrahedron10", "prism"])
def test_pictures_with_any_title_and_names(kind, tmp_path):
    text = r"$\nonsense{$ [bold] <b>"
    mesh = box_mesh(tmp_path / "a.msh", kind, cells=(2, 2, 2))
    tables = pulled_block(mesh, (ALL_KINDS | WEDGES)[kind]) | {"title": text}
    tables["displacement"][1]["name"] = text
    tables["output"] |= {"reactions": [text], "fields": ["u", "f"]}

    paths = {path.stem: path for path in write_pictures(solve(tables, tmp_path / "out")._stored)}
    assert {"reactions", "force_displacement"} < set(paths)
    for name in ("f.mean", "f.std", "largest_mises", "deformed"):
        coloured = np.ptp(matplotlib.image.imread(paths[name])[..., :3], axis=2) > 0.05
        assert coloured.mean() > 0.1


def test_rounding_does_not_colour_an_even_field(tmp_path):
    tables = {
        "mesh": {"file": box_mesh(tmp_path / "a.msh", "triangle", jitter=0.2), "plane": "stress"},
        "material": [{"law": "elastic", "young": 100.0, "poisson": 0.0}],
        "displacement": [{"on": "bottom", "x": 0, "y": 0}, {"on": "top", "y": 0.01}],
        "solver": {"kind": "quasi_static", "end_time": 1},
        "output": {"frames": 1},
    }
    (patches,) = solve(tables, tmp_path / "out").plot("stress.mean.norm").axes[0].collections
    assert patches.get_clim() == pytest.approx((0, 1))


def test_a_deterministic_run_has_no_maps_of_scatter(block, tmp_path):
    paths = write_pictures(solve(block | {"uq": {"order": 0}}, tmp_path)._stored)
    assert {path.stem for path in paths} == {
        *("f.mean", "stress.mean.norm", "reactions"),
        *("largest_mises", "deformed", "force_displacement"),
    }
    tsm.run(tsm.Case(**block), tmp_path, overwrite=True)
    assert not (tmp_path / "pictures").exists()


def test_rounding_is_not_reported_as_a_result(tmp_path):
    """A given force has no scatter, whatever the moduli, and a point on a support stays."""
    tables = {
        "mesh": {"file": box_mesh(tmp_path / "a.msh", "triangle", jitter=0.2), "plane": "stress"},
        "material": [{"law": "elastic", "young": 100.0, "poisson": 0.3}],
        "random": [{"name": key, "scales": key, "cov": 0.1} for key in ("young", "poisson")],
        "displacement": [{"on": "bottom", "x": 0, "y": 0}],
        "surface_force": [{"on": "top", "y": 0.3}],
        "solver": {"kind": "quasi_static", "end_time": 1},
        "output": {"frames": 1, "point": [{"name": "held", "at": [0.37, 1e-13]}]},
    }
    result = solve(tables, tmp_path / "out")
    assert result.history["held.uy"].mean[-1] > 0
    force, rest = str(result).split("Displacement", 1)
    assert ("Sobol" in force, "own peak" in force, "Sobol" in rest) == (False, False, True)
    assert "held.u" not in rest
    assert not [name for name, _ in histories(result._stored)[0] if name.startswith("held.u")]
