"""`sodarflow report`."""

from typing import Annotated

from sodarflow.cli import options
from sodarflow.cli.options import flag
from sodarflow.cli.output import showing_progress, tell_written


def report(
    output: Annotated[str, flag("--output", "OUT", "The page to write.", "-o")] = "report.html",
    config: options.ConfigPath = options.DEFAULT_CONFIG,
    archive: options.ArchiveUrl = None,
    release: options.ReleaseName = None,
    as_json: options.AsJson = False,
) -> None:
    """Write one HTML page about the whole network. It works offline, so it can be sent by mail.

    \b
    Example:
      sodarflow report -o report.html
    """
    from sodarflow.report.page import write_report

    catalog = options.open_catalog(config, archive, release)
    with showing_progress():
        write_report(catalog, output)
    tell_written(output, catalog.release.id, as_json)
