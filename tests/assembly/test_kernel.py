import numpy as np
import pytest

from tsm_fenicsx.assembly.compiled._compiler import Compiler, ffi
from tsm_fenicsx.assembly.compiled._source import c_file
from tsm_fenicsx.assembly.compiled._tables import table_of
from tsm_fenicsx.elements._cells import CELL_KINDS

from support import KINDS, box_mesh, error, pulled_block, solve, stored_terms

pytestmark = pytest.mark.optimised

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


@pytest.mark.parametrize("kind", CELL_KINDS, ids=lambda kind: kind.label)
def test_the_shared_sums_give_the_table_and_its_transpose(kind):
    def matrix(sums):
        values = list(np.eye(sums.inputs))
        for row in (*sums.shared, *sums.results):
            values.append(sum((w * values[j] for j, w in row.items()), np.zeros(sums.inputs)))
        return np.array(values[-len(sums.results) :])

    gradients = kind.gradients(kind.quadrature[0])
    sums, row_of = table_of(gradients)
    assert error(matrix(sums)[row_of], gradients) < 1e-13
    assert error(matrix(sums.transposed()).T[row_of], gradients) < 1e-13


@pytest.mark.parametrize(("flag", "lanes"), [("-mno-avx512f", 4), ("-mno-avx", 2)])
@pytest.mark.parametrize("kind", ["triangle", "hexahedron"])
def test_narrower_vectors_give_the_same_terms(kind, flag, lanes, tmp_path, monkeypatch):
    if Compiler().lanes <= lanes:
        pytest.skip("this processor has no wider vectors")
    tables = pulled_block(box_mesh(tmp_path / "mesh.msh", kind, jitter=0.2), KINDS[kind])
    tables["random"].append({"name": "viscosity", "scales": "viscosity", "std": 0.1})
    solve(tables, tmp_path / "wide")
    monkeypatch.setenv("CC", f"cc {flag}")
    assert Compiler().lanes == lanes
    solve(tables, tmp_path / "narrow")
    found, expected = (stored_terms(tmp_path / name, 3) for name in ("narrow", "wide"))
    assert all(error(found[name], expected[name]) < 1e-12 for name in expected)
