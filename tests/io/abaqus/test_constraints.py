"""Decks with constraints, changing supports, temperatures and spin, against CalculiX."""

import re

import numpy as np
import pytest

import tsm_fenicsx as tsm

from calculix import ccx, converted, grid, material, needs_ccx, solved, step
from decks import BAR
from lasting_ranks import on_ranks
from support import error

STEEL = "*ELASTIC\n200000., 0.3\n*DENSITY\n8e-9\n"
BEAM = grid("C3D20", (3, 1, 1), lambda x, y, z: (6 * x, y, z))
CLAMPED = BEAM + material(STEEL) + "*BOUNDARY\nX0, 1, 3\n"
POINTS = "*NODE, NSET=GRIP\n901, 7., 0.5, 0.5\n*NODE\n902, 0., 0., 0.\n"
GRIP = CLAMPED + POINTS + "*RIGID BODY, NSET=X1, REF NODE=901, ROT NODE=902\n"


def tied(gap=0.0):
    """A finer block on the beam's end, whose numbers count from 1000."""
    other = grid("C3D20", (1, 2, 2), lambda x, y, z: (6 + gap + 2 * x, y, z))
    nodes, rest = other.split("*ELEMENT", 1)
    nodes = re.sub(r"(?m)^\d+", lambda found: str(int(found[0]) + 1000), nodes)
    rest = re.sub(r"(?<![\w=])\d+", lambda found: str(int(found[0]) + 1000), rest)
    rest = re.sub(r"=(S?[XYZ][01]|TIP)", r"=B\1", rest)
    tie = "*TIE, NAME=T\nBSX0, SX1\n"
    return CLAMPED + nodes + "*ELEMENT" + rest + tie + step("*CLOAD\nBTIP, 2, 10.\n")


def springback():
    plastic = material(STEEL + "*PLASTIC\n250., 0.\n450., 0.1\n")
    fine = "*STATIC\n0.1, 1., , 0.1\n"
    bent = step("*BOUNDARY\nX0, 1, 3\nX1, 2, 2, 0.2\n", fine)
    return BEAM + plastic + bent + step("*BOUNDARY, OP=NEW\nX0, 1, 3\n", fine)


def sector(later=""):
    def place(out, around, z):
        return (1 + out) * np.cos(0.4 * around), (1 + out) * np.sin(0.4 * around), 0.2 * z

    axes = "*NSET, NSET=CUTS\nY0, Y1\n*TRANSFORM, NSET=CUTS, TYPE=C\n0., 0., 0., 0., 0., 1.\n"
    spin = step("*DLOAD\nALL, CENTRIF, 1e9, 0., 0., 0., 0., 0., 1.\n")
    deck = grid("C3D20R", (2, 2, 1), place) + material(STEEL) + axes
    steps = (spin + later).replace("NSET=NALL", "NSET=NALL, GLOBAL=YES")
    return deck + "*BOUNDARY\nCUTS, 2\nZ0, 3\n" + steps


HEATED = BEAM + material(
    "*ELASTIC\n2e5, 0.3, 0.\n1e5, 0.25, 500.\n*EXPANSION, ZERO=10.\n1e-5, 0.\n2e-5, 500.\n"
)
DECKS = {
    "grip": (GRIP + step("*CLOAD\nGRIP, 2, 10.\n902, 1, 30.\n"), 1e-3),
    "turned grip": (
        GRIP + step("*BOUNDARY\n902, 3, 3, 0.6\n", "*STATIC\n0.25, 1.\n", ", NLGEOM"),
        1e-3,
    ),
    "tie": (tied(), 1e-2),
    "springback": (springback(), 2e-2),
    "equation": (
        CLAMPED
        + POINTS
        + "*EQUATION\n2\n44, 3, 2., 901, 1, -1.\n"
        + step("*BOUNDARY\n901, 1, 1, 0.1\n"),
        1e-3,
    ),
    "spinning sector": (sector(), 1e-3),
    "supports that come in local axes": (
        sector(
            step("*BOUNDARY, FIXED\nY0, 1, 1\n*DLOAD, OP=NEW\n")
            + step("*BOUNDARY\nY1, 1, 1, 1e-5\n")
        ),
        1e-3,
    ),
    "distributing coupling": (
        CLAMPED
        + POINTS
        + "*ELEMENT, TYPE=DCOUP3D, ELSET=D\n99, 901\n"
        + "*DISTRIBUTING COUPLING, ELSET=D\nTIP, 3.\n20, 1.\n"
        + step("*CLOAD\nGRIP, 2, 10.\n*BOUNDARY\nGRIP, 3, 3, 0.01\n"),
        1e-3,
    ),
    "heated": (
        HEATED
        + "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 20.\n*BOUNDARY\nX0, 1, 3\n"
        + step("*TEMPERATURE\nNALL, 400.\n")
        + step("*TEMPERATURE\nNALL, 300.\n*CLOAD\nTIP, 2, 10.\n"),
        1e-3,
    ),
}


@needs_ccx
@pytest.mark.slow
@pytest.mark.parametrize("name", DECKS)
def test_on_two_ranks(name, tmp_path):
    deck, tolerance = DECKS[name]
    *_, expected = ccx(tmp_path, deck).values()
    assert not converted(tmp_path, deck).differences
    changes = ["--set", "output.frames=2", "--set", "uq.order=0"]
    done = on_ranks(2, "run", tmp_path / "case.toml", "--out", tmp_path / "out", *changes)
    assert done.returncode == 0, done.stderr
    found = tsm.Result.open(tmp_path / "out").to_pyvista()["u.mean"]
    print(f"\n{name}: {error(found, expected):.1e}")
    assert error(found, expected) < tolerance


@pytest.mark.parametrize("kind", ["KINEMATIC", "DISTRIBUTING"])
def test_a_coupling_takes_a_force_on_its_reference_node(kind, tmp_path):
    point = "*NODE, NSET=RP\n99, 3., 0.5, 0.5\n"
    coupling = f"*COUPLING, CONSTRAINT NAME=C, REF NODE=RP, SURFACE=FACE\n*{kind}\n"
    loads = step("*CLOAD\nRP, 1, 5.\n*BOUNDARY\nRP, 4, 6\n")
    assert not converted(tmp_path, BAR + point + coupling + loads, "abaqus").differences
    assert solved(tmp_path).history["RP.ux"].mean[-1] == pytest.approx(0.01)


@pytest.mark.parametrize("kind", ["BEAM", "TIE", "PIN"])
def test_an_mpc_joins_nodes_to_a_reference_node(kind, tmp_path):
    mpc = f"*NODE, NSET=RP\n99, 3., 0.5, 0.5\n*MPC\n{kind}, RIGHT, RP\n"
    loads = step("*CLOAD\nRP, 1, 5.\n*BOUNDARY\nRP, 2, 5\nRP, 6, 6, 0.002\n")
    assert not converted(tmp_path, BAR + mpc + loads, "abaqus").differences
    turned = -0.001 * (kind == "BEAM")
    assert solved(tmp_path).history["TIP.ux"].mean[-1] == pytest.approx(0.01 + turned)


WEIGHED = {
    "DCOUP": "*ELEMENT, TYPE=DCOUP3D, ELSET=D\n9, 99\n*DISTRIBUTING COUPLING, ELSET=D\n{}",
    "surface": "*SURFACE, NAME=N, TYPE=NODE\n{}*COUPLING, REF NODE=RP, SURFACE=N\n*DISTRIBUTING\n",
}


@pytest.mark.parametrize("kind", WEIGHED)
def test_a_distributing_coupling_shares_a_force_by_its_weights(kind, tmp_path):
    point = "*NODE, NSET=RP\n99, 3., 0.75, 0.75\n" + WEIGHED[kind].format("RIGHT, 1.\nTIP, 4.\n")
    loads = step("*BOUNDARY\nNALL, 1, 3\nTIP, 1\n*CLOAD\nRP, 1, 8.\n")
    assert not converted(tmp_path, BAR + point + loads, "abaqus").differences
    assert solved(tmp_path).history["TIP.Fx"].mean[-1] == pytest.approx(-5)


def test_a_tie_across_a_gap_is_said(tmp_path):
    deck = tied(gap=0.3).replace("NAME=T\n", "NAME=T, POSITION TOLERANCE=0.5\n")
    assert "spans a gap of up to 0.3." in converted(tmp_path, deck).differences[0]
    deck = tied().replace("NAME=T\n", "NAME=T, POSITION TOLERANCE=0.5\n")
    assert not converted(tmp_path / "closed", deck).differences


def test_data_lines_may_stand_in_other_files(tmp_path):
    (tmp_path / "bar.inp").write_text(BAR + "*NODE, NSET=RIGHT\n77, 9., 9., 9.\n")
    (tmp_path / "rows.txt").write_text("2\n12, 2, 1., 12, 1, -2.\n")
    deck = "*INCLUDE, FILE=bar.inp\n*EQUATION, INPUT=rows.txt\n"
    assert not converted(tmp_path, deck + step("*BOUNDARY\nRIGHT, 1, 1, 0.01\n")).differences
    assert solved(tmp_path).history["TIP.uy"].mean[-1] == pytest.approx(0.02)


def test_a_transform_within_a_part_turns_with_its_instance(tmp_path):
    part = BAR.partition("*MATERIAL")[0] + "*SOLID SECTION, ELSET=ALL, MATERIAL=M\n"
    part += "*TRANSFORM, NSET=RIGHT\n0., 1., 0., -1., 0., 0.\n"
    deck = (
        f"*PART, NAME=P\n{part}*END PART\n*ASSEMBLY\n*INSTANCE, NAME=I, PART=P\n"
        "5., 0., 0.\n0., 0., 0., 0., 0., 1., 90.\n*END INSTANCE\n*END ASSEMBLY\n"
        "*MATERIAL, NAME=M\n*ELASTIC\n1000., 0.\n*BOUNDARY\nI.LEFT, 1, 3\n"
        "*STEP\n*STATIC\n*CLOAD\nI.RIGHT, 2, -1.\n*END STEP\n"
    )
    assert not converted(tmp_path, deck, "abaqus").differences
    assert solved(tmp_path).history["I.LEFT.Fy"].mean[-1] == pytest.approx(-4)


def test_a_support_goes_in_an_explicit_step(tmp_path):
    dynamic = "*DYNAMIC, EXPLICIT\n, 0.5\n"
    carried = step("*BOUNDARY, TYPE=VELOCITY\nNALL, 2, 2, 3.\n", dynamic)
    flying, caught = step("*BOUNDARY, OP=NEW\n", dynamic), step("*BOUNDARY\nNALL, 2, 2\n", dynamic)
    deck = BAR.partition("*BOUNDARY")[0] + carried + flying + caught
    assert not converted(tmp_path, deck, "abaqus").differences
    moved = solved(tmp_path, **{"output.frames": 3}).history["TIP.uy"]
    assert moved.mean == pytest.approx([0, 1.5, 3, 3])


def test_an_initial_velocity(tmp_path):
    velocity = "*INITIAL CONDITIONS, TYPE=VELOCITY\nNALL, 2, 3.\n"
    deck = (
        BAR.replace("LEFT, 1, 3", "LEFT, 1")
        + velocity
        + step("", "*DYNAMIC, EXPLICIT\n0.01, 0.5\n")
    )
    assert not converted(tmp_path, deck).differences
    assert solved(tmp_path).history["TIP.uy"].mean[-1] == pytest.approx(1.5)


def test_the_probe_can_move_where_every_node_has_a_support(tmp_path):
    cube = grid("C3D8", (1, 1, 1), lambda *at: at) + material(STEEL)
    loads = "*BOUNDARY\nX0, 1\nY0, 2\nZ0, 3\nZ1, 3, 3, -0.001\n*CLOAD\nX1, 1, 50.\n"
    converted(tmp_path, cube + step(loads).replace("NSET=TIP", "NSET=X1"))
    moved = solved(tmp_path).history["probe.ux"].mean[-1]
    assert moved == pytest.approx(0.001 * (1 - 0.3**2) + 0.3 * 0.001)
