import threading

import pytest

from mlfrt.hypotheses.job import Preparation
from mlfrt.threads import ThreadMapper


def test_a_preparation_that_is_not_asked_for_runs_beside_later_work():
    released = threading.Event()
    with ThreadMapper(2) as mapper:
        started = mapper.start([Preparation("quick", lambda: 1), Preparation("slow", lambda: released.wait(60))])
        assert next(started) == 1
        mapper.prepare([Preparation("later", released.set), Preparation("other", int)])
        assert next(started) is True


def test_an_error_reaches_the_caller():
    with ThreadMapper(2) as mapper, pytest.raises(ZeroDivisionError):
        mapper.prepare([Preparation("good", int), Preparation("bad", lambda: 1 / 0)])
