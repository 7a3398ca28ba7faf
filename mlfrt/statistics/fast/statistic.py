"""The default statistic."""

import numpy as np

from mlfrt.errors import UntestableError
from mlfrt.statistics.base import Problem, Scorer, ShiftScorer, Statistic
from mlfrt.statistics.fast.effect import ConstantScorer, EffectScorer
from mlfrt.statistics.fast.imbalance import ImbalanceScorer
from mlfrt.statistics.fast.variation import VariationScorer
from mlfrt.statistics.folds import centre


class Fast(Statistic):
    name = "fast"
    tests = frozenset({"global", "balance", "heterogeneity", "spillover"})

    def prepare(self, problem: Problem) -> Scorer:
        if problem.covariates.width == 0:
            return ConstantScorer(problem, centre(problem.outcome, problem.blocks)[None])
        return EffectScorer(problem)

    def prepare_shifted(self, problem: Problem, observed: np.ndarray) -> ShiftScorer:
        if problem.covariates.width == 0:
            raise UntestableError(
                "There are no covariates for the effect to vary with. List some, or use the statistic "
                "'variance_ratio' or 'shifted_ks'."
            )
        return VariationScorer(problem, observed)

    def prepare_balance(self, problem: Problem) -> Scorer:
        return ImbalanceScorer(problem)
