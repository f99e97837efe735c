import pytest
from served import serving


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """The server's working folder."""
    return tmp_path_factory.mktemp("app")


@pytest.fixture(scope="session")
def app(folder, own_cache):
    with serving(cwd=folder) as served:
        yield served
