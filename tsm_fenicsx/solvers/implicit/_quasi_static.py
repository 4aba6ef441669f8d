"""Equilibrium without inertia, for laws with rates. Only the state is integrated in time."""

from typing import Any

import numpy as np

from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.solvers._snapshot import Snapshot, StoredSnapshot, with_numbers
from tsm_fenicsx.solvers._solver import Frame
from tsm_fenicsx.solvers.implicit._failure import NotFinite
from tsm_fenicsx.solvers.implicit._solver import ImplicitSolver
from tsm_fenicsx.solvers.implicit._step_control import ControllerState, StepController
from tsm_fenicsx.solvers.linear._petsc import Unsolvable

_MOST_HALVINGS = 8


class QuasiStaticSolver(ImplicitSolver):
    _default_tolerance = 1e-5

    def snapshot(self) -> Snapshot:
        u, states, numbers = self._marked
        by_block = {name: self._vector.by_block(vector) for name, vector in states.items()}
        return with_numbers(self._packer.pack({"u": u}, by_block), **numbers)

    def resume(self, snapshot: StoredSnapshot | None) -> None:
        by_block = {name: self._vector.by_block(each) for name, each in self._states().items()}
        self._packer.unpack(snapshot, {"u": self._engine.u.owned}, by_block)
        self._engine.u.update_ghosts()
        numbers = self._packer.numbers(snapshot)
        controller = numbers["position"]
        self._stepper.controller = ControllerState(
            **controller | {"sizes": np.array(controller["sizes"])}
        )
        self._take_up(numbers)
        self._mark()

    def _prepare(self) -> None:
        end_time, kinks = self._settings.end_time, self._kinks
        self._stepper = StepController(self._vector, self._rate, end_time, kinks, self._tolerance)
        self._mark()

    def _step_counts(self) -> tuple[int, int]:
        controller = self._stepper.controller
        return controller.steps if self._vector.exists else self._frames, controller.rejected

    def _frame(self, now: float, reactions: Floats, fields: dict[str, Floats]) -> Frame:
        frame = super()._frame(now, reactions, fields)
        if not self._vector.exists:
            self._mark()
        return frame

    def _mark(self) -> None:
        """Notes a moment from which the run can go on: one between two steps."""
        numbers: dict[str, Any] = self._bookkeeping() | {"position": vars(self._stepper.controller)}
        self._marked = self._engine.u.owned.copy(), self._states(), numbers

    def _states(self) -> dict[str, Floats]:
        return {"state": self._stepper.state, "rate": self._stepper.state_rate}

    def _solve(self, now: float) -> Floats:
        if not now:
            self._vector.put(self._stepper.state)
            return self._approach(0.0, 1.0, at_start=True)
        if not self._vector.exists:
            is_held = self._newton.boundary.is_same_at(self._reached, now)
            return self._newton.reactions(now) if is_held else self._approach(self._reached, now)
        while self._stepper.controller.time < now:
            self._reached = self._stepper.controller.time
            self._mark()
            self._stepper.step(self._go_back)
            self._note_equilibrium(self._stepper.controller.time)
        self._vector.put(self._stepper.state_at(now))
        return self._newton.solve(now)

    def _approach(
        self, start: float, goal: float, at_start: bool = False, halvings: int = _MOST_HALVINGS
    ) -> Floats:
        """Halves the way where Newton's method needs a nearer start.

        The way is one in time, or `at_start` in the share of the loads that are on at time 0.
        """
        now, share = (0.0, goal) if at_start else (goal, 1.0)
        try:
            reactions = self._newton.solve(now, share=share)
        except Unsolvable:
            if not halvings:
                raise
            self._approach(start, middle := (start + goal) / 2, at_start, halvings - 1)
            return self._approach(middle, goal, at_start, halvings - 1)
        self._reached = now
        self._note_equilibrium(now, share)
        return reactions

    def _go_back(self) -> None:
        """The rounding in a u that has exploded would swamp every solve that starts from it."""
        self._set_displacement(self._marked[0])
        self._newton.forget()

    def _rate(self, now: float, state: Floats) -> Floats:
        self._report()
        if not self._sound(state):
            raise NotFinite("the state or its rate is not finite")
        self._vector.put(state)
        self._newton.solve(now, self._vector.by_block(rates := self._vector.zeros()))
        return rates
