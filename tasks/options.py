"""What all tasks share. Their arguments are large, so none is hashed for a cache."""

from typing import Any

from prefect.cache_policies import NO_CACHE
from prefect.states import State

from mlfrt.errors import InputError
from mlfrt.execution.retries import DELAYS, LastingError


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    """Bad input will be just as bad the next time, and a table just as large."""
    return not isinstance(state.data, InputError | LastingError | MemoryError)


QUIET: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
RETRYING: dict[str, Any] = {
    **QUIET,
    "retries": len(DELAYS),
    "retry_delay_seconds": list(DELAYS),
    "retry_condition_fn": _may_pass,
}
