"""The null that the arm predicts no covariate."""

from dataclasses import replace

import numpy as np

from mlfrt.designs.draws import Draws
from mlfrt.errors import UntestableError
from mlfrt.execution.jobs import Scores
from mlfrt.hypotheses.pvalues import westfall_young
from mlfrt.hypotheses.redrawing import Redrawing, SingleScorer, gather, observed_gains
from mlfrt.records.results import BalanceResult
from mlfrt.statistics import Statistic
from mlfrt.statistics.base import Problem, Scorer
from mlfrt.statistics.bundled import Awaiting, Bundled, Sums, both, then
from mlfrt.statistics.comparison import Comparison, Rows
from mlfrt.statistics.dealing import Piece
from mlfrt.statistics.encoding import BINS, MISSING
from mlfrt.statistics.fast.imbalance import ImbalanceForm


def _pose(units: Comparison) -> tuple[Problem, Rows]:
    return units.problem(np.zeros(len(units.observed)))


def balance_scorer(comparison: Comparison, statistic: Statistic) -> Scorer | Awaiting[Scorer]:
    if comparison.covariates.width == 0:
        raise UntestableError("There are no covariates to balance. List some.")
    problem, _ = _pose(comparison)
    if isinstance(comparison, Bundled):
        return comparison.scorer(ImbalanceForm(problem), _pose, n_drawn=1)
    return statistic.prepare_balance(problem)


def shared_redrawing(test: str, comparison: Comparison, statistic: Statistic, draws: Draws) -> Redrawing:
    return replace(Redrawing.of(test, "", comparison, statistic, draws, Rows(None)), may_stop=False)


def balance_null(comparison: Comparison, statistic: Statistic) -> "Balance | Awaiting[Balance]":
    redrawing, scorer = (
        shared_redrawing("balance", comparison, statistic, comparison.draws()),
        balance_scorer(comparison, statistic),
    )
    if not isinstance(comparison, Bundled):
        sums = _moments(comparison)
        return then(scorer, lambda ready: Balance(redrawing, ready, comparison, sums))
    return then(
        both(scorer, comparison.total(_moments, list)), lambda ready: Balance(redrawing, ready[0], comparison, ready[1])
    )


class Balance(SingleScorer):
    def __init__(self, redrawing: Redrawing, scorer: Scorer, comparison: Comparison, moments: Sums) -> None:
        super().__init__(redrawing, scorer)
        self._names, self._listed = comparison.covariates.names, comparison.covariates.listed
        self._n_units = int(moments[-1].sum())
        self._differences = [_standardized_difference(own) for own in moments[:-1]]

    def conclude(self, scores: Scores) -> BalanceResult:
        scored, gains = gather(self.chunks, scores), observed_gains(self.chunks, scores)
        tolerances = np.broadcast_to(self.scorer.tolerance, len(self._names))
        adjusted = westfall_young(scored, self.redrawing.draws.weights, tolerances)
        results = {}
        for name in self._listed:
            index = self._names.index(name)
            results[name] = replace(
                self.redrawing.result(
                    scored[:, index], gains[index], tolerances[index], n_units=self._n_units, variance=1
                ),
                outcome=name,
                pvalue_adjusted=float(adjusted[index]),
                standardized_difference=self._differences[index],
            )
        return BalanceResult(results, float(adjusted.min()))


def _moments(units: Comparison) -> Sums:
    """
    For each covariate, the total weight, value and square, by level and arm; a number has one level. Units count
    by 1 / their chance of their arm. Last comes the number of units.
    """
    covariates, arms, chances = units.covariates, units.observed, units.randomizer.probabilities
    counts = units.frequency if isinstance(units, Piece) and units.frequency is not None else np.ones(len(arms))
    own = np.where(arms, chances, 1 - chances)
    weights = counts * ((own > 0) & (own < 1)) / np.maximum(own, 1e-12)
    by_arm, moments = np.array([weights * (1 - arms), weights * arms]), []
    for index in range(covariates.width):
        if covariates.categorical[index]:
            by_level = np.bincount(covariates.bins[index] * 2 + arms, weights, 2 * BINS).reshape(-1, 2)
            moments.append(np.array([np.broadcast_to(by_level.sum(axis=0), by_level.shape), by_level, by_level]))
        else:
            known = covariates.bins[index] != MISSING
            values = np.where(known, covariates.values[index], 0).astype(float)
            moments.append(np.array([by_arm @ term for term in (known, values, values**2)])[:, None])
    return [*moments, counts.sum(keepdims=True)]


def _standardized_difference(moments: np.ndarray) -> float:
    """(m1 - m0) / sqrt((v1 + v0) / 2). A category gives its largest level's."""
    means, squares = moments[1:] / np.maximum(moments[0], 1e-12)
    differences = (means[:, 1] - means[:, 0]) / np.sqrt(np.maximum((squares - means**2).mean(axis=1), 1e-6))
    return float(differences[np.abs(differences).argmax()])
