"""Fits the estimator to the random cases."""

import json
import re
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from benchmarks.turbulence.cases import random_case
from sodarflow.records import Floats
from sodarflow.schema import INTERVAL_FACTOR
from sodarflow.stats.corrected.covariances import Terms
from sodarflow.stats.corrected.estimator import Estimator, bent
from sodarflow.stats.corrected.evidence import FIGURES, Evidence, Sampling, gather_evidence
from sodarflow.stats.papers.beams import describe_beams
from sodarflow.stats.papers.wind import mean_wind

# The dissipation rate goes as the cube of a sigma.
_POWERS = np.array([1, 1, 1, 3], "f4")
# With one hidden layer, a sigma's bias depends on the side from which the wind meets the beams.
_UNITS, STEPS = (80, 56), 160_000
# The share of the fitted cells whose 90% interval is to hold the truth. Air of a new kind gets less.
COVERED = 0.97
# Misses of a logarithm count as their square up to this size, and beyond it no faster than they grow.
_WILD = 0.3
_CELLS_OF_A_CASE, _CASES_OF_A_STEP = 12, 192


class Cells(NamedTuple):
    """Of many cases, one after another."""

    terms: Terms
    guesses: Floats  # (cell, figure)
    truth: Floats
    drowned: NDArray[np.bool_]  # the noise exceeds the air's sigma_w
    case: NDArray[np.int64]
    kind: NDArray[np.str_]

    @property
    def evidence(self) -> Evidence:
        return Evidence(self.terms, self.guesses.T)

    def take(self, rows: NDArray) -> "Cells":
        return Cells({name: one[rows] for name, one in self.terms.items()}, *(one[rows] for one in self[1:]))


def cells_of(count: int) -> Cells:
    """Of so many random cases, some cells that have all the evidence."""
    with ProcessPoolExecutor() as pool:
        terms, *others = zip(*pool.map(_cells_of_one, range(count), chunksize=100), strict=True)
    joined = {name: np.concatenate([one[name] for one in terms]) for name in terms[0]}
    return Cells(joined, *map(np.concatenate, others))


def _cells_of_one(number: int) -> Cells:
    case = random_case(number)
    instrument, intervals = case.instrument, len(case.radials)
    heights, cycles = np.array(instrument.heights, float), np.full(intervals, float(instrument.cycle))
    sampling = Sampling(heights, cycles, float(instrument.pulse), instrument.width)
    with np.errstate(all="ignore"):
        beams = describe_beams(case.radials.reshape(-1, *case.radials.shape[2:]), "guarded", "independent")
        wind = mean_wind(beams, *instrument.angles)
        terms, guesses = gather_evidence(beams, wind, *instrument.angles, sampling, np.isfinite(wind.speed))
    truth = case.truth.reshape(-1, len(FIGURES))
    cells = Cells(
        {name: one.astype("f4") for name, one in terms.items()},
        guesses.T.astype("f4"),
        truth.astype("f4"),
        np.tile(instrument.noises, intervals) > truth[:, 2],
        np.full(len(truth), number),
        np.full(len(truth), case.kind),
    )
    complete = np.flatnonzero(np.isfinite(np.column_stack([*terms.values(), *guesses])).all(axis=1))
    # Neighbouring gates say much the same, so memory is better spent on more cases.
    return cells.take(np.sort(np.random.default_rng(number).permutation(complete)[: 2 * _CELLS_OF_A_CASE]))


def as_record(estimator: Estimator) -> str:
    """JSON, with a line for each row of numbers."""
    text = json.dumps(
        estimator._asdict(), indent=1, default=lambda numbers: numbers.astype(float).round(4).tolist()
    )
    return re.sub(r"\[[^][]*\]", lambda row: "[" + " ".join(row[0][1:-1].split()) + "]", text) + "\n"


def ablation(cells: Cells) -> pd.DataFrame:
    """Short fits, judged by cases that they did not see. A second seed shows what chance does."""
    # The last cases, since the instruments and the kinds of air take turns.
    is_unseen = cells.case > 0.8 * cells.case.max()
    seen, unseen = cells.take(~is_unseen), cells.take(is_unseen)
    terms = list(cells.terms)
    trials = {"none": (terms, 0), "none, another seed": (terms, 1)}
    trials |= {term: ([other for other in terms if other != term], 0) for term in terms}
    misses = {}
    for left_out, (others, seed) in trials.items():
        found = fitted(seen, others, STEPS // 8, seed).estimate(unseen.evidence)
        of_cells = pd.DataFrame(np.log(found.values.T / unseen.truth), unseen.case)[~unseen.drowned]
        of_cases = of_cells.groupby(level=0).mean().abs().mean()
        misses[left_out] = 100 * np.r_[of_cases, np.abs(found.drowned - unseen.drowned).mean()]
    return pd.DataFrame.from_dict(misses, orient="index", columns=[*FIGURES, "drowned"])


def fitted(cells: Cells, terms: Sequence[str] = (), steps: int = STEPS, seed: int = 0) -> Estimator:
    """With all the terms of the evidence, unless some are named."""
    terms = list(terms or cells.terms)
    inputs = np.column_stack([cells.terms[name] for name in terms])
    lowest, highest = np.quantile(inputs[::7], [0.0005, 0.9995], axis=0).astype("f4")
    inputs = np.clip(inputs, lowest, highest)
    # Noise shows in small differences between terms, which the descent finds only once they are made large.
    mean, std = inputs[::7].mean(axis=0, dtype=float), inputs[::7].std(axis=0, dtype=float)
    variances, axes = np.linalg.eigh(np.corrcoef(inputs[::7].T))
    whitening = axes / np.sqrt(variances + 0.03) @ axes.T / std[:, None]
    wanted = np.c_[np.log(cells.truth / cells.guesses), cells.drowned]
    whitened = np.ascontiguousarray((inputs - mean.astype("f4")) @ whitening.astype("f4"))
    first, *others = _descend(whitened, np.ascontiguousarray(wanted), cells.case, steps, seed)
    weights = whitening @ first[:-1]
    layers = [np.vstack([weights, first[-1] - mean @ weights]), *others]
    estimator = Estimator(terms, lowest, highest, layers, np.eye(3))
    some = cells.take(np.arange(0, len(inputs), 7))
    found = estimator.estimate(some.evidence)
    misses = ((1 - some.truth.T / found.values) / found.errors)[:3]
    return estimator._replace(error_correlations=np.corrcoef(np.clip(misses, -2, 2)))


def _descend(inputs: Floats, wanted: Floats, case: NDArray[np.int64], steps: int, seed: int) -> list[Floats]:
    """Adam's gradient descent, over a few cells from each of a few cases at a time."""
    random = np.random.default_rng(seed)
    sizes = [inputs.shape[1], *_UNITS, 2 * len(FIGURES) + 1]
    layers = [
        random.normal(0, 0.4 * before**-0.5, (before + 1, after)).astype("f4")
        for before, after in pairwise(sizes)
    ]
    layers[-1] *= 0.1
    layers[-1][-1] = np.r_[np.median(wanted[::7, :-1], axis=0), np.full(len(FIGURES) + 1, -1.5)]
    _, firsts, counts = np.unique(case, return_index=True, return_counts=True)
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        cases = random.integers(len(firsts), size=(_CASES_OF_A_STEP, 1))
        strata = np.arange(_CELLS_OF_A_CASE) + random.random((len(cases), _CELLS_OF_A_CASE))
        rows = firsts[cases] + (strata / _CELLS_OF_A_CASE * counts[cases]).astype(int)
        rate = 0.004 * min(step / 200, 1 - step / (steps + 1))
        gradients = _gradients(layers, inputs.take(rows.ravel(), 0), wanted.take(rows, 0))
        for layer, gradient, mean, square in zip(layers, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += max(0.01, 1 / step) * (gradient**2 - square)
            layer -= rate * (mean / (np.sqrt(square) + 1e-9) + 0.02 * layer)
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
    weights = np.minimum(0.2 / errors.mean(axis=1, keepdims=True) * _POWERS, 1)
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
