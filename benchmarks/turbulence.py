"""Sigmas against an anemometer's, in an outside generator's turbulence: `python -m benchmarks.turbulence`.

Prints the tables of docs/methods.md, and exits with 1 if a target is missed.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import sodarflow
from benchmarks.turbulence_boxes import INTERVAL, Box, Setup, measured
from sodarflow.schema import INTERVAL_FACTOR
from tests.samples import SHARED

# Mann's L and Γ, and a seed. The method was tuned on other boxes.
BOXES = [
    (15, 2.5, 9301),
    (15, 3.9, 9302),
    (33.6, 3.9, 9303),
    (45, 3.0, 9304),
    (70, 2.5, 9305),
    (70, 3.9, 9306),
]
# Zenith, beams, speed and cycle.
INSTRUMENTS = [
    (14, 3, 8, 4),
    (14, 3, 4, 9),
    (17, 3, 14, 9),
    (20, 3, 11, 4),
    (30, 3, 5, 4),
    (15, 5, 6, 6),
    (28, 5, 14, 4),
]
# In each case. Slow cycles get more intervals, since a cell of theirs scatters more. The mean of a quarter
# of directions is then good to about 2%.
CYCLES = 86_400
INTERVALS_BEYOND = 144
LIMITS = {"u": 0.15, "v": 0.20, "w": 0.10}
COVERAGE = (80, 97)
RETRIEVALS = ["direct", "indirect", "corrected"]
_PLAIN = Setup(14, 3, 8, 4, noise=0.1, faults=False)
# Beyond the targets' cases.
NEARLY_ISOTROPIC = (45, 1.0, 9307)
HARDER = {
    "gates 20 m apart": replace(_PLAIN, gate_step=20),
    "the same, noise 0.3, faults, 9 s": replace(_PLAIN, gate_step=20, noise=0.3, faults=True, cycle=9),
    "u and v × 0.7": replace(_PLAIN, stretch=0.7),
    "u and v × 1.5": replace(_PLAIN, stretch=1.5),
    "u and v × 1.5, five beams at 28°": replace(_PLAIN, stretch=1.5, beams=5, zenith=28),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--windcube", type=Path, default=SHARED / "radial" / "windcube", help="folder of .rtd files"
    )
    parser.add_argument("--csv", type=Path, help="write every case's figures here")
    arguments = parser.parse_args()
    table = pd.DataFrame(cases())
    if arguments.csv:
        table.to_csv(arguments.csv, index=False)
    main_cases = table[table["group"] == ""].astype(dict.fromkeys(("zenith", "beams", "speed", "cycle"), int))
    ratios = [f"{retrieval} {k}" for retrieval in RETRIEVALS for k in "uvw"]
    show("Mean sigma over the anemometer's", main_cases, ["zenith", "beams", "speed", "cycle"], ratios)
    others = [f"{figure} {k}" for figure in ("quarter", "coverage") for k in "uvw"] + ["scatter u", "valued"]
    show(
        "corrected: worst quarter, coverage in %, scatter",
        main_cases,
        ["zenith", "beams", "speed", "cycle"],
        others,
    )
    show("Coverage in %", main_cases, ["beams"], [f"{r} coverage {k}" for r in RETRIEVALS[:2] for k in "uvw"])
    show("Beyond the targets", table[table["group"] != ""], ["group"], ratios[6:] + others[3:6])
    verdicts = list(judged(main_cases))
    if arguments.windcube.is_dir():
        subsets = three_beam_subsets(arguments.windcube)
        print(f"WindCube: horizontal sigma over the five beams'\n{subsets.round(2).to_string()}\n")
        corrected = subsets.filter(like="corrected").loc["all"]
        verdicts.append(verdict("WindCube subsets within 12%", corrected, (corrected - 1).abs() <= 0.12))
    else:
        print(f"The WindCube was left out: {arguments.windcube} is no folder. Name one with --windcube.")
    return 0 if all(verdicts) else 1


def cases() -> Iterator[dict[str, object]]:
    """Each instrument meets each box with both noises, one of them with faults."""
    for number, (length, gamma, seed) in enumerate(BOXES):
        box = Box.generate(length, gamma, seed)
        setups = [
            ("", Setup(*instrument, noise, faults=(number + row + column) % 2 == 1))
            for row, instrument in enumerate(INSTRUMENTS)
            for column, noise in enumerate((0.1, 0.3))
        ]
        for index, (group, setup) in enumerate([*setups, *HARDER.items()]):
            intervals = INTERVALS_BEYOND if group else round(CYCLES * setup.cycle / INTERVAL)
            cube, anemometer = measured(box, setup, intervals, 100 * seed + index)
            figures = compared(sodarflow.process(cube), anemometer)
            yield {"group": group, "L": length, "gamma": gamma, **vars(setup), **figures}
    box = Box.generate(*NEARLY_ISOTROPIC)
    for index, setup in enumerate([_PLAIN, replace(_PLAIN, beams=5, zenith=28)]):
        cube, anemometer = measured(box, setup, INTERVALS_BEYOND, index)
        yield {"group": f"Γ = 1, {setup.beams} beams", **compared(sodarflow.process(cube), anemometer)}


def compared(statistics: xr.Dataset, anemometer: np.ndarray) -> dict[str, float]:
    """Over the cells with a wind, flagged or not. The long-run sigma is the RMS of the anemometer's."""
    figures = {}
    for k, truth in zip("uvw", np.moveaxis(anemometer, -1, 0), strict=True):
        for retrieval in RETRIEVALS:
            sigma, error = (
                statistics[f"sigma_{k}{end}"].sel(retrieval=retrieval).values for end in ("", "_se")
            )
            holds = np.abs(sigma - np.sqrt(np.mean(truth**2))) <= INTERVAL_FACTOR * error
            figures[f"{retrieval} {k}"] = np.nanmean(sigma) / truth.mean()
            figures[f"{retrieval} coverage {k}"] = 100 * holds.sum() / np.isfinite(sigma).sum()
        quarters = np.nanmean(sigma.reshape(4, -1), axis=1) / truth.reshape(4, -1).mean(axis=1)
        figures[f"quarter {k}"] = quarters[np.abs(quarters - 1).argmax()]
        figures[f"coverage {k}"] = figures.pop(f"corrected coverage {k}")
        figures[f"scatter {k}"] = np.nanstd(sigma) / truth.mean()
    valued = statistics["sigma_u"].sel(retrieval="corrected").count() / statistics["wind_speed"].count()
    return figures | {"valued": float(valued)}


def three_beam_subsets(folder: Path) -> pd.DataFrame:
    """The vertical beam with each two neighbouring tilted ones, over the cells that all of them give."""
    parts = []
    for path in sorted(folder.glob("*.rtd*")):
        with warnings.catch_warnings(action="ignore"):
            pings = sodarflow.read(path)
            five = sodarflow.process(pings)
            columns = {"five": _horizontal(five, "corrected"), "opposed": five["opposed_sigma_horizontal"]}
            for first in (0, 90, 180, 270):
                kept = (pings.zenith == 0) | pings.azimuth.isin([first, (first + 90) % 360])
                three = sodarflow.process(pings.isel(time=kept.values))
                columns |= {f"{name} {first}°": _horizontal(three, name) for name in ("corrected", "direct")}
        parts.append(xr.Dataset(columns).where(five["quality_flag"] == 0).to_dataframe().dropna())
    cells = pd.concat(parts).sort_index(axis=1)
    heights = cells.index.get_level_values("height")
    layers = {"all": heights > 0, "under 70 m": heights < 70, "to 130 m": (heights >= 70) & (heights <= 130)}
    rows = {
        name: (cells[layer].mean() / cells["five"][layer].mean()).drop("five").to_dict()
        | {"cells": layer.sum()}
        for name, layer in (layers | {"above": heights > 130}).items()
    }
    return pd.DataFrame(rows).T


def _horizontal(statistics: xr.Dataset, retrieval: str) -> xr.DataArray:
    own = statistics.sel(retrieval=retrieval, drop=True)
    return ((own["sigma_u"] ** 2 + own["sigma_v"] ** 2) / 2) ** 0.5


def show(title: str, table: pd.DataFrame, keys: list[str], columns: list[str]) -> None:
    def span(values: pd.Series) -> str:
        digits = 0 if "coverage" in str(values.name) else 2
        return f"{values.min():.{digits}f} to {values.max():.{digits}f}"

    print(f"{title}\n{table.groupby(keys, sort=False)[columns].agg(span).to_string()}\n", flush=True)


def judged(table: pd.DataFrame) -> Iterator[bool]:
    for k, limit in LIMITS.items():
        for name, column in [(f"mean σ{k}", f"corrected {k}"), (f"σ{k} in each quarter", f"quarter {k}")]:
            yield verdict(f"{name} within {limit:.0%}", table[column], (table[column] - 1).abs() <= limit)
        median = pd.Series((table[f"corrected {k}"] - 1).abs().median())
        yield verdict(f"the median case's σ{k} within 8%", median, median <= 0.08)
        coverage = table[f"coverage {k}"]
        yield verdict(f"coverage of σ{k} from 80 to 97%", coverage, coverage.round().between(*COVERAGE))
    quick = table[table["cycle"] == 4]
    yield verdict("at 4 s, σu scatters by under 30%", quick["scatter u"], quick["scatter u"] < 0.3)
    yield verdict("at 4 s, 80% of the cells have a value", quick["valued"], quick["valued"] >= 0.8)


def verdict(target: str, values: pd.Series, met: pd.Series) -> bool:
    span = f"{values.min():.2f} to {values.max():.2f}"
    print(f"{'met' if met.all() else 'MISSED'}: {target}: {met.sum()} of {len(met)}, {span}")
    return bool(met.all())


if __name__ == "__main__":
    sys.exit(main())
