"""Real runs against both caches: that of the kernel, and that of FFCx's forms."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tsm_fenicsx.assembly.compiled._compiler import Compiler
from tsm_fenicsx.common._errors import RunError

from support import box_mesh, case_file, cli, command, pulled_block, solve, table

pytestmark = pytest.mark.optimised


@pytest.fixture
def tables(tmp_path, monkeypatch):
    """Both caches start empty."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    tables = pulled_block(box_mesh(tmp_path / "square.msh", "triangle", (2, 2)), dim=2)
    tables["material"] = [{"law": "elastic", "young": 1.0, "poisson": 0.3, "density": 1.0}]
    tables["solver"]["kind"] = "quasi_static"
    return tables | {"random": [], "output": {"frames": 1, "fields": False}}


def compiler(folder, before):
    """A compiler that runs these shell commands before it builds anything."""
    path = folder / "compiler"
    path.write_text(f'#!/bin/sh\ncase "$*" in *-dM*) ;; *) {before};; esac\nexec cc "$@" -O0\n')
    path.chmod(0o755)
    return str(path)


def force(folder):
    return table(folder / "history.csv")["top.Fy.mean"][-1]


@pytest.mark.parametrize("engine", ["compiled", "forms"])
def test_a_kill_in_mid_compile(engine, tables, tmp_path, monkeypatch):
    hold, busy = tmp_path / "hold", tmp_path / "busy"
    monkeypatch.setenv("CC", compiler(tmp_path, f"[ -e {hold} ] && touch {busy} && sleep 200"))
    hold.touch()
    tables["solver"]["engine"] = engine
    words = command("run", case_file(tmp_path / "case.toml", tables), "--out", tmp_path / "killed")
    with subprocess.Popen(words, start_new_session=True) as run:
        deadline = time.monotonic() + 200
        while not busy.exists() and run.poll() is None and time.monotonic() < deadline:
            time.sleep(0.1)
        os.killpg(run.pid, signal.SIGKILL)
    assert busy.exists()
    assert any((tmp_path / "cache").rglob("*.c")) == (engine == "forms")  # FFCx's stale lock

    hold.unlink()
    assert solve(tables, tmp_path / "out").summary["state"] == "complete"
    assert any((tmp_path / "cache").rglob("*.c.cached" if engine == "forms" else "*.so"))


@pytest.mark.parametrize("engine", ["compiled", "forms"])
def test_jobs_that_compile_at_once(engine, tables, tmp_path, monkeypatch):
    tables["solver"]["engine"] = engine
    monkeypatch.setenv("CC", compiler(tmp_path, "sleep 1"))
    case, folders = case_file(tmp_path / "case.toml", tables), [tmp_path / x for x in "abc"]
    runs = [subprocess.Popen(command("run", case, "--out", folder)) for folder in folders]
    assert [run.wait(timeout=300) for run in runs] == [0, 0, 0]
    assert len(set(map(force, folders))) == 1


def test_a_purge_that_leaves_some_files(tables, tmp_path):
    tables["solver"]["engine"] = "forms"
    solve(tables, tmp_path / "first")
    libraries = list((tmp_path / "cache").rglob("*/libffcx*.so"))
    for library in libraries:
        library.unlink()
    solve(tables, tmp_path / "second")
    assert libraries
    assert all(library.exists() for library in libraries)


@pytest.mark.parametrize("engine", ["compiled", "forms"])
def test_a_home_that_cannot_be_written_on_two_ranks(engine, tables, tmp_path, monkeypatch):
    tables["solver"]["engine"] = engine
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / ".cache").touch()  # a file stops root too
    run = cli("run", case_file(tmp_path / "case.toml", tables), "--out", tmp_path / "out", ranks=2)
    assert run.returncode == 0, run.stderr


def test_ranks_with_different_processors(tables, tmp_path, monkeypatch):
    """The compiler's macros are all that the key knows of a processor."""
    script = tmp_path / "per-rank"
    script.write_text(
        "#!/bin/sh\nrank=${PMI_RANK:-$OMPI_COMM_WORLD_RANK}\n"
        f'echo "$*" >> {tmp_path}/calls$rank\n'
        'exec cc -DPROCESSOR=$rank "$@" -O0\n'
    )
    script.chmod(0o755)
    monkeypatch.setenv("CC", str(script))
    for engine in ("compiled", "forms"):
        tables["solver"]["engine"] = engine
        case = case_file(tmp_path / "case.toml", tables)
        run = cli("run", case, "--out", tmp_path / engine, ranks=2)
        assert run.returncode == 0, run.stderr
    libraries = list((tmp_path / "cache" / "tsm-fenicsx").glob("*.so"))
    assert len(libraries) == 2 * len(["forces", "stiffness", "nodes"])
    assert all("libffcx" in (tmp_path / f"calls{rank}").read_text() for rank in (0, 1))


def test_the_key_covers_source_and_flags(monkeypatch):
    keys = {Compiler().key("int a;"), Compiler().key("int a;"), Compiler().key("int b;")}
    monkeypatch.setenv("CC", "cc -fno-inline-functions")
    assert len(keys | {Compiler().key("int a;")}) == 3


@pytest.mark.parametrize("engine", ["compiled", "forms"])
@pytest.mark.parametrize("kind", ["explicit", "quasi_static"])
def test_a_missing_compiler_is_named(engine, kind, tables, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    tables["solver"] |= {"engine": engine, "kind": kind}
    with pytest.raises(RunError, match=r"no-such-compiler.*install"):
        solve(tables, tmp_path / "out")


@pytest.mark.skipif(not Path(sys.base_prefix, "conda-meta").exists(), reason="not conda's Python")
@pytest.mark.parametrize("engine", ["compiled", "forms"])
def test_without_a_compiler_on_the_path_condas_is_taken(engine, tables, tmp_path, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    tables["solver"]["engine"] = engine
    run = cli("run", case_file(tmp_path / "case.toml", tables), "--out", tmp_path / "out")
    assert run.returncode == 0, run.stderr
    assert any((tmp_path / "cache").rglob("*.so"))


@pytest.mark.parametrize(("engine", "words"), [("compiled", "recent gcc"), ("forms", "headers")])
def test_a_compiler_that_fails_gets_a_message(engine, words, tables, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", compiler(tmp_path, "exit 1"))
    tables["solver"]["engine"] = engine
    with pytest.raises(RunError, match=words):
        solve(tables, tmp_path / "out")
