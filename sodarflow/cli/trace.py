"""`sodarflow trace`."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sodarflow.cli import options
from sodarflow.cli.options import flag
from sodarflow.cli.output import print_json
from sodarflow.errors import ConfigError
from sodarflow.wording import day_texts, printable

if TYPE_CHECKING:
    from sodarflow.archive.manifest import Run
    from sodarflow.catalog.trace import Computation, Trail

_MOST_LINES = 10


def trace(
    chosen: options.Release,
    station: Annotated[str | None, flag("--station", "NAME", "A station. Default: all.")] = None,
    time: Annotated[str | None, flag("--time", "TIME", "A moment, UTC. Default: the climatology.")] = None,
    prov: Annotated[bool, typer.Option("--prov", help="Print W3C PROV-JSON.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Show where an interval or the climatology came from.

    Lists the source files with their SHA-256, the settings in force, the versions and the runs.
    `export --originals` gives those files back.

    \b
    Example:
      sodarflow trace --station steppe --time 2024-06-02T12:00
    """
    from sodarflow.catalog.trace import trace as find_trail
    from sodarflow.export.prov import prov_document

    if prov and as_json:
        raise ConfigError("Give --json or --prov, not both.")
    when = options.moment(time, "--time")
    trail = find_trail(chosen.catalog(), station=station, time=when)
    if prov or as_json:
        print_json(prov_document(trail) if prov else trail.to_dict())
    else:
        for line in _lines(trail):
            print(printable(line).replace("\n", " "))


def _lines(trail: "Trail") -> list[str]:
    from sodarflow.compute.true_time import clock_name

    release = trail.release
    tags = f" ({', '.join(trail.tags)})" if trail.tags else ""
    lines = [f"Release {release.id}{tags}, published {release.created:%Y-%m-%d %H:%M} UTC"]
    if trail.interval:
        (start, end), clock = trail.interval, clock_name(trail.stations[0].station.facts())
        lines += [f"Interval {start} to {end} {clock}, computed with the rest of its day"]
    else:
        lines += [f"Climatology: {_pairs(release.climatology)}", *_run_lines(release.run)]
    for station in trail.stations:
        for computation in station.computations:
            lines += ["", *_computation_lines(station.station.name, computation, bool(trail.interval))]
    return lines


def _computation_lines(name: str, computation: "Computation", in_full: bool) -> list[str]:
    days = ", ".join(day_texts(computation.days))
    outdated = " (outdated: `sodarflow run` computes it again)" if computation.outdated else ""
    settings = {key: value for key, value in computation.settings.items() if value not in (None, [], {})}
    listed = {key: settings.pop(key) for key in ("quality", "changes", "exclude") if key in settings}
    lines = [f"{name}, {days}{outdated}", *_run_lines(computation.run), f"  settings  {_pairs(settings)}"]
    for key, value in listed.items():
        lines += [f"  {key:<9} {_pairs(item)}" for item in (value if isinstance(value, list) else [value])]
    files = [f"  file      {file.sha256}  {file.path}" for file in computation.files]
    files = files or ["  file      none has a record here"]
    problems = [f"  note      {problem}" for problem in computation.problems]
    return lines + (files if in_full else _shortened(files)) + _shortened(problems)


def _shortened(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"            … and {len(lines) - _MOST_LINES} more; --json lists all"]


def _run_lines(run: "Run") -> list[str]:
    flow = f", flow run {run.flow_run}" if run.flow_run else ""
    libraries = ", ".join(f"{name} {version}" for name, version in run.libraries.items())
    return [
        f"  run       {run.id}, `{run.command}`, {run.started:%Y-%m-%d %H:%M} UTC{flow}",
        f"  code      sodarflow {run.version}, methods version {run.methods_version}; {libraries}",
    ]


def _pairs(settings: dict[str, Any]) -> str:
    return ", ".join(
        f"{key}: {value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"
        for key, value in settings.items()
        if value is not None
    )
