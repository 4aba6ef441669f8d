"""What one component does through all steps, as a magnitude and a curve."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tsm_fenicsx.case._curves import CurveEntry, SmoothStep
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.io._case_files import rounded
from tsm_fenicsx.io.abaqus._keywords import Place
from tsm_fenicsx.io.abaqus.conversion._amplitudes import JUMP, PIECES, Amplitude, subdivided
from tsm_fenicsx.io.abaqus.conversion._coverage import Coverage
from tsm_fenicsx.io.abaqus.conversion._steps import Step

type TimeTable = tuple[Floats, Floats]  # times and values


@dataclass(frozen=True)
class Setting:
    """What a data line sets one component to."""

    step: int
    value: float
    amplitude: Amplitude | None
    region: str  # empty for a label
    place: Place = field(compare=False)
    manner: str = "DISPLACEMENT"  # of a support: or VELOCITY, or FIXED where it is
    initial: bool = False  # it stands before the first step
    title: str = field(default="", compare=False)  # of its keyword


def history(
    keyword: str, settings: Sequence[Setting], steps: list[Step], coverage: Coverage
) -> tuple[float, CurveEntry]:
    """Within a step, loads add up and the last support counts. A later step replaces them."""
    times, values = np.zeros(1), np.zeros(1)
    support, terms = keyword == "BOUNDARY", list[TimeTable]()
    active: list[Setting] = []
    for index, step in enumerate(steps):
        given, before = [each for each in settings if each.step == index], values[-1]
        if active and given and not (support or keyword in step.renewed):
            _note_overlap(active, given, step, coverage)
        if given or keyword in step.renewed:
            new = given[-1:] if support else given
            terms = _terms(new, before, step, _is_sudden(active, new, step, support))
            if support and not new:  # it has gone, and may linger for a part of a time step
                terms = [(np.array([step.start]), np.array([before]))]
            active = new
        now = np.unique(
            np.clip(np.concatenate([[0, step.end], *(t for t, _ in terms)]), step.start, step.end)
        )
        level = sum((np.interp(now, *term) for term in terms), np.zeros(len(now)))
        if active and active[0].manner == "VELOCITY":
            now, level = _integral(now, level, before)
        jumps = abs(level[0] - before) > 1e-9 * np.abs([before, *level]).max()
        if jumps and support and step.explicit and not step.dialect.calculix:
            coverage.differs(
                active[0].place,
                "This displacement jumps at the start of a dynamic step. Abaqus/Explicit ignores "
                "such a jump, and the case makes it: check its `curve`.",
            )
        if index == 0:
            times, values = now, level
        else:
            now[0] += min(JUMP * step.duration, (now[1] - now[0]) / 2)
            first = 0 if jumps else 1
            times, values = np.append(times, now[first:]), np.append(values, level[first:])
    own_scale = len(settings) == 1 and settings[0].manner != "VELOCITY"
    return _as_curve(times, values, settings[0].value if own_scale else 0.0)


def _is_sudden(old: list[Setting], new: list[Setting], step: Step, support: bool) -> bool:
    """Whether what has no amplitude takes its new value at the step's start."""
    if new and new[0].manner == "VELOCITY":
        return True
    if not step.dialect.calculix:
        return step.explicit if support else step.sudden
    # CalculiX gives the AMPLITUDE of a *STEP to the lines within that step, and to no others.
    if new:
        return step.transient if new[0].initial else step.sudden
    return step.transient or any(each.amplitude and each.amplitude.total_time for each in old)


def _terms(settings: list[Setting], before: float, step: Step, sudden: bool) -> list[TimeTable]:
    """Tables over the whole time, whose sum is the value in this step and in those after it."""
    ends, terms = np.array([step.start, step.end]), []
    for setting in settings:
        if amplitude := setting.amplitude:
            times, values = amplitude.times, setting.value * amplitude.factors
            if not amplitude.total_time:  # it stays where the step leaves it
                within = np.append(times[times < step.duration], step.duration)
                times, values = step.start + within, np.interp(within, times, values)
            terms.append((times, values))
    plain = [setting for setting in settings if not setting.amplitude]
    if plain or not settings:
        manner = plain[0].manner if plain else ""
        target = before if manner == "FIXED" else sum(setting.value for setting in plain)
        terms.append((ends, np.array([target if sudden else before, target])))
    return terms


def _note_overlap(
    earlier: list[Setting], later: list[Setting], step: Step, coverage: Coverage
) -> None:
    same = {each.region for each in earlier} == {each.region for each in later}
    if not (same or step.dialect.calculix):
        coverage.differs(
            later[0].place,
            "Where this load overlaps one on another set from an earlier step, it replaces it, as "
            "in CalculiX. Abaqus may add the two.",
        )


def _integral(times: Floats, rates: Floats, start: float) -> TimeTable:
    fine = subdivided(times, np.diff(rates)) if len(times) < PIECES else times
    rates = np.interp(fine, times, rates)
    return fine, start + np.append(0, np.cumsum(np.diff(fine) * (rates[1:] + rates[:-1]) / 2))


def _as_curve(times: Floats, values: Floats, scale: float) -> tuple[float, CurveEntry]:
    peak, s = values[np.abs(values).argmax()], times / times[-1]
    shapes = {"ramp": s, "constant": np.ones(len(s))}
    if len(s) > PIECES:
        shapes["smooth"] = SmoothStep(1.0).value(s)
    for name, shape in shapes.items():
        if np.abs(values - peak * shape).max() <= 1e-12 * abs(peak):
            return rounded(peak), name
    scale = scale or peak
    rows = dict(zip(map(rounded, times), map(rounded, values / scale), strict=True))
    return rounded(scale), tuple(rows.items())
