"""The average effect, adjusted for covariates, with its interval and relative lift."""

from dataclasses import dataclass, replace

import numpy as np

from mlfrt.experiment.outcomes import Outcome
from mlfrt.metrics.difference import Difference, difference
from mlfrt.records.effects import Effect
from mlfrt.statistics.additive import smoother_residuals
from mlfrt.statistics.baseline import fit_baseline
from mlfrt.statistics.comparison import Comparison

_FEWEST_TO_ADJUST = 30  # things assigned; with fewer, fitting adds more noise than the interval can see


@dataclass(frozen=True)
class Adjusted:
    plain: Difference
    residuals: np.ndarray  # the outcome less its out-of-fold prediction; NaN where it is missing


def adjust(comparison: Comparison, outcome: np.ndarray, name: str) -> Adjusted:
    problem, rows = comparison.problem(outcome, name)
    plain = difference(outcome, comparison.observed, comparison.randomizer)
    residuals = outcome.copy()
    assigned = len(problem.outcome) if problem.clusters is None else len(np.unique(problem.clusters))
    if np.isfinite(plain.estimate) and assigned >= _FEWEST_TO_ADJUST:
        # Without the effect taken out first, a large one would be noise to the baseline.
        baseline = fit_baseline(replace(problem, outcome=problem.outcome - plain.estimate * rows(comparison.observed)))
        residuals[~np.isnan(outcome)] -= baseline - baseline.mean()
    return Adjusted(plain, residuals)


def smoothed_difference(comparison: Comparison, outcome: np.ndarray, name: str) -> Difference:
    """A quick adjusted estimate from the fixed smoother, for the range of constant effects worth testing."""
    problem, rows = comparison.problem(outcome, name)
    arms = rows(comparison.observed)
    plain = difference(outcome, comparison.observed, comparison.randomizer)
    if problem.covariates.width == 0 or len(arms) < 40 * problem.covariates.width:
        return plain  # in-sample residuals of a small table would give too short an interval
    of_outcome, of_arm = smoother_residuals(np.array([problem.outcome, arms], float), problem.covariates, problem.seed)
    effect = of_outcome @ of_arm / max(of_arm @ of_arm, 1e-12)
    adjusted = outcome.copy()
    adjusted[~np.isnan(outcome)] = of_outcome + effect * (arms - of_arm)
    found = difference(adjusted, comparison.observed, comparison.randomizer)
    absorbed = arms.var() / max(of_arm.var(), 1e-12)
    return replace(found, standard_error=found.standard_error * max(absorbed, 1))


def effect_row(comparison: Comparison, adjusted: Adjusted, alpha: float, outcome: Outcome, *, is_rate: bool) -> Effect:
    plain, arms = adjusted.plain, comparison.observed
    found = difference(adjusted.residuals, arms, comparison.randomizer)
    lower, upper = found.interval(alpha)
    row = Effect(
        outcome=outcome.name,
        arm=comparison.arm,
        control_mean=plain.control_mean,
        treated_mean=plain.treated_mean,
        mean_difference=plain.estimate,
        mean_difference_se=plain.standard_error,
        mean_difference_pvalue=plain.pvalue,
        estimate=found.estimate,
        standard_error=found.standard_error,
        ci_lower=lower,
        ci_upper=upper,
        n_treated=plain.n_treated,
        n_control=plain.n_control,
        lower_is_better=bool(outcome.lower_is_better),
        direction_declared=outcome.direction_declared,
        cap=outcome.cap or np.nan,
        is_rate=is_rate,
    )
    # A ratio to a level that may be zero or negative would mislead.
    if found.control_mean > 2 * found.standard_error:
        lift = found.estimate / found.control_mean
        linearized = difference(adjusted.residuals * np.where(arms, 1, 1 + lift), arms, comparison.randomizer)
        below, above = np.array(linearized.reach(alpha)) / found.control_mean
        row = replace(row, relative_lift=lift, lift_lower=lift - below, lift_upper=lift + above)
    return row
