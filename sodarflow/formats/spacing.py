"""The length of averages that declare none, from the steps between their stamps."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sodarflow.records import Floats, Records

# How often in a row a step must occur to be a new setting. Only a longer one could be gaps.
_RUN_OF_SHORTER = 2
_RUN_OF_LONGER = 12
_LONGEST_SINGLE_STEP = 3600
_DAY = 86400


def with_spacing(whole_file: list[Records]) -> list[Records]:
    """Records too few to show their spacing, such as joined files of one profile, take the file's."""
    averages = [records for records in whole_file if records.kind == "averages"]
    if not averages:
        return whole_file
    together = infer_spacing(np.concatenate([records.time for records in averages]))
    shares = iter(np.split(together, np.cumsum([len(records) for records in averages])))
    spaced = []
    for records in whole_file:
        if records.kind == "averages":
            own, share = infer_spacing(records.time), next(shares)
            if not np.isfinite(records.rows.get("duration", np.nan)).all():
                records = replace(
                    records, rows=records.rows | {"spacing": np.where(np.isnan(own), share, own)}
                )
        spaced.append(records)
    return spaced


def infer_spacing(times: NDArray[np.datetime64]) -> Floats:
    """Seconds per record: follows a changed averaging time, but not a gap. NaN where stamps cannot tell."""
    distinct, position = np.unique(times, return_inverse=True)
    steps = _without_jitter(np.diff(distinct) / np.timedelta64(1, "s"))
    usual = _usual_step(steps)
    if np.isnan(usual):
        return np.full(len(times), np.nan)
    run = np.concatenate([[0], np.cumsum(np.diff(steps) != 0)])
    needed = np.where(steps < usual, _RUN_OF_SHORTER, _RUN_OF_LONGER)
    settled = np.where((steps == usual) | (np.bincount(run)[run] >= needed), steps, np.nan)
    spacing = np.fmin(np.append(np.nan, settled), np.append(settled, np.nan))
    known = np.isfinite(spacing)
    latest_known = np.maximum.accumulate(np.where(known, np.arange(len(spacing)), known.argmax()))
    return spacing[latest_known][position]


def _without_jitter(steps: Floats) -> Floats:
    minutes = np.round(steps / 60) * 60
    return np.where(np.abs(steps - minutes) <= np.minimum(0.04 * minutes, 15), minutes, steps)


def _usual_step(steps: Floats) -> float:
    lengths, counts = np.unique(steps[steps <= _DAY], return_counts=True)
    if not lengths.size:
        return np.nan
    usual = float(lengths[counts.argmax()])
    if counts.max() == 1 and (usual > _LONGEST_SINGLE_STEP or _DAY % usual):
        return np.nan
    return usual
