"""The strain paths of a few material points, with their Taylor terms.

They are all that the error estimate needs, so a result keeps them for `tsm stats`. The terms are
in one variable for each [[random]] entry. That of a field is the field's value at the point.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.analysis.taylor._strain import GaussStrains
from tsm_fenicsx.case._uncertainty import Uncertainty
from tsm_fenicsx.common._arrays import SYMMETRIC, Floats, Indices
from tsm_fenicsx.materials._point import MaterialPoint, shear_twice
from tsm_fenicsx.materials._traced import from_record
from tsm_fenicsx.results.quantities._slices import RowsOf

type Arrays = dict[str, NDArray[Any]]

RANGES = {"f": (0.0, 1.0), "d": (0.0, np.inf), "equivalent_plastic_strain": (0.0, np.inf)}
_SPREAD, _FEWEST = 32, 4  # points over the body, and in each material
_MOST_PROBES, _MOST_POINTS = 8, 72
_AT_REST = 1e-6  # of the strains so far
_CELL_MEAN = -1  # in place of a Gauss point


@dataclass(frozen=True)
class MaterialPaths:
    index: int
    point: MaterialPoint
    strain: Floats  # (frame, term, place, component)
    parameters: Floats  # (term, place, parameter)
    volumes: Floats  # that each place stands for
    element_sizes: Floats  # (component, place)
    probes: dict[str, int]  # the place of each [[output.point]]


@dataclass(frozen=True)
class StrainPaths:
    times: Floats
    exponents: Indices  # (term, entry)
    forced: bool  # forces do more of the work than prescribed displacements
    materials: list[MaterialPaths]
    bounded: dict[str, Floats]  # the fields of RANGES as (frame, term, place)

    @classmethod
    def of(cls, arrays: Mapping[str, NDArray[Any]], case: Uncertainty) -> "StrainPaths":
        """From what `PathRecorder.finished` gave, in the variables of this case."""
        factors = np.prod((free_units(case) / arrays["units"]) ** arrays["exponents"], axis=1)
        factors = factors[:, None, None]
        about, materials = json.loads(arrays["about"].item()), []
        for index, (record, parameters, plane, table) in enumerate(about["materials"]):
            own = np.flatnonzero(arrays["material_of"] == index).tolist()
            probes = {name: own.index(k) for k, name in enumerate(about["probes"]) if k in own}
            point = MaterialPoint(from_record(record), parameters, plane, tuple(table))
            strain, volumes = factors * arrays["strain"][:, :, own], arrays["volumes"][own]
            terms = factors * arrays[f"parameters{index}"]
            sizes = arrays["element_sizes"][own].T
            materials.append(MaterialPaths(index, point, strain, terms, volumes, sizes, probes))
        fields = np.moveaxis(factors * arrays["bounded"], -1, 0)
        bounded = dict(zip(about["bounded"], fields, strict=True))
        return cls(arrays["times"], arrays["exponents"], about["forced"], materials, bounded)


class PathRecorder:
    """It follows points that are spread over the body, and takes up hot spots as they appear."""

    def __init__(self, setup: Setup, strains: GaussStrains, order: int, kept: Arrays) -> None:
        """`kept` is the `arrays` of a checkpoint, or empty."""
        self._setup, self._model, self._strains = setup, setup.model, strains
        exponents, forms = self._model.directions.exponents, self._model.inputs.forms
        self._exponents = exponents[exponents.sum(axis=1) <= order]
        by_entry = np.column_stack([self._exponents[:, f.variables].sum(axis=1) for f in forms])
        self._local_exponents, local = np.unique(by_entry, axis=0, return_inverse=True)
        self._local_term = local.ravel()
        rest = self._model.fields_at_rest
        self._bounded = [name for name in RANGES if len(rest.get(name, ())) == 1]
        self._probes = list(setup.probes.points)[:_MOST_PROBES]
        # Other formulations than the full one give the law another strain than that of u.
        elements = [each.element or setup.case.mesh.element for each in setup.case.material]
        self._pointwise = np.array([name in (None, "full") for name in elements])
        self.arrays = kept or self._first_points()

    @property
    def has_moved(self) -> bool:
        """A body that is at rest in every frame holds nothing but rounding."""
        way = np.abs(self.arrays["strain"]).max(initial=0.0) * self._setup.mesh.size
        return bool(way > self._model.least_motion)

    def add(self, time: float, rows: RowsOf, hot_cells: list[int]) -> None:
        kept = self.arrays
        known = len(kept["cells"])
        taken = kept["cells"][(kept["volumes"] == 0) & (kept["gauss"] >= 0)]
        new = [cell for cell in dict.fromkeys(hot_cells) if cell not in taken]
        hot = np.array(new[: max(0, _MOST_POINTS - known)], np.int64)
        cells = np.append(kept["cells"], hot)
        h = self._strains.gradients(cells, rows)[: len(self._exponents)]
        sizes = np.square(h[0, known:] + h[0, known:].mT).sum(axis=(2, 3))
        worst = (sizes >= (1 - 1e-6) * sizes.max(axis=1, keepdims=True)).argmax(axis=1)
        gauss = np.append(kept["gauss"], worst)
        h = np.concatenate([h, h.mean(axis=2, keepdims=True)], axis=2)
        used = np.where(self._pointwise[self._model.material_of[cells]], gauss, _CELL_MEAN)
        h = self._local(h[:, np.arange(len(cells)), used].reshape(len(h), -1, 9), cells)
        strain = self._strains.terms(cells, h.reshape(len(h), -1, 3, 3), self._local_exponents)
        bounded = np.zeros((len(self._exponents), len(cells), len(self._bounded)))
        for index, name in enumerate(self._bounded):
            bounded[..., index] = rows(name, cells)[: len(bounded), :, 0]

        # A new point is taken to have come here in step with the others, unless they are at rest.
        now, past = strain[0, :known], kept["strain"][:, 0]
        size = max(np.square(now).sum(), _AT_REST**2 * np.square(past).sum())
        steps = np.tensordot(past, now, 2) / (size or 1.0)
        before = np.concatenate([kept["strain"], np.multiply.outer(steps, strain[:, known:])], 2)
        earlier = np.pad(kept["bounded"], ((0, 0), (0, 0), (0, len(hot)), (0, 0)))
        self.arrays = {
            "times": np.append(kept["times"], time),
            "cells": cells,
            "gauss": gauss,
            "volumes": np.append(kept["volumes"], np.zeros(len(hot))),
            "strain": np.concatenate([before, strain[None]]),
            "bounded": np.concatenate([earlier, self._local(bounded, cells)[None]]),
            "work": kept["work"] + self._work(time, rows, strain[0, :known]),
        }

    def finished(self) -> Arrays:
        model, cells = self._model, self.arrays["cells"]
        external, internal = self.arrays["work"]
        moved = any(each.loaded_nodes is None and each.amplitude.any() for each in model.loads)
        points = [each.point for each in model.materials]
        about = {
            "materials": [(p.law.record(), dict(p.parameters), p.plane, p.table) for p in points],
            "probes": self._probes,
            "bounded": self._bounded,
            "forced": bool(external > moved * internal / 2),
        }
        arrays = {key: self.arrays[key] for key in ("times", "volumes", "strain", "bounded")}
        for index, material in enumerate(model.materials):
            own = cells[model.material_of[cells] == index]
            terms = model.directions.terms(model.parameters(material, own))
            terms = np.broadcast_to(terms, (len(terms), len(own), terms.shape[2]))
            arrays[f"parameters{index}"] = self._local(terms, own)
        mesh, sizes = self._setup.mesh, np.zeros((len(cells), len(SYMMETRIC)))
        for block in mesh.blocks_of(cells):
            of_kind = mesh.kind_of[cells] == mesh.kinds.index(block.kind)
            sizes[of_kind] = block.kind.sizes(mesh.points[block.nodes])
        return arrays | {
            "element_sizes": sizes,
            "about": np.array(json.dumps(about).encode()),
            "units": free_units(self._setup.case),
            "exponents": self._local_exponents,
            "material_of": model.material_of[cells].astype(np.int64),
        }

    def _first_points(self) -> Arrays:
        material_of, count = self._model.material_of, self._strains.count
        probed = [int(self._setup.probes.points[name].cells[0]) for name in self._probes]
        cells, gauss, volumes = probed, [_CELL_MEAN] * len(probed), [0.0] * len(probed)
        random = np.random.default_rng(0)
        for index in range(len(self._model.materials)):
            own = np.flatnonzero(material_of == index)
            number = min(max(_FEWEST, _SPREAD * len(own) // len(material_of)), len(own) * count)
            # One from each stretch of the cells, which meshes tend to number by place.
            limits = np.arange(number + 1) * len(own) * count // number
            chosen, points = np.divmod(random.integers(limits[:-1], limits[1:]), count)
            sizes = self._strains.volumes[own]
            cells, gauss = [*cells, *own[chosen]], [*gauss, *points]
            volumes += list(sizes[chosen] * sizes.sum() / sizes[chosen].sum())
        shape = 0, len(self._local_exponents), len(cells)
        return {
            "times": np.zeros(0),
            "cells": np.array(cells),
            "gauss": np.array(gauss),
            "volumes": np.array(volumes),
            "strain": np.zeros((*shape, len(self._strains.components))),
            "bounded": np.zeros((*shape, len(self._bounded))),
            "work": np.zeros(2),
        }

    def _work(self, time: float, rows: RowsOf, strain: Floats) -> Floats:
        """That of the forces, and about that of the stress."""
        external = sum(
            load.curve.value(np.array(time))
            * np.sum(load.amplitude * rows("u", load.loaded_nodes)[0])
            for load in self._model.loads
            if load.loaded_nodes is not None
        )
        components, stress = self._strains.components, rows("stress", self.arrays["cells"])[0]
        density = (stress[:, components] * strain) @ shear_twice(components)
        return np.abs(np.array([external, self.arrays["volumes"] @ density]))

    def _local(self, terms: Floats, cells: Indices) -> Floats:
        """From the run's terms as (term, place, component) to those in the entries' variables.

        Each mode takes the amplitude that is to be expected, given the field's value at the place.
        """
        inputs = self._model.inputs
        fields = inputs.metadata().get("random_fields", {})
        factors = np.ones((len(self._exponents), len(cells)))
        for form in inputs.forms:
            if group := inputs.variables[form.variables[0]].group:
                roots = np.sqrt(fields[group]["shares"])[:, None]
                along = form.weights[:, cells] * roots
                along[0, ~along.any(axis=0)] = 1.0  # outside the field
                amplitudes = roots * along / np.linalg.norm(along, axis=0)
                for amplitude, powers in zip(
                    amplitudes, self._exponents.T[form.variables], strict=True
                ):
                    factors[powers > 0] *= amplitude ** powers[powers > 0, None]
        local = np.zeros((len(self._local_exponents), *terms.shape[1:]))
        np.add.at(local, self._local_term, terms[: len(factors)] * factors[..., None])
        return local


def free_units(case: Uncertainty) -> Floats:
    """What ξ = 1 stands for in each free variable, which `tsm stats` may change."""
    return np.array([entry.unit if entry.is_free else 1.0 for entry in case.random])
