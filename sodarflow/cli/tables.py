"""A result's table, printed for reading, as CSV or as JSON."""

from typing import TYPE_CHECKING, Any

from sodarflow.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from pandas import DataFrame


_LABELS = (
    "height",
    "height_b",
    "lowest",
    "highest",
    "altitude",
    "lag",
    "lag_minutes",
    "jet_ceiling",
    "shear_height_lower",
    "shear_height_upper",
)


def show_table(table: "DataFrame", about: dict[str, Any], form: str | None) -> None:
    if form == "json":
        print_json({**about, "rows": table.to_dict("records")})
    elif form == "csv":
        from sodarflow.export.tables import write_csv

        write_csv(table.assign(release=about["release"]), "-")
    else:
        print_frame(table, digits=3)
        say(f"Release {about['release']}")


def print_frame(table: "DataFrame", digits: int) -> None:
    print_table(list(table.columns), table.apply(_readable).itertuples(index=False), digits)


def _readable(column: Any) -> Any:
    """Whole numbers, such as heights, without decimals."""
    whole = column.dtype.kind == "f" and column.name in _LABELS and (column.dropna() % 1 == 0).all()
    return column.astype("Int64") if whole else column
