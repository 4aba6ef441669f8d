"""What users install: the sdist, the wheel, and the lists of what those need."""

import ast
import os
import re
import subprocess
import sys
import tomllib
import zipfile

import pytest

import tsm_fenicsx as tsm

from support import DATA, PLATE, ROOT

pytestmark = pytest.mark.optimised

PACKAGE = ROOT / "tsm_fenicsx"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
BUNDLED, *NEEDED = PROJECT["dependencies"]
NAMES = {re.match(r"[\w-]+", requirement)[0] for requirement in NEEDED}


def call(*words, check=True, **options):
    done = subprocess.run([*map(str, words)], capture_output=True, encoding="utf-8", **options)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the sdist, so it lacks whatever that lacks."""
    folder = tmp_path_factory.mktemp("dist")
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    (path,) = folder.glob("*.whl")
    return path


def test_the_wheel_has_every_file_of_the_package_and_the_geometries(wheel):
    expected = {
        str(path.relative_to(ROOT)): path.read_bytes()
        for path in PACKAGE.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    for path in (ROOT / "meshes").glob("*.geo"):
        expected[f"tsm_fenicsx/examples/{path.name}"] = path.read_bytes()
    with zipfile.ZipFile(wheel) as archive:
        packed = {name: archive.read(name) for name in archive.namelist() if ".dist-" not in name}
    assert packed == expected


def test_the_installed_wheel_runs_an_example_outside_the_checkout(wheel, tmp_path):
    site = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile"]
    call(*pip, "--target", site, wheel)
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    found = call(sys.executable, "-c", "import tsm_fenicsx; print(tsm_fenicsx.__file__)", **there)
    assert found.stdout.startswith(str(site))

    command = site / "bin" / "tsm"
    call(command, "init", "plate_with_hole", **there)
    short = ["--set", "solver.end_time=0.001", "--set", "output.frames=2"]
    call(command, "run", "case.toml", "--out", "result", "--report", *short, **there)
    assert tsm.Result.open(tmp_path / "result").summary["state"] == "complete"
    assert (tmp_path / "result" / "report.html").is_file()


def test_every_import_is_a_dependency():
    imported = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    with_dolfinx = {"basix", "dolfinx", "ffcx", "mpi4py", "petsc4py", "ufl"}
    with_others = {"IPython", "PIL", "markupsafe", "mpl_toolkits", "pydantic_core", "vtkmodules"}
    foreign = imported - sys.stdlib_module_names - with_dolfinx - with_others - {"tsm_fenicsx"}
    assert foreign <= {name.replace("-", "_") for name in NAMES}


def test_the_other_ways_to_install_name_the_same_dependencies():
    conda = (ROOT / "environment.yml").read_text("utf-8").replace("matplotlib-base", "matplotlib")
    assert [each for each in NEEDED if f"{each}\n" not in conda] == []
    manual = (ROOT / "docs" / "how-to" / "cluster.md").read_text("utf-8")
    assert set(re.search(r"pip install (cffi .*)", manual)[1].split()) == NAMES
    citation = (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\nversion: {PROJECT['version']}\n" in citation


def without(module, code, *arguments, cwd):
    """What a Python that cannot import this module does with this code."""
    script = f"import sys; sys.modules[{module!r}] = None; {code}"
    return call(sys.executable, "-c", script, *arguments, check=False, cwd=cwd)


@pytest.mark.parametrize(
    ("module", "arguments"),
    [
        ("mpi4py", ["report", DATA / "format_1"]),
        ("ufl", ["init", "plate_with_hole"]),
        ("basix", ["mesh", DATA / "format_1" / "block.msh"]),
        ("dolfinx", ["check", PLATE]),
        ("petsc4py", ["run", PLATE, "--out", "result"]),
    ],
)
def test_a_command_says_how_to_get_dolfinx(module, arguments, tmp_path):
    done = without(module, "import tsm_fenicsx.__main__", *arguments, cwd=tmp_path)
    assert done.returncode == 1
    assert done.stderr.startswith("error: tsm-fenicsx needs DOLFINx")
    assert done.stderr.count(f"pip install {BUNDLED.partition(';')[0]}\n") == 1


def test_python_says_how_to_get_dolfinx(tmp_path):
    code = "import tsm_fenicsx\ntry: tsm_fenicsx.run\nexcept ImportError as error: print(error)"
    assert "conda install" in without("dolfinx", code, cwd=tmp_path).stdout
