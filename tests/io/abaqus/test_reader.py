import os

import gmsh
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tsm_fenicsx.common._errors import InputError
from tsm_fenicsx.io.abaqus._deck import read_inp
from tsm_fenicsx.io.gmsh._msh import read_msh

from decks import ELEMENTS, NODES, PARTS, TWO_BRICKS, damaged
from support import box_mesh

RIGHT = [[2, 0, 0], [2, 1, 0], [2, 0, 1], [2, 1, 1]]
SQUARE = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*ELEMENT, TYPE={}\n1, 1, 2, 3, 4\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **included):
        for name, content in included.items():
            (tmp_path / f"{name}.inp").write_text(content)
        (tmp_path / "model.inp").write_bytes(text.encode(encoding))
        return read_inp(tmp_path / "model.inp")

    return read


def points_of(mesh, name):
    return mesh.points[mesh.regions[name].nodes].round(12).tolist()


def facet_centres(mesh, name):
    corners = mesh.nodes_of_facets(mesh.regions[name].facets, corners_only=True)
    return sorted(mesh.points[own[own >= 0]].mean(axis=0).round(9).tolist() for own in corners)


SPELLINGS = {
    "lower case": str.lower,
    "blanks": lambda text: text.replace(",", " ,\t").replace("=", " = ").replace("*", "  * "),
    "trailing commas": lambda text: text.replace("\n", ",\n"),
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "comments and empty lines": lambda text: text.replace("\n", "\n** *NODE, a note\n\n"),
    "continued keywords": lambda text: text.replace(", TYPE", ",\n TYPE").replace(", GE", ",\nGE"),
    "continued elements": lambda text: text.replace("4, 7, ", "4,\n7, ").replace("5, 8,", "5\n8,"),
    "coordinates left off": lambda text: text.replace(", 0.\n", "\n").replace(", 0.,", ",,"),
    "fortran": lambda text: text.replace("2.", "2.d0").replace("1.", ".1D+01"),
    "exponent without a letter": lambda text: text.replace("2.", "20.-1"),
    "two blocks": lambda text: text.replace(
        "\n2, 2, 3", "\n*ELEMENT, TYPE=C3D8, ELSET=ALL\n2, 2, 3"
    ),
    "nodes last": lambda text: text.replace(NODES, "") + NODES,
    "reference point": lambda text: text + "*NODE, NSET=RP\n900, 5., 5., 5.\n",
    "anything else": lambda text: f'*HEADING\nA, b="\n{text}*TIE\nx, y\n*STEP\n*BOUNDARY\nno, ?\n',
    "part without assembly": lambda text: f"*PART, NAME=P\n{text}*END PART\n",
    "abbreviated": lambda text: text.replace("GENERATE", "\nGEN").replace(
        "*ELEMENT, TYPE", "*ELEM, T"
    ),
    "no last line end": str.strip,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_mesh(read, spelling):
    text = SPELLINGS[spelling](TWO_BRICKS)
    assert text != TWO_BRICKS
    mesh, clean = read(text), read(TWO_BRICKS)
    assert np.array_equal(mesh.points[mesh.cells], clean.points[clean.cells])
    regions = {name.upper(): region for name, region in mesh.regions.items()}
    assert mesh.points[regions["RIGHT"].nodes].tolist() == RIGHT
    assert regions["ALL"].cells.tolist() == [0, 1]
    assert mesh.warnings == ()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_names_in_quotes_and_in_any_encoding(read, encoding):
    mesh = read(
        TWO_BRICKS + '*NSET, NSET="Süd, außen"\n3\n*NSET, NSET=B\n"SÜD, außen", 6\n', encoding
    )
    assert points_of(mesh, "Süd, außen") == RIGHT[:1]
    assert points_of(mesh, "B") == RIGHT[:2]


def test_includes(read, tmp_path):
    (tmp_path / "Sub dir").mkdir()
    (tmp_path / "Sub dir" / "Mesh.INP").write_text("*NODE\n*INCLUDE, INPUT=rows.inp\n")
    mesh = read(
        '*Include, input="sub dir\\mesh.inp"\n*ELEMENT, TYPE=C3D8, INPUT=first.inp\n'
        + ELEMENTS.splitlines()[2],
        rows=NODES.partition("\n")[2],
        first=ELEMENTS.splitlines()[1],
    )
    assert mesh.points[mesh.cells].mean(axis=1).tolist() == [[0.5, 0.5, 0.5], [1.5, 0.5, 0.5]]


def test_sets(read):
    mesh = read(
        TWO_BRICKS + "*NSET, NSET=Both\nleft, Right\n*NSET, NSET=BOTH\n2, 2\n"
        "*NSET, NSET=Every, GENERATE\n1, 999999999\n*ELSET, ELSET=Second, GENERATE\n2, 2\n"
        "*NSET, NSET=Around, ELSET=second\n*ELSET, ELSET=Right\nSecond\n*NSET, NSET=Typo\n1, 77\n"
    )
    numbers = {name: mesh.node_numbers[each.nodes].tolist() for name, each in mesh.regions.items()}
    assert numbers["Both"] == [1, 2, 3, 4, 6, 7, 9, 10, 12]
    assert numbers["Every"] == list(range(1, 13))
    assert numbers["Around"] == [2, 3, 5, 6, 8, 9, 11, 12]
    # Abaqus/CAE gives the cells behind a face the name of its nodes.
    assert (numbers["RIGHT"], mesh.regions["RIGHT"].cells.tolist()) == ([3, 6, 9, 12], [1])
    assert "1 of the 2 numbers" in mesh.warnings[0].message


def test_instances_are_moved_and_then_turned(read):
    mesh = read(PARTS)
    assert (len(mesh.cells), len(mesh.points)) == (4, 24)
    assert points_of(mesh, "Bar-1.RIGHT") == RIGHT
    turned = [[10, 2, 5], [9, 2, 5], [10, 2, 6], [9, 2, 6]]
    assert points_of(mesh, "Bar 2.RIGHT") == turned
    assert points_of(mesh, "Ends") == RIGHT + turned
    assert points_of(mesh, "Corners") == [[0, 0, 0], turned[0]]
    assert facet_centres(mesh, "Tip") == [[9.5, 2, 5.5]]
    assert "RIGHT" not in mesh.regions


def test_a_mesh_within_its_instance_and_a_set_by_its_short_name(read):
    mesh = read(
        "*Part, name=P\n*End Part\n*Assembly, name=A\n*Instance, name=P-1, part=P\n0., 0., 3.\n"
        f"{TWO_BRICKS}*End Instance\n*End Assembly\n"
    )
    assert (
        points_of(mesh, "RIGHT")
        == points_of(mesh, "P-1.RIGHT")
        == np.add(RIGHT, [0, 0, 3]).tolist()
    )


@pytest.mark.parametrize(
    ("element", "points", "centres"),
    [
        ("CPS3", "0,0 6,0 0,6", [[3, 0], [3, 3], [0, 3]]),
        ("CPE4", "0,0 2,0 2,2 0,2", [[1, 0], [2, 1], [1, 2], [0, 1]]),
        ("C3D4", "0,0,0 3,0,0 0,3,0 0,0,3", [[1, 1, 0], [1, 0, 1], [1, 1, 1], [0, 1, 1]]),
        (
            "C3D6",
            "0,0,0 6,0,0 0,6,0 0,0,2 6,0,2 0,6,2",
            [[2, 2, 0], [2, 2, 2], [3, 0, 1], [3, 3, 1], [0, 3, 1]],
        ),
        (
            "C3D8",
            "0,0,0 2,0,0 2,2,0 0,2,0 0,0,2 2,0,2 2,2,2 0,2,2",
            [[1, 1, 0], [1, 1, 2], [1, 0, 1], [2, 1, 1], [1, 2, 1], [0, 1, 1]],
        ),
    ],
)
def test_the_numbers_of_the_faces(read, element, points, centres):
    rows = [f"{number}, {xyz}" for number, xyz in enumerate(points.split(), start=1)]
    lines = ["*NODE", *rows, f"*ELEMENT, TYPE={element}", "7, " + ", ".join(row[0] for row in rows)]
    lines += [f"*SURFACE, NAME=F{face}\n7, S{face + 1}" for face in range(len(centres))]
    mesh = read("\n".join(lines))
    assert [facet_centres(mesh, f"F{face}")[0] for face in range(len(centres))] == centres


def test_kinds_of_surface(read):
    mesh = read(
        TWO_BRICKS + "*SURFACE, NAME=Skin\nALL,\n*SURFACE, NAME=Top, TYPE=ELEMENT\nALL, s2\n"
        "*SURFACE, NAME=Rest, COMBINE=DIFFERENCE\nSkin, Top\n"
        "*SURFACE, NAME=N, TYPE=NODE\nRIGHT, 1.\n"
        "*SURFACE, NAME=Tool, TYPE=SEGMENTS\nSTART, 0., 0.\nLINE, 1., 0.\n"
    )
    assert facet_centres(mesh, "Top") == [[0.5, 0.5, 1], [1.5, 0.5, 1]]
    assert [len(mesh.regions[name].facets) for name in ("Skin", "Rest", "Tool")] == [10, 8, 0]
    assert [1, 0.5, 0.5] not in facet_centres(mesh, "Skin")
    assert points_of(mesh, "N") == RIGHT


def test_the_skin_of_a_brick_and_a_wedge(read):
    wedge = "*ELEMENT, TYPE=C3D6, ELSET=ALL\n2, 2, 3, 5, 8, 9, 11\n*SURFACE, NAME=Skin\nALL,\n"
    mesh = read(NODES + ELEMENTS.rpartition("2, 2, 3")[0] + wedge)
    assert len(facet_centres(mesh, "Skin")) == 9
    assert [1, 0.5, 0.5] not in facet_centres(mesh, "Skin")


def test_other_coordinate_systems(read):
    element = "*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n"
    mesh = read(
        "*NODE, SYSTEM=C\n1, 2., 90.\n*SYSTEM\n5., 0., 0., 5., 1., 0.\n*NODE\n2, 3., 1.\n"
        f"*SYSTEM\n*NODE\n3, 1., 0.\n{element}"
    )
    assert mesh.points == pytest.approx(np.array([[0, 2], [4, 3], [1, 0]]))


@pytest.mark.parametrize(
    ("kind", "incomplete"),
    [
        ("triangle", 0),
        ("quadrilateral", 1),
        ("tetrahedron", 0),
        ("hexahedron", 1),
        ("hexahedron", 0),
        ("prism", 1),
    ],
)
@pytest.mark.parametrize("order", [1, 2])
def test_a_deck_from_gmsh_is_its_own_mesh(tmp_path, kind, order, incomplete):
    options = {"Mesh.ElementOrder": order, "Mesh.SecondOrderIncomplete": incomplete}
    path = box_mesh(tmp_path / "box.msh", kind, (2, 2, 2), options=options)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(path))
    gmsh.write(str(tmp_path / "box.inp"))
    gmsh.finalize()
    own, mesh = read_msh(path), read_inp(tmp_path / "box.inp")
    assert mesh.points[mesh.cells] == pytest.approx(own.points[own.cells])
    assert facet_centres(mesh, "top") == facet_centres(own, "top") != []
    if mesh.dim == 3:
        assert facet_centres(mesh, "front") == facet_centres(own, "front") != []
    assert mesh.warnings == ()


@pytest.mark.parametrize(
    ("element", "plane"), [("CPS4R", "stress"), ("CPE4IH", "strain"), ("CAX4I", "axisymmetric")]
)
def test_variants_are_integrated_fully_with_a_notice(read, element, plane):
    mesh = read(SQUARE.format(element))
    assert (mesh.kind.label, mesh.plane) == ("4-node quadrilateral", plane)
    assert f"{element} are taken as plain ones with full integration" in mesh.warnings[0].message


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (TWO_BRICKS + "*ELEMENT, TYPE=SPRINGA, ELSET=S\n3, 1, 2\n", "SPRINGA are left out"),
        (TWO_BRICKS + "*NODE\n3, 2.5, 0., 0.\n", "line 4: Node 3 is defined again"),
        (NODES + ELEMENTS.rpartition("\n2,")[0], "cut short"),
        (
            NODES + ELEMENTS.replace("10\n", "10, 3\n").replace("11\n", "11, 1,\n"),
            "more nodes than",
        ),
        (TWO_BRICKS.replace("GENERATE", "GENRATE"), "line 19: GENRATE of *NSET is not understood"),
        (TWO_BRICKS + "*SURFACE, NAME=A, TYPE=FACE\n1, S1\n", "TYPE=FACE of *SURFACE is not"),
        (TWO_BRICKS + "*NS, NSET=A\n1\n*EL, ELSET=B\n1\n", "line 23: *EL is left out, as it may"),
    ],
)
def test_suspect_decks_draw_a_warning(read, text, warning):
    assert any(warning in each.message for each in read(text).warnings)


BAD = {
    "line 1: The includes form a cycle": "*INCLUDE, INPUT=other.inp\n",
    "line 1: There is no file 'lost.inp'": "*INCLUDE, INPUT=lost.inp\n",
    "line 1: There is no file": f"*INCLUDE, INPUT={os.curdir}\n",
    "no *ELEMENT": NODES,
    "line 16: Element 2 does not have the 8 nodes": NODES + ELEMENTS[:-8],
    "line 15: Element 1 does not have": NODES + ELEMENTS.replace("4, 7,", "4,"),
    "line 16: Element 2 has the node 99": NODES + ELEMENTS.replace("12", "99"),
    "line 16: Element 1 is defined twice": NODES + ELEMENTS.replace("\n2,", "\n1,"),
    "line 16: Element 2 has a node twice": NODES + ELEMENTS.replace("6", "3").replace("12", "9"),
    "line 4: 'nan' is not a number": TWO_BRICKS.replace("3, 2.", "3, nan"),
    "line 4: '2. 0. 0.' is not a number": TWO_BRICKS.replace("3, 2., 0., 0.", "3, 2. 0. 0."),
    "a value under *PARAMETER": TWO_BRICKS.replace("3, 2.", "3, <length>"),
    "GENERATE cannot count": TWO_BRICKS + "*NSET, NSET=A, GENERATE\n1, 99999999999\n",
    "from 5 to 1": TWO_BRICKS + "*NSET, NSET=A, GENERATE\n5, 1\n",
    "steps of 0": TWO_BRICKS + "*NSET, NSET=A, GENERATE\n1, 5, 0\n",
    "Did you mean 'RIGHT'?": TWO_BRICKS + "*NSET, NSET=A\nrigth\n",
    "faces 1 to 6, and not 7": TWO_BRICKS + "*SURFACE, NAME=A\n1, S7\n",
    "*NSET has no NSET=": TWO_BRICKS + "*NSET\n1\n",
    "*IMPORT is not supported": TWO_BRICKS + "*IMPORT\nALL\n",
    "Choose one order": SQUARE.format("CPS4") + "*ELEMENT, TYPE=CPS6\n2, 1, 2, 3, 4, 5, 6\n",
    "C3D5 are pyramids": TWO_BRICKS + "*ELEMENT, TYPE=C3D5\n3, 1, 2, 5, 4, 7\n",
    "wedge has the faces 1 to 5, and not 6": TWO_BRICKS
    + "*ELEMENT, TYPE=C3D6, ELSET=ALL\n3, 1, 2, 4, 7, 8, 10\n*SURFACE, NAME=A\nALL, S6\n",
    "T3D2 are trusses": TWO_BRICKS + "*ELEMENT,TYPE=T3D2,ELSET=T\n3,1,2\n*SOLID SECTION,ELSET=T\n",
    "Choose one plane state": SQUARE.format("CPS4") + "*ELEMENT, TYPE=CPE4\n2, 1, 2, 3, 4\n",
    "CGAX4R are axisymmetric with twist": SQUARE.format("CGAX4R"),
    "S4R are shells": SQUARE.format("S4R"),
    "B31 are beams": SQUARE.format("B31"),
    "flat or tangled": TWO_BRICKS.replace("2, 3, 6, 5", "2, 3, 5, 6"),
    "*INSTANCE has no *END INSTANCE": PARTS.rpartition("*End Instance")[0],
    "no part 'Bra'. Did you mean 'Bar'?": PARTS.replace("part=Bar", "part=Bra"),
    "no instance 'Bar-3'": PARTS.replace("instance=Bar-1", "instance=Bar-3"),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_decks_are_refused_with_the_place_and_the_cause(read, message):
    with pytest.raises(InputError, match=r"(model|other)\.inp") as errors:
        read(BAD[message], other="*INCLUDE, INPUT=model.inp\n")
    assert message in str(errors.value)


def test_includes_that_multiply_are_refused(read):
    files = {f"f{level}": f"*INCLUDE, INPUT=f{level + 1}.inp\n" * 2 for level in range(40)}
    with pytest.raises(InputError, match="more than 100 times"):
        read("*INCLUDE, INPUT=f0.inp\n", f40="", **files)


@pytest.mark.slow
@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.binary() | damaged(PARTS).map(str.encode))
def test_any_input_gives_a_mesh_or_an_input_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "any.inp"
    path.write_bytes(data)
    try:
        mesh = read_inp(path)
    except InputError as error:
        named = str(error)
    else:
        assert np.isfinite(mesh.points[mesh.cells]).all()
        return
    assert "any.inp" in named
