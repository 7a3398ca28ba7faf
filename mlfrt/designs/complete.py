"""A fixed number treated: overall, in each block, or in each pair."""

from dataclasses import dataclass
from itertools import combinations
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import gammaln

from mlfrt.designs.base import (
    Columns,
    Design,
    Exchangeable,
    Randomizer,
    Support,
    columns,
    combine_independent,
    group_codes,
    named,
)
from mlfrt.designs.bits import Groups
from mlfrt.designs.clustered import Clustered, Clusters
from mlfrt.designs.keys import Assigned, DesignKeys, shares_by_arm
from mlfrt.errors import InputError
from mlfrt.keys import Text


@dataclass(frozen=True)
class Complete(Design):
    """
    As many are treated in every draw as were observed.

    Args:
        block: The column, or columns, of the blocks within which that holds. Pairs are blocks of two.
        cluster: Likewise, of the clusters that were assigned whole, and are counted.

    >>> import mlfrt
    >>> pairs = mlfrt.simulate.pocket(n=8).assign(z=[0, 1] * 4, pair=[1, 1, 2, 2, 3, 3, 4, 4])
    >>> mlfrt.global_test(pairs, outcome="y", treatment="z", design=mlfrt.Complete(block="pair")).n_draws
    16
    """

    block: Columns | None = None
    cluster: Columns | None = None

    def bind(self, frame: pd.DataFrame, observed: np.ndarray) -> Randomizer:
        blocks = None if self.block is None else group_codes(frame, self.block, "block")
        randomizer: Randomizer
        if self.cluster is None:
            randomizer = FixedCounts(observed, blocks)
        else:
            clusters = Clusters(frame, self.cluster)
            blocks = None if blocks is None else clusters.collapse(blocks, f"block of {self.block!r}")
            randomizer = Clustered(FixedCounts(clusters.collapse(observed, "arm"), blocks), clusters.codes)
        if np.isin(randomizer.probabilities, (0, 1)).all():
            raise InputError(
                f"No block of {self.block!r} holds both arms, so nothing was randomized within blocks. "
                "If these groups were assigned whole, declare the column as `cluster`."
            )
        return randomizer

    @property
    def exchangeable(self) -> Exchangeable:
        return Exchangeable(columns(self.block), columns(self.cluster))

    def describe(self) -> str:
        assigned = "units" if self.cluster is None else f"clusters ({named(self.cluster)})"
        within = "" if self.block is None else f" within blocks ({named(self.block)})"
        return f"Complete randomization of {assigned}{within}"


class CompleteKeys(DesignKeys):
    kind: str = "complete"
    block: Text | tuple[Text, ...] | None = None
    cluster: Text | tuple[Text, ...] | None = None
    shares: dict[Text, Annotated[float, Field(gt=0)]] | None = None

    def design(self, assigned: Assigned, arm: str) -> Design:
        return Complete(self.block, self.cluster)

    def planned_chances(self, assigned: Assigned) -> np.ndarray | None:
        return shares_by_arm(self.shares, assigned) if self.shares else None

    @property
    def blocked_by(self) -> tuple[str, ...]:
        return columns(self.block)

    @property
    def assigned_by(self) -> tuple[str, ...]:
        return columns(self.cluster)


def log_choose(size: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Minus infinity where the choice is impossible."""
    possible = (chosen >= 0) & (chosen <= size)
    chosen = np.clip(chosen, 0, size)
    return np.where(possible, gammaln(size + 1) - gammaln(chosen + 1) - gammaln(size - chosen + 1), -np.inf)


def quota_support(groups: Groups, codes: np.ndarray, quotas: np.ndarray, limit: int) -> Support | None:
    if log_choose(groups.sizes, quotas).sum() > np.log(limit + 0.5):
        return None
    parts = []
    for group in np.flatnonzero((quotas > 0) & (quotas < groups.sizes)):
        subsets = np.array(list(combinations(range(groups.sizes[group]), quotas[group])))
        patterns = np.zeros((groups.sizes[group], len(subsets)), np.uint8)
        patterns[subsets.T, np.arange(len(subsets))] = 1
        parts.append((groups.members(int(group)), patterns, np.full(len(subsets), 1 / len(subsets))))
    return combine_independent(quotas[codes] > 0, parts)


class FixedCounts(Randomizer):
    def __init__(self, observed: np.ndarray, blocks: np.ndarray | None) -> None:
        self.blocks = blocks
        self.independent = blocks is None
        self._codes = np.zeros(len(observed), np.int64) if blocks is None else blocks
        self._quotas = np.bincount(self._codes, observed).astype(np.int64)
        self._groups = Groups(self._codes, len(self._quotas))
        self.probabilities = self._quotas[self._codes] / self._groups.sizes[self._codes]

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return self._groups.fill_quotas(rng, self._quotas[:, None])

    def support(self, limit: int) -> Support | None:
        return quota_support(self._groups, self._codes, self._quotas, limit)

    def holding(self, held: np.ndarray, observed: np.ndarray) -> Randomizer:
        # Held units move to two new blocks, one all control and one all treated.
        held_blocks = len(self._quotas) + observed.astype(np.int64)
        return FixedCounts(observed, np.where(held, held_blocks, self._codes))
