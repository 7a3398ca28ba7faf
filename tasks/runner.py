"""A review's steps, run and mapped as Prefect tasks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Protocol

import numpy as np
from mlfrt.tasks import steps
from mlfrt.tasks.on_threads import OnThreads, final_state
from prefect import get_run_logger
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.states import State
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from mlfrt.execution import progress
from mlfrt.execution.cores import available_cores
from mlfrt.execution.jobs import Preparation, Runner, Value
from mlfrt.execution.partitions import InMemory, Partition, Sweep, Totals
from mlfrt.execution.threads import total_partition


class Mapper(Protocol):
    """Where chunks and partitions go. Each task comes back as its final state."""

    def score(self, work: steps.Work, upstream: dict[str, State[Any]]) -> Iterator[tuple[int, State[Any]]]:
        """With each chunk's place. `upstream` has each job's prepare task."""

    def sweep(
        self, sweep: Sweep[Any], partitions: Sequence[Partition], upstream: Sequence[State[Any]]
    ) -> Iterator[State[Any]]:
        """In order, and only a few ahead of the caller."""


def _edge(state: State[Any]) -> State[Any]:
    """A finished task as later ones refer to it: without its result, which may be large."""
    return state.model_copy(update={"data": True})


class TaskRunner(Runner):
    """
    Steps and preparations run in this process, and chunks and partitions wherever `mapper` sends them. A task's
    upstream tasks are given by their final states: waiting on a future would ask a worker that may since have died.
    """

    def __init__(self, threads: ThreadPoolTaskRunner[Any], here: Mapper, mapper: Mapper) -> None:
        self._threads, self._here, self._mapper = threads, here, mapper
        self._roots: list[Any] = []  # what the next preparations and sweeps rest on
        self._leaves: list[Any] = []  # what the next step rests on
        self._prepared: dict[str, State[Any]] = {}
        self._has_units = False
        self._listener, self._bar = progress.listener.get(), create_progress_artifact(0.0, description="Review")
        self._planned = self._done = self._shown = 0

    def step(self, name: str, run: Callable[..., Value], *arguments: Any, retry: bool = False) -> Value:
        task, before, self._leaves = steps.named_step(name, retry=retry), self._leaves, []
        state = task(quote(partial(run, *arguments)), wait_for=before, return_state=True)
        result = state.result()
        self._roots = [_edge(state)]
        self._leaves.append(_edge(state))  # beside whatever the step itself mapped
        return result

    def prepare(self, preparations: Sequence[Preparation]) -> list[Any]:
        if not preparations:
            return []
        parameters = {"preparation": [quote(p) for p in preparations], "label": [p.label for p in preparations]}
        self._plan(len(preparations))
        results, edges = [], []
        futures = self._threads.map(steps.prepare, parameters, self._roots)
        for preparation, future in zip(preparations, futures, strict=True):
            results.append(future.result())
            edges.append(_edge(final_state(future)))
            if isinstance(label := getattr(results[-1], "label", None), str):
                self._prepared[label] = edges[-1]
            else:
                self._leaves.append(edges[-1])
            self._finish(preparation.label)
        if not self._has_units:  # the first are the units, which all others need
            self._roots, self._has_units = edges, True
        return results

    def score(self, work: steps.Work) -> list[np.ndarray]:
        results: list[Any] = [self.saved.load(job, chunk) if self.saved else None for job, chunk in work]
        waiting = [place for place, scores in enumerate(results) if scores is None]
        if reused := len(work) - len(waiting):
            get_run_logger().info("Reused %d finished chunks of an earlier run.", reused)
        self._plan(len(waiting))
        for index, state in self._mapper.score([work[place] for place in waiting], self._prepared):
            place = waiting[index]
            results[place] = state.result()
            if self.saved:
                self.saved.save(*work[place], results[place])
            self._leaves.append(_edge(state))
            self._finish(work[place][0].label)
        return results

    def sweep(self, sweep: Sweep[Totals], partitions: Sequence[Partition]) -> Iterator[Totals]:
        in_memory = any(isinstance(partition, InMemory) for partition in partitions)
        if in_memory and len(partitions) == 1:  # nothing to spread, so no task
            yield total_partition(sweep, partitions[0])
            return
        self._plan(len(partitions))
        for state in (self._here if in_memory else self._mapper).sweep(sweep, partitions, self._roots):
            totals = state.result().content
            self._leaves.append(_edge(state))
            self._finish(sweep.label)
            yield totals

    def _plan(self, count: int) -> None:
        self._planned += count
        self._listener.planned(count)

    def _finish(self, label: str) -> None:
        self._done += 1
        self._listener.finished(label)
        # Later rounds are not known yet, so the bar keeps room for them and never goes back.
        if (percent := int(95 * self._done / (self._planned + 10))) >= self._shown + 10:
            self.show_progress(percent)

    def show_progress(self, percent: int) -> None:
        self._shown = percent
        update_progress_artifact(self._bar, percent)  # type: ignore[arg-type]


@contextmanager
def task_runner(*, workers: int | None, dask: str | None) -> Iterator[TaskRunner]:
    workers = workers or available_cores()
    with ExitStack() as stack:
        threads: ThreadPoolTaskRunner[Any] = stack.enter_context(ThreadPoolTaskRunner(max_workers=workers))
        here = OnThreads(stack.enter_context(ThreadPoolTaskRunner(max_workers=workers)), workers)
        mapper: Mapper = here
        if dask:
            from mlfrt.tasks.on_dask import on_dask

            mapper = stack.enter_context(on_dask(dask, workers))
        yield TaskRunner(threads, here, mapper)
