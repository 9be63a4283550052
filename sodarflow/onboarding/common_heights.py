"""The heights and the jet ceiling that suit the drafted stations."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sodarflow.onboarding.stations import StationDraft

_ROUND_HEIGHTS = (10, 20, 40, 60, 80, 100, 120, 150, 200, 300, 400, 500, 750, 1000, 1500, 2000)
_FEW_HEIGHTS = 12
# Less than this is a mast, which shows no jet and must not lower the others' ceiling.
_FEWEST_GATES, _LOWEST_CEILING = 5, 100.0


def gates_of(draft: StationDraft) -> list[float]:
    return sorted({height for part in draft.parts for height in part.heights})


def reach(draft: StationDraft) -> float | None:
    """The highest gate that half of the profiles with any wind reach."""
    tops = sum((part.tops for part in draft.parts), Counter[float]())
    heights = sorted(tops, reverse=True)
    reaching = np.cumsum([tops[height] for height in heights])
    return heights[int(np.argmax(2 * reaching >= tops.total()))] if heights else None


def jet_reaches(drafts: Sequence[StationDraft]) -> dict[str, float]:
    """The reach of each station that could show a jet."""
    reaches = {draft.name: reach(draft) or 0 for draft in drafts if len(gates_of(draft)) >= _FEWEST_GATES}
    return {name: height for name, height in reaches.items() if height >= _LOWEST_CEILING}


def short_list(drafts: Sequence[StationDraft]) -> list[float]:
    """Round heights, with at least one for each station. Empty if the stations' own are few enough."""
    if len({height for draft in drafts for height in gates_of(draft)}) <= _FEW_HEIGHTS:
        return []
    spans = [(gates_of(draft)[0], reach(draft) or gates_of(draft)[-1]) for draft in drafts]
    heights: set[float] = {h for h in _ROUND_HEIGHTS if any(low <= h <= high for low, high in spans)}
    for low, high in sorted(spans):
        if not any(low <= height <= high for height in heights):
            heights.add(high)
    return sorted(heights)
