"""The paper's two specimens, against tables from an independent quasi-static solver."""

import pytest

import tsm_fenicsx as tsm

from support import DATA, EXAMPLES, codes, error, table

pytestmark = pytest.mark.optimised

SPECIMENS = {"plate_with_hole": ("hole", 1.8e-6), "double_notched": ("notch", 1.6e-6)}
WARNINGS = {"plate_with_hole": [], "double_notched": ["large_strain"]}


def ten_times_shorter(name, **changes):
    scaled = {"mass_scaling": 100, "damping": 500, "time_step": 10 * SPECIMENS[name][1]} | changes
    overrides = {f"solver.{key}": value for key, value in scaled.items()}
    return tsm.Case.load(EXAMPLES / f"{name}.toml", overrides)


@pytest.mark.parametrize("name", SPECIMENS)
def test_reaction_and_probe_match_the_reference(name, tmp_path):
    result = tsm.run(ten_times_shorter(name), tmp_path)
    found, reference = table(tmp_path / "history.csv"), table(DATA / f"{name}.csv")

    assert found["time"].tolist() == reference["time"].tolist()
    for column in ("top.Fy", f"{SPECIMENS[name][0]}.f"):
        assert error(found[f"{column}.mean"], reference[f"{column}.term0"]) < 0.01
        assert error(found[f"{column}.std"], 0.1 * abs(reference[f"{column}.term1"])) < 0.01
    assert codes(result) == WARNINGS[name]


@pytest.mark.parametrize("name", SPECIMENS)
def test_quasi_static_terms_and_moments_to_third_order(name, tmp_path):
    changes = {"solver.kind": "quasi_static", "uq.order": 3, "output.frames": 10}
    result = tsm.run(tsm.Case.load(EXAMPLES / f"{name}.toml", changes), tmp_path)
    found = table(tmp_path / "terms" / "history.csv") | table(tmp_path / "history.csv")
    reference = table(DATA / f"{name}.csv")

    for column in ("top.Fy", f"{SPECIMENS[name][0]}.f"):
        for key in (f"{column}.term{k}" for k in range(4)):
            assert error(found[key], reference[key][::10]) < 0.001
        for key in (f"{column}.mean", f"{column}.std"):
            assert error(found[key], reference[key][::10]) < 0.0025
    assert codes(result) == WARNINGS[name]


def test_the_staggered_plate_is_near_the_reference(tmp_path):
    case = ten_times_shorter("plate_with_hole", coupling="staggered", exchange_every=100)
    result, reference = tsm.run(case, tmp_path), table(DATA / "plate_with_hole.csv")
    for column in ("top.Fy", "hole.f"):
        assert error(result.history[column].std, 0.1 * abs(reference[f"{column}.term1"])) < 0.01
    assert result.summary["warnings"] == []


class StartedError(Exception):
    pass


@pytest.mark.parametrize(
    ("name", "steps", "critical"),
    [("plate_with_hole", 555_600, 2.25e-6), ("double_notched", 625_000, 1.81e-6)],
)
def test_the_shipped_cases_take_the_papers_steps(name, steps, critical, tmp_path):
    def stop(_):
        raise StartedError

    with pytest.raises(StartedError):
        tsm.run(tsm.Case.load(EXAMPLES / f"{name}.toml"), tmp_path, progress=stop)

    run = tsm.Result.open(tmp_path).summary["run"]
    assert run["steps"] == steps
    assert run["critical_time_step"] == pytest.approx(critical, abs=0.005e-6)


def test_the_undamped_plate_is_said_to_ring(tmp_path):
    result = tsm.run(ten_times_shorter("plate_with_hole", damping=0), tmp_path)

    reference = table(DATA / "plate_with_hole.csv")
    assert error(result.history["top.Fy"].std, 0.1 * abs(reference["top.Fy.term1"])) > 0.5
    assert codes(result) == ["ringing", "truncation"]  # the self-checks see the wrong terms too
    assert "solver.damping" in result.summary["warnings"][0]
