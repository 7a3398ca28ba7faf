"""Clusters are dealt a saturation, then units are treated within each cluster."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import gammaln, softmax, xlogy

from mlfrt.designs.base import BATCH, Design, Randomizer, Support, column_of
from mlfrt.designs.bernoulli import Coins
from mlfrt.designs.bits import Groups
from mlfrt.designs.clustered import Clusters
from mlfrt.designs.complete import log_choose, quota_support
from mlfrt.errors import InputError


@dataclass(frozen=True)
class TwoStage(Design):
    """
    Saturations are dealt to clusters at random, as many of each as were observed.

    Without `saturation`, a chosen cluster has one treated unit and the others have none, as in the paper.
    Otherwise that column holds each cluster's share treated, or a label that `saturations` maps to it.
    `within="complete"` treats that share, rounded half up; `"bernoulli"` tosses a coin for each unit.
    """

    cluster: str
    saturation: str | None = None
    saturations: Mapping[Any, float] | None = None
    within: Literal["complete", "bernoulli"] = "complete"

    def __post_init__(self) -> None:
        if self.within not in ("complete", "bernoulli"):
            raise InputError(f"within must be 'complete' or 'bernoulli', not {self.within!r}.")
        if self.saturation is None and (self.saturations or self.within == "bernoulli"):
            raise InputError("`saturations` and `within` need `saturation`, the column of cluster saturations.")

    def bind(self, frame: pd.DataFrame, observed: np.ndarray) -> Randomizer:
        clusters = Clusters(frame, self.cluster)
        sizes, treated = np.bincount(clusters.codes), np.bincount(clusters.codes, observed)
        if self.saturation is None:
            levels, rules = (treated > 0).astype(int), np.tile([0.0, 1.0], (len(sizes), 1))
        else:
            shares, levels = np.unique(
                clusters.collapse(self._shares(frame, self.saturation), "saturation"), return_inverse=True
            )
            rules = np.tile(shares, (len(sizes), 1))
            if self.within == "complete":
                rules = np.floor(rules * sizes[:, None] + 0.5 + 1e-9)
        own = rules[np.arange(len(sizes)), levels]
        coins = self.within == "bernoulli"
        impossible = np.isin(own, (0, 1)) & (treated != own * sizes) if coins else treated != own
        if impossible.any():
            first = impossible.argmax()
            remedy = "Name the `saturation` column" if self.saturation is None else "Check `saturations` and `within`"
            raise InputError(
                f"In {impossible.sum():,} clusters of {self.cluster!r} the two-stage design cannot give the "
                f"number treated: {frame[self.cluster].iloc[(clusters.codes == first).argmax()]} has "
                f"{treated[first]:.0f} of {sizes[first]}. {remedy}, or correct the data."
            )
        counts = np.bincount(levels, minlength=rules.shape[1])
        nobody = np.zeros(len(observed), bool)
        return Saturated(clusters.codes, rules[:, counts > 0], counts[counts > 0], coins, nobody, observed)

    def _shares(self, frame: pd.DataFrame, name: str) -> np.ndarray:
        column = column_of(frame, name, "saturation").astype(object)
        if self.saturations is not None:
            by_text = {str(label).removesuffix(".0"): share for label, share in self.saturations.items()}
            column = column.map(lambda label: by_text.get(str(label).removesuffix(".0")))
        shares = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        if (bad := ~((shares >= 0) & (shares <= 1))).any():
            raise InputError(
                f"The saturation column {name!r} holds {frame[name].iloc[bad.argmax()]} in row "
                f"{frame.index[bad.argmax()]}, which is no share from 0 to 1. Map it with `saturations`."
            )
        return shares

    def describe(self) -> str:
        if self.saturation is None:
            return f"Two stages: clusters ({self.cluster}) chosen at random, then one unit in each"
        second = "a coin for each unit" if self.within == "bernoulli" else "that share of units"
        return f"Two stages: a saturation ({self.saturation}) dealt to each cluster ({self.cluster}), then {second}"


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
