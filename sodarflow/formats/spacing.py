"""The length of averages that declare none, from the steps between their stamps."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sodarflow.records import LEAST_GRID, Doubt, Floats, Records

# How often in a row a step must occur to be a new setting. Only a longer one could be gaps.
_RUN_OF_SHORTER = 2
_RUN_OF_LONGER = 12
_LONGEST_SINGLE_STEP = 3600
_DAY = 86400
_REGULAR_STEPS = 3


def with_spacing(whole_file: list[Records]) -> list[Records]:
    """Records too few to show their spacing, such as joined files of one profile, take the file's."""
    averages = [records for records in whole_file if records.kind == "averages"]
    if not averages:
        return whole_file
    together = _spacing_rows(np.concatenate([records.time for records in averages]))
    spaced, done = [], 0
    for records in whole_file:
        if records.kind == "averages":
            rows, done = slice(done, done + len(records)), done + len(records)
            if not np.isfinite(records.rows.get("duration", np.nan)).all():
                own = together if len(averages) == 1 else _spacing_rows(records.time)
                if "spacing_doubt" in own:
                    own = {name: values[rows] for name, values in together.items()}
                records = replace(records, rows=records.rows | own)
        spaced.append(records)
    return spaced


def _spacing_rows(times: NDArray[np.datetime64]) -> dict[str, Floats]:
    distinct, position = np.unique(times, return_inverse=True)
    steps = _without_jitter(np.diff(distinct) / np.timedelta64(1, "s"))
    spacing = _spacing(steps)[position]
    if len(steps) >= _RUN_OF_LONGER and np.isfinite(spacing).all():
        return {"spacing": spacing}
    shown = np.count_nonzero(steps == spacing.min(initial=np.inf))
    doubt = Doubt.REGULAR if shown >= _REGULAR_STEPS else Doubt.SEEN if shown else Doubt.BOUND
    return {"spacing": spacing, "spacing_doubt": np.full(len(times), float(doubt))}


def _spacing(steps: Floats) -> Floats:
    """Each stamp's seconds: follows a new averaging time, but not a gap. NaN where steps cannot tell."""
    usual = _usual_step(steps)
    if not (steps == usual).any():
        return np.full(len(steps) + 1, usual)
    run = np.concatenate([[0], np.cumsum(np.diff(steps) != 0)])
    needed = np.where(steps < usual, _RUN_OF_SHORTER, _RUN_OF_LONGER)
    settled = np.where((steps == usual) | (np.bincount(run)[run] >= needed), steps, np.nan)
    spacing = np.fmin(np.append(np.nan, settled), np.append(settled, np.nan))
    known = np.isfinite(spacing)
    latest_known = np.maximum.accumulate(np.where(known, np.arange(len(spacing)), known.argmax()))
    return spacing[latest_known]


def _without_jitter(steps: Floats) -> Floats:
    minutes = np.round(steps / 60) * 60
    return np.where(np.abs(steps - minutes) <= np.minimum(0.04 * minutes, 15), minutes, steps)


def _usual_step(steps: Floats) -> float:
    """The commonest step, unless the others show it to be a gap: lost rows leave multiples of the length."""
    lengths, counts = np.unique(steps[steps <= _DAY], return_counts=True)
    if not lengths.size or (len(steps) == 1 and (steps[0] > _LONGEST_SINGLE_STEP or _DAY % steps[0])):
        return np.nan
    commonest = float(lengths[counts.argmax()])
    runs = np.diff(np.flatnonzero(np.concatenate([[True], steps != commonest, [True]]))) - 1
    if runs.max() >= _RUN_OF_LONGER or (np.mean(steps % commonest == 0) >= 0.9 and counts.max() > 1):
        return commonest
    grid = math.gcd(*np.unique(np.rint(steps * 1000)).astype(np.int64).tolist()) / 1000
    if grid in lengths and not _DAY % grid:
        return grid
    # Stamps that wander, or a logger that restarts at any moment, share no grid.
    if grid < LEAST_GRID and counts.max() > 1 and np.mean(np.abs(steps / commonest - 1) <= 0.2) >= 0.5:
        return commonest
    grid = math.gcd(round(grid), _DAY)
    if grid >= 60 or counts.max() == 1:
        return float(grid) if grid >= 60 else np.nan
    return commonest
