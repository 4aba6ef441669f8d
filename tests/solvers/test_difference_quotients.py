"""Terms against whole deterministic runs, on a fast and undamped load where inertia matters."""

import copy

import numpy as np
import pytest

from support import KINDS, box_mesh, error, pulled_block, solve, stored_terms, table

FIELDS = ("u", "stress", "d", "f")


def outputs(tables, folder):
    """Each field's terms in the last frame, and those of the reaction over time."""
    solve(tables, folder)
    history = table(folder / "terms" / "history.csv")
    force = np.array([values for name, values in history.items() if name.startswith("top.Fy.")])
    return {name: stored_terms(folder, 3)[name] for name in FIELDS} | {"force": force}


def sample(tables, folder, *xi):
    """A deterministic run whose input is changed by hand."""
    tables = copy.deepcopy(tables)
    material, pull = tables["material"][0], tables["displacement"][1]
    for variable, value in zip(tables.pop("random"), xi, strict=True):
        for name in variable["scales"]:
            for holder, key in [(pull, "x"), (pull, "y")] if name == "pull" else [(material, name)]:
                holder[key] *= 1 + value
    return {name: terms[0] for name, terms in outputs(tables, folder / str(xi)).items()}


def check_first_term(tables, folder):
    terms = outputs(tables, folder / "terms")
    above, below = sample(tables, folder, 1e-5), sample(tables, folder, -1e-5)
    for name in terms:
        assert error(terms[name][1], (above[name] - below[name]) / 2e-5) < 1e-8, name


def test_inertia_and_damage_matter_in_this_load(block, tmp_path):
    history = solve(block, tmp_path).history
    assert error(-history["bottom.Fy"].mean, history["top.Fy"].mean) > 0.3
    assert history["probe.f"].mean[-1] < 0.7


@pytest.mark.parametrize("kind", KINDS)
def test_term_one_of_the_stiffness(kind, tmp_path):
    mesh = box_mesh(tmp_path / "block.msh", kind, jitter=0.2)
    check_first_term(pulled_block(mesh, KINDS[kind], plane="stress"), tmp_path)


@pytest.mark.parametrize("scales", ["mu", "viscosity", "density", "pull", "poisson"])
def test_term_one_of_other_inputs(scales, block, tmp_path):
    if scales == "poisson":
        block["material"][0] |= {"lambda": None, "mu": None, "young": 2.6, "poisson": 0.3}
    block["random"][0]["scales"] = [scales]
    block["solver"]["damping"] = 0.5
    check_first_term(block, tmp_path)


def test_second_order_terms_in_two_variables(block, tmp_path):
    block["random"].append({"name": "other", "scales": ["density", "pull", "mu"], "std": 0.01})
    block["uq"]["order"] = 2
    terms, h = outputs(block, tmp_path / "terms"), 2e-4
    runs = {(i, j): sample(block, tmp_path, i * h, j * h) for i in (-1, 0, 1) for j in (-1, 0, 1)}

    for name in terms:
        y = {key: run[name] for key, run in runs.items()}
        expected = [
            (y[1, 0] - y[-1, 0]) / (2 * h),
            (y[0, 1] - y[0, -1]) / (2 * h),
            (y[1, 0] - 2 * y[0, 0] + y[-1, 0]) / (2 * h**2),
            (y[1, 1] - y[1, -1] - y[-1, 1] + y[-1, -1]) / (4 * h**2),
            (y[0, 1] - 2 * y[0, 0] + y[0, -1]) / (2 * h**2),
        ]
        for term, quotient in zip(terms[name][1:], expected, strict=True):
            assert error(term, quotient) < 1e-5, name


@pytest.mark.parametrize("change", [{"uq": {"order": 0}}, {"random": []}])
def test_a_deterministic_run_has_the_same_columns(change, block, tmp_path):
    solve(block, tmp_path / "random")
    solve(block | change, tmp_path / "plain")

    random, plain = (table(tmp_path / name / "history.csv") for name in ("random", "plain"))
    assert list(plain) == list(random)
    for name, values in plain.items():
        assert values == pytest.approx(0 if ".std" in name else random[name], abs=1e-14)
