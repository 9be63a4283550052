"""Cut-off files, damaged lines, wrong stamps and random damage."""

import random
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest

from sodarflow.errors import FormatError, SodarflowError
from sodarflow.formats import FutureStamps
from sodarflow.formats.files import ReaderFault
from sodarflow.formats.spacing import with_spacing
from sodarflow.records import Declared, Records
from tests.formats import synthetic as made
from tests.formats.synthetic import TIMES, every, read, true_winds, winds


def winds_or_none(content):
    try:
        return winds(read(content))
    except ReaderFault:
        raise
    except FormatError:
        return {}


# WindCube's files are tables, which keep the sound cells of a cut row.
@pytest.mark.parametrize("write", [write for write in made.MAKERS_TEXT if "windcube" not in write.__name__])
def test_a_cut_at_any_byte_keeps_whole_records_and_nothing_else(write):
    data = write().encode()
    ends = [len(write(TIMES[:count]).encode()) for count in range(1, len(TIMES) + 1)]
    for size in range(ends[0], len(data)):
        # Without its line end, a last line may still show that it is whole.
        counts = {sum(end <= size + slack for end in ends) for slack in (0, 3)}
        assert winds_or_none(data[:size]) in [true_winds(TIMES[:count]) for count in counts], size
    for size in range(0, ends[0], 3):
        assert winds_or_none(data[:size]).items() <= true_winds().items(), size


@pytest.mark.parametrize("write", made.MAKERS_TEXT)
def test_a_cut_is_reported_once(write):
    text = write()[:-9]
    (problem,) = read(text).problems
    assert "mid-record" in problem.message and problem.line == text.count("\n") + 1


@pytest.mark.parametrize("write", made.MAKERS_TEXT)
def test_a_file_joined_to_a_cut_one_is_whole(write):
    later = every(10, 3, datetime(2021, 7, 15))
    contents = read(write()[:-5] + write(later))
    expected = true_winds(TIMES[:-1]) | true_winds(later)
    assert expected.items() <= winds(contents).items() <= (expected | true_winds()).items()
    assert contents.problems


@pytest.mark.parametrize("write", made.MAKERS_TEXT)
def test_a_bad_cell_is_reported_by_its_line_and_costs_no_other(write):
    text, value = write(), made.speed(TIMES[1], 125)
    written = str(round(value * 100)) if write is made.remtech_dat else f"{value:.2f}"
    at = text.index(written)
    contents = read(text[:at] + "x" + text[at + 1 :])
    assert [problem.line for problem in contents.problems] == [text.count("\n", 0, at) + 1]
    assert true_winds().items() ^ winds(contents).items() == {((TIMES[1], 125), value)}


@pytest.mark.parametrize("write", made.MAKERS_TEXT)
def test_losing_any_line_never_puts_a_value_in_the_wrong_place(write):
    lines = write().splitlines(keepends=True)
    for index in range(len(lines)):
        for replacement in ([], ["\x07garbled\n"]):
            found = winds_or_none("".join(lines[:index] + replacement + lines[index + 1 :]))
            assert found.items() <= true_winds().items(), index


@pytest.mark.parametrize("write", made.MAKERS_TEXT)
def test_what_is_lost_to_a_garbled_line_is_reported(write):
    lines = write().splitlines(keepends=True)
    for index in range(len(lines)):
        text = "".join([*lines[:index], "\x07garbled\n", *lines[index + 1 :]])
        if (found := winds_or_none(text)) and found != true_winds():
            assert any(problem.lost for problem in read(text).problems), index


def test_metek_cells_whose_mask_is_lost_are_flagged():
    (records,) = read(made.metek_sdr().replace("ER2     0", "ER2     9", 1)).records
    assert records.cells["vendor_error"].any(axis=1).tolist() == [True, False, False, False]


def test_a_metek_mask_row_that_ends_early_is_reported():
    contents = read(made.metek_sdr().replace("ER2" + "     0" * 4, "ER2     0", 1))
    assert contents.records[0].cells["vendor_error"][0].tolist() == [0, 1, 1]
    assert "ER2 row lacks values" in contents.problems[0].message


def test_a_stray_carriage_return_does_not_cut_a_number():
    value = f"{made.speed(TIMES[1], 125):.2f}"
    text = made.scintec_aprun_txt().replace(value, f"{value[:-1]}\r{value[-1]}")
    assert winds(read(text)).items() < true_winds().items()


def test_an_impossible_value_is_reported_and_left_out():
    contents = read(made.scintec_mnd().replace(f" {made.speed(TIMES[0], 25):.2f}", "-4.00", 1))
    assert "wind_speed cannot be -4" in contents.problems[0].message
    assert len(winds(contents)) == len(true_winds()) - 1


@pytest.mark.parametrize(("year", "fault"), [(1969, "before 1970"), (2011, "far from"), (2191, "future")])
def test_a_stray_stamp_is_reported_and_left_out(year, fault):
    contents = read(made.scintec_mnd([*TIMES[:2], datetime(year, 7, 14), *TIMES[2:]]))
    assert winds(contents) == true_winds()
    assert fault in contents.problems[0].message and str(year) in contents.problems[0].message
    assert contents.retry == (fault == "future")


def test_a_file_wholly_in_the_future_can_be_retried():
    soon = datetime.now().replace(microsecond=0) + timedelta(days=3)
    with pytest.raises(FutureStamps, match=r"made-up\.dat.*future"):
        read(made.scintec_mnd(every(10, 2, soon)))


@pytest.mark.parametrize(
    ("minutes", "expected"),
    [
        ([0], [np.nan]),
        ([0, 10], [10, 10]),
        ([0, 70], [np.nan] * 2),
        ([0, 10, 20, 40, 60, 70, 200], [10] * 7),
        ([20, 0, 10, 10], [10] * 4),
        ([0, 10.02, 19.98, 30], [10] * 4),
        ([0, 10, 20, 30, 35, 40], [5] * 6),
        ([*range(0, 130, 10), 125, 130], [10] * 12 + [5] * 3),
        ([*range(0, 200, 10), *range(200, 600, 30)], [10] * 21 + [30] * 13),
    ],
)
def test_spacing_follows_a_new_setting_but_not_a_gap(minutes, expected):
    times = np.datetime64("2021-01-01", "us") + (np.array(minutes) * 60e6).astype("timedelta64[us]")
    [records] = with_spacing([Records("averages", times, np.zeros(0), {}, {}, Declared("made-up"))])
    np.testing.assert_equal(records.rows["spacing"] / 60, expected)


def mutate(data, chance):
    for _ in range(chance.randint(1, 4)):
        lines = data.splitlines(keepends=True) or [b""]
        one, other, at = (chance.randrange(size) for size in (len(lines), len(lines), len(data) or 1))
        match chance.choice(["cut", "flip", "flip", "digit", "swap", "repeat", "drop"]):
            case "cut":
                lines = [data[:at]]
            case "flip":
                lines = [data[:at], bytes([chance.randrange(256)]), data[at + 1 :]]
            case "digit":
                lines = [data[:at], bytes([chance.choice(b"0123456789-.e \t\n")]), data[at + 1 :]]
            case "swap":
                lines[one], lines[other] = lines[other], lines[one]
            case "repeat":
                lines.insert(other, lines[one])
            case "drop":
                del lines[one]
        data = b"".join(lines)
    return data


def fuzz(write, seeds):
    data = made.as_bytes(write())
    for seed in seeds:
        settings = {"format": write.__name__} if seed % 2 else {}
        try:
            with warnings.catch_warnings(action="error"):
                contents = read(mutate(data, random.Random(seed)), **settings)
        except SodarflowError as error:
            assert not isinstance(error, ReaderFault), (seed, error)
            assert "made-up.dat" in str(error), seed
            continue
        for records in contents.records:
            assert len(records) and (np.diff(records.gates) > 0).all(), seed
            assert records.extent().first >= datetime(1970, 1, 1), seed
            assert all(values.shape == (len(records),) for values in records.rows.values()), seed
            for values in records.cells.values():
                assert values.shape == (len(records), len(records.gates)) and not np.isinf(values).any(), seed


@pytest.mark.parametrize("write", made.ALL)
def test_random_damage_yields_records_or_a_clear_error(write):
    fuzz(write, range(120))


@pytest.mark.parametrize("write", made.ALL)
def test_no_reader_accepts_or_trips_over_another_format(write):
    others = set(made.ALL) - {write}
    if write is made.wind_table:  # which any delimited table of winds may be read as
        others -= {*made.MAKERS_TABLES, made.scintec_aprun_txt, made.windcube_sta, made.windcube_rtd}
    for other in others:
        with pytest.raises(FormatError, match=f"this is a {other.__name__} file"):
            read(other(), format=write.__name__)
