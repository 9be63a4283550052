import numpy as np
import pytest

import sodarflow
from sodarflow import plots
from sodarflow.cli.plot import KINDS, OF_PAIRS, plot
from sodarflow.export import pictures
from tests.command import sodarflow as command
from tests.plots.made import axes, cells_of, collisions, line, mesh_of, texts

AS_WRITTEN = ("--clock", "UTC", "--stamps", "start")


@pytest.fixture
def drawn(monkeypatch):
    """The plots that the command would write."""
    figures = []
    monkeypatch.setattr(pictures, "write_picture", lambda figure, _: figures.append(figure))
    return figures


def test_every_function_is_a_kind_that_the_help_lists():
    assert sorted([*KINDS, "evaluation", "long_term"]) == sorted(plots.__all__)
    assert all(f"  {kind} " in plot.__doc__ for kind in KINDS)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in OF_PAIRS])
def test_every_kind_needs_only_a_station_and_names_its_release(network, drawn, kind):
    result = network.command("plot", kind, "--station", "pinger")
    assert (result.status, result.out, result.err) == (0, f"Wrote pinger-{kind}.png.\n", "")
    assert drawn[0].get_supxlabel().endswith(f"release {network.archive.release().id}")
    assert collisions(drawn[0]) == []


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_only_an_earlier_plot_is_replaced(network, tmp_path, suffix, start):
    target = tmp_path / f"figure.{suffix}"
    for _ in range(2):
        assert network.command("plot", "histogram", "-s", "mast", "-o", target).status == 0
    assert target.read_bytes().startswith(start)

    target.write_bytes(start + b" a photograph")
    assert network.command("plot", "histogram", "-s", "mast", "-o", target).status == 2
    assert target.read_bytes().endswith(b"photograph")


def keys(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_series_has_a_line_for_each_station_and_a_panel_for_each_height(network, drawn):
    result = network.command(
        "plot", "series", "-s", "mast", "-s", "pinger", "--height", "40,80", "--height", 140
    )
    assert (result.status, result.out) == (0, "Wrote mast-pinger-series.png.\n")
    assert "Left out 'mast'. Nothing to draw: the gates are at 40 to 80 m, not at 140 m" in result.err
    low, middle, high = drawn[0].axes
    assert [keys(ax)[:2] for ax in (low, middle)] == [["mast", "pinger"]] * 2
    assert [ax.lines[0].get_ydata()[0] for ax in (low, middle)] == pytest.approx([4.4, 4.8])
    assert high.get_title("left").startswith("pinger") and "140 m" in high.get_ylabel()
    assert np.diff(high.get_xlim()) == pytest.approx(16 / 24)  # the mast's span, not the last panel's
    assert collisions(drawn[0]) == []


def test_the_heights_of_one_station_share_a_panel(network, drawn):
    network.command("plot", "series", "-s", "mast", "--height", "40,80")
    (ax,) = drawn[0].axes
    assert keys(ax) == ["40 m", "80 m"]
    assert [curve.get_ydata()[-1] for curve in ax.lines] == pytest.approx([9.4, 9.8])


def test_sections_of_several_stations_share_their_colours(network, drawn):
    network.command("plot", "section", "-s", "pinger", "-s", "mast")
    first, second = (mesh_of(ax) for ax in drawn[0].axes[:2])
    assert first.get_clim() == second.get_clim() and first.get_clim()[1] >= 9.79
    assert np.diff(first.axes.get_xlim()) == pytest.approx(20 / 1440)  # too short to share the mast's axis
    assert collisions(drawn[0]) == []


@pytest.mark.parametrize(
    ("arguments", "titles"),
    [
        ("rose --height 40,80", ["pinger, 40 m", "pinger, 80 m", "mast, 40 m", "mast, 80 m"]),
        ("profile --variable wind_speed", ["pinger, 2024", "mast, 2024-0"]),
        ("intensity", ["pinger, 100 "]),
    ],
)
def test_every_station_and_height_with_data_gets_its_panel(network, drawn, arguments, titles):
    result = network.command("plot", *arguments.split(), "-s", "pinger", "-s", "mast")
    found = [ax.get_title("left") for ax in drawn[0].axes]
    assert [title[: len(start)] for title, start in zip(found, titles, strict=True)] == titles
    assert ("Left out 'mast'" in result.err) == (len(titles) == 1)
    assert collisions(drawn[0]) == []


def test_the_second_station_is_the_reference(network, drawn):
    result = network.command("plot", "scatter", "-s", "pinger", "-s", "mast", "--height", "40,80")
    assert (result.status, result.out) == (0, "Wrote pinger-mast-scatter.png.\n")
    assert [ax.lines[0].get_xdata()[0] for ax in drawn[0].axes] == pytest.approx([4.4, 4.8])


def test_a_network_s_dataset_is_drawn_by_station(network):
    both = sodarflow.open_catalog(network.config.archive).network("wind_speed", heights=[80])
    ax = plots.series(both, ax=axes())
    assert keys(ax) == ["pinger", "mast"]
    assert ax.lines[1].get_ydata()[[0, -1]] == pytest.approx([4.8, 9.8])


def test_only_flags_that_cost_a_valid_wind_something_get_a_panel(network, drawn, tmp_path):
    rows = [f"2024-06-01 {n // 6:02}:{n % 6}0,40,{5 + n % 7 / 9:.2f},203.7\n" for n in range(72)]
    (tmp_path / "a.csv").write_text("time,height,wind_speed,wind_from_direction\n" + "".join(rows))
    command("plot", "flags", tmp_path / "a.csv", *AS_WRITTEN)
    network.command("plot", "flags", "-s", "pinger", "--top", 160)
    assert [keys(ax) for ax in drawn[0].axes] == [["valid 100.0%"], ["stuck 100.0%"]]
    assert "flags of the direction" in drawn[0].axes[1].get_title("left")
    assert not any(
        "direction" in ax.get_title("left") for ax in drawn[1].axes
    )  # its exclusion is of everything


def test_files_give_the_climatology_of_the_archive(network, drawn):
    files = network.file("west.csv"), network.file("north.csv")
    for source in ((), files):
        assert network.command("plot", "diurnal", *source, "-s", "mast", "--height", 65).status == 0
    archived, direct = (cells_of(figure.axes[0]) for figure in drawn)
    np.testing.assert_allclose(direct, archived, rtol=1e-6)
    assert direct[3, 5] == pytest.approx(4.65)
    assert drawn[1].get_supxlabel().endswith("and 1 more")


@pytest.mark.parametrize("from_files", [False, True])
def test_pings_are_censored_as_the_station_s_statistics_were(network, drawn, from_files):
    files = [network.file("pings.csv", "pinger")] if from_files else []
    network.command("plot", "pings", *files, "-s", "pinger", "--height", 60, "--time", "2024-06-01T00:04")
    cell = sodarflow.open_catalog(network.config.archive).station("pinger").isel(time=0).sel(height=60)
    assert [len(line(ax, "kept").get_xdata()) for ax in drawn[0].axes] == cell["radial_kept"].values.tolist()
    assert "limits (volna)" in texts(drawn[0])


def test_excluded_gates_stay_out_of_the_robust_plots(network, drawn):
    network.command("plot", "robust", "-s", "pinger", "--component", "upward")
    values, heights = line(drawn[0].axes[0], "robust").get_data()
    assert heights[np.isnan(values)].tolist() == [160]


def test_averages_get_the_panels_that_they_have(network, drawn):
    assert command("plot", "profile", network.file("west.csv"), *AS_WRITTEN).out == "Wrote profile.png.\n"
    assert [ax.get_xlabel() for ax in drawn[0].axes] == ["Wind speed (m/s)", "Wind from (°)"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("section -s mast --from 2030-01-01", 1, "has data from 2024-06-01 to 2024-06-01 16:00"),
        ("rose -s mast --height 500", 1, "measures from 40 to 80 m"),
        ("series -s mast --height 500", 1, "the gates are at 40 to 80 m"),
        ("profile -s mast --time 2024-06-01T16:00", 1, "no interval holds"),
        ("section -s mast --top 10", 1, "the lowest gate is at 40 m"),
        ("pings -s mast", 1, "takes single pings"),
        ("section -s mast --variable tke", 1, "have no tke"),
        ("section -s mast --variable wind_sped", 2, "Did you mean 'wind_speed'"),
        ("section -s mast --variable top_height", 2, "as a series"),
        ("section -s pinger --variable sigma_u --retrieval vendor", 2, "only direct, indirect"),
        ("pings -s pinger --beam 9", 2, "only 0, 1, 2"),
        ("robust -s pinger --component up", 2, "upward"),
        ("diurnal -s mast --variable windspeed", 2, "wind_speed"),
        ("section -s mast --limits 9,1", 2, "must be under"),
        ("section -s mast --height 80", 2, "--height does not apply"),
        ("section -s mast --clock UTC", 2, "--clock is for files"),
        ("section -s mast -o a.jpg", 2, ".png, .svg or .pdf"),
        ("roses -s mast", 2, "Did you mean 'rose'"),
        ("section -s pinger --variable tke --retrieval direct,corrected", 2, "takes one --retrieval"),
        ("section -s mast --decibels", 2, "not for wind_speed"),
        ("section -s mast --variable wind_from_direction --peaks", 2, "no peaks"),
        ("flags -s mast --variable direction", 2, "Did you mean 'direction_flag'"),
        ("series a.csv -s mast -s pinger", 2, "settings of one --station"),
        ("deviation -s mast", 2, "takes two stations"),
        ("rose", 2, "one of pinger, mast"),
    ],
)
def test_a_message_instead_of_blank_axes(network, drawn, arguments, status, message):
    result = network.command("plot", *arguments.split())
    assert (result.status, drawn) == (status, [])
    assert message in result.err


def test_letters_that_the_font_lacks_give_one_warning(network, tmp_path):
    source = tmp_path / "風速\U00013000.csv"
    source.write_bytes(network.file("west.csv").read_bytes())
    result = command("plot", "series", source, *AS_WRITTEN, "-o", tmp_path / "a.png")
    assert result.status == 0
    assert result.err.count("Warning: The font lacks") == 1


@pytest.mark.parametrize(
    ("kind", "sample"),
    [
        ("vectors", "sodar/scintec_aprun_txt/split/250318.txt"),
        ("intensity", "sodar/scintec_mnd/arm_atmos/sodar.20230404.mnd"),
        ("pings", "radial/windcube/WLS71460_2022_02_01__00_00_00.rtd.7z"),
    ],
)
def test_real_files_are_drawn_whole(data, drawn, kind, sample):
    assert command("plot", kind, data / sample).status in (0, 3)
    assert collisions(drawn[0]) == []


def test_the_real_echo_fills_the_colour_scale(data, drawn):
    arguments = (
        "plot",
        "section",
        data / "sodar/scintec_aprun_txt/split/250318.txt",
        "--variable",
        "echo_strength",
    )
    for more in ([], ["--no-decibels"]):
        command(*arguments, *more)
    medians = [
        np.nanmedian(mesh_of(ax).norm(cells_of(ax)).data) for ax in (figure.axes[0] for figure in drawn)
    ]
    assert 0.25 < medians[0] < 0.75 and medians[1] < 0.05
    assert "Echo strength (dB)" in texts(drawn[0])
