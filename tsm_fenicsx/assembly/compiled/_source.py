"""Whole C files. They depend on the element and the order, and on no value from a case."""

import textwrap
from functools import cache
from importlib import resources
from typing import Any

from numpy.typing import NDArray

from tsm_fenicsx.assembly.compiled._tables import table_of
from tsm_fenicsx.elements._element import Element, width_of
from tsm_fenicsx.elements._extrapolation import extrapolation
from tsm_fenicsx.symbolic._c import operations
from tsm_fenicsx.symbolic._program import Program

_MOST_FUSED_STEPS = 600  # a longer program, as of a one-point brick, spills more than it saves
_OF_TABLE = "const vec *in, vec *out"
_OF_PROGRAM = (
    "vec in[][INPUTS], const vec *geometry, const double *scalars, vec *shared, vec out[][{}]"
)


@cache
def c_file(name: str) -> str:
    return (
        resources.files("tsm_fenicsx.assembly.compiled").joinpath(name).read_text(encoding="utf-8")
    )


def nodes_source() -> str:
    return "\n".join(["#include <stdint.h>", c_file("interface.h"), c_file("nodes.c")])


def forces_source(element: Element, order: int, lanes: int) -> str:
    program, formulation = element.program(order), element.formulation
    has_stages = formulation.means or formulation.modes
    fused = order > 0 and not has_stages and len(program.steps) <= _MOST_FUSED_STEPS
    return _cells(element, program, order, lanes, fused) + c_file("forces.c")


def stiffness_source(element: Element, lanes: int) -> str:
    return _cells(element, element.tangent(), 1, lanes) + c_file("stiffness.c")


def _cells(element: Element, program: Program, order: int, lanes: int, fused: bool = False) -> str:
    formulation, inputs, outputs = element.formulation, element.inputs, element.outputs
    points, rows, nodes = formulation.table.shape
    table = table_of(formulation.table)
    programs = {"element": (program, order)}
    if formulation.means:
        programs["averaging"] = element.averaging(order), order
        programs["spreading"] = element.spreading(order), order
    if formulation.modes:
        programs["modes"] = element.tangent(changing=("variables",)), 1
    if element.increment.unknowns:
        programs["local"] = element.local_newton(), 0
    constants = [f"geometry[{i}]" for i in range(element.geometry_size)]
    constants += [f"splat(scalars[{i}])" for i in range(element.constants - element.geometry_size)]
    printed = {name: operations(*each, constants) for name, each in programs.items()}
    sizes = {
        "DIM": formulation.kind.dim,
        "NODES": nodes,
        "POINTS": points,
        "ROWS": len(table.sums.results),
        "POINT_ROWS": rows,
        "GEOMETRY": element.geometry_size,
        "ORDER": order,
        "FUSED": int(fused),
        "MOST_TERMS": max(order + fused, 1),
        "VARIABLES": width_of(inputs["variables"]),
        "STATES": element.state_size,
        "PARAMETERS": width_of(inputs["parameters"]),
        "FIELDS": width_of(outputs["fields"]),
        "INPUTS": inputs["parameters"].stop,
        "OUTPUTS": outputs["rates"].stop,
        "LINEAR": int(bool(formulation.modes) and not element.tangent_depends_on("variables")),
        **{f"IN_{name.upper()}": part.start for name, part in inputs.items()},
        **{f"OUT_{name.upper()}": part.start for name, part in outputs.items()},
        **dict.fromkeys(["AVERAGING_SHARED", "SPREADING_SHARED"], 0),
        **{f"{name.upper()}_SHARED": each.shared for name, each in printed.items()},
    }
    functions = []
    for name, each in printed.items():
        whole, terms = programs[name]
        arguments = _OF_PROGRAM.format(len(whole.results) // (terms + 1))
        functions.append(_function(f"{name}_zero", arguments, each.term_zero))
        functions.append(_function(f"{name}_higher", arguments, each.higher_terms))
    to_nodes = extrapolation(formulation.kind, formulation.quadrature[0])
    return "\n".join(
        [
            f"#define LANES {lanes}",
            f"#define MEANS {formulation.means}",
            f"#define UNKNOWNS {element.increment.unknowns}",
            f"#define MODES {formulation.modes}",
            *map(c_file, ["vectors.h", "columns.h", "interface.h"]),
            *(f"enum {{ {name} = {size} }};" for name, size in sizes.items()),
            _table("int64_t ROW_AT", 8 * lanes * table.row_of),
            _table("double EXTRAPOLATION", to_nodes),
            _function("rows_of", _OF_TABLE, table.sums.lines()),
            _function("forces_of", _OF_TABLE, table.transposed().lines()),
            *functions,
            *map(c_file, ["points.c", "element.c", "cells.c"]),
        ]
    )


def _table(declaration: str, values: NDArray[Any]) -> str:
    rows = "".join("  {" + ", ".join(map(repr, row)) + "},\n" for row in values.tolist())
    return f"static const {declaration}[][{values.shape[1]}] = {{\n{rows}}};"


def _function(name: str, arguments: str, lines: list[str]) -> str:
    body = textwrap.indent("\n".join(lines), "  ")
    return f"COPIED void {name}({arguments}) {{\n{body}\n}}"
