"""The weighted-likelihood equations as they are written, with every pair in a NumPy array."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sodarflow.records import Floats

# Samples of n values around a true location of 0.
SAMPLES: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "Gaussian": lambda random, n: random.normal(size=n),
    "10% moved to +6": lambda random, n: random.normal(size=n) + 6 * (np.arange(n) < n // 10),
    "20% uniform on 4 to 12": lambda random, n: np.append(
        random.normal(size=n - n // 5), random.uniform(4, 12, n // 5)
    ),
}


def plain_location(values: Floats, weights: Floats | None = None) -> tuple[float, float]:
    """Location and bandwidth. Weights enter every sum, and the medians."""
    q = np.ones(len(values)) if weights is None else weights
    median = np.median if weights is None else partial(np.quantile, q=0.5, weights=q, method="inverted_cdf")
    mu = median(values)
    s = max(1.4826 * median(np.abs(values - mu)), 0.05)
    h = 1.06 * s * len(values) ** -0.2
    others = q * (1 - np.eye(len(values)))
    sums, t2 = np.add.outer(values, values), np.subtract.outer(values, values) ** 2
    for _ in range(200):
        m2 = (2 * mu - sums) ** 2
        kt, km = others * np.exp(t2 / (-2 * h * h)), others * np.exp(m2 / (-2 * h * h))
        f = kt.sum(axis=1) + km.sum(axis=1)
        w = q * np.divide(1, np.sqrt(f), out=np.zeros_like(f), where=f > 0)
        new_mu = w @ (km * sums).sum(axis=1) / 2 / (w @ km.sum(axis=1))
        new_h = np.sqrt(1.5 * w @ (kt * t2 + km * m2).sum(axis=1) / (q @ np.sqrt(f)))
        new_h = np.clip(new_h, 0.05 * s, s)
        moved = max(abs(new_mu - mu), abs(new_h - h))
        mu, h = new_mu, new_h
        if moved < 1e-5 * s:
            break
    return mu, h
