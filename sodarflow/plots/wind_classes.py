"""What the plots and the report both draw over a climatology: speed classes and reference curves."""

from itertools import pairwise

import numpy as np

from sodarflow.climatology.bins import CALM
from sodarflow.records import Floats
from sodarflow.studies.site.representative_turbulence import CATEGORIES

IEC_CLASSES = dict(reversed(CATEGORIES.items()))
# A speed bin with fewer intervals has no 90th percentile worth the name.
FEW_INTERVALS = 10
# By the start of their figures' names.
WEIBULL_FITS = {"weibull": "maximum likelihood", "wasp": "WAsP’s fit"}

_CLASSES = 6
_COVERED = 0.98


def weibull_density(shape: float, scale: float, speeds: Floats) -> Floats:
    # In logarithms: nearly constant speeds give a shape of hundreds.
    logarithm = shape * np.log(speeds / scale)
    return shape / speeds * np.exp(logarithm - np.exp(np.minimum(logarithm, 100)))


def rose_classes(wasp_frequency: Floats, frequency: Floats, calm: float = CALM) -> tuple[list[str], Floats]:
    """The labels and (sector, class) shares of a few speed classes, without calms. The last class is open."""
    shares = wasp_frequency.copy()
    # The calms were shared out among the bins up to this one.
    first = int(calm)
    shares[:, :first] = 0
    shares[:, first] = np.maximum(frequency - shares[:, first + 1 :].sum(axis=1), 0)
    cumulative = np.cumsum(shares.sum(axis=0))
    reach = int(np.searchsorted(cumulative, _COVERED * cumulative[-1])) + 1
    starts = list(range(first, reach, -(-(reach - first) // _CLASSES)))
    limits = [calm, *starts[1:]]
    labels = [*(f"{low:g}–{high}" for low, high in pairwise(limits)), f"≥ {limits[-1]:g}"]
    return labels, np.add.reduceat(shares, starts, axis=1)
