"""Work that can be cut into chunks of draws and scored anywhere, in any order."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from mlfrt.execution.partitions import Partition, Sweep, Totals

Value = TypeVar("Value")


@dataclass(frozen=True)
class Chunk:
    """Draws `start` to `stop - 1`. Draw 0 is the observed assignment."""

    start: int
    stop: int
    effects: tuple[float, ...] = ()  # the constant effects tau0 to score, where the null has one

    @property
    def label(self) -> str:
        draws = f"draws {self.start}-{self.stop - 1}"
        if not self.effects:
            return draws
        low, high = min(self.effects), max(self.effects)
        return f"{draws}, tau0 {low:.4g}" + (f" to {high:.4g}" if high > low else "")


Scores = Mapping[Chunk, np.ndarray]


class Job(Protocol):
    """A prepared hypothesis. Its answers never change and it can be pickled; `label` is unique within a review."""

    label: str

    def next_chunks(self, scores: Scores) -> list[Chunk]:
        """What to score next, given all that is scored so far. Empty when the job is done."""

    def score(self, chunk: Chunk) -> np.ndarray:
        """One row for each draw. It depends on nothing but the job and the chunk."""

    def conclude(self, scores: Scores) -> Any: ...


@dataclass(frozen=True)
class Preparation:
    """A one-off computation, such as fitting a baseline. It stays in this process."""

    label: str
    run: Callable[[], Any]


class SavedScores(Protocol):
    """Chunks that an earlier, killed run finished."""

    def load(self, job: Job, chunk: Chunk) -> np.ndarray | None: ...

    def save(self, job: Job, chunk: Chunk, scores: np.ndarray) -> None: ...


class Runner(ABC):
    """How a review's steps are run and mapped: on this process's threads, or as Prefect tasks."""

    saved: SavedScores | None = None

    @abstractmethod
    def step(self, name: str, run: Callable[..., Value], *arguments: Any, retry: bool = False) -> Value:
        """One step, after all that came before. `retry` marks one that reads or writes, and may fail in passing."""

    @abstractmethod
    def prepare(self, preparations: Sequence[Preparation]) -> list[Any]:
        """Side by side. Results come in the order given."""

    @abstractmethod
    def score(self, work: Sequence[tuple[Job, Chunk]]) -> list[np.ndarray]:
        """Side by side, and perhaps on other machines. Results come in the order given."""

    @abstractmethod
    def sweep(self, sweep: Sweep[Totals], partitions: Sequence[Partition]) -> Iterator[Totals]:
        """Each partition's totals in turn, perhaps from other machines. Only a few are held at once."""


def run_jobs(jobs: Sequence[Job], runner: Runner) -> list[Any]:
    """Score the jobs side by side, round after round, and conclude each."""
    scores: dict[str, dict[Chunk, np.ndarray]] = {job.label: {} for job in jobs}
    while work := [(job, chunk) for job in jobs for chunk in job.next_chunks(scores[job.label])]:
        for (job, chunk), scored in zip(work, runner.score(work), strict=True):
            scores[job.label][chunk] = scored
    return [job.conclude(scores[job.label]) for job in jobs]
