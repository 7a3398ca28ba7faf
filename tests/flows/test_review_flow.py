"""The flows on a real server, on threads, on a real Dask cluster and on a real worker."""

import json

import pytest
from mlfrt.flows.isolated import packed_context, unpacked
from mlfrt.flows.nightly import nightly
from mlfrt.flows.review import review_experiment

import mlfrt
from benchmarks.served import Served
from mlfrt.reviews import loading
from mlfrt.store.files import Files
from tests.conftest import ROOT
from tests.experiments import HILLSTROM_COVARIATES, assert_same_numbers, units, write_experiment
from tests.processes import background, run, wait_for
from tests.store.killed_run import kill_at
from tests.store.test_faults import leftovers


def test_hillstrom_from_the_command_line(api, cli, real_data, tmp_path):
    flags = ["--treatment", "segment", "--control", "No E-Mail", "--store", tmp_path / "store", "--json"]
    flags += [f"--outcome={name}" for name in ("visit", "conversion", "spend")] + [
        f"--covariate={name}" for name in HILLSTROM_COVARIATES
    ]
    status, out, err = cli("review", real_data / "hillstrom.csv", *flags)
    assert (status, err) == (0, "")
    document = json.loads(out)
    references = [0.076590, 0.006805, 0.769827, 0.045233, 0.003111, 0.424412]
    assert [row["mean_difference"] for row in document["effects"]] == pytest.approx(references, abs=1e-6)
    visits = [
        row["pvalue_adjusted"] for row in document["results"] if (row["test"], row["outcome"]) == ("global", "visit")
    ]
    assert [pvalue <= 0.05 for pvalue in visits] == [True, True]
    (flow_run,) = api.runs("review")
    chunk = "global of 'visit' in 'Mens E-Mail': draws 0-"
    wait_for(lambda: any(task["name"].startswith(chunk) for task in api.tasks(flow_run)), "a chunk's task")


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

        def flaky(*arguments, **keys):
            calls.append(name)
            if calls.count(name) == 1:
                raise mlfrt.UnavailableError("a blip")
            return original(*arguments, **keys)

        monkeypatch.setattr(holder, name, flaky)

    failing_once(loading, "load_units"), failing_once(Files, "write_folder")
    assert review_experiment(str(write_experiment(tmp_path, covariates=[])), str(tmp_path / "store")).report
    with pytest.raises(mlfrt.InputError, match="no column 'nope'"):
        review_experiment(str(write_experiment(tmp_path, outcomes=["nope"])), str(tmp_path / "store"))
    assert calls == ["load_units"] * 2 + ["write_folder"] * 2 + ["load_units"]


def review_within(context, *arguments):
    with unpacked(context):
        review_experiment(*arguments)


def test_a_killed_flow_run_resumes(api, tmp_path):
    path, store = write_experiment(tmp_path, "killed", tests=["global"], chunk_size=20), tmp_path / "store"
    stage = ("mlfrt.store.checkpoints", "Checkpoints.save", 7)
    kill_at(stage, review_within, packed_context(), str(path), str(store))
    assert_same_numbers(review_experiment(str(path), str(store)), mlfrt.review(path))
    rerun = [run for run in api.runs("review") if run["name"] == "killed"][-1]
    tasks = wait_for(
        lambda: (found := api.tasks(rerun)) and any(task["name"] == "publish" for task in found) and found, "its tasks"
    )
    assert (sum(": draws" in task["name"] for task in tasks), leftovers(store)) == (10 - 6, [])


def test_a_night_on_a_local_dask_cluster(api, tmp_path):
    path = write_experiment(tmp_path, tests=["global"], covariates=[])
    assert list(nightly(str(tmp_path), str(tmp_path / "store"), workers=1, dask="local").groups["reviewed"]) == ["shop"]
    assert_same_numbers(mlfrt.Store(tmp_path / "store").open("shop"), mlfrt.review(path))


def test_the_work_pool_deployments_run_on_a_real_worker_and_serve_can_take_them_over(api, tmp_path):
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
    with Served(tmp_path, api.url) as served:
        served.start()
    crons = [own["schedule"]["cron"] for item in api.post("/deployments/filter") for own in item["schedules"]]
    assert crons == ["0 0 29 2 *"]
