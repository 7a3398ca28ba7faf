"""A review's steps, run and mapped as Prefect tasks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Protocol

import numpy as np
from mlfrt.tasks import steps
from prefect import get_run_logger
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.futures import PrefectFuture, as_completed
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from mlfrt.execution import progress
from mlfrt.execution.jobs import Chunk, Job, Preparation, Runner, Value
from mlfrt.execution.partitions import Partition, Sweep, Totals
from mlfrt.execution.threads import available_cores, in_waves

Work = Sequence[tuple[Job, Chunk]]


class Scoring(Protocol):
    def run(self, work: Work, upstream: dict[str, Any]) -> Iterator[tuple[int, np.ndarray, Any]]:
        """Each chunk's place, scores and final state, as it finishes. `upstream` has each job's prepare task."""


def task_name(job: Job, chunk: Chunk) -> str:
    return f"{job.label}: {chunk.label}"


class OnThreads:
    def __init__(self, runner: ThreadPoolTaskRunner[Any]) -> None:
        self._runner = runner

    def run(self, work: Work, upstream: dict[str, Any]) -> Iterator[tuple[int, np.ndarray, Any]]:
        places: dict[PrefectFuture[Any], int] = {}
        for job in {job.label: job for job, _ in work}.values():
            own = [place for place, (other, _) in enumerate(work) if other is job]
            parameters = {
                "job": [quote(job)] * len(own),
                "chunk": [work[place][1] for place in own],
                "label": [task_name(*work[place]) for place in own],
            }
            places |= dict(zip(self._runner.map(steps.score, parameters, [upstream[job.label]]), own, strict=True))
        for future in as_completed(list(places)):
            yield places[future], future.result(), future.state


class TaskRunner(Runner):
    """
    Steps and preparations run in this process, and chunks wherever `scoring` sends them. A task's upstream
    tasks are given by their final states: waiting on a future would ask a worker that may since have died.
    """

    def __init__(self, threads: ThreadPoolTaskRunner[Any], scoring: Scoring) -> None:
        self._threads, self._scoring = threads, scoring
        self._roots: list[Any] = []  # what the next preparations rest on
        self._leaves: list[Any] = []  # what the next step rests on
        self._prepared: dict[str, Any] = {}
        self._listener, self._bar = progress.listener.get(), create_progress_artifact(0.0, description="Review")
        self._planned = self._done = self._shown = 0

    def step(self, name: str, run: Callable[..., Value], *arguments: Any, retry: bool = False) -> Value:
        task = steps.named_step(name, retry=retry)
        state = task(quote(partial(run, *arguments)), wait_for=self._leaves, return_state=True)
        self._roots, self._leaves = [state], [state]
        return state.result()

    def prepare(self, preparations: Sequence[Preparation]) -> list[Any]:
        if not preparations:
            return []
        parameters = {"preparation": [quote(p) for p in preparations], "label": [p.label for p in preparations]}
        futures = self._threads.map(steps.prepare, parameters, self._roots)
        if not self._planned:  # the first are the units, which all others need
            self._roots = list(futures)
        self._plan(len(preparations))
        return list(map(self._collect, preparations, futures))

    def _collect(self, preparation: Preparation, future: PrefectFuture[Any]) -> Any:
        result = future.result()
        if label := getattr(result, "label", None):
            self._prepared[label] = future
        else:
            self._leaves.append(future.state)
        self._finish(preparation.label)
        return result

    def score(self, work: Work) -> list[np.ndarray]:
        results: list[Any] = [self.saved.load(job, chunk) if self.saved else None for job, chunk in work]
        waiting = [place for place, scores in enumerate(results) if scores is None]
        if reused := len(work) - len(waiting):
            get_run_logger().info("Reused %d finished chunks of an earlier run.", reused)
        self._plan(len(waiting))
        for index, scores, state in self._scoring.run([work[place] for place in waiting], self._prepared):
            results[waiting[index]] = scores
            if self.saved:
                self.saved.save(*work[waiting[index]], scores)
            self._leaves.append(state)
            self._finish(work[waiting[index]][0].label)
        return results

    def sweep(self, sweep: Sweep[Totals], partitions: Sequence[Partition]) -> Iterator[Totals]:
        for preparations in in_waves(sweep, partitions, available_cores()):
            yield from self.prepare(preparations)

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
        scoring: Scoring = OnThreads(threads)
        if dask:
            from mlfrt.tasks.on_dask import dask_scoring

            scoring = stack.enter_context(dask_scoring(dask, workers))
        yield TaskRunner(threads, scoring)
