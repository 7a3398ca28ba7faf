"""A measurement, as the rows of a review's tables."""

import numpy as np

from mlfrt.metrics.measurement import Measurement
from mlfrt.records.effects import Effect, Subgroup


def effect_row(measured: Measurement, alpha: float) -> Effect:
    outcome, plain, adjusted = measured.metric.outcome, measured.plain, measured.adjusted
    lower, upper = adjusted.interval(alpha)
    lift_lower, lift_upper = adjusted.lift_interval(alpha)
    spread = np.full(3, np.nan)
    if measured.spread is not None:  # from the variances' lift to the ratio of standard deviations
        spread = np.sqrt(np.maximum(1 + np.array([measured.spread.lift, *measured.spread.lift_interval(alpha)]), 0))
    removed = 1 - (adjusted.standard_error / plain.standard_error) ** 2 if plain.standard_error > 0 else np.nan
    return Effect(
        outcome=outcome.name,
        arm=measured.arm,
        control_mean=float(plain.levels[0]),
        treated_mean=float(plain.levels[1]),
        mean_difference=plain.effect,
        mean_difference_se=plain.standard_error,
        mean_difference_pvalue=plain.t_pvalue,
        estimate=adjusted.effect,
        standard_error=adjusted.standard_error,
        ci_lower=lower,
        ci_upper=upper,
        relative_lift=adjusted.lift,
        lift_lower=lift_lower,
        lift_upper=lift_upper,
        n_treated=plain.n_treated,
        n_control=plain.n_control,
        lower_is_better=bool(outcome.lower_is_better),
        is_rate=measured.fitted.is_rate,
        direction_declared=outcome.direction_declared,
        cap=outcome.cap or np.nan,
        variance_removed=removed,
        spread_ratio=float(spread[0]),
        spread_lower=float(spread[1]),
        spread_upper=float(spread[2]),
    )


def subgroup_rows(measured: Measurement, alpha: float) -> list[Subgroup]:
    if measured.tree is None:
        return []
    held_out = sum(own.n_control + own.n_treated for _, own in measured.subgroups)
    rows = []
    for (rule, estimate), share in zip(measured.subgroups, measured.tree.shares, strict=True):
        lower, upper = estimate.interval(alpha)
        lift_lower, lift_upper = estimate.lift_interval(alpha)
        rows.append(
            Subgroup(
                outcome=measured.fitted.name,
                arm=measured.arm,
                rule=rule,
                share=share,
                estimate=estimate.effect,
                standard_error=estimate.standard_error,
                ci_lower=lower,
                ci_upper=upper,
                n_treated=estimate.n_treated,
                n_control=estimate.n_control,
                relative_lift=estimate.lift,
                lift_lower=lift_lower,
                lift_upper=lift_upper,
                estimated_on=held_out / max(measured.plain.n_control + measured.plain.n_treated, 1),
            )
        )
    return rows
