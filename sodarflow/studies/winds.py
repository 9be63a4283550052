"""The few quantities that a study takes from interval statistics."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import xarray as xr

from sodarflow.climatology.interpolation import at_heights
from sodarflow.compute.layout import interval_of
from sodarflow.compute.resampling import resampled
from sodarflow.compute.retrievals import chosen_turbulence
from sodarflow.compute.validity import only_good
from sodarflow.schema import FLAGS

WIND_INPUTS = (
    *FLAGS,
    "gate_measured",
    "time_coverage",
    "wind_speed",
    "wind_from_direction",
    "turbulence_intensity",
    "intensity_u",
)
QUANTITIES = {"speed": "wind_speed", "direction": "wind_from_direction", "intensity": "turbulence_intensity"}
# The share of a longer interval that shorter ones must cover to stand for it.
_MIN_COVERED = 0.8


def good_winds(
    statistics: xr.Dataset, heights: Sequence[float] | None = None, interval: timedelta | None = None
) -> xr.Dataset:
    """`speed`, `direction` and `intensity` over (time, height), NaN where flagged. By default at the gates.

    From pings the intensity is that of the default retrieval, since `turbulence_intensity` holds the leak
    between beams. From averages it is the instrument's own figure.
    A longer `interval` combines the winds as vectors.
    """
    statistics = statistics[[name for name in WIND_INPUTS if name in statistics]]
    good = only_good(statistics if heights is None else at_heights(statistics, heights))
    absent = xr.full_like(good["wind_speed"], np.nan)
    intensity = good.get("turbulence_intensity", absent)
    if "intensity_u" in good:
        if "direct" in good["retrieval"].values:
            intensity = intensity.where(good["intensity_u"].sel(retrieval="direct", drop=True).isnull())
        intensity = intensity.fillna(chosen_turbulence(good)["intensity_u"])
    good = good.assign(turbulence_intensity=intensity.variable)
    if interval and interval != interval_of(good):
        long = resampled(good, interval, QUANTITIES.values(), good=False)
        covered = {name: long[f"{name}_coverage"] >= _MIN_COVERED - 1e-6 for name in QUANTITIES.values()}
        good = long.assign({name: long[name].where(enough) for name, enough in covered.items()})
    return xr.Dataset(
        {short: (("time", "height"), good.get(name, absent).values) for short, name in QUANTITIES.items()},
        {"time": good["time"].values, "height": good["height"].values},
        {"interval": good.attrs["interval"]},
    )
