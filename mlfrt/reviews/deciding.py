"""The decide step: the scorecard, the segments, and what to do about each arm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan

from mlfrt.decisions.levels import deciding_levels, two_sided
from mlfrt.decisions.ranking import rank
from mlfrt.decisions.rule import rule
from mlfrt.decisions.scoring import Estimated, score, segment
from mlfrt.experiment.spec import Experiment
from mlfrt.hypotheses.no_effect import NoEffect
from mlfrt.records.decisions import Decision, Score, Segment
from mlfrt.records.notes import Check
from mlfrt.records.results import TestResult
from mlfrt.report import phrases, reasons

Estimates = Mapping[tuple[str, str], Estimated]  # by outcome and arm


@dataclass(frozen=True)
class Slice:
    outcome: str
    arm: str
    column: str
    value: str
    share: float
    estimate: Estimated


class _Unknown:
    """A goal or guardrail that could not be estimated still has its row, and settles nothing."""

    control_mean = treated_mean = standard_error = nan
    n_treated = n_control = 0
    is_rate = False

    def interval(self, alpha: float) -> tuple[float, float]:
        return nan, nan

    lift_interval = interval

    def z(self, k: float) -> float:
        return nan


def decide(
    experiment: Experiment,
    arms: Sequence[str],
    estimates: Estimates,
    slices: Sequence[Slice],
    checks: Sequence[Check],
    results: Sequence[TestResult],
) -> list[Decision | Score | Segment]:
    """The rows of a closed experiment's three tables. `results` have their corrected p-values."""
    scores = _confirmed(_scores(experiment, arms, estimates), results, experiment.alpha)
    return [*decisions(experiment, scores, estimates, checks), *scores, *_segments(experiment, slices)]


def _scores(experiment: Experiment, arms: Sequence[str], estimates: Estimates) -> list[Score]:
    levels = deciding_levels(experiment.outcomes, len(arms), experiment.alpha)
    scores = []
    for outcome in experiment.outcomes:
        role = outcome.role or "secondary"
        for arm in arms:
            if (outcome.name, arm) in estimates or role != "secondary":
                scores.append(score(outcome, arm, estimates.get((outcome.name, arm), _Unknown()), levels[role]))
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


def _segments(experiment: Experiment, slices: Sequence[Slice]) -> list[Segment]:
    outcomes, tails = (
        {outcome.name: outcome for outcome in experiment.outcomes},
        two_sided(experiment.alpha, len(slices)),
    )
    return [
        segment(
            outcomes[part.outcome],
            part.arm,
            part.estimate,
            tails,
            column=part.column,
            value=part.value,
            share=part.share,
        )
        for part in slices
    ]


def decisions(
    experiment: Experiment,
    scores: Sequence[Score],
    estimates: Estimates,
    checks: Sequence[Check],
    *,
    final: bool = True,
) -> list[Decision]:
    """One for each arm, or none if no outcome is a goal. Unless the look is `final`, what is unsettled continues."""
    goal = next((outcome for outcome in experiment.outcomes if outcome.role == "goal"), None)
    if goal is None:
        return []
    failed = [check.check for check in checks if check.status == "failed"]
    names = {outcome.name: phrases.outcome(outcome.name, outcome.cap) for outcome in experiment.outcomes}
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
