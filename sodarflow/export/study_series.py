"""A study's series of winds, as a table or as WAsP's observed wind climate."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sodarflow.archive.manifest import StationEntry
from sodarflow.catalog import Catalog
from sodarflow.climatology.bins import SECTOR_WIDTH, SECTORS, SPEED_BINS
from sodarflow.climatology.figures.roses import wasp_rose
from sodarflow.compute.true_time import withheld
from sodarflow.errors import ConfigError, SodarflowError
from sodarflow.export.origin import PROVENANCE, origin_attrs, write_beside
from sodarflow.export.tables import write_csv
from sodarflow.export.wasp import write_tab
from sodarflow.output_files import Target, suffix_of
from sodarflow.records import Floats
from sodarflow.studies.long_term.correction import LongTerm
from sodarflow.studies.site.result import Site


def series_format(target: Target, entry: StationEntry, others: Sequence[str] = ()) -> str:
    """The suffix, if the station has what that format needs. `others` are those that the caller writes."""
    suffix = suffix_of(target, (*others, ".csv", ".tab"))
    if suffix == ".tab" and (entry.latitude is None or entry.longitude is None):
        raise ConfigError(f"A .tab file needs a position. Set the latitude and longitude of '{entry.name}'.")
    if suffix == ".csv" and not entry.clock_known:
        raise withheld("exports of intervals", entry.name)
    return suffix


def write_series(catalog: Catalog, result: LongTerm | Site, others: Sequence[Any], target: Target) -> None:
    """With its provenance beside it, which lists the files of those `others` that are stations too."""
    entry, release = catalog.entry(result.station), catalog.release.id
    height = result.hub if isinstance(result, Site) else result.height
    if series_format(target, entry) == ".csv":
        # With its end beside its start, the table reads back without a setting.
        table = result.series.dropna(axis=1, how="all").round(4).reset_index()
        table.insert(1, "time_end", table["time"] + table["time"].diff().min())
        table.insert(2, "height", height)
        write_csv(table.assign(release=release), target)
    else:
        series = (getattr(result, "long_term", None) or result).series
        _write_rose(series, result.rose_weights(), entry, height, release, target)
    stations = [name for name in (entry.name, *others) if name in catalog.stations]
    write_beside(origin_attrs(catalog, stations, study=result.inputs)[PROVENANCE], target)


def _write_rose(
    series: pd.DataFrame, rose: Floats, entry: StationEntry, height: float, release: str, target: Target
) -> None:
    if not rose[0, :SECTORS].any():
        raise SodarflowError(f"{os.fspath(target)}: a .tab file needs directions, and these winds have none.")
    place = {
        "station": entry.name,
        "height": height,
        "latitude": entry.latitude,
        "longitude": entry.longitude,
    } | ({} if entry.clock_known else {"utc_offset": np.nan})
    span = {"time_start": series.index[0], "time_end": series.index[-1] + series.index.diff().min()}
    bins = {"sector": SECTOR_WIDTH * np.arange(SECTORS), "speed_upper": np.arange(1.0, SPEED_BINS + 1)}
    shares = {"wasp_frequency": (("sector", "speed_upper"), wasp_rose(rose)[0])}
    fraction = {"undirected_fraction": rose[0, -1].sum() / rose.sum()}
    write_tab(xr.Dataset(shares | fraction, place | span | bins, {"release": release}), target)
