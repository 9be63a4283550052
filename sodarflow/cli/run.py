"""`run` and `status`."""

from dataclasses import asdict, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from sodarflow.cli import options
from sodarflow.cli.options import flag
from sodarflow.cli.output import (
    FAILED,
    PARTLY_REJECTED,
    WRONG_USAGE,
    by_reason,
    finish,
    print_json,
    print_table,
    say,
    showing_progress,
)
from sodarflow.errors import ConfigError, Problem, suggestion
from sodarflow.wording import counted, day_texts, printable, some

if TYPE_CHECKING:
    from sodarflow.pipeline.preview import Preview
    from sodarflow.pipeline.reports import RunReport

_MOST_REJECTED = 5
_HELD = "A rollback holds the archive. `sodarflow run --resume` goes on."


def run(
    config: options.ConfigPath = options.DEFAULT_CONFIG,
    station: options.Stations = None,
    start: options.Start = None,
    end: options.End = None,
    force: Annotated[
        bool, typer.Option("--force", help="Compute days again even if they are up to date.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be redone, and why.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on after a rollback.")] = False,
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="Begin a damaged station anew, from what can still be read.")
    ] = False,
    scheduler: Annotated[str | None, flag("--scheduler", "ADDRESS", "A running Dask scheduler.")] = None,
    wait: Annotated[
        str, flag("--wait", "DURATION", "How long to wait if another run holds the archive.")
    ] = "0s",
    as_json: options.AsJson = False,
) -> None:
    """Bring the archive up to date with its stations' files.

    Only new and changed files are read, and only days whose records or settings changed are computed.
    --from and --to limit the days, not the files.

    \b
    Example:
      sodarflow run
      sodarflow run --station coast --from 2024-06-01 --to 2024-07-01 --force
    """
    from sodarflow.config import load_config

    network = load_config(config)
    period, patience = options.period(start, end), options.duration(wait, "--wait")
    if rebuild and (start or end or dry_run or (not station and len(network.stations) > 1)):
        raise ConfigError("--rebuild needs --station, and goes without --from, --to and --dry-run.")

    from sodarflow import pipeline
    from sodarflow.archive import Archive
    from sodarflow.archive.mending import last_publication
    from sodarflow.pipeline.preview import preview

    selection = pipeline.Selection(tuple(station or ()), *period, force, rebuild)
    if dry_run:
        _show_preview(preview(network, selection), as_json)
        publication = last_publication(Archive(network.archive))
        if publication and publication.held and not resume:
            say(_HELD)
        return
    if scheduler:
        network = network.model_copy(
            update={"cluster": network.cluster.model_copy(update={"scheduler": scheduler})}
        )
    command = ["run", *(f"--station {name}" for name in station or ())]
    command += [f"{flag} {value}" for flag, value in (("--from", start), ("--to", end)) if value]
    switches = {"--force": force, "--resume": resume, "--rebuild": rebuild}
    command += [flag for flag, given in switches.items() if given]
    with showing_progress():
        report = pipeline.run(
            network, selection, command=" ".join(command), wait=patience.total_seconds(), resume=resume
        )
    show_run(report, as_json)


def show_run(report: "RunReport", as_json: bool = False) -> None:
    """Print what a run did, and end with its exit status."""
    stations = report.stations
    if as_json:
        release = report.release and report.release.id
        listed = {"stations": list(map(asdict, stations)), "notices": list(map(asdict, report.notices))}
        print_json({"release": release} | listed)
    else:
        header = ["station", "files read", "rejected", "days computed", "cleared", "result"]
        rows = [
            [
                s.name,
                s.files_read,
                s.files_rejected,
                s.days_computed,
                s.days_cleared,
                "failed" if s.error else "done",
            ]
            for s in stations
        ]
        print_table(header, rows)
        print(f"Published release {report.release.id}." if report.release else "Nothing new to publish.")
    failed = [each for each in stations if each.error]
    for each in failed:
        say(f"Error: station {each.name}: {each.error}")
    if len(failed) == len(stations) and not any(each.days_computed for each in failed):
        for notice in report.notices:
            say(f"Note: {notice}")
        raise typer.Exit(WRONG_USAGE if all(each.misconfigured for each in failed) else FAILED)
    finish(report.notices + [_of_station(each.name, one) for each in stations for one in each.problems])
    if failed:
        raise typer.Exit(PARTLY_REJECTED)


def _of_station(name: str, problem: Problem) -> Problem:
    return replace(problem, file=f"{name}: {problem.file}" if problem.file else name)


def _show_preview(previews: list["Preview"], as_json: bool) -> None:
    if as_json:
        print_json(list(map(asdict, previews)))
        return
    for each in previews:
        lines = [f"would fail: {each.error}"] if each.error else []
        for reason, paths in by_reason(each.files).items():
            lines.append(
                f"read {counted(len(paths), 'file')} and compute their days ({reason}): {some(paths)}"
            )
        for reason, days in by_reason(each.days).items():
            lines.append(f"redo {counted(len(days), 'day')} ({reason}): {some(day_texts(days))}")
        for line in [*lines, *each.notes] or ["up to date"]:
            print(printable(f"{each.station}: {line}"))


def status(
    chosen: options.Release,
    station: options.Stations = None,
    silent_after: Annotated[
        str | None,
        flag("--silent-after", "DURATION", "Exit with status 3 if a station has had no data for this long."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show each station's span, coverage, last data, stale days and rejected files.

    \b
    Example:
      sodarflow status
      sodarflow status --silent-after 6h
    """
    from sodarflow.maintenance.status import station_status

    patience = options.duration(silent_after, "--silent-after") if silent_after else timedelta.max
    opened = chosen.opened()
    release, held = opened.release(chosen.release), opened.published().held
    found = station_status(opened, release, chosen.network())
    names = [each.station for each in found]
    for name in set(station or ()) - set(names):
        raise ConfigError(f"There is no station '{name}'. {suggestion(name, names)}")
    found = [each for each in found if not station or each.station in station]
    silent = [each.station for each in found if silent_after and each.is_silent(patience)]

    if as_json:
        stations = [asdict(each) | {"silent": each.station in silent} for each in found]
        print_json({"release": release.id, "created": release.created, "held": held, "stations": stations})
    else:
        but = "" if all(one.clock_known for one in release.stations.values()) else ", where `clock` is known"
        print(f"Release {release.id} of {release.created:%Y-%m-%d %H:%M}. Times are UTC{but}.")
        header = ["station", "first data", "last data", "coverage", "files", "stale days", "rejected files"]
        rows = [
            [s.station, s.start, s.last_data, s.coverage, s.files, len(s.stale_days), len(s.rejected_files)]
            for s in found
        ]
        print_table(header, rows)
        for each in found:
            notes = [f"stale: {some(day_texts(each.stale_days))}"] if each.stale_days else []
            if each.damaged:
                notes.append("damaged, and left out of the release. Run `sodarflow verify`.")
            elif not each.last_data:
                notes.append("no data yet. `sodarflow run --dry-run` says what is pending.")
            notes += [f"rejected: {reason}" for reason in list(each.rejected_files.values())[:_MOST_REJECTED]]
            notes += ["--json lists all rejected files."] if len(each.rejected_files) > _MOST_REJECTED else []
            for note in notes:
                print(printable(f"{each.station}: {note}"))
    if held:
        say(_HELD)
    if silent:
        say(f"Silent for over {silent_after}: {', '.join(silent)}")
        raise typer.Exit(PARTLY_REJECTED)
