import threading

import pytest

from mlfrt.execution.jobs import Preparation
from mlfrt.execution.threads import ThreadRunner


def test_a_preparation_that_is_not_asked_for_runs_beside_later_work():
    released = threading.Event()
    with ThreadRunner(2) as runner:
        started = runner.start([Preparation("quick", lambda: 1), Preparation("slow", lambda: released.wait(60))])
        assert next(started) == 1
        runner.prepare([Preparation("later", released.set), Preparation("other", int)])
        assert next(started) is True


def test_an_error_reaches_the_caller():
    with ThreadRunner(2) as runner, pytest.raises(ZeroDivisionError):
        runner.prepare([Preparation("good", int), Preparation("bad", lambda: 1 / 0)])
