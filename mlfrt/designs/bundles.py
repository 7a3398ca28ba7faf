"""
Bundles: each arm's units, dealt at random into groups of one size within each stratum.

Given the bundles, every way to label them with the observed number of each arm is equally likely, so permuting
their labels is an exact test (Domingo-Enrich, Dwivedi and Mackey, Cheap Permutation Testing, arXiv:2502.07672).
The few units left over in an arm form one more bundle, which keeps its label.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlfrt.designs.base import Randomizer
from mlfrt.designs.complete import FixedCounts

BUNDLES = 1_000  # fewer would cost power, and more would cost time in every draw
_FOR_EACH_STRATUM = 60  # it loses about one to its leftovers
_IN_SMALLER_ARM = 100  # likewise


def bundle_size(counts: np.ndarray, wanted: int, most: int) -> int:
    """`counts` has the things assigned, by stratum and arm. There will be `most` bundles at most."""
    total, smaller = int(counts.sum()), int(counts.sum(axis=0).min())
    wanted = max(wanted, _FOR_EACH_STRATUM * len(counts) * wanted // BUNDLES)
    for_smaller_arm = smaller * BUNDLES // (_IN_SMALLER_ARM * wanted)
    return max(min(total // wanted, for_smaller_arm), -(-total // most), 1)


@dataclass(frozen=True, eq=False)
class Bundles:
    """A group is one arm of one stratum, numbered 2 * stratum + arm. Its bundles follow each other, leftovers last."""

    counts: np.ndarray  # of things assigned, by stratum and arm
    size: int

    @cached_property
    def starts(self) -> np.ndarray:
        """Each group's first bundle, and then the number of bundles."""
        return np.append(0, np.cumsum(self.counts.ravel() // self.size + 1))

    @property
    def count(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def groups(self) -> np.ndarray:
        return np.repeat(np.arange(self.counts.size), np.diff(self.starts))

    @property
    def arms(self) -> np.ndarray:
        return (self.groups % 2).astype(np.uint8)

    @property
    def strata(self) -> np.ndarray:
        return self.groups // 2

    @property
    def shares_treated(self) -> np.ndarray:
        """Of each stratum."""
        return self.counts[:, 1] / np.maximum(self.counts.sum(axis=1), 1)

    @property
    def left_over(self) -> np.ndarray:
        return np.isin(np.arange(self.count), self.starts[1:] - 1)

    def randomizer(self) -> Randomizer:
        return FixedCounts(self.arms, self.strata).holding(self.left_over, self.arms)

    def edges(self, tickets: np.ndarray) -> np.ndarray:
        """From a group's sorted tickets, the first of each bundle but its first."""
        return tickets[self.size :: self.size].copy()

    def deal_counts(self, frequencies: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """
        How many of each row's identical units go to each of their group's bundles. Units first choose a bundle
        independently, and then each bundle's surplus, chosen at random, fills the others. Both steps treat all
        units alike, so every deal is equally likely; neither takes longer for larger counts.
        """
        full, left_over = divmod(int(frequencies.sum()), self.size)
        sizes = np.append(np.full(full, self.size), left_over)
        dealt = rng.multinomial(frequencies, sizes / sizes.sum())
        surpluses, moving = dealt.sum(axis=0) - sizes, np.zeros(len(frequencies), np.int64)
        for bundle in np.argsort(-surpluses, kind="stable"):
            source = dealt[:, bundle] if surpluses[bundle] > 0 else moving
            moved = np.sign(surpluses[bundle]) * rng.multivariate_hypergeometric(source, abs(surpluses[bundle]))
            dealt[:, bundle] -= moved
            moving += moved
        return dealt
