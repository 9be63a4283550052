"""The analyst's door to one release of an archive."""

from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path

import pandas as pd
import xarray as xr

from sodarflow.archive import Archive
from sodarflow.catalog import display
from sodarflow.catalog.climate import on_demand, questions
from sodarflow.catalog.cycles import station_cycles
from sodarflow.catalog.intervals import labelled, station_series
from sodarflow.catalog.medians import allow_medians_across_chunks
from sodarflow.catalog.network import WIND, network
from sodarflow.catalog.originals import write_originals
from sodarflow.catalog.pings import station_pings
from sodarflow.catalog.search import Search, find_stations
from sodarflow.errors import warn
from sodarflow.queries import arguments
from sodarflow.queries.arguments import Moment, Names, Numbers
from sodarflow.queries.release import OpenRelease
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
    allow_medians_across_chunks()
    return Catalog(archive, chosen)


class Catalog(OpenRelease):
    """One release, whatever is published later. Times are UTC, `end` is exclusive, and heights are metres."""

    def __repr__(self) -> str:
        return display.as_text(self.archive.url, self.release)

    def _repr_html_(self) -> str:
        return display.as_html(self.archive.url, self.release)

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
        return find_stations(self, self.entries(stations), arguments.passed_on(Search.of, locals()))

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
        return station_series(self, name, period, arguments.heights(heights), good, names)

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
        readers = self.in_true_time(stations, "its place in a network")
        names, period = arguments.variables(variables) or WIND, arguments.period(start, end)
        levels = arguments.heights(heights)
        return network(self, readers, names, period, levels, interval, good, retrieval, min_coverage)

    def pings(self, name: str, start: Moment = None, end: Moment = None, *, lazy: bool = False) -> xr.Dataset:
        """The corrected, uncensored cube of radial velocities: in memory, or `lazy` in chunks of a day."""
        return labelled(station_pings(self.reader(name), arguments.period(start, end), lazy), self, name)

    def export_originals(self, station: str, folder: str | Path) -> list[Path]:
        """Write the station's source files into a new folder, byte for byte, and return their paths."""
        return write_originals(self.reader(station), folder)

    def cycles(
        self, station: str, start: Moment = None, end: Moment = None, *, good: bool = True
    ) -> xr.Dataset:
        """Censored radial velocities and each cycle's wind, lazily, over (time, cycle, beam, height).

        `time` is the interval, so a reduction over `cycle` is a statistic of each cell. `good` blanks the
        cells whose wind is flagged.
        """
        found = station_cycles(self.reader(station), arguments.period(start, end), good)
        return labelled(found, self, station)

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
        question = arguments.passed_on(questions.question, locals())
        return on_demand.climatologies(self, [kind], self.entries(stations), question)[kind]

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
        self.in_true_time([a, b], "pairing")
        pairs = comparison.paired(self.reader(a), self.reader(b), period, heights, reference_heights)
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
        chosen = arguments.passed_on(long_term.Reference, locals())
        study = StationStudy(self, self.reader(station), arguments.period(start, end))
        return long_term.longterm(study, height, chosen)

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
        chosen = arguments.passed_on(long_term.Reference, locals())
        study = StationStudy(self, self.reader(station), arguments.period(start, end))
        return site.site(study, hub, rotor, chosen, mast, uncertainty)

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
        readers = self.in_true_time(stations, "the times of events")
        period, levels = arguments.period(start, end), arguments.heights(heights)
        table = events.find_events(kind, readers, period, levels, locals())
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
        readers = self.in_true_time(stations, "pairing with a model")
        result = evaluation.evaluate(model, readers, period, levels, window, min_coverage)
        return result.assign_attrs(release=self.release.id)
