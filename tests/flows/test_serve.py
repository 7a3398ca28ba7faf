"""
`mlfrt serve`, started by the systemd unit's own command, as a user with no home who cannot write to the install.
The tests run in this order and share it.
"""

import os
import re
import shlex
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import httpx
import psutil
import pytest

import mlfrt
from tests.conftest import ROOT
from tests.experiments import units, write_experiment
from tests.flows.conftest import Api
from tests.processes import free_port, started, wait_for

HOSTILE = "<img src=x id=injected>[link](http://127.0.0.1)"
UNIT = ROOT / "deployments" / "mlfrt.service"
NOBODY = 65534


def as_service_user(command):
    """Root becomes nobody, who keeps the right to read: the interpreter may well be in root's own home."""
    if os.geteuid() != 0 or not shutil.which("setpriv"):
        return command
    rights = ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
    return ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups", *rights, *command]


def unit_command(environment):
    """As systemd expands it: ${NAME} is one word, and $NAME is split."""
    words = []
    for word in shlex.split(re.search(r"^ExecStart=(.*)", UNIT.read_text(), re.M)[1]):
        value = environment[word.strip("${}")] if word.startswith("$") else word
        words += shlex.split(value) if re.match(r"\$\w", word) else [value]
    return as_service_user(words)


class Service(SimpleNamespace):
    def start(self):
        self.log = self.top / f"serve-{len(list(self.top.glob('*.log')))}.log"
        command = unit_command(self.environment)
        self.process = self.stack.enter_context(started(self.log, command, self.environment, cwd=self.top))
        wait_for(lambda: "Prefect UI: http://127.0.0.1" in self.log.read_text() or self.process.poll(), "its address")
        assert self.process.poll() is None, self.log.read_text()

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def stored(self):
        return sorted(map(tuple, self.store.table("runs")[["experiment_id", "scope"]].to_numpy()))

    def release(self, name):
        """Points the served link at a copy of the folder."""
        shutil.copytree(self.top / "current", self.top / name)
        (self.top / "next").symlink_to(self.top / name)
        (self.top / "next").replace(self.top / "current")
        return self.top / name


@pytest.fixture(scope="module")
def served(api, webhook):
    with ExitStack() as stack:
        top, port = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port()
        write_experiment(top / "first", "good", table=units().replace({"variant": {"B": HOSTILE}}))
        write_experiment(top / "first", "broken", outcomes=["nope"])
        write_experiment(top / "first", "live", status="running", covariates=[])
        write_experiment(top, "outside")
        (top / "current").symlink_to(top / "first")
        (top / "tasks.py").write_text("raise SystemExit('the user\\'s own module was imported')")
        state = top / "state"
        block = api.save_block("team", webhook.url)
        prepare_state(state, top)
        environment = {
            "PATH": f"{Path(sys.executable).parent}:/usr/bin:/bin",
            "PYTHONPATH": str(ROOT),
            "HOME": "/nonexistent",
            "TMPDIR": str(state / "tmp"),
            "STATE_DIRECTORY": str(state),
            "MLFRT_EXPERIMENTS": str(top / "current"),
            "MLFRT_STORE": str(state / "store"),
            "MLFRT_FLAGS": f"--port {port} --time 03:30 --timezone Asia/Kolkata --notify {block}",
            "PREFECT_SERVER_API_AUTH_STRING": "me:secret",
            "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "2",
        }
        own_api = Api(f"http://127.0.0.1:{port}/api", ("me", "secret"))
        service = Service(
            top=top, stack=stack, environment=environment, api=own_api, store=mlfrt.Store(state / "store")
        )
        service.start()
        yield service


def prepare_state(state, top):
    """The block must exist before the start, so the database begins as a copy of the shared server's, without runs."""
    (state / "tmp" / "runner_storage").mkdir(parents=True, mode=0o700)  # as an earlier run by root leaves it
    (state / "prefect").mkdir()
    copy = sqlite3.connect(state / "prefect" / "prefect.db")
    sqlite3.connect(Path(os.environ["PREFECT_HOME"], "prefect.db")).backup(copy)
    copy.executescript("pragma foreign_keys = on; delete from automation; delete from flow; delete from deployment")
    copy.close()
    top.chmod(0o755)
    if os.geteuid() == 0:
        for path in (state, state / "tmp", state / "prefect", *(state / "prefect").iterdir()):
            os.chown(path, NOBODY, NOBODY)


def test_systemd_accepts_the_unit():
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not on PATH")
    verified = subprocess.run(["systemd-analyze", "verify", UNIT], capture_output=True, text=True)
    assert (verified.returncode, UNIT.name in verified.stderr) == (0, False), verified.stderr


def test_it_listens_on_loopback_and_asks_for_the_password(served):
    listening = {c.laddr.ip for child in served.family() for c in child.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}
    assert httpx.post(f"{served.api.url}/flow_runs/filter").status_code == 401


def bring_forward(served):
    """Makes the next scheduled night due now."""
    scheduled = wait_for(lambda: [r for r in served.api.runs("nightly") if r["state_type"] == "SCHEDULED"], "a night")
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": datetime.now(UTC).isoformat()}}
    served.api.post(f"/flow_runs/{scheduled[0]['id']}/set_state", {"state": state, "force": True})
    return scheduled[0]


def test_a_scheduled_run_reviews_the_folder_and_the_next_skips_the_good_one(served, webhook):
    assert "T22:00:00" in bring_forward(served)["expected_start_time"]
    first = served.api.finished("nightly", 1)[0]
    assert (first["auto_scheduled"], first["state_type"]) == (True, "FAILED")
    assert "1 failed: broken" in first["state"]["message"]
    assert served.stored() == [("good", "full"), ("live", "health")]

    bring_forward(served), served.api.finished("nightly", 2)
    assert [message["subject"] for message in webhook.received] == [
        "mlfrt: 1 failed: broken; 1 reviewed, 0 unchanged",
        "mlfrt: 1 failed: broken; 0 reviewed, 2 unchanged",
    ]
    assert "no column 'nope'" in webhook.received[0]["body"]
    assert "nightly: Failed. 1 failed: broken" in served.log.read_text()


def test_an_event_closes_an_experiment_and_repeats_store_one_review(served):
    served.api.send_close("live")
    command = as_service_user([sys.executable, "-m", "mlfrt", "close", "live"])
    closed = subprocess.run(command, env=served.environment, capture_output=True, text=True)
    assert (closed.returncode, "accepted" in closed.stdout, closed.stderr) == (0, True, "")
    assert [run["state_type"] for run in served.api.finished("review-on-close", 2)] == ["COMPLETED"] * 2
    assert served.stored() == [("good", "full"), ("live", "full"), ("live", "health")]


def test_an_event_cannot_name_a_path(served, webhook):
    served.api.send_close("../outside")
    refused = served.api.finished("review-on-close", 3)[-1]
    assert "no experiment with the id '../outside'" in refused["state"]["message"]
    assert "mlfrt: the review of ../outside failed" in [message["subject"] for message in webhook.received]
    assert len(served.stored()) == 3


def test_the_ui_shows_the_run_its_graph_and_its_artifacts(served, browser):
    review = next(run for run in served.api.runs("review") if run["name"] == "good")
    tasks = {task["name"]: task for task in served.api.tasks(review)}
    chunk = next(task for name, task in tasks.items() if re.match(r"global .*: draws 0-", name))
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
    page.get_by_text(HOSTILE).first.wait_for()
    assert page.locator("#injected, #user-content-injected").count() == 0
    page.goto(by_key["good-results"])
    page.get_by_text("Corrected p").first.wait_for()
    page.goto(by_key["good-plots"])
    page.wait_for_function("[...document.images].some(image => image.alt == 'effects' && image.naturalWidth > 0)")


def test_a_hung_night_holds_up_no_close_and_can_be_cancelled(served):
    folder = served.release("second")
    for name in ("hung", "quick", "queued"):
        write_experiment(folder, name, status="running", covariates=[])
    (folder / "hung.csv").unlink(), os.mkfifo(folder / "hung.csv")
    night = bring_forward(served)
    wait_for(lambda: [run for run in served.api.runs("review") if run["name"] == "hung"], "the hung review")
    served.api.send_close("quick")
    assert served.api.finished("review-on-close", 4)[-1]["state_type"] == "COMPLETED"
    served.api.post(f"/flow_runs/{night['id']}/set_state", {"state": {"type": "CANCELLING"}})
    wait_for(lambda: "nightly: Cancelled" in served.log.read_text(), "the cancellation")
    assert [run["state_type"] for run in served.api.runs("review") if run["name"] == "hung"] == ["CANCELLED"]


def test_closes_in_hand_and_in_the_queue_survive_a_clean_stop(served):
    def closes():
        return [(run["name"], run["state_type"]) for run in served.api.runs("review-on-close")[4:]]

    served.api.send_close("hung")
    wait_for(lambda: closes() == [("hung closed", "RUNNING")], "the first close")
    served.api.send_close("queued")
    wait_for(lambda: ("queued closed", "SCHEDULED") in closes(), "the queued close to be named")
    family = served.family()
    served.process.terminate()
    assert served.process.wait(60) == 0
    assert psutil.wait_procs(family, timeout=10)[1] == []

    (served.top / "current" / "hung.csv").unlink()
    write_experiment(served.top / "current", "hung", status="running", covariates=[])
    served.start()
    served.api.finished("review-on-close", 6)
    assert closes() == [("hung closed", "COMPLETED"), ("queued closed", "COMPLETED")]
    assert {("hung", "full"), ("queued", "full")} <= set(served.stored())


def test_the_demos_experiment_is_looked_at_night_by_night_until_its_harm_is_notified(served, webhook):
    store = served.top / "state" / "replay"
    (deployment,) = served.api.post("/deployments/filter", {"deployments": {"name": {"any_": ["nightly"]}}})

    def night(day):
        parameters = {"directory": str(ROOT / "data" / "replay"), "store": str(store), "as_of": f"2026-04-{day:02d}"}
        before = len(webhook.received)
        served.api.post(f"/deployments/{deployment['id']}/create_flow_run", {"parameters": parameters})
        return wait_for(lambda: webhook.received[before:], "the night's notification")[0]

    quiet, alarm = night(3), night(7)
    assert (quiet["subject"], "Continue" in quiet["body"]) == ("mlfrt: 0 reviewed, 0 unchanged, 0 failed", True)
    assert alarm["subject"].startswith("mlfrt: 1 to stop for harm: pop-up")
    assert [words in alarm["body"] for words in ("Do not ship", "pages_read", "probably too large")] == [True] * 3
    assert list(mlfrt.Store(store).open("pop-up").looks["crossed"].fillna("")) == ["", "", "harm", "harm"]
    review = [run for run in served.api.runs("review") if run["name"] == "pop-up"][-1]
    wait_for(lambda: {"look", "record the look"} <= {task["name"] for task in served.api.tasks(review)}, "its tasks")


def test_it_exits_with_an_error_and_says_so_if_its_server_dies(served, webhook):
    next(child for child in served.family() if "server_process" in " ".join(child.cmdline())).send_signal(
        signal.SIGKILL
    )
    assert served.process.wait(60) == 1
    assert "The Prefect server has died" in served.log.read_text()
    assert webhook.received[-1]["subject"] == "mlfrt: the service has stopped"
    logs = "".join(log.read_text() for log in served.top.glob("*.log"))
    assert [word for word in ("Traceback", "secret", "Permission") if word in logs] == []
