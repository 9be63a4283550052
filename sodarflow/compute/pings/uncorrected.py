"""Why a day's pings got no corrected turbulence."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sodarflow.compute.layout import Axes
from sodarflow.compute.remarks import Remark, remark
from sodarflow.config import Settings
from sodarflow.stats.corrected.evidence import (
    FEWEST_VALUES,
    LONGEST_PULSE,
    SLOWEST_CYCLE,
    ZENITHS,
    pulse_and_width,
    serves,
)
from sodarflow.stats.cycles import SECOND

# Nothing is said if more than this share of the cells with a wind have turbulence.
_SOME = 0.2


def turbulence_remarks(
    arrays: Mapping[Any, Any], axes: Axes, start: int, length: int, settings: Settings
) -> list[Remark]:
    """From the statistics of successive intervals."""
    if "corrected" not in axes.retrievals:
        return []
    found, kept = np.asarray(arrays["radial_count"]), np.asarray(arrays["radial_kept"])
    windy = (np.asarray(arrays["quality_flag"]) == 0) & found.any(axis=2)
    lacking = windy & np.isnan(np.asarray(arrays["sigma_w"])[..., axes.retrievals.index("corrected")])
    intervals = np.flatnonzero(lacking.any(axis=1))
    if not len(intervals) or lacking.sum() < (1 - _SOME) * windy.sum():
        return []
    pulse, _ = pulse_and_width(np.array(axes.heights), settings.instrument_kind, settings.pulse_length, 0)
    fewest = np.median(np.where(kept > 0, kept, np.inf).min(axis=2)[lacking])
    if not serves(*np.transpose(axes.beams)):
        reason = "it needs beams tilted by {} to {}°, with a vertical one or evenly all round".format(
            *ZENITHS
        )
    elif pulse > LONGEST_PULSE:
        reason = (
            f"a pulse of {pulse:g} m is longer than {LONGEST_PULSE} m. If it is not so, set `pulse_length`"
        )
    elif length / SECOND > SLOWEST_CYCLE * found.max():
        reason = f"each beam must ping at least every {SLOWEST_CYCLE} s"
    elif fewest < FEWEST_VALUES:
        reason = f"a beam keeps under {FEWEST_VALUES} values in an interval. A longer `interval` helps"
    elif not np.asarray(arrays["cycle_count"])[lacking].any():
        return []  # Pings in bursts have been remarked on where they were sorted into cycles.
    else:
        reason = "the air's motion cannot be told from the instrument's noise"
        if settings.pulse_length is None:
            reason += ". Setting `pulse_length` may help"
    template = f"there is no corrected turbulence in {{count}} {{when}}: {reason}."
    span = start + length * intervals[0], start + length * (intervals[-1] + 1)
    return [remark(template, len(intervals), *span, noun="interval")]
