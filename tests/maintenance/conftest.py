import pytest

from tests.pipeline.network import Network


@pytest.fixture
def network(tmp_path):
    return Network(tmp_path)
