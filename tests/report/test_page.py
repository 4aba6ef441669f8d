"""report.html in a real browser, which has neither a network nor OpenGL."""

import json
import re
import shutil
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import tsm_fenicsx as tsm
from tsm_fenicsx.report import _body, _maps
from tsm_fenicsx.report._page import write_page

from support import DATA, box_mesh, cli, pulled_block, solve, stored_fields

MARKUP = "</script><img src=x onerror=alert(1)><b>$\\x{$ {{ 7*7 }} &amp; <!--"
LOAD = {"name": "load", "scales": "pull", "std": 0.1}
# The colour at a place of the unit square, on a panel's first map.
COLOUR_AT = """(panel, [x, y]) => {
    const [across, down] = new View([]).project([x - 0.5, y - 0.5, 0]);
    const pen = panel.querySelector("canvas").getContext("2d");
    return [...pen.getImageData(across, down, 1, 1).data];
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-3d-apis"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def show(browser):
    """Opens a result's page. It must load nothing else, and cause no error."""
    faults, pages = [], []

    def open_page(result, path=None, **options):
        url = (path or write_page(result._stored)).as_uri()
        pages.append(page := browser.new_page(offline=True, **options))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda asked: asked.url == url or faults.append(asked.url))
        page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults


def card(page, question):
    return page.locator(".card").filter(has=page.locator("h3", has_text=question)).inner_text()


def panel(page, title):
    return page.locator(".panel").filter(has=page.get_by_role("heading", name=title))


def rows(page, title):
    table = page.locator(".table").filter(has=page.get_by_role("heading", name=title, exact=True))
    return [row.locator("td").all_inner_texts() for row in table.locator("tbody tr").all()]


def pixels(page, section):
    return page.locator(f"{section} canvas").first.evaluate("canvas => canvas.toDataURL()")


def test_it_leads_with_the_answer_and_fits_a_phone(block, tmp_path, show):
    block["random"].append(LOAD)
    result = solve(block, tmp_path)
    page = show(result, viewport={"width": 360, "height": 700})
    peak = max(result.summary["headline"]["peak_forces"], key=lambda each: abs(each["mean"]))
    low, high = result.history[peak["name"]].peak.quantile([0.05, 0.95])

    interval = card(page, "Peak force").partition("of the peak: ")[2].split()
    assert [float(interval[0]), float(interval[2][:-1])] == pytest.approx([low, high], rel=2e-3)
    assert f"cell {result.summary['headline']['worst_damage']['cell']} " in card(page, "Worst")
    assert page.locator(".card", has_text="matters most").locator(".value").inner_text() == "load"
    assert "has not been estimated" in card(page, "Estimated error")
    assert all(warning in page.inner_text("#answers") for warning in result.summary["warnings"])
    assert "force Fy [case's units]" in page.text_content("#curves")
    assert ["Lamé's constant λ", "1.5"] in rows(page, "Material")
    assert not re.search(r"[{}]|\b[kM]?(Pa|N)\b|\bmm?\b", page.inner_text("body"))
    assert page.locator("#distributions svg").count() >= 5
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    before = pixels(page, "#maps")
    page.locator("#maps canvas").first.drag_to(page.locator("#maps .scale").first)
    assert pixels(page, "#maps") != before


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral8"])
def test_each_cell_has_its_colour_on_one_scale_for_all_times(kind, tmp_path, show):
    mesh = box_mesh(tmp_path / "a.msh", kind, cells=(2, 2), jitter=0.2)
    page = show(solve(pulled_block(mesh, dim=2), tmp_path / "out"))
    grids = [stored_fields(tmp_path / "out", frame) for frame in range(4)]
    low = min(grid["f.mean"].min() for grid in grids)

    damage = panel(page, "Damage")
    for frame in (2, 3):
        damage.locator("input").fill(str(frame))
        assert damage.locator("output").inner_text() == f"at time {frame / 2:g}"
        ticks = damage.locator(".ticks").first.inner_text().split()
        assert [float(ticks[0]), float(ticks[-1])] == pytest.approx([low, 1], abs=1e-3)
        centres = grids[0].cell_centers().points.tolist()
        found = [damage.evaluate(COLOUR_AT, at[:2]) for at in centres]
        expected = matplotlib.colormaps["viridis"]((grids[frame]["f.mean"] - low) / (1 - low))
        assert np.array(found) == pytest.approx(255 * expected, abs=4)


def test_the_map_of_von_mises_stress_is_that_at_the_nodes(tmp_path, show):
    """Against a run that stores that field."""
    tables = pulled_block(box_mesh(tmp_path / "a.msh", "triangle", cells=(2, 2), jitter=0.2), dim=2)
    stress = panel(show(result := solve(tables, tmp_path / "out")), "Von Mises stress")
    tables["output"]["fields"] = ["nodal_mises"]
    grid = solve(tables, tmp_path / "all").to_pyvista(
        result.summary["headline"]["largest_mises"]["time"]
    )

    for name, ticks in zip(
        ("mean", "std"), stress.locator(".ticks").all_inner_texts(), strict=True
    ):
        expected = grid[f"nodal_mises.{name}"].max()
        assert float(ticks.split()[-1]) == pytest.approx(expected, rel=5e-3)
    mean = grid["nodal_mises.mean"]
    within = mean[grid.cells.reshape(-1, 4)[:, 1:]].mean(axis=1)
    expected = matplotlib.colormaps["viridis"]((within - mean.min()) / np.ptp(mean))
    found = [stress.evaluate(COLOUR_AT, at[:2]) for at in grid.cell_centers().points.tolist()]
    assert np.array(found) == pytest.approx(255 * expected, abs=5)


def test_markup_in_a_title_and_in_names_stays_text(block, tmp_path, show):
    block["title"] = MARKUP
    block["displacement"][1]["name"] = MARKUP
    block["random"] = [block["random"][0] | {"name": MARKUP}, LOAD | {"scales": MARKUP}]
    block["output"]["reactions"] = [MARKUP]
    for probe in ("point", "line"):
        block["output"][probe][0]["name"] = MARKUP
    result = solve(block, tmp_path)
    page = show(result)

    assert page.title() == page.inner_text("h1") == MARKUP
    for section in (
        "#answers",
        "#response",
        "#distributions",
        "#sobol",
        "#model",
        "#curves",
        "#profiles",
        "#case",
    ):
        assert MARKUP in page.inner_text(section)
    assert page.locator("img, b").count() == 0
    page.set_content(result._repr_html_())
    assert page.inner_text("p") == MARKUP
    assert page.locator("img, b").count() == 0


def test_units_and_loads_with_the_mesh_file_gone(tmp_path, show):
    mesh = box_mesh(tmp_path / "a.msh", "tetrahedron10", cells=(1, 1, 1), size=(10, 10, 10))
    tables = {
        "mesh": {"file": mesh, "unit": "mm"},
        "material": [{"law": "elastic", "young": "200 GPa", "poisson": 0.0}],
        "displacement": [{"on": "bottom", "x": 0, "y": "0 mm", "z": 0}],
        "pressure": [{"on": "top", "value": "20 MPa"}],
        "solver": {"kind": "quasi_static", "end_time": 1},
        "output": {"frames": 1},
    }
    result = solve(tables, tmp_path / "out")
    mesh.unlink()
    page = show(result)

    assert "2.000 kN" in card(page, "Peak force")
    assert "20.00 MPa" in card(page, "Largest von Mises stress")
    assert "deterministic" in card(page, "Estimated error")
    assert "force Fy [kN]" in page.text_content("#curves")
    assert panel(page, "Von Mises stress").locator("figure:visible").count() == 1
    assert rows(page, "Pressures") == [["", "top", "20 MPa", "ramp"]]
    assert "pressure [MPa]" in page.text_content("#response")
    support, pressure = json.loads(page.text_content("#data"))["loads"]
    assert ({y for _, y, _ in support["at"]}, len(support["held"])) == ({-0.5}, 3)
    assert {y for _, y, _ in pressure["at"]} == {0.5}
    assert {tuple(along) for along in pressure["along"]} == {(0, -1, 0)}


@pytest.mark.parametrize(
    ("units", "stress", "travel"),
    [
        ({"units": "m-N-s"}, "12.52 MPa", "62.60 µm"),
        ({"units": "m-kN-s"}, "1.252e+07 kPa", "6.26e-05 m"),
        ({}, "1.252e+07", "6.26e-05"),
    ],
)
def test_bare_numbers_get_prefixes_in_si_only(units, stress, travel, tmp_path, show):
    tables = units | {
        "mesh": {"file": box_mesh(tmp_path / "a.msh", cells=(1, 1, 1))},
        "material": [{"law": "elastic", "young": 2e11, "poisson": 0.0}],
        "displacement": [{"on": "bottom", "x": 0, "y": 0, "z": 0}],
        "traction": [{"on": "top", "y": 1.252e7}],
        "solver": {"kind": "quasi_static", "end_time": 1},
        "output": {"frames": 1},
    }
    page = show(result := solve(tables, tmp_path / "out"))

    assert stress in card(page, "Largest von Mises stress").splitlines()
    assert travel in card(page, "Largest displacement").splitlines()
    assert f"nodal_mises = {stress} at" in str(result)


@pytest.mark.parametrize(
    ("uq", "words"),
    [
        ({"method": "monte_carlo", "samples": 24}, "the standard error is"),
        ({"method": "collocation", "points": 2}, "tsm compare"),
    ],
)
def test_a_sampled_result(uq, words, block, tmp_path, show):
    block["random"].append(LOAD)
    page = show(solve(block | {"uq": uq}, tmp_path))

    assert words in card(page, "Estimated error")
    assert page.locator(".card", has_text="matters most").locator(".value").inner_text() == "load"
    assert panel(page, "Von Mises stress").locator("figure:visible").count() == 2
    for question in ("Largest von Mises stress", "Peak force", "Worst damage"):
        assert "90 % interval" in card(page, question)


def test_an_unfinished_run_without_fields_says_what_is_missing(block, tmp_path, show):
    def stop(done):
        raise KeyboardInterrupt

    block["output"] = {"fields": False, "reactions": []}
    with pytest.raises(KeyboardInterrupt):
        tsm.run(tsm.Case(**block), tmp_path, progress=stop)
    text = show(tsm.Result.open(tmp_path)).inner_text("body")

    for words in ("NOT COMPLETE (interrupted)", "output.fields = true", "There are no curves"):
        assert words in text


def test_a_large_result_is_thinned_and_says_so(tmp_path, show, monkeypatch):
    monkeypatch.setattr(_maps, "_MOST_VALUES", 20_000)
    monkeypatch.setattr(_body, "_MOST_FACES", 200)
    tables = pulled_block(box_mesh(tmp_path / "a.msh", cells=(8, 8, 8)))
    tables["output"]["frames"] = 20
    page = show(solve(tables, tmp_path / "out"))

    assert "of 21 frames" in page.inner_text("#maps")
    assert "384 faces are merged" in page.inner_text("#maps")
    panels = json.loads(page.text_content("#data"))["panels"].values()
    maps = [
        each
        for fields in panels
        for field in fields
        if field["times"][1:]
        for each in field["maps"]
    ]
    assert 10_000 < sum(len(each["values"]) for each in maps) * 3 / 4 <= 20_000


def test_a_force_driven_case_answers_with_its_displacement(tmp_path, show):
    """u = F L / (E A) = 0.2 mm, with the scatter of both F and E."""
    result = solve(
        {
            "mesh": {"file": box_mesh(tmp_path / "a.msh", cells=(1, 1, 1)), "unit": "m"},
            "material": [{"law": "elastic", "young": 1e7, "poisson": 0.0}],
            "random": [{"name": "stiffness", "scales": "young", "std": 0.08}, LOAD | {"std": 0.06}],
            "displacement": [{"on": "bottom", "x": 0, "y": 0, "z": 0}],
            "traction": [{"name": "pull", "on": "top", "y": 2e3}],
            "solver": {"kind": "quasi_static", "end_time": 1},
            "output": {
                "frames": 1,
                "point": [{"name": "tip", "at": [0.5, 1, 0.5]}],
                "probabilities": ["tip.uy > 0.22 mm"],
            },
        },
        tmp_path / "out",
    )
    page = show(result)

    assert "uy = 0.2000 ± 0.0200 mm at time 1 s" in str(result)
    assert "P(tip.uy>0.00022) = 0.159" in str(result)
    assert "0.2000 ± 0.0200 mm" in card(page, "Largest displacement")
    assert "15.9 %" in card(page, "probability")
    assert "0.1671 to 0.2329 mm" in card(page, "Largest displacement")
    assert "stiffness gives 64 % of the variance of uy" in card(page, "matters most")
    assert [row[1].strip() for row in rows(page, "Largest displacement, uy")] == ["64 %", "36 %"]
    assert result.plot("tip.uy").axes[0].get_ylabel() == "tip.uy [m]"


def test_the_first_screen_follows_a_grip_and_what_scatters_most(tmp_path, show):
    """The grip stands 3 above a cantilever's end. The stress knows only the load, which is 2 %."""
    tables = {
        "units": "mm-N-s",
        "mesh": {"file": box_mesh(tmp_path / "a.msh", "quadrilateral"), "plane": "stress"},
        "material": [{"law": "elastic", "young": 2e5, "poisson": 0.0}],
        "random": [LOAD | {"std": 0.02}, {"name": "stiffness", "scales": "young", "std": 0.1}],
        "reference_point": [{"name": "grip", "at": [0.5, 4], "on": "top"}],
        "displacement": [{"on": "bottom", "x": 0, "y": 0}],
        "nodal_force": [{"name": "pull", "on": "grip", "x": 10.0}],
        "solver": {"kind": "quasi_static", "end_time": 1},
        "output": {"frames": 1},
    }
    page = show(result := solve(tables, tmp_path / "out"))

    mean = card(page, "Displacement of grip").splitlines()[2].split()[0]
    assert float(mean) == pytest.approx(result.history["grip.ux"].mean[-1], rel=1e-3)
    assert card(page, "matters most").splitlines()[2] == "stiffness"
    assert "stiffness gives 96 % of the variance of grip.ux" in card(page, "matters most")

    tables["limit_state"] = [{"name": "sway", "when": "grip.ux > 0.1", "max_solves": 100}]
    assert "when grip.ux (displacement) > 0.1 mm." in str(solve(tables, tmp_path / "sway"))


def test_a_design_point_in_the_named_units(tmp_path, show):
    """σ = F / A is 200 ± 40 MPa and the strength 350 ± 30, so β = 3 and both meet at 296."""
    tables = {
        "units": "mm-N-s",
        "mesh": {"file": box_mesh(tmp_path / "a.msh", cells=(1, 1, 1))},
        "material": [{"law": "elastic", "young": 2e5, "poisson": 0.0, "density": 8e-9}],
        "random": [LOAD | {"std": 0.2}, {"name": "strength", "mean": 350.0, "sd": 30.0}],
        "displacement": [{"on": "bottom", "x": 0, "y": 0, "z": 0}],
        "surface_force": [{"name": "pull", "on": "top", "y": 200.0}],
        "limit_state": [{"name": MARKUP, "when": "mises > strength", "max_solves": 100}],
        "solver": {"kind": "quasi_static", "end_time": 1},
        "output": {"frames": 1},
    }
    result = solve(tables, tmp_path / "out")
    page = show(result, viewport={"width": 1280, "height": 720})

    assert "β = 3." in card(page, "Limit state")
    assert "when mises (von Mises stress) > strength anywhere." in card(page, "Limit state")
    assert "load = 296.0 N (64%), strength = 296.0 MPa (36%)" in str(result)
    assert [[cell.strip() for cell in row] for row in rows(page, MARKUP)] == [
        ["load [N]", "200.0", "296.0", "64 %"],
        ["strength [MPa]", "350.0", "296.0", "36 %"],
    ]
    assert rows(page, "Material")[1::2] == [
        ["Young's modulus E", "200000 MPa"],
        ["density", "8e-09 t/mm³"],
    ]
    assert "case's units" not in page.text_content("body")
    assert sum(page.locator("#answers").bounding_box()[key] for key in ("y", "height")) < 720


def test_a_grip_and_a_tool_are_drawn_where_they_are(tmp_path, show):
    tables = {
        "mesh": {"file": box_mesh(tmp_path / "a.msh", "quadrilateral"), "plane": "strain"},
        "material": [{"law": "elastic", "young": 1.0, "poisson": 0.0}],
        "reference_point": [{"name": "grip", "at": [0.5, -0.5], "on": "bottom"}],
        "tool": [{"name": "roll", "on": "top", "shape": "cylinder", "at": [0.5, 3], "radius": 2}],
        "displacement": [{"on": "grip", "x": 0, "y": 0}, {"on": "roll", "y": -0.02}],
        "rotation": [{"on": "grip", "z": 0}],
        "solver": {"kind": "quasi_static", "end_time": 1},
        "output": {"frames": 1},
    }
    page = show(solve(tables, tmp_path / "out"))
    grip, roll = json.loads(page.text_content("#data"))["sketches"]

    assert {(tuple(start), end[1]) for start, end in grip["lines"]} == {((0, -1, 0), -0.5)}
    arc = np.vstack(roll["lines"])
    assert np.linalg.norm(arc - [0, 2.5, 0], axis=1) == pytest.approx(2, abs=1e-3)
    assert arc[:, 1].min() == 0.5
    assert "roll.Fy against the motion of roll" in page.inner_text("#response")


def test_a_released_result_after_verify_and_without_scripts(tmp_path, show):
    folder = shutil.copytree(DATA / "format_1", tmp_path / "old")
    assert cli("verify", folder).returncode == 0
    assert str(folder / "report.html") in cli("report", folder).stdout
    page = show(None, folder / "report.html", java_script_enabled=False)

    findings = json.loads((folder / "verify" / "errors.json").read_bytes())
    assert findings["advice"] in card(page, "Estimated error")
    assert "90 % interval" in card(page, "Peak force")
    assert "top.Fy" in page.inner_text("#errors")
    assert panel(page, "Damage").locator("img:visible").count() == 1
    assert panel(page, "Deformed shape").locator("img:visible").count() == 1
    assert "top.Fy against the motion of top" in page.inner_text("#response")


def test_the_page_needs_no_dolfinx(tmp_path):
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['dolfinx', 'basix', 'mpi4py']));"
        "import tsm_fenicsx as tsm; from tsm_fenicsx.report._page import write_page;"
        "write_page(tsm.Result.open(sys.argv[1])._stored)"
    )
    folder = shutil.copytree(DATA / "format_1", tmp_path / "old")
    subprocess.run([sys.executable, "-c", script, folder], check=True)
    assert "A block in format 1" in (folder / "report.html").read_text(encoding="utf-8")
