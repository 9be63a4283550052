import pytest

from tests.export.network import build


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    """The folder of a small simulated network and its archive. Tests leave it as it is."""
    return build(tmp_path_factory.mktemp("network"))
