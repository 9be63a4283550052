"""Fits the estimators to the random cases."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.turbulence.cases import Case
from sodarflow.records import Floats
from sodarflow.schema import INTERVAL_FACTOR
from sodarflow.stats.corrected.estimator import Constants, Estimator, squashed
from sodarflow.stats.corrected.evidence import Evidence, Sampling, gather_evidence
from sodarflow.stats.papers.beams import describe_beams
from sodarflow.stats.papers.wind import mean_wind

FIGURES = ("sigma_u", "sigma_v", "sigma_w", "dissipation_rate", "noise")
_OF_THE_PROBE = (
    *("probe in time", "probe in height", "gates' distance", "level", "contrast"),
    *("count", "drift", "pulse", "beam", "height", "next cycle"),
)
# Each estimator's figures, and the terms of the evidence that it takes.
TERMS = {
    FIGURES[2:]: _OF_THE_PROBE,
    FIGURES[:2]: (*_OF_THE_PROBE, "wind in time", "beams' variances", "gain", "flux"),
}
# With one hidden layer, a sigma's bias depends on the side from which the wind meets the beams.
_UNITS, _STEPS = (48, 32), 20_000
# The share of the fitted cells whose 90% interval is to hold the truth. Air of a new kind gets less.
COVERED = 0.95
# A cell's own miss counts this much, beside that of its case's mean. Less gives less bias and more scatter.
SCATTER = 0.2
# Misses of a logarithm count as their square up to this size, and beyond it no faster than they grow.
_WILD = 0.3
_CELLS_OF_A_CASE, _CASES_OF_A_STEP = 24, 64


class Cells(NamedTuple):
    """Of many cases, one after another."""

    evidence: Evidence
    truth: Floats  # (cell, figure)
    case: NDArray[np.int64]
    kind: NDArray[np.str_]

    def take(self, rows: NDArray) -> "Cells":
        evidence = Evidence(*({name: one[rows] for name, one in part.items()} for part in self.evidence))
        return Cells(evidence, self.truth[rows], self.case[rows], self.kind[rows])


def cells_of(cases: Iterable[Case]) -> Cells:
    """Those that have all the evidence."""
    found, truths, kinds = zip(*((*_evidence_and_truth(case), case.kind) for case in cases), strict=True)
    evidence = Evidence(
        *(
            {name: np.concatenate([one[name] for one in part]) for name in part[0]}
            for part in zip(*found, strict=True)
        )
    )
    case = np.repeat(np.arange(len(kinds)), [len(truth) for truth in truths])
    whole = np.isfinite(np.column_stack([*evidence.terms.values(), *evidence.guesses.values()])).all(axis=1)
    return Cells(evidence, np.concatenate(truths), case, np.array(kinds)[case]).take(whole)


def _evidence_and_truth(case: Case) -> tuple[Evidence, Floats]:
    instrument, intervals = case.instrument, len(case.radials)
    heights, cycles = np.array(instrument.heights, float), np.full(intervals, float(instrument.cycle))
    sampling = Sampling(heights, cycles, float(instrument.pulse), instrument.width)
    with np.errstate(all="ignore"):
        beams = describe_beams(case.radials.reshape(-1, *case.radials.shape[2:]), "guarded", "independent")
        wind = mean_wind(beams, *instrument.angles)
        evidence = gather_evidence(beams, wind, *instrument.angles, sampling, np.isfinite(wind.speed))
    # Noise far below the signal neither matters nor shows.
    noise = np.hypot(np.tile(instrument.noises, intervals), 0.2 * evidence.guesses["noise"])
    return evidence, np.c_[case.truth.reshape(len(noise), -1), noise]


def fitted_constants(cells: Cells) -> Constants:
    estimators = [fitted(cells, terms, figures, _STEPS) for figures, terms in TERMS.items()]
    found = {name: pair for one in estimators for name, pair in one.estimate(cells.evidence).items()}
    misses = [(1 - cells.truth[:, k] / found[name][0]) / found[name][1] for k, name in enumerate(FIGURES[:3])]
    return Constants(estimators, np.corrcoef(np.clip(misses, -2, 2)))


def as_record(constants: Constants) -> str:
    """JSON, with a line for each row of numbers."""
    record = constants._asdict() | {"estimators": [one._asdict() for one in constants.estimators]}
    text = json.dumps(record, indent=1, default=lambda numbers: numbers.round(4).tolist())
    return re.sub(r"\[[^][]*\]", lambda row: "[" + " ".join(row[0][1:-1].split()) + "]", text) + "\n"


def ablation(cells: Cells) -> pd.DataFrame:
    """Short fits, judged by cases that they did not see. A second seed shows what chance does."""
    # The last cases, since the instruments and the kinds of air take turns.
    is_unseen = cells.case > 0.7 * cells.case.max()
    seen, unseen = cells.take(~is_unseen), cells.take(is_unseen)
    misses: dict[str, dict[str, float]] = defaultdict(dict)
    for figures, terms in TERMS.items():
        trials = {"none": (terms, 0), "none, another seed": (terms, 1)}
        trials |= {term: ([other for other in terms if other != term], 0) for term in terms}
        for left_out, (others, seed) in trials.items():
            found = fitted(seen, others, figures, _STEPS // 4, seed).estimate(unseen.evidence)
            for name, (values, _) in found.items():
                misses[left_out][name] = (
                    100 * np.abs(np.log(values / unseen.truth[:, FIGURES.index(name)])).mean()
                )
    return pd.DataFrame.from_dict(misses, orient="index")


def fitted(
    cells: Cells, terms: Sequence[str], figures: Sequence[str], steps: int, seed: int = 0
) -> Estimator:
    """By Adam's gradient descent, over a few cells from each of a few cases at a time."""
    random = np.random.default_rng(seed)
    inputs = np.column_stack([cells.evidence.terms[name] for name in terms])
    lowest, highest = np.quantile(inputs[::7], [0.0005, 0.9995], axis=0)
    sizes = [inputs.shape[1], *_UNITS, 2 * len(figures)]
    layers = [random.normal(0, before**-0.5, (after, before + 1)) for before, after in pairwise(sizes)]
    layers[0] *= 0.5
    layers[-1] *= 0.1
    estimator = Estimator(list(terms), list(figures), lowest, highest, layers)
    inputs = np.ascontiguousarray(estimator.scaled(inputs), "f4")
    wanted = np.column_stack(
        [cells.truth[:, FIGURES.index(one)] / cells.evidence.guesses[one] for one in figures]
    )
    wanted = np.log(wanted).astype("f4")
    layers[-1][:, -1] = np.r_[np.median(wanted, axis=0), np.full(len(figures), -1.5)]
    # The dissipation rate goes as the cube of a sigma.
    powers = np.array([3 if name == "dissipation_rate" else 1 for name in figures], "f4")
    _, firsts, counts = np.unique(cells.case, return_index=True, return_counts=True)
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        cases = random.integers(len(firsts), size=(_CASES_OF_A_STEP, 1))
        strata = np.arange(_CELLS_OF_A_CASE) + random.random((len(cases), _CELLS_OF_A_CASE))
        rows = firsts[cases] + (strata / _CELLS_OF_A_CASE * counts[cases]).astype(int)
        rate = 0.005 * min(step / 50, 1 - step / (steps + 1))
        gradients = _gradients(
            [layer.astype("f4") for layer in layers],
            inputs.take(rows.ravel(), 0),
            wanted.take(rows, 0),
            powers,
        )
        for layer, gradient, mean, square in zip(layers, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += max(0.01, 1 / step) * (gradient**2 - square)
            layer -= rate * (mean / (np.sqrt(square) + 1e-9) + 0.02 * layer)
    return estimator


def _gradients(layers: list[Floats], inputs: Floats, wanted: Floats, powers: Floats) -> list[Floats]:
    """`wanted` (case, cell, figure) are the logarithms of the right factors."""
    values = [inputs]
    for layer in layers[:-1]:
        values.append(squashed(values[-1] @ layer[:, :-1].T + layer[:, -1]))
    outputs = (values[-1] @ layers[-1][:, :-1].T + layers[-1][:, -1]).reshape(*wanted.shape[:2], -1)
    factors, errors = np.split(outputs, 2, axis=2)
    misses = np.clip(factors - wanted, -4, 4)
    ratios = np.exp(misses)
    # A climatology averages the sigmas, but the dissipation rate's logarithm.
    bias = np.where(powers > 1, misses.mean(axis=1), np.log(ratios.mean(axis=1)))[:, None]
    of_factors = np.clip(bias / powers, -_WILD, _WILD)
    of_factors = of_factors + SCATTER * np.clip((misses - bias) / powers, -_WILD, _WILD)
    # A case that is hopeless anyway must not bend the fit.
    of_factors *= np.minimum(0.2 / np.exp(errors.mean(axis=1, keepdims=True)) * powers, 1)
    # This pulls each error to where its interval holds the truth in the share `COVERED`.
    holds = np.abs(np.where(powers > 1, misses, 1 - 1 / ratios)) <= INTERVAL_FACTOR * np.exp(errors)
    slopes = np.concatenate([of_factors, 0.1 * (holds.astype("f4") - COVERED)], axis=2).reshape(
        len(inputs), -1
    )
    gradients = []
    for layer, before in zip(layers[::-1], values[::-1], strict=True):
        gradients.append(np.column_stack([slopes.T @ before, np.ones(len(slopes), "f4") @ slopes]))
        if before is not inputs:
            flatness = 1 - before * before
            slopes = slopes @ layer[:, :-1] * flatness * np.sqrt(flatness)
    return gradients[::-1]
