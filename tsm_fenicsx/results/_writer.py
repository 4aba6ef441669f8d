"""Writes a result folder frame by frame. Runs on rank 0."""

import dataclasses
import time
from pathlib import Path
from typing import Any

import numpy as np

from tsm_fenicsx._arrays import Floats
from tsm_fenicsx.mesh._mesh import Mesh
from tsm_fenicsx.results import _layout as layout
from tsm_fenicsx.results._files import append_rows, write_arrays, write_json, write_text
from tsm_fenicsx.results._headline import Headline
from tsm_fenicsx.results._probes import Probes
from tsm_fenicsx.results._statistics import by_component, field_statistics, table_columns
from tsm_fenicsx.results._vtk import FieldFiles
from tsm_fenicsx.solvers._frame import Frame
from tsm_fenicsx.uq._polynomial import Basis

# The summary and the .pvd file are rewritten whole, which many quick frames could not afford.
_SECONDS_BETWEEN_INDEXES = 0.2


class ResultWriter:
    def __init__(
        self, folder: Path, mesh: Mesh, probes: Probes, basis: Basis, fields: list[str]
    ) -> None:
        """`fields` are those to store in full."""
        self._folder, self._mesh, self._probes = folder, mesh, probes
        self._basis, self._fields = basis, fields
        self._field_files = FieldFiles(folder, mesh) if fields else None
        self._headline = Headline(mesh, probes.supports)
        self._times: list[float] = []
        self._summary: dict[str, Any] = {}
        self._indexed_at = 0.0

    def start(self, case_toml: str, **facts: Any) -> None:
        self.index(
            format=layout.FORMAT,
            format_version=layout.FORMAT_VERSION,
            state="running",
            **facts,
            fields=self._fields,
            lines=list(self._probes.lines),
        )
        write_text(self._folder / layout.CASE, case_toml)
        variables = [dataclasses.asdict(variable) for variable in self._basis.variables]
        terms = {"variables": variables, "exponents": self._basis.exponents.tolist()}
        write_json(self._folder / layout.TERMS_LAYOUT, terms)
        mesh = self._mesh
        arrays = {
            "points": mesh.in_space(mesh.points),
            "cells": mesh.cells[:, mesh.kind.reorder],
            "cell_kind": np.array(mesh.kind.name),
            "node_numbers": mesh.node_numbers,
            "cell_numbers": mesh.cell_numbers,
        }
        write_arrays(self._folder / layout.TERMS_MESH, arrays)

    def add(self, frame: Frame) -> None:
        """The row of history.csv comes last: a frame that has one is complete."""
        self._write_fields(frame)
        self._write_lines_and_terms(frame)
        reactions = self._probes.reactions(frame)
        self._write_history(frame, reactions)
        self._times.append(frame.time)
        basis = self._basis
        for support, terms in reactions.items():
            self._headline.see_reaction(frame.time, support, basis.mean(terms), basis.std(terms))
        if (f := frame.cell_fields.get("f")) is not None:
            self._headline.see_damage(frame.time, basis.mean(f)[:, 0], basis.std(f)[:, 0])
        if len(self._times) == 1 or time.monotonic() > self._indexed_at + _SECONDS_BETWEEN_INDEXES:
            self.index()

    def index(self, **facts: Any) -> None:
        """Bring the summary and the list of frames up to date, with these further facts."""
        if self._field_files and self._times:
            self._field_files.write_collection(self._times)
        self._summary |= facts
        so_far = {"frames_written": len(self._times), "headline": self._headline.figures()}
        write_json(self._folder / layout.SUMMARY, self._summary | so_far)
        self._indexed_at = time.monotonic()

    def _write_fields(self, frame: Frame) -> None:
        if self._field_files:
            nodal = field_statistics(self._basis, "u", frame.u) if "u" in self._fields else {}
            cells: dict[str, Floats] = {}
            for name, terms in frame.cell_fields.items():
                if name in self._fields:
                    cells |= field_statistics(self._basis, name, terms)
            self._field_files.write(len(self._times), nodal, cells)

    def _write_lines_and_terms(self, frame: Frame) -> None:
        everything = {"u": frame.u, **frame.cell_fields}
        stored = {name: everything[name] for name in self._fields}
        for index, (name, line) in enumerate(self._probes.lines.items()):
            fields = line.terms(frame)
            stored |= {f"line{index}.{field}": terms for field, terms in fields.items()}
            place = {"time": np.full(len(line.cells), frame.time), **line.place}
            columns = place | table_columns(self._basis, fields)
            append_rows(self._folder / layout.line_file(name), columns)
        if stored:
            arrays = {"time": np.array(frame.time), **stored}
            write_arrays(self._folder / layout.terms_file(len(self._times)), arrays)

    def _write_history(self, frame: Frame, reactions: dict[str, Floats]) -> None:
        sources = [
            *((name, {"F": force[:, None]}) for name, force in reactions.items()),
            *((name, point.terms(frame)) for name, point in self._probes.points.items()),
        ]
        statistics, terms = {"time": np.array([frame.time])}, {"time": np.array([frame.time])}
        for name, fields in sources:
            statistics |= table_columns(self._basis, fields, prefix=f"{name}.")
            for column, values in by_component(fields, prefix=f"{name}.").items():
                terms |= {f"{column}.term{k}": term for k, term in enumerate(values)}
        append_rows(self._folder / layout.TERMS_HISTORY, terms)
        append_rows(self._folder / layout.HISTORY, statistics)
