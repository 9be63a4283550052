"""`sodarflow longterm`, and the options and printing that `site` shares with it."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sodarflow.cli import options
from sodarflow.cli.options import flag
from sodarflow.cli.output import print_json, say
from sodarflow.cli.settings import file_options
from sodarflow.cli.shared import as_keywords
from sodarflow.wording import counted, printable

if TYPE_CHECKING:
    from sodarflow.studies.long_term.correction import LongTerm

StationName = Annotated[str, typer.Argument(metavar="STATION", help="The station at the site.")]
REFERENCE = flag(
    "--reference", "FILE_OR_STATION", "Many years of wind: a table, a gridded model or a station."
)
_OF_A_REFERENCE = as_keywords(
    reference_height=Annotated[
        float | None, flag("--reference-height", "M", "The reference's height. Default: its nearest.")
    ],
    reference_start=Annotated[
        str | None,
        flag("--reference-start", "DATE", "Use the reference from then on, and seek no step in it."),
    ],
    method=Annotated[
        str | None, flag("--method", "NAME", "least-squares (default), variance-ratio or sectors.")
    ],
    average=Annotated[
        str | None,
        flag(
            "--interval", "LENGTH", "Of the means that are fitted: 1h, 1d or month. Default: 1d.", "--average"
        ),
    ],
    coverage=Annotated[
        float | None,
        flag("--min-coverage", "SHARE", "Of each mean that both must have. Default: 0.9.", "--coverage"),
    ],
    **file_options("clock", "stamps", "date_order"),
)
ReferenceOptions = Annotated[dict[str, Any], _OF_A_REFERENCE]
Outputs = Annotated[
    list[str] | None, flag("--output", "OUT", "Write the winds as .csv or WAsP .tab; may be repeated.")
]


def longterm(
    chosen: options.Release,
    period: options.Period,
    of_reference: ReferenceOptions,
    station: StationName,
    reference: Annotated[str, REFERENCE],
    height: Annotated[float | None, flag("--height", "M", "Default: the highest well-covered gate.")] = None,
    outputs: Outputs = None,
    plot: Annotated[
        str | None, flag("--plot", "OUT", "Draw the fit and the years: .png, .svg or .pdf.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Carry a station's wind over to the years of a reanalysis or another station.

    This is measure-correlate-predict. --from and --to limit the station's data; --clock, --stamps and
    --date-order describe a reference's file.

    \b
    Example:
      sodarflow longterm valley --reference merra2.csv --clock UTC --stamps start --height 100 -o valley.tab
    """
    catalog = chosen.catalog()

    from sodarflow.export.study_series import series_format, write_series

    for output in outputs or ():
        series_format(output, catalog.entry(station))
    result = catalog.longterm(station, reference, height=height, **period._asdict(), **of_reference)
    for output in outputs or ():
        write_series(catalog, result, [reference], output)
        say(f"Wrote {output}.")
    if plot:
        from sodarflow.export.pictures import write_picture
        from sodarflow.plots.study_figures import long_term_figure

        write_picture(long_term_figure(result), plot)
        say(f"Wrote {plot}.")
    if as_json:
        print_json(long_term_json(result) | {"findings": result.findings, "inputs": result.inputs})
        return
    print(printable(f"'{station}' at {result.height:g} m\n"))
    print_labelled({"Measured mean": f"{result.measured_mean:.2f} m/s", **long_term_lines(result)})
    print()
    print_labelled(result.inputs)


def long_term_json(result: "LongTerm") -> dict[str, Any]:
    tables = {"monthly": result.monthly, "years": result.years}
    return result.figures() | {name: table.reset_index().to_dict("records") for name, table in tables.items()}


def long_term_lines(result: "LongTerm") -> dict[str, str]:
    span = f"{result.reference_start:%Y-%m-%d} to {result.reference_end:%Y-%m-%d}"
    average = result.average.replace("month", "a month")
    lines = {
        "Long-term mean": f"{result.long_term_mean:.2f} m/s",
        "Reference": f"{result.reference} at {result.reference_height:g} m, {span}, "
        f"{result.reference_mean:.2f} m/s",
        "Fit": f"{result.method}, {counted(result.count, 'mean')} of {average}: "
        f"slope {result.slope:.3f}, intercept {result.intercept:.3f} m/s, R² {result.r2:.3f}",
    }
    if math.isfinite(result.long_term_mean_se):
        lines["Long-term mean"] += (
            f" ± {result.long_term_mean_se:.2f}; 90% interval {result.long_term_mean_low:.2f} to "
            f"{result.long_term_mean_high:.2f}, cross-validated on {counted(len(result.monthly), 'month')}"
        )
    if math.isfinite(result.interannual_std):
        lines["Between years"] = (
            f"{result.interannual_std:.2f} m/s ({result.interannual_std / result.long_term_mean:.1%}) over "
            f"{counted(len(result.years), 'year')}, from {result.years.min():.2f} in {result.years.idxmin()} "
            f"to {result.years.max():.2f} in {result.years.idxmax()}"
        )
    return lines


def print_labelled(lines: dict[str, str]) -> None:
    width = max(map(len, lines))
    for label, text in lines.items():
        print(printable(f"{label:{width}}  {text}"))
