"""Where `sodarflow plot` gets its data: a station of an archive, or files. Both answer the same questions."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

import numpy as np
import xarray as xr

from sodarflow.archive.manifest import StationEntry
from sodarflow.catalog import Catalog
from sodarflow.catalog.arguments import Period
from sodarflow.climatology import Conditions, Spec, finalise, summarise
from sodarflow.compute.layout import interval_of
from sodarflow.config import ClimatologySettings, Settings
from sodarflow.errors import SodarflowWarning
from sodarflow.plots import selection
from sodarflow.standalone import load_cube


class Source(Protocol):
    def statistics(self, shown: Sequence[str] = (), helping: Sequence[str] = ()) -> xr.Dataset:
        """Those of the chosen period. With `shown`, other variables than those and `helping` may lack."""

    def pings(self, start: datetime, end: datetime) -> tuple[xr.Dataset, str]:
        """The cube, and the censoring that its statistics were computed with."""

    def climatology(self, kind: str, height: float | None) -> xr.Dataset: ...


@dataclass(frozen=True)
class Archived:
    catalog: Catalog
    station: str
    period: Period

    def statistics(self, shown: Sequence[str] = (), helping: Sequence[str] = ()) -> xr.Dataset:
        reader = self.catalog.archive.station(self.catalog.release, self.station)
        # Variables share chunks, so reading them together is several times faster than one by one, lazily.
        loaded = reader.load(*self.period, [*shown, *helping]) if shown else None
        if loaded is not None and all(name in loaded for name in shown):
            return loaded.assign_attrs(station=self.station, release=self.catalog.release.id)
        return self.catalog.station(self.station, start=self.period[0], end=self.period[1])

    def pings(self, start: datetime, end: datetime) -> tuple[xr.Dataset, str]:
        day = self.catalog.archive.station(self.catalog.release, self.station).days(start, end)[0]
        return self.catalog.pings(self.station, start, end), day.settings["censoring"]

    def climatology(self, kind: str, height: float | None) -> xr.Dataset:
        start, end = self.period
        return self.catalog.climatology(kind, stations=self.station, start=start, end=end, heights=height)


@dataclass(frozen=True)
class Files:
    files: Sequence[str]
    settings: Settings
    computed: xr.Dataset
    period: Period
    timezone: str

    def statistics(self, shown: Sequence[str] = (), helping: Sequence[str] = ()) -> xr.Dataset:
        times = self.computed["time"].values.astype("datetime64[us]")
        rows = slice(*(edge and times.searchsorted(np.datetime64(edge, "us")) for edge in self.period))
        if not len(times[rows]):
            raise selection.nothing_to_draw(f"the files run from {selection.span_of(self.computed)} only")
        return self.computed.isel(time=rows)

    def pings(self, start: datetime, end: datetime) -> tuple[xr.Dataset, str]:
        with warnings.catch_warnings(action="ignore", category=SodarflowWarning):  # told by the first reading
            cube = load_cube(self.files, self.settings)
        rows = slice(*cube["time"].values.searchsorted(np.array([start, end], "datetime64[ns]")))
        return cube.isel(time=rows).assign_attrs(self.computed.attrs), self.settings.censoring

    def climatology(self, kind: str, height: float | None) -> xr.Dataset:
        """By the code of the published ones, for a station that exists only here."""
        statistics = self.statistics()
        gates, valid = statistics["height"].values, (statistics["quality_flag"] == 0).sum("time").values
        if height is None:
            height = float(gates[selection.usual_height(gates, valid)])
        selection.nearest_gate(gates, height)
        settings = ClimatologySettings.model_construct(heights=(height,))
        state = summarise(statistics, Spec((height,), self.timezone, settings.jet_ceiling))
        name = statistics.attrs.get("station", "")
        start, end = statistics["time_bounds"].values[[0, -1], [0, 1]].astype("datetime64[us]").tolist()
        entry = StationEntry.model_construct(  # type: ignore[call-arg]
            start=start, end=end, interval=interval_of(statistics), timezone=self.timezone,
            heights=tuple(gates), latitude=None, longitude=None, altitude=None,
        )  # fmt: skip
        result = finalise({name: state}, {name: entry}, settings, Conditions(), [kind])[kind]
        return result.assign_attrs(source_files=statistics.attrs["source_files"])
