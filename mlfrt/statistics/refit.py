"""The statistic as published: CV(M0) - CV(M1), with M1 refitted for every draw."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mlfrt.errors import InputError, UntestableError, suggest
from mlfrt.statistics.base import Problem, ShiftScorer, Statistic
from mlfrt.statistics.learners import LEARNERS

if TYPE_CHECKING:
    from mlfrt.statistics.cross_validation import RefitScorer


class Refit(Statistic):
    """
    The published statistic, CV(M0) - CV(M1), with M1 refitted for every draw.

    Args:
        learner: "forest", "lightgbm", "linear", "interaction" or a scikit-learn regressor, which gets the
            covariates as numbers, in the order of their names, and then the regressor as its last feature.
        n_folds: Of the cross-validation.
        grid: Lists of values for the learner's parameters. Each model's error is its least over the grid.
        stop_after: Stop at this many draws as extreme as the observed one (Besag and Clifford, 1991).

    >>> import mlfrt
    >>> data, linear = mlfrt.simulate.constant_effect(5), mlfrt.Refit("linear", n_folds=3)
    >>> covariates = ["x1", "x2", "x3", "x4", "x5"]
    >>> mlfrt.global_test(data, outcome="y", treatment="z", covariates=covariates, statistic=linear, n_draws=19).pvalue
    0.05
    """

    tests = frozenset({"global", "balance", "heterogeneity", "spillover"})

    def __init__(
        self,
        learner: Any = "forest",
        *,
        n_folds: int = 5,
        grid: Mapping[str, Sequence[Any]] | None = None,
        stop_after: int | None = None,
    ) -> None:
        if isinstance(learner, str) and learner not in LEARNERS:
            raise InputError(f"There is no learner called {learner!r}. {suggest(learner, LEARNERS)}")
        self._learner = LEARNERS[learner]() if isinstance(learner, str) else learner
        if isinstance(learner, type) or not all(hasattr(self._learner, m) for m in ("fit", "predict", "get_params")):
            raise InputError(f"statistic must be a name or an instance of a scikit-learn regressor, not {learner!r}.")
        if n_folds < 2:
            raise InputError(f"n_folds must be at least 2, not {n_folds}.")
        if stop_after is not None and stop_after < 1:
            raise InputError(f"stop_after must be at least 1, not {stop_after}.")
        for key, values in (grid or {}).items():
            if key not in self._learner.get_params():
                raise InputError(f"The learner has no parameter {key!r}. {suggest(key, self._learner.get_params())}")
            if isinstance(values, str) or not np.iterable(values) or len(values) == 0:
                raise InputError(f"The grid needs a list of values for {key!r}, not {values!r}.")
        self.name = learner if isinstance(learner, str) else type(learner).__name__
        self.n_folds, self.grid, self.stop_after = n_folds, dict(grid or {}), stop_after

    def prepare(self, problem: Problem) -> "RefitScorer":
        from mlfrt.statistics.cross_validation import RefitScorer, grid_models  # loads scikit-learn

        return RefitScorer(problem, grid_models(self._learner, self.grid, problem.seed), self.n_folds)

    def prepare_shifted(self, problem: Problem) -> ShiftScorer:
        if problem.covariates.width == 0:
            raise UntestableError("There are no covariates for the effect to vary with. List some.")
        if self.name == "linear":  # as in the paper: without products, M1 would be M0
            return Refit("interaction", n_folds=self.n_folds).prepare_shifted(problem)
        return super().prepare_shifted(problem)
