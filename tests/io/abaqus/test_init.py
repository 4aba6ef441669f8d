import json
import tomllib

import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.cli._main import main

from decks import BAR, TWO_BRICKS
from lasting_ranks import on_ranks
from support import EXAMPLES, ROOT, cli, codes, table

# Two squares in a row, of two materials that do not contract sideways.
STRIP = """\
*NODE
1, 0, 0
2, 1, 0
3, 2, 0
4, 0, 1
5, 1, 1
6, 2, 1
*ELEMENT, TYPE=CPS4, ELSET=Soft
1, 1, 2, 5, 4
*ELEMENT, TYPE=CPS4, ELSET=Stiff
2, 2, 3, 6, 5
*MATERIAL, NAME=Soft
*ELASTIC
100.
*MATERIAL, NAME=Stiff
*ELASTIC
300.
*PLASTIC, HARDENING=USER
1000., 0.
*SOLID SECTION, ELSET=Soft, MATERIAL=Soft
0.2
*SOLID SECTION, ELSET=Stiff, MATERIAL=Stiff
0.2
*STEP
*STATIC
*BOUNDARY
1, 1, 2
4, 1, 2
*DLOAD
2, P2, -3.
*CLOAD
3, 1, 0.3
6, 1, 0.3
*NODE PRINT, NSET=Soft
*END STEP
"""


def init(*arguments):
    return main(["init", *map(str, arguments)])


@pytest.mark.parametrize("example", ["plate_with_hole", "double_notched"])
def test_an_example_comes_with_its_mesh(tmp_path, monkeypatch, example):
    monkeypatch.chdir(tmp_path)
    assert init(example) == 0
    assert (tmp_path / "case.toml").read_bytes() == (EXAMPLES / f"{example}.toml").read_bytes()
    (mesh,) = tmp_path.glob("*.msh")
    assert mesh.read_bytes() == (EXAMPLES / mesh.name).read_bytes()
    tsm.Case.load("case.toml")


@pytest.mark.parametrize("name", ["case.toml", "plate_594.msh"])
def test_no_file_is_replaced(tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    assert init("plate_with_hole", "--out", tmp_path) == 2
    assert f"{name} is there already" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plate_with_hol"], "Did you mean 'plate_with_hole'?"),
        (["model.inp"], "write --from"),
        (["plate_with_hole", "--dialect", "abaqus"], "--dialect is for a deck"),
        (["--from", "lost.inp"], "Cannot read the deck lost.inp"),
        (["plate_with_hole", "--out", "file/below"], "Cannot write into"),
    ],
)
def test_bad_arguments(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert init(*arguments) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_mere_mesh_gives_a_case_to_fill_in(tmp_path, capsys):
    (tmp_path / "mesh.inp").write_text(TWO_BRICKS)
    assert init("--from", tmp_path / "mesh.inp", "--out", tmp_path) == 0
    assert "The case does not run yet" in capsys.readouterr().err
    assert "# young =" in (tmp_path / "case.toml").read_text()


def test_a_strip_stretches_as_two_springs_do_after_its_folder_has_moved(tmp_path, capsys):
    folder = tmp_path / "Modell für Jörg"
    folder.mkdir()
    (folder / "strip 1.inp").write_text(STRIP)
    assert init("--from", folder / "strip 1.inp", "--out", folder / "case") == 0
    notices = capsys.readouterr().err
    assert "strip 1.inp, line 18: *PLASTIC is left out" in notices
    assert "no effect on the answer: *NODE PRINT" in notices

    folder.rename(tmp_path / "moved")
    result = tsm.run(tsm.Case.load(tmp_path / "moved" / "case" / "case.toml"), tmp_path / "result")
    stress = 3 + 0.6 / 0.2
    assert result.history["probe.ux"].mean[-1] == pytest.approx(stress / 100 + stress / 300)
    assert result.history["nodes_1.Fx"].mean[-1] == pytest.approx(-0.2 * stress)


def initialised(folder, text):
    (folder / "bar.inp").write_text(text)
    assert init("--from", folder / "bar.inp", "--out", folder) == 0
    return folder / "case.toml"


PLASTIC = BAR.replace("*DENSITY", "*PLASTIC, HARDENING=JOHNSON COOK\n1., 0.\n*DENSITY")
PULLED = "*STEP\n*STATIC\n*BOUNDARY\nRIGHT, 1, 1, 0.01\n*END STEP\n"
THROWN = (
    "*INITIAL CONDITIONS, TYPE=ROTATING VELOCITY\nNALL, 1.\n"
    "*STEP\n*DYNAMIC, EXPLICIT\n0.01, 0.1\n*END STEP\n"
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "missing"),
    [(PLASTIC + PULLED, "Plasticity is missing"), (BAR + THROWN, "initial velocity is missing")],
)
def test_what_init_leaves_out_the_run_and_its_report_say_again(tmp_path, capsys, text, missing):
    case, out = initialised(tmp_path, text.replace("C3D8", "C3D8H")), tmp_path / "result"
    assert missing in capsys.readouterr().err
    ran = cli("run", case, "--out", out, "--report", "--set", "output.frames=2")
    assert missing in ran.stderr
    assert missing in (out / "report.html").read_text()
    warnings = json.loads((out / "summary.json").read_text())["warnings"]
    assert [sum(words in each for each in warnings) for words in (missing, "C3D8H")] == [1, 1]


def test_a_case_that_takes_only_its_mesh_from_a_deck_hears_nothing_of_the_rest(tmp_path):
    tables = tomllib.loads(initialised(tmp_path, PLASTIC + PULLED).read_text())
    del tables["deck"]
    result = tsm.run(tsm.Case(**tables | {"mesh": {"file": tmp_path / "bar.inp"}}), tmp_path / "r")
    assert result.history["RIGHT.Fx"].mean[-1] == pytest.approx(5)
    assert not codes(result)


EARLIER = """\
# Written by `tsm init` from bar.inp, in the deck's own units.

# WARNING: THIS CHANGES THE ANSWER, against the deck's.
# - bar.inp, line 30: *PLASTIC is left out. The material stays elastic. The nearest law is
#   "viscoplastic".
# - bar.inp, line 41: NLGEOM is left out. Strains are taken as small.

# Left out, with no effect on the answer: *NODE PRINT.
"""


def test_omissions_that_are_only_comments_are_warnings_of_the_run(tmp_path):
    case = initialised(tmp_path, BAR + PULLED)
    case.write_text(EARLIER + case.read_text())
    first, second = tsm.run(tsm.Case.load(case), tmp_path / "result").summary["warnings"]
    assert 'The nearest law is "viscoplastic". If the case' in first
    assert second.startswith("bar.inp, line 41: NLGEOM")


def test_a_listed_omission_is_said_once(tmp_path):
    case = tsm.Case.load(initialised(tmp_path, BAR + "*MPC\n" + PULLED))
    assert codes(tsm.run(case, tmp_path / "result")) == ["deck_difference"]


RELAXING = "*ELASTIC{}\n1000., 0.25\n*VISCOELASTIC, TIME=PRONY\n0.5, 0.2, 0.05\n"
SHEAR, BULK = 400, 2000 / 3


@pytest.mark.parametrize(
    ("moduli", "procedure", "shear", "bulk"),
    [
        ("", "*VISCO, CETOL=1e-3", SHEAR, BULK),
        (", MODULI=INSTANTANEOUS", "*VISCO", SHEAR * 0.5, BULK * 0.8),
        (", MODULI=LONG TERM", "*STATIC", SHEAR / 0.5, BULK / 0.8),
        (", MODULI=INST", "*STATIC, LONG TERM", SHEAR * 0.5, BULK * 0.8),
    ],
)
def test_a_prony_series_ends_at_the_right_moduli(tmp_path, moduli, procedure, shear, bulk):
    text = BAR.replace("*ELASTIC\n1000., 0.\n", RELAXING.format(moduli))
    text = text.replace("LEFT, 1, 3", "LEFT, 1\n1, 2, 3\n4, 3\n")
    text += (
        f"*STEP\n{procedure}\n0.01, 2.\n*CLOAD\nRIGHT, 1, 1.\n*NODE PRINT, NSET=TIP\n*END STEP\n"
    )
    history = tsm.run(tsm.Case.load(initialised(tmp_path, text)), tmp_path / "result").history
    strains = 4 * np.array([1 / (3 * shear) + 1 / (9 * bulk), 1 / (9 * bulk) - 1 / (6 * shear)])
    found = [history["TIP.ux"].mean[-1] / 2, history["TIP.uy"].mean[-1]]
    assert found == pytest.approx(strains, rel=1e-4)


def test_the_demo_gives_the_answer_of_calculix(tmp_path):
    made = on_ranks(2, "init", "--from", ROOT / "demos" / "abaqus" / "angle.inp", "--out", tmp_path)
    assert (made.returncode, made.stdout.count("Wrote"), "warning" in made.stderr) == (0, 1, False)
    ran = cli("run", "case.toml", "--out", "result", "--set", "output.frames=2", cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr

    history = table(tmp_path / "result" / "history.csv")
    volume = 30 * (8 * (40 + 60) + 3.14159 / 4 * (18**2 - 10**2))
    weight, seat = 7.85e-9 * 9810 * volume, 24 * 30
    assert history["Wall.Fy.mean"] == pytest.approx([0, seat + weight / 2, seat + weight])
    assert history["Tip.uy.mean"][-1] == pytest.approx(-0.385984, rel=1e-6)  # CalculiX 2.20
    assert history["Tip.uy.std"][-1] == pytest.approx(-0.1 * history["Tip.uy.mean"][-1])
