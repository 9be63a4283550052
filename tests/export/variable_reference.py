"""docs/variables.md, from the two tables of variables. Run as a module to write the page anew."""

import tempfile
from pathlib import Path

from sodarflow import open_catalog
from sodarflow.climatology.variables import COORDINATES, FIGURES
from sodarflow.schema import CLIMATOLOGIES, ESTIMATORS, FLAGS, RETRIEVALS, VARIABLES
from tests.export.network import build
from tests.samples import ROOT

PAGE = ROOT / "docs" / "variables.md"

_TEMPLATE = """\
# Variables

`python -m tests.export.variable_reference` writes this page from `sodarflow/schema.py` and
`sodarflow/climatology/variables.py`. [methods.md](methods.md) and [climatology.md](climatology.md) give the
definitions. A variable that the source cannot give is absent. Units of 1 mark counts, ratios and shares
from 0 to 1.

## Interval statistics

`time` is the start of the interval in UTC, and `height` is in metres above ground. `beam` has the
coordinates `azimuth` and `zenith`. `retrieval` is one of {retrievals}. `estimator` is one of {estimators}.

A variable with a smallest sample has a standard error `<name>_se`, and a [90%
interval](export.md#90-intervals) from that many values on.

{statistics}

## Quality flags

Each flag is the sum of its bits. A value is good where all the flags that judge it are 0: `wind` stands for
`quality_flag`, `direction` for `direction_flag` and `turbulence` for `turbulence_flag`.
[statistics.md](statistics.md) gives the tests.

{flags}

## Climatologies

Every variable has the dimension `station`, and all but those marked "no height" have `height`. `monthly`
adds `month`, `diurnal` adds `month` and `hour`, and `sectors` adds `sector` to the figures that depend on
direction.

{figures}

Their coordinates:

{coordinates}
"""


def page(catalog):
    """The catalog's climatologies show which of them holds each figure."""
    climatologies = {kind: catalog.climatology(kind) for kind in CLIMATOLOGIES}
    errors = {f"{row.name}_se" for row in VARIABLES.values() if row.min_sample}
    return _TEMPLATE.format(
        retrievals=_quoted(RETRIEVALS),
        estimators=_quoted(ESTIMATORS),
        statistics=_table(
            ["Name", "Meaning", "Units", "Dimensions", "Smallest sample", "Judged by"],
            [
                [
                    _name(row),
                    row.long_name,
                    row.units,
                    ", ".join(row.dims),
                    row.min_sample or "",
                    _judges(row),
                ]
                for row in VARIABLES.values()
                if row.name not in errors
            ],
        ),
        flags=_table(
            ["Flag", "Bit", "Meaning"],
            [
                [f"`{name}`", bit.value, f"`{bit.name.lower()}`"]
                for name, bits in FLAGS.items()
                for bit in bits
            ],
        ),
        figures=_table(
            ["Name", "Meaning", "Units", "In"],
            [
                [_name(row), row.long_name, row.units, _where(row.name, climatologies)]
                for row in FIGURES.values()
            ],
        ),
        coordinates=_table(
            ["Name", "Meaning", "Units"],
            [
                [f"`{name}`", attrs["long_name"], attrs.get("units", "")]
                for name, attrs in COORDINATES.items()
            ],
        ),
    )


def _name(row):
    return f"`{row.name}`"


def _judges(row):
    return ", ".join(name.removesuffix("_flag").replace("quality", "wind") for name in row.judged_by)


def _where(name, climatologies):
    if name == "chosen_fraction":
        return "with `by` or `where`"
    kinds = [kind for kind, dataset in climatologies.items() if name in dataset]
    assert kinds, f"the sample network gives no {name}"
    dims = climatologies[kinds[0]][name].dims
    notes = [f"by `{dim}`" for dim in dims if dim.startswith("speed")] + ["no height"] * (
        "height" not in dims
    )
    return "; ".join(["all" if len(kinds) == len(CLIMATOLOGIES) else ", ".join(kinds), *notes])


def _quoted(names):
    return ", ".join(f"`{name}`" for name in names)


def _table(header, rows):
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        PAGE.write_text(page(open_catalog(build(Path(folder)) / "archive")), encoding="utf-8")
