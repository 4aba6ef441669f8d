import pytest

from support import box_mesh, pulled_block


@pytest.fixture(scope="session")
def block_mesh(tmp_path_factory):
    return box_mesh(tmp_path_factory.mktemp("mesh") / "block.msh", jitter=0.2)


@pytest.fixture
def block(block_mesh):
    """The tables of a small case, for the test to change."""
    return pulled_block(block_mesh)
