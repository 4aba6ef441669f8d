"""Each example as `tsm init` writes it, against a value from outside. `-s` prints the figures."""

import re
import shlex
import subprocess
import tomllib
from itertools import batched

import numpy as np
import pytest
from scipy import integrate, stats

import tsm_fenicsx as tsm
from tsm_fenicsx.cli._main import main
from tsm_fenicsx.io._examples import example_titles
from tsm_fenicsx.io._mesh_files import mesh_of

from calculix import ccx, grid, material, needs_ccx
from support import EXAMPLES, ROOT, codes, command, error, nodal_forces

pytestmark = [pytest.mark.slow, pytest.mark.optimised]
PRINTED = (
    "*NODE PRINT, NSET=NALL\nU\n*NODE PRINT, NSET=HELD, TOTALS=ONLY\nRF\n*EL FILE\nS\n*END STEP\n"
)


def example(name, folder, **overrides):
    """Its case and its result, which has no warning."""
    assert main(["init", name, "--out", str(folder)]) == 0
    case = tsm.Case.load(folder / "case.toml", overrides)
    result = tsm.run(case, folder / "result")
    assert not codes(result)
    return case, result


def agree(what, found, expected, within):
    print(f"\n{what}: {found:.5g} against {expected:.5g}, {found / expected - 1:+.2%}", end="")
    assert found == pytest.approx(expected, rel=within)


def lognormal(mean, cov):
    return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))


def gumbel(mean, cov):
    scale = cov * mean * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def exceedance(load, resistance):
    """P(load > resistance), by quadrature."""
    return integrate.quad(lambda p: load.sf(resistance.ppf(p)), 0, 1, epsabs=0, epsrel=1e-5)[0]


def probability(result):
    (state,) = result.summary["headline"]["limit_states"]
    return state["probability"]


def peer(folder, mesh, element, properties, sets, loading):
    """CalculiX's displacements on a result's mesh. `sets` are masks of nodes."""
    lines = ["*NODE, NSET=NALL"]
    lines += (f"{n}, {x:.10g}, {y:.10g}, {z:.10g}" for n, (x, y, z) in enumerate(mesh.points, 1))
    lines += [f"*ELEMENT, TYPE={element}, ELSET=ALL"]
    # VTK's order of nodes is CalculiX's.
    for number, nodes in enumerate(mesh.cell_connectivity.reshape(mesh.n_cells, -1) + 1, 1):
        lines += [",\n".join(", ".join(map(str, row)) for row in batched([number, *nodes], 16))]
    for name, mask in sets.items():
        lines += [f"*NSET, NSET={name}", *map(str, np.flatnonzero(mask) + 1)]
    return ccx(folder, "\n".join([*lines, f"{material(properties)}{loading}{PRINTED}"]))


def peer_reactions(folder):
    """On the set HELD, as rows of the time and the force."""
    rows = re.findall(r"total force.* time(.*\n\s*\n.*)", (folder / "peer.dat").read_text())
    return np.array([row.split() for row in rows], float)


def peer_mises(folder):
    """At the nodes."""
    block = (folder / "peer.frd").read_text().partition("STRESS")[2].partition("\n -3")[0]
    rows = [line[13:] for line in block.splitlines() if line.startswith(" -1")]
    stress = np.array([["".join(each) for each in batched(row, 12)] for row in rows], float)
    differences = stress[:, :3] - np.roll(stress[:, :3], 1, axis=1)
    return np.sqrt(np.square(differences).sum(1) / 2 + 3 * np.square(stress[:, 3:]).sum(1))


@needs_ccx
def test_the_bracket_against_calculix_and_quadrature(tmp_path):
    case, result = example("bracket", tmp_path)
    mesh = result.to_pyvista()
    ((loaded, forces),) = nodal_forces(case._file, mesh_of(case), [])
    assert forces.sum(axis=0) == pytest.approx([0, 0, -1500])
    pin = "".join(f"{n + 1}, 3, {z:.10g}\n" for n, z in zip(loaded, forces[:, 2], strict=True))
    loading = f"*STEP\n*STATIC\n*BOUNDARY\nHELD, 1, 3\n*CLOAD\n{pin}"
    wall = {"HELD": np.abs(mesh.points[:, 0]) < 1e-6}
    u = peer(tmp_path, mesh, "C3D10", "*ELASTIC\n70e3, 0.33\n", wall, loading)[1]

    assert error(mesh["u.mean"], u) < 1e-5
    peak = peer_mises(tmp_path).max()
    agree("Peak stress", result.summary["headline"]["largest_mises"]["mean"], peak, 0.002)
    expected = exceedance(gumbel(peak, 0.15), lognormal(290, 18 / 290))
    agree("Probability", probability(result), expected, 0.05)


@needs_ccx
def test_the_notched_bar_against_calculix(tmp_path):
    _, result = example("notched_bar", tmp_path)
    mesh, force, stronger = result.to_pyvista(), result.history["grip.Fy"], 0.1
    curve = np.loadtxt(tmp_path / "flow_curve.csv", delimiter=",", skiprows=1)
    rows = "".join(f"{(1 + stronger) * stress:g}, {strain}\n" for strain, stress in curve)
    x, y, _ = mesh.points.T
    sets = {"HELD": y > 15 - 1e-6, "MIDDLE": y < 1e-6, "AXIS": x < 1e-6}
    loading = (
        "*TIME POINTS, NAME=FRAMES, GENERATE\n0.05, 1, 0.05\n*STEP, NLGEOM\n*STATIC\n0.01, 1\n"
    )
    loading += "*NODE FILE, TIME POINTS=FRAMES\nU\n*BOUNDARY\nMIDDLE, 2\nAXIS, 1\nHELD, 2, 2, 0.6\n"
    peer(tmp_path, mesh, "CAX8R", f"*ELASTIC\n210e3, 0.3\n*PLASTIC\n{rows}", sets, loading)

    times, _, sector, _ = peer_reactions(tmp_path).T
    assert times == pytest.approx(result.times[1:])
    expected = 180 * sector  # it models 2°
    found = force.at(**{"flow stress": stronger})[1:]
    agree("Largest force of a stronger steel", found.max(), expected.max(), 0.005)
    print(f"\nThe whole curve: {error(found, expected):.2%}", end="")
    assert error(found, expected) < 0.01
    # A limit load goes with the flow stress.
    agree("Its scatter", force.peak.std / force.peak.mean, 0.06, 0.02)


def test_the_creeping_pipe_against_baileys_steady_state(tmp_path):
    _, result = example("creeping_pipe", tmp_path)
    a, b, n, pressure, coefficient = 120, 160, 5, 20, 3e-17
    mises = np.sqrt(3) * pressure / n / (1 - (a / b) ** (2 / n))
    rate = np.sqrt(3) / 2 * a * coefficient * mises**n
    widening, hours = result.history["bore.ux"], result.times[-1] - result.times[-2]

    agree("Stress at the bore", result.history["bore.mises"].at()[-1], mises, 0.003)
    moment = stats.norm(1, 0.03).moment
    agree("Mean rate", np.diff(widening.mean)[-1] / hours, rate * moment(n), 0.005)
    cov = np.sqrt((1 + 0.4**2) * moment(2 * n) / moment(n) ** 2 - 1)
    agree("Rate of the std", np.diff(widening.std)[-1] / hours, rate * moment(n) * cov, 0.02)


@needs_ccx
def test_the_rubber_block_against_calculix_and_with_slip_against_a_closed_form(tmp_path):
    _, result = example("rubber_block", tmp_path)
    # Its first-order bricks lock, so CalculiX gets others. They differ at the bonded edge.
    deck = grid("C3D20R", (4, 4, 4), lambda x, y, z: (25 * x, 25 * y, 20 * z))
    deck += material("*HYPERELASTIC, NEO HOOKE\n0.45, 0.001\n") + "*NSET, NSET=HELD\nZ1\n"
    deck += "*STEP, NLGEOM\n*STATIC\n0.2, 1\n*BOUNDARY\nX0, 1\nY0, 2\nZ0, 3\nZ1, 1, 2\n"
    u = ccx(tmp_path, f"{deck}Z1, 3, 3, -6\n{PRINTED}")[1]
    force, bulge = (result.history[name].at()[-1] for name in ("plate.Fz", "bulge.ux"))
    agree("Force", force, peer_reactions(tmp_path)[-1, 3], 0.05)
    agree("Bulge", bulge, u[:, 0].max(), 0.02)

    slipping = {"displacement.press": {"name": "press", "on": "plate", "z": -6.0}}
    case = tsm.Case.load(tmp_path / "case.toml", slipping | {"mesh.parameters.across": 1})
    force = tsm.run(case, tmp_path / "slipping").history["plate.Fz"]
    stretch = 1 - 0.3 * (1 + 0.02 * np.sqrt(3) * np.linspace(-1, 1, 201)[1::2])
    expected = 0.9 * 25**2 * (stretch - stretch**-2)
    std = np.sqrt((1 + 0.08**2) * np.square(expected).mean() - expected.mean() ** 2)
    agree("Force between slipping plates", force.mean[-1], expected.mean(), 0.001)
    agree("Its standard deviation", force.std[-1], std, 0.002)


def test_the_concrete_beam_against_the_flexural_strength_of_eurocode_2(tmp_path):
    _, result = example("concrete_beam", tmp_path)
    span, width, ligament = 800, 100, 50
    flexural = (1.6 - ligament / 1000) * 2.9  # EN 1992-1-1:2004, 3.1.8
    peak = -result.history["punch.Fy"].peak.mean
    agree("Peak force", peak, flexural * width * ligament**2 / 6 * 4 / span, 0.1)


@needs_ccx
def test_the_tied_post_against_calculix_on_its_deck(tmp_path):
    _, result = example("tied_post", tmp_path)
    subprocess.run(["ccx", "post"], cwd=tmp_path, check=True, capture_output=True)
    sway = float((tmp_path / "post.dat").read_text().split()[-3])

    agree("Sway", result.history["GRIP.ux"].mean[-1], sway, 1e-5)
    agree(
        "Probability",
        probability(result),
        exceedance(gumbel(sway, 0.15), lognormal(0.5, 0.03)),
        0.05,
    )

    assert main(["init", "--from", str(tmp_path / "post.inp"), "--out", str(tmp_path / "new")]) == 0
    shipped, new = (
        tomllib.loads((tmp_path / each / "case.toml").read_text()) for each in ("", "new")
    )
    for key in ("title", "material", "reference_point", "tie", "displacement"):
        assert shipped[key] == new[key]


def test_the_hole_against_petersons_chart(tmp_path):
    _, result = example("hole_tolerance", tmp_path)
    levels = (np.arange(400) + 0.5) / 400
    diameter, thickness = np.meshgrid(19.5 + levels, stats.triang(0.5, 4.8, 0.4).ppf(levels))
    net = 1 - diameter / 50
    factor = 2 + 0.284 * net - 0.6 * net**2 + 1.32 * net**3  # the fit to Howland's solution
    expected, stress = factor * 16e3 / (50 * net * thickness), result.history["hole.sxx"]

    agree("Mean stress", stress.mean[-1], expected.mean(), 0.01)
    agree("Its standard deviation", stress.std[-1], expected.std(), 0.02)


def test_the_tension_tests_against_the_values_that_made_them(tmp_path, capsys):
    folder = tmp_path / "my tests"
    assert main(["init", "tension_tests", "--out", str(folder)]) == 0
    for line in capsys.readouterr().out.splitlines()[1:]:
        line = line.replace("tsm", shlex.join(command()), 1) if line.startswith("  tsm") else line
        subprocess.run(line, shell=True, check=True, capture_output=True)
    fitted = tomllib.loads((folder / "fitted" / "material.toml").read_text())
    result = tsm.Result.open(folder / "result")
    assert not codes(result)
    page = (folder / "fitted" / "report.html").read_text()
    assert all(each in page for each in ("gauge.ux [mm]", "grip.Fx [N]", "yield_stress [MPa]"))

    made = {
        "yield_stress": np.array([372, 391, 385, 359, 380, 402]),
        "hardening": np.array([1900, 2050, 2210, 1980, 1790, 2020]),
    }
    for entry, (name, values) in zip(fitted["random"], made.items(), strict=True):
        agree(name, fitted["material"][0][name], values.mean(), 0.002)
        agree("Its scatter", entry["cov"], stats.variation(values, ddof=1), 0.03)
    strengths, hardening = made["yield_stress"], made["hardening"].mean()
    # The stress at a strain of 0.5 %. The hardening adds 6 MPa, so its scatter does not count.
    mean, sd = np.array([strengths.mean() + 0.005 * hardening, strengths.std(ddof=1)])
    resistance = lognormal(mean / (1 + hardening / 210e3), sd / mean)
    agree("Probability", probability(result), exceedance(gumbel(225, 0.1), resistance), 0.05)


def test_each_is_listed_and_has_its_units_and_a_page_with_a_picture(capsys):
    assert main(["init"]) == 0
    listed = re.findall(r"^  (\w+) ", capsys.readouterr().out, re.MULTILINE)
    jobs = sorted(path.parent.name for path in EXAMPLES.glob("*/case.toml"))
    assert listed == [*jobs, "double_notched", "plate_with_hole"] == list(example_titles())
    for name in jobs:
        assert "units" in tomllib.loads((EXAMPLES / name / "case.toml").read_text("utf-8"))
        assert f"]({name}.png)" in (ROOT / "docs" / "examples" / f"{name}.md").read_text("utf-8")
