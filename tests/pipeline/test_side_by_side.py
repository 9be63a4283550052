import signal
import threading
import time

import pytest

from sodarflow import pipeline, threads
from sodarflow.pipeline import station_update
from sodarflow.threads import in_callers_thread, side_by_side, stop_if_abandoned
from tests.pipeline.network import Network, assert_same_results, averages, pings

NAMES = [f"site{number}" for number in range(6)]
PATIENCE = 120


def filled(folder, workers):
    network = Network(folder, NAMES)
    network.document["cluster"] = {"workers": workers}
    network.save()
    for number, name in enumerate(NAMES[1:]):
        network.put("a.csv", averages("2024-05-31T20:00", 8, 3 + number, heights=(40 + number, 80)), name)
    network.put("a.csv", pings("2024-06-01", 20), NAMES[0])
    return network


def test_a_station_that_waits_and_one_that_fails_hold_up_no_other(tmp_path, monkeypatch):
    in_turn, together = filled(tmp_path / "in turn", 1), filled(tmp_path / "together", 2)
    in_turn.run()
    inherit, others = station_update.inherit, threading.Semaphore(0)

    def first_waits_for_the_others(job, writer, report):
        if report.name == NAMES[0]:
            assert all(others.acquire(timeout=PATIENCE) for _ in NAMES[1:])
        try:
            if report.name == NAMES[1]:
                raise KeyError("a bug")
            inherit(job, writer, report)
        finally:
            others.release()

    with monkeypatch.context() as patch:
        patch.setattr(station_update, "inherit", first_waits_for_the_others)
        report = pipeline.run(together.config)
    assert [(each.name, bool(each.error)) for each in report.stations] == [(n, n == NAMES[1]) for n in NAMES]
    assert list(report.release.stations) == [NAMES[0], *NAMES[2:]]

    together.run()
    assert_same_results(together, in_turn)


def test_results_keep_their_order_and_no_more_work_at_once_than_allowed():
    pairs, at_work, most = threading.Barrier(2, timeout=PATIENCE), set(), []

    def square(number):
        at_work.add(number)
        pairs.wait()
        most.append(len(at_work))
        pairs.wait()
        at_work.remove(number)
        return number**2

    assert list(side_by_side(square, range(6), at_once=2)) == [0, 1, 4, 9, 16, 25]
    assert max(most) == 2


def test_errands_are_done_by_the_caller():
    found = side_by_side(lambda _: in_callers_thread(threading.get_ident), range(3))
    assert set(found) == {threading.get_ident()}


@pytest.fixture
def interruptible():
    """A shell starts its background jobs with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_the_work_that_has_begun_and_begins_no_more(monkeypatch, interruptible):
    monkeypatch.setattr(threads, "_PARTING_SECONDS", PATIENCE)
    both, begun, stopped = threading.Barrier(2, timeout=PATIENCE), [], []

    def endless(number):
        begun.append(number)
        if both.wait() == 0:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        try:
            while True:
                stop_if_abandoned()
                time.sleep(0.01)
        finally:
            stopped.append(number)

    with pytest.raises(KeyboardInterrupt):
        list(side_by_side(endless, range(5), at_once=2))
    assert sorted(begun) == sorted(stopped) == [0, 1]
