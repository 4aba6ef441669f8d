"""Fits every specimen of a case, and writes what follows from them."""

import contextlib
import json
import logging
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from tsm_fenicsx.analysis._progress import Reporter
from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.analysis.fit._branches import branches_of
from tsm_fenicsx.analysis.fit._fitted_case import FittedCase
from tsm_fenicsx.analysis.fit._folder import CASE, FINDINGS, MATERIAL, PAGE, FitFolder
from tsm_fenicsx.analysis.fit._pool import SpecimenPool
from tsm_fenicsx.analysis.fit._population import Population
from tsm_fenicsx.analysis.fit._residuals import Residuals
from tsm_fenicsx.analysis.fit._response import Response, Simulation
from tsm_fenicsx.analysis.fit._specimens import Specimen, file_warnings, files_of, read_specimen
from tsm_fenicsx.case._case import Case
from tsm_fenicsx.case._given_mesh import FILE_NAME
from tsm_fenicsx.common._arrays import Floats
from tsm_fenicsx.common._errors import Diagnostic, InputError, RunError, listed
from tsm_fenicsx.common._parallel import collective, on_root
from tsm_fenicsx.common._text import counted
from tsm_fenicsx.results.storage._diagnostics import for_summary
from tsm_fenicsx.results.storage._fingerprint import fingerprint
from tsm_fenicsx.results.storage._folder import sole_writer

_log = logging.getLogger("tsm_fenicsx")
_NAMED_AT_MOST = 8

# From the findings, each specimen's curves and each [[fit.data]]'s band, to HTML.
type PageMaker = Callable[[dict[str, Any], list[list[dict[str, Any]]], list[dict[str, Any]]], str]


class Calibration:
    """Collective. Nothing on disk changes before `run`, so bad input costs no earlier fit."""

    def __init__(
        self, case: Case, out: Path, overwrite: bool, resume: bool, comm: MPI.Intracomm
    ) -> None:
        self._started = time.perf_counter()
        self._case, self._fit, self._comm = case, case._file.fit, comm
        if not self._fit.data:
            raise InputError(
                f"{case._source} has no [fit] table. Add one with `parameters`, and a [[fit.data]] "
                "with `files`, `x` and `y`."
            )
        self._folder, self._flags = FitFolder(out), (overwrite, resume)
        self._outputs = [CASE, MATERIAL, PAGE, FINDINGS, *[FILE_NAME] * bool(case._given_mesh)]
        files = comm.bcast(on_root(comm, lambda: files_of(self._fit.data)))
        self._response = collective(comm, lambda: Response(case))
        self._inputs = fingerprint(case._tables, self._response.setup.mesh) | {
            "fit.parameters": list(self._fit.parameters),
            "fit.bounds": repr(self._fit.bounds),
        }
        on_root(comm, self._check_folder)
        self._failed: dict[str, str] = {}
        self._files = [self._shown(path) for path in files]
        self._specimens = self._read(files)
        self._residuals = self._match(collective(comm, self._first_solve))

    def run(self, progress: Reporter, page: PageMaker) -> dict[str, Any]:
        comm, response = self._comm, self._response
        with contextlib.ExitStack() as lock:
            keys = comm.bcast(on_root(comm, lambda: self._start(lock)))
            pool = SpecimenPool(comm, self._folder, response, progress)
            pool.fit({key: self._residuals[key] for key in keys}, self._fit.max_solves)
            findings: dict[str, Any] = comm.bcast(on_root(comm, lambda: self._finish(page)))
        if progress:
            collective(comm, lambda: progress(1.0))
        return findings

    def _check_folder(self) -> bool:
        return self._folder.check(self._inputs, self._outputs, *self._flags, self._case._path)

    def _shown(self, path: Path) -> str:
        folder = Path(os.path.normpath(self._case._path.parent if self._case._path else Path.cwd()))
        shown = str(path.relative_to(folder) if path.is_relative_to(folder) else path)
        return shown.encode(errors="replace").decode()

    def _read(self, files: dict[Path, list[int]]) -> list[Specimen]:
        def read(path: Path) -> Specimen | str:
            tables = {index: self._fit.data[index] for index in files[path]}
            try:
                return read_specimen(path, self._shown(path), tables)
            except InputError as error:
                return str(error).replace(str(path), self._shown(path), 1)

        comm, paths = self._comm, list(files)
        own = collective(comm, lambda: {path: read(path) for path in paths[comm.rank :: comm.size]})
        found = {path: each for part in comm.allgather(own) for path, each in part.items()}
        for path in paths:
            if isinstance(fault := found[path], str):
                self._fail(self._shown(path), fault)
        specimens = [each for path in paths if isinstance(each := found[path], Specimen)]
        self._raise_if_none(specimens, InputError)
        return specimens

    def _first_solve(self) -> Simulation:
        response = self._response
        try:
            return response.at(np.zeros(len(response.parameters)), response.times)
        except RunError as error:
            raise RunError(
                f"The case fails at its own values, from which the fit starts. {error}"
            ) from None

    def _match(self, start: Simulation) -> dict[str, Residuals]:
        found = {}
        for specimen in self._specimens:
            try:
                found[self._key(specimen)] = Residuals(specimen, start)
            except InputError as error:
                self._fail(specimen.file, str(error))
        self._specimens = [each for each in self._specimens if each.file not in self._failed]
        self._raise_if_none(self._specimens, InputError)
        return found

    def _key(self, specimen: Specimen) -> str:
        return f"{specimen.digest}-{self._fit.max_solves}"

    def _fail(self, file: str, fault: str) -> None:
        self._failed[file] = fault if fault.startswith(file) else f"{file}: {fault}"

    def _raise_if_none(self, left: list[Any], kind: type[Exception]) -> None:
        if not left:
            faults = list(self._failed.values())
            more = ["..."] * (len(faults) > _NAMED_AT_MOST)
            raise kind("\n  ".join(["No file can be fitted.", *faults[:_NAMED_AT_MOST], *more]))

    def _start(self, lock: contextlib.ExitStack) -> list[str]:
        """Gives the keys that are still to be fitted."""
        folder = self._folder
        with folder.writing():
            lock.enter_context(sole_writer(folder.path))
            folder.start(self._inputs, self._outputs, keep_specimens=self._check_folder())
            keys = [key for key in self._residuals if "values" not in (folder.specimen(key) or {})]
            for key in keys:
                folder.discard(key)
        self._said = self._input_warnings()
        for warning in self._said:
            _log.warning(warning.message)
        kept = len(self._residuals) - len(keys)
        _log.info(
            f"{counted(len(self._specimens), 'specimen')}, for {', '.join(self._fit.parameters)}"
            + f": {kept} fitted already" * bool(kept)
        )
        return keys

    def _input_warnings(self) -> list[Diagnostic]:
        left_out = [
            Diagnostic("bad_file", "fit.data", f"A file is left out. {fault}")
            for fault in self._failed.values()
        ]
        of_files = file_warnings(self._specimens, self._case._in_si)
        return list(dict.fromkeys([*left_out, *self._response.setup.warnings, *of_files]))

    def _finish(self, page: PageMaker) -> dict[str, Any]:
        entries = []
        for specimen in self._specimens:
            entry = self._folder.specimen(self._key(specimen)) or {"error": "Its fit was lost."}
            if "error" in entry:
                self._fail(specimen.file, entry["error"])
            else:
                entries.append({"file": specimen.file, **entry})
        self._raise_if_none(entries, RunError)
        plots = [entry.pop("plots") for entry in entries]
        times = np.array(max((entry.pop("times") for entry in entries), key=len))
        population = Population(self._response.parameters, entries)
        findings: dict[str, Any] = {
            "title": self._case._file.title,
            "parameters": population.parameters(),
            "correlations": population.correlations(),
            "specimens": entries,
            "failed": [
                {"file": f, "error": self._failed[f]} for f in self._files if f in self._failed
            ],
        }
        fitted = FittedCase(self._case, self._response, findings)
        warnings = [*self._input_warnings(), *_merged(entries), *population.warnings()]
        bands = self._bands(population, times, warnings)
        warnings = list(dict.fromkeys([*warnings, *fitted.warnings, *_unfit_to_run(fitted)]))
        for warning in warnings:
            if warning not in self._said:
                _log.warning(warning.message)
        seconds = time.perf_counter() - self._started
        findings |= {**for_summary(warnings), "ranks": self._comm.size, "seconds": seconds}
        texts = {
            CASE: fitted.case_toml(),
            MATERIAL: fitted.material_toml(),
            PAGE: page(findings, plots, bands),
            FINDINGS: json.dumps(findings, indent=2, ensure_ascii=False, allow_nan=False) + "\n",
        }
        mesh = self._case._given_mesh
        files = {FILE_NAME: Path(mesh.path).read_bytes()} if mesh else {}
        self._folder.finish(files | {k: text.encode(errors="replace") for k, text in texts.items()})
        return findings

    def _bands(
        self, population: Population, times: Floats, warnings: list[Diagnostic]
    ) -> list[dict[str, Any]]:
        """What the fitted case predicts, to first order. Adds that solve's warnings."""
        bands: list[dict[str, Any]] = [
            {"names": [table.x.quantity, table.y.quantity], "branches": []}
            for table in self._fit.data
        ]
        parameters = self._response.parameters
        starts, logarithmic = np.transpose([(each.start, each.is_positive) for each in parameters])
        factors = population.means / starts
        coordinates = [
            np.log(f) if is_log else f - 1 for f, is_log in zip(factors, logarithmic, strict=True)
        ]
        try:
            simulation = self._response.at(np.array(coordinates), times)
        except RunError as error:
            text = f"The case fails at the mean values. {error}"
            warnings.append(Diagnostic("fitted_case", "fit.parameters", text))
            return bands
        warnings += simulation.warnings
        units = np.where(logarithmic, population.means, starts)
        covariance = population.covariance / np.outer(units, units)
        for band in bands:
            for branch in branches_of(*(simulation.terms[name] for name in band["names"])):
                y = branch.at(branch.x[0], level_before=False)[0]
                variance = np.einsum("if,ij,jf->f", y[1:], covariance, y[1:])
                band["branches"].append((branch.x[0], y[0], np.sqrt(np.maximum(variance, 0))))
        return bands


def _merged(entries: list[dict[str, Any]]) -> Iterator[Diagnostic]:
    """Each warning once, with the files that it holds for. An entry keeps the codes of its own."""
    files = defaultdict(list)
    for entry in entries:
        own = [Diagnostic(**each) for each in entry.pop("warnings")]
        entry["warning_codes"] = list(dict.fromkeys(each.code for each in own))
        for warning in own:
            files[warning].append(entry["file"])
    for warning, names in files.items():
        who = f"All {len(names)} specimens" if len(names) == len(entries) > 1 else listed(names)
        yield Diagnostic(warning.code, warning.key, f"{who}: {warning.message}")


def _unfit_to_run(fitted: FittedCase) -> Iterator[Diagnostic]:
    try:
        Setup(Case(**fitted.tables))
    except InputError as error:
        yield Diagnostic("fitted_case", "", f"{CASE} needs an edit before it runs. {error}")
