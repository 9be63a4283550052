"""Reading only the end of a grown file must give what a first run over the whole file gives."""

import shutil
from datetime import datetime, timedelta

import pytest

from sodarflow.pipeline import file_reading, grown_files
from tests.pipeline.network import Network, assert_same_results

HEADER = "time,Spd40m,Dir40m,Temp2m\n"
START, ROWS = datetime(2024, 5, 1), 50 * 48 + 3


def rows(first, count, minutes=30, temperature=12):
    begin = START + timedelta(minutes=30 * first)
    stamps = (f"{begin + timedelta(minutes=minutes * n):%Y-%m-%d %H:%M}" for n in range(count))
    return "".join(
        f"{stamp},{(first + n) % 97 / 10},{n % 360},{temperature}\n" for n, stamp in enumerate(stamps)
    )


EARLIER = HEADER + rows(0, 500) + "2024-05-11 10:00,5.0\n" + rows(501, ROWS - 501)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    network = Network(tmp_path_factory.mktemp("built"))
    network.put("log.csv", EARLIER)
    network.run()
    return network


def ledger(network):
    reader = network.archive.station(network.archive.release(), "mast")
    [entry] = reader.files().values()
    return (
        entry.problems,
        [version.model_dump(exclude={"run"}) for version in entry.versions],
        reader.index.raw,
    )


@pytest.mark.parametrize(
    ("text", "is_read_whole"),
    [
        pytest.param(EARLIER + rows(ROWS, 1), False, id="one row"),
        pytest.param(EARLIER + rows(ROWS + 200, 60), False, id="days after a pause"),
        pytest.param(EARLIER + rows(100, 1, temperature=13), True, id="a clock that was reset"),
        pytest.param(EARLIER + rows(ROWS, 2)[:-9], True, id="cut off"),
        pytest.param(EARLIER + rows(ROWS, 400, temperature=285), True, id="another unit"),
        pytest.param(EARLIER + rows(ROWS, 600, minutes=10), False, id="shorter averages"),
        pytest.param(
            EARLIER.replace(",0.7,", ",0.8,", 1) + rows(ROWS, 1), True, id="an earlier value changed"
        ),
    ],
)
def test_a_grown_file(built, tmp_path, monkeypatch, text, is_read_whole):
    shutil.copytree(built.folder, tmp_path / "grown")
    network, afresh, lengths, read = (
        Network(tmp_path / "grown"),
        Network(tmp_path / "afresh"),
        [],
        file_reading.read_bytes,
    )
    monkeypatch.setattr(grown_files, "_TOP_BYTES", 1000)
    monkeypatch.setattr(grown_files, "_GROWTH", 1000)
    monkeypatch.setattr(
        file_reading, "read_bytes", lambda data, *rest: lengths.append(len(data)) or read(data, *rest)
    )
    network.put("log.csv", text)
    network.run()
    assert (len(text) in lengths) == is_read_whole

    afresh.put("log.csv", text)
    afresh.run()
    assert ledger(network) == ledger(afresh)
    assert_same_results(network, afresh)


def test_a_file_is_read_whole_each_time_that_it_has_grown_by_a_hundredth(monkeypatch):
    monkeypatch.setattr(grown_files, "_TOP_BYTES", 1000)
    asked = []

    def parse(excerpt):
        asked.append(excerpt)
        return grown_files.Parsed([], [], retry=True)

    earlier = grown_files.Earlier("", len(EARLIER), 51, {START.date(): ""}, [])
    assert grown_files.growth((EARLIER + rows(ROWS, ROWS // 90)).encode(), earlier, parse) is None
    assert asked == []
    grown_files.growth((EARLIER + "\n").encode(), earlier, parse)
    assert len(asked) == 2
