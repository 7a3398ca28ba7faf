"""Drawing and enumerating a two-stage design, also given the arms of some units."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.special import gammaln, softmax, xlogy

from mlfrt.designs.base import BATCH, Randomizer, Support
from mlfrt.designs.bernoulli import Coins
from mlfrt.designs.bits import Groups
from mlfrt.designs.complete import log_choose, quota_support


class Saturated(Randomizer):
    """
    `rules` has each cluster's number treated at each level, or its chance if `coins`. Held units make
    some levels likelier than others for their cluster, so the deal is weighted by their likelihood.
    """

    def __init__(
        self,
        codes: np.ndarray,
        rules: np.ndarray,
        counts: np.ndarray,
        coins: bool,
        held: np.ndarray,
        observed: np.ndarray,
    ) -> None:
        self.clusters = self._codes = codes
        self._rules, self._counts, self._coins, self._held = rules, counts, coins, held
        self._held_arms = observed * held
        sizes = np.bincount(codes)[:, None]
        free = sizes - np.bincount(codes, held)[:, None]
        treated = np.bincount(codes, self._held_arms)[:, None]
        if coins:
            self._log_likelihood = xlogy(treated, rules) + xlogy(sizes - free - treated, 1 - rules)
            self._free_rules = free_chances = rules
        else:
            self._log_likelihood = log_choose(free, rules - treated) - log_choose(sizes, rules)
            self._free_rules = (rules - treated).astype(np.int64)
            free_chances = self._free_rules / np.maximum(free, 1)
        # Held units form two more groups, one all control and one all treated.
        self._group_codes = np.where(held, len(rules) + observed.astype(np.int64), codes)
        self._groups = Groups(self._group_codes, len(rules) + 2)
        kinds, kind_of = np.unique(self._log_likelihood, axis=0, return_inverse=True)
        self._kinds = Groups(kind_of, len(kinds))
        self._proposal = _tilt(kinds, self._kinds.sizes, counts)
        # Exact when nothing is held; otherwise the proposal's marginals, which are close.
        chances = (self._proposal[kind_of] * free_chances).sum(axis=1)
        self.probabilities = np.where(held, observed, chances[codes])

    def _deal(self, rng: np.random.Generator) -> np.ndarray:
        """Levels for BATCH draws: deal independently, and keep the deals that meet the counts."""
        kept: list[np.ndarray] = []
        while len(kept) < BATCH:
            tries = rng.multinomial(self._kinds.sizes, self._proposal, size=(256, len(self._proposal)))
            kept.extend(tries[(tries.sum(axis=1) == self._counts).all(axis=1)])
        deals = np.array(kept[:BATCH])
        levels = np.empty((len(self._rules), BATCH), np.int64)
        for kind, size in enumerate(self._kinds.sizes):
            in_order = (np.arange(size)[:, None, None] >= deals[:, kind].cumsum(axis=1)).sum(axis=2)
            levels[self._kinds.members(kind)] = rng.permuted(in_order, axis=0)
        return levels

    def _quotas(self, free_quotas: np.ndarray) -> np.ndarray:
        held_quotas = np.repeat([[0], [self._groups.sizes[-1]]], free_quotas.shape[1], axis=1)
        return np.vstack([free_quotas, held_quotas])

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        rules = np.take_along_axis(self._free_rules, self._deal(rng), axis=1)
        quotas = rng.binomial(self._groups.sizes[:-2, None], rules) if self._coins else rules
        return self._groups.fill_quotas(rng, self._quotas(quotas))

    def support(self, limit: int) -> Support | None:
        if gammaln(self._counts.sum() + 1) - gammaln(self._counts + 1).sum() > np.log(limit + 0.5):
            return None
        tables, weights, clusters = [], [], np.arange(len(self._rules))
        for levels in _deals(np.zeros(len(clusters), int), clusters, self._counts):
            if (log_weight := self._log_likelihood[clusters, levels].sum()) == -np.inf:
                continue
            rules = self._free_rules[clusters, levels]
            if self._coins:
                part = Coins(np.where(self._held, self._held_arms, rules[self._codes])).support(limit)
            else:
                part = quota_support(self._groups, self._group_codes, self._quotas(rules[:, None])[:, 0], limit)
            if part is None:
                return None
            limit -= len(part.weights)
            tables.append(part.assignments())
            weights.append(log_weight + np.log(part.weights))
        table, merged = np.unique(np.hstack(tables), axis=1, return_inverse=True)
        return Support(table, np.arange(len(table)), np.bincount(merged, softmax(np.concatenate(weights))))

    def holding(self, held: np.ndarray, observed: np.ndarray) -> Randomizer:
        return Saturated(self._codes, self._rules, self._counts, self._coins, held | self._held, observed)


def _tilt(log_likelihood: np.ndarray, sizes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Scale each level until its expected count is the required one. Given the counts, scaling cancels."""
    scale = np.log(counts.astype(float))
    for _ in range(500):
        chances = softmax(log_likelihood + scale, axis=1)
        expected = sizes @ chances
        if np.abs(expected - counts).max() < 0.01:
            break
        scale += np.log(counts / np.maximum(expected, 1e-300))
    return chances


def _deals(levels: np.ndarray, undealt: np.ndarray, counts: np.ndarray) -> Iterator[np.ndarray]:
    """Every way to give the `undealt` clusters their levels. Those never chosen stay at level 0."""
    if len(counts) == 1:
        yield levels
        return
    for chosen in combinations(undealt, counts[-1]):
        dealt = levels.copy()
        dealt[list(chosen)] = len(counts) - 1
        yield from _deals(dealt, np.setdiff1d(undealt, chosen), counts[:-1])
