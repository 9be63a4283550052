"""Turbulence as a point anemometer would measure it: without noise and leak, and with what a ping blurs.

See docs/methods.md.
"""

import numpy as np

from sodarflow.records import Floats
from sodarflow.schema import INTERVAL_FACTOR
from sodarflow.stats.corrected.anemometer import anemometer_statistics
from sodarflow.stats.corrected.estimator import estimator
from sodarflow.stats.corrected.evidence import Evidence
from sodarflow.stats.geometry import from_direction
from sodarflow.stats.papers.turbulence import Variances, turbulence_statistics
from sodarflow.stats.papers.wind import MeanWind

# A cell has no value if its noise is more likely than this to exceed the air's sigma_w.
_MOST_DOUBT = 0.1
# How far off air of a kind that the fit never saw reads, however many cells are averaged: a share of a sigma,
# and decades of the dissipation rate.
MODEL_ERROR, MODEL_ERROR_OF_LOG_DISSIPATION = 0.12, 0.35


def corrected_statistics(
    evidence: Evidence, wind: MeanWind, speed_error: Floats
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The variables of the retrieval `corrected`, and those without a retrieval that follow from it."""
    found = estimator().estimate(evidence)
    values, shares = np.where(found.drowned <= _MOST_DOUBT, [found.values, found.errors], np.nan)
    sigmas, rate = values[:3], values[3]
    errors = 2 * sigmas**2 * np.hypot(shares[:3], MODEL_ERROR)
    covariances = errors[:, None] * errors * estimator().error_correlations[..., None]
    retrieved = turbulence_statistics(
        Variances(wind.speed, sigmas**2, speed_error**2, covariances, np.zeros_like(sigmas))
    )
    log_error = np.hypot(shares[3], MODEL_ERROR_OF_LOG_DISSIPATION * np.log(10))
    return retrieved, anemometer_statistics(wind.speed, from_direction(wind.east, wind.north), retrieved) | {
        "dissipation_rate": rate,
        # So large that the rate's interval reaches as high as its logarithm's.
        "dissipation_rate_se": rate * np.expm1(INTERVAL_FACTOR * log_error) / INTERVAL_FACTOR,
        "log_dissipation_rate_se": log_error / np.log(10),
    }
