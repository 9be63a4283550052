"""Files, what `read` makes of them, and an archive of them all give the same statistics."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sodarflow
from sodarflow.catalog.source import LooseFiles
from sodarflow.config import Settings
from tests.compute.made import DIRECTION, FIVE, U, V, W, radial
from tests.formats import synthetic as made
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
        warnings.filterwarnings("ignore", "there is no corrected turbulence")
        twice = sodarflow.process(sodarflow.read(path, **sound, **in_read), clock="UTC", **in_process)
    xr.testing.assert_allclose(twice, sodarflow.process(path, clock="UTC", **sound | in_read | in_process))


CUPS = "time,Spd40m,Dir40m,Spd80m,Dir80m,Spare\n" + "".join(
    f"2024-06-01 00:{tens}0,4.{tens},20{tens},6.{tens},21{tens},7.{tens}\n" for tens in range(6)
)
STAMPED = {"clock": "UTC", "stamps": "start"}


def good_speeds(records, folder, sensor):
    (table := folder / "cleaning.csv").write_text(f"Sensor,Start,Stop\n{sensor},2024-06-01 00:20,\n")
    good = sodarflow.only_good(sodarflow.process(records, exclude=table, **STAMPED))
    return good["wind_speed"].sel(height=80).values


@pytest.mark.parametrize("heights", [[40, 80], [80]])
def test_a_cleaning_table_finds_its_columns_in_what_read_gave(tmp_path, heights):
    (tmp_path / "mast.csv").write_text(CUPS)
    sodarflow.read(tmp_path / "mast.csv").sel(height=heights).to_netcdf(tmp_path / "records.nc")
    records = xr.load_dataset(tmp_path / "records.nc")
    np.testing.assert_allclose(good_speeds(records, tmp_path, "Spd80m"), [6.0, 6.1, *[np.nan] * 4])
    np.testing.assert_allclose(good_speeds(records, tmp_path, "Spd40m"), [6.0, 6.1, 6.2, 6.3, 6.4, 6.5])


def test_each_part_of_what_read_gave_keeps_its_own_headings(tmp_path):
    (tmp_path / "mast.csv").write_text(CUPS)
    change = {"from": "2024-06-01 00:40", "columns": {"wind_speed": {80: "Spare"}}}
    records = sodarflow.read(tmp_path / "mast.csv", changes=[change])
    np.testing.assert_allclose(good_speeds(records, tmp_path, "Spd80m"), [6.0, 6.1, np.nan, np.nan, 7.4, 7.5])


def test_each_part_of_what_read_gave_keeps_its_own_header(tmp_path):
    later = made.every(10, 4, made.START + pd.Timedelta("2h"))
    (path := tmp_path / "joined.txt").write_text(
        made.scintec_aprun_txt() + made.scintec_aprun_txt(later, moment="start")
    )
    statistics = sodarflow.process(sodarflow.read(path), clock="UTC").dropna("time", subset=["wind_speed"])
    assert statistics["time"].to_index().strftime("%H:%M")[[0, -1]].tolist() == ["09:50", "12:30"]


@pytest.mark.parametrize("offset_in", ["read", "process", "both"])
def test_beams_given_to_process_replace_those_of_read(tmp_path, offset_in):
    table = ping_table(np.random.default_rng(1), ORIGIN, doppler=False)
    names = table.pop("azimuth").astype(int).astype(str) + "/" + table.pop("zenith").astype(str)
    table.assign(beam=names).to_csv(path := tmp_path / "pings.csv", index=False)

    def beams(turn):
        angles = {name: name.split("/") for name in set(names)}
        return {name: {"azimuth": int(one[0]) + turn, "zenith": one[1]} for name, one in angles.items()}

    first, second = (
        {"direction_offset": 30} if offset_in in (own, "both") else {} for own in ("read", "process")
    )
    records = sodarflow.read(path, beams=beams(100), **first)
    statistics = sodarflow.process(records, clock="UTC", beams=beams(0), **second)
    np.testing.assert_allclose(statistics["wind_from_direction"][0], DIRECTION + 30, atol=5)


@pytest.mark.parametrize(("zone", "hours"), [("Asia/Tomsk", 7), ("UTC-5", -5)])
def test_the_zone_that_a_header_names_is_that_of_the_daily_cycle(tmp_path, zone, hours):
    network = Network(tmp_path)
    network.set(clock=None)
    network.put("mast.csv", f"Time zone: {zone}\n{CUPS}")
    network.run()
    loose = LooseFiles([str(network.file("mast.csv"))], Settings(stamps="start"), None, None)
    archived = sodarflow.open_catalog(network.config.archive).climatology("diurnal")
    for diurnal in (archived, loose.climatology("diurnal", (None, None))):
        assert diurnal["utc_offset"].item() == hours
        assert diurnal["coverage"].sel(month=6, height=40).squeeze().idxmax("hour") == 0
