"""Deploying the flows, and running them when they are due."""

import asyncio
import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import httpx
from cronsim import CronSim, CronSimError
from prefect import get_client
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.runner import Runner
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from sodarflow.config import load_config
from sodarflow.config.secrets import redact
from sodarflow.errors import ConfigError, SodarflowError
from sodarflow.flows import server
from sodarflow.flows.definitions import reprocess, update
from sodarflow.version import VERSION


def serve(config: Path, cron: str, *, port: int, say: Callable[[str], None]) -> None:
    """Until interrupted. `port` is for the server that is started if Prefect's settings name none."""
    config = config.absolute()
    name = _deployment_name(config)
    next_run(cron)
    with _prefect(name, port, say) as address:
        # A run for each flow, and one more so that an update that is due during another gets cancelled.
        runner = Runner(name=name, limit=3)
        common = {
            "name": name,
            "parameters": {"config": str(config)},
            "version": VERSION,
            "entrypoint_type": EntrypointType.MODULE_PATH,
        }
        runner.add_flow(update, cron=cron, concurrency_limit=_alone("CANCEL_NEW"), **common)
        runner.add_flow(reprocess, concurrency_limit=_alone("ENQUEUE"), **common)
        say(
            f"Serving on {address}. The first update is at {next_run(cron):%Y-%m-%d %H:%M} UTC. Ctrl-C stops."
        )
        say(f"To update now: {_prefect_command(address)} deployment run {update.name}/{name}")
        asyncio.run(runner.start())


def next_run(cron: str) -> datetime:
    try:
        return next(CronSim(cron, datetime.now(UTC)))
    except (CronSimError, StopIteration) as error:
        raise ConfigError(
            f"--cron '{cron}' is no schedule ({str(error) or 'it never comes'}). Give minute, hour, day, "
            "month and weekday in quotes, like '*/10 * * * *'."
        ) from None


def _deployment_name(config: Path) -> str:
    """One per archive, so that networks which share a Prefect server do not replace each other's schedule."""
    digest = hashlib.sha256(load_config(config).archive.encode()).hexdigest()[:6]
    return "-".join([*re.findall("[a-z0-9]+", config.parent.name.lower()), digest])


def _alone(strategy: str) -> ConcurrencyLimitConfig:
    return ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy(strategy))


@contextmanager
def _prefect(name: str, port: int, say: Callable[[str], None]) -> Iterator[str]:
    settings = get_current_settings()
    if settings.api.url:
        _require_answer(settings.api.url)
        yield redact(settings.api.url.rstrip("/").removesuffix("/api"))
        return
    say("PREFECT_API_URL is not set: starting a Prefect server.")
    with server.starting(settings.home / "sodarflow" / name, port=port) as own, own.in_use():
        yield own.url


def _require_answer(url: str) -> None:
    try:
        with get_client(sync_client=True) as client:
            client.read_deployments(limit=1)
    except (httpx.HTTPError, httpx.InvalidURL, RuntimeError, ValueError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise SodarflowError(
            redact(f"The Prefect server at {url} cannot be used ({reason}). ")
            + "Start it, correct PREFECT_API_URL (it ends in /api), or unset it to have one started."
        ) from None


def _prefect_command(address: str) -> str:
    return f"PREFECT_API_URL={address}/api {Path(sys.executable).with_name('prefect')}"
