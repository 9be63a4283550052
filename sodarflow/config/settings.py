"""The settings that turn one station's files into statistics."""

import re
from datetime import datetime, timedelta
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sodarflow.config.calibration import Calibrations
from sodarflow.config.exclusions import Exclusions
from sodarflow.config.reading import Columns, Reading
from sodarflow.config.values import (
    Duration,
    Heights,
    Model,
    Moment,
    Zone,
    duration_text,
    finite_number,
    parse_duration,
    plain_key,
)


class Quality(Model):
    """The thresholds of the quality flags."""

    min_samples: int = Field(10, ge=0, description="Flag 2: fewest values that a usable beam keeps.")
    min_availability: float = Field(0.5, ge=0, le=1, description="Flag 4: lowest availability, 0 to 1.")
    max_censored: float = Field(0.3, ge=0, le=1, description="Flag 8: largest share lost to the censor.")
    max_speed_se: float = Field(2.0, gt=0, description="Flag 16: largest error of the speed, m/s.")
    max_radial_std: float = Field(4.0, gt=0, description="Flag 16: largest sigma of a beam, m/s.")
    min_vendor_quality: float = Field(90.0, ge=0, le=100, description="Flag 32: lowest quality mark, %.")
    precipitation_velocity: float = Field(-1.5, lt=0, description="Flag 128: vertical wind of rain, m/s.")
    settling_velocity: float = Field(
        -0.3, lt=0, description="Turbulence: steady vertical wind of snow or drizzle in a lidar, m/s."
    )
    echo_ratio: float = Field(0.5, ge=0, le=1, description="Flag 256: speed over that of its neighbours.")
    echo_speed: float = Field(4.0, ge=0, description="Flag 256: speed that the neighbours exceed, m/s.")
    max_speed: float = Field(60.0, gt=0, description="Flag 512: highest credible speed, m/s.")
    spike_tolerance: float = Field(5.0, ge=0, description="Flag 512: difference allowed between gates, m/s.")
    spike_shear: float = Field(0.05, ge=0, description="Flag 512: further difference per metre, 1/s.")
    flat_records: int = Field(6, ge=0, description="Flag 1024: fewest equal averages in a row; 0: no test.")
    flat_pings: int = Field(30, ge=0, description="Flag 1024: fewest equal pings in a row; 0: no test.")
    longest_calm: Duration = Field(
        timedelta(hours=18),
        description="Flag 1024: a flat calm that lasts this long, up to 1d, is a dead sensor.",
        json_schema_extra={"default": "18h"},
    )
    icing_temperature: float = Field(2.0, description="Flag 2048: ice is sought in colder air, °C.")
    max_sigma: float = Field(3.0, gt=0, description="Turbulence: highest credible sigma in a calm, m/s.")
    max_sigma_slope: float = Field(0.5, ge=0, description="Turbulence: further sigma for each m/s of wind.")
    sigma_floor: float = Field(
        0.01, description="Turbulence: a sigma up to this is no measurement, m/s; negative: no test."
    )


class Processing(Model):
    """How statistics are computed."""

    interval: Literal["auto"] | Duration = Field(
        "auto", description="Length of an interval. auto: 10min, or the records' own length if longer."
    )
    censoring: Literal["guarded", "volna", "volna-cautious", "none"] = Field(
        "guarded", description="How outlying pings are rejected."
    )
    error_model: Literal["serial", "calibrated", "independent"] = Field(
        "calibrated", description="How errors allow for correlation between pings and between beams."
    )
    quality: Quality = Field(Quality(), description="Thresholds of the quality flags.")

    @field_validator("interval", mode="before")
    @classmethod
    def _divides_a_day(cls, value: Any) -> Any:
        if plain_key(value) == "auto":
            return "auto"
        length = parse_duration(value)
        if length < timedelta(seconds=10) or timedelta(days=1) % length or length.microseconds:
            raise ValueError(f"{duration_text(length)} must divide a day and be at least 10s, like 10min")
        return length


class Beam(Model):
    azimuth: float = Field(0.0, ge=-360, le=720, description="Degrees clockwise from north.")
    zenith: float = Field(ge=0, lt=90, description="Degrees from the vertical.")

    @model_validator(mode="after")
    def _points_somewhere(self) -> Self:
        if self.zenith > 0.5 and "azimuth" not in self.model_fields_set:
            raise ValueError("a tilted beam needs an azimuth")
        return self


class Corrections(Model):
    """What must be known or corrected about the instrument. Applied when computing, never to raw records."""

    clock: Zone | None = Field(None, description="Zone or offset of stamps that name none.")
    time_shift: Duration = Field(
        timedelta(0), description="Added to every stamp.", json_schema_extra={"default": "0s"}
    )
    stamps: Literal["start", "middle", "end"] | None = Field(
        None, description="Which moment of an average its stamp marks."
    )
    record_length: Duration | None = Field(
        None, description="Length of an average. Default: declared, else from the stamps."
    )
    usual_length: Duration | None = Field(
        None, description="Length of averages whose file has too few stamps to show it. Default: the others'."
    )
    positive: Literal["away", "toward"] | None = Field(
        None, description="Sign of radial velocities. Default: the format's own."
    )
    direction_offset: float = Field(
        0.0, ge=-360, le=360, description="Degrees added to every azimuth and direction."
    )
    calibration: Calibrations = Field((), description="speed = slope · reading + offset; one, or a list.")
    snr_threshold: float | Literal["off"] | None = Field(
        None, description="Pings with a weaker signal (dB) are gaps. Default: the file's own; off: none."
    )
    frequency: float | None = Field(None, ge=100, description="Emitted frequency, Hz, for Doppler shifts.")
    sound_speed: float | None = Field(
        None, ge=200, le=500, description="Speed of sound, m/s, for Doppler shifts."
    )
    beams: dict[str, Beam] = Field({}, description="Geometry, for files that only name their beams.")

    @field_validator(
        "snr_threshold", mode="before", json_schema_input_type=float | Literal["off", False] | None
    )
    @classmethod
    def _number_or_off(cls, value: Any) -> Any:
        if value is None:
            return None
        return (
            "off"
            if plain_key(value) in ("off", "false", "no")
            else finite_number(value, "a number (dB) or off")
        )

    @field_validator("record_length", "usual_length")
    @classmethod
    def _within_a_day(cls, value: timedelta | None) -> timedelta | None:
        if value is not None and not timedelta(0) < value <= timedelta(days=1):
            raise ValueError(f"{duration_text(value)} must be longer than 0s and at most 1d, like 10min")
        return value


class Change(Corrections):
    """New values from a stamp (as written) on. Only the keys that are given change."""

    start: Moment = Field(alias="from", description="The first stamp, as written, that the change covers.")
    columns: Columns = Field({}, description="For tables: headings that hold from then on; the others stay.")

    @field_validator("start", mode="before")
    @classmethod
    def _as_written(cls, value: Any) -> Any:
        if re.search(r":\d\d(\.\d+)? ?[+-](?!00:?00)\d", str(value)):
            raise ValueError(f"'{value}' has an offset. Give the stamp as the files write it, without one")
        return value

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.given():
            raise ValueError("this changes nothing. Add a setting beside 'from', like direction_offset: 31")
        return self

    def given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set - {"start"}}


class Instrument(Model):
    """What the instrument is. Where one of these is not set, each file's own statement holds."""

    instrument_kind: Literal["sodar", "lidar", "mast"] | None = Field(
        None, description="Default: the format's own; of a table, what its headings show."
    )
    height_offset: float | None = Field(
        None,
        ge=-500,
        le=1000,
        description="Metres added to the files' heights. Default: the window's or antenna's stated height.",
    )
    pulse_length: float | None = Field(
        None,
        gt=0,
        le=1000,
        description="Metres of the beam that one ping averages. Default: the file's own, else unknown.",
    )
    beam_width: float | None = Field(
        None,
        ge=0,
        le=60,
        description="Full width at half power, degrees. Default: the file's own, else unknown; a lidar's 0.",
    )


class Settings(Processing, Reading, Corrections, Instrument):
    """Everything that decides a station's numbers."""

    changes: tuple[Change, ...] = Field((), description="Dated changes of columns, or of any correction.")
    gates: Heights | None = Field(
        None, description="For gates that drift: the heights, m, that the nearest gates are taken to have."
    )
    exclude: Exclusions = Field((), description="Periods, gates, quantities, sectors; or a cleaning table.")

    def column_changes(self) -> list[tuple[datetime, Columns]]:
        return [(c.start, c.columns) for c in sorted(self.changes, key=lambda c: c.start) if c.columns]

    def stored(self) -> dict[str, Any]:
        """As JSON that validates back to the same settings, defaults spelled out."""
        values = self.model_dump(mode="json", by_alias=True)
        values["changes"] = [
            c.model_dump(mode="json", by_alias=True, exclude_unset=True) for c in self.changes
        ]
        return values
