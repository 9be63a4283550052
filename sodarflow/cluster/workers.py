"""Running tasks on Dask: in threads when there is little to do, else on the cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

import dask
from dask.delayed import Delayed
from dask.system import CPU_COUNT

from sodarflow.config import Cluster

Item = TypeVar("Item")

# Local worker processes take some seconds to start, which less work than this would not repay.
_WORTH_PROCESSES_SECONDS = 15


def task(function: Callable[..., Any], *arguments: Any, after: Sequence[Delayed] = ()) -> Delayed:
    """`function(*arguments, *results of after)`. The arguments are bound first, or Dask would search them."""
    return dask.delayed(partial(function, *arguments), name=function.__name__.strip("_"), pure=False)(*after)


def batches(items: Iterable[Item], cost: Callable[[Item], float], most: float) -> Iterator[list[Item]]:
    """The items in order, in groups that cost at most `most`, or hold just one."""
    batch: list[Item] = []
    total = 0.0
    for item in items:
        if batch and total + cost(item) > most:
            yield batch
            batch, total = [], 0.0
        batch.append(item)
        total += cost(item)
    if batch:
        yield batch


class Workers:
    """Starts the cluster when it is first needed, so that a run with nothing to do asks for none."""

    def __init__(self, cluster: Cluster, *, always_cluster: bool = False) -> None:
        self._cluster = cluster
        self._needs_cluster = always_cluster or cluster != Cluster(workers=cluster.workers)
        self._threads = cluster.workers or CPU_COUNT
        self._expected_seconds = 0.0
        self._client: Any = None
        self._open = ExitStack()

    def expect(self, seconds: float) -> None:
        """Announce work, in seconds of one core."""
        self._expected_seconds += seconds
        self._needs_cluster |= self._threads > 1 and self._expected_seconds > _WORTH_PROCESSES_SECONDS

    def count(self) -> int:
        """How many tasks can run at once."""
        client = self._connected()
        running = sum(client.nthreads().values()) if client else self._threads
        return max(running, self._cluster.workers or 1)

    def compute(self, tasks: Sequence[Delayed]) -> list[Any]:
        if not tasks:
            return []
        with self._scheduler() as scheduler:
            return list(dask.compute(*tasks, **scheduler))

    def persist(self, tasks: Sequence[Delayed]) -> list[Delayed]:
        """Compute, but leave the results on the workers for later tasks."""
        with self._scheduler() as scheduler:
            return list(dask.persist(*tasks, **scheduler))

    def close(self) -> None:
        self._client = None
        self._open.close()

    def _connected(self) -> Any:
        if self._client is not None and self._client.status != "running":
            self.close()
        if self._needs_cluster and self._client is None:
            from sodarflow.cluster.startup import connect  # importing `distributed` takes a while

            self._client = self._open.enter_context(connect(self._cluster))
        return self._client

    @contextmanager
    def _scheduler(self) -> Iterator[dict[str, Any]]:
        if client := self._connected():
            from sodarflow.cluster.startup import explained

            with explained():
                yield {"scheduler": client}
        else:
            yield {"scheduler": "threads", "num_workers": self._threads}
