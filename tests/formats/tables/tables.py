"""Small invented tables, and ways of reading and comparing them."""

import numpy as np

from sodarflow.config import parse_settings
from sodarflow.formats import read_bytes

LONG = """\
time,azimuth,zenith,height,radial_velocity,snr
2024-06-13T00:00:01.3,0,0,50,0.83,12.5
2024-06-13T00:00:01.3,0,0,1200,-0.07,8.0
2024-06-13T00:00:02.6,90,14.5,50,-1.25,2.5
2024-06-13T00:00:02.6,90,14.5,1200,,1.5
2024-06-13T00:00:03.9,180,14.5,50,2.10,20.1
2024-06-13T00:00:03.9,180,14.5,1200,3.45,11.9
"""
WIDE = """\
time,azimuth,zenith,50,1200m
2024-06-13T00:00:01.3,0,0,0.83,-0.07
2024-06-13T00:00:02.6,90,14.5,-1.25,
2024-06-13T00:00:03.9,180,14.5,2.10,3.45
"""
RADIALS = [[0.83, -0.07], [-1.25, np.nan], [2.10, 3.45]]
MAST = """\
Timestamp,Spd80mN,Spd80mNStd,Dir80mS,Spd40mN,Dir40mS
2024-06-13 00:10,7.25,0.81,271.5,6.10,268.0
2024-06-13 00:20,7.50,0.92,99.9,6.35,101.2
2024-06-13 00:30,8.05,0.77,280.1,6.80,275.9
2024-06-13 00:40,8.15,0.70,282.0,6.95,277.3
"""
TRITON = """\
Triton Wind Speed Data;;;;;;
Logger Serial Number: 0042;;;;;;
Date and Time;40m Wind Direction;40m Wind Speed;40m Wind Vert;Quality (Station Height 40m);\
40m Wind Turbulence;Turbu. Quality (Station Height 40m)
<Intentionally blank>;°;m/s;m/s;%;<no units specified>;%
02.03.2021 00:00;200,5;4,5;-0,11;99;0,12;100
02.03.2021 00:10;201;4,75;0,02;0;0,2;45
02.03.2021 00:20;204,1;5,02;0;96;0,09;91
02.03.2021 00:30;207,7;5,3;0,05;97;0,1;93"""
ASC = """\
date,time,ws30,ws35,sds30,sds35,r30,r35,wd30,wd35,sdwd30,sdwd35,w30,w35,rw30,rw35,wnoise,rain
02/03/2021,00:00:00,1.5,99.99,0.2,99.99,0,0,99,9999,12,9999,0.05,-0.1,0,0,6.5,0
02/03/2021,00:05:00,1.75,2,0.3,0.4,0,0,101,104,15,9,99.99,0.02,0,0,6.1,0
"""


def read(content, name="table.csv", **settings):
    data = content if isinstance(content, bytes) else content.encode()
    return read_bytes(data, name, parse_settings(settings))


def records(content, **settings):
    """The one set of records of a table that loses nothing."""
    contents = read(content, **settings)
    assert not lost(contents)
    (found,) = contents.records
    return found


def lost(contents):
    return [problem.line for problem in contents.problems if problem.lost]


def same(actual, expected):
    np.testing.assert_array_equal(actual, expected)


def assert_alike(actual, expected):
    """The same records, in whatever order."""
    own, other = (one.take(np.argsort(one.time, kind="stable")) for one in (actual, expected))
    assert own.declared == other.declared
    np.testing.assert_equal(
        (own.time, own.gates, own.rows, own.cells), (other.time, other.gates, other.rows, other.cells)
    )
