"""The corrected turbulence: `python -m benchmarks.turbulence [judge | fit | ablate | real]`.

`fit` writes the product's constants again. The others print the figures of docs/validation.md, and `judge`
exits with 1 if a target is plainly missed.
"""

import argparse
import sys
from functools import cache, partial
from pathlib import Path

import pandas as pd

from benchmarks.turbulence import fitting, judging, real, verdicts
from benchmarks.turbulence.cache import kept
from benchmarks.turbulence.cases import CASES
from sodarflow.stats.corrected.estimator import CONSTANTS, Estimator, estimator
from tests.samples import SHARED


@cache
def cells() -> fitting.Cells:
    return kept("cells", partial(fitting.cells_of, CASES))


def fitted_without(kind: str) -> Estimator:
    """In half the steps of the product's own fit, to save time."""
    return fitting.fitted(cells().take(cells().kind != kind), steps=fitting.STEPS // 2)


def judge() -> bool:
    left_out, unstated, shipped = [], [], []
    for name, setting in judging.AIRS.items():
        without = kept(f"without-{setting.kind}", partial(fitted_without, setting.kind))
        left_out += judging.rows(name, without)
        unstated += judging.rows(name, without, stated=False)
        shipped += judging.rows(name, estimator())
    table = pd.DataFrame(left_out)
    show(
        "Every case, with constants that were fitted without its kind of air",
        table.set_index(["air", "instrument"]),
    )
    show("The same, from the lowest to the highest instrument", spans(table))
    show("The same, where neither the pulse nor the beam is stated", spans(pd.DataFrame(unstated)))
    show("With the product's own constants", spans(pd.DataFrame(shipped)))
    found = verdicts.of_cases(table)
    show(
        "The misses, and how many standard errors lie between the pings of their air and of a twin",
        found[found["verdict"] != verdicts.MET].set_index(["air", "instrument", "target"]),
    )
    show("Verdicts", pd.crosstab(found["verdict"], found["target"]))
    return verdicts.MISSED not in set(found["verdict"])


def spans(table: pd.DataFrame) -> pd.DataFrame:
    def span(values: pd.Series) -> str:
        digits = 2 if values.name in (*"uvwε", "noise") else 0
        return f"{values.min():.{digits}f}–{values.max():.{digits}f}"

    return table.drop(columns="instrument").groupby("air", sort=False).agg(span)


def show(title: str, table: pd.DataFrame) -> None:
    print(f"{title}\n{table.to_string(float_format='{:.3g}'.format)}\n", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", nargs="?", default="judge", choices=["judge", "fit", "ablate", "real"])
    parser.add_argument(
        "--data", type=Path, default=SHARED / "radial", help="holds sonic/, lterra/ and windcube/"
    )
    arguments = parser.parse_args()
    if arguments.task == "fit":
        Path(str(CONSTANTS)).write_text(fitting.as_record(fitting.fitted(cells())), "utf-8")
    elif arguments.task == "ablate":
        show(
            "How far the means of cases that were kept out of the fit miss, in %, without each term",
            fitting.ablation(cells()),
        )
    elif arguments.task == "real":
        show("Sonic records, thinned to pings", real.thinned_sonics(arguments.data / "sonic"))
        show("σu of a lidar beside a sonic", real.lidar_beside_a_sonic(arguments.data / "lterra"))
        show("Three beams of a WindCube over its five", real.three_beams_of_five(arguments.data / "windcube"))
    else:
        return 0 if judge() else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
