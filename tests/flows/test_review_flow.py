"""The flows on a real server, on threads, on a real Dask cluster and on a real worker."""

import json
import os
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from threading import Timer

import pytest
from distributed import Client
from mlfrt.flows.review import review_experiment
from mlfrt.tasks.on_dask import fetch_state

import mlfrt
from mlfrt.reviews import loading
from mlfrt.store.files import Files
from tests.conftest import ROOT
from tests.experiments import HILLSTROM_COVARIATES, assert_same_numbers, units, write_experiment
from tests.processes import background, free_port, run, wait_for
from tests.store.test_faults import KILLED_RUN, leftovers


def test_hillstrom_on_the_embedded_server_is_quiet_right_and_keeps_its_history(real_data, tmp_path):
    flags = ["--treatment", "segment", "--control", "No E-Mail", "--store", tmp_path / "store", "--json"]
    flags += [f"--outcome={name}" for name in ("visit", "conversion", "spend")] + [
        f"--covariate={name}" for name in HILLSTROM_COVARIATES
    ]
    done = run("-m", "mlfrt", "review", real_data / "hillstrom.csv", *flags, env={"PREFECT_HOME": str(tmp_path)})
    assert (done.returncode, done.stderr) == (0, "")
    document = json.loads(done.stdout)
    references = [0.076590, 0.006805, 0.769827, 0.045233, 0.003111, 0.424412]
    assert [row["mean_difference"] for row in document["effects"]] == pytest.approx(references, abs=1e-6)
    visits = [
        row["pvalue_adjusted"] for row in document["results"] if (row["test"], row["outcome"]) == ("global", "visit")
    ]
    assert [pvalue <= 0.05 for pvalue in visits] == [True, True]
    history = dict(sqlite3.connect(tmp_path / "prefect.db").execute("select name, state_type from task_run"))
    assert set(history.values()) == {"COMPLETED"}
    assert {"load", "validate", "global of 'visit' in 'Mens E-Mail': draws 0-511", "store", "publish"} <= set(history)


def test_the_flow_gives_the_direct_runs_numbers_on_every_branch(api, tmp_path):
    table = (
        units()
        .assign(home=lambda t: t.index // 4, spend=lambda t: t["spend"].mask(t.index < 5))
        .replace({"variant": {"B": "{b}"}})
    )
    settings = {"network": {"cluster": "home"}, "conditioning": True, "heterogeneity": {"exact_interval": True}}
    path = write_experiment(tmp_path, "branches", table=table, **settings)
    review = review_experiment(str(path), str(tmp_path / "store"))
    assert set(review.results["test"]) == {"balance", "missingness", "global", "heterogeneity", "spillover"}
    assert_same_numbers(review, mlfrt.review(path, chunk_size=30, workers=1))


def test_reads_and_writes_retry_but_bad_input_does_not(api, tmp_path, monkeypatch):
    calls = []

    def failing_once(holder, name):
        original = getattr(holder, name)

        def flaky(*arguments):
            calls.append(name)
            if calls.count(name) == 1:
                raise mlfrt.UnavailableError("a blip")
            return original(*arguments)

        monkeypatch.setattr(holder, name, flaky)

    failing_once(loading, "load_units"), failing_once(Files, "write_folder")
    assert review_experiment(str(write_experiment(tmp_path, covariates=[])), str(tmp_path / "store")).report
    with pytest.raises(mlfrt.InputError, match="no column 'nope'"):
        review_experiment(str(write_experiment(tmp_path, outcomes=["nope"])), str(tmp_path / "store"))
    assert calls == ["load_units"] * 2 + ["write_folder"] * 2 + ["load_units"]


def test_a_killed_flow_run_resumes(api, tmp_path):
    path, store = write_experiment(tmp_path, "killed", tests=["global"], chunk_size=20), tmp_path / "store"
    stage = ("mlfrt.store.checkpoints", "Checkpoints.save", 7)
    assert (
        run(KILLED_RUN, *stage, "review", path, "--store", store, env={"PREFECT_API_URL": api.url}).returncode
        == -signal.SIGKILL
    )
    assert_same_numbers(review_experiment(str(path), str(store)), mlfrt.review(path))
    rerun = [run for run in api.runs("review") if run["name"] == "killed"][-1]
    tasks = wait_for(
        lambda: (found := api.tasks(rerun)) and any(task["name"] == "publish" for task in found) and found, "its tasks"
    )
    assert (sum(": draws" in task["name"] for task in tasks), leftovers(store)) == (10 - 6, [])


@pytest.fixture
def cluster(api, tmp_path):
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        stack.enter_context(background(tmp_path / "scheduler.log", "-m", "dask", "scheduler", "--port", port, *local))
        worker = ("-m", "dask", "worker", address, "--nthreads", 1, "--no-nanny", *local)
        workers = [stack.enter_context(background(tmp_path / f"worker{k}.log", *worker)) for k in range(2)]
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield address, client, workers


def test_dask_gives_the_same_numbers_also_when_a_worker_is_killed_midway(cluster, tmp_path):
    address, client, workers = cluster
    path = write_experiment(tmp_path, tests=["balance", "global"], chunk_size=20)
    on_threads = mlfrt.review(path)
    assert_same_numbers(review_experiment(str(path), str(tmp_path / "first"), dask=address), on_threads)

    def count(dask_worker):
        return dask_worker.state.executed_count, sum(
            len(transfer["keys"]) for transfer in dask_worker.transfer_incoming_log
        )

    executed, fetched = zip(*client.run(count).values(), strict=True)
    assert (min(executed) > 0, sum(executed)) == (True, 20)
    assert sum(fetched) <= 2  # each of the two jobs goes to each worker once

    store = tmp_path / "second"
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(copy_context().run, review_experiment, str(path), str(store), dask=address)
        wait_for(lambda: list(store.glob(".scratch/*/*/*.npy")), "a finished chunk")
        os.kill(workers[0].pid, signal.SIGKILL)
        assert not running.done()
        assert_same_numbers(running.result(), on_threads)


def test_a_chunk_whose_worker_dies_while_it_is_fetched_counts_as_lost(cluster):
    _, client, workers = cluster
    doomed = [address for address, pid in client.run(os.getpid).items() if pid == workers[0].pid]
    finished = client.submit(sum, client.scatter([[1, 2]], workers=doomed)[0], workers=doomed)
    wait_for(finished.done, "the task")
    os.kill(workers[0].pid, signal.SIGSTOP)  # holds the fetch open until the kill
    Timer(1, os.kill, (workers[0].pid, signal.SIGKILL)).start()
    assert finished.status == "finished"
    assert fetch_state(finished) is None


def test_a_local_dask_cluster(api, tmp_path):
    path = write_experiment(tmp_path, tests=["global"])
    done = run(
        "-m",
        "mlfrt",
        "review",
        path,
        "--store",
        tmp_path / "store",
        "--workers",
        1,
        env={"PREFECT_API_URL": api.url, "MLFRT_DASK": "local"},
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert_same_numbers(mlfrt.Store(tmp_path / "store").open("shop"), mlfrt.review(path))


def test_the_work_pool_deployments_run_on_a_real_worker(api, tmp_path):
    write_experiment(tmp_path / "experiments", status="running", covariates=[])
    environment = {
        "PREFECT_API_URL": api.url,
        "MLFRT_EXPERIMENTS": str(tmp_path / "experiments"),
        "MLFRT_STORE": str(tmp_path / "store"),
    }
    worker = ("-m", "prefect", "worker", "start", "--pool", "mlfrt", "--type", "process")
    with background(
        tmp_path / "worker.log", *worker, env=environment | {"PREFECT_WORKER_QUERY_SECONDS": "1"}, cwd=tmp_path
    ):
        wait_for(lambda: api.post("/work_pools/filter"), "the work pool")
        deployed = run("-m", "prefect", "--no-prompt", "deploy", "--all", env=environment, cwd=ROOT / "deployments")
        assert deployed.returncode == 0, deployed.stdout + deployed.stderr
        schedules = {
            item["name"]: [s["schedule"]["cron"] for s in item["schedules"]] for item in api.post("/deployments/filter")
        }
        assert schedules == {"nightly": ["0 2 * * *"], "on-close": []}
        api.send_close("shop")
        assert api.finished("review-on-close", 1)[0]["state_type"] == "COMPLETED"
    assert mlfrt.Store(tmp_path / "store").open("shop").run["scope"] == "full"
