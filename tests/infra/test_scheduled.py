"""The whole stack of infra/stack.sh, as an operator would use it."""

import os
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import dask
import distributed
import httpx
import psutil
import pytest

import sodarflow
from sodarflow.archive.storage.lock import hold
from sodarflow.archive.storage.place import Place
from sodarflow.config import load_config
from sodarflow.pipeline import arrivals, run
from sodarflow.sources.listing import list_sources
from tests import command
from tests.infra.network import NEW_DAYS, OLD_DAYS, STATIONS, published, write_config, write_days
from tests.infra.servers import (
    Stack,
    answers,
    assert_strangers_are_turned_away,
    free_ports,
    home_with_known_hosts,
    is_alive,
    running,
    sftp_server,
    until,
)

pytestmark = pytest.mark.infra

PASSWORD = "k3yb0ard/c@t"
UPDATE = {"flows": {"name": {"any_": ["sodarflow-update"]}}}
SODARFLOW = Path(sys.executable).with_name("sodarflow")


class Prefect(httpx.Client):
    def send(self, request, **options):
        """Like Prefect's own client, ask again while the server's database is busy."""
        while (answer := super().send(request, **options)).status_code == 503:
            time.sleep(1)
        return answer.raise_for_status()


def listening_hosts(process_id):
    family = [psutil.Process(process_id), *psutil.Process(process_id).children(recursive=True)]
    return {link.laddr.ip for each in family for link in each.net_connections() if link.status == "LISTEN"}


@pytest.fixture
def site(tmp_path, monkeypatch):
    """An SFTP server with two stations' folders, and the stack. Only `serve` will be told the password."""
    incoming = tmp_path / "served/incoming"
    write_days(incoming, OLD_DAYS)
    stack = Stack(tmp_path / "stack")
    with sftp_server(incoming.parent, tmp_path, PASSWORD) as sftp:
        monkeypatch.setenv("HOME", home_with_known_hosts(tmp_path / "home", sftp.known_hosts))
        stack("start")
        try:
            for name, value in stack.environment.items():
                monkeypatch.setenv(name, value)
            monkeypatch.setenv("LOGGER_LOGIN", PASSWORD)
            source = sftp.url.replace("//", "//logger:${LOGGER_LOGIN}@") + "/incoming"
            url, scheduler = "s3://sodarflow/archive", os.environ["SODARFLOW_SCHEDULER"]
            config = write_config(tmp_path / "sodarflow.yaml", url, source, cluster={"scheduler": scheduler})
            login = tuple(os.environ["PREFECT_API_AUTH_STRING"].split(":"))
            # Dask has read the environment already.
            tls = {
                f"distributed.comm.tls.{key}": str(stack.folder / "tls.pem")
                for key in ("ca-file", "client.cert")
            }
            with (
                dask.config.set(tls),
                Prefect(base_url=os.environ["PREFECT_API_URL"], auth=login, timeout=60) as api,
            ):
                yield SimpleNamespace(stack=stack, incoming=incoming, config=config, url=url, api=api)
            process_ids = [int(path.read_text()) for path in stack.folder.glob("*.pid")]
            assert [listening_hosts(each) for each in process_ids] == [{"127.0.0.1"}] * 5
            family = [
                child for each in process_ids for child in psutil.Process(each).children(recursive=True)
            ]
        finally:
            stack("stop")
    until(lambda: not any(map(is_alive, family)), "the stack's processes to end", 20)


def flow_runs(api, state):
    time.sleep(0.5)  # Asking without pause would starve the server's database.
    return api.post("/flow_runs/filter", json={"flow_runs": {"state": {"type": {"any_": [state]}}}}).json()


def test_the_stack_turns_away_those_without_credentials(site):
    assert httpx.post(f"{os.environ['PREFECT_API_URL']}/flows/filter").status_code == 401
    Place(site.url).write("private", bytes(range(256)) * 64)
    s3, master, volume, filer, dask = (f"http://127.0.0.1:{site.stack.port + n}" for n in (2, 4, 6, 8, 10))
    assert httpx.get(f"{s3}/sodarflow/archive/private").status_code == 403
    for method in ("GET", "PUT", "DELETE"):
        assert httpx.request(method, f"{filer}/buckets/sodarflow/archive/private").status_code in (401, 404)
    assert {httpx.get(url).status_code for url in (f"{master}/dir/assign", f"{dask}/json/identity.json")} == {
        404
    }
    assert httpx.get(f"{volume}/1,01637037d6").status_code == 401
    assert len(Place(site.url).read("private")) == 256 * 64
    with distributed.Client(os.environ["SODARFLOW_SCHEDULER"], set_as_default=False) as client:
        assert_strangers_are_turned_away(client.scheduler.address, *client.nthreads())


@pytest.mark.timeout(1800)
def test_a_schedule_takes_new_files_from_sftp_to_s3_and_tells_nobody_the_password(site, network, tmp_path):
    serve = [SODARFLOW, "serve", "--config", site.config, "--cron", "* * * * *"]
    with running(serve, tmp_path / "serve.log") as serving:
        # While the first run waits for the archive, the next must not start beside it.
        with hold(Place(site.url), "test"):
            until(lambda: "To update now" in (tmp_path / "serve.log").read_text(), "the deployments")
            [update] = site.api.post("/deployments/filter", json=UPDATE).json()
            for _ in range(2):
                site.api.post(f"/deployments/{update['id']}/create_flow_run", json={})
            until(lambda: flow_runs(site.api, "CANCELLED"), "an overlapping run to be cancelled")
            assert len(flow_runs(site.api, "RUNNING")) <= 1
            (site.incoming / "pings/notes.txt").write_text("no data here")
        until(lambda: flow_runs(site.api, "COMPLETED"), "the first run", 400)
        assert published(site.url) == network.old

        write_days(site.incoming, NEW_DAYS)
        days = len(OLD_DAYS + NEW_DAYS)

        def has_all_files():
            return all(
                each.files >= days for each in sodarflow.open_catalog(site.url).release.stations.values()
            )

        until(has_all_files, "the new files to be published", 400)
        until(lambda: not flow_runs(site.api, "RUNNING"), "the run to end")
        serving.send_signal(signal.SIGTERM)
        assert serving.wait(120) == 0
    assert published(site.url) == network.new
    publisher = sodarflow.open_catalog(site.url).release.run.flow_run
    assert site.api.get(f"/flow_runs/{publisher}").json()["auto_scheduled"]
    assert not flow_runs(site.api, "FAILED")

    with distributed.Client(os.environ["SODARFLOW_SCHEDULER"], set_as_default=False) as client:
        kinds = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert "station" in kinds
    assert len(executed) == 2 and all(executed.values())

    said = messages_of_failures(site) + messages_of_commands(site)
    artifacts, logs = (site.api.post(f"/{kind}/filter").text for kind in ("artifacts", "logs"))
    assert "notes" in artifacts and "computed" in logs
    files = [tmp_path / "serve.log", *site.stack.folder.glob("*.log")]
    files += site.stack.folder.glob("prefect-data/prefect.db*")
    stored = archive_bytes(site.url)
    assert b"sftp://127.0.0.1" in stored
    everything = b"".join(
        [stored, (said + artifacts + logs).encode(), *(path.read_bytes() for path in files)]
    )
    for spelling in (PASSWORD, quote(PASSWORD, safe=""), PASSWORD[:8]):
        assert spelling.encode() not in everything


def messages_of_failures(site):
    """Of a refused login, and of a server that goes away between listing and reading, on the workers."""
    config = load_config(site.config)
    write_days(site.incoming, ["2024-06-03"])

    def list_then_lose_the_server(station, problems):
        return [
            replace(file, server=replace(file.server, port=free_ports(1))) for file in list_sources(station)
        ]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arrivals, "list_sources", list_then_lose_the_server)
        lost = run(config).stations[0].error
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LOGGER_LOGIN", f"{PASSWORD}!")
        refused = command.sodarflow("run", "--config", site.config).err
    assert "cannot be reached" in lost and "Authentication failed" in refused
    return lost + refused


def messages_of_commands(site):
    said = ""
    for words in (["run", "--dry-run"], ["status"], ["log"], ["diff"], ["trace"], ["query"]):
        result = command.sodarflow(*words, "--config", site.config, "--json")
        assert result.status == 0, result.err
        said += result.out + result.err
    return said


def archive_bytes(url):
    """Every object as stored, and every array of every station once it is unpacked."""
    place = Place(url)

    def below(name):
        children = place.children(name)
        return (
            b"".join(below(f"{name}/{child}".lstrip("/")) for child in children)
            if children
            else place.read(name)
        )

    unpacked = []
    for name in STATIONS:
        reader = sodarflow.open_catalog(url).archive.station(sodarflow.open_catalog(url).release, name)
        unpacked += [repr(reader.inventory), repr(reader.days()), repr(reader.entry)]
    return below("") + "".join(unpacked).encode()


def test_serve_starts_its_own_server_goes_on_after_a_kill_and_takes_the_server_along(tmp_path):
    write_days(tmp_path / "incoming", OLD_DAYS)
    config = write_config(tmp_path / "sodarflow.yaml", "archive", "incoming", cluster={"workers": 1})
    port, log = free_ports(1), tmp_path / "serve.log"
    serve = [SODARFLOW, "serve", "--config", config, "--cron", "0 0 1 1 *", "--port", port]
    environment = os.environ | {"PREFECT_HOME": str(tmp_path / "home")}
    with (
        running(serve, log, env=environment) as serving,
        Prefect(base_url=f"http://127.0.0.1:{port}/api", timeout=60) as api,
    ):
        until(lambda: "To update now: " in log.read_text(), "the deployments")
        assert httpx.post(f"{api.base_url}flows/filter").status_code == 401
        [login] = tmp_path.glob("home/sodarflow/*/login")
        assert login.stat().st_mode & 0o077 == 0 and login.read_text() not in log.read_text()
        api.auth = credentials = tuple(login.read_text().split(":"))
        # What the server knows of a run that is at work, without the cost of its process.
        [update] = api.post("/deployments/filter", json=UPDATE).json()
        tomorrow = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2100-01-01T00:00:00Z"}}
        killed = api.post(f"/deployments/{update['id']}/create_flow_run", json={"state": tomorrow}).json()[
            "id"
        ]
        for state in ("PENDING", "RUNNING"):
            api.post(f"/flow_runs/{killed}/set_state", json={"state": {"type": state}})
        assert api.get(f"/deployments/{update['id']}").json()["global_concurrency_limit"]["active_slots"] == 1
        serving.kill()
    until(lambda: not answers(port), "the server to end with it")

    with (
        running(serve, log, env=environment) as serving,
        Prefect(base_url=f"http://127.0.0.1:{port}/api", auth=credentials, timeout=60) as api,
    ):
        until(lambda: "To update now: " in log.read_text(), "the deployments")
        assert [run["id"] for run in flow_runs(api, "CRASHED")] == [killed]
        advice = log.read_text().partition("To update now: ")[2].partition("\n")[0]
        with running(["sh", "-c", advice], tmp_path / "advice.log", env=environment) as asking:
            assert asking.wait(120) == 0
        until(lambda: flow_runs(api, "COMPLETED"), "the run", 400)
        assert listening_hosts(serving.pid) == {"127.0.0.1"}
        assert api.get("/admin/settings").json()["server"]["analytics_enabled"] is False
        family = psutil.Process(serving.pid).children(recursive=True)
        os.killpg(serving.pid, signal.SIGINT)
        assert serving.wait(120) == 130
        until(lambda: not any(map(is_alive, family)), "its processes to end", 20)
    assert "Traceback" not in log.read_text()
    assert set(sodarflow.open_catalog(tmp_path / "archive").stations) == set(STATIONS)
