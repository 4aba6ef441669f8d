import numpy as np
import pytest
import ufl

from tsm_fenicsx._errors import RunError
from tsm_fenicsx.kernel._compiler import Compiler, ffi
from tsm_fenicsx.kernel._source import c_file
from tsm_fenicsx.laws._law import SCALAR, SYMMETRIC_TENSOR, Law, hooke
from tsm_fenicsx.laws._registry import LAWS
from tsm_fenicsx.solvers import _model

from support import error, solve, stored_terms

ffi.cdef("void apply(double *values, int size);")


def exponential_library(compiler):
    return compiler.load(
        f"#define LANES {compiler.lanes}\n{c_file('vectors.h')}"
        "void apply(double *values, int size) {"
        "  for (int i = 0; i < size / LANES; i++) i[(vec *)values] = exponential(i[(vec *)values]);"
        "}"
    )


def exponential(values):
    result = np.array(values, dtype=float)
    exponential_library(Compiler()).apply(ffi.from_buffer("double[]", result), result.size)
    return result


def test_the_vector_exponential_is_exact_to_rounding():
    x = np.concatenate([np.linspace(-700, 700, 80_000), np.linspace(-1, 1, 8000)])
    assert np.abs(exponential(x) / np.exp(x) - 1).max() < 5e-16


def test_the_vector_exponential_at_its_limits():
    found = exponential([0.0, -1e4, -np.inf, 1e4, np.inf, np.nan, -1e300, 1e300])
    np.testing.assert_array_equal(found, [1, 0, 0, np.inf, np.inf, np.nan, 0, np.inf])


def test_the_cache_is_used_and_heals(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "first"))
    exponential_library(Compiler())
    (built,) = (tmp_path / "first" / "tsm-fenicsx").iterdir()
    stamp = built.stat().st_mtime_ns
    exponential_library(Compiler())
    assert built.stat().st_mtime_ns == stamp

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "second"))
    broken = tmp_path / "second" / "tsm-fenicsx" / built.name
    broken.parent.mkdir(parents=True)
    broken.write_bytes(b"")
    assert exponential(np.zeros(8)).tolist() == [1] * 8


def test_a_cache_that_cannot_be_made_does_not_stop_the_run(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert exponential(np.zeros(8)).tolist() == [1] * 8


def test_values_from_the_case_do_not_reach_the_code(block, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    solve(block, tmp_path / "one")
    built = set((tmp_path / "tsm-fenicsx").iterdir())

    block["material"][0]["viscosity"] = 0.02
    block["random"].append({"name": "viscosity", "scales": "viscosity", "std": 0.1})
    solve(block, tmp_path / "two")
    assert set((tmp_path / "tsm-fenicsx").iterdir()) == built


def test_a_missing_compiler_is_named(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(RunError, match=r"no-such-compiler.*install"):
        Compiler()


class Motley(Law):
    """No real material: a tensor and a scalar state, and many operators."""

    positive_parameters = ("viscosity",)
    state = {"creep": SYMMETRIC_TENSOR, "wear": SCALAR}  # noqa: RUF012

    def stress(self, strain, state, parameters):
        softening = ufl.sqrt(1 + ufl.inner(strain, strain)) + ufl.ln(1 + state["wear"])
        return hooke(strain - state["creep"], parameters) / softening

    def rates(self, strain, state, parameters):
        swelling = ufl.tr(strain)
        wear = ufl.conditional(swelling > 0.01, ufl.tanh(swelling), abs(swelling) ** 2)
        return {
            "creep": 0.01 * ufl.dev(strain - state["creep"]) / parameters["viscosity"],
            "wear": wear + ufl.max_value(swelling, 0.02) ** 1.5,
        }


def test_the_derivation_is_general_in_the_law(block, tmp_path, monkeypatch):
    monkeypatch.setattr(_model, "LAWS", LAWS | {"viscous_damage": Motley()})

    def terms(name, engine="compiled", xi=0.0):
        block["solver"]["engine"] = engine
        block["material"][0]["mu"] = 1 + xi
        block["random"][0]["scales"] = ["mu"]
        solve(block, tmp_path / name)
        return stored_terms(tmp_path / name, 3)

    compiled, forms = terms("compiled"), terms("forms", engine="forms")
    above, below = terms("above", xi=1e-6), terms("below", xi=-1e-6)
    for field in ("u", "stress", "creep", "wear"):
        assert error(compiled[field], forms[field]) < 1e-11
        assert error(compiled[field][1], (above[field][0] - below[field][0]) / 2e-6) < 1e-7
