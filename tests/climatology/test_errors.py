"""The error of a mean, against simulated truths and real years."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from sodarflow.schema import INTERVAL_FACTOR
from sodarflow.stats.block_bootstrap import daily_sums, mean_error, replicates
from tests.climatology.making import simulated_years
from tests.climatology.real import REFERENCES, needs_samples


@pytest.mark.parametrize(("persistence", "season"), [(0.3, 0), (0.3, 1), (0.5, 1), (0.5, 2), (0.65, 1)])
def test_the_interval_holds_the_true_mean_of_simulated_years(persistence, season):
    truth, sums, weights, days = simulated_years(persistence, season)
    misses = np.abs(sums.sum(axis=1) / weights.sum(axis=1) - truth)
    assert 0.85 <= np.mean(misses < INTERVAL_FACTOR * mean_error(sums, weights, days)) <= 0.95


def test_resampling_gives_the_true_scatter_and_the_same_every_time():
    _, sums, weights, _ = simulated_years(0.3, 0, days=200, count=200)
    both = np.stack([sums, weights])
    means = replicates(lambda totals: totals[0] / totals[1], both)
    assert means.std(axis=-1).mean() == approx(np.std(sums.sum(axis=1) / weights.sum(axis=1)), rel=0.15)
    assert (means == replicates(lambda totals: totals[0] / totals[1], both)).all()


def test_daily_sums_take_times_in_any_order_and_pass_over_gaps():
    times = np.array(["1970-01-03T05", "1970-01-01T23", "1970-01-03T06"], "M8[h]")
    days, (sums, counts) = daily_sums(times, [1, 2, np.nan], 1)
    assert (days.tolist(), sums.tolist(), counts.tolist()) == ([0, 2], [2, 1], [1, 2])


@needs_samples
def test_a_real_years_interval_holds_the_mean_of_seventeen():
    path = REFERENCES / "brightwind/MERRA-2_NE_2000-01-01_2017-06-30.csv.gz"
    speed = pd.read_csv(path, usecols=[0, 1], index_col=0, parse_dates=True).iloc[:, 0]
    days, sums = daily_sums(speed.index, speed, 1)
    spans = [slice(start, start + 365) for start in range(0, len(days) - 365, 30)]
    misses = [abs(np.divide(*sums[:, span].sum(axis=1)) - speed.mean()) for span in spans]
    errors = np.array([mean_error(*sums[:, span], days[span]) for span in spans])
    assert 0.85 <= np.mean(misses < INTERVAL_FACTOR * errors) <= 0.95


@needs_samples
def test_a_real_masts_error_does_not_jump_as_weeks_are_added():
    table = pd.read_csv(REFERENCES / "pcwg/dataset_1.dat.gz", sep="\t")
    speed = table["Mast - 96.0m Wind Speed Mean"].where(lambda values: values >= 0)
    days, sums = daily_sums(pd.to_datetime(table["TimeStamp"], dayfirst=True), speed, speed.notna())
    errors = np.array([mean_error(*sums[:, :count], days[:count]) for count in range(60, len(days) + 1)])
    assert errors.min() > 0.4 and errors.max() < 0.7
    assert (errors[21:] / errors[:-21]).max() < 1.3
