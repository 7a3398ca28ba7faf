"""Redrawing only among assignments that are about as balanced as the observed one."""

from dataclasses import replace
from typing import Literal

import numpy as np

from mlfrt.designs import BATCH, Randomizer
from mlfrt.designs.draws import AcceptedDraws, Draws, ListedDraws, RandomDraws, plan_draws
from mlfrt.errors import InputError
from mlfrt.execution.jobs import Chunk, Scores
from mlfrt.hypotheses.balance import balance_scorer, shared_redrawing
from mlfrt.hypotheses.pvalues import surprises
from mlfrt.hypotheses.redrawing import Redrawing, SingleScorer, gather
from mlfrt.seeds import Stream
from mlfrt.statistics import Fast
from mlfrt.statistics.base import Scorer
from mlfrt.statistics.bundled import Awaiting, then
from mlfrt.statistics.comparison import Comparison

Rule = Literal["balance_cell", "paper"]

BALANCED = -1
_PILOT_DRAWS = 999


class CellRule:
    """
    Sorts assignments into cells: balanced, or flagged for their worst covariate. The thresholds come from
    pilot draws, so the cells are fixed before the observed assignment is looked at.
    """

    def __init__(self, pilot: np.ndarray, weights: np.ndarray | None, alpha: float, tolerance: float) -> None:
        self._pilot, self.tolerance = pilot, tolerance
        self._weights = np.ones(len(pilot)) if weights is None else weights / weights.max()
        # A pilot draw counts in its own tail and a new draw does not; an enumeration holds them both.
        worst = self._surprises(pilot).max(axis=1) + (weights is None)
        order = np.argsort(-worst, kind="stable")
        rarer = np.searchsorted(np.cumsum(self._weights[order]), alpha * self._weights.sum(), side="right")
        self._threshold = worst[order[min(rarer, len(order) - 1)]]

    def _surprises(self, scores: np.ndarray) -> np.ndarray:
        return surprises(scores, self._pilot, self._weights, self.tolerance)

    def cells(self, scores: np.ndarray) -> np.ndarray:
        surprise = self._surprises(scores)
        return np.where(surprise.max(axis=1) > self._threshold, surprise.argmax(axis=1), BALANCED)


def cell_pilot(comparison: Comparison, alpha: float) -> "CellPilot | Awaiting[CellPilot]":
    draws = plan_draws(comparison.redrawn, comparison.labels, _PILOT_DRAWS, comparison.options.seed, Stream.CELL_PILOT)
    redrawing, names = shared_redrawing("balance cells", comparison, Fast(), draws), comparison.covariates.names
    return then(balance_scorer(comparison, Fast()), lambda scorer: CellPilot(redrawing, scorer, names, alpha))


class CellPilot(SingleScorer):
    """The job that fixes the rule."""

    def __init__(self, redrawing: Redrawing, scorer: Scorer, names: tuple[str, ...], alpha: float) -> None:
        super().__init__(redrawing, scorer)
        self.names, self._alpha = names, alpha

    def conclude(self, scores: Scores) -> CellRule:
        draws, scored = self.redrawing.draws, gather(self.chunks, scores)
        # The user's own draws are also the ones tested, so the observed must count among them alike.
        shared = isinstance(draws, ListedDraws) and draws.weights is None
        weights = np.ones(len(scored)) if shared else draws.weights
        return CellRule(scored if shared else scored[1:], weights, self._alpha, float(self.scorer.tolerance))


class CellSearch:
    """The job that finds draws of `randomizer` in the observed assignment's cell."""

    def __init__(
        self, pilot: CellPilot, cells: CellRule, randomizer: Randomizer, *, rule: Rule, budget: int, purpose: str
    ) -> None:
        options, observed = pilot.redrawing.options, pilot.redrawing.draws.observed
        self._plain = plan_draws(randomizer, observed, options.n_draws, options.seed)
        candidates = replace(self._plain, count=budget) if isinstance(self._plain, RandomDraws) else self._plain
        self._redrawing = replace(pilot.redrawing, test=f"search for {purpose} draws", draws=candidates)
        self.label, self._scorer, self._cells, self._rule = self._redrawing.label, pilot.scorer, cells, rule
        self._observed = self._redrawing.score(self._scorer, Chunk(0, 1))[1:]
        self._cell = int(cells.cells(self._observed)[0])
        state = "balanced" if self._cell == BALANCED else f"imbalanced in {pilot.names[self._cell]}"
        self._description = f"balance cell: {state}" if rule == "balance_cell" else f"Step 2' (approximate): {state}"
        # The paper conditions only after a rejection.
        self._idle = rule == "paper" and self._cell == BALANCED
        self._size = options.chunk_size or BATCH * int(np.clip(2_000_000 // len(observed), 2, 64))

    def next_chunks(self, scores: Scores) -> list[Chunk]:
        if self._idle:
            return []
        end, tried = self._redrawing.draws.count + 1, max((chunk.stop for chunk in scores), default=0)
        found = len(self._accepted(scores))
        if isinstance(self._plain, RandomDraws):
            if found >= self._plain.count:
                return []
            # Give up as soon as even a generous guess at the acceptance rate cannot do it.
            if tried and (tried >= end or (found + 4 * found**0.5 + 8) * end / tried < self._plain.count):
                raise InputError(
                    f"Conditioning ({self._description}) accepted {found:,} of {tried - 1:,} candidates, so "
                    f"its budget of {end - 1:,} cannot give {self._plain.count:,} draws. Raise "
                    "`conditioning.budget`, ask for fewer draws, or turn conditioning off."
                )
            needed = 1.1 * (self._plain.count - found) * (tried + 1) / (found + 1)
            end = min(end, -(-int(tried + min(needed, 8 * tried or needed) + 1) // self._size) * self._size)
        return [Chunk(start, min(start + self._size, end)) for start in range(tried, end, self._size)]

    def score(self, chunk: Chunk) -> np.ndarray:
        """Whether each candidate is accepted."""
        scored = self._redrawing.score(self._scorer, chunk)[chunk.start - chunk.stop :]
        if self._rule == "paper":
            return scored[:, self._cell] >= self._observed[0, self._cell] - self._cells.tolerance
        return self._cells.cells(scored) == self._cell

    def _accepted(self, scores: Scores) -> np.ndarray:
        numbers = [chunk.start + np.flatnonzero(scores[chunk]) for chunk in sorted(scores, key=lambda c: c.start)]
        return np.concatenate([np.empty(0, int), *numbers])[1:]  # number 0 is the observed assignment

    def conclude(self, scores: Scores) -> Draws:
        if self._idle:
            return self._plain
        accepted, candidates = self._accepted(scores), self._redrawing.draws
        if isinstance(candidates, ListedDraws):
            if len(accepted) == 0:
                raise InputError("None of the design's draws is in the observed balance cell. Give more of them.")
            return candidates.keeping(np.isin(np.arange(1, candidates.count + 1), accepted), self._description)
        assert isinstance(candidates, RandomDraws)
        count = self._plain.count
        rate = count / accepted[count - 1]
        return AcceptedDraws(candidates, accepted[:count], candidates.observed, count, self._description, rate)
