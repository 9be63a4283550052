"""Files, what `read` makes of them, and an archive of them all give the same statistics."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sodarflow
from tests.compute.made import FIVE, U, V, W, radial
from tests.pipeline.network import Network

pytestmark = pytest.mark.filterwarnings("ignore::sodarflow.errors.SodarflowWarning")

# The night in which European summer time begins.
ORIGIN = pd.Timestamp("2024-03-30 20:00")
GATES = [(40, 80), (20, 40, 60), (40, 60, 80, 100)]
CHOICES = {
    "clock": ["UTC", "Europe/Zagreb", "-07:00"],
    "stamps": ["start", "end"],
    "direction_offset": [0, 31, -90],
    "positive": [None, "toward"],
    "time_shift": ["0s", "-26h", "10min"],
    "interval": ["auto", "1h"],
    "snr_threshold": [None, 4],
    "exclude": [[], [{"from": "2024-03-31", "heights": [40]}]],
    "changes": [
        [],
        [{"from": "2024-03-31T00:00", "direction_offset": 120, "positive": "away"}],
        [{"from": "2024-03-30T23:00", "clock": "+03:00"}, {"from": "2024-03-31T05:00", "positive": "toward"}],
    ],
}


def pick(random, options):
    return options[random.integers(len(options))]


def wind_table(random, start, count):
    times = pd.date_range(start, periods=count, freq=pick(random, ["10min", "10min", "5min", "30min"]))
    table = pd.MultiIndex.from_product([times, pick(random, GATES)], names=["time", "height"]).to_frame(False)
    usual = {"wind_speed": 7, "wind_from_direction": 200, "sigma_east": 0.8, "sigma_north": 0.5, "snr": 6}
    for name, value in usual.items():
        table[name] = (value * random.uniform(0.7, 1.3, len(table))).round(2)
    if random.random() < 0.5:
        table.loc[(table["height"] == 40) & (table["time"] > times[count // 3]), "wind_speed"] = 0
    return table[random.random(len(table)) > 0.05 * (count > 3)]


def ping_table(random, start, doppler):
    beams = np.tile(pick(random, [[W, U, V], FIVE]), (120, 1))
    table = pd.DataFrame(beams, columns=["azimuth", "zenith"])
    table.insert(0, "time", pd.date_range(start, periods=len(beams), freq="2s"))
    table = table.merge(pd.Series(pick(random, GATES), name="height"), how="cross")
    values = radial(table["azimuth"], table["zenith"]) + random.normal(0, 0.3, len(table))
    table["doppler_shift" if doppler else "radial_velocity"] = (values * (25 if doppler else 1)).round(2)
    return table.assign(snr=random.uniform(3, 20, len(table)).round(1))


def mixed_files(random):
    def start():
        return ORIGIN + pd.Timedelta(minutes=30 * random.integers(24))

    tables = [wind_table(random, start(), random.integers(8, 60)) for _ in range(3)]
    tables += [ping_table(random, start() - pd.Timedelta("5min"), doppler) for doppler in (False, True)]
    tables.append(pick(random, tables).iloc[12:])
    tables.append(wind_table(random, "2001-01-01", random.integers(1, 4)))
    return {f"{name}.csv": table for name, table in zip(random.permutation(7), tables, strict=True)}


@pytest.mark.parametrize("seed", range(6))
def test_mixed_files_give_one_result_by_every_way(seed, tmp_path):
    random, network = np.random.default_rng(seed), Network(tmp_path)
    settings = {key: pick(random, options) for key, options in CHOICES.items()}
    settings |= {"frequency": 4500, "sound_speed": 340, "quality": {"flat_records": 6}}
    network.set(**settings)
    for name, table in mixed_files(random).items():
        network.put(name, table.to_csv(index=False))
        records = sodarflow.read(network.file(name), **settings)
        xr.testing.assert_equal(
            sodarflow.process(records, **settings), sodarflow.process(network.file(name), **settings)
        )
        if random.random() < 0.2:
            network.run()
    network.run()
    processed, archived = sodarflow.process(network.file(""), **settings), network.station()
    assert processed["time"].dt.year.min() == 2024
    xr.testing.assert_allclose(archived, processed, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("in_read", "in_process"),
    [
        ({}, {"direction_offset": 30, "positive": "toward"}),
        ({"direction_offset": 30, "positive": "toward"}, {}),
        ({"direction_offset": 30, "positive": "toward"}, {"direction_offset": 0, "positive": "away"}),
        ({"direction_offset": 30}, {"frequency": 2000, "sound_speed": 330}),
    ],
)
def test_a_correction_given_to_process_replaces_that_of_read(tmp_path, in_read, in_process):
    path, sound = tmp_path / "pings.csv", {"frequency": 4500, "sound_speed": 340}
    ping_table(np.random.default_rng(0), ORIGIN, doppler=True).to_csv(path, index=False)
    with warnings.catch_warnings(action="error"):
        twice = sodarflow.process(sodarflow.read(path, **sound, **in_read), clock="UTC", **in_process)
    xr.testing.assert_allclose(twice, sodarflow.process(path, clock="UTC", **sound | in_read | in_process))
