"""The terms of every law, against difference quotients of whole deterministic runs."""

import copy
import math

import numpy as np
import pytest
import ufl

import tsm_fenicsx as tsm
from tsm_fenicsx.case._materials import law_of, parameters_of
from tsm_fenicsx.materials._point import MaterialPoint
from tsm_fenicsx.materials._tracing import trace
from tsm_fenicsx.materials.library._registry import LAWS
from tsm_fenicsx.symbolic._program import OPERATORS

from materials.specimens import INCREMENTAL, MATERIALS
from support import box_mesh, error, pulled_block, solve, stored_terms


def body(folder, material, plane=None, **solver):
    kind, dim = ("quadrilateral", 2) if plane else ("tetrahedron", 3)
    tables = pulled_block(box_mesh(folder / "body.msh", kind, (2, 2, 1), jitter=0.2), dim, plane)
    tables["solver"] |= {"tolerance": 1e-8, **solver}
    return tables | {"material": [material | {"density": 2.0}], "output": {"frames": 1}}


def fields(tables, folder):
    solve(tables, folder)
    return {name: v for name, v in stored_terms(folder, 1).items() if v.ndim == 3}


def changed(material, xi):
    """Every parameter times 1 + ξ but the first, since the scale alone changes too little."""
    material = copy.deepcopy(material)
    scales = [key for key, value in material.items() if isinstance(value, float)][1:]
    for key in scales:
        material[key] *= 1 + xi
    for term in material.get("prony", []):
        term |= {key: value * (1 + xi) for key, value in term.items()}
    return material, scales + ["g", "k", "tau"] * ("prony" in material)


def test_each_built_in_law_has_a_specimen():
    assert set(LAWS) <= {*MATERIALS, *INCREMENTAL}


@pytest.mark.parametrize("law", MATERIALS)
@pytest.mark.parametrize(("kind", "plane"), [("explicit", None), ("quasi_static", "stress")])
def test_terms_are_difference_quotients(law, kind, plane, tmp_path):
    tables, h = (
        body(tmp_path, MATERIALS[law], plane, kind=kind),
        1e-4 if kind == "explicit" else 1e-3,
    )
    # A yield surface keeps the second term from converging in time, but not in a given step.
    order = 1 if (law, kind) == ("viscoplastic", "quasi_static") else 2
    if order == 1:  # the quotient divides by h what each crossing leaves of the error in time
        tables["solver"]["tolerance"] = 1e-10
    scales = changed(MATERIALS[law], 0.0)[1]
    tables |= {"random": [{"name": "all", "scales": scales, "std": 0.01}], "uq": {"order": order}}
    terms = fields(tables, tmp_path / "terms")

    def run(xi):
        material = changed(MATERIALS[law], xi)[0] | {"density": 2.0}
        return fields(tables | {"material": [material], "random": []}, tmp_path / str(xi))

    below, above = run(-h), run(h)
    for name, y in terms.items():
        assert error(y[1], (above[name][0] - below[name][0]) / (2 * h)) < 1e-5, name
        if order == 2:
            assert error(y[2], (above[name][0] - 2 * y[0] + below[name][0]) / (2 * h**2)) < 1e-3


@pytest.mark.parametrize("law", MATERIALS)
@pytest.mark.parametrize("plane", [None, "strain", "stress"])
def test_terms_up_to_the_fourth_at_a_point(law, plane, block):
    case = tsm.Case(**block | {"material": [MATERIALS[law] | {"density": 1}], "random": []})
    (material,) = case._file.material
    check_series(MaterialPoint(law_of(material), parameters_of(material), plane))


def check_series(point):
    """Against a polynomial through the plain response along a curve of inputs."""
    random = np.random.default_rng(3)
    strain, state = random.uniform(0.1, 0.3, point.strain_size), np.full(point.state_size, 0.02)
    start = np.concatenate([strain, state, list(point.parameters.values())])
    series = start * np.vstack([np.ones_like(start), random.uniform(-0.5, 0.5, (4, len(start)))])
    s = 0.05 * np.cos(np.linspace(0, np.pi, 40))
    along = point.program(0).numbers(np.polynomial.polynomial.polyval(s, series))
    fitted = np.polynomial.polynomial.polyfit(s / 0.05, along.T, 12)
    for k, term in enumerate(point.program(4).numbers(series.ravel()).reshape(5, -1)):
        assert error(term, fitted[k] / 0.05**k) < 1e-6, k


class Motley(tsm.Law):
    """No real material: each operator once, beside the same in plain Python."""

    def stress(self, strain, state, parameters):
        return self.hooke(strain, parameters)

    def outputs(self, strain, state, parameters):
        x, y = parameters["poisson"], parameters["mu"] + strain[0, 0] ** 2
        functions = [name.lower() for name in OPERATORS if hasattr(math, name.lower())]
        true = ufl.And(ufl.Or(x >= y, ufl.ne(x, y)), ufl.Not(ufl.And(x <= y, ufl.eq(x, y))))
        return {
            **{name: getattr(ufl, name)(x) for name in functions if name != "atan2"},
            "ln": ufl.ln(x),
            "atan2": ufl.atan2(x, y),
            "pow": x**y,
            "fabs": abs(-x),
            "chosen": ufl.conditional(true, ufl.min_value(x, y) / ufl.max_value(x, y), 0),
        }


def test_every_operator_in_both_engines(tmp_path):
    law = trace(Motley)
    assert {step[0] for step in law.program.steps if isinstance(step, tuple)} == set(OPERATORS)
    check_series(MaterialPoint(law, {"lambda": 1.5, "mu": 1.0}, None))

    def run(engine):
        tables = body(tmp_path, MATERIALS["elastic"] | {"law": Motley}, "strain", engine=engine)
        tables["random"][0]["scales"] = "mu"
        tables["displacement"][1] |= {"x": 0.0, "y": 1e-9}
        return fields(tables, tmp_path / engine)

    compiled, forms = run("compiled"), run("forms")
    expected = {"ln": math.log(0.3), "atan2": math.atan(0.3), "pow": 0.3, "chosen": 0.3}
    for name in law.outputs:
        assert error(compiled[name], forms[name]) < 1e-12, name
        assert compiled[name][0] == pytest.approx(expected.get(name) or getattr(math, name)(0.3))


@pytest.mark.parametrize(
    ("law", "plane", "kind"),
    [
        ("viscoelastic", "strain", "explicit"),
        ("viscoplastic", None, "quasi_static"),
        ("saturating", "stress", "explicit"),
    ],
)
def test_the_engines_agree(law, plane, kind, tmp_path):
    def run(engine):
        tables = body(tmp_path, MATERIALS[law], plane, kind=kind, engine=engine, tolerance=1e-4)
        tables["random"][0]["scales"] = "mu"
        return fields(tables, tmp_path / engine)

    compiled, forms = run("compiled"), run("forms")
    for name in compiled:
        assert error(compiled[name], forms[name]) < 1e-10, name
