"""From what a case says of its mesh to the mesh itself."""

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from tsm_fenicsx.case._case import Case
from tsm_fenicsx.case._materials import MaterialTable
from tsm_fenicsx.case._mesh_table import PARAMETER, MeshTable
from tsm_fenicsx.case._uncertainty import reach_of, scaled_dimensions
from tsm_fenicsx.case._unit_system import METRES, symbols_of
from tsm_fenicsx.common._errors import Diagnostic, InputError, unreadable
from tsm_fenicsx.io._stored_mesh import read_gathered
from tsm_fenicsx.io.abaqus._deck import read_inp
from tsm_fenicsx.io.abaqus._element_types import PLAIN_ELEMENTS
from tsm_fenicsx.io.gmsh._foreign import FOREIGN, read_foreign
from tsm_fenicsx.io.gmsh._geometry import mesh_geo, mesh_step, step_unit
from tsm_fenicsx.io.gmsh._msh4 import read_any_msh
from tsm_fenicsx.mesh._degree import with_degree, without_inner_nodes
from tsm_fenicsx.mesh._mesh import MeshView

_STEP = (".step", ".stp")
_READERS = {".inp": read_inp, ".npz": read_gathered} | dict.fromkeys(FOREIGN, read_foreign)


def mesh_of(case: Case) -> MeshView:
    reaches = {
        name.removeprefix(PARAMETER): reach_of(case._file, scaled)
        for name, scaled in scaled_dimensions(case._file).items()
        if name.startswith(PARAMETER)
    }
    mesh = read_mesh(case._file.mesh, case._in_si, reaches)
    if any((each.element or case._file.mesh.element) == "reduced" for each in case._file.material):
        mesh = without_inner_nodes(mesh)  # so few points would leave those free to hourglass
    if "element" in case._file.mesh.model_fields_set or any(m.element for m in case._file.material):
        mesh = replace(mesh, warnings=tuple(w for w in mesh.warnings if w.code != PLAIN_ELEMENTS))
    if case._in_si or mesh.declared_unit is None:
        return mesh
    if case._file.units:
        return _checked_against(case._file.units, mesh, mesh.declared_unit)
    if mesh.declared_unit == 1.0:
        return mesh
    notice = (
        f"The STEP file's unit is {mesh.declared_unit:g} m, and the case has no units, so the body "
        f"measures {mesh.size:.3g} in those of the case. If they are SI, set mesh.unit."
    )
    if mesh.size > 1 and any(_seems_si(material) for material in case._file.material):
        return replace(
            mesh, warnings=(*mesh.warnings, Diagnostic("mesh_unit", "mesh.unit", notice))
        )
    logging.getLogger("tsm_fenicsx").info(notice)
    return mesh


def _checked_against(units: str, mesh: MeshView, declared: float) -> MeshView:
    length = symbols_of(units)["m"]
    if math.isclose(declared, METRES[length], rel_tol=1e-6):
        return mesh
    message = (
        f"The STEP file's unit is {declared:g} m, and `units` converts nothing, so the body "
        f"measures {mesh.size:.3g} {length}. Export it in {length}, or write the case in the "
        "file's unit."
    )
    return replace(mesh, warnings=(*mesh.warnings, Diagnostic("mesh_unit", "units", message)))


def read_mesh(
    table: MeshTable, in_si: bool = False, reaches: Mapping[str, float] | None = None
) -> MeshView:
    """With `in_si`, a STEP file is converted to metres even if the table gives no unit."""
    path = Path(table.file)
    try:
        mesh = _read(path, table, in_si, reaches or {})
    except OSError as error:
        raise unreadable("mesh", path, error) from None
    except InputError as error:
        raise InputError(f"{path}: {error}".replace(f"{path}: {path}", str(path))) from None
    return replace(mesh, warnings=(*mesh.warnings, *_warnings(mesh, table)))


def _read(path: Path, table: MeshTable, in_si: bool, reaches: Mapping[str, float]) -> MeshView:
    suffix = path.suffix.lower()
    if table.parameters and suffix != ".geo":
        raise InputError("mesh.parameters is for a .geo script, and this is none. Remove it.")
    if table.size and suffix not in (".geo", *_STEP):
        raise InputError("mesh.size is for a .geo or STEP file. This is meshed already: remove it.")
    declared = step_unit(path) if suffix in _STEP else None
    unit = table.unit or (declared if in_si else None) or 1.0
    size = table.size and table.size / unit
    mesh: MeshView
    if suffix in _STEP:
        mesh = mesh_step(path, size, table.degree)
    elif suffix == ".geo":
        mesh = mesh_geo(path, table.parameters, size, table.degree, reaches)
    elif suffix in (".xdmf", ".xmf"):
        from tsm_fenicsx.io._xdmf import read_xdmf  # h5py is slow to import

        mesh = read_xdmf(path)
    else:
        mesh = _READERS.get(suffix, read_any_msh)(path)
    mesh = with_degree(mesh, table.degree or mesh.degree)
    return replace(mesh.scaled(unit), declared_unit=declared)


def _seems_si(material: MaterialTable) -> bool:
    """No solid is this dense in t/mm³ or lb/in³, or this stiff in MPa or psi."""
    given = material.model_extra or {}
    return (material.density or 0) > 100 or given.get("young", given.get("mu", 0)) > 2e8


def _warnings(mesh: MeshView, table: MeshTable) -> Iterator[Diagnostic]:
    if table.size and table.size > mesh.size:
        yield (
            Diagnostic(
                "mesh_size",
                "mesh.size",
                f"mesh.size is {table.size:g}, and the whole body measures {mesh.size:.3g}. Check "
                "its unit: in a case with units, a bare number is in metres.",
            )
        )
    if table.unit and mesh.declared_unit and abs(table.unit / mesh.declared_unit - 1) > 1e-6:
        yield (
            Diagnostic(
                "mesh_unit",
                "mesh.unit",
                f"The STEP file says that its unit is {mesh.declared_unit:g} m, and mesh.unit "
                f"makes it {table.unit:g} m. Remove mesh.unit, unless the file is wrong.",
            )
        )
    if table.plane and mesh.plane and table.plane != mesh.plane:
        yield Diagnostic(
            "plane",
            "mesh.plane",
            f"mesh.plane is {table.plane!r}, and the file's elements are for {mesh.plane!r}.",
        )
