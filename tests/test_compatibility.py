"""A user's own law, with what version 0.1 printed and stored for it. These are never written anew.

In each folder, that version ran the script's case and was stopped halfway.
"""

import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest

import tsm_fenicsx as tsm

from support import DATA, error

pytestmark = pytest.mark.optimised

STORED = DATA / "own_law_1"
SCRIPT = STORED / "study.py"
KINDS = ("explicit", "quasi_static")
PRINTED = dict(zip(KINDS, np.loadtxt(STORED / "printed.txt").reshape(2, 2, -1), strict=True))
ROUNDING = 1e-9


def test_the_script_prints_what_it_did(tmp_path):
    printed = subprocess.check_output([sys.executable, SCRIPT], cwd=tmp_path, text=True)
    for kind, line in zip(KINDS, printed.splitlines(), strict=True):
        mean, std = np.array(line.split(), dtype=float).reshape(2, -1)
        assert error(mean, PRINTED[kind][0]) < ROUNDING
        assert error(std, PRINTED[kind][1]) < ROUNDING


@pytest.mark.parametrize("source", ["script", "stored case"])
@pytest.mark.parametrize("kind", KINDS)
def test_its_checkpoint_resumes(kind, source, tmp_path):
    out = shutil.copytree(STORED / kind, tmp_path / "out")
    assert len(tsm.Result.open(out).times) == 2
    if source == "script":
        script = runpy.run_path(str(SCRIPT))
        case = script["case"](script["CASES"][kind], kind)
    else:
        case = tsm.Case.load(STORED / kind / "case.toml")
    reports = []
    force = tsm.run(case, out, resume=True, progress=reports.append).history["top.Fy"]

    assert reports[0] > 0.4  # the last step that was accepted
    assert error(force.mean, PRINTED[kind][0]) < ROUNDING
    assert error(force.std, PRINTED[kind][1]) < ROUNDING
