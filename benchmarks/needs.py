"""The memory and disk that `tsm check` foresees, against those of the runs. Takes some minutes.

usage: needs.py [NAME]...
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import tomli_w

STATIC, FLAT = "solver.kind=quasi_static", "mesh.parameters.solid=0 mesh.plane=stress"
RUNS = {
    "small": "mesh.parameters.n=6 output.frames=100",
    "explicit": "mesh.parameters.n=40",
    "explicit-order-3": "mesh.parameters.n=24 uq.order=3",
    "explicit-forms": "mesh.parameters.n=20 solver.engine=forms",
    "explicit-tetrahedra": "mesh.parameters.n=16 mesh.parameters.simplex=1 mesh.degree=2",
    "static": f"mesh.parameters.n=18 {STATIC}",
    "static-multigrid": f"mesh.parameters.n=18 {STATIC} uq.order=2 solver.petsc.pc_type=gamg",
    "static-2d-order-3": f"mesh.parameters.n=120 {FLAT} {STATIC} uq.order=3",
    "monte-carlo": "mesh.parameters.n=32 uq.method=monte_carlo uq.samples=4 uq.design=plain",
    "collocation": f"mesh.parameters.n=100 {FLAT} {STATIC} uq.method=collocation uq.points=2",
}
CASE = {
    "mesh": {"file": str(Path(__file__).with_name("block.geo"))},
    "material": [
        {"law": "viscous_damage", "young": 1.0, "poisson": 0.3, "viscosity": 1.0, "density": 1.0}
    ],
    "random": [{"name": key, "scales": key, "std": 0.05} for key in ("young", "viscosity", "pull")],
    "displacement": [
        {"on": {"y": 0.0}, "x": 0.0, "y": 0.0},
        {"name": "pull", "on": {"y": 1.0}, "y": 0.1},
    ],
    "solver": {"end_time": 0.05},
    "output": {"frames": 3, "line": [{"name": "up", "from": [0.4] * 3, "to": [0.4, 1.0, 0.4]}]},
}
SIZES = {"kB": 1e3, "MB": 1e6, "GB": 1e9}


def tsm(*arguments: object) -> tuple[str, int]:
    """What it prints, and its peak memory."""
    words = [sys.executable, "-m", "tsm_fenicsx", *map(str, arguments)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        text = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(text)
    return text, 1024 * usage.ru_maxrss


def compare(name: str, folder: Path) -> None:
    settings = [f"--set={each}" for each in RUNS[name].split()]
    if FLAT not in RUNS[name]:
        settings.append("--set=displacement.0.z=0")
    case, out = folder / "case.toml", folder / "out"
    case.write_text(tomli_w.dumps(CASE))
    _, memory = tsm("run", case, "--out", out, *settings)
    disk = sum(file.stat().st_size for file in out.rglob("*") if file.is_file())
    text, _ = tsm("check", case, *settings)
    print(f"{name:20}", end="")
    for label, used in {"Memory": memory, "Disk": disk}.items():
        number, unit = re.search(rf"{label} +about ([\d.]+) (\w+)", text).groups()
        ratio = float(number) * SIZES[unit] / used
        print(f"  {label.lower()} {used / 1e6:6.1f} MB, foreseen {ratio:.2f} times that", end="")
    print(flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or RUNS:
        with tempfile.TemporaryDirectory() as folder:
            compare(name, Path(folder))
