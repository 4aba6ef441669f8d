"""One run names all that is wrong with a case, and nothing that is right."""

import contextlib
import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tsm_fenicsx as tsm
from tsm_fenicsx.case._schema import LISTS, TABLES
from tsm_fenicsx.case._values import keys_of
from tsm_fenicsx.cli._main import main

from support import PLATE, case_file, cli

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=400)
# A setting, and the key that its problem is reported at.
FAULTS = {
    "titel=a": "titel",
    "solver.dampin=1": "solver.dampin",
    "solver.end_time=nan": "solver.end_time",
    "solver.kind=static": "solver.kind",
    "uq.order=9": "uq.order",
    "material.0.mu=1 mm": "material.0.mu",
    "material.0.law=viscous": "material.0.law",
    "material.0.law=nowhere.py:Law": "material.0.law",
    "material.0.young=1": "material.0",
    "material.0.on=bdy": "material.0.on",
    "material.0.on={w=1}": "material.0.on",
    "random.0.std=-1": "random.0.std",
    "random.0.scales=lamda": "random.0.scales",
    "displacement.1.y=inf": "displacement.1.y",
    "displacement.1.curve=nowhere.csv": "displacement.1.curve",
    "displacement.1.on=[]": "displacement.1.on",
    "displacement.2={on='left', x=0.5}": "displacement.2",
    "traction.0={on='rihgt', x=1}": "traction.0",
    "pressure.0={on='top'}": "pressure.0.value",
    "output.point.0.at=[1]": "output.point.0.at",
    "output.line.0.to=[0, 0.5, 0.5]": "output.line.0",
}


@pytest.fixture
def reported(block, tmp_path, capsys):
    def reported(*settings):
        path = case_file(tmp_path / "case.toml", block)
        arguments = [f"--set={each}" for each in settings]
        assert main(["run", str(path), "--out", str(tmp_path / "out"), *arguments]) == 2
        assert not (tmp_path / "out").exists()
        message = capsys.readouterr().err
        assert message.startswith(f"error: {path}")
        return set(re.findall(r"^  ([^:]+): ", message, re.MULTILINE))

    return reported


@pytest.mark.parametrize("fault", FAULTS)
def test_no_fault_hides_another_or_invents_one(fault, reported):
    others = "output.frames=0", "nodal_force.0={on={x=7}, x=1}", "output.point.1.name=far"
    found = reported(fault, *others, "output.point.1.at=[9, 9, 9]")
    assert found == {FAULTS[fault], "output.frames", "nodal_force.0", "output.point.1"}


def test_a_fault_in_a_material_does_not_hide_one_in_what_scales_it(reported):
    found = reported("material.0.mu=-1", "random.0.scales=[viscosity, lamda]")
    assert found == {"material.0.mu", "random.0.scales"}


def test_a_missing_mesh_is_reported_with_the_rest(reported):
    assert reported("mesh.file=nowhere.msh", "uq.order=9") == {"mesh.file", "uq.order"}


def test_all_problems_are_said_once_under_mpirun(block, tmp_path):
    block["displacement"][0]["on"], block["solver"]["dampin"] = "botom", 1
    done = cli("check", case_file(tmp_path / "case.toml", block), ranks=2)
    assert done.returncode == 2
    assert done.stderr.count("Did you mean 'bottom'?") == done.stderr.count("'damping'?") == 1


LISTED = {path.rpartition(".")[2] for path in LISTS}
KEYS = [
    ".".join([*(f"{part}.0" if part in LISTED else part for part in path.split(".") if part), key])
    for path, table in TABLES.items()
    for key in [*keys_of(table), "mu", "'a.b: c'"]
]
WORDS = st.sampled_from(
    ["", "top", "1 mm", "a.csv", "a.py:A", "\0", "~x", "mu", "elastic", "x" * 300]
)
SCALARS = WORDS | st.booleans() | st.sampled_from([0, -1, 2, 0.5, 10**400, math.nan, 1e308, 1e-320])
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["x", "at", "min", "max", "on", "law"]), inner, max_size=2
        )
    ),
    max_leaves=5,
)


@pytest.mark.slow
@SEEDED
@given(changes=st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=3))
def test_any_values_give_a_case_or_our_own_error(changes):
    with contextlib.suppress(tsm.InputError):
        assert tsm.Case.load(PLATE, changes)._toml()


@SEEDED
@given(start=st.integers(0, 700), length=st.integers(0, 40), inserted=st.binary(max_size=4))
def test_any_damage_to_the_file_gives_a_case_or_our_own_error(
    start, length, inserted, tmp_path_factory
):
    text = PLATE.read_bytes().replace(b"plate_594", str(PLATE.with_name("plate_594")).encode())
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(text[:start] + inserted + text[start + length :])
    with contextlib.suppress(tsm.InputError):
        assert tsm.Case.load(path)._toml()
