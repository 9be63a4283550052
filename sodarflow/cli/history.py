"""The archive's history: `log`, `diff`, `tag`, `rollback`, `forget`, `verify` and `gc`."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sodarflow.cli import options
from sodarflow.cli.options import flag
from sodarflow.cli.output import (
    FAILED,
    PARTLY_REJECTED,
    by_reason,
    print_json,
    print_table,
    say,
    showing_progress,
)
from sodarflow.cli.run import show_run
from sodarflow.errors import ConfigError
from sodarflow.wording import counted, day_texts, printable, some

if TYPE_CHECKING:
    from sodarflow.maintenance.differences import StationDifference

_DAYS_RECOMPUTED = 3


def log(
    chosen: options.Release,
    as_json: options.AsJson = False,
) -> None:
    """List the releases that are kept, newest first.

    \b
    Example:
      sodarflow log
    """
    opened = chosen.opened()
    publication, tags = opened.published(), opened.tags()
    releases = {each.id: each for each in opened.releases()}
    newest = opened.release(chosen.release).created if chosen.release else None
    entries: list[dict[str, Any]] = []
    for each in reversed(releases.values()):
        if newest and each.created > newest:
            continue
        mark, parent = opened.supersession(each.id), releases.get(each.parent or "")
        state = "rolled back" if mark and mark.rollback else "superseded"
        if each.id == publication.release:
            state = "published, held" if publication.held else "published"
        entries.append(
            {
                "release": each.id,
                "created": each.created,
                "state": state,
                "tags": [name for name, target in tags.items() if target == each.id],
                "changed": [n for n, e in each.stations.items() if not parent or parent.stations.get(n) != e],
                "parent": each.parent,
                "run": each.run.model_dump(),
            }
        )
    for lost in sorted({publication.release, *opened.superseded_ids(), *tags.values()} - releases.keys()):
        say(f"Warning: releases/{lost}/release.json is missing or damaged. Run `sodarflow verify`.")
    if as_json:
        print_json(entries)
        return
    rows = [
        [e["release"], e["created"], e["state"], some(e["tags"]), some(e["changed"]), e["run"]["command"]]
        for e in entries
    ]
    print_table(["release", "created (UTC)", "state", "tags", "stations changed", "command"], rows)


def diff(
    chosen: options.Release,
    old: Annotated[
        str | None, typer.Argument(metavar="OLD", help="An id or tag. Default: the release before NEW.")
    ] = None,
    new: Annotated[
        str | None, typer.Argument(metavar="NEW", help="An id or tag. Default: the published release.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show what changed between two releases: files, settings, and by how much the results moved.

    \b
    Example:
      sodarflow diff
      sodarflow diff paper-2025
    """
    from sodarflow.maintenance.differences import difference

    opened = chosen.opened()
    after = opened.release(new or chosen.release)
    if not (old or after.parent):
        raise ConfigError(f"Release {after.id} is the first, so there is none to compare it with.")
    found = difference(opened, opened.release(old or after.parent), after)
    if as_json:
        print_json(asdict(found))
        return
    lines = [f"From {found.old} to {found.new}", *_setting_lines(found.settings)]
    for each in found.stations:
        lines += [f"{each.station}: {each.state}", *(f"  {line}" for line in _station_lines(each))]
    print(printable("\n".join(lines if len(lines) > 1 else [*lines, "Nothing changed."])))


def _setting_lines(settings: dict[str, tuple[Any, Any]]) -> Iterator[str]:
    for key, pair in settings.items():
        yield f"{key}: " + " -> ".join(json.dumps(value, ensure_ascii=False) for value in pair)


def _station_lines(found: "StationDifference") -> Iterator[str]:
    from sodarflow.schema import VARIABLES

    yield from _setting_lines(found.settings)
    for change, paths in by_reason(found.files).items():
        yield f"{counted(len(paths), 'file')} {change}: {some(paths)}"
    for change, days in by_reason(found.days).items():
        yield f"{counted(len(days), 'day')} {change}: {some(day_texts(days))}"
    if found.days:
        yield f"cells with flag 0: {found.good_cells_gained} gained, {found.good_cells_lost} lost"
    for name, shift in found.results.items():
        if shift.changed:
            yield (
                f"{name}: {shift.changed} of {shift.cells} cells moved, by {shift.mean:+.3g} on average "
                f"and at most {shift.largest:.3g} {VARIABLES[name].units}"
            )
    if found.largest_mean_speed_change is not None:
        yield f"overall mean speed: largest change {found.largest_mean_speed_change:+.3f} m s-1"


def tag(
    chosen: options.Release,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The name to give.")],
) -> None:
    """Name a release for good, so that it is kept and a published figure can be reproduced.

    \b
    Example:
      sodarflow tag paper-2025
    """
    from sodarflow.maintenance import history

    tagged = history.tag(chosen.opened(), name, chosen.release)
    print(printable(f"'{name}' names release {tagged.id}."))


def rollback(
    target: Annotated[
        str | None, typer.Argument(metavar="RELEASE", help="An id or tag. Default: the release before.")
    ] = None,
    config: options.ConfigPath = options.DEFAULT_CONFIG,
    archive: options.ArchiveUrl = None,
    release: Annotated[str | None, flag("--release", "ID", "The same as RELEASE.")] = None,
) -> None:
    """Publish an earlier release again, and hold the archive there until `run --resume`.

    \b
    Example:
      sodarflow rollback
      sodarflow rollback paper-2025
    """
    from sodarflow.maintenance import history

    chosen = history.rollback(options.ChosenRelease(config, archive).opened(), target or release)
    print(f"Published release {chosen.id} again.")
    say("Runs are held. Correct the settings or `forget` the wrong files, then: sodarflow run --resume")


def forget(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE", help="Paths under the source, or patterns.")
    ] = None,
    station: Annotated[str | None, flag("--station", "NAME", "Needed if there are several.")] = None,
    config: options.ConfigPath = options.DEFAULT_CONFIG,
    undo: Annotated[bool, typer.Option("--undo", help="Read forgotten files again.")] = False,
    missing: Annotated[
        bool, typer.Option("--missing", help="The files that a changed setting needs, and that are not kept.")
    ] = False,
) -> None:
    """Withdraw the records of source files, and publish the result.

    Where a logger reuses a name, that is all the records that ever came under it.
    Their content is passed over from then on, under whatever name it comes.

    \b
    Example:
      sodarflow forget --station valley 'test-*.mnd'
    """
    from sodarflow.config import load_config
    from sodarflow.maintenance import forgetting

    if bool(files) == missing or (missing and undo):
        raise ConfigError("Name the files, or give --missing alone.")
    network = load_config(config)
    if station is None and len(network.stations) > 1:
        raise ConfigError(f"Say whose files these are with --station: {some(list(network.stations))}.")
    name = station or next(iter(network.stations))
    with showing_progress():
        command = f"forget {'--undo ' * undo}--station {name} {' '.join(files or ['--missing'])}"
        paths, report = forgetting.forget(
            network, name, files or (), command=command, undo=undo, missing=missing
        )
    print(printable(f"{'Took back' if undo else 'Forgot'} {counted(len(paths), 'file')}: {some(paths)}"))
    if report.release is None:
        say("Nothing was published. If a rollback holds the archive, go on with `sodarflow run --resume`.")
    else:
        show_run(report)


def verify(
    chosen: options.Release,
    recompute: Annotated[
        bool,
        typer.Option(
            "--recompute", help=f"Also compute {_DAYS_RECOMPUTED} random days of each station again."
        ),
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Check every chunk of a release against its checksum.

    \b
    Example:
      sodarflow verify --recompute
    """
    from sodarflow.maintenance import verification

    opened = chosen.opened()
    with showing_progress():
        found = verification.verify(
            opened, opened.release(chosen.release), recompute=_DAYS_RECOMPUTED * recompute
        )
    if as_json:
        print_json(asdict(found))
    else:
        days = f" and {found.days_recomputed} recomputed days" if recompute else ""
        faults = counted(len(found.faults), "fault") if found.faults else "no fault"
        summary = f"Release {found.release}: {faults} in {found.chunks} chunks{days}."
        print(printable("\n".join([*found.faults, *(f"Note: {note}" for note in found.notes), summary])))
    if found.faults:
        say("\n".join(found.remedies))
        raise typer.Exit(FAILED)


def gc(
    config: options.ConfigPath = options.DEFAULT_CONFIG,
    archive: options.ArchiveUrl = None,
    keep: Annotated[
        str, flag("--keep", "DURATION", "How long a release is kept once it is superseded.")
    ] = "7d",
    as_json: options.AsJson = False,
) -> None:
    """Remove old releases that have no tag, and the chunks that only they needed.

    \b
    Example:
      sodarflow gc
    """
    from sodarflow.maintenance import history

    done = history.gc(options.ChosenRelease(config, archive).opened(), options.duration(keep, "--keep"))
    if as_json:
        print_json(asdict(done))
    else:
        print(
            f"Removed {counted(len(done.removed), 'release')}, kept {done.kept}, "
            f"freed {done.bytes_freed / 1e6:.1f} MB."
        )
    if done.skipped:
        say(f"Damaged, and not searched for chunks: {some(done.skipped)}. Run `sodarflow verify`.")
        raise typer.Exit(PARTLY_REJECTED)
