import numpy as np
import pytest

from materials.specimens import MATERIALS, PRONY, bar
from support import LAMBDA, MU, error, solve

BULK = LAMBDA + 2 * MU / 3
YOUNG = 9 * BULK * MU / (3 * BULK + MU)


def relaxed(part, time):
    return 1 - sum(term[part] * (1 - np.exp(-time / term["tau"])) for term in PRONY)


@pytest.mark.parametrize("plane", [None, "strain"])
def test_relaxation_of_both_moduli_in_uniaxial_strain(plane, tmp_path):
    tables = bar(tmp_path, MATERIALS["viscoelastic"], plane, curve="constant", x=0.01)
    tables["displacement"].append({"on": "body", "y": 0.0} | ({} if plane else {"z": 0.0}))
    tables["random"] = [{"name": "first", "scales": "prony.0.tau", "std": 0.1}]
    result = solve(tables, tmp_path / "out")

    t, along, across = result.times, result.history["end.sxx"], result.history["end.syy"]
    bulk, shear = 0.01 * BULK * relaxed("k", t), 0.01 * MU * relaxed("g", t)
    assert error(along.mean, bulk + 4 / 3 * shear) < 1e-8
    assert error(across.mean, bulk - 2 / 3 * shear) < 1e-8
    g, k, tau = PRONY[0].values()
    slope = 0.01 * (BULK * k + 4 / 3 * MU * g) * t / tau * np.exp(-t / tau)
    assert error(along.std, 0.1 * slope) < 1e-7


@pytest.mark.parametrize("plane", [None, "stress"])
def test_creep_under_a_constant_traction(plane, tmp_path):
    g, k, tau = 0.6, 0.3, 0.5
    material = MATERIALS["viscoelastic"] | {"prony": [{"g": g, "k": k, "tau": tau}]}
    result = solve(bar(tmp_path, material, plane, "constant", traction=0.02), tmp_path / "out")

    def compliance(modulus, part):
        return (1 - part * np.exp(-result.times * (1 - part) / tau)) / (modulus * (1 - part))

    strain = 0.02 * (compliance(MU, g) / 3 + compliance(BULK, k) / 9)
    assert error(result.history["end.ux"].mean, strain) < 1e-8


@pytest.mark.parametrize(("plane", "hardening"), [(None, 0.2), ("stress", 0.2), (None, 0.0)])
def test_uniaxial_viscoplastic_flow(plane, hardening, tmp_path):
    material = MATERIALS["viscoplastic"] | {"hardening": hardening}
    tables = bar(tmp_path, material, plane, x=-0.1)
    tables["random"] = [{"name": "strength", "scales": "yield_stress", "std": 0.1}]
    result = solve(tables, tmp_path / "out")

    speed, tau = 0.05, material["viscosity"] / (YOUNG + hardening)
    flowing = np.maximum(result.times - material["yield_stress"] / (YOUNG * speed), 0.0)
    steady = 1 - np.exp(-flowing / tau)
    alpha = YOUNG * speed / (YOUNG + hardening) * (flowing - tau * steady)
    history = result.history
    assert error(history["end.equivalent_plastic_strain"].mean, alpha) < 1e-7
    assert error(history["end.plastic_strain_yy"].mean, alpha / 2) < 1e-7
    assert error(history["end.sxx"].mean, -YOUNG * (speed * result.times - alpha)) < 1e-7
    slope = YOUNG * material["yield_stress"] / (YOUNG + hardening) * steady
    assert error(history["end.sxx"].std, 0.1 * slope) < 1e-6


def test_plane_stress_of_a_nonlinear_law_is_a_free_plate(tmp_path):
    def history(plane):
        tables = bar(tmp_path, MATERIALS["saturating"], plane, x=0.3)
        tables["displacement"].append({"on": "top", "y": 0.05})
        tables |= {"random": [{"name": "knee", "scales": "knee", "std": 0.2}], "uq": {"order": 2}}
        return solve(tables, tmp_path / str(plane)).history

    plate, solid = history("stress"), history(None)
    for name in ("end.sxx", "end.syy", "end.d"):
        assert error(plate[name].mean, solid[name].mean) < 1e-8
        assert error(plate[name].std, solid[name].std) < 1e-7
