"""Scoring chunks on a Dask cluster."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import numpy as np
from mlfrt.tasks import steps
from mlfrt.tasks.runner import Work, task_name

from mlfrt.errors import UnavailableError

_ATTEMPTS = 3


def fetch_state(finished: Any) -> Any:
    """A Dask task's Prefect state, or None if it was lost. Its worker can die even while the state is fetched."""
    if finished.status != "finished":
        return None
    try:
        state = finished.result()
    except CancelledError:
        return None
    return None if state.is_crashed() else state


class OnDask:
    def __init__(self, runner: Any) -> None:
        self._runner = runner
        self._sent: dict[str, Any] = {}

    def run(self, work: Work, upstream: dict[str, Any]) -> Iterator[tuple[int, np.ndarray, Any]]:
        import distributed
        from prefect.client.schemas.objects import TaskRunResult

        waiting = set(range(len(work)))
        for _ in range(_ATTEMPTS):
            submitted = {}
            for place in sorted(waiting):
                job, chunk = work[place]
                if job.label not in self._sent:  # once for each worker; tasks carry only its name
                    self._sent[job.label] = self._runner.client.scatter([job], broadcast=True, hash=False)[0]
                parameters = {"job": self._sent[job.label], "chunk": chunk, "label": task_name(job, chunk)}
                edges = {"job": {TaskRunResult(id=upstream[job.label].task_run_id)}}
                future = self._runner.submit(steps.score, parameters, dependencies=edges)
                submitted[future.wrapped_future] = place, future
            for finished in distributed.as_completed(submitted, loop=self._runner.client.loop):
                place, future = submitted[finished]
                if (state := fetch_state(finished)) is not None:
                    waiting.remove(place)
                    yield place, state.result(), state
            if not waiting:
                return
            # Dask reruns a dead worker's tasks itself, unless the only copy of their job died too.
            self._sent.clear()
        raise UnavailableError(
            f"The Dask cluster lost {len(waiting)} chunks {_ATTEMPTS} times. Check that its workers have "
            "enough memory and the same version of mlfrt."
        )


@contextmanager
def dask_scoring(address: str, workers: int) -> Iterator[OnDask]:
    """`address` is a scheduler's, or "local" for a cluster of processes on this machine."""
    from prefect_dask import DaskTaskRunner

    local = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    local |= {
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
        "silence_logs": logging.ERROR,
    }
    with DaskTaskRunner(cluster_kwargs=local) if address == "local" else DaskTaskRunner(address=address) as runner:
        try:
            runner.client.wait_for_workers(1, timeout=120)
        except (OSError, ValueError) as error:
            raise UnavailableError(f"No Dask cluster with a worker answers at {address}: {error}") from None
        yield OnDask(runner)
