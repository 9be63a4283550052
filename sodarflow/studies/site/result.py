"""What a site study gives."""

from dataclasses import dataclass, field

import pandas as pd

from sodarflow.climatology.figures.roses import with_vanes
from sodarflow.records import Floats
from sodarflow.studies.long_term.correction import LongTerm
from sodarflow.studies.results import Result


@dataclass(frozen=True, repr=False, eq=False)
class Site(Result):
    """SI units, and NaN for what the data cannot tell. docs/site.md explains the figures.

    With a reference, the figures from `wind_speed` to `wasp_shape` are those of the long term.
    """

    station: str
    instrument_kind: str | None
    hub: float
    rotor: float | None
    start: pd.Timestamp
    end: pd.Timestamp
    gate: float  # the usable gate nearest to the hub
    extrapolated: bool
    rotor_extrapolated_fraction: float
    coverage: float
    inferred_fraction: float
    measured_wind_speed: float
    campaign_wind_speed: float
    wind_speed: float
    wind_speed_se: float
    total_uncertainty: float  # a share of the mean
    wind_speed_low: float  # of the 90% interval
    wind_speed_high: float
    rotor_equivalent_speed: float
    power_density_standard: float
    power_density: float
    wasp_scale: float
    wasp_shape: float
    air_density: float
    shear_exponent: float
    shear_height_lower: float
    shear_height_upper: float
    turbulence_height: float
    turbulence_source: str | None  # cup, corrected, adjusted or vendor
    mean_intensity_15: float
    representative_intensity_15: float
    turbulence_category: str | None
    turbulence_category_speed: float
    largest_speed: float  # measured at the gate
    largest_gust: float
    steps: pd.DataFrame
    uncertainty: pd.DataFrame
    exceedance: pd.DataFrame
    cups: pd.DataFrame
    shadows: pd.DataFrame
    sectors: pd.DataFrame
    hours: pd.DataFrame
    turbulence: pd.DataFrame
    turbulence_by_sector: pd.DataFrame
    extremes: pd.DataFrame
    series: pd.DataFrame  # of the campaign, by time
    long_term: LongTerm | None
    findings: list[str]
    release: str | None = None
    inputs: dict[str, str] = field(default_factory=dict)

    def rose_weights(self) -> Floats:
        if self.long_term:
            return self.long_term.rose_weights()
        return with_vanes(super().rose_weights(), self.sectors["vane_only"].to_numpy()[None])

    def why_empty(self, table: str) -> str:
        if table.startswith("turbulence"):
            lacks = (
                "valid directions"
                if len(self.turbulence)
                else "deviations of the speed in winds of 3 m/s or more"
            )
            return f"'{self.station}' has no {lacks}."
        return {
            "hours": "The time zone of the stamps is unknown. Set `clock`.",
            "cups": f"'{self.station}' has no height with two cups, or too few winds with a direction.",
            "shadows": "No cup was found to be in a shadow.",
        }[table]
