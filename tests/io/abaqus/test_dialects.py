"""Where Abaqus and CalculiX differ. CalculiX itself is the judge of its dialect."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.cli._main import main
from tsm_fenicsx.io._case_files import write_new
from tsm_fenicsx.io.abaqus.conversion._case import Conversion

from decks import BAR, PARTS


def step(text, parameters="", procedure="*STATIC\n"):
    return f"*STEP{parameters}\n{procedure}{text}*NODE PRINT, NSET=TIP\nU\n*END STEP\n"


def halved(text, parameters="", procedure="STATIC"):
    """CalculiX takes increments only if the step is nonlinear, so these loads are tiny."""
    return step(text, f", NLGEOM{parameters}", f"*{procedure}, DIRECT\n0.5, 1.\n")


def pull(parameters="", size=1e-3):
    return f"*CLOAD{parameters}\nRIGHT, 1, {size}\n"


MOVE = "*BOUNDARY\nRIGHT, 1, 1, 1e-5\n"
SUDDEN = ", AMPLITUDE=STEP"
# The steps, a time, and the tip's u_x then: from CalculiX 2.20, and by hand from Abaqus's rules.
RULES = {
    "gravity turned": (
        step("*DLOAD\nALL, GRAV, 1., 1., 0., 0.\n") + step("*DLOAD\nALL, GRAV, 1., -1., 0., 0.\n"),
        (2, 0.0, -0.002),
    ),
    "gravity on another set": (
        step("*DLOAD\nLAST, GRAV, 1., 1., 0., 0.\n") + step("*DLOAD\n2, GRAV, 2., 1., 0., 0.\n"),
        (2, 0.0045, 0.003),
    ),
    "gravity again": (
        step("*DLOAD\nALL, GRAV, 1., 1., 0., 0.\n") + step("*DLOAD\nall, GRAV, 2., 3., 0., 0.\n"),
        (2, 0.004, 0.004),
    ),
    "dload then dsload": (
        step("*DLOAD\n2, P4, 1.\n") + step("*DSLOAD\nFACE, P, 3.\n"),
        (2, -0.006, -0.008),
    ),
    "a body force outlasts OP=NEW": (
        step("*DLOAD\nLAST, BX, 1.\n") + step("*DLOAD, OP=NEW\n2, P4, 1.\n"),
        (2, -0.0005, -0.002),
    ),
    "dsload renews dload": (
        step("*DLOAD\nLAST, GRAV, 1., 1., 0., 0.\n") + step("*DSLOAD, OP=NEW\nFACE, P, 1.\n"),
        (2, -0.002, -0.0005),
    ),
    "nodes listed twice": (
        "*NSET, NSET=A\nRIGHT, 3, 6\n*NSET, NSET=B\nA, 9, 12\n" + step("*CLOAD\nB, 1, 1.\n"),
        (1, 0.016, 0.008),
    ),
    "an element listed twice": (
        "*ELSET, ELSET=A\n2, LAST\n"
        + step("*DLOAD\nA, P4, 1.\nA, BX, 1.\nA, GRAV, 1., 1., 0., 0.\n"),
        (1, 0.0005, 0.001),
    ),
    "a face listed twice": (
        "*SURFACE, NAME=A\n2, S4\nLAST, S4\n" + step("*DSLOAD\nA, P, 1.\n"),
        (1, -0.004, -0.002),
    ),
    "OP=NEW on the second card": (
        step(pull(size=1)) + step("*CLOAD\n" + "*CLOAD, OP=NEW\n*DLOAD\n2, P4, 1.\n"),
        (2, 0.006, -0.002),
    ),
    "a sudden displacement": (halved(MOVE, SUDDEN), (0.5, 1e-5, 5e-6)),
    "a displacement under *VISCO": (halved(MOVE, "", "VISCO, CETOL=1."), (0.5, 1e-5, 5e-6)),
    "a displacement before the steps": (MOVE + halved("", SUDDEN), (0.5, 5e-6, 5e-6)),
    "a load removed in a sudden step": (
        halved(pull()) + halved("*CLOAD, OP=NEW\n", SUDDEN),
        (1.5, 4e-6, 0.0),
    ),
    "a load in total time removed": (
        halved(pull(", AMPLITUDE=CLOCK")) + halved("*CLOAD, OP=NEW\n"),
        (1.5, 0.0, 4e-6),
    ),
    "a delay in step time": (
        halved(pull(", AMPLITUDE=HALF, TIME DELAY=0.25")) + halved(""),
        (1.5, 3e-6, 3e-6),
    ),
    "a delay in total time": (
        halved(pull(", AMPLITUDE=CLOCK, TIME DELAY=0.25")) + halved(""),
        (1.5, 1e-5, 1e-5),
    ),
    "shifts": (
        "*AMPLITUDE, NAME=A, SHIFTX=0.5, SHIFTY=0.25\n0., 0., 1., 1.\n"
        + halved(pull(", AMPLITUDE=A")),
        (1, 6e-6, 6e-6),
    ),
}


def converted(folder, text, dialect=None):
    (folder / "bar.inp").write_text(text)
    return Conversion(folder / "bar.inp", folder, dialect)


@pytest.mark.parametrize("dialect", ["calculix", "abaqus"])
@pytest.mark.parametrize("rule", RULES)
def test_each_dialect_has_its_rule(tmp_path, rule, dialect):
    steps, (time, *expected) = RULES[rule]
    write_new(tmp_path, converted(tmp_path, BAR + steps, dialect).files)
    case = tsm.Case.load(tmp_path / "case.toml", {"output.frames": 4, "output.fields": False})
    result = tsm.run(case, tmp_path / "result")
    found = np.interp(time, result.times, result.history["TIP.ux"].mean)
    assert found == pytest.approx(expected[dialect == "abaqus"], rel=1e-5, abs=1e-11)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
@pytest.mark.parametrize("rule", RULES)
def test_calculix_itself_gives_those_values(tmp_path, rule):
    steps, (time, expected, _) = RULES[rule]
    (tmp_path / "bar.inp").write_text(BAR + steps)
    subprocess.run(["ccx", "bar"], cwd=tmp_path, check=True, capture_output=True)
    printed = re.findall(r"time +(\S+)\s+12 +(\S+)", (tmp_path / "bar.dat").read_text())
    found = {float(when): float(value) for when, value in printed}[time]
    assert found == pytest.approx(expected, rel=1e-4, abs=1e-11)


@pytest.mark.parametrize(
    ("text", "arguments", "said"),
    [
        (BAR.replace("C3D8", "C3D8I") + step(pull()), [], "no other. --dialect sets it.\n"),
        (BAR + step(pull()), [], "--dialect abaqus gives other elements."),
        (BAR.replace("C3D8", "C3D8H") + step(pull()), [], "is abaqus, as C3D8H"),
        (
            BAR + RULES["nodes listed twice"][0],
            [],
            "--dialect abaqus gives other elements and loads",
        ),
        (BAR + step(pull()), ["--dialect", "Abaqus"], "is abaqus, as --dialect says"),
        (PARTS + "*MATERIAL, NAME=Steel\n", [], "is abaqus, as *PART at line 1 of bar.inp shows"),
        (BAR + step("*BOUNDARY\nRIGHT, ZSYMM\n"), [], "is abaqus, as ZSYMM"),
        ("*PREPRINT\n" + BAR + step("", "", "*STATIC, SOLVER=PARDISO\n"), [], "is calculix, as SO"),
    ],
)
def test_init_says_which_dialect_it_took(tmp_path, capsys, text, arguments, said):
    (tmp_path / "bar.inp").write_text(text)
    assert main(["init", "--from", f"{tmp_path}/bar.inp", "--out", str(tmp_path), *arguments]) == 0
    assert said in capsys.readouterr().out


PLATE = (
    "*NODE\n1\n2, 1.\n3, 1., 1.\n4, 0., 1.\n*ELEMENT, TYPE=CPS4, ELSET=E\n1, 1, 2, 3, 4\n"
    "*MATERIAL, NAME=M\n*ELASTIC\n1., {}\n*SOLID SECTION, ELSET=E, MATERIAL=M, OFFSET=0.5\n"
) + step("*BOUNDARY\n1, 1, 2\n4, 1, 2\n*CLOAD\n3, 1, 1.\n")


def explicit(line):
    return BAR + step(pull(), ", INC=1000", f"*DYNAMIC, EXPLICIT\n{line}\n")


@pytest.mark.parametrize(
    ("text", "dialect", "notices"),
    [
        (BAR + step(pull()), "calculix", []),
        (BAR + step(pull()), "abaqus", []),
        (PLATE.format(0.3), "calculix", ["layer of solid"]),
        (PLATE.format(0.3), "abaqus", []),
        (PLATE.format(0.0), "calculix", []),
        (explicit("0.001, 0.1"), "abaqus", []),
        (explicit("0.001, 0.1, 1e-6"), "calculix", []),
        (explicit("0.001, 0.1, 0.03"), "calculix", ["mass scaling"]),  # 0.024 is stable
        (
            BAR + halved(pull()) + step("", ", NLGEOM=NO") + halved(""),
            "calculix",
            ["has no NLGEOM"],
        ),
        (
            BAR + "*AMPLITUDE, NAME=A, SCALEY=2.\n0., 1.\n" + step(pull(", AMPLITUDE=A")),
            "calculix",
            ["CalculiX passes over"],
        ),
    ],
)
def test_what_only_one_program_does_is_said_in_its_dialect(tmp_path, text, dialect, notices):
    differences = converted(tmp_path, text, dialect).differences
    assert len(differences) == len(notices)
    assert all(notice in line for notice, line in zip(notices, differences, strict=True))
