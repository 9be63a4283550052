"""Many small stations: what ten times as many cost, on a disk and on S3."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.measuring import Result, seconds
from benchmarks.networks import network, run
from benchmarks.station_day import Baseline
from sodarflow.config import Cluster, Config
from sodarflow.simulate import Atmosphere, Sodar, simulate_averages, write_scintec_mnd

_START, _DAYS, _GATES = datetime(2024, 6, 1), 3, 12
_DELAY_SECONDS = 0.05
_SIZES = 10, 100
_FIRST_RUN = """
import re, sys, time
from sodarflow import pipeline
from sodarflow.config import Config
began = time.process_time()
pipeline.run(Config.model_validate_json(sys.argv[1]))
print(time.process_time() - began)
# Not getrusage, which starts from the parent's peak.
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def measure(_: Baseline, folder: Path) -> Iterator[Result]:
    run(network(folder / "warm-up", _write(folder / "warm-up", 1)))
    for own_gates in (False, True):
        yield from _ten_times_the_stations(folder / f"own gates {own_gates}", own_gates)
    with _s3(folder / "s3") as line:
        for own_gates in (False, True):
            yield from _requests(folder / f"requests {own_gates}", own_gates, line)
        yield _slow_line(folder / "slow line", line)


def _write(folder: Path, stations: int, hour: int | None = None, *, own_gates: bool = True) -> list[str]:
    """The first days of each station, or an hour that follows them. With `own_gates`, no two share one."""
    start = _START if hour is None else _START + timedelta(days=_DAYS, hours=hour)
    for number in range(stations):
        heights = tuple(30 + 0.25 * number * own_gates + 20 * gate for gate in range(_GATES))
        weather, length = Atmosphere(weibull_shape=2.0), f"{_DAYS}d" if hour is None else "1h"
        averages = simulate_averages(
            weather, Sodar(heights=heights, gaps=0.1), str(start), length, seed=number
        )
        write_scintec_mnd(averages, folder / f"site{number}" / f"{start:%Y%m%d%H}.mnd")
    return [f"site{number}" for number in range(stations)]


def _files(folder: Path) -> dict[int, int]:
    """Sizes by inode, so that a file with several names counts once."""
    return {(status := path.stat()).st_ino: status.st_size for path in folder.rglob("*") if path.is_file()}


def _ratio(work: str, own_gates: bool, counts: Sequence[float], unit: str, at_most: float) -> Result:
    few, many = counts
    work = f"{work}, 100 stations with {'their own' if own_gates else 'equal'} heights"
    return Result(work, many / few, "× that of 10", f"{many:.4g} against {few:.4g} {unit}", at_most=at_most)


def _ten_times_the_stations(folder: Path, own_gates: bool) -> Iterator[Result]:
    configs = [network(folder / str(n), _write(folder / str(n), n, own_gates=own_gates)) for n in _SIZES]
    archives = [Path(config.archive) for config in configs]

    def first_run(config: Config) -> tuple[float, float]:
        command = [sys.executable, "-c", _FIRST_RUN, config.model_dump_json(exclude_defaults=True)]
        took, peak = subprocess.run(command, check=True, capture_output=True).stdout.split()
        return float(took), int(peak) / 1e6

    def new_hour(archive: Path, config: Config, hour: int) -> tuple[float, int]:
        _write(archive.parent, 1, hour)
        before, began = _files(archive), time.process_time()
        run(config)
        return time.process_time() - began, len(_files(archive).keys() - before.keys())

    took, peaks = zip(*map(first_run, configs), strict=True)
    yield _ratio("a first run", own_gates, took, "s", 10)
    yield _ratio("its peak memory", own_gates, peaks, "GB", 10)
    yield _ratio("its archive", own_gates, [sum(_files(each).values()) / 1e6 for each in archives], "MB", 10)
    hours = [[new_hour(*pair, hour) for pair in zip(archives, configs, strict=True)] for hour in range(9)]
    took, files = np.median(hours, axis=0).T
    yield _ratio("one station's new hour", own_gates, took, "s", 1.5)
    yield _ratio("the files that it writes", own_gates, files, "files", 1.5)


@contextmanager
def _s3(folder: Path) -> Iterator[Any]:
    """A relay in front of SeaweedFS, from `make tools`."""
    from tests.infra.quirks import quirky_s3
    from tests.infra.servers import Stack

    stack = Stack(folder)
    stack("start", "s3")
    try:
        keys = {name: value for name, value in stack.environment.items() if name.startswith("AWS_")}
        with (
            quirky_s3(stack.port + 2) as line,
            mock.patch.dict(os.environ, keys, AWS_ENDPOINT_URL=line.url, AWS_EC2_METADATA_DISABLED="true"),
        ):
            yield line
    finally:
        stack("stop")


def _built_on_s3(folder: Path, stations: int, own_gates: bool) -> Config:
    config = network(folder, _write(folder, stations, own_gates=own_gates))
    config = config.model_copy(update={"archive": f"s3://sodarflow/{stations}-{own_gates}"})
    run(config.model_copy(update={"cluster": Cluster(workers=2)}))
    return config


def _requests(folder: Path, own_gates: bool, line: Any) -> Iterator[Result]:
    def requests(config: Config) -> int:
        seen: list[object] = []
        with mock.patch.object(line, "quirk", seen.append):
            run(config)
        return len(seen)

    idle, new_hour = [], []
    for stations in _SIZES:
        config = _built_on_s3(folder / str(stations), stations, own_gates)
        idle.append(requests(config))
        _write(folder / str(stations), 1, hour=0)
        new_hour.append(requests(config))
    yield _ratio("one station's new hour on S3", own_gates, new_hour, "requests", 1.5)
    each = (idle[1] - idle[0]) / (_SIZES[1] - _SIZES[0])
    yield Result("a station with nothing new", each, "requests", f"{idle[1]} against {idle[0]}", at_most=5)


def _slow_line(folder: Path, line: Any) -> Result:
    config, times = _built_on_s3(folder, 40, own_gates=False), {}
    line.quirk = lambda _: time.sleep(_DELAY_SECONDS)
    for hour, workers in enumerate((8, 1)):
        _write(folder, 40, hour, own_gates=False)
        times[workers] = seconds(
            partial(run, config.model_copy(update={"cluster": Cluster(workers=workers)}))
        )
    work = "an hourly update of 40 stations, 50 ms a request, 8 workers"
    detail = f"{times[8]:.0f} s against {times[1]:.0f} s"
    return Result(work, times[1] / times[8], "× faster than 1", detail, at_least=4)
