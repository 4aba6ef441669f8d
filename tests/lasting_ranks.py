"""`tsm` on ranks that stay for the next test, since starting them takes longer than most runs.

Each rank runs this file, and takes commands through a socket of its own, so that it does not spin
in between. For how a process starts and ends, or what its environment does, use `support.cli`.
"""

import atexit
import contextlib
import io
import os
import subprocess
import sys
import tempfile
from multiprocessing.connection import Client, Listener
from pathlib import Path

_PATIENCE = 300  # seconds
_teams = {}  # by their size: the connection to each rank


def on_ranks(count, *arguments, cwd=None):
    team = _teams.pop(count, None) or _started(count)  # after a hang or an abort, a new one starts
    words = list(map(str, arguments))
    for rank in team:
        rank.send((words, cwd or Path.cwd(), os.environ.get("CC", "")))
    assert all(rank.poll(_PATIENCE) for rank in team), "a rank hangs"
    statuses, out, err = zip(*(rank.recv() for rank in team), strict=True)
    _teams[count] = team
    return subprocess.CompletedProcess(words, max(statuses), "".join(out), "".join(err))


def _started(count):
    from support import command  # the ranks have no use for all that it loads

    with tempfile.TemporaryDirectory() as folder, Listener(f"{folder}/socket") as listener:
        words = [*command(ranks=count)[:-1], sys.executable, "-P", __file__, listener.address]
        launcher = subprocess.Popen(words, stdin=subprocess.DEVNULL, cwd=Path(__file__).parent)
        team = [listener.accept() for _ in range(count)]
    atexit.register(_stop, team, launcher)
    return team


def _stop(team, launcher):
    for rank in team:
        rank.close()
    with contextlib.suppress(subprocess.TimeoutExpired):
        launcher.wait(10)
    launcher.terminate()


def _serve(address):
    with Client(address) as tests, contextlib.suppress(EOFError):
        from tsm_fenicsx.cli._main import main

        while True:
            words, folder, compiler = tests.recv()
            os.chdir(folder)
            os.environ["CC"] = compiler
            if not compiler:  # cffi would take an empty name for the compiler's
                del os.environ["CC"]
            out, err = io.StringIO(), io.StringIO()
            with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
                status = main(words)
            tests.send((status, out.getvalue(), err.getvalue()))


if __name__ == "__main__":
    _serve(sys.argv[1])
