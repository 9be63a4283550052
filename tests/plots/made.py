"""Statistics whose values a test chose, and ways to read a figure back."""

from datetime import datetime, timedelta

import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.text import Text

from sodarflow.compute.layout import Axes, assemble

START = datetime(2024, 6, 1)


def statistics(speed, direction=270.0, flag=0, heights=(40, 80), **more):
    """Ten-minute statistics from (time, height) arrays. A missing speed is a gap."""
    speed = np.array(speed, float)
    direction = np.where(np.isfinite(speed), direction, np.nan)
    arrays = {
        "quality_flag": np.where(np.isfinite(speed), flag, 1).astype("int16"),
        "gate_measured": np.ones(speed.shape, "int8"),
        "time_coverage": np.isfinite(speed).astype(float),
        "wind_speed": speed,
        "wind_from_direction": direction,
        "eastward_wind": -speed * np.sin(np.radians(direction)),
        "northward_wind": -speed * np.cos(np.radians(direction)),
    }
    arrays |= {name: np.array(values) for name, values in more.items()}
    return assemble(arrays, START, timedelta(minutes=10), Axes(tuple(map(float, heights))))


def axes(projection=None):
    return Figure(layout="constrained").add_subplot(projection=projection)


def mesh_of(ax):
    return next(drawn for drawn in ax.collections if isinstance(drawn, QuadMesh))


def cells_of(ax):
    """(time, height), or (hour, month), with NaN where nothing is drawn."""
    return mesh_of(ax).get_array().filled(np.nan).T


def line(ax, label):
    return next(drawn for drawn in ax.lines if drawn.get_label().startswith(label))


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_text()]
