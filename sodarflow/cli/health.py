"""`sodarflow health`."""

import textwrap
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from sodarflow.cli import options
from sodarflow.cli.options import flag
from sodarflow.cli.output import PARTLY_REJECTED, print_json, say, showing_progress
from sodarflow.errors import ConfigError
from sodarflow.output_files import PAGES, suffix_of
from sodarflow.wording import counted, printable

if TYPE_CHECKING:
    from sodarflow.maintenance.health.findings import Finding

_WIDTH = 100


def health(
    chosen: options.Release,
    period: options.Period,
    stations: options.Stations = None,
    at: Annotated[
        str | None, flag("--time", "TIME", "Judge as of this moment, UTC. Default: now.", "--at")
    ] = None,
    output: Annotated[
        str | None,
        flag("--output", "OUT", "Also write a page (.html) or Prometheus's metrics (.prom)."),
    ] = None,
    prometheus: Annotated[bool, typer.Option("--prometheus", help="Print Prometheus's text format.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Look for failed instruments: each station's last day against its preceding weeks.

    With --from or --to, every day of that period is judged. The exit status is 3 if there is a finding.

    \b
    Example:
      sodarflow health
      sodarflow health --from 2024-06-01 --to 2024-06-04 -o health.html
    """
    suffix = None if output is None else suffix_of(output, (*PAGES, ".prom"))
    if prometheus and as_json:
        raise ConfigError("Choose one of --prometheus and --json.")
    moment = options.moment(at, "--time")

    from sodarflow.export.prometheus import metrics, write_metrics
    from sodarflow.maintenance.health.findings import suggested_settings, where_settings_go
    from sodarflow.maintenance.health.survey import Checkup, survey

    question = Checkup.asked(moment, *period, stations)
    catalog = chosen.catalog()
    with showing_progress():
        findings = survey(catalog, question, chosen.network())
    names = stations or [*catalog.stations, *catalog.release.waiting, *(each.station for each in findings)]
    entries = catalog.release.stations
    text = metrics(findings, {n: entries[n].end if n in entries else None for n in names}, question.moment)

    if as_json:
        found = [asdict(each) for each in findings]
        print_json({"release": catalog.release.id, "at": question.moment, "findings": found})
    elif prometheus:
        print(text, end="")
    else:
        for each in findings:
            print(_described(each))
        for station, block in suggested_settings(findings).items():
            print(printable(f"{textwrap.fill(where_settings_go(station), _WIDTH)}\n\n{block}\n"))
        count = counted(len(findings), "finding") if findings else "No finding"
        print(
            f"{count} at {counted(len(set(names)), 'station')}, as of {question.moment:%Y-%m-%d %H:%M} UTC."
        )
    if output is not None:
        if suffix == ".prom":
            write_metrics(text, output)
        else:
            from sodarflow.report.health_page import write_health_page

            with showing_progress():
                write_health_page(catalog, question, findings, output)
        say(f"Wrote {output}.")
    if findings:
        raise typer.Exit(PARTLY_REJECTED)


def _described(finding: "Finding") -> str:
    since = f"{finding.since:%Y-%m-%d %H:%M}"
    when = f"from {since} to {finding.until:%Y-%m-%d %H:%M}" if finding.until else f"since {since}"
    when += "" if finding.clock == "UTC" else f" ({finding.clock})"
    lines = [*textwrap.wrap(finding.message, _WIDTH), *textwrap.wrap(finding.advice, _WIDTH)]
    return printable("\n  ".join([f"{finding.station}: {finding.check} {when}", *lines])) + "\n"
