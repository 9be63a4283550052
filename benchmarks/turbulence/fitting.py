"""Fits the estimator to the random cases."""

import json
import re
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.turbulence.cases import random_case
from benchmarks.turbulence.descent import descend
from sodarflow.records import Floats
from sodarflow.stats.corrected.covariances import Terms
from sodarflow.stats.corrected.estimator import Estimator
from sodarflow.stats.corrected.evidence import FIGURES, Evidence, Sampling, gather_evidence
from sodarflow.stats.papers.beams import describe_beams
from sodarflow.stats.papers.wind import mean_wind

STEPS = 160_000
_KEPT_OF_A_CASE = 18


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
        return _joined(pool.map(_cells_of_one, range(count), chunksize=100))


def _joined(parts: Iterable[Cells]) -> Cells:
    terms, *others = zip(*parts, strict=True)
    joined = {name: np.concatenate([one[name] for one in terms]) for name in terms[0]}
    return Cells(joined, *map(np.concatenate, others))


def _cells_of_one(number: int) -> Cells:
    """Its pings count as two cases: once with the pulse and the beam stated, and once without one or both."""
    case, random = random_case(number), np.random.default_rng(number)
    instrument, intervals = case.instrument, len(case.radials)
    heights, cycles = np.array(instrument.heights, float), np.full(intervals, float(instrument.cycle))
    pulse, width, truth = float(instrument.pulse), instrument.width, case.truth.reshape(-1, len(FIGURES))
    unstated = [(None, None), (None, None), (pulse, None), (None, width)][random.integers(4)]
    with np.errstate(all="ignore"):
        beams = describe_beams(case.radials.reshape(-1, *case.radials.shape[2:]), "guarded", "independent")
        wind = mean_wind(beams, *instrument.angles)

    def as_told(label: int, volume: tuple[float | None, float | None]) -> Cells:
        sampling, trusted = Sampling(heights, cycles, *volume, instrument.kind), np.isfinite(wind.speed)
        with np.errstate(all="ignore"):
            terms, guesses = gather_evidence(beams, wind, *instrument.angles, sampling, trusted)
        cells = Cells(
            {name: one.astype("f4") for name, one in terms.items()},
            guesses.T.astype("f4"),
            truth.astype("f4"),
            np.tile(instrument.noises, intervals) > truth[:, 2],
            np.full(len(truth), label),
            np.full(len(truth), case.kind),
        )
        complete = np.flatnonzero(np.isfinite(np.column_stack([*terms.values(), *guesses])).all(axis=1))
        # Neighbouring gates say much the same, so memory is better spent on more cases.
        return cells.take(np.sort(random.permutation(complete)[:_KEPT_OF_A_CASE]))

    return _joined([as_told(2 * number, (pulse, width)), as_told(2 * number + 1, unstated)])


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
    first, *others = descend(whitened, np.ascontiguousarray(wanted), cells.case, steps, seed)
    weights = whitening @ first[:-1]
    layers = [np.vstack([weights, first[-1] - mean @ weights]), *others]
    estimator = Estimator(terms, lowest, highest, layers, np.eye(3))
    some = cells.take(np.arange(0, len(inputs), 7))
    found = estimator.estimate(some.evidence)
    misses = ((1 - some.truth.T / found.values) / found.errors)[:3]
    return estimator._replace(error_correlations=np.corrcoef(np.clip(misses, -2, 2)))
