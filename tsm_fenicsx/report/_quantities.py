"""What a result's quantities are called, and their units."""

import math
import re
from typing import Any, NamedTuple

from tsm_fenicsx.case._result_quantities import QUANTITIES
from tsm_fenicsx.case._unit_system import SI, symbols_of, system_of_run
from tsm_fenicsx.common._rounding import scatters, size_of_figure
from tsm_fenicsx.common._text import coordinates
from tsm_fenicsx.results._reader import StoredResult

_KINDS = QUANTITIES | {
    "hourglass_energy": ("", "Pa"),
    "mises_of_mean": ("von Mises stress of the mean stress", "Pa"),
    "f": ("integrity", ""),
    "d": ("damage", ""),
    r"\w*(plastic|viscous|creep|largest)_strain\w*": ("", ""),
    "creep_time": ("", "s"),
    "band_width": ("", "m"),
    "work done": ("work", "J"),
    "time": ("time", "s"),
    "distance": ("distance", "m"),
}
_DENSITIES = {"m-N-s": "kg/m³", "mm-N-s": "t/mm³", "mm-kN-ms": "kg/mm³", "mm-N-ms": "g/mm³"}
_IN_SI = re.compile(r"Pa|N|kg/m\^3|m|s")
INTEGRITY = "The integrity f is the share of the stiffness that is left: 1 when undamaged."
_PREFIXES = {-9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


class Unit(NamedTuple):
    size: float  # in the result's own numbers
    symbol: str  # empty where there is none, or none is known
    label: str  # for an axis

    def of(self, *values: float, between: str = "") -> str:
        numbers = between.join(map(self.number, values))
        return f"{numbers} {self.symbol}".strip()

    def number(self, value: float, digits: int = 4) -> str:
        return _rounded(value / self.size, digits)

    def with_std(self, mean: float, std: float) -> str:
        both = f"{self.number(mean)} ± {self.number(std, 3)}"
        return f"{both} {self.symbol}".strip()


_RATIO = Unit(1.0, "", "–")


def system_of(result: StoredResult) -> str | None:
    """Such as "mm-N-s". None if the case states no units."""
    return system_of_run(result.summary["run"])


def symbol_in(system: str | None, si: str, with_units: bool) -> str:
    """What stands for an SI unit, such as "Pa*s", in a system. Empty if none is known.

    `with_units` says that the case's values carry theirs.
    """
    si = "N·m" if si == "J" else si.replace("*", "·")
    if not system:
        return si if si in ("rad", "°") else ""
    own = symbols_of(system)
    own["kg/m^3"] = _DENSITIES.get(system, f"{own['N']}·{own['s']}²/{own['m']}⁴")
    if "/" in own["Pa"] and si != "Pa":
        own["Pa"] = f"({own['Pa']})"
    if not re.fullmatch(r"(Pa|N|kg|m|s|rad|°|[\d·/^])*", si):  # a system names no temperature
        return si if with_units else ""
    symbol = _IN_SI.sub(lambda found: own[found[0]], si)
    return symbol.replace("^2", "²").replace("^3", "³")


def unit_of(result: StoredResult, name: str, magnitude: float = 1.0) -> Unit:
    """Of a quantity of the result, such as "top.Fy"."""
    return unit_for(result, si_unit_of(name), magnitude)


def si_unit_of(name: str) -> str | None:
    """As an SI unit. It is empty for a ratio, and None for a field of a user's law."""
    return _kind(name)[1]


def unit_for(result: StoredResult, si: str | None, magnitude: float = 1.0) -> Unit:
    """A case in SI gets a prefix that suits values of this magnitude."""
    if si is None:
        return Unit(1.0, "", "as in the law")
    if not si:
        return _RATIO
    si, with_units = si.replace("*", "·"), bool(result.summary["run"].get("si_units"))
    if not (system_of(result) == SI and si in ("m", "s", "N", "N·m", "Pa", "J")):
        symbol = symbol_in(system_of(result), si, with_units)
        return Unit(1.0, symbol, symbol or "case's units")
    # From 0.1 mm on, so that lengths are mostly in millimetres.
    digits = math.log10(abs(magnitude) or 1) + (si == "m" and abs(magnitude) < 1e-3)
    lowest, highest = (-9, 0) if si in ("m", "s") else (0, 9)
    power = min(max(3 * math.floor(digits / 3), lowest), highest)
    return Unit(10.0**power, _PREFIXES[power] + si, _PREFIXES[power] + si)


def unit_of_field(result: StoredResult, name: str, magnitude: float = 1.0) -> Unit:
    """Of an array such as "stress.std.norm". Probabilities and shares are ratios."""
    ratio = name.startswith("P(") or name.endswith(".sobol")
    return _RATIO if ratio else unit_of(result, name.partition(".")[0], magnitude)


def in_words(name: str) -> str:
    """Such as "force Fy" for "top.Fy"."""
    kind, own = _kind(name)[0], name.rpartition(".")[2]
    is_whole = "Mises" in kind or own in kind.split()
    return kind if is_whole else f"{kind} {own.replace('_', ' ')}".strip()


def explained(name: str) -> str:
    """Such as "hole.f (integrity)"."""
    kind = _kind(name)[0]
    return f"{name} ({kind})" if kind and kind not in name else name


def array_in_words(result: StoredResult, name: str) -> str:
    """Such as "integrity f: mean" for "f.mean"."""
    if not (found := re.fullmatch(r"(\w+)\.(mean|std)(\.norm)?", name)):
        return name
    if found[2] == "mean" and (not result.random or found[1] == "mises_of_mean"):
        return in_words(found[1]) + ": norm" * bool(found[3])
    statistic = "mean" if found[2] == "mean" else "standard deviation"
    return f"{in_words(found[1])}: {'norm of the ' * bool(found[3])}{statistic}"


def moment(result: StoredResult, time: float) -> str:
    return f"time {time:g} {unit_of(result, 'time').symbol}".strip()


def value_of(result: StoredResult, figure: dict[str, Any]) -> str:
    """`figure` is one of the summary's headline."""
    unit = unit_of(result, figure["name"], size_of_figure(figure))
    if result.random:
        return unit.with_std(figure["mean"], figure["std"] * scatters(figure))
    return unit.of(figure["mean"])


def place_of(result: StoredResult, figure: dict[str, Any]) -> str:
    unit = unit_of(result, "distance", max(map(abs, figure["at"])))
    cell = f"in cell {figure['cell']} " if "cell" in figure else ""
    return f"{cell}at {coordinates(x / unit.size for x in figure['at'])} {unit.symbol}".strip()


def when_and_where(result: StoredResult, figure: dict[str, Any]) -> str:
    place = f"{place_of(result, figure)}, " if "at" in figure else ""
    return f"{place}at {moment(result, figure['time'])}"


def _rounded(value: float, digits: int) -> str:
    if not 1e-3 <= abs(value) < 1e7:
        return f"{value + 0.0:.{digits}g}"
    return f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def _kind(name: str) -> tuple[str, str | None]:
    own = name.rpartition(".")[2]
    return next((kind for key, kind in _KINDS.items() if re.fullmatch(key, own)), ("", None))
