"""A deck's material keywords and NLGEOM, against CalculiX and against closed forms."""

import tomllib

import numpy as np
import pytest

import tsm_fenicsx as tsm

from calculix import ccx, converted, grid, material, needs_ccx, solved, step
from support import error

ELASTIC = "*ELASTIC\n1000., 0.3\n"
CUBE = grid("C3D8", (1, 1, 1), lambda *xyz: xyz)
ROLLERS = "*BOUNDARY\nX0, 1\nY0, 2\nZ0, 3\n"
VISCO = "*VISCO, CETOL=1.\n0.01, 1., , 0.01\n"
FINE = "*STATIC\n0.2, 1., , 0.2\n"


def moved(by, procedure="*STATIC\n", parameters=""):
    return step(f"*BOUNDARY\nX1, 1, 1, {by}\n", procedure, parameters)


def cube(properties, steps=None, section=""):
    return CUBE + material(properties, section) + ROLLERS + (steps or moved(0.01))


def law(conversion):
    (table,) = tomllib.loads(conversion.files["case.toml"])["material"]
    return {key: value for key, value in table.items() if key not in ("name", "element")}


def forces(folder, frames=1):
    return -solved(folder, **{"output.frames": frames}).history["X0.Fx"].mean[1:]


ENGINEERING = "*ELASTIC, TYPE=ENGINEERING CONSTANTS\n900, 300, 200, .3, .2, .35, 80, 70\n60\n"
ORTHO = "*ELASTIC, TYPE=ORTHO\n900, 100, 400, 80, 120, 300, 90, 70\n50, 20.\n"
ANISO = (
    "*ELASTIC, TYPE=ANISO\n900, 100, 400, 80, 120, 300, 11, 12\n13, 90, -14, 15, 16, 17, 70, 18\n"
    "19, -20, 21, 22, 50\n"
)
CONVERGED = "*CONTROLS, PARAMETERS=FIELD\n1e-6, 1e-6\n"
AXES = "*ORIENTATION, NAME=Fibre\n2., 1., 0.5, -1., 1., 1.\n"
BENT = "*BOUNDARY\nX0, 1, 3\n*DLOAD\nSY1, P, {0}\nSX1, P, -{0}\n*CLOAD\nTIP, 3, {0}\n"
# The material, its section's parameters, the step's, and the size of the loads.
BLOCKS = {
    "engineering constants": (ENGINEERING, "", "", 1),
    "orthotropic": (ORTHO + AXES, ", ORIENTATION=fibre", "", 1),
    "turned further": (ENGINEERING + AXES + "2, 25.\n", ", ORIENTATION=Fibre", "", 1),
    "anisotropic": (ANISO + AXES, ", ORIENTATION=Fibre", "", 1),
    "elastic with NLGEOM": (ELASTIC, "", ", NLGEOM", 20),
    "orthotropic with NLGEOM": (ORTHO + AXES, ", ORIENTATION=Fibre", ", NLGEOM", 5),
    "neo-Hooke": ("*HYPERELASTIC, NEO HOOKE\n50., 0.01\n", "", "", 10),
    "polynomial without D": ("*HYPERELASTIC, POLYNOMIAL, N=1\n40., 10.\n", "", "", 10),
    "Yeoh without D2": ("*HYPERELASTIC, YEOH\n50., -5., 20., 0.02, , 0.001\n", "", "", 10),
    "reduced polynomial": ("*HYPERELASTIC, REDUCED POLYNOMIAL, N=2\n50, 30, .02, .1\n", "", "", 10),
}


@needs_ccx
@pytest.mark.parametrize("name", BLOCKS)
def test_an_elastic_block_deforms_as_in_calculix(tmp_path, name):
    properties, section, parameters, size = BLOCKS[name]
    deck = grid("C3D8", (2, 1, 1), lambda *xyz: xyz) + material(properties, section)
    deck += step(CONVERGED + BENT.format(size), FINE, parameters)
    assert converted(tmp_path, deck).differences == []
    assert error(solved(tmp_path).to_pyvista()["u.mean"], ccx(tmp_path, deck)[1]) < 1e-4


def test_an_instance_turns_the_axes_of_its_part(tmp_path):
    part = (
        f"*PART, NAME=P\n{CUBE}*ORIENTATION, NAME=O\n2., 1., 0., 1., 2., 0., 1., 1., 0.\n3, 30.\n"
    )
    part += "*SOLID SECTION, ELSET=ALL, MATERIAL=M, ORIENTATION=O\n*END PART\n*ASSEMBLY, NAME=A\n"
    for name, turn in (("A", ""), ("B", "5., 0., 0.\n0., 0., 0., 0., 0., 1., 60.\n")):
        part += f"*INSTANCE, NAME={name}, PART=P\n{turn}*END INSTANCE\n"
    deck = f"{part}*END ASSEMBLY\n*MATERIAL, NAME=M\n{ENGINEERING}"
    tables = tomllib.loads(converted(tmp_path, deck, "abaqus").files["case.toml"])["material"]
    assert [(each["name"], each["on"]) for each in tables] == [("M_1", "A.ALL"), ("M_2", "B.ALL")]
    first_axes = np.array([each["orientation"][0] for each in tables])
    assert first_axes == pytest.approx(np.array([[0.75**0.5, 0.5, 0], [0, 1, 0]]))


def test_a_lamina_is_as_stiff_as_its_constants_say(tmp_path):
    sheet = grid("CPS4", (1, 1), lambda *xy: xy)
    sheet += material("*ELASTIC, TYPE=LAMINA\n900., 300., 0.3, 80.\n") + "*BOUNDARY\nX0, 1\nY0, 2\n"
    converted(tmp_path, sheet + step("*DSLOAD\nSX1, P, -9.\nSY1, P, -3.\n"), "abaqus")
    history = solved(tmp_path).history
    found = history["TIP.ux"].mean[-1], history["TIP.uy"].mean[-1]
    assert found == pytest.approx((0.01 - 0.001, 0.01 - 0.003))


CYCLIC = "*CYCLIC HARDENING\n1., 0.\n41., 1.\n"


@pytest.mark.parametrize(
    ("cards", "isotropic"),
    [
        ("*PLASTIC\n1., 0.\n101., 1.\n", 100),
        ("*PLASTIC, HARDENING=KINEMATIC\n1., 0.\n1.5, 0.005\n", 0),
        (f"*PLASTIC, HARDENING=COMBINED, DATATYPE=PARAMETERS\n1., 60., 0.\n{CYCLIC}", 40),
    ],
)
def test_hardening_when_the_load_reverses(tmp_path, cards, isotropic):
    """E = 1000. The stress is 1 at yield and rises by 100, of which a part is isotropic."""
    deck = cube(ELASTIC + cards, moved(0.012) + moved(0.0))
    assert converted(tmp_path, deck, "abaqus").differences == []
    back = -(1 + 2 * isotropic * 0.01) / 1.1
    assert forces(tmp_path, 2) == pytest.approx([2, back], rel=1e-6)


@needs_ccx
def test_combined_hardening_in_calculix_takes_its_yield_stress_from_the_cyclic_curve(tmp_path):
    cards = f"*PLASTIC, HARDENING=COMBINED\n7., 0.\n67., 1.\n{CYCLIC}"
    deck = cube(ELASTIC + cards, step("*DLOAD\nSX1, P, -2.\n"))
    assert "Prager" in converted(tmp_path, deck).differences[0]
    found = solved(tmp_path).history["TIP.ux"].mean[-1]
    assert (found, ccx(tmp_path, deck)[1][:, 0].max()) == pytest.approx((0.012, 0.012), rel=1e-4)


def test_saturating_back_stress_is_followed_while_the_load_rises(tmp_path):
    cards = "*PLASTIC, HARDENING=COMBINED, DATA TYPE=PARAMETERS\n1., 200., 100.\n"
    stress = 1 + 2 * (1 - np.exp(-1))
    conversion = converted(tmp_path, cube(ELASTIC + cards, moved(0.01 + stress / 1000)), "abaqus")
    assert "taken as isotropic" in conversion.differences[0]
    assert forces(tmp_path) == pytest.approx([stress], rel=2e-3)


def test_a_bar_of_structural_steel_follows_its_flow_curve(tmp_path):
    bar = grid("C3D8", (20, 1, 1), lambda x, y, z: (200 * x, 10 * y, 10 * z))
    steel = "*ELASTIC\n210000., 0.\n*PLASTIC\n355., 0.\n400., 0.01\n460., 0.04\n500., 0.1\n"
    assert converted(tmp_path, bar + material(steel) + ROLLERS + moved(5.0)).differences == []
    stress = (400 + 2000 * (0.025 - 0.01)) / (1 + 2000 / 210000)
    assert forces(tmp_path) == pytest.approx([100 * stress], rel=1e-6)


def test_nlgeom_in_abaqus_keeps_the_logarithmic_strain(tmp_path):
    conversion = converted(tmp_path, cube(ELASTIC, moved(0.5, FINE, ", NLGEOM")), "abaqus")
    assert law(conversion) == {"law": "elastic", "young": 1000, "poisson": 0.3}
    assert "finite_strain = true" in conversion.files["case.toml"]


RUBBER = "*HYPERELASTIC, NEO HOOKE{}\n0.5, 0.\n*DENSITY\n1.\n"


@pytest.mark.parametrize(
    ("parameter", "procedure", "bulk", "warned"),
    [
        ("", "*STATIC\n", 1000, True),
        ("", "*DYNAMIC, EXPLICIT\n, 1.\n", 20, False),
        (", POISSON=0.45", "*STATIC\n", 2.9 / 0.3, False),
    ],
)
def test_what_abaqus_makes_of_incompressible_rubber(tmp_path, parameter, procedure, bulk, warned):
    deck = cube(RUBBER.format(parameter), step("*DLOAD\nSX1, P, 1.\n", procedure, ", NLGEOM"))
    conversion = converted(tmp_path, deck, "abaqus")
    assert 2 / law(conversion)["d1"] == pytest.approx(bulk)
    assert ["D1 = 0" in each for each in conversion.differences] == [True] * warned


CREEP = ELASTIC + "*CREEP{}\n1e-3, 2., {}\n"
HELD = step("*DLOAD\nSX1, P, -3.\n", "*STATIC\n1e-8, 1e-8\n") + step("", VISCO)


def test_creep_after_a_short_static_step(tmp_path):
    assert converted(tmp_path, cube(CREEP.format("", -0.5), HELD)).differences == []
    found = solved(tmp_path).history["TIP.ux"].mean[-1]
    assert found == pytest.approx(0.003 + 0.009 / 0.5, rel=1e-3)


def test_nothing_creeps_without_a_step_for_it(tmp_path):
    conversion = converted(tmp_path, cube(CREEP.format("", 0)))
    assert (law(conversion)["law"], conversion.differences) == ("elastic", [])
    assert "*CREEP has no effect" in conversion.notices[0]


AT = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, {}\n"
SOFTENING = "*ELASTIC\n1000., 0.3, -50.\n600., 0.2, 500.\n*EXPANSION\n1e-5\n"
ALIKE = "*PLASTIC\n2., 0., 20.\n4., 0.02, 20.\n1., 0., 500.\n1.5, 0.01, 500.\n2., 0.02, 500.\n"
UNLIKE = ALIKE.replace("1.5,", "1.9,")
PULLED = "*DLOAD\nSX1, P, -2.2\n"
HEATED = step("*TEMPERATURE\nNALL, 300.\n") + step(PULLED, FINE)
TEMPERATURES = {
    "none": cube(SOFTENING + UNLIKE, step(PULLED, FINE)),
    "steady": cube(
        SOFTENING + UNLIKE + AT.format(300), step(PULLED + "*TEMPERATURE\nNALL, 300.\n", FINE)
    ),
    "rising": cube(SOFTENING + ALIKE + AT.format(20), HEATED),
}


@needs_ccx
@pytest.mark.parametrize("name", TEMPERATURES)
def test_data_over_temperature(tmp_path, name):
    *_, expected = ccx(tmp_path, TEMPERATURES[name]).values()
    assert not converted(tmp_path, TEMPERATURES[name]).differences
    assert error(solved(tmp_path).to_pyvista()["u.mean"], expected) < 1e-3


def test_abaqus_takes_data_at_zero_without_a_temperature(tmp_path):
    found = law(converted(tmp_path, cube(SOFTENING), "abaqus"))
    assert found["young"] == pytest.approx(1000 - 400 * 50 / 550)


def test_deformation_plasticity_follows_ramberg_and_osgood(tmp_path):
    deck = cube("*DEFORMATION PLASTICITY\n1000., 0.3, 2., 5., 0.5\n", step("*DLOAD\nSX1, P, -3.\n"))
    converted(tmp_path, deck, "abaqus")
    strain = solved(tmp_path).history["TIP.ux"].mean[-1]
    assert strain == pytest.approx(3 / 1000 * (1 + 0.5 * 1.5**4), rel=5e-3)


WARNED = {
    "gives 50.0% of the case's creep": cube(CREEP.format("", 0), moved(0.01) + step("", VISCO)),
    "taken as time hardening": cube(CREEP.format(", LAW=STRAIN", -0.5), HELD),
    "does not creep": cube(CREEP.format(", LAW=HYPERB", 0), HELD),
    "without *PLASTIC": cube(CREEP.format("", 0) + "*PLASTIC\n1., 0.\n", HELD),
    "Only the constants of a neo-Hookean": cube("*HYPERELASTIC, OGDEN\n1., 2., 0.1\n"),
    "no built-in law has": cube("*HYPERELASTIC, N=2\n1., 1., 0., 0.5, 0., 0.1\n"),
    "has no NLGEOM": cube(RUBBER.format(""), moved(0.1, parameters=", NLGEOM=NO")),
    "*PLASTIC is left out": cube(ORTHO + "*PLASTIC\n1., 0.\n"),
    "*PLASTIC depends on temperature": cube(ELASTIC + UNLIKE + AT.format(20), HEATED),
    "same tensile curve": cube("*DEFORMATION PLASTICITY\n1000., 0.3, 2., 5., 0.5\n"),
    "*ELASTIC depends on temperature": cube(ORTHO + ORTHO.partition("\n")[2].replace("50", "40")),
    "not linear": cube(ELASTIC + "*PLASTIC, HARDENING=KINEMATIC\n1., 0.\n2., .1\n2.1, .2\n"),
    "*ORIENTATION is left out": cube(
        ORTHO + AXES.replace("\n", ", SYSTEM=C\n", 1), section=", ORIENTATION=Fibre"
    ),
}


@pytest.mark.parametrize("warning", WARNED)
def test_what_no_law_can_follow_is_said(tmp_path, warning):
    assert warning in " ".join(converted(tmp_path, WARNED[warning], None).differences)


BAD = {
    "0.01 follows 0.02": cube(ELASTIC + "*PLASTIC\n1., 0.\n2., 0.02\n3., 0.01\n"),
    "*PLASTIC has no rows": cube(ELASTIC + "*PLASTIC\n"),
    "takes 9 numbers": cube(ORTHO.replace("\n50", ", 50")),
    "shear modulus": cube("*HYPERELASTIC\n1., -2., 0.1\n"),
    "N=9 is no order": cube("*HYPERELASTIC, N=9\n1.\n"),
    "time exponent": cube(CREEP.format("", -1), HELD),
    "no orientation 'Fiber'": cube(ORTHO + AXES, section=", ORIENTATION=Fiber"),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_material_data_is_refused_at_its_line(tmp_path, message):
    with pytest.raises(tsm.InputError, match=r"deck\.inp, line \d+") as errors:
        converted(tmp_path, BAD[message])
    assert message in str(errors.value)
