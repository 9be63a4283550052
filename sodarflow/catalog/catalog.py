"""The analyst's door to one release of an archive."""

from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path

import pandas as pd
import xarray as xr

from sodarflow.archive import Archive, StationReader
from sodarflow.archive.manifest import Release, StationEntry
from sodarflow.catalog import display
from sodarflow.catalog.climate import questions
from sodarflow.catalog.cycles import station_cycles
from sodarflow.catalog.intervals import labelled, station_series
from sodarflow.catalog.medians import allow_medians_across_chunks
from sodarflow.catalog.network import WIND, network
from sodarflow.catalog.originals import write_originals
from sodarflow.catalog.pings import station_pings
from sodarflow.catalog.search import Search, find_stations
from sodarflow.compute.true_time import withheld
from sodarflow.errors import ConfigError, warn
from sodarflow.queries import arguments
from sodarflow.queries.arguments import Moment, Names, Numbers
from sodarflow.schema import VARIABLES
from sodarflow.studies.comparison import loading as comparison
from sodarflow.studies.evaluation import loading as evaluation
from sodarflow.studies.events import loading as events
from sodarflow.studies.long_term import loading as long_term
from sodarflow.studies.long_term.correction import LongTerm
from sodarflow.studies.site import loading as site
from sodarflow.studies.site.result import Site
from sodarflow.studies.station_study import StationStudy
from sodarflow.wording import some


def open_catalog(url: str | Path, release: str | None = None) -> "Catalog":
    """Open an archive's folder, catalog.yaml, s3:// or https:// URL. `release` is an id or a tag."""
    archive = Archive(url)
    chosen = archive.release(release)
    if chosen.unreadable:
        warn(f"Left out as damaged: {some(list(chosen.unreadable))}. `sodarflow verify` gives the remedy.")
    return Catalog(archive, chosen)


class Catalog:
    """One release, whatever is published later. Times are UTC, `end` is exclusive, and heights are metres."""

    def __init__(self, archive: Archive, release: Release) -> None:
        self.archive, self.release = archive, release
        allow_medians_across_chunks()

    def __repr__(self) -> str:
        return display.as_text(self.archive.url, self.release)

    def _repr_html_(self) -> str:
        return display.as_html(self.archive.url, self.release)

    @property
    def stations(self) -> list[str]:
        return list(self.release.stations)

    def entry(self, name: str) -> StationEntry:
        """What the release records about a station."""
        return self._reader(name).entry

    def _reader(self, name: str) -> StationReader:
        remedy = "catalog.network(stations=[…]) puts several into one dataset."
        return self.archive.station(self.release, arguments.single(name, "station", remedy))

    def _entries(self, names: Names) -> list[StationEntry]:
        """By default those that have data; if none has, all, so that each can say why."""
        if names is not None and not (names := arguments.listed(names)):
            raise ConfigError("The list of stations is empty. For all of them, give none.")
        with_data = [name for name, entry in self.release.stations.items() if entry.start]
        named = (arguments.single(name, "station") for name in arguments.listed(names))
        chosen = dict.fromkeys(named) or with_data or self.stations
        return [self.entry(name) for name in chosen]

    def _in_true_time(self, names: Names, what: str) -> list[StationReader]:
        """A station whose clock is unknown is refused if it is named, and else left out with a warning."""
        entries = self._entries(names)
        known = [entry for entry in entries if entry.clock_known]
        for refusal in (withheld(what, entry.name) for entry in entries if not entry.clock_known):
            if names is not None or not known:
                raise refusal
            warn(str(refusal))
        return [self._reader(entry.name) for entry in known]

    def _study(self, station: str, reference: str | Path | None, start: Moment, end: Moment) -> StationStudy:
        if reference is not None:
            self._in_true_time([station, *(n for n in self.stations if n == reference)], "the long term")
        return StationStudy(self.archive, self.release, self._reader(station), arguments.period(start, end))

    def search(
        self,
        *,
        stations: Names = None,
        height: Numbers = None,
        start: Moment = None,
        end: Moment = None,
        variable: Names = None,
        bbox: Iterable[float] | None = None,
        near: Iterable[float] | None = None,
        radius: float | None = None,
        min_coverage: float | None = None,
    ) -> pd.DataFrame:
        """The stations that meet every condition, with their coverage at that height and in that period.

        `bbox` is (west, south, east, north). `near` is (latitude, longitude): it sorts by distance, which
        `radius` limits, in km. An empty result says why in a warning, and in `attrs["why"]`.
        """
        search = Search(
            period=arguments.period(start, end),
            heights=arguments.heights(height),
            variables=tuple(arguments.one_of(v, VARIABLES, "variable") for v in arguments.listed(variable)),
            bbox=() if bbox is None else arguments.numbers(bbox, "bbox as west, south, east, north", 4),
            near=() if near is None else arguments.numbers(near, "near as latitude, longitude", 2),
            radius=None if radius is None else arguments.numbers(radius, "radius in km", 1)[0],
            min_coverage=arguments.numbers(min_coverage or 0, "the coverage as a share, like 0.8", 1)[0],
        )
        found = find_stations(self.archive, self.release, self._entries(stations), search)
        found.attrs["release"] = self.release.id
        if found.empty:
            warn(found.attrs["why"])
        return found

    def station(
        self,
        name: str,
        *,
        start: Moment = None,
        end: Moment = None,
        heights: Numbers = None,
        good: bool = False,
        variables: Names = None,
    ) -> xr.Dataset:
        """Interval statistics, lazily. `heights` interpolates between gates; `good` blanks flagged values.

        Each of `variables` comes with its error and the flags that judge it.
        """
        period, names = arguments.period(start, end), arguments.variables(variables)
        series = station_series(self._reader(name), period, arguments.heights(heights), good, names)
        return self._labelled(series, name)

    def network(
        self,
        variables: Names = None,
        *,
        stations: Names = None,
        heights: Numbers = None,
        interval: str | timedelta | None = None,
        start: Moment = None,
        end: Moment = None,
        good: bool = True,
        retrieval: str | None = None,
        min_coverage: float = 0.0,
    ) -> xr.Dataset:
        """Stations as one lazy dataset over (station, time, height); by default their speed and direction.

        Each variable has `<name>_coverage`, the share of the interval that its value rests on; a value with
        less than `min_coverage` is missing. The default interval is the shortest that every station fills.
        """
        return network(
            self.archive,
            self.release,
            [reader.entry for reader in self._in_true_time(stations, "its place in a network")],
            arguments.variables(variables) or WIND,
            arguments.period(start, end),
            arguments.heights(heights),
            interval,
            good=good,
            retrieval=retrieval,
            min_coverage=min_coverage,
        )

    def pings(self, name: str, start: Moment = None, end: Moment = None, *, lazy: bool = False) -> xr.Dataset:
        """The corrected, uncensored cube of radial velocities: in memory, or `lazy` in chunks of a day."""
        return self._labelled(station_pings(self._reader(name), arguments.period(start, end), lazy), name)

    def export_originals(self, station: str, folder: str | Path) -> list[Path]:
        """Write the station's source files into a new folder, byte for byte, and return their paths."""
        return write_originals(self.archive.station(self.release, station), folder)

    def cycles(
        self, station: str, start: Moment = None, end: Moment = None, *, good: bool = True
    ) -> xr.Dataset:
        """Censored radial velocities and each cycle's wind, lazily, over (time, cycle, beam, height).

        `time` is the interval, so a reduction over `cycle` is a statistic of each cell. `good` blanks the
        cells whose wind is flagged.
        """
        found = station_cycles(self._reader(station), arguments.period(start, end), good)
        return self._labelled(found, station)

    def _labelled(self, dataset: xr.Dataset, name: str) -> xr.Dataset:
        return labelled(dataset, self.entry(name), self.release)

    def climatology(
        self,
        kind: str = "overall",
        *,
        stations: Names = None,
        start: Moment = None,
        end: Moment = None,
        heights: Numbers = None,
        months: Numbers = None,
        hours: Numbers = None,
        sectors: Numbers = None,
        retrieval: str | None = None,
        accept: questions.Flags = None,
        shear_heights: Iterable[float] | None = None,
        by: questions.Grouping = None,
        where: questions.Condition = None,
        variables: questions.Variables = None,
        jet_ceiling: float | None = None,
        sector_count: int = 12,
        calm: float = 0.5,
    ) -> xr.Dataset:
        """The overall, monthly, diurnal or sectors climatology: the published one, or one computed to order.

        `months` (1 to 12) and `hours` (0 to 23) are of local standard time, and `sectors` are centres in
        degrees. `accept` names the quality flags that a cell may carry and still count.
        `by` adds a dimension: "season", "year", "day_night", or a function of the statistics that gives
        labels. `where` is a function that gives a mask. `variables` adds means: of the statistics that it
        names, or of a dictionary's functions.
        """
        return questions.climatologies(
            self,
            [kind],
            stations=stations,
            start=start,
            end=end,
            heights=heights,
            months=months,
            hours=hours,
            sectors=sectors,
            retrieval=retrieval,
            accept=accept,
            shear_heights=shear_heights,
            by=by,
            where=where,
            variables=variables,
            jet_ceiling=jet_ceiling,
            sector_count=sector_count,
            calm=calm,
        )[kind]

    def pairs(
        self,
        a: str,
        b: str,
        *,
        heights: Numbers = None,
        reference_heights: Numbers = None,
        start: Moment = None,
        end: Moment = None,
        sectors: Numbers = None,
        min_speed: float | None = None,
        max_speed: float | None = None,
    ) -> xr.Dataset:
        """The valid speeds, directions and intensities of A and the reference B, on common intervals.

        `reference_heights` gives B's height for each of `heights`. The sectors and speeds are B's.
        """
        chosen, period = comparison.selection(sectors, min_speed, max_speed), arguments.period(start, end)
        self._in_true_time([a, b], "pairing")
        pairs = comparison.paired(self._reader(a), self._reader(b), period, heights, reference_heights)
        return chosen.applied(pairs).assign_attrs(release=self.release.id)

    def compare(
        self,
        a: str,
        b: str,
        *,
        by: str | None = None,
        heights: Numbers = None,
        reference_heights: Numbers = None,
        start: Moment = None,
        end: Moment = None,
        sectors: Numbers = None,
        min_speed: float | None = None,
        max_speed: float | None = None,
        speed_bin: float = 0.5,
        reference_uncertainty: float | None = None,
    ) -> pd.DataFrame:
        """How the `pairs` agree, by height and, with `by`, by B's "speed" or "sector".

        `attrs` holds the `verdict` and the `calibration` that carries the fit over. `reference_uncertainty`
        is a share of B's speed; by default it is a cup anemometer's.
        """
        chosen = comparison.selection(sectors, min_speed, max_speed)
        pairs = self.pairs(a, b, heights=heights, reference_heights=reference_heights, start=start, end=end)
        return comparison.compare(
            pairs, [self.entry(a), self.entry(b)], by, chosen, speed_bin, reference_uncertainty
        )

    def longterm(
        self,
        station: str,
        reference: str | Path,
        *,
        height: float | None = None,
        start: Moment = None,
        end: Moment = None,
        reference_height: float | None = None,
        reference_start: Moment = None,
        method: str | None = None,
        average: str | timedelta | None = None,
        coverage: float | None = None,
        clock: str | None = None,
        stamps: str | None = None,
        date_order: str | None = None,
    ) -> LongTerm:
        """The station's wind, carried over to the years of a reference: a file or another station.

        Means of the length `average`, of which both have the share `coverage`, are related by `method`.
        `clock`, `stamps` and `date_order` describe a reference's file. With `reference_start`, it is used
        from then on, and no step is sought in it.
        """
        chosen = long_term.Reference(
            reference, reference_height, method, average, coverage, clock, stamps, date_order, reference_start
        )
        return long_term.longterm(self._study(station, reference, start, end), height, chosen)

    def site(
        self,
        station: str,
        hub: float,
        rotor: float | None = None,
        *,
        reference: str | Path | None = None,
        start: Moment = None,
        end: Moment = None,
        mast: str | None = None,
        uncertainty: dict[str, float | str] | None = None,
        reference_height: float | None = None,
        reference_start: Moment = None,
        method: str | None = None,
        average: str | timedelta | None = None,
        coverage: float | None = None,
        clock: str | None = None,
        stamps: str | None = None,
        date_order: str | None = None,
    ) -> Site:
        """The wind climate at a hub height. `rotor` is a diameter, and `mast` a station beside this one.

        `uncertainty` has your own parts, like {"instrument": 0.02}. The other arguments are `longterm`'s.
        """
        chosen = long_term.Reference(
            reference, reference_height, method, average, coverage, clock, stamps, date_order, reference_start
        )
        beside = None if mast is None else self._reader(mast)
        return site.site(self._study(station, reference, start, end), hub, rotor, chosen, beside, uncertainty)

    def events(
        self,
        kind: str,
        *,
        stations: Names = None,
        start: Moment = None,
        end: Moment = None,
        heights: Numbers = None,
        min_duration: str | timedelta | None = None,
        min_speed: float | None = None,
        max_gap: str | timedelta | None = None,
        min_change: float | None = None,
        within: str | timedelta | None = None,
    ) -> pd.DataFrame:
        """A row for each `jet`, `ramp` or `shear`: station, start, end, duration, height and strength (m/s).

        A jet has `min_speed` at its nose for `min_duration` (1h). A ramp changes the speed at one of the
        `heights` by `min_change` (4 m/s) `within` 2h. Shear changes the wind across the layer between two
        `heights`, or any of 30 m, by `min_change` (1 m/s for each 10 m) for `min_duration` (30min).
        Each may pause for `max_gap` (30min).
        """
        readers = self._in_true_time(stations, "the times of events")
        criteria = {"min_duration": min_duration, "min_speed": min_speed, "max_gap": max_gap}
        table = events.find_events(
            kind,
            readers,
            arguments.period(start, end),
            arguments.heights(heights),
            criteria | {"min_change": min_change, "within": within},
        )
        table.attrs["release"] = self.release.id
        return table

    def evaluate(
        self,
        model: evaluation.Model,
        *,
        stations: Names = None,
        heights: Numbers = None,
        start: Moment = None,
        end: Moment = None,
        window: str | timedelta | None = None,
        min_coverage: float = 0.8,
    ) -> xr.Dataset:
        """A gridded model (a dataset, netCDF files or a Zarr store) against the stations: pairs and scores.

        Observations are averaged over a `window` (1h) centred on each of the model's times, of which valid
        wind must cover `min_coverage`.
        """
        period, levels = arguments.period(start, end), arguments.heights(heights)
        readers = self._in_true_time(stations, "pairing with a model")
        result = evaluation.evaluate(model, readers, period, levels, window, min_coverage)
        return result.assign_attrs(release=self.release.id)
