"""The decide step: the scorecard, the segments, and what to do about each arm."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

from mlfrt.decisions.levels import deciding_levels, two_sided
from mlfrt.decisions.ranking import rank
from mlfrt.decisions.rule import rule
from mlfrt.decisions.scoring import score, segment
from mlfrt.experiment.spec import Experiment
from mlfrt.hypotheses.no_effect import NoEffect
from mlfrt.metrics.estimate import Estimate
from mlfrt.metrics.measurement import Measurement
from mlfrt.records.decisions import Decision, Score, Segment
from mlfrt.records.notes import Check
from mlfrt.records.results import TestResult
from mlfrt.report import phrases, reasons

Measured = Mapping[tuple[str, str], Measurement]  # by outcome and arm


def decide(
    experiment: Experiment,
    arms: Sequence[str],
    measurements: Sequence[Measurement],
    checks: Sequence[Check],
    results: Sequence[TestResult],
) -> list[Decision | Score | Segment]:
    """The rows of a closed experiment's three tables. `results` have their corrected p-values."""
    measured = {(found.fitted.name, found.arm): found for found in measurements}
    scores = _confirmed(_scores(experiment, arms, measured), results, experiment.alpha)
    estimates = {subject: found.adjusted for subject, found in measured.items()}
    return [*decisions(experiment, scores, estimates, checks), *scores, *_segments(experiment, scores, measured)]


def _scores(experiment: Experiment, arms: Sequence[str], measured: Measured) -> list[Score]:
    """A goal or guardrail that could not be estimated still has its row, and settles nothing."""
    levels = deciding_levels(experiment.outcomes, len(arms), experiment.alpha)
    scores = []
    for outcome, arm in product(experiment.outcomes, arms):
        role, found = outcome.role or "secondary", measured.get((outcome.name, arm))
        if found is not None:
            scores.append(score(outcome, arm, found.adjusted, levels[role], is_rate=found.fitted.is_rate))
        elif role != "secondary":
            scores.append(score(outcome, arm, Estimate.unknown(), levels[role]))
    return scores


def _confirmed(scores: list[Score], results: Sequence[TestResult], alpha: float) -> list[Score]:
    """A secondary outcome decides nothing, so it can wait for the exact test to agree with its interval."""
    doubted = {
        (result.outcome, result.arm)
        for result in results
        if result.test == NoEffect.name and (result.pvalue_adjusted or result.pvalue) > alpha
    }
    return [
        replace(row, direction="unconfirmed")
        if row.role == "secondary" and row.shown and (row.outcome, row.arm) in doubted
        else row
        for row in scores
    ]


def _segments(experiment: Experiment, scores: Sequence[Score], measured: Measured) -> list[Segment]:
    outcomes = {outcome.name: outcome for outcome in experiment.outcomes}
    slices = [
        (whole, column, part)
        for whole in scores
        if (whole.outcome, whole.arm) in measured
        for column, parts in measured[whole.outcome, whole.arm].segments.items()
        for part in parts
    ]
    tails = two_sided(experiment.alpha, len(slices))
    return [
        segment(outcomes[whole.outcome], whole.arm, part, tails, column=column, of=whole)
        for whole, column, part in slices
    ]


def decisions(
    experiment: Experiment,
    scores: Sequence[Score],
    estimates: Mapping[tuple[str, str], Estimate],
    checks: Sequence[Check],
    *,
    final: bool = True,
) -> list[Decision]:
    """One for each arm, or none if no outcome is a goal. Unless the look is `final`, what is unsettled continues."""
    goal = next((outcome for outcome in experiment.outcomes if outcome.role == "goal"), None)
    if goal is None:
        return []
    failed = [check.check for check in checks if check.status == "failed"]
    names = {
        outcome.name: phrases.outcome(outcome.name, phrases.qualifier(outcome.cap, outcome.quantile))
        for outcome in experiment.outcomes
    }
    by_arm = {arm: [row for row in scores if row.arm == arm] for arm in dict.fromkeys(row.arm for row in scores)}
    rulings = [rule(own, healthy=not failed, final=final) for own in by_arm.values()]

    shipping = [ruling.arm for ruling in rulings if ruling.action == "ship"]
    rivals = {arm: estimates[goal.name, arm] for arm in shipping if (goal.name, arm) in estimates}
    ranking = None
    if len(rivals) > 1:
        ranking = rank(rivals, lower_is_better=bool(goal.lower_is_better), n_arms=len(by_arm), alpha=experiment.alpha)

    rows = []
    for ruling in rulings:
        row = Decision(
            arm=ruling.arm,
            decision=ruling.action,
            reason="",
            outcome=ruling.because[0].outcome if ruling.because else None,
            units_needed=ruling.need.units if ruling.need else None,
        )
        standing = ""
        if ranking and ruling.arm in rivals:
            standing = reasons.standing(ruling.arm, ranking, names[goal.name])
        if ranking and ruling.arm == ranking.best:
            row = replace(row, best=True, beats_others=not ranking.unbeaten)
        rows.append(
            replace(row, reason=reasons.reason(ruling, by_arm[ruling.arm], failed, names.__getitem__, standing))
        )
    return rows
