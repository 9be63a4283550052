"""Whether each case meets its targets, and if not, whether any method could."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from benchmarks.turbulence import twins
from benchmarks.turbulence.judging import AIRS, INSTRUMENTS, LAYERED, LAYERS, WEAK

MET, NOT_IN_THE_PINGS, MISSED = "met", "not in the pings", "plain miss"
# How far the mean σu, σv and σw may be off. Kaimal's field is not free of divergence, and gets more.
_LIMITS = {"Mann": (0.15, 0.20, 0.10), "Kaimal": (0.225, 0.375, 0.18)}
_USUAL_LIMITS = (0.15, 0.25, 0.12)
FACTOR_OF_DISSIPATION, LEAST_COVERAGE, LEAST_GOOD = 1.5, 80, 70
# In standard errors. Airs that lie closer differ by no more than sampling does.
_ALIKE = 2
_DRAWS = 16


def of_means(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each mean. A miss is excused if a twin lies on its side, and the intervals hold the truth."""
    rows = []
    for case in table[table["air"] != WEAK].dropna(subset="w").to_dict("records"):
        limits = _LIMITS.get(case["air"].split(",")[0], _USUAL_LIMITS)
        ranges = [*((1 - one, 1 + one) for one in limits), (1 / FACTOR_OF_DISSIPATION, FACTOR_OF_DISSIPATION)]
        for figure, (k, (low, high)) in enumerate(zip("uvwε", ranges, strict=True)):
            row = {"air": case["air"], "instrument": case["instrument"], "figure": k, "mean": case[k]}
            if low <= case[k] <= high:
                rows.append(row | {"verdict": MET})
                continue
            ratio, holds = high / low if case[k] > high else low / high, case[f"holds {k}"]
            distance = _distance(case["air"], case["instrument"], figure, ratio)
            verdict = NOT_IN_THE_PINGS if distance <= _ALIKE and holds >= LEAST_COVERAGE else MISSED
            rows.append(row | {"holds": holds, "twin": ratio, "distance": distance, "verdict": verdict})
    return pd.DataFrame(rows)


def of_cells(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Whether each case meets the other targets. Air that is weaker than the noise need have no good cell."""
    cases = table.set_index(["air", "instrument"])
    met = {f"coverage of {k}": cases[f"holds {k}"].dropna() >= LEAST_COVERAGE for k in "uvwε"}
    return met | {"good cells": cases["good"].drop(WEAK, level="air") >= LEAST_GOOD}


def _distance(air: str, instrument: str, figure: int, ratio: float) -> float:
    pieces, heights = _pieces(LAYERED if air in LAYERS else air, instrument)
    gates = heights.index.isin(heights.loc[LAYERS.get(air, slice(None))].index)
    return twins.distance(pieces, gates, figure, ratio)


@lru_cache(1)
def _pieces(air: str, label: str) -> tuple[twins.Pieces, pd.Series]:
    setting, random = AIRS[air], np.random.default_rng(9)
    instrument = replace(INSTRUMENTS[label], **setting.changes)
    draws = [(setting.modal or setting.make)(random) for _ in range(_DRAWS)]
    return twins.pieces_of(draws, instrument), pd.Series(0, instrument.heights)
