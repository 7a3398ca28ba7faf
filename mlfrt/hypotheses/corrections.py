"""
Correcting a review's outcome tests for their number.

By default each question is a family of its own, over outcomes and arms, so that each answer is wrong at most
alpha of the time. A null that another implies is rejected only after that one, and so costs it nothing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from mlfrt.hypotheses.base import Hypothesis
from mlfrt.hypotheses.pvalues import holm, westfall_young
from mlfrt.records.results import TestResult


def adjusted_pvalues(
    results: Sequence[TestResult], kinds: Sequence[Hypothesis[Any]], correction: str | None, *, may_share: bool
) -> np.ndarray:
    """An explicit `correction` is over all the results together. Without `may_share`, draws are not compared."""
    pvalues = np.array([result.pvalue for result in results])
    if correction is not None and len(results):
        return holm(pvalues) if correction == "holm" else scipy.stats.false_discovery_control(pvalues)
    adjusted, places = pvalues.copy(), {(r.test, r.outcome, r.arm): place for place, r in enumerate(results)}
    for kind in kinds:
        own = [place for place, result in enumerate(results) if result.test == kind.name]
        joint = kind.shares_draws and may_share
        adjusted[own] = on_shared_draws([results[place] for place in own]) if joint else holm(pvalues[own])
        for place in own:
            gate = places.get((kind.follows or "", results[place].outcome, results[place].arm), place)
            adjusted[place] = max(adjusted[place], adjusted[gate])
    return adjusted


def on_shared_draws(results: Sequence[TestResult]) -> np.ndarray:
    """
    Westfall and Young's step-down among each arm's outcomes. Arms have draws of their own, so at each step
    alpha is split evenly among those that still have a null standing (Goeman and Solari, 2010).
    """
    arms, within = np.array([result.arm for result in results]), np.empty(len(results))
    for arm in set(arms):
        within[arms == arm] = _within_arm([result for result in results if result.arm == arm])
    order, adjusted = np.argsort(within, kind="stable"), np.empty(len(results))
    standing = [len(set(arms[order[step:]])) for step in range(len(order))]
    adjusted[order] = np.maximum.accumulate(within[order] * standing)
    return np.minimum(adjusted, 1)


def _within_arm(results: Sequence[TestResult]) -> np.ndarray:
    """
    A test that stopped early lacks most of the draws, so it is charged for by Bonferroni's bound. That is never
    less than its draws would have added, so nothing is rejected that all the draws would not have rejected.
    """
    pvalues, stopped = np.array([r.pvalue for r in results]), np.array([r.stopped for r in results])
    adjusted = holm(pvalues)
    if len(full := [result for result in results if not result.stopped]) > 1:
        scores = np.column_stack([np.append(result.statistic, result.null_distribution) for result in full])
        weights = full[0].null_weights
        if full[0].exact and weights is None:
            weights = np.ones(full[0].n_draws)
        joint = westfall_young(scores, weights, np.array([result.tolerance for result in full]))
        adjusted[~stopped] = np.minimum(adjusted[~stopped], joint + stopped.sum() * pvalues[~stopped])
    order = np.lexsort((adjusted, pvalues))
    adjusted[order] = np.maximum.accumulate(adjusted[order])
    return adjusted


def describe_family(results: Sequence[TestResult], correction: str | None) -> str:
    kinds = list(dict.fromkeys(result.test for result in results))
    if len(results) <= 1:
        return "There is no correction, as there is at most one outcome test"
    if correction is not None:
        method = "Holm's correction" if correction == "holm" else "The Benjamini-Hochberg correction"
        tests = f"the {len(results)} outcome tests of this review ({', '.join(kinds)})"
        return f"{method} over {tests}, for all outcomes and arms"
    return (
        f"Each kind of test ({', '.join(kinds)}) is corrected over its outcomes and arms, on the shared draws "
        "where it can be. An effect is said to vary only once it is shown to exist"
    )
