"""What the settings say about a file's values: beams, sign, Doppler shifts and signal threshold."""

import numpy as np

from sodarflow.config import Beam, Settings
from sodarflow.config.settings import Instrument
from sodarflow.errors import ConfigError
from sodarflow.records import Declared, Floats, Records


def with_declared(settings: Settings, declared: Declared) -> Settings:
    """The settings, with what a file says about its instrument wherever they say nothing."""
    stated = {
        name: value
        for name in (*Instrument.model_fields, "clock")
        if getattr(settings, name) is None and (value := getattr(declared, name)) is not None
    }
    return settings.model_copy(update=stated) if stated else settings


def radial_factor(records: Records, settings: Settings) -> Floats:
    """For each record, what turns its radials or Doppler shifts into m/s away from the instrument.

    Of records that `read` has corrected, only what the settings say otherwise is left to do.
    """
    applied = records.rows.get("applied_factor", np.ones(len(records)))
    factor = np.abs(applied)
    is_shift = (factor != 1) | ("doppler_shift" in records.cells and "radial_velocity" not in records.cells)
    if settings.frequency and settings.sound_speed:
        factor = np.where(is_shift, settings.sound_speed / (2 * settings.frequency), 1.0)
    if "applied_factor" in records.rows and not settings.positive:
        return factor / np.abs(applied)
    is_toward = (settings.positive or records.declared.positive) == "toward"
    return np.where(is_shift != is_toward, -factor, factor) / applied


def _turn(records: Records, settings: Settings) -> Floats:
    """The degrees still to be added to each record's directions."""
    applied = records.rows.get("applied_offset", np.zeros(len(records)))
    is_given = "direction_offset" in settings.model_fields_set
    return settings.direction_offset - applied if is_given or settings.direction_offset else 0 * applied


def radial_source(file: str, records: Records, settings: Settings) -> tuple[Floats, float]:
    """The values of pings, and the factor that turns them into velocities away from the instrument."""
    if "radial_velocity" not in records.cells and not (settings.frequency and settings.sound_speed):
        raise ConfigError(
            f"{file} holds Doppler shifts. Set frequency (Hz) and sound_speed (m/s), like 4500 and 340."
        )
    values = records.cells["radial_velocity" if "radial_velocity" in records.cells else "doppler_shift"]
    factor = radial_factor(records, settings)
    return (
        (values, float(factor[0])) if len(factor) and not np.ptp(factor) else (values * factor[:, None], 1.0)
    )


def snr_threshold(settings: Settings, declared: float | None = None) -> float:
    threshold = declared if settings.snr_threshold is None else settings.snr_threshold
    return -np.inf if threshold is None or threshold == "off" else float(threshold)


def configured_beams(records: Records, settings: Settings) -> list[Beam | None]:
    """The setting for each beam that the file names."""
    folded = {name.strip().casefold(): beam for name, beam in settings.beams.items()}
    names = records.declared.beam_names
    return [settings.beams.get(name, folded.get(name.strip().casefold())) for name in names]


def ping_angles(file: str, records: Records, settings: Settings) -> tuple[Floats, Floats]:
    """Each ping's true azimuth and zenith angle; NaN where they are unknown."""
    blank = np.full(len(records), np.nan)
    azimuth, zenith = records.rows.get("azimuth", blank), records.rows.get("zenith", blank)
    if "beam" in records.rows:
        if not settings.beams and "zenith" not in records.rows:
            names = records.declared.beam_names
            raise ConfigError(
                f"{file} only names its beams ({', '.join(names)}). Give their angles in the setting beams, "
                f"like {{{names[0]}: {{azimuth: 90, zenith: 14}}, …}}."
            )
        for index, beam in enumerate(configured_beams(records, settings)):
            if beam:
                named = records.rows["beam"] == index
                azimuth = np.where(named, beam.azimuth + records.rows.get("applied_offset", 0), azimuth)
                zenith = np.where(named, beam.zenith, zenith)
    return _true_angles(azimuth, zenith, _turn(records, settings))


def average_beams(records: Records) -> list[int]:
    """The numbers of the beams for which averages have figures."""
    names = (name.rpartition("_") for name in records.cells)
    return sorted({int(number) for stem, _, number in names if stem in ("radial_mean", "radial_std")})


def average_angles(records: Records, settings: Settings, number: int) -> tuple[Floats, Floats]:
    """The true azimuth and zenith angle of one beam in each average; NaN where they are unknown."""
    beams, blank = configured_beams(records, settings), np.full(len(records), np.nan)
    azimuth, zenith = (records.rows.get(f"{name}_{number}", blank) for name in ("azimuth", "zenith"))
    if number < len(beams) and (beam := beams[number]):
        azimuth = np.full_like(blank, beam.azimuth) + records.rows.get("applied_offset", 0)
        zenith = np.full_like(blank, beam.zenith)
    return _true_angles(azimuth, zenith, _turn(records, settings))


def _true_angles(azimuth: Floats, zenith: Floats, turn: Floats) -> tuple[Floats, Floats]:
    # A beam that points straight up needs no azimuth.
    return np.where(zenith == 0, 0.0, (azimuth + turn) % 360), zenith


def corrected_averages(records: Records, settings: Settings) -> dict[str, Floats]:
    """The cells of averages, turned by the direction offset, with radials positive away."""
    cells, turn = dict(records.cells), _turn(records, settings)[:, None]
    for name, values in records.cells.items():
        if name.startswith("radial_mean"):
            cells[name] = values * radial_factor(records, settings)[:, None]
    if turn.any() and "sigma_east" in cells and "sigma_north" in cells:
        # Files give no covariance, so this is exact only for right angles or uncorrelated components.
        share = np.sin(np.radians(turn)) ** 2
        east, north = (np.where(cells[k] < 0, np.nan, cells[k]) ** 2 for k in ("sigma_east", "sigma_north"))
        cells["sigma_east"] = np.sqrt((1 - share) * east + share * north)
        cells["sigma_north"] = np.sqrt((1 - share) * north + share * east)
    for name in records.cells:
        if name.startswith("wind_from_direction"):
            cells[name] = (cells[name] + turn) % 360
    return cells
