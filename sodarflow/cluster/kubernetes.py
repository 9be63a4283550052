"""dask-kubernetes' cluster, made to start with today's Dask, to give up in time and to leave nothing."""

import asyncio
import os
from copy import deepcopy
from typing import Any

from dask_kubernetes.operator import KubeCluster, make_cluster_spec

from sodarflow.errors import TransientError

# The operator removes a cluster that has had no task for so long: one whose run was killed.
_IDLE_SECONDS = 1800
_CLOSING_SECONDS = 60
# Programs that `distributed` no longer installs.
_COMMANDS = {"dask-scheduler": ["dask", "scheduler"], "dask-worker": ["dask", "worker"]}


def mended(spec: dict[str, Any], namespace: str | None) -> dict[str, Any]:
    spec = deepcopy(spec)
    for part in ("scheduler", "worker"):
        for container in spec["spec"][part]["spec"]["containers"]:
            if arguments := container.get("args"):
                container["args"] = [*_COMMANDS.get(arguments[0], arguments[:1]), *arguments[1:]]
    spec["spec"]["idleTimeout"] = spec["spec"].get("idleTimeout") or _IDLE_SECONDS
    # A cluster that never started is never idle. This one goes when the pod that asked for it does.
    pod = {key: os.environ.get(f"SODARFLOW_POD_{key.upper()}") for key in ("name", "uid")}
    if all(pod.values()) and os.environ.get("SODARFLOW_POD_NAMESPACE") == namespace:
        spec["metadata"].setdefault("ownerReferences", [{"apiVersion": "v1", "kind": "Pod", **pod}])
    return spec


class BoundedCluster(KubeCluster):
    def __init__(self, patience: float, **options: Any) -> None:
        self._patience = patience
        super().__init__(**options)

    async def _create_cluster(self) -> None:
        spec = self._custom_cluster_spec or make_cluster_spec(
            name=self.name,
            image=self.image,
            n_workers=self.n_workers,
            resources=self.resources,
            env=self.env,
            worker_command=self.worker_command,
            scheduler_service_type=self.scheduler_service_type,
            idle_timeout=self.idle_timeout,
            jupyter=self.jupyter,
        )
        self._custom_cluster_spec: dict[str, Any] = mended(spec, self.namespace)
        await super()._create_cluster()

    async def _start(self) -> None:
        try:
            async with asyncio.timeout(self._patience) as limit:
                await super()._start()
        except TimeoutError:
            if not limit.expired():
                raise
            await self._close(_CLOSING_SECONDS)
            raise TransientError(
                f"The Dask scheduler's pod was not ready within {self._patience:g} s, so its cluster was "
                f"removed. `kubectl -n {self.namespace} get events` says why; often no node has room."
            ) from None

    def close(self, timeout: float = _CLOSING_SECONDS) -> Any:
        return super().close(timeout)
