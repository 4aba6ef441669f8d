import json
import re
import shutil

from mpi4py import MPI

import pytest

import tsm_fenicsx as tsm
from tsm_fenicsx.analysis.verify._method import verify
from tsm_fenicsx.report._study_figures import draw_errors

from lasting_ranks import on_ranks
from support import DATA, EXAMPLES, box_mesh, error, solve, table

pytestmark = pytest.mark.optimised


def verified(folder):
    findings = verify(folder, MPI.COMM_SELF, draw_errors)
    return findings, {row["name"]: row for row in findings["errors"]}


def assert_within_a_factor_of_two(estimated, true):
    if true > 1e-3:
        assert 0.5 < estimated / true < 2
    else:
        assert estimated < 2e-3


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("name", "point"), [("plate_with_hole", "hole"), ("double_notched", "notch")]
)
def test_the_specimens_errors_are_found(name, point, order, tmp_path):
    overrides = {"solver.kind": "quasi_static", "uq.order": order, "output.frames": 10}
    overrides["output.fields"] = False
    result = tsm.run(tsm.Case.load(EXAMPLES / f"{name}.toml", overrides), tmp_path)
    findings, rows = verified(tmp_path)

    assert findings["solves"] == 3
    assert findings["verdict"] != "bad"
    truth = table(DATA / f"{name}.csv")
    for column in ("top.Fy", f"{point}.f"):
        for statistic in ("mean", "std"):
            found = getattr(result.history[column], statistic)
            true = error(found, truth[f"{column}.{statistic}"][::10])
            assert_within_a_factor_of_two(rows[column][statistic]["error"], true)


def test_a_bad_expansion_is_called_bad_on_two_ranks(block, tmp_path):
    block["random"][0] |= {"std": 0.5, "distribution": "lognormal"}
    solve(block, tmp_path)
    done = on_ranks(2, "verify", tmp_path, "--json")

    findings = json.loads(done.stdout)
    assert (done.returncode, findings["verdict"]) == (0, "bad")
    assert "collocation" in findings["advice"]
    files = {"errors.json", "errors.png", "fields.vtu", "history.csv"}
    assert {path.name for path in (tmp_path / "verify").iterdir()} == files
    tsm.run(tsm.Case(**block), tmp_path, overwrite=True)
    assert not (tmp_path / "verify").exists()


@pytest.mark.parametrize("count", [2, 5, 14])
def test_interactions_of_many_variables_are_seen(count, block, tmp_path):
    """The force is Π (1 + ξᵢ) times the nominal one, and so exactly linear along every axis."""
    block["material"] = [{"law": "elastic", "young": 2.0, "poisson": 0.3, "density": 2.0}]
    block["random"] = [{"name": f"p{i}", "scales": "pull", "std": 0.15} for i in range(count)]
    block["output"]["fields"] = False
    solve(block, tmp_path)
    findings, rows = verified(tmp_path)

    true = 1 - (count * 0.15**2 / ((1 + 0.15**2) ** count - 1)) ** 0.5
    assert findings["solves"] <= 21
    assert_within_a_factor_of_two(rows["top.Fy"]["std"]["error"], true)


def test_a_random_field_against_collocation(block, tmp_path):
    field = {"kernel": "squared_exponential", "length": 1.0, "modes": 4}
    block["random"][0] |= {"std": 0.1, "field": field}
    block["output"]["fields"] = False
    found = solve(block, tmp_path / "tsm").history["top.Fy"]
    truth = solve(block | {"uq": {"method": "collocation"}}, tmp_path / "grid").history["top.Fy"]

    row = verified(tmp_path / "tsm")[1]["top.Fy"]
    assert_within_a_factor_of_two(row["mean"]["error"], error(found.mean, truth.mean))
    assert_within_a_factor_of_two(row["std"]["error"], error(found.std, truth.std))


def test_an_impossible_material_within_the_scatter_is_bad(block, tmp_path):
    block["random"][0]["std"] = 0.6
    solve(block, tmp_path)
    findings, _ = verified(tmp_path)
    assert findings["verdict"] == "bad"
    assert "mu is not above zero" in findings["advice"]


def test_reactions_that_are_all_rounding_do_not_count(block, tmp_path):
    block["material"] = [{"law": "elastic", "young": 2.0, "poisson": 0.3}]
    block["displacement"] = [
        {"on": "bottom", "y": 0},
        {"on": "left", "x": 0},
        {"on": "back", "z": 0},
    ]
    block["traction"] = [{"on": "top", "y": 0.1}, {"on": "bottom", "y": -0.1}]
    block["random"] = [{"name": "stiffness", "scales": "young", "std": 0.01}]
    block["solver"]["kind"], block["output"]["reactions"] = "quasi_static", ["bottom"]
    solve(block, tmp_path)
    assert verified(tmp_path)[0]["verdict"] == "good"


@pytest.mark.parametrize(
    ("scales", "words"),
    [
        ("pull", r"^No error reaches 0\.001 %\. Order 1"),
        ("young", r"in the standard deviation of u at \([\d.]+, 1\) mm, at time 2 h\."),
    ],
)
def test_the_advice_names_a_place_with_its_units_unless_all_is_exact(scales, words, tmp_path):
    tables = {
        "units": "mm-N-h",
        "mesh": {"file": box_mesh(tmp_path / "a.msh", "quadrilateral"), "plane": "stress"},
        "material": [{"law": "elastic", "young": 2e5, "poisson": 0.0}],
        "random": [{"name": "x", "scales": scales, "std": 0.05}],
        "displacement": [{"on": "bottom", "x": 0, "y": 0}],
        "traction": [{"name": "pull", "on": "top", "y": 100.0}],
        "solver": {"kind": "quasi_static", "end_time": 2},
        "output": {"frames": 1},
    }
    solve(tables, tmp_path / "out")
    assert re.search(words, verified(tmp_path / "out")[0]["advice"])


def test_hourglass_energy_and_a_held_point_do_not_count(tmp_path):
    """A uniform stress leaves both as rounding. u goes with 1 / E, whose mean is off by cov²."""
    tables = {
        "mesh": {"file": box_mesh(tmp_path / "a.msh", jitter=0.1), "element": "reduced"},
        "material": [{"law": "elastic", "young": 2e11, "poisson": 0.3}],
        "random": [{"name": "stiffness", "scales": "young", "std": 0.01}],
        "displacement": [{"on": "bottom", "y": 0}, {"on": "left", "x": 0}, {"on": "back", "z": 0}],
        "traction": [{"on": "top", "y": 1e7}],
        "solver": {"kind": "quasi_static", "end_time": 1},
        "output": {
            "frames": 1,
            "reactions": ["bottom"],
            "point": [{"name": "held", "at": [0, 0, 0]}],
        },
    }
    solve(tables, tmp_path / "out")
    findings, rows = verified(tmp_path / "out")

    assert findings["verdict"] == "good"
    assert rows["u"]["mean"]["error"] == pytest.approx(1e-4, rel=0.01)
    counted = {name for name, row in rows.items() if not row["minor"]}
    assert counted == {"bottom.Fy", "held.syy", "u", "stress"}


def test_a_released_result_is_verified_until_its_inputs_change(tmp_path):
    folder = shutil.copytree(DATA / "format_1", tmp_path / "old")
    assert verified(folder)[0]["verdict"] == "good"

    case = (folder / "case.toml").read_text("utf-8")
    (folder / "case.toml").write_text(case.replace("mu = 1.0", "mu = 1.1"), "utf-8")
    with pytest.raises(tsm.InputError, match="At ξ = 0 it now differs"):
        verified(folder)
    box_mesh(folder / "block.msh", cells=(2, 2, 1), size=(1, 1, 1.001))
    with pytest.raises(tsm.InputError, match="has changed since the run"):
        verified(folder)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"random": []}, "no scatter"), ({"uq": {"method": "collocation"}}, "comes from samples")],
)
def test_what_has_no_expansion_is_refused(change, words, block, tmp_path):
    solve(block | change, tmp_path)
    with pytest.raises(tsm.InputError, match=words):
        verified(tmp_path)
