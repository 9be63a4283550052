"""What a report is asked for, checked against the release."""

from dataclasses import dataclass

from sodarflow.catalog import Catalog
from sodarflow.errors import ConfigError
from sodarflow.queries import arguments, reasons
from sodarflow.queries.arguments import Moment, Names, Numbers, Period
from sodarflow.studies.long_term.loading import Reference


@dataclass(frozen=True)
class ReportRequest:
    stations: list[str]
    period: Period
    heights: tuple[float, ...]  # of the menu; none leaves the choice to the report
    hub: float | None
    rotor: float | None
    mast: str | None
    reference: Reference

    @property
    def is_of_one_site(self) -> bool:
        return len(self.stations) == 1


def checked_request(
    catalog: Catalog,
    stations: Names,
    start: Moment,
    end: Moment,
    heights: Numbers,
    hub: float | None,
    rotor: float | None,
    mast: str | None,
    chosen: Reference,
) -> ReportRequest:
    reference, how = chosen.reference, chosen.given()
    if how and reference is None:
        raise ConfigError(
            f"--{next(iter(how)).replace('_', '-')} describes a reference. Give --reference too."
        )
    if rotor is not None and hub is None:
        raise ConfigError("A rotor needs its hub's height. Give --hub too.")
    hub = arguments.optional(hub, "the hub's height in metres above the ground", lambda height: height > 0)
    names = [catalog.entry(name).name for name in dict.fromkeys(arguments.listed(stations))]
    if mast is not None and [catalog.entry(mast).name] == names:
        raise ConfigError(f"'{mast}' cannot verify itself. Give another station as --mast.")
    if mast is not None or reference is not None:
        names = [name for name in names or catalog.stations if name not in (mast, reference)] or names
    else:
        names = names or catalog.stations
    of_a_site = {"--rotor": rotor, "--mast": mast, "--reference": reference}
    if len(names) != 1 and (given := [name for name, value in of_a_site.items() if value is not None]):
        raise ConfigError(f"{given[0]} is for a report on one site. Choose it with one --station.")
    period = arguments.period(start, end)
    lacking = [reasons.out_of_reach(catalog.entry(name), period) for name in names]
    if any(period) and all(lacking):
        raise reasons.nothing_found(*filter(None, lacking))
    return ReportRequest(names, period, arguments.heights(heights), hub, rotor, mast, chosen)
