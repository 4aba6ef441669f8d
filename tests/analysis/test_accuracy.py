"""`uq.accuracy`, against closed forms and fine quadrature."""

import itertools
import json
import subprocess
import time

import numpy as np
import pytest
from scipy import stats

import tsm_fenicsx as tsm
from tsm_fenicsx.cli._main import main

from lasting_ranks import on_ranks
from support import (
    PLATE,
    box_mesh,
    case_file,
    codes,
    command,
    error,
    solve,
    stored_fields,
    table,
)


def lognormal(cov, mean=1.0):
    return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))


def variable(name, cov, distribution="lognormal", **keys):
    return {"name": name, "scales": name, "cov": cov, "distribution": distribution, **keys}


@pytest.fixture(scope="module")
def bar_mesh(tmp_path_factory):
    path = tmp_path_factory.mktemp("bar") / "bar.msh"
    return box_mesh(path, "quadrilateral", cells=(2, 1), size=(50, 10))


@pytest.fixture
def bar(bar_mesh):
    """Elastic, with u = 50 · pull / young at its end."""
    return {
        "mesh": {"file": str(bar_mesh), "plane": "stress"},
        "material": [{"law": "elastic", "young": 100.0, "poisson": 0.3}],
        "displacement": [{"on": "left", "x": 0.0}, {"on": "bottom", "y": 0.0}],
        "traction": [{"name": "pull", "on": "right", "x": 2.0}],
        "random": [variable("young", 0.4), variable("pull", 0.3)],
        "solver": {"kind": "quasi_static", "end_time": 1.0},
        "uq": {"accuracy": 0.02},
        "output": {"frames": 2, "point": [{"name": "end", "at": [50.0, 5.0]}]},
    }


@pytest.mark.slow
def test_a_quotient_of_lognormals_with_all_its_statistics(bar, tmp_path):
    bar["random"] += [variable("poisson", 0.1, "uniform"), {"name": "R", "mean": 3.0, "sd": 1.0}]
    bar["output"] |= {"quantiles": [0.95], "sobol": True}
    result = solve(bar, tmp_path)

    a, b = 0.4**2, 0.3**2
    truth, end = lognormal(np.sqrt(a + b + a * b), mean=1 + a), result.history["end.ux"]
    assert 0 < result.summary["run"]["estimated_error"] <= 0.02
    assert [end.mean[-1], end.std[-1]] == pytest.approx([truth.mean(), truth.std()], rel=0.02)
    assert end.quantile(0.95)[-1] == pytest.approx(truth.ppf(0.95), rel=0.02)
    assert end.exceeds(2.0)[-1] == pytest.approx(truth.sf(2.0), rel=0.02)
    assert end.at(young=0.25, pull=0.1)[-1] == pytest.approx(1.1 / 1.25, rel=0.02)
    shares = np.array([a, b, 0, 0]) / (a + b + a * b)
    assert [share[-1] for share in end.sobol().values()] == pytest.approx(shares, abs=0.015)
    assert end.sobol(total=True)["young"][-1] == pytest.approx(1 - shares[1], abs=0.015)
    fields = stored_fields(tmp_path, 2)
    assert fields["u.q0.95"][:, 0].max() == pytest.approx(truth.ppf(0.95), rel=0.02)
    assert fields["stress.pull.sobol"][:, 0] == pytest.approx(1, abs=0.01)
    assert codes(result) == ["idle_variable"]


def test_a_smooth_case_with_one_input_takes_five_solves(block, tmp_path):
    block["random"][0]["std"] = 0.1
    block["solver"]["damping"] = 5.0
    result = solve(block | {"uq": {"accuracy": 0.02}}, tmp_path / "auto")
    truth = solve(block | {"uq": {"method": "collocation", "points": 9}}, tmp_path / "truth")

    assert result.summary["run"]["samples"] == 5
    assert error(result.history["top.Fy"].std, truth.history["top.Fy"].std) < 0.002
    found, expected = (stored_fields(tmp_path / name, 3)["f.std"] for name in ("auto", "truth"))
    assert error(found, expected) < 0.002


@pytest.mark.slow
def test_a_bar_that_yields_only_in_some_realisations(bar, tmp_path):
    """At the mean it is elastic, so all its Taylor terms are zero."""
    steel = {"young": 210e3, "poisson": 0.3, "yield_stress": 355, "hardening": 2000, "viscosity": 1}
    bar["material"] = [{"law": "viscoplastic", **steel}]
    bar["traction"][0]["x"] = 335.0
    bar["random"] = [variable("yield_stress", 0.07)]
    bar["output"]["probabilities"] = ["end.equivalent_plastic_strain > 0.002"]
    result = solve(bar, tmp_path)

    strength = lognormal(0.07, 355)
    lag = 335 * 1 / 2000  # the stress's rate, times the relaxation time
    u = 50 * (335 / 210e3 + (335 - lag - strength.ppf(np.arange(0.5, 1e5) / 1e5)).clip(0) / 2000)
    end = result.history["end.ux"]
    assert [end.mean[-1], end.std[-1]] == pytest.approx([u.mean(), u.std()], rel=0.02)
    probability = result.summary["headline"]["probabilities"][0]["value"]
    assert probability == pytest.approx(strength.cdf(331 - lag), rel=0.02)
    assert not codes(result)


@pytest.mark.slow
def test_a_viscosity_that_scatters_by_80_percent(tmp_path):
    """Third order gives a standard deviation that is twenty times too large."""
    coarse = {"file": "plate_with_hole.geo", "parameters": {"refine": 0.15}}
    changes = {"mesh": coarse, "random": [variable("viscosity", 0.8)], "output.frames": 5}
    changes |= {"solver": {"kind": "quasi_static", "end_time": 1.0, "tolerance": 1e-4}}
    found, truth = (
        tsm.run(tsm.Case.load(PLATE, changes | {"uq": uq}), tmp_path / str(len(uq))).history
        for uq in ({"accuracy": 0.02}, {"method": "collocation", "points": 11})
    )
    for name, statistic in itertools.product(("top.Fy", "hole.f"), ("mean", "std")):
        assert error(getattr(found[name], statistic), getattr(truth[name], statistic)) < 0.02


def test_a_load_of_either_sign_and_correlated_inputs(bar, tmp_path):
    bar["traction"][0]["x"] = "wind"
    bar["random"] = [variable("young", 0.2), {"name": "wind", "mean": 0.0, "sd": 2.0}]
    bar["correlation"] = [{"between": ["young", "wind"], "value": 0.5}]
    end = solve(bar, tmp_path).history["end.ux"]

    s = np.sqrt(np.log(1.04))
    shift = 0.5 * 0.2  # the covariance of wind / 2 and ln young
    mean, square = -shift * np.exp(s**2), (1 + 4 * shift**2) * np.exp(3 * s**2)
    assert [end.mean[-1], end.std[-1]] == pytest.approx([mean, np.sqrt(square - mean**2)], abs=0.01)


def test_few_measured_values_are_all_solved(bar, tmp_path):
    values = np.array([60.0, 100.0, 100.0, 140.0])
    bar["random"] = [{"name": "young", "scales": "young", "values": values.tolist()}]
    result = solve(bar, tmp_path)
    assert result.history["end.ux"].std[-1] == pytest.approx(np.std(100 / values), rel=1e-9)
    assert (result.summary["run"]["samples"], result.summary["run"]["estimated_error"]) == (3, 0)


def test_at_the_end_of_its_budget_it_says_what_it_reached(bar, tmp_path):
    result = solve(bar | {"uq": {"accuracy": 1e-4, "max_solves": 12}}, tmp_path)
    run = result.summary["run"]
    assert (result.summary["state"], run["samples"]) == ("complete", 12)
    assert codes(result) == ["accuracy_not_reached"]
    assert 1e-4 < abs(result.history["end.ux"].mean[-1] / 1.16 - 1) < run["estimated_error"]


@pytest.mark.slow
def test_a_solve_that_fails_is_reported(bar, tmp_path):
    perfect = {"young": 100.0, "poisson": 0.3, "viscosity": 0.05}
    bar["material"] = [{"law": "viscous_damage", **perfect}]
    bar["random"], bar["output"]["frames"] = [variable("pull", 0.4)], 4
    bar["solver"]["tolerance"] = 1e-3
    with pytest.raises(tsm.RunError, match=r"of the 5 samples tried have failed.* ξ: pull = \+"):
        solve(bar, tmp_path)
    result = tsm.Result.open(tmp_path)
    assert result.summary["state"] == "failed"
    assert 0 < result.times[-1] < 1


def test_bad_and_idle_settings(bar, tmp_path):
    with pytest.raises(tsm.InputError, match=r"uq\.accuracy: .* 0\.02 means 2 %"):
        tsm.Case(**bar | {"uq": {"accuracy": 2}})
    with pytest.raises(tsm.InputError, match=r"uq\.accuracy: .*impossible"):
        solve(bar | {"random": [variable("young", 0.5, "normal")]}, tmp_path / "wide")
    other = solve(bar | {"uq": {"accuracy": 0.02, "method": "collocation"}}, tmp_path / "other")
    assert codes(other) == ["idle_accuracy"]
    assert solve(bar | {"random": []}, tmp_path / "none").summary["run"]["estimated_error"] == 0


@pytest.mark.slow
def test_the_other_commands_take_such_a_run(bar, tmp_path, capsys):
    case, out = str(case_file(tmp_path / "case.toml", bar)), str(tmp_path / "out")
    for words in (["check", case], ["run", case, "--out", out], ["compare", out, out]):
        assert main(words) == 0
    assert "where 2.0 % was asked for" in capsys.readouterr().out
    assert "Within" in tsm.Result.open(out)._repr_html_()
    assert main(["verify", out]) == 2


@pytest.mark.slow
def test_two_ranks_that_are_killed_and_resumed_repeat_one_unbroken_run(block, tmp_path):
    field = {"kernel": "exponential", "length": 0.7, "modes": 3}
    block["random"] = [variable("mu", 0.2, field=field), variable("pull", 0.1)]
    block |= {"uq": {"accuracy": 0.01}, "limit_state": [{"name": "a", "when": "top.Fy > 0.25"}]}
    block["output"]["checkpoint_every"] = 0.01
    whole = solve(block, tmp_path / "whole")

    words = ["run", case_file(tmp_path / "case.toml", block), "--out", out := tmp_path / "out"]
    with subprocess.Popen(command(*words), stderr=subprocess.DEVNULL) as process:
        while not (out / "checkpoint" / "state.npz").exists():
            assert process.poll() is None
            time.sleep(0.005)
        process.kill()
    resumed = on_ranks(2, *words, "--resume")
    assert "from the checkpoint on" in resumed.stderr, resumed.stderr

    summary = json.loads((out / "summary.json").read_bytes())
    assert summary["run"]["estimated_error"] == whole.summary["run"]["estimated_error"]
    assert summary["headline"] == whole.summary["headline"]
    expected = table(tmp_path / "whole" / "history.csv")
    assert all(np.array_equal(v, expected[name]) for name, v in table(out / "history.csv").items())
