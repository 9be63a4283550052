"""A small network on disk, whose files hold winds that a test chose."""

import itertools
import os
from datetime import datetime, timedelta

import numpy as np
import xarray as xr
import yaml

import sodarflow
from sodarflow import pipeline
from sodarflow.archive import Archive
from sodarflow.config import load_config
from tests.command import sodarflow as command
from tests.series import assert_series_follow

_clock = itertools.count(1_700_000_000)


def averages(start, hours, speed=5.0, direction=270.0, heights=(40, 80)):
    """A wind table of 10-minute means. The speed at each height is `speed` + height/100."""
    first = datetime.fromisoformat(start)
    rows = [
        f"{first + timedelta(minutes=10 * step):%Y-%m-%d %H:%M},"
        f"{height},{speed + height / 100:.2f},{direction}\n"
        for step in range(round(hours * 6))
        for height in heights
    ]
    return "time,height,wind_speed,wind_from_direction\n" + "".join(rows)


def pings(start, minutes, east=6.0, heights=(40, 80), beams=((0, 0), (0, 15), (90, 15)), seed=0):
    """A radial table of a wind from the west, with a little noise."""
    random, first, rows = np.random.default_rng(seed), datetime.fromisoformat(start), []
    for step in range(minutes * 15 * len(beams)):
        azimuth, zenith = beams[step % len(beams)]
        stamp = first + timedelta(seconds=4 * step / len(beams))
        radial = east * np.sin(np.radians(zenith)) * np.sin(np.radians(azimuth))
        rows += [
            f"{stamp:%Y-%m-%dT%H:%M:%S.%f},{azimuth},{zenith},{height},{radial + random.normal(0, 0.2):.2f}\n"
            for height in heights
        ]
    return "time,azimuth,zenith,height,radial_velocity\n" + "".join(rows)


class Network:
    def __init__(self, folder, stations=("mast",), archive="archive"):
        self.folder, self.path = folder, folder / "sodarflow.yaml"
        self.document = {"archive": archive, "cluster": {"workers": 1}, "stations": {}}
        self._sources = {name: folder / f"incoming{number}" for number, name in enumerate(stations)}
        for name, source in self._sources.items():
            source.mkdir(parents=True, exist_ok=True)
            # The tables' winds are constant, and would be flagged as stuck.
            self.set(name, source=source.name, clock="UTC", stamps="start", quality={"flat_records": 0})

    def set(self, station="mast", **settings):
        merged = self.document["stations"].get(station, {}) | settings
        self.document["stations"][station] = {
            key: value for key, value in merged.items() if value is not None
        }
        self.save()

    def save(self):
        self.path.write_text(yaml.safe_dump(self.document, sort_keys=False))

    def file(self, name, station="mast"):
        return self._sources[station] / name

    def put(self, name, text, station="mast"):
        path = self.file(name, station)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        stamp = next(_clock)
        os.utime(path, (stamp, stamp))

    @property
    def config(self):
        return load_config(self.path)

    @property
    def archive(self):
        return Archive(self.config.archive)

    def run(self, *, resume=False, **selection):
        report = pipeline.run(self.config, pipeline.Selection(**selection), resume=resume)
        assert [station.error for station in report.stations if station.error] == []
        return report

    def command(self, *arguments):
        return command(*arguments, "--config", self.path)

    def station(self, name="mast", release=None):
        archive = self.archive
        return archive.station(archive.release(release), name).load(None, None)

    def climatology(self, kind="overall", release=None):
        return sodarflow.open_catalog(self.config.archive, release=release).climatology(kind).load()

    def stored_files(self):
        paths = (self.folder / self.document["archive"]).rglob("*")
        return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.is_file()}


def assert_same_results(one, other):
    entries = [network.archive.release().stations for network in (one, other)]
    with_data = [[name for name, entry in each.items() if entry.start] for each in entries]
    assert with_data[0] == with_data[1]
    for name in with_data[0]:
        xr.testing.assert_identical(one.station(name), other.station(name))
        apart = {"snapshot", "settings", "files", "rejected"}
        assert entries[0][name].model_dump(exclude=apart) == entries[1][name].model_dump(exclude=apart)
    assert_series_follow(sodarflow.open_catalog(one.config.archive))
    for kind in ("overall", "diurnal") if with_data[0] else ():
        xr.testing.assert_equal(one.climatology(kind), other.climatology(kind))
