"""Turbulence as a point anemometer would measure it: without noise and leak, and with what a ping blurs.

See docs/methods.md.
"""

import numpy as np

from sodarflow.records import Floats
from sodarflow.schema import INTERVAL_FACTOR
from sodarflow.stats.corrected.anemometer import anemometer_statistics
from sodarflow.stats.corrected.estimator import constants
from sodarflow.stats.corrected.evidence import Evidence, changing_variance
from sodarflow.stats.geometry import from_direction
from sodarflow.stats.papers.turbulence import Variances, turbulence_statistics
from sodarflow.stats.papers.wind import MeanWind

# Where the noise and the error of sigma_w add up to a larger share of it, the air is lost in the noise.
_MOST_DOUBT = 0.95
# From this share on, noise may pass for small eddies. With this slope of the error of the dissipation rate's
# logarithm, its interval holds in 80% of the simulated cells whose noise is 1.4 times sigma_w or more.
_FIRST_DOUBT, _ERROR_PER_DOUBT = 0.6, 4
# How far off air of a kind that the fit never saw reads, however many cells are averaged: a share of a sigma,
# and decades of the dissipation rate.
MODEL_ERROR, MODEL_ERROR_OF_LOG_DISSIPATION = 0.12, 0.4


def corrected_statistics(
    evidence: Evidence, wind: MeanWind, speed_error: Floats
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The variables of the retrieval `corrected`, and those without a retrieval that follow from it."""
    estimators, correlations = constants()
    found = {name: pair for one in estimators for name, pair in one.estimate(evidence).items()}
    (sigma_w, error_of_w), (noise, _) = found["sigma_w"], found["noise"]
    doubt = error_of_w + noise / sigma_w
    told = doubt <= _MOST_DOUBT
    sigmas, shares = np.where(told, np.swapaxes([found[f"sigma_{k}"] for k in "uvw"], 0, 1), np.nan)
    errors = 2 * sigmas**2 * np.hypot(shares, MODEL_ERROR)
    covariances = errors[:, None] * errors * correlations[..., None]
    retrieved = turbulence_statistics(
        Variances(wind.speed, sigmas**2, speed_error**2, covariances, np.zeros_like(sigmas))
    )
    rate, log_error = np.where(told, found["dissipation_rate"], np.nan)
    # The rate goes as the power 1.5 of the variance that is new in each cycle. What was taken for noise in
    # that may as well be small eddies.
    log_error += 1.5 * np.minimum(noise**2 / changing_variance(evidence.terms), 1)
    log_error += _ERROR_PER_DOUBT * np.maximum(doubt - _FIRST_DOUBT, 0)
    return retrieved, anemometer_statistics(wind.speed, from_direction(wind.east, wind.north), retrieved) | {
        "dissipation_rate": rate,
        # So large that the rate's interval reaches as high as its logarithm's.
        "dissipation_rate_se": rate * np.expm1(INTERVAL_FACTOR * log_error) / INTERVAL_FACTOR,
        "log_dissipation_rate_se": log_error / np.log(10),
    }
