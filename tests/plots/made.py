"""Statistics whose values a test chose, and ways to read a figure back."""

from datetime import datetime, timedelta
from itertools import combinations
from unittest.mock import patch

import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.text import Text

from sodarflow.compute.layout import Axes, assemble

START = datetime(2024, 6, 1)


def statistics(speed, direction=270.0, flag=0, heights=(40, 80), retrievals=(), **more):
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
    return assemble(
        arrays, START, timedelta(minutes=10), Axes(tuple(map(float, heights)), retrievals=retrievals)
    )


def axes(projection=None):
    return Figure(layout="constrained").add_subplot(projection=projection)


def mesh_of(ax):
    return next(drawn for drawn in ax.collections if isinstance(drawn, QuadMesh))


def cells_of(ax):
    """(time, height), or (hour, month), with NaN where nothing is drawn."""
    return mesh_of(ax).get_array().filled(np.nan).T


def line(ax, label):
    return next(drawn for drawn in ax.lines if drawn.get_label().startswith(label))


def legend_colours(ax):
    legend = ax.get_legend()
    return {
        text.get_text(): key.get_facecolor()
        for text, key in zip(legend.texts, legend.legend_handles, strict=True)
    }


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_text()]


def labels_of(figure):
    """Every text that is drawn, with its box in pixels. An axis keeps labels for ticks beyond its ends."""
    drawn, draw = [], Text.draw

    def note(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn.append((text.get_text(), text.get_window_extent(renderer)))
        draw(text, renderer)

    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    with patch.object(Text, "draw", note):
        figure.draw_without_rendering()
    return drawn


def collisions(figure):
    """The texts that overlap each other or another's axes, or reach beyond the figure."""
    labels, whole = labels_of(figure), figure.bbox.padded(0.5)
    found = [(a, b) for (a, box), (b, other) in combinations(labels, 2) if box.padded(-0.5).overlaps(other)]
    found += [
        (text, "the edge") for text, box in labels if not all(whole.contains(*at) for at in box.corners())
    ]
    frames = [ax.bbox.padded(-1) for ax in figure.axes if ax.name != "polar"]
    return found + [(text, "axes") for text, box in labels if any(box.overlaps(frame) for frame in frames)]
