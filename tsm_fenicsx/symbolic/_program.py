"""Formulas as a list of scalar operations: plain data, from which numbers, UFL and C are made."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tsm_fenicsx.common._arrays import Floats

# `Floored` keeps a value this far from zero, where roots and quotients have no derivative.
TINY = 1e-60

# The names are those of UFL's classes, but for Reciprocal and Floored.
OPERATORS: dict[str, Callable[..., Any]] = {
    "Sum": np.add,
    "Product": np.multiply,
    "Reciprocal": lambda x: np.divide(1.0, x),
    "Floored": lambda x: np.where(np.abs(x) < TINY, TINY, x),
    "Power": np.power,
    "Sqrt": np.sqrt,
    "Exp": np.exp,
    "Ln": np.log,
    "Sin": np.sin,
    "Cos": np.cos,
    "Tan": np.tan,
    "Sinh": np.sinh,
    "Cosh": np.cosh,
    "Tanh": np.tanh,
    "Asin": np.arcsin,
    "Acos": np.arccos,
    "Atan": np.arctan,
    "Atan2": np.arctan2,
    "Erf": np.vectorize(math.erf, otypes=[float]),
    "Abs": np.abs,
    "MaxValue": np.maximum,
    "MinValue": np.minimum,
    "Conditional": np.where,
    "LT": np.less,
    "GT": np.greater,
    "LE": np.less_equal,
    "GE": np.greater_equal,
    "EQ": np.equal,
    "NE": np.not_equal,
    "AndCondition": np.logical_and,
    "OrCondition": np.logical_or,
    "NotCondition": np.logical_not,
}
_COMMUTATIVE = ("Sum", "Product", "AndCondition", "OrCondition")
_FEW_NUMBERS = 8  # up to here, Python's arithmetic on each is quicker than NumPy's on all


class Node:
    """One scalar. Equal formulas are the same object, so nothing is computed twice."""

    def __init__(self, operator: str, operands: tuple["Node", ...], value: float) -> None:
        self.operator, self.operands, self.value = operator, operands, value
        # The same in every process, so that the generated code is too.
        self.rank: int = zlib.crc32(repr((operator, value, [x.rank for x in operands])).encode())

    def __add__(self, other: "Node | float") -> "Node":
        return node("Sum", self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        return node("Product", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Node":
        return -1.0 * self

    def __sub__(self, other: "Node | float") -> "Node":
        return self + -other

    def __rsub__(self, other: float) -> "Node":
        return other + -self

    def __truediv__(self, other: "Node | float") -> "Node":
        return self * node("Reciprocal", other)

    def __rtruediv__(self, other: float) -> "Node":
        return other * node("Reciprocal", self)


_interned = cache(Node)


def number(value: float) -> Node:
    return _interned("Number", (), float(value))


def symbols(count: int) -> list[Node]:
    """The inputs of a program."""
    return [_interned("Symbol", (), float(index)) for index in range(count)]


ZERO, ONE = number(0), number(1)


def node(operator: str, *arguments: Node | float) -> Node:
    """An operation, with what is known of its operands worked out."""
    operands = [x if isinstance(x, Node) else number(x) for x in arguments]
    if all(x.operator == "Number" for x in operands):
        with np.errstate(all="ignore"):
            return number(OPERATORS[operator](*(x.value for x in operands)))
    if operator in _COMMUTATIVE:
        operands.sort(key=lambda x: (x.operator != "Number", x.rank))
    first, last = operands[0], operands[-1]
    if first.operator == "Number":
        if operator == "Conditional":
            return operands[1] if first.value else last
        if operator in ("Sum", "OrCondition") and first is ZERO:
            return last
        if operator in ("Product", "AndCondition") and first in (ZERO, ONE):
            return last if first is ONE else ZERO
        if operator == "OrCondition":
            return ONE
        if operator == last.operator == "Product" and last.operands[0].operator == "Number":
            return first.value * last.operands[0].value * last.operands[1]
    if operator == "Conditional" and operands[1] is last:
        return last
    return _interned(operator, tuple(operands), 0.0)


@dataclass(frozen=True)
class Program:
    """Values are numbered: first the inputs, then one for each step.

    A step is a constant, or an operator with the numbers of its operands.
    """

    inputs: int
    steps: tuple[float | tuple[str, *tuple[int, ...]], ...]
    results: tuple[int, ...]

    @classmethod
    def of(cls, results: Sequence[Node], inputs: int) -> Self:
        """The steps from `symbols(inputs)` to these results, and no others."""
        place = {x: index for index, x in enumerate(symbols(inputs))}
        steps: list[float | tuple[str, *tuple[int, ...]]] = []
        pending = list(reversed(results))
        while pending:
            x = pending[-1]
            if x in place:
                pending.pop()
            elif missing := [operand for operand in x.operands if operand not in place]:
                pending += reversed(missing)
            else:
                place[x] = len(place)
                steps.append(
                    (x.operator, *map(place.__getitem__, x.operands)) if x.operands else x.value
                )
        return cls(inputs, tuple(steps), tuple(place[x] for x in results))

    def run[T](
        self, inputs: Sequence[T], apply: Callable[..., T], constant: Callable[[float], T]
    ) -> list[T]:
        """`apply(operator, *operands)` takes one step."""
        values = list(inputs)
        assert len(values) == self.inputs
        for step in self.steps:
            if isinstance(step, tuple):
                values.append(apply(step[0], *(values[index] for index in step[1:])))
            else:
                values.append(constant(step))
        return [values[index] for index in self.results]

    def __call__(self, inputs: Sequence[Node]) -> list[Node]:
        return self.run(inputs, node, number)

    def numbers(self, inputs: Sequence[ArrayLike] | Floats) -> Floats:
        """The results along the first axis. The inputs may be arrays that broadcast."""
        arrays = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in inputs))
        if 0 < arrays[0].size <= _FEW_NUMBERS and self._is_polynomial:
            columns = np.reshape(arrays, (self.inputs, -1)).T.tolist()
            return np.transpose([*map(self._polynomial, columns)]).reshape(-1, *arrays[0].shape)
        with np.errstate(all="ignore"):
            results = self.run(arrays, lambda operator, *x: OPERATORS[operator](*x), np.array)
        return np.array([np.broadcast_to(x, arrays[0].shape) for x in results], dtype=float)

    def used_inputs(self) -> set[int]:
        operands = (index for step in self.steps if isinstance(step, tuple) for index in step[1:])
        return {index for index in (*operands, *self.results) if index < self.inputs}

    @cached_property
    def _is_polynomial(self) -> bool:
        return {step[0] for step in self.steps if isinstance(step, tuple)} <= {"Sum", "Product"}

    def _polynomial(self, values: list[float]) -> list[float]:
        for step in self.steps:
            if isinstance(step, tuple):
                a, b = values[step[1]], values[step[2]]  # type: ignore[misc]  # both take two
                values.append(a + b if step[0] == "Sum" else a * b)
            else:
                values.append(step)
        return [values[index] for index in self.results]
