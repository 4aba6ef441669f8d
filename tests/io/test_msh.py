import gmsh
import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.io.gmsh._msh import read_msh
from tsm_fenicsx.io.gmsh._msh4 import read_plain_msh

from support import (
    ALL_KINDS,
    KINDS,
    WEDGES,
    box_mesh,
    error,
    pulled_block,
    session,
    solve,
    two_squares,
    written_mesh,
)

SQUARE = {3: (0, 0, 2), 7: (1, 0, 2), 20: (1, 1, 2), 21: (0, 1, 2)}
TRIANGLES = [(2, 1, (3, 7, 20)), (2, 1, (3, 20, 21))]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 1)])
def test_every_format_gives_the_same_mesh(kind, version, binary, tmp_path):
    options = {"Mesh.MshFileVersion": version, "Mesh.Binary": binary}
    expected = read_msh(box_mesh(tmp_path / "text.msh", kind))
    found = read_msh(box_mesh(tmp_path / "other.msh", kind, options=options))

    assert found.kind.name == kind
    assert error(found.points[found.cells], expected.points[expected.cells]) < 1e-15
    assert found.points[found.regions["top"].nodes, 1] == pytest.approx([1] * 4 ** (found.dim - 1))
    assert len(found.regions["body"].cells) == len(found.cells)


def assert_read_as_by_gmsh(path):
    found, expected = read_plain_msh(path), read_msh(path)
    assert found.kinds == expected.kinds
    for name in ("kind_of", "points", "cells", "node_numbers", "cell_numbers"):
        assert np.array_equal(getattr(found, name), getattr(expected, name)), name
    assert list(found.regions) == list(expected.regions)
    for name, region in expected.regions.items():
        assert all(map(np.array_equal, vars(found.regions[name]).values(), vars(region).values()))
    assert not expected.warnings


@pytest.mark.parametrize("kind", ALL_KINDS | WEDGES)
def test_plain_text_is_read_as_gmsh_reads_it(kind, tmp_path):
    assert_read_as_by_gmsh(box_mesh(tmp_path / "a.msh", kind, jitter=0.2))


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_plain_text_with_two_kinds_of_cell_and_groups_of_every_sort(newline, tmp_path):
    with session({"Mesh.MeshSizeMax": 0.4}):
        model = two_squares(recombined=1)
        model.addPhysicalGroup(2, [1, 2], 7)
        model.addPhysicalGroup(2, [2], 3, "Stahl ü")
        model.addPhysicalGroup(1, [-1, 2], 7)
        model.addPhysicalGroup(1, [3], 1, "edge")
        model.addPhysicalGroup(0, [1], 2, "edge")
        model.mesh.generate(2)
        gmsh.write(str(path := tmp_path / "a.msh"))
    path.write_bytes(path.read_bytes().replace(b"\n", newline))
    assert len(read_msh(path).kinds) == 2
    assert_read_as_by_gmsh(path)


def test_text_with_any_line_lost_or_spoilt_is_left_to_gmsh(tmp_path):
    lines = box_mesh(path := tmp_path / "a.msh", cells=(1, 1, 2)).read_bytes().splitlines(True)
    for index in range(len(lines)):
        for spoilt in ([], [b"x" + lines[index]]):
            path.write_bytes(b"".join([*lines[:index], *spoilt, *lines[index + 1 :]]))
            assert read_plain_msh(path) is None, lines[index]


def test_gaps_spare_nodes_and_cells_in_two_groups(tmp_path):
    elements = [*TRIANGLES, (2, 2, (3, 20, 21)), (1, 1, (3, 7)), (15, 9, (20,))]
    path = written_mesh(tmp_path / "a.msh", SQUARE | {5: (9, 9, 9)}, elements, [(2, 2, "hälfte")])
    mesh = read_msh(path)

    assert mesh.node_numbers.tolist() == [3, 7, 20, 21]
    assert mesh.cell_numbers.tolist() == [10, 20]
    assert mesh.elevation == 2
    found = {name: (r.nodes.tolist(), r.cells.tolist()) for name, r in mesh.regions.items()}
    assert found == {
        "surface 1": ([0, 1, 2, 3], [0, 1]),
        "hälfte": ([0, 2, 3], [1]),
        "curve 1": ([0, 1], []),
        "9": ([2], []),
    }


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_no_groups_at_all(version, tmp_path):
    with session({"Mesh.MshFileVersion": version, "Mesh.MeshSizeMin": 1}):
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(3)
        gmsh.write(str(tmp_path / "a.msh"))
    tables = pulled_block(tmp_path / "a.msh") | {"output": {"frames": 1}}
    with pytest.raises(tsm.InputError, match="no region 'top', nor any other"):
        solve(tables, tmp_path / "out")
    tables["displacement"][0]["on"], tables["displacement"][1]["on"] = {"y": 0}, {"y": 1}
    assert solve(tables, tmp_path / "out").history["pull.Fx"].mean[-1] != 0


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_face_and_a_cell_in_several_groups(version, block_mesh, tmp_path):
    with session({"Mesh.MshFileVersion": version}):
        gmsh.merge(str(block_mesh))
        for dim in (2, 3):
            first = gmsh.model.getEntities(dim)[0][1]
            gmsh.model.addPhysicalGroup(dim, [first], tag=20 + dim)
            gmsh.model.addPhysicalGroup(dim, [first], tag=30 + dim, name=f"again {dim}")
        gmsh.write(str(tmp_path / "b.msh"))
    mesh = read_msh(tmp_path / "b.msh")
    assert len(mesh.cells) == 27
    for dim, expected in {2: (16, 9, 0), 3: (64, 0, 27)}.items():
        for region in (mesh.regions[str(20 + dim)], mesh.regions[f"again {dim}"]):
            assert (len(region.nodes), len(region.facets), len(region.cells)) == expected


def test_a_face_inside_the_body_belongs_to_both_its_cells(tmp_path):
    mesh = read_msh(written_mesh(tmp_path / "a.msh", SQUARE, [*TRIANGLES, (1, 5, (20, 3))]))
    assert mesh.regions["5"].facets.tolist() == [[0, 1], [1, 2]]


@pytest.mark.parametrize("engine", ["compiled", "forms"])
def test_clockwise_cells_give_the_same_result(engine, tmp_path):
    def force(name, second_cell):
        points = SQUARE | {30: (2, 0, 2), 31: (2, 1, 2)}
        mesh = written_mesh(
            tmp_path / "a.msh", points, [(3, 1, (3, 7, 20, 21)), (3, 1, second_cell)]
        )
        tables = pulled_block(mesh, dim=2) | {"output": {"frames": 3}}
        tables["displacement"][0]["on"], tables["displacement"][1]["on"] = {"x": 0}, {"x": 2}
        tables["solver"]["engine"] = engine
        return solve(tables, tmp_path / name).history["pull.Fx"].mean

    assert error(force("clockwise", (7, 20, 31, 30)), force("usual", (7, 30, 31, 20))) < 1e-13


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_text_file_however_it_was_saved(encoding, newline, tmp_path):
    path = box_mesh(tmp_path / "a.msh")
    expected = read_msh(path)
    text = path.read_text().replace("top", "Träger").replace("\n", newline)
    path.write_bytes(text.encode(encoding))
    found = read_msh(path)
    assert np.array_equal(found.points[found.cells], expected.points[expected.cells])
    assert np.array_equal(found.regions["Träger"].nodes, expected.regions["top"].nodes)


@pytest.mark.parametrize(
    ("points", "elements", "message"),
    [
        (SQUARE, [(1, 1, (3, 7))], "no 2D or 3D cells"),
        (SQUARE | {5: (0, 0, 3)}, [(7, 1, (3, 7, 20, 21, 5))], "(?i)pyramid"),
        (SQUARE | {21: (0, 1, 3)}, TRIANGLES, "constant z"),
        (SQUARE | {21: (2, 2, 2)}, TRIANGLES, r"Cell 20, at \(1, 1\), is flat"),
        (SQUARE, [(3, 1, (3, 7, 21, 20))], "tangled"),
        (SQUARE | {21: (0.8, 0.2, 2)}, TRIANGLES, "Cell 20.*inverted"),
        (SQUARE | {21: ("nan", 1, 2)}, TRIANGLES, "not finite"),
        (SQUARE, [(2, 1, (3, 7, 99))], "gmsh cannot read it"),
    ],
)
def test_unsound_meshes_are_refused(points, elements, message, tmp_path):
    with pytest.raises(tsm.InputError, match=message):
        read_msh(written_mesh(tmp_path / "a.msh", points, elements))


def test_third_order_cells_are_refused(tmp_path):
    path = box_mesh(tmp_path / "a.msh", "tetrahedron", options={"Mesh.ElementOrder": 3})
    with pytest.raises(tsm.InputError, match=r"Tetrahedron 20.*first or second order"):
        read_msh(path)


@pytest.mark.parametrize("kept", [0.0, 0.3, 0.6, 0.999])
def test_a_truncated_file_is_refused(kept, tmp_path):
    data = box_mesh(tmp_path / "a.msh").read_bytes()
    (tmp_path / "a.msh").write_bytes(data[: int(kept * (len(data) - 13))])
    with pytest.raises(tsm.InputError, match=r"Save it from gmsh"):
        read_msh(tmp_path / "a.msh")


def test_reading_a_mesh_runs_no_script(tmp_path):
    script = f'Printf("ran") > "{tmp_path / "ran"}";\n'
    (tmp_path / "script.msh").write_text(script)
    (tmp_path / "a.msh.opt").write_text(script)
    read_msh(box_mesh(tmp_path / "a.msh"))
    with pytest.raises(tsm.InputError, match="not a gmsh mesh"):
        read_msh(tmp_path / "script.msh")
    assert not (tmp_path / "ran").exists()


def test_the_users_own_gmsh_model_is_left_alone(block_mesh):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.geo.addPoint(1, 2, 3)
        gmsh.model.geo.synchronize()
        assert len(read_msh(block_mesh).cells) == 27
        assert (gmsh.model.getCurrent(), gmsh.model.getEntities()) == ("mine", [(0, 1)])
    finally:
        gmsh.finalize()
