"""Ending the flow runs of processes that could not end their own."""

from typing import Any
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import PrefectException
from prefect.states import Crashed, Failed, State

from mlfrt.operations.deadlines import TimedOutError
from mlfrt.operations.findings import cause
from mlfrt.operations.isolation import KilledError

SERVER_ERRORS = (httpx.HTTPError, PrefectException)
UNDER_WAY = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}


def state_after(error: Exception) -> State[Any]:
    if isinstance(error, KilledError):
        return Crashed(message=cause(error))
    return Failed(name="TimedOut" if isinstance(error, TimedOutError) else "Failed", message=cause(error))


def find_runs(client: SyncPrefectClient, limit: int | None = None, **conditions: Any) -> list[FlowRun]:
    """Newest first."""
    wanted = FlowRunFilter.model_validate(conditions)
    return client.read_flow_runs(flow_run_filter=wanted, sort=FlowRunSort.EXPECTED_START_TIME_DESC, limit=limit)


def latest_subflow(client: SyncPrefectClient, parent: UUID | str | None) -> FlowRun | None:
    return next(iter(find_runs(client, 1, parent_flow_run_id={"any_": [parent]})), None)


def end_run(client: SyncPrefectClient, run: FlowRun, state: State[Any]) -> None:
    """With the subflows and tasks that it left unfinished. A `state` that is not final makes it run again."""
    below = state if state.is_final() else Crashed(message=state.message)
    for subflow in find_runs(client, parent_flow_run_id={"any_": [run.id]}, state=UNDER_WAY):
        end_run(client, subflow, below)
    unfinished = TaskRunFilter.model_validate({"flow_run_id": {"any_": [run.id]}, "state": UNDER_WAY})
    for task_run in client.read_task_runs(task_run_filter=unfinished):
        client.set_task_run_state(task_run.id, below.fresh_copy(), force=True)
    client.set_flow_run_state(run.id, state.fresh_copy(), force=True)
