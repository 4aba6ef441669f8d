"""The time of an explicit step on the plate, beside that of a plain DOLFINx loop.

The two take turns, so that a busy machine slows both alike. The table gives the medians.
"""

import statistics
import subprocess
import sys
import tempfile
from importlib import resources
from pathlib import Path

import tsm_fenicsx as tsm

EXAMPLES = resources.files("tsm_fenicsx") / "examples"
ROUNDS = 7


def ours(order: int) -> float:
    """One frame of the plate as it is shipped."""
    changes = {"uq.order": order, "solver.end_time": 0.01, "output.frames": 1}
    with tempfile.TemporaryDirectory() as folder:
        summary = tsm.run(tsm.Case.load(EXAMPLES / "plate_with_hole.toml", changes), folder).summary
    return 1e6 * summary["timings"]["stepping_seconds"] / summary["run"]["steps"]


def plain(order: int) -> float:
    script = Path(__file__).with_name("plain_dolfinx.py")
    command = [sys.executable, script, EXAMPLES / "plate_594.msh", str(order)]
    return float(subprocess.run(command, capture_output=True, check=True).stdout.split()[-1])


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    facts = {key.strip(): value.strip() for key, _, value in (x.partition(":") for x in lines)}
    flags = facts.get("flags", "").split()
    widest = next((name for name in ("avx512f", "avx2") if name in flags), "no AVX")
    return f"{facts.get('model name', 'unknown processor')}, {widest}, one core"


def main() -> None:
    print(f"Microseconds a step on plate_594.msh ({processor()})")
    print(f"{'order':>5} {'plain DOLFINx':>14} {'tsm-fenicsx':>12} {'ratio':>7}   range of ratios")
    for order in (0, 1):
        rounds = [(plain(order), ours(order)) for _ in range(ROUNDS)]
        slow, fast = map(statistics.median, zip(*rounds, strict=True))
        ratios = sorted(a / b for a, b in rounds)
        spread = f"{ratios[0]:.1f} to {ratios[-1]:.1f}"
        print(f"{order:5} {slow:14.0f} {fast:12.1f} {slow / fast:7.1f}   {spread}")


if __name__ == "__main__":
    main()
