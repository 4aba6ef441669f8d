"""Both engines and every number of ranks write the same result."""

import numpy as np
import pytest

import tsm_fenicsx as tsm

from lasting_ranks import on_ranks
from support import (
    KINDS,
    PLATE,
    box_mesh,
    case_file,
    error,
    pulled_block,
    solve,
    stored_terms,
    table,
)

pytestmark = pytest.mark.optimised


def assert_same(found, expected):
    summary = tsm.Result.open(expected).summary
    last = summary["frames_written"] - 1
    for name, terms in stored_terms(expected, last).items():
        if name != "time":
            for term, other in zip(terms, stored_terms(found, last)[name], strict=True):
                assert error(other, term) < 1e-9, name
    for file in ["history.csv", *(f"lines/{line}.csv" for line in summary["lines"])]:
        columns, others = table(expected / file), table(found / file)
        assert list(others) == list(columns)
        # A component that is zero but for rounding is measured against its whole tensor.
        for name, values in columns.items():
            kin = [v for key, v in columns.items() if _quantity(key) == _quantity(name)]
            assert np.abs(others[name] - values).max() <= 1e-9 * np.abs(kin).max(), name


def _quantity(column):
    name, _, statistic = column.rpartition(".")
    return name.rstrip("xyz"), statistic


def solved_on(case, out, ranks, *settings):
    done = on_ranks(ranks, "run", case, "--out", out, *(f"--set={each}" for each in settings))
    assert done.returncode == 0, done.stderr
    assert tsm.Result.open(out).summary["run"]["ranks"] == ranks
    return out


@pytest.mark.parametrize("kind", KINDS)
def test_the_engines_agree(kind, tmp_path):
    tables = pulled_block(box_mesh(tmp_path / "block.msh", kind, jitter=0.2), KINDS[kind], "stress")
    del tables["solver"]["time_step"]
    solve(tables, tmp_path / "compiled")
    tables["solver"]["engine"] = "forms"
    solve(tables, tmp_path / "forms")
    assert_same(tmp_path / "forms", tmp_path / "compiled")


@pytest.fixture(scope="module")
def composite(tmp_path_factory):
    """Two materials, two variables and second order, with probes where cells meet."""
    folder = tmp_path_factory.mktemp("composite")
    tables = pulled_block(box_mesh(folder / "block.msh", "quadrilateral", cells=(6, 6)), dim=2)
    tables["material"][0]["on"] = {"min": [0, 0.17], "max": [1, 1]}
    base = {"law": "elastic", "young": 5.0, "poisson": 0.2, "density": 3.0}
    tables["material"].append(base | {"on": {"min": [0, 0], "max": [1, 0.16]}})
    tables["random"].append({"name": "other", "scales": ["density", "pull"], "std": 0.02})
    tables["uq"]["order"] = 2
    tables["solver"] = {"end_time": 1.5, "damping": 0.3}
    tables["output"]["point"] += [
        {"name": "node", "at": [0.5, 0.5]},
        {"name": "rim", "at": [1, 0.5]},
    ]
    tables["output"]["line"] += [{"name": "edges", "from": [0.5, 0], "to": [0.5, 1]}]
    return case_file(folder / "case.toml", tables), solve(tables, folder / "out") and folder / "out"


@pytest.mark.parametrize(
    ("engine", "ranks"),
    [("compiled", 2), ("compiled", 3), ("forms", 1), ("forms", 2), ("forms", 3)],
)
def test_ranks_and_engines_agree(engine, ranks, composite, tmp_path):
    case, expected = composite
    assert_same(solved_on(case, tmp_path, ranks, f"solver.engine={engine}"), expected)


def test_ranks_agree_on_the_plate(tmp_path):
    short = "solver.end_time=0.004", "output.frames=2", "material.0.viscosity=100"
    expected = solved_on(PLATE, tmp_path / "1", 1, *short)
    for ranks in (2, 3):
        assert_same(solved_on(PLATE, tmp_path / str(ranks), ranks, *short), expected)


@pytest.mark.parametrize("engine", ["compiled", "forms"])
@pytest.mark.parametrize("cells", [1, 2])
def test_more_ranks_than_cells(cells, engine, tmp_path):
    tables = pulled_block(box_mesh(tmp_path / "few.msh", cells=(1, cells, 1)))
    solve(tables, tmp_path / "1")
    case = case_file(tmp_path / "case.toml", tables)
    assert_same(solved_on(case, tmp_path / "3", 3, f"solver.engine={engine}"), tmp_path / "1")
