"""Simulated source folders and their configurations."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from unittest import mock

import distributed
import xarray as xr

from benchmarks.samples import SCINTEC, sample
from benchmarks.station_day import FIRST_DAY
from sodarflow import pipeline
from sodarflow.cluster import startup
from sodarflow.config import Cluster, Config, Station
from sodarflow.pipeline.reports import RunReport
from sodarflow.simulate import Atmosphere, Sodar, simulate_averages, write_radial_table, write_scintec_mnd

_WEATHER = Atmosphere(weibull_shape=2.0, daily_cycle=0.3)
_SODAR = Sodar(gaps=0.1)


def network(folder: Path, names: Iterable[str], source: str | None = None) -> Config:
    """One worker, and stations whose files are in the folder of their name, or all in `source`."""
    stations = {name: Station(source=(str(folder / (source or name)),), clock="UTC") for name in names}
    return Config(archive=str(folder / "archive"), cluster=Cluster(workers=1), stations=stations)


def run(config: Config, *, force: bool = False) -> RunReport:
    report = pipeline.run(config, pipeline.Selection(force=force))
    if failures := [each for each in report.stations if each.error or each.files_rejected]:
        raise RuntimeError([each.error or each.problems[:3] for each in failures])
    return report


@contextmanager
def running_cluster(workers: int) -> Iterator[tuple[distributed.Client, dict[str, Cluster]]]:
    """A local cluster, and the change to a configuration by which runs use it and start none."""
    with (
        startup.connect(Cluster(workers=workers)) as client,
        mock.patch.object(startup, "connect", lambda _: nullcontext(client)),
    ):
        yield client, {"cluster": Cluster(scheduler=client.scheduler.address)}


def write_ping_days(cube: xr.Dataset, folder: Path, days: int) -> None:
    """The station-day again and again, under successive dates."""
    text = write_radial_table(cube, folder / f"{FIRST_DAY}.csv", wide=True).read_bytes()
    for number in range(1, days):
        day = str(date.fromisoformat(FIRST_DAY) + timedelta(days=number))
        (folder / f"{day}.csv").write_bytes(text.replace(FIRST_DAY.encode(), day.encode()))


def write_scintec_days(folder: Path, days: int) -> str:
    """One day of 58 gates again and again, under ever earlier dates. Returns what that day is."""
    day, label = sample(SCINTEC), "the real sample"
    if day is None:
        averages = simulate_averages(Atmosphere(), Sodar(heights=tuple(range(30, 601, 10))), FIRST_DAY, "1d")
        day, label = write_scintec_mnd(averages, folder.with_name("day.mnd")), "a simulated day"

    def earlier(days: int, stamp: re.Match[bytes]) -> bytes:
        return str(date.fromisoformat(stamp[0].decode()) - timedelta(days)).encode()

    folder.mkdir(parents=True)
    for number in range(days):
        text = re.sub(rb"(?m)^\d{4}-\d\d-\d\d", partial(earlier, number), day.read_bytes())
        (folder / f"{days - number:04}.mnd").write_bytes(text)
    return label


def write_averages(folder: Path, start: date, days: int, per_file: int = 144) -> None:
    """Ten-minute averages at 18 gates, `per_file` profiles to a file."""
    averages = simulate_averages(_WEATHER, _SODAR, str(start), f"{days}d", seed=start.toordinal())
    for first in range(0, averages.sizes["time"], per_file):
        write_scintec_mnd(
            averages.isel(time=slice(first, first + per_file)), folder / f"{start}+{first:07d}.mnd"
        )
