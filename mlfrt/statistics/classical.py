"""The statistics that the paper compares with."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mlfrt.statistics.base import Problem, Scorer, Statistic
from mlfrt.statistics.folds import centre, make_folds
from mlfrt.statistics.kernels import weighted_totals


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Zero where a draw leaves an arm empty."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 1e-9)


def _sided(differences: np.ndarray, side: int) -> np.ndarray:
    return side * differences if side else np.abs(differences)


def _residuals(problem: Problem) -> np.ndarray:
    residuals = problem.with_baseline().residuals
    assert residuals is not None
    return centre(residuals, problem.blocks)


class _Arms:
    """Means and variances of a batch's two arms, with units weighted by their inverse chance of being there."""

    def __init__(self, problem: Problem, *, variances: bool) -> None:
        chances, self.outcome = problem.regressor_mean, centre(problem.outcome, problem.blocks)
        self.scale = float(self.outcome.std()) or 1.0
        powers = (self.outcome / self.scale) ** np.arange(3 if variances else 2)[:, None]
        randomized = (chances > 0) & (chances < 1)
        self._rows = []
        for chance in (1 - chances, chances):
            weight = _ratio(randomized.astype(float), chance)
            self._rows.append(np.vstack([weight * powers, *([weight**2 * powers] if variances else [])]))

    def totals(self, arms: np.ndarray) -> np.ndarray:
        """By arm (control, then treated), by row of weights, by draw."""
        control, treated = self._rows
        return np.array([control.sum(axis=1)[:, None] - weighted_totals(control, arms), weighted_totals(treated, arms)])


class MeanDifference(Scorer):
    """|m1 - m0|, where an arm's mean weights each unit by 1 / its chance of being there (Hajek)."""

    def __init__(self, problem: Problem) -> None:
        self._arms, self._side = _Arms(problem, variances=False), problem.side
        self.tolerance = 1e-10 * self._arms.scale

    def score(self, regressors: np.ndarray) -> np.ndarray:
        weights, sums = self._arms.totals(regressors).swapaxes(0, 1)
        control, treated = _ratio(sums, weights)
        return _sided(treated - control, self._side) * (weights > 1e-9).all(axis=0) * self._arms.scale


class Neyman(Scorer):
    """|m1 - m0| / sqrt(v1 + v0), with v a mean's estimated variance: Welch's t when all chances are equal."""

    def __init__(self, problem: Problem) -> None:
        self._arms, self._side = _Arms(problem, variances=True), problem.side

    def score(self, regressors: np.ndarray) -> np.ndarray:
        weights, sums, _, weights2, sums2, squares2 = self._arms.totals(regressors).swapaxes(0, 1)
        means = _ratio(sums, weights)
        variances = _ratio(squares2 - 2 * means * sums2 + means**2 * weights2, weights**2 - weights2)
        t = _sided(means[1] - means[0], self._side) / np.sqrt(np.maximum(variances.sum(axis=0), 1e-12))
        return t * (weights > 1e-9).all(axis=0)


class VarianceRatio(Scorer):
    """The absolute log of the ratio of the arms' variances (Ding, Feller and Miratrix, 2016)."""

    def __init__(self, problem: Problem) -> None:
        # Centred within pairs, the two arms would always have the same spread.
        self._arms = _Arms(replace(problem, blocks=None), variances=True)

    def score(self, regressors: np.ndarray) -> np.ndarray:
        weights, sums, squares, weights2, _, _ = self._arms.totals(regressors).swapaxes(0, 1)
        control, treated = np.maximum(_ratio(squares * weights - sums**2, weights**2 - weights2), 1e-12)
        return np.abs(np.log(treated / control))


class _OneDrawAtATime(Scorer):
    batched = False

    def score(self, regressors: np.ndarray) -> np.ndarray:
        return np.array([self._score(arm) if 0 < arm.sum() < len(arm) else 0.0 for arm in regressors.T == 1])

    def _score(self, treated: np.ndarray) -> float:
        raise NotImplementedError


class Lin(_OneDrawAtATime):
    """Lin's estimate, from a regression in each arm, over its robust (HC0) standard error."""

    def __init__(self, problem: Problem) -> None:
        outcome = centre(problem.outcome, problem.blocks)
        self._outcome, self._side = outcome / (outcome.std() or 1.0), problem.side
        columns = [centre(column.astype(float), problem.blocks) for column in problem.covariates.matrix().T]
        self._features = np.column_stack([np.ones(len(outcome)), *columns])

    def _score(self, treated: np.ndarray) -> float:
        levels, variance = [], 1e-12
        for arm in (~treated, treated):
            features, outcome = self._features[arm], self._outcome[arm]
            inverse = np.linalg.pinv(features.T @ features, rtol=1e-11, hermitian=True)
            coefficients = inverse @ (outcome @ features)
            levels.append(coefficients[0])
            variance += np.sum((features @ inverse[0] * (outcome - features @ coefficients)) ** 2)
        return float(_sided(levels[1] - levels[0], self._side) / np.sqrt(variance))


class ShiftedKS(_OneDrawAtATime):
    """The Kolmogorov-Smirnov distance between the arms once their means are aligned (Ding and others, 2016)."""

    def __init__(self, problem: Problem) -> None:
        self._order = np.argsort(problem.outcome)
        self._sorted = problem.outcome[self._order]

    def _score(self, treated: np.ndarray) -> float:
        arms = [self._sorted[arm[self._order]] for arm in (treated, ~treated)]
        first, second = (values - values.mean() for values in arms)
        points = np.concatenate([first, second]) + 1e-12 * np.ptp(self._sorted)  # rounding must not split ties
        below = [np.searchsorted(values, points, side="right") / len(values) for values in (first, second)]
        return float(np.abs(below[0] - below[1]).max())


class Residual(Scorer):
    """The paper's residualized method: CV(e ~ 1) - CV(e ~ 1 + Z) on the baseline's residuals e."""

    def __init__(self, problem: Problem) -> None:
        residuals = _residuals(problem)
        folds = make_folds(len(residuals), 5, problem.seed, problem.clusters)
        members = (folds == np.unique(folds)[:, None]).astype(float)
        self._rows, self._size = np.vstack([members, members * residuals]), len(residuals)
        self.tolerance = 1e-10 * float(residuals.var())

    def score(self, regressors: np.ndarray) -> np.ndarray:
        everyone, treated = self._rows.sum(axis=1, keepdims=True), weighted_totals(self._rows, regressors)
        explained = _explained(treated) + _explained(everyone - treated) - _explained(everyone)
        return explained / self._size

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> float | np.ndarray:
        return score


def _residualized(problem: Problem) -> Scorer:
    """A gain has no sign, so the directional test (the paper's Remark 2) compares the arms' mean residuals."""
    return MeanDifference(replace(problem, outcome=_residuals(problem))) if problem.side else Residual(problem)


def _explained(totals: np.ndarray) -> np.ndarray:
    """The squared error saved by predicting each fold with the mean of the other folds."""
    counts, sums = np.split(totals, 2)
    means = _ratio(sums.sum(axis=0) - sums, counts.sum(axis=0) - counts)
    return (2 * means * sums - counts * means**2).sum(axis=0)


@dataclass(frozen=True)
class Classical(Statistic):
    name: str
    tests: frozenset[str]
    scorer: Callable[[Problem], Scorer]
    signed: bool = False

    def prepare(self, problem: Problem) -> Scorer:
        return self.scorer(problem)


class EdgeContrast(Statistic):
    """
    Over the ties from focal to free units, the focal unit's mean outcome where the free one is treated,
    less where it is not (Athey, Eckles and Imbens, 2018). The regressor counts treated free neighbours.
    """

    name = "edge_contrast"
    tests = frozenset({"spillover"})

    def prepare(self, problem: Problem) -> Scorer:
        return _EdgeContrastScorer(problem)


class _EdgeContrastScorer(Scorer):
    def __init__(self, problem: Problem) -> None:
        assert problem.ties is not None
        self._rows = np.array([np.ones(len(problem.outcome)), problem.outcome - problem.outcome.mean()])
        self._all = (self._rows @ problem.ties)[:, None]
        self.tolerance = 1e-6 * float(problem.outcome.std())

    def score(self, regressors: np.ndarray) -> np.ndarray:
        ties, sums = weighted_totals(self._rows, regressors)
        other_ties, other_sums = self._all - np.array([ties, sums])
        return np.abs(_ratio(sums, ties) - _ratio(other_sums, other_ties)) * (np.minimum(ties, other_ties) > 1e-4)


_OF_LEVELS, _OF_SPREAD = frozenset({"global", "balance"}), frozenset({"global", "heterogeneity"})

CLASSICAL: dict[str, Statistic] = {
    statistic.name: statistic
    for statistic in (
        Classical("mean_difference", _OF_LEVELS, MeanDifference, signed=True),
        Classical("neyman", _OF_LEVELS, Neyman, signed=True),
        Classical("lin", _OF_LEVELS, Lin, signed=True),
        Classical("residual", _OF_LEVELS, _residualized, signed=True),
        Classical("variance_ratio", _OF_SPREAD, VarianceRatio),
        Classical("shifted_ks", _OF_SPREAD, ShiftedKS),
        EdgeContrast(),
    )
}
