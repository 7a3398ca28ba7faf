"""Local parallelism: one thread for each piece of work, and none inside it."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, Self

import numpy as np
import scipy.linalg  # noqa: F401 (it brings a second BLAS, and only loaded ones can be found)
from threadpoolctl import ThreadpoolController

from mlfrt.execution import progress
from mlfrt.execution.cores import available_cores
from mlfrt.execution.jobs import Chunk, Job, Preparation, Runner, Value
from mlfrt.execution.partitions import Partition, Sweep, Totals
from mlfrt.execution.retries import with_retries

_BLAS = ThreadpoolController().select(user_api="blas")
_lock = threading.Lock()
_holders = 0
_blas_limit = ExitStack()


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


def total_partition(sweep: Sweep[Totals], partition: Partition) -> Totals:
    with single_threaded():
        return sweep.total(partition)


def a_few_ahead(started: Iterable[Value], count: int) -> Iterator[Value]:
    """The same futures in order. Taking one from `started` starts its work, so only `count` wait to be used."""
    ahead: deque[Value] = deque()
    for future in started:
        ahead.append(future)
        if len(ahead) >= count:
            yield ahead.popleft()
    while ahead:
        yield ahead.popleft()


class ThreadRunner(Runner):
    """Use it in a `with` block, which drops any work that is still waiting at its end."""

    def __init__(self, workers: int | None = None) -> None:
        self._workers = workers or available_cores()
        self._pool = ThreadPoolExecutor(self._workers)
        self._readers = ThreadPoolExecutor(self._workers)  # apart, so that a preparation may wait for a sweep

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._readers.shutdown(cancel_futures=True)
        self._pool.shutdown(cancel_futures=True)

    def step(self, name: str, run: Callable[..., Value], *arguments: Any, retry: bool = False) -> Value:
        with single_threaded():
            return with_retries(run, *arguments) if retry else run(*arguments)

    def prepare(self, preparations: Sequence[Preparation]) -> list[Any]:
        return list(self._map(run_preparation, [(preparation,) for preparation in preparations]))

    def score(self, work: Sequence[tuple[Job, Chunk]]) -> list[np.ndarray]:
        return list(self._map(self._score, work))

    def sweep(self, sweep: Sweep[Totals], partitions: Sequence[Partition]) -> Iterator[Totals]:
        if len(partitions) == 1:
            yield total_partition(sweep, partitions[0])
            return
        listener = progress.listener.get()
        listener.planned(len(partitions))
        started = (self._readers.submit(with_retries, total_partition, sweep, part) for part in partitions)
        for future in a_few_ahead(started, self._workers):
            yield future.result()
            listener.finished(sweep.label)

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
