"""Which turbulence a climatology rests on."""

import numpy as np
import pytest
from pytest import approx

from sodarflow.climatology.driver import Record, answer
from sodarflow.climatology.question import Question
from sodarflow.climatology.spec import Conditions
from sodarflow.schema import TurbulenceFlag
from tests.climatology.making import climatologies, statistics

NAN = np.nan
ALL = ("direct", "indirect", "vendor", "corrected")
OF_CYCLES = {"wind_speed_scalar": 10.6, "turbulence_intensity": 0.28, "direction_std": 17}
# An earlier sodarflow gave the papers' figures the plain names.
either_name = pytest.mark.parametrize("prefix", ["direct_", ""])


def overall(record, retrieval=None):
    return climatologies(record, conditions=Conditions(retrieval=retrieval))["overall"].isel(height=0)


def pings(prefix="direct_", **more):
    """Two intervals of pings. In the second, the correction gave only sigma_w."""
    return statistics(
        [10, 10],
        retrievals=ALL,
        sigma_u=[[[3, 4, NAN, 1]], [[3, 4, NAN, NAN]]],
        sigma_v=[[[3, 4, NAN, 0.5]], [[3, 4, NAN, NAN]]],
        sigma_w=[0.6, 0.6, NAN, 0.5],
        **{f"{prefix}{name}": value for name, value in OF_CYCLES.items()},
        **more,
    )


@either_name
def test_without_asking_all_turbulence_is_the_corrected(prefix):
    figures = overall(pings(prefix))
    assert figures.retrieval == "corrected"
    assert [figures.sigma_u, figures.sigma_w, figures.turbulence_intensity] == approx([1, 0.5, 0.1], rel=0.01)
    assert figures.direction_std == approx(np.degrees(0.05), rel=0.02)
    assert (figures.turbulence_intensity_count, figures.direction_std_count, figures.sigma_w_count) == (
        1,
        1,
        2,
    )
    assert figures.turbulence_intensity_by_speed.to_series().dropna().to_dict() == approx({10: 0.1}, rel=0.01)


@either_name
def test_direct_gives_the_uncorrected_figures_but_only_when_asked(prefix):
    assert "turbulence_intensity" not in overall(pings(prefix).isel(retrieval=[0, 1]))
    figures = overall(pings(prefix), "direct")
    assert figures.retrieval == "direct"
    assert [figures.sigma_u, figures.turbulence_intensity, figures.direction_std] == approx([3, 0.28, 17])
    assert figures.turbulence_intensity_by_speed.to_series().dropna().to_dict() == approx({11: 0.28})


def test_a_vendors_turbulence_is_labelled_and_never_passes_as_corrected():
    cups = statistics([5, 5], turbulence_intensity=0.2, retrievals=())
    assert (overall(cups).retrieval, overall(cups).turbulence_intensity) == ("vendor", 0.2)
    assert "turbulence_intensity" not in overall(cups, "corrected")
    assert "turbulence_intensity" not in overall(pings(), "vendor")

    sigma = [[[3, 4, NAN, 1]], [[NAN, NAN, 2, NAN]]]
    both = overall(
        statistics(
            [10, 10], sigma_u=sigma, sigma_v=sigma, turbulence_intensity=[[0.3], [0.2]], retrievals=ALL
        )
    )
    assert both.retrieval == "vendor+corrected"
    assert [both.sigma_u, both.turbulence_intensity] == approx([1.5, 0.15], rel=0.01)


def test_the_dissipation_rate_is_averaged_as_its_logarithm():
    figures = overall(pings(log_dissipation_rate=[[-4], [-2]]))
    assert (figures.log_dissipation_rate, figures.log_dissipation_rate_count) == (approx(-3), 2)


def test_turbulence_has_no_mean_where_much_of_it_was_lost_in_noise():
    def day(quiet_hours):
        quiet = np.arange(24) < quiet_hours
        sigma = np.where(quiet[:, None, None], [3, 4, NAN, NAN], [3, 4, NAN, 1])
        more = {"log_dissipation_rate": np.where(quiet, NAN, -2)[:, None], "upward_air_velocity": 0.5}
        speed = np.where(quiet, np.where(np.arange(24) < 6, 2, 5), 10)
        return statistics(speed, interval="1h", retrievals=ALL, sigma_u=sigma, sigma_v=sigma, **more)

    assert overall(day(2)).sigma_u == 1
    figures = overall(day(6))
    assert figures.turbulence_withheld_fraction == 0.25
    assert np.isnan([figures.sigma_u, figures.direction_std, figures.log_dissipation_rate]).all()
    assert (figures.sigma_u_count, figures.upward_air_velocity) == (18, 0.5)
    # Winds under 3 m/s never count toward the intensity.
    assert figures.turbulence_intensity == approx(0.1, rel=0.02)
    assert np.isnan(overall(day(12)).turbulence_intensity)
    assert overall(day(12)).turbulence_intensity_by_speed.sel(speed=10) == approx(0.1, rel=0.02)
    assert climatologies(day(6))["diurnal"].sigma_u.sel(month=1, hour=12) == 1
    assert overall(day(6), "direct").sigma_u == 3


def test_more_data_do_not_shrink_the_corrections_own_error():
    steady = statistics(
        [10] * 24 * 30, interval="1h", retrievals=ALL, sigma_u=[3, 4, NAN, 1], log_dissipation_rate=-3
    )
    figures = (
        answer(Question(), {"site": Record.of(steady, "UTC")}, ["hourly"])["hourly"].sel(hour=12).squeeze()
    )
    assert [figures.sigma_u_se, figures.log_dissipation_rate_se] == approx([0.12, 0.35], rel=1e-3)


def test_a_speed_bin_has_no_intensity_where_much_of_it_was_lost_in_noise():
    sigma = [[[3, 4, NAN, 1]], [[3, 4, NAN, NAN]], [[3, 4, NAN, 1]]]
    figures = overall(statistics([10, 10, 12], retrievals=ALL, sigma_u=sigma, sigma_v=sigma))
    for name in ("turbulence_intensity_by_speed", "turbulence_intensity_by_speed_p90"):
        assert figures[name].dropna("speed").speed.values.tolist() == [12]


def test_flagged_turbulence_stays_out_and_costs_no_wind():
    record = pings(turbulence_flag=[[TurbulenceFlag.IMPOSSIBLE], [TurbulenceFlag.IMPOSSIBLE_INDIRECT]])
    figures = overall(record)
    assert (figures.wind_speed_count, figures.sigma_w_count) == (2, 1)
    assert "sigma_u" not in figures and "turbulence_intensity" not in figures
    assert overall(record, "direct").sigma_u_count == 1
    assert "sigma_u" not in overall(record, "indirect")
