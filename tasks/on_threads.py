"""Chunks and partitions as tasks on this process's threads."""

from collections.abc import Iterator, Sequence
from typing import Any

from mlfrt.tasks import steps
from prefect.futures import PrefectFuture, as_completed
from prefect.states import State
from prefect.task_runners import ThreadPoolTaskRunner

from mlfrt.execution.partitions import Partition, Sweep
from mlfrt.execution.threads import a_few_ahead


class OnThreads:
    """Its pool is its own, so a preparation that waits for a sweep cannot hold the thread that the sweep needs."""

    def __init__(self, pool: ThreadPoolTaskRunner[Any], workers: int) -> None:
        self._pool, self._workers = pool, workers

    def score(self, work: steps.Work, upstream: dict[str, State[Any]]) -> Iterator[tuple[int, State[Any]]]:
        places: dict[PrefectFuture[Any], int] = {}
        for job in {job.label: job for job, _ in work}.values():
            own = [place for place, (other, _) in enumerate(work) if other.label == job.label]
            parameters = {
                "job": [steps.Sealed(job)] * len(own),
                "chunk": [work[place][1] for place in own],
                "label": [steps.chunk_name(*work[place]) for place in own],
            }
            prepared: Any = [upstream[job.label]] if job.label in upstream else []
            places |= dict(zip(self._pool.map(steps.score, parameters, prepared), own, strict=True))
        for future in as_completed(list(places)):
            yield places[future], final_state(future)

    def sweep(
        self, sweep: Sweep[Any], partitions: Sequence[Partition], upstream: Sequence[State[Any]]
    ) -> Iterator[State[Any]]:
        def submit(partition: Partition) -> PrefectFuture[Any]:
            label = steps.partition_name(sweep, partition)
            parameters = {"sweep": steps.Sealed(sweep), "partition": steps.Sealed(partition), "label": label}
            return self._pool.submit(steps.total, parameters, upstream)  # type: ignore[arg-type]

        return map(final_state, a_few_ahead(map(submit, partitions), self._workers))


def final_state(future: PrefectFuture[Any]) -> State[Any]:
    future.wait()
    return future.state
