"""A real Dask cluster of two workers. Each one that a test kills is replaced."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from threading import Timer
from types import SimpleNamespace

import pytest
from distributed import Client
from mlfrt.flows.review import review_experiment
from mlfrt.tasks import on_dask
from prefect import flow

import mlfrt
from mlfrt.execution.jobs import Chunk, Preparation
from mlfrt.execution.partitions import Sweep
from mlfrt.intake import opening
from tests.conftest import ROOT
from tests.experiments import assert_same_numbers, units, write_experiment
from tests.flows import doomed
from tests.flows.doomed import Doomed, Numbered, Trap
from tests.processes import background, free_port, wait_for

LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

# A worker's imports take seconds, so each is forked from one process that has paid for them.
WORKERS = """
import os, sys, dask.__main__, distributed.cli.dask_worker, mlfrt.flows.review, mlfrt.tasks.on_dask
while sys.stdin.readline():
    if os.fork() == 0:
        dask.__main__.main()
"""


@pytest.fixture(scope="module")
def scheduler(api, tmp_path_factory):
    logs, address = tmp_path_factory.mktemp("dask"), f"tcp://127.0.0.1:{(port := free_port())}"
    with ExitStack() as stack:
        stack.enter_context(background(logs / "scheduler", "-m", "dask", "scheduler", "--port", port, *LOCAL, cwd=ROOT))
        worker = ("-c", WORKERS, "worker", address, "--nthreads", 1, "--no-nanny", *LOCAL)
        parent = stack.enter_context(background(logs / "workers", *worker, stdin=-1, bufsize=0, cwd=ROOT))
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        yield SimpleNamespace(address=address, client=client, add_worker=lambda: parent.stdin.write(b"\n"))


@pytest.fixture
def cluster(scheduler):
    for _ in range(2 - len(scheduler.client.nthreads())):
        scheduler.add_worker()
    scheduler.client.wait_for_workers(2, timeout=120)
    return scheduler


def on(cluster, work):
    doomed.WORK.set(work)
    return flow(name="on dask")(lambda address: doomed.run_work(address))(cluster.address)


def score(runner, trap, count=4):
    (job,) = runner.prepare([Preparation("job", lambda: Doomed(trap))])
    return runner.score([(job, Chunk(start, start + 1)) for start in range(count)])


def sweep(runner, trap, count=4):
    partitions = [Numbered(number, trap.folder) for number in range(count)]
    # Within a step that holds the runner, as in loading.
    return runner.step("load", lambda runner: list(runner.sweep(Sweep("sums", Doomed(trap)), partitions)), runner)


def test_a_review_has_the_same_numbers_and_each_job_goes_to_each_worker_once(cluster, tmp_path):
    path = write_experiment(tmp_path, tests=["balance", "global"], chunk_size=40)
    assert_same_numbers(review_experiment(str(path), str(tmp_path / "store"), dask=cluster.address), mlfrt.review(path))

    def count(dask_worker):
        return dask_worker.state.executed_count, [
            key for transfer in dask_worker.transfer_incoming_log for key in transfer["keys"]
        ]

    for executed, fetched in cluster.client.run(count).values():
        assert (executed > 0, len(fetched) <= 2) == (True, True)


def test_a_streamed_review_has_the_same_numbers_though_a_worker_is_killed(api, cluster, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFRT_STREAM_ABOVE", "3900")
    monkeypatch.setattr(opening, "_PIECES_AT_LIMIT", 1)
    (tmp_path / "parts").mkdir()
    for start in (0, 2000):
        units(4000)[start : start + 2000].to_parquet(tmp_path / "parts" / f"{start}.parquet")
    path = write_experiment(tmp_path, "streamed", data="parts", tests=["global"], bundles=100)

    def executed():
        return sum(cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before, pid = executed(), next(iter(cluster.client.run(os.getpid).values()))
    with ThreadPoolExecutor(1) as pool:
        arguments = (review_experiment, str(path), str(tmp_path / "store"))
        running = pool.submit(copy_context().run, *arguments, dask=cluster.address)
        wait_for(lambda: executed() >= before + 3 or running.done(), "the second sweep")
        os.kill(pid, signal.SIGKILL)
        assert not running.done(), running.exception()
        assert_same_numbers(running.result(), mlfrt.review(path))
    (run,) = [run for run in api.runs("review") if run["name"] == "streamed"]
    wait_for(lambda: [task for task in api.tasks(run) if task["task_key"].startswith("total")], "the mapped tasks")


def test_workers_read_their_own_partitions_a_few_at_a_time_and_in_order(cluster, tmp_path):
    def work(runner):
        partitions = [Numbered(number, tmp_path) for number in range(10)]
        totals = runner.sweep(Sweep("sums", Doomed(Trap(tmp_path, "never"))), partitions)
        return [(*total, len(list(tmp_path.glob("read *")))) for total in totals]

    numbers, readers, read_by_then = zip(*on(cluster, work), strict=True)
    assert numbers == tuple(range(10))
    assert set(readers) == set(cluster.client.run(os.getpid).values())
    assert all(read <= place + 4 for place, read in enumerate(read_by_then))


@pytest.mark.parametrize(
    ("work", "moment", "passes"),
    [
        (score, "receiving", 0),
        (score, "receiving", 1),
        (score, "running", 1),
        (score, "fetching", 1),
        (sweep, "receiving", 0),
        (sweep, "running", 2),
        (sweep, "fetching", 0),
    ],
    ids=["scatter", "copy to a second worker", "score", "fetch scores", "scatter a sweep", "total", "fetch totals"],
)
def test_a_worker_may_die_at_any_moment(cluster, work, moment, passes, tmp_path):
    results = on(cluster, lambda runner: work(runner, Trap(tmp_path, moment, passes)))
    assert ([result[0] for result in results], (tmp_path / "sprung").exists()) == ([0, 1, 2, 3], True)


def test_every_worker_may_die_between_rounds_and_before_the_next_step(cluster, tmp_path):
    def replace_workers():
        for pid in cluster.client.run(os.getpid).values():
            os.kill(pid, signal.SIGKILL)
        cluster.add_worker()

    def work(runner):
        (job,) = runner.prepare([Preparation("job", lambda: Doomed(Trap(tmp_path, "never")))])
        first = runner.score([(job, Chunk(0, 1))])
        replace_workers()
        second = runner.score([(job, Chunk(1, 2))])
        replace_workers()
        return runner.step("aggregate", lambda: [scores[0] for scores in first + second])

    assert on(cluster, work) == [0, 1]
    wait_for(lambda: len(cluster.client.nthreads()) == 1, "the last replacement")


def test_a_chunk_whose_only_source_dies_while_it_is_fetched_counts_as_lost(cluster):
    address, pid = next(iter(cluster.client.run(os.getpid).items()))
    finished = cluster.client.submit(sum, cluster.client.scatter([[1, 2]], workers=[address])[0], workers=[address])
    wait_for(finished.done, "the task")
    os.kill(pid, signal.SIGSTOP)  # holds the fetch open until the kill
    Timer(1, os.kill, (pid, signal.SIGKILL)).start()
    assert finished.status == "finished"
    assert on_dask.fetch_state(finished) is None


def test_a_cluster_that_loses_its_last_worker_is_reported(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(on_dask, "_WORKER_SECONDS", 1)
    os.kill(next(iter(cluster.client.run(os.getpid).values())), signal.SIGKILL)
    with pytest.raises(mlfrt.UnavailableError, match="has no worker"):
        on(cluster, lambda runner: score(runner, Trap(tmp_path, "running")))
