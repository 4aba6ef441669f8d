"""The name of a consistent system of units, such as "mm-N-s". It serves labels only."""

import re
from typing import Any

METRES = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "µm": 1e-6, "um": 1e-6, "nm": 1e-9}
METRES |= {"in": 0.0254, "ft": 0.3048}
_FORCES = ("N", "kN", "MN", "mN", "µN", "uN", "nN", "dyn", "lbf", "kip")
_TIMES = ("s", "ms", "µs", "us", "min", "h", "d")
_FORCE_OF_MASS = {
    **dict.fromkeys(
        [("m", "kg", "s"), ("mm", "t", "s"), ("mm", "tonne", "s"), ("mm", "g", "ms")], "N"
    ),
    ("mm", "kg", "ms"): "kN",
    ("cm", "g", "s"): "dyn",
}
_STRESSES = {"N/m²": "Pa", "N/mm²": "MPa", "kN/mm²": "GPa", "kN/m²": "kPa", "MN/m²": "MPa"}
_STRESSES |= {"lbf/in²": "psi", "kip/in²": "ksi"}
SI = "m-N-s"


def unit_system(value: Any) -> str:
    """As length-force-time, from any order, and also from a mass in place of the force."""
    words = re.split(r"[-,\s]+", value.strip().replace("μ", "µ")) if isinstance(value, str) else []
    words = SI.split("-") if words == ["SI"] else words
    lengths, times = ([word for word in words if word in known] for known in (METRES, _TIMES))
    others = [word for word in words if word not in lengths + times]
    if len(lengths) == len(times) == len(others) == 1:
        force = _FORCE_OF_MASS.get((lengths[0], others[0], times[0]), others[0])
        if force in _FORCES:
            return f"{lengths[0]}-{force}-{times[0]}"
    raise ValueError(
        f'Give a length, a force and a time, as in "mm-N-s" or "in-lbf-s", not {value!r}.'
    )


def system_of_run(run: dict[str, Any]) -> str | None:
    """`run` is that of a result's summary."""
    return SI if run.get("si_units") else run.get("units")


def symbols_of(system: str) -> dict[str, str]:
    """By the SI unit that each stands in for."""
    length, force, time = system.split("-")
    stress, work = f"{force}/{length}²", f"{force}·{length}"
    return {
        "m": length,
        "N": force,
        "s": time,
        "Pa": _STRESSES.get(stress, stress),
        "J": work,
        "N·m": work,
    }
