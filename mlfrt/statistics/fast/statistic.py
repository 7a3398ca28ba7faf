"""The default statistic."""

from mlfrt.errors import UntestableError
from mlfrt.statistics.base import Problem, Scorer, ShiftScorer, Statistic
from mlfrt.statistics.fast.constant import ConstantForm
from mlfrt.statistics.fast.effect import EffectForm
from mlfrt.statistics.fast.imbalance import ImbalanceForm
from mlfrt.statistics.fast.totals import Form
from mlfrt.statistics.fast.variation import VariationForm


class Fast(Statistic):
    name = "fast"
    tests = frozenset({"global", "balance", "heterogeneity", "spillover"})

    def prepare(self, problem: Problem) -> Scorer:
        problem = problem.with_baseline()
        return effect_form(problem).on_units(problem)

    def prepare_shifted(self, problem: Problem) -> ShiftScorer:
        return variation_form(problem).on_units(problem)

    def prepare_balance(self, problem: Problem) -> Scorer:
        return ImbalanceForm(problem).on_units(problem)


def effect_form(problem: Problem) -> Form[Scorer]:
    return EffectForm(problem) if problem.covariates.width else ConstantForm(problem)


def variation_form(problem: Problem) -> Form[ShiftScorer]:
    if problem.covariates.width == 0:
        raise UntestableError(
            "There are no covariates for the effect to vary with. List some, or use the statistic "
            "'variance_ratio' or 'shifted_ks'."
        )
    return VariationForm(problem)
