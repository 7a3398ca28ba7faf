"""The four ways in which a review's work becomes a task."""

from collections.abc import Callable, Sequence
from typing import Any, Generic

import numpy as np
from mlfrt.tasks.options import QUIET, RETRYING
from prefect import Task, task

from mlfrt.execution.jobs import Chunk, Job, Preparation, Value
from mlfrt.execution.partitions import Partition, Sweep
from mlfrt.execution.threads import run_preparation, score_chunk, total_partition

Work = Sequence[tuple[Job, Chunk]]


class Sealed(Generic[Value]):
    """Prefect and Dask both walk through an argument's fields in search of futures, but not through this."""

    def __init__(self, content: Value) -> None:
        self.content = content


def chunk_name(job: Job, chunk: Chunk) -> str:
    return f"{job.label}: {chunk.label}"


def partition_name(sweep: Sweep[Any], partition: Partition) -> str:
    return f"{sweep.label}: {partition.label}"


def named_step(name: str, *, retry: bool) -> Task[..., Any]:
    @task(name=name, task_run_name=name, **(RETRYING if retry else QUIET))
    def step(run: Callable[[], Any]) -> Any:
        return run_preparation(Preparation(name, run))

    return step


@task(name="prepare", task_run_name="prepare {label}", **QUIET)
def prepare(preparation: Preparation, label: str) -> Any:
    return run_preparation(preparation)


@task(name="score", task_run_name="{label}", **QUIET)
def score(job: Sealed[Job], chunk: Chunk, label: str) -> np.ndarray:
    return score_chunk(job.content, chunk)


@task(name="total", task_run_name="{label}", **RETRYING)
def total(sweep: Sealed[Sweep[Any]], partition: Sealed[Partition], label: str) -> Sealed[Any]:
    return Sealed(total_partition(sweep.content, partition.content))
