"""Meshes a .geo script or a STEP file."""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tsm_fenicsx.common._errors import Diagnostic, InputError
from tsm_fenicsx.common._text import decoded
from tsm_fenicsx.io.gmsh._msh4 import read_any_msh
from tsm_fenicsx.io.gmsh._script import SIZE_VARIABLE, staged_script
from tsm_fenicsx.mesh._mesh import Mesh, Outline

_MILLIMETRE = 1e-3  # OpenCASCADE converts every STEP file to it
_PREFIXES = {"": 1.0, "KILO": 1e3, "DECI": 0.1, "CENTI": 1e-2, "MILLI": 1e-3, "MICRO": 1e-6}
_PREFIXES |= {"NANO": 1e-9}
_EXPORT_AGAIN = "Export it again from the program that made it."


def mesh_geo(
    path: Path,
    parameters: Mapping[str, float],
    size: float | None,
    degree: int | None,
    reaches: Mapping[str, float],
) -> Mesh:
    """The parameters in `reaches` scatter, by that much of their value."""
    with tempfile.TemporaryDirectory() as scratch:
        copy, meshes_itself = staged_script(path, parameters, bool(size), Path(scratch), reaches)
        try:
            return through_gmsh(
                copy,
                path.parent,
                kind="script",
                parameters=dict(parameters),
                reaches=dict(reaches),
                size=size,
                size_variable=SIZE_VARIABLE if size and meshes_itself else None,
                degree=degree,
            )
        except InputError as error:
            raise InputError(str(error).replace(scratch, "")) from None


def mesh_step(path: Path, size: float | None, degree: int | None) -> Mesh:
    """`size` and the mesh are in the file's own unit."""
    text = _step_text(path)
    factor = _MILLIMETRE / _length_unit(text)
    with tempfile.TemporaryDirectory() as scratch:
        (copy := Path(scratch) / "geometry.step").write_text(text, encoding="utf-8")
        size = size and size / factor
        mesh = through_gmsh(copy, copy.parent, kind="step", size=size, degree=degree)
    return mesh.scaled(factor)


def step_unit(path: Path) -> float:
    """The file's unit of length, in metres."""
    return _length_unit(_step_text(path))


def through_gmsh(copy: Path, working_folder: Path, **request: Any) -> Mesh:
    """The mesh that `_mesher.py` makes of a checked copy of the user's file."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        request |= {"file": str(copy), "folder": str(working_folder.absolute())}
        (folder / "request.json").write_text(json.dumps(request), "utf-8")
        program = [sys.executable, "-P", str(Path(__file__).with_name("_mesher.py")), scratch]
        outcome = subprocess.run(program, stdin=subprocess.DEVNULL, capture_output=True)
        if not (folder / "answer.json").exists():
            last_words = " ".join(outcome.stderr.decode(errors="replace").splitlines()[-2:])
            raise InputError(f"{_sudden_end(outcome.returncode, request)} {last_words}".strip())
        answer = json.loads((folder / "answer.json").read_bytes())
        if "error" in answer:
            raise InputError(answer["error"].replace(str(copy), copy.name))
        warnings = (Diagnostic("meshing", "mesh.file", each) for each in answer["warnings"])
        mesh = read_any_msh(folder / "mesh.msh").whole()
        outlines = {}
        for index, name in enumerate(request.get("reaches", ())):
            with np.load(folder / "outlines.npz") as found:
                outlines[name] = Outline(
                    found["numbers"], found[f"velocities{index}"], found["normals"]
                )
        return replace(mesh, warnings=(*mesh.warnings, *warnings), outlines=outlines)


def _sudden_end(status: int, request: dict[str, Any]) -> str:
    ended = f"gmsh {'crashed' if status < 0 else 'ended'} before the mesh was made"
    if request["kind"] == "mesh":
        cure = _EXPORT_AGAIN
    elif status < 0:
        cure = "Try another Mesh.Algorithm or mesh.size, or another build of gmsh."
    else:
        cure = "Remove any Exit from a script."
    return f"{ended} (status {status}). {cure}"


def _step_text(path: Path) -> str:
    text = decoded(path.read_bytes())[0].lstrip()
    if "ISO-10303-21;" not in text[:1000]:
        raise InputError(f"This is not a STEP file. {_EXPORT_AGAIN}")
    if "END-ISO-10303-21" not in text:
        raise InputError(f"The file is cut short. {_EXPORT_AGAIN}")
    return text


def _length_unit(text: str) -> float:
    """The unit that the first geometric context names. An inch is defined through another unit."""
    packed = "".join(text.split())

    def entity(number: str) -> str:
        found = re.search(rf"#{number}=([^;]*);", packed)
        return found[1] if found else ""

    def metres(unit: str, depth: int = 0) -> float:
        if found := re.search(r"SI_UNIT\(\.?(\w*)[.$],\.METRE\.\)", unit):
            return _PREFIXES.get(found[1], _MILLIMETRE)
        based = re.search(r"CONVERSION_BASED_UNIT\('[^']*',#(\d+)\)", unit)
        measure = based and re.search(r"\((\d+\.?\d*(?:E[+-]?\d+)?)\),#(\d+)", entity(based[1]))
        if measure and float(measure[1]) and depth < 3:
            return float(measure[1]) * metres(entity(measure[2]), depth + 1)
        return _MILLIMETRE

    context = re.search(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(\(([#\d,]*)\)", packed)
    units = map(entity, re.findall(r"\d+", context[1] if context else ""))
    return metres(next((unit for unit in units if "LENGTH_UNIT" in unit), ""))
