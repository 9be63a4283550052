"""A station's work as Dask tasks, a batch at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import dask
import dask.threaded
from dask.delayed import Delayed
from dask.system import CPU_COUNT

from sodarflow import progress
from sodarflow.threads import stop_if_abandoned

Item = TypeVar("Item")


def task(function: Callable[..., Any], *arguments: Any, after: Sequence[Delayed] = ()) -> Delayed:
    """`function(*arguments, *results of after)`. The arguments are bound first, or Dask would search them."""
    return dask.delayed(partial(function, *arguments), name=function.__name__.strip("_"), pure=False)(*after)


def batches(
    items: Iterable[Item], cost: Callable[[Item], float], most: float, times: Callable[[], int] = lambda: 1
) -> Iterator[list[Item]]:
    """The items in order, in groups that cost at most `most`, or hold just one.

    `times` multiplies that limit, and is asked anew for each group.
    """
    batch: list[Item] = []
    room = 0.0
    for item in items:
        if batch and cost(item) > room:
            yield batch
            batch = []
        if not batch:
            room = most * times() * (1 + 1e-9)  # so that rounding keeps no item out
        batch.append(item)
        room -= cost(item)
    if batch:
        yield batch


class Workers:
    """Dask's threads in this process. `dispatch` and `delegation` have the others."""

    def __init__(self, threads: int = CPU_COUNT) -> None:
        self._threads = threads

    def expect(self, seconds: float) -> None:
        """Announce work, in seconds of one core. Call it only where the station could be begun again."""

    def share(self) -> int:
        """How many tasks of this station can run at once."""
        return self._threads

    def rounds(
        self,
        label: str,
        items: Sequence[Item],
        seconds: Callable[[Item], float],
        most: float,
        count: Callable[[Item], int] = lambda _: 1,
    ) -> Iterator[list[Item]]:
        """Announces the items, and gives them in batches of `most` seconds for each worker, with progress.

        That bounds Dask's graph whatever the archive's size.
        """
        done, total = 0, sum(map(count, items))
        self.expect(sum(map(seconds, items)))
        for batch in batches(items, seconds, most, self.share):
            progress.report(label, done, total)
            yield batch
            done += sum(map(count, batch))
        if items:
            progress.report(label, done, total)

    def compute(self, tasks: Sequence[Delayed]) -> list[Any]:
        return list(dask.compute(*tasks, **self._in_threads()))

    def persist(self, tasks: Sequence[Delayed]) -> list[Delayed]:
        """Compute, but leave the results on the workers for later tasks."""
        return list(dask.persist(*tasks, **self._in_threads()))

    def _in_threads(self) -> dict[str, Any]:
        before_each_task = (None, None, lambda *_: stop_if_abandoned(), None, None)
        return {"scheduler": dask.threaded.get, "num_workers": self._threads, "callbacks": [before_each_task]}
