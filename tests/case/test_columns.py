"""Chosen columns of tables as programs and testing machines write them."""

import re

import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.case.csv._table import read_numbers

from support import box_mesh, solve

E = [203100.0, 211500.0, 208200.0, 215400.0, 211800.0]


def rows(pattern):
    return "".join(pattern.format(i=i, e=e, o=500 + i) + "\n" for i, e in enumerate(E, start=1))


MEASURED = {
    "savetxt": "# E other\n" + rows("{e:.18e} {o:.18e}"),
    "savetxt with commas": "# other E\n" + rows("{o},{e}"),
    "sign without a space": "#other,E\n" + rows("{o},{e}"),
    "sign as a name": "#  other  E\n" + rows("{i} {o} {e}"),
    "sign as a cell": "#;E;other\n" + rows("{i};{e};{o}"),
    "sign before tabs": "#\tE\tother\n" + rows("{i}\t{e}\t{o}"),
    "comments around": "# Batch 7, May\n# other E\n# -------\n" + rows("{o} {e}") + "# end",
    "dakota": "%eval_id interface   E   f\n" + rows("{i}  NO_ID  {e}  1.5"),
    "units": "Rm (MPa) E (N/mm^2) A [%]\n" + rows("{o} {e} 12"),
    "units with spaces": "Rm [N / mm2] E [N / mm2]\n" + rows("{o} {e}"),
    "units after a slash": "Rm / MPa E / MPa\n" + rows("{o} {e}"),
    "names with spaces": "Tensile strength  E  Area\n" + rows("{o}  {e}  12"),
    "quoted names": '"Tensile strength" "E"\n' + rows("{o} {e}"),
    "row of units": "id Rm E\n[-] [MPa] [MPa]\n" + rows("S{i} {o} {e}"),
    "broken heading": 'id;"E\n(MPa)"\n' + rows("S{i};{e}"),
    "preamble": "Width;10;mm\nSpeed;2\n\nid;E;Rm\n;MPa;MPa\n" + rows("S{i};{e:.0f},0;{o}"),
    "gap": "E,Rm\n" + rows("{e},{o}").replace("503", ""),
    "gap before": "Rm\tE\n" + rows("{o}\t{e}").replace("501", "").replace("503", ""),
    "gap between spaces": "id  Rm   E\n" + rows("S{i}  {o}  {e}").replace("503", "   "),
    "text in another column": "Rm;E\n" + rows("{o};{e}").replace("503", "slipped"),
    "remarks": "E  Rm  remark\n" + rows("{e} {o}").replace("503", "503 broke in the grip"),
    "dates": "day;E\n" + rows("0{i}.02.2026;{e}"),
    "numbered with a sign": "id,E\n" + rows("#{i},{e}"),
    "summary": "id;E\n" + rows("S{i};{e}") + "\nMean;210000\nMinimum;203100\nMaximum;215400",
    "count and scatter": "id,E\n" + rows("{i},{e}") + "n,5\nCoV [%],1.97\nStd. dev.,4135",
    "symbols": "Nr;E\n" + rows("{i};{e:.0f}") + "x;210000\ns;4623\nν;2,2",
    "summary between spaces": "id E\n" + rows("S{i} {e}") + "Mean value 210000\nStd dev 4623",
    "statistics headed": "id;E\n" + rows("S{i};{e}") + "\nStatistik;E\nMittelwert;210000\nn;5",
    "label to the right": "E\n" + rows("{e};") + "210000;Mean",
    "pasted from a page": "```csv\nE\n" + rows("{e}").replace("0", "０") + "```",
    "summary of a batch": "batch,id,E\n" + rows("A,S{i},{e}") + "A,Mean,210000",
    "long labels": "id,E\n" + rows("S{i},{e}") + "Arithmetic mean,210000\n5% fractile,2e5",
    "footnote": "Rm,E\n" + rows("{o},{e}") + "\nEnd of the report",
    "names like a summary's": "id;E\n" + rows("Std;{e}"),
}


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "d.csv").write_text(text, encoding="utf-8")
        return tmp_path / "d.csv"

    return file


@pytest.mark.parametrize("name", MEASURED)
def test_a_column_by_its_heading(name, file):
    assert read_numbers(file(MEASURED[name]), ["E"]).values[:, 0].tolist() == E


def test_specimens_named_by_letters_are_no_summary(file):
    text = "id,E\n" + "".join(f"{name},{e}\n" for name, e in zip("LMNSX", E, strict=True))
    assert read_numbers(file(text), ["e"]).values[:, 0].tolist() == E


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Tensile strength E\n" + rows("{o} {e}"), "Line 1 does not have one name for each"),
        ("E,Rm\n" + rows("{i},{e},{o}"), "Line 1 does not have one name for each"),
        ("E (GPa),E (MPa)\n" + rows("{o},{e}"), "may be 1 (E (GPa)) and 2 (E (MPa))"),
        ("id E Rm\n" + rows("{i} {e} {o}").replace("208200.0 ", ""), "line 4: It has 2 cells"),
        ("id,E\n" + rows("S{i},{e}").replace("208200.0", "208200,5"), "line 4: It has 2 numbers"),
        ("id;E\n" + rows("{i};{e}") + "Keskiarvo;210000", "line 7: 'Keskiarvo' stands apart"),
        ("E,n\n,0\n0,1\n1,1", "line 2: A cell is empty"),
        ("id,E\n" + rows("S{i},{e}").replace("208200.0", ""), "line 4: A cell is empty"),
        ("id,E\n" + rows("S{i},{e}").replace("208200.0", "lost"), "line 4: 'lost' is not a"),
        ("id;E\n" + rows("S{i};{e}") + "\nGemiddelde;210000", "line 8: 'Gemiddelde' stands apart"),
        ("id;E\n" + rows("S{i};{e}") + "Mean;210000\nLower limit;2e5", "line 8: 'Lower limit'"),
    ],
)
def test_what_is_ambiguous_names_the_cause(text, message, file):
    with pytest.raises(tsm.InputError, match=re.escape(message)):
        read_numbers(file(text), ["E"])


def test_a_long_file_of_a_testing_machine(tmp_path):
    data = np.random.default_rng(1).uniform(0, 2000, (20_000, 3)).round(4)
    head = (
        "Prüfung 12 vom 03.02.2026\nMesslänge;50,0;mm\nBreite;12,5;mm\n\nZeit;Weg;Kraft\ns;mm;N\n"
    )
    body = "".join(";".join(map(repr, row)).replace(".", ",") + "\n" for row in data.tolist())
    (tmp_path / "a.txt").write_text(head + body, encoding="cp1252", newline="\r\n")
    table = read_numbers(tmp_path / "a.txt", ["kraft", 2])
    assert np.array_equal(table.values, data[:, [2, 1]])
    assert (table.headings, table.lines[0]) == (["Kraft N", "Weg mm"], 7)


@pytest.fixture
def bar(tmp_path):
    return {
        "mesh": {"file": box_mesh(tmp_path / "bar.msh", cells=(1, 1, 1), size=(100, 10, 10))},
        "material": [{"law": "elastic", "young": 1000.0, "poisson": 0.0}],
        "displacement": [{"on": "left", "x": 0, "y": 0, "z": 0}, {"on": "right", "x": 1.0}],
        "solver": {"kind": "quasi_static", "end_time": 1.0},
        "output": {"frames": 4, "fields": False},
    }


def test_the_scatter_of_a_force_from_a_table_with_a_summary(bar, file, tmp_path):
    bar["material"][0]["young"], bar["displacement"][1]["x"] = 210000.0, 0.1
    bar["random"] = [
        {"name": "E", "scales": "young", "file": file(MEASURED["summary"]), "column": "E"}
    ]
    force = solve(bar, tmp_path / "out").history["right.Fx"]
    assert force.std[-1] == pytest.approx(413.52, abs=0.01)


def test_a_curve_that_numpy_has_saved(bar, tmp_path):
    t = np.linspace(0, 1, 5)
    np.savetxt(tmp_path / "c.txt", np.c_[t, t**2], header="time factor")
    bar["displacement"][1]["curve"] = tmp_path / "c.txt"
    assert solve(bar, tmp_path / "out").history["right.Fx"].mean == pytest.approx(1000 * t**2)


def test_choices_in_any_letter_case(bar, tmp_path):
    bar["material"][0]["law"], bar["displacement"][1]["curve"] = "Elastic", "CONSTANT"
    bar["solver"] |= {"kind": "Quasi-Static", "engine": "COMPILED"}
    bar["uq"] = {"method": "Taylor"}
    assert solve(bar, tmp_path / "out").history["right.Fx"].mean == pytest.approx([1000] * 5)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("time,u,F\n0,0,0\n2,5,7", "F"),
        ("time,u,F\n0,0,0\n2,5,7", 3),
        ("n;F (kN);T;Step time\n1;0;20;0\n2;7;21;2", "f"),
        ("% u clock F\n0 0 0\n5 2 7", ["clock", "F"]),
        (",t,F\n0,0,0\n1,2,7", None),
        ("# factor time\n0 0\n7 2", None),
    ],
)
def test_a_curve_names_its_column(text, column, bar, file):
    bar["displacement"][1] |= {"curve": file(text), "column": column}
    assert tsm.Case(**bar)._file.displacement[1].curve == ((0, 0), (2, 7))


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("time,u,F\n0,0,0\n2,5,7", None, "3 columns of numbers. Set `column`"),
        ("time,u,F\n0,0,0\n2,5,7", "time", "names the times"),
        ("n,u,F\n1,0,0\n2,5,7", "F", "No column of .* is headed time"),
        (None, "F", "is for a curve in a file"),
    ],
)
def test_a_curve_whose_columns_are_in_doubt(text, column, message, bar, file):
    bar["displacement"][1] |= {"curve": text and file(text), "column": column}
    with pytest.raises(tsm.InputError, match=message):
        tsm.Case(**bar)
