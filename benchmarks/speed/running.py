"""Runs in processes of their own, and ratios of runs that take turns."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import numpy as np
import tomli_w

from demos.runs import launcher, read_table

EXAMPLES = Path(str(resources.files("tsm_fenicsx") / "examples"))
PLATE = EXAMPLES / "plate_with_hole.toml"
TSM = [sys.executable, "-m", "tsm_fenicsx"]
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
TARGETS = ["what", "target", "measured", "range", ""]
DAMAGE = {"law": "viscous_damage", "viscosity": 0.05}
MISSING = "missing"
_MEASURED = [sys.executable, Path(__file__).with_name("measured.py")]
_MESHER = (
    "import sys, gmsh; gmsh.initialize(['gmsh', '-v', '0', '-setnumber', 'n', sys.argv[1]]);"
    "gmsh.open(sys.argv[2]); gmsh.model.mesh.generate(3);"
    "gmsh.model.addPhysicalGroup(3, [1], name='body'); gmsh.write(sys.argv[3])"
)


@dataclass(frozen=True)
class Run:
    metadata: dict
    seconds: dict  # by the names in summary.json, and "command" for the whole process
    memory: int
    history: np.ndarray

    @property
    def step(self):
        return self.seconds["stepping"] / self.metadata["steps"]


def run(case, changes=(), ranks=1, out=None, source=None):
    """`case` is a file, or the tables of one. The result is kept only if `out` is given.

    `source` is a folder with another release of the package.
    """
    settings = [f"--set={key}={json.dumps(value)}" for key, value in dict(changes).items()]
    with tempfile.TemporaryDirectory() as scratch:
        out = out or Path(scratch) / "out"
        words = [*launcher(ranks), *TSM, "run", as_file(case, scratch), "--out", out, *settings]
        with launched([*_MEASURED, *words], cwd=source) as process:
            said = process.stdout.read()
        if process.returncode:
            sys.exit(said)
        *_, whole, memory = said.split()
        seconds = {"command": float(whole)}
        summary = json.loads((out / "summary.json").read_bytes())
        seconds |= {key.removesuffix("_seconds"): s for key, s in summary["timings"].items()}
        history = read_table(out / "history.csv")
    return Run(summary["run"], seconds, int(memory), history)


def launched(words, cwd=None):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(words, cwd=cwd, env=ONE_THREAD, encoding="utf-8", **streams)


def output(*words, **options):
    return subprocess.check_output([*map(str, words)], env=ONE_THREAD, text=True, **options)


def as_file(case, folder):
    if not isinstance(case, dict):
        return case
    (path := Path(folder) / "case.toml").write_text(tomli_w.dumps(case), encoding="utf-8")
    return path


def cube(n, steps=0, law=DAMAGE, simplex=0, degree=1):
    """n³ bricks, clamped below and pulled and sheared above. Explicit, if it has `steps`."""
    step = 0.1 / n / degree
    pull = {"x": 0.003, "y": 0.01} if steps else {"x": 0.03, "y": 0.1, "curve": "constant"}
    explicit, static = (
        {"end_time": steps * step, "time_step": step},
        {"kind": "quasi_static", "end_time": 1.0},
    )
    return {
        "mesh": {
            "file": str(Path(__file__).parents[1] / "block.geo"),
            "parameters": {"n": n, "simplex": simplex},
            "degree": degree,
        },
        "material": [{"lambda": 1.5, "mu": 1.0, "density": 1.0, **law}],
        "random": [{"name": "stiffness", "scales": ["lambda", "mu"], "std": 0.1}],
        "displacement": [
            {"on": {"y": 0.0}, "x": 0.0, "y": 0.0, "z": 0.0},
            {"on": {"y": 1.0}, **pull},
        ],
        "solver": explicit if steps else static,
        "output": {"frames": 1 if steps else 100},
    }


def meshed_cube(n, folder, **kind):
    """The `cube`, with its mesh in a text file as gmsh saves it."""
    case, path = cube(n, **kind), Path(folder) / f"cube{n}.msh"
    output(sys.executable, "-c", _MESHER, n, case["mesh"]["file"], path)
    return case | {"mesh": {"file": str(path)}}


def in_turns(rounds, **jobs):
    """Each job's outcomes. They take turns, so that a machine that drifts slows them alike."""
    outcomes = [[job() for job in jobs.values()] for _ in range(rounds)]
    return dict(zip(jobs, zip(*outcomes, strict=True), strict=True))


def target(what, values, least=None, most=None, unit=""):
    """A row of a table, from one value for each round."""
    middle, values = statistics.median(values), sorted(values)
    met = middle >= least if least else middle <= most
    spread = f"{values[0]:.3g} to {values[-1]:.3g}" if len(values) > 1 else ""
    goal = f"≥ {least:g}" if least else f"≤ {most:g}"
    return [what, goal + unit, f"**{middle:.3g}{unit}**", spread, "met" if met else "missed"]
