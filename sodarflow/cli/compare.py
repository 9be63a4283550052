"""`sodarflow compare`."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from sodarflow.cli import options
from sodarflow.cli.lists import cyclic, numbers
from sodarflow.cli.options import flag
from sodarflow.cli.output import say
from sodarflow.cli.tables import show_table

# A terminal has no room for these. CSV and JSON hold them.
_DETAILS = (
    "direction_intervals",
    "r2_at_lag",
    "direction_offset_at_lag",
    "r2_origin",
    "intensity_intervals",
    "direction_error",
    "reference_uncertainty",
)
_OF_BINS = ("deviation", "deviation_std", "deviation_se", "uncertainty", "intensity_a", "intensity_b")
_OF_HEIGHTS = ("rmse", "slope", "intercept", "r2", "slope_origin")


def compare(
    chosen: options.Release,
    period: options.Period,
    form: options.Form,
    heights: options.Heights,
    a: Annotated[str, typer.Argument(metavar="A", help="The station under test.")],
    b: Annotated[str, typer.Argument(metavar="B", help="The reference: a mast or another sodar.")],
    by: Annotated[
        str | None, flag("--by", "BIN", "A row for each speed bin or sector of B: speed, sector.")
    ] = None,
    speed_bin: Annotated[float, flag("--speed-bin", "M/S", "The width of the speed bins.")] = 0.5,
    reference_heights: Annotated[
        list[str] | None, flag("--reference-height", "M", "B's height for each --height, if they differ.")
    ] = None,
    sectors: Annotated[
        list[str] | None, flag("--sector", "DEG", "Keep these 30° sectors of B, by centre: 240-150.")
    ] = None,
    min_speed: Annotated[float | None, flag("--min-speed", "M/S", "Keep speeds of B from this on.")] = None,
    max_speed: Annotated[float | None, flag("--max-speed", "M/S", "Keep speeds of B under this.")] = None,
    reference_uncertainty: Annotated[
        float | None, flag("--reference-uncertainty", "SHARE", "Of B's speed, like 0.02. Default: a cup's.")
    ] = None,
    plot: Annotated[
        str | None, flag("--plot", "OUT", "Draw scatter, deviation and directions: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Verify a station against a mast or another station: a verdict, fits, turbulence, direction and clock.

    Differences are A minus B, and deviations are in per cent of B. A positive lag means that A's stamps are
    later than B's.

    \b
    Example:
      sodarflow compare steppe valley --height 80,100
      sodarflow compare steppe valley --height 80 --by speed --min-speed 4 --sector 240-150
    """
    which: dict[str, Any] = {
        "heights": heights,
        "reference_heights": numbers(reference_heights, "--reference-height"),
        **period._asdict(),
        "sectors": cyclic(sectors, "--sector", range(0, 360, 30)),
        "min_speed": min_speed,
        "max_speed": max_speed,
    }
    catalog = chosen.catalog()
    table = catalog.compare(
        a, b, by=by, speed_bin=speed_bin, reference_uncertainty=reference_uncertainty, **which
    )
    if plot:
        from sodarflow.export.pictures import write_picture
        from sodarflow.plots.study_figures import comparison_figure

        which["heights"] = which["heights"] if reference_heights else table.index.unique()
        write_picture(comparison_figure(catalog.pairs(a, b, **which)), plot)
    about = table.attrs
    if not form:
        unmeasured = [name for name in table if name.startswith("intensity") and table[name].isna().all()]
        hidden = {*_DETAILS, *unmeasured, *(_OF_HEIGHTS if by else _OF_BINS)}
        table = table[[name for name in table if name not in hidden]]
    show_table(table.reset_index(), about, form)
    for line in [*_verdict_lines(about), *about["findings"], *_calibration_lines(about)]:
        say(line)
    if plot:
        say(f"Wrote {plot}.")


def _verdict_lines(about: dict[str, Any]) -> Iterator[str]:
    yield f"Verdict: {about['verdict']}"
    heights: dict[str, list[str]] = {}
    for one in about["criteria"]:
        text = ": ".join(filter(None, [one["verdict"], "; ".join(one["reasons"])]))
        heights.setdefault(text, []).append(f"{one['height']:g}")
    yield from (f"  {', '.join(alike)} m, {text}" for text, alike in heights.items())


def _calibration_lines(about: dict[str, Any]) -> Iterator[str]:
    if about["calibration"]:
        yield f"To make '{about['a']}' read as '{about['b']}' does, give it this setting:"
        yield "  calibration:"
        yield from (f"    - {line}".replace("'", "") for line in about["calibration"])
