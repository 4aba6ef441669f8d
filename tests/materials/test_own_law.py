"""A user's law: where it may come from, where it must reach, and what may be wrong with it."""

import pickle
import re
import subprocess
import sys
import tomllib

import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.case._materials import as_recorded, law_of

from support import case_file, cli, command, solve, table

DAMAGE = """\
import math
import numpy as np
import ufl
import tsm_fenicsx as tsm

class Mine(tsm.Law):
    parameters = {"viscosity": "positive"}
    state = {"d": "scalar"}

    def stress(self, strain, state, p):
        return ufl.exp(-state["d"]) * self.hooke(strain, p)

    def rates(self, strain, state, p):
        energy = ufl.inner(strain, self.stress(strain, state, p)) / 2
        return {"d": energy / p["viscosity"]}

    def outputs(self, strain, state, p):
        return {"f": ufl.exp(-state["d"])}
"""


def with_law(tables, folder, text=DAMAGE, law="my law.py:Mine"):
    (folder / "my law.py").write_text(text, encoding="utf-8")
    tables["material"][0]["law"] = law
    return case_file(folder / "case.toml", tables)


def same_history(first, second):
    first, second = table(first / "history.csv"), table(second / "history.csv")
    assert list(first) == list(second)
    for name in first:
        assert first[name] == pytest.approx(second[name], abs=1e-13), name


def test_a_law_from_a_file_equals_the_built_in_and_is_not_needed_afterwards(block, tmp_path):
    solve(block, tmp_path / "built-in")
    tsm.run(tsm.Case.load(with_law(block, tmp_path)), tmp_path / "own")
    same_history(tmp_path / "own", tmp_path / "built-in")

    (tmp_path / "my law.py").write_text("raise SystemExit('imported')")
    assert tsm.Result.open(tmp_path / "own").history["probe.f"].std[-1] > 0
    stored = tomllib.loads((tmp_path / "own" / "case.toml").read_text(encoding="utf-8"))
    solve(as_recorded(stored), tmp_path / "recorded")
    same_history(tmp_path / "recorded", tmp_path / "built-in")
    with pytest.raises(tsm.InputError, match="imported"):  # a rerun takes the file as it is now
        tsm.Case.load(tmp_path / "own" / "case.toml")


def test_a_law_without_a_file_is_pickled_and_runs_again_from_its_result(block, tmp_path):
    notebook = {"__name__": "__main__"}
    exec(DAMAGE, notebook)
    solve(block, tmp_path / "built-in")
    block["material"][0]["law"] = notebook["Mine"]()
    tsm.run(pickle.loads(pickle.dumps(tsm.Case(**block))), tmp_path / "own")
    assert cli("run", tmp_path / "own" / "case.toml", "--out", tmp_path / "again").returncode == 0
    same_history(tmp_path / "again", tmp_path / "built-in")


@pytest.mark.slow
def test_a_law_in_a_script_on_two_ranks(block, tmp_path):
    solve(block, tmp_path / "built-in")
    run = 'tsm.run(tsm.Case.load("case.toml", {"material.0.law": Mine}), "own")'
    case_file(tmp_path / "case.toml", block)
    (tmp_path / "script.py").write_text(f"{DAMAGE}\n{run}\n", encoding="utf-8")
    words = [*command(ranks=2)[:-1], sys.executable, "script.py"]
    subprocess.run(words, cwd=tmp_path, check=True, timeout=300)
    same_history(tmp_path / "own", tmp_path / "built-in")


STRESS = 'ufl.exp(-state["d"]) * self.hooke(strain, p)'
RATES = '{"d": energy / p["viscosity"]}'


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("state, p):", "state, p)", 10, "SyntaxError"),
        ("import math", "import mathe", 1, "mathe"),
        ("ufl.inner", "inner", 14, "NameError"),
        ("ufl.exp", "math.exp", 11, "ufl.exp"),
        ("ufl.exp", "np.exp", 11, "ufl.exp"),
        ("energy /", "max(energy, 0) /", 15, "ufl.max_value"),
        ("energy /", "(energy if energy > 1 else 0) /", 15, "ufl.conditional"),
        ("energy /", '(energy if p["mu"] else 0) /', 15, "ufl.conditional"),
        ("energy /", '(energy if p["mu"] == 1 else 0) /', 15, "ufl.eq"),
        ("energy /", "ufl.bessel_J(1, energy) /", 13, "BesselJ"),
        ("energy /", "energy.dx(0) /", 13, "Grad"),
        ('p["viscosity"]', 'p["viscosty"]', 15, "Did you mean 'viscosity'?"),
        (STRESS, "ufl.tr(strain)", 10, "stress is a scalar"),
        (STRESS, "ufl.Identity(2)", 10, "shape (2, 2)"),
        (STRESS, "None", 10, "NoneType"),
        (STRESS, "strain * ufl.diag(strain)", 10, "not symmetric"),
        ("def stress", "def stres", 6, "Add the method stress"),
        ("def rates", "def rate", 6, "'d' has no rate"),
        ("def rates(self, strain, state, p)", "def rates(strain, state, p)", 13, "arguments"),
        (RATES, "energy", 13, "dictionary"),
        (RATES, '{"D": energy}', 13, "'D' has a rate"),
        (RATES, '{"d": strain}', 13, "Make it a scalar"),
        (RATES, '{"d": energy > 0}', 13, "is a condition"),
        ('"scalar"', '"vector"', 6, "scalar, tensor"),
        ('{"d": "scalar"}', '["d"]', 6, "dictionary"),
        ('"positive"', '"positiv"', 6, "Did you mean 'positive'?"),
        ('{"viscosity": "positive"}', '("viscosity")', 6, "list of names"),
        ('{"viscosity": "positive"}', '["viscosity", "mu"]', 6, "elastic constant"),
        ('{"f":', '{"../f":', 17, "unfit"),
        ('{"f":', '{"D":', 17, "clashes with 'd'"),
        ('{"f":', '{"sxx":', 17, "clashes"),
        ('{"f":', '{"nodal_stress":', 17, "clashes"),
        ("(tsm.Law)", "", None, "Derive it from tsm_fenicsx.Law"),
        ("class Mine", "class Mein", None, "Choose from: Mein"),
        ('"positive"}', '"positive", "density": "any"}', None, "another meaning"),
        (STRESS, f"{STRESS} + ufl.Identity(3)", None, "free of stress"),
        ('ufl.exp(-state["d"])}', 'ufl.sqrt(state["d"] - 1)}', None, "f of Mine is not a finite"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, line, words, block, tmp_path):
    assert old in DAMAGE
    with pytest.raises(tsm.InputError, match=r"material\.0\.law.*" + re.escape(words)) as caught:
        tsm.Case.load(with_law(block, tmp_path, DAMAGE.replace(old, new)))
    assert not line or f"my law.py, line {line}" in str(caught.value)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ("missing.py:Mine", "Cannot read the law's file"),
        ("my law.py", "Choose from: Mine"),
        ("Mine", "my_law.py:MyLaw"),
        ("recorded:Mine", "lacks the `formulas`"),
    ],
)
def test_a_law_that_is_not_found(law, words, block, tmp_path):
    with pytest.raises(tsm.InputError, match=words):
        tsm.Case.load(with_law(block, tmp_path, law=law))


def test_a_file_as_windows_names_and_saves_it(block, tmp_path):
    (tmp_path / "laws").mkdir()
    (tmp_path / "laws" / "own.py").write_text(f"# η\n{DAMAGE}", "utf-16", newline="\r\n")
    case = tsm.Case.load(with_law(block, tmp_path, law="laws\\own.py:Mine"))
    assert case._file.material[0].law == f"{tmp_path / 'laws' / 'own.py'}:Mine"


def test_each_law_imports_the_module_beside_it(block, tmp_path):
    text = f"from beside import NAME\n{DAMAGE}".replace('{"f":', "{NAME:")
    for name in ("first", "second"):
        (folder := tmp_path / name).mkdir()
        (folder / "beside.py").write_text(f"NAME = {name!r}")
        (material,) = tsm.Case.load(with_law(block, folder, text))._file.material
        assert list(law_of(material).outputs) == [name]


def test_formulas_with_a_foreign_operator_are_refused(block, tmp_path):
    tables = as_recorded(tsm.Case.load(with_law(block, tmp_path))._tables)
    material = tables["material"][0]
    material["formulas"] = material["formulas"].replace('"Exp"', '"system"')
    with pytest.raises(tsm.InputError, match="damaged"):
        tsm.Case(**tables)


def test_two_laws_cannot_give_one_name_two_shapes(block, tmp_path):
    block["material"].append(dict(block["material"][0]))
    with pytest.raises(tsm.InputError, match="'f' is a scalar in one"):
        tsm.Case.load(with_law(block, tmp_path, DAMAGE.replace('ufl.exp(-state["d"])}', "strain}")))


def test_a_law_without_any_parameter(block, tmp_path):
    class Fixed(tsm.Law):
        elastic_constants = False

        def stress(self, strain, state, parameters):
            return self.hooke(strain, {"lambda": 1.5, "mu": np.float64(1.0)})

    block["random"][0]["scales"] = "pull"
    block["material"] = [{"law": "elastic", "lambda": 1.5, "mu": 1.0, "density": 2.0}]
    solve(block, tmp_path / "built-in")
    solve(block | {"material": [{"law": Fixed, "density": 2.0}]}, tmp_path / "own")
    same_history(tmp_path / "own", tmp_path / "built-in")
