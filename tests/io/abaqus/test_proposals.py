"""The commented lines that `tsm init --from` adds, once their first # is removed."""

import re
import tomllib

import numpy as np
import pytest
from scipy import stats

import tsm_fenicsx as tsm
from tsm_fenicsx.analysis._setup import Setup
from tsm_fenicsx.cli._main import main

from calculix import grid, material, step

SQUARE = grid("CPE4", (1, 1), lambda x, y: (x, y))
ROLLERS = "*BOUNDARY\nX0, 1\nY0, 2\n"
STEEL = "*ELASTIC\n210000, 0.\n"
PLASTIC = STEEL + "*PLASTIC\n300, 0\n2300, 1\n"
RUBBER = "*HYPERELASTIC, NEO HOOKE\n0.5, 0.1\n"
CREEP = STEEL + "*CREEP\n5e-9, 3, 0\n"
FORCE, PRESSURE = "*CLOAD\nX1, 1, {}\n", "*DSLOAD\nSX1, P, {}\n"
TRAVEL = "*BOUNDARY\nX1, 1, 1, {}\n"


def written(folder, deck):
    """The tables as they are written, and with all proposals taken."""
    (folder / "deck.inp").write_text(deck)
    assert main(["init", "--from", str(folder / "deck.inp"), "--out", str(folder)]) == 0
    text = (folder / "case.toml").read_text()
    head, mark, proposals = text.partition("## PROPOSALS")
    taken = head.replace("\n# units", "\nunits") + re.sub(r"(?m)^#", "", mark + proposals)
    (folder / "case.toml").write_text(taken)
    return tomllib.loads(text), tomllib.loads(taken)


def names(tables):
    return [each["name"] for each in tables["random"]]


@pytest.mark.parametrize(
    ("properties", "loading", "variables", "quantity"),
    [
        (STEEL, step(FORCE.format(100)), ["force", "strength"], "nodal_mises"),
        (STEEL, step(TRAVEL.format(1.3e-3)), ["travel", "strength"], "nodal_mises"),
        (PLASTIC, step(PRESSURE.format(400)), ["flow stress", "pressure"], "equivalent_plastic"),
        (RUBBER, step(TRAVEL.format(2.2)), ["compressibility", "travel", "strength"], "nodal"),
        (CREEP, step(PRESSURE.format(100), "*VISCO\n"), ["creep rate", "pressure"], "equivalent_c"),
    ],
    ids=["elastic force", "elastic travel", "plastic pressure", "rubber travel", "creep pressure"],
)
def test_the_proposals_run(tmp_path, properties, loading, variables, quantity):
    before, after = written(tmp_path, SQUARE + material(properties) + ROLLERS + loading)
    assert names(before) == ["stiffness"]
    assert not {"units", "limit_state", "uq"} & set(before)
    assert names(after) == ["stiffness", *variables]

    coarse = {"output.frames": 1, "solver.tolerance": 0.05, "limit_state.0.max_solves": 100}
    result = tsm.run(tsm.Case.load(tmp_path / "case.toml", coarse), tmp_path / "result")
    (state,) = result.summary["headline"]["limit_states"]
    assert state["when"].startswith(quantity)
    assert 1e-4 < state["probability"] < 0.9
    if "force" in variables:
        scale, sigma = 0.15 * 200 * np.sqrt(6) / np.pi, np.sqrt(np.log1p(0.07**2))
        load = stats.gumbel_r(200 - np.euler_gamma * scale, scale)
        strength = stats.lognorm(sigma, scale=350 * np.exp(-(sigma**2) / 2))
        assert state["probability"] == pytest.approx(strength.expect(load.sf), rel=0.1)


HOT = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 20\n"
THROWN = "*INITIAL CONDITIONS, TYPE=VELOCITY\nNALL, 1, 5.\n"
DENSE = "*DENSITY\n7.85e-9\n"
SPUN = "*DLOAD\nALL, GRAV, 9810, 0, -1, 0\nALL, CENTRIF, 1e4, 0, 0, 0, 0, 0, 1\n"
LAMINATE = "*ELASTIC, TYPE=ENGINEERING CONSTANTS\n9e4, 1e4, 1e4, 0.3, 0.3, 0.4, 5e3, 5e3\n3e3\n"


@pytest.mark.parametrize(
    ("rest", "variables"),
    [
        (
            material(STEEL + "*EXPANSION\n1e-5\n") + HOT + step("*TEMPERATURE\nNALL, 90\n"),
            ["expansion", "temperature", "strength"],
        ),
        (
            material(STEEL + DENSE) + THROWN + step("", "*DYNAMIC, EXPLICIT\n1e-8, 1e-6\n"),
            ["density", "velocity", "strength"],
        ),
        (material(STEEL + DENSE) + step(SPUN), ["weight", "speed", "strength"]),
        (
            material(STEEL + "*PLASTIC\n300, 0\n") + step("*CLOAD\nX1, 1, 5\nY1, 2, 7\n"),
            ["yield stress", "force"],
        ),
        (
            material(STEEL + "*VISCOELASTIC, TIME=PRONY\n0.5, 0.2, 0.05\n")
            + step(PRESSURE.format(1), "*VISCO\n"),
            ["relaxation time", "pressure", "strength"],
        ),
        (material(LAMINATE) + step(PRESSURE.format(1)), ["pressure", "strength"]),
    ],
    ids=["heated", "thrown", "spun", "two forces", "viscoelastic", "orthotropic"],
)
def test_other_decks_get_a_valid_case(tmp_path, rest, variables):
    _, after = written(tmp_path, SQUARE + ROLLERS + rest)
    assert names(after) == ["stiffness", *variables]
    Setup(tsm.Case.load(tmp_path / "case.toml"))  # it raises what is wrong
