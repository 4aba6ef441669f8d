"""How set-up, output and memory divide among the ranks, on a cube from a text .msh file."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed.running import (
    TARGETS,
    as_file,
    cube,
    in_turns,
    meshed_cube,
    output,
    run,
    target,
)
from demos.runs import launcher

_EDGE, _STEPS, _FRAMES = 60, 20, 10


def ranks(_):
    with tempfile.TemporaryDirectory() as folder:
        run(cube(2, steps=1))  # compiles
        case = meshed_cube(_EDGE, folder, steps=_STEPS) | {"output": {"frames": _FRAMES}}
        runs = in_turns(9, one=partial(run, case), two=partial(run, case, ranks=2))
        script = Path(__file__).with_name("rank_memory.py")
        words = [*launcher(4), sys.executable, script, as_file(case, folder), Path(folder) / "out"]
        peaks = np.array(output(*words, stderr=subprocess.DEVNULL).split(), dtype=float) / 1e6
    setup, written = (
        np.array([[each.seconds[key] for each in runs[name]] for name in ("one", "two")])
        for key in ("setup", "output")
    )
    return {
        "ranks": [
            [f"{_EDGE**3:,} bricks", "one rank", "two ranks"],
            ["Set-up", *(f"{each:.2f} s" for each in np.median(setup, axis=1))],
            [
                f"Output of {_FRAMES + 1} frames",
                *(f"{s:.2f} s" for s in np.median(written, axis=1)),
            ],
        ],
        "ranks_targets": [
            TARGETS,
            target("Output, speed-up on two ranks", written[0] / written[1], least=1.5),
            target("Set-up, speed-up on two ranks", setup[0] / setup[1], least=1.5),
            target(
                f"Peak memory of four ranks, {peaks.max():.0f} MB over {peaks.min():.0f} MB",
                [peaks.max() / peaks.min()],
                most=1.4,
            ),
        ],
    }
