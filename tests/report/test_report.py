import tarfile

import pytest

from sodarflow.report.page import write_report
from sodarflow.simulate import Atmosphere, Mann, Sodar, simulate_cube, write_radial_table
from tests.archive.fixture import FIXTURES
from tests.pipeline.network import Network, averages
from tests.report.pages import opened, overlapping_labels, rows, sticking_out

MARKUP = "</script><img src=x onerror=alert(1)> {{ 7*7 }} & " + "W" * 50
REASON = "<b>crane</b>"
BAD_FILE = "<i>" + "long" * 30 + ".csv"


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    network = Network(tmp_path_factory.mktemp("network"), (MARKUP, "low", "silent"))
    # Speeds are those given plus a hundredth of the height.
    network.put("a.csv", averages("2024-06-01", 12, speed=4, heights=(40, 100)), MARKUP)
    network.put("b.csv", averages("2024-06-03", 12, speed=8, direction=90, heights=(40, 100)), MARKUP)
    network.put(BAD_FILE, "no wind here", MARKUP)
    network.set(MARKUP, exclude=[{"from": "2024-06-03T06:00", "heights": [40], "reason": REASON}])
    sodar = Sodar(heights=(20, 40), pulse=20, beam_width=8)
    cube = simulate_cube(Atmosphere(eddies=Mann()), sodar, "2024-06-02", "20min", seed=1)
    write_radial_table(cube.round(2), network.file("pings.csv", "low"))
    network.put("notes.txt", "nothing yet", "silent")
    network.run()
    assert network.command("report", "-o", network.folder / "report.html").status == 0
    return network


@pytest.fixture(scope="module")
def page(browser, network):
    with opened(browser, network.folder / "report.html") as page:
        yield page


def test_the_network_at_a_glance(page, network):
    assert rows(page, "#network tbody") == [
        [MARKUP, "averages", "2024-06-01 00:00", "2024-06-03 12:00", "40.0%", "2", "1"],
        ["low", "pings", "2024-06-02 00:00", "2024-06-02 00:20", "100.0%", "1", "0"],
        ["silent", "none", "–", "–", "–", "0", "1"],
    ]
    assert network.archive.release().id in page.inner_text("header")
    assert f"Release {network.archive.release().id}" in page.inner_text("#citation")
    assert page.text_content("#bibtex pre").startswith(f"@misc{{sodarflow-{network.archive.release().id},")


def test_the_height_choice_changes_figures_and_charts(page):
    page.select_option("#height", label="100 m")
    assert [row[1] for row in rows(page, "#comparison tbody")] == ["7.00 m/s", "–", "–"]
    petals = page.locator("#station-1 [data-chart=rose] title").all_text_contents()
    blowing = {petal for petal in petals if not petal.endswith(" 0.0%")}
    assert blowing == {"From 270°, 4–6 m/s: 50.0%", "From 90°, ≥ 8 m/s: 50.0%"}
    assert "No valid wind at 100 m. These charts are for 40 m" in page.inner_text("#station-2")

    page.select_option("#height", label="40 m")
    # Twelve hours of 4.4 m/s, and twelve of 8.4 m/s, of which the excluded six are inferred.
    assert rows(page, "#comparison tbody")[0][1] == "6.40 m/s"
    assert "Mean 6.40 m/s" in page.inner_text("#station-1 [data-chart=histogram]")
    assert page.inner_text("#station-2 [data-chart=rose] h4") == "Wind rose at 40 m"
    assert page.is_visible("#station-2 [data-chart=intensity] circle >> nth=0")
    assert "Turbulence: corrected" in page.inner_text("#station-2 [data-chart=intensity]")


def test_recent_days_show_values_gaps_and_flags(page):
    colour_at = """(canvas, [x, y]) => {
        const frame = canvas.nextSibling.querySelector("rect").getBBox();
        const at = [frame.x + x * frame.width, frame.y + (1 - y) * frame.height];
        const copy = new OffscreenCanvas(1, 1).getContext("2d");
        copy.drawImage(canvas, -Math.round(2 * at[0]), -Math.round(2 * at[1]));
        return [...copy.getImageData(0, 0, 1, 1).data];
    }"""
    canvas = page.locator("#station-1 [data-chart=speed] canvas")
    fastest, gap, excluded = (
        canvas.evaluate(colour_at, at) for at in ([0.95, 0.75], [0.5, 0.5], [0.95, 0.25])
    )
    assert fastest == [0xFD, 0xE7, 0x25, 255]  # the top of viridis
    assert gap[3] == 0
    assert max(excluded[:3]) - min(excluded[:3]) < 15 and excluded[3] == 255
    # Of 360 intervals at two gates, 216 have no records, and 36 cells are excluded.
    assert rows(page, "#station-1 .flags") == [
        ["valid", "35.0%"],
        ["no records", "60.0%"],
        ["excluded", "5.0%"],
    ]


def test_markup_is_shown_as_text(page, network):
    assert page.inner_text("#station-1 h3") == MARKUP
    assert MARKUP in page.inner_text("#comparison")
    assert MARKUP in page.inner_text("[data-chart=profiles] .legend")
    assert BAD_FILE in page.inner_text("#station-1")
    assert REASON in page.text_content("#station-1 pre")
    assert page.locator("img, i, b").count() == 0
    assert str(network.folder) not in page.content()


@pytest.mark.parametrize("width", [320, 700, 920])
def test_nothing_overflows_on_a_narrow_screen(browser, network, width):
    with opened(browser, network.folder / "report.html", width) as page:
        assert (sticking_out(page), overlapping_labels(page)) == ([], [])
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_many_stations_are_a_crowd_in_which_a_few_can_be_found(browser, tmp_path):
    network = Network(tmp_path, [f"{side} {number}" for side in ("north", "south") for number in range(4)])
    for number, name in enumerate(network.document["stations"]):
        network.put(
            "a.csv", averages("2024-06-01", 0.5, speed=3 + number, heights=(20 + number, 60 + number)), name
        )
    network.run()
    network.command("report", "-o", tmp_path / "report.html")
    with opened(browser, tmp_path / "report.html") as page:
        assert 3 <= page.locator("#height option").count() <= 8
        assert page.locator("[data-chart=profiles] .crowd").count() == 8
        assert page.locator(".station[open]").count() == 1
        page.click("#comparison button >> text=Mean speed")
        assert rows(page, "#comparison tbody")[0][0] == "south 3"
        assert page.evaluate("document.activeElement.textContent") == "Mean speed"
        page.select_option("#height", index=1)
        speeds = [float(row[1].split()[0]) for row in rows(page, "#comparison tbody") if row[1] != "–"]
        assert len(speeds) > 2 and speeds == sorted(speeds, reverse=True)
        page.set_viewport_size({"width": 390, "height": 800})
        page.select_option("#order", label="Station")
        assert rows(page, "#comparison tbody")[0][0] == "north 0"
        labels = page.locator("#comparison tbody tr >> nth=0 >> td").evaluate_all(
            "cells => cells.map(cell => cell.dataset.label)"
        )
        assert labels == page.locator("#comparison thead button").all_text_contents()
        page.fill("#find", "North 1, h 3")
        assert page.locator("[data-chart=profiles] .legend svg").count() == 3
        assert page.locator(".station:visible h3").all_inner_texts() == ["north 1", "north 3", "south 3"]
        page.fill("#find", "nowhere")
        assert page.locator("#network tbody tr:visible").count() == 0


def test_a_release_without_any_wind_still_gives_a_report(browser, tmp_path):
    network = Network(tmp_path)
    network.put("a.csv", averages("2024-06-01", 1))
    network.set(exclude=[{"from": "2024-01-01"}])
    network.run()
    result = network.command("report", "-o", tmp_path / "report.html", "--json")
    assert result.json()["release"] == network.archive.release().id
    with opened(browser, tmp_path / "report.html") as page:
        assert "No valid wind at any" in page.inner_text("#station-1")


def test_an_earlier_release_gives_its_own_figures_and_says_what_they_are(browser, tmp_path):
    with tarfile.open(FIXTURES / "format-1.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    write_report(tmp_path / "archive", tmp_path / "site.html", stations="sodar")
    write_report(tmp_path / "archive", tmp_path / "both.html", heights=80)
    with opened(browser, tmp_path / "site.html") as page:
        # That release has only the papers' turbulence, which must not pass for an anemometer's.
        assert page.locator("[data-chart=hub-turbulence]").count() == 0
        assert "m/s" in page.inner_text("#summary")
    with opened(browser, tmp_path / "both.html") as page:
        assert rows(page, "#comparison tbody")[0][1:3] == ["5.80 m/s", "–"]


def test_only_an_earlier_report_is_replaced(network, tmp_path):
    target = tmp_path / "index.html"
    target.write_text("<p>my own page")
    assert network.command("report", "-o", target).status == 2
    assert target.read_text() == "<p>my own page"
    assert network.command("report", "-o", tmp_path / "report.pdf").status == 2
    assert network.command("report", "-o", network.folder / "report.html").status == 0


def test_a_station_without_turbulence_is_told_why(browser, tmp_path):
    network = Network(tmp_path, ("slow", "plain"))
    cube = simulate_cube(Atmosphere(), Sodar(heights=(40,), cycle=25), "2024-06-02", "20min")
    write_radial_table(cube.round(2), network.file("pings.csv", "slow"))
    network.put("a.csv", averages("2024-06-02", 1, heights=(40,)), "plain")
    network.run()
    assert network.command("report", "-o", tmp_path / "report.html").status == 0
    with opened(browser, tmp_path / "report.html") as page:
        assert {row[0]: row[6] for row in rows(page, "#comparison tbody")} == {
            "slow": "withheld",
            "plain": "not measured",
        }
        told = page.locator(".station", has_text="slow").text_content()
        assert "100% of the winds gave no corrected turbulence" in told and "at least every 20 s" in told
