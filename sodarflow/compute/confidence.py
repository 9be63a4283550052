"""The 90% confidence intervals that are exported and drawn."""

import xarray as xr

from sodarflow.errors import ConfigError
from sodarflow.schema import INTERVAL_FACTOR, VARIABLES

SUFFIXES = ("_lower90", "_upper90")

# A beam that keeps fewer values takes no part in a cell's wind.
_USABLE = 5
_COUNTS = {
    "cycles": ["cycle_count"],
    "beam": ["radial_kept"],
    "retrieval": ["cycle_count", "radial_kept", "retrieval"],
}


def has_interval(dataset: xr.Dataset, name: str) -> bool:
    """Whether the dataset holds the variable's error, and the counts that its minimum sample needs."""
    return name in dataset and f"{name}_se" in dataset and all(c in dataset for c in _counts(dataset, name))


def confidence_interval(dataset: xr.Dataset, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The lower and upper limit, missing where the sample is too small. Lazy data stay lazy.

    A direction's limits are not wrapped, so that the lower is always the smaller: 2° ± 5° is -3° to 7°.
    """
    if not has_interval(dataset, name):
        needed = ", ".join([name, f"{name}_se", *_counts(dataset, name)])
        raise ConfigError(f"A 90% interval needs {needed}, and these data lack some of them.")
    value = dataset[name]
    margin = INTERVAL_FACTOR * dataset[f"{name}_se"]
    if _counts(dataset, name) and (fewest := VARIABLES[name].min_sample):
        margin = margin.where(_sample(dataset, name) >= fewest)
    return value - margin, value + margin


def with_intervals(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with `X_lower90` and `X_upper90` for every variable that has an interval."""
    limits = {}
    for name in map(str, dataset.data_vars):
        if not has_interval(dataset, name):
            continue
        attrs = dataset[name].attrs
        for suffix, side, limit in zip(
            SUFFIXES, ("lower", "upper"), confidence_interval(dataset, name), strict=True
        ):
            limit.attrs = {
                "long_name": f"{side} limit of the 90% interval of {attrs.get('long_name', name)}",
                "units": attrs.get("units", "1"),
                "coverage_content_type": "qualityInformation",
            }
            limits[name + suffix] = limit.variable
    return dataset.assign(limits)


def _counts(dataset: xr.Dataset, name: str) -> list[str]:
    """The variables that give the size of the sample. None where an error implies a large enough one."""
    variable = VARIABLES.get(name)
    is_statistic = "time" in dataset.coords
    return _COUNTS[variable.sample] if is_statistic and variable and variable.sample else []


def _sample(dataset: xr.Dataset, name: str) -> xr.DataArray:
    counts = _counts(dataset, name)
    if "retrieval" not in counts:
        return dataset[counts[0]]
    kept = dataset["radial_kept"]
    # An unusable beam stands in as the fullest one, which leaves the minimum to the usable ones.
    fewest = kept.where(kept >= _USABLE, kept.max("beam")).min("beam")
    return dataset["cycle_count"].where(dataset["retrieval"] == "direct", fewest)
