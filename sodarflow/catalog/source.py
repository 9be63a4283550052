"""Where plots and analyses get their data: a station of an archive, or files. Both answer the same calls."""

import warnings
from collections.abc import Sequence
from datetime import datetime
from typing import Any, TypeAlias

import xarray as xr

from sodarflow.catalog.catalog import Catalog
from sodarflow.catalog.climate.of_statistics import climatology_of
from sodarflow.climatology.driver import during
from sodarflow.compute.true_time import clock_name
from sodarflow.config import Settings
from sodarflow.errors import Problem, SodarflowWarning
from sodarflow.queries import reasons
from sodarflow.queries.arguments import Period
from sodarflow.standalone import load_cube, statistics_of

ALWAYS: Period = (None, None)


class ArchivedStation:
    def __init__(self, catalog: Catalog, station: str) -> None:
        self.catalog, self.station, self.release = catalog, station, catalog.release.id
        self.problems: list[Problem] = []
        self._reader = catalog.reader(station)

    def statistics(
        self, period: Period = ALWAYS, shown: Sequence[str] = (), helping: Sequence[str] = ()
    ) -> xr.Dataset:
        """With `shown`, the result may hold no other variables than those and `helping`."""
        # Variables share chunks, so reading them together is several times faster than one by one, lazily.
        loaded = self._reader.load(*period, [*shown, *helping]) if shown else None
        if loaded is not None and all(name in loaded for name in shown):
            return loaded.assign_attrs(station=self.station, release=self.release)
        return self.catalog.station(self.station, start=period[0], end=period[1])

    def pings(self, start: datetime, end: datetime) -> xr.Dataset:
        return self.catalog.pings(self.station, start, end)

    def censoring(self, start: datetime, end: datetime) -> str:
        """The one that the statistics of that time were computed with."""
        return str(self._reader.days(start, end)[0].settings["censoring"])

    def climatology(self, kind: str, period: Period, **choices: Any) -> xr.Dataset:
        return self.catalog.climatology(
            kind, stations=self.station, start=period[0], end=period[1], **choices
        )


class LooseFiles:
    release = None

    def __init__(
        self, files: Sequence[str], settings: Settings, station: str | None, timezone: str | None
    ) -> None:
        self.station, self._files, self._settings = station, files, settings
        self._computed, self.problems = statistics_of(files, settings)
        self._timezone = timezone or self._computed.attrs.get("timezone", "UTC")
        if station is not None:
            self._computed.attrs["station"] = station

    def statistics(
        self, period: Period = ALWAYS, shown: Sequence[str] = (), helping: Sequence[str] = ()
    ) -> xr.Dataset:
        chosen = during(self._computed, *period)
        if not chosen.sizes["time"]:
            edges = self._computed["time_bounds"].values[[0, -1], [0, 1]].astype("datetime64[us]").tolist()
            first, last = map(reasons.moment_text, edges)
            raise reasons.nothing_found(
                f"the files run from {first} to {last} {clock_name(chosen.attrs)} only"
            )
        return chosen

    def pings(self, start: datetime, end: datetime) -> xr.Dataset:
        with warnings.catch_warnings(action="ignore", category=SodarflowWarning):  # told by the first reading
            cube = load_cube(self._files, self._settings)
        return during(cube, start, end).assign_attrs(self._computed.attrs)

    def censoring(self, start: datetime, end: datetime) -> str:
        return self._settings.censoring

    def climatology(self, kind: str, period: Period, **choices: Any) -> xr.Dataset:
        return climatology_of(self.statistics(period), kind, timezone=self._timezone, **choices)


DataSource: TypeAlias = ArchivedStation | LooseFiles
