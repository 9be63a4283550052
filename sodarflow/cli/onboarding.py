"""Getting to know files: `inspect` and `init`."""

import textwrap
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sodarflow.cli.options import DEFAULT_CONFIG, AsJson, ConfigPath, flag
from sodarflow.cli.output import FAILED, PARTLY_REJECTED, print_json, print_table, say, showing_progress
from sodarflow.cli.settings import StationSettings, file_flags, settings_from_flags
from sodarflow.errors import ConfigError
from sodarflow.wording import printable

if TYPE_CHECKING:
    from sodarflow.onboarding.inspection import Inspected, InspectedPart

_MOST_LISTED = 10


def inspect(
    given: Annotated[dict[str, Any], file_flags("format", "date_order", "clock", "column_group")],
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="Files, folders or URLs.")],
    station: StationSettings = None,
    config: ConfigPath = DEFAULT_CONFIG,
    as_json: AsJson = False,
) -> None:
    """Show what files hold, and what looks wrong in them.

    \b
    Example:
      sodarflow inspect incoming/valley/*.mnd
    """
    from sodarflow.config import load_config, parse_settings
    from sodarflow.onboarding.doubts import doubts
    from sodarflow.onboarding.inspection import inspect_files
    from sodarflow.sources.paths import files_at

    settings = parse_settings(settings_from_flags(config, station, given))
    longitude = load_config(config, to_run=False).stations[station].longitude if station else None
    paths = [path for name in files for path in files_at(name)]
    if not paths:
        raise ConfigError(f"There are no files in {', '.join(files)}.")
    with showing_progress():
        found = inspect_files(paths, settings)
    warnings = doubts(found, settings, longitude)
    if as_json:
        print_json([_as_json(file, own) for file, own in zip(found, warnings, strict=True)])
    for file, own in zip(found, warnings, strict=True):
        if file.refusal:
            say(f"Error: {file.refusal}")
        elif not as_json:
            _print_file(file, own)
    if all(file.refusal for file in found):
        raise typer.Exit(FAILED)
    if any(file.refusal or any(problem.lost for problem in file.problems) for file in found):
        raise typer.Exit(PARTLY_REJECTED)


def init(
    given: Annotated[dict[str, Any], file_flags("date_order")],
    folders: Annotated[list[Path], typer.Argument(metavar="DIR", help="Folders of sodar files.")],
    config: Annotated[
        Path, flag("--config", "FILE", "Where to write the draft; - prints it.")
    ] = DEFAULT_CONFIG,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing configuration.")] = False,
) -> None:
    """Draft a configuration from folders of files.

    There is one station for each folder, format, instrument and position. Guesses are marked CHECK.

    \b
    Example:
      sodarflow init incoming --config draft.yaml
    """
    from sodarflow.config import parse_settings
    from sodarflow.onboarding.config_text import GUESS, NEEDED, draft_text
    from sodarflow.onboarding.stations import survey

    is_printed = str(config) == "-"
    config = DEFAULT_CONFIG if is_printed else config / DEFAULT_CONFIG if config.is_dir() else config
    if config.exists() and not force and not is_printed:
        raise ConfigError(
            f"{config} exists. Write to another file with --config, or replace it with --force."
        )
    reading = parse_settings(given)
    target = config.absolute().parent.resolve() / config.name
    with showing_progress():
        found = survey(folders, reading, skip=target)
    text = draft_text(found, target, reading)
    _report_unread([file for file in found.files.values() if file.refusal])
    if is_printed:
        print(text, end="")
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("w" if force else "x", encoding="utf-8") as file:
        file.write(text)
    rows = [(draft.name, draft.declared.format, len(draft.files)) for draft in found.drafts]
    print_table(["station", "format", "files"], rows)
    marks = [mark.strip("#: ") for mark in (NEEDED, GUESS) if mark in text]
    advice = f" Settle the lines marked {' and '.join(marks)} in it." if marks else ""
    option = "" if config == DEFAULT_CONFIG else f" --config {config}"
    say(f"Wrote {config}.{advice} Then: sodarflow run{option}")


def _report_unread(files: list["Inspected"]) -> None:
    for file in sorted(files, key=lambda file: file.is_foreign)[:_MOST_LISTED]:
        say(
            f"Left out: {file.file} is in no known format."
            if file.is_foreign
            else f"Not read: {file.refusal}"
        )
    if len(files) > _MOST_LISTED:
        say(f"… and {len(files) - _MOST_LISTED} more. `sodarflow inspect` gives each one's reason.")


def _as_json(file: "Inspected", warnings: list[str]) -> dict[str, Any]:
    parts = [_part_as_json(part) for part in file.parts]
    return {
        "file": printable(file.file),
        "format": parts[0]["format"] if parts else None,
        "records": sum(part["records"] for part in parts),
        "first": min((part["first"] for part in parts), default=None),
        "last": max((part["last"] for part in parts), default=None),
        "heights": sorted({height for part in file.parts for height in part.heights}),
        "parts": parts,
        "problems": [{"line": p.line, "message": p.message, "lost": p.lost} for p in file.problems],
        "warnings": [printable(warning) for warning in warnings],
        "error": file.refusal and printable(file.refusal),
    }


def _part_as_json(part: "InspectedPart") -> dict[str, Any]:
    declared, extent = part.declared, part.extent
    named = "format", "instrument", "instrument_kind", "serial", "latitude", "longitude", "altitude", "stamps"
    beams: list[dict[str, Any]] = [{"azimuth": azimuth, "zenith": zenith} for azimuth, zenith in part.beams]
    return {name: getattr(declared, name) for name in named} | {
        "column_group": part.column_group,
        "kind": extent.kind,
        "records": part.count,
        "first": extent.first,
        "last": extent.last,
        "clock": _clock(part),
        "record_length": extent.usual_length,
        "heights": part.heights,
        "beams": beams or [{"name": name} for name in declared.beam_names],
        "variables": part.fields,
        "valid_share": part.valid_share,
    }


def _clock(part: "InspectedPart") -> str | None:
    from sodarflow.config.values import offset_text

    offsets = part.extent.offsets
    return None if offsets is None else " and ".join(dict.fromkeys(map(offset_text, offsets)))


def _print_file(file: "Inspected", warnings: list[str]) -> None:
    entries = [entry for part in file.parts[:_MOST_LISTED] for entry in _entries(part)]
    if len(file.parts) > _MOST_LISTED:
        entries.append(("", f"… and {len(file.parts) - _MOST_LISTED} more parts; --json lists all."))
    for problem in file.problems[:_MOST_LISTED]:
        text = str(problem).removeprefix(file.file).lstrip("/,: ")
        entries.append(("rejected" if problem.lost else "note", text))
    if len(file.problems) > _MOST_LISTED:
        entries.append(("", f"… and {len(file.problems) - _MOST_LISTED} more problems; --json lists them."))
    print(printable(file.file).replace("\n", "?"))
    for label, text in [*entries, *(("warning", warning) for warning in warnings)]:
        print(f"  {label:<11}{printable(text)}")
    print()


def _entries(part: "InspectedPart") -> list[tuple[str, str]]:
    from sodarflow.config.values import duration_text
    from sodarflow.onboarding.doubts import heights_text, place_text

    declared, extent = part.declared, part.extent
    records = f"{part.count:,} {extent.kind}"
    if extent.kind == "averages":
        length = extent.usual_length and duration_text(timedelta(seconds=extent.usual_length))
        records += f" of {length}" if length else " of unknown length (set `record_length`)"
        records += (
            f", stamped at their {extent.stamps}"
            if extent.stamps
            else "; set `stamps` to start, middle or end"
        )
    beams = ", ".join(f"{azimuth:g}/{zenith:g}" for azimuth, zenith in part.beams)
    names = ", ".join(declared.beam_names)
    entries = {
        "format": declared.format,
        "instrument": ", ".join(
            filter(None, [declared.instrument_kind, declared.instrument, declared.serial])
        ),
        "columns": part.column_group and f"those headed {part.column_group}; `column_group` chooses them",
        "position": place_text(declared),
        "records": records,
        "span": f"{extent.first:%Y-%m-%d %H:%M:%S} to {extent.last:%Y-%m-%d %H:%M:%S}, as written",
        "clock": _clock(part) or declared.clock or f"{declared.zone or 'not stated'}; set `clock`",
        "heights": heights_text(part.heights),
        "beams": f"{beams} (azimuth/zenith)" if beams else names and f"{names}; set their angles in `beams`",
        "valid": f"{part.valid_share:.0%} of cells",
        "variables": ("\n" + " " * 13).join(textwrap.wrap(", ".join(part.fields), 90)),
    }
    return [(label, text) for label, text in entries.items() if text]
