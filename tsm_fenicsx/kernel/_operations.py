"""A law's Taylor terms as straight-line C, one scalar operation a line."""

from dataclasses import dataclass

import basix.ufl
import ufl
from ffcx.ir.analysis.graph import build_scalar_graph

from tsm_fenicsx._errors import InputError
from tsm_fenicsx.laws._law import Expr
from tsm_fenicsx.taylor._point import MaterialPoint

_COMPARISONS = {"LT": "<", "GT": ">", "LE": "<=", "GE": ">=", "EQ": "==", "NE": "!="}
_FROM_LIBM = ("Sqrt", "Sin", "Cos", "Tan", "Sinh", "Cosh", "Tanh", "Asin", "Acos", "Atan", "Erf")
_C = {
    "Sum": "{0} + {1}",
    "Product": "{0} * {1}",
    "Division": "{0} * (1.0 / {1})",  # so that the compiler shares the reciprocal
    "Power": "power({0}, {1})",
    "Exp": "exponential({0})",
    "Ln": "each_lane(log, {0})",
    "Abs": "absolute({0})",
    "MinValue": "choose((vec)({0} < {1}), {0}, {1})",
    "MaxValue": "larger({0}, {1})",
    "Conditional": "choose({0}, {1}, {2})",
    "AndCondition": "(vec)((bits){0} & (bits){1})",
    "OrCondition": "(vec)((bits){0} | (bits){1})",
    "NotCondition": "(vec)(~(bits){0})",
    **{name: f"(vec)({{0}} {sign} {{1}})" for name, sign in _COMPARISONS.items()},
    **{name: f"each_lane({name.lower()}, {{0}})" for name in _FROM_LIBM},
}


@dataclass(frozen=True)
class Operations:
    """Two function bodies. Each reads `in[term][i]` and writes `out[term][i]`.

    Term 0 runs once, and leaves in `shared` what the higher terms of every direction need of it.
    """

    term_zero: list[str]
    higher_terms: list[str]
    shared: int


def operations(point: MaterialPoint, order: int) -> Operations:
    inputs = _symbols(order + 1, point.strain_size + point.state_size + len(point.parameters))
    size = point.field_size + point.state_size
    outputs = [term[i] for term in point.terms(inputs) for i in range(size)]
    graph = build_scalar_graph(ufl.as_vector(outputs))

    printer = _Printer({x: (k, i) for k, term in enumerate(inputs) for i, x in enumerate(term)})
    for node in graph.nodes.values():
        printer.define(node["expression"])
        for output in node.get("component", ()):
            printer.store(node["expression"], *divmod(output, size))
    return Operations(*printer.stages, shared=len(printer.shared))


def _symbols(terms: int, size: int) -> list[list[Expr]]:
    """Scalars that stand for themselves. UFL wants them on a mesh, and any will do."""
    mesh = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
    space = ufl.FunctionSpace(mesh, basix.ufl.element("Lagrange", "interval", 1))
    return [[ufl.Coefficient(space) for _ in range(size)] for _ in range(terms)]


class _Printer:
    """Puts each operation into stage 0 if it depends on term 0 alone, and else into stage 1."""

    def __init__(self, inputs: dict[Expr, tuple[int, int]]) -> None:
        self.stages: tuple[list[str], list[str]] = ([], [])
        self.shared: dict[str, int] = {}
        self._inputs = inputs
        self._defined: dict[Expr, tuple[int, str]] = {}

    def define(self, expression: Expr) -> None:
        if _is_number(expression):
            return
        if expression in self._inputs:
            term, index = self._inputs[expression]
            stage = min(term, 1)
            code = f"in[{term - stage}][{index}]"
        else:
            operands = expression.ufl_operands
            stage = max((self._defined[o][0] for o in operands if not _is_number(o)), default=0)
            code = _template(expression).format(*(self._use(o, stage) for o in operands))
        name = f"v{len(self._defined)}"
        self._defined[expression] = stage, name
        self.stages[stage].append(f"const vec {name} = {code};")

    def store(self, expression: Expr, term: int, index: int) -> None:
        stage = min(term, 1)
        self.stages[stage].append(f"out[{term - stage}][{index}] = {self._use(expression, stage)};")

    def _use(self, expression: Expr, stage: int) -> str:
        if _is_number(expression):
            return f"splat({float(expression)!r})"
        home, name = self._defined[expression]
        if home == stage:
            return name
        if name not in self.shared:
            self.shared[name] = len(self.shared)
            self.stages[0].append(f"shared[{self.shared[name]}] = {name};")
        return f"shared[{self.shared[name]}]"


def _is_number(expression: Expr) -> bool:
    return isinstance(expression, ufl.classes.RealValue | ufl.classes.Zero)


def _template(expression: Expr) -> str:
    operator = type(expression).__name__
    exponent: Expr = expression.ufl_operands[1] if operator == "Power" else None
    if _is_number(exponent) and float(exponent) in range(1, 9):
        return " * ".join(["{0}"] * int(float(exponent)))
    if operator not in _C:
        raise InputError(
            f"The law uses the operator {operator}, which the compiled engine lacks. "
            'Set solver.engine = "forms".'
        )
    return _C[operator]
