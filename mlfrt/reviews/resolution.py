"""Tests that could not have rejected, whatever the data."""

from collections.abc import Iterator, Sequence

import numpy as np

from mlfrt.records.notes import Note
from mlfrt.records.results import TestResult
from mlfrt.reviews.plan import Plan


def resolution_notes(plan: Plan, results: Sequence[TestResult]) -> Iterator[Note]:
    alpha = plan.experiment.alpha
    for result in results:
        least = _least_pvalue(result) + (result.gamma or 0)
        if result.stopped or least * _sharing(plan, result, results) <= alpha or (result.pvalue_adjusted or 1) <= alpha:
            continue
        if result.exact:
            corrected = " after correction" if least <= alpha else ""
            message = (
                f"This design is too small for the {result.test} test of {result.outcome!r} to reject at {alpha:g}"
                f"{corrected}: among its {result.n_draws:,} assignments, the least p-value is {least:.3g}. "
                "Read the interval, and randomize more units, pairs or clusters next time."
            )
            yield Note("warning", "too_small", message, result.outcome)
        else:
            message = (
                f"There are only {result.n_draws:,} draws: too few for the {result.test} test to reject. Raise `draws`."
            )
            yield Note("warning", "draws", message)


def _sharing(plan: Plan, result: TestResult, results: Sequence[TestResult]) -> int:
    """The least factor by which the correction multiplies the best p-value: see hypotheses/corrections.py."""
    if plan.experiment.correction is not None:
        return plan.family_size if plan.experiment.correction == "holm" else 1
    # A design that is called too small is read as too small for every test of the outcome, so that takes the least.
    if result.exact or any(kind.shares_draws for kind in plan.hypotheses if kind.name == result.test):
        return len(plan.units.arms)
    return sum(other.test == result.test for other in results)


def _least_pvalue(result: TestResult) -> float:
    """In an enumeration the top score may be shared: an assignment and its mirror image often tie."""
    if not result.exact:
        return 1 / (result.n_draws + 1)
    scores = result.null_distribution
    return float(np.average(scores >= scores.max() - result.tolerance, weights=result.null_weights))
