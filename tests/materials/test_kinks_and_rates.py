import numpy as np
import pytest
import ufl

import tsm_fenicsx as tsm
from tsm_fenicsx.materials._kinks import highest_complete_order
from tsm_fenicsx.materials._point import MaterialPoint
from tsm_fenicsx.materials._tracing import trace

from materials.specimens import MATERIALS, MODULI, bar
from support import LAMBDA, MU, codes, solve


def warnings_of(tables, folder):
    return " ".join(solve(tables, folder).summary["warnings"])


@pytest.mark.parametrize(
    ("rate", "complete"),
    [
        (lambda x, d: ufl.conditional(x > 0, 1, 0), 0),
        (lambda x, d: ufl.conditional(d < 0.99, x * x, 0), 0),
        (lambda x, d: ufl.conditional(x > 0, x, 0), 1),
        (lambda x, d: x + abs(x), 1),
        (lambda x, d: ufl.max_value(x, 0) ** 2, 2),
        (lambda x, d: ufl.max_value(x, 0) ** 5, 4),
        (lambda x, d: (1 + x * x) ** 0.3 + ufl.sqrt(d), 4),
    ],
)
def test_the_order_that_a_switch_leaves_complete(rate, complete):
    class Switching(tsm.Law):
        state = {"d": "scalar"}  # noqa: RUF012

        def stress(self, strain, state, parameters):
            return self.hooke(strain, parameters)

        def rates(self, strain, state, parameters):
            return {"d": rate(ufl.tr(strain) - 1e-4, state["d"])}

    assert highest_complete_order(MaterialPoint(trace(Switching), MODULI, None), 4) == complete


@pytest.mark.parametrize("order", [1, 2])
def test_a_yield_surface_draws_a_warning_above_first_order(order, block, tmp_path):
    block["material"] = [MATERIALS["viscoplastic"] | {"density": 2.0}]
    found = codes(solve(block | {"uq": {"order": order}}, tmp_path))
    assert ("kink_order" in found) == (order == 2)


def test_a_split_into_tension_and_compression_has_its_whole_stiffness_at_rest():
    class Split(tsm.Law):
        def stress(self, strain, state, parameters):
            swelling = ufl.max_value(ufl.tr(strain), 0) + ufl.min_value(ufl.tr(strain), 0)
            return parameters["lambda"] * swelling * ufl.Identity(3) + 2 * parameters["mu"] * strain

    program = MaterialPoint(trace(Split), MODULI, None).program(1)
    assert program.numbers([*[0] * 6, LAMBDA, MU, 1, *[0] * 7])[6] == LAMBDA + 2 * MU


def test_a_thickness_strain_that_is_not_found_gives_no_number():
    class Bounded(tsm.Law):
        def stress(self, strain, state, parameters):
            pressure = ufl.tr(strain) - strain[2, 2] + ufl.tanh(strain[2, 2])
            return pressure * ufl.Identity(3)

    program = MaterialPoint(trace(Bounded), MODULI, "stress").program(0)
    solvable, beyond = program.numbers([[0.5, 1.5], 0, 0, LAMBDA, MU])[0]
    assert solvable == pytest.approx(0.0, abs=1e-14)
    assert np.isnan(beyond)


@pytest.mark.parametrize("tau", [0.5, 0.01])
def test_a_short_relaxation_time_shortens_the_step(tau, tmp_path):
    material = MATERIALS["viscoelastic"] | {"prony": [{"g": 0.9, "k": 0.9, "tau": tau}]}
    tables = bar(tmp_path, material | {"density": 1.0}, "stress", end_time=2000.0, x=0.01)
    tables["random"] = [{"name": "time", "scales": "tau", "std": 0.1}]
    tables["solver"] |= {"kind": "explicit", "damping": 0.1}
    result = solve(tables, tmp_path / "out")

    young, stress = MU * (3 * LAMBDA + 2 * MU) / (LAMBDA + MU), result.history["end.sxx"]
    viscous = 0.9 * young * tau * 0.01 / 2000
    assert result.summary["run"]["time_step"] <= tau / 2
    assert stress.mean[-1] == pytest.approx(0.1 * young * 0.01 + viscous, rel=1e-4)
    assert stress.std[-1] == pytest.approx(0.1 * viscous, rel=0.01)


def test_a_relaxation_time_that_is_far_too_short_is_refused(block, tmp_path):
    block["material"] = [MATERIALS["viscoplastic"] | {"density": 2.0, "viscosity": 3.2e-9}]
    with pytest.raises(tsm.InputError, match=r"relaxation time is 1e-09.*time_step = 5e-10"):
        solve(block, tmp_path)


@pytest.mark.parametrize(("strength", "overshoots"), [(0.4, False), (0.035, True)])
def test_a_relaxation_time_that_shrinks_under_load_is_found(strength, overshoots, block, tmp_path):
    block["material"] = [MATERIALS["norton"] | {"density": 2.0, "strength": strength}]
    block["output"]["frames"] = 12
    assert ("overshoots" in warnings_of(block, tmp_path)) == overshoots
