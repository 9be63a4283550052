"""The small fitted network that turns evidence into figures and their errors.

All its constants stand in constants.json. `python -m benchmarks.turbulence fit` writes that.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sodarflow.records import Floats
from sodarflow.stats.compiled import vector_kernel
from sodarflow.stats.corrected.evidence import Evidence

Singles = NDArray[np.float32]
CONSTANTS = files(__package__) / "constants.json"


class Estimates(NamedTuple):
    values: Floats  # (figure, cell)
    errors: Floats  # standard errors: as a share of a sigma, and of the dissipation rate's natural logarithm
    drowned: Floats  # (cell): the chance that the noise exceeds the air's sigma_w


class Estimator(NamedTuple):
    """The last layer gives logarithms: of a factor on each figure's guess, of its error, and of the odds."""

    terms: list[str]
    lowest: Floats  # (input): evidence beyond what the fit has seen is held at these limits
    highest: Floats
    layers: list[Floats]  # (input + 1, output): the weights, then the offsets
    error_correlations: Floats  # between the errors of the three sigmas

    def estimate(self, evidence: Evidence) -> Estimates:
        inputs = np.column_stack([evidence.terms[name] for name in self.terms])
        values = np.clip(inputs, self.lowest, self.highest).astype(np.float32, order="C")
        for layer in self.layers[:-1]:
            values = bent(_through(layer, values))
        outputs = np.exp(_through(self.layers[-1], values), dtype=float).T
        (factors, errors), odds = np.split(outputs[:-1], 2), outputs[-1]
        return Estimates(evidence.guesses * factors, errors, odds / (1 + odds))


@cache
def estimator() -> Estimator:
    record = json.loads(CONSTANTS.read_text("utf-8"))
    arrays = {name: np.array(record[name]) for name in ("lowest", "highest", "error_correlations")}
    return Estimator(**record | arrays | {"layers": [np.array(one) for one in record["layers"]]})


def bent(values: Singles) -> Singles:
    """Near 0 for what is well below 0, and twice what is well above."""
    return values + np.sqrt(values * values + 1)


def _through(layer: Floats, values: Singles) -> Singles:
    """Not a matrix product, whose last bit would depend on the number of cells."""
    results = np.empty((len(values), layer.shape[1]), np.float32)
    _weigh(layer.astype(np.float32, order="C"), values, results)
    return results


@vector_kernel
def _weigh(layer: Singles, values: Singles, results: Singles) -> None:
    for cell in range(len(values)):
        result = results[cell]
        for unit in range(len(result)):
            result[unit] = layer[-1, unit]
        for index in range(values.shape[1]):
            value, weights = values[cell, index], layer[index]
            for unit in range(len(result)):
                result[unit] += value * weights[unit]
