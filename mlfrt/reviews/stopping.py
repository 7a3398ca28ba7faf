"""From the looks so far to the decision on each arm."""

from collections.abc import Sequence
from dataclasses import replace
from math import isnan

from mlfrt.decisions.levels import Tails
from mlfrt.decisions.scoring import score, with_tails
from mlfrt.looks.standing import Standing, standing
from mlfrt.metrics.estimate import Estimate
from mlfrt.records.decisions import Decision
from mlfrt.records.looks import Look
from mlfrt.records.notes import Check, Note, any_failed
from mlfrt.report import look_notes
from mlfrt.report.reading import matching
from mlfrt.reviews.deciding import Measured, decisions
from mlfrt.reviews.one_look import budget_of
from mlfrt.reviews.plan import Plan


def _own_tails(look: Look) -> Tails:
    return Tails(look.gain_tail, look.harm_tail, None if isnan(look.margin_tail) else look.margin_tail)


def rescored(plan: Plan, closing: Sequence[Look], measured: Measured) -> list[Look]:
    """A revision's rows: its own estimates, at the levels of the `closing` look. They are not kept."""
    outcomes, rows = {outcome.name: outcome for outcome in plan.experiment.outcomes}, []
    for look in closing:
        outcome, found = outcomes[look.outcome], measured.get((look.outcome, look.arm))
        estimate, is_rate = (found.adjusted, found.fitted.is_rate) if found else (Estimate.unknown(), False)
        row = score(outcome, look.arm, estimate, _own_tails(look), is_rate=is_rate)
        rows.append(replace(look, **vars(with_tails(row, budget_of(plan, outcome)))))
    return rows


def conclude(
    plan: Plan, latest: Sequence[Look], earlier: Sequence[Look], measured: Measured, checks: Sequence[Check]
) -> tuple[list[Decision], list[Note]]:
    """The decisions, and what must be said beside them."""
    if not latest:
        return [_before_any_look(arm, checks) for arm in plan.units.arms], []
    # The units still needed are worked out from the level at which the interval was really drawn.
    standings = [standing(with_tails(look.score, _own_tails(look)), matching(earlier, look)) for look in latest]
    # Arms are ranked by a single test, so only at the close.
    estimates = {subject: found.adjusted for subject, found in measured.items()}
    ruled = decisions(plan.experiment, [own.score for own in standings], estimates, checks, final=latest[0].closing)
    rows: list[Decision] = []
    notes = [look_notes.closed_early(latest[0].progress)] if latest[0].closing and latest[0].progress < 1 else []
    for decision in ruled:
        own_looks = [look for look in latest if look.arm == decision.arm]
        if decision.decision == "continue":
            decision = replace(decision, reason=look_notes.waiting(own_looks, decision.outcome), units_needed=None)
        if decision.decision in ("ship", "do_not_ship"):
            decision, own_notes = _stopped(decision, own_looks[0], standings)
            notes += own_notes
        rows.append(decision)
    return rows, notes


def _before_any_look(arm: str, checks: Sequence[Check]) -> Decision:
    if any_failed(checks):
        return Decision(arm=arm, decision="invalid", reason="A health check failed, so no outcome was looked at.")
    return Decision(arm=arm, decision="continue", reason="There are no outcomes to look at yet.")


def _stopped(decision: Decision, latest: Look, standings: Sequence[Standing]) -> tuple[Decision, list[Note]]:
    relied_on = [own.rests_on for own in standings if own.rests_on and own.rests_on.arm == decision.arm]
    if decision.decision == "do_not_ship":
        relied_on = [look for look in relied_on if look.outcome == decision.outcome]
    notes = [look_notes.shown_earlier(look) for look in relied_on]
    quoted = next((look for look in relied_on if look.outcome == decision.outcome), latest)
    if quoted is not latest or latest.progress < 1:
        decision = replace(decision, reason=f"{decision.reason} {look_notes.as_of_look(quoted)}")
    if latest.progress < 1:
        notes.append(look_notes.early_stop(decision, latest))
    return decision, notes
