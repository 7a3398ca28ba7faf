"""
The rule: a policy tree of depth two at most, which maximizes the total score of the units that it treats
(Athey and Wager, 2021). Every pair of cuts is tried, so an effect that shows in no single covariate is found.

A maximum over many cuts is mostly chance, so a cut counts only if its sides clearly differ, one gains and the other
loses. A second level must also clearly beat the best single cut.
"""

from typing import NamedTuple

import numpy as np

from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.encoding import BINS
from mlfrt.targeting.cuts import Cut, as_condition, level_sides, ordered_sides
from mlfrt.targeting.policy import Policy
from mlfrt.targeting.scores import FEWEST_PER_ARM, Scores

_LEAST_SHARE = 0.05  # of units in a leaf; smaller ones are seldom worth a rule, and favour chance
_LEAST_CONTRAST = 10.0  # t^2 between a cut's sides; the best of a few hundred chance cuts is near 8
_CONTRAST_PER_LEVEL = 3.0  # more, for each further level that was picked for its own mean
_LEAST_Z = 1.0  # of each side's gain or loss; higher offers fewer idle rules, and misses more good ones
_LEAST_Z_TO_DEEPEN = 3.0  # among the units that a second level moves; lower gains a little, with longer rules
_MOST_PAIRED = 6  # covariates from each of two screenings; the time grows with their square

Clauses = list[list[Cut]]  # a unit is treated if it is inside every cut of any clause


class _Cuts(NamedTuple):
    """All that are tried on one covariate."""

    covariate: int
    bins: np.ndarray  # of the scored units
    sides: np.ndarray  # a mask of bins in each row
    least_contrasts: np.ndarray

    def cut(self, number: int, inside: bool) -> Cut:
        return Cut(self.covariate, self.sides[number] == inside)


class _Tree(NamedTuple):
    value: float  # the treated units' total score, less the price of any second cuts
    clauses: Clauses


def find_policy(units: Comparison, scores: Scores) -> Policy | None:
    """None if no rule beats treating everyone or no one."""
    clauses = _Search(units, scores).best()
    if not any(clauses):
        return None
    return Policy(tuple(tuple(as_condition(cut, units) for cut in clause) for clause in clauses))


class _Search:
    """A group's `sums` are, along the first axis, its units, its scores, and their squares about the overall mean."""

    def __init__(self, units: Comparison, scores: Scores) -> None:
        self.gains = scores.gains
        self.squares = scores.design_effect * (scores.gains - scores.gains.mean()) ** 2
        self.fewest = max(_LEAST_SHARE * len(self.gains), FEWEST_PER_ARM / scores.smaller_arm)
        self.price = np.sqrt(self.squares.sum())  # of a second cut: one standard error of the total score
        self.bins = units.covariates.bins[:, scores.units]
        every = [self._cuts(index, categorical) for index, categorical in enumerate(units.covariates.categorical)]
        self.cuts = [cuts for cuts in every if len(cuts.sides)]

    def best(self) -> Clauses:
        total = self.gains.sum()
        uniform = _Tree(max(total, 0), [[]] if total > 0 else [])
        simple = max([uniform, *map(self._single, self.cuts)], key=_value)
        paired = self._worth_pairing()
        deep = max([simple, *(self._double(first, paired) for first in paired)], key=_value)
        moved = self._treated(deep.clauses).astype(int) - self._treated(simple.clauses)
        is_clear = moved @ self.gains > _LEAST_Z_TO_DEEPEN * np.sqrt(np.abs(moved) @ self.squares)
        return deep.clauses if is_clear else simple.clauses

    def _sums(self, cells: np.ndarray, n_cells: int) -> np.ndarray:
        return np.array([np.bincount(cells, values, n_cells) for values in (None, self.gains, self.squares)])

    def _cuts(self, covariate: int, categorical: bool) -> _Cuts:
        bins = self.bins[covariate]
        counts, totals, _ = self._sums(bins, BINS)
        sides = level_sides(counts, totals) if categorical else ordered_sides(counts)
        further_levels = sides.sum(axis=1) - 1 if categorical else np.zeros(len(sides))
        return _Cuts(covariate, bins, sides, _LEAST_CONTRAST + _CONTRAST_PER_LEVEL * further_levels)

    def _split(self, by_bin: np.ndarray, cuts: _Cuts) -> tuple[np.ndarray, np.ndarray]:
        """The sums inside and outside each cut, which take the place of the last axis, the bins."""
        inside = by_bin @ cuts.sides.T
        return inside, by_bin.sum(axis=-1, keepdims=True) - inside

    def _evidence(self, inside: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The t^2 between the sides, and the lesser of their own. A side with hardly any events is no less noisy."""
        counts, totals, squares = np.stack([inside, outside], axis=1)
        large = counts.min(axis=0) >= self.fewest
        counts = np.maximum(counts, 1)
        means, pooled = totals / counts, squares.sum(axis=0) / counts.sum(axis=0)
        variances = np.maximum(np.maximum(squares / counts, pooled) / counts, 1e-100)
        return large * (means[0] - means[1]) ** 2 / variances.sum(axis=0), (means**2 / variances).min(axis=0)

    def _improvements(self, inside: np.ndarray, outside: np.ndarray, cuts: _Cuts) -> np.ndarray:
        """What each cut adds to treating its group alike: the lesser side's total. Minus infinity if it is unclear."""
        contrasts, weaker = self._evidence(inside, outside)
        is_clear = (inside[1] * outside[1] < 0) & (contrasts >= cuts.least_contrasts) & (weaker >= _LEAST_Z**2)
        return np.where(is_clear, np.minimum(np.abs(inside[1]), np.abs(outside[1])), -np.inf)

    def _single(self, cuts: _Cuts) -> _Tree:
        inside, outside = self._split(self._sums(cuts.bins, BINS), cuts)
        improvements = self._improvements(inside, outside, cuts)
        best = int(improvements.argmax())
        return _Tree(max(self.gains.sum(), 0) + improvements[best], [[cuts.cut(best, inside[1, best] > 0)]])

    def _worth_pairing(self) -> list[_Cuts]:
        """Those that matter most alone, and those that interact most with another when both are cut in half."""
        contrasts, halves = [], np.empty((len(self.cuts), len(self.gains)), np.float32)
        for place, cuts in enumerate(self.cuts):
            inside, outside = self._split(self._sums(cuts.bins, BINS), cuts)
            contrasts.append(self._evidence(inside, outside)[0].max())
            half = cuts.sides[np.abs(inside[0] - outside[0]).argmin()][cuts.bins]
            halves[place] = (half - half.mean()) / (half.std() or 1)
        deviations = (self.gains - self.gains.mean()) / (self.price or 1)
        interactions = np.abs((halves * deviations.astype(np.float32)) @ halves.T)
        np.fill_diagonal(interactions, 0)
        screenings = np.array([contrasts, interactions.max(axis=1, initial=0)])
        chosen = np.unique(np.argsort(-screenings, axis=1, kind="stable")[:, :_MOST_PAIRED])
        return [self.cuts[place] for place in chosen]

    def _double(self, first: _Cuts, seconds: list[_Cuts]) -> _Tree:
        """The best tree whose root is one of `first`. Arrays go by the root's side, the root, and the second cut."""
        branches = np.stack(self._split(self._sums(first.bins, BINS), first), axis=1)
        added, gains_inside = [], []
        for second in seconds:
            cells = second.bins.astype(np.intp) * BINS + first.bins
            by_bins = self._sums(cells, BINS**2).reshape(3, BINS, BINS)
            by_branch = np.stack(self._split(by_bins, first), axis=1).swapaxes(-1, -2)
            inside, outside = self._split(by_branch, second)
            added.append(self._improvements(inside, outside, second) - self.price)
            gains_inside.append(inside[1] > 0)
        additions, treats_inside = np.concatenate(added, axis=-1), np.concatenate(gains_inside, axis=-1)
        is_cut = additions.max(axis=-1) > 0
        values = np.sum(np.maximum(branches[1], 0) + np.maximum(additions.max(axis=-1), 0), axis=0)
        values[~is_cut.any(axis=0) | (branches[0].min(axis=0) < self.fewest)] = -np.inf
        root = int(values.argmax())

        listed = [(second, number) for second in seconds for number in range(len(second.sides))]
        clauses: Clauses = []
        for branch in (0, 1):
            path, best = [first.cut(root, branch == 0)], additions[branch, root].argmax()
            second, number = listed[best]
            if is_cut[branch, root]:
                clauses.append([*path, second.cut(number, treats_inside[branch, root, best])])
            elif branches[1, branch, root] > 0:
                clauses.append(path)
        if sorted(map(len, clauses)) == [1, 2]:  # "A, or not A and B" is "A, or B"
            clauses = [clause[-1:] for clause in clauses]
        return _Tree(values[root], clauses)

    def _treated(self, clauses: Clauses) -> np.ndarray:
        treated = np.zeros(len(self.gains), bool)
        for clause in clauses:
            treated |= np.all([cut.side[self.bins[cut.covariate]] for cut in clause], axis=0)
        return treated


def _value(tree: _Tree) -> float:
    return tree.value
