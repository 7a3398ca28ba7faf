"""`mlfrt close`: record the close, then ask for the review."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
from prefect import get_client
from prefect.exceptions import ObjectNotFound

from mlfrt.errors import InputError, UnavailableError
from mlfrt.execution.retries import with_retries
from mlfrt.locations import DEFAULT_STORE, absolute
from mlfrt.operations import server
from mlfrt.operations.folder import Entry, find_experiment, list_experiments
from mlfrt.operations.session import refusals_explained
from mlfrt.report.escaping import printable
from mlfrt.store.closes import record_close
from mlfrt.store.files import Files

EVENT, RESOURCE_PREFIX = "experiment.closed", "experiment."
DEPLOYMENT = "review-on-close/on-close"


@dataclass(frozen=True)
class Closed:
    store: str
    flow_run: str


class CloseNotRecordedError(UnavailableError):
    """The folder or the store failed before the close was recorded, so its run must be made again."""


@contextmanager
def until_recorded() -> Iterator[None]:
    try:
        yield
    except (InputError, UnavailableError) as error:
        raise CloseNotRecordedError(f"The close is not recorded yet. {error}") from None


def run_name(resource: str) -> str:
    return printable(f"{resource.removeprefix(RESOURCE_PREFIX)[:200]} closed")


def closable(entries: list[Entry], wanted: str) -> Entry:
    entry = find_experiment(entries, wanted)
    if entry.archived:
        raise InputError(f"{entry.id!r} is archived, so it is not read. Change its `status` to review it.")
    return entry


def close_experiment(experiment_id: str, *, store: str | None, directory: str | None) -> Closed:
    """What is not given comes from the last `mlfrt serve` on this machine."""
    served = server.last_served()
    store = absolute(store or served.get("store") or DEFAULT_STORE)
    if directory is None and store == served.get("store") and Path(served["directory"]).is_dir():
        directory = served["directory"]
    if directory is not None:
        experiment_id = closable(list_experiments(directory), experiment_id).id
    with_retries(record_close, Files(store), experiment_id)
    try:
        return Closed(store, _trigger(experiment_id, server.configured_api() or served.get("api")))
    except UnavailableError as error:
        raise UnavailableError(
            f"The close of {experiment_id!r} is recorded in {store}, but no review has started. {error} "
            "The next nightly run on that store will review it."
        ) from None


def _trigger(experiment_id: str, api: str | None) -> str:
    """Unlike an event, which the server accepts whatever becomes of it, this is acknowledged with a run."""
    if api is None:
        raise UnavailableError("No Prefect server is running: start `mlfrt serve`, or set PREFECT_API_URL.")
    server.require_reachable(api)
    try:
        with server.using(api), refusals_explained(api), get_client(sync_client=True) as client:
            run = client.create_flow_run_from_deployment(
                client.read_deployment_by_name(DEPLOYMENT).id,
                parameters={"resource": RESOURCE_PREFIX + experiment_id},
                name=run_name(RESOURCE_PREFIX + experiment_id),
                idempotency_key=str(uuid.uuid4()),  # the client retries
            )
    except ObjectNotFound:
        raise UnavailableError(f"The server has no deployment {DEPLOYMENT}: start `mlfrt serve`.") from None
    except httpx.HTTPError:
        raise UnavailableError(f"The Prefect server at {server.shown(api)} is down.") from None
    return str(run.id)
