"""The README, the tutorial and how-to pages, followed block by block as they stand on the page."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import tsm_fenicsx as tsm

from support import DATA, ROOT, cli, table

pytestmark = pytest.mark.optimised

HOW_TO = ROOT / "docs" / "how-to"
SET_UP = re.compile(r"^(make|source|git clone|cd tsm|pip|docker)\b.*$", re.MULTILINE)
PROGRAMS = {"sh": ["bash", "-euc"], "python": [sys.executable, "-c"]}


def follow(page, folder):
    """Runs code, holds `text` against what it printed, and saves what names its file on line 1."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = ""
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    for language, block in blocks:
        if language in PROGRAMS:
            done = subprocess.run(
                [*PROGRAMS[language], SET_UP.sub("", block)],
                cwd=folder,
                env=os.environ | {"PATH": path},
                capture_output=True,
                encoding="utf-8",
                timeout=600,
            )
            assert done.returncode == 0, f"{block}\n{done.stderr}"
            printed = done.stdout
        elif language == "text":
            for line in block.splitlines():
                assert " ".join(line.split()) in " ".join(printed.split()), printed
        else:
            name = re.match(r"(?:#|//) (\S+\.\w+)", block)[1]
            (folder / name).write_text(block, encoding="utf-8")
    return printed


def chance_beyond(factor, stiffness_std):
    """That a normal load over a lognormal stiffness exceeds `factor`."""
    variance = np.log1p(stiffness_std**2)
    stiffness = stats.lognorm(np.sqrt(variance), scale=np.exp(-variance / 2))
    load = stats.norm(1, 0.05)
    return integrate.quad(lambda s: stiffness.pdf(s) * load.sf(factor * s), 0.5, 1.5)[0]


def test_the_tutorial(tmp_path):
    shutil.copy(ROOT / "demos" / "abaqus" / "angle.inp", tmp_path)
    follow(ROOT / "docs" / "tutorial.md", tmp_path)

    # The stress is in proportion to the load, but for the 0.3 % of it that is weight.
    headline = tsm.Result.open(tmp_path / "result").summary["headline"]
    stress = headline["largest_mises"]["mean"]
    scale = 0.15 * np.sqrt(6) / np.pi
    load = stats.gumbel_r(1 - np.euler_gamma * scale, scale)
    variance = np.log1p((20 / 280) ** 2)
    steel = stats.lognorm(np.sqrt(variance), scale=280 * np.exp(-variance / 2))
    exact = steel.expect(lambda strength: load.sf(strength / stress))
    assert headline["limit_states"][0]["probability"] == pytest.approx(exact, rel=0.05)
    assert (tmp_path / "result" / "report.html").is_file()


def test_the_page_on_a_geometry(tmp_path):
    follow(HOW_TO / "geometry.md", tmp_path)

    tip = tsm.Result.open(tmp_path / "result").history["tip.uy"]
    sag = -1000 * tip.at()
    bending = 40 * 80**3 / (3 * 2800 * 8 * 16**3 / 12)
    shear = 40 * 80 / (5 / 6 * 2800 / 2.7 * 16 * 8)
    assert 1 < sag[0] / (bending + shear) < 1.04  # the hole adds a little
    assert sag[-1] / sag[0] == pytest.approx((1 - 0.4 * np.exp(-0.6 * 8 / 2)) / 0.6, rel=1e-4)

    beyond = 1 - tip.exceeds(-1.8e-3)[-1]
    assert beyond == pytest.approx(chance_beyond(1.8 / sag[-1], 0.08), rel=0.03)
    assert (tmp_path / "tip.png").is_file()
    assert (tmp_path / "result" / "report.html").is_file()


def test_the_readme(tmp_path):
    for name in ("demos", "meshes", "tsm_fenicsx"):
        (tmp_path / name).symlink_to(ROOT / name)
    follow(ROOT / "README.md", tmp_path)

    results = [tsm.Result.open(path.parent) for path in tmp_path.rglob("summary.json")]
    assert {result.summary["state"] for result in results} == {"complete"}


def test_the_page_on_python(tmp_path):
    cli("init", "plate_with_hole", cwd=tmp_path, check=True)
    printed = follow(HOW_TO / "notebooks.md", tmp_path)

    reference = table(DATA / "plate_with_hole.csv")
    mean, std = reference["top.Fy.term0"][-1], 0.1 * reference["top.Fy.term1"][-1]
    assert list(map(float, printed.split())) == pytest.approx([mean, std, mean + std], rel=0.01)
    assert (tmp_path / "scatter.png").is_file()
