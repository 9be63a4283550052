"""Weather as a pure function of time, so that a span simulated alone still joins its neighbours."""

import numpy as np

from sodarflow.records import Floats
from sodarflow.simulate.inputs import Times

_WAVES = 40
# Steps that spread a sequence evenly over [0, 1), and are independent of each other.
_IRRATIONALS = {"jet": (5**0.5 - 1) / 2, "jet height": 2**0.5 - 1, "rain": 3**0.5 - 1}


def days_since_1970(times: Times) -> Floats:
    return (times - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def _generator(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, *purpose.encode()])


def wander(days: Floats, seed: int, purpose: str, shortest: float, longest: float) -> Floats:
    """A smooth, nearly Gaussian series of mean 0 and variance 1, made of periods between two lengths in days.

    Unlike a random walk, a sum of waves shows its own mean and variance closely within a year.
    """
    random = _generator(seed, purpose)
    places = (np.arange(_WAVES) + random.uniform(0.25, 0.75, _WAVES)) / _WAVES
    frequencies = 2 * np.pi * (1 / longest + places * (1 / shortest - 1 / longest))
    total = np.zeros_like(days)
    for frequency, phase in zip(frequencies, random.uniform(0, 2 * np.pi, _WAVES), strict=True):
        total += np.sin(frequency * days + phase)
    return total * np.sqrt(2 / _WAVES)


def lot(index: Floats, seed: int, purpose: str) -> Floats:
    """A number in [0, 1) for each whole index, so evenly spread that a set share is met within weeks."""
    return (index * _IRRATIONALS[purpose] + _generator(seed, purpose).random()) % 1
