"""Local parallelism: one thread for each piece of work, and none inside it."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Self

import numpy as np
import scipy.linalg  # noqa: F401 (it brings a second BLAS, and only loaded ones can be found)
from threadpoolctl import ThreadpoolController

from mlfrt.execution import progress
from mlfrt.execution.jobs import Chunk, Job, Preparation, Runner, Value
from mlfrt.execution.partitions import Partition, Sweep, Totals

_BLAS = ThreadpoolController().select(user_api="blas")
_lock = threading.Lock()
_holders = 0
_blas_limit = ExitStack()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep BLAS to one thread: nothing is oversubscribed, and sums round alike everywhere."""
    global _holders
    # The limit belongs to the process, so the last thread out restores it.
    with _lock:
        if _holders == 0:
            _blas_limit.enter_context(_BLAS.limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _blas_limit.close()


def run_preparation(preparation: Preparation) -> Any:
    with single_threaded():
        return preparation.run()


def score_chunk(job: Job, chunk: Chunk) -> np.ndarray:
    with single_threaded():
        return job.score(chunk)


def in_waves(sweep: Sweep[Any], partitions: Sequence[Partition], size: int) -> Iterator[list[Preparation]]:
    """A sweep's work, `size` partitions at a time, so that their totals do not pile up."""
    for start in range(0, len(partitions), size):
        wave = partitions[start : start + size]
        yield [Preparation(f"{sweep.label}: {part.label}", partial(sweep.total, part)) for part in wave]


class ThreadRunner(Runner):
    """Use it in a `with` block, which drops any work that is still waiting at its end."""

    def __init__(self, workers: int | None = None) -> None:
        self._workers = workers or available_cores()
        self._pool = ThreadPoolExecutor(self._workers)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def step(self, name: str, run: Callable[..., Value], *arguments: Any, retry: bool = False) -> Value:
        with single_threaded():
            return run(*arguments)

    def prepare(self, preparations: Sequence[Preparation]) -> list[Any]:
        return list(self._map(run_preparation, [(preparation,) for preparation in preparations]))

    def score(self, work: Sequence[tuple[Job, Chunk]]) -> list[np.ndarray]:
        return list(self._map(self._score, work))

    def sweep(self, sweep: Sweep[Totals], partitions: Sequence[Partition]) -> Iterator[Totals]:
        for preparations in in_waves(sweep, partitions, self._workers):
            yield from self.prepare(preparations)

    def _score(self, job: Job, chunk: Chunk) -> np.ndarray:
        if self.saved is None:
            return score_chunk(job, chunk)
        if (scores := self.saved.load(job, chunk)) is None:
            self.saved.save(job, chunk, scores := score_chunk(job, chunk))
        return scores

    def _map(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        listener = progress.listener.get()

        def run(arguments: tuple[Any, ...]) -> Any:
            result = function(*arguments)
            listener.finished(arguments[0].label)
            return result

        listener.planned(len(calls))
        return map(run, calls) if self._workers == 1 or len(calls) <= 1 else self._pool.map(run, calls)
