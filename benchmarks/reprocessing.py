"""From the raw store to a published catalog: its cost, a second worker, and ten times the days."""

import multiprocessing
import resource
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from pathlib import Path

import psutil

from benchmarks.measuring import Result, one_core, seconds
from benchmarks.networks import network, run, running_cluster, write_ping_days
from benchmarks.station_day import Baseline
from sodarflow.archive.storage.place import Place
from sodarflow.config import Config

DAYS, FEW_DAYS, MANY_DAYS = 60, 30, 300
_NETWORK_DAYS = 100 * 3653

_offsets = count(1)


def _reprocess(config: Config) -> float:
    """Seconds for a correction that changes every day, so that no stored value or state is of use."""
    offset = {"direction_offset": float(next(_offsets))}
    stations = {name: station.model_copy(update=offset) for name, station in config.stations.items()}
    return seconds(lambda: run(config.model_copy(update={"stations": stations}), force=True))


def _alone(warm_up: Config, config: Config, first_offset: int) -> tuple[float, float]:
    """Seconds on one core and peak GiB, in a process that does nothing else."""
    global _offsets
    _offsets = count(first_offset)
    with one_core():
        _reprocess(warm_up)
        took = _reprocess(config)
    return took, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _built(day: Baseline, folder: Path, days: int) -> tuple[Config, float]:
    """An archive of so many days, and the seconds that building it from files took on one core."""
    write_ping_days(day.cube, folder / "pings", days)
    config = network(folder, ["pings"])
    with one_core():
        took = seconds(lambda: run(config))
    for file in (folder / "pings").iterdir():
        file.unlink()
    return config, took


def measure(day: Baseline, folder: Path) -> Iterator[Result]:
    configs, from_files = {}, {}
    for days in (1, FEW_DAYS, DAYS, MANY_DAYS):
        configs[days], from_files[days] = _built(day, folder / str(days), days)
    stored = Place(configs[MANY_DAYS].archive).size("") / MANY_DAYS

    took, memory = {}, {}
    for days in (FEW_DAYS, DAYS, MANY_DAYS):
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            took[days], memory[days] = pool.submit(_alone, configs[1], configs[days], 100 + days).result()
    detail = f"{took[DAYS]:.1f} s, {took[DAYS] / DAYS * 1e3:.0f} ms a day"
    yield Result(
        f"reprocessing {DAYS} station-days", took[DAYS] / DAYS / day.seconds, "× B", detail, at_most=3
    )

    one, two = (_on_cluster(configs[1], configs[MANY_DAYS], workers) for workers in (1, 2))
    detail = f"{two:.1f} s against {one:.1f} s, {MANY_DAYS} days"
    yield Result("two worker processes against one", one / two, "× faster", detail, at_least=1.7)

    detail = f"{took[MANY_DAYS]:.1f} s for {MANY_DAYS} days, {took[FEW_DAYS]:.1f} s for {FEW_DAYS}"
    yield Result("ten times the days", took[MANY_DAYS] / took[FEW_DAYS], "× the time", detail, at_most=11)
    yield Result("ten times the days", memory[MANY_DAYS] / memory[FEW_DAYS], "× the peak memory", at_most=1.3)
    yield Result(
        "peak memory", memory[MANY_DAYS], "GiB", "the worker and the client in one process", at_most=1.5
    )

    for work, per_day in (("reprocessing", took), ("building from files", from_files)):
        hours = per_day[MANY_DAYS] / MANY_DAYS * _NETWORK_DAYS / 3600
        yield Result(f"estimate, 100 stations × 10 years: {work}", hours, "core-hours")
    detail = f"{stored / 1e6:.1f} MB a station-day"
    yield Result("estimate, 100 stations × 10 years: storage", stored * _NETWORK_DAYS / 1e12, "TB", detail)


def _on_cluster(warm_up: Config, config: Config, workers: int) -> float:
    """With the workers already started, and one core for each: the scheduler and the client get no other."""
    cores = psutil.Process().cpu_affinity()[:workers]
    with running_cluster(workers) as (client, attached):
        client.run(lambda: [psutil.Process(t.id).cpu_affinity(cores) for t in psutil.Process().threads()])
        for _ in range(2 * workers):
            _reprocess(warm_up.model_copy(update=attached))
        if workers > 1:
            return _reprocess(config.model_copy(update=attached))
        with one_core():
            return _reprocess(config.model_copy(update=attached))
