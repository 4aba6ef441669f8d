"""What a Taylor run says of itself. Each warning stands beside a nearby case that draws none."""

import re
import tomllib

import numpy as np
import pytest
import ufl
from scipy.stats import lognorm

import tsm_fenicsx as tsm

from lasting_ranks import on_ranks
from support import PLATE, box_mesh, case_file, codes, error, solve

ELASTIC = {"law": "elastic", "young": 1000.0, "poisson": 0.25}
STEEL = {"law": "viscoplastic", "young": 210e3, "poisson": 0.3, "yield_stress": 355.0}
STEEL |= {"hardening": 2000.0, "viscosity": 1.0}
PLASTIC = {"law": "plastic", "young": 210e3, "poisson": 0.3}
YIELDING = {
    "viscoplastic": (STEEL, "yield_stress"),
    "plastic": (PLASTIC | {"yield_stress": 355.0, "hardening": 2000.0}, "yield_stress"),
    "table": (PLASTIC | {"flow_curve": [[0, 355.0], [0.1, 555.0]]}, "flow_curve"),
}


class Concrete(tsm.Law):
    def __init__(self):
        self.parameters, self.state = ["strength"], {"k": "scalar"}

    def outputs(self, strain, state, parameters):
        onset = parameters["strength"] / parameters["young"]
        return {"f": onset / (onset + state["k"]) * ufl.exp(-state["k"] / 1.5e-3)}

    def stress(self, strain, state, parameters):
        f = self.outputs(strain, state, parameters)["f"]
        return (0.001 + 0.999 * f) * self.hooke(strain, parameters)

    def rates(self, strain, state, parameters):
        excess = principal_in_plane(strain)[0] - parameters["strength"] / parameters["young"]
        return {"k": ufl.max_value(excess - state["k"], 0) / 0.005}


class HookeByEigenvalues(tsm.Law):
    def stress(self, strain, state, parameters):
        e = ufl.variable(strain)
        squares = sum(x**2 for x in (*principal_in_plane(e), e[2, 2]))
        squares += 2 * e[0, 2] * e[2, 0] + 2 * e[1, 2] * e[2, 1]
        energy = parameters["lambda"] / 2 * ufl.tr(e) ** 2 + parameters["mu"] * squares
        return ufl.sym(ufl.diff(energy, e))


class LargestStress(tsm.Law):
    def stress(self, strain, state, parameters):
        return self.hooke(strain, parameters)

    def outputs(self, strain, state, parameters):
        stress = self.hooke(strain, parameters)
        p = ufl.sqrt(ufl.inner(ufl.dev(stress), ufl.dev(stress)) / 6)
        # The factor takes a uniaxial stress to the limit, whichever way rounding goes.
        r = ufl.max_value(ufl.min_value(1.000001 * ufl.det(ufl.dev(stress)) / (2 * p**3), 1), -1)
        return {"s1": ufl.tr(stress) / 3 + 2 * p * ufl.cos(ufl.acos(r) / 3)}


class DamageByEigenvalues(tsm.Law):
    def __init__(self):
        self.state = {"k": "scalar"}

    def stress(self, strain, state, parameters):
        return ufl.exp(-10 * state["k"]) * self.hooke(strain, parameters)

    def update(self, strain, state, dt, parameters):
        return {"k": ufl.max_value(state["k"], principal_in_plane(strain)[0])}


def principal_in_plane(e):
    radius = ufl.sqrt(((e[0, 0] - e[1, 1]) / 2) ** 2 + e[0, 1] * e[1, 0])
    return [(e[0, 0] + e[1, 1]) / 2 + sign * radius for sign in (1, -1)]


def message(result, code):
    (found,) = (each["message"] for each in result.summary["diagnostics"] if each["code"] == code)
    return found


def bar(folder, material, cells=(2, 1), **load):
    """Of unit size, with `traction` or `displacement` along x."""
    ((kind, value),) = load.items()
    mesh = box_mesh(folder / "bar.msh", "quadrilateral", cells)
    tables = {
        "mesh": {"file": str(mesh), "plane": "stress"},
        "material": [material],
        "displacement": [{"on": "left", "x": 0.0}, {"on": "bottom", "y": 0.0}],
        "solver": {"kind": "quasi_static", "end_time": 1.0},
        "output": {"frames": 4, "point": [{"name": "end", "at": [1.0, 0.5]}]},
    }
    tables.setdefault(kind, []).append({"name": "pull", "on": "right", "x": value})
    return tables


def cube(folder, law, **moved):
    """One brick on three rollers, whose other faces may be moved."""
    faces = {"x": ("left", "right"), "y": ("bottom", "top"), "z": ("back", "front")}
    return {
        "mesh": {"file": str(box_mesh(folder / "cube.msh", cells=(1, 1, 1)))},
        "material": [ELASTIC | {"law": law}],
        "displacement": [{"on": faces[axis][0], axis: 0.0} for axis in faces]
        + [{"name": axis, "on": faces[axis][1], axis: way} for axis, way in moved.items()],
        "solver": {"kind": "quasi_static", "end_time": 1.0},
        "output": {"frames": 1, "point": [{"name": "p", "at": [1.0, 1.0, 1.0]}]},
    }


def scatter(scales, std, distribution="lognormal", **keys):
    return [{"name": "x", "scales": scales, "std": std, "distribution": distribution, **keys}]


@pytest.mark.parametrize("std", [0.03, 0.05, 0.25, 0.4])
def test_the_stated_error_of_a_compliance_is_near_the_true_one(std, tmp_path):
    tables = bar(tmp_path, ELASTIC, traction=1.0) | {"random": scatter("young", std)}
    result = solve(tables, tmp_path / "out")

    true = 1 - result.history["end.ux"].std[-1] / (1e-3 * std * (1 + std**2))
    assert codes(result) == ["truncation"] * bool(true > 0.02)
    if true > 0.02:
        stated = re.search(r"the displacements .* about (\d+) %", message(result, "truncation"))
        assert int(stated[1]) == pytest.approx(100 * true, abs=1.5)
        assert "uq.accuracy" in message(result, "truncation")


@pytest.mark.parametrize(("std", "expected"), [(0.1, []), (0.4, ["unchecked_scatter"])])
def test_a_wide_scatter_is_named_where_no_strain_paths_are_kept(std, expected, tmp_path):
    tables = bar(tmp_path, ELASTIC | {"thermal": {"expansion": 1e-6}}, traction=1.0)
    tables |= {"random": scatter("young", std), "temperature": [{"value": 1.0}]}
    result = solve(tables, tmp_path / "out")
    assert codes(result) == expected
    assert codes(tsm.stats(result, tmp_path / "narrow", {"random.x.std": 0.05})) == []


@pytest.mark.parametrize("order", [1, 3])
def test_a_linear_response_may_scatter_at_will(order, tmp_path):
    tables = bar(tmp_path, ELASTIC, displacement=0.01) | {"random": scatter("young", 0.9)}
    assert not codes(solve(tables | {"uq": {"order": order}}, tmp_path / "out"))


@pytest.mark.slow
def test_a_wide_viscosity_on_the_plate(tmp_path):
    """Collocation gives a force of 4470 ± 1077, and third order 5487 ± 24044."""
    changes = {"solver.kind": "quasi_static", "uq.order": 3, "output.frames": 10}
    case = tsm.Case.load(PLATE, changes | {"random": scatter("viscosity", 0.8)})
    wide = tsm.run(case, tmp_path / "wide")
    assert codes(wide) == ["growing_terms", "truncation", "out_of_range"]
    assert "top.Fy" in message(wide, "growing_terms")
    assert not codes(tsm.stats(wide, tmp_path / "narrow", {"random.x.std": 0.1}))


@pytest.mark.parametrize(("stress", "warned"), [(335.0, True), (270.0, False)])
@pytest.mark.parametrize("law", YIELDING)
def test_a_yield_surface_that_the_mean_does_not_reach(law, stress, warned, tmp_path):
    material, scaled = YIELDING[law]
    tables = bar(tmp_path, material, traction=stress) | {"random": scatter(scaled, 0.07)}
    tables["output"]["probabilities"] = ["end.equivalent_plastic_strain > 0.002"]
    result = solve(tables, tmp_path / "out")

    sigma = np.sqrt(np.log1p(0.07**2))
    true = lognorm.cdf(stress - 2000 * 0.002, sigma, scale=355 * np.exp(-(sigma**2) / 2))
    assert (true > 0.1) if warned else (true < 1e-4)
    assert result.summary["headline"]["probabilities"][0]["value"] == 0
    assert codes(result) == ["kink_within_reach"] * warned
    if warned:
        assert "probabilities" in message(result, "kink_within_reach")


def test_a_kink_that_only_several_variables_reach_together(tmp_path):
    """The margin is 2.2 standard deviations, and 3.1 or more along either variable."""
    tables = bar(tmp_path, STEEL, traction=300.0)
    tables["random"] = [
        {"name": name, "scales": name, "std": std}
        for name, std in (("young", 0.02), ("yield_stress", 0.05), ("pull", 0.058))
    ]
    assert codes(solve(tables, tmp_path / "out")) == ["kink_within_reach"]


@pytest.mark.slow
def test_a_random_field_that_drives_softening(tmp_path):
    """Samples give a peak of about −9330 ± 1060, and the terms one of −8e11 ± 1e12."""
    mesh = box_mesh(tmp_path / "beam.msh", "quadrilateral", (20, 5), (400, 100))
    field = {"kernel": "squared_exponential", "length": 60, "captured": 0.9}
    punch = {"name": "punch", "on": {"min": [179, 99], "max": [221, 101]}, "y": -0.15}
    tables = {
        "mesh": {"file": mesh, "plane": "stress", "thickness": 100},
        "material": [{"law": Concrete, "young": 30e3, "poisson": 0.2, "strength": 3.0}],
        "displacement": [
            {"on": ["left", "right"], "y": 0},
            {"on": {"at": [200, 100]}, "x": 0},
            punch,
        ],
        "random": scatter("strength", 0.15, field=field),
        "solver": {"kind": "quasi_static", "end_time": 1.0, "tolerance": 1e-3},
        "output": {"frames": 30, "reactions": ["punch"]},
    }
    result = solve(tables, tmp_path / "cracked")
    assert {"growing_terms", "softening_field"} <= set(codes(result))
    assert "singular_operation" not in codes(result)
    assert "punch.Fy blow up in time" in message(result, "growing_terms")

    punch["y"] = -0.01
    assert not codes(solve(tables, tmp_path / "whole"))


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize(("way", "equal"), [(0.01, True), (0.02, False)])
def test_a_root_at_repeated_eigenvalues(way, equal, order, tmp_path):
    tables = cube(tmp_path, HookeByEigenvalues, x=0.01, y=way) | {"uq": {"order": order}}
    result = solve(tables | {"random": scatter("y", 0.1, "normal")}, tmp_path / "out")

    assert ("singular_operation" in codes(result)) == equal
    if equal:
        assert re.search("square root .* 'stress'", message(result, "singular_operation"))
    else:
        assert not codes(result)
        expected = 1000 / (1 - 0.25**2) * 0.25 * 0.1 * way * bool(order)
        assert result.history["p.sxx"].std[-1] == pytest.approx(expected)


@pytest.mark.parametrize(("way", "equal"), [(0.01, True), (0.02, False)])
def test_a_root_in_an_update(way, equal, tmp_path):
    tables = cube(tmp_path, DamageByEigenvalues, x=0.01, y=way)
    result = solve(tables | {"random": scatter("y", 0.03)}, tmp_path / "out")
    assert ("singular_operation" in codes(result)) == equal


def test_the_norm_of_a_zero_deviator_does_no_harm(tmp_path):
    tables = cube(tmp_path, "viscoplastic", x=0.01, y=0.01, z=0.01) | {"material": [STEEL]}
    assert not codes(solve(tables | {"random": scatter("young", 0.1)}, tmp_path / "out"))


@pytest.mark.parametrize("kind", ["quasi_static", "explicit"])
def test_an_output_without_a_derivative_is_named(kind, tmp_path):
    tables = cube(tmp_path, LargestStress, x=0.01) | {"random": scatter("young", 0.1)}
    tables["material"][0]["density"] = 1.0
    tables["solver"]["kind"] = kind
    with pytest.raises(tsm.RunError, match=r"output 's1' .* acos"):
        solve(tables, tmp_path / "out")


@pytest.mark.parametrize(("way", "words"), [(-0.3, "30 %"), (0.051, "5.1 %"), (0.049, None)])
@pytest.mark.parametrize("random", [[], scatter("young", 0.1)])
def test_a_strain_that_is_not_small(way, words, random, tmp_path):
    result = solve(cube(tmp_path, "elastic", z=way) | {"random": random}, tmp_path / "out")
    assert codes(result) == ["large_strain"] * bool(words)
    assert not words or f"reaches {words}" in message(result, "large_strain")


@pytest.mark.slow
@pytest.mark.parametrize(("std", "warned"), [(0.03, False), (0.4, True)])
def test_finite_strain_is_judged_by_its_own_strain(std, warned, tmp_path):
    tables = cube(tmp_path, "neo_hooke", z=-0.3) | {"random": scatter("z", std, "uniform")}
    tables["material"] = [{"law": "neo_hooke", "c10": 0.5, "d1": 1.0}]
    result = solve(tables, tmp_path / "out")
    true = solve(tables | {"uq": {"method": "collocation", "points": 5}}, tmp_path / "true")

    off = max(
        error(getattr(result.history["front.Fz"], s), getattr(true.history["front.Fz"], s))
        for s in ("mean", "std")
    )
    assert off > 0.05 if warned else off < 0.02
    assert codes(result) == ["truncation"] * warned


def test_a_ring_is_strained_by_its_radius(tmp_path):
    tables = bar(tmp_path, ELASTIC, displacement=0.0)
    tables["mesh"] = {"file": str(tmp_path / "ring.geo"), "plane": "axisymmetric", "size": 1.0}
    (tmp_path / "ring.geo").write_text(
        'SetFactory("OpenCASCADE");\nRectangle(1) = {10, 0, 0, 1, 1};\n'
    )
    tables["displacement"] = [{"on": {"x": 10}, "x": 0.8}, {"on": {"y": 0}, "y": 0.0}]
    result = solve(tables | {"output": {"frames": 1}}, tmp_path / "out")
    reached = float(re.search(r"reaches (\S+) %", message(result, "large_strain"))[1])
    assert 100 * 0.8 / 11 < reached < 100 * 0.8 / 10


@pytest.mark.parametrize(
    ("weak", "warned"),
    [
        ({"law": Concrete, "young": 1000.0, "poisson": 0.0, "strength": 3.0}, False),
        (ELASTIC | {"young": 1.0, "poisson": 0.0}, True),
    ],
)
def test_one_softened_cell_is_no_large_strain(weak, warned, tmp_path):
    """The first of ten cells takes nearly all of the way, which strains it by 10 %."""
    tables = bar(tmp_path, ELASTIC, (10, 1), displacement=0.01)
    tables["material"] = [
        weak | {"on": {"min": [-1, -1], "max": [0.11, 2]}},
        ELASTIC | {"poisson": 0.0, "on": {"min": [0.09, -1], "max": [2, 2]}},
    ]
    tables["output"]["point"] = [{"name": "crack", "at": [0.1, 0.5]}]
    result = solve(tables, tmp_path / "out")
    assert result.history["crack.ux"].mean[-1] > 0.009
    assert codes(result) == ["large_strain"] * warned


def test_stats_checks_the_new_distributions_without_stored_fields(tmp_path):
    tables = bar(tmp_path, STEEL, traction=335.0)
    tables["output"]["fields"] = False
    narrow, wide = (
        solve(tables | {"random": scatter("yield_stress", std)}, tmp_path / str(std))
        for std in (0.01, 0.07)
    )
    widened = tsm.stats(narrow, tmp_path / "widened", {"random.x.std": 0.07})

    assert (codes(narrow), codes(wide)) == ([], ["kink_within_reach"])
    assert widened.summary["diagnostics"] == wide.summary["diagnostics"]
    assert not codes(tsm.stats(widened, tmp_path / "back", {"random.x.std": 0.01}))


@pytest.fixture
def doubtful(block):
    block["random"] = scatter("viscosity", 0.9)
    block["output"]["frames"] = 12
    return block


@pytest.mark.slow
def test_the_same_warnings_after_a_stop_and_on_two_ranks(doubtful, tmp_path):
    whole = solve(doubtful, tmp_path / "whole")
    assert {"large_strain", "truncation"} <= set(codes(whole))

    def stop(done):
        if done > 0.8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tsm.run(tsm.Case(**doubtful), tmp_path / "broken", progress=stop)
    resumed = tsm.run(tsm.Case(**doubtful), tmp_path / "broken", resume=True)
    assert resumed.summary["diagnostics"] == whole.summary["diagnostics"]

    done = on_ranks(2, "run", case_file(tmp_path / "a.toml", doubtful), "--out", tmp_path / "two")
    assert tsm.Result.open(tmp_path / "two").summary["warnings"] == whole.summary["warnings"]
    assert all(done.stderr.count(each) == 1 for each in whole.summary["warnings"])


@pytest.mark.slow
def test_the_cure_that_a_warning_names_works(doubtful, tmp_path):
    doubted = solve(doubtful, tmp_path / "taylor")
    cure = tomllib.loads(re.search(r"uq\.accuracy = [\d.]*\d", message(doubted, "truncation"))[0])
    cured = solve(doubtful | cure, tmp_path / "cured")
    true = solve(doubtful | {"uq": {"method": "collocation", "points": 9}}, tmp_path / "true")

    errors = [error(x.history["top.Fy"].std, true.history["top.Fy"].std) for x in (doubted, cured)]
    assert errors[0] > 0.08
    assert errors[1] < 0.02
    assert "truncation" not in codes(cured)
