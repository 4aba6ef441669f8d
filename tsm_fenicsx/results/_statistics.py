"""From a field's terms to the statistics that the files hold, under their names there."""

from collections.abc import Mapping

import numpy as np

from tsm_fenicsx._arrays import AXES, SYMMETRIC, SYMMETRIC_NAMES, Floats
from tsm_fenicsx.uq._polynomial import Basis

# Each off-diagonal component stands twice in the tensor.
_MULTIPLICITY = np.array([1.0 if i == j else 2.0 for i, j in SYMMETRIC])


def field_statistics(basis: Basis, name: str, terms: Floats) -> dict[str, Floats]:
    """`terms` is (term, place, component). A vector or tensor also gets ‖⟨y⟩‖ and ‖Std y‖."""
    found = {f"{name}.mean": basis.mean(terms), f"{name}.std": basis.std(terms)}
    if terms.shape[2] == 1:
        return {key: values[:, 0] for key, values in found.items()}
    weights = _MULTIPLICITY if terms.shape[2] == len(SYMMETRIC) else np.ones(terms.shape[2])
    return found | {f"{key}.norm": np.sqrt(values**2 @ weights) for key, values in found.items()}


def by_component(fields: Mapping[str, Floats], prefix: str = "") -> dict[str, Floats]:
    """From (term, place, component) for each field to (term, place) for each column."""
    return {
        prefix + column: terms[..., index]
        for field, terms in fields.items()
        for index, column in enumerate(_component_names(field, terms.shape[2]))
    }


def table_columns(
    basis: Basis, fields: Mapping[str, Floats], prefix: str = ""
) -> dict[str, Floats]:
    """Mean and standard deviation of each component, then the stress's two norms."""
    columns: dict[str, Floats] = {}
    for name, terms in by_component(fields, prefix).items():
        columns |= field_statistics(basis, name, terms[..., None])
    if "stress" in fields:
        stress = field_statistics(basis, f"{prefix}stress", fields["stress"])
        columns |= {key: values for key, values in stress.items() if key.endswith(".norm")}
    return columns


def _component_names(field: str, size: int) -> list[str]:
    """The names of a field's columns in a table."""
    if size == 1:
        return [field]
    if field in ("u", "F"):
        return [field + axis for axis in AXES[:size]]
    return [("s" if field == "stress" else f"{field}_") + name for name in SYMMETRIC_NAMES]
