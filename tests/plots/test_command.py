import numpy as np
import pytest
from matplotlib.figure import Figure

import sodarflow
from sodarflow import plots
from sodarflow.cli.plot import KINDS, plot
from sodarflow.export import pictures
from tests.command import sodarflow as command
from tests.plots.made import cells_of, line, texts

AS_WRITTEN = ("--clock", "UTC", "--stamps", "start")


@pytest.fixture
def drawn(monkeypatch):
    """The plots that the command would write."""
    figures = []
    monkeypatch.setattr(pictures, "write_picture", lambda figure, _: figures.append(figure))
    return figures


def assert_nothing_is_clipped(figure: Figure):
    figure.draw_without_rendering()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert box.x0 >= 0 and box.y0 >= 0 and box.x1 <= width and box.y1 <= height


def test_every_function_is_a_kind_that_the_help_lists():
    assert sorted(KINDS) == sorted(plots.__all__)
    assert all(f"  {kind} " in plot.__doc__ for kind in KINDS)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_needs_only_a_station_and_names_its_release(network, drawn, kind):
    result = network.command("plot", kind, "--station", "pinger")
    assert (result.status, result.out, result.err) == (0, f"Wrote pinger-{kind}.png.\n", "")
    assert drawn[0].get_supxlabel().endswith(f"release {network.archive.release().id}")
    assert_nothing_is_clipped(drawn[0])


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_only_an_earlier_plot_is_replaced(network, tmp_path, suffix, start):
    target = tmp_path / f"figure.{suffix}"
    for _ in range(2):
        assert network.command("plot", "histogram", "-s", "mast", "-o", target).status == 0
    assert target.read_bytes().startswith(start)

    target.write_bytes(start + b" a photograph")
    assert network.command("plot", "histogram", "-s", "mast", "-o", target).status == 2
    assert target.read_bytes().endswith(b"photograph")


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
    assert_nothing_is_clipped(drawn[0])
