"""Both specimens exactly as they are shipped, against the reference tables. Takes some minutes.

usage: specimens.py [ORDER]
"""

import resource
import sys
import tempfile
from importlib import resources
from pathlib import Path

import numpy as np

import tsm_fenicsx as tsm

EXAMPLES = resources.files("tsm_fenicsx") / "examples"
TABLES = Path(__file__).parents[1] / "tests" / "data"


def error(found: np.ndarray, expected: np.ndarray) -> str:
    return f"{100 * np.abs(found - expected).max() / np.abs(expected).max():.2g} %"


def main(order: int) -> None:
    for name, probe in {"plate_with_hole": "hole", "double_notched": "notch"}.items():
        with tempfile.TemporaryDirectory() as folder:
            result = tsm.run(tsm.Case.load(EXAMPLES / f"{name}.toml", {"uq.order": order}), folder)
        steps, seconds = result.summary["run"]["steps"], result.summary["timings"]["total_seconds"]
        print(f"{name}, order {order}: {steps:,} steps in {seconds:.0f} s")

        table = np.genfromtxt(TABLES / f"{name}.csv", delimiter=",", names=True, deletechars="")
        for column in ("top.Fy", f"{probe}.f"):
            found = result.history[column]
            references = {"true moments": (table[f"{column}.mean"], table[f"{column}.std"])}
            if order == 1:
                references["terms"] = table[f"{column}.term0"], 0.1 * abs(table[f"{column}.term1"])
            for label, (mean, std) in references.items():
                errors = f"mean {error(found.mean, mean)}, std {error(found.std, std)}"
                print(f"  {column} against the {label}: {errors}")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1)
