"""The share of added work that stays with the client and Dask's scheduler, which no worker can take over."""

import time
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

import psutil

from benchmarks.measuring import Result
from benchmarks.networks import network, run, running_cluster, write_ping_days, write_scintec_days
from benchmarks.station_day import Baseline

_CORES, _TIMES = 64, 5


def measure(day: Baseline, folder: Path) -> Iterator[Result]:
    kinds: dict[str, tuple[Callable[[Path, int], object], int]] = {
        "averages": (write_scintec_days, 365),
        "pings": (lambda source, days: write_ping_days(day.cube, source, days), 10),
    }
    runs = count()
    with running_cluster(2) as (client, attached):
        workers = [psutil.Process(pid) for pid in client.run(lambda: psutil.Process().pid).values()]

        def spent() -> tuple[float, float]:
            """The scheduler lives in this process."""
            return time.process_time(), sum(sum(worker.cpu_times()[:2]) for worker in workers)

        def first_run(source: Path, stations: int) -> tuple[float, float]:
            config = network(folder / str(next(runs)), map(str, range(stations)), str(source))
            own, others = spent()
            run(config.model_copy(update=attached))
            return spent()[0] - own, spent()[1] - others

        for kind, (write, days) in kinds.items():
            short, long = folder / f"{kind} short", folder / f"{kind} long"
            write(short, days)
            write(long, _TIMES * days)
            first_run(short, 2)  # Each worker loads the kernels.
            small = first_run(short, 1)
            yield _share(f"{kind}, from {days} to {_TIMES * days} days", small, first_run(long, 1))
            yield _share(f"{kind}, from 1 to {_TIMES} stations", small, first_run(short, _TIMES))


def _share(work: str, small: tuple[float, float], large: tuple[float, float]) -> Result:
    own, others = (more - less for less, more in zip(small, large, strict=True))
    share = own / (own + others)
    speed_up = 1 / (share + (1 - share) / _CORES)
    detail = f"{own:.2f} of {own + others:.1f} s, so {_CORES} cores can be {speed_up:.0f} × as fast as one"
    return Result(f"the client's share: {work}", 100 * share, "%", detail, at_most=3)
