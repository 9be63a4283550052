import threading

from sodarflow.lazy import cached_property
from sodarflow.threads import side_by_side


def test_two_objects_make_their_cached_property_at_the_same_time():
    both = threading.Barrier(2, timeout=10)

    class Reader:
        @cached_property
        def session(self):
            return [both.wait()]

    readers = [Reader(), Reader()]
    sessions = list(side_by_side(lambda reader: reader.session, readers))
    assert sorted(sessions) == [[0], [1]]
    assert readers[0].session is sessions[0]
