"""Equilibrium without inertia, in increments that grow and are cut back by themselves.

Their size depends on term 0 alone. Loads that are on at time 0 are applied before it, in no time,
so a `position` is a time, or from -1 to 0 the share of those loads that is still missing.
"""

import bisect
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.solvers._handover import Handover
from tsm_fenicsx.solvers._snapshot import Snapshot, StoredSnapshot, with_numbers
from tsm_fenicsx.solvers.implicit._solver import ImplicitSolver
from tsm_fenicsx.solvers.linear._petsc import Unsolvable

_FEWEST_INCREMENTS = 8  # of a run with a state, whose strains follow a curved path
_SHORTEST, _SHORTEST_IN_TIME = 1e-4, 1e-8  # of the way from one frame or kink to the next
_EASY = 6  # Newton iterations, with which an increment may still grow
_BETWEEN_MARKS = 4  # increments. A run can go on from a mark, and each costs a new factor
_RETRACTION = 1e-6
_MOST_EXTRAPOLATION = 4.0
# The loss of integrity in an increment. The first must be small, or the weakest cell would not
# be alone in cracking, and Newton's method could find an equilibrium that is unstable.
_FIRST_DAMAGE, _MOST_DAMAGE = 0.002, 0.1


@dataclass(frozen=True)
class _Control:
    """The numbers that the increments to come depend on."""

    position: float = -1.0
    before: float = -1.0  # where the last increment started
    next_step: float = 1.0
    steps: int = 0
    rejected: int = 0
    stress: float = 0.0  # this and the next are the largest so far
    displacement: float = 0.0


class _Equilibrium(NamedTuple):
    u: Floats
    state: Floats
    reactions: Floats
    fields: dict[str, Floats]  # term 0 of those by which increments are judged


class IncrementalSolver(ImplicitSolver):
    _default_tolerance = 1e-3
    _cuts_back = True
    _now: _Equilibrium
    _handover: Handover
    _change: Floats  # of u, in the last increment

    def snapshot(self) -> Snapshot:
        now, change, handover, numbers = self._marked
        states = {"state": self._vector.by_block(now.state)}
        return with_numbers(
            self._packer.pack({"u": now.u, "change": change, **handover}, states), **numbers
        )

    def resume(self, snapshot: StoredSnapshot | None) -> None:
        numbers = self._packer.numbers(snapshot)
        self._handover.arrays = {key: np.zeros_like(self._change) for key in numbers["handover"]}
        nodal = {"u": self._now.u, "change": self._change, **self._handover.arrays}
        self._packer.unpack(snapshot, nodal, {"state": self._vector.by_block(self._now.state)})
        self._control = _Control(**numbers["position"])
        self._place(self._now.u, self._now.state, 0.0)
        time, share = _time_and_share(self._control.position)
        self._engine.set_factors(share * self._newton.boundary.factors(time))
        if numbers["phase"]:
            self._enter(numbers["phase"])
        self._take_up(numbers)
        self._now = self._now._replace(fields=self._judged_fields())
        self._mark()

    def _prepare(self) -> None:
        rest = np.zeros_like(self._engine.u.owned)
        self._now = _Equilibrium(rest, self._vector.zeros(), rest, self._judged_fields())
        self._change, self._control = rest.copy(), _Control()
        end_time = self._settings.end_time
        partition = self._partition
        self._handover = Handover(self._engine.model, partition.file_nodes[: partition.owned], rest)
        kinks = (t for t in (*self._kinks, *self._handover.times) if 0 < t < end_time)
        self._stops = sorted({-1.0, 0.0, end_time, *kinks})
        self._viscous = self._vector.zeros()  # 1 for the state of each law that depends on time
        blocks = zip(self._vector.by_block(self._viscous), self._engine.blocks, strict=True)
        for part, block in blocks:
            part[...] = block.element.increment.depends_on_time
        self._depends_on_time = any(
            block.element.increment.depends_on_time for block in self._engine.blocks
        )
        self._mark()

    def _step_counts(self) -> tuple[int, int]:
        return self._control.steps, self._control.rejected

    def _mark(self) -> None:
        self._set_displacement(self._now.u)
        numbers: dict[str, Any] = self._bookkeeping() | {"position": vars(self._control)}
        numbers |= {"phase": self._engine.model.phase, "handover": list(self._handover.arrays)}
        self._marked = self._now, self._change, self._handover.arrays, numbers

    def _solve(self, now: float) -> Floats:
        while self._control.position < now:
            if self._control.steps % _BETWEEN_MARKS == 0:
                self._mark()
            self._report()
            phase = self._engine.model.phase + 1
            if any(
                each.start <= self._control.position for each in self._engine.model.phases[phase:]
            ):
                self._switch(phase)
            self._increment(now)
        if now and self._depends_on_time:
            return self._equilibrium(self._now.u, self._now.state, now, now).reactions
        return self._now.reactions

    def _switch(self, phase: int) -> None:
        time, now = self._control.position, self._now
        self._place(now.u, now.state, 0.0)
        self._newton.boundary.handover = self._handover.at(time)
        self._engine.set_factors(factors := self._newton.boundary.factors(time))
        self._newton.boundary.subtract_forces(residual := self._engine.internal_force(), factors)
        self._enter(phase)
        boundary, prescribed = self._newton.boundary, now.u.copy()
        boundary.impose(prescribed, factors)
        self._handover.begin(
            phase, now.u - prescribed, self._newton.reduced(residual) * boundary.free[:, None]
        )
        self._control = replace(self._control, before=time)

    def _increment(self, frame: float) -> None:
        """Raises `Unsolvable` if none is short enough."""
        at, growth = self._control, 2.0
        after = bisect.bisect(self._stops, at.position)
        stop, is_timed = min(frame, self._stops[after]), at.position >= 0 and self._depends_on_time
        way = self._stops[after] - self._stops[after - 1]
        if at.position >= 0:
            way = min(way, self._settings.end_time / self._frames)
        shortest = way * (_SHORTEST_IN_TIME if is_timed else _SHORTEST)
        while True:
            wanted = max(shortest, min(at.next_step, self._longest(at.position)))
            pieces = math.ceil((stop - at.position) / wanted * (1 - 1e-3))
            end = stop if pieces == 1 else at.position + (stop - at.position) / pieces
            h = end - at.position
            try:
                found, excess = (self._in_two_ways if is_timed else self._at_once)(end)
            except Unsolvable:
                if wanted <= shortest:
                    raise
                excess = np.inf
            best = h * max(0.25, 0.85 / np.sqrt(max(excess, 1e-12)))
            if excess <= 1 and len(self._newton.residual_norms) > _EASY:
                growth = 1.0
            # Rounded, so that every engine and number of ranks takes the same increments.
            at = replace(at, next_step=float(f"{min(best, growth * wanted):.2g}"))
            if excess <= 1 or (wanted <= shortest and excess < np.inf):
                break
            at, growth = replace(at, rejected=at.rejected + 1), 1.0
            self._newton.forget()
        self._change, self._now = found.u - self._now.u, found
        self._control = replace(
            at,
            position=end,
            before=at.position,
            next_step=at.next_step if end else self._settings.end_time,
            steps=at.steps + (end > 0),
            stress=max(at.stress, self._largest(found.fields["stress"])),
            displacement=max(at.displacement, self._largest(found.u[:, 0])),
        )
        self._reached = max(end, 0.0)
        self._note_equilibrium(*_time_and_share(end))

    def _longest(self, position: float) -> float:
        if position >= 0:
            return self._settings.end_time / (_FEWEST_INCREMENTS if self._vector.exists else 1)
        is_loaded = self._newton.boundary.factors(0.0)[:, 0].any()
        return 1 / _FEWEST_INCREMENTS if is_loaded and self._vector.exists else 1.0

    def _at_once(self, end: float) -> tuple[_Equilibrium, float]:
        """Also gives the error over what is allowed: what two halves change at the same strain."""
        start, now = self._control.position, self._now
        found = self._equilibrium(self._predicted(end), now.state, start, end)
        if not self._vector.exists:
            return found, 0.0
        dt = max(end, 0.0) - max(start, 0.0)
        factors, (time, share) = self._engine.factors.copy(), _time_and_share((start + end) / 2)
        self._place((now.u + found.u) / 2, now.state, dt / 2)
        self._engine.set_factors(share * self._newton.boundary.factors(time))
        self._engine.internal_force(False, self._vector.by_block(rates := self._vector.zeros()))
        self._engine.set_factors(factors)
        self._place(found.u, now.state + (dt / 2 or 1.0) * rates, dt / 2)
        excess = self._excess(found, self._judged_fields()["stress"])
        self._place(found.u, now.state, dt)
        return found, excess

    def _in_two_ways(self, end: float) -> tuple[_Equilibrium, float]:
        """Backward Euler is of first order. Richardson's extrapolation gives the second."""
        start, now = self._control.position, self._now
        middle = (start + end) / 2
        whole = self._equilibrium(self._predicted(end), now.state, start, end)
        half = self._equilibrium((now.u + whole.u) / 2, now.state, start, middle)
        found = self._equilibrium(whole.u, half.state, middle, end)
        scale = max(self._control.displacement, self._largest(found.u[:, 0]))
        drift = self._largest((found.u - whole.u)[:, 0]) / (self._tolerance * scale or 1.0)
        excess = max(drift, self._excess(found, whole.fields["stress"]))
        extrapolated = found.state + self._viscous * (found.state - whole.state)
        return found._replace(state=extrapolated), excess

    def _excess(self, found: _Equilibrium, other_stress: Floats) -> float:
        scale = max(self._control.stress, self._largest(found.fields["stress"]))
        error = self._largest(found.fields["stress"] - other_stress)
        excess = error / (self._tolerance * scale or 1.0)
        if (integrity := self._now.fields.get("f")) is None:
            return excess
        allowed = min(_FIRST_DAMAGE + self._largest(1 - integrity) / 2, _MOST_DAMAGE)
        return max(excess, (self._largest(found.fields["f"] - integrity) / allowed) ** 2)

    def _predicted(self, end: float) -> Floats:
        """Goes on as the loads do. Where they turn, a small step back gives the elastic tangent."""
        at = self._control
        before, present, coming = (
            share * self._newton.boundary.curves_at(np.array([time]))[0]
            for time, share in map(_time_and_share, (at.before, at.position, end))
        )
        last, following = present - before, coming - present
        if at.before == at.position:
            return self._now.u - _RETRACTION * self._change
        if last.any():
            ratio = last @ following / (last @ last)
            is_alike = np.linalg.norm(following - ratio * last) < 0.3 * np.linalg.norm(following)
        else:
            ratio = (end - at.position) / (at.position - at.before)
            is_alike = not following.any()
        reach = min(ratio, _MOST_EXTRAPOLATION) if is_alike and ratio > 0 else -_RETRACTION
        return self._now.u + reach * self._change

    def _equilibrium(self, guess: Floats, state: Floats, start: float, end: float) -> _Equilibrium:
        """The engine keeps the old state, from which its fields follow."""
        time, share = _time_and_share(end)
        dt, rates = time - max(start, 0.0), self._vector.zeros()
        self._place(guess, state, dt)
        self._newton.boundary.handover = self._handover.at(time)
        reactions = self._newton.solve(time, self._vector.by_block(rates), share)
        u, fields = self._engine.u.owned.copy(), self._judged_fields()
        return _Equilibrium(u, state + (dt or 1.0) * rates, reactions, fields)

    def _place(self, u: Floats, state: Floats, dt: float) -> None:
        self._set_displacement(u)
        self._vector.put(state)
        self._engine.set_time_step(dt)

    def _judged_fields(self) -> dict[str, Floats]:
        fields = self._engine.cell_fields()
        return {name: fields[name][:, 0] for name in ("stress", "f") if name in fields}


def _time_and_share(position: float) -> tuple[float, float]:
    return max(position, 0.0), 1 + min(position, 0.0)
