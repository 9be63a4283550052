"""Unbroken stretches in a series of truth values."""

import numpy as np
from numpy.typing import NDArray


def runs(present: NDArray[np.bool_], *, bridging: int = 0) -> list[tuple[int, int]]:
    """The start and exclusive end of each stretch. Pauses of up to `bridging` steps do not break one."""
    places = np.flatnonzero(present)
    if not len(places):
        return []
    breaks = np.flatnonzero(np.diff(places) > bridging + 1)
    return list(
        zip(places[np.r_[0, breaks + 1]].tolist(), (places[np.r_[breaks, -1]] + 1).tolist(), strict=True)
    )
