"""Stations of averages, whose cost is the overhead of each day and variable. Times are processor times."""

import gzip
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import sodarflow
from benchmarks.measuring import Result, processor_seconds
from benchmarks.networks import run, write_scintec_days
from benchmarks.samples import sample
from benchmarks.station_day import Baseline
from sodarflow.archive.storage.place import Place
from sodarflow.config import Cluster, Config, Settings, Station
from sodarflow.export.releases import export_release
from sodarflow.export.selection import Request
from sodarflow.simulate import Atmosphere, Sodar, simulate_averages
from sodarflow.sources.paths import read_file

MAST = "references/brightwind/demo_data.csv.gz"
_MERRA = "references/brightwind/MERRA-2_NE_2000-01-01_2017-06-30.csv.gz"
CLOCK: dict[str, Any] = {"clock": "UTC", "stamps": "start"}
NORTH_BOOM = {"wind_speed": "Spd{height}mN", "wind_speed_std": "Spd{height}mNStd"}
_ROWS_A_YEAR = 365 * 144
_MORE_ROWS = 7


def measure(_: Baseline, folder: Path) -> Iterator[Result]:
    # Imports and compiled kernels are loaded by a run that does not count.
    run(one_station(_logger_file(logger_table(1)[:300], folder / "warm-up"), **CLOCK))
    if (mast := sample(MAST)) and (merra := sample(_MERRA)):
        yield from _real_tables(unpacked(mast, folder / "mast"), unpacked(merra, folder / "merra"))
    yield from _scintec_year(folder / "scintec/files")
    yield _one_more_row(folder / "logger")


def one_station(source: Path, **settings: Any) -> Config:
    stations = {"site": Station(source=(str(source),), **settings)}
    return Config(archive=str(source.with_name("archive")), cluster=Cluster(workers=1), stations=stations)


def first_run(config: Config) -> None:
    if (archive := Path(config.archive)).exists():  # Set aside, since removing it would count.
        archive.rename(tempfile.mkdtemp(dir=archive.parent))
    run(config)


def unpacked(packed: Path, folder: Path) -> Path:
    folder.mkdir()
    (folder / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    return folder / packed.stem


def _real_tables(mast: Path, merra: Path) -> Iterator[Result]:
    settings = CLOCK | {"columns": NORTH_BOOM}
    config = one_station(mast, **settings)

    def in_p(work: str, job: Callable[[], object], target: float) -> tuple[Result, float]:
        with warnings.catch_warnings(action="ignore"):
            read = partial(pd.read_csv, mast, index_col=0, parse_dates=True)
            ours, pandas = processor_seconds(job, read, repeats=7)
        return Result(work, ours / pandas, "P", f"{ours:.2f} s against {pandas:.2f} s", at_most=target), ours

    def load() -> None:
        sodarflow.open_catalog(config.archive).station("site").load()

    def export() -> None:
        catalog = sodarflow.open_catalog(config.archive)
        export_release(catalog, Request(heights=(80,)), str(mast.with_name("80m.parquet")))

    yield in_p("`process` of the mast", lambda: sodarflow.process(mast, **settings), 10)[0]
    result, building = in_p("its first run, files to catalog", partial(first_run, config), 10)
    yield result
    stored = Place(config.archive).size("")
    years = len(pd.read_csv(mast, usecols=[0])) / _ROWS_A_YEAR
    yield from _estimates("a mast's three heights", building / years, stored / years)
    yield in_p("loading its statistics", load, 4)[0]
    yield in_p("exporting one height to Parquet", export, 8)[0]

    hourly, work = one_station(merra, **CLOCK), "first run of 17 years of hourly MERRA-2"
    long, short = processor_seconds(partial(first_run, hourly), partial(first_run, config), repeats=3)
    yield Result(work, long / short, "× the mast's", f"{long:.1f} s against {short:.1f} s", at_most=4)
    sizes, source = Place(hourly.archive).sizes(""), merra.stat().st_size
    stored = sum(sizes.values())
    yield Result("its archive", len(sizes) / 1000, "thousand files", at_most=2)
    detail = f"{stored / 1e6:.0f} MB against {source / 1e6:.1f} MB"
    yield Result("its archive", stored / source, "× the source's size", detail, at_most=2)


def _estimates(kind: str, seconds_a_year: float, bytes_a_year: float) -> Iterator[Result]:
    work = f"estimate, 100 stations × 10 years of {kind}"
    yield Result(work, 1000 * seconds_a_year / 3600, "core-hours from files")
    yield Result(work, 1000 * bytes_a_year / 1e9, "GB")


def _scintec_year(folder: Path) -> Iterator[Result]:
    label = write_scintec_days(folder, 365)

    def parse() -> None:
        for file in folder.iterdir():
            read_file(str(file), Settings())

    config = one_station(folder, clock="UTC")
    ours, parsing = processor_seconds(partial(first_run, config), parse, repeats=3)
    detail = f"{ours:.0f} s against {parsing:.0f} s; {label}, repeated"
    work = "a year of daily Scintec files, 58 gates, to catalog"
    yield Result(work, ours / parsing, "× parsing them", detail, at_most=2)
    yield from _estimates("Scintec files", ours, Place(config.archive).size(""))


def logger_table(years: int) -> pd.DataFrame:
    """Simulated ten-minute winds at three heights, with a few rows more than the years hold."""
    weather, mast = Atmosphere(weibull_shape=2.0), Sodar(heights=(40, 60, 80))
    averages = simulate_averages(weather, mast, "2014-01-01", f"{365 * years + 1}d")
    columns = {
        f"{label}{height:g}m": averages[name].sel(height=height).to_series().round(2)
        for label, name in (("Spd", "wind_speed"), ("Dir", "wind_from_direction"))
        for height in mast.heights
    }
    return pd.DataFrame(columns)[: years * _ROWS_A_YEAR + _MORE_ROWS]


def _logger_file(table: pd.DataFrame, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "logger.csv")
    return folder / "logger.csv"


def _one_more_row(folder: Path) -> Result:
    def growing(years: int) -> Callable[[], None]:
        table = logger_table(years)
        file = _logger_file(table[:-_MORE_ROWS], folder / str(years))
        config, rows = one_station(file, **CLOCK), table[-_MORE_ROWS:].to_csv(header=False).splitlines(True)
        run(config)

        def update() -> None:
            with file.open("a") as logger:
                logger.write(rows.pop(0))
            run(config)

        return update

    short, long = processor_seconds(growing(1), growing(10), repeats=_MORE_ROWS)
    work, detail = "one more row in a logger's 10-year file", f"{long:.1f} s against {short:.1f} s; simulated"
    return Result(work, long / short, "× that in a 1-year file", detail, at_most=1.5)
