"""Objects of which each rank has its own, and which rank 0 works with as if they were one.

Rank 0 runs ordinary sequential code, and the others do its tasks until it is through. So however
that code branches or fails, no rank waits for a message that does not come.
"""

import contextlib
import itertools
import weakref
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple

from tsm_fenicsx.common._errors import InputError, RunError

if TYPE_CHECKING:  # a stored result is written again without MPI
    from mpi4py import MPI

_SURE_TO_PICKLE = InputError, RunError, OSError, MemoryError, KeyboardInterrupt


class _KnownFailure(Exception):
    """All ranks have been told of it."""


class _Own(NamedTuple):
    """Among a task's arguments, it stands for the rank's object of this key."""

    key: int


_TEAM = _Own(0)


class Team:
    """The ranks of `comm`, or without one this process alone."""

    def __init__(self, comm: "MPI.Intracomm | None" = None) -> None:
        self._comm = comm
        self.rank, self.size = (comm.rank, comm.size) if comm else (0, 1)
        self.takes_tasks = self.size == 1
        # Keys above zero are given by all ranks in step, and those below by rank 0.
        self._objects: dict[int, Any] = {}
        self._in_step, self._ordered = itertools.count(1), itertools.count(-1, -1)
        self._unused: list[int] = []

    @property
    def comm(self) -> "MPI.Intracomm":
        assert self._comm
        return self._comm

    def lead[R](self, step: Callable[[], R]) -> R | None:
        """Collective. Rank 0 does `step`, and only it gets the value or the error."""
        if self.size == 1:
            return step()
        if self.rank:
            while order := self._next_order(None):
                with contextlib.suppress(_KnownFailure):
                    self.comm.gather(self._attempt(*order))
            return None
        self.takes_tasks, earlier = True, _LEADING.set(self)
        try:
            return step()
        finally:
            self.takes_tasks = False
            _LEADING.reset(earlier)
            self._next_order([None] * self.size)

    def map[R](self, function: Callable[..., R], arguments: Sequence[Sequence[Any]]) -> list[R]:
        """On rank 0. Each rank calls a module's function with its arguments.

        Among those, a `PerRank` and the team become the rank's own. Rank 0's are not copied.
        """
        orders = [(function, [self._as_sent(each) for each in own]) for own in arguments]
        if self.size == 1:
            return [self._call(*orders[0])]
        if not self.takes_tasks:
            raise RuntimeError("The other ranks take tasks only within `lead`, and one at a time.")
        self._next_order([None, *orders[1:]])
        self.takes_tasks = False  # they are busy with this one
        try:
            own = self._attempt(*orders[0])
        except _KnownFailure as failure:
            raise failure.args[0] from None
        finally:
            self.takes_tasks = True
        return [own, *(self.comm.gather(None) or [])[1:]]

    def keep[R](self, function: Callable[..., R], arguments: Sequence[Any]) -> "PerRank[R]":
        """As `map`, but each rank keeps its result, for as long as rank 0 keeps the handle."""
        if self.size == 1:
            return PerRank(self, self.map(function, arguments)[0])
        key = next(self._ordered)
        try:
            self.map(_keep, [(self, key, function, *own) for own in arguments])
        except BaseException:
            self._unused.append(key)
            raise
        kept = PerRank(self, self._objects[key], key)
        weakref.finalize(kept, self._unused.append, key)
        return kept

    def own[T](self, objects: "PerRank[T] | None") -> T:
        """Collective, and outside `lead`. This rank's object, of those that rank 0 names."""
        return self._objects[self.comm.bcast(objects and objects.key)]

    def from_all[V](self, value: V) -> list[V]:
        """Within a task: each rank's value, unless one has failed on its way here."""
        if self.size == 1:
            return [value]
        self._raise_any_failure()
        return self.comm.allgather(value)

    def first_of(self, count: int) -> int:
        """Within a task, and likewise: where this rank's `count` rows start among all ranks'."""
        return sum(self.from_all(count)[: self.rank])

    def exchange[V](self, values: Sequence[V]) -> list[V]:
        """Within a task, and likewise: from a value for each rank to one from each."""
        if self.size == 1:
            return list(values)
        self._raise_any_failure()
        arrived = self.comm.alltoall([None if i == self.rank else v for i, v in enumerate(values)])
        arrived[self.rank] = values[self.rank]
        return arrived

    def _next_order(self, orders: Sequence[Any] | None) -> Any:
        """With each, the ranks learn which objects rank 0 has let go."""
        unused = [self._unused.pop() for _ in range(len(self._unused))]
        unused, order = self.comm.scatter(orders and [(unused, each) for each in orders])
        for key in unused:
            self._objects.pop(key, None)
        return order

    def _as_sent(self, argument: Any) -> Any:
        if isinstance(argument, PerRank):
            return _Own(argument.key) if self.size > 1 else argument.own
        return _TEAM if argument is self else argument

    def _call(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        own = self._objects | {_TEAM.key: self}
        return function(*(own[each.key] if isinstance(each, _Own) else each for each in arguments))

    def _attempt(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        try:
            value = self._call(function, arguments)
        except _KnownFailure:
            raise
        except (Exception, KeyboardInterrupt) as error:
            is_plain = isinstance(error, _SURE_TO_PICKLE)
            self.comm.allgather(
                error if is_plain else RunError(f"Rank {self.rank} failed: {error!r}")
            )
            raise _KnownFailure(error) from None
        self._raise_any_failure()
        return value

    def _raise_any_failure(self) -> None:
        for failure in self.comm.allgather(None):
            if failure is not None:
                raise _KnownFailure(failure)


_LEADING: ContextVar[Team | None] = ContextVar("leading", default=None)


def waiting_team() -> Team:
    """The team that waits for this process's tasks, or else the process alone."""
    return team if (team := _LEADING.get()) and team.takes_tasks else Team()


def _keep(team: Team, key: int, function: Callable[..., Any], *arguments: Any) -> None:
    team._objects[key] = function(*arguments)


class PerRank[T]:
    """A task is a module's function or a class's method. It gets the rank's own object first."""

    def __init__(self, team: Team, own: T, key: int = 0) -> None:
        """All ranks make theirs in the same order, unless `Team.keep` does."""
        self.team, self.own, self.key = team, own, key or next(team._in_step)
        if team.size > 1:
            team._objects[self.key] = own

    def each[R](self, task: Callable[..., R], *arguments: Any) -> list[R]:
        """The results by rank. If the task fails on any, rank 0 raises that."""
        return self.each_with(task, [arguments] * self.team.size)

    def each_with[R](self, task: Callable[..., R], arguments: Sequence[Sequence[Any]]) -> list[R]:
        """With its own arguments for each rank."""
        return self.team.map(task, [(self, *own) for own in arguments])

    def then[R](self, task: Callable[..., R], *arguments: Any) -> "PerRank[R]":
        """As `each`, but the results stay on their ranks."""
        return self.team.keep(task, [(self, *arguments)] * self.team.size)
