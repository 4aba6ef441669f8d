"""A deck's element types, against CalculiX on the same mesh."""

import re
import tomllib

import numpy as np
import pytest

import tsm_fenicsx as tsm

from calculix import ccx, converted, grid, material, needs_ccx, solved, step
from lasting_ranks import on_ranks
from support import codes, error

STEEL = material("*ELASTIC\n1000., 0.3\n*DENSITY\n1.\n")


def beam(types, cells=(4, 2, 2), taper=0.3):
    """Clamped, and loaded on faces of each direction, by its weight and at a corner."""

    def place(x, y, z=None):
        return (4 * x, y * (1 - taper * x) + 0.5 * x, *([] if z is None else [z]))

    loads = "*DLOAD\nSY1, P, 0.1\nSX1, P, -1.\nALL, GRAV, 0.05, 0., -1., 0.\n"
    loads += "SZ1, P, 0.05\nSZ0, P, 0.02\n" * (len(cells) == 3)
    supports = f"*BOUNDARY\nX0, 1, {len(cells)}\n"
    return grid(types, cells, place) + STEEL + supports + step(loads + "SY0, P, 0.03\n")


def ring(types, cells=(4, 2)):
    """A conical washer under a pressure and a force along its rim."""
    mesh = grid(types, cells, lambda x, y: (1 + 2 * x, y + 0.3 * x))
    loads = "*BOUNDARY\nX0, 2\n*DLOAD\nSX0, P, 3.\n*CLOAD\nTIP, 2, 5.\nTIP, 1, 2.\n"
    return mesh + STEEL + step(loads)


DECKS = {
    **{name: beam(name) for name in ("C3D20R", "C3D20 C3D15", "C3D20R C3D15", "C3D8 C3D6")},
    **{name: beam(name, taper=0) for name in ("C3D8I", "C3D8I C3D8 C3D6")},
    **{name: beam(name, (4, 2)) for name in ("CPE8R", "CPE4 CPE3")},
    **{name: ring(name) for name in ("CAX8R", "CAX8 CAX6", "CAX4 CAX3")},
}


@needs_ccx
@pytest.mark.parametrize("types", DECKS)
def test_displacements_are_those_of_calculix(tmp_path, types):
    assert converted(tmp_path, DECKS[types]).differences == []
    result = solved(tmp_path)
    found = error(result.to_pyvista()["u.mean"], ccx(tmp_path, DECKS[types])[1])
    print(f"\n{types}: {found:.1e}")
    assert found < 2e-3
    assert not {"deck_elements", "idle_formulation"} & set(codes(result))


@needs_ccx
@pytest.mark.slow
@pytest.mark.parametrize("types", ["C3D8I", "C3D20R", "CAX8R", "C3D20 C3D15"])
def test_on_two_ranks(tmp_path, types):
    converted(tmp_path, DECKS[types])
    ran = on_ranks(2, "run", "case.toml", "--out", "r", "--set", "output.frames=1", cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    found = tsm.Result.open(tmp_path / "r").to_pyvista()["u.mean"]
    print(f"\n{types}, two ranks: {error(found, ccx(tmp_path, DECKS[types])[1]):.1e}")
    assert error(found, ccx(tmp_path, DECKS[types])[1]) < 2e-3


@needs_ccx
def test_the_incompatible_brick_of_calculix_is_another_where_it_tapers(tmp_path):
    """Pulled evenly, so that the exact displacement is linear."""
    mesh = grid("C3D8I", (2, 2, 1), lambda x, y, z: (x, y + x * y * (1 - y), z))
    deck = mesh + STEEL + step("*BOUNDARY\nX0, 1\nY0, 2\nZ0, 3\n*DLOAD\nSX1, P, -1.\n")
    (difference,) = converted(tmp_path, deck).differences
    assert "fails the patch test" in difference
    found = solved(tmp_path).to_pyvista()
    exact = found.points * [1e-3, -3e-4, -3e-4]
    assert error(found["u.mean"], exact) < 1e-6
    assert error(ccx(tmp_path, deck)[1], exact) > 1e-2


@needs_ccx
@pytest.mark.slow
@pytest.mark.parametrize(("types", "cells"), [("C3D8R", (36, 14, 14)), ("CPE4R", (24, 8))])
def test_one_point_elements_agree_on_a_fine_mesh(tmp_path, types, cells):
    deck = beam(types, cells)
    assert "hourglass control" in converted(tmp_path, deck).notices[0]
    found = error(solved(tmp_path).to_pyvista()["u.mean"], ccx(tmp_path, deck)[1])
    print(f"\n{types}: {found:.1e}")
    assert found < 2e-3


@needs_ccx
def test_calculix_takes_a_force_on_the_ring_and_prints_that_on_two_degrees(tmp_path):
    deck = ring("CAX8R").replace("NSET=TIP\nRF", "NSET=X0, TOTALS=ONLY\nRF")
    assert "1/180" in converted(tmp_path, deck).files["case.toml"]
    ccx(tmp_path, deck)
    printed = re.search(r"total force.*\s+\S+ +(\S+)", (tmp_path / "peer.dat").read_text())[1]
    reaction = solved(tmp_path).history["X0.Fy"].mean[-1]
    assert (reaction, 180 * float(printed)) == pytest.approx((-5, -5), rel=1e-4)


def materials(conversion):
    return tomllib.loads(conversion.files["case.toml"])["material"]


@pytest.mark.parametrize(
    ("types", "dialect", "elements", "replaced"),
    [
        ("C3D8", "calculix", [None], False),
        ("C3D8", "abaqus", ["mean_dilatation"], False),
        ("CAX4 CAX3", "abaqus", ["mean_dilatation"], False),
        ("CPE4", "abaqus", ["mean_dilatation"], False),
        ("CPS4", "abaqus", [None], False),
        ("CPS4I", "abaqus", ["incompatible"], False),
        ("CPS8R CPS6", "abaqus", ["reduced"], False),
        ("C3D8R C3D6", "abaqus", ["reduced"], False),
        ("C3D8 C3D6", "abaqus", ["mean_dilatation", "reduced"], False),
        ("C3D8H", "abaqus", ["mean_dilatation"], True),
        ("C3D20RH", "abaqus", ["reduced"], True),
        ("CPE6M", "abaqus", ["full"], True),
    ],
)
def test_each_type_gets_its_formulation(tmp_path, types, dialect, elements, replaced):
    deck = beam(types, (2, 1, 1) if "C3D" in types else (2, 1))
    conversion = converted(tmp_path, deck, dialect)
    assert [each.get("element") for each in materials(conversion)] == elements
    said = [f"There is no element {types}. In its place" in each for each in conversion.differences]
    assert said == [True] * replaced


@pytest.mark.parametrize(("dialect", "largest"), [("calculix", 0.003640), ("abaqus", 0.0038662)])
def test_the_plain_brick_of_abaqus_averages_the_volume_strain(tmp_path, dialect, largest):
    cube = grid("C3D8", (1, 1, 1), lambda *xyz: xyz) + STEEL
    converted(tmp_path, cube + step("*BOUNDARY\nZ0, 1, 3\n*CLOAD\nZ1, 3, -1.\n"), dialect)
    found = np.abs(solved(tmp_path).to_pyvista()["u.mean"]).max()
    assert found == pytest.approx(largest, rel=2e-5)


def test_a_case_that_takes_only_the_mesh_keeps_full_integration(tmp_path):
    tips = {}
    for types in ("C3D8I", "C3D8"):
        tables = tomllib.loads(converted(tmp_path / types, beam(types)).files["case.toml"])
        tables["material"][0].pop("element", None)
        tables["mesh"]["file"] = tmp_path / types / "deck.inp"
        result = tsm.run(tsm.Case(**tables), tmp_path / types / "result")
        tips[types] = result.history["TIP.uy"].mean[-1]
        assert ("deck_elements" in codes(result)) == (types == "C3D8I")
    assert tips["C3D8I"] == tips["C3D8"]


def test_loads_by_the_numbers_of_a_wedges_faces(tmp_path):
    """The case has to write a surface for them."""
    mesh = grid("C3D8 C3D6", (2, 1, 1), lambda *xyz: xyz) + STEEL + "*BOUNDARY\nX0, 1, 3\n"
    converted(tmp_path, mesh + step("*DLOAD\n2, P2, 4.\n2, P3, 6.\n2, P4, 1.\n1, P6, 0.5\n"))
    history = solved(tmp_path).history
    found = [history[f"X0.F{axis}"].mean[-1] for axis in "xyz"]
    assert found == pytest.approx([1 - 0.5, -6 * 0.5, 4 * 0.25])


@pytest.mark.parametrize(
    ("dialect", "cards", "expected", "warned"),
    [
        ("abaqus", [""], [0.06, 1.2], False),
        ("calculix", [""], None, False),
        ("abaqus", ["*BULK VISCOSITY\n0., 0.\n"], None, False),
        ("abaqus", ["*BULK VISCOSITY\n0.1, 1.5\n", ""], [0.1, 1.5], False),
        ("abaqus", ["", "*BULK VISCOSITY\n"], [0.06, 1.2], False),
        ("abaqus", ["", "*BULK VISCOSITY\n0.1\n"], [0.06, 1.2], True),
    ],
)
def test_bulk_viscosity(tmp_path, dialect, cards, expected, warned):
    deck = grid("C3D8", (1, 1, 1), lambda *xyz: xyz) + STEEL
    for card in cards:
        deck += step(f"{card}*CLOAD\nTIP, 1, 1.\n", "*DYNAMIC, EXPLICIT\n, 1.\n", ", NLGEOM=NO")
    conversion = converted(tmp_path, deck, dialect)
    assert tomllib.loads(conversion.files["case.toml"])["solver"].get("bulk_viscosity") == expected
    assert ["*BULK VISCOSITY" in each for each in conversion.differences] == [True] * warned


@pytest.mark.parametrize(
    ("controls", "words"),
    [
        ("HOURGLASS=RELAX STIFFNESS\n1., 1., 1.", ""),
        ("second order accuracy=YES, ELEMENT DELETION=NO", ""),
        ("hourglass=ENHANCED\n1., 1., 1.", "incompatible"),
        ("HOURGLASS=STIFFNESS\n5.", "hourglass control"),
        ("DISTORTION CONTROL=YES", "DISTORTION"),
        ("DISTORTION CONTROL=NO\n, , , 0., 0.", "bulk viscosity"),
    ],
)
def test_section_controls_are_named_unless_they_are_the_defaults(controls, words, tmp_path):
    deck = grid("C3D8R", (1, 1, 1), lambda *at: at) + f"*SECTION CONTROLS, NAME=C, {controls}\n"
    deck += material("*ELASTIC\n1., 0.3\n", ", CONTROLS=C") + step("*BOUNDARY\nX1, 1, 1, 0.01\n")
    differences = converted(tmp_path, deck, "abaqus").differences
    assert [words in each for each in differences] == [True] * bool(words)
