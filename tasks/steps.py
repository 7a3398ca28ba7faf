"""The three ways in which a review's work becomes a task."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mlfrt.tasks.options import QUIET, RETRYING
from prefect import Task, task

from mlfrt.execution.jobs import Chunk, Job, Preparation
from mlfrt.execution.threads import run_preparation, score_chunk


def named_step(name: str, *, retry: bool) -> Task[..., Any]:
    @task(name=name, task_run_name=name, **(RETRYING if retry else QUIET))
    def step(run: Callable[[], Any]) -> Any:
        return run_preparation(Preparation(name, run))

    return step


@task(name="prepare", task_run_name="prepare {label}", **QUIET)
def prepare(preparation: Preparation, label: str) -> Any:
    return run_preparation(preparation)


@task(name="score", task_run_name="{label}", **QUIET)
def score(job: Job, chunk: Chunk, label: str) -> np.ndarray:
    return score_chunk(job, chunk)
