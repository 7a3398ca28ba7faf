import math

import pandas as pd
import pytest

import mlfrt
from mlfrt.execution import retries
from mlfrt.execution.cores import cpu_quota
from mlfrt.execution.jobs import Preparation
from mlfrt.execution.partitions import InMemory, Sweep
from mlfrt.execution.threads import ThreadRunner

PARTITIONS = [InMemory(pd.DataFrame({"y": [k]}), str(k)) for k in range(9)]


def test_an_error_reaches_the_caller():
    with ThreadRunner(2) as runner, pytest.raises(ZeroDivisionError):
        runner.prepare([Preparation("good", int), Preparation("bad", lambda: 1 / 0)])


def test_a_sweep_is_in_order_and_reads_only_a_few_ahead():
    read = []
    with ThreadRunner(2) as runner:
        sweep = Sweep("sums", lambda part: read.append(part) or part.read(["y"])["y"].sum())
        for place, total in enumerate(runner.sweep(sweep, PARTITIONS)):
            assert (total, len(read) <= place + 2) == (place, True)
    assert len(read) == 9


def test_preparations_that_fill_the_pool_can_sweep():
    with ThreadRunner(2) as runner:
        count = Preparation("count", lambda: sum(runner.sweep(Sweep("rows", lambda part: 1), PARTITIONS)))
        assert runner.prepare([count] * 4) == [9] * 4


@pytest.mark.parametrize(
    ("error", "tries"), [(mlfrt.UnavailableError, 4), (retries.LastingError, 1), (mlfrt.InputError, 1)]
)
def test_only_what_may_pass_is_tried_again(error, tries, monkeypatch):
    monkeypatch.setattr(retries, "DELAYS", (0, 0, 0))
    calls = []

    def fail():
        calls.append(1)
        raise error

    with ThreadRunner(1) as runner, pytest.raises(error):
        runner.step("read", fail, retry=True)
    assert len(calls) == tries


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/a.slice/b.service", {"a.slice/cpu.max": "200000 100000", "a.slice/b.service/cpu.max": "max 100000"}, 2),
        ("3:cpu,cpuacct:/docker/1", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 0.5),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
    ],
)
def test_the_quota_of_a_container_or_a_service(groups, files, quota, tmp_path):
    for name, text in ({"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{k}": v for k, v in files.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(tmp_path) == quota
