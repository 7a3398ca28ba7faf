"""Can the experiment be trusted? These checks never compare outcomes, so they may run while it does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlfrt.execution.jobs import Runner, run_jobs
from mlfrt.hypotheses.balance import balance_null
from mlfrt.hypotheses.missingness import missingness_null
from mlfrt.hypotheses.pvalues import holm
from mlfrt.metrics import metric_of
from mlfrt.records.notes import Check, Note
from mlfrt.records.results import BalanceResult, TestResult
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.preparing import attempt, prepare_all, split_notes
from mlfrt.statistics import Fast
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.repeated import repeated_results

FAILURE = 0.005  # one sound experiment in twenty earns a warning; a failure must be much rarer
_NEARLY_DETERMINED = 0.7  # share of the arm's variance


@dataclass(frozen=True)
class Health:
    results: list[TestResult]
    checks: list[Check]
    notes: list[Note]


def check_health(plan: Plan, comparisons: Sequence[Comparison], runner: Runner) -> Health:
    """While the experiment runs they are repeated tests, which need the fast statistic."""
    preparations, statistic = [], plan.setting.statistic("balance") if plan.closed else Fast()
    for comparison in comparisons:
        if plan.tests_balance:
            preparations.append(attempt(f"balance test in {comparison.arm!r}", balance_null, comparison, statistic))
        for outcome in plan.compared_outcomes:
            metric = metric_of(outcome)
            if comparison.extent(outcome.name, metric.raw(comparison.frame)).missing:
                label = f"missingness test of {outcome.name!r} in {comparison.arm!r}"
                preparations.append(attempt(label, missingness_null, comparison, metric))
    jobs, notes = split_notes(prepare_all(preparations, runner))
    concluded, alpha = run_jobs(jobs, runner), plan.experiment.alpha

    # Westfall-Young covers the covariates of one arm, and Bonferroni the arms.
    balances = [found for found in concluded if isinstance(found, BalanceResult)]
    balance = [
        replace(result, pvalue_adjusted=min(1.0, (result.pvalue_adjusted or 1.0) * len(balances)))
        for found in balances
        for result in found.results.values()
    ]
    gaps = [found for found in concluded if isinstance(found, TestResult)]
    gaps = [
        replace(result, pvalue_adjusted=p)
        for result, p in zip(gaps, holm(np.array([r.pvalue for r in gaps])), strict=True)
    ]
    if not plan.closed:
        balance, gaps = repeated_results(balance), repeated_results(gaps)
    if balance and gaps:  # the two share alpha, so that no more sound experiments earn a warning
        alpha /= 2
    checks = [_balance_check(balance, alpha), *(_missingness_check(result, alpha) for result in gaps)]
    for comparison in comparisons:
        checks += _post_treatment_checks(comparison)
        notes += _one_arm_notes(comparison, ", ".join(plan.experiment.design.blocked_by) or None)
    return Health(balance + gaps, checks, notes)


def _status(result: TestResult, alpha: float) -> tuple[Check, float]:
    pvalue = result.pvalue_adjusted or 1.0
    check = Check(result.test, "passed", "", result.outcome, pvalue=pvalue)
    if pvalue <= alpha:
        check = replace(check, status="failed" if pvalue <= FAILURE else "warning")
    return check, pvalue


def _balance_check(results: list[TestResult], alpha: float) -> Check:
    if not results:
        return Check(
            "balance", "skipped", "Balance was not tested: no covariates are listed, or the test is switched off."
        )
    worst = min(results, key=lambda result: (result.pvalue_adjusted, result.pvalue, -result.statistic))
    check, pvalue = _status(worst, alpha)
    if check.status == "passed":
        return replace(
            check, column=None, message=f"There is no evidence of imbalance in the covariates (p = {pvalue:.2g})."
        )
    advice = (
        "Check the assignment and the export, and that the covariate was measured before treatment."
        if check.status == "failed"
        else "Chance alone does this now and then, and the estimates adjust for it."
    )
    return replace(
        check, message=f"{worst.arm!r} and the control are imbalanced in {worst.outcome!r} (p = {pvalue:.2g}). {advice}"
    )


def _missingness_check(result: TestResult, alpha: float) -> Check:
    check, pvalue = _status(result, alpha)
    compared = (
        f"{result.outcome!r} is missing at different rates, or for different kinds of unit, in {result.arm!r} "
        f"and the control (p = {pvalue:.2g})"
    )
    if check.status == "passed":
        return replace(check, message=f"There is no evidence that {compared}.")
    return replace(
        check,
        message=f"{compared}. The units that remain may not be comparable, which can bias the effect. "
        "If an empty cell stands for a value, give it with `if_missing`.",
    )


def _post_treatment_checks(comparison: Comparison) -> Iterator[Check]:
    design = comparison.randomizer
    surprise = comparison.observed - design.probabilities
    assigned = design.clusters.max() + 1 if design.whole_clusters and design.clusters is not None else len(surprise)
    surprise -= surprise.mean()
    for name, bins in zip(comparison.covariates.names, comparison.covariates.bins, strict=True):
        counts = np.bincount(bins)
        explained = np.sum(np.bincount(bins, surprise) ** 2 / np.maximum(counts, 1)) / max(surprise @ surprise, 1e-12)
        by_chance = (np.count_nonzero(counts) - 1) / assigned
        if by_chance < 0.4 and assigned >= 12 and explained > by_chance + _NEARLY_DETERMINED * (1 - by_chance):
            message = (
                f"The covariate {name!r} nearly determines who is in {comparison.arm!r}, so it is probably "
                "post-treatment. Adjusting for it hides or distorts the effect: take it off the list."
            )
            yield Check("post_treatment", "failed", message, name)


def _one_arm_notes(comparison: Comparison, block: str | None) -> Iterator[Note]:
    blocks, fixed = comparison.randomizer.blocks, np.isin(comparison.randomizer.probabilities, (0, 1))
    count = comparison.n_certain
    if count:
        cause = (
            "are certain of their arm"
            if blocks is None
            else f"are in {max(len(np.unique(blocks[fixed])), 1):,} blocks with only one arm"
        )
        message = f"{count:,} units {cause}, and tell nothing about {comparison.arm!r}. Its estimates leave them out."
        yield Note("left_out", "blocks", message, block, count)
