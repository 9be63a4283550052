"""dask-jobqueue's cluster, made to replace the jobs that reach their wall time."""

from contextlib import suppress
from typing import Any

import dask
from dask.utils import parse_timedelta
from dask_jobqueue import SLURMCluster
from distributed import Status
from distributed.deploy import Cluster


class RenewedCluster(SLURMCluster):
    """A job is replaced once all of its workers have left. One that never had a worker would fail again."""

    async def submit(self, workers: int) -> None:
        self.scale(workers)
        await self  # Otherwise a refused job is only logged, and the run waits for it.

    def _update_worker_status(self, op: str, msg: Any) -> None:
        if op == "remove" and self.loop:
            # A worker that ran out of memory comes back within its job.
            delay = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
            self.loop.call_later(delay, self._replace, self.scheduler_info["workers"][msg]["name"])
        # Not Dask's own handling, which replaces nothing and overlooks jobs with several workers.
        Cluster._update_worker_status(self, op, msg)

    async def _replace(self, worker: str) -> None:
        job = self._job_of(worker)
        at_work = {self._job_of(each["name"]) for each in self.scheduler_info["workers"].values()}
        if self.status == Status.running and job is not None and job not in at_work:
            self.worker_spec.update(self.new_worker_spec())
            del self.worker_spec[job]
            with suppress(RuntimeError):  # If Slurm refuses, the run goes on with the jobs that it has.
                await self._correct_state()

    def _job_of(self, worker: str) -> str | None:
        return next((job for job in self.worker_spec if f"{worker}-".startswith(f"{job}-")), None)

    async def _close(self) -> None:
        for job in self._created:  # A job never says so itself, and Dask asserts it of any still in memory.
            job.status = Status.closing
        await super()._close()
