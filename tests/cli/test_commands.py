import contextlib
import os
import pty
import resource
import signal
import subprocess
import time

import pytest

import tsm_fenicsx as tsm

from lasting_ranks import on_ranks
from support import PLATE, case_file, cli, command


def test_a_run_on_two_ranks_speaks_once_and_ends_with_pictures(block, tmp_path):
    case = case_file(tmp_path / "my case.toml", {"title": "[red]Träger\x1b[2J"} | block)
    done = cli("run", case, "--out", "my result", "--report", ranks=2, cwd=tmp_path)

    assert done.returncode == 0, done.stderr
    assert "\x1b" not in done.stdout
    for words in ("[red]Träger", "Peak force    top.F", "Worst damage  f = ", "on 2 ranks"):
        assert done.stdout.count(words) == 1
    assert done.stderr.count("100%") == 1
    assert "left" in done.stderr
    pictures = [line.strip() for line in done.stdout.splitlines() if line.endswith(".png")]
    assert sorted(pictures) == sorted(map(str, tmp_path.glob("my result/pictures/*")))

    again = cli("report", tmp_path / "my result")
    assert (again.returncode, again.stdout) == (0, done.stdout)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("solver.dampin=1", "Did you mean 'damping'?"),
        ("displacement.0.on=botom", "Did you mean 'bottom'?"),
        ("mesh.file=gone.msh", "gone.msh. A relative path starts from"),
        ("material.0.mu=-1", "impossible. Give a number above zero."),
        ("solver.time_step=3e-6", "unstable, as the critical step of this mesh and material is"),
    ],
)
def test_bad_input_exits_2_with_one_sentence(setting, words, ranks, tmp_path):
    done = on_ranks(ranks, "run", PLATE, "--out", tmp_path / "out", "--set", setting)
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    assert words in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_missing_case_file_exits_2(ranks, tmp_path):
    done = cli("run", tmp_path / "gone.toml", "--out", tmp_path / "out", ranks=ranks)
    assert done.returncode == 2
    assert "gone.toml: No such file or directory. Check the path." in done.stderr


def test_overwriting_needs_its_flag(block, tmp_path):
    arguments = "run", case_file(tmp_path / "a.toml", block), "--out", tmp_path / "out"
    statuses = [cli(*arguments, *flag).returncode for flag in ([], [], ["--overwrite"])]
    assert statuses == [0, 2, 0]


def test_a_failed_run_exits_1_on_all_ranks(block, tmp_path):
    case = case_file(tmp_path / "a.toml", block)
    done = cli("run", case, "--out", tmp_path / "out", "--set=displacement.pull.y=1e200", ranks=2)
    assert done.returncode == 1
    assert done.stderr.count("error: The solution diverged") == 1
    assert "Traceback" not in done.stderr


def test_a_file_that_cannot_grow_fails_the_run_and_keeps_its_frames(block, tmp_path):
    block["output"]["frames"] = 300

    def limit(done):
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, before[1]))

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        with pytest.raises(tsm.RunError, match="Cannot write"):
            tsm.run(tsm.Case(**block), tmp_path / "out", progress=limit)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    result = tsm.Result.open(tmp_path / "out")
    assert result.summary["state"] == "failed"
    assert 1 < len(result.times) == result.summary["frames_written"] < 300


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGINT, 1), (signal.SIGTERM, 2)])
def test_a_signal_stops_the_run_and_keeps_its_frames(number, ranks, block, tmp_path):
    block["solver"]["end_time"], block["output"]["frames"] = 1e6, 10_000
    words = command(
        "run", case_file(tmp_path / "a.toml", block), "--out", tmp_path / "out", ranks=ranks
    )
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (tmp_path / "out/fields/000001.vtu").exists():
            time.sleep(0.05)
        process.send_signal(number)
        assert "Interrupted" in process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert tsm.Result.open(tmp_path / "out").summary["state"] == "interrupted"


def test_a_reader_that_leaves_does_not_end_the_run(block, tmp_path):
    words = command("run", case_file(tmp_path / "a.toml", block), "--out", tmp_path / "out")
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert tsm.Result.open(tmp_path / "out").summary["state"] == "complete"


def test_a_terminal_gets_a_bar(tmp_path):
    # Many steps, as a run that ends at once shows none.
    short = "--set=solver.end_time=0.02", "--set=output.frames=2"
    screen, device = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
    words = command("run", PLATE, "--out", tmp_path, *short)
    with subprocess.Popen(words, stdout=device, stderr=device, env=environment) as process:
        os.close(device)
        shown = b""
        with contextlib.suppress(OSError):  # which is how a terminal ends
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert process.returncode == 0
    assert "━" in shown.decode()
    assert " left" in shown.decode()
