"""Day and night."""

import numpy as np
from numpy.typing import NDArray

# The sun's centre at sunrise and sunset, allowing for its radius and for refraction.
_HORIZON = np.radians(-0.833)


def is_daylight(times: NDArray[np.datetime64], latitude: float, longitude: float) -> NDArray[np.bool_]:
    """Whether the sun is up at these UTC times, by the usual low-precision solar coordinates."""
    days = (times - np.datetime64("2000-01-01T12:00")) / np.timedelta64(1, "D")
    anomaly = np.radians(357.528 + 0.9856003 * days)
    along = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt, north = np.radians(23.439), np.radians(latitude)
    declination = np.arcsin(np.sin(tilt) * np.sin(along))
    ascension = np.arctan2(np.cos(tilt) * np.sin(along), np.cos(along))
    hour_angle = np.radians(280.46062 + 360.98564737 * days + longitude) - ascension
    sine = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(sine > np.sin(_HORIZON))
