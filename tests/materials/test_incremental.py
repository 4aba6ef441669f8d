"""Plasticity, creep, cracking, rubber and anisotropy against their closed forms."""

import numpy as np
import pytest
import ufl
from scipy.optimize import brentq

import tsm_fenicsx as tsm

from materials.specimens import bar
from support import box_mesh, codes, error, solve

SLOW = pytest.mark.slow
YOUNG, POISSON = 200.0, 0.3
STEEL = {"young": YOUNG, "poisson": POISSON}
CURVE = [[0.0, 1.0], [0.005, 1.4], [0.01, 1.5], [0.03, 1.6], [0.05, 1.65]]
PLANES = ["stress", pytest.param(None, marks=SLOW)]


def pulled(folder, material, plane="stress", scales=None, finite=False, **keys):
    tables = bar(folder, material, plane, **keys)
    tables["solver"] |= {"finite_strain": finite}
    del tables["solver"]["tolerance"]
    tables["output"]["reactions"] = ["right"]
    tables["random"] = [{"name": "a", "scales": scales, "std": 0.01}] if scales else []
    return solve(tables, folder / "out")


@pytest.mark.parametrize("plane", PLANES)
@pytest.mark.parametrize(("isotropic", "kinematic"), [(20.0, 0.0), (0.0, 20.0), (5.0, 15.0)])
def test_a_plastic_cycle(isotropic, kinematic, plane, tmp_path):
    material = {"law": "plastic", **STEEL, "yield_stress": 1.0}
    material |= {"hardening": isotropic, "kinematic_hardening": kinematic}
    curve = [[0, 0], [1, 1], [2, -1]]
    result = pulled(tmp_path, material, plane, "yield_stress", x=0.02, curve=curve)

    def stresses(yield_stress):
        plastic = p = 0.0
        for strain in result.history["end.ux"].mean:
            relative = YOUNG * (strain - plastic) - kinematic * plastic
            flow = max(abs(relative) - yield_stress - isotropic * p, 0) / (YOUNG + 20.0)
            plastic, p = plastic + np.sign(relative) * flow, p + flow
            yield YOUNG * (strain - plastic)

    exact, higher = np.array([*stresses(1.0)]), np.array([*stresses(1.01)])
    assert error(result.history["right.Fx"].mean, exact) < 1e-9
    assert error(result.history["right.Fx"].std, np.abs(higher - exact)) < 1e-7


@pytest.mark.parametrize("source", ["rows", "file"])
def test_a_flow_curve_and_its_scale(source, tmp_path):
    (tmp_path / "flow.csv").write_text(
        "True stress [MPa];Plastic strain\n"
        + "".join(f"{s};{p}\n".replace(".", ",") for p, s in CURVE)
    )
    curve = CURVE if source == "rows" else str(tmp_path / "flow.csv")
    material = {"law": "plastic", **STEEL, "flow_curve": curve}
    history = pulled(tmp_path, material, scales="flow_curve", x=0.07).history
    p, flow = np.array([*CURVE, [1.0, 1.65]]).T

    def stress(scale):
        return np.interp(
            history["end.ux"].mean, [0, *(p + scale * flow / YOUNG)], [0, *scale * flow]
        )

    assert error(history["right.Fx"].mean, stress(1.0)) < 1e-9
    assert error(history["right.Fx"].std, 1e4 * (stress(1 + 1e-6) - stress(1.0))) < 1e-5


def test_past_the_limit_load_the_frames_stay_and_the_load_is_named(tmp_path):
    with pytest.raises(tsm.RunError, match=r"traction\.0 at 0\.75 times its value"):
        pulled(tmp_path, {"law": "plastic", **STEEL, "yield_stress": 1.5}, traction=2.0)
    assert len(tsm.Result.open(tmp_path / "out").history["end.ux"].mean) == 8


@pytest.mark.parametrize("m", [0.0, -0.5])
def test_creep_under_a_constant_load(m, tmp_path):
    material = {"law": "creep", **STEEL, "coefficient": 1e-4, "exponent": 5.0, "time_exponent": m}
    result = pulled(tmp_path, material, scales="coefficient", traction=2.0, curve=[[0, 1], [2, 1]])
    creep = 1e-4 * 2.0**5 * np.linspace(0, 2, 11) ** (m + 1) / (m + 1)
    assert error(result.history["end.ux"].mean, 2.0 / YOUNG + creep) < 1e-8
    assert error(result.history["end.ux"].std, 0.01 * creep) < 1e-8


def test_creep_under_a_rising_load(tmp_path):
    material = {"law": "creep", **STEEL, "coefficient": 3e-3, "exponent": 5.0}
    found, t = (
        pulled(tmp_path, material, traction=2.0).history["end.ux"].mean,
        np.linspace(0, 2, 11),
    )
    assert error(found, t / YOUNG + 3e-3 * t**6 / 6) < 1e-3


def test_relaxation_over_a_million_of_its_times_takes_few_steps(tmp_path):
    material = {"law": "creep", **STEEL, "coefficient": 1e-3, "exponent": 5.0}
    result = pulled(tmp_path, material, x=0.01, curve=[[0, 1], [1, 1]], end_time=1e5)
    exact = (2.0**-4 + 4 * YOUNG * 1e-3 * np.linspace(0, 1e5, 11)) ** -0.25
    assert result.history["right.Fx"].mean == pytest.approx(exact, rel=0.01)
    assert result.summary["run"]["steps"] < 100


ENERGIES = {
    "neo_hooke": ({"c10": 0.5}, lambda i1, i2: 0.5 * (i1 - 3)),
    "mooney_rivlin": ({"c10": 0.4, "c01": 0.1}, lambda i1, i2: 0.4 * (i1 - 3) + 0.1 * (i2 - 3)),
    "yeoh": (
        {"c10": 0.5, "c20": -0.02, "c30": 0.003},
        lambda i1, i2: np.polyval([0.003, -0.02, 0.5, 0], i1 - 3),
    ),
}


@pytest.mark.parametrize("plane", PLANES)
@pytest.mark.parametrize("pull", [1.5, -0.4])
@pytest.mark.parametrize("law", ENERGIES)
def test_nearly_incompressible_rubber(law, pull, plane, tmp_path):
    constants, isochoric = ENERGIES[law]
    material = {"law": law, **constants, "d1": 1e-3}
    history = pulled(tmp_path, material, plane, finite=True, x=pull).history

    def energy(along, across):
        j, squares = along * across**2, np.array([along, across, across]) ** 2
        squares = squares / j ** (2 / 3)
        return isochoric(squares.sum(), (1 / squares).sum()) + (j - 1) ** 2 / 1e-3

    stretch, step = 1 + pull, 1e-30j
    across = brentq(lambda x: energy(stretch, x + step).imag, 0.4, 2, xtol=1e-15)
    force = energy(stretch + step, across).imag / step.imag
    assert history["right.Fx"].mean[-1] == pytest.approx(force, rel=1e-8)
    assert history["end.uy"].mean[-1] == pytest.approx(across - 1, rel=1e-8)
    assert history["end.sxx"].mean[-1] == pytest.approx(force / across**2, rel=1e-8)


@pytest.mark.parametrize("plane", PLANES)
def test_a_plastic_bar_at_finite_strain(plane, tmp_path):
    material = {"law": "plastic", **STEEL, "yield_stress": 1.0, "hardening": 20.0}
    history = pulled(tmp_path, material, plane, finite=True, x=1.0).history
    kirchhoff = (1.0 + 20.0 * np.log(2)) / (1 + 20.0 / YOUNG)
    volume = np.exp((1 - 2 * POISSON) * kirchhoff / YOUNG)
    assert history["right.Fx"].mean[-1] == pytest.approx(kirchhoff / 2, rel=1e-7)
    assert history["end.sxx"].mean[-1] == pytest.approx(kirchhoff / volume, rel=1e-7)


@pytest.mark.parametrize("orientation", [30.0, [[3**0.5, 1, 0], [0, 1, 0]]])
def test_a_lamina_off_its_axis(orientation, tmp_path):
    material = {"law": "orthotropic", "young": [140.0, 10.0, 9.0], "poisson": [0.3, 0.25, 0.4]}
    material |= {"shear": [5.0, 4.0, 3.0], "orientation": orientation}
    tables = bar(tmp_path, material, "stress", traction=0.1)
    tables["displacement"][1] = {"on": {"x": 0.0, "y": 0.0}, "y": 0.0}
    tables["output"]["point"] = [{"name": "end", "at": [1, 0]}]
    history, c2, s2 = solve(tables, tmp_path / "out").history, 0.75, 0.25
    mixed = 1 / 5 - 2 * 0.3 / 140
    along = c2**2 / 140 + s2**2 / 10 + c2 * s2 * mixed
    shear = np.sqrt(c2 * s2) * (c2 * (2 / 140 - mixed) - s2 * (2 / 10 - mixed))
    assert history["end.ux"].mean[-1] == pytest.approx(0.1 * along, rel=1e-10)
    assert history["end.uy"].mean[-1] == pytest.approx(0.1 * shear, rel=1e-10)


def cracking_bar(folder, cells, energy=0.1, strength=3.0):
    """One cell is weaker by a hundredth."""
    concrete = {"law": "brittle_damage", "young": 3e4, "poisson": 0.0, "fracture_energy": energy}
    weak = {"min": [0, 0], "max": [100 / cells, 7]}
    return {
        "mesh": {
            "file": box_mesh(folder / "a.msh", "quadrilateral", (cells, 1), (100, 7)),
            "plane": "stress",
        },
        "material": [
            concrete
            | {
                "tensile_strength": 1.01 * strength,
                "on": {"min": [100 / cells, 0], "max": [100, 7]},
            },
            concrete | {"tensile_strength": strength, "on": weak},
        ],
        "displacement": [
            {"on": "left", "x": 0.0},
            {"on": "bottom", "y": 0.0},
            {"on": "right", "x": 0.3},
        ],
        "solver": {"kind": "quasi_static", "end_time": 1.0},
        "output": {"frames": 120, "fields": False, "reactions": ["right"]},
    }


@pytest.mark.parametrize("cells", [3, 12])
def test_a_crack_dissipates_the_fracture_energy(cells, tmp_path):
    result = solve(cracking_bar(tmp_path, cells), tmp_path / "out")
    force = result.history["right.Fx"].mean
    assert force.max() == pytest.approx(3.0 * 7, rel=1e-6)
    assert np.trapezoid(force, dx=0.3 / 120) == pytest.approx(0.1 * 7, rel=0.005)
    assert not codes(result)


def test_cells_too_long_for_a_crack_draw_a_warning(tmp_path):
    tables = cracking_bar(tmp_path, 3, energy=0.004)
    tables["displacement"][2]["x"], tables["output"]["frames"] = 1e-3, 1
    assert set(codes(solve(tables, tmp_path / "out"))) == {"crack_band"}


class Voce(tsm.Law):
    """Plasticity with the flow stress σ_y (2 − exp(−b p)), whose return has no closed form."""

    parameters = ("yield_stress", "b")
    state = {"plastic": "tensor", "p": "scalar"}  # noqa: RUF012
    unknowns = {"flow": "scalar"}  # noqa: RUF012

    def stress(self, strain, state, parameters):
        return self.hooke(strain - state["plastic"], parameters)

    def trial(self, *arguments):
        deviator = ufl.dev(self.stress(*arguments))
        return deviator, ufl.sqrt(1.5 * ufl.inner(deviator, deviator))

    def residual(self, strain, state, dt, parameters):
        flow, (_, mises) = state["flow"], self.trial(strain, state, parameters)
        strength = parameters["yield_stress"] * (
            2 - ufl.exp(-parameters["b"] * (state["p"] + flow))
        )
        return {"flow": flow - ufl.max_value(mises - strength, 0) / (3 * parameters["mu"])}

    def update(self, strain, state, dt, parameters):
        flow, (deviator, mises) = state["flow"], self.trial(strain, state, parameters)
        return {"plastic": state["plastic"] + 1.5 * flow * deviator / mises, "p": state["p"] + flow}


def test_a_users_law_with_a_local_system(tmp_path):
    material = {"law": Voce, **STEEL, "yield_stress": 1.0, "b": 30.0}
    history = pulled(tmp_path, material, scales="b", traction=1.8).history
    plastic = -np.log(2 - 1.8) / 30
    assert history["end.ux"].mean[-1] == pytest.approx(1.8 / YOUNG + plastic, rel=1e-9)
    assert history["end.ux"].std[-1] == pytest.approx(0.01 * plastic, rel=1e-8)


@pytest.mark.parametrize(
    ("material", "message"),
    [
        (
            {"flow_curve": [[0, 1], [0.2, 2], [0.1, 3]]},
            r"flow_curve: Row 3: The strain 0.1 follows 0.2",
        ),
        ({"flow_curve": [[355, 0], [400, 0.1]]}, "Row 1: .* The strain comes first"),
        ({"flow_curve": [[0, 1], [0.1, "much"]]}, "Row 2"),
        ({"flow_curve": CURVE, "yield_stress": 1.0}, "yield_stress: .* Keep one"),
        ({"flow_curve": "none.csv"}, "none.csv"),
        ({}, "yield_stress"),
        (
            {"law": "creep", "coefficient": 1.0, "exponent": 3.0, "time_exponent": -1},
            "time_exponent",
        ),
        (
            {"law": "orthotropic", "young": [1, 9, 1], "poisson": [0.4] * 3, "shear": [1] * 3},
            "positive definite",
        ),
        (
            {"law": "orthotropic", "young": [1, 1], "poisson": [0.1] * 3, "shear": [1] * 3},
            "young: Give a list of 3",
        ),
    ],
)
def test_bad_data_is_named(material, message, tmp_path):
    with pytest.raises(tsm.InputError, match=message):
        tsm.Case(**bar(tmp_path, {"law": "plastic", **STEEL} | material, x=0.1))


def test_a_creeping_block_that_is_linear_in_its_coefficient_draws_no_warning(tmp_path):
    mesh = box_mesh(tmp_path / "a.msh", "quadrilateral8", (4, 1))
    tables = {
        "mesh": {"file": mesh, "plane": "strain"},
        "material": [{"law": "creep", **STEEL, "coefficient": 10.0, "exponent": 5.0}],
        "displacement": [{"on": "left", "x": 0.0}, {"on": "bottom", "y": 0.0}],
        "traction": [{"on": "right", "x": 0.1, "curve": "constant"}],
        "random": [{"name": "a", "scales": "coefficient", "cov": 0.8, "distribution": "lognormal"}],
        "solver": {"kind": "quasi_static", "end_time": 300.0},
        "output": {"frames": 10},
    }
    assert not codes(solve(tables, tmp_path / "out"))
