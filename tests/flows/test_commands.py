"""What `serve` and `demo` refuse before they start anything."""

import socket

import pytest

from tests.command import sodarflow
from tests.infra.servers import free_ports


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "sodarflow.yaml"
    path.write_text("stations: {a: {source: incoming}}")
    return path


def settings(**values):
    import prefect.settings

    return prefect.settings.temporary_settings({getattr(prefect.settings, k): v for k, v in values.items()})


@pytest.mark.parametrize("cron", ["hourly", "61 * * * *", "*/10 * * * * *", "0 0 30 2 *", ""])
def test_a_wrong_schedule(config, cron):
    result = sodarflow("serve", "--config", config, "--cron", cron)
    assert result.status == 2
    assert "'*/10 * * * *'" in result.err


def test_a_port_in_use(config, tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        settings(PREFECT_HOME=tmp_path, PREFECT_API_URL=None),
    ):
        result = sodarflow("serve", "--config", config, "--port", taken.getsockname()[1])
    assert result.status == 2
    assert "--port" in result.err


def test_an_absent_prefect_server(config):
    with settings(PREFECT_API_URL=f"http://127.0.0.1:{free_ports(1)}/api"):
        result = sodarflow("serve", "--config", config)
    assert result.status == 1
    assert "PREFECT_API_URL" in result.err


@pytest.mark.parametrize("target", ["", "sodarflow.yaml"])
def test_the_demo_leaves_what_is_not_its_own(config, target):
    before = config.read_text()
    result = sodarflow("demo", config.parent / target)
    assert result.status == 2
    assert "is no demo" in result.err
    assert (list(config.parent.iterdir()), config.read_text()) == ([config], before)
