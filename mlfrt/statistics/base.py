"""What a hypothesis hands to a statistic, and what it gets back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlfrt.statistics.baseline import fit_baseline
from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.folds import FOLDS, make_folds


@dataclass(frozen=True)
class Problem:
    """
    All that the null holds fixed. A statistic may be fitted to any of it, and never sees the observed
    assignment except as one draw among the others.

    The regressor is what M1 is told and M0 is not: the unit's arm, or its exposure to treated neighbours.
    """

    outcome: np.ndarray
    covariates: Covariates
    regressor_mean: np.ndarray
    regressor_variance: np.ndarray
    seed: int
    blocks: np.ndarray | None = None  # or other strata, within which the outcome may be centred
    clusters: np.ndarray | None = None
    whole_clusters: bool = False  # each cluster has one arm
    pilot: Callable[[], Iterator[np.ndarray]] | None = None  # draws of regressors that depend on each other
    regressor_is_arm: bool = True
    ties: np.ndarray | None = None  # spillover: each unit's ties to units that are redrawn
    ignore_constant: bool = False  # M0 is Y ~ Z + X
    event_rate: float | None = None  # where much of the outcome is one value: the share of it that is not
    on_average: bool = False  # the null is about means, so the arms' variances may differ under it
    side: int = 0  # 1 or -1: only an effect of that sign is evidence
    predictions: np.ndarray | None = None  # M0's, where it has been fitted already
    residuals: np.ndarray | None = None  # likewise
    shifted: np.ndarray | None = None  # an effect tau0 adds tau0 times this to the outcome: mostly the observed Z
    expansion: float = 1.0  # the units that will be totalled, for each of these

    @property
    def lumpy(self) -> bool:
        """The arms' variances then differ whenever their means do."""
        return self.event_rate is not None

    def with_baseline(self) -> "Problem":
        if self.predictions is not None:
            return self
        folds = make_folds(len(self.outcome), FOLDS, self.seed, self.clusters)
        baseline = fit_baseline(self.outcome, self.covariates, folds, self.blocks, self.seed)
        predictions = baseline.predict(self.covariates, folds)
        return replace(self, predictions=predictions, residuals=self.outcome - predictions)


class Scorer(ABC):
    """A statistic prepared for one problem. Larger scores are stronger evidence."""

    batched = True  # scores whole batches only, and so quickly that no draw is worth skipping
    seconds_per_draw = 0.0  # where it is worth a warning
    tolerance: float | np.ndarray = 1e-9  # scores closer than this are tied

    @abstractmethod
    def score(self, regressors: np.ndarray) -> np.ndarray:
        """One score, or one row of scores, for each column of `regressors`."""

    def discounted(self, regressors: np.ndarray, score: np.ndarray) -> np.ndarray:
        """The observed assignment's scores. They may be lowered, which keeps the test valid, and never raised."""
        return score

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> float | np.ndarray | None:
        """CV(M0) - CV(M1) for the first column of `regressors`, which scored `score`."""
        return None


class ShiftScorer(ABC):
    """Scores Y - tau0 Z for any constant effect tau0, where Z is the observed assignment."""

    batched = True
    seconds_per_draw = 0.0
    tolerance = 1e-4  # for every effect

    @abstractmethod
    def at(self, effects: Sequence[float]) -> Scorer:
        """A scorer with one score for each effect."""


class Statistic(ABC):
    name: str
    tests: frozenset[str]
    stop_after: int | None = None
    signed: bool = False  # it can look for an effect of one sign

    @abstractmethod
    def prepare(self, problem: Problem) -> Scorer: ...

    def prepare_shifted(self, problem: Problem) -> ShiftScorer:
        return _PreparedAnew(self, replace(problem, ignore_constant=True))

    def prepare_balance(self, problem: Problem) -> Scorer:
        """One score for each covariate, taken as the outcome of the others."""
        covariates = problem.covariates
        groups = []
        for index in range(covariates.width):
            others = covariates.without(index)
            targets = covariates.expand(index).astype(float)
            targets /= np.sqrt(targets.var(axis=1).sum()) or 1.0
            groups.append([self.prepare(replace(problem, outcome=y, covariates=others)) for y in targets])
        return _SideBySide(groups)


class _SideBySide(Scorer):
    """One column for each group of scorers: the sum of the group's scores."""

    def __init__(self, groups: Sequence[Sequence[Scorer]]) -> None:
        self._groups = groups
        self.batched = groups[0][0].batched
        self.seconds_per_draw = sum(scorer.seconds_per_draw for group in groups for scorer in group)
        self.tolerance = np.array([sum(scorer.tolerance for scorer in group) for group in groups])

    def score(self, regressors: np.ndarray) -> np.ndarray:
        sums = [np.sum([scorer.score(regressors) for scorer in group], axis=0) for group in self._groups]
        return np.column_stack(sums)

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> np.ndarray | None:
        # A gain that is the score itself survives the sum over a covariate's levels.
        pairs = zip(self._groups, np.atleast_1d(score), strict=True)
        gains = [group[0].cv_gain(regressors, total) for group, total in pairs]
        return None if gains[0] is None else np.array(gains)


class _PreparedAnew(ShiftScorer):
    def __init__(self, statistic: Statistic, problem: Problem) -> None:
        assert problem.shifted is not None
        self._statistic, self._direction = statistic, problem.shifted
        self._problem = replace(problem, pilot=None, predictions=None, residuals=None)
        trial = statistic.prepare(self._shifted(np.polyfit(problem.shifted, problem.outcome, 1)[0]))
        self.batched, self.seconds_per_draw = trial.batched, trial.seconds_per_draw
        self.tolerance = float(trial.tolerance)

    def _shifted(self, effect: float) -> Problem:
        return replace(self._problem, outcome=self._problem.outcome - effect * self._direction)

    def at(self, effects: Sequence[float]) -> Scorer:
        return _SideBySide([[self._statistic.prepare(self._shifted(effect))] for effect in effects])
