"""`sodarflow site`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from sodarflow.cli import longterm, options
from sodarflow.cli.lists import words
from sodarflow.cli.options import flag
from sodarflow.cli.output import print_json, print_table, say
from sodarflow.cli.tables import show_table
from sodarflow.errors import ConfigError, suggestion, warn
from sodarflow.output_files import PAGES
from sodarflow.wording import printable

if TYPE_CHECKING:
    from sodarflow.studies.site.result import Site

_TABLES = {
    "steps": "From the raw mean to the result",
    "uncertainty": "The uncertainty, as shares of the mean",
    "exceedance": "Mean speeds that a period will exceed, m/s",
    "sectors": "By sector",
    "hours": "By hour of local standard time",
    "turbulence": "Turbulence intensity by speed",
    "turbulence_by_sector": "Turbulence intensity by sector and speed",
    "extremes": "The largest speeds",
    "cups": "The first cup's speed over the second's",
    "shadows": "The mast's shadows",
}
_USUAL_TABLES = ("steps", "uncertainty", "exceedance")


def site(
    chosen: options.Release,
    period: options.Period,
    form: options.Form,
    of_reference: longterm.ReferenceOptions,
    station: longterm.StationName,
    hub: Annotated[float, flag("--hub", "M", "The hub's height; it may lie above the top gate.")],
    rotor: Annotated[float | None, flag("--rotor", "M", "The rotor's diameter.")] = None,
    mast: Annotated[
        str | None, flag("--mast", "STATION", "A mast beside it, to adjust its turbulence against.")
    ] = None,
    uncertainty: Annotated[
        list[str] | None, flag("--uncertainty", "PART=SHARE", "Your own, like instrument=2%,height=1%.")
    ] = None,
    reference: Annotated[str | None, longterm.REFERENCE] = None,
    tables: Annotated[
        list[str] | None, flag("--table", "NAME", f"Print {', '.join(_TABLES)} or all. --csv takes one.")
    ] = None,
    outputs: Annotated[
        list[str] | None,
        flag("--output", "OUT", "The report as .html, the winds as .csv or WAsP .tab; may be repeated."),
    ] = None,
) -> None:
    """Give the wind climate at a hub height: speed and its uncertainty, shear, power density and turbulence.

    With --reference, the speeds and power densities are those of the long term. --clock, --stamps and
    --date-order describe a reference's file.

    \b
    Example:
      sodarflow site valley --hub 120 --rotor 140 --table steps,turbulence
      sodarflow site valley --hub 120 --reference era5.nc -o valley.html
    """
    shown = _table_names(tables, form == "csv")
    catalog = chosen.catalog()

    from sodarflow.compute.true_time import clock_name
    from sodarflow.export.study_series import series_format, write_series

    entry = catalog.entry(station)
    formats = {output: series_format(output, entry, PAGES) for output in outputs or ()}
    own: dict[str, Any] = dict(word.partition("=")[::2] for word in words(uncertainty))
    result = catalog.site(
        station,
        hub,
        rotor,
        reference=reference,
        mast=mast,
        uncertainty=own,
        **period._asdict(),
        **of_reference,
    )
    for output, suffix in formats.items():
        if suffix in PAGES:
            from sodarflow.report.page import write_site_report

            write_site_report(catalog, output, result, period, mast)
        else:
            write_series(catalog, result, [reference, mast], output)
        say(f"Wrote {output}.")
    if form == "json":
        rows = {name: getattr(result, name).to_dict("records") for name in _TABLES}
        long_term = result.long_term and longterm.long_term_json(result.long_term)
        notes = {"findings": result.findings, "inputs": result.inputs}
        print_json(result.figures() | {"long_term": long_term} | notes | rows)
    elif form:
        if getattr(result, shown[0]).empty:
            warn(f"The table is empty. {result.why_empty(shown[0])}")
        clock = {} if entry.clock_known else {"clock": clock_name(entry.facts())}
        show_table(getattr(result, shown[0]).assign(**clock), {"release": result.release}, form)
    else:
        _print(result, shown, clock_name(entry.facts()))


def _table_names(tables: list[str] | None, as_csv: bool) -> list[str]:
    names = [word.replace("-", "_") for word in words(tables)] or list(_USUAL_TABLES[: 1 if as_csv else None])
    for name in names:
        if name not in (*_TABLES, "all"):
            raise ConfigError(f"There is no table '{name}'. {suggestion(name, _TABLES)}")
    names = list(_TABLES) if "all" in names else names
    if as_csv and len(names) > 1:
        raise ConfigError("--csv prints one --table. --json holds them all.")
    return names


def _print(result: "Site", tables: list[str], clock: str) -> None:
    span = f"{result.start:%Y-%m-%d %H:%M} to {result.end:%Y-%m-%d %H:%M} {clock}"
    print(
        printable(
            f"'{result.station}' at {result.hub:g} m{' (extrapolated)' * result.extrapolated}, {span}\n"
        )
    )
    longterm.print_labelled(_summary(result))
    for name in tables:
        table = getattr(result, name)
        if "reason" in table:  # The reason is long, so it stands last.
            table = table[[*table.columns.drop("reason"), "reason"]]
        print(f"\n{_TABLES[name]}")
        if table.empty:
            print(printable(f"None. {result.why_empty(name)}"))
        else:
            print_table(list(table.columns), table.itertuples(index=False), digits=3)
    print()
    longterm.print_labelled(result.inputs)


def _summary(site: "Site") -> dict[str, str]:
    def known(template: str, value: float) -> str:
        return template.format(value) if math.isfinite(value) else ""

    of_reference = longterm.long_term_lines(site.long_term) if site.long_term else {}
    category = (
        f"category {site.turbulence_category} of the curves published for IEC 61400-1, set by winds of "
    )
    lines = {
        "Long-term mean" if site.long_term else "Mean speed": f"{site.wind_speed:.2f} m/s ± "
        f"{site.total_uncertainty:.1%}; 90% interval {site.wind_speed_low:.2f} to {site.wind_speed_high:.2f}",
        "Campaign": f"{site.campaign_wind_speed:.2f} m/s, from {site.coverage:.0%} of the period; "
        f"{site.inferred_fraction:.1%} of it inferred",
        **{label: text for label, text in of_reference.items() if label != "Long-term mean"},
        "Rotor-equivalent": known(
            f"{{:.2f}} m/s for a diameter of {site.rotor or 0:g} m", site.rotor_equivalent_speed
        ),
        "Power density": known("{:.0f} W/m² in the site's air; ", site.power_density)
        + f"{site.power_density_standard:.0f} W/m² at 1.225 kg/m³",
        "Air density": known("{:.3f} kg/m³", site.air_density)
        or "unknown: it needs temperature and pressure",
        "Weibull (WAsP)": known(f"A {site.wasp_scale:.2f} m/s, k {{:.2f}}", site.wasp_shape),
        "Shear exponent": known(
            f"{{:.3f}} from {site.shear_height_lower:g} to {site.shear_height_upper:g} m", site.shear_exponent
        ),
        "Turbulence": known(category + "{:g} m/s", site.turbulence_category_speed),
        "Intensity at 15 m/s": known(
            f"{site.mean_intensity_15:.3f}; representative {{:.3f}}", site.representative_intensity_15
        ),
        "Largest speed": f"{site.largest_speed:.1f} m/s, measured at {site.gate:g} m"
        + known("; gust {:.1f} m/s", site.largest_gust),
    }
    return {label: text for label, text in lines.items() if text}
