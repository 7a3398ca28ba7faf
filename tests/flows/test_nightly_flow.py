"""The nightly flow on a real server: what its runs show, and what it sends."""

import os
from threading import Thread

import psutil
import pytest
from mlfrt.flows.nightly import NightlyError, nightly

from tests.experiments import write_experiment
from tests.processes import wait_for


def night(folder, *arguments):
    try:
        return nightly(str(folder), str(folder / "store"), *arguments)
    except NightlyError as error:
        return error.digest


def kill_when_it_waits(api, name):
    def waiting():
        runs = [run for run in api.runs("review") if run["name"] == name]
        return runs and any(task["state_type"] == "RUNNING" for task in api.tasks(runs[0]))

    wait_for(waiting, "the review")
    next(child for child in psutil.Process().children(recursive=True) if child.name() == f"review {name}").kill()


def test_each_run_ends_in_the_state_of_its_cause_and_a_skipped_experiment_makes_none(api, tmp_path):
    for name, keys in {"good": {}, "hung": {"timeout": "3s"}, "killed": {}, "misspelt": {"sed": 1}}.items():
        write_experiment(tmp_path, name, covariates=[], **keys)
    for name in ("hung", "killed"):
        (tmp_path / f"{name}.csv").unlink(), os.mkfifo(tmp_path / f"{name}.csv")
    Thread(target=kill_when_it_waits, args=(api, "killed"), daemon=True).start()
    assert night(tmp_path).failed == ["hung", "killed", "misspelt"]
    runs = {run["name"]: run for run in api.runs("review")}
    states = {"good": "Completed", "hung": "TimedOut", "killed": "Crashed", "misspelt": "Failed"}
    assert {name: run["state_name"] for name, run in runs.items()} == states
    assert "SIGKILL" in runs["killed"]["state"]["message"]
    assert "RUNNING" not in {task["state_type"] for task in api.tasks(runs["killed"])}
    logs = api.post("/logs/filter", {"logs": {"flow_run_id": {"any_": [runs["good"]["id"]]}}})
    log = "\n".join(line["message"] for line in logs)
    assert [part for part in ("good.csv", "Read 200 units", "Found: ", "Stored review 00001") if part not in log] == []

    for name in ("hung", "killed", "misspelt"):
        (tmp_path / f"{name}.yaml").unlink()
    assert list(night(tmp_path).groups["skipped"]) == ["good"]
    (tmp_path / "good.csv").touch()
    assert list(night(tmp_path).groups["skipped"]) == ["good"]
    assert len(api.runs("review")) == 4


def test_a_message_that_could_not_be_sent_goes_with_the_next(api, webhook, tmp_path):
    block, webhook.down = api.save_block("flaky", webhook.url), True
    (tmp_path / "garbled.yaml").write_text("{")
    (fault,) = night(tmp_path, block).faults
    assert ("could not notify" in fault, webhook.url in fault) == (True, False)
    (tmp_path / "garbled.yaml").unlink()
    webhook.down = False
    night(tmp_path, block), night(tmp_path, block)
    together, alone = webhook.received
    assert together["subject"].startswith("mlfrt: the folder is empty")
    assert ("not valid YAML" in together["body"], "not valid YAML" in alone["body"]) == (True, False)


@pytest.mark.parametrize("command", ["serve", "nightly"])
@pytest.mark.parametrize("block", ["custom-webhook/absent", "no-such-kind/team", "team"])
def test_a_mistyped_block_is_refused_at_the_start(api, cli, command, block, tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("mlfrt.cli.serving.log_to_standard_error", lambda: None)
    status, _, err = cli(command, tmp_path, "--notify", block)
    assert (status, f"no block {block!r}" in err) == (2, True)
