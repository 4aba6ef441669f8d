"""A mesh that no rank holds whole, against the same file as one process reads it."""

import json
import subprocess
import sys
from pathlib import Path

import gmsh
import numpy as np
import pytest

import tsm_fenicsx as tsm

from support import (
    ALL_KINDS,
    WEDGES,
    box_mesh,
    case_file,
    command,
    error,
    pulled_block,
    session,
    two_squares,
)

ON_RANKS = Path(__file__).with_name("spread_on_ranks.py")
SOUND = [*ALL_KINDS, *WEDGES, "shuffled", "two kinds", "two parts", "windows"]
FAULTS = {"inverted": "is inverted", "middles": "mid-side nodes", "lost node": "gmsh cannot read"}
FOR_RANK_0 = ["twice", "two cells", "either way round", "other lines"]


def strip(path, quadrilaterals, order=1, spoil=None):
    """Cells that are given by their corners on a grid of 9 × 2 nodes, which are numbered from 1."""
    with session():
        mesh, entity = gmsh.model.mesh, gmsh.model.addDiscreteEntity(2)
        points = [(x, y, 0) for x in range(9) for y in range(2)]
        mesh.addNodes(2, entity, range(1, 19), np.ravel(points))
        mesh.addElementsByType(entity, 3, [], np.ravel(quadrilaterals))
        mesh.setOrder(order)
        if spoil:
            spoil(mesh, entity)
        gmsh.model.addPhysicalGroup(2, [entity], name="body")
        gmsh.write(str(path))


def own_middles(mesh, entity):
    """The cell after the first third gets a node of its own on the edge that it shares."""
    numbers, nodes = mesh.getElementsByType(10)
    nodes = nodes.reshape(-1, 9)
    mesh.addNodes(2, entity, [999], mesh.getNode(nodes[3, 7])[0])
    nodes[3, 7] = 999
    mesh.removeElements(2, entity, numbers)
    mesh.addElementsByType(entity, 10, numbers, nodes.ravel())


def two_kinds(path, shuffled):
    with session({"Mesh.MeshSizeMax": 0.2}):
        model = two_squares(recombined=2)
        for dim, entities in ((2, [1, 2]), (2, [2]), (1, [1, 2, 6]), (0, [1, 6])):
            model.addPhysicalGroup(dim, entities)
        model.mesh.generate(2)
        if shuffled:
            random = np.random.default_rng(0)
            nodes, cells = model.mesh.getNodes()[0], np.concatenate(model.mesh.getElements()[1])
            model.mesh.renumberNodes(nodes, 7 * random.permutation(nodes))
            model.mesh.renumberElements(cells, 3 * random.permutation(cells))
        gmsh.write(str(path))


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spread")
    for kind in ALL_KINDS | WEDGES:
        box_mesh(folder / f"{kind}.msh", kind, jitter=0.2)
    two_kinds(folder / "two kinds.msh", shuffled=False)
    two_kinds(folder / "shuffled.msh", shuffled=True)
    text = (folder / "hexahedron.msh").read_bytes()
    (folder / "windows.msh").write_bytes(text.replace(b"\n", b"\r\n"))
    head, _, elements = text.partition(b"$Elements\n")
    numbers = elements.removesuffix(b"$EndElements\n").split()
    lines = b"\n".join(b" ".join(numbers[at : at + 50]) for at in range(0, len(numbers), 50))
    (folder / "other lines.msh").write_bytes(head + b"$Elements\n" + lines + b"\n$EndElements\n")

    row = [[1 + 2 * x, 3 + 2 * x, 4 + 2 * x, 2 + 2 * x] for x in range(8)]
    strip(folder / "two parts.msh", [*row[5:], *row[:4]])
    strip(folder / "two cells.msh", row[:2])
    strip(folder / "twice.msh", [*row, row[0]])
    strip(folder / "either way round.msh", [*row[:3], *(each[::-1] for each in row[3:])])
    strip(folder / "inverted.msh", row, spoil=lambda mesh, _: folded(mesh))
    strip(folder / "middles.msh", row, order=2, spoil=own_middles)
    strip(path := folder / "lost node.msh", row)
    path.write_bytes(path.read_bytes().replace(b"15 17 18 16", b"15 17 19 16"))
    return json.loads(on_ranks(3, "read", folder))


def folded(mesh):
    """The cells of the last slice lie back over the others."""
    for number in range(15, 19):
        x, y, z = mesh.getNode(number)[0]
        mesh.setNode(number, [12 - x, y, z], [])


def on_ranks(count, *arguments):
    words = [*command(ranks=count)[:-1], sys.executable, "-m", "mpi4py", ON_RANKS, *arguments]
    done = subprocess.run(words, capture_output=True, text=True, timeout=200)
    assert not done.returncode, done.stderr
    return done.stdout


@pytest.mark.parametrize("name", SOUND)
def test_three_ranks_read_what_one_does(name, findings):
    assert findings[name] == {"kind": "SpreadMesh", "differences": []}


@pytest.mark.parametrize("name", FOR_RANK_0)
def test_what_the_slices_cannot_settle_is_read_by_rank_0(name, findings):
    assert findings[name] == {"kind": "Mesh", "differences": []}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_between_two_slices_is_named(name, findings):
    assert FAULTS[name] in findings[name]["error"]


@pytest.mark.slow
def test_no_rank_holds_the_whole_mesh_in_a_run(tmp_path):
    tables = pulled_block(box_mesh(tmp_path / "block.msh", cells=(8, 12, 8), jitter=0.1))
    tables["pressure"] = [{"on": {"x": 1.0}, "value": 0.01}]
    tables["body_force"] = [{"on": {"min": [0, 0, 0], "max": [1, 0.2, 1]}, "y": -0.01}]
    tables["solver"] = {"kind": "quasi_static", "end_time": 1e-4}
    tables["output"]["frames"] = 1
    case = case_file(tmp_path / "case.toml", tables)
    nodes, cells = json.loads(on_ranks(3, "run", case, tmp_path / "three"))
    assert 9 * 13 * 9 / 3 < nodes < 9 * 13 * 9 / 2
    assert cells == 8 * 12 * 8 / 3

    found, alone = (
        tsm.Result.open(tmp_path / "three"),
        tsm.run(tsm.Case(**tables), tmp_path / "one"),
    )
    assert found.summary["inputs"] == alone.summary["inputs"]
    for name in ("top.Fy", "probe.ux"):
        assert error(found.history[name].mean, alone.history[name].mean) < 1e-7
