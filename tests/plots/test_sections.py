import matplotlib.dates
import numpy as np
import pytest
from matplotlib.quiver import Quiver

from sodarflow import SodarflowError, plots
from sodarflow.plots import colours, columns
from tests.plots.made import START, axes, cells_of, legend_colours, line, mesh_of, statistics, texts

NAN = np.nan


def test_gaps_stay_blank_and_only_flagged_cells_are_hatched():
    speed = [[4, 5], [NAN, 6], [7, 50]]
    ax = plots.section(statistics(speed, flag=[[0, 0], [0, 0], [0, 512]]), ax=axes())

    np.testing.assert_array_equal(cells_of(ax), speed)
    (hatched,) = ax.patches
    box = hatched.get_path().get_extents()
    minutes = (box.intervalx - matplotlib.dates.date2num(START)) * 1440
    assert (*minutes, *box.intervaly) == pytest.approx((20, 30, 60, 100), abs=1e-3)
    assert mesh_of(ax).get_clim() == (0, 7)
    assert {"Wind speed (m/s)", "Height above ground (m)", "Time (UTC)", "flagged"} <= set(texts(ax.figure))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_long_record_is_averaged_without_its_flagged_cells(lazy, monkeypatch):
    monkeypatch.setattr(columns, "_CELLS_AT_ONCE", 1002)  # a column straddles two pieces
    speed = np.tile([[4.0, 2.0], [40.0, 4.0]], (1000, 1))
    speed[500:600] = NAN
    data = statistics(speed, flag=np.tile([[0, 0], [512, 0]], (1000, 1)))
    ax = plots.section(data.chunk(time=700) if lazy else data, ax=axes())

    expected = np.tile([4.0, 3.0], (1000, 1))
    expected[250:300] = NAN
    np.testing.assert_array_equal(cells_of(ax), expected)
    assert ax.get_title("left").endswith("means over 20min")


def test_directions_are_averaged_and_coloured_around_north():
    direction = np.tile([[350.0, 170.0], [20.0, 190.0]], (1000, 1))
    ax = plots.section(statistics(np.full((2000, 2), 5), direction), "wind_from_direction", ax=axes())

    np.testing.assert_allclose(cells_of(ax), np.tile([5, 180], (1000, 1)))
    assert mesh_of(ax).to_rgba(0.0) == pytest.approx(mesh_of(ax).to_rgba(360.0))


def test_the_four_winds_differ_without_red_or_green_vision():
    # Viénot, Brettel and Mollon (1999), on linear RGB: protanopia and deuteranopia.
    for blind in (
        [[0.112, 0.888, 0], [0.112, 0.888, 0], [0.004, -0.004, 1]],
        [[0.293, 0.707, 0], [0.293, 0.707, 0], [-0.022, 0.022, 1]],
    ):
        seen = (colours.DIRECTIONS(np.arange(4) / 4)[:, :3] ** 2.2 @ np.transpose(blind)).clip(0) ** (1 / 2.2)
        distances = np.linalg.norm(seen[:, None] - seen, axis=-1)
        assert distances[np.triu_indices(4, 1)].min() > 0.35


def test_gates_that_changed_leave_no_stripes():
    speed = [[4, NAN, 6, NAN], [NAN, 5, NAN, 7]]
    data = statistics(speed, heights=(40, 45, 60, 65), gate_measured=np.isfinite(speed).astype("int8"))
    np.testing.assert_array_equal(cells_of(plots.section(data, ax=axes())), [[4, 4, 6, 6], [5, 5, 7, 7]])


def test_arrows_point_downwind_and_jets_are_marked():
    data = statistics([[4, 8], [4, 8]], [[270, 0]], flag=[[0, 0], [0, 4]], jet_height=[80, NAN])
    ax = plots.vectors(data, ax=axes())

    arrows = next(drawn for drawn in ax.collections if isinstance(drawn, Quiver))
    drawn = np.column_stack([arrows.Y, arrows.U, arrows.V])[~arrows.Umask]
    np.testing.assert_allclose(drawn, [[40, 4, 0], [40, 4, 0], [80, 0, -8]], atol=1e-9)
    np.testing.assert_array_equal(line(ax, "low-level jet").get_ydata(), [80, NAN])


def test_arrows_weeks_apart_are_means_over_those_weeks():
    # The wind turns about every other day; the picture has a column for each 12 hours and 48 arrows.
    days = np.arange(144 * 576)[:, None] // 144
    ax = plots.vectors(
        statistics(np.where(days % 2, 6, 2), np.where(days % 2, 270, 90), heights=[40]), ax=axes()
    )
    arrows = next(drawn for drawn in ax.collections if isinstance(drawn, Quiver))
    np.testing.assert_allclose(arrows.U, np.full(48, 2))


def test_availability_counts_valid_intervals_and_leaves_silence_blank():
    flag, measured = np.zeros((144, 2), int), np.ones((144, 2), "int8")
    speed = np.full((144, 2), 5.0)
    flag[:3, 1], speed[6:12], measured[6:12] = 4, NAN, 0
    ax = plots.availability(statistics(speed, flag=flag, gate_measured=measured), ax=axes())
    np.testing.assert_array_equal(cells_of(ax)[:3], [[100, 50], [NAN, NAN], [100, 100]])


def test_flags_are_named_by_their_highest_bit():
    ax = plots.flags(statistics([[4, 5], [NAN, 6]], flag=[[0, 128 + 4], [0, 0]]), ax=axes())
    keys = legend_colours(ax)
    assert list(keys) == ["valid 50.0%", "no wind 25.0%", "precipitation 25.0%"]
    assert mesh_of(ax).to_rgba(cells_of(ax)[0, 1]) == keys["precipitation 25.0%"]


def test_a_series_breaks_at_gaps_and_carries_its_interval():
    speed = [[1, 5], [1, NAN], [1, 7], [1, 9]]
    data = statistics(speed, flag=[[0], [0], [0], [4]], wind_speed_se=np.full((4, 2), 0.5))
    ax = plots.series(data, height=85, ax=axes())

    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [5, NAN, 7, NAN])
    np.testing.assert_array_equal(line(ax, "flagged").get_ydata(), [9])
    band = np.concatenate([path.vertices[:, 1] for path in ax.collections[0].get_paths()])
    assert (band.min(), band.max()) == pytest.approx((4.2, 7.8))
    assert ax.get_ylabel() == "Wind speed, at 80 m (m/s)"


def test_one_selected_height_or_interval_can_be_drawn():
    data = statistics([[4, 5], [6, 7]])
    assert plots.series(data.sel(height=80), ax=axes()).lines[0].get_ydata().tolist() == [5, 7]
    assert plots.profile(data.isel(time=0), ax=axes()).lines[0].get_xdata().tolist() == [4, 5]


@pytest.mark.parametrize("draw", [plots.section, plots.vectors, plots.series, plots.profile, plots.fits])
@pytest.mark.parametrize("rows", [slice(None), slice(0)])
def test_nothing_to_draw_is_said_before_any_axes_are_touched(draw, rows):
    ax = axes()
    with pytest.raises(SodarflowError, match="Nothing to draw"):
        draw(statistics(np.full((3, 2), NAN)).isel(time=rows), ax=ax)
    assert not ax.has_data()


def test_names_are_text_and_every_release_is_named_once():
    name = r"$\nonsense{ 5$ & <b>"
    figure = axes().figure
    for number, release in enumerate(["first", "second", "first"], 1):
        data = statistics([[4, 5]]).assign_attrs(station=name, release=release)
        ax = plots.section(data, ax=figure.add_subplot(3, 1, number))
    figure.draw_without_rendering()  # a formula parser would fail here

    assert ax.get_title("left").startswith(name)
    assert figure.get_supxlabel().endswith(" · release first · release second")


def test_without_axes_a_new_figure_is_made():
    from matplotlib import pyplot

    ax = plots.section(statistics([[4, 5]]))
    assert pyplot.gcf() is ax.figure
    pyplot.close(ax.figure)
