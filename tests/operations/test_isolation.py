import os
import resource
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import psutil
import pytest

import mlfrt
from mlfrt.operations import isolation
from mlfrt.operations.deadlines import TimedOutError
from mlfrt.operations.isolation import Isolated, KilledError, UnexpectedError
from mlfrt.operations.reviewers import Reviewer
from tests.processes import background, wait_for


def run(function, *arguments, seconds=120):
    return Isolated(partial(function, *arguments), seconds=seconds, modules=Reviewer.modules).result()


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def train_on_two_threads():
    inherited = "lightgbm" in sys.modules and "great_expectations" in sys.modules
    import lightgbm
    import numpy as np

    x = np.random.default_rng(0).normal(size=(2000, 4))
    model = lightgbm.train({"num_threads": 2, "verbose": -1}, lightgbm.Dataset(x, x[:, 0]), 5)
    return inherited, os.getpid(), float(model.predict(x)[0])


def test_imports_are_inherited_and_openmp_works_in_each_process_even_after_it_ran_here():
    *_, here = train_on_two_threads()
    (inherited, first, prediction), (_, second, again) = run(train_on_two_threads), run(train_on_two_threads)
    assert (inherited, prediction, again) == (True, here, here)
    assert len({first, second, os.getpid()}) == 3


def threads_of_the_server():
    return psutil.Process().parent().parent().num_threads()


def test_the_server_that_forks_has_started_no_pool():
    run(train_on_two_threads)
    assert run(threads_of_the_server) <= 2  # itself, and the thread of Arrow's allocator, which handles forks


def exhaust_memory():
    limit = psutil.Process().memory_info().vms + 2**27
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    return len(bytearray(2**30))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        ((signal.raise_signal, signal.SIGKILL), KilledError, "killed by SIGKILL.*memory"),
        ((os._exit, 3), KilledError, "status 3"),
        ((exhaust_memory,), mlfrt.UnavailableError, "Memory ran out"),
        ((divmod, 1, 0), UnexpectedError, "Unexpected ZeroDivisionError"),
        ((mlfrt.review, "absent.yaml"), mlfrt.InputError, "absent.yaml"),
    ],
)
def test_each_ending_has_its_cause(call, error, message):
    with pytest.raises(error, match=message):
        run(*call)


def hang(file):
    child = subprocess.Popen(["sleep", "600"])
    Path(os.environ["TMPDIR"], "spill").touch()
    Path(f"{file}.part").write_text(f"{os.getpid()} {child.pid} {os.environ['TMPDIR']}")
    Path(f"{file}.part").rename(file)
    time.sleep(600)


def assert_nothing_is_left(file):
    worker, child, scratch = file.read_text().split()
    wait_for(lambda: is_gone(int(worker)) and is_gone(int(child)) and not Path(scratch).exists(), "its end", 30)


def test_a_deadline_ends_the_process_its_children_and_its_files(tmp_path):
    with pytest.raises(TimedOutError, match="after 3 s"):
        run(hang, tmp_path / "pids", seconds=3)
    assert_nothing_is_left(tmp_path / "pids")


def test_a_call_ends_when_its_caller_is_killed(tmp_path):
    program = (
        "import functools, sys; from mlfrt.operations.isolation import Isolated; "
        f"from {__name__} import hang; Isolated(functools.partial(hang, sys.argv[1]), seconds=None).result()"
    )
    with background(tmp_path / "log", "-c", program, tmp_path / "pids", cwd=Path(__file__).parents[2]) as caller:
        wait_for((tmp_path / "pids").exists, "the call")
        caller.kill()
        assert_nothing_is_left(tmp_path / "pids")


def test_where_there_is_no_fork_a_new_interpreter_does_the_same(monkeypatch):
    monkeypatch.setattr(isolation, "CAN_FORK", False)
    assert run(os.getppid) == os.getpid()
