"""What the estimator's network is to achieve, and the gradient descent that gets it there."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from sodarflow.records import Floats
from sodarflow.schema import INTERVAL_FACTOR
from sodarflow.stats.corrected.estimator import bent
from sodarflow.stats.corrected.evidence import FIGURES

# The dissipation rate goes as the cube of a sigma.
_POWERS = np.array([1, 1, 1, 3], "f4")
# Fewer and wider layers fit worse, even with more constants.
_UNITS = (64, 48, 48, 48)
# The share of the fitted cells whose 90% interval is to hold the truth. Air of a new kind gets less.
COVERED = 0.97
# Misses of a logarithm count as their square up to this size, and beyond it no faster than they grow.
_WILD = 0.15
_CELLS_OF_A_CASE, _CASES_OF_A_STEP = 6, 384


class _Soap:
    """Adam's steps for one layer, taken along the principal axes of its gradients (Vyas et al., 2024)."""

    def __init__(self, layer: Floats) -> None:
        self.layer, self.mean, self.square = layer, np.zeros_like(layer), np.zeros_like(layer)
        self.spreads = [np.zeros((size, size)) for size in layer.shape]

    def follow(self, gradient: Floats, step: int, rate: float) -> None:
        for spread, side in zip(self.spreads, (gradient, gradient.T), strict=True):
            spread += 0.01 * (side @ side.T - spread)
        if step % 50 == 1:
            self.axes = [np.linalg.eigh(spread)[1].astype("f4") for spread in self.spreads]
        left, right = self.axes
        self.mean += 0.05 * (gradient - self.mean)
        self.square += max(0.01, 1 / step) * ((left.T @ gradient @ right) ** 2 - self.square)
        along_axes = left.T @ self.mean @ right / (np.sqrt(self.square) + 1e-9)
        self.layer -= rate * (left @ along_axes @ right.T + 0.02 * self.layer)


def descend(inputs: Floats, wanted: Floats, case: NDArray[np.int64], steps: int, seed: int) -> list[Floats]:
    """The network's layers, fitted to a few cells from each of a few cases at a time."""
    random = np.random.default_rng(seed)
    sizes = [inputs.shape[1], *_UNITS, 2 * len(FIGURES) + 1]
    layers = [
        random.normal(0, 0.4 * before**-0.5, (before + 1, after)).astype("f4")
        for before, after in pairwise(sizes)
    ]
    layers[-1] *= 0.1
    layers[-1][-1] = np.r_[np.median(wanted[::7, :-1], axis=0), np.full(len(FIGURES) + 1, -1.5)]
    _, firsts, counts = np.unique(case, return_index=True, return_counts=True)
    movers = [_Soap(layer) for layer in layers]
    for step in range(1, steps + 1):
        cases = random.integers(len(firsts), size=(_CASES_OF_A_STEP, 1))
        strata = np.arange(_CELLS_OF_A_CASE) + random.random((len(cases), _CELLS_OF_A_CASE))
        rows = firsts[cases] + (strata / _CELLS_OF_A_CASE * counts[cases]).astype(int)
        gradients = _gradients(layers, inputs.take(rows.ravel(), 0), wanted.take(rows, 0))
        for mover, gradient in zip(movers, gradients, strict=True):
            mover.follow(gradient, step, 0.004 * min(step / 200, 1 - step / (steps + 1)))
    return layers


def _gradients(layers: list[Floats], inputs: Floats, wanted: Floats) -> list[Floats]:
    """`wanted` (case, cell, ...) are the logarithms of the right factors, then 1 if the air is drowned."""
    values = [inputs]
    for layer in layers[:-1]:
        values.append(bent(values[-1] @ layer[:-1] + layer[-1]))
    outputs = (values[-1] @ layers[-1][:-1] + layers[-1][-1]).reshape(*wanted.shape[:2], -1)
    factors, errors = np.split(outputs[..., :-1], 2, axis=2)
    misses, errors = np.clip(factors - wanted[..., :-1], -4, 4), np.exp(errors)
    ratios = np.exp(misses)
    # What counts is a case's mean. A climatology averages the sigmas, but the dissipation rate's logarithm.
    bias = np.where(_POWERS > 1, misses.mean(axis=1), np.log(ratios.mean(axis=1)))[:, None]
    # A case that is hopeless anyway must not bend the fit.
    weights = np.minimum(0.2 / errors.mean(axis=1, keepdims=True) * _POWERS, 1) ** 2
    of_factors = np.broadcast_to(weights * np.clip(bias / _POWERS, -_WILD, _WILD), misses.shape)
    # This pulls each error to where its interval holds the truth in the share `COVERED`.
    holds = np.abs(np.where(_POWERS > 1, misses, 1 - 1 / ratios)) <= INTERVAL_FACTOR * errors
    of_errors = 0.1 * (holds.astype("f4") - COVERED)
    of_odds = 0.05 * (expit(outputs[..., -1:]) - wanted[..., -1:])
    slopes = np.concatenate([of_factors, of_errors, of_odds], axis=2).reshape(len(inputs), -1)
    gradients = []
    for layer, before in zip(layers[::-1], values[::-1], strict=True):
        gradients.append(np.vstack([before.T @ slopes, np.ones(len(slopes), "f4") @ slopes]))
        if before is not inputs:
            slopes = slopes @ layer[:-1].T * (2 - 2 / (before * before + 1))
    return gradients[::-1]
