import os
import shlex

import pytest

from tsm_fenicsx.common._threads import start_with_one_thread

if "PYTEST_XDIST_WORKER" in os.environ:
    # Tests run side by side, so a rank that waits by spinning would take another test's core.
    os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")

# Threads in MUMPS change the last digits, and some tests compare solvers without `tsm.run`.
start_with_one_thread()

# These load BLAS, which reads the variables.
from tsm_fenicsx.assembly.compiled._compiler import conda_compiler  # noqa: E402

from support import box_mesh, pulled_block  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--optimise-all", action="store_true", help="as if marked `optimised`")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Optimising a kernel takes far longer than running it on a few cells."""
    with pytest.MonkeyPatch.context() as patch:
        if not (item.get_closest_marker("optimised") or item.config.getoption("optimise_all")):
            compiler = os.environ.get("CC") or shlex.quote(conda_compiler() or "cc")
            quickly = f'exec {compiler} "$@" -Og -fno-inline -fno-schedule-insns'
            patch.setenv("CC", shlex.join(["sh", "-c", quickly, "cc"]))
        return (yield)


@pytest.fixture(scope="session")
def block_mesh(tmp_path_factory):
    return box_mesh(tmp_path_factory.mktemp("mesh") / "block.msh", jitter=0.2)


@pytest.fixture(scope="session")
def bar_mesh(tmp_path_factory):
    """For `unit_bar.bar_tables`."""
    return box_mesh(tmp_path_factory.mktemp("bar") / "bar.msh", "quadrilateral", cells=(2, 1))


@pytest.fixture
def block(block_mesh):
    """The tables of a small case, for the test to change."""
    return pulled_block(block_mesh)
