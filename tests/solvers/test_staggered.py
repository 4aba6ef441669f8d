import pytest

from lasting_ranks import on_ranks
from support import case_file, error, solve, stored_terms, table


@pytest.fixture
def loaded(block):
    block["material"][0]["density"] = 0.02
    block["traction"] = [{"name": "push", "on": "left", "z": 0.01, "curve": "smooth"}]
    block["random"].append({"name": "other", "scales": ["push", "pull", "density"], "std": 0.01})
    block["solver"] |= {"time_step": 1.5 / 1200, "damping": 5.0}
    return block


@pytest.mark.parametrize(("ranks", "engine"), [(1, "forms"), (2, "compiled")])
def test_an_exchange_at_every_step_is_the_monolithic_scheme(ranks, engine, loaded, tmp_path):
    loaded["solver"] |= {"end_time": 0.075, "engine": engine}
    solve(loaded, tmp_path / "monolithic")
    loaded["solver"] |= {"coupling": "staggered", "exchange_every": 1}
    case = case_file(tmp_path / "case.toml", loaded)
    done = on_ranks(ranks, "run", case, "--out", tmp_path / "staggered")

    assert done.returncode == 0, done.stderr
    found, expected = (stored_terms(tmp_path / name, 3) for name in ("staggered", "monolithic"))
    assert all(error(found[name], expected[name]) < 1e-9 for name in expected)


def test_the_error_is_in_proportion_to_the_wait_and_draws_a_warning(loaded, tmp_path):
    del loaded["random"][1]
    solve(loaded, tmp_path / "monolithic")
    expected = table(tmp_path / "monolithic" / "history.csv")
    errors, warned = {}, {}
    for every in (2, 11, 21):  # the frames are 400 steps apart
        loaded["solver"] |= {"coupling": "staggered", "exchange_every": every}
        result = solve(loaded, tmp_path / str(every))
        assert error(result.history["top.Fy"].mean, expected["top.Fy.mean"]) < 1e-12
        errors[every] = error(result.history["probe.f"].std, expected["probe.f.std"])
        warned[every] = any("exchange_every" in each for each in result.summary["warnings"])

    assert errors[2] < 0.002
    assert errors[21] / errors[11] == pytest.approx(2, rel=0.2)
    assert warned == {2: False, 11: True, 21: True}
