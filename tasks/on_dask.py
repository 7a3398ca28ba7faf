"""Chunks and partitions as tasks on a Dask cluster, whose workers may die at any moment."""

import logging
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from typing import Any
from uuid import UUID, uuid4

import distributed
from mlfrt.tasks import steps
from prefect import Task
from prefect.client.schemas.objects import TaskRunResult
from prefect.states import State
from prefect_dask import DaskTaskRunner

from mlfrt.errors import UnavailableError
from mlfrt.execution.partitions import Partition, Sweep

_ATTEMPTS = 5  # for each task. More would outlast more deaths, and be slower to report a task that causes them
_WORKER_SECONDS = 120  # how long a cluster may have no worker: enough for a dead one to be replaced
_FETCH_SECONDS = 600


@dataclass
class _Call:
    """One task. Its first argument is large and shared with others, so each worker fetches it once."""

    task: Task[..., Any]
    name: str  # of the shared argument
    key: str  # the same for calls that share it
    shared: Any
    parameters: dict[str, Any]
    upstream: Sequence[UUID]
    attempts: int = 0
    future: Any = None  # None until it has reached the scheduler
    fault: str = "its worker died"

    @property
    def lost(self) -> bool:
        return self.future is None or self.future.status in ("cancelled", "error")


def fetch_state(finished: Any) -> State[Any] | None:
    """A Dask task's Prefect state, or None if it was lost. Its worker can die even while the state is fetched."""
    try:
        state = finished.result(timeout=_FETCH_SECONDS)
    except (CancelledError, OSError, distributed.KilledWorker):
        return None
    return None if state.is_crashed() else state


class OnDask:
    def __init__(self, runner: DaskTaskRunner) -> None:
        self._client = runner.client
        self._sent: dict[str, Any] = {}
        self._turns = count()
        # A task's context travels with all that it submits, arguments and all. The flow's is small.
        self._flow_context = copy_context()

    def score(self, work: steps.Work, upstream: dict[str, State[Any]]) -> Iterator[tuple[int, State[Any]]]:
        calls = []
        for job, chunk in work:
            parameters = {"chunk": chunk, "label": steps.chunk_name(job, chunk)}
            prepared = [upstream[job.label]] if job.label in upstream else []
            calls.append(_Call(steps.score, "job", job.label, job, parameters, _ids(prepared)))
        return enumerate(self._in_order(calls, len(calls)))

    def sweep(
        self, sweep: Sweep[Any], partitions: Sequence[Partition], upstream: Sequence[State[Any]]
    ) -> Iterator[State[Any]]:
        key, calls = uuid4().hex, []
        for partition in partitions:
            parameters = {"partition": steps.Sealed(partition), "label": steps.partition_name(sweep, partition)}
            calls.append(_Call(steps.total, "sweep", key, sweep, parameters, _ids(upstream)))
        try:
            # Two for each thread keep the workers busy while totals are fetched.
            yield from self._in_order(calls, 2 * max(sum(self._client.nthreads().values()), 1))
        finally:
            self._sent.pop(key, None)

    def _in_order(self, calls: Iterable[_Call], at_once: int) -> Iterator[State[Any]]:
        """Dask reruns a dead worker's tasks itself, unless the only copy of their shared argument died too."""
        waiting, running = iter(calls), deque[_Call]()
        while True:
            running.extend(islice(waiting, at_once - len(running)))
            if not running:
                return
            for call in running:
                if call.lost:
                    self._submit(call)
            state = self._await(running[0])
            running[0].future = None  # lets the cluster forget it
            if state is not None:
                running.popleft()
                yield state

    def _submit(self, call: _Call) -> None:
        call.attempts, call.future = call.attempts + 1, None
        if call.attempts > _ATTEMPTS:
            raise UnavailableError(
                f"The Dask cluster lost {call.parameters['label']} {_ATTEMPTS} times ({call.fault}). "
                "Check that its workers have enough memory and the same version of mlfrt."
            )
        if call.key not in self._sent or self._sent[call.key].status != "finished":
            self.await_worker()
            try:
                # Not a broadcast: the scheduler would wait for ever on a worker that died during one.
                self._sent[call.key] = self._client.scatter([steps.Sealed(call.shared)], hash=False)[0]
            except Exception as error:  # a death shows as whatever the scheduler trips over, even a KeyError
                call.fault = _fault(error)
                time.sleep(0.2 * call.attempts)  # for the scheduler to notice
                return
        parameters = {call.name: self._sent[call.key], **call.parameters}
        edges: Any = {call.name: {TaskRunResult(id=task_run) for task_run in call.upstream}}
        submit = partial(self._client.submit, call.task, parameters=parameters, dependencies=edges, return_type="state")
        with suppress(CancelledError):
            call.future = self._flow_context.copy().run(submit, workers=self._next_worker(), allow_other_workers=True)

    def _next_worker(self) -> str | None:
        """Dask would keep every task beside the first copy of its shared argument. So each worker is asked in turn."""
        threads = [worker for worker, n_threads in sorted(self._client.nthreads().items()) for _ in range(n_threads)]
        return threads[next(self._turns) % len(threads)] if threads else None

    def _await(self, call: _Call) -> State[Any] | None:
        while not call.lost:
            try:
                distributed.wait(call.future, timeout=2)
            except TimeoutError:
                self.await_worker()
            except CancelledError:
                return None
            else:
                if call.future.status != "error":
                    return fetch_state(call.future)
        if call.future is not None and call.future.status == "error":
            call.fault = _fault(call.future.exception())
        return None

    def await_worker(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except (OSError, ValueError) as error:
            raise UnavailableError(f"The Dask cluster has no worker ({error}). Start one.") from None


def _ids(states: Sequence[State[Any]]) -> list[UUID]:
    return [state.state_details.task_run_id for state in states if state.state_details.task_run_id]


def _fault(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error)[:200]}"


@contextmanager
def on_dask(address: str, workers: int) -> Iterator[OnDask]:
    """`address` is a scheduler's, or "local" for a cluster of processes on this machine."""
    local = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    local |= {
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
        "silence_logs": logging.ERROR,
    }
    with DaskTaskRunner(cluster_kwargs=local) if address == "local" else DaskTaskRunner(address=address) as runner:
        try:
            cluster = OnDask(runner)
        except (OSError, ValueError) as error:
            raise UnavailableError(f"No Dask cluster answers at {address}: {error}") from None
        cluster.await_worker()
        with runner.client.as_current():
            yield cluster
