"""The numbered assignments of one test. Number 0 is the observed one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mlfrt.designs.base import BATCH, Randomizer, Support
from mlfrt.seeds import Stream, generator

_PILOT_BATCHES = 4


class Draws(ABC):
    observed: np.ndarray
    count: int  # not counting the observed assignment
    conditioning: str | None = None
    acceptance_rate: float | None = None

    def batch(self, index: int) -> np.ndarray:
        """Assignments BATCH * index onwards. Columns past the last draw are padding."""
        batch = self._columns(index)
        if index == 0:
            batch[:, 0] = self.observed
        return batch

    @abstractmethod
    def _columns(self, index: int) -> np.ndarray: ...

    @property
    def weights(self) -> np.ndarray | None:
        """Each draw's probability, if the draws are all that the design can give."""
        return None


@dataclass(frozen=True)
class RandomDraws(Draws):
    """Draw r depends on the seed and r alone."""

    randomizer: Randomizer
    observed: np.ndarray
    count: int
    seed: int
    stream: Stream = Stream.DRAWS

    def _columns(self, index: int) -> np.ndarray:
        return self.randomizer.sample(generator(self.seed, self.stream, index))


@dataclass(frozen=True)
class ListedDraws(Draws):
    support: Support
    observed: np.ndarray
    count: int
    conditioning: str | None = None
    acceptance_rate: float | None = None

    def _columns(self, index: int) -> np.ndarray:
        return self.support.assignments(np.clip(np.arange(BATCH) + BATCH * index - 1, 0, self.count - 1))

    @property
    def weights(self) -> np.ndarray | None:
        return self.support.weights if self.support.exhaustive else None

    def keeping(self, kept: np.ndarray, conditioning: str) -> "ListedDraws":
        mass = self.support.weights[kept].sum()
        support = replace(self.support, table=self.support.table[:, kept], weights=self.support.weights[kept] / mass)
        return ListedDraws(support, self.observed, int(kept.sum()), conditioning, float(mass))


@dataclass(frozen=True)
class AcceptedDraws(Draws):
    """The candidates that rejection sampling accepted. Only their numbers are kept."""

    candidates: RandomDraws
    accepted: np.ndarray
    observed: np.ndarray
    count: int
    conditioning: str | None = None
    acceptance_rate: float | None = None

    def _columns(self, index: int) -> np.ndarray:
        numbers = self.accepted[np.clip(np.arange(BATCH) + BATCH * index - 1, 0, self.count - 1)]
        batch = np.empty((len(self.observed), BATCH), np.uint8)
        for source in np.unique(numbers // BATCH):
            lanes = numbers // BATCH == source
            batch[:, lanes] = self.candidates.batch(int(source))[:, numbers[lanes] % BATCH]
        return batch


def plan_draws(
    randomizer: Randomizer, observed: np.ndarray, count: int, seed: int, stream: Stream = Stream.DRAWS
) -> Draws:
    """Every assignment if there are at most `count`; otherwise `count` random ones."""
    support = randomizer.support(count)
    if support is None:
        return RandomDraws(randomizer, observed, count, seed, stream)
    if not support.exhaustive:  # its first column is the observed assignment
        support = replace(support, table=support.table[:, 1:], weights=support.weights[1:])
    return ListedDraws(support, observed, len(support.weights))


def pilot_batches(randomizer: Randomizer, seed: int) -> Iterator[np.ndarray]:
    """Draws for calibrating a statistic, independent of those that it will score."""
    for index in range(_PILOT_BATCHES):
        yield randomizer.sample(generator(seed, Stream.PILOT, index))
