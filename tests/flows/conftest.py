import json
import threading
import uuid
from dataclasses import dataclass, field
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import httpx
import pytest

from mlfrt.operations.server import started_server, using
from tests.processes import wait_for


@dataclass
class Api:
    url: str
    auth: tuple | None = None
    since: datetime = field(default_factory=lambda: datetime.now(UTC))  # the server may be shared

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
        runs = self.post("/flow_runs/filter", {"flows": {"name": {"any_": [flow]}}, "sort": "EXPECTED_START_TIME_ASC"})
        return [run for run in runs if datetime.fromisoformat(run["created"]) >= self.since]

    def finished(self, flow, count):
        def enough():
            runs = [run for run in self.runs(flow) if run["state_type"] in ("COMPLETED", "FAILED", "CRASHED")]
            return len(runs) >= count and runs

        return wait_for(enough, f"{count} runs of {flow}")

    def tasks(self, flow_run):
        return self.post("/task_runs/filter", {"flow_runs": {"id": {"any_": [flow_run["id"]]}}})

    def save_block(self, name, url):
        kind = self.post("/block_types/filter", {"block_types": {"slug": {"any_": ["custom-webhook"]}}})[0]["id"]
        schema = self.post("/block_schemas/filter", {"block_schemas": {"block_type_id": {"any_": [kind]}}})[0]["id"]
        data = {"name": name, "url": url, "json_data": {"subject": "{{subject}}", "body": "{{body}}"}}
        self.post("/block_documents/", {"name": name, "block_type_id": kind, "block_schema_id": schema, "data": data})
        return f"custom-webhook/{name}"

    def send_close(self, name):
        """The call that docs/operating.md gives other systems."""
        event = {"id": str(uuid.uuid4()), "occurred": datetime.now(UTC).isoformat(), "event": "experiment.closed"}
        self.post("/events", [event | {"resource": {"prefect.resource.id": f"experiment.{name}"}}])


@pytest.fixture(scope="package")
def shared_server():
    with started_server(unattended=True) as server:
        yield server


@pytest.fixture(scope="module")
def api(shared_server):
    with using(shared_server.api):
        yield Api(shared_server.api)


@pytest.fixture(scope="module")
def webhook():
    """A local receiver: its address, and the JSON bodies that it gets. It refuses them while it is `down`."""
    hook = SimpleNamespace(received=[], down=False)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            hook.received += [] if hook.down else [body]
            self.send_response(500 if hook.down else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        hook.url = f"http://127.0.0.1:{server.server_port}/hook"
        yield hook
        server.shutdown()
