"""Two-level multigrid, on models too small to get it by themselves, against a factorisation."""

import subprocess
import sys

from mpi4py import MPI  # noqa: F401 (it loads the library that the build from PyPI needs)

import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.solvers.linear import _costs

from materials.specimens import INCREMENTAL, MATERIALS
from support import (
    box_mesh,
    case_file,
    codes,
    command,
    error,
    pulled_block,
    solve,
    stored_terms,
)

_RUN_WITH_MULTIGRID = """
import sys
from mpi4py import MPI
import tsm_fenicsx as tsm
from tsm_fenicsx.solvers.linear import _costs, _two_level

_costs._ALWAYS_FACTORISED = _costs._MULTIGRID_TIME = 0
for case in sys.argv[2:]:
    _two_level._MOST_FACTORISED = 0 if "three levels" in case else 1e9
    tsm.run(tsm.Case.load(case), f"{case}.{sys.argv[1]}")
"""
_LOWER, _UPPER = {"min": [0, 0, 0], "max": [1, 0.5, 1]}, {"min": [0, 0.5, 0], "max": [1, 1, 1]}
_STIFF = {"law": "elastic", "lambda": 1.5e4, "mu": 1e4}
_MODELS = {
    "damage": ("hexahedron", 6, {"solver": {"kind": "quasi_static", "end_time": 0.1}}),
    "three levels": ("hexahedron", 8, {"material": [MATERIALS["elastic"]]}),
    "one cell": ("hexahedron", 1, {}),
    "quadratic": ("tetrahedron10", 2, {"material": [MATERIALS["elastic"]]}),
    "plastic": ("hexahedron", 4, {"material": [INCREMENTAL["flow_curve"][0]]}),
    "contrast": (
        "hexahedron",
        6,
        {"material": [MATERIALS["elastic"] | {"on": _LOWER}, _STIFF | {"on": _UPPER}]},
    ),
    # It follows the surface, which makes the stiffness unsymmetric.
    "pressure": (
        "hexahedron",
        4,
        {
            "material": [{"law": "neo_hooke", "c10": 0.5, "d1": 0.1}],
            "pressure": [{"on": "left", "value": 0.2}],
            "random": [{"name": "stiffness", "scales": "c10", "std": 0.01}],
        },
    ),
}
_RUNS = {1: list(_MODELS), 2: ["three levels", "one cell", "quadratic", "contrast"]}


def model(folder, name):
    kind, cells, changes = _MODELS[name]
    tables = pulled_block(box_mesh(folder / f"{name}.msh", kind, (cells,) * 3))
    tables |= {"solver": {"kind": "quasi_static", "end_time": 0.5}, "output": {"frames": 1}}
    return tables | changes


def prefer_multigrid(monkeypatch):
    monkeypatch.setattr(_costs, "_ALWAYS_FACTORISED", 0)
    monkeypatch.setattr(_costs, "_MULTIGRID_TIME", 0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two_level")
    cases = [case_file(folder / f"{name}.toml", model(folder, name)) for name in _MODELS]
    for case in cases:
        factorised = tsm.Case.load(case, {"solver.petsc.pc_type": "lu"})
        assert "out_of_balance" not in codes(tsm.run(factorised, f"{case}.lu"))
    for ranks, names in _RUNS.items():
        (*launcher, _), cases = command(ranks=ranks), [folder / f"{name}.toml" for name in names]
        words = [*launcher, sys.executable, "-c", _RUN_WITH_MULTIGRID, str(ranks), *cases]
        subprocess.run(words, check=True, timeout=300)
    return folder


@pytest.mark.slow
def test_it_gives_the_terms_of_a_factorisation(folder):
    for ranks, names in _RUNS.items():
        for name in names:
            expected = stored_terms(folder / f"{name}.toml.lu", 1)
            result = tsm.Result.open(folder / f"{name}.toml.{ranks}")
            assert result.summary["run"]["linear_solver"] == "multigrid", (name, ranks)
            found = stored_terms(folder / f"{name}.toml.{ranks}", 1)
            assert error(found["u"], expected["u"]) < 1e-8, (name, ranks)
            assert error(found["stress"], expected["stress"]) < 1e-8, (name, ranks)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_stiffness_that_is_not_positive_is_a_collapse(ranks, tmp_path):
    """Under a constant stress, damage leaves nothing at t = 2 E η / σ² = 0.95."""
    tables = model(tmp_path, "damage") | {"output": {"frames": 1, "reactions": ["bottom"]}}
    rollers = zip(("left", "bottom", "back"), "xyz", strict=True)
    tables["displacement"] = [{"on": side, axis: 0.0} for side, axis in rollers]
    tables["traction"] = [{"on": "top", "y": (2 * 2.6 * 0.01 / 0.95) ** 0.5, "curve": "constant"}]
    tables["solver"] = {"kind": "quasi_static", "end_time": 1.5}
    script = [
        sys.executable,
        "-c",
        _RUN_WITH_MULTIGRID,
        "out",
        case_file(tmp_path / "a.toml", tables),
    ]
    words = [*command(ranks=ranks)[:-1], *script]
    done = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert "can no longer carry its load: no equilibrium is found after time 0.95 " in done.stderr


def test_a_term_is_zero_only_if_its_input_scales_all_forces_alike(tmp_path, monkeypatch):
    """Under given displacements. A load below multigrid's own error must not pass for that."""
    tables = model(tmp_path, "three levels")
    tables["traction"] = [{"name": "faint", "on": "left", "x": 1e-13}]
    tables["random"] += [{"name": each, "scales": each, "std": 0.01} for each in ("mu", "faint")]
    solve(tables, tmp_path / "factorised")
    prefer_multigrid(monkeypatch)
    assert solve(tables, tmp_path / "out").summary["run"]["linear_solver"] == "multigrid"
    found, expected = (stored_terms(tmp_path / name, 1) for name in ("out", "factorised"))
    assert not found["u"][1].any()
    assert error(found["stress"][1], expected["stress"][0]) < 1e-8
    for term in (2, 3):
        assert error(found["u"][term], expected["u"][term]) < 1e-6


def test_a_faint_change_of_a_large_load_is_resolved(tmp_path, monkeypatch):
    tables = model(tmp_path, "three levels") | {"output": {"frames": 2}}
    tables["traction"] = [{"on": "left", "x": 1e-8, "curve": [[0, 0], [0.25, 0], [0.5, 1]]}]
    tables["displacement"][1]["curve"] = "constant"
    solve(tables, tmp_path / "factorised")
    prefer_multigrid(monkeypatch)
    assert solve(tables, tmp_path / "out").summary["run"]["linear_solver"] == "multigrid"
    found, expected = (stored_terms(tmp_path / name, 2)["u"][0] for name in ("out", "factorised"))
    change = expected - stored_terms(tmp_path / "factorised", 1)["u"][0]
    assert 0 < abs(change).max() < 1e-7 * abs(expected).max()
    assert error(found, expected) < 1e-11


class Repelling(tsm.Law):
    def stress(self, strain, state, parameters):
        return -self.hooke(strain, parameters)


def test_a_coarse_level_that_cannot_be_factorised_gets_the_usual_advice(tmp_path, monkeypatch):
    tables = pulled_block(box_mesh(tmp_path / "a.msh", cells=(12, 12, 12)))
    tables["material"] = [{"law": Repelling(), "lambda": 1.5, "mu": 1.0}]
    tables["solver"] = {"kind": "quasi_static", "end_time": 1.0}
    prefer_multigrid(monkeypatch)
    with pytest.raises(tsm.InputError, match="A law must have stiffness"):
        solve(tables, tmp_path / "out")


def test_a_body_that_defeats_it_is_factorised(tmp_path, monkeypatch):
    tables = model(tmp_path, "damage")
    tables["material"] = [{"law": "elastic", "young": 1.0, "poisson": 0.4999999}]
    tables["random"] = []
    solve(tables, tmp_path / "factorised")
    prefer_multigrid(monkeypatch)
    result = solve(tables, tmp_path / "out")
    assert result.summary["run"]["linear_solver"] != "multigrid"
    found, expected = (stored_terms(tmp_path / name, 1)["u"] for name in ("out", "factorised"))
    assert error(found, expected) < 1e-8
