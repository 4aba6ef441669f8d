"""Runs that are stopped or killed, and then go on."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
import zipfile

import pytest

import tsm_fenicsx as tsm

from lasting_ranks import on_ranks
from support import DATA, box_mesh, case_file, command, error, solve, table

KINDS = {
    "explicit": {},
    "quasi_static": {"solver": {"kind": "quasi_static"}},
    "staggered": {"solver": {"coupling": "staggered", "exchange_every": 7}},
    "monte_carlo": {"uq": {"method": "monte_carlo", "samples": 12, "design": "sobol"}},
    "collocation": {"uq": {"method": "collocation", "points": 5}},
}


def of_kind(tables, kind):
    tables["output"] |= {"frames": 12, "checkpoint_every": 0.01}
    return tables | {key: tables[key] | keys for key, keys in KINDS[kind].items()}


def stopped(tables, folder, at, how=KeyboardInterrupt):
    def stop(done):
        if done >= at:
            raise how

    with pytest.raises(how):
        tsm.run(tsm.Case(**tables), folder, resume=True, progress=stop)


def resumed(tables, folder, **options):
    return tsm.run(tsm.Case(**tables), folder, resume=True, **options)


def contents(folder):
    """Archives hold the time of day, and the summary its timings."""
    files = {str(path.relative_to(folder)): path for path in folder.rglob("*") if path.is_file()}
    found = {name: path.suffix != ".npz" and path.read_bytes() for name, path in files.items()}
    summary = json.loads(found.pop("summary.json"))
    return found | {key: summary[key] for key in ("state", "headline", "warnings", "run")}


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_that_is_stopped_three_times_has_the_same_bytes(kind, block, tmp_path):
    tables = of_kind(block, kind)
    solve(tables, tmp_path / "whole")
    for at in (0.25, 0.5, 0.7):
        stopped(tables, tmp_path / "broken", at)
    reports = []
    resumed(tables, tmp_path / "broken", progress=reports.append)

    assert reports[0] > 0.5
    assert contents(tmp_path / "broken") == contents(tmp_path / "whole")


@pytest.mark.parametrize("kind", ["explicit", "quasi_static", "staggered", "monte_carlo"])
def test_a_run_that_is_killed_twice_has_the_same_bytes(kind, block, tmp_path):
    tables, out = of_kind(block, kind), tmp_path / "broken"
    tables["output"]["frames"] = 12 if kind == "monte_carlo" else 60
    solve(tables, tmp_path / "whole")
    words = command("run", case_file(tmp_path / "a.toml", tables), "--out", out, "--resume")
    for percent in (20, 60):
        with subprocess.Popen(
            ["timeout", "-sKILL", "120", *words], stderr=subprocess.PIPE, text=True, process_group=0
        ) as process:
            next(line for line in process.stderr if "spent" in line and int(line[:3]) >= percent)
            os.killpg(process.pid, signal.SIGKILL)
            process.stderr.read()  # until it has gone
        assert json.loads((out / "summary.json").read_bytes())["state"] == "running"
    assert (out / "checkpoint/state.npz").exists()
    resumed(tables, out)
    assert contents(out) == contents(tmp_path / "whole")


@pytest.mark.parametrize("kind", ["explicit", "quasi_static", "staggered", "monte_carlo"])
def test_other_ranks_go_on(kind, block, tmp_path):
    tables = of_kind(block, kind)
    solve(tables, tmp_path / "whole")
    stopped(tables, tmp_path / "broken", 0.5)
    case = case_file(tmp_path / "a.toml", tables)
    done = on_ranks(2, "run", case, "--out", tmp_path / "broken", "--resume")

    assert done.returncode == 0, done.stderr
    assert "from the checkpoint on" in done.stderr
    found, expected = (table(tmp_path / name / "history.csv") for name in ("broken", "whole"))
    for column in ("top.Fy.mean", "top.Fy.std", "probe.f.mean", "probe.f.std"):
        assert error(found[column], expected[column]) < 1e-9


IN_SMALL_PIECES = """
import sys
import tsm_fenicsx as tsm
from tsm_fenicsx.common import _rows

def stop(done):
    if done >= 0.7:
        raise KeyboardInterrupt

_rows._NUMBERS_IN_A_PIECE = 50
tsm.run(tsm.Case.load(sys.argv[1]), sys.argv[2], resume=True, progress=stop)
"""


def test_two_ranks_read_and_write_a_state_of_many_pieces(block, tmp_path):
    tables, out = of_kind(block, "explicit"), tmp_path / "broken"
    expected = solve(tables, tmp_path / "whole").history["probe.f"]
    stopped(tables, out, 0.3)
    script = [sys.executable, "-c", IN_SMALL_PIECES, case_file(tmp_path / "a.toml", tables), out]
    done = subprocess.run([*command(ranks=2)[:-1], *script], capture_output=True, timeout=120)
    assert b"KeyboardInterrupt" in done.stderr
    reports = []
    found = resumed(tables, out, progress=reports.append).history["probe.f"]

    assert reports[0] > 0.6
    assert error(found.mean, expected.mean) < 1e-9
    assert error(found.std, expected.std) < 1e-9


def test_sigterm_on_two_ranks_leaves_a_checkpoint_for_one(block, tmp_path):
    block["output"]["frames"] = 120
    expected = solve(block, tmp_path / "whole").history["top.Fy"]
    out = tmp_path / "broken"
    words = command("run", case_file(tmp_path / "a.toml", block), "--out", out, ranks=2)
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (out / "fields/000005.vtu").exists():
            time.sleep(0.01)
        process.terminate()
        assert process.communicate(timeout=60)[1].count("--resume") == 1

    assert (out / "checkpoint/state.npz").exists()
    assert error(resumed(block, out).history["top.Fy"].std, expected.std) < 1e-9


def test_without_a_checkpoint_it_starts_afresh_and_a_complete_run_stays(block, tmp_path):
    stopped(block, tmp_path, 0.5, how=ZeroDivisionError)
    assert not (tmp_path / "checkpoint").exists()
    summary = resumed(block, tmp_path).summary
    assert summary["state"] == "complete"
    assert resumed(block, tmp_path).summary == summary


def test_every_change_is_named_and_costs_nothing(block, tmp_path):
    out, curve = tmp_path / "out", tmp_path / "curve.csv"
    curve.write_text("0,0\n1.5,1\n")
    block["mesh"]["file"] = box_mesh(tmp_path / "a.msh")
    block["displacement"][1]["curve"] = curve
    stopped(block, out, 0.5)
    before = contents(out)

    box_mesh(tmp_path / "a.msh", jitter=0.01)
    curve.write_text("0,0\n1.5,2\n")
    with pytest.raises(tsm.InputError) as errors:
        resumed(block | {"uq": {"order": 2}}, out, overwrite=True)
    for words in ("of mesh.file", "of displacement.1.curve", "uq.order was 1, and is now 2"):
        assert words in str(errors.value)
    assert contents(out) == before

    curve.write_text("0,0\n1.5,1\n")
    block["mesh"]["file"] = box_mesh(tmp_path / "moved.msh")
    block["output"]["checkpoint_every"] = 5
    assert resumed(block, out).summary["state"] == "complete"


def test_a_damaged_or_newer_checkpoint_is_refused_and_overwrite_removes_it(block, tmp_path):
    stopped(block, tmp_path, 0.5)
    state = tmp_path / "checkpoint/state.npz"
    state.write_bytes(state.read_bytes()[:-100])
    with pytest.raises(tsm.InputError, match="is damaged"):
        resumed(block, tmp_path)
    with zipfile.ZipFile(state, "w") as archive:
        archive.writestr("about.json", '{"format_version": 2}')
    with pytest.raises(tsm.InputError, match="Upgrade"):
        resumed(block, tmp_path)

    tsm.run(tsm.Case(**block), tmp_path, overwrite=True)
    assert not state.parent.exists()


@pytest.mark.parametrize("kind", ["explicit", "quasi_static", "monte_carlo"])
def test_a_stored_checkpoint_of_format_1_goes_on(kind, tmp_path):
    """These folders are never written anew."""
    out = shutil.copytree(DATA / "checkpoint_1" / kind, tmp_path / "out")
    mesh = {"mesh.file": str(DATA / "format_1" / "block.msh")}
    case = tsm.Case.load(shutil.copy(out / "case.toml", tmp_path), mesh)
    reports = []
    found = tsm.run(case, out, resume=True, progress=reports.append).history["top.Fy"]

    expected = tsm.run(case, tmp_path / "whole").history["top.Fy"]
    assert reports[0] >= 0.5
    assert error(found.mean, expected.mean) < 1e-6
    assert error(found.std, expected.std) < 1e-6


def test_an_error_on_one_rank_alone_ends_both(block, tmp_path):
    case = case_file(tmp_path / "a.toml", block)
    mpirun, _, _, *words = command("run", case, "--out", ranks=2)
    each_its_own = [mpirun, "-n", "1", *words, tmp_path / "out", ":", "-n", "1", *words, ""]
    done = subprocess.run(each_its_own, capture_output=True, text=True, timeout=60)

    assert done.returncode == 2
    assert done.stderr.count("error: --out is empty") == 1
    assert "Traceback" not in done.stderr
