import numpy as np
import pytest
from scipy.stats import weibull_min

import sodarflow
from sodarflow import SodarflowError, plots
from sodarflow.plots.wind_classes import rose_classes
from sodarflow.schema import INTERVAL_FACTOR
from tests.climatology.making import weather
from tests.plots.made import axes, cells_of, line


@pytest.fixture(scope="module")
def catalog(network):
    return sodarflow.open_catalog(network.config.archive)


def test_petals_point_to_where_the_wind_comes_from(catalog):
    ax = plots.rose(catalog.climatology("sectors"), station="mast", height=80, ax=axes("polar"))
    petals = {
        (bars.get_label(), round(np.degrees(bar.get_center()[0]))): bar.get_height()
        for bars in ax.containers
        for bar in bars
        if bar.get_height() > 1e-6
    }
    assert petals == pytest.approx({("4–6 m/s", 270): 75, ("≥ 8 m/s", 0): 25})
    centre, north, west = ax.transData.transform([(0, 0), (0, 50), (np.radians(270), 50)])
    assert north[1] > centre[1] + 10 and west[0] < centre[0] - 10


def test_calms_join_no_petal():
    with_calms = np.zeros((12, 41))
    with_calms[3, [0, 5]] = 0.3, 0.7
    labels, shares = rose_classes(with_calms, np.where(np.arange(12) == 3, 0.8, 0))
    assert labels[0] == "0.5–1"
    np.testing.assert_allclose(shares[3], [0.1, 0, 0, 0, 0, 0.7])


def test_the_histogram_and_its_weibull_curve_share_one_scale(catalog):
    level = catalog.climatology().sel(station="mast", height=80)
    ax = plots.histogram(level.assign(weibull_shape=2.2, weibull_scale=7.0), ax=axes())
    bars = {bar.get_center()[0]: bar.get_height() for bar in ax.patches if bar.get_height()}
    assert bars == pytest.approx({5: 75, 10: 25})
    speeds, curve = line(ax, "Weibull").get_data()
    np.testing.assert_allclose(curve, 100 * weibull_min.pdf(speeds, 2.2, scale=7))


def test_both_fits_are_drawn_and_those_of_a_few_days_are_marked(catalog):
    level = catalog.climatology().sel(station="mast", height=80).assign(weibull_shape=2.2, weibull_scale=7.0)
    for few in (0, 1):
        ax = plots.histogram(
            level.assign(wasp_shape=3.0, wasp_scale=6.0, few_days=few, day_count=4), ax=axes()
        )
        speeds, curve = line(ax, "Weibull, WAsP’s fit: A = 6.00 m/s, k = 3.00").get_data()
        np.testing.assert_allclose(curve, 100 * weibull_min.pdf(speeds, 3, scale=6))
        assert ("the fits rest on only 4 days" in ax.get_title("left")) == few


@pytest.mark.parametrize(
    ("retrieval", "words"),
    [("corrected", "turbulence: corrected"), ("vendor", "vendor’s own"), ("none", "vendor’s own")],
)
def test_the_turbulence_against_the_iec_curves_names_its_source(catalog, retrieval, words):
    level = catalog.climatology(stations="pinger").assign_coords(retrieval=("station", [retrieval]))
    assert words in plots.intensity(level, ax=axes()).get_title("left")


def test_the_iec_curves_pass_through_the_standard_s_values(catalog):
    ax = plots.intensity(catalog.climatology(), station="pinger", ax=axes())
    # At 15 m/s the normal turbulence model gives a sigma of 16.85 times the reference intensity.
    for name, reference in {"A+": 0.18, "A": 0.16, "B": 0.14, "C": 0.12}.items():
        curve = next(drawn for drawn in ax.lines if drawn.get_label() == f"IEC class {name}")
        assert np.interp(15, *curve.get_data()) == pytest.approx(100 * 16.85 * reference / 15)
    assert np.isnan(line(ax, "mean").get_ydata()).all()  # two intervals make no line


def test_turbulence_whose_means_are_all_withheld_is_explained(catalog):
    found = catalog.climatology(stations="pinger")
    found["turbulence_intensity_by_speed"] *= np.nan
    with pytest.raises(sodarflow.SodarflowError, match="too many of its intervals have none"):
        plots.intensity(found, ax=axes())


def test_the_map_is_in_local_time_and_blank_without_data(catalog):
    ax = plots.diurnal(catalog.climatology("diurnal"), station="mast", height=80, ax=axes())
    expected = np.full((24, 12), np.nan)
    expected[3:15, 5], expected[15:19, 5] = 4.8, 9.8
    np.testing.assert_allclose(cells_of(ax), expected, rtol=1e-5)
    assert "UTC+3" in ax.get_xlabel()
    assert len(ax.patches) == 16  # one day is too few


@pytest.mark.parametrize(
    ("draw", "choice", "message"),
    [
        (plots.histogram, {}, "Choose a station: pinger, mast"),
        (plots.histogram, {"station": "must"}, "Did you mean 'mast'"),
        (plots.histogram, {"station": "mast", "height": 120}, "The nearest is at 80 m"),
        (plots.intensity, {"station": "mast"}, "no turbulence intensity"),
    ],
)
def test_what_cannot_be_drawn_is_explained(catalog, draw, choice, message):
    with pytest.raises(SodarflowError, match=message):
        draw(catalog.climatology(), **choice)


def test_a_composite_is_a_map_or_has_a_line_and_a_band_for_each_season():
    record = weather(60, heights=(40, 80), start="2024-02-01")
    hourly = sodarflow.climatology_of(record, "hourly")
    drawn = plots.composite(hourly, "sigma_u", ax=axes()).collections[0].get_array()
    np.testing.assert_allclose(drawn, hourly.sigma_u.squeeze())

    seasons = sodarflow.climatology_of(record, "hourly", by="season")
    ax = plots.composite(seasons, height=80, ax=axes())
    spring = seasons.sel(season="MAM", height=80).squeeze()
    assert [each.get_label() for each in ax.lines] == ["DJF", "MAM"]
    np.testing.assert_allclose(ax.lines[1].get_ydata(), spring.wind_speed)
    top = ax.collections[1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((spring.wind_speed + INTERVAL_FACTOR * spring.wind_speed_se).max())


def test_a_height_that_is_mostly_lost_is_not_drawn_and_says_why():
    record = weather(3, heights=(40, 80))
    record["quality_flag"][10:, 1] = 1
    for kind, plot in [("sectors", plots.rose), ("overall", plots.histogram)]:
        with pytest.raises(SodarflowError, match="at 80 m lacks over two thirds"):
            plot(sodarflow.climatology_of(record, kind), height=80)


def test_one_jet_in_one_profile_does_not_set_the_scale_of_their_frequency(catalog):
    diurnal = catalog.climatology("diurnal", stations="pinger").load()
    diurnal["jet_frequency"][:], diurnal["jet_frequency_count"][:] = np.linspace(0, 0.1, 24), 1000
    diurnal["jet_frequency"][0, 0, 0] = diurnal["jet_frequency_count"][0, 0, 0] = 1
    assert plots.diurnal(diurnal, "jet_frequency", ax=axes()).collections[0].get_clim() == pytest.approx(
        (0, 0.1)
    )
