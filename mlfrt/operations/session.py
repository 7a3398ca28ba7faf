"""Running a flow from the command line, on whichever server there is."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from prefect import get_client
from prefect.client.schemas.filters import TaskRunFilter
from prefect.client.schemas.sorting import TaskRunSort
from prefect.events.worker import EventsWorker
from prefect.exceptions import PrefectHTTPStatusError
from prefect.logging.handlers import APILogWorker

from mlfrt.errors import UnavailableError
from mlfrt.operations import server

_RECORDING_SECONDS = 30


@contextmanager
def prefect_session() -> Iterator[None]:
    if api := server.configured_api():
        try:
            server.require_reachable(api)
        except UnavailableError as error:
            raise UnavailableError(f"{error} Start it, unset PREFECT_API_URL, or run with --direct.") from None
        with refusals_explained(api):
            yield
        return
    with server.own_server():
        started = datetime.now(UTC)
        try:
            yield
        finally:
            _await_history(started)


@contextmanager
def refusals_explained(api: str) -> Iterator[None]:
    try:
        yield
    except PrefectHTTPStatusError as error:
        status = error.response.status_code
        remedy = "Check PREFECT_API_AUTH_STRING or PREFECT_API_KEY." if status in (401, 403) else "See its log."
        raise UnavailableError(f"The Prefect server at {server.shown(api)} answered {status}. {remedy}") from None


def flush_history() -> None:
    """Send the task runs and logs that are still queued in this process."""
    EventsWorker.drain_all(timeout=_RECORDING_SECONDS)
    APILogWorker.drain_all(timeout=_RECORDING_SECONDS)


def _await_history(started: datetime) -> None:
    """Task runs reach the server as events. Wait until it has written them, before it is stopped."""
    flush_history()
    since = TaskRunFilter.model_validate({"expected_start_time": {"after_": started}})
    deadline, before = time.monotonic() + _RECORDING_SECONDS, None
    with get_client(sync_client=True) as client, suppress(PrefectHTTPStatusError):
        while time.monotonic() < deadline:
            runs = client.read_task_runs(task_run_filter=since, sort=TaskRunSort.EXPECTED_START_TIME_DESC, limit=20)
            latest = [(run.id, run.state_type) for run in runs]
            if latest == before and all(run.state and run.state.is_final() for run in runs):
                return
            before = latest
            time.sleep(0.4)
