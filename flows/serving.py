"""The nightly and the on-close deployment, served from this process."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any
from uuid import UUID

from mlfrt.flows.isolated import FlowReviewer, packed_context, unpacked
from mlfrt.flows.nightly import nightly
from mlfrt.flows.on_close import review_on_close
from prefect import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.deployments.runner import EntrypointType
from prefect.events import DeploymentEventTrigger
from prefect.flow_engine import run_flow
from prefect.schedules import Cron
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

from mlfrt.errors import UnavailableError
from mlfrt.operations import outbox
from mlfrt.operations.closing import DEPLOYMENT, EVENT, RESOURCE_PREFIX, CloseNotRecordedError
from mlfrt.operations.digest import Digest
from mlfrt.operations.dispatch import Conclusion, Lane
from mlfrt.operations.findings import cause, note_failure
from mlfrt.operations.isolation import name_process
from mlfrt.operations.notifiers import Notifier, load_notifier, send
from mlfrt.operations.runs import SERVER_ERRORS
from mlfrt.operations.server import Server
from mlfrt.operations.service_log import log_to_standard_error
from mlfrt.records.review import Review
from mlfrt.store.files import Files

_POLL_SECONDS = 2  # less would start a close sooner, and keep the server busier
_PATIENCE_SECONDS = 60  # with a server that does not answer: enough for a restart


def serve_deployments(
    parameters: dict[str, Any],
    *,
    cron: str,
    timezone: str,
    ready: Callable[[], None],
    stopping: threading.Event | None = None,
    server: Server | None = None,
) -> None:
    """
    Runs until interrupted, or until `stopping` is set. `ready` is called once the server has both deployments.
    `server` is the one that this process started, if it did. A close has its own lane, so no night holds it up.
    """
    block, files = parameters.get("notification_block"), Files(parameters["store"])
    notifier = load_notifier(block) if block else None  # loaded now, it can tell of the server's own death
    deployments, context = _deploy(parameters, cron, timezone), packed_context()
    report = partial(_report_death, files, notifier)
    with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}), get_client(sync_client=True) as client:
        lanes = [
            Lane(client, deployment, partial(_execute, context, flow_name), (*FlowReviewer.modules, __name__), report)
            for flow_name, deployment in deployments.items()
        ]
        ready()
        try:
            _keep_serving(lanes, stopping or threading.Event(), server)
        except UnavailableError as error:
            _tell(files, notifier, "the service has stopped", str(error))
            raise
        finally:
            for lane in lanes:
                lane.stop()
            with suppress(*SERVER_ERRORS):  # or else at the next start
                for lane in lanes:
                    lane.requeue_unfinished()


def _deploy(parameters: dict[str, Any], cron: str, timezone: str) -> dict[str, UUID]:
    """Schedules stay on after a stop, so that a missed night is made up."""
    shared: dict[str, Any] = {"parameters": parameters, "entrypoint_type": EntrypointType.MODULE_PATH}
    on_close = DeploymentEventTrigger(
        expect={EVENT},
        match={"prefect.resource.id": f"{RESOURCE_PREFIX}*"},
        parameters={"resource": "{{ event.resource.id }}"},
    )
    deployments: list[Any] = [
        review_on_close.to_deployment(DEPLOYMENT.partition("/")[2], triggers=[on_close], **shared),
        # The slug is that of deployments/prefect.yaml. Without it the server would not replace that schedule.
        nightly.to_deployment("nightly", schedule=Cron(cron, timezone=timezone, slug="nightly"), **shared),
    ]
    return {deployment.flow_name: deployment.apply() for deployment in deployments}


def _keep_serving(lanes: list[Lane], stopping: threading.Event, server: Server | None) -> None:
    answered = time.monotonic()
    while not stopping.is_set():
        if server is not None:
            server.require_running()
        try:
            for lane in lanes:
                lane.advance()
            answered = time.monotonic()
        except SERVER_ERRORS as error:
            if time.monotonic() - answered > _PATIENCE_SECONDS:
                raise UnavailableError(
                    f"The Prefect server has not answered for {_PATIENCE_SECONDS} s ({type(error).__name__})."
                ) from None
        next_poll = time.monotonic() + _POLL_SECONDS
        while not stopping.is_set():
            time.sleep(0.2)
            if time.monotonic() > next_poll or any(lane.has_news for lane in lanes):
                break


def _execute(context: bytes, flow_name: str, run: FlowRun) -> Conclusion:
    """In the run's own process."""
    name_process(flow_name)
    log_to_standard_error()
    served: Any = nightly if flow_name == nightly.name else review_on_close
    with unpacked(context):
        state: Any = run_flow(served, flow_run=run, return_type="state")
        result = state.result(raise_on_failure=False)
    if isinstance(result, Digest):
        return Conclusion(f"{state.name}. {result.subject}")
    if isinstance(result, Review):
        return Conclusion(f"{state.name}. {'Unchanged' if result.unchanged else result.run['headline']}")
    return Conclusion(f"{state.name}. {result}", again=isinstance(result, CloseNotRecordedError))


def _report_death(files: Files, notifier: Notifier | None, run: FlowRun, error: Exception, last: bool) -> None:
    note_failure(files, run.name, error)
    if last:
        _tell(files, notifier, f"the run {run.name!r} keeps crashing", cause(error))


def _tell(files: Files, notifier: Notifier | None, subject: str, body: str) -> None:
    if notifier is not None:
        with suppress(UnavailableError):  # it waits in the outbox
            outbox.post(files, subject, body, partial(send, notifier))
