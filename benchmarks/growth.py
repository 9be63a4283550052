"""What small jobs cost in a large archive."""

import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from unittest import mock

import psutil

import sodarflow
from benchmarks.measuring import Result, one_core, seconds
from benchmarks.networks import network, run, write_averages
from benchmarks.station_day import Baseline
from sodarflow.archive.storage.place import Place
from sodarflow.config import Cluster, Config
from sodarflow.pipeline import file_opening

_END = date(2024, 12, 15)
_FILES = 10_000


def measure(_: Baseline, folder: Path) -> Iterator[Result]:
    yield from _one_new_day(folder / "new day")
    yield from _nothing_new(folder / "nothing new")
    yield from _one_month(folder / "one month")


def _build(config: Config) -> None:
    run(config.model_copy(update={"cluster": Cluster()}))


def _one_new_day(folder: Path) -> Iterator[Result]:
    configs = {}
    for years in (1, 10):
        write_averages(folder / str(years) / "site", _END - timedelta(days=365 * years), 365 * years)
        configs[years] = network(folder / str(years), ["site"])
        _build(configs[years])
    ways = {"the command": _run_command, "in a running process": run}
    times: dict[tuple[str, int], list[float]] = defaultdict(list)
    for later, way in enumerate([*ways] * 4):
        for years, config in configs.items():
            write_averages(folder / str(years) / "site", _END + timedelta(days=later), 1)
            with one_core():
                times[way, years].append(seconds(partial(ways[way], config)))
    for way in ways:
        short, long = min(times[way, 1]), min(times[way, 10])
        work, detail = f"one new day in a 10-year archive, {way}", f"{long:.2f} s against {short:.2f} s"
        target = 2 if way == "the command" else 1.5
        yield Result(work, long / short, "× that in a 1-year one", detail, at_most=target)


def _run_command(config: Config) -> None:
    path = Path(config.archive).with_name("sodarflow.yaml")
    path.write_text(config.model_dump_json(exclude_defaults=True))
    subprocess.run(
        [sys.executable, "-m", "sodarflow", "run", "--config", path], check=True, capture_output=True
    )


def _nothing_new(folder: Path) -> Iterator[Result]:
    write_averages(folder / "site", _END, -(-_FILES // 24), per_file=6)
    config = network(folder, ["site"])
    with one_core():
        first = seconds(lambda: run(config))
        with mock.patch.object(file_opening, "fetch", wraps=file_opening.fetch) as fetch:
            again = seconds(lambda: run(config))
    yield Result("a first run of files with six rows", 1e3 * first / _FILES, "ms a file", at_most=3)
    work = f"a run with nothing new, {_FILES:,} hourly files"
    yield Result(
        work, 100 * again / first, "% of the first run", f"{again:.2f} s against {first:.0f} s", at_most=5
    )
    yield Result(work, fetch.call_count, "files opened", at_most=0)


def _one_month(folder: Path) -> Iterator[Result]:
    write_averages(folder / "site", date(2024, 1, 1), 91)
    config = network(folder, [f"site{number}" for number in range(20)], source="site")
    _build(config)

    def bytes_read(name: str) -> int:
        before = psutil.Process().io_counters().read_chars
        station = sodarflow.open_catalog(config.archive).station(name)
        station["wind_speed"].sel(time="2024-02", height=100).load()
        return psutil.Process().io_counters().read_chars - before

    bytes_read("site0")  # The first call also reads Python modules.
    read, whole = bytes_read("site7"), Place(config.archive).size("")
    detail = f"{read / 1e6:.1f} of {whole / 1e6:.0f} MB; 20 stations × 3 months of averages"
    yield Result(
        "one station's month at one height", 100 * read / whole, "% of the archive", detail, at_most=2
    )
