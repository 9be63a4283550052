"""`sodarflow demo`."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sodarflow.cli.output import print_table, say, showing_progress
from sodarflow.wording import printable

if TYPE_CHECKING:
    from sodarflow.catalog import Catalog

_HEIGHT = 100
_FIGURES = {
    "speed m/s": "wind_speed",
    "from °": "wind_from_direction",
    "turbulence intensity": "turbulence_intensity",
    "coverage": "coverage",
}
_NEXT_COMMANDS = [
    "status",
    "query --height 100",
    "trace --station steppe --time 2024-06-02T12:00",
    "export --station coast --height 100 -o coast.csv",
]


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder, or an earlier demo's.")] = Path(
        "demo"
    ),
) -> None:
    """Simulate three stations, run the Prefect flow on them, and show the result.

    \b
    Example:
      sodarflow demo
    """
    from sodarflow.flows.demo import run_demo

    with showing_progress():
        archive = run_demo(folder, say=say)

    from sodarflow.catalog import open_catalog
    from sodarflow.report.page import write_report

    catalog, report = open_catalog(archive), folder / "report.html"
    say("Writing the report.")
    write_report(catalog, report)
    _print_result(catalog)
    print(printable(f"\nOpen {report} in a browser. Then try:\n\n  cd {shlex.quote(str(folder))}"))
    for command in _NEXT_COMMANDS:
        print(f"  {_program()} {command}")


def _print_result(catalog: "Catalog") -> None:
    # The settings may have been changed since the first demo in this folder.
    overall = catalog.climatology("overall").sel(height=_HEIGHT, method="nearest")
    rows = []
    for name in overall["station"].values:
        entry, figures = catalog.release.stations[name], overall.sel(station=name)
        assert entry.start and entry.end  # or it would have no climatology
        days = round((entry.end - entry.start).total_seconds() / 86400)
        records = "single pings" if entry.has_pings else "averages"
        rows.append([name, records, days, *(float(figures[figure]) for figure in _FIGURES.values())])
    print(f"\nMeans at {float(overall['height']):g} m (simulated data):\n")
    print_table(["station", "records", "days", *_FIGURES], rows)


def _program() -> str:
    """How to call this installation: after `make demo` it is not on the PATH."""
    beside_python, on_path = Path(sys.executable).with_name("sodarflow"), shutil.which("sodarflow")
    if not beside_python.exists():
        return shlex.join([sys.executable, "-m", "sodarflow"])
    return "sodarflow" if on_path and beside_python.samefile(on_path) else shlex.quote(str(beside_python))
