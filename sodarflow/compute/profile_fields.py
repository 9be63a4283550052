"""What records say beside their gates, such as the pressure or the battery's voltage, by interval."""

from collections.abc import Sequence

import numpy as np

from sodarflow.arithmetic import ratio
from sodarflow.compute.clock import DAY
from sodarflow.compute.day_records import Piece
from sodarflow.records import PROFILE_FIELDS, Floats


def profile_fields(pieces: Sequence[Piece], start: int, length: int, days: int) -> dict[str, Floats]:
    """Means over each interval of the days, by duration. Of two values for one moment the later counts."""
    means = {}
    for name in PROFILE_FIELDS:
        if own := [piece for piece in pieces if name in piece.records.rows]:
            columns = ((piece.time, piece.lengths, piece.row_values(name)) for piece in own)
            time, lengths, values = (np.concatenate(column) for column in zip(*columns, strict=True))
            known = np.flatnonzero(np.isfinite(values))[::-1]
            rows = known[np.unique(time[known], return_index=True)[1]]
            interval, weights = (time[rows] - start) // length, np.maximum(lengths[rows], 1.0)
            totals = np.bincount(interval, weights, days * DAY // length)
            shares = np.bincount(interval, values[rows] * ratio(weights, totals[interval]), len(totals))
            means[name] = np.where(totals > 0, shares, np.nan)
    return means
