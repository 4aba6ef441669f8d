"""`tsm check` foresees what the run then does."""

import re
from dataclasses import replace

import numpy as np
import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.cli._main import main
from tsm_fenicsx.model._memory import check_memory
from tsm_fenicsx.results.storage._size import check_room

from lasting_ranks import on_ranks
from support import case_file, solve

SIZES = {"kB": 1e3, "MB": 1e6, "GB": 1e9}


def foreseen(label, text):
    number, unit = re.search(rf"{label} +about ([\d.]+) (\w+)", text).groups()
    return float(number) * SIZES[unit]


@pytest.fixture
def check(tmp_path, capsys):
    def check(tables):
        status = main(["check", str(case_file(tmp_path / "case.toml", tables))])
        assert [path.name for path in tmp_path.iterdir()] == ["case.toml"]
        return status, *capsys.readouterr()

    return check


@pytest.mark.parametrize(
    ("uq", "kind", "words"),
    [
        ({"order": 2}, "explicit", "3 terms"),
        ({"order": 0}, "quasi_static", "deterministic"),
        ({"method": "monte_carlo", "samples": 4, "design": "plain"}, "explicit", "4 solves"),
        ({"method": "collocation", "points": 2}, "quasi_static", "2 solves"),
    ],
)
def test_the_steps_and_the_disk_are_those_of_the_run(uq, kind, words, block, check, tmp_path):
    block["uq"], block["solver"]["kind"], block["output"]["frames"] = uq, kind, 12
    status, text, _ = check(block)
    run = solve(block, tmp_path / "out").summary["run"]

    assert status == 0
    assert words in text
    assert (f"0.025, in {run['steps']} steps" in text) == (kind == "explicit")
    written = sum(path.stat().st_size for path in (tmp_path / "out").rglob("*.*"))
    assert foreseen("Disk", text) == pytest.approx(written, rel=0.2)


def test_resultants_and_warnings_are_shown(block, check):
    block["pressure"] = {"name": "oil", "on": "right", "value": "2 kPa"}
    status, text, errors = check(block)
    assert status == 0
    assert "oil: (-2000, 0, 0) N in all" in text
    assert "warning: The case is in SI" in errors


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"solver": {"end_time": 3.0, "time_step": 1.0}}, "unstable"),
        (
            {"uq": {"method": "monte_carlo"}, "random": {"name": "a", "scales": "mu", "std": 1}},
            "impossible",
        ),
    ],
)
def test_what_only_the_solver_or_the_samples_show_is_refused(changes, words, block, check):
    status, text, errors = check(block | changes)
    assert (status, text) == (2, "")
    assert words in errors


def test_on_two_ranks(block, tmp_path):
    done = on_ranks(2, "check", case_file(tmp_path / "case.toml", block))
    assert done.returncode == 0
    assert done.stdout.count("on 2 ranks") == 1


def test_terms_beyond_the_memory_are_refused_with_their_count(block):
    setup = Setup(tsm.Case(**block))
    model, mesh = setup.model, setup.mesh
    huge = replace(mesh, cells=np.broadcast_to(mesh.cells[0], (10**12, 8)))
    with pytest.raises(tsm.InputError, match=r"2 terms on 1,000,000,000,000 cells need \d+ TB"):
        check_memory(setup.case, huge, model.directions, [model.materials[0].point])


def test_a_result_beyond_the_disk_is_refused(tmp_path):
    check_room(tmp_path / "new" / "out", 1e3)
    with pytest.raises(tsm.InputError, match="needs about 500 PB"):
        check_room(tmp_path / "new" / "out", 5e17)
