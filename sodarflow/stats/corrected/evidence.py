"""What a cell's pings say about its turbulence, as the numbers that the estimator takes.

Covariances are in units of the variance of the probe: the vertical beam, or else all the tilted ones.
"""

from typing import NamedTuple

import numpy as np

from sodarflow.records import Floats
from sodarflow.stats.corrected.covariances import BAND_EDGES, Mask, Terms, covariances, pooled
from sodarflow.stats.geometry import ANGLE_TOLERANCE, is_vertical, unit_vectors
from sodarflow.stats.papers.beams import Beams, over_beams
from sodarflow.stats.papers.wind import MeanWind

FIGURES = ("sigma_u", "sigma_v", "sigma_w", "dissipation_rate")
# The constants were fitted within these limits, and there is no evidence beyond them.
FEWEST_VALUES = 20  # of each beam
SLOWEST_CYCLE = 20  # s
LONGEST_PULSE = 60  # m
ZENITHS = (10, 45)  # of the tilted beams
# What is taken where neither the files nor the settings say: degrees, and metres.
_SODAR_WIDTH, _LIDAR_PULSE, _PULSE_OF_ONE_GATE = 8.0, 25.0, 10.0
# m that the air moves in a stride, as nearly as whole cycles allow.
_STRIDE = 15.0
# m. Pulses and beams that are much narrower blur nothing that matters.
_FINEST = 1.5


class Sampling(NamedTuple):
    """Where and when the pings of a table were taken, and how much air each one averages."""

    heights: Floats
    cycle: Floats  # (interval): seconds from one to the next; NaN if pings come in bursts
    pulse_length: float | None  # m; None where nothing states it
    beam_width: float | None  # degrees
    kind: str | None = None


class Evidence(NamedTuple):
    """Cells run over intervals, then heights. Those that cannot be judged hold NaN."""

    terms: Terms  # each is (cell) or (cell, several)
    guesses: Floats  # (figure, cell): rough values, which the estimator multiplies by a factor


def pulse_and_width(
    heights: Floats, kind: str | None, pulse_length: float | None, beam_width: float | None
) -> tuple[float, float]:
    """As given, or else as usual. A sodar's pulse spans a gate, but a lidar's gates may lie far closer."""
    spacing = float(np.median(np.diff(heights))) if len(heights) > 1 else _PULSE_OF_ONE_GATE
    pulse, width = (_LIDAR_PULSE, 0.0) if kind == "lidar" else (spacing, _SODAR_WIDTH)
    return pulse_length or pulse, width if beam_width is None else beam_width


def serves(azimuth: Floats, zenith: Floats) -> bool:
    """Whether these beams give evidence, if all of them have values."""
    probe = _probe(np.ones((1, len(zenith)), bool), unit_vectors(azimuth, zenith), zenith)
    return bool(np.isfinite(probe).all())


def gather_evidence(
    beams: Beams, wind: MeanWind, azimuth: Floats, zenith: Floats, sampling: Sampling, trusted: Mask
) -> Evidence:
    """Only `trusted` cells help their neighbours."""
    heights = sampling.heights
    pulse, width = pulse_and_width(heights, sampling.kind, sampling.pulse_length, sampling.beam_width)
    guessed = sampling.pulse_length is None, sampling.beam_width is None and width > 0
    height, cycle = np.tile(heights, len(sampling.cycle)), np.repeat(sampling.cycle, len(heights))
    pointing = unit_vectors(azimuth, zenith)
    probe, up = _probe(wind.used, pointing, zenith), pointing[:, 2]
    variances = np.where(wind.used, beams.moments.variance, 0)
    variance = over_beams(probe * variances)
    n = np.fmin.reduce(np.where(wind.used, beams.moments.n, np.nan).T.copy())
    fitted = (n >= FEWEST_VALUES) & (cycle <= SLOWEST_CYCLE) & (pulse <= LONGEST_PULSE)
    variance[~(fitted & (variance > 0))] = np.nan
    trusted = trusted & np.isfinite(variance)

    # In a calm, the eddies carry each other.
    drift = np.sqrt(wind.speed**2 + variance) * cycle
    longest = np.maximum(n // (2 * BAND_EDGES[-1]), 1)
    strides = np.nan_to_num(np.clip(np.round(_STRIDE / drift), 1, longest)).astype(np.int64)
    found = covariances(beams, wind, probe, variance, strides, heights, trusted, pulse)

    # The rows that turn radials into u and v amplify w and noise, and pick up momentum flux.
    gains = wind.turned[:2] ** 2
    heading = np.arctan2(wind.east, wind.north)[:, None]
    downwind = np.sin(heading) * pointing[:, 0] + np.cos(heading) * pointing[:, 1]
    beyond_w = over_beams(gains * (variances / variance[:, None] - up**2)) / over_beams(gains * (1 - up**2))
    # A gate in another layer tells little, and a missing one counts only where all are missing.
    weights = found.likeness + 1e-6
    own = {
        "in time": found.in_time,
        "weights": weights,
        "in height": weights * found.in_height,
        "distance": weights * np.log(found.distances),
        "lasting w": found.lasting[:, 2] / variance[:, None],
        "lasting": found.lasting[:, :2].reshape(len(n), -1) / variance[:, None],
        "beyond w": beyond_w.T,
    }
    shared = pooled(own, heights, trusted, variance)
    terms = {
        "change in time": _logarithm(shared["in time"]),
        "change in height": _logarithm(shared["in height"] / shared["weights"]),
        "gates' distance": (shared["distance"] / shared["weights"])[:, ::2],
        "lasting wind": np.arcsinh(shared["lasting"] / 2),
        # Only as far as w lasts can its leak pass for a lasting wind.
        "lasting w": np.arcsinh(5 * shared["lasting w"]),
        "variance beyond w": np.arcsinh(shared["beyond w"] / 2),
        "level": np.log(variance),
        "drift": np.log(drift),
        "pulse": np.full_like(n, np.log(pulse + _FINEST)),
        "beam": np.log(height * np.radians(width) + _FINEST),
        "height": np.log(height),
        # A guessed pulse may be three times too short, and noise that gates share would pass for eddies.
        "guessed": np.full((len(n), 2), guessed, float),
        "gain": np.log(over_beams(gains)).T,
        "flux": np.arcsinh(over_beams(gains * downwind * up)).T,
    }
    return Evidence(
        terms, _guesses(variance, shared["lasting"], np.exp(terms["change in time"][:, 0]), drift)
    )


def _logarithm(change: Floats) -> Floats:
    return np.log(np.maximum(change, 0) + 0.004)


def _guesses(variance: Floats, lasting_wind: Floats, change: Floats, drift: Floats) -> Floats:
    """Small eddies are about as strong in all directions. Those that outlast a stride show in the cycles."""
    lasting = lasting_wind.reshape(len(variance), 2, -1)[..., :2].mean(axis=2).T
    # Smoothly kept above zero, since the leak makes it scatter.
    u, v = np.sqrt(variance * (1 + (lasting + np.sqrt(lasting**2 + 16)) / 2))
    return np.array([u, v, np.sqrt(variance), (variance * change) ** 1.5 / drift])


def _probe(used: Mask, pointing: Floats, zenith: Floats) -> Floats:
    """Weights (cell, beam) that sum to 1. Tilted beams serve if they lie evenly: the flux then cancels."""
    vertical = is_vertical(zenith)
    chosen = used & (vertical | ~(used & vertical).any(axis=1, keepdims=True))
    weights = chosen / chosen.sum(axis=1, keepdims=True)
    lean = np.hypot(over_beams(weights * pointing[:, 0]), over_beams(weights * pointing[:, 1]))
    fitted = vertical | (np.abs(zenith - np.clip(zenith, *ZENITHS)) <= ANGLE_TOLERANCE)
    return np.where((lean[:, None] < 0.03) & fitted.all(), weights, np.nan)
