"""The pictures of a comparison and of a long-term correction."""

import numpy as np
import pytest

from sodarflow import SodarflowError, plots
from sodarflow.plots.study_figures import comparison_figure, long_term_figure
from sodarflow.studies.long_term.correction import long_term
from tests.plots.made import axes, collisions, line
from tests.studies import made


@pytest.fixture(scope="module")
def pairs():
    """The sodar reads 2% high, 20% in the mast's shadow at 180°, and is turned by 175°."""
    random = np.random.default_rng(0)
    speed, bearing = random.uniform(3, 15, 3000), random.uniform(0, 360, 3000)
    factor = np.where(np.abs(bearing - 180) < 15, 1.2, 1.02)
    turned = (bearing + 175 + random.normal(0, 8, 3000)) % 360
    sodar = made.statistics([80], factor * speed, wind_from_direction=turned[:, None])
    return made.pairs(sodar, made.statistics([80], speed, wind_from_direction=bearing[:, None]))


def test_the_scatter_has_the_reference_along_x_and_both_fits(pairs):
    ax = plots.scatter(pairs, ax=axes())
    a, b = (pairs[name].values.ravel() for name in ("speed_a", "speed_b"))
    np.testing.assert_array_equal(ax.lines[0].get_data(), [b, a])
    free, origin = (np.polyfit(*curve.get_data(), 1) for curve in ax.lines[2:])
    np.testing.assert_allclose([free, origin], [np.polyfit(b, a, 1), [a @ b / (b @ b), 0]], atol=1e-4)
    assert "mast" in ax.get_xlabel() and "sodar" in ax.get_ylabel()


def test_the_shadow_stands_out_by_sector(pairs):
    ax = plots.deviation(pairs, by="sector", ax=axes())
    means = dict(zip(*line(ax, "mean").get_data(), strict=True))
    assert means == pytest.approx(
        {sector: 20 if sector == 180 else 2 for sector in range(0, 360, 30)}, abs=0.01
    )
    assert ax.get_ylim()[1] > 20
    speeds, _ = line(plots.deviation(pairs, ax=axes()), "mean").get_data()
    assert speeds.tolist() == np.arange(3, 15.5, 0.5).tolist()


def test_a_turn_near_180_degrees_stays_in_one_piece(pairs):
    ax = plots.directions(pairs, ax=axes())
    turns = ax.lines[0].get_ydata()
    assert (turns.mean(), turns.std()) == pytest.approx((175, 8), abs=0.5)
    np.testing.assert_allclose(line(ax, "mean of the sector").get_ydata(), 175, atol=2)


def test_a_comparison_has_the_panels_that_its_data_allow(pairs):
    whole = comparison_figure(pairs)
    assert len(whole.axes) == 4 and collisions(whole) == []
    assert len(comparison_figure(pairs.assign(direction_b=pairs["direction_b"] * np.nan)).axes) == 3
    with pytest.raises(SodarflowError, match="The nearest is at 80 m"):
        plots.scatter(pairs, height=100)
    with pytest.raises(SodarflowError, match="never have a valid wind together"):
        comparison_figure(pairs * np.nan)


def test_the_long_term_shows_each_year_of_the_reference():
    past = made.speeds(np.random.default_rng(1), 3 * 8760)
    result = long_term(made.record("sodar", 1.1 * past[:4344]), made.record("model", past))
    figure = long_term_figure(result)
    relation, months, years = figure.axes
    assert line(relation, "y = 1.1000 x")
    np.testing.assert_allclose(*(curve.get_ydata() for curve in months.lines))
    assert len(months.lines[0].get_ydata()) == 6
    expected = [[2001, 2002, 2003], 1.1 * past.reshape(3, -1).mean(axis=1)]
    np.testing.assert_allclose(line(years, "predicted").get_data(), expected)
    assert collisions(figure) == []
