"""References and models take the way of a station's files to their checked winds."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import numpy as np
import xarray as xr

from sodarflow.compute.clock import micros, offsets_around
from sodarflow.compute.duplicates import Disagreement
from sodarflow.compute.extents import PASSED_AT_STAMP, OverADay, longest_records
from sodarflow.compute.remarks import summed_up
from sodarflow.config import Settings
from sodarflow.errors import ConfigError, FormatError, Problem, warn, warn_of
from sodarflow.records import Extent
from sodarflow.schema import Flag
from sodarflow.standalone.file_set import FileSet
from sodarflow.standalone.from_files import file_statistics
from sodarflow.standalone.record_datasets import records_of
from sodarflow.stats.cycles import SECOND

_ASSUMED = {"clock": ("UTC", "are UTC"), "stamps": ("end", "end their averages")}
_STEPS_AROUND = 13


def checked_statistics(source: list[str] | xr.Dataset, name: str, settings: Settings) -> xr.Dataset:
    """What `process` makes of files or `model_records`, but on intervals that begin with the records.

    A reanalysis's hours are centred on their stamps, and a station's intervals would move them by half.
    """
    files = _daily_or_finer(source, name, settings)
    if "clock" in files.unsaid and files.interval < timedelta(days=1):
        raise ConfigError(
            f"{name} names no time zone, and a wrong one would pair the wrong hours. "
            "Give it, like --clock UTC (usual for a reanalysis) or --clock +01:00."
        )
    extents = files.extents
    if unsaid := sorted(files.unsaid):
        warn(
            f"Assuming that the stamps of {name} {' and '.join(_ASSUMED[key][1] for key in unsaid)}, "
            f"since it does not say. To be sure, give {' and '.join(f'--{key}' for key in unsaid)}."
        )
    settings = settings.model_copy(update={key: _ASSUMED[key][0] for key in unsaid})
    phases = Counter(_phase(extents[index], settings) for index in longest_records(extents, settings)[1])
    phase = max(phases, key=phases.__getitem__, default=timedelta(0))
    problems: list[Problem] = []
    statistics = file_statistics(files, settings.model_copy(update={"time_shift": -phase}), problems)
    days = {extent.first.date() for extent in extents}
    if len({one for one in problems if isinstance(one, Disagreement)}) > max(len(days) / 2, 1):
        raise FormatError(
            f"On most days {name} has several winds for one time. If they are places, keep one grid point."
        )
    warn_of(replace(problem, file=problem.file or name) for problem in summed_up(problems))
    return statistics.drop_vars("time_bounds").assign_coords(time=statistics.get_index("time") + phase)


def _daily_or_finer(source: list[str] | xr.Dataset, name: str, settings: Settings) -> FileSet:
    """A table's monthly means would otherwise pass for those of single days."""
    with suppress(OverADay):
        files = FileSet(source if isinstance(source, list) else records_of(source), settings)
        gaps = np.diff(sorted({extent.first.toordinal() for extent in files.extents}))
        if not isinstance(source, list) or not len(gaps) or gaps.min() == 1:
            return files
    raise ConfigError(
        f"The records of {name} lie over a day apart. Give a reference of hours or days; "
        "--interval month then fits their monthly means."
    )


def _phase(extent: Extent, settings: Settings) -> timedelta:
    """By how much a day's averages begin after the nearest multiple of their length in UTC."""
    first, length = micros(extent.first), round((extent.usual_length or 1) * SECOND)
    of_clock, _ = offsets_around(settings.clock or extent.clock or "UTC", first, first)
    zone = extent.offsets[0] * SECOND if extent.offsets else of_clock
    start = first - zone - length * PASSED_AT_STAMP[settings.stamps or extent.stamps or "end"]
    return timedelta(microseconds=(start + length / 2) % length - length / 2)


def model_records(winds: xr.Dataset, name: str) -> xr.Dataset:
    """A model's winds in the form that `read` gives. Each stands for the shortest step around it."""
    winds = winds.dropna("time", how="all")
    steps = winds["time"].to_series().diff().dt.total_seconds()
    lengths = steps.rolling(_STEPS_AROUND, center=True, min_periods=1).min()
    rows = {"duration": ("time", lengths.to_numpy()), "utc_offset": ("time", np.zeros(len(lengths)))}
    return winds.assign_coords(rows).assign_attrs(source_files=name, stamps="middle")


def checked_model(winds: xr.Dataset, name: str) -> xr.Dataset:
    """A model's winds at its own times, without those that a station's checks would reject."""
    records = model_records(winds, name)
    # Only the flags are wanted, and a long step need not fit in any interval.
    records["duration"] = records["duration"].clip(max=timedelta(hours=1).total_seconds())
    flags = checked_statistics(records, name, Settings())[["quality_flag", "direction_flag"]]
    flags = flags.reindex(time=winds["time"], method="ffill", fill_value=0)
    winds = winds.where(flags["quality_flag"] & int(Flag.SPIKE | Flag.STUCK) == 0)
    return winds.assign(wind_from_direction=winds["wind_from_direction"].where(flags["direction_flag"] == 0))
