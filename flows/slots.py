"""Freeing a deployment from runs that were killed.

Prefect keeps a run's concurrency slot in its database, and the lease that would free it in memory. After a
restart the slot is taken for ever. Freeing one too many does no harm: the archive has a lock of its own.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.exceptions import PrefectException
from prefect.states import Crashed

_CHECK_SECONDS = 60
_HOLDING = ["PENDING", "RUNNING", "CANCELLING"]


def end_killed_runs(deployments: Sequence[UUID]) -> int:
    """Before serving begins: a run that seems to go on belongs to an earlier `serve`."""
    with get_client(sync_client=True) as client:
        runs = [run for deployment in deployments for run in _holders(client, deployment)]
        for run in runs:
            state: Any = Crashed(message="`sodarflow serve` ended during this run. The next one goes on.")
            client.set_flow_run_state(run.id, state, force=True)
    _free_unheld(deployments)
    return len(runs)


@contextmanager
def freeing(deployments: Sequence[UUID]) -> Iterator[None]:
    """While serving: the server may be restarted too."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(_CHECK_SECONDS):
            with suppress(httpx.HTTPError, PrefectException):  # The runner reports a server that is away.
                _free_unheld(deployments)

    threading.Thread(target=copy_context().run, args=[watch], name="slots", daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _free_unheld(deployments: Sequence[UUID]) -> None:
    with get_client(sync_client=True) as client:
        for deployment in deployments:
            limit = client.read_deployment(deployment).global_concurrency_limit
            if limit and limit.active_slots and not _holders(client, deployment):
                client.update_global_concurrency_limit(
                    limit.name, GlobalConcurrencyLimitUpdate(active_slots=0)
                )


def _holders(client: Any, deployment: UUID) -> list[Any]:
    wanted = {"deployment_id": {"any_": [deployment]}, "state": {"type": {"any_": _HOLDING}}}
    return client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(wanted))
