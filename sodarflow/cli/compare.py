"""`sodarflow compare`."""

from typing import Annotated

import typer

from sodarflow.cli import options
from sodarflow.cli.lists import numbers
from sodarflow.cli.output import say
from sodarflow.cli.tables import one_format, show_table


def compare(
    a: Annotated[str, typer.Argument(metavar="A", help="The station under test.")],
    b: Annotated[str, typer.Argument(metavar="B", help="The reference: a mast or another sodar.")],
    heights: options.Heights = None,
    start: options.Start = None,
    end: options.End = None,
    config: options.ConfigPath = options.DEFAULT_CONFIG,
    archive: options.ArchiveUrl = None,
    release: options.ReleaseName = None,
    as_csv: options.AsCsv = False,
    as_json: options.AsJson = False,
) -> None:
    """Set two stations side by side: bias, regression, direction offset and clock lag.

    Differences are A minus B. A positive lag means that A's stamps are later than B's.

    \b
    Example:
      sodarflow compare steppe valley --height 80,100
    """
    one_format(as_csv, as_json)
    first, last = options.period(start, end)
    levels = numbers(heights, "--height")

    from sodarflow.catalog.comparison import findings

    catalog = options.open_catalog(config, archive, release)
    table = catalog.compare(a, b, heights=levels, start=first, end=last)
    notes = findings(table)
    if not (as_csv or as_json):
        table = table.drop(columns=["direction_intervals", "r2_at_lag", "direction_offset_at_lag"])
    show_table(table.reset_index(), {**table.attrs, "findings": notes}, as_csv, as_json)
    for note in notes:
        say(note)
