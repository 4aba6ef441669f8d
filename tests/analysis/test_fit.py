"""Calibration, on one cell under uniaxial stress. Most curves come from closed forms."""

import json
import tomllib

import numpy as np
import pytest
from scipy import optimize, stats

import tsm_fenicsx as tsm

from lasting_ranks import on_ranks
from materials.own_laws import Norton
from materials.specimens import bar
from support import case_file

TIME = {"column": 1, "is": "time"}
STRAIN = {"column": 1, "is": "end.ux"}
FORCE = {"column": 2, "is": "right.Fx"}
ELASTIC = {"law": "elastic", "young": 1000.0, "poisson": 0.3}
PLASTIC = {**ELASTIC, "law": "plastic", "yield_stress": 3.0, "hardening": 50.0}
STRAINS = np.linspace(0, 0.02, 81)


def specimen(folder, material, parameters, curves, data=None, pull=None, **fit):
    """The tables of a bar that is pulled to 2 %, with a file for each of the curves."""
    tables = bar(folder, material, "stress", **(pull or {"x": 0.02}))
    del tables["solver"]["tolerance"]
    for index, columns in enumerate(curves, start=1):
        np.savetxt(folder / f"s{index}.csv", np.transpose(columns), delimiter=",")
    entry = {"files": str(folder / "s*.csv"), "x": STRAIN, "y": FORCE} | (data or {})
    return tables | {"fit": {"parameters": parameters, "data": [entry], **fit}}


def fitted(tables, folder, **options):
    return tsm.fit(tsm.Case(**tables), folder / "fit", **options)


def values(found):
    return np.array([list(each["values"].values()) for each in found["specimens"]])


def codes(found):
    return {each["code"] for each in found["diagnostics"]} - {"one_specimen", "few_specimens"}


def written(folder):
    return tomllib.loads((folder / "fit" / "case.toml").read_text("utf-8"))


def bilinear(strain, young, yield_stress, hardening):
    plastic = (yield_stress + hardening * strain) / (1 + hardening / young)
    return np.minimum(young * strain, plastic)


def lines(*moduli):
    return [(STRAINS, young * STRAINS) for young in moduli]


def test_five_noisy_curves_on_two_ranks(tmp_path):
    material = {"law": "viscous_damage", "young": 1000.0, "poisson": 0.3, "viscosity": 0.1}
    truth = np.array([[1190, 0.061], [1320, 0.072], [1105, 0.058], [1260, 0.080], [1230, 0.064]])
    tables, noise = (
        specimen(tmp_path, material, ["young", "viscosity"], []),
        np.random.default_rng(1),
    )
    tables["output"]["frames"] = 200
    model = tsm.ForwardModel(
        tsm.Case(**tables), "right.Fx", ["young", "viscosity"], every_frame=True
    )
    for index, each in enumerate(truth):
        force = model(each)[0]
        force += 0.01 * force.max() * noise.normal(size=force.shape)
        np.savetxt(tmp_path / f"s{index}.csv", np.c_[model.times, force], delimiter=",")
    (tmp_path / "s2 <b>.csv").write_text("time,force\n0,0\n1,lost\n2,3\n")
    tables["fit"]["data"][0] |= {"files": "s*.csv", "x": TIME}
    tables["output"]["frames"] = 4
    done = on_ranks(2, "fit", case_file(tmp_path / "c.toml", tables), "--out", tmp_path / "fit")
    assert done.returncode == 0, done.stderr
    assert "100%" in done.stderr
    assert "s2 <b>.csv, line 3" in done.stderr
    assert "5 of 6 specimens" in done.stdout

    found = json.loads((tmp_path / "fit" / "fit.json").read_bytes())
    assert [each["file"] for each in found["specimens"]] == [f"s{i}.csv" for i in range(5)]
    assert values(found) == pytest.approx(truth, rel=0.01)
    assert codes(found) == {"bad_file"}
    assert [each["misfit"] for each in found["specimens"]] == pytest.approx([0.01] * 5, rel=0.15)
    page = (tmp_path / "fit" / "report.html").read_text("utf-8")
    assert page.count("<svg") == 6
    assert "s2 &lt;b&gt;.csv" in page
    assert "<b>" not in page

    # exp(d) = 1 + E ε² t / 6η under a ramp, which gives the force and its derivatives at the end.
    result = tsm.run(tsm.Case.load(tmp_path / "fit" / "case.toml"), tmp_path / "run")
    young, viscosity = truth.mean(axis=0)
    growth = young * 0.02**2 * 2 / (6 * viscosity)
    force = young * 0.02 / (1 + growth)
    slopes = force / (1 + growth) * np.array([1 / young, growth / viscosity])
    end = result.history["right.Fx"]
    assert end.mean[-1] == pytest.approx(force, rel=0.005)
    assert end.std[-1] == pytest.approx(np.sqrt(slopes @ np.cov(truth.T) @ slopes), rel=0.05)


def test_values_and_errors_are_those_of_a_fit_of_the_closed_form(tmp_path):
    """The elastic part is shorter than the first frame, and the steps are uneven."""
    strain = 0.02 * np.linspace(0, 1, 300) ** 2
    stress = bilinear(strain, 9000, 4.0, 80) + np.random.default_rng(2).normal(0, 0.03, 300)
    names = ["young", "yield_stress", "hardening"]
    found = fitted(
        specimen(tmp_path, PLASTIC | {"young": 6000.0}, names, [(strain, stress)]), tmp_path
    )
    best, covariance = optimize.curve_fit(bilinear, strain, stress, [9000, 4, 80])
    errors = np.sqrt(np.diag(covariance))
    assert (np.abs(values(found)[0] - best) < errors / 2).all()
    assert list(found["specimens"][0]["standard_errors"].values()) == pytest.approx(
        errors, rel=0.15
    )
    assert not codes(found)
    assert found["parameters"]["young"]["cov"] is None
    assert "random" not in written(tmp_path)


def test_a_flow_curve_s_scale_under_force_control(tmp_path):
    """Here x is a response, which moves with the parameter."""
    rows = np.array([[0, 3.0], [0.004, 4.0], [0.05, 7.0]])
    stress = np.linspace(0, 4.8, 60)
    curve = stress / 1000 + np.interp(stress / 0.9, rows[:, 1], rows[:, 0]), -stress
    material = {**ELASTIC, "law": "plastic", "flow_curve": rows.tolist()}
    data = {"y": {"column": 2, "is": "left.Fx"}}
    found = fitted(
        specimen(tmp_path, material, ["flow_curve"], [curve], data, {"traction": 5.0}), tmp_path
    )
    assert values(found)[0, 0] == pytest.approx(0.9, rel=1e-3)
    assert written(tmp_path)["material"][0]["flow_curve"] == pytest.approx(
        rows * [1, 0.9], rel=1e-3
    )


def test_a_cycle_separates_kinematic_from_isotropic_hardening(tmp_path):
    young, yield_stress, isotropic, kinematic = 1000, 3.5, 30, 70
    out = bilinear(STRAINS, young, yield_stress, isotropic + kinematic)
    span = 2 * (yield_stress + isotropic * (0.02 - out[-1] / young))
    back = out[-1] - bilinear(STRAINS, young, span, isotropic + kinematic)
    curve = np.r_[STRAINS, 0.02 - STRAINS], np.r_[out, back]
    names, material = (
        ["yield_stress", "hardening", "kinematic_hardening"],
        PLASTIC | {"kinematic_hardening": 50.0},
    )
    tables = specimen(tmp_path, material, names, [curve])
    with pytest.raises(tsm.InputError, match=r"s1.csv: x turns back at line 81"):
        fitted(tables, tmp_path)
    tables["displacement"][-1]["curve"] = [[0, 0], [0.9, 1], [2, 0]]
    found = fitted(tables, tmp_path)
    assert values(found)[0] == pytest.approx([yield_stress, isotropic, kinematic], rel=2e-3)
    assert not codes(found)

    found = fitted(specimen(tmp_path, material, names, [(STRAINS, out)]), tmp_path, overwrite=True)
    assert codes(found) == {"inseparable"}
    assert "cannot tell hardening and kinematic_hardening apart" in found["warnings"][0]


def test_a_users_law_in_a_creep_test(tmp_path):
    time = np.linspace(0, 2, 21)
    material = {**ELASTIC, "law": Norton(), "strength": 20.0, "n": 2.5}
    curve = time, 2 / 1300 + (2 / 30) ** 2.5 * time
    data, pull = {"x": TIME, "y": STRAIN | {"column": 2}}, {"traction": 2.0, "curve": "constant"}
    found = fitted(
        specimen(tmp_path, material, ["young", "strength"], [curve], data, pull), tmp_path
    )
    assert values(found)[0] == pytest.approx([1300, 30], rel=1e-4)
    model = tsm.ForwardModel(tsm.Case.load(tmp_path / "fit" / "case.toml"), "end.ux", ["young"])
    assert model(model.nominal) == pytest.approx(curve[1][-1], rel=1e-4)


def test_a_relaxation_test_needs_the_time(tmp_path):
    time = np.linspace(0, 2, 60)
    rise = 0.4 * 0.3 * (np.exp(-np.maximum(time - 0.5, 0) / 0.3) - np.exp(-time / 0.3))
    strain, stress = 0.04 * np.minimum(time, 0.5), 40 * (0.6 * np.minimum(time, 0.5) + rise)
    material = {**ELASTIC, "law": "viscoelastic", "prony": [{"g": 0.4, "k": 0.4, "tau": 1.0}]}
    pull = {"x": 0.02, "curve": [[0, 0], [0.5, 1]]}
    tables = specimen(tmp_path, material, ["tau"], [(strain, stress, time)], pull=pull)
    with pytest.raises(tsm.InputError, match=r"end.ux stands still at 0.02"):
        fitted(tables, tmp_path)
    tables["fit"]["data"][0]["x"] = TIME | {"column": 3}
    fitted(tables, tmp_path)
    assert written(tmp_path)["material"][0]["prony"][0]["tau"] == pytest.approx(0.3, rel=2e-3)


def test_a_second_curve_of_the_same_file_gives_poissons_ratio(tmp_path):
    material = {"law": "elastic", "lambda": 500.0, "mu": 400.0}
    curve = STRAINS, 1200 * STRAINS, -0.41 * STRAINS
    tables = specimen(tmp_path, material, ["young", "poisson"], [curve])
    found = fitted(tables, tmp_path)
    assert codes(found) == {"undetermined"}
    assert "hardly depends on poisson" in found["warnings"][0]
    tables["fit"]["data"].append(tables["fit"]["data"][0] | {"y": {"column": 3, "is": "end.uy"}})
    assert not codes(fitted(tables, tmp_path, overwrite=True))
    (material,) = written(tmp_path)["material"]
    assert material.pop("law") == "elastic"
    assert material == pytest.approx({"young": 1200, "poisson": 0.41}, rel=1e-4)


def test_the_explicit_solver_gives_a_density(tmp_path):
    """Half the cell's mass lies on the free side, which swings about the static extension."""
    time = np.linspace(0, 2, 101)
    curve = time, 1e-3 * (1 - np.cos(np.sqrt(2 * 1000 / 110) * time))
    material = {**ELASTIC, "poisson": 0.0, "density": 100.0}
    data, pull = {"x": TIME, "y": STRAIN | {"column": 2}}, {"traction": 1.0, "curve": "constant"}
    tables = specimen(tmp_path, material, ["density"], [curve], data, pull)
    tables["solver"] |= {"kind": "explicit", "time_step": 0.002}
    assert values(fitted(tables, tmp_path))[0, 0] == pytest.approx(110, rel=1e-3)


def test_a_fitted_expansion_goes_back_into_its_table(tmp_path):
    material = ELASTIC | {"thermal": {"expansion": 1e-5}}
    times = np.linspace(0, 2, 11)
    curves, data = [(times, -1000 * 1.5e-5 * 50 * times)], {"x": TIME}
    tables = specimen(tmp_path, material, ["expansion"], curves, data, {"x": 0.0})
    assert not codes(fitted(tables | {"temperature": [{"value": 100.0}]}, tmp_path))
    assert written(tmp_path)["material"][0]["thermal"]["expansion"] == pytest.approx(1.5e-5, 1e-4)


def test_bounds_and_a_law_that_does_not_fit(tmp_path):
    softening = STRAINS, bilinear(STRAINS, 1000, 5.0, -60)
    tables = specimen(tmp_path, PLASTIC, ["yield_stress", "hardening"], [softening])
    found = fitted(tables, tmp_path)
    assert codes(found) == {"at_bound", "misfit"}
    assert found["specimens"][0]["values"]["hardening"] == 0

    tables = specimen(tmp_path, ELASTIC, ["young"], lines(1500), bounds={"young": [900, 1200]})
    found = fitted(tables, tmp_path, overwrite=True)
    assert values(found)[0, 0] == pytest.approx(1200, rel=1e-12)
    assert found["specimens"][0]["at_bound"] == ["young"]
    tables["fit"] |= {"bounds": {}, "max_solves": 2}
    assert "not_converged" in codes(fitted(tables, tmp_path, overwrite=True))


def test_a_machines_file_with_slack_and_necking(tmp_path):
    folder = tmp_path / "Prüfung [1]"
    folder.mkdir()
    travel = np.cumsum(np.random.default_rng(3).uniform(0, 2e-6, 24_000))
    force = bilinear((travel - 0.0013).clip(0), 1000, 4.0, 80) - 900 * (travel - 0.02).clip(0)
    rows = "".join(f"{1e3 * x:.6f};{y / 1e3:.8f}\r\n" for x, y in zip(travel, force, strict=True))
    text = "Probe;A 7\r\nL0;1,0;m\r\n\r\nWeg;Kraft\r\nmm;kN\r\n" + rows.replace(".", ",")
    (folder / "A7.TXT").write_text(text, "cp1252")
    x = {"column": "Weg", "is": "end.ux", "scale": 1e-3, "offset": "fit"}
    y = {"column": "Kraft", "is": "right.Fx", "scale": 1e3, "window": [2e-4, np.inf]}
    data = {"files": "*.txt", "x": x, "y": y, "until": "peak"}
    tables = specimen(folder, PLASTIC, ["yield_stress", "hardening"], [], data)
    found = tsm.fit(tsm.Case.load(case_file(folder / "c.toml", tables)), tmp_path / "fit")
    assert values(found)[0] == pytest.approx([4.0, 80], rel=1e-3)
    (curve,) = found["specimens"][0]["curves"]
    assert curve["offsets"]["x"] == pytest.approx(-0.0013, rel=1e-3)
    assert curve["rows"] == pytest.approx(np.sum((force > 0.2) & (travel < 0.02)), abs=2)
    assert not codes(found)


def test_the_scatter_replaces_the_assumed_one_and_keeps_its_unit(tmp_path):
    moduli = np.array([900, 1000, 1150, 1250])
    tables = specimen(
        tmp_path, ELASTIC | {"young": "2 kPa", "density": 1.0}, ["young"], lines(*moduli)
    )
    tables["random"] = [{"name": "young", "scales": ["mu", "density"], "cov": 0.3}]

    young = fitted(tables, tmp_path)["parameters"]["young"]
    assert young["mean"] == pytest.approx(1075, rel=1e-5)
    assert young["cov"] == pytest.approx(stats.variation(moduli, ddof=1), rel=1e-4)
    assert young["mean_interval"] == pytest.approx(
        stats.ttest_1samp(moduli, 0).confidence_interval(), rel=1e-4
    )
    # From a table of χ² with 3 degrees of freedom.
    assert young["cov_interval"] == pytest.approx(
        young["cov"] * np.sqrt([3 / 9.348, 3 / 0.2158]), rel=1e-3
    )
    case = written(tmp_path)
    number, unit = case["material"][0]["young"].split()
    assert (float(number), unit) == (pytest.approx(1.075, rel=1e-5), "kPa")
    assert [(each["scales"], each["cov"]) for each in case["random"]] == [
        (["density"], 0.3),
        ("young", pytest.approx(young["cov"])),
    ]

    tsm.Case.load(tmp_path / "fit" / "case.toml")


def test_a_limit_state_waits_for_the_fitted_scatter(tmp_path):
    tables = specimen(tmp_path, ELASTIC, ["young"], lines(900, 1100))
    tables["limit_state"] = [{"name": "high", "when": "right.Fx > 30"}]
    with pytest.raises(tsm.InputError, match="Nothing scatters"):
        tsm.run(tsm.Case(**tables), tmp_path / "run")
    assert not codes(fitted(tables, tmp_path))
    assert written(tmp_path)["limit_state"] == tables["limit_state"]


def test_a_clock_a_glitch_and_names_in_other_spellings(tmp_path):
    class Linear(tsm.Law):
        elastic_constants, parameters = False, ("μ",)

        def stress(self, strain, state, parameters):
            return parameters["μ"] * strain

    rows = np.c_[5000 + 100 * STRAINS, 7 + 1234 * STRAINS]
    rows[30, 0] = 9999
    np.savetxt(tmp_path / "s.csv", rows, delimiter=",", header="Test Time,Force", comments="")
    x = {"column": "test_time", "is": "time", "offset": "first", "window": [0, 6000]}
    data = {"x": x, "y": FORCE | {"offset": -7}}
    fitted(specimen(tmp_path, {"law": Linear, "μ": 1000.0}, ["μ"], [], data), tmp_path)
    assert written(tmp_path)["material"][0]["μ"] == pytest.approx(1234, rel=1e-5)


def test_files_that_would_spoil_the_scatter_are_named(tmp_path):
    longer = 1.5 * STRAINS, 1020 * 1.5 * STRAINS
    found = fitted(
        specimen(tmp_path, ELASTIC, ["young"], [*lines(990, 990, 1.01), longer]), tmp_path
    )
    messages = {each["code"]: each["message"] for each in found["diagnostics"]}
    assert "s2.csv has the same curve" in messages["same_curve"]
    assert "s3.csv gives young = 1.01" in messages["outlier"]
    assert "s4.csv: Some rows" in messages["beyond_the_model"]
    assert values(found)[:, 0] == pytest.approx([990, 990, 1.01, 1020], rel=1e-4)


@pytest.mark.parametrize(("young", "warns"), [(1000.0, False), ("1 kPa", True)])
def test_a_heading_in_megapascals_beside_a_case_in_si(tmp_path, young, warns):
    tables = specimen(tmp_path, ELASTIC | {"young": young}, ["young"], [])
    curve = np.transpose(lines(990)[0])
    np.savetxt(tmp_path / "s1.csv", curve, delimiter=",", header="strain,stress (MPa)")
    assert ("heading_unit" in codes(fitted(tables, tmp_path))) == warns


def test_a_stopped_fit_resumes_and_nothing_else_is_replaced(tmp_path):
    tables, out = specimen(tmp_path, ELASTIC, ["young"], lines(900, 1100, 1300)), tmp_path / "fit"

    def stop(_):
        if any(out.rglob("specimen-*")):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="--resume"):
        fitted(tables, tmp_path, progress=stop)
    (kept,) = out.rglob("specimen-*")
    inode = kept.stat().st_ino
    with pytest.raises(tsm.InputError, match="already holds a fit"):
        fitted(tables, tmp_path)
    with pytest.raises(tsm.InputError, match=r"material.0.poisson was 0.3, and is now 0.2"):
        fitted(tables | {"material": [ELASTIC | {"poisson": 0.2}]}, tmp_path, resume=True)
    assert values(fitted(tables, tmp_path, resume=True))[:, 0] == pytest.approx(
        [900, 1100, 1300], rel=1e-5
    )
    tables = specimen(tmp_path, ELASTIC, ["young"], lines(900, 1200, 1300, 800))
    assert values(fitted(tables, tmp_path, resume=True))[:, 0] == pytest.approx(
        [900, 1200, 1300, 800], rel=1e-5
    )
    assert kept.stat().st_ino == inode

    (out / "case.toml").write_text("# mine")
    with pytest.raises(tsm.InputError, match=r"case.toml was edited"):
        fitted(tables, tmp_path, resume=True)
    (tmp_path / "case.toml").write_text("# mine")
    with pytest.raises(tsm.InputError, match="never replaced"):
        tsm.fit(tsm.Case(**tables), tmp_path, overwrite=True)
    assert (out / "case.toml").read_text() == (tmp_path / "case.toml").read_text() == "# mine"


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("fit.parameters", ["yung"], "Did you mean 'young'"),
        ("fit.parameters", ["density"], "Give it a first guess"),
        ("fit.parameters", ["young", "mu"], "Choose one pair"),
        ("fit.bounds.young", [1, 2], "not within"),
        ("fit.bounds.mu", [1, 2], "'mu' is not fitted"),
        ("fit.data.0.files", "none/*.csv", "No file matches"),
        ("fit.data.0.files", ".", "within the folder"),
        ("fit.data.0.x.column", 2, "both column 2"),
        ("fit.data.0.x.colum", 2, "Did you mean 'column'"),
        ("fit.data.0.x.scale", 1000, "misses most rows"),
        ("fit.data.0.x.scale", -1, "x has the opposite sign"),
        ("fit.data.0.y.scale", -1, "y has the opposite sign"),
        ("fit.data.0.x.window", [5, 6], "keeps 0 of 81 rows"),
        ("fit.data.0.x.offset", "zero", '"first" or "fit"'),
        ("fit.data.0.x.is", "end.sxz", "stays at 0"),
        ("fit.data.0.y.is", "right.F", "fit.data.0.y.is: There is no quantity"),
        ("fit.data.0.y.is", "mises", "many places"),
        ("fit", None, r"has no \[fit\] table"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(tmp_path, key, value, words):
    tables = specimen(tmp_path, ELASTIC, ["young"], lines(900))
    path = case_file(tmp_path / "c.toml", tables)
    with pytest.raises(tsm.InputError, match=words):
        tsm.fit(tsm.Case.load(path, {key: value}), tmp_path / "fit")
    assert not (tmp_path / "fit").exists()
