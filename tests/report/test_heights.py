import numpy as np

from sodarflow.report.heights import offered_heights, opening_height

GATES = np.arange(30.0, 505, 5)


def test_the_page_opens_where_there_are_data_not_merely_a_gate():
    counts = np.where(GATES <= 70, 1000, 3)[None]
    assert opening_height(GATES, counts, 100) == 70
    assert offered_heights(GATES, counts, 70) == [30, 40, 60, 70]
    assert opening_height(GATES, 0 * counts, 100) is None


def test_a_few_short_masts_do_not_decide_for_many_sodars():
    counts = np.array([*[GATES <= 200] * 9, GATES <= 40]) * 100
    assert opening_height(GATES, counts, 100) == 100
    assert opening_height(GATES, counts[-2:], 100) == 40


def test_a_hundred_gates_give_a_short_list_of_round_heights():
    assert offered_heights(GATES, np.ones((1, len(GATES))), 100) == [30, 60, 80, 100, 120, 150, 200, 500]
