import json
import threading
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from mlfrt.operations.server import started_server, using
from tests.processes import wait_for


@dataclass
class Api:
    url: str
    auth: tuple | None = None

    def post(self, path, body=None):
        """SQLite's lock shows as 503 or a reset connection, so callers retry."""

        def attempt():
            try:
                response = httpx.post(self.url + path, json={} if body is None else body, auth=self.auth, timeout=60)
            except httpx.TransportError:
                return None
            return response.status_code != 503 and response.raise_for_status()

        response = wait_for(attempt, path)
        return response.json() if response.content else None

    def runs(self, flow):
        return self.post("/flow_runs/filter", {"flows": {"name": {"any_": [flow]}}, "sort": "EXPECTED_START_TIME_ASC"})

    def finished(self, flow, count):
        def enough():
            runs = [run for run in self.runs(flow) if run["state_type"] in ("COMPLETED", "FAILED", "CRASHED")]
            return len(runs) >= count and runs

        return wait_for(enough, f"{count} runs of {flow}")

    def tasks(self, flow_run):
        return self.post("/task_runs/filter", {"flow_runs": {"id": {"any_": [flow_run["id"]]}}})

    def send_close(self, name):
        """The call that docs/operating.md gives other systems."""
        event = {"id": str(uuid.uuid4()), "occurred": datetime.now(UTC).isoformat(), "event": "experiment.closed"}
        self.post("/events", [event | {"resource": {"prefect.resource.id": f"experiment.{name}"}}])


@pytest.fixture(scope="session")
def shared_server():
    with started_server(unattended=True) as server:
        yield server


@pytest.fixture(scope="module")
def api(shared_server):
    with using(shared_server.api):
        yield Api(shared_server.api)


@pytest.fixture(scope="module")
def webhook():
    """A local receiver: its address, and the JSON bodies that it gets."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/hook", received
        server.shutdown()
