"""A slow second implementation, one sample at a time, that follows docs/methods.md to the letter."""

import numpy as np


def tau(series):
    n = np.isfinite(series).sum()
    d = np.nan_to_num(series - np.nanmean(series))
    positive = []
    for lag in range(1, n // 3 + 1):
        r = d[:-lag] @ d[lag:] / (d @ d)
        if r <= 0:
            break
        positive.append(r)
    if n < 20 or not positive:
        return 1.0
    return (1 + 2 * sum(positive)) / (1 - (2 * len(positive) + 1) / n)


def m5(x):
    middle = x[len(x) // 4 : len(x) - len(x) // 4]
    return np.median(
        [(x[0] + x[-1]) / 2, x.mean(), middle.mean(), np.median(x), (middle[0] + middle[-1]) / 2]
    )


def reach(x, censoring):
    n, d = len(x), x - x.mean()
    sigma = x.std(ddof=1) * (np.sqrt((n - 1) / (n - 1.5)) if n < 20 else 1)
    gain = (n - 1) / (n * (n - 2) * (n - 3))
    e = max(1, gain * ((n * n - 2 * n + 3) * np.mean(d**4) / np.mean(d**2) ** 2 - 3 * (2 * n - 3)))
    if censoring == "volna-cautious":
        p = np.clip(e, 1.8, 25.2)
        polynomial = np.polyval([45.76, -116.39, 115.99, -40.94, 7.09, 0], np.log10(p))
        sigma += 1.6 * sigma / 2 * np.sqrt((e - (n - 3) / (n - 1)) / n)
        e += 1.6 * gain * (n * n - 2 * n + 3) * p * polynomial / np.sqrt(n)
    if censoring == "guarded":
        return max(1.55 + 0.8 * np.sqrt(min(e, 6) - 1) * np.log10(n / 10), 3.5 + 12 / n) * max(sigma, 0.05)
    return (1.55 + 0.8 * np.sqrt(e - 1) * np.log10(n / 10)) * sigma


def kept(values, censoring):
    x = np.sort(values[np.isfinite(values)])
    count = len(x)
    if censoring == "none" or count < (10 if censoring == "guarded" else 5):
        return x
    if censoring == "guarded":
        half = min((x[i : i + count // 2 + 1] for i in range(count - count // 2)), key=np.ptp)
        scale = max(np.ptp(half) / 1.349 * (1 + 12 / count), 0.05)
        run = x[abs(x - (half[0] + half[-1]) / 2) <= 2.5 * scale]
    else:
        run = x[count // 20 : count - count // 20]
    for _ in range(50):
        new = x[abs(x - m5(run)) <= reach(run, censoring)]
        if len(new) < 5:
            return run
        if len(new) == len(run):
            return new
        run = new
    return run
