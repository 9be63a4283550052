"""No label touches another. The texts are measured as they are drawn."""

from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure

from sodarflow import plots
from sodarflow.plots.sheets import Block, Panel, sheet
from tests.plots.made import axes, collisions, labels_of, statistics

LONG_NAME = "_Westerwald $\\north ridge$, WWWW instrument number two"


def record(intervals, first=0, **more):
    data = statistics(np.full((first + intervals, 2), 5.0), **more).isel(time=slice(first, None))
    return data.assign_attrs(station=LONG_NAME, release="20240601T120000Z-abcdef")


def test_the_measure_finds_a_collision():
    figure = Figure()
    figure.text(0.5, 0.5, "one"), figure.text(0.51, 0.5, "two"), figure.text(0.98, 0.1, "three")
    assert collisions(figure) == [("one", "two"), ("three", "the edge")]


@pytest.mark.parametrize("width", [4, 10])
@pytest.mark.parametrize("days", [0.05, 3.5, 19, 36, 300])
def test_dates_stay_apart_at_any_span_and_width(days, width):
    ax = Figure((width, 3), layout="constrained").add_subplot()
    plots.series(record(round(144 * days), 144 * 20).drop_attrs().assign_attrs(interval="10min"), ax=ax)
    ax.set_title("", loc="left")
    assert collisions(ax.figure) == []
    assert len(ax.get_xticks()) >= 2


def test_long_titles_and_labels_are_wrapped():
    data = record(3000, jet_height=np.full(3000, 60.0), wind_speed_std=np.ones((3000, 2)))
    panels = [partial(plots.vectors, data), partial(plots.section, data, "wind_speed_std")]
    panels += [partial(plots.series, data, "wind_speed_std"), partial(plots.flags, data)]
    assert collisions(sheet([Block(list(map(Panel, panels)), (8, 3.6))])) == []


def test_many_long_names_fit_the_legend_as_they_are_written():
    records = [record(10).assign_attrs(station=f"{LONG_NAME[:30]} {number}") for number in range(9)]
    ax = plots.series(records, ax=axes())
    assert collisions(ax.figure) == []
    assert {each.attrs["station"] for each in records} <= {text for text, _ in labels_of(ax.figure)}
    assert len({drawn.get_color() for drawn in ax.lines}) == 9
