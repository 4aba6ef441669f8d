import json

import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.analysis.compare._method import Comparison

from support import DATA, box_mesh, cli, error, solve


def compared(result, reference):
    findings = Comparison(result._stored, reference._stored).findings()
    return findings, {row["name"]: row for row in findings["errors"]}


def test_a_quarter_more_scatter_is_an_error_of_a_fifth(block, tmp_path):
    first = solve(block, tmp_path / "a")
    block["random"][0]["std"] *= 1.25
    block["output"]["frames"] = 6
    findings, rows = compared(first, solve(block, tmp_path / "b"))

    assert findings["frames"] == 4
    for name in ("top.Fy", "probe.f", "across.syy", "u", "stress", "f"):
        assert rows[name]["mean"]["error"] < 1e-12
        assert rows[name]["std"]["error"] == pytest.approx(0.2)


@pytest.mark.slow
def test_the_command_shows_monte_carlos_error_and_the_cost(block, tmp_path):
    first = solve(block, tmp_path / "a")
    second = solve(block | {"uq": {"method": "monte_carlo", "samples": 9}}, tmp_path / "b")
    done = cli("compare", tmp_path / "a", tmp_path / "b")

    assert done.returncode == 0, done.stderr
    assert "Monte Carlo, 9 solves" in done.stdout
    findings = json.loads((tmp_path / "a/compare/errors.json").read_bytes())
    (row,) = (row for row in findings["errors"] if row["name"] == "top.Fy")
    force, reference = first.history["top.Fy"], second.history["top.Fy"]
    assert row["std"]["error"] == pytest.approx(error(force.std, reference.std))
    noise = reference.std.max() / 3 / abs(reference.mean).max()
    assert row["mean"]["standard_error"] == pytest.approx(noise)
    costs = [each.summary["timings"]["processor_seconds"] for each in (second, first)]
    assert findings["cost_ratio"] == costs[0] / costs[1]
    assert len(list((tmp_path / "a/compare").glob("*.png"))) == 3


def test_a_released_result_against_other_frames_and_another_mesh(block, tmp_path):
    block["output"]["frames"] = 59
    old = tsm.Result.open(DATA / "format_1")
    new = solve(block, tmp_path)
    findings, rows = compared(old, new)

    between = np.interp(old.times, new.times, new.history["top.Fy"].mean)
    true = error(old.history["top.Fy"].mean, between)
    assert rows["top.Fy"]["mean"]["error"] == pytest.approx(true)
    assert {row["in"] for row in rows.values()} == {"history"}
    for words in ("interpolated", "The meshes differ", "passes other cells"):
        assert any(words in note for note in findings["notes"])
    assert findings["cost_ratio"] > 0


def test_results_with_nothing_in_common_are_refused(block, tmp_path):
    block["mesh"]["file"] = str(box_mesh(tmp_path / "other.msh", cells=(1, 1, 1)))
    block["output"] = {"frames": 1, "reactions": []}
    with pytest.raises(tsm.InputError, match="in common"):
        compared(solve(block, tmp_path / "out"), tsm.Result.open(DATA / "format_1"))


def test_a_users_file_is_never_replaced(tmp_path):
    (tmp_path / "history.png").write_text("mine")
    done = cli("compare", DATA / "format_1", DATA / "format_1", "--out", tmp_path)
    assert done.returncode == 2
    assert (tmp_path / "history.png").read_text() == "mine"
