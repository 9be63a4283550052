"""Whether each case meets its targets, and if not, whether any method could."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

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


def of_cases(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each target of each case."""
    return pd.DataFrame(
        {"air": case["air"], "instrument": case["instrument"], **verdict}
        for case in table.to_dict("records")
        for verdict in _verdicts(case)
    )


def _verdicts(case: dict[Any, Any]) -> Iterator[dict[str, object]]:
    """A miss is excused if a twin lies on its side. No twin excuses an interval that misses the truth."""
    measured = [k for k in "uvwε" if np.isfinite(case[k])]
    for k in measured:
        holds = case[f"holds {k}"]
        yield {"target": f"holds {k}", "found": holds, "verdict": MET if holds >= LEAST_COVERAGE else MISSED}
    # Air that is weaker than the noise need have no good cell.
    if case["air"] == WEAK:
        return
    # Withholding is excused by a twin whose σw is no larger than its noise.
    of_good = _verdict(case, case["good"] >= LEAST_GOOD, 2, case["noise"], over_noise=True)
    yield {"target": "good", "found": case["good"]} | of_good
    limits = _LIMITS.get(case["air"].split(",")[0], _USUAL_LIMITS)
    ranges = [*((1 - one, 1 + one) for one in limits), (1 / FACTOR_OF_DISSIPATION, FACTOR_OF_DISSIPATION)]
    for figure, k in enumerate(measured):
        low, high = ranges[figure]
        ratio = high / low if case[k] > high else low / high
        yield {"target": k, "found": case[k]} | _verdict(case, low <= case[k] <= high, figure, ratio)


def _verdict(
    case: dict[Any, Any], met: bool, figure: int, ratio: float, over_noise: bool = False
) -> dict[str, object]:
    if met:
        return {"verdict": MET}
    pieces, heights = _pieces(LAYERED if case["air"] in LAYERS else case["air"], case["instrument"])
    gates = heights.index.isin(heights.loc[LAYERS.get(case["air"], slice(None))].index)
    distance = twins.distance(pieces, gates, figure, ratio, over_noise)
    return {"verdict": NOT_IN_THE_PINGS if distance <= _ALIKE else MISSED, "twin": ratio, "apart": distance}


@lru_cache(1)
def _pieces(air: str, label: str) -> tuple[twins.Pieces, pd.Series]:
    setting, random = AIRS[air], np.random.default_rng(9)
    instrument = replace(INSTRUMENTS[label], **setting.changes)
    draws = [(setting.modal or setting.make)(random) for _ in range(_DRAWS)]
    return twins.pieces_of(draws, instrument), pd.Series(0, instrument.heights)
