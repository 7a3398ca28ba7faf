"""What a review says about its looks."""

from collections.abc import Sequence
from datetime import UTC, datetime
from math import isnan

from mlfrt.looks.schedule import Occasion
from mlfrt.records.decisions import Change, Decision
from mlfrt.records.looks import Look
from mlfrt.records.notes import Note
from mlfrt.report import phrases

TOPIC = "looks"


def night(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M} UTC".removesuffix(" 00:00 UTC")


def change(row: Change) -> str:
    """With its interval, on the scale that it is judged on."""
    if isnan(row.ci_lower):
        return "not known"
    if row.judged_in_per_cent:
        return phrases.lift(row.relative_lift, row.lift_lower, row.lift_upper)
    return f"{phrases.amount(row.estimate, row.is_rate)} ({phrases.span(row.ci_lower, row.ci_upper, row.is_rate)})"


def _named(look: Look) -> str:
    return f"look {look.number} ({night(look.as_of)})"


def waiting(looks: Sequence[Look], blocking: str | None) -> str:
    """Why one arm continues. `blocking` is the outcome that keeps it from shipping."""
    look = next(look for look in looks if look.outcome == blocking)
    when = f"At {_named(look)}, {look.progress:.0%} of the way through,"
    if look.role == "guardrail":
        return f"{when} a goal has gained, but {look.outcome} has yet to clear its margin: {change(look)}."
    return f"{when} there is no reason to stop. The change in {look.outcome} is {change(look)}."


def as_of_look(look: Look) -> str:
    return f"That is as of {_named(look)}, before the end, so the estimate is probably too large."


def early_stop(decision: Decision, look: Look) -> Note:
    finding = "a gain" if decision.decision == "ship" else "harm"
    message = (
        f"The decision on {decision.arm!r} is an early stop for {finding} in {decision.outcome!r}, "
        f"{look.progress:.0%} of the way through. A look tends to cross when chance adds to the effect, so the "
        "estimate is probably too large. Its interval allows for the looks."
    )
    return Note("warning", "early_stop", message, decision.outcome)


def shown_earlier(look: Look) -> Note:
    finding = "a gain" if look.better else "harm"
    shown = "cleared its margin" if look.clears_margin else f"showed {finding}"
    message = (
        f"In {look.arm!r}, {look.outcome!r} {shown} at {_named(look)}, and the decision rests on that. The latest "
        "interval alone does not show it: the estimate has moved back, by chance or because the effect is changing."
    )
    return Note("warning", TOPIC, message, look.outcome)


def no_new_look(occasion: Occasion, last: Look) -> Note:
    if occasion == "rerun":
        message = f"This night already has {_named(last)}, which stands. Nothing is spent, and changes count next time."
        return Note("info", TOPIC, message)
    if occasion == "earlier":
        message = (
            f"This review is not a look and spends nothing, since it is of a time before {_named(last)}. The decision "
            "and intervals are that look's. To replay the experiment, use an empty store."
        )
    elif occasion == "reopened":
        message = (
            f"The experiment is running again, but its last look was the closing one, {_named(last)}. The decision and "
            "intervals are that look's. If this is a new experiment, give it its own `id`."
        )
    else:
        message = (
            f"The last look was the closing one, {_named(last)}, so this revision spends nothing. Its goals and "
            "guardrails are judged at that look's levels, and the table of looks is unchanged."
        )
    return Note("warning", TOPIC, message)


def _carried(last: Look | None) -> str:
    return "its share of alpha carries forward." + (f" The intervals are those of {_named(last)}." if last else "")


def unhealthy(last: Look | None) -> Note:
    return Note("warning", TOPIC, f"A night that fails a health check is not a look, and {_carried(last)}")


def no_outcomes(last: Look | None) -> Note:
    return Note("info", TOPIC, f"No goal or guardrail varies yet, so this night is not a look, and {_carried(last)}")


def closed_early(progress: float) -> Note:
    message = (
        f"The experiment closed before `closes_at`, {progress:.0%} of the way through. A look may have prompted that, "
        "so only the alpha that was due by then is spent, and the intervals of goals and guardrails are wider for it. "
        "The other tests and intervals do not allow for an early close."
    )
    return Note("warning", TOPIC, message)


def changed_keys(keys: Sequence[str]) -> Note:
    message = (
        f"{phrases.listing(f'`{key}`' for key in keys)} changed after the first look. The error rate holds only if no "
        "result prompted that."
    )
    return Note("warning", TOPIC, message)


def abandoned(looks: Sequence[Look]) -> Note:
    message = (
        f"The outcomes were looked at up to {_named(looks[-1])}, and then `looks` was removed. This review does not "
        "allow for those looks, so false findings are likelier than it states. Put `looks: nightly` back."
    )
    return Note("warning", TOPIC, message)
