"""One `mlfrt serve`, from its start to its stop. The tests run in this order and share it."""

import re
from types import SimpleNamespace

import httpx
import psutil
import pytest

import mlfrt
from tests.experiments import units, write_experiment
from tests.flows.conftest import Api
from tests.processes import background, free_port, run, wait_for

HOSTILE = "<img src=x id=injected>[link](http://127.0.0.1)"


@pytest.fixture(scope="module")
def served(tmp_path_factory, webhook):
    top, port = tmp_path_factory.mktemp("served"), free_port()
    folder, store = top / "experiments", top / "store"
    write_experiment(folder, "good", table=units().replace({"variant": {"B": HOSTILE}}))
    write_experiment(folder, "broken", outcomes=["nope"])
    write_experiment(folder, "live", status="running")
    write_experiment(top, "outside")
    (top / "tasks.py").write_text("raise SystemExit('the user\\'s own module was imported')")
    environment = {"PREFECT_HOME": str(top / "prefect"), "PREFECT_SERVER_API_AUTH_STRING": "me:secret"}
    flags = (
        "--store",
        store,
        "--port",
        port,
        "--cron",
        "* * * * *",
        "--timezone",
        "Europe/Berlin",
        "--notify",
        "custom-webhook/team",
    )
    log, api = top / "serve.log", Api(f"http://127.0.0.1:{port}/api", ("me", "secret"))
    environment["PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS"] = "2"
    with background(log, "-m", "mlfrt", "serve", folder, *flags, env=environment, cwd=top) as process:
        wait_for(
            lambda: f"Prefect UI: http://127.0.0.1:{port}" in log.read_text() or process.poll(), "the UI's address"
        )
        assert process.poll() is None, log.read_text()
        kind = api.post("/block_types/filter", {"block_types": {"slug": {"any_": ["custom-webhook"]}}})[0]["id"]
        schema = api.post("/block_schemas/filter", {"block_schemas": {"block_type_id": {"any_": [kind]}}})[0]["id"]
        data = {"name": "team", "url": webhook[0], "json_data": {"subject": "{{subject}}", "body": "{{body}}"}}
        api.post("/block_documents/", {"name": "team", "block_type_id": kind, "block_schema_id": schema, "data": data})
        yield SimpleNamespace(
            api=api, store=mlfrt.Store(store), process=process, environment=environment, top=top, log=log
        )


def stored(served):
    return sorted(map(tuple, served.store.table("runs")[["experiment_id", "scope"]].to_numpy()))


def test_it_listens_on_loopback_and_asks_for_the_password(served):
    family = psutil.Process(served.process.pid).children(recursive=True)
    assert {c.laddr.ip for child in family for c in child.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    assert httpx.post(f"{served.api.url}/flow_runs/filter").status_code == 401


def test_a_scheduled_run_reviews_the_folder_and_the_next_skips_the_good_one(served, webhook):
    first = served.api.finished("nightly", 1)[0]
    assert (first["auto_scheduled"], first["state_type"]) == (True, "FAILED")
    assert "1 failed: broken" in first["state"]["message"]
    assert stored(served) == [("good", "full"), ("live", "health")]

    served.api.finished("nightly", 2)
    served.api.post(f"/deployments/{first['deployment_id']}/pause_deployment")
    subjects = [message["subject"] for message in webhook[1]]
    assert subjects[:2] == [
        "mlfrt: 1 reviewed, 0 unchanged, 1 failed: broken",
        "mlfrt: 0 reviewed, 2 unchanged, 1 failed: broken",
    ]
    assert "no column 'nope'" in webhook[1][0]["body"]
    assert stored(served) == [("good", "full"), ("live", "health")]


def test_an_event_closes_an_experiment_and_repeats_store_one_review(served):
    served.api.send_close("live")
    closed = run("-m", "mlfrt", "close", "live", env=served.environment)
    assert (closed.returncode, "accepted" in closed.stdout) == (0, True), closed.stderr
    assert [run["state_type"] for run in served.api.finished("review-on-close", 2)] == ["COMPLETED"] * 2
    assert stored(served) == [("good", "full"), ("live", "full"), ("live", "health")]


def test_an_event_cannot_name_a_path(served, webhook):
    served.api.send_close("../outside")
    refused = served.api.finished("review-on-close", 3)[-1]
    assert "no experiment with the id '../outside'" in refused["state"]["message"]
    assert "mlfrt: the review of ../outside failed" in [message["subject"] for message in webhook[1]]
    assert len(stored(served)) == 3


def test_the_ui_shows_the_run_its_graph_and_its_artifacts(served, browser):
    review = next(run for run in served.api.runs("review") if run["name"] == "good")
    tasks = {task["name"]: task for task in served.api.tasks(review)}
    chunk = next(task for name, task in tasks.items() if re.match(r"global of 'spend' in .*: draws 0-199", name))
    assert chunk["id"] in [edge["id"] for edge in tasks["aggregate"]["task_inputs"]["wait_for"]]
    artifacts = served.api.post("/artifacts/filter", {"artifacts": {"flow_run_id": {"any_": [review["id"]]}}})
    assert [artifact["data"] for artifact in artifacts if artifact["type"] == "progress"] == [100]

    ui, page = served.api.url.removesuffix("/api"), browser.new_page(viewport={"width": 1400, "height": 1000})
    page.route(lambda url: not url.startswith(ui), lambda route: route.abort())
    page.goto(ui)
    page.locator("input[type=password]").fill("me:secret")
    page.keyboard.press("Enter")
    page.locator("input[type=password]").wait_for(state="detached")
    base = page.url.rpartition("/")[0]
    page.goto(f"{base}/runs/flow-run/{review['id']}")
    page.get_by_text("good", exact=True).first.wait_for()
    page.locator("canvas").first.wait_for()
    by_key = {artifact["key"]: f"{base}/artifacts/artifact/{artifact['id']}" for artifact in artifacts}
    page.goto(by_key["good-verdict"])
    page.get_by_text(f"{HOSTILE} changed spend").first.wait_for()
    assert page.locator("#injected, #user-content-injected").count() == 0
    page.goto(by_key["good-results"])
    page.get_by_text("Corrected p").first.wait_for()
    page.goto(by_key["good-plots"])
    page.wait_for_function("[...document.images].some(image => image.alt == 'effects' && image.naturalWidth > 0)")


def test_it_stops_cleanly_with_its_children(served):
    family = psutil.Process(served.process.pid).children(recursive=True)
    served.process.terminate()
    assert served.process.wait(60) == 0
    assert psutil.wait_procs(family, timeout=10)[1] == []
    assert "Traceback" not in served.log.read_text()
    assert "secret" not in served.log.read_text()
