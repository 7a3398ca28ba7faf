"""A real `mlfrt serve`, driven over HTTP as another system would drive it."""

import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import httpx
import psutil

_OPEN = ["SCHEDULED", "PENDING", "RUNNING", "CANCELLING"]


class Served:
    """It serves `top`/experiments into `top`/store, on a server of its own unless `api` names one."""

    def __init__(self, top: Path, api: str | None = None) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]
        self._top, self.log, self._api = top, top / "serve.log", api or f"http://127.0.0.1:{self._port}/api"
        self._environment = os.environ | {"PREFECT_HOME": str(top / "prefect"), "PREFECT_API_URL": api or ""}
        self._client = httpx.Client(base_url=self._api, timeout=60, trust_env=False)
        self._process: subprocess.Popen[bytes] | None = None
        self._deployments: dict[str, str] = {}
        self._since = datetime.now(UTC)  # a shared server may hold others' earlier runs

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop(signal.SIGTERM)
        self._client.close()

    def start(self) -> None:
        starts = self._logged("Ctrl-C stops")
        flags = ["--store", str(self._top / "store"), "--port", str(self._port), "--cron", "0 0 29 2 *"]
        with self.log.open("ab") as log:
            command = [sys.executable, "-m", "mlfrt", "serve", str(self._top / "experiments"), *flags]
            process = self._process = subprocess.Popen(command, env=self._environment, stdout=log, stderr=log)
        self._until(lambda: self._logged("Ctrl-C stops") > starts or process.poll() is not None)
        if process.poll() is not None:
            raise RuntimeError(self.log.read_text())
        self._deployments = {found["name"]: found["id"] for found in self._post("/deployments/filter", {})}

    def _stop(self, how: signal.Signals) -> None:
        if self._process is not None and self._process.poll() is None:
            family = psutil.Process(self._process.pid).children(recursive=True)
            self._process.send_signal(how)
            self._process.wait(120)
            self._until(lambda: not any(map(_lives, family)))

    def restart(self, how: signal.Signals) -> bool:
        """Whether it interrupted a run."""
        before = self._logged("Interrupted")
        self._stop(how)
        self.start()
        self.await_quiet()
        return self._logged("Interrupted") > before

    def start_night(self) -> str:
        return self._create_run("nightly", {})

    def close(self, name: str, *, by_event: bool) -> None:
        """Returns once the close is acknowledged, which for an event is when its run exists."""
        resource = f"experiment.{name}"
        if not by_event:
            self._create_run("on-close", {"resource": resource})
            return
        runs = {"flow_runs": {"deployment_id": {"any_": [self._deployments["on-close"]]}}}
        before = self._post("/flow_runs/count", runs)
        event = {"id": str(uuid.uuid4()), "occurred": datetime.now(UTC).isoformat(), "event": "experiment.closed"}
        self._post("/events", [event | {"resource": {"prefect.resource.id": resource}}])
        self._until(lambda: self._post("/flow_runs/count", runs) > before)

    def _create_run(self, deployment: str, parameters: dict[str, str]) -> str:
        body = {"parameters": parameters, "idempotency_key": str(uuid.uuid4())}
        return self._post(f"/deployments/{self._deployments[deployment]}/create_flow_run", body)["id"]

    def open_runs(self, **conditions: object) -> list[dict[str, Any]]:
        period = {"after_": self._since.isoformat(), "before_": datetime.now(UTC).isoformat()}
        due = {"expected_start_time": period, "state": {"type": {"any_": _OPEN}}}
        return self._post("/flow_runs/filter", {"flow_runs": due | conditions})

    def is_under_way(self, run: str) -> bool:
        return bool(self.open_runs(id={"any_": [run]}))

    def await_quiet(self) -> None:
        served = {"any_": list(self._deployments.values())}
        self._until(
            lambda: not self.open_runs(deployment_id=served) and not self.processes("nightly", "review-on-close")
        )

    def _family(self) -> list[psutil.Process]:
        assert self._process is not None
        top = psutil.Process(self._process.pid)
        return [top, *top.children(recursive=True)]

    def processes(self, *names: str) -> list[psutil.Process]:
        found = []
        for process in self._family():
            with suppress(psutil.NoSuchProcess):
                found += [process] if process.name() in names and _lives(process) else []
        return found

    def cpu_seconds(self) -> float:
        time.sleep(1.5)  # for ended processes to be reaped, which is when their time is counted
        return sum(sum(process.cpu_times()[:4]) for process in self._family())

    def _logged(self, text: str) -> int:
        return self.log.read_text().count(text) if self.log.exists() else 0

    def _post(self, path: str, body: object) -> Any:
        """SQLite's lock shows as 503 or as a reset connection."""
        for _ in range(100):
            with suppress(httpx.TransportError):
                if (response := self._client.post(path, json=body)).status_code != 503:
                    return response.json() if response.raise_for_status().content else None
            time.sleep(0.5)
        raise TimeoutError(f"The server does not answer {path}.")

    def _until(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + 600
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(self.log.read_text()[-3000:])
            time.sleep(0.5)


def _lives(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
