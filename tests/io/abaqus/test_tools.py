"""Analytical rigid surfaces in a deck, against closed forms and against tools written by hand."""

import tomllib

import numpy as np
import pytest

import tsm_fenicsx as tsm

from calculix import converted, grid, material, solved, step

BODIES = {
    "CPE4": grid("CPE4", (4, 2), lambda x, y: (x, y)),
    "CAX4": grid("CAX4", (4, 2), lambda x, y: (x, y)),
    "C3D8": grid("C3D8", (2, 2, 2), lambda x, y, z: (x, y, z)),
}
FLAT = "SEGMENTS\nSTART, 2., 1.\nLINE, 0.5, 1.\nLINE, -1., 1.\n"
BALL = "START, 2., 3.\nCIRCL, 0., 1., 0., 3.\n"
DOWN = "*BOUNDARY\nRP, 1, 6\nRP, 2, 2, -0.01\n"


def pressed(surface, body="CPE4", loads=DOWN, interaction="*FRICTION\n0.,\n", pair="SY1, DIE"):
    """A unit block with E = 1000, and a rigid surface on its top at y = 1."""
    kind, _, rows = surface.partition("\n")
    return (
        BODIES[body]
        + material("*ELASTIC\n1000., 0.\n")
        + f"*NODE, NSET=RP\n900, 0., 3., 0.\n*SURFACE, NAME=DIE, TYPE={kind}\n{rows}"
        + "*RIGID BODY, REF NODE=RP, ANALYTICAL SURFACE=DIE\n"
        + f"*SURFACE INTERACTION, NAME=I\n1.,\n{interaction}*CONTACT PAIR, INTERACTION=I\n{pair}\n"
        + "*BOUNDARY\nY0, ENCASTRE\nX0, XSYMM\n"
        + step(loads)
    )


def tool(folder):
    return tomllib.loads((folder / "case.toml").read_text())["tool"][0]


@pytest.mark.parametrize(
    ("body", "surface", "area"),
    [
        ("CPE4", FLAT, 1),
        ("CAX4", FLAT, np.pi),
        (
            "C3D8",
            "CYLINDER\n0., 1., 0., 0., 1., 1.\n-1., 1., 0.\nSTART, -1., 0.\nLINE, 2., 0.\n",
            1,
        ),
        ("C3D8", "REVOLUTION\n0., 1., 0., 0., 0., 0.\nSTART, 0., 0.\nLINE, 2., 0.\n", 1),
    ],
)
def test_a_flat_die(body, surface, area, tmp_path):
    assert not converted(tmp_path, pressed(surface, body), None).differences
    force = solved(tmp_path).history["RP.Fy"]
    exact = 0.01 * 1000 * area / (1 + 0.5 / 100)  # the penalty adds a hundredth of the top cell
    assert (force.mean[-1], force.std[-1]) == pytest.approx((-exact, 0.1 * exact / 1.005), rel=2e-3)


@pytest.mark.parametrize(
    ("body", "surface", "keys"),
    [
        (
            "CAX4",
            "SEGMENTS\nSTART, 2., 9.\nLINE, 2., 3.\nCIRCL, 0., 1., 0., 3.\n",
            {"shape": "cylinder", "at": [0, 3, 0], "axis": [0, 0, 1], "radius": 2},
        ),
        ("C3D8", f"REVOLUTION\n{BALL}", {"shape": "sphere", "at": [0, 3, 0], "radius": 2}),
        (
            "C3D8",
            f"CYLINDER\n{BALL}CIRCL, -2., 3., 0., 3.\n",
            {"shape": "cylinder", "at": [0, 3, 0], "axis": [0, 0, 1], "radius": 2},
        ),
        (
            "C3D8",
            "REVOLUTION\nSTART, 2., -1.\nLINE, 2., 5.\n",
            {"shape": "cylinder", "at": [0, 0, 0], "axis": [0, 1, 0], "radius": 2, "hollow": True},
        ),
    ],
)
def test_round_tools(body, surface, keys, tmp_path):
    assert not converted(tmp_path, pressed(surface, body), None).differences
    assert tool(tmp_path) == {"name": "RP", "on": "SY1", **keys}


def test_a_die_with_a_velocity_in_an_explicit_step(tmp_path):
    loads = "*BOUNDARY\nRP, 1\nRP, 6\n*BOUNDARY, TYPE=VELOCITY\nRP, 2, 2, -0.001\n"
    deck = pressed(FLAT, loads=loads).replace("*STATIC\n", "*DYNAMIC, EXPLICIT\n, 1.\n")
    deck = deck.replace("*ELASTIC", "*DENSITY\n1.\n*DAMPING, ALPHA=30.\n*ELASTIC")
    assert not converted(tmp_path, deck, None).differences
    force = solved(tmp_path).history["Y0.Fy"].mean[-1]
    assert force == pytest.approx(1 / (1 + 0.5 / 20), rel=0.01)


def test_a_surface_moves_with_its_instance(tmp_path):
    block = BODIES["C3D8"] + "*SOLID SECTION, ELSET=ALL, MATERIAL=M\n"
    deck = (
        f"*Part, name=Block\n{block}*End Part\n*Part, name=Ball\n*End Part\n*Assembly, name=A\n"
        "*Instance, name=B, part=Block\n*End Instance\n*Instance, name=Ball-1, part=Ball\n"
        "0., 0., 0.\n0., 0., 0., 1., 0., 0., 90.\n*Node\n1, 0., 3., 0.\n"
        "*Nset, nset=Ball-1-RefPt_, internal\n1,\n*Nset, nset=RP\n1,\n"
        f"*Surface, type=REVOLUTION, name=S\n{BALL}"
        "*Rigid Body, ref node=Ball-1-RefPt_, analytical surface=S\n*End Instance\n*End Assembly\n"
        "*Material, name=M\n*Elastic\n1000., 0.\n*Surface Interaction, name=I\n"
        "*Surface Behavior, pressure-overclosure=HARD\n*Boundary\nB.Z0, ENCASTRE\n"
        "*Step\n*Static\n*Boundary\nBall-1.RP, 1, 2\nBall-1.RP, 3, 3, -0.01\n"
        "*Contact Pair, interaction=I, type=SURFACE TO SURFACE\nBall-1.S, B.SZ1\n*End Step\n"
    )
    assert not converted(tmp_path, deck, None).differences
    assert tool(tmp_path)["at"] == [0, 0, 3]
    history = solved(tmp_path).history
    assert history["Ball-1.RP.Fz"].mean[-1] == pytest.approx(-history["B.Z0.Fz"].mean[-1])
    assert history["B.Z0.Fz"].mean[-1] > 0.1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"surface": "SEGMENTS\nSTART, 0.5, 1.\nLINE, -1., 1.\n"}, "taken as a whole plane"),
        ({"surface": "SEGMENTS\nSTART, 2., 2.\nLINE, 0.5, 1.\nLINE, -1., 2.\n"}, "whole plane"),
        ({"loads": DOWN + "RP, 1, 1, 1.5\n"}, "taken as a whole plane"),
        ({"surface": "SEGMENTS\nSTART, 2., 2.\nPARAB, 0., 1., -2., 2.\n"}, "'DIE' is left out"),
        (
            {"surface": "REVOLUTION\nSTART, 2., 2.\nLINE, 0., 1.\n", "body": "C3D8"},
            "'DIE' is left out: it is no plane, sphere or cylinder",
        ),
        ({"interaction": "*FRICTION\n0.2,\n"}, "*FRICTION is left out. A tool has no friction"),
        ({"interaction": "*SURFACE BEHAVIOR, NO SEPARATION\n"}, "*SURFACE BEHAVIOR is left out"),
        ({"pair": "SY1, DIE\nSX1, SX1"}, "only the pairs with a tool are kept"),
        ({"loads": "*BOUNDARY\nRP, 6\n*CLOAD\nRP, 2, -1.\n"}, "*CLOAD on a rigid surface"),
        ({"loads": "*BOUNDARY\nRP, 6\nY0, 2, 2, 0.01\n"}, "is free to move along y"),
        ({"loads": "*BOUNDARY\nRP, 2, 2, -0.01\n"}, "is free to turn about z"),
        ({"loads": DOWN + "RP, 6, 6, 0.1\n"}, "a tool does not turn"),
        ({"loads": DOWN + "*END STEP\n*STEP\n*STATIC\n*BOUNDARY, OP=NEW\nY0, 1, 2\n"}, "is free"),
    ],
)
def test_what_a_tool_cannot_do_is_named_with_its_line(changes, words, tmp_path):
    found = converted(tmp_path, pressed(**{"surface": FLAT} | changes), None).differences
    assert any(words in each and each.startswith("deck.inp, line ") for each in found), found
    tsm.Case.load(tmp_path / "case.toml")


@pytest.mark.parametrize(
    "rows", ["", "START, 0., 1.\nLINE, 0., 1.\n", "START, 0., 1.\nARC, 1., 1.\n"]
)
def test_a_broken_profile_is_refused(rows, tmp_path):
    with pytest.raises(tsm.InputError, match=r"line \d+: .*(no profile|no length|no segment)"):
        converted(tmp_path, pressed(f"SEGMENTS\n{rows}"), None)
