"""The wind climate of a site at a hub height, from one station's interval statistics."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sodarflow.climatology.figures.distributions import wasp_weibull
from sodarflow.climatology.figures.station import STANDARD_AIR_DENSITY
from sodarflow.compute.masts.sensors import CUP_SPEEDS
from sodarflow.compute.true_time import has_true_time
from sodarflow.config import Exclusion, Uncertainty
from sodarflow.errors import SodarflowError
from sodarflow.queries import arguments
from sodarflow.studies.air_density import DENSITY_INPUTS, air_density, air_temperature
from sodarflow.studies.long_term.correction import LongTerm
from sodarflow.studies.site import tables
from sodarflow.studies.site.faulty_gates import Shadow, screened
from sodarflow.studies.site.findings import findings
from sodarflow.studies.site.hub_turbulence import hub_turbulence
from sodarflow.studies.site.mast import MastPairs
from sodarflow.studies.site.result import Site
from sodarflow.studies.site.steps import campaign_steps, steps_table
from sodarflow.studies.site.uncertainty import budget, exceedance, sampling_error
from sodarflow.studies.wind_profile import WindProfile, weighted_mean
from sodarflow.studies.wind_record import WindRecord
from sodarflow.studies.winds import MEAN_WIND, WIND_INPUTS

SITE_INPUTS = (*WIND_INPUTS, *DENSITY_INPUTS, *CUP_SPEEDS, "wind_speed_of_gust")

_HIGHEST_HUB = 1000.0
_NINETY_PERCENT = 1.645


def assess_site(
    statistics: xr.Dataset,
    hub: float,
    rotor: float | None = None,
    *,
    name: str = "station",
    timezone: str = "UTC",
    altitude: float | None = None,
    exclusions: Sequence[Exclusion] = (),
    to_long_term: Callable[[WindRecord], LongTerm] | None = None,
    mast: MastPairs | None = None,
    uncertainty: Uncertainty | None = None,
) -> Site:
    """`rotor` is a diameter. `to_long_term` carries the hub's winds over to the years of a reference."""
    hub, rotor = checked_turbine(hub, rotor)
    gates = screened(statistics)
    profile = WindProfile(gates.statistics, timezone)
    gate, extrapolated, layer = (
        profile.nearest_gate(hub),
        profile.is_beyond(hub),
        profile.shear_layer(hub, rotor),
    )
    series = tables.hub_series(gates.statistics, profile, hub)
    if not series["weight"].any():
        raise SodarflowError(f"The gates of '{name}' around {hub:g} m are never valid at the same time.")
    intensity, turbulence = hub_turbulence(gates.statistics, profile, series, hub, mast)
    series.insert(2, "wind_speed_std", intensity * series["wind_speed"])
    series.insert(3, "turbulence_intensity", intensity)
    series["air_temperature"] = air_temperature(statistics, hub)
    series["air_density"], doubts = air_density(statistics, hub, altitude)
    start, end = series.index[0], series.index[-1] + profile.interval
    possible = (end - start) // profile.interval

    steps = campaign_steps(statistics, profile, hub, exclusions, timezone)
    campaign, long_term = steps[-1].wind_speed, None
    if to_long_term:
        winds = series[list(MEAN_WIND)].assign(time_coverage=series["weight"]).asfreq(profile.interval)
        long_term = to_long_term(WindRecord(name, hub, profile.interval, winds))
        about = f"{long_term.method} on {long_term.reference}, R² {long_term.r2:.2f}"
        steps.append(steps[-1]._replace(step="long term", reason=about, wind_speed=long_term.long_term_mean))
        series["long_term_speed"] = series["wind_speed"] * long_term.long_term_mean / campaign
    mean, measured = steps[-1].wind_speed, series.dropna(subset="wind_speed")
    parts, yearly = budget(profile, hub, measured, long_term, mast, uncertainty or Uncertainty())
    total = float(np.linalg.norm(parts["uncertainty"]))
    error = long_term.long_term_mean_se if long_term else sampling_error(measured)
    readings = tables.readings(statistics, gate, series["wind_from_direction"])
    hours = tables.by_hour(series, profile, layer)
    site = Site(
        station=name,
        instrument_kind=profile.instrument_kind,
        hub=hub,
        rotor=rotor,
        start=start,
        end=end,
        gate=gate,
        extrapolated=extrapolated,
        rotor_extrapolated_fraction=tables.share_beyond(profile, hub, rotor),
        coverage=float(series["weight"].sum() / possible),
        inferred_fraction=float(np.average(measured["inferred"], weights=measured["weight"])),
        measured_wind_speed=np.nan if extrapolated else profile.measured_mean(hub),
        campaign_wind_speed=campaign,
        wind_speed=mean,
        wind_speed_se=float(np.hypot(error, mean * profile.inference_error(hub))),
        total_uncertainty=total,
        wind_speed_low=max(mean * (1 - _NINETY_PERCENT * total), 0),
        wind_speed_high=mean * (1 + _NINETY_PERCENT * total),
        rotor_equivalent_speed=mean * profile.rotor_gain(hub, rotor) if rotor else np.nan,
        **_energy(series, series if long_term is None else long_term.series),
        shear_exponent=profile.mean_shear(layer),
        shear_height_lower=layer[0],
        shear_height_upper=layer[1],
        **turbulence,
        largest_speed=float(readings["wind_speed"].max()),
        largest_gust=float(readings["wind_speed_of_gust"].max()),
        steps=steps_table(steps, possible),
        uncertainty=parts,
        exceedance=exceedance(mean, total, yearly),
        cups=gates.cups,
        shadows=pd.DataFrame(gates.shadows, columns=Shadow._fields),
        sectors=tables.by_sector(series, profile, layer),
        hours=hours if has_true_time(statistics.attrs) else hours[:0],
        extremes=tables.extremes(readings),
        series=measured,
        long_term=long_term,
        findings=[],
    )
    site.findings.extend(
        [*findings(site, gates, profile.interval), *doubts, *(long_term.findings if long_term else ())]
    )
    return site


def checked_turbine(hub: float, rotor: float | None) -> tuple[float, float | None]:
    what = f"the hub's height in metres above the ground, up to {_HIGHEST_HUB:g}"
    hub = arguments.number(hub, what, lambda height: 0 < height <= _HIGHEST_HUB)
    what = f"the rotor's diameter in metres, between 0 and {2 * hub:g} for this hub"
    return hub, arguments.optional(rotor, what, lambda diameter: 0 < diameter < 2 * hub)


def _energy(campaign: pd.DataFrame, climate: pd.DataFrame) -> dict[str, Any]:
    """The power densities and WAsP's fit of a climate, with the air of the campaign."""
    speed, weights = climate["wind_speed"].to_numpy(), climate["weight"].to_numpy()
    mean, cube = weighted_mean(speed, weights), weighted_mean(speed**3, weights)
    shape, scale = wasp_weibull(mean, cube, weighted_mean((speed > mean) + 0 * speed, weights))
    density = campaign["air_density"].to_numpy()
    # Storms are often cold, so the density that counts is the one of the intervals that hold the energy.
    energies = (campaign["weight"] * campaign["wind_speed"] ** 3).fillna(0).to_numpy()
    return {
        "power_density_standard": STANDARD_AIR_DENSITY * cube / 2,
        "power_density": weighted_mean(density, energies) * cube / 2,
        "air_density": weighted_mean(density, campaign["weight"].to_numpy()),
        "wasp_scale": float(scale),
        "wasp_shape": float(shape),
    }
