import uuid

import pytest

from tests.infra.servers import Relay, Stack


@pytest.fixture(scope="session")
def s3_stack(tmp_path_factory):
    stack = Stack(tmp_path_factory.mktemp("s3"))
    stack("start", "s3")
    yield stack
    stack("stop")


@pytest.fixture
def s3_url(s3_stack, monkeypatch):
    """An empty prefix on SeaweedFS, with the environment that reaches it."""
    for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    for name, value in s3_stack.environment.items():
        if name.startswith("AWS_"):
            monkeypatch.setenv(name, value)
    return f"s3://sodarflow/{uuid.uuid4().hex}"


@pytest.fixture
def relay(s3_stack, s3_url, monkeypatch):
    """Puts a line that can be cut between this test and S3."""
    line = Relay(s3_stack.port + 2)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{line.port}")
    yield line
    line.cut()


@pytest.fixture(params=["disk", pytest.param("s3", marks=pytest.mark.infra)])
def archive_url(request, tmp_path):
    return str(tmp_path / "archive") if request.param == "disk" else request.getfixturevalue("s3_url")


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    from tests.infra.network import Network

    return Network.build(tmp_path_factory.mktemp("network"))
