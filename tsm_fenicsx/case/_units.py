"""Values with units, such as "0.8 GPa", in SI."""

import re
import unicodedata
from functools import cache
from typing import Any

from tsm_fenicsx.common._errors import suggestion

ANY = "any"  # in place of an SI unit, where every dimension is right

_DIMENSIONS = {  # SI unit: what it measures, and other usual units
    "m": ("a length", "mm", "cm", "um", "in", "ft"),
    "s": ("a time", "ms", "us", "min", "h"),
    "1/s": ("a rate", "1/ms", "Hz"),
    "N": ("a force", "kN", "MN", "lbf", "kip"),
    "Pa": ("a stress", "MPa", "GPa", "kPa", "bar", "psi", "ksi"),
    "1/Pa": ("a compliance", "1/MPa"),
    "Pa*s": ("a viscosity", "MPa*s"),
    "kg/m^3": ("a density", "g/cm^3", "t/mm^3"),
    "N/m^3": ("a force per volume", "N/mm^3"),
    "m/s^2": ("an acceleration", "mm/s^2"),
    "N/m": ("a force per length", "N/mm"),
    "kg": ("a mass", "g", "t"),
}
_LONGEST = 80
_VALUE = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*\*?\s*(.*)", re.ASCII)
# Pint works out any arithmetic, however long that takes. It gets only names with small powers.
_FACTOR = r"(?:[^\W\d]|[%°])++(?:\^-?\d(?:\.\d++)?)?"
_TERM = rf"(?:{_FACTOR}|\({_FACTOR}(?:[*/]{_FACTOR})*\))"
_UNIT = re.compile(rf"(?:1/)?{_TERM}(?:[*/]{_TERM})*")


def in_si(text: str, si_unit: str) -> float:
    """The number in `text`, converted from the unit behind it."""
    found = _VALUE.fullmatch(text.strip().replace("−", "-")) if len(text) <= _LONGEST else None
    if found and re.match(r",\d", found[2]):
        raise ValueError(f"{text!r} has a comma. Write a decimal point, and do not group digits.")
    if not (found and found[2]):
        example = "MPa" if si_unit == ANY else si_unit
        raise ValueError(
            f"{text!r} is text. Write a number without quotes, or a number and its unit in "
            f'quotes, as in "1.5 {example}".'
        )
    return _converted(float(found[1]), found[2], si_unit)


def is_in(text: str, si_unit: str) -> bool:
    """Whether `text` is a value of that dimension."""
    try:
        in_si(text, si_unit)
    except ValueError:
        return False
    return True


def has_offset(value: Any) -> bool:
    """Whether it is a temperature on a scale whose zero is not absolute, as in "20 °C"."""
    if not (isinstance(value, str) and is_in(value, "K")):
        return False
    return in_si(_VALUE.sub(r"0 \2", value.strip().replace("−", "-")), "K") != 0


def check_difference(value: Any) -> None:
    if has_offset(value):
        raise ValueError(
            f"{value!r} is a point on a scale, and would count as {in_si(value, 'K'):g} K. This "
            "key is a difference of temperatures: give it in K, or as a bare number."
        )


def si_factor(unit: str, si_unit: str) -> float:
    """How many of `si_unit` make one `unit`."""
    return _converted(1.0, unit, si_unit)


def _converted(number: float, unit: str, si_unit: str) -> float:
    import pint

    spelled = _spelled_for_pint(unit)
    if len(unit) > _LONGEST or not _UNIT.fullmatch(spelled):
        raise ValueError(f"{unit!r} is not a unit. Write it as mm, MPa*s or kg/m^3 are written.")
    if re.search(r"\btons?\b", spelled):
        raise ValueError(f"{unit!r} is ambiguous. Write t for 1000 kg, or short_ton or long_ton.")
    try:
        given = _registry().Quantity(number, _registry().parse_units(spelled))
        converted = given.to_base_units() if si_unit == ANY else given.to(si_unit)
    except pint.UndefinedUnitError as error:
        usual = [each for si, (_, *others) in _DIMENSIONS.items() for each in (si, *others)]
        name = error.unit_names[0]
        cure = suggestion(name, usual) or "Mind the letter case, and put * between two units."
        raise ValueError(f"The unit {name!r} is not known. {cure}") from None
    except pint.DimensionalityError:
        raise ValueError(_mismatch(unit, given, si_unit)) from None
    # Pint 0.26.1 fails an assertion on a logarithmic unit in a product or a power, such as dB/m.
    except (pint.PintError, ArithmeticError, AssertionError, ValueError):
        raise ValueError(_unconvertible(unit)) from None
    if si_unit == "rad/s" and number and _may_count_turns(given):
        raise ValueError(f"{unit!r} may count turns or radians. Write rpm, rps or rad/s.")
    # Rounded, so that "9 mm" is the same number as 0.009.
    return float(f"{converted.magnitude:.15g}")


def _may_count_turns(speed: Any) -> bool:
    """Pint takes a radian for 1, and so 1 Hz for 1 rad/s. By custom only 1/s means that."""
    per_second = re.fullmatch(r"1 / \w*second", f"{speed.units}")
    return not (per_second or "radian" in f"{speed.to_base_units().units}")


def _spelled_for_pint(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit).strip().replace("−", "-").replace("**", "^")
    unit = re.sub(r"\s*([*/^])\s*", r"\1", re.sub(r"[·⋅×]|[.-](?=[^\W\d])", "*", unit))
    unit = re.sub(r"(?<=[^\W\d])(?=-?\d)", "^", unit)  # mm2, and mm² once it is normalised
    return re.sub(r"^/", "1/", re.sub(r"\s+", "*", unit))


def _unconvertible(unit: str) -> str:
    return f"{unit!r} cannot be converted to SI. Use another unit."


def _mismatch(unit: str, given: Any, si_unit: str) -> str:
    if si_unit == ANY or given.is_compatible_with(si_unit):
        return _unconvertible(unit)
    kinds = (kind for si, (kind, *_) in _DIMENSIONS.items() if given.is_compatible_with(si))
    wanted, *others = _DIMENSIONS.get(si_unit, [f"the dimension of {si_unit}"])
    return (
        f"{unit!r} measures {next(kinds, given.dimensionality)}, and this key needs {wanted}. "
        f"Use a unit such as {' or '.join([si_unit, *others[:1]])}."
    )


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
